"""Scales for the inputs and outputs that take their units out."""

from dataclasses import dataclass

import numpy as np

from switchmor.arrays import Array


@dataclass(frozen=True, eq=False)
class Scales:
    """The size of each input and each output. An initial state counts as one more input."""

    inputs: Array
    outputs: Array


def fitted_scales(sizes: Array, declared: Array | None) -> Scales:
    """Return the scales that bring ``sizes[i, j] inputs[j] / outputs[i]`` closest to 1.

    The fit is in the logarithms of the sizes that are not zero. Balancing rows and columns in turn
    would diverge where some are. The scales of the inputs may be `declared`.
    """
    p, m = sizes.shape
    known = np.zeros(m) if declared is None else np.log(np.append(declared, 1.0))
    free = np.append(np.ones(p, bool), np.arange(m) >= (0 if declared is None else m - 1))
    links = (sizes > 0).astype(float)
    logs = links * (np.log(np.where(sizes > 0, sizes, 1.0)) + known)
    normal = np.block([[np.diag(links.sum(axis=1)), -links], [-links.T, np.diag(links.sum(axis=0))]])
    rhs, fit = np.append(logs.sum(axis=1), -logs.sum(axis=0)), np.zeros(p + m)
    fit[free] = np.linalg.lstsq(normal[np.ix_(free, free)], rhs[free], rcond=1e-10)[0]
    return Scales(np.exp(fit[p:] + known), np.exp(fit[:p]))
