"""Plots over many runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from simcore.arrays import Array
from simcore.contracts.reproduction import listed
from simcore.reports.panels import grid, label, legend_above
from simcore.results.result import Result
from simcore.results.study import Study

_SURVIVED = "share surviving"
_MOST_LABELLED = 5


def distributions(result: Result) -> dict[str, Figure]:
    return _spread({"": result}) if result.runs > 1 else {}


def study_figures(study: Study) -> dict[str, Figure]:
    found = study.to_json()
    if "points" not in found:
        return _spread(study.results)
    keys = found["keys"]
    if len(keys) == 2 and found.get("grid"):
        return {"Heat maps": _maps(found)}
    return {f"Against key {i + 1}, {key[-60:]}": _curves(found, key) for i, key in enumerate(keys)}


def _spread(results: Mapping[str, Result]) -> dict[str, Figure]:
    units = {name: s.unit for each in results.values() for name, s in each.metrics.items()}
    for name in list(units):  # a metric that is the same in every run has no spread to show
        values = np.concatenate([each.values.get(name, []) for each in results.values()])
        if np.isclose(np.nanmin(values), np.nanmax(values), rtol=1e-4, atol=0.0):
            del units[name]
    if not units:
        return {}
    figure, panels = grid(len(units))
    for panel, (name, unit) in zip(panels, units.items(), strict=True):
        for colour, (case, result) in enumerate(results.items()):
            values = np.sort(result.values.get(name, np.zeros(0)))
            values = values[np.isfinite(values)]
            shares = np.arange(1, len(values) + 1) / result.runs
            panel.step(values, shares, f"C{colour % 10}", where="post", label=f" {label(case)}")
        panel.set(xlabel=label(name, unit), ylabel="share of runs below", ylim=(0, 1.02))
    if len(results) > 1:
        legend_above(panels[0])
    return {"Spread over runs": figure}


def _series(found: Mapping[str, Any]) -> dict[str, Array]:
    """Return mean, lower and upper end (3, points) by axis label."""
    points = found["points"]
    series = {_SURVIVED: [[p["survived"], *p["survived_ci95"]] for p in points]}
    for name in found["shown"]:
        own = [point["metrics"].get(name) for point in points]
        unit = next((each["unit"] for each in own if each), "")
        if not any(own):
            continue
        series[label(name, unit)] = [[s["mean"], *s["ci95"]] if s else [None] * 3 for s in own]
    return {title: np.array(rows, dtype=float).T for title, rows in series.items()}


def _positions(values: Sequence[Any]) -> tuple[list[Any], str]:
    """Return settings as numbers with their common unit, or else as labels."""
    split = [str(each).partition(" ") for each in values]
    try:
        if len({unit for *_, unit in split}) == 1:
            return [float(number) for number, *_ in split], split[0][2]
    except ValueError:
        pass
    return [label(each) for each in values], ""


def _curves(found: Mapping[str, Any], key: str) -> Figure:
    series = _series(found)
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
            panel.set_xticks(order, places, fontsize="small")
        panel.set(xlabel=label(key, unit), ylabel=title)
        if numeric and 0 < 50 * min(places) < max(places):
            panel.set_xscale("log")
        if title == _SURVIVED:
            panel.set_ylim(-0.03, 1.03)
        if key in found.get("best", {}):
            panel.axvline(_positions([found["best"][key]])[0][0], color="black", linestyle="--")
    return figure


def _maps(found: Mapping[str, Any]) -> Figure:
    series, (rows, columns) = _series(found), found["grid"]
    figure, panels = grid(len(series), right=0.7)
    for panel, (title, values) in zip(panels, series.items(), strict=True):
        low, high = (0, 1) if title == _SURVIVED else (None, None)
        cells = values[0].reshape(len(rows), len(columns))
        wide = title != _SURVIVED and 0 < 50 * np.nanmin(cells) < np.nanmax(cells) < np.inf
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
        panel.set(ylabel=label(found["keys"][0]), xlabel=label(found["keys"][1]))
    return figure
