"""Which truncations of a balanced mode have poles that can be trusted."""

import numpy as np

from switchmor.arrays import EPS, Array

# How many orders on each side are searched for a stable one.
NEARBY = 10

# An oscillation that grows or decays by less than this per radian counts as undamped.
UNDAMPED = 1e-9

# The relative error that rounding may put on the slowest pole without a warning.
POLE_ACCURACY = 1e-3


def rightmost_eigenvalue(A: Array) -> complex:
    """Return the eigenvalue with the largest real part, with real parts at rounding level as 0."""
    values = np.linalg.eigvals(A)
    if not values.size:
        return complex(-np.inf)
    value = complex(values[np.argmax(values.real)])
    noise = max(100 * EPS * abs(values).max(), UNDAMPED * abs(value))
    return complex(0.0 if abs(value.real) <= noise else value.real, abs(value.imag))


def stable_rank(A: Array) -> int:
    """Return the highest order, near the top, that is not made unstable by rounding.

    The last states of a balanced model are the least accurate, and one of them may bring a fast
    unstable pole. A pole of the full model, unlike that, stays put as the order changes.
    """
    top = len(A)
    orders = sorted({top - int(1.4**k) + 1 for k in range(14)}, reverse=True)
    seen: dict[int, complex] = {}
    for order in (order for order in orders if order >= max(0.6 * top, 1)):
        value = rightmost_eigenvalue(A[:order, :order])
        if value.real <= 0:
            return order
        for earlier, known in seen.items():
            if abs(known - value) <= 1e-3 * value.real:
                return earlier
        seen[order] = value
    return top


def instability_note(name: str, A: Array, order: int, discount: float) -> str | None:
    """Say so if the truncation of a balanced mode is unstable and the full mode is not.

    The Gramians exist, so the poles of the full mode lie to the left of their `discount`.
    """
    value = rightmost_eigenvalue(A[:order, :order])
    if value.real <= 0:
        return None
    if rightmost_eigenvalue(A).real > 0:
        if value.real <= discount:
            return None
        return (
            f"Rounding made the mode {name!r} unstable: it has an eigenvalue with real part "
            f"{value.real:.3g}, which the full mode lacks. Do not use the model unchecked. If the "
            "mode is very stiff, make its fastest states algebraic, as ideal switches do."
        )
    nearby = [order + sign * step for step in range(1, NEARBY + 1) for sign in (1, -1)]
    stable = next(
        r
        for r in (*nearby, len(A))
        if 0 < r <= len(A) and rightmost_eigenvalue(A[:r, :r]).real <= 0
    )
    return (
        f"Reduction made the stable mode {name!r} unstable: at order {order} it has an eigenvalue "
        f"with real part {value.real:.3g}. Order {stable} is stable."
    )


def stiffness_note(name: str, A: Array, slowest_rate: float) -> str | None:
    """Say so if one matrix cannot hold both ends of the spectrum, down to `slowest_rate`."""
    sizes = abs(np.linalg.eigvals(A))
    if EPS * sizes.max(initial=0) <= POLE_ACCURACY * max(sizes.min(initial=np.inf), slowest_rate):
        return None
    return (
        f"The poles of the reduced mode {name!r} span more decades than rounding allows, so its "
        f"response is uncertain on time scales beyond {POLE_ACCURACY / EPS / sizes.max():.1e}. "
        "If those matter, make the fastest states algebraic by setting their entries of E to zero."
    )
