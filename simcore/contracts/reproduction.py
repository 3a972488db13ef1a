"""A published result, set beside ours."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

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

    @classmethod
    def near(
        cls,
        experiment: str,
        ours: Any,
        expected: Any,
        tolerance: Any,
        published: str | None = "",
        note: str = "",
    ) -> "Finding":
        """Judge numbers against `expected`, which are what was published unless that is given."""
        met = np.all(np.abs(np.subtract(ours, expected)) <= tolerance)
        if published != "":
            note = f"Checked against {listed(expected)}. {note}".strip()
        shown = listed(expected) if published == "" else published
        return cls.judged(experiment, shown, listed(ours), met, note)

    @classmethod
    def disputed(
        cls, experiment: str, published: str, ours: str, holds: object, note: str = ""
    ) -> "Finding":
        """Return the finding on a doubtful claim, whose failure is the publication's."""
        return cls(experiment, published, ours, "reproduced" if holds else "not-reproduced", note)


def listed(numbers: Any, digits: int = 4) -> str:
    """Return numbers to so many significant digits, without exponents."""
    return ", ".join(
        np.format_float_positional(float(each), digits, fractional=False, trim="-")
        for each in np.atleast_1d(numbers)
    )


@dataclass(frozen=True)
class Reproduction:
    """Findings, and functions that draw the publication's plots on an empty figure."""

    findings: Sequence[Finding]
    plots: Mapping[str, Callable[["Figure"], None]] = field(default_factory=dict)
