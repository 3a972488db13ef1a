"""What the terminal and the report both say about a simulation or a study."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simcore.results.result import Result
from simcore.results.study import Study

_MOST_FAILURES = 10


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


def number(value: float | None, unit: str = "") -> str:
    return "-" if value is None or math.isnan(value) else f"{value:.4g} {unit}".strip()


def interval(ends: Sequence[float | None]) -> str:
    return "-" if number(ends[0]) == "-" else f"{number(ends[0])} to {number(ends[1])}"


def verdict(outcome: Result | Study) -> str:
    if isinstance(outcome, Study):
        return outcome.verdict
    missed = ", ".join(each.metric for each in outcome.requirements if not each.met)
    start = f"Not met: {missed}." if missed else "All requirements are met."
    return f"{start} {outcome.failed} of {outcome.runs} runs failed."


def commands(outcome: Result | Study) -> dict[str, str]:
    """Return the commands that repeat the runs of most interest, by purpose."""
    result = outcome if isinstance(outcome, Result) else featured(outcome)
    if isinstance(outcome, Study) and outcome.findings.get("replay"):
        return {"Replay a failing run": outcome.findings["replay"]}
    return {f"Repeat the worst run ({result.worst})": result.command(result.worst)}


def featured(study: Study) -> Result:
    """Return the simulation whose worst run a report shows."""
    return study.results[study.findings["featured"]]


def tables(outcome: Result | Study) -> list[Table]:
    if isinstance(outcome, Result):
        found = [_metrics(outcome), _requirements(outcome), _failures(outcome)]
    else:
        found = [*_BY_KIND[outcome.kind](outcome.to_json()), _failures(featured(outcome))]
    return [table for table in found if table.rows]


def _metrics(result: Result) -> Table:
    rows = [
        [name, number(s.mean), interval(s.ci95), number(s.median), s.unit, s.verdict or ""]
        for name, s in result.metrics.items()
    ]
    absent = [name for name in result.scenario.specification.metrics if name not in result.metrics]
    rows += [[name, "-", "-", "-", "", "no run has a value"] for name in absent]
    return Table("Metrics", ["metric", "mean", "95 % interval", "median", "unit", "verdict"], rows)


def _requirements(result: Result) -> Table:
    rows = []
    for each in result.requirements:
        ends = (("at least", each.lower), ("at most", each.upper))
        limit = ", ".join(f"{w} {number(end, each.unit)}" for w, end in ends if math.isfinite(end))
        value = number(each.value, each.unit)
        rows.append([each.metric, each.statistic, value, limit, "met" if each.met else "NOT MET"])
    return Table("Requirements", ["requirement", "statistic", "value", "limit", "verdict"], rows)


def _failures(result: Result) -> Table:
    rows = [
        [str(each.run), number(each.time, "s"), each.component, each.cause]
        for each in result.failures[:_MOST_FAILURES]
    ]
    if result.failed > _MOST_FAILURES:
        rows.append([f"{result.failed - _MOST_FAILURES} more", "", "", ""])
    return Table("Failed runs", ["failed run", "time", "component", "cause"], rows)


def _side_by_side(title: str, results: Mapping[str, Any]) -> Table:
    """One column for each simulation, from its JSON summary."""
    names = dict.fromkeys(name for each in results.values() for name in each["metrics"])
    rows = [[name, *(_mean(r["metrics"].get(name)) for r in results.values())] for name in names]
    rows.append(["failed runs", *(f"{r['failed']} of {r['runs']}" for r in results.values())])
    rows.append(["requirements", *("met" if r["passed"] else "NOT MET" for r in results.values())])
    if all("cpu_ms_per_run" in each for each in results.values()):
        rows.append(["CPU per run", *(number(r["cpu_ms_per_run"], "ms") for r in results.values())])
    return Table(title, ["mean", *results], rows)


def _mean(summary: Mapping[str, Any] | None) -> str:
    if summary is None:
        return "-"
    return f"{number(summary['mean'], summary['unit'])} {summary['verdict'] or ''}".strip()


def _compare(found: Mapping[str, Any]) -> list[Table]:
    rows = [
        [
            f"{each['candidate']} - {each['against']}",
            each["metric"],
            number(each["mean"], each["unit"]),
            interval(each["ci95"]),
            each["verdict"],
        ]
        for each in found["differences"]
    ]
    headers = ["pair", "metric", "difference", "95 % interval", "verdict"]
    return [_side_by_side("Results", found["results"]), Table("Paired differences", headers, rows)]


def _check(found: Mapping[str, Any]) -> list[Table]:
    rows = [
        [
            name,
            number(each["baseline"], each["unit"]),
            number(each["mean"], each["unit"]),
            interval(each["ci95"]),
            each["verdict"],
        ]
        for name, each in found["metrics"].items()
    ]
    return [Table("Gate", ["metric", "baseline", "now", "95 % interval", "verdict"], rows)]


def _points(found: Mapping[str, Any]) -> list[Table]:
    keys, shown = found["keys"], found["shown"]
    rows = [
        [
            *(_setting(point["settings"][key]) for key in keys),
            number(point["survived"]),
            interval(point["survived_ci95"]),
            *(_mean(point["metrics"].get(name)) for name in shown),
        ]
        for point in found["points"]
    ]
    return [Table("Points", [*keys, "share surviving", "95 % interval", *shown], rows)]


def _setting(value: Any) -> str:
    return number(value) if isinstance(value, float) else str(value)


def _tune(found: Mapping[str, Any]) -> list[Table]:
    rows = [[key, _setting(value)] for key, value in found["best"].items()]
    return [Table("Best values", ["key", "value"], rows), *_compare(found)]


_BY_KIND = {
    "compare": _compare,
    "check": _check,
    "sweep": _points,
    "stress": _points,
    "tune": _tune,
}
