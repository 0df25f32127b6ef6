"""Whether a sparse matrix is symmetric, and whether it is definite, in any units."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from switchmor.arrays import Sparse
from switchmor.linalg.scaling import reciprocal, row_maxima, scaled

# Relative to the diagonal, the asymmetry and the indefiniteness that count as rounding.
ROUNDING = 1e-10


def is_symmetric(matrix: Sparse) -> bool:
    """Compare each entry with its mirror image, relative to its row and column."""
    size = reciprocal(np.sqrt(row_maxima(matrix) + row_maxima(matrix.T)))
    return bool(np.all(abs(scaled(matrix - matrix.T, size, size).data) <= ROUNDING))


def is_definite(matrix: Sparse, margin: float = -ROUNDING) -> bool:
    """Tell whether a matrix is symmetric and exceeds `margin` times its diagonal.

    The default margin admits semidefinite matrices. A dominant diagonal settles the question, and
    otherwise the signs of the pivots of a symmetric factorization do.
    """
    diagonal = matrix.diagonal()
    if not is_symmetric(matrix) or np.any((diagonal <= 0) & (row_maxima(matrix) > 0)):
        return False
    if margin > 0 and not diagonal.all():
        return False
    if np.all((2 - margin) * diagonal >= abs(matrix).sum(axis=1)):
        return True
    size = reciprocal(np.sqrt(diagonal))
    lifted = scaled(matrix, size, size) - margin * sp.eye_array(len(size))
    try:
        factors = splu(lifted.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool(np.all(factors.U.diagonal() > 0) and np.all(factors.perm_r == factors.perm_c))
