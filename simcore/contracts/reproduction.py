"""A published result, set beside ours."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Verdict = Literal["reproduced", "regression", "not-reproduced", "failed"]


@dataclass(frozen=True)
class Finding:
    """One experiment.

    "reproduced" agrees with the publication, and "regression" with an independent computation
    where no figure was published. "not-reproduced" is a published claim that does not hold;
    `note` says why. "failed" means that simcore missed a figure which it should meet.
    """

    experiment: str
    published: str
    ours: str
    verdict: Verdict
    note: str = ""

    @classmethod
    def judged(
        cls, experiment: str, published: str | None, ours: str, met: object, note: str = ""
    ) -> "Finding":
        """Return the finding of a check that was `met` or not; None if nothing was published."""
        if published is None:
            return cls(experiment, "none", ours, "regression" if met else "failed", note)
        return cls(experiment, published, ours, "reproduced" if met else "failed", note)


@dataclass(frozen=True)
class Reproduction:
    """Findings, and functions that draw the publication's plots on an empty figure."""

    findings: Sequence[Finding]
    plots: Mapping[str, Callable[["Figure"], None]] = field(default_factory=dict)
