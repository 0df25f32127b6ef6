"""What was checked of a reduced model, and the errors that were found."""

import math
from dataclasses import dataclass
from typing import Any

# What a check compares with.
REFERENCE, FULL_MODEL = "the reference", "the full model"

MAX_OUTPUTS_SHOWN = 6


@dataclass(frozen=True)
class Check:
    """One kind of comparison.

    `errors` has the relative error of each output: the largest over the inputs, each acting alone,
    and over the modes, frequencies and durations that were tried. It may be infinite.
    """

    name: str
    against: str
    errors: tuple[float, ...]


@dataclass(frozen=True, repr=False)
class Accuracy:
    """The checks of a reduced model. A model from a file of format version 1 has none.

    Attributes
    ----------
    checks
        The reduced model against the high-order reference, and that against the full model.
    tol
        The error that was asked for, or None where an order was given.
    band
        The angular frequencies that the checks were confined to, or None for all.
    horizon
        The longest run that was checked, or None where every run was followed until it settled.
    shortest_dwell_time
        The fastest switching that was checked, or None where faster switching changes nothing.
    """

    checks: tuple[Check, ...]
    output_names: tuple[str, ...]
    tol: float | None = None
    band: tuple[float, float] | None = None
    horizon: float | None = None
    shortest_dwell_time: float | None = None

    @property
    def errors(self) -> tuple[float, ...] | None:
        """The largest error of each output in any check, or None if there was no check."""
        columns = zip(*(check.errors for check in self.checks), strict=True)
        return tuple(map(max, columns)) or None

    @property
    def error(self) -> float | None:
        """The largest error of any output."""
        return None if self.errors is None else max(self.errors)

    @property
    def met(self) -> bool | None:
        """Whether every check is within `tol`, or None if there is no `tol`."""
        return None if self.tol is None or self.error is None else self.error <= self.tol

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON types, with None for an error that is infinite."""
        return {
            "tol": self.tol,
            "met": self.met,
            "error": _finite(self.error),
            "errors": self.errors and [_finite(error) for error in self.errors],
            "output_names": list(self.output_names),
            "band": self.band and list(self.band),
            "horizon": self.horizon,
            "shortest_dwell_time": self.shortest_dwell_time,
            "checks": [
                {"name": c.name, "against": c.against, "errors": [_finite(e) for e in c.errors]}
                for c in self.checks
            ],
        }

    def __str__(self) -> str:
        if self.errors is None:
            return "The accuracy was not checked. Reduce the full model again, or use validate."
        verdict = {None: "", True: ", within", False: ", which misses"}[self.met]
        goal = f" tol={self.tol:g}" if verdict else ""
        lines = [f"The largest relative error found is {self.error:.1e}{verdict}{goal}."]
        if self.band is not None:
            lines.append(
                "Only the frequencies from {:g} to {:g} radians per unit of time were "
                "checked.".format(*self.band)
            )
        if self.horizon is not None:
            lines.append(f"Runs were checked up to a length of {self.horizon:.3g}.")
        if self.shortest_dwell_time is not None:
            lines.append(
                f"Switching was checked down to a dwell time of {self.shortest_dwell_time:.3g}."
            )
        return "\n".join(lines + self._table(self.errors))

    def __repr__(self) -> str:
        error = "none" if self.error is None else f"{self.error:.2e}"
        return f"<Accuracy: error={error}, tol={self.tol}, checks={len(self.checks)}>"

    def _table(self, errors: tuple[float, ...]) -> list[str]:
        worst_first = sorted(range(len(errors)), key=lambda k: -errors[k])
        shown = sorted(worst_first[:MAX_OUTPUTS_SHOWN])
        rows = [["check", "against", *(self.output_names[k] for k in shown)]]
        rows += [[c.name, c.against, *(f"{c.errors[k]:.1e}" for k in shown)] for c in self.checks]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if len(shown) < len(errors):
            lines.append(f"These are the {len(shown)} least accurate of {len(errors)} outputs.")
        return lines


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
