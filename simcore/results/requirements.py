"""Judging a scenario's requirements."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Worse
from simcore.errors import InputError, suggest
from simcore.flights.scorecard import SHARE, MetricInfo
from simcore.options.checking import KeyedError, at_key
from simcore.options.units import to_si
from simcore.results.statistics import (
    mean_bounds,
    quantile,
    quantile_bounds,
    runs_for_quantile,
    share_bounds,
    within_range,
)
from simcore.scenarios.schema import Requirement

FAILED_SHARE = "failed_share"
EVERY = "every"


@dataclass(frozen=True)
class Judgement:
    """The verdict on one requirement, as `Result.requirements` lists it.

    Attributes:
        metric: The name of the metric.
        statistic: The statistic over the runs, such as "mean", "p99.7" or "every".
        value: That statistic over the runs with a value, or NaN if there are none. For "every", it
            is the value of the run that is furthest beyond a limit, or else nearest to one.
        lower: The lower limit, or minus infinity.
        upper: The upper limit, or infinity.
        unit: The SI unit of the value and the limits.
        confidence: The confidence with which the limits must be shown to hold, if any.
        bounds: With a `confidence`, the least and the greatest value of the statistic that the
            runs support. The limits then apply to these.
        outside: The number of runs whose own value lies beyond a limit.
        missing: The number of runs without a value, including those that failed.
        runs_needed: If the runs are too few to show a percentile, how many it takes; else None.
        per_run: Whether a run beyond a limit is lost. It is not where the limits describe only an
            average: that of a normalised square, or a share that is bounded on both sides.
    """

    metric: str
    statistic: str
    value: float
    lower: float
    upper: float
    unit: str
    confidence: float | None = None
    bounds: tuple[float, float] | None = None
    outside: int = 0
    missing: int = 0
    runs_needed: int | None = None
    per_run: bool = True

    @property
    def met(self) -> bool:
        """Whether the requirement holds. "every" does not if any run lacks a value."""
        least, greatest = self.bounds or (self.value, self.value)
        complete = self.statistic != EVERY or not self.missing
        return complete and self.lower <= least and greatest <= self.upper

    def excess(self, values: Array) -> Array:
        """Return how far each of the `values` lies beyond the limits; inside, it is negative."""
        none = np.where(np.isnan(values), np.nan, -np.inf)
        below = self.lower - values if math.isfinite(self.lower) else none
        above = values - self.upper if math.isfinite(self.upper) else none
        return np.maximum(below, above)

    def broken_by(self, values: Array) -> Mask:
        """Return which of the `values` lie beyond a limit or, for "every", are missing."""
        broken: Mask = (self.excess(values) > 0) | (np.isnan(values) & (self.statistic == EVERY))
        return broken


def judge(
    requirements: Mapping[str, Requirement],
    values: Mapping[str, Array],
    info: Mapping[str, MetricInfo],
    failed: Array,
) -> list[Judgement]:
    """`failed` is 1 for each run that did. None may, unless a `failed_share` allows it."""
    values, info = {**values, FAILED_SHARE: failed}, {**info, FAILED_SHARE: SHARE}
    judgements = []
    for name, each in {FAILED_SHARE: Requirement(max=0.0), **requirements}.items():
        with at_key(f"requirements.{name}"):
            if name not in info:
                raise InputError(f"this loop gives no such metric; {suggest(name, info)}")
            given = values.get(name, np.full(len(failed), np.nan))
            judgements.append(_judge(name, each, given, info[name]))
    return judgements


def worse_direction(info: MetricInfo, requirement: Requirement | None) -> Worse:
    """Return the side on which a metric is limited, or else the metric's own worse direction."""
    if requirement is None or info.worse == "further from 1":
        return info.worse
    if requirement.min is None:
        return "higher"
    return "lower" if requirement.max is None else info.worse


def _judge(name: str, wanted: Requirement, values: Array, info: MetricInfo) -> Judgement:
    lower = -math.inf if wanted.min is None else to_si(wanted.min, info.unit)
    upper = math.inf if wanted.max is None else to_si(wanted.max, info.unit)
    given = values[~np.isnan(values)]
    statistic = wanted.statistic
    if name == FAILED_SHARE:  # a share is a mean, whatever is asked
        wanted = wanted.model_copy(update={"statistic": "mean"})
    is_mean = wanted.statistic == "mean"
    no_run_fits = info.share and lower > 0.0 and upper < 1.0
    judgement = Judgement(
        name,
        statistic,
        value=math.nan,
        lower=lower,
        upper=upper,
        unit=info.unit,
        outside=int(((given < lower) | (given > upper)).sum()),
        missing=len(values) - len(given),
        per_run=not (no_run_fits or (bool(info.freedom) and statistic in ("mean", "median"))),
    )
    if len(given):
        value, needed = _statistic(wanted, given, judgement), _runs_needed(wanted)
        too_few = needed > len(given)
        judgement = replace(judgement, value=value, runs_needed=needed if too_few else None)
    if wanted.confidence is None:
        return judgement
    if info.share and is_mean and (upper <= 0.0 or lower >= 1.0):
        problem = "no number of runs shows a share to be exactly 0 or 1; allow some, such as 1 %"
        raise KeyedError("confidence", problem)
    if not len(given):
        bounds = (math.nan, math.nan)
    elif wanted.quantile is not None:
        bounds = quantile_bounds(given, wanted.quantile, wanted.confidence)
    elif info.share:
        bounds = share_bounds(round(given.sum()), len(given), wanted.confidence)
    else:
        bounds = mean_bounds(given, wanted.confidence)
    return replace(judgement, confidence=wanted.confidence, bounds=within_range(bounds, info))


def _statistic(wanted: Requirement, values: Array, limits: Judgement) -> float:
    if wanted.quantile is not None:
        return quantile(values, wanted.quantile)
    if wanted.statistic == EVERY:
        return float(values[limits.excess(values).argmax()])
    if wanted.statistic == "mean":
        return float(values.mean())
    return float(values.max() if wanted.statistic == "max" else values.min())


def _runs_needed(wanted: Requirement) -> int:
    """Return the fewest runs that can show a percentile, or 1 for any other statistic.

    With a confidence c, the greatest of n runs bounds the quantile q from above once
    1 - q^n >= c, and the least bounds it from below likewise.
    """
    share = wanted.quantile
    if share is None:
        return 1
    if wanted.confidence is None:
        return 1 if wanted.statistic == "median" else runs_for_quantile(share)
    sides = [(share, wanted.max), (1.0 - share, wanted.min)]
    inside = max(each for each, limit in sides if limit is not None)
    return math.ceil(math.log1p(-wanted.confidence) / math.log(inside))
