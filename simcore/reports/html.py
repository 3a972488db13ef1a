"""The report of a simulation or a study: report.html, and its plots as PNG files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from simcore.reports.charts import outcome_figures
from simcore.reports.envelope_charts import MOST_CASES, envelope_charts
from simcore.reports.fmea_tables import command_table
from simcore.reports.outcomes import cases_of, first_charts, first_envelope, leading, summary_of
from simcore.reports.packing import Packed, pack
from simcore.reports.page import write_page
from simcore.reports.plots import ELLIPSE, envelope_figures, loop_figures
from simcore.reports.run_charts import RunCharts
from simcore.reports.trajectories import TRAJECTORY, landing_figures
from simcore.reports.units import DisplayUnits
from simcore.results.study import OutcomeData, StudyData


def write_report(outcome: OutcomeData, folder: Path) -> None:
    result, cases = leading(outcome), cases_of(outcome)
    score = result.scenario.specification.score
    spread = {case: each for case, each in cases.items() if each.runs > 1 and each.envelopes}
    units = DisplayUnits.of(result.scenario)
    envelopes = envelope_charts(spread, units)
    runs = _kept_runs(outcome)
    with np.errstate(all="ignore"):
        findings, of_all = outcome_figures(outcome), envelope_figures(envelopes, score)
        landings = landing_figures(dict(list(cases.items())[:MOST_CASES]), units)
        of_one = loop_figures(result, result.worst if result.worst in result.histories else None)
    first = first_charts(score, next(iter(runs.values())).names) if runs else []
    first = [f"run:{name}" for name in first]
    first += [f"all:{name}" for name in first_envelope(score, envelopes)]
    packed = pack(runs, envelopes, first)
    remarks = list(packed.remarks)
    if len(spread) > MOST_CASES:
        remarks.append(f"The envelopes are those of the first {MOST_CASES} cases.")
    versions = "\n".join(f"{name} {version}" for name, version in result.versions.items())
    summary, first_figures, above = summary_of(outcome), [TRAJECTORY, *landings], list(findings)
    if isinstance(outcome, StudyData) and outcome.kind == "fmea":  # its tables are long
        summary = replace(summary, tables=[*summary.tables, command_table(outcome.findings)])
        first_figures, above = above, first_figures
    write_page(
        folder,
        summary,
        packed=Packed(packed.data, remarks),
        figures=findings | landings | of_all | of_one,
        first=first_figures,
        above=above,
        below=[*of_all, *(title for title in of_one if title.startswith(ELLIPSE))],
        appendix=[result.scenario.to_toml(), versions],
    )


def _kept_runs(outcome: OutcomeData) -> dict[str, RunCharts]:
    """Return the recorded runs by label, starting with the featured case's worst."""
    first, found = leading(outcome), {}
    for case, result in sorted(cases_of(outcome).items(), key=lambda pair: pair[1] is not first):
        worst = result.worst if result.histories else -1
        for run in sorted(result.histories, key=lambda run: run != worst):
            label = f"{'worst ' * (run == worst and result.runs > 1)}run {run}"
            label += f" of {case}" if case else ""
            found[label] = RunCharts.of(result, run, result.histories[run])
    return found
