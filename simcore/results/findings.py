"""What `Study.findings` holds for each kind of study.

The reports read these in their JSON form, where None stands for a number that is not finite.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NotRequired, TypedDict


class MetricSummary(TypedDict):
    """The fields of `Summary`."""

    mean: float
    median: float
    ci95: Sequence[float]
    count: int
    unit: str
    verdict: str | None
    covers: Sequence[str]
    sigma: float
    min: float
    max: float
    p1: float
    p5: float
    p95: float
    p99: float


class Difference(TypedDict):
    """A candidate minus its rival, over the `pairs` of runs in which both have the metric."""

    candidate: str
    against: str
    metric: str
    mean: float
    percent: float
    ci95: Sequence[float]
    pairs: int
    unit: str
    verdict: str


class Point(TypedDict):
    """The simulation at one choice of the varied keys."""

    settings: dict[str, object]
    survived: float
    survived_ci95: Sequence[float]
    runs: int
    failed: int
    passed: bool
    metrics: dict[str, MetricSummary]
    requirements: NotRequired[list[Mapping[str, Any]]]
    length: NotRequired[float]
    """Formats 1 and 2 lack this and the `requirements`."""


class SobolIndices(TypedDict):
    """The shares of an outcome's variance that one factor accounts for."""

    factor: str
    first_order: float
    first_order_ci95: Sequence[float]
    total: float
    total_ci95: Sequence[float]


class GateRow(TypedDict):
    """A metric, or a share of runs, against its baseline."""

    baseline: float
    unit: str
    tolerance: float
    mean: float
    ci95: Sequence[float]
    percent: float
    verdict: str
    reason: str
    runs_needed: int | None


class Findings(TypedDict):
    """`featured` names the case whose worst run the report shows."""

    featured: str


class CompareFindings(Findings):
    results: Mapping[str, Mapping[str, Any]]
    """Each case as `Result.to_json` gives it."""
    differences: list[Difference]


class PointFindings(Findings):
    """Of a study that varies `keys`. Its tables and plots have the metrics in `shown`."""

    keys: list[str]
    shown: list[str]
    points: list[Point]
    grid: NotRequired[list[list[str]] | None]


class StressFindings(PointFindings):
    threshold: float | str | None
    ci95: list[float | str | None]
    probability: float
    replay: str | None


class TuneFindings(CompareFindings, PointFindings):
    best: Mapping[str, float | str]
    metric: str


class SensitivityFindings(Findings):
    metric: str
    points: int
    runs: int
    failed: int
    replaced: int
    indices: dict[str, list[SobolIndices]]


class GateFindings(Findings):
    metrics: dict[str, GateRow]
    warned: dict[str, GateRow]
    paired: bool
    runs_needed: int | None
