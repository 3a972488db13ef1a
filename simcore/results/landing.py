"""The scatter of the points at which runs land, and its ellipse."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from simcore.arrays import Array
from simcore.scenarios.schema import MetricTable

PROBABILITY = 0.95
FEWEST_POINTS = 3
_HORIZONTAL = (("east", "north"), ("x", "y"))
_ROUNDING = 1e-9
"""A spread below this share of the points' distance from the origin is none."""


@dataclass(frozen=True)
class Landing:
    """Where the runs were at an event, as `Result.landings` lists it. Lengths are in metres.

    The ellipse is that of a normal distribution with the points' mean and covariance. If the
    share `inside / count` is far from the `probability`, the scatter is not normal.

    Attributes:
        signals: The names of the two horizontal coordinates, such as `("east", "north")`.
        count: The number of runs that have a point.
        centre: The mean point.
        major: The ellipse's longer semi-axis.
        minor: The ellipse's shorter semi-axis, which is 0 for points on a line.
        azimuth: The direction of the major axis in radians, clockwise from north, from 0 to pi.
        probability: The share of the normal distribution that the ellipse holds.
        inside: The number of runs whose point lies in the ellipse.
        points: Each run's point, with shape (2, runs), or NaN if it has none or diverged.
    """

    signals: tuple[str, str]
    count: int
    centre: tuple[float, float]
    major: float
    minor: float
    azimuth: float
    probability: float
    inside: int
    points: Array = field(repr=False, compare=False)


def fit_landing(signals: tuple[str, str], points: Array) -> Landing | None:
    """Return the ellipse of `points` (2, runs), or None if they are too few or all the same."""
    from scipy.special import chdtri

    given = points[:, np.isfinite(points).all(axis=0)]
    if given.shape[1] < FEWEST_POINTS:
        return None
    centre = given.mean(axis=1)
    axes, sizes, _ = np.linalg.svd(given - centre[:, None], full_matrices=False)
    sigmas = sizes / math.sqrt(given.shape[1] - 1)
    sigmas[sigmas <= _ROUNDING * np.abs(given).max()] = 0.0
    rank = np.count_nonzero(sigmas)
    if not rank:
        return None
    reach = math.sqrt(chdtri(rank, 1.0 - PROBABILITY))  # in sigmas
    scaled = axes[:, :rank].T @ (given - centre[:, None]) / sigmas[:rank, None]
    return Landing(
        signals,
        given.shape[1],
        centre=(float(centre[0]), float(centre[1])),
        major=reach * float(sigmas[0]),
        minor=reach * float(sigmas[1]),
        azimuth=math.atan2(axes[0, 0], axes[1, 0]) % math.pi,
        probability=PROBABILITY,
        inside=int((np.linalg.norm(scaled, axis=0) <= reach).sum()),
        points=points,
    )


def horizontal(positions: Mapping[str, Array]) -> tuple[str, str] | None:
    """Return the names of the two horizontal coordinates among some signals, if both are there."""
    return next((pair for pair in _HORIZONTAL if positions.keys() >= set(pair)), None)


def scored_positions(
    metrics: Mapping[str, MetricTable], lengths: Mapping[str, Array]
) -> dict[str, dict[str, Array]]:
    """Return the values of the `at-event` metrics among `lengths`, by event and signal."""
    found: dict[str, dict[str, Array]] = {}
    for name, table in metrics.items():
        if table.kind == "at-event" and name in lengths:
            of = table.options["of"]
            signal = of if isinstance(of, str) else of[0]
            found.setdefault(table.options["event"], {})[signal] = lengths[name]
    return found


def without_points(landing: Landing) -> dict[str, object]:
    """Return the fields that the JSON summary has."""
    return {each.name: getattr(landing, each.name) for each in fields(landing) if each.repr}
