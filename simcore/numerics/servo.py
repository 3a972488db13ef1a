"""The exact motion of a first-order lag with a rate limit."""

import math

import numpy as np

from simcore.arrays import Array
from simcore.numerics.compiled import kernel


@kernel
def follow(error: Array, rate_limit: Array, lag: float, interval: float) -> Array:
    """Return how far the servo has moved, at the interval's end and on average: (2, runs).

    It slews at the rate limit until the lag asks for less, and then decays exponentially.
    """
    moved = np.empty((2, len(error)))
    full_decay = math.exp(-interval / lag) if lag > 0.0 else 0.0
    for r in range(len(error)):
        start = error[r]
        slewing, bend, decay = 0.0, start, full_decay
        if rate_limit[r] < np.inf and abs(start) > rate_limit[r] * lag:
            slewing = min(interval, abs(start) / rate_limit[r] - lag)
            bend = start - math.copysign(rate_limit[r] * slewing, start)
            decay = math.exp((slewing - interval) / lag) if lag > 0.0 else 1.0
        end = bend * decay
        moved[0, r] = start - end
        moved[1, r] = start - (0.5 * (start + bend) * slewing + lag * (bend - end)) / interval
    return moved
