"""Angles on the circle."""

import math
from collections.abc import Sequence

import numpy as np

from simcore.arrays import Array


def wrap(angle: Array) -> Array:
    """Return the same direction within -pi..pi. Angles already there keep every digit."""
    turns: Array = np.rint(angle * (1.0 / math.tau))
    return angle - math.tau * turns


def wrap_rows(values: Array, rows: Sequence[int]) -> Array:
    """Wrap the given rows of `values` in place, and return it."""
    for row in rows:
        values[row] = wrap(values[row])
    return values
