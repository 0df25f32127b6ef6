"""The frequency response of one mode."""

from typing import Any

import numpy as np

from switchmor.arrays import Array
from switchmor.decoupling.system import DecoupledMode, DecoupledSystem
from switchmor.errors import InvalidValueError, NumericalError
from switchmor.linalg.factorization import SingularMatrixError, SparseLU
from switchmor.model.checks import mode_position, real_array
from switchmor.model.realization import ReducedMode
from switchmor.model.reduced import ReducedSystem
from switchmor.model.system import Mode, SwitchedSystem, as_system


def frequency_response(
    model: SwitchedSystem | Mode | ReducedSystem, omega: Any, mode: int | str = 0
) -> Array:
    """Return ``C (i omega E - A)^-1 B + D`` of one mode, shaped (p, m, len(omega)).

    `omega` is in radians per unit of time. The polynomial part, which comes from derivatives of
    the input, is included.
    """
    frequencies = np.atleast_1d(real_array(omega, "omega"))
    if frequencies.ndim != 1:
        raise InvalidValueError(f"omega must be a list of frequencies, not {frequencies.ndim}-D.")
    model = model if isinstance(model, ReducedSystem) else as_system(model)
    position = mode_position(mode, model.mode_names)
    modes = model.modes if isinstance(model, ReducedSystem) else DecoupledSystem.of(model).modes
    chosen = modes[position]

    response = np.empty((*chosen.feedthrough.shape[1:], len(frequencies)), dtype=complex)
    for k, frequency in enumerate(frequencies):
        try:
            response[:, :, k] = _transfer(chosen, 1j * frequency)
        except (SingularMatrixError, np.linalg.LinAlgError):
            raise NumericalError(
                f"Mode {model.mode_names[position]!r} has a pole at omega = {frequency:g}, "
                "where its response is not defined. Leave that frequency out."
            ) from None
    return response


def _transfer(mode: ReducedMode | DecoupledMode, s: complex) -> Array:
    if isinstance(mode, DecoupledMode):
        return mode.C @ SparseLU(s * mode.pencil.E - mode.pencil.A).solve(mode.B) + mode.D
    polynomial = np.polynomial.polynomial.polyval(s, mode.feedthrough)
    return mode.C @ np.linalg.solve(s * np.eye(mode.order) - mode.A, mode.B) + polynomial
