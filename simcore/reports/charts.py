"""Plots over many runs."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from simcore.arrays import Array
from simcore.contracts.reproduction import listed
from simcore.reports.budget_plots import budget_figures
from simcore.reports.cause_plots import cause_figures, sobol_figures
from simcore.reports.fmea_plots import fmea_figures
from simcore.reports.margins import margin_figures
from simcore.reports.panels import LIMIT_LINE, grid, label, legend_above
from simcore.reports.tables import featured, limits_of
from simcore.reports.tail_plot import tail_figures
from simcore.reports.units import DisplayUnits
from simcore.results.findings import (
    PointFindings,
)
from simcore.results.result import ResultData
from simcore.results.storage import strict
from simcore.results.study import OutcomeData

_SURVIVED = "share that survived"
_MOST_LABELLED = 5
_WIDE = 50
"""The ratio of largest to smallest from which a scale is logarithmic."""


def outcome_figures(outcome: OutcomeData) -> dict[str, Figure]:
    """Return the figures over runs or over cases, by title."""
    if isinstance(outcome, ResultData):
        units = DisplayUnits.of(outcome.scenario)
        return _spread({"": outcome}, units) | cause_figures(outcome) if outcome.runs > 1 else {}
    if outcome.kind == "margins":
        return margin_figures(strict(outcome.findings))
    if outcome.kind == "sensitivity":
        return sobol_figures(outcome.findings["indices"]) | cause_figures(featured(outcome))
    if outcome.kind == "fmea":
        return fmea_figures(strict(outcome.findings))
    units = DisplayUnits.of(featured(outcome).scenario)
    if outcome.kind == "rare":
        return tail_figures(strict(outcome.findings), units)
    if outcome.kind == "budget":
        shown = units.metric(outcome.findings["metric"], outcome.findings["unit"])
        return budget_figures(strict(outcome.findings), shown)
    if "points" not in outcome.findings:
        return _spread(outcome.results, units)
    found: PointFindings = strict(outcome.findings)
    keys, series = found["keys"], _series(found, units)
    if len(keys) == 2 and (values := found.get("grid")):
        return {"Heat maps": _maps(series, keys=keys, values=values)}
    best = outcome.findings.get("best", {})
    return {
        f"Against key {place + 1}, {key[-60:]}": _curves(found, series, key=key, best=best.get(key))
        for place, key in enumerate(keys)
    }


def _spread(results: Mapping[str, ResultData], units: DisplayUnits) -> dict[str, Figure]:
    scored = [name for each in results.values() for name in each.metrics]
    required = [judged.metric for each in results.values() for judged in each.requirements]
    names = dict.fromkeys([*(name for name in required if name in scored), *scored])
    for name in list(names):  # a metric that is the same in every run has no spread to show
        values = np.concatenate([each.values.get(name, []) for each in results.values()])
        if np.isclose(np.nanmin(values), np.nanmax(values), rtol=1e-4, atol=0.0):
            del names[name]
    if not names:
        return {}
    figure, panels = grid(len(names))
    for panel, name in zip(panels, names, strict=True):
        draw_distribution(panel, results, name, units=units)
    if len(results) > 1:
        legend_above(panels[0])
    return {"Spread over runs": figure}


def draw_distribution(
    panel: Axes, results: Mapping[str, ResultData], metric: str, *, units: DisplayUnits
) -> None:
    """Draw the share of runs below each value, and the requirement's limits.

    Diverged runs may lie beyond the axis.
    """
    sound: list[float] = []
    limits: set[float] = set()
    for colour, (case, result) in enumerate(results.items()):
        if metric not in result.info:
            continue
        shown = units.metric(metric, result.info[metric].unit)
        values = shown(result.values[metric])
        finite = np.isfinite(values)
        sound += values[finite & ~result.diverged].tolist()
        limits.update(shown(limits_of(result, metric)).tolist())
        shares = np.arange(finite.sum() + 1) / result.runs
        steps = np.sort(values[finite])
        if len(steps):
            style, name = f"C{colour % 10}", f" {label(case)}"
            panel.step([steps[0], *steps], shares, style, where="post", label=name)
        panel.set(xlabel=label(metric, shown.unit), ylabel="share of runs below", ylim=(0, 1.02))
    low, high = min([*sound, *limits], default=0.0), max([*sound, *limits], default=0.0)
    for limit in limits:
        on_the_left = limit < (low + high) / 2.0
        panel.axvline(limit, **LIMIT_LINE)
        panel.annotate(
            f"limit {limit:.4g}",
            (limit, 0.5),
            xytext=(3 if on_the_left else -2, 0),
            textcoords="offset points",
            rotation=90,
            horizontalalignment="left" if on_the_left else "right",
            verticalalignment="center",
            fontsize="small",
        )
    wide = 0 < _WIDE * low < high
    if wide:
        panel.set_xscale("log")
    if low < high and any(each.diverged.any() for each in results.values()):
        margin = 0.05 * (high - low)
        panel.set_xlim((low / 1.5, high * 1.5) if wide else (low - margin, high + margin))


def _series(found: PointFindings, units: DisplayUnits) -> dict[str, Array]:
    """Return mean, lower and upper end (3, points) by axis label."""
    points = found["points"]
    series = {_SURVIVED: [[p["survived"], *p["survived_ci95"]] for p in points]}
    for name in found["shown"]:
        own = [point["metrics"].get(name) for point in points]
        unit = next((each["unit"] for each in own if each), "")
        if not any(own):
            continue
        shown = units.metric(name, unit)
        rows = [[each["mean"], *each["ci95"]] if each else [np.nan] * 3 for each in own]
        series[label(name, shown.unit)] = shown(rows).tolist()
    return {title: np.array(rows, dtype=float).T for title, rows in series.items()}


def _positions(values: Sequence[object]) -> tuple[list[float] | list[str], str]:
    """Return settings as numbers with their common unit, or else as labels."""
    split = [str(each).partition(" ") for each in values]
    try:
        if len({unit for *_, unit in split}) == 1:
            return [float(number) for number, *_ in split], split[0][2]
    except ValueError:
        pass
    return [label(each) for each in values], ""


def _curves(
    found: PointFindings, series: Mapping[str, Array], *, key: str, best: float | str | None
) -> Figure:
    figure, panels = grid(len(series))
    places, unit = _positions([point["settings"][key] for point in found["points"]])
    numeric = isinstance(places[0], float)
    order = np.argsort(places) if numeric else np.arange(len(places))
    style = "o-" if numeric and len(found["keys"]) == 1 else "o"
    for panel, (title, rows) in zip(panels, series.items(), strict=True):
        mean, low, high = rows[:, order]
        errors = np.abs([mean - low, high - mean])
        panel.errorbar(
            np.array(places)[order] if numeric else order, mean, errors, fmt=style, markersize=3
        )
        if not numeric:
            panel.set_xticks(order, [str(each) for each in places], fontsize="small")
        panel.set(xlabel=label(key, unit), ylabel=title)
        if numeric and 0 < _WIDE * np.min(places) < np.max(places):
            panel.set_xscale("log")
        if title == _SURVIVED:
            panel.set_ylim(-0.03, 1.03)
        if best is not None:
            (place,), _ = _positions([best])
            panel.axvline(float(place), color="black", linestyle="--")
    return figure


def _maps(
    series: Mapping[str, Array], *, keys: Sequence[str], values: Sequence[Sequence[str]]
) -> Figure:
    rows, columns = values
    figure, panels = grid(len(series), right=0.7)
    for panel, (title, (means, _, _)) in zip(panels, series.items(), strict=True):
        low, high = (0, 1) if title == _SURVIVED else (None, None)
        cells = means.reshape(len(rows), len(columns))
        wide = title != _SURVIVED and 0 < _WIDE * np.nanmin(cells) < np.nanmax(cells) < np.inf
        scale = LogNorm() if wide else Normalize(low, high)
        image = panel.imshow(cells, origin="lower", aspect="auto", norm=scale)
        for (y, x), value in np.ndenumerate(cells) if max(cells.shape) <= _MOST_LABELLED else ():
            shade = "black" if np.isnan(value) or scale(value) > 0.6 else "white"
            panel.text(x, y, listed(value, 2), ha="center", va="center", color=shade, fontsize=7)
        panel.grid(False)
        panel.set_title(title, fontsize="medium", pad=3)
        figure.colorbar(image, cax=panel.inset_axes((1.03, 0.0, 0.05, 1.0)))
        panel.set_yticks(range(len(rows)), [label(each) for each in rows])
        panel.set_xticks(range(len(columns)), [label(each) for each in columns], fontsize="small")
        panel.set(ylabel=label(keys[0]), xlabel=label(keys[1]))
    return figure
