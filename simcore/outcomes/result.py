"""The outcome of a Monte Carlo simulation."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from simcore.outcomes.folder import save
from simcore.results import conversion
from simcore.results.result import ResultData

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from xarray import Dataset


@dataclass(frozen=True, repr=False)
class Result(ResultData):
    """The runs of one scenario, as `run` returns them and `load` reads them.

    All values are in SI units. An array of shape (runs,) is in the order of `indices`.

    Attributes:
        scenario: The scenario that was flown, with all settings applied.
        indices: The number of each run, with shape (runs,).
        values: Each metric by name, with shape (runs,). A run that failed has NaN.
        info: Each metric's `unit`, and in `worse` the direction in which it gets worse.
        failures: For each run that failed, its number `run`, the `time` in seconds, the
            `component` at fault and the `cause`.
        histories: The `History` of each run that was recorded in full, by the run's number.
        versions: The versions of simcore, its numerical libraries and the plugins, by name.
        arguments: The arguments with which `simcore run` flies the same scenario.
        cpu_seconds: The processor time that the flights took, summed over the workers.
        warnings: The reasons to doubt the numbers. Read these first.
        notes: Remarks that are no warnings, such as what the scenario leaves untested.
        batching: For each component that is written for one run, whether it was `batched`, and
            if not, the `obstacle`.
        moments: The pooled sums from which `envelopes` is made, if they were gathered.
        draws: What each run drew before it flew, by the draw's name, with shape (runs,).
        draw_units: The unit of each of the `draws`.
        events: The time in seconds at which each run first met each event, by the event's name,
            with shape (runs,). It is NaN for a run that never did.
        ended: Each run's last time in seconds, with shape (runs,). It is None in a result that
            was stored in format 1 or 2.
        event_positions: For each event, the signals east, north and up at that instant, as far as
            the plant has them, each with shape (runs,).
    """

    def __repr__(self) -> str:
        said = [f"{self.runs} runs", f"{self.failed} failed"]
        counts = {"diverged": self.diverged.sum(), "outside": self.outside.sum()}
        said += [f"{count} {word}" for word, count in counts.items() if count]
        unjudged = [each for each in self.requirements if each.missing > self.failed]
        said += [f"{each.missing} without {each.metric}" for each in unjudged]
        if headline := self.metrics.get(self.headline):
            said.append(f"{self.headline} {headline.mean:.4g} {headline.unit}".strip())
        said.append("passed" if self.passed else "not passed")
        said += dict.fromkeys(f"warning: {each.kind}" for each in self.warnings)
        return f"<Result of {self.scenario.specification.name}: {', '.join(said)}>"

    def plot(self, *signals: str, run: int | None = None) -> "Figure":
        """Return a matplotlib figure with a panel for each name.

        Args:
            *signals: Signals of one run, such as "up" or "error.up"; names among `envelopes`;
                metrics, whose distribution over the runs is drawn; or one of "causes",
                "trajectory" and "landing" alone. Without any, a few signals are chosen.
            run: The number of the run whose signals are drawn, by default the first that was
                recorded. A run without a history is flown again.
        """
        from simcore.reports.notebook import plot

        return plot(self, signals, run)

    def _repr_html_(self) -> str:
        from simcore.reports.outcomes import summary_of

        return summary_of(self).to_html()

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the result and its report to a new or empty `folder`, which `load` reads.

        With `overwrite`, the files of an earlier result there are replaced.
        """
        save(self, Path(folder), overwrite)

    def to_pandas(self) -> "DataFrame":
        """Return a row for each run, with its metrics, cause of failure, draws and events.

        This needs the extra `tables`.
        """
        return conversion.frame(self)

    def to_xarray(self) -> "Dataset":
        """Return the columns of `to_pandas` over `run`, with the recorded runs' signals.

        Each of those is called `history.SIGNAL`, and lies over `recorded_run` and `time`.
        """
        return conversion.dataset(self)

    def to_mat(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the metrics, draws, events and histories to a MATLAB file at `path`.

        A file that exists is refused, unless `overwrite` is set.
        """
        conversion.write_mat(self, Path(path), overwrite)
