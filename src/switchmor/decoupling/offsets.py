"""Bring a pencil to a form whose leading coefficient at infinity is nonsingular.

Row operations G(s) and column offsets d are found such that::

    G(s) (sE - A) diag(s^-d) = J_0 + J_1/s + J_2/s^2 + ...,    J_0 nonsingular

Pryce's structural analysis shifts rows and columns by powers of s until J_0 holds a perfect
matching. If J_0 is singular all the same, because entries cancel, its left null vectors replace
rows, and the analysis goes on. Each such round lowers the bound on the degree of det(sE - A), so
the process ends: at that degree, or below zero for a singular pencil.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from switchmor.arrays import EPS, Array, Sparse
from switchmor.linalg.blocks import Dependence, row_dependences
from switchmor.linalg.uncertain import SIGNIFICANCE


class SingularPencilError(ArithmeticError):
    """det(sE - A) vanishes for every s."""


@dataclass(frozen=True)
class Term:
    """One coefficient of a matrix polynomial, and the standard deviation of its entries."""

    matrix: Sparse
    deviation: Sparse

    @property
    def transposed(self) -> "Term":
        return Term(self.matrix.T, self.deviation.T)


@dataclass(frozen=True)
class LeadingForm:
    """``(sE - A)^-1 = left(s) series(s)^-1 right(s)``, each factor a dict from power to term.

    The series has powers from 0 down, and its leading term is nonsingular with a full diagonal.
    """

    left: dict[int, Term]
    series: dict[int, Term]
    right: dict[int, Term]
    finite_eigenvalues: int


def leading_form(E: Sparse, A: Sparse) -> LeadingForm:
    """Factor the resolvent of a regular pencil, or raise `SingularPencilError`."""
    _require_structural_rank(E, A)
    tableau = _Tableau(E, A)
    while True:
        matched = tableau.match()
        values, variances = tableau.coefficient(0)
        dependences = row_dependences(values[:, matched], variances[:, matched])
        if not dependences:
            return tableau.factors(matched)
        tableau.eliminate(dependences, matched)


def _require_structural_rank(E: Sparse, A: Sparse) -> None:
    pattern = sp.csr_array(abs(E) + abs(A))
    for axis, noun in ((1, "row"), (0, "column")):
        (empty,) = np.nonzero(pattern.sum(axis=axis) == 0)
        if empty.size:
            raise SingularPencilError(f"{noun} {empty[0]} (from 0) is zero in both E and A")


class _Tableau:
    """The entries of ``[J(s), G(s)]``: columns below n belong to J, and the others to G."""

    def __init__(self, E: Sparse, A: Sparse) -> None:
        n = self.n = E.shape[0]
        E, A, diagonal = E.tocoo(), A.tocoo(), np.arange(n)
        self.row = np.concatenate([E.row, A.row, diagonal])
        self.column = np.concatenate([E.col, A.col, n + diagonal])
        self.power = np.repeat([0, -1, 0], [E.nnz, A.nnz, n])
        self.value = np.concatenate([E.data, -A.data, np.ones(n)])
        self.variance = (EPS * self.value) ** 2
        self.offsets = np.ones(n, dtype=int)
        self.degree = n
        algebraic = np.bincount(E.col, minlength=n) == 0
        self._shift(np.zeros(n, dtype=int), -algebraic.astype(int))

    def coefficient(self, power: int, of_G: bool = False) -> tuple[Sparse, Sparse]:
        """Return the values and variances of one coefficient of J or of G."""
        chosen = (self.power == power) & ((self.column >= self.n) == of_G)
        where = (self.row[chosen].astype(np.int32), (self.column[chosen] % self.n).astype(np.int32))
        shape = (self.n, self.n)
        return (
            sp.csr_array((self.value[chosen], where), shape=shape),
            sp.csr_array((self.variance[chosen], where), shape=shape),
        )

    def match(self) -> Array:
        """Shift rows and columns until J_0 has a perfect matching, and return each row's column."""
        while True:
            leading, _ = self.coefficient(0)
            matched = maximum_bipartite_matching(leading, perm_type="column")
            if matched.min() >= 0:
                return matched
            rows = _reached_from_unmatched(leading, matched)
            columns = np.zeros(self.n, dtype=int)
            columns[matched[(rows == 1) & (matched >= 0)]] = 1
            self._shift(rows, columns)

    def _shift(self, rows: Array, columns: Array) -> None:
        """Multiply by ``diag(s^rows)`` from the left, and J by ``diag(s^-columns)`` too."""
        self.power += rows[self.row] - np.append(columns, np.zeros_like(columns))[self.column]
        self.offsets += columns
        self.degree += int(columns.sum() - rows.sum())
        if self.degree < 0:
            raise SingularPencilError("its equations depend on one another")

    def eliminate(self, dependences: list[Dependence], matched: Array) -> None:
        """Replace each pivot row by the combination that clears its block of J_0."""
        n, lowest = self.n, self.power.min()
        shape = (n, 2 * n * (self.power.max() - lowest + 1))
        where = (self.row, self.column + 2 * n * (self.power - lowest))
        values = sp.csr_array((self.value, where), shape=shape)
        variances = sp.csr_array((self.variance, where), shape=shape)

        row_block, column_block, parts = np.full(n, -1), np.full(2 * n, -2), []
        for label, block in enumerate(dependences):
            row_block[block.pivots] = column_block[matched[block.rows]] = label
            i, j = np.nonzero(block.weights)
            parts.append(
                (block.pivots[i], block.rows[j], block.weights[i, j], block.deviations[i, j])
            )
        i, j, weight, deviation = map(np.concatenate, zip(*parts, strict=True))
        weights = sp.csr_array((weight, (i, j)), shape=(n, n))
        weight_variances = sp.csr_array((deviation**2, (i, j)), shape=(n, n))

        new = (weights @ values).tocoo()
        spread = weights.power(2) @ variances + weight_variances @ values.power(2)
        variance = spread[new.row, new.col] if new.nnz else np.empty(0)
        power, column = np.divmod(new.col, 2 * n)
        power = power + lowest
        cleared = (power == 0) & (row_block[new.row] == column_block[column])
        live = ~cleared & (new.data**2 > SIGNIFICANCE**2 * variance)
        old = row_block[self.row] < 0
        self.row = np.append(self.row[old], new.row[live])
        self.column = np.append(self.column[old], column[live])
        self.power = np.append(self.power[old], power[live])
        self.value = np.append(self.value[old], new.data[live])
        self.variance = np.append(self.variance[old], variance[live])

    def factors(self, matched: Array) -> LeadingForm:
        """Return the three factors, with the columns of J in the order of the matching."""
        left, series, right = {}, {}, {}
        for offset in np.unique(self.offsets):
            selection = sp.diags_array(1.0 * (self.offsets == offset), format="csr")[:, matched]
            left[-int(offset)] = Term(selection, sp.csr_array(selection.shape))
        for power in np.unique(self.power[self.column < self.n]):
            values, variances = self.coefficient(power)
            series[int(power)] = Term(values[:, matched], variances[:, matched].sqrt())
        for power in np.unique(self.power[self.column >= self.n]):
            values, variances = self.coefficient(power, of_G=True)
            right[int(power)] = Term(values, variances.sqrt())
        return LeadingForm(left, series, right, self.degree)


def _reached_from_unmatched(leading: Sparse, matched: Array) -> Array:
    """Mark with 1 the rows that an alternating path reaches from an unmatched row."""
    n = len(matched)
    (unmatched,) = np.nonzero(matched < 0)
    owner = np.full(n, n)  # node n is the root, which stands for every unmatched column too
    owner[matched[matched >= 0]] = np.nonzero(matched >= 0)[0]
    targets = np.append(owner[leading.indices], unmatched).astype(np.int32)
    starts = np.append(leading.indptr, len(targets)).astype(np.int32)
    graph = sp.csr_array((np.ones(len(targets)), targets, starts), shape=(n + 1, n + 1))
    reached = np.zeros(n + 1, dtype=int)
    reached[breadth_first_order(graph, n, return_predecessors=False)] = 1
    return reached[:n]
