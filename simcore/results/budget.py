"""The findings of an error budget."""

from collections.abc import Sequence
from typing import TypedDict

from simcore.results.findings import Findings

DETERMINISTIC, INTERACTION = "deterministic", "interaction"


class Contribution(TypedDict):
    """What a source adds to the mean square, in the square of the metric's unit."""

    name: str
    mean_square: float
    share: float
    share_ci95: Sequence[float]


class SourceRow(Contribution):
    kinds: list[Contribution]
    saving: Contribution | None


class OverTime(TypedDict):
    """The mean square of the metric's signals in successive spans, of the `runs` that flew them."""

    time: list[float]
    runs: list[int]
    mean_square: list[float]
    sources: dict[str, list[float]]


class BudgetFindings(Findings):
    metric: str
    unit: str
    runs: int
    flights: int
    mean_square: float
    mean_square_ci95: Sequence[float]
    shares: dict[str, float]
    sources: list[SourceRow]
    over_time: OverTime | None
