import numpy as np
import pytest
import scipy.linalg
from ill_conditioned import analog, companion, disguised, exact_transfer, simply_supported_beam

import switchmor as sm

pytestmark = pytest.mark.filterwarnings("error")

# Blocks with a pole on the axis, and its frequency.
MARGINAL = {
    "integrator": (np.zeros((1, 1)), 0),
    "double integrator": (np.eye(2, k=1), 0),
    "oscillator": (np.array([[0, 2], [-2, 0]]), 2),
}


@pytest.mark.parametrize(
    "system",
    [analog("butter", 8, [950, 1050], "bandpass"), analog("cheby1", 24, 0.5, 1e3)],
    ids=["band-pass", "low-pass"],
)
def test_companion_forms(system):
    omega = np.array([10, 500, 960, 1001, 1040, 1e5])
    response = sm.frequency_response(disguised(system, 0), omega)[0, 0]
    np.testing.assert_allclose(response, exact_transfer(system, 1j * omega), rtol=1e-10)


def test_the_resonance_of_a_fine_mesh():
    mode, omega = simply_supported_beam(2000, 2.0**12)
    s = 1j * omega * np.array([0, 1, 3])
    exact = 1 / (s**2 + (1 + 2.0**12 * s) * omega**2)
    np.testing.assert_allclose(sm.frequency_response(mode, s.imag)[0, 0], exact, rtol=1e-9)


def test_an_error_that_remains_is_reported():
    system = companion([1], (np.poly1d([1, 0.04, 1]) ** 8).coeffs)
    with pytest.warns(sm.SwitchmorWarning, match="may have a relative error of .* at omega"):
        sm.frequency_response(sm.Mode(*system), [0.99, 1.001])


def test_a_state_that_nothing_touches_is_no_pole():
    gain = sm.Mode([[0.0]], [[0.0]], [[0.0]], [[2.5]])
    np.testing.assert_allclose(sm.frequency_response(gain, [0, 1]), 2.5, rtol=1e-14)


@pytest.mark.parametrize("name", MARGINAL)
@pytest.mark.parametrize(("driven", "observed", "mixed"), [(0, 1, False), (1, 0, True)])
def test_a_pole_that_cancels(name, driven, observed, mixed):
    block, omega = MARGINAL[name]
    A, ones = scipy.linalg.block_diag(block, -3), np.ones(len(block))
    B, C = np.append(driven * ones, 1), np.append(observed * ones, 1)
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=A.shape))[0] if mixed else np.eye(len(A))
    response = sm.frequency_response(sm.Mode(Q.T @ A @ Q, Q.T @ B, C @ Q), omega)
    np.testing.assert_allclose(response, 1 / (3 + 1j * omega), rtol=1e-9)


@pytest.mark.parametrize("name", MARGINAL)
def test_a_faint_pole_beside_a_stiff_one_is_an_error(name):
    block, omega = MARGINAL[name]
    A, B = scipy.linalg.block_diag(block, -1e12), np.append(np.full(len(block), 1e-6), 1e12)
    with pytest.raises(sm.SwitchmorError, match=f"has a pole at omega = {omega}"):
        sm.frequency_response(sm.Mode(A, B, np.ones(len(A))), omega)
