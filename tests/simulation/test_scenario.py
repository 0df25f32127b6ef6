import numpy as np
import pytest

import switchmor as sm
from switchmor.model.realization import Jump, Realization, ReducedMode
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
    nodes, weights = scenario.quadrature([realization])
    exact = 1 / (4 * decay) + decay / (4 * (decay**2 + frequency**2))
    assert scenario.run(realization, nodes).outputs[0] ** 2 @ weights == pytest.approx(
        exact, rel=1e-8, abs=0
    )


def test_quadrature_follows_the_input_from_the_first_output_time():
    scenario = Scenario(ONE_MODE, sm.Switching([0], [0]), "(t < 2) * sin(50*pi*t)", [1, 3])
    nodes, weights = scenario.quadrature([Realization((free_mode([[-1]]),), {})])
    assert weights.sum() == pytest.approx(2)
    assert scenario.input(nodes)[0] ** 2 @ weights == pytest.approx(0.5, rel=1e-10)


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
