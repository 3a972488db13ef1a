"""The standard figures of one recorded run, and of the envelopes of all."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from simcore.metrics.ellipse import PARTS
from simcore.reports.curves import Chart
from simcore.reports.drawing import figure_of
from simcore.reports.envelope_charts import SPREAD
from simcore.reports.panels import label
from simcore.reports.run_charts import MODES, RunCharts
from simcore.reports.trajectories import TRAJECTORY, trajectory
from simcore.results.result import ResultData
from simcore.scenarios.schema import Score

ERRORS, ELLIPSE = "Estimation errors", "Error ellipse"
_MOST_UNSCORED = 6


def loop_figures(result: ResultData, run: int | None = None) -> dict[str, Figure]:
    """Return figures by title, for the run with this index or else the first recorded one."""
    if not result.histories:
        return {}
    run = min(result.histories) if run is None else run
    charts = RunCharts.of(result, run, result.histories[run])
    return run_figures(charts, list(result.scenario.specification.score.biases))


def run_figures(run: RunCharts, named_biases: Sequence[str] = ()) -> dict[str, Figure]:
    def grid_of(names: Iterable[str]) -> Figure | None:
        charts = [run.chart(name) for name in names if name in run.names]
        given = [each for each in charts if np.isfinite(each.curves[0].values).any()]
        return figure_of(given, run.events)

    biases = [name for name in run.estimated if name.endswith("_bias") or name in named_biases]
    pairs = dict.fromkeys(name.rpartition(".")[0] for name in run.under("ellipse."))
    figures = {
        TRAJECTORY: trajectory(run),
        "Tracking": grid_of(run.targets),
        ERRORS: grid_of(f"error.{n}" for n in run.estimated if n not in biases),
        "Sensor biases": figure_of([run.with_band(name) for name in biases], run.events),
        **{f"{ELLIPSE} of {pair}": _ellipse(run, pair) for pair in pairs},
        "Commands": grid_of(run.under("command.")),
        "Controller": grid_of(f"controller.{name}" for name in run.under("controller.")),
        "Mode probabilities": grid_of([MODES, "mode"] if MODES in run.names else []),
        "Consistency": grid_of(["nees", "nis", *(n for n in run.extra if n.startswith("nis."))]),
    }
    return {title: figure for title, figure in figures.items() if figure is not None}


def envelope_figures(charts: Mapping[str, Chart], score: Score) -> dict[str, Figure]:
    """Return figures by title. Each panel takes time to draw, so they keep to what is scored."""

    def under(*prefixes: str) -> list[Chart]:
        return [chart for name, chart in charts.items() if name.startswith(prefixes)]

    def scored(prefix: str) -> list[Chart]:
        names = [prefix + name for name in score.estimation if prefix + name in charts]
        return [charts[name] for name in names] or under(prefix)[:_MOST_UNSCORED]

    errors = under("tracking.") or scored("error.")
    figures = {
        "True spread and claimed sigma": figure_of(scored(SPREAD)),
        "Bands over runs": figure_of([*errors, *under("command.")]),
        "Average NEES and NIS": figure_of(under("nees", "nis.")),
    }
    return {title: figure for title, figure in figures.items() if figure is not None}


def _ellipse(run: RunCharts, pair: str) -> Figure | None:
    history = run.history
    table = np.array([history[f"ellipse.{pair}.{part}"] for part in PARTS])
    if not np.isfinite(table[2]).any():
        return None
    figure = Figure(figsize=(7, 5), layout="constrained")
    first, second = pair.split(",")
    shown = run.units.signal(f"error.{first}", history.units[first])
    if history.units[first] == history.units[second]:
        table[:-1] = shown(table[:-1])
        units = shown.unit, shown.unit
    else:
        units = history.units[first], history.units[second]
    across, up = label(f"error in {first}", units[0]), label(f"error in {second}", units[1])
    panel = figure.add_subplot(xlabel=across, ylabel=up)
    seen, turn = np.flatnonzero(np.isfinite(table[2])), np.linspace(0.0, math.tau, 100)
    for index in np.unique(seen[[len(seen) // 4, len(seen) // 2, -1]]):
        x, y, major, minor, angle = table[:, index]
        centre = complex(x, y)
        rim = centre + np.exp(1j * angle) * (major * np.cos(turn) + 1j * minor * np.sin(turn))
        (line,) = panel.plot(rim.real, rim.imag, label=f"at {history.time[index]:g} s")
        panel.plot(centre.real, centre.imag, ".", color=line.get_color())
    panel.plot(0.0, 0.0, "k+", markersize=12, label="truth")
    panel.set_aspect("equal", adjustable="datalim")
    panel.grid(alpha=0.3)
    panel.legend()
    return figure
