"""The outcome of a study."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from simcore.errors import optional_module
from simcore.outcomes.folder import save
from simcore.outcomes.result import Result
from simcore.results.study import StudyData

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from xarray import Dataset

_LONGEST_VERDICT = 200


@dataclass(frozen=True, repr=False)
class Study(StudyData):
    """Several simulations, called cases, and what follows from them.

    Attributes:
        kind: The function that made the study: "compare", "sweep", "sensitivity", "stress",
            "tune", "check", "fmea", "budget", "margins" or "rare".
        passed: Whether the gate of `check` held, or the values of `tune` were confirmed. The
            other kinds always pass.
        verdict: The conclusion, in a few sentences.
        findings: The figures behind the verdict, by the keys that the study's function lists.
            The key "featured" names the case whose worst run the report shows.
        results: The `Result` of each case, by the case's name.
    """

    results: Mapping[str, Result]

    def __repr__(self) -> str:
        kinds = dict.fromkeys(f" Warning: {each.kind}." for each in self.warnings)
        verdict = textwrap.shorten(self.verdict, _LONGEST_VERDICT)
        return f"<Study {self.kind} of {len(self.results)} cases: {verdict}{''.join(kinds)}>"

    def plot(self, *signals: str, run: int | None = None) -> "Figure":
        """Draw `signals` of one `run` as `Result.plot` does, with the cases laid over each other.

        Without arguments, a sweep, a stress test or a tuning draws its metrics against its keys,
        and a sensitivity study draws its indices.
        A rare-event study draws its tail.
        """
        from simcore.reports.notebook import plot

        return plot(self, signals, run)

    def _repr_html_(self) -> str:
        from simcore.reports.outcomes import summary_of

        return summary_of(self).to_html()

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write all cases and the report to a `folder`; `overwrite` is as in `Result.save`."""
        save(self, Path(folder), overwrite)

    def to_pandas(self) -> "DataFrame":
        """Return the rows of `Result.to_pandas` for all cases, indexed by `case` and `run`."""
        frames = {name: each.to_pandas() for name, each in self.results.items()}
        return optional_module("pandas", "tables").concat(frames, names=["case"])

    def to_xarray(self) -> "Dataset":
        """Return the columns of `to_pandas` over `case` and `run`."""
        return optional_module("xarray", "tables").Dataset.from_dataframe(self.to_pandas())
