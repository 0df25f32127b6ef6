"""The time response of a full or reduced model."""

from typing import Any

from switchmor.arrays import Progress
from switchmor.errors import InvalidValueError
from switchmor.model.reduced import ReducedSystem
from switchmor.model.switching import Switching
from switchmor.simulation.response import Response
from switchmor.simulation.scenario import Scenario


def simulate(
    model: Any,
    switching: Switching | None,
    u: Any,
    t: Any,
    *,
    x0: Any = None,
    tolerance: float | None = None,
    progress: Progress | None = None,
) -> Response:
    """Return the outputs of a model at the times `t`, and their Dirac impulses.

    Parameters
    ----------
    model
        A `SwitchedSystem`, a single `Mode` or a `ReducedSystem`.
    switching
        The signal, whose first time is the start. With one mode it may be None, and the start is
        then ``t[0]``.
    u
        A number, an expression such as ``"sin(2*pi*t)"``, a function of time, samples (m, T) on
        `t`, or a list with one of those per input.
    t
        Increasing times, none before the start. They have no bearing on the accuracy.
    x0
        The state of a full model just before the start, by default its `initial_state` or zero.
    tolerance
        The relative error allowed in each step of a large full model, by default 1e-10.
        Reduced and small models are advanced exactly.
    progress
        Called with a line of text now and then during a long run.
    """
    if isinstance(model, ReducedSystem) and x0 is not None:
        raise InvalidValueError(
            "A reduced model cannot start from x0, since it no longer knows the full states. "
            "Reduce SwitchedSystem(modes, initial_state=x0), or simulate the full model."
        )
    scenario = Scenario(model, switching, u, t)
    if isinstance(scenario.model, ReducedSystem):
        return scenario.response(scenario.model, progress)
    from switchmor.simulation.full import FullPlant

    return scenario.response(FullPlant(scenario.model, x0, tolerance, progress), progress)
