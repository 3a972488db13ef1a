"""The points at which a study flies: ranges of keys, samples of them, and their records."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simcore.arrays import Array
from simcore.errors import InputError
from simcore.options.units import to_si
from simcore.outcomes.result import Result
from simcore.results.findings import Point
from simcore.results.statistics import summarise_times, wilson
from simcore.scenarios.scenario import Scenario
from simcore.studies.arguments import Settings
from simcore.studies.setup import Setup, inline


@dataclass(frozen=True)
class Span:
    """The values between two ends: geometric if they are over a factor of 10 apart."""

    start: float
    end: float
    unit: str

    @classmethod
    def of(cls, key: str, ends: Sequence[object]) -> "Span":
        if isinstance(ends, str) or len(ends) != 2:
            raise InputError(f"{key}: expected the two ends of a range, found {ends!r}")
        units = [str(each).strip().lstrip("+-.0123456789eE").strip() for each in ends]
        unit = units[0] or units[1]
        try:
            start, end = (to_si(each, unit) for each in ends)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        pairs = zip(units, (start, end), strict=True)
        unit_missing = unit and any(value and not own for own, value in pairs)  # 0 needs none
        if start == end or unit_missing:
            raise InputError(f"{key}: expected different ends, both with a unit or both without")
        return cls(start, end, unit=unit)

    def at(self, fraction: float) -> float | str:
        if self.is_geometric:
            return self.written(self.start * (self.end / self.start) ** fraction)
        return self.written(self.start + fraction * (self.end - self.start))

    @property
    def is_geometric(self) -> bool:
        return self.start * self.end > 0 and abs(math.log10(self.end / self.start)) > 1

    def written(self, value: float) -> float | str:
        """Return a value with its unit, and with six digits beyond those that the ends share."""
        shared = math.floor(math.log10(max(1.0, abs(value / (self.end - self.start)))))
        low, high = sorted((self.start, self.end))
        value = min(max(float(f"{value:.{6 + shared}g}"), low), high)
        return f"{repr(value).removesuffix('.0')} {self.unit}" if self.unit else value


def point(settings: Settings, result: Result) -> Point:
    share, summary = float(result.survived.mean()), result.to_json()
    return Point(
        settings={key: Scenario(v=[each]).to_plain()["v"][0] for key, each in settings.items()},
        survived=share,
        survived_ci95=wilson(share, result.runs),
        runs=result.runs,
        failed=result.failed,
        passed=result.passed,
        metrics=summary["metrics"],
        requirements=summary["requirements"],
        length=summarise_times(result.lengths).mean,
    )


def case_name(settings: Settings) -> str:
    return ", ".join(f"{key}={inline(value)}" for key, value in settings.items())


def shown(setup: Setup, *first: str) -> list[str]:
    """Return the metrics that tables and plots show."""
    required = setup.scenario.specification.requirements
    names = dict.fromkeys([*first, *required, "tracking_rmse", "estimation_rmse", "anees"])
    return [name for name in names if name in setup.info]


def sobol_sample(dimensions: int, count: int, seed: int) -> Array:
    from scipy.stats import qmc

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        return np.asarray(qmc.Sobol(dimensions, rng=seed).random(count))
