"""Which inputs reach which outputs, and scales for both that take their units out."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from switchmor.arrays import EPS, Array, Sparse
from switchmor.linalg.scaling import reciprocal
from switchmor.model.system import SwitchedSystem

# A response is negligible if it is this far below another of its input, and another of its output.
NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Scales:
    """The size of each input and each output. An initial state counts as one more input."""

    inputs: Array
    outputs: Array


@dataclass(frozen=True, eq=False)
class Channels:
    """What a full model says of its inputs and outputs."""

    input_scales: Array
    connected: Array  # (p, m + 1): False where the pattern of the matrices rules a response out

    @classmethod
    def of(cls, system: SwitchedSystem) -> "Channels":
        """Follow each input through the entries of all modes. Transitions may join anything."""
        modes, (p, m) = system.modes, system.modes[0].D.shape
        connected = np.ones((p, m + 1), bool)
        if not system.transitions and (n := modes[0].size):
            # From each state or input, to the states that it drives.
            links: Sparse = sp.csr_array((n + m, n + m))
            for mode in modes:
                pattern = abs(mode.E) + abs(mode.A)
                equations = maximum_bipartite_matching(pattern, perm_type="row")
                drivers = sp.csr_array(sp.hstack([pattern, sp.csr_array(abs(mode.B))]))[equations]
                links += sp.hstack([drivers.T, sp.csr_array((n + m, m))])
            sensors = np.any([mode.C != 0 for mode in modes], axis=0)
            for j in range(m):
                reached = breadth_first_order(links, n + j, return_predecessors=False)[1:]
                direct = np.any([mode.D[:, j] for mode in modes], axis=0)
                connected[:, j] = sensors[:, reached].any(axis=1) | direct
        return cls(system.input_scales, connected)

    @property
    def declared_scales(self) -> Array | None:
        """The scales of the inputs, if the model has any."""
        return self.input_scales if np.any(self.input_scales != 1) else None


def significant(sizes: Array, bounds: Array) -> Array:
    """Tell which responses are not negligible, in any units.

    Each size is taken as a share of its bound: what the output would be if it faced the state that
    the input causes.
    """
    shares = np.where(sizes > bounds, 1.0, sizes * reciprocal(bounds))
    beside = np.minimum.outer(shares.max(axis=1), shares.max(axis=0))
    return shares > np.maximum(NEGLIGIBLE * beside, 4 * EPS)


def fitted_scales(sizes: Array, declared: Array | None) -> Scales:
    """Return the scales that bring ``sizes[i, j] inputs[j] / outputs[i]`` closest to one value.

    The fit is in the logarithms of the sizes that are not zero. Balancing rows and columns in turn
    would diverge where some are. The scales of the inputs may be `declared`. Scales that are
    fitted have the geometric mean 1, so that one input and one output stay as they are.
    """
    p, m = sizes.shape
    known = np.zeros(m) if declared is None else np.log(np.append(declared, 1.0))
    free = np.append(np.ones(p, bool), np.arange(m) >= (0 if declared is None else m - 1))
    links = (sizes > 0).astype(float)
    logs = links * (np.log(np.where(sizes > 0, sizes, 1.0)) + known)
    normal = np.block(
        [[np.diag(links.sum(axis=1)), -links], [-links.T, np.diag(links.sum(axis=0))]]
    )
    rhs, fit = np.append(logs.sum(axis=1), -logs.sum(axis=0)), np.zeros(p + m)
    fit[free] = np.linalg.lstsq(normal[np.ix_(free, free)], rhs[free], rcond=1e-10)[0]
    outputs, inputs = fit[:p], fit[p:] + known
    inputs -= inputs[:-1].mean() if declared is None else 0
    return Scales(np.exp(inputs), np.exp(outputs - outputs.mean()))
