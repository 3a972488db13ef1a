"""The runs from which Sobol indices are estimated.

Each point of a Sobol sequence gives two independent samples, A and B, of all factors: the
independent groups of dispersions, and last the noise. Its runs are A, then B, then for each
factor A with that one factor taken from B. A run's values follow from its index alone.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from simcore import limits
from simcore.arrays import Array, Indices
from simcore.errors import InputError

INDEPENDENT = 2
"""The number of runs, at the start of each point, that share nothing with each other."""
_BITS = 30


def runs_per_point(groups: int) -> int:
    return INDEPENDENT + groups + 1


def noise_streams(indices: Sequence[int], groups: int) -> Indices:
    """Return for each run the number that keys its noise and all its other random streams."""
    point, place = np.divmod(indices, runs_per_point(groups))
    streams: Indices = INDEPENDENT * point + _from_second(place, factor=groups)
    return streams


def shares(indices: Sequence[int], groups: Sequence[int], seed: int) -> Array:
    """Return where each run lies in each distribution, between 0 and 1: (dispersions, runs).

    `groups` has the number of each dispersion's group.
    """
    from scipy.stats import qmc

    if max(indices) >= limits.RUNS:
        raise InputError(f"index: a Saltelli sample has at most {limits.RUNS:,} runs")
    point, place = np.divmod(indices, runs_per_point(max(groups) + 1))
    dispersions = len(groups)
    sequence = qmc.Sobol(2 * dispersions, bits=_BITS, rng=seed)
    first, last = int(point.min()), int(point.max())
    if first:
        sequence.fast_forward(first)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # a batch is only a part
        points = sequence.random(last + 1 - first)[point - first].T
    points += 0.5 ** (_BITS + 1)  # the middle of its cell, so never 0
    second = _from_second(place, factor=np.array(groups)[:, None])
    chosen: Array = np.where(second, points[dispersions:], points[:dispersions])
    return chosen


def _from_second(place: Indices, *, factor: Indices | int) -> Indices:
    return np.where((place == 1) | (place == INDEPENDENT + factor), 1, 0)
