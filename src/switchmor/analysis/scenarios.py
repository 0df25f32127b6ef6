"""Random scenarios on the time scales of a model, and with its typical input sizes."""

import math
from typing import Any

import numpy as np

from switchmor.analysis.arguments import switching_signal
from switchmor.lyapunov.spectrum import slowest_decay
from switchmor.model.checks import increasing_times
from switchmor.model.reduced import ReducedSystem
from switchmor.model.switching import Switching
from switchmor.reduction.order import random_walk

# A run lasts this many dwell times: at least, and at most if the model settles more slowly.
SHORTEST_RUN, LONGEST_RUN = 20, 100

# Where it can, a run lasts this many of the slowest time constants.
SETTLING = 5.0

# An input is a level plus this many sines. The fastest turns by at most MAX_PHASE in a run.
SINES = 3
MAX_PHASE = 500.0

OUTPUT_TIMES = 2001


class RandomScenarios:
    """Fills in whichever of the signal, the input and the output times is not given."""

    def __init__(self, rom: ReducedSystem, seed: int) -> None:
        self._rom, self._random = rom, np.random.default_rng(seed)
        self._balancing = balancing = rom.reference or rom.balancing
        poles = np.concatenate([np.linalg.eigvals(mode.A) for mode in balancing.realization.modes])
        slowest = slowest_decay(poles) or balancing.shift or 1.0
        self._dwell_time = rom.dwell_time or 1 / slowest
        self._span = SETTLING / slowest
        self._fastest = max(
            float(np.median(np.abs(poles))) if poles.size else 0, SETTLING * slowest
        )
        if len(rom.mode_names) > 1:
            self._span = np.clip(self._span / self._dwell_time, SHORTEST_RUN, LONGEST_RUN)
            self._span *= self._dwell_time
            self._fastest = 2 * math.pi / self._dwell_time
        if balancing.shift:
            self._span = min(self._span, SETTLING / balancing.shift)

    def complete(self, switching: Switching | None, u: Any, t: Any) -> tuple[Switching, Any, Any]:
        """Return the three arguments of `simulate`, drawing those that are None."""
        if t is None:
            times = np.zeros(1) if switching is None else switching_signal(switching).times
            last = np.diff(times).mean() if len(times) > 1 else self._span
            t = np.linspace(times[0], times[-1] + last, OUTPUT_TIMES)
        t = increasing_times(t, "t")
        span = float(t[-1] - t[0]) or self._span
        if switching is None:
            walk = random_walk(self._balancing, self._random, self._dwell_time, span)
            switching = Switching(walk.modes, t[0] + walk.times)
        if u is None:
            u = [self._expression(scale, span) for scale in self._rom.input_scales]
        return switching, u, t

    def _expression(self, scale: float, span: float) -> str:
        low, high = 2 * math.pi / span, min(self._fastest, MAX_PHASE / span)
        level, *amplitudes = scale * self._random.uniform(0.2, 0.8, SINES + 1)
        bands = (np.arange(SINES) + self._random.random(SINES)) / SINES
        phases = self._random.uniform(0, 2 * math.pi, SINES)
        sines = zip(amplitudes, low * (max(high / low, 1.0)) ** bands, phases, strict=True)
        terms = [f"{size:.3g}*sin({rate:.3g}*t + {phase:.2f})" for size, rate, phase in sines]
        return " + ".join([f"{level * self._random.choice([-1, 1]):.3g}", *terms])
