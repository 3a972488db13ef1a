"""Summaries of a metric over runs."""

import math
from dataclasses import dataclass

import numpy as np

from simcore.arrays import Array
from simcore.flights.scorecard import MetricInfo

_NORMAL_95 = 1.959963984540054
"""The sigmas within which 95 % of a normal distribution lies."""


@dataclass(frozen=True)
class Summary:
    """A metric over the `count` runs that have a value. One run gives no interval (NaN).

    `verdict` is set for normalised squares: "consistent", "overconfident" or "underconfident".
    `covers` names the states that enter one. `sigma` is the sample standard deviation, and `p1` to
    `p99` are percentiles.
    """

    mean: float
    median: float
    ci95: tuple[float, float]
    count: int
    unit: str
    verdict: str | None = None
    covers: tuple[str, ...] = ()
    sigma: float = math.nan
    min: float = math.nan
    max: float = math.nan
    p1: float = math.nan
    p5: float = math.nan
    p95: float = math.nan
    p99: float = math.nan


def summarise(values: Array, info: MetricInfo) -> Summary:
    values = values[~np.isnan(values)]
    mean = float(values.mean())
    interval = wilson(mean, len(values)) if info.share else student(values)
    return Summary(
        mean,
        float(np.median(values)),
        ci95=within_range(interval, info),
        count=len(values),
        unit=info.unit,
        verdict=consistency(mean, info.freedom * len(values)) if info.freedom else None,
        covers=tuple(info.covers),
        sigma=deviation(values) if len(values) > 1 else math.nan,
        min=float(values.min()),
        max=float(values.max()),
        p1=quantile(values, 0.01),
        p5=quantile(values, 0.05),
        p95=quantile(values, 0.95),
        p99=quantile(values, 0.99),
    )


def summarise_times(times: Array) -> Summary:
    """Summarise an instant of each run, such as that of an event, which no run need have."""
    if np.isnan(times).all():
        return Summary(math.nan, math.nan, ci95=(math.nan, math.nan), count=0, unit="s")
    return summarise(times, MetricInfo("s", lower=0.0))


def quantile(values: Array, share: float) -> float:
    """Return the value below which a `share` of the values lies, interpolated as NumPy does.

    NumPy's own interpolation gives NaN beside an infinite value.
    """
    if np.isfinite(values).all():
        return float(np.quantile(values, share))
    low, high = (float(np.quantile(values, share, method=side)) for side in ("lower", "higher"))
    if math.isinf(low) or math.isinf(high):
        return high if math.isinf(high) else low
    return low + (high - low) * (share * (len(values) - 1) % 1.0)


def runs_for_quantile(share: float) -> int:
    """Return the fewest runs of which one is expected on each side of a quantile."""
    return math.ceil(round(1.0 / min(share, 1.0 - share), 6))


def within_range(interval: tuple[float, float], info: MetricInfo) -> tuple[float, float]:
    """Cut off the part of an interval that the metric cannot reach."""
    low, high = np.clip(interval, info.lower, info.upper).tolist()
    return low, high


def deviation(values: Array) -> float:
    """Return the sample standard deviation, also of values whose squares would overflow."""
    scale = float(np.abs(values).max())
    return scale * float(np.std(values / scale, ddof=1)) if 0.0 < scale < math.inf else scale


def student(values: Array) -> tuple[float, float]:
    """Return the 95 % interval of the mean."""
    return mean_bounds(values, 0.975) if len(values) > 1 else (math.nan, math.nan)


def mean_bounds(values: Array, confidence: float) -> tuple[float, float]:
    """Return Student's lower and upper bound of the mean, each with this confidence."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return -math.inf, math.inf
    half = float(stdtrit(len(values) - 1, confidence)) * deviation(values) / math.sqrt(len(values))
    return float(values.mean()) - half, float(values.mean()) + half


def share_bounds(hits: int, count: int, confidence: float) -> tuple[float, float]:
    """Return the exact lower and upper binomial bound of a share, each with this confidence."""
    from scipy.special import betaincinv

    low = betaincinv(hits, count - hits + 1, 1.0 - confidence) if hits else 0.0
    high = betaincinv(hits + 1, count - hits, confidence) if hits < count else 1.0
    return float(low), float(high)


def quantile_bounds(values: Array, share: float, confidence: float) -> tuple[float, float]:
    """Return the runs' values that bound a quantile, each with this confidence, or infinity.

    They hold for any distribution: the number of runs below the quantile is binomial.
    """
    from scipy.special import bdtr

    at_most = bdtr(np.arange(len(values) + 1), len(values), share)
    ranked = np.concatenate([[-math.inf], np.sort(values), [math.inf]])
    low, high = np.sum(at_most <= 1.0 - confidence), np.sum(at_most < confidence) + 1
    return float(ranked[low]), float(ranked[high])


def wilson(share: float, count: int) -> tuple[float, float]:
    """Return the 95 % score interval of a share, which stays honest near 0 and 1."""
    pull = _NORMAL_95**2 / count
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
