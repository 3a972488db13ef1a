"""Judging a scenario's requirements."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simcore.arrays import Array
from simcore.errors import suggest
from simcore.metrics.scorecard import MetricInfo
from simcore.options.checking import KeyedError, at_key
from simcore.options.units import to_si
from simcore.scenarios.schema import Requirement

FAILED_SHARE = "failed_share"
_STATISTICS: dict[str, Callable[[Array], Any]] = {
    "mean": np.mean,
    "median": np.median,
    "p95": lambda values: np.percentile(values, 95),
    "max": np.max,
    "min": np.min,
}


@dataclass(frozen=True)
class Judgement:
    """One requirement. A metric that no run could give is NaN, and is not met."""

    metric: str
    statistic: str
    value: float
    lower: float
    upper: float
    unit: str

    @property
    def met(self) -> bool:
        return self.lower <= self.value <= self.upper


def judge(
    requirements: Mapping[str, Requirement],
    values: Mapping[str, Array],
    info: Mapping[str, MetricInfo],
    failed_share: float,
) -> list[Judgement]:
    """Unless the scenario allows a `failed_share`, no run may fail."""
    values = {**values, FAILED_SHARE: np.array([failed_share])}
    info = {**info, FAILED_SHARE: MetricInfo()}
    judgements = []
    for name, each in {FAILED_SHARE: Requirement(max=0.0), **requirements}.items():
        if name not in info:
            problem = f"this loop gives no such metric; {suggest(name, info)}"
            raise KeyedError(f"requirements.{name}", problem)
        unit = info[name].unit
        with at_key(f"requirements.{name}"):
            lower = -math.inf if each.min is None else to_si(each.min, unit)
            upper = math.inf if each.max is None else to_si(each.max, unit)
        given = values.get(name, np.zeros(0))
        given = given[~np.isnan(given)]
        value = float(_STATISTICS[each.statistic](given)) if len(given) else math.nan
        judgements.append(Judgement(name, each.statistic, value, lower, upper, unit))
    return judgements
