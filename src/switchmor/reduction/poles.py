"""Tell the poles that last from those that decay, and both from the artefacts of a projection."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from switchmor.arrays import EPS, Array
from switchmor.linalg.invariant import InvariantPart, NullChain, mirrored, null_chain
from switchmor.linalg.subspaces import complement, extension
from switchmor.lyapunov.slow_end import ROUNDINGS
from switchmor.lyapunov.space import SharedSpace
from switchmor.lyapunov.views import Forward
from switchmor.model.realization import Realization, ReducedMode

# An oscillation that grows or decays by less than this per radian is undamped.
UNDAMPED = 1e-9

# A pole of a projection is one of the full model if its vector is right to this share.
CONVERGED = 1e-6

# An artefact that does not decay is given this damping ratio at least.
ARTEFACT_DAMPING = 1e-2

# Vectors of different modes that agree to this share are the same.
SAME_DIRECTION = 1e-8


def settled(
    space: SharedSpace, model: Realization, shift: float
) -> tuple[Realization, tuple[int, ...], list[Array]]:
    """Return the projection with exact integrators and no false instability.

    Also return the number of each mode's poles that are not to the left of the shift, and for each
    mode the rotation that takes the new coordinates to those of the space.
    """
    modes, lasting, chains = [], [], []
    for position, mode in enumerate(model.modes):
        chain = NullChain(mode.A[:, :0])
        if space.slow_ends[position].singular:
            chain = null_chain(mode.A, partial(_rounding, space, position))
        A, poles = _without_artefacts(Forward(space, position, mode.A), chain.vectors, shift)
        zeros = 0 if shift else chain.vectors.shape[1]
        modes.append(replace(mode, A=A))
        lasting.append(zeros + int(np.sum(poles.real >= shift - UNDAMPED * abs(poles))))
        chains.append(chain)
    model = replace(model, modes=tuple(modes))

    rotations = [np.eye(order) for order in model.orders]
    if any(chain.vectors.size for chain in chains):
        counts = [0] * len(modes)
        for group in space.groups:
            first = united([chains[mode].vectors for mode in group])
            rotation = np.hstack([first, complement(first)])
            for position in group:
                rotations[position], counts[position] = rotation, first.shape[1]
        model = model.projected(rotations, rotations)
        model = replace(model, modes=tuple(map(_cleaned, model.modes, chains, counts)))
    return model, tuple(lasting), rotations


def united(blocks: Sequence[Array]) -> Array:
    """Return orthonormal columns that span several sets of them, and begin with the first set."""
    basis = blocks[0]
    for block in blocks[1:]:
        if block.size:
            basis = np.hstack([basis, extension(basis, block, SAME_DIRECTION)])
    return basis


def lasting_part(A: Array, count: int) -> InvariantPart:
    """Split off the `count` rightmost poles."""
    if not count:
        return InvariantPart(A[:, :0], A[:, :0], A[:0, :0])
    return InvariantPart.of(A, lambda poles: poles.real >= np.sort(poles.real)[-count])


def sorted_poles(A: Array) -> Array:
    """Return the poles from right to left, so that those that last come first."""
    poles = np.linalg.eigvals(A).astype(complex)
    return poles[np.argsort(-poles.real, kind="stable")]


def _rounding(space: SharedSpace, mode: int, y: Array, z: Array) -> float:
    return ROUNDINGS * space.rounding(mode, y, z)


def _cleaned(mode: ReducedMode, chain: NullChain, count: int) -> ReducedMode:
    """Zero what rounding alone has put into the first `count` states, which would sum it up."""
    A, B, C = mode.A.copy(), mode.B.copy(), mode.C.copy()
    share = min(chain.error, CONVERGED)
    A[:, :count][abs(A[:, :count]) <= 2 * chain.noise] = 0
    B[:count][abs(B[:count]) <= share * np.linalg.norm(B, axis=0)] = 0
    C[:, :count][abs(C[:, :count]) <= share * np.linalg.norm(C, axis=1, keepdims=True)] = 0
    return replace(mode, A=A, B=B, C=C)


def _without_artefacts(view: Forward, chain: Array, shift: float) -> tuple[Array, Array]:
    """Mirror the poles that fail to decay only in the projection, and return the true ones too."""
    A, rest = view.projected, complement(chain)
    inner = rest.T @ A @ rest if chain.size else A
    least = UNDAMPED if shift else -UNDAMPED  # a shift admits what is undamped
    poles = np.linalg.eigvals(inner)
    if np.all(poles.real < least * abs(poles)):
        return A, poles[:0]
    poles, vectors = np.linalg.eig(A)
    suspects = np.argsort(abs(poles))[chain.shape[1] :]
    suspects = suspects[poles[suspects].real >= least * abs(poles[suspects])]
    true = np.zeros(len(poles), bool)
    true[suspects] = _vector_errors(view, poles[suspects], vectors[:, suspects]) < CONVERGED

    def artefacts(values: Array) -> Array:
        nearest = abs(values.real + 1j * abs(values.imag) - poles[:, None]).argmin(axis=0)
        return (values.real >= least * abs(values)) & ~true[nearest]

    margin = ROUNDINGS * EPS * float(np.linalg.norm(A))
    change = mirrored(inner, artefacts, margin, ARTEFACT_DAMPING) - inner
    return A + rest @ change @ rest.T, poles[true]


def _vector_errors(view: Forward, poles: Array, vectors: Array) -> Array:
    """Estimate how far unit eigenvectors of a projected mode are from those of the full mode."""
    errors = np.zeros(len(poles))
    if not view.basis.complete:
        shifts = view.space.shifts(np.maximum(abs(poles), view.space.slow_ends[view.mode].rate))
        for shift in np.unique(shifts).tolist():
            near = shifts == shift
            errors[near] = view.basis.norms(view.error(shift, poles[near], vectors[:, near]))
    return errors
