"""A fill-reducing ordering for matrices with weak diagonal entries, such as saddle points.

SuperLU's column ordering allows for any row to become the pivot, which costs a saddle point two to
three times the fill. Here each unknown with a weak diagonal is tied to a neighbour with a strong
one. Eliminating the neighbour first gives it a pivot, so the pair can be ordered as one node.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.sparse.linalg import spilu

from switchmor.arrays import Array, Sparse

# Below this size the fill does not matter.
SMALLEST = 1000

# Two unknowns of an equilibrated matrix can pair if the product of their entries is this large.
LINK = 1e-4

# Each weak unknown that finds no partner forces an unplanned pivot. This share of them is borne.
UNPAIRED_SHARE = 1e-3

# A node with more neighbours than this times the root of the size goes last. Minimum degree would
# take quadratic time over it.
CROWDED = 10


class PairedOrdering:
    """Orders matrices of one pattern, and reuses the order while the same unknowns are weak."""

    def __init__(self) -> None:
        self._latest: tuple[Array, Array | None] = (np.zeros(0, dtype=bool), None)

    def of(self, matrix: Sparse, weak: Array) -> Array | None:
        """Return the order in which to eliminate, or None if pairing does not suit the matrix."""
        known, order = self._latest
        if len(weak) >= SMALLEST and not np.array_equal(known, weak):
            order = _paired_order(matrix, weak)
            self._latest = weak, order
        return order


def _paired_order(matrix: Sparse, weak: Array) -> Array | None:
    size, magnitudes = len(weak), abs(sp.csr_array(matrix))
    (needy,), (strong,) = np.nonzero(weak), np.nonzero(~weak)
    links = sp.csr_array(magnitudes.multiply(magnitudes.T) >= LINK)[needy][:, strong]
    partners = maximum_bipartite_matching(links, perm_type="column")
    paired = partners >= 0
    if np.count_nonzero(~paired) > UNPAIRED_SHARE * size:
        return None
    leaders = np.arange(size)
    leaders[needy[paired]] = strong[partners[paired]]
    nodes = np.unique(leaders, return_inverse=True)[1]
    merge = sp.csr_array((np.ones(size), (np.arange(size), nodes)))
    ranks = _minimum_degree(merge.T @ (magnitudes + magnitudes.T) @ merge)
    return np.lexsort((weak, ranks[nodes]))


def _minimum_degree(graph: Sparse) -> Array:
    """Return each node's place. SciPy gives it only with a factorization, so take a cheap one."""
    size = graph.shape[0]
    crowded = np.diff(graph.tocsr().indptr) > CROWDED * np.sqrt(size)
    others = sp.diags_array(1.0 - crowded)
    graph = others @ graph @ others
    dominant = sp.csc_array(graph + sp.diags_array(graph.sum(axis=1) + 1))
    factors = spilu(
        dominant,
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return factors.perm_c + size * crowded
