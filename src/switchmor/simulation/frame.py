"""The units, the inner product and the solves with which a large mode takes its Krylov steps.

A Krylov space resolves what is large in its inner product, and its errors grow unless the mode
dissipates in it. Neither may depend on the units in which the model happens to be written.
"""

from functools import cached_property, partial
from itertools import islice

import numpy as np
import scipy.sparse as sp

from switchmor.arrays import EPS, Array, Sparse
from switchmor.decoupling.energy import energies
from switchmor.decoupling.metric import scaled_metrics
from switchmor.decoupling.pencil import Pencil
from switchmor.decoupling.system import DecoupledMode
from switchmor.linalg.factorization import DEPTH, NEGLIGIBLE
from switchmor.linalg.leveling import blocks, leveling, own_equations
from switchmor.linalg.refinement import Refinement
from switchmor.linalg.scaling import reciprocal, scaled
from switchmor.simulation.flow import MEANINGLESS

# A solve with this relative error is as good as its rounding lets it be.
SOLVE_NOISE = 1e-13

# Units that differ by this share from one state to the next add up to nothing along any model.
DRIFT = 1e-6

# Each part counts as at least this share of the largest, however small its states are.
LEAST_SHARE = 1e-3

# The square of a greater lift could overflow.
MAX_LIFT = 1e130


class Frame:
    """A mode in the states ``x / units``, with the inner product ``<x, y> = (T x)^T E y``.

    Solves are refined until their error moves no pole by more than `accuracy`, or is near rounding.
    `defect` holds the largest relative error that is left in them.
    """

    def __init__(
        self,
        mode: DecoupledMode,
        pencil: Pencil,
        T: Sparse,
        rows: Array,
        units: Array,
        accuracy: float,
    ) -> None:
        self.E, self.A, self.units = pencil.E, pencil.A, units
        self.B, self.C = rows[:, None] * mode.B_slow, mode.C_slow * units
        self.dynamic_order = mode.pencil.dynamic_order
        self.defect = 0.0
        self._original, self._pencil, self._accuracy = mode.pencil, pencil, accuracy
        self._unlifted = T
        self._passes: dict[float, int] = {}
        self._sizes = np.zeros(1)
        self._lifts = np.ones(1)
        self._weigh(T)

    @property
    def refines(self) -> bool:
        """Whether plain solves have proved too inaccurate."""
        return any(self._passes.values())

    def project(self, block: Array) -> Array:
        """Return the slow part of some columns."""
        if self.dynamic_order == len(block):
            return block
        return self._original.project(self.units[:, None] * block) / self.units[:, None]

    def random_states(self, count: int) -> Array:
        """Return slow states whose entries all count alike."""
        noise = np.random.default_rng(0).standard_normal((len(self.units), count))
        return self.project(reciprocal(self._roots) * noise)

    def extents(self, z: Array) -> Array:
        """Return the most that a state as large as z, in the mode's units, could put into C z."""
        roots = self._roots[:, 0]
        return (np.abs(self.C) @ reciprocal(roots)) * np.abs(roots * z / self.units).max()

    def blur(self, rows: Array) -> Array:
        """Return the norm of the error that rounding leaves in each of some states."""
        return EPS * np.sqrt(np.square(rows) @ np.square(self._roots[:, 0]))

    def solve(self, shift: float, block: Array) -> Array:
        """Return ``(shift E - A)^-1 block``."""
        if shift not in self._passes:
            self._passes[shift] = self._passes_needed(shift)
        solve = partial(self._pencil.solve, shift, negligible=DEPTH)
        if self._passes[shift]:
            passes = self._refinement.passes(shift, solve, block)
            x = np.add(*next(islice(passes, self._passes[shift] - 1, None)))
        else:
            x = solve(block)
        sizes = self._roots * np.abs(x)
        x[(sizes < NEGLIGIBLE * sizes.max(axis=0)) & (self._roots > 0)] = 0  # subnormals are slow
        return x

    def admit(self, z: Array, forces: Array, shifts: tuple[float, ...]) -> None:
        """Lift each part of the model that stays small in the response to a state and to forces.

        A part is a set of states that all drive one another. Its size, compared with another's, is
        a matter of units, and says nothing of its share in the outputs.
        """
        if self._parts is None:
            return
        responses = [z[:, None]]
        for shift in shifts:
            causes = np.column_stack([shift * (self.E @ z), forces])
            responses.append(self._pencil.solve(shift, causes, negligible=DEPTH))
        terms = np.abs(np.hstack(responses)).max(axis=1) * self._plain_roots
        sizes = np.zeros(self._parts[0].max() + 1)
        np.maximum.at(sizes, self._parts[0], terms)
        self._sizes = np.maximum(self._sizes, sizes)
        lifts = np.clip(LEAST_SHARE * self._sizes.max() * reciprocal(self._sizes), 1, MAX_LIFT)
        if np.abs(np.log2(lifts / self._lifts)).max() > 1:
            self._lifts = lifts
            self._weigh(scaled(self._unlifted, lifts[self._parts[1]] ** 2, np.ones(len(z))))

    @cached_property
    def self_adjoint(self) -> bool:
        """Whether the slow part is self-adjoint, so that all its poles are real."""
        X = self.random_states(4)
        form = (self.T @ X).T @ (self.A @ X)
        return bool(np.abs(form - form.T).max() <= 1e3 * EPS * np.abs(form).max())

    def _weigh(self, T: Sparse) -> None:
        self.T = T
        self.gram = sp.csr_array(T.T @ self.E)
        self._roots = np.sqrt(np.abs(self.gram.diagonal()))[:, None]
        self.__dict__.pop("self_adjoint", None)

    @cached_property
    def _plain_roots(self) -> Array:
        return np.sqrt(np.abs(self._unlifted.multiply(self.E).sum(axis=0)))

    @cached_property
    def _parts(self) -> tuple[Array, Array] | None:
        """The part of each state and of each equation, or None if one part holds all dynamics."""
        equations = own_equations(self.E, self.A)
        labels = blocks(self.E, self.A, equations)
        if len(np.unique(labels[self._plain_roots > 0])) < 2:
            return None
        return labels, labels[np.argsort(equations)]

    @cached_property
    def _refinement(self) -> Refinement:
        return Refinement(self.E, self.A)

    def _passes_needed(self, shift: float) -> int:
        """Try refinement on a smooth state, for which the entries of A cancel most."""
        solve = partial(self._pencil.solve, shift, negligible=DEPTH)
        smooth = solve(self.E @ self.random_states(1))
        count, error, goal = 0, np.inf, max(self._accuracy / shift, SOLVE_NOISE)
        for x, correction in self._refinement.passes(shift, solve, self.E @ smooth):
            size, change = (np.abs(self._roots * part).max() for part in (x, correction))
            earlier, error = error, change / size if change else 0.0
            if not goal < error < earlier / 2:
                break
            count += 1
        self.defect = max(self.defect, error)
        return count


class Frames:
    """The two frames of a mode, each made when it is first needed. `rate` is the run's slowest."""

    def __init__(self, mode: DecoupledMode, accuracy: float, rate: float) -> None:
        self._mode, self._accuracy, self._rate = mode, accuracy, rate
        self._ones = np.ones(mode.pencil.size)

    @cached_property
    def energy(self) -> Frame:
        """The frame of the stored energy, in which a physical model dissipates."""
        pencil, ones = self._mode.pencil, self._ones
        return Frame(self._mode, pencil, energies([pencil])[0].T, ones, ones, self._accuracy)

    @cached_property
    def level(self) -> Frame:
        """The frame for a mode with no energy, whose units follow from its inputs and outputs."""
        pencil, (driven, observed) = self._mode.pencil, self._paths
        driven = np.abs(driven).max(axis=1)
        guess = np.sqrt(driven) * reciprocal(np.sqrt(observed))
        guess[observed == 0] = driven[observed == 0] / np.sqrt((driven * observed).max() or 1)
        level = leveling(pencil.E, pencil.A, self._rate, guess)
        E, A = (scaled(matrix, level.rows, level.columns) for matrix in (pencil.E, pencil.A))
        T = scaled_metrics(E, self._ones, self._ones)[0].T
        return Frame(self._mode, Pencil(E, A), T, level.rows, level.columns, self._accuracy)

    @cached_property
    def energy_is_blind(self) -> bool:
        """Whether the way from the inputs to the outputs is lost in the energy's inner product.

        Units that drift along a model look like a convection, and dissipate like one. Couplings of
        equal size both ways rule that out.
        """
        frame = self.energy
        roots = np.sqrt(np.abs(frame.gram.diagonal()))
        links = scaled(abs(frame.T.T @ frame.A), reciprocal(roots), reciprocal(roots))
        if np.all(abs(links - links.T).sum(axis=1) <= DRIFT * (links + links.T).sum(axis=1)):
            return False
        driven, observed = self._paths
        size = np.sqrt(np.abs(np.sum(driven * (frame.gram @ driven), axis=0)).max())
        sensitivity = (observed * reciprocal(roots)).max()
        return bool(size * sensitivity > MEANINGLESS * (observed @ np.abs(driven)).max() > 0)

    @cached_property
    def _paths(self) -> tuple[Array, Array]:
        """How each slow input moves the states, and how much each state adds to the outputs."""
        mode, shift = self._mode, self._rate / MEANINGLESS
        dual = mode.pencil.transposed
        driven = mode.pencil.solve(shift, mode.B_slow, DEPTH)
        observed = dual.solve(shift, mode.C_slow.T, DEPTH)
        observed = abs(dual.E) @ np.abs(observed).max(axis=1)
        return driven, observed
