"""The entry point of model reduction: find the energy, span a space, balance, and check."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from switchmor.arrays import Progress
from switchmor.decoupling.system import DecoupledSystem
from switchmor.errors import InvalidValueError, NumericalError, warn
from switchmor.linalg.factorization import SingularMatrixError
from switchmor.lyapunov.space import SharedSpace
from switchmor.model.reduced import Balancing, ReducedSystem, Reference
from switchmor.model.switching import Switching
from switchmor.model.system import Mode, SwitchedSystem, as_system
from switchmor.reduction import findings
from switchmor.reduction.certificate import dissipates
from switchmor.reduction.checks import Yardstick
from switchmor.reduction.choice import of_orders, within_tolerance
from switchmor.reduction.families import Family
from switchmor.reduction.gramians import sides
from switchmor.reduction.order import Candidate, Truncator
from switchmor.reduction.piecewise import piecewise_balancing
from switchmor.reduction.reference import span
from switchmor.reduction.request import Request
from switchmor.reduction.scaling import Channels, Scales
from switchmor.reduction.statistics import SwitchingStatistics, drawn_cycle, switching_statistics
from switchmor.reduction.trials import Trials


def reduce(
    model: SwitchedSystem | Mode | ReducedSystem,
    order: int | Sequence[int] | None = None,
    *,
    tol: float | None = None,
    method: str = "coupled",
    dwell_time: float | None = None,
    switching: Switching | None = None,
    band: tuple[float, float] | None = None,
    exact_steady_state: bool = False,
    impulses: bool = True,
    gramian_tolerance: float | None = None,
    shift: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ReducedSystem:
    """Reduce a switched descriptor system, and check the result.

    Parameters
    ----------
    model
        A full model. Given a reduced one, only its order is changed, without the full model.
    order
        The number of states to keep: one for all modes, or one for each.
    tol
        In place of `order`, the relative L2 error that each output may have, for each input by
        itself: in holds, under typical and very fast switching, and at resonances. With neither it
        is 1e-4.
    method
        "coupled" balances all the modes together. "pbr" is the piecewise balancing of
        Manucci and Unger, which can lose states that only pass through a mode.
    dwell_time
        The mean time between switches that the model should be best at. It stays valid for others.
    switching
        A typical signal, which sets the dwell time and how often each switch occurs.
    band
        The lowest and highest angular frequency of the inputs, if the others do not matter.
    exact_steady_state
        Whether to correct the feedthrough so that each mode settles where the full one does.
    impulses
        Whether the Gramians take in the input-dependent jumps and the output impulses.
    gramian_tolerance
        The relative error of the Gramians. By default they are as accurate as the order needs.
    shift
        Take the Gramians of ``A - shift E``, for a model of runs shorter than ``1 / shift``. By
        default there is none, unless too many poles fail to decay to keep them all.
    executor
        Any `concurrent.futures` executor, for the two Gramians. By default two threads.
    progress
        Called with a line of text as the work advances.

    Returns
    -------
    ReducedSystem
        Its `accuracy` says what was checked, and the error that was found for each output.

    Examples
    --------
    >>> import switchmor as sm
    >>> rom = sm.reduce(sm.examples.ladder(20), tol=1e-3, dwell_time=5.5)
    >>> rom.accuracy.met
    True
    """
    if isinstance(dwell_time, Switching) and switching is None:
        dwell_time, switching = None, dwell_time
    model = model if isinstance(model, ReducedSystem) else as_system(model)
    request = Request.checked(
        model.mode_names,
        order,
        tol,
        method,
        band,
        exact_steady_state,
        impulses,
        gramian_tolerance,
        shift,
    )
    with ExitStack() as stack:
        # The dense matrices are small, and the cores serve better for one Gramian each.
        stack.enter_context(threadpool_limits(1, user_api="blas"))
        threads = ThreadPoolExecutor(2)
        stack.callback(threads.shutdown, cancel_futures=True)
        executor = executor or threads
        progress = progress or (lambda text: None)
        try:
            if isinstance(model, ReducedSystem):
                options = (dwell_time, switching, gramian_tolerance, shift)
                others = method not in ("coupled", model.method) or request.band not in (
                    None,
                    model.accuracy.band,
                )
                if others or not impulses or options != (None,) * 4:
                    raise InvalidValueError(
                        "A reduced model can only change its order or tol. Reduce the full model again."
                    )
                rom, notes = _changed(model, request, executor)
            else:
                statistics = switching_statistics(model, dwell_time, switching)
                progress("decoupling the modes")
                decoupled = DecoupledSystem.of(model)
                for mode in decoupled.modes:
                    stack.callback(mode.pencil.release)
                rom, notes = _reduced(decoupled, statistics, request, threads, executor, progress)
        except (SingularMatrixError, np.linalg.LinAlgError) as error:
            raise NumericalError(
                f"The reduction broke down ({error}). Look for values some 16 decades apart, such "
                "as the resistances of a switch, or pass a shift."
            ) from error
    for note in notes:
        warn(note)
    return rom


def _reduced(
    decoupled: DecoupledSystem,
    statistics: SwitchingStatistics,
    request: Request,
    threads: Executor,
    executor: Executor,
    progress: Progress,
) -> tuple[ReducedSystem, list[str]]:
    """Reduce a full model, and return what the user must be warned of too."""
    system = decoupled.system
    space = SharedSpace(decoupled, threads)
    goal = request.goal(sum(space.pencils[group[0]].size for group in space.groups))
    spanned = span(space, statistics, request.band, request.shift, goal, progress)
    yardstick, trials = spanned.yardstick, spanned.yardstick.trials
    errors = np.maximum(spanned.change.usual, spanned.solved.usual)
    inputs = slice(None if system.initial_state is not None else -1)
    reference = Reference(
        realization=yardstick.reference,
        errors=np.minimum(errors, 1 / np.finfo(float).eps)[:, inputs],
        gains=yardstick.gains[:, inputs],
        connected=yardstick.channels.connected[:, inputs],
        lasting=trials.lasting,
        rate=trials.rate,
        probabilities=statistics.probabilities,
        cycle=statistics.cycle / [[1], [trials.rate or 1]],
        shift=trials.shift,
    )
    progress("balancing")
    truncator = _truncator(yardstick, request)
    if request.method == "pbr" and len(system.modes) > 1:
        balancing = piecewise_balancing(
            decoupled, trials, request.impulses, request.gramian_tolerance, executor, progress
        )
        candidate = _truncated(truncator, _family(balancing, ()), request)
    else:
        scales = _scales(yardstick, system.input_scales, request)
        both = sides(yardstick, scales, request.impulses)
        if request.orders is None:
            candidate = within_tolerance(truncator, both, request.own_tol, executor)
        else:
            candidate = of_orders(truncator, both, request.orders, executor)
        balancing = Balancing(
            realization=candidate.family.realization,
            singular_values=candidate.family.values,
            input_scales=scales.inputs[:-1],
            output_scales=scales.outputs,
            method=request.method,
            rate=trials.rate,
            probabilities=statistics.probabilities,
            shift=trials.shift,
            gramian_tolerance=goal.needed,
            gramian_error=max(float(reference.errors.max()), np.finfo(float).eps),
            complete=all(basis.complete for basis in space.bases),
        )
    notes = findings.of_gramians(balancing, request)
    rom = ReducedSystem(
        orders=candidate.orders,
        balancing=balancing,
        reference=reference,
        mode_names=system.mode_names,
        input_names=system.input_names,
        output_names=system.output_names,
        full_sizes=tuple(mode.size for mode in system.modes),
        input_scales=system.input_scales.copy(),
        accuracy=findings.accuracy(
            yardstick,
            candidate,
            findings.reference_checks(spanned, candidate),
            request,
            system.output_names,
        ),
        notes=(*notes, *findings.of_poles(system.mode_names, trials)),
        exact_steady_state=request.exact_steady_state,
        adjusted=candidate.adjusted,
    )
    return rom, notes + findings.of_truncation(rom, candidate, request, trials)


def _changed(
    rom: ReducedSystem, request: Request, executor: Executor
) -> tuple[ReducedSystem, list[str]]:
    """Truncate a reduced model anew, and check it against the reference that it keeps."""
    request = replace(
        request,
        method=rom.method,
        band=rom.accuracy.band,
        exact_steady_state=request.exact_steady_state or rom.exact_steady_state,
    )
    yardstick, balancing = _stored_yardstick(rom), rom.balancing
    truncator, stored = _truncator(yardstick, request), _family(balancing, yardstick.trials.lasting)
    candidate, scales = (
        _truncated(truncator, stored, request),
        _scales(yardstick, rom.input_scales, request),
    )
    proved = truncator.proved(candidate)
    # What was best at one order need not be stable, or pass all the checks, at another.
    if request.orders is None and rom.method != "pbr":
        candidate = within_tolerance(
            truncator, sides(yardstick, scales, True), request.own_tol, executor
        )
    elif proved is None and dissipates(rom.realization):
        candidate = of_orders(truncator, sides(yardstick, scales, True), request.orders, executor)
    else:
        candidate = proved or candidate
    if candidate.family is not stored:
        balancing = replace(
            balancing,
            realization=candidate.family.realization,
            singular_values=candidate.family.values,
            input_scales=scales.inputs[:-1],
            output_scales=scales.outputs,
        )
    checks = findings.inherited_checks(rom.accuracy)
    changed = replace(
        rom,
        orders=candidate.orders,
        balancing=balancing,
        accuracy=findings.accuracy(yardstick, candidate, checks, request, rom.output_names),
        exact_steady_state=request.exact_steady_state,
        adjusted=candidate.adjusted,
    )
    return changed, findings.of_truncation(changed, candidate, request, yardstick.trials)


def _stored_yardstick(rom: ReducedSystem) -> Yardstick:
    reference, count = rom.reference or rom.balancing, len(rom.mode_names)
    connected = np.ones((len(rom.output_names), len(rom.input_names) + 1), bool)
    if isinstance(reference, Reference):
        connected[:, : reference.connected.shape[1]] = reference.connected
        lasting, cycle = reference.lasting, reference.cycle * [[1], [reference.rate]]
    else:
        lasting, cycle = None, drawn_cycle(count) if count > 1 else np.zeros((2, 0))
    statistics = SwitchingStatistics(
        reference.rate or (None if count > 1 else 0.0), reference.probabilities, cycle
    )
    trials = Trials.of(
        reference.realization, lasting, statistics, rom.accuracy.band, reference.shift
    )
    return Yardstick(reference.realization, trials, Channels(rom.input_scales, connected))


def _scales(yardstick: Yardstick, declared: np.ndarray, request: Request) -> Scales:
    """Return the fitted scales. One mode of a given order keeps the plain Hankel singular values."""
    if request.orders is None or yardstick.trials.rate or request.band:
        return yardstick.scales
    return Scales(np.append(declared, 1.0), np.ones(len(yardstick.gains)))


def _family(balancing: Balancing, lasting: Sequence[int]) -> Family:
    least = tuple(lasting) or (0,) * len(balancing.singular_values)
    return Family(balancing.realization, balancing.singular_values, least)


def _truncator(yardstick: Yardstick, request: Request) -> Truncator:
    piecewise = request.method == "pbr" and len(yardstick.sweeps) > 1
    return Truncator(yardstick, request.impulses, not piecewise, request.exact_steady_state)


def _truncated(truncator: Truncator, family: Family, request: Request) -> Candidate:
    if request.orders is None:
        return truncator.within(family, request.own_tol)
    return truncator.at(family, request.orders)
