"""Plots over many runs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.arrays import Array
from simcore.results.result import Result
from simcore.results.study import Study

_SURVIVED = "share surviving"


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


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(10, 0.5 + 2.7 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _label(name: Any, unit: str = "") -> str:
    text = f"{name:.4g}" if isinstance(name, float) else str(name)
    return (f"{text} ({unit})" if unit else text).replace("$", r"\$")


def _spread(results: Mapping[str, Result]) -> dict[str, Figure]:
    units = {name: s.unit for each in results.values() for name, s in each.metrics.items()}
    if not units:
        return {}
    figure, panels = _panels(len(units))
    for panel, (name, unit) in zip(panels, units.items(), strict=True):
        for colour, (case, result) in enumerate(results.items()):
            values = np.sort(result.values.get(name, np.zeros(0)))
            values = values[np.isfinite(values)]
            shares = np.arange(1, len(values) + 1) / result.runs
            panel.step(values, shares, f"C{colour % 10}", where="post", label=f" {_label(case)}")
        panel.set(xlabel=_label(name, unit), ylabel="share of runs below", ylim=(0, 1.02))
        panel.grid(alpha=0.3)
    if len(results) > 1:
        panels[0].legend(fontsize="small")
    return {"Spread over runs": figure}


def _series(found: Mapping[str, Any]) -> dict[str, Array]:
    """Return mean, lower and upper end (3, points) by axis label."""
    points = found["points"]
    series = {_SURVIVED: [[p["survived"], *p["survived_ci95"]] for p in points]}
    for name in found["shown"]:
        own = [point["metrics"].get(name) for point in points]
        unit = next((each["unit"] for each in own if each), "")
        series[_label(name, unit)] = [[s["mean"], *s["ci95"]] if s else [None] * 3 for s in own]
    return {label: np.array(rows, dtype=float).T for label, rows in series.items()}


def _positions(values: Sequence[Any]) -> tuple[list[Any], str]:
    """Return settings as numbers with their common unit, or else as labels."""
    split = [str(each).partition(" ") for each in values]
    try:
        if len({unit for *_, unit in split}) == 1:
            return [float(number) for number, *_ in split], split[0][2]
    except ValueError:
        pass
    return [_label(each) for each in values], ""


def _curves(found: Mapping[str, Any], key: str) -> Figure:
    series = _series(found)
    figure, panels = _panels(len(series))
    places, unit = _positions([point["settings"][key] for point in found["points"]])
    numeric = isinstance(places[0], float)
    order = np.argsort(places) if numeric else np.arange(len(places))
    style = "o-" if numeric and len(found["keys"]) == 1 else "o"
    for panel, (label, rows) in zip(panels, series.items(), strict=True):
        mean, low, high = rows[:, order]
        errors = np.abs([mean - low, high - mean])
        panel.errorbar(np.array(places)[order], mean, errors, fmt=style, markersize=3)
        panel.set(xlabel=_label(key, unit), ylabel=label)
        panel.grid(alpha=0.3)
        if numeric and 0 < 50 * min(places) < max(places):
            panel.set_xscale("log")
        if label == _SURVIVED:
            panel.set_ylim(-0.03, 1.03)
        if key in found.get("best", {}):
            panel.axvline(_positions([found["best"][key]])[0][0], color="black", linestyle="--")
    return figure


def _maps(found: Mapping[str, Any]) -> Figure:
    series, (rows, columns) = _series(found), found["grid"]
    figure, panels = _panels(len(series))
    for panel, (label, values) in zip(panels, series.items(), strict=True):
        low, high = (0, 1) if label == _SURVIVED else (None, None)
        cells = values[0].reshape(len(rows), len(columns))
        image = panel.imshow(cells, origin="lower", aspect="auto", vmin=low, vmax=high)
        figure.colorbar(image, label=label)
        panel.set_yticks(range(len(rows)), [_label(each) for each in rows])
        panel.set_xticks(range(len(columns)), [_label(each) for each in columns], rotation=30)
        panel.set(ylabel=_label(found["keys"][0]), xlabel=_label(found["keys"][1]))
    return figure
