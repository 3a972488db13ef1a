"""Array types. The run axis is always last: a state is (states, runs)."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.integer[Any]]
Signals: TypeAlias = Mapping[str, Array]
"""Scalar signals by name, each of shape (runs,)."""
