"""Summaries of a metric over runs."""

import math
from dataclasses import dataclass

import numpy as np

from simcore.arrays import Array
from simcore.metrics.scorecard import MetricInfo


@dataclass(frozen=True)
class Summary:
    """A metric over the `count` runs that have a value. One run gives no interval (NaN).

    `verdict` is set for normalised squares: "consistent", "overconfident" or "underconfident".
    """

    mean: float
    median: float
    ci95: tuple[float, float]
    count: int
    unit: str
    verdict: str | None = None


def summarise(values: Array, info: MetricInfo) -> Summary:
    values = values[~np.isnan(values)]
    mean = float(values.mean())
    interval = wilson(mean, len(values)) if info.share else student(values)
    verdict = consistency(mean, info.freedom * len(values)) if info.freedom else None
    return Summary(mean, float(np.median(values)), interval, len(values), info.unit, verdict)


def student(values: Array) -> tuple[float, float]:
    """Return the 95 % interval of the mean."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return math.nan, math.nan
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean() - half), float(values.mean() + half)


def wilson(share: float, count: int) -> tuple[float, float]:
    """Return the 95 % score interval of a share, which stays honest near 0 and 1."""
    pull = 1.959963984540054**2 / count
    half = math.sqrt(pull * (share * (1.0 - share) + pull / 4.0))
    low, high = ((share + pull / 2.0 + sign * half) / (1.0 + pull) for sign in (-1, 1))
    return max(low, 0.0), min(high, 1.0)


def consistency(mean: float, freedom: float) -> str:
    """Judge a normalised square against the 95 % chi-square band of one instant over all runs.

    Averaging over time can only narrow its spread, so the test errs towards "consistent".
    """
    from scipy.special import chdtri

    if mean * freedom > chdtri(freedom, 0.025):
        return "overconfident"
    return "underconfident" if mean * freedom < chdtri(freedom, 0.975) else "consistent"
