"""What the terminal and the report both say about a simulation or a study."""

import math
from dataclasses import replace

import numpy as np

from simcore.doubts import Doubt
from simcore.reports.causes import cause_tables
from simcore.reports.study_tables import study_tables
from simcore.reports.table import Table, number
from simcore.reports.units import DisplayUnits, Shown
from simcore.results.fmea import SURVIVED
from simcore.results.landing import PROBABILITY
from simcore.results.requirements import Judgement
from simcore.results.result import ABORT, ResultData
from simcore.results.statistics import runs_for_quantile, summarise_times
from simcore.results.study import OutcomeData, StudyData, listed_cases

_MOST_FAILURES = 10
_MOST_RUNS = 8
_ORDER_STATISTICS = {"min": None, "p1": 0.01, "p5": 0.05, "p95": 0.95, "p99": 0.99, "max": None}


def verdict(outcome: OutcomeData) -> str:
    if isinstance(outcome, StudyData):
        return outcome.verdict
    missed = ", ".join(each.metric for each in outcome.requirements if not each.met)
    caveats = _caveats(outcome)
    sentences = [f"Not met: {missed}." if missed else "All requirements are met.", *caveats]
    if caveats and not missed:
        sentences[0] = "The requirements are met, with reservations."
    if outcome.warnings:
        kinds = ", ".join(dict.fromkeys(each.kind for each in outcome.warnings))
        sentences.append(f"Mind the warnings: {kinds}.")
    sentences.append(
        f"{outcome.failed} of {outcome.runs} runs failed, which bounds the share at "
        f"{100 * outcome.failed_share_bound95:.3g} % with 95 % confidence."
    )
    return " ".join(sentences)


def has_reservations(outcome: OutcomeData) -> bool:
    """Return whether the verdict says more than that the requirements are met or not."""
    if isinstance(outcome, StudyData):
        return outcome.kind == "fmea" and outcome.findings["modes"][0]["verdict"] != SURVIVED
    return bool(_caveats(outcome))


def _caveats(result: ResultData) -> list[str]:
    """Return a sentence for each requirement whose statistic does not speak for all runs."""
    units, sentences = DisplayUnits.of(result.scenario), []
    for each in result.requirements:
        if each.metric not in result.values:
            continue
        said, values = [], result.values[each.metric]
        if each.outside and each.per_run:
            shown, place = units.metric(each.metric, each.unit), np.nanargmax(each.excess(values))
            said.append(
                f"is outside in {each.outside} of {result.runs} runs (run {result.indices[place]} "
                f"has {shown.quantity(values[place])} for {_limits(each, shown)})"
            )
        if each.missing > result.failed:
            said.append(f"has no value in {each.missing} of {result.runs} runs")
        if each.runs_needed:
            counted = "values" if each.missing else "runs"
            said.append(f"needs {each.runs_needed} {counted} to show its {each.statistic}")
        if said:
            sentences.append(f"{each.metric} {' and '.join(said)}.")
    return sentences


def warning_lines(outcome: OutcomeData) -> list[str]:
    return [f"{each} ({_extent(each)})" if each.runs else str(each) for each in outcome.warnings]


def note_lines(outcome: OutcomeData) -> list[str]:
    """Return what else a reader should know before trusting or timing the figures."""
    results = [outcome] if isinstance(outcome, ResultData) else list(outcome.results.values())
    lines = [note for each in results for note in each.notes]
    if isinstance(outcome, StudyData):
        lines = [_with_cases(note, outcome) for note in dict.fromkeys(lines)]
    for result in results:
        lines += [
            f"{n} covers {', '.join(s.covers)}." for n, s in result.metrics.items() if s.covers
        ]
        lines += [str(each) for each in result.batching if each.obstacle]
    return list(dict.fromkeys(lines))


def _with_cases(note: str, study: StudyData) -> str:
    """Name the cases that have a note, unless all do."""
    cases = [name for name, each in study.results.items() if note in each.notes]
    return note if len(cases) == len(study.results) else f"With {listed_cases(cases)}: {note}"


def remarks(outcome: OutcomeData) -> list[str]:
    """Return the notes and then the warnings, as lines for a terminal."""
    notes = [f"note: {line}" for line in note_lines(outcome)]
    return notes + [f"warning: {line}" for line in warning_lines(outcome)]


def _extent(doubt: Doubt) -> str:
    listed, more = ", ".join(map(str, doubt.runs[:_MOST_RUNS])), len(doubt.runs) - _MOST_RUNS
    runs = f"run{'s' * (len(doubt.runs) > 1)} {listed}" + (f" and {more} more" if more > 0 else "")
    return f"from {doubt.time:g} s, in {runs}"


def commands(outcome: OutcomeData) -> dict[str, str]:
    """Return the commands that repeat the runs of most interest, by purpose."""
    result = outcome if isinstance(outcome, ResultData) else featured(outcome)
    if isinstance(outcome, StudyData) and "commands" in outcome.findings:
        return dict(outcome.findings["commands"])
    if isinstance(outcome, StudyData) and outcome.findings.get("replay"):
        return {"Repeat a lost run": outcome.findings["replay"]}
    return {f"Repeat the worst run ({result.worst})": result.command(result.worst)}


def featured(study: StudyData) -> ResultData:
    """Return the simulation whose worst run a report shows."""
    return study.results[study.findings["featured"]]


def limits_of(result: ResultData, metric: str) -> list[float]:
    """Return the limits that a requirement sets on a metric, in SI."""
    judged = [each for each in result.requirements if each.metric == metric]
    return [end for each in judged for end in (each.lower, each.upper) if math.isfinite(end)]


def tables(outcome: OutcomeData) -> list[Table]:
    if isinstance(outcome, ResultData):
        units = DisplayUnits.of(outcome.scenario)
        found = [_metrics(outcome, units), _spread(outcome, units), _requirements(outcome, units)]
        found += [_events(outcome), _landings(outcome, units)]
        found += [*cause_tables(outcome), _failures(outcome)]
    else:
        result = featured(outcome)
        units = DisplayUnits.of(result.scenario)
        found = study_tables(outcome, units)
        if outcome.kind == "margins":
            table, required = _requirements(result, units), outcome.findings["required"]
            found.append(replace(table, rows=[row for row in table.rows if row[0] in required]))
        elif len(outcome.results) == 1 and result.scenario.specification.requirements:
            title = "Requirements, which do not decide this verdict"
            found.append(replace(_requirements(result, units), title=title))
        if outcome.kind != "fmea":  # its table counts the failures of every mode
            found.append(_failures(result))
    return [table for table in found if table.rows]


def _metrics(result: ResultData, units: DisplayUnits) -> Table:
    rows = []
    for name, each in result.metrics.items():
        shown = units.metric(name, each.unit)
        figures = shown.number(each.mean), shown.interval(each.ci95), shown.number(each.median)
        missing = result.runs - each.count
        said = [each.verdict, f"no value in {missing} runs" if missing > result.failed else None]
        rows.append([name, *figures, shown.unit, ", ".join(filter(None, said))])
    spec = result.scenario.specification
    absent = [name for name in result.no_value if name in (*spec.metrics, *spec.requirements)]
    rows += [[name, "-", "-", "-", "", "no run has a value"] for name in absent]
    return Table(
        "Metrics", ["metric", "mean", "95 % interval", "median", "unit", "verdict"], rows=rows
    )


def _spread(result: ResultData, units: DisplayUnits) -> Table:
    """Tabulate the metrics that vary. A percentile is shown only if the runs reach out to it."""
    fewest = {n: runs_for_quantile(share) if share else 1 for n, share in _ORDER_STATISTICS.items()}
    columns = [name for name, runs in fewest.items() if runs <= result.runs]
    rows = []
    for name, each in result.metrics.items():
        if each.min < each.max and not result.info[name].share:
            shown = units.metric(name, each.unit)
            figures = [getattr(each, c) if fewest[c] <= each.count else None for c in columns]
            rows.append([name, *map(shown.number, [each.sigma, *figures]), shown.unit])
    return Table("Sigma, extremes and percentiles", ["metric", "sigma", *columns, "unit"], rows)


def _requirements(result: ResultData, units: DisplayUnits) -> Table:
    rows = []
    for each in result.requirements:
        shown = units.metric(each.metric, each.unit)
        value = shown.quantity(each.value) + _bounds(each, shown)
        outside = f"{each.outside} of {result.runs}"
        if each.outside and not each.per_run:
            outside += ", not lost"
        said = "met" if each.met else "NOT MET"
        if each.runs_needed:
            said += f", needs {each.runs_needed} runs"
        limits = _limits(each, shown)
        rows.append([each.metric, each.statistic, value, limits, outside, str(each.missing), said])
    headers = ["requirement", "statistic", "value", "limit", "outside", "no value", "verdict"]
    return Table("Requirements", headers, rows=rows)


def _limits(judgement: Judgement, shown: Shown) -> str:
    ends = (("at least", judgement.lower), ("at most", judgement.upper))
    return ", ".join(f"{words} {shown.quantity(end)}" for words, end in ends if math.isfinite(end))


def _bounds(judgement: Judgement, shown: Shown) -> str:
    """Return what the runs support on each side that has a limit."""
    if judgement.bounds is None or judgement.confidence is None:
        return ""
    sides = zip(
        ("above", "below"), judgement.bounds, (judgement.lower, judgement.upper), strict=True
    )
    said = [
        f"{word} {shown.quantity(bound)}" if math.isfinite(bound) else "unbounded"
        for word, bound, limit in sides
        if math.isfinite(limit)
    ]
    return f"; {' and '.join(said)} with {100 * judgement.confidence:g} % confidence"


def _events(result: ResultData) -> Table:
    rows = []
    for name, times in result.events.items():
        if name.startswith(ABORT):
            continue
        each = summarise_times(times)
        figures = (number(at, "s") for at in (each.mean, each.sigma, each.min, each.max))
        rows.append([name, f"{each.count} of {result.runs}", *figures])
    return Table("Events", ["event", "runs", "mean time", "sigma", "earliest", "latest"], rows=rows)


def _landings(result: ResultData, units: DisplayUnits) -> Table:
    rows = []
    for event, each in result.landings.items():
        shown = units.signal(each.signals[0], "m")
        centre = zip(each.signals, each.centre, strict=True)
        rows.append(
            [
                event,
                ", ".join(f"{name} {shown.quantity(value)}" for name, value in centre),
                f"{shown.number(each.major)} by {shown.quantity(each.minor)}",
                f"{math.degrees(each.azimuth):.0f} deg",
                f"{each.inside} of {each.count}",
            ]
        )
    ellipse = f"semi-axes of the {100 * PROBABILITY:g} % ellipse"
    return Table("Ellipses", ["position at", "centre", ellipse, "azimuth", "runs in it"], rows=rows)


def _failures(result: ResultData) -> Table:
    rows = [
        [str(each.run), number(each.time, "s"), each.component, each.cause]
        for each in result.failures[:_MOST_FAILURES]
    ]
    if result.failed > _MOST_FAILURES:
        rows.append([f"{result.failed - _MOST_FAILURES} more", "", "", ""])
    return Table("Failed runs", ["failed run", "time", "component", "cause"], rows=rows)
