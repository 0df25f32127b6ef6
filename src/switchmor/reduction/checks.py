"""Compare a small model with a reference, for each output and each input by itself.

An error is taken relative to the response where it occurs. Where that response is far below its
own usual size, as in a notch or before a signal arrives, a share of that size stands in for it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from switchmor.arrays import EPS, Array
from switchmor.linalg.scaling import reciprocal
from switchmor.linalg.triangular import TriangularForm
from switchmor.lyapunov.growth import Visited
from switchmor.model.realization import Realization, ReducedMode
from switchmor.reduction.poles import sorted_poles
from switchmor.reduction.runs import Course
from switchmor.reduction.scaling import Scales, fitted_scales
from switchmor.reduction.trials import Trials

FREQUENCY_RESPONSE, RESONANCES = "frequency response", "resonances"
HOLDS, TYPICAL, FAST, IMPULSES = "holding a mode", "typical switching", "fast switching", "impulses"

import os
# The shares of a response's usual size below which an error is no longer relative to the response
# itself: in general, between resonances, and on the top of one.
FLOOR, SLOPE_FLOOR, PEAK_FLOOR = (float(os.environ.get(k,v)) for k,v in (("F",2e-2), ("SF",3e-1), ("PF",1e-2)))

# A response is negligible if it is this far below another of its input, and another of its output.
NEGLIGIBLE = 1e-6

# A plain error above this comes only from growth.
RUNAWAY = 10.0

# Where something does not decay, the usual size is that within this many time constants.
USUAL_SETTLINGS = 5.0


@dataclass(frozen=True, eq=False)
class Sweep:
    """The frequency response of one mode of the reference."""

    form: TriangularForm
    points: Array
    resonant: Array
    states: Array  # (r, points, m)
    response: Array  # (points, p, m), without the derivatives of the input


@dataclass(frozen=True, eq=False)
class Errors:
    """For each kind of check, the largest error of each output for each input: (p, m + 1)."""

    relative: dict[str, Array]
    plain: dict[str, Array]  # relative to the usual size of the response, if that is larger

    @property
    def worst(self) -> float:
        """The largest relative error."""
        return max(float(errors.max()) for errors in self.relative.values())


class Yardstick:
    """The responses of a reference in all trials, and the sizes that errors are divided by.

    An initial state counts as one more input, the last.
    """

    def __init__(self, reference: Realization, trials: Trials, input_scales: Array) -> None:
        self.reference, self.trials = reference, trials
        self._declared = input_scales if np.any(input_scales != 1) else None
        self.sweeps = [self._sweep(position) for position in range(len(reference.modes))]
        self.courses = self._courses(reference)

    def errors(self, model: Realization, impulses: bool = True) -> Errors:
        """Compare a model with the reference in all trials."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            return self._collected([*self._sweep_errors(model), *self._run_errors(model, impulses)])

    def solved_errors(self, found: Iterable[tuple[int, int, Array]]) -> Errors:
        """Return the errors of responses of the full model, each given with its mode and point."""
        parts = [(FREQUENCY_RESPONSE, np.zeros((1, *self.sizes.shape)), np.ones(1))]
        for mode, point, response in found:
            error = abs(response - self.sweeps[mode].response[point])
            parts.append((FREQUENCY_RESPONSE, error[None], self._sweep_divisors[mode][point]))
        return self._collected(parts)

    def _collected(self, parts: Iterable[tuple[str, Array, Array]]) -> Errors:
        """Take the largest of absolute errors (..., p, inputs), over what they are divided by."""
        found = Errors({}, {})
        for name, errors, divisors in parts:
            inputs = errors.shape[-1]
            coarse = np.maximum(divisors, self.sizes[:, :inputs])
            for table, by in ((found.relative, divisors), (found.plain, coarse)):
                ratios = np.where(np.isfinite(errors), errors * reciprocal(by), np.inf)
                worst = ratios.reshape(-1, len(self.sizes), inputs).max(axis=0, initial=0)
                worst = np.pad(worst, ((0, 0), (0, self.sizes.shape[1] - inputs)))
                table[name] = np.maximum(table.get(name, 0), worst)
        return found

    def visited(self, mode: int, rotation: Array) -> tuple[Visited, Visited]:
        """Return states that occur in a mode, and weights that its states have in the outputs."""
        sweep, exact = self.sweeps[mode], self.reference.modes[mode]
        courses = [(name, course) for name, course in self.courses if mode in course.states]
        chosen = sweep.resonant | (self.trials.band is not None)
        dual = sweep.form.transposed.resolved(sweep.points[chosen], exact.C.T)

        def pools(swept: Array, runs: list[tuple[str, Array]]) -> Visited:
            alone = [swept.real, swept.imag, *(block for name, block in runs if name == HOLDS)]
            switched = [swept.real[:, :0], *(block for name, block in runs if name != HOLDS)]
            return Visited(rotation @ _pooled(alone), rotation @ _pooled(switched))

        return (
            pools(sweep.states, [(name, course.states[mode]) for name, course in courses]),
            pools(dual, [(name, course.costates[mode]) for name, course in courses]),
        )

    @cached_property
    def horizon(self) -> float | None:
        """The length of the typical run if it did not settle, or of any if there is a shift."""
        typical = [course for name, course in self.courses if name == TYPICAL]
        if typical and not typical[0].bounded.all():
            return float(typical[0].ends[typical[0].bounded].max())
        unsettled = self.trials.shift or (typical and any(self.trials.lasting))
        return self.trials.horizon if unsettled else None

    @cached_property
    def sizes(self) -> Array:
        """The usual size of each response, the largest over the modes and signals: (p, m + 1)."""
        sizes = np.max([np.pad(size, ((0, 0), (0, 1))) for size in self._sweep_sizes], axis=0)
        return np.max([sizes, *self._run_sizes], axis=0)

    @cached_property
    def scales(self) -> Scales:
        """The scales that make those sizes most alike."""
        states = np.zeros(self.sizes.shape[1])
        for sweep in self.sweeps:
            states[:-1] = np.maximum(states[:-1], np.linalg.norm(sweep.states, axis=0).max(axis=0))
        states[-1] = max(np.linalg.norm(mode.initial_state) for mode in self.reference.modes)
        sensors = np.max([np.linalg.norm(mode.C, axis=1) for mode in self.reference.modes], axis=0)
        self._rounding = 1e3 * EPS * np.outer(sensors, states)
        return fitted_scales(np.where(self.sizes > self._rounding, self.sizes, 0), self._declared)

    @property
    def gains(self) -> Array:
        """What the plain errors are relative to, where the response is not larger."""
        return np.maximum(self.sizes, np.nan_to_num(self._excused, posinf=0))

    @cached_property
    def _excused(self) -> Array:
        """For a negligible response, the size that its error is measured by. Otherwise 0."""
        units = np.outer(self.scales.outputs, 1 / self.scales.inputs)
        real = np.where(self.sizes > self._rounding, self.sizes / units, 0)
        others = np.minimum.outer(real.max(axis=1), real.max(axis=0))
        excused = np.where(real < NEGLIGIBLE * others, FLOOR * others * units, 0)
        return np.where(others > 0, excused, np.inf)

    def _divisors(self, values: Array, size: Array, usual: Array, floor: Array | float) -> Array:
        """Return what the errors of `values` are divided by. `size` is theirs in this one trial."""
        least = np.where(size < NEGLIGIBLE * usual, FLOOR * usual, floor * np.maximum(size, FLOOR * usual))
        return np.maximum(values, np.maximum(least, self._excused[:, : size.shape[1]]))

    def _sweep(self, position: int) -> Sweep:
        mode, (omega, resonant) = self.reference.modes[position], self.trials.frequencies(position)
        form, points = TriangularForm.of(mode.A), self.trials.shift + 1j * omega
        states = form.resolved(points, mode.B)
        return Sweep(form, points, resonant, states, _response(mode, states))

    @cached_property
    def _sweep_sizes(self) -> list[Array]:
        sizes = []
        for position, sweep in enumerate(self.sweeps):
            counted = np.ones(len(sweep.points), bool)
            if self.trials.lasting[position] and (poles := self.trials.decaying(position)).size:
                counted = abs(sweep.points) >= min(0.9 * abs(poles).min(), abs(sweep.points[-1]))
            sizes.append(abs(sweep.response[counted]).max(axis=0))
        return sizes

    @cached_property
    def _peaks(self) -> list[Array]:
        """For each mode, where a resonant pole gives a response a peak: (points, p, m)."""
        peaks = []
        for sweep in self.sweeps:
            heights = abs(sweep.response)
            around = np.pad(heights, ((1, 1), (0, 0), (0, 0)), mode="edge")
            highest = heights >= np.maximum(around[:-2], around[2:])
            peaks.append(highest & sweep.resonant[:, None, None])
        return peaks

    @cached_property
    def _sweep_divisors(self) -> list[Array]:
        usual = np.max(self._sweep_sizes, axis=0)
        slope = FLOOR if self.trials.band else SLOPE_FLOOR
        return [
            self._divisors(abs(sweep.response), size, usual, np.where(peaks, PEAK_FLOOR, slope))
            for sweep, size, peaks in zip(self.sweeps, self._sweep_sizes, self._peaks, strict=True)
        ]

    def _sweep_errors(self, model: Realization) -> Iterator[tuple[str, Array, Array]]:
        for position, (mode, sweep) in enumerate(zip(model.modes, self.sweeps, strict=True)):
            form, exact = TriangularForm.of(mode.A), self.reference.modes[position]
            # The model may have peaks of its own, between the frequencies of the reference.
            own = self.trials.resonances(sorted_poles(mode.A)[self.trials.lasting[position] :])
            points = np.append(sweep.points, self.trials.shift + 1j * own)
            truth = _response(exact, sweep.form.resolved(points[len(sweep.points) :], exact.B))
            errors = abs(_response(mode, form.resolved(points, mode.B)) - np.vstack([sweep.response, truth]))
            errors, elsewhere = np.split(errors, [len(sweep.points)])
            divisors, peaks = self._sweep_divisors[position], self._peaks[position]
            yield FREQUENCY_RESPONSE, np.where(peaks, 0, errors), divisors
            size, usual = self._sweep_sizes[position], np.max(self._sweep_sizes, axis=0)
            yield FREQUENCY_RESPONSE, elsewhere, self._divisors(abs(truth), size, usual, SLOPE_FLOOR)
            if peaks.any():
                yield RESONANCES, np.where(peaks, errors, 0), divisors

    def _courses(self, model: Realization) -> list[tuple[str, Course]]:
        starts = any(mode.initial_state.any() for mode in self.reference.modes)
        if self.trials.band and not self.trials.rate and not starts:
            return []
        holds, periodic = self.trials.runs(model).courses(self.trials.cycles)
        named = list(zip((TYPICAL, FAST), periodic, strict=False))
        return [*((HOLDS, hold) for hold in holds), *named]

    def _levels(self, course: Course, samples: Array) -> Array:
        """Return root mean squares up to each end that counts: (ends, waves, p, m + 1)."""
        squares = np.cumsum(np.einsum("ijkl,ijkl->ikl", samples, samples), axis=0)
        counted = course.bounded & (course.ends >= 0.999 * self.trials.earliest)
        levels = np.sqrt(squares[counted] / course.ends[counted, None, None])
        driven = np.stack(np.split(levels[:, :, :-1], len(self.trials.waves), axis=2), axis=1)
        free = np.broadcast_to(levels[:, None, :, -1:], (*driven.shape[:3], 1))
        return np.concatenate([driven, free], axis=3)

    @cached_property
    def _run_levels(self) -> list[Array]:
        with np.errstate(over="ignore", invalid="ignore"):
            return [self._levels(course, course.samples) for _, course in self.courses]

    @cached_property
    def _run_sizes(self) -> list[Array]:
        sizes = []
        for (_, course), levels in zip(self.courses, self._run_levels, strict=True):
            if any(self.trials.lasting) or not course.bounded.all():
                ends = course.ends[course.bounded][::-1][: len(levels)]
                limit = min(USUAL_SETTLINGS / self.trials.decay, ends.max(initial=0) / 10)
                levels = levels[: max(np.count_nonzero(ends <= limit), 1)]
            sizes.append(levels.max(axis=(0, 1), initial=0))
        return sizes

    def _run_errors(self, model: Realization, impulses: bool) -> Iterator[tuple[str, Array, Array]]:
        usual = np.max([0 * self.sizes, *self._run_sizes], axis=0)
        usual = np.maximum(usual, PEAK_FLOOR * self.sizes)
        pairs = zip(self.courses, self._courses(model), self._run_levels, self._run_sizes, strict=True)
        for (name, exact), (_, course), levels, size in pairs:
            errors = self._levels(exact, course.samples - exact.samples)
            yield name, errors, self._divisors(levels, size, usual, FLOOR)
            if impulses and exact.impulses.size:
                errors = self._levels(exact, course.impulses - exact.impulses)
                levels = self._levels(exact, exact.impulses)
                yield IMPULSES, errors, self._divisors(levels, usual, usual, 1.0)


def _response(mode: ReducedMode, states: Array) -> Array:
    return np.tensordot(mode.C, states, 1).transpose(1, 0, 2) + mode.feedthrough[0]


def _pooled(blocks: Iterable[Array]) -> Array:
    """Return the vectors of blocks (r, count, channels) with the channels alike in size.

    Half of what a vector lacks of the longest, in logarithm, is made up for.
    """
    columns = []
    for block in blocks:
        lengths = np.linalg.norm(block, axis=0)
        weights = reciprocal(np.sqrt(lengths * lengths.max(axis=0, initial=0)))
        columns.append((block * weights).reshape(len(block), lengths.size))
    return np.hstack(columns)
