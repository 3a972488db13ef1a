"""The numbers of a study: several simulations and what follows from them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeAlias

from simcore.doubts import Doubt, merged
from simcore.results.result import ResultData
from simcore.results.storage import strict

_MOST_NAMED = 3
_EFFECTS_OF_FAULTS = ("diverged", "inconsistent", "locked-out", "no-value")
"""In the cases of a failure-mode study that have a fault, these are findings and no warnings."""


@dataclass(frozen=True, repr=False)
class StudyData:
    """What reports and files are made from. `simcore.Study` explains the fields."""

    kind: str
    passed: bool
    verdict: str
    findings: Mapping[str, Any]
    results: Mapping[str, ResultData]

    @property
    def warnings(self) -> tuple[Doubt, ...]:
        """The warnings of all simulations. Each message starts with the cases that it concerns."""
        cases: dict[tuple[str, str], list[str]] = {}
        said = [
            (name, each)
            for place, (name, result) in enumerate(self.results.items())
            for each in result.warnings
            if not (self.kind == "fmea" and place and each.kind in _EFFECTS_OF_FAULTS)
        ]
        for name, each in said:
            cases.setdefault((each.kind, each.message), []).append(name)
        found = merged(each for _, each in said)
        if len(self.results) == 1:
            return found
        return tuple(
            replace(
                each, message=f"with {listed_cases(cases[each.kind, each.message])}, {each.message}"
            )
            for each in found
        )

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints: `passed`, `verdict`, `warnings` and the `findings`."""
        warnings = [asdict(each) for each in self.warnings]
        summary = {"passed": self.passed, "verdict": self.verdict, "warnings": warnings}
        return dict(strict({**summary, **self.findings}))


OutcomeData: TypeAlias = ResultData | StudyData


def listed_cases(names: list[str]) -> str:
    """Return the first few names, and the number of the others."""
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
