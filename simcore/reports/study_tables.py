"""The tables of each kind of study's findings."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from simcore.reports.budget_table import budget_tables
from simcore.reports.causes import sobol_tables
from simcore.reports.fmea_tables import fmea_tables
from simcore.reports.margins import margin_tables
from simcore.reports.rare_tables import rare_tables
from simcore.reports.table import Table, interval, number
from simcore.reports.units import DisplayUnits
from simcore.results.findings import (
    CompareFindings,
    GateFindings,
    MetricSummary,
    PointFindings,
    TuneFindings,
)
from simcore.results.study import StudyData


def study_tables(study: StudyData, units: DisplayUnits) -> list[Table]:
    return _BY_KIND[study.kind](study.to_json(), units)


def _side_by_side(found: CompareFindings, units: DisplayUnits) -> Table:
    """One column for each simulation, from its JSON summary."""
    results = found["results"]
    names = dict.fromkeys(name for each in results.values() for name in each["metrics"])
    rows = [[name, *(_mean(r["metrics"], name, units) for r in results.values())] for name in names]
    rows.append(["failed runs", *(f"{r['failed']} of {r['runs']}" for r in results.values())])
    judged = dict.fromkeys(each["metric"] for r in results.values() for each in _on_metrics(r))
    rows += [[f"{name}: runs", *(_counts(r, name) for r in results.values())] for name in judged]
    lengths = [number((r.get("ended") or {}).get("mean"), "s") for r in results.values()]
    if len(set(lengths)) > 1:
        rows.append(["length of a run", *lengths])
    rows.append(["requirements", *("met" if r["passed"] else "NOT MET" for r in results.values())])
    if all("cpu_ms_per_run" in each for each in results.values()):
        rows.append(["CPU per run", *(number(r["cpu_ms_per_run"], "ms") for r in results.values())])
    return Table("Results", ["mean", *results], rows=rows)


def _on_metrics(summary: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return a case's judgements of metrics, if its format has their counts."""
    return [each for each in summary.get("requirements", ())[1:] if "outside" in each]


def _counts(summary: Mapping[str, Any], metric: str) -> str:
    """Return how many of a case's runs lie outside a requirement, and how many have no value."""
    for each in _on_metrics(summary):
        if each["metric"] == metric:
            missing = f", {each['missing']} no value" if each["missing"] else ""
            return f"{each['outside']} outside{missing}"
    return "-"


def _mean(metrics: Mapping[str, MetricSummary], metric: str, units: DisplayUnits) -> str:
    summary = metrics.get(metric)
    if summary is None:
        return "-"
    mean = units.metric(metric, summary["unit"]).quantity(summary["mean"])
    return f"{mean} {summary['verdict'] or ''}".strip()


def _compare(found: CompareFindings, units: DisplayUnits) -> list[Table]:
    rows = [
        [
            f"{each['candidate']} - {each['against']}",
            each["metric"],
            shown.quantity(each["mean"]),
            _percent(each.get("percent")),
            shown.interval(each["ci95"]),
            each["verdict"],
        ]
        for each in found["differences"]
        for shown in [units.metric(each["metric"], each["unit"])]
    ]
    headers = ["pair", "metric", "difference", "in percent", "95 % interval", "verdict"]
    return [
        _side_by_side(found, units),
        Table("Paired differences", headers, rows=rows),
    ]


def _check(found: GateFindings, units: DisplayUnits) -> list[Table]:
    warned = {f"warned: {kind}": each for kind, each in found.get("warned", {}).items()}
    rows = [
        [
            name,
            shown.quantity(each["baseline"]),
            shown.quantity(each["mean"]),
            shown.interval(each["ci95"]),
            _percent(each.get("percent")),
            ", ".join(filter(None, [each["verdict"], each.get("reason")])),
        ]
        for name, each in (found["metrics"] | warned).items()
        for shown in [units.metric(name, each["unit"])]
    ]
    headers = ["metric", "baseline", "now", "95 % interval", "change", "verdict"]
    return [Table("Gate", headers, rows=rows)]


def _points(found: PointFindings, units: DisplayUnits) -> list[Table]:
    keys, shown, points = found["keys"], found["shown"], found["points"]
    judged = [each for point in points for each in _on_metrics(point)]
    counted = dict.fromkeys(each["metric"] for each in judged if each["outside"] or each["missing"])
    lengths = ["length of a run"] if len({number(p.get("length")) for p in points}) > 1 else []
    rows = [
        [
            *(_setting(point["settings"][key]) for key in keys),
            number(point["survived"]),
            interval(point["survived_ci95"]),
            *(_mean(point["metrics"], name, units) for name in shown),
            *(_counts(point, name) for name in counted),
            *(number(point.get("length"), "s") for _ in lengths),
        ]
        for point in points
    ]
    headers = [*keys, "share that survived", "95 % interval", *shown]
    return [Table("Points", [*headers, *(f"{n}: runs" for n in counted), *lengths], rows=rows)]


def _setting(value: object) -> str:
    return number(value) if isinstance(value, float) else str(value)


def _tune(found: TuneFindings, units: DisplayUnits) -> list[Table]:
    rows = [[key, _setting(value)] for key, value in found["best"].items()]
    return [Table("Best values", ["key", "value"], rows=rows), *_compare(found, units)]


def _percent(value: float | None) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:+.3g} %"


_BY_KIND: Mapping[str, Callable[..., list[Table]]] = {
    "compare": _compare,
    "check": _check,
    "fmea": fmea_tables,
    "budget": budget_tables,
    "sweep": _points,
    "stress": _points,
    "tune": _tune,
    "sensitivity": sobol_tables,
    "rare": rare_tables,
    "margins": margin_tables,
}
