"""A reduced model against the full one, on given or random scenarios."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from switchmor.analysis.arguments import reduced_model, switching_signal
from switchmor.analysis.estimate import ErrorReport, error_report, shown
from switchmor.analysis.norms import Rule, relative
from switchmor.analysis.scenarios import RandomScenarios
from switchmor.arrays import Array, Progress
from switchmor.decoupling.system import DecoupledSystem
from switchmor.errors import InvalidTypeError, InvalidValueError, warn
from switchmor.model.reduced import ReducedSystem
from switchmor.model.switching import Switching
from switchmor.model.system import SwitchedSystem, as_system
from switchmor.simulation.response import Response
from switchmor.simulation.scenario import Scenario
from switchmor.simulation.simulate import simulate

# The relative error that the simulation of a large full model may itself have.
SIMULATION_ERROR = 1e-8

# A run shorter than this is timed again, since the costs of a first use may be most of it.
REPEATED_SECONDS = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Both models in one scenario.

    `error` is the L2 norm of the difference of the smooth outputs. `impulse_error` is the Euclidean
    norm of the differences of all impulse coefficients. Each has a relative form, which divides by
    the full model's norm. `report` is what `estimate_error` says without the full model.
    """

    switching: Switching
    inputs: Any
    full: Response
    reduced: Response
    error: float
    relative_error: float
    impulse_error: float
    relative_impulse_error: float
    report: ErrorReport
    full_seconds: float
    reduced_seconds: float

    @property
    def estimate(self) -> float | None:
        """The estimate of `error`."""
        return self.report.estimate

    @property
    def bound(self) -> float | None:
        """The bound on `error`."""
        return self.report.bound

    @property
    def speedup(self) -> float:
        """How many times faster the reduced model ran."""
        return self.full_seconds / self.reduced_seconds

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON types, with None for one that is infinite."""
        figures = {name: getattr(self, name) for name in _FIGURES}
        inputs = self.inputs if isinstance(self.inputs, list | tuple) else [self.inputs]
        return {
            "start": float(self.full.time[0]),
            "until": float(self.full.time[-1]),
            "intervals": int(np.sum(self.switching.times <= self.full.time[-1])),
            "inputs": list(inputs) if all(type(u) in (str, int, float) for u in inputs) else None,
            **{name: _finite(value) for name, value in figures.items()},
            "report": self.report.to_dict(),
        }

    def __repr__(self) -> str:
        return f"<Comparison: relative_error={self.relative_error:.2e}, speedup={self.speedup:.3g}>"


_FIGURES = (
    *("error", "relative_error", "impulse_error", "relative_impulse_error", "estimate", "bound"),
    *("full_seconds", "reduced_seconds", "speedup"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """One `Comparison` for each scenario."""

    comparisons: tuple[Comparison, ...]

    @property
    def worst(self) -> Comparison:
        """The comparison with the largest relative error."""
        return max(self.comparisons, key=lambda comparison: comparison.relative_error)

    @property
    def relative_error(self) -> float:
        """The largest relative L2 error."""
        return self.worst.relative_error

    @property
    def speedup(self) -> float:
        """The full model's time over the reduced model's, for all scenarios together."""
        full = sum(comparison.full_seconds for comparison in self.comparisons)
        return full / sum(comparison.reduced_seconds for comparison in self.comparisons)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as JSON types, with None for one that is infinite."""
        return {
            "relative_error": _finite(self.relative_error),
            "speedup": self.speedup,
            "comparisons": [comparison.to_dict() for comparison in self.comparisons],
        }

    def __str__(self) -> str:
        rows = [["scenario", "relative", "L2 error", "estimate", "bound", "impulses", "speed-up"]]
        for number, c in enumerate(self.comparisons, 1):
            errors = (c.relative_error, c.error, c.estimate, c.bound, c.impulse_error)
            rows.append([str(number), *map(shown, errors), f"{c.speedup:.3g}"])
        return "\n".join("  ".join(f"{cell:>8}" for cell in row) for row in rows)

    def __repr__(self) -> str:
        return (
            f"<Validation: scenarios={len(self.comparisons)}, "
            f"relative_error={self.relative_error:.2e}, speedup={self.speedup:.3g}>"
        )


def validate(
    fom: SwitchedSystem,
    rom: ReducedSystem,
    switching: Switching | None = None,
    u: Any = None,
    t: Any = None,
    *,
    scenarios: int | Iterable[tuple[Any, Any, Any]] = 3,
    seed: int = 0,
    progress: Progress | None = None,
) -> Validation:
    """Simulate a full model and its reduced one, and compare them.

    Parameters
    ----------
    switching, u, t
        As for `simulate`. What is not given is drawn at random, to suit the model's time scales,
        its dwell time and its input scales.
    scenarios
        How many to draw, if anything is left to draw. Or a list of ``(switching, u, t)``.
    seed
        One seed gives one set of scenarios.
    progress
        Called with a line of text as the work advances.
    """
    if isinstance(fom, ReducedSystem):
        raise InvalidTypeError("validate takes the full model first, and then the reduced one.")
    fom, rom = as_system(fom), reduced_model(rom)
    _require_related(fom, rom)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InvalidValueError(f"seed must be a whole number from 0 up, not {seed!r}.")
    plans, draws = _plans(scenarios, (switching, u, t), len(fom.modes)), RandomScenarios(rom, seed)
    DecoupledSystem.of(fom)  # ahead of the clock, since the reduced model has it behind it too
    comparisons = []
    for number, plan in enumerate(plans, 1):
        if progress is not None:
            progress(f"scenario {number} of {len(plans)}")
        comparisons.append(_compare(fom, rom, *draws.complete(*plan), progress))
    return Validation(tuple(comparisons))


def _plans(scenarios: Any, given: tuple[Any, Any, Any], modes: int) -> list[tuple[Any, Any, Any]]:
    if isinstance(scenarios, Integral) and not isinstance(scenarios, bool) and int(scenarios) > 0:
        fixed = given[1] is not None and (given[0] is not None or modes == 1)
        return [given] * (1 if fixed else int(scenarios))
    plans = list(scenarios) if isinstance(scenarios, Iterable) else []
    if not plans or not all(isinstance(plan, tuple | list) and len(plan) == 3 for plan in plans):
        raise InvalidValueError(
            "scenarios must be a positive whole number, or a list of (switching, u, t)."
        )
    if any(part is not None for part in given):
        raise InvalidValueError("Give either a list of scenarios, or switching, u and t.")
    return plans


def _require_related(fom: SwitchedSystem, rom: ReducedSystem) -> None:
    facts = {
        "modes": (len(fom.modes), len(rom.mode_names)),
        "inputs": (len(fom.input_names), len(rom.input_names)),
        "outputs": (len(fom.output_names), len(rom.output_names)),
        "states": ([mode.size for mode in fom.modes], list(rom.full_sizes)),
    }
    for kind in ("mode", "input", "output"):
        # Names may have been changed, but the same name must not stand for something else.
        ours, theirs = (getattr(model, f"{kind}_names") for model in (fom, rom))
        if any(a != b and a in theirs for a, b in zip(ours, theirs, strict=False)):
            facts[f"as its {kind}s"] = (list(ours), list(theirs))
    for label, (found, expected) in facts.items():
        if found != expected:
            raise InvalidValueError(
                f"The models do not belong together: the full one has {found} {label}, but the "
                f"reduced one was made from one with {expected}. Pass the model that was reduced."
            )


def _compare(
    fom: SwitchedSystem,
    rom: ReducedSystem,
    switching: Switching,
    u: Any,
    t: Array,
    progress: Progress | None,
) -> Comparison:
    positions = Switching(switching_signal(switching).positions(fom.mode_names), switching.times)
    full, full_seconds = _timed(fom, positions, u, t, progress)
    reduced, reduced_seconds = _timed(rom, positions, u, t, progress)

    scenario = Scenario(rom, positions, u, t)
    rule = Rule(scenario, [rom.realization, (rom.reference or rom.balancing).realization])
    exact = scenario.run(fom, rule.nodes, progress=progress).outputs
    error, size = rule.norm(rule.outputs(rom) - exact), rule.norm(exact)
    report = error_report(rom, scenario)
    if report.bound is not None and error > report.bound + SIMULATION_ERROR * size:
        warn(
            f"The error, {error:.2e}, exceeds its bound of {report.bound:.2e}. Either the reduced "
            "model was made from other matrices, or its reference does not cover this scenario."
        )
    impulse_error, impulse_size = _impulse_norms(full, reduced)
    return Comparison(
        switching=switching,
        inputs=u,
        full=full,
        reduced=reduced,
        error=error,
        relative_error=relative(error, size),
        impulse_error=impulse_error,
        relative_impulse_error=relative(impulse_error, impulse_size),
        report=report,
        full_seconds=full_seconds,
        reduced_seconds=reduced_seconds,
    )


def _timed(
    model: Any, switching: Switching, u: Any, t: Array, progress: Progress | None
) -> tuple[Response, float]:
    seconds = math.inf
    for _ in range(2):
        began = time.perf_counter()
        response = simulate(model, switching, u, t, progress=progress)
        seconds = min(seconds, time.perf_counter() - began)
        if seconds > REPEATED_SECONDS:
            break
    return response, seconds


def _impulse_norms(full: Response, reduced: Response) -> tuple[float, float]:
    """Return the norm of the difference of the impulses, and that of the full model's."""
    differences: dict[tuple[float, int], Array] = {}
    for sign, response in ((1, full), (-1, reduced)):
        for impulse in response.impulses:
            for order, row in enumerate(impulse.coefficients):
                key = impulse.time, order
                differences[key] = differences.get(key, 0) + sign * row
    return (
        math.hypot(*(np.linalg.norm(row) for row in differences.values())),
        math.hypot(*(np.linalg.norm(impulse.coefficients) for impulse in full.impulses)),
    )


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
