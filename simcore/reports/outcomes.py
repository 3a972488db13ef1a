"""What the report and a notebook both take from a simulation or a study."""

from collections.abc import Collection, Mapping

from simcore.reports.envelope_charts import SPREAD
from simcore.reports.page import Summary
from simcore.reports.paths import HEIGHTS
from simcore.reports.run_charts import MODES
from simcore.reports.tables import (
    commands,
    featured,
    has_reservations,
    note_lines,
    tables,
    verdict,
    warning_lines,
)
from simcore.results.result import ResultData
from simcore.results.study import OutcomeData
from simcore.scenarios.schema import Score


def cases_of(outcome: OutcomeData) -> Mapping[str, ResultData]:
    return {"": outcome} if isinstance(outcome, ResultData) else outcome.results


def leading(outcome: OutcomeData) -> ResultData:
    return outcome if isinstance(outcome, ResultData) else featured(outcome)


def summary_of(outcome: OutcomeData) -> Summary:
    specification = leading(outcome).scenario.specification
    kind = "run" if isinstance(outcome, ResultData) else outcome.kind
    return Summary(
        f"simcore {kind}: {specification.name}",
        outcome.passed,
        verdict=verdict(outcome),
        warnings=warning_lines(outcome),
        tables=tables(outcome),
        description=specification.description,
        notes=note_lines(outcome),
        commands=commands(outcome),
        reserved=has_reservations(outcome),
    )


def first_charts(score: Score, names: Collection[str]) -> list[str]:
    """Return the few of a run's charts to show before the reader has chosen any."""
    errors = [f"error.{name}" for name in score.estimation]
    errors += [name for name in names if name.startswith("error.")]
    driven = [name.removeprefix("command.") for name in names if name.startswith("command.")]
    groups = ([*score.tracking, *HEIGHTS], errors, driven, [MODES])
    firsts = [next((name for name in group if name in names), "") for group in groups]
    return [name for name in dict.fromkeys(firsts) if name] or list(names)[:1]


def first_envelope(score: Score, names: Collection[str]) -> list[str]:
    wanted = [*(SPREAD + name for name in score.estimation), *sorted(names, key=_not_spread)]
    return [name for name in wanted if name in names][:1]


def _not_spread(name: str) -> bool:
    return not name.startswith(SPREAD)
