"""L2 norms over one scenario, by quadrature, whatever its output times."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from switchmor.arrays import Array
from switchmor.model.realization import Realization
from switchmor.simulation.scenario import Scenario


class Rule:
    """Nodes and weights that suit some models, from `since` or the first output time on."""

    def __init__(
        self, scenario: Scenario, models: Sequence[Realization], since: float | None = None
    ) -> None:
        self.scenario = scenario
        self.nodes, self.weights = scenario.quadrature(models, since)

    def outputs(self, model: Any) -> Array:
        """Return a model's outputs at the nodes."""
        return self.scenario.run(model, self.nodes).outputs

    def norm(self, values: Array) -> float:
        """Return the L2 norm of signals that are given at the nodes, one in each row."""
        size = float(np.abs(values).max(initial=0)) or 1.0
        return size * math.sqrt(np.sum((values / size) ** 2, axis=0) @ self.weights)


def relative(error: float, size: float) -> float:
    """Return ``error / size``, which is 0 for no error and infinite for no size."""
    return error / size if size else math.inf if error else 0.0
