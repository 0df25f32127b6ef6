"""The entry point of model reduction."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from switchmor.arrays import Progress
from switchmor.decoupling.system import DecoupledSystem
from switchmor.errors import InvalidTypeError, InvalidValueError, NumericalError, warn
from switchmor.linalg.factorization import SingularMatrixError
from switchmor.model.accuracy import Accuracy as Checked
from switchmor.model.checks import positive_number
from switchmor.model.reduced import ReducedSystem
from switchmor.model.switching import Switching
from switchmor.model.system import Mode, SwitchedSystem, as_system
from switchmor.reduction.order import orders_for_tolerance
from switchmor.reduction.solving import Accuracy, GramianPair
from switchmor.reduction.stability import instability_note, stiffness_note
from switchmor.reduction.statistics import switching_statistics

# With neither an order nor a tolerance: well below the error of most full models themselves.
DEFAULT_TOL = 1e-4

METHODS = ("coupled", "pbr")


def reduce(
    model: SwitchedSystem | Mode | ReducedSystem,
    order: int | Sequence[int] | None = None,
    *,
    tol: float | None = None,
    method: str = "coupled",
    dwell_time: float | None = None,
    switching: Switching | None = None,
    impulses: bool = True,
    gramian_tolerance: float | None = None,
    shift: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ReducedSystem:
    """Reduce a switched descriptor system by balancing each mode's Gramians.

    Parameters
    ----------
    model
        A full model. Given a reduced one, only its order is changed, and no equation is solved.
    order
        The number of states to keep: one for all modes, or one for each.
    tol
        In place of `order`, the relative L2 output error to aim for. With neither it is 1e-4.
    method
        "coupled" takes the Gramians of random switching. "pbr" is the piecewise balancing of
        Manucci and Unger, which can lose states that only pass through a mode.
    dwell_time
        The mean time between switches that the model should be best at. It stays valid for others.
    switching
        A typical signal, which sets the dwell time and how often each switch occurs.
    impulses
        Whether the Gramians take in the input-dependent jumps and the output impulses.
    gramian_tolerance
        The relative error of the Gramians. By default they are as accurate as the order needs.
    shift
        Take the Gramians of ``A - shift E``, which admits modes that grow more slowly than that.
        By default a small shift is chosen where one is needed, with a warning.
    executor
        Any `concurrent.futures` executor, for the two Gramians. By default two local threads.
    progress
        Called with a line of text as the work advances.
    """
    if order is not None and tol is not None:
        raise InvalidValueError("Give either order or tol, not both.")
    tol = DEFAULT_TOL if tol is None else _fraction(tol, "tol")
    if method not in METHODS:
        raise InvalidValueError(f"Unknown method {method!r}. Use 'coupled' or 'pbr'.")
    if isinstance(dwell_time, Switching) and switching is None:
        dwell_time, switching = None, dwell_time
    if switching is not None and not isinstance(switching, Switching):
        raise InvalidTypeError("switching must be a Switching(modes, times).")

    if isinstance(model, ReducedSystem):
        options = (dwell_time, switching, gramian_tolerance, shift)
        if method not in ("coupled", model.method) or not impulses or options != (None,) * 4:
            raise InvalidValueError(
                "A reduced model can only change its order or tol. Reduce the full model again."
            )
        return _truncated(model, _checked_orders(order, model.mode_names), tol)

    system = as_system(model)
    orders = _checked_orders(order, system.mode_names)
    if dwell_time is not None:
        dwell_time = positive_number(dwell_time, "dwell_time")
    if gramian_tolerance is not None:
        gramian_tolerance = _fraction(gramian_tolerance, "gramian_tolerance")
    if shift is not None:
        shift = 0.0 if shift == 0 else positive_number(shift, "shift")

    with ExitStack() as stack:
        # The dense matrices are small, and the cores serve better for one Gramian each.
        stack.enter_context(threadpool_limits(1, user_api="blas"))
        executor = executor or stack.enter_context(ThreadPoolExecutor(2))
        local_progress = progress if isinstance(executor, ThreadPoolExecutor) else None
        if progress is not None:
            progress("decoupling the modes")
        decoupled = DecoupledSystem.of(system)
        for mode in decoupled.modes:
            stack.callback(mode.pencil.release)
        statistics = switching_statistics(decoupled, dwell_time, switching)
        notes: list[str] = []

        def solved(kind: str, blocks: bool, accuracy: Accuracy) -> Any:
            try:
                return GramianPair(
                    decoupled, kind, statistics, blocks, shift, executor, local_progress, notes
                ).balancing(accuracy)
            except (SingularMatrixError, np.linalg.LinAlgError) as error:
                raise NumericalError(
                    f"The solver of the {kind} Gramians broke down ({error}). Look for values some "
                    "16 decades apart, such as the resistances of a switch, or pass a shift."
                ) from error

        balancing = reference = solved(method, impulses, Accuracy(gramian_tolerance, orders, tol))
        if len(system.modes) > 1 and (method != "coupled" or not impulses):
            try:
                reference = solved("coupled", True, Accuracy(None, orders, tol))
            except NumericalError as error:
                reference = None
                notes.append(f"The model has no reference for error estimates. {error}")
        for note in notes:
            warn(note)
        top = ReducedSystem(
            orders=balancing.realization.orders,
            balancing=balancing,
            reference=reference,
            mode_names=system.mode_names,
            input_names=system.input_names,
            output_names=system.output_names,
            full_sizes=tuple(mode.size for mode in system.modes),
            input_scales=system.input_scales.copy(),
            accuracy=Checked((), system.output_names),
            notes=tuple(notes),
        )
        if progress is not None and orders is None:
            progress("choosing the orders")
        return _truncated(top, orders, tol)


def _truncated(model: ReducedSystem, orders: Sequence[int] | None, tol: float) -> ReducedSystem:
    """Return the model at these orders, or at the orders that meet the tolerance."""
    ranks, notes = model.balancing.realization.orders, []
    if orders is None:
        orders, error = orders_for_tolerance(model, tol)
        if error > tol:
            remedy = "Use method='coupled'." if model.method == "pbr" else "Check it with validate."
            notes.append(
                f"No order is known to reach tol={tol:g}. The best one has an estimated relative "
                f"error of {error:.1e}. {remedy}"
            )
    lowered = [
        f"{name!r} to {rank}"
        for name, order, rank in zip(model.mode_names, orders, ranks, strict=True)
        if order > rank
    ]
    if lowered:
        notes.append(
            f"The order was lowered to the numerical rank of the Gramians: {', '.join(lowered)}."
        )
    orders = tuple(map(min, orders, ranks))
    for name, mode, order in zip(
        model.mode_names, model.balancing.realization.modes, orders, strict=True
    ):
        discount = model.balancing.shift + model.balancing.rate / 2
        notes += filter(None, [instability_note(name, mode.A, order, discount)])
        notes += filter(None, [stiffness_note(name, mode.A[:order, :order], discount)])
    for note in notes:
        warn(note)
    return replace(model, orders=orders)


def _checked_orders(order: Any, names: Sequence[str]) -> tuple[int, ...] | None:
    if order is None:
        return None
    orders = list(order) if isinstance(order, Iterable) else [order] * len(names)
    if any(isinstance(r, bool) or not isinstance(r, int | np.integer) for r in orders):
        raise InvalidTypeError(f"order must be a whole number, or one per mode, not {order!r}.")
    if len(orders) != len(names):
        raise InvalidValueError(
            f"order has {len(orders)} entries for {len(names)} modes. Give one, or one per mode."
        )
    if min(orders) < 0:
        raise InvalidValueError(f"order must not be negative, but is {order!r}.")
    return tuple(map(int, orders))


def _fraction(value: Any, label: str) -> float:
    if positive_number(value, label) >= 1:
        raise InvalidValueError(f"{label} is a relative error, and must be below 1, not {value}.")
    return float(value)
