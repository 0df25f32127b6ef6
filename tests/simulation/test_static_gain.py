"""Modes with no states."""

import numpy as np
import pytest

import switchmor as sm

GAIN = sm.Mode(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), [[2.5]])
LAG = sm.Mode(-1, 1, 1)


def test_a_mode_without_states_is_a_gain(route):
    t = np.linspace(0, 3, 7)
    np.testing.assert_allclose(sm.simulate(GAIN, None, "sin(t)", t).outputs[0], 2.5 * np.sin(t))
    assert sm.frequency_response(GAIN, [0, 1]).tolist() == [[[2.5, 2.5]]]
    (structure,) = sm.analyze(GAIN).modes
    assert (structure.size, structure.index, structure.dynamic_order) == (0, 0, 0)


def test_the_mode_after_a_gain_starts_from_rest(route):
    system = sm.SwitchedSystem([LAG, GAIN], initial_state=[1])
    response = sm.simulate(system, sm.Switching([0, 1, 0], [0, 2, 4]), 1, np.arange(6))
    np.testing.assert_allclose(response.outputs[0], [1, 1, 2.5, 2.5, 0, 1 - np.exp(-1)], atol=1e-13)


@pytest.mark.parametrize("name", ["model.h5", "model.mat", "model.npz"])
def test_files_keep_a_gain(name, tmp_path):
    D = np.arange(6.0).reshape(2, 3)
    system = sm.SwitchedSystem([sm.Mode(-1, [[1, 2, 3]], [[1], [2]]), sm.Mode([], [], [], D)])
    (sm.save if name.endswith("h5") else sm.export)(system, tmp_path / name)
    gain = sm.load(tmp_path / name).modes[1]
    assert (gain.B.shape, gain.C.shape, gain.D.tolist()) == ((0, 3), (2, 0), D.tolist())
