"""Block by block: the left null vectors and the inverse of a reducible sparse matrix.

All matrices here have a full diagonal, so their graph's components are their diagonal blocks.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from switchmor.arrays import EPS, Array, Sparse
from switchmor.linalg.factorization import SingularMatrixError, SparseLU
from switchmor.linalg.scaling import equilibration, scaled
from switchmor.linalg.uncertain import SIGNIFICANCE

# Blocks up to this size get a dense SVD, and larger ones inverse iteration on a sparse LU.
DENSE_BLOCK = 400

# The most null vectors taken from one large block at a time. The rest are found in later rounds.
MAX_NULL_VECTORS = 256

# An inverse made of blocks up to this size is cheaper to apply than sparse LU factors.
INVERTED_BLOCK = 32


@dataclass(frozen=True)
class Dependence:
    """Combinations of the rows of one irreducible block that vanish inside the block."""

    rows: Array  # the block's rows, which are also its columns
    pivots: Array  # the row that each combination can replace
    weights: Array  # (combinations, rows), with 1 at the pivot
    deviations: Array  # the standard deviation of each weight


def row_dependences(matrix: Sparse, variance: Sparse) -> list[Dependence]:
    """Find the irreducible blocks that are singular, given the variance of each entry."""
    _, labels = connected_components(matrix, connection="strong")
    if labels.max() + 1 == len(labels):
        return []
    blocks = _inside(matrix, labels)
    rows, columns = equilibration(blocks)
    blocks = scaled(blocks, rows, columns)
    row_noise = np.sqrt(scaled(_inside(variance, labels), rows**2, columns**2).sum(axis=1))

    found = []
    for members in _grouped(labels):
        size = members.shape[1]
        if size == 1:
            continue
        noise = row_noise[members].max(axis=1) + EPS
        suspects = np.arange(len(members))
        if size <= DENSE_BLOCK:
            smallest = np.linalg.svd(_stacked(blocks, members), compute_uv=False)[:, -1]
            suspects = suspects[smallest <= SIGNIFICANCE * noise]
        for k in suspects:
            block = blocks[members[k]][:, members[k]]
            null, gap = _left_null_space(block, SIGNIFICANCE * noise[k])
            if null.shape[1]:
                found.append(_echelon_form(members[k], null, rows[members[k]], noise[k] / gap))
    return found


def sparse_inverse(matrix: Sparse) -> Sparse | None:
    """Return the inverse if the matrix falls apart into small blocks, and None otherwise."""
    _, labels = connected_components(matrix, connection="weak")
    if np.bincount(labels).max() > INVERTED_BLOCK:
        return None
    rows, columns = equilibration(matrix)
    balanced = scaled(matrix, rows, columns)
    parts = []
    for members in _grouped(labels):
        stack = _stacked(balanced, members)
        inverse = 1 / stack if members.shape[1] == 1 else np.linalg.inv(stack)
        block, i, j = np.nonzero(inverse)
        parts.append((inverse[block, i, j], members[block, i], members[block, j]))
    values, i, j = map(np.concatenate, zip(*parts, strict=True))
    return scaled(sp.csr_array((values, (i, j)), shape=matrix.shape), columns, rows)


def _inside(matrix: Sparse, labels: Array) -> Sparse:
    entries = matrix.tocoo()
    keep = labels[entries.row] == labels[entries.col]
    return sp.csr_array((entries.data[keep], (entries.row[keep], entries.col[keep])), matrix.shape)


def _grouped(labels: Array) -> Iterator[Array]:
    """Yield, for each size of block, the blocks' members as an array (blocks, size)."""
    sizes = np.bincount(labels)[labels]
    order = np.argsort(labels, kind="stable")
    for size in np.unique(sizes):
        yield order[sizes[order] == size].reshape(-1, size)


def _stacked(matrix: Sparse, members: Array) -> Array:
    count, size = members.shape
    entries = matrix[members.ravel()][:, members.ravel()].tocoo()
    stack = np.zeros((count, size, size))
    stack[entries.row // size, entries.row % size, entries.col % size] = entries.data
    return stack


def _left_null_space(block: Sparse, tolerance: float) -> tuple[Array, float]:
    """Return an orthonormal basis, and the smallest singular value that is not null."""
    if block.shape[0] <= DENSE_BLOCK:
        vectors, values, _ = np.linalg.svd(block.toarray())
    else:
        vectors, values = _smallest_singular_pairs(block, tolerance)
    null = values <= tolerance
    return vectors[:, null], float(values[~null].min(initial=1.0))


def _smallest_singular_pairs(block: Sparse, tolerance: float) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    try:
        factors = SparseLU(block)
    except SingularMatrixError:
        factors = SparseLU(block + sp.diags_array(8 * EPS * random.uniform(1, 2, block.shape[0])))
    width = 2
    while True:
        vectors = random.standard_normal((block.shape[0], width))
        for transposed in (True, False, True):
            vectors, _ = np.linalg.qr(factors.solve(vectors, transposed))
        _, values, rotation = np.linalg.svd(block.T @ vectors, full_matrices=False)
        if values[0] > tolerance or width >= MAX_NULL_VECTORS:
            return vectors @ rotation.T, values
        width = min(4 * width, MAX_NULL_VECTORS)


def _echelon_form(members: Array, null: Array, row_scales: Array, noise: float) -> Dependence:
    """Make the null vectors as sparse as elimination can, and undo the equilibration."""
    count = null.shape[1]
    pivots = scipy.linalg.qr(null.T, mode="r", pivoting=True)[1][:count]
    weights = np.linalg.solve(null[pivots].T, null.T)
    deviation = noise * np.sqrt(np.mean(weights**2, axis=1, keepdims=True))
    weights[abs(weights) <= np.minimum(SIGNIFICANCE * deviation, np.sqrt(EPS))] = 0
    weights[:, pivots] = np.eye(count)
    deviations = deviation * (weights != 0)
    units = row_scales / row_scales[pivots, None]
    return Dependence(members, members[pivots], weights * units, deviations * units)
