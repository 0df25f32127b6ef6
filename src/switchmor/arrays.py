"""Names for the types used throughout, and the unit of rounding."""

import sys
from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A SciPy sparse array, or a LinearOperator where only products are needed. Left open, because
# each operation on one may return another storage format.
Sparse: TypeAlias = Any

# Receives one line of text whenever long work has advanced.
Progress: TypeAlias = Callable[[str], None]

EPS = sys.float_info.epsilon
