"""What `Study.findings` holds for a rare-event study. docs/reference/rare.md explains the keys."""

from collections.abc import Sequence
from typing import Literal, TypedDict

from simcore.results.findings import Findings


class TailPoint(TypedDict):
    """The probability that the metric lies beyond a value."""

    value: float
    probability: float
    interval: Sequence[float]


class SourceShare(TypedDict):
    """What becomes of failing runs when one source of randomness is drawn anew."""

    source: str
    share: float
    still_failing: float


class DrawShift(TypedDict):
    """A draw's 5th, 50th and 95th percentile in the plain and in the failing runs."""

    draw: str
    unit: str
    plain: Sequence[float]
    failing: Sequence[float]
    shift: float
    distance: float


class RareFindings(Findings):
    metric: str | None
    side: Literal["above", "below"]
    limit: float
    unit: str
    probability: float
    interval: Sequence[float]
    reached: bool
    runs: int
    levels: int
    families: float
    curve: list[TailPoint]
    sources: list[SourceShare]
    draws: list[DrawShift]
    commands: dict[str, str]
