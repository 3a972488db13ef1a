"""Scatter plots of an outcome against its causes, and bars of Sobol indices."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.arrays import Array, Mask
from simcore.reports.causes import MOST_SHOWN, rankings, shown_draw
from simcore.reports.panels import LIMIT_LINE, NotebookFigure, grid, label, legend_above
from simcore.reports.tables import limits_of
from simcore.reports.units import DisplayUnits
from simcore.results.causes import LOST, outcome_title
from simcore.results.findings import SobolIndices
from simcore.results.result import ResultData

_MOST_DOTS = 2000
_MOST_BINS = 12
_WIDE = 50
"""The ratio of largest to smallest from which a scale is logarithmic."""


def cause_figures(result: ResultData) -> dict[str, Figure]:
    """Return, by title, the lost runs and the deciding metrics against their leading draws."""
    units, figures = DisplayUnits.of(result.scenario), {}
    for metric, causes in rankings(result).items():
        figure, panels = grid(len(causes[:MOST_SHOWN]))
        for panel, cause in zip(panels, causes, strict=False):
            unit = shown_draw(result, cause.draw, units)
            draws = unit(result.draws[cause.draw])
            if metric is None:
                _lost(panel, draws, lost=~result.survived)
            else:
                _metric(panel, draws, metric, result=result, units=units)
            panel.set_xlabel(label(cause.draw, unit.unit))
            if cause.named:
                panel.xaxis.label.set_fontweight("bold")
        legend_above(panels[0])
        figures[f"Causes of {metric or LOST}"] = figure
    return figures


def _lost(panel: Axes, draws: Array, *, lost: Mask) -> None:
    scatter = np.random.default_rng(0).uniform(-0.06, 0.06, len(draws))  # so that dots show apart
    _dots(panel, draws, lost + scatter, lost=lost)
    known = np.isfinite(draws)
    draws, lost = draws[known], lost[known]
    count = min(_MOST_BINS, math.isqrt(len(draws)))
    edges = np.unique(np.quantile(draws, np.linspace(0.0, 1.0, count + 1), method="lower"))
    bins = np.searchsorted(edges if len(edges) <= count else edges[:-1], draws, side="right")
    groups = [bins == each for each in np.unique(bins)]
    middles, shares = ([values[each].mean() for each in groups] for values in (draws, lost))
    panel.plot(middles, shares, "k.-", linewidth=1.0)
    panel.set(ylabel="share of lost runs", ylim=(-0.1, 1.1), yticks=[0.0, 0.5, 1.0])


def _metric(
    panel: Axes, draws: Array, name: str, *, result: ResultData, units: DisplayUnits
) -> None:
    shown = units.metric(name, result.info[name].unit)
    values = shown(result.values[name])
    drawn = np.isfinite(values) & ~result.diverged
    _dots(panel, draws[drawn], values[drawn], lost=~result.survived[drawn])
    if not drawn.all():
        undrawn = draws[~drawn][:_MOST_DOTS]
        top = panel.get_xaxis_transform()
        said = "diverged, or no value"
        panel.plot(undrawn, np.full(len(undrawn), 0.97), "C3|", transform=top, label=said)
    if drawn.any() and 0 < _WIDE * values[drawn].min() < values[drawn].max():
        panel.set_yscale("log")
    for limit in limits_of(result, name):
        panel.axhline(float(shown(limit)), **LIMIT_LINE)
    panel.set_ylabel(label(name, shown.unit))


def _dots(panel: Axes, draws: Array, values: Array, *, lost: Mask) -> None:
    for runs, style, name in ((~lost, "C0.", "survived"), (lost, "C3.", "lost")):
        if runs.any():
            dots = draws[runs][:_MOST_DOTS], values[runs][:_MOST_DOTS]
            panel.plot(*dots, style, markersize=3, alpha=0.5, label=name)


def sobol_figures(indices: Mapping[str, Sequence[SobolIndices]]) -> dict[str, Figure]:
    """Return a chart of the indices, with their intervals, for each outcome that has any."""
    return {
        f"Sobol indices of {outcome_title(name)}": _bars(rows)
        for name, rows in indices.items()
        if rows
    }


def _bars(rows: Sequence[SobolIndices]) -> Figure:
    figure = NotebookFigure(figsize=(10.0, 1.2 + 0.45 * len(rows)), layout="constrained")
    panel, places = figure.add_subplot(), np.arange(len(rows))
    first_order = [(row["first_order"], *row["first_order_ci95"]) for row in rows]
    total = [(row["total"], *row["total_ci95"]) for row in rows]
    for name, indices, offset in (("first order", first_order, -0.2), ("total", total, 0.2)):
        index, low, high = np.array(indices).T
        panel.barh(places + offset, index, 0.38, label=name)
        panel.hlines(places + offset, low, high, color="black")
    panel.set_yticks(places, [label(row["factor"]) for row in rows])
    panel.set(xlabel="share of the variance, with its 95 % interval", xlim=(0.0, 1.0))
    panel.invert_yaxis()
    panel.grid(alpha=0.3, axis="x")
    legend_above(panel)
    return figure
