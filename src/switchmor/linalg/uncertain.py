"""Tell a true zero from a small number, in any units, by carrying samples of the rounding error."""

from dataclasses import dataclass

import numpy as np

from switchmor.arrays import EPS, Array, Sparse

# A number is taken for zero below this many standard deviations of its own rounding error.
SIGNIFICANCE = 300.0

# With this many samples, a deviation is underrated by that factor about once in a billion.
SAMPLES = 4


@dataclass(frozen=True)
class Uncertain:
    """A block (n, k) of numbers, and `SAMPLES` draws (n, k * SAMPLES) of their error."""

    value: Array
    errors: Array

    @classmethod
    def exact(cls, value: Array) -> "Uncertain":
        return cls(value, np.zeros((len(value), value.shape[1] * SAMPLES)))

    def mapped(self, matrix: Sparse, deviation: Sparse = None) -> "Uncertain":
        """Multiply by a matrix whose entries have this deviation, by default one rounding."""
        deviation = EPS * abs(matrix) if deviation is None else deviation
        fresh = draws(deviation @ abs(self.value))
        return Uncertain(matrix @ self.value, matrix @ self.errors + fresh)

    def __add__(self, other: "Uncertain") -> "Uncertain":
        return Uncertain(self.value + other.value, self.errors + other.errors)

    @property
    def deviation(self) -> Array:
        """The typical error of each entry."""
        return abs(self.errors).reshape(*self.value.shape, SAMPLES).mean(axis=2)

    def significant(self) -> Array:
        """Return the value, with an exact zero for each entry that rounding could explain."""
        return np.where(abs(self.value) > SIGNIFICANCE * self.deviation, self.value, 0.0)


def draws(deviation: Array) -> Array:
    """Return `SAMPLES` errors for each entry of a block with these standard deviations."""
    errors = np.repeat(deviation, SAMPLES, axis=1)
    live = errors != 0
    # Seeded by the data: runs repeat, and yet the errors of different steps are independent.
    random = np.random.default_rng(int(np.float64(deviation.sum()).view(np.uint64)))
    errors[live] *= random.standard_normal(np.count_nonzero(live))
    return errors
