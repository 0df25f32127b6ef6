"""Compare a small model with a reference, for each output and each input by itself.

An error is taken relative to the response where it occurs. Where that response is far below its
own usual size, as in a notch or before a signal arrives, a share of that size stands in for it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from switchmor.arrays import Array
from switchmor.linalg.scaling import reciprocal
from switchmor.lyapunov.growth import Visited
from switchmor.model.realization import Realization, ReducedMode
from switchmor.reduction.runs import Course
from switchmor.reduction.scaling import NEGLIGIBLE, Channels, Scales, fitted_scales, significant
from switchmor.reduction.sweeps import Sweep
from switchmor.reduction.trials import Trials

STEADY_STATE, FREQUENCY_RESPONSE, RESONANCES = "steady state", "frequency response", "resonances"
HOLDS, TYPICAL, FAST, IMPULSES = "holding a mode", "typical switching", "fast switching", "impulses"

# The shares of a response's size in one trial below which an error is no longer relative to the
# response itself: in a run, on a resonance or within a band, and between resonances.
RUN_FLOOR, PEAK_FLOOR, SLOPE_FLOOR = 0.03, 0.01, 0.3

# A response is still arriving while it is below this share of what it is this many doublings of the
# time later. That of an integrator never is.
ARRIVAL, ARRIVAL_DOUBLINGS = 0.1, 3

# An ordinary run is this many times as long as the shortest, or lasts until the response has begun:
# until its mean rate of growth is this share of the highest.
ORDINARY_RUN, BEGUN = 100.0, 0.3

# A size in one trial counts as this share of the largest in any trial at least.
WEAKEST = 1e-3

# The error of a negligible response is relative to this share of those beside it.
EXCUSED = 0.01

# A plain error above this comes only from growth.
RUNAWAY = 10.0

# A run has not settled if its last doubling raises a response by this factor.
STILL_GROWING = 1.5

# Where something does not decay, the size of a response is that within this many time constants.
USUAL_SETTLINGS = 5.0

# Absolute errors (..., p, inputs) of one kind, and what they are divided by.
Part = tuple[str, Array, Array]


@dataclass(frozen=True, eq=False)
class Errors:
    """For each kind of check, the largest error of each output for each input: (p, m + 1)."""

    relative: dict[str, Array]
    plain: dict[str, Array]  # relative to the largest size of the response, if that is larger

    @property
    def worst(self) -> float:
        """The largest relative error."""
        return max(float(errors.max()) for errors in self.relative.values())

    @property
    def usual(self) -> Array:
        """The largest plain errors, apart from those under very fast switching."""
        return np.max(list(self.without(FAST).plain.values()), axis=0)

    def without(self, check: str) -> "Errors":
        """Return the errors in the other checks."""
        tables = self.relative, self.plain
        return Errors(*({k: v for k, v in table.items() if k != check} for table in tables))


class Yardstick:
    """The responses of a reference in all trials, and the sizes that errors are divided by.

    An initial state counts as one more input, the last.
    """

    def __init__(self, reference: Realization, trials: Trials, channels: Channels) -> None:
        self.reference, self.trials, self.channels = reference, trials, channels
        self.sweeps = [Sweep.of(mode, trials, q) for q, mode in enumerate(reference.modes)]
        self.courses = self._courses(reference)
        with np.errstate(over="ignore", invalid="ignore"):
            self._levels = [self._root_means(run, run.samples) for _, run in self.courses]
        runs = zip(self.courses, self._levels, strict=True)
        self._run_sizes = [self._run_size(run, levels) for (_, run), levels in runs]
        self._in_sweeps = np.max([sweep.size for sweep in self.sweeps], axis=0)
        in_sweeps = np.pad(self._in_sweeps, ((0, 0), (0, 1)))
        steady = [k for k, (_, run) in enumerate(self.courses) if run.bounded.all()]
        early = [0 * in_sweeps, *(self._run_sizes[k][0] for k in steady)]
        self._in_runs = np.max(early, axis=0)
        self._settled = np.max([self._in_runs, *(self._run_sizes[k][1] for k in steady)], axis=0)
        self._sizes = np.maximum(in_sweeps, self._settled)

    def errors(self, model: Realization, impulses: bool = True) -> Errors:
        """Compare a model with the reference in all trials."""
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            return self._collected([*self._sweep_errors(model), *self._run_errors(model, impulses)])

    def solved_errors(self, found: Iterable[tuple[int, int, Array]]) -> Errors:
        """Return the errors against the full model, from its responses by mode and point."""
        parts = [(FREQUENCY_RESPONSE, np.zeros(self._sizes.shape), np.ones(1))]
        for mode, point, response in found:
            error = abs(response - self.sweeps[mode].response[point])
            parts.append((FREQUENCY_RESPONSE, error, self._sweep_divisors[mode][point]))
        return self._collected(parts)

    def refitted(self, position: int, mode: ReducedMode) -> ReducedMode:
        """Return a mode with the C that brings its response nearest to the reference's."""
        return self.sweeps[position].refitted(mode, reciprocal(self._sweep_divisors[position]))

    def visited(self, mode: int, rotation: Array) -> tuple[Visited, Visited]:
        """Return states that occur in a mode, and weights that its states have in the outputs."""
        sweep = self.sweeps[mode]
        courses = [(name, course) for name, course in self.courses if mode in course.states]

        def pools(swept: Array, runs: list[tuple[str, Array]]) -> Visited:
            alone = [swept.real, swept.imag, *(block for name, block in runs if name == HOLDS)]
            switched = [swept.real[:, :0], *(block for name, block in runs if name != HOLDS)]
            return Visited(rotation @ _pooled(alone), rotation @ _pooled(switched))

        costates = sweep.costates(sweep.resonant | (self.trials.band is not None))
        return (
            pools(sweep.states, [(name, course.states[mode]) for name, course in courses]),
            pools(costates, [(name, course.costates[mode]) for name, course in courses]),
        )

    @property
    def horizon(self) -> float | None:
        """The length of the typical run if it did not settle, or of any if there is a shift."""
        unsettled = bool(self.trials.shift or (self.trials.rate and any(self.trials.lasting)))
        for (name, course), levels in zip(self.courses, self._levels, strict=True):
            if name == TYPICAL and not course.bounded.all():
                return float(course.ends[course.bounded].max(initial=self.trials.earliest))
            if name == TYPICAL and len(levels) > 1:
                unsettled |= bool(
                    np.any(levels[-1] > STILL_GROWING * np.maximum(levels[-2], self._excuses))
                )
        return self.trials.horizon if unsettled else None

    @cached_property
    def scales(self) -> Scales:
        """The scales that make the sizes of the responses most alike."""
        # How a broad peak happens to be sampled should not move them, so it counts for less.
        sizes = np.maximum(self._settled, SLOPE_FLOOR * self._sizes) * self._significant
        return fitted_scales(sizes, self.channels.declared_scales)

    @cached_property
    def gains(self) -> Array:
        """The size of each response, or for a negligible one what stands in for it: (p, m + 1)."""
        units = np.outer(self.scales.outputs, 1 / self.scales.inputs)
        scaled = self._sizes * self._significant / units
        beside = np.minimum.outer(scaled.max(axis=1), scaled.max(axis=0))
        return np.maximum(self._sizes, np.where(self._significant, 0, EXCUSED * beside * units))

    @cached_property
    def _significant(self) -> Array:
        modes = self.reference.modes
        states = np.max([np.linalg.norm(s.states, axis=0).max(axis=0) for s in self.sweeps], axis=0)
        states = np.append(states, max(np.linalg.norm(mode.initial_state) for mode in modes))
        sensors = np.max([np.linalg.norm(mode.C, axis=1) for mode in modes], axis=0)
        return significant(self._sizes * self.channels.connected, np.outer(sensors, states))

    @cached_property
    def _excuses(self) -> Array:
        """The least divisors. They are infinite for an output or an input that does nothing."""
        live = np.outer(self._significant.any(axis=1), self._significant.any(axis=0))
        return np.where(self._significant, 0, np.where(live, self.gains, np.inf))

    def _divisors(self, values: Array, size: Array, largest: Array, floor: Array | float) -> Array:
        """Return what the errors of `values` are divided by, given their `size` in this trial."""
        least = floor * np.maximum(size, WEAKEST * largest)
        least = np.where(size < NEGLIGIBLE * largest, EXCUSED * largest, least)
        return np.maximum(values, np.maximum(least, self._excuses[:, : size.shape[1]]))

    def _collected(self, parts: Iterable[Part]) -> Errors:
        found, (outputs, columns) = Errors({}, {}), self._sizes.shape
        for name, errors, divisors in parts:
            inputs = errors.shape[-1]
            coarse = np.maximum(divisors, self._sizes[:, :inputs])
            for table, by in ((found.relative, divisors), (found.plain, coarse)):
                ratios = np.where(np.isfinite(errors), errors * reciprocal(by), np.inf)
                worst = np.zeros((outputs, columns))
                worst[:, :inputs] = ratios.reshape(-1, outputs, inputs).max(axis=0, initial=0)
                table[name] = np.maximum(table.get(name, 0), worst)
        return found

    @cached_property
    def _sweep_divisors(self) -> list[Array]:
        tables = []
        for sweep in self.sweeps:
            heights, steady = abs(sweep.response), sweep.points == 0
            floors = np.where(sweep.peaks | bool(self.trials.band), PEAK_FLOOR, SLOPE_FLOOR)
            tables.append(self._divisors(heights, sweep.size, self._in_sweeps, floors))
            if steady.any():
                (gain,), largest = heights[steady], self._settled if self.courses else self._sizes
                tables[-1][steady] = self._divisors(gain, gain, largest[:, :-1], 1.0)
        return tables

    def _sweep_errors(self, model: Realization) -> Iterator[Part]:
        for mode, sweep, divisors in zip(
            model.modes, self.sweeps, self._sweep_divisors, strict=True
        ):
            errors, further, truth = sweep.errors(mode)
            steady = sweep.points == 0
            if steady.any():
                yield STEADY_STATE, errors[steady], divisors[steady]
            yield FREQUENCY_RESPONSE, np.where(sweep.peaks, 0, errors)[~steady], divisors[~steady]
            yield (
                FREQUENCY_RESPONSE,
                further,
                self._divisors(truth, sweep.size, self._in_sweeps, SLOPE_FLOOR),
            )
            if sweep.peaks.any():
                yield RESONANCES, np.where(sweep.peaks, errors, 0), divisors

    def _courses(self, model: Realization) -> list[tuple[str, Course]]:
        starts = any(mode.initial_state.any() for mode in self.reference.modes)
        if self.trials.band and not self.trials.rate and not starts:
            return []
        holds, periodic = self.trials.runs(model).courses(self.trials.cycles)
        return [*((HOLDS, hold) for hold in holds), *zip((TYPICAL, FAST), periodic, strict=False)]

    def _counted(self, course: Course) -> Array:
        return course.bounded & (course.ends >= 0.999 * self.trials.earliest)

    def _root_means(self, course: Course, samples: Array) -> Array:
        """Return root mean squares up to each end that counts: (ends, waves, p, m + 1)."""
        squares = np.cumsum(np.einsum("ijkl,ijkl->ikl", samples, samples), axis=0)
        counted = self._counted(course)
        levels = np.sqrt(squares[counted] / course.ends[counted, None, None])
        driven = np.stack(np.split(levels[:, :, :-1], len(self.trials.waves), axis=2), axis=1)
        free = np.broadcast_to(levels[:, None, :, -1:], (*driven.shape[:3], 1))
        return np.concatenate([driven, free], axis=3)

    def _run_size(self, course: Course, levels: Array) -> tuple[Array, Array]:
        """Return the size of each response in a run of ordinary length, and in the longest.

        The first is far smaller where a slow pole goes on adding to a response that has long begun.
        """
        ends = course.ends[self._counted(course)]
        if any(self.trials.lasting) or not course.bounded.all():
            limit = min(USUAL_SETTLINGS / self.trials.decay, ends.max(initial=0) / 10)
            ends = ends[: max(np.count_nonzero(ends <= limit), 1)]
        levels = levels[: len(ends)].max(axis=1)
        size, long = levels.max(axis=0, initial=0), ends >= ORDINARY_RUN * self.trials.earliest
        if not long.any():
            return size, size
        slopes = levels[long] / ends[long, None, None]
        begun = np.argmax(slopes >= BEGUN * slopes.max(axis=0), axis=0)
        so_far = np.maximum.accumulate(levels)[long]
        return np.minimum(size, np.take_along_axis(so_far, begun[None], 0)[0] / ARRIVAL), size

    def _run_errors(self, model: Realization, impulses: bool) -> Iterator[Part]:
        runs = zip(self.courses, self._courses(model), self._levels, self._run_sizes, strict=True)
        for (name, exact), (_, course), levels, (size, _) in runs:
            if not len(levels):  # the reference explodes at once
                continue
            errors = self._root_means(exact, course.samples - exact.samples)
            later = np.minimum(np.arange(len(levels)) + ARRIVAL_DOUBLINGS, len(levels) - 1)
            arrived = np.maximum(levels, ARRIVAL * np.minimum(levels[later], size))
            yield name, errors, self._divisors(arrived, size, self._in_runs, RUN_FLOOR)
            if impulses and name == TYPICAL and exact.impulses.size:
                errors = self._root_means(exact, course.impulses - exact.impulses)
                levels = self._root_means(exact, exact.impulses)
                yield IMPULSES, errors, self._divisors(levels, size, self._in_runs, SLOPE_FLOOR)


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
