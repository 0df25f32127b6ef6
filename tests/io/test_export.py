"""Exported files hold what docs/export.md says, so that others can simulate them."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from reference_data import exact_case, relative_error

import switchmor as sm

SAMPLES = Path(__file__).parent / "samples"
MANUAL = Path(__file__).parents[2] / "docs" / "export.md"
suffixes = pytest.mark.parametrize("suffix", [".mat", ".npz"])


@suffixes
def test_a_full_model_is_read_back(suffix, full_model, load, assert_same, tmp_path):
    sm.export(full_model, tmp_path / f"model{suffix}")
    full_model.typical_switching = sm.Switching([0, 1, 0], [0, 0.25, 1])
    for path in (tmp_path / f"model{suffix}", SAMPLES / f"full-v1{suffix}"):
        model, said = load(path)
        assert_same(model, full_model)
        assert not said


@suffixes
def test_a_reduced_model_is_not_read_back_without_its_jumps(suffix, reduced_model, tmp_path):
    sm.export(reduced_model, tmp_path / f"rom{suffix}")
    for path in (tmp_path / f"rom{suffix}", SAMPLES / f"reduced-v1{suffix}"):
        with pytest.raises(sm.SwitchmorError, match="lose its jumps"):
            sm.load(path)


def test_a_newer_export_is_refused(tmp_path):
    with np.load(SAMPLES / "full-v1.npz") as arrays:
        np.savez(tmp_path / "new.npz", **dict(arrays) | {"format_version": 2})
    with pytest.raises(sm.SwitchmorError, match="newer"):
        sm.load(tmp_path / "new.npz")


def test_the_arrays_of_a_reduced_model(reduced_model, tmp_path):
    sm.export(reduced_model, tmp_path / "rom.npz")
    with np.load(tmp_path / "rom.npz") as arrays, np.load(SAMPLES / "reduced-v1.npz") as sample:
        np.testing.assert_equal(dict(arrays), dict(sample))
        assert arrays["A_1"].tolist() == [[-0.125, -0.25], [-0.5, -0.625]]
        assert arrays["mode_names"].tolist() == ["on", "arrêt"]
        np.testing.assert_equal(arrays["jump_input_2_to_1"], reduced_model.jumps[1, 0].input)
        np.testing.assert_equal(arrays["feedthrough_2"], reduced_model.modes[1].feedthrough)


def test_an_unknown_suffix_is_refused(reduced_model, tmp_path):
    with pytest.raises(sm.SwitchmorError, match=r"\.mat or \.npz"):
        sm.export(reduced_model, tmp_path / "rom.h5")


def run_in_octave(rom, modes, times, folder):
    """Run the manual's function, with the input sin(k t + 1) in channel k."""
    sm.export(rom, folder / "rom.mat")
    source = re.search(r"```matlab\n(function.*?)```", MANUAL.read_text(encoding="utf-8"), re.S)
    (folder / "simulate_export.m").write_text(source[1])
    script = f"""
        rom = load('rom.mat'); k = (1:numel(rom.input_names))';
        u = @(t, l) k .^ l .* sin(k * t + 1 + l * pi / 2);
        [y, impulses] = simulate_export(rom, {modes} + 1, {times}, u);
        file = fopen('names.txt', 'w'); fwrite(file, [rom.mode_names{{:}}]); fclose(file);
        save -v7 result.mat y impulses"""
    subprocess.run(["octave", "-qf", "--eval", script], cwd=folder, check=True, timeout=120)
    return scipy.io.loadmat(folder / "result.mat")


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
@pytest.mark.filterwarnings("ignore::switchmor.errors.SwitchmorWarning")
@pytest.mark.parametrize("source", [(3, 2), (2, 0), "hidden-index-0-4-2"])
def test_octave_simulates_an_export(source, reduced_model, tmp_path):
    """The model is made up, at two sets of orders, or reduced without loss from index 4."""
    if isinstance(source, str):
        model = exact_case(source).system
        rom = sm.reduce(model, order=[mode.dynamic_order for mode in sm.analyze(model).modes])
    else:
        model = rom = replace(reduced_model, orders=source, mode_names=("arrêt", "温度 🔧"))
    modes, times = [1, 0, 0, 1, len(rom.orders) - 1, 0], [0, 0.1, 0.15, 0.3, 0.35, 0.4, 0.5]
    theirs = run_in_octave(rom, modes, times, tmp_path)
    assert (tmp_path / "names.txt").read_text(encoding="utf-8") == "".join(rom.mode_names)
    u = [f"sin({k + 1}*t + 1)" for k in range(len(rom.input_names))]
    for n in range(len(modes)):
        switching = sm.Switching(modes[: n + 1], times[: n + 1])
        ours = sm.simulate(model, switching, u, [0, times[n + 1]])
        assert relative_error(theirs["y"][:, n], ours.outputs[:, -1]) < 1e-8
    impulses = {t: k.T for t, k in zip(times, theirs["impulses"].flat, strict=False) if k.any()}
    assert list(impulses) == [impulse.time for impulse in ours.impulses] != []
    for impulse in ours.impulses:
        padded = np.zeros_like(impulses[impulse.time])
        padded[: len(impulse.coefficients)] = impulse.coefficients
        assert relative_error(impulses[impulse.time], padded) < 1e-8
