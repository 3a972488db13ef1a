"""The verdict of a gate from its rows, for flights and replays alike."""

import math
from collections.abc import Mapping
from pathlib import Path

from simcore.outcomes.result import Result
from simcore.outcomes.study import Study
from simcore.results.findings import GateFindings, GateRow
from simcore.studies.lengths import LENGTH, ends_early

HOLDS, IMPROVED, WORSE, MISSING = "holds", "improved", "WORSE", "MISSING"
_CASE, _OWN_SEED = "now", "on the baseline's seed"


def fails(row: GateRow) -> bool:
    """Return whether a row fails the gate."""
    return row["verdict"] not in (HOLDS, IMPROVED)


def missing_row(baseline: float, *, unit: str, tolerance: float) -> GateRow:
    """Return the row of a metric that has no value now."""
    return GateRow(
        baseline=baseline,
        unit=unit,
        tolerance=tolerance,
        mean=math.nan,
        ci95=(math.nan, math.nan),
        percent=math.nan,
        verdict=MISSING,
        reason="",
        runs_needed=None,
    )


def gate_study(
    file: Path,
    result: Result,
    *,
    metrics: dict[str, GateRow],
    warned: dict[str, GateRow],
    paired: bool,
    caveat: str = "",
    repeated: Result | None = None,
) -> Study:
    """Return the study that passes if each metric, and each kind of warning, holds.

    A `caveat` is a sentence that follows the verdict. `repeated` is a flight on the baseline's
    seed beside the `result`, if the regression shows only there.
    """
    rows = metrics | {f'the warning "{kind}"': row for kind, row in warned.items()}
    bad = [name for name, row in rows.items() if fails(row)]
    verdict = f"No regression against {file.name}.{_too_few_runs(metrics)}"
    if bad:
        verdict = f"Worse than {file.name}: {', '.join(bad)}."
    if caveat:
        verdict = f"{verdict} {caveat}"
    improved = any(row["verdict"] == IMPROVED for row in metrics.values())
    if improved and LENGTH not in metrics and ends_early(result).any():
        verdict += (
            " The baseline does not hold its runs' length, so what has improved may come from "
            "shorter runs; record it again."
        )
    needed = [row["runs_needed"] for row in metrics.values() if row["runs_needed"]]
    findings = GateFindings(
        metrics=metrics,
        warned=warned,
        paired=paired,
        runs_needed=max(needed, default=None),
        featured=_CASE if repeated is None else _OWN_SEED,
    )
    results = {_CASE: result} if repeated is None else {_CASE: result, _OWN_SEED: repeated}
    return Study("check", not bad, verdict=verdict, findings=findings, results=results)


def _too_few_runs(metrics: Mapping[str, GateRow]) -> str:
    """Return a sentence on the metrics whose tolerance the gate cannot see, if there are any."""
    blind = [f"{name} needs {n} runs" for name, row in metrics.items() if (n := row["runs_needed"])]
    start = " The gate has too few runs to see each tolerance; in the baseline and the check, "
    return f"{start}{', '.join(blind)}." if blind else ""
