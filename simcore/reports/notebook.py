"""The figures that `plot` returns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from simcore.errors import InputError, suggest
from simcore.flights.flying import fly_batch
from simcore.kernel.history import History
from simcore.reports.cause_plots import cause_figures
from simcore.reports.charts import draw_distribution, outcome_figures
from simcore.reports.curves import Chart, Curve, Event, colour
from simcore.reports.drawing import draw_stacked
from simcore.reports.envelope_charts import MOST_CASES, SPREAD, envelope_charts
from simcore.reports.outcomes import cases_of, first_charts, leading
from simcore.reports.panels import NotebookFigure, legend_above
from simcore.reports.run_charts import RunCharts
from simcore.reports.trajectories import landing_figures, trajectory
from simcore.reports.units import DisplayUnits
from simcore.results.result import ResultData
from simcore.results.study import OutcomeData

CAUSES, TRAJECTORY, LANDING = "causes", "trajectory", "landing"
_WIDTH, _PANEL = 8.0, 2.3
_SAME_RUN = 1e-6
"""The relative difference in a metric up to which a run flown again is the same run."""


def plot(outcome: OutcomeData, names: Sequence[str], run: int | None) -> Figure:
    cases, result = cases_of(outcome), leading(outcome)
    units = DisplayUnits.of(result.scenario)
    metrics = {name for each in cases.values() for name in each.info}
    if run is None and (found := _of_the_whole(outcome, names, metrics)):
        return found
    if names and run is None and metrics.issuperset(names):
        return _distributions(cases, names, units)
    if list(names) == [LANDING] and not _has_signal(result, LANDING):
        return _landing(cases, units)
    if list(names) == [TRAJECTORY] and not _has_signal(result, TRAJECTORY):
        return _trajectory(result, run)
    envelopes = envelope_charts(cases, units) if run is None else {}
    if names and envelopes.keys() >= set(names):
        return stacked([envelopes[name] for name in names], ())
    if len(cases) > MOST_CASES:
        raise InputError(
            f"{len(cases)} cases are too many for one plot; plot one of `study.results`"
        )
    run = min(result.histories, default=int(result.indices[0])) if run is None else run
    runs = {
        case: replace(RunCharts.of(each, run, _history(each, run)), units=units)
        for case, each in cases.items()
    }
    known = list(dict.fromkeys(name for each in runs.values() for name in each.names))
    names = names or first_charts(result.scenario.specification.score, known)
    for name in (each for each in names if each not in known and each not in envelopes):
        if name in metrics:
            raise InputError(f'"{name}" is a metric; plot it without signals and without `run`')
        if name.startswith((SPREAD, "nis.")) and not envelopes:
            raise InputError(f'"{name}" is of all runs: fly with Execution(envelopes=True)')
        raise InputError(f'there is no signal "{name}"; {suggest(name, [*known, *envelopes])}')
    with np.errstate(all="ignore"):
        charts = [envelopes.get(name) or _overlaid(runs, name) for name in names]
    figure = stacked(charts, [event for each in runs.values() for event in each.events])
    figure.suptitle(f"run {run}", x=1.0, horizontalalignment="right", fontsize="small")
    return figure


def _of_the_whole(
    outcome: OutcomeData, names: Sequence[str], metrics: Collection[str]
) -> Figure | None:
    """Return the figure of the causes, or a study's own figure, if that is what is asked for."""
    if list(names) == [CAUSES]:
        if not (figures := cause_figures(leading(outcome))):
            raise InputError("no draw was found to be a cause, and there are no `dispersions`")
        return next(iter(figures.values()))
    if isinstance(outcome, ResultData):
        return None
    if "shown" in outcome.findings and all(name in metrics for name in names):
        shown = {**outcome.findings, "shown": names or outcome.findings["shown"]}
        return next(iter(outcome_figures(replace(outcome, findings=shown)).values()))
    if outcome.kind in ("sensitivity", "rare", "margins", "fmea", "budget") and not names:
        return next(iter(outcome_figures(outcome).values()), None)
    return None


def _has_signal(result: ResultData, name: str) -> bool:
    return any(name in each for each in result.histories.values())


def _landing(cases: Mapping[str, ResultData], units: DisplayUnits) -> Figure:
    figures = landing_figures(dict(list(cases.items())[:MOST_CASES]), units)
    if not figures:
        raise InputError(
            "there are no landing points: they take the signals east and north, and at least three "
            "runs that end at an event in different places"
        )
    return next(iter(figures.values()))


def _trajectory(result: ResultData, run: int | None) -> Figure:
    run = min(result.histories, default=int(result.indices[0])) if run is None else run
    figure = trajectory(RunCharts.of(result, run, _history(result, run)))
    if figure is None:
        raise InputError("a trajectory takes the signals east and north, or up, altitude or height")
    return figure


def stacked(charts: Sequence[Chart], events: Sequence[Event]) -> Figure:
    figure = NotebookFigure(figsize=(_WIDTH, 0.5 + _PANEL * len(charts)), layout="constrained")
    draw_stacked(figure, charts, events)
    return figure


def _distributions(
    cases: Mapping[str, ResultData], metrics: Sequence[str], units: DisplayUnits
) -> Figure:
    figure = NotebookFigure(figsize=(_WIDTH, 0.5 + _PANEL * len(metrics)), layout="constrained")
    for panel, name in zip(figure.subplots(len(metrics), squeeze=False).flat, metrics, strict=True):
        draw_distribution(panel, cases, name, units=units)
        panel.grid(alpha=0.3)
    if len(cases) > 1:
        legend_above(figure.axes[0])
    return figure


def _overlaid(runs: Mapping[str, RunCharts], name: str) -> Chart:
    """Return one run's chart, or the signal itself in each case beside the first's reference."""
    charts = {case: each.chart(name) for case, each in runs.items() if name in each.names}
    first = next(iter(charts.values()))
    if len(runs) == 1:
        return first
    curves: list[Curve] = []
    for number, case in enumerate(runs):
        own = [each for each in charts[case].curves if each.main] if case in charts else []
        for each in own:
            label = case if len(own) == 1 else f"{case}: {each.label}"
            curves.append(replace(each, label=label, colour=colour(number)))
    curves += [replace(each, colour="grey") for each in first.curves if each.label == "reference"]
    return Chart(name, first.unit, curves=curves)


def _history(result: ResultData, run: int) -> History:
    """Return a run's history. One that was not kept is flown again, and must score the same."""
    if run in result.histories:
        return result.histories[run]
    (places,) = np.nonzero(result.indices == run)
    if not len(places):
        raise InputError(f"run: expected {result.indices[0]} to {result.indices[-1]}, found {run}")
    plugins = [path for flag, path in pairwise(result.arguments) if flag == "--plugin"]
    again = fly_batch(result.scenario, [run], plugins, keep=[run])
    same = all(
        np.isclose(values[0], result.values[name][places[0]], rtol=_SAME_RUN, equal_nan=True)
        for name, values in again.values.items()
        if name in result.values
    )
    if not same or run not in again.histories:
        raise InputError(
            f"run {run} was not kept, and does not score the same when it is flown again; "
            f"fly it with `index={run}`, or keep more `histories`"
        )
    return again.histories[run]
