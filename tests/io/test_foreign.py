"""Models of python-control, pyMOR and scipy.signal, coming in and going out."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

import switchmor as sm

A, B = np.array([[-1.0, 2], [0, -3]]), np.array([[1.0], [4]])
C, D = np.array([[6.0, 7], [0, 1]]), np.array([[0.5], [0]])
E = np.array([[2.0, 0], [1, 0]])
OMEGA = np.array([0.3, 2.0, 40.0])


def response(E=None):
    E = np.eye(2) if E is None else E
    return np.stack([C @ np.linalg.solve(1j * w * E - A, B) + D for w in OMEGA], axis=2)


def assert_response(model, exact, omega=OMEGA):
    np.testing.assert_allclose(sm.frequency_response(model, omega), exact, rtol=1e-10, atol=1e-14)


@pytest.fixture
def control():
    return pytest.importorskip("control")


@pytest.fixture
def pymor():
    return pytest.importorskip("pymor.models.iosys")


def test_scipy_models():
    assert_response(scipy.signal.StateSpace(A, B, C, D), response())
    s = 1j * OMEGA
    assert_response(
        scipy.signal.lti([[1, 2], [3, 4]], [2, 6]), [[s + 2], [3 * s + 4]] / (2 * s + 6)
    )
    assert_response(scipy.signal.lti([], [-1 + 1j, -1 - 1j], 3), [[3 / (s * s + 2 * s + 2)]])
    with pytest.raises(sm.SwitchmorError, match="Mode 1 is in discrete time"):
        sm.SwitchedSystem([sm.Mode(A, B, C), scipy.signal.dlti(A, B, C, D)])


@pytest.mark.parametrize("corner", [1e-6, 1.0, 1e9])
def test_a_filter_in_any_unit_of_time(corner):
    model = scipy.signal.lti(*scipy.signal.butter(8, corner, analog=True, output="zpk"))
    omega = np.array([0.1, 1, 2])
    magnitude = abs(sm.frequency_response(model, corner * omega))[0, 0]
    np.testing.assert_allclose(magnitude, (1 + omega**16) ** -0.5, rtol=1e-10)


def test_control_models(control):
    system = sm.SwitchedSystem([control.ss(A, B, C, D), control.ss(A, B, C, D, name="plant")])
    assert system.mode_names == ("mode1", "plant")
    assert_response(system, response())
    assert_response(control.ss([], [], [], [[2, 3]]), np.ones(3) * [[[2], [3]]])
    matrix = control.tf(
        [[[1, 2], [5], [0]], [[1, 0, 0, 3], [2, 1], [3, 0, 1]]],
        [[[1, 3, 0], [2], [1]], [[1, 4], [1], [2, 1, 7]]],
    )
    assert_response(matrix, matrix(1j * OMEGA))
    for wrong in (control.ss(A, B, C, D, 0.1), control.tf(1, [1, 2], True), control.frd([1], [1])):
        with pytest.raises(sm.SwitchmorError, match=r"discrete time|time-invariant"):
            sm.SwitchedSystem([wrong])


def test_pymor_models(pymor):
    from pymor.algorithms.timestepping import ImplicitEulerTimeStepper
    from pymor.parameters.functionals import ProjectionParameterFunctional

    model = pymor.LTIModel.from_matrices(A, B, C, D, E)
    assert_response(model, response(E))
    assert sm.SwitchedSystem([model, model]).mode_names == ("mode1", "mode2")
    second = pymor.SecondOrderModel.from_matrices(np.eye(2), -A, -A.T, B, C)
    assert_response(second, np.moveaxis(second.transfer_function.freq_resp(OMEGA), 0, 2))
    for wrong, words in [
        (model.with_(sampling_time=0.1), "discrete time"),
        (model.with_(A=model.A * ProjectionParameterFunctional("p")), "parameters"),
        (
            model.with_(
                initial_data=model.A.source.ones(), T=1, time_stepper=ImplicitEulerTimeStepper(1)
            ),
            "initial data",
        ),
    ]:
        with pytest.raises(sm.SwitchmorError, match=words):
            sm.SwitchedSystem([wrong])


def test_no_other_package_is_imported():
    script = (
        "import sys, switchmor as sm; sm.SwitchedSystem([sm.Mode(-1, 1, 1)]); sm.to_control;"
        "assert not {'control', 'pymor', 'scipy.signal'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_to_control(control, reduced_model):
    regular = E + np.eye(2)
    modes = [sm.Mode(A, B, C, D, E), sm.Mode(A, B, C, D, regular, "v1.2")]
    system = sm.SwitchedSystem(modes, output_names=["v(x1.a)", "i"])
    np.testing.assert_allclose(sm.to_control(system, "v1.2")(1j * OMEGA), response(regular))
    with pytest.raises(sm.SwitchmorError, match="singular E"):
        sm.to_control(system)
    converted = sm.to_control(reduced_model)
    np.testing.assert_allclose(converted(1j * OMEGA), sm.frequency_response(reduced_model, OMEGA))
    assert converted.input_labels == ["u1", "u2"]
    assert sm.to_control(replace(reduced_model, orders=(0, 0))).nstates == 0


def test_to_pymor(pymor, reduced_model):
    for model in (sm.Mode(A, B, C, D, E), reduced_model):
        theirs = sm.to_pymor(model).transfer_function.freq_resp(OMEGA)
        assert_response(model, np.moveaxis(theirs, 0, 2))


def test_input_derivatives_are_refused(control, pymor, reduced_model):
    for convert in (sm.to_control, sm.to_pymor):
        with pytest.raises(sm.SwitchmorError, match="'arrêt' hold derivatives"):
            convert(reduced_model, 1)
    with pytest.raises(sm.SwitchmorError, match="derivatives"):
        sm.to_control(control.tf([1, 0], [1]))


def test_a_missing_package_is_named(monkeypatch, reduced_model):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ImportError, match="pip install control"):
        sm.to_control(reduced_model)
