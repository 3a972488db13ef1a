"""The two shapes of growth by which a signal runs away: steady and exponential.

Every function takes an envelope (samples, ...) at `SAMPLES` evenly spaced instants of a run. A
growth is judged in equal stages, and every length of stage up to a quarter of the run is tried.
"""

from typing import NamedTuple

import numpy as np

from simcore.arrays import Array, Indices, Mask

SAMPLES = 65
EIGHTH = SAMPLES // 8
_QUARTER = SAMPLES // 4
_RISE = 0.05
"""The least rise in a stage, as a share of the end. A parabola gains 1/9 in the first of three."""
_NOT_SETTLING = 0.8
"""The least ratio of the last two rises. A lag falls below it within five stages' time."""
_EACH = 1.5
"""The least factor in a stage of exponential growth, low enough for one with a zero crossing."""
_LATTER_HALF = 27.0
"""The least factor in its last two stages. A cubic that began in the first gains under 3^3."""


class Exponential(NamedTuple):
    """The last sample of a growth and the length of its four stages; both 0 if there is none."""

    end: Indices
    stage: Indices


def envelope(sizes: Array) -> Array:
    """Return the greatest size so far."""
    greatest = sizes.copy()
    for sample in range(1, len(sizes)):  # ten times as fast as numpy's accumulate on this axis
        np.maximum(greatest[sample], greatest[sample - 1], out=greatest[sample])
    return greatest


def grows_steadily(greatest: Array) -> Mask:
    """Return where an envelope rose in each of its last three stages, and is not settling.

    A stage is at least a sixteenth of the run, since any response to a step begins in this way.
    """
    found = np.zeros(greatest.shape[1:], dtype=bool)
    for stage in range(EIGHTH // 2, _QUARTER + 1):
        rises = np.diff(greatest[-1 - 3 * stage :: stage], axis=0)
        found |= (rises > _RISE * greatest[-1]).all(axis=0) & (rises[2] >= _NOT_SETTLING * rises[1])
    return found


def exponential_growth(greatest: Array, where: Mask) -> Exponential:
    """Return the latest four stages in which a positive envelope multiplied, and kept its rate.

    The rates over each two successive stages must agree within a factor of two, which tells the
    growth from a jump. Only the signals `where` are searched.
    """
    found = Exponential(*np.zeros((2, *where.shape), dtype=np.int64))
    if not where.any():
        return found
    logarithms = np.log(greatest[:, where])
    ends, stages = np.zeros((2, where.sum()), dtype=np.int64)
    for stage in range(1, _QUARTER + 1):
        gains, count = logarithms[stage:] - logarithms[:-stage], SAMPLES - 4 * stage
        four = np.array([gains[each * stage :][:count] for each in range(4)])
        pairs = four[:-1] + four[1:]
        grew = (four.min(axis=0) >= np.log(_EACH)) & (pairs[-1] >= np.log(_LATTER_HALF))
        grew &= pairs.max(axis=0) <= 2.0 * pairs.min(axis=0)
        end = np.where(grew.any(axis=0), last(grew) + 4 * stage, 0)
        ends, stages = np.maximum(end, ends), np.where(end > ends, stage, stages)
    found.end[where], found.stage[where] = ends, stages
    return found


def beginning(greatest: Array, found: Exponential) -> Indices:
    """Return the last sample before a growth at which the envelope had been level for a stage."""
    samples = np.arange(SAMPLES).reshape(-1, *[1] * found.end.ndim)
    before = np.take_along_axis(greatest, np.maximum(samples - found.stage, 0), axis=0)
    return last((greatest - before <= _RISE * greatest) & (samples <= found.end - 4 * found.stage))


def last(holds: Mask) -> Indices:
    """Return the last sample at which something holds, or 0."""
    return np.where(holds.any(axis=0), len(holds) - 1 - holds[::-1].argmax(axis=0), 0)
