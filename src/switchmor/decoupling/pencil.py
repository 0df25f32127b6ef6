"""A regular pencil, with the operations that solvers and simulators need on its slow part."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from switchmor.arrays import Array, Sparse
from switchmor.decoupling.metric import Metric, natural_metrics
from switchmor.decoupling.offsets import leading_form
from switchmor.decoupling.resolvent import Resolvent
from switchmor.linalg.factorization import NEGLIGIBLE, SparseLU
from switchmor.linalg.ordering import PairedOrdering
from switchmor.linalg.scaling import reciprocal
from switchmor.linalg.uncertain import Uncertain

# The factorizations that one pencil keeps, by number and by entries (about 12 bytes each).
CACHED_FACTORIZATIONS = 32
CACHED_ENTRIES = 30_000_000


class _Shared:
    """What a pencil and its transpose compute once between them, also from several threads."""

    def __init__(self, E: Sparse, A: Sparse) -> None:
        self.E, self.A = E, A
        self._lock = threading.RLock()
        self._factorizations: dict[complex, SparseLU] = {}
        self._shift_locks: dict[complex, Any] = {}
        self._ordering = PairedOrdering()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Shared, (self.E, self.A)  # factorizations cannot be sent to another process

    @cached_property
    def resolvent(self) -> Resolvent:
        return Resolvent(leading_form(self.E, self.A))

    @cached_property
    def metrics(self) -> tuple[Metric, Metric]:
        return natural_metrics(self.E, self.A)

    def factorization(self, shift: complex) -> SparseLU:
        with self._lock:
            shift_lock = self._shift_locks.setdefault(shift, threading.Lock())
        with shift_lock:
            cache = self._factorizations
            factors = cache.get(shift) or SparseLU(shift * self.E - self.A, self._ordering)
            with self._lock:
                cache.pop(shift, None)
                cache[shift] = factors  # the order of the keys is the order of last use
                while len(cache) > CACHED_FACTORIZATIONS or (
                    len(cache) > 2 and sum(lu.entries for lu in cache.values()) > CACHED_ENTRIES
                ):
                    del cache[next(iter(cache))]
            return factors

    def release(self) -> None:
        with self._lock:
            self._factorizations.clear()


class Pencil:
    """The pencil ``sE - A``, whose resolvent at infinity is ``sum_e Phi_e s^e``.

    ``Pi = Phi_-1 E`` projects onto the slow states, along the fast ones. All methods take a
    vector or a block of columns.
    """

    def __init__(self, E: Sparse, A: Sparse, mirror: "Pencil | None" = None) -> None:
        self.E, self.A = E, A
        self._shared: _Shared = _Shared(E, A) if mirror is None else mirror._shared
        self._is_transposed: bool = mirror is not None and not mirror._is_transposed

    @cached_property
    def transposed(self) -> "Pencil":
        """The pencil ``sE^T - A^T``, which shares this one's factorizations."""
        return Pencil(self.E.T.tocsr(), self.A.T.tocsr(), mirror=self)

    @property
    def size(self) -> int:
        return int(self.E.shape[0])

    @property
    def index(self) -> int:
        return self._shared.resolvent.index

    @property
    def dynamic_order(self) -> int:
        """The number of finite eigenvalues."""
        return self._shared.resolvent.finite_eigenvalues

    @property
    def metric(self) -> Metric:
        return self._shared.metrics[self._is_transposed]

    def random_states(self, random: np.random.Generator, count: int) -> Array:
        """Return slow states that excite every equation alike."""
        noise = random.standard_normal((self.size, count))
        return self.slow_solve(reciprocal(np.sqrt(self.metric.weights))[:, None] * noise)

    @cached_property
    def cancellation(self) -> float:
        """How much larger the terms of ``E x`` are than their sum, for a typical slow state x."""
        if self.index == 0 or np.diff(self.E.indptr).max() < 2 or self.dynamic_order == 0:
            return 1.0
        x = self.random_states(np.random.default_rng(0), 2)
        root = np.sqrt(self.metric.weights)[:, None]
        terms, total = root * (abs(self.E) @ abs(x)), root * (self.E @ x)
        return float(np.linalg.norm(terms) / np.linalg.norm(total))

    def slow_solve(self, block: Array) -> Array:
        """Return ``Phi_-1 block``."""
        return self._shared.resolvent.slow(block, self._is_transposed)

    def project(self, block: Array) -> Array:
        """Return ``Pi block``."""
        return block if self.dynamic_order == self.size else self.slow_solve(self.E @ block)

    def project_equations(self, block: Array) -> Array:
        """Return ``E Phi_-1 block``, the part of a right-hand side that drives the slow states."""
        return block if self.dynamic_order == self.size else self.E @ self.slow_solve(block)

    def coefficients(self, powers: Sequence[int], block: Uncertain) -> list[Uncertain]:
        """Return ``Phi_e block`` with its rounding error, for each power e."""
        return self._shared.resolvent.coefficients(powers, block, self._is_transposed)

    def solve(self, shift: complex, block: Array, negligible: float = NEGLIGIBLE) -> Array:
        """Return ``(shift E - A)^-1 block``, and keep the factorization for the next call."""
        shift = shift if shift.imag else shift.real
        return self._shared.factorization(shift).solve(block, self._is_transposed, negligible)

    def release(self) -> None:
        """Free the shifted factorizations."""
        self._shared.release()
