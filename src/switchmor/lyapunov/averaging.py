"""The averaged system, as a coarse correction for the equations of a Markov jump system.

Where switches come much faster than the state decays, a sweep over the modes hardly contracts:
what one mode loses, the next one gains. The slow error is then nearly the same state X in all
modes, and it obeys one Lyapunov equation, with the average of the modes' flows.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from switchmor.arrays import Array
from switchmor.linalg.sylvester import SchurForm


class AveragedSystem:
    """For ``H_i X_i + X_i H_i^T + sum_j N_ij X_j N_ij^T``, with ``N_ij = sqrt(rates_ij) J_ij``.

    J_ij carries a state from j to i, and each H_i includes minus half the total rate.
    """

    def __init__(
        self, H: Sequence[Array], couplings: Sequence[Sequence[tuple[int, Array]]], rates: Array
    ) -> None:
        J = {(i, j): N / np.sqrt(rates[i, j]) for i, row in enumerate(couplings) for j, N in row}
        total, self._shares = _perron(rates)
        self._weights = _perron(rates.T)[1]
        self._weights /= self._weights @ self._shares

        # All states are expressed in the basis of the busiest mode, along the shortest way there.
        anchor = int(np.argmax(self._weights * self._shares))
        self._out, self._back = ({anchor: np.eye(len(H[anchor]))} for _ in range(2))
        order, previous = breadth_first_order(rates.T, anchor)
        for i in order[1:]:
            self._out[i] = J[i, previous[i]] @ self._out[previous[i]]
        order, following = breadth_first_order(rates, anchor)
        for i in order[1:]:
            self._back[i] = self._back[following[i]] @ J[following[i], i]

        average = np.zeros_like(H[anchor])
        for i, row in enumerate(couplings):
            flow = self._shares[i] * (H[i] @ self._out[i] - total / 2 * self._out[i])
            for j, _ in row:
                flow += rates[i, j] * self._shares[j] * (J[i, j] @ self._out[j])
            average += self._weights[i] * (self._back[i] @ flow)
        self._form = SchurForm.of(average)
        # This only preconditions, so it may be made stable by force.
        real = np.diag(self._form.T)
        np.fill_diagonal(self._form.T, -np.maximum(abs(real), 1e-8 * total))
        self._out = {i: out @ self._form.vectors for i, out in self._out.items()}
        self._back = {i: self._form.vectors.T @ back for i, back in self._back.items()}

    @staticmethod
    def exists(rates: Array) -> bool:
        """Whether there are several modes, and each can follow each other in the end."""
        return len(rates) > 1 and connected_components(rates, connection="strong")[0] == 1

    def solve(self, defects: Sequence[Array]) -> list[Array]:
        """Return the common part of the X_i that these defects cause."""
        defect = sum(self._weights[i] * (R @ defects[i] @ R.T) for i, R in self._back.items())
        X = self._form.solve(np.asarray(defect))
        return [share * (self._out[i] @ X @ self._out[i].T) for i, share in enumerate(self._shares)]


def _perron(rates: Array) -> tuple[float, Array]:
    values, vectors = np.linalg.eig(rates)
    top = np.argmax(values.real)
    return float(values[top].real), abs(vectors[:, top])
