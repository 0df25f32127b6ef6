"""The error of a reduced model in one scenario, without the full model."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from switchmor.analysis.arguments import reduced_model
from switchmor.analysis.bound import chain_bound
from switchmor.analysis.norms import Rule, relative
from switchmor.analysis.reference import uncertainty, unknown_switch
from switchmor.errors import NumericalError
from switchmor.model.reduced import ReducedSystem
from switchmor.model.switching import Switching
from switchmor.simulation.scenario import Scenario

# An estimate is given if it is this many times the reference's uncertainty. It is then within a
# factor of 2 of the error, and more nearly so the larger it is.
RESOLUTION = 2.0

# A reference whose uncertainty exceeds this share of its output supports no bound, unless the
# error is larger still: what its last states do then says little about the missing ones.
TRUSTED_SHARE = 1e-2

# A measured distance can be all of the bound. It is raised by this factor, so that the bound
# survives the error of a quadrature, also of a user's check on samples.
MEASUREMENT_MARGIN = 1.1


@dataclass(frozen=True, repr=False)
class ErrorReport:
    """The error of the smooth outputs, as absolute L2 norms over t. Impulses are not covered.

    Whatever cannot be established is None, and the two `basis` texts say why.

    Attributes
    ----------
    estimate
        The distance to the high-order reference model that is kept with the reduced one.
    bound
        The sum of the four parts. The first three bound the distance to a larger truncation: by
        the singular values that are dropped, by what the switches add, and by the extent to which
        the Gramians miss the Lyapunov inequalities. The fourth is that truncation's distance to
        the reference, with a tenth to spare, plus the `uncertainty`.
    uncertainty
        How far the reference itself may be from the full model.
    output_norm
        The L2 norm of the reference's outputs.
    """

    estimate: float | None
    bound: float | None
    estimate_basis: str
    bound_basis: str
    output_norm: float | None = None
    uncertainty: float | None = None
    singular_value_part: float | None = None
    switching_part: float | None = None
    inequality_part: float | None = None
    reference_part: float | None = None

    @property
    def relative_estimate(self) -> float | None:
        """The estimate as a share of the output's norm."""
        return None if self.estimate is None else relative(self.estimate, self.output_norm or 0)

    def to_dict(self) -> dict[str, Any]:
        """Return the report as JSON types."""
        return asdict(self) | {"relative_estimate": self.relative_estimate}

    def __str__(self) -> str:
        share = "" if self.estimate is None else f" ({self.relative_estimate:.2e} of the output)"
        lines = [
            f"Estimated L2 error: {shown(self.estimate)}{share}",
            f"  {self.estimate_basis}",
            f"Error bound: {shown(self.bound)}",
        ]
        if self.bound is not None:
            lines.append(
                f"  singular values {shown(self.singular_value_part)} + switching "
                f"{shown(self.switching_part)} + inequalities {shown(self.inequality_part)} + "
                f"reference {shown(self.reference_part)}"
            )
        return "\n".join([*lines, f"  {self.bound_basis}"])

    def __repr__(self) -> str:
        return f"<ErrorReport: estimate={shown(self.estimate)}, bound={shown(self.bound)}>"


def shown(value: float | None) -> str:
    """Return an error for reading."""
    return "none" if value is None else f"{value:.2e}"


def estimate_error(rom: ReducedSystem, switching: Switching | None, u: Any, t: Any) -> ErrorReport:
    """Estimate and bound the L2 error of a reduced model's outputs, from ``t[0]`` to ``t[-1]``.

    The arguments are those of `simulate`. The norms are integrals, and do not depend on the times
    in between. No full model is needed, so this works on a model that was loaded from a file.
    """
    return error_report(rom, Scenario(reduced_model(rom), switching, u, t))


def error_report(rom: ReducedSystem, scenario: Scenario) -> ErrorReport:
    """Do the work of `estimate_error` for a prepared scenario."""
    reference = rom.reference
    if reference is None:
        return _nothing(
            "The model has no reference, and its singular values alone bound nothing. "
            "Compare it with the full model by validate."
        )
    if switch := unknown_switch(rom, reference, scenario.timeline):
        return _nothing(
            f"The reference was not made for the switch {switch}. "
            "Reduce with a typical signal that holds it, or with a dwell_time alone."
        )
    models = [rom.realization, reference.realization]
    rule = Rule(scenario, models)
    outputs = rule.outputs(rom)
    try:
        exact = rule.outputs(reference.realization)
        doubt = uncertainty(rom, reference, rule, exact)
    except NumericalError:
        return _nothing("The reference overflows in this scenario: the full model may be unstable.")
    if math.isinf(doubt):
        return _nothing(
            "Rounding has spoilt the reference: it grows faster than its Gramians allow. "
            "Compare the model with the full one by validate."
        )
    distance, size = rule.norm(outputs - exact), rule.norm(exact)
    resolved = distance >= RESOLUTION * doubt
    if not resolved and doubt > TRUSTED_SHARE * size:
        report = _nothing(
            f"The reference is itself uncertain by {shown(doubt)}, with outputs of {shown(size)}. "
            "Reduce with a dwell_time like this signal's, or compare by validate."
        )
        return replace(report, output_norm=size, uncertainty=doubt)

    start = scenario.timeline.start
    chain = chain_bound(rom, Rule(scenario, models, start) if start < scenario.time[0] else rule)
    top = rule.outputs(rom.balancing.realization.truncated(chain.orders))
    rest = MEASUREMENT_MARGIN * rule.norm(top - exact) + doubt
    # The first three parts exceed this distance in exact arithmetic. Let no rounding undo that.
    inequalities = max(
        chain.inequalities, rule.norm(top - outputs) - chain.singular_values - chain.switching
    )
    name = f"the reference of order {max(reference.realization.orders)}"
    return ErrorReport(
        estimate=distance if resolved else None,
        bound=chain.singular_values + chain.switching + inequalities + rest,
        estimate_basis=(
            f"The distance to {name}, which by the effect of its last states is within "
            f"{shown(doubt)} of the full model."
            if resolved
            else f"The error is too small to resolve: the model is within {shown(distance)} of "
            f"{name}, which is itself uncertain by {shown(doubt)}."
        ),
        bound_basis=(
            f"Proved up to order {max(chain.orders)} and measured from there to {name}. Only the "
            f"reference's own error, {shown(doubt)}, is inferred. Impulses are not covered."
        ),
        output_norm=size,
        uncertainty=doubt,
        singular_value_part=chain.singular_values,
        switching_part=chain.switching,
        inequality_part=inequalities,
        reference_part=rest,
    )


def _nothing(reason: str) -> ErrorReport:
    return ErrorReport(None, None, reason, reason)
