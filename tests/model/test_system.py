import numpy as np
import pytest
import scipy.sparse as sp

import switchmor as sm

A, B, C = [[-1, 0], [1, -2]], [[1], [0]], [[0, 1]]
SMALL, LARGE = sm.Mode(A, B, C), sm.Mode(-np.eye(3), np.ones(3), np.ones(3), name="big")


@pytest.mark.parametrize("form", [list, np.array, sp.csc_matrix, sp.coo_array])
def test_every_kind_of_matrix_gives_the_same_mode(form):
    mode = sm.Mode(form(A), form(B), form(C), D=3)
    assert sm.frequency_response(mode, [2.0])[0, 0, 0] == pytest.approx(1 / (2j + 1) / (2j + 2) + 3)


def test_arguments_are_copied_and_left_alone():
    given = sp.csr_array(([-1.0, 0.0, -2.0], [0, 1, 1], [0, 2, 3]))
    mode = sm.Mode(given, B, C)
    sm.SwitchedSystem([mode, mode])
    assert (given.nnz, mode.name) == (3, None)
    given.data[:] = 7
    assert mode.A.toarray().tolist() == [[-1, 0], [0, -2]]


def test_a_changed_system_is_decoupled_again():
    system = sm.SwitchedSystem([SMALL])
    assert sm.analyze(system).modes[0].index == 0
    system.modes[0].E = sp.csr_array([[1.0, 0], [0, 0]])
    assert sm.analyze(system).modes[0].index == 1


@pytest.mark.parametrize(
    ("build", "builtin", "words"),
    [
        (lambda: sm.Mode([[1, 2]], B, C), ValueError, "A has shape .* square"),
        (lambda: sm.Mode(A, [1, 2, 3], C, name="on"), ValueError, "B of mode 'on'.* 2 rows"),
        (lambda: sm.Mode(A, B, B), ValueError, "C .* 2 columns"),
        (lambda: sm.Mode(A, B, C, D=[[1, 2]]), ValueError, r"D .* \(1, 1\)"),
        (lambda: sm.Mode(A, B, C, E=np.eye(3)), ValueError, "E .* shape of A"),
        (lambda: sm.Mode(sp.csr_array([[np.nan]]), 1, 1), ValueError, "A has NaN"),
        (lambda: sm.Mode(A, [1j, 0], C), ValueError, "B has complex"),
        (lambda: sm.Mode([[1, 2], [3]], B, C), TypeError, "rectangular"),
        (lambda: sm.Mode(A, None, C), TypeError, "B must hold numbers"),
        (lambda: sm.SwitchedSystem([]), ValueError, "at least one"),
        (lambda: sm.SwitchedSystem([LARGE, LARGE]), ValueError, "named 'big'"),
        (lambda: sm.SwitchedSystem([SMALL, sm.Mode(A, A, C)]), ValueError, "'mode2' has 2 inputs"),
        (lambda: sm.SwitchedSystem([SMALL, LARGE]), ValueError, "'mode1'.* to 'big'.* missing"),
        (lambda: sm.SwitchedSystem([SMALL, LARGE], {(0, 1): A}), ValueError, r"\(3, 2\)"),
        (lambda: sm.SwitchedSystem([SMALL], {(0, "off"): A}), KeyError, "Unknown mode 'off'"),
        (lambda: sm.SwitchedSystem([SMALL], initial_state=[1]), ValueError, "initial_state"),
        (lambda: sm.frequency_response(SMALL, 1, mode=1), IndexError, "from 0 to 0"),
        (lambda: sm.frequency_response(sm.Mode(0, 1, 1), 0), ArithmeticError, "pole at omega = 0"),
        (lambda: sm.Switching([0, 1], [1, 0.5]), ValueError, "must increase"),
        (lambda: sm.Switching([0, 1], [0]), ValueError, "2 modes but 1 times"),
        (lambda: sm.Switching([0.5], [0]), TypeError, "integer position"),
        (lambda: sm.Switching.periodic([0, 1], 1e-9, 1), ValueError, "units"),
    ],
)
def test_bad_input_is_named(build, builtin, words):
    with pytest.raises(sm.SwitchmorError, match=words) as caught:
        build()
    assert isinstance(caught.value, builtin)


def test_periodic_signal():
    signal = sm.Switching.periodic(["on", "off"], [0.1, 0.2], until=1.9, start=1)
    assert signal.modes == ("on", "off") * 3
    assert signal.times == pytest.approx([1, 1.1, 1.3, 1.4, 1.6, 1.7])


def test_random_signal_follows_its_seed_and_its_dwell_time():
    signal = sm.Switching.random(3, 0.5, until=2000, seed=4)
    assert signal.modes == sm.Switching.random(3, 0.5, until=2000, seed=4).modes
    assert signal.modes != sm.Switching.random(3, 0.5, until=2000, seed=5).modes
    assert np.all(np.diff(signal.modes) != 0)
    assert np.diff(signal.times).mean() == pytest.approx(0.5, rel=0.03)
    assert np.bincount(signal.modes) / len(signal.modes) == pytest.approx([1 / 3] * 3, abs=0.02)
