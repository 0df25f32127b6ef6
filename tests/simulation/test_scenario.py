import numpy as np
import pytest

import switchmor as sm
from switchmor.model.realization import Jump, Realization, ReducedMode
from switchmor.simulation.quadrature import quadrature
from switchmor.simulation.scenario import Scenario

ONE_MODE = sm.Mode([[-1]], [[1]], [[1]])


def free_mode(A):
    """Return a mode that ignores its input, starts from the first unit vector and reads it."""
    A = np.array(A, dtype=float)
    first = np.eye(len(A))[:1]
    return ReducedMode(A, 0 * first.T, first, np.zeros((1, 1, 1)), first[0], np.zeros((0, 1)))


@pytest.mark.parametrize(("decay", "frequency"), [(1, 0), (1e12, 0), (0.5, 300), (1e6, 3e7)])
def test_quadrature_resolves_transients_at_a_late_start(decay, frequency):
    realization = Realization((free_mode([[-decay, frequency], [-frequency, -decay]]),), {})
    scenario = Scenario(ONE_MODE, None, "sin(t)", [1000, 1040])
    nodes, weights, _ = quadrature(scenario.timeline, [realization], 1000)
    exact = 1 / (4 * decay) + decay / (4 * (decay**2 + frequency**2))
    assert scenario.run(realization, nodes).outputs[0] ** 2 @ weights == pytest.approx(
        exact, rel=1e-8, abs=0
    )


def test_quadrature_follows_the_input_from_the_first_output_time():
    scenario = Scenario(ONE_MODE, sm.Switching([0], [0]), "(t < 2) * sin(50*pi*t)", [1, 3])
    nodes, weights, _ = quadrature(scenario.timeline, [Realization((free_mode([[-1]]),), {})], 1)
    assert weights.sum() == pytest.approx(2)
    assert scenario.input(nodes)[0] ** 2 @ weights == pytest.approx(0.5, rel=1e-10)


@pytest.mark.parametrize("intervals", [1, 5000])
def test_quadrature_samples_a_ringing_that_keeps_step_with_the_switching(intervals):
    frequency = 2 * np.pi * 1e7
    ringing = free_mode([[0, frequency], [-frequency, 0]])
    jump = Jump(np.eye(2), np.zeros((0, 2, 1)), np.zeros((0, 1, 2)), np.zeros((0, 0, 1, 1)))
    realization = Realization((ringing, ringing), {(0, 1): jump, (1, 0): jump})
    signal = sm.Switching.periodic([0, 1], 1 / intervals, 1)
    scenario = Scenario(sm.SwitchedSystem([ONE_MODE] * 2), signal, 0, [0, 1])
    nodes, weights, sampled = quadrature(scenario.timeline, [realization], 0)
    assert sampled
    assert len(nodes) < 300_000
    squares = scenario.run(realization, nodes).outputs[0] ** 2
    assert squares @ weights == pytest.approx(0.5, rel=0.02)


def test_states_around_switches():
    def jump(state):
        state = np.array(state, dtype=float)
        rows, columns = state.shape
        return Jump(state, np.ones((1, rows, 1)), np.zeros((0, 1, columns)), np.zeros((0, 1, 1, 1)))

    modes = (free_mode([[-1]]), free_mode([[0, 1], [0, 0]]))
    realization = Realization(modes, {(0, 1): jump([[2], [0]]), (1, 0): jump([[1, 1]])})
    scenario = Scenario(
        sm.SwitchedSystem([ONE_MODE] * 2), sm.Switching([0, 1], [0, 1]), 3, [0, 1.5, 2]
    )
    run, e = scenario.run(realization, states=True), np.exp(-1)
    np.testing.assert_allclose(run.entering.T, [[1, 0], [2 * e + 3, 3]])
    np.testing.assert_allclose(run.leaving.T, [[e, 0], [2 * e + 6, 3]])
    np.testing.assert_allclose(run.states.T, [[1, 0], [2 * e + 4.5, 3], [2 * e + 6, 3]])
    np.testing.assert_allclose(scenario.run(realization.truncated([1, 0])).outputs, [[1, 0, 0]])
