"""The commands info, reduce and export."""

import numpy as np
import pytest
import scipy.io

import switchmor as sm


def test_info_on_a_full_model(run):
    lines = [line.split() for line in run("info ladder.mat").out.splitlines()]
    assert ["mode2", "28", "1", "27", "0", "no"] in lines
    modes = run("info inductor.h5 --json").json["modes"]
    assert [(mode["index"], mode["impulsive"]) for mode in modes] == [(1, False), (2, True)]


def test_info_on_a_reduced_model(run, folder):
    rom = sm.load("rom.h5")
    data = run("info rom.h5 --switching signal.csv --period 8 --plot values.svg --json").json
    assert data["orders"] == [12, 12, 12]
    assert data["modes"][1]["hankel_singular_values"] == rom.hankel_singular_values[1].tolist()
    expected = sm.stability(rom, sm.read_switching("signal.csv", rom), period=8)
    assert data["stability"]["growth_factor"] == expected.growth_factor
    assert "<svg" in (folder / "values.svg").read_text()
    assert f"{rom.hankel_singular_values[0][12]:.2e}" in run("info rom.h5").out


def test_one_file_for_each_mode_and_what_was_assumed(run):
    for k in (1, 2):
        scipy.io.savemat(f"m{k}.mat", {"A": -k * np.eye(2), "B": np.ones((2, 1))})
    result = run("info m1.mat m2.mat --json")
    assert len(result.json["modes"]) == 2
    assert result.err.splitlines() == [f"note: {note}" for note in result.json["notes"]]
    assert "m2.mat" in result.err


def test_reduce_needs_only_a_file_and_writes_none(run, folder):
    before = set(folder.iterdir())
    result = run("reduce ladder.mat")
    assert "reduced, 3 modes" in result.out
    assert "add -o" in result.err
    assert set(folder.iterdir()) == before


def test_reduce_passes_its_options_on(run):
    options = "--method pbr --no-impulses --gramian-tolerance 1e-9 --shift 0.01"
    run(f"reduce ladder.mat --order 5,4,3 {options} --switching signal.csv -o new.h5")
    rom = sm.load("new.h5")
    assert (rom.orders, rom.method, rom.dwell_time) == ((5, 4, 3), "pbr", 2)
    assert (rom.balancing.gramian_tolerance, rom.balancing.shift) == (1e-9, 0.01)


def test_reduce_changes_the_order_of_a_reduced_model(run):
    data = run("reduce rom.h5 --order 0,8,8 -o lower.h5 --json").json
    assert data["orders"] == list(sm.load("lower.h5").orders) == [0, 8, 8]
    loose, tight = (run(f"reduce rom.h5 --tol {tol} --json").json["orders"] for tol in (0.1, 1e-5))
    assert max(loose) < min(tight)
    assert "note: The order was lowered" in run("reduce rom.h5 --order 500").err


@pytest.mark.parametrize("name", ["rom.mat", "rom.npz"])
def test_export(run, name):
    assert run(f"export rom.h5 -o {name}").out == ""
    A = scipy.io.loadmat(name)["A"].ravel()[1] if name == "rom.mat" else np.load(name)["A_2"]
    np.testing.assert_array_equal(A, sm.load("rom.h5").modes[1].A)


def test_export_converts_to_our_own_format(run):
    assert run("export ladder.mat -o ladder.h5 --json").json["kind"] == "full"
    assert (sm.load("ladder.h5").modes[2].E != sm.examples.ladder(14).modes[2].E).nnz == 0
