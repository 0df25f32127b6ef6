import numpy as np
import pytest
import scipy.linalg
from random_systems import transformation

import switchmor as sm


def contains(larger, smaller):
    return np.linalg.norm(smaller - larger @ (larger.T @ smaller)) < 1e-7


def same(basis, columns):
    other = scipy.linalg.orth(np.array(columns, dtype=float), rcond=1e-9)
    return basis.shape == other.shape and contains(basis, other)


def thin_system(seed):
    """Return modes that each reach and see little, with their true decoupled matrices."""
    rng = np.random.default_rng(seed)
    slow, size, modes, truths = 8, 10, [], []
    for _ in range(3):
        J = np.diag(-rng.permutation(np.linspace(0.2, 2, slow)))
        B, C = np.zeros((size, 1)), np.zeros((1, size))
        B[[rng.integers(slow), slow + rng.integers(2)]] = 1
        C[0, [rng.integers(slow), slow + rng.integers(2)]] = 1
        left, T = transformation(rng, size, "dense"), transformation(rng, size, "dense")
        inverse, N = np.linalg.inv(T), np.eye(2, k=1)
        E = left @ scipy.linalg.block_diag(np.eye(slow), N) @ inverse
        A = left @ scipy.linalg.block_diag(J, np.eye(2)) @ inverse
        modes.append(sm.Mode(A, left @ B, C @ inverse, E=E))
        fast = T[:, slow:] @ np.hstack([B[slow:], N @ B[slow:]])
        impulse = C[:, slow:] @ N @ inverse[slow:]
        truths.append((J, B[:slow], C[:, :slow], T[:, :slow], inverse[:slow], fast, impulse))
    return sm.SwitchedSystem(modes), truths


SIGNAL = sm.Switching([0, 1, 2], [0, 0.7, 1.2])


@pytest.mark.parametrize("seed", range(10))
def test_reachable_states_are_those_that_inputs_reach(seed):
    system, truths = thin_system(seed)
    states, fast = np.zeros((10, 0)), np.zeros((10, 0))
    for (J, B, _, V, W, driven, _), duration in zip(truths, [0.7, 0.5, 0.8], strict=True):
        carried = scipy.linalg.expm(J * duration) @ W @ np.hstack([states, fast])
        states, fast = V @ np.hstack([carried, B]), driven  # B is an eigenvector of J
    reached = sm.reachable_subspace(system, SIGNAL, 2.0)
    assert same(reached, states)
    assert 3 < reached.shape[1] < 8
    assert contains(sm.reachable_subspace(system, SIGNAL, 2.0, augmented=True), reached)


@pytest.mark.parametrize("seed", range(10))
def test_unobservable_states_are_those_without_output_or_impulse(seed):
    system, truths = thin_system(seed)
    states, traces = truths[0][3], []
    for (J, _, C, V, W, _, impulse), duration in zip(truths, [0.7, 0.5, 0.8], strict=True):
        traces += [impulse @ states, C @ W @ states]
        states = V @ scipy.linalg.expm(J * duration) @ W @ states
    hidden = sm.unobservable_subspace(system, SIGNAL, 2.0)
    assert same(hidden, truths[0][3] @ scipy.linalg.null_space(np.vstack(traces), rcond=1e-9))
    assert 2 < hidden.shape[1] < 8
    assert contains(hidden, sm.unobservable_subspace(system, SIGNAL, 2.0, augmented=True))


def test_augmented_outputs_can_hide_strictly_less():
    """An impulse shows a rotating state at one instant, an output shows it all the time."""
    rotating = sm.Mode([[0, 1], [-1, 0]], [0, 0], [0, 0])
    cut = sm.Mode([[0, 1], [1, 0]], [0, 0], [0, 1], E=[[1, 0], [0, 0]])
    system, signal = sm.SwitchedSystem([rotating, cut]), sm.Switching([0, 1], [0, 0.3])
    assert same(sm.unobservable_subspace(system, signal, 1), [[-np.sin(0.3)], [np.cos(0.3)]])
    assert sm.unobservable_subspace(system, signal, 1, augmented=True).shape == (2, 0)


def test_augmented_inputs_can_reach_strictly_more():
    held = sm.Mode(np.eye(2), [1, 0], [1, 0], E=np.zeros((2, 2)))
    rotating = sm.Mode([[0, 1], [-1, 0]], [0, 0], [0, 0])
    system, signal = sm.SwitchedSystem([held, rotating]), sm.Switching([0, 1], [0, 1])
    assert same(sm.reachable_subspace(system, signal, 1.3), [[np.cos(0.3)], [-np.sin(0.3)]])
    assert sm.reachable_subspace(system, signal, 1.3, augmented=True).shape == (2, 2)
    assert sm.reachable_subspace(system, signal, 1.0).shape == (2, 0)


def test_a_fast_state_stays_reachable_through_a_long_interval():
    Q = transformation(np.random.default_rng(0), 3, "dense")
    A = Q @ np.diag([-500.0, -1, -2]) @ np.linalg.inv(Q)
    system = sm.SwitchedSystem([sm.Mode(A, Q[:, 0], [1, 1, 1]), sm.Mode(A, [0, 0, 0], [1, 1, 1])])
    assert same(sm.reachable_subspace(system, sm.Switching([0, 1], [0, 1]), 100), Q[:, :1])


def test_an_open_breaker_cuts_off_the_far_end_of_the_ladder():
    ladder, signal = sm.examples.ladder(13), sm.Switching([1], [0])
    near = [0, 1, 2, 13, 14, 15]
    assert same(sm.reachable_subspace(ladder, signal, 1), np.eye(26)[:, near])


def test_a_reduced_model_reaches_the_state_that_was_charged_only():
    A = np.diag([-1.0, -2.0])
    system = sm.SwitchedSystem([sm.Mode(A, [1, 0], [1, 0]), sm.Mode(A, [0, 1], [0, 1])])
    rom, signal = sm.reduce(system, 2), sm.Switching([0, 1], [0, 1])
    assert same(sm.reachable_subspace(rom, signal, 0.5), rom.modes[0].B)
    assert sm.reachable_subspace(rom, signal, 1.5).shape == (2, 2)
    assert same(sm.unobservable_subspace(rom, signal, 0.5), scipy.linalg.null_space(rom.modes[0].C))
    assert sm.unobservable_subspace(rom, signal, 1.5).shape == (2, 0)


def test_an_end_before_the_start_is_refused():
    with pytest.raises(sm.SwitchmorError, match="until must be a time after the start"):
        sm.reachable_subspace(sm.examples.ladder(13), SIGNAL, 0)
