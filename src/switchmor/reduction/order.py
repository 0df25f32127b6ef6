"""Choose the orders that meet a tolerance, by simulating truncations against the reference.

The singular values only say in which sequence states are dropped. They do not bound the error of
a switched model, so the error is measured: on steps and sweeps, under random switching.
"""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cache

import numpy as np

from switchmor.errors import NumericalError
from switchmor.lyapunov.spectrum import slowest_decay
from switchmor.model.reduced import Balancing, ReducedSystem
from switchmor.model.switching import Switching
from switchmor.reduction.stability import rightmost_eigenvalue
from switchmor.simulation.scenario import Scenario

# A trial lasts this many time scales: at least, and at most if the dynamics are slower still.
SHORTEST_TRIAL, LONGEST_TRIAL = 40, 400
TRIAL_SAMPLES = 1500

# A sweep ends at this many radians per time scale.
SWEEP_END = 4.0

# Where the tolerance is out of reach, the model is made no larger than this much error costs.
SLACK = 1.2


def orders_for_tolerance(model: ReducedSystem, tol: float) -> tuple[tuple[int, ...], float]:
    """Return low orders that meet the tolerance if any do, and their relative error."""
    if model.reference is None:
        raise NumericalError("This model has no reference to measure a tolerance. Give an order.")
    top, values = model.balancing.realization, model.balancing.singular_values
    trials = [
        (s, s.run(model.reference.realization).outputs) for s in _trials(model, model.reference)
    ]
    stable = [rightmost_eigenvalue(mode.A).real <= 0 for mode in top.modes]

    # One mode has its worst case in the frequency domain, where the singular values do bound it.
    ceiling = tol * values[0][0] if len(values) == 1 and values[0].size else np.inf
    levels = [level for level in np.unique(np.concatenate(values))[::-1] if level <= ceiling] + [0]

    def orders_at(position: int) -> tuple[int, ...]:
        orders = [int(np.count_nonzero(sigma > levels[position])) for sigma in values]
        for i, mode in enumerate(top.modes):
            while stable[i] and rightmost_eigenvalue(mode.A[: orders[i], : orders[i]]).real > 0:
                orders[i] += 1
        return tuple(orders)

    @cache
    def error_at(position: int) -> float:
        candidate, worst = top.truncated(orders_at(position)), 0.0
        for scenario, exact in trials:
            try:
                error = float(np.linalg.norm(scenario.run(candidate).outputs - exact))
            except NumericalError:
                return np.inf
            worst = max(worst, error / float(np.linalg.norm(exact)) if exact.any() else 0.0)
        return worst

    last = len(levels) - 1
    best = 0.0 if model.reference is model.balancing else error_at(last)
    goal = tol if best <= tol else SLACK * best
    reach = 1
    while reach < last and error_at(reach) > goal:
        reach *= 2
    position = bisect_left(range(min(reach, last)), True, key=lambda k: error_at(k) <= goal)
    return orders_at(position), error_at(position)


def _trials(model: ReducedSystem, reference: Balancing) -> Iterator[Scenario]:
    poles = np.concatenate([np.linalg.eigvals(mode.A) for mode in reference.realization.modes])
    slowest = slowest_decay(poles) or reference.shift or 1.0
    if reference.rate:
        scales = [1 / (3 * reference.rate), 1 / reference.rate]
    else:
        scales = [1 / slowest, 1 / max(slowest, float(np.median(-poles.real)) if poles.size else 0)]
    for seed, scale in enumerate(scales):
        random = np.random.default_rng(seed)
        span = float(np.clip(seed * 4 / slowest, SHORTEST_TRIAL * scale, LONGEST_TRIAL * scale))
        span = min(span, 10 / reference.shift) if reference.shift else span
        switching = random_walk(reference, random, scale, span)
        t = np.linspace(0, span, TRIAL_SAMPLES)
        count = len(model.input_scales)
        sizes = (model.input_scales * random.choice([-1, 1], count)).tolist()
        sweeps = (SWEEP_END / (2 * span * scale) * 1.1 ** -np.arange(count)).tolist()
        yield Scenario(model, switching, sizes, t)
        yield Scenario(
            model,
            switching,
            [f"{a!r}*sin({b!r}*t^2)" for a, b in zip(sizes, sweeps, strict=True)],
            t,
        )


def random_walk(
    reference: Balancing, random: np.random.Generator, dwell_time: float, span: float
) -> Switching:
    """Draw a signal with the transition probabilities that the Gramians were made for."""
    chances = reference.probabilities
    times = Switching.random(len(chances), dwell_time, span, seed=int(random.integers(2**31))).times
    modes = [int(random.integers(len(chances)))]
    for _ in times[1:]:
        modes.append(int(random.choice(len(chances), p=chances[modes[-1]])))
    return Switching(modes, times)
