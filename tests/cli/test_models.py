"""The commands info, reduce and export."""

import re
import shutil
from pathlib import Path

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
    assert result.err.splitlines() == [f"warning: {note}" for note in result.json["notes"]]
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


def test_reduce_and_info_give_the_accuracy(run):
    printed = run("reduce ladder.mat --tol 1e-2 --exact-steady-state -o new.h5")
    rom = sm.load("new.h5")
    assert rom.exact_steady_state
    assert rom.accuracy.met
    assert "warning:" not in printed.err
    assert str(rom.accuracy) in printed.out
    assert str(rom.accuracy) in run("info new.h5").out
    assert run("info new.h5 --json").json["accuracy"] == rom.accuracy.to_dict()


def test_a_missed_tolerance_is_a_warning(run):
    result = run("reduce ladder.mat --method pbr --dwell-time 2 --tol 1e-6 --json")
    assert result.json["accuracy"]["met"] is False
    assert re.search(r"^warning: .*tol=1e-06", result.err, re.M)


@pytest.mark.parametrize(
    ("text", "band"),
    [
        ("0 2.5", (0, 2.5)),
        ("50mHz 1e-3kHz", (0.1 * np.pi, 2 * np.pi)),
        ("0Hz 100MHz", (0, 2e8 * np.pi)),
    ],
)
def test_a_band_in_radians_or_in_hertz(run, text, band):
    data = run(f"reduce two.h5 --band {text} --json").json
    assert data["accuracy"]["band"] == pytest.approx(band)


@pytest.mark.parametrize("text", ["0 1mhz", "0 10k", "0 Hz", "2 1", "0 nan"])
def test_a_band_that_is_none_is_refused(run, text):
    assert "band" in run(f"reduce two.h5 --band {text}", status=2).err


def test_a_run_outside_the_band_is_a_warning(run):
    run("reduce two.h5 --band 0 1 -o slow.h5")
    assert "warning:" not in run("simulate slow.h5 --input 1 --until 50").err
    assert "warning: The reduced" in run("simulate slow.h5 --input 'sin(5*t)' --until 50").err


@pytest.mark.parametrize("method", ["coupled", "pbr"])
def test_every_command_takes_a_file_of_version_1(run, method):
    shutil.copy(Path(__file__).parents[1] / f"io/samples/ladder-{method}-v1.h5", "old.h5")
    sm.save(sm.examples.ladder(13), "full.h5")
    scenario = "--switching signal.csv --input 'sin(t)' --until 8"
    assert "accuracy was not checked" in run("info old.h5").out
    estimate = run(f"simulate old.h5 {scenario} --estimate --json").json["error"]["estimate"]
    (comparison,) = run(f"validate full.h5 --rom old.h5 {scenario} --json").json["comparisons"]
    assert estimate == pytest.approx(comparison["error"], rel=0.01)
    assert "hold mode3" in run("validate full.h5 --rom old.h5").out
    run("export old.h5 -o old.npz")
    np.testing.assert_array_equal(np.load("old.npz")["A_1"], sm.load("old.h5").modes[0].A)
    run("reduce old.h5 --order 4 -o lower.h5")
    np.testing.assert_array_equal(sm.load("lower.h5").modes[0].A, np.load("old.npz")["A_1"][:4, :4])
    assert run("reduce old.h5 --tol 0.1 --json").json["method"] == method


def test_reduce_changes_the_order_of_a_reduced_model(run):
    data = run("reduce rom.h5 --order 0,8,8 -o lower.h5 --json").json
    assert data["orders"] == list(sm.load("lower.h5").orders) == [0, 8, 8]
    lags = sm.Mode(-np.diag(np.geomspace(1, 1e3, 12)), np.ones(12), np.ones(12))
    sm.save(sm.reduce(lags, 5), "lags.h5")
    loose, tight = (run(f"reduce lags.h5 --tol {tol} --json").json["orders"] for tol in (0.1, 1e-5))
    assert max(loose) < min(tight)
    assert "warning: The order was lowered" in run("reduce rom.h5 --order 500").err


@pytest.mark.parametrize("name", ["rom.mat", "rom.npz"])
def test_export(run, name):
    assert run(f"export rom.h5 -o {name}").out == ""
    A = scipy.io.loadmat(name)["A"].ravel()[1] if name == "rom.mat" else np.load(name)["A_2"]
    np.testing.assert_array_equal(A, sm.load("rom.h5").modes[1].A)


def test_export_converts_to_our_own_format(run):
    assert run("export ladder.mat -o ladder.h5 --json").json["kind"] == "full"
    assert (sm.load("ladder.h5").modes[2].E != sm.examples.ladder(14).modes[2].E).nnz == 0
