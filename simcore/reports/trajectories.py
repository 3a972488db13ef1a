"""The figures with which a report opens: a run's trajectory, and where all runs land."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.arrays import Array
from simcore.reports.curves import BLACK, EVENT_COLOURS, LARGEST, Event, colour
from simcore.reports.panels import NotebookFigure, label
from simcore.reports.paths import HEIGHTS, MARKED, flight_path
from simcore.reports.run_charts import RunCharts
from simcore.reports.units import DisplayUnits, Shown
from simcore.results.landing import Landing
from simcore.results.result import ResultData

TRAJECTORY = "Trajectory"
_LINES = {"dashed": "--", "dotted": ":"}
_MARKERS = "D^svP*X"
_MOST_DOTS = 5000


def trajectory(run: RunCharts) -> Figure | None:
    """Return the path from above or from the side, and the height over time, with the events."""
    history, path = run.history, flight_path(run)
    height = next((name for name in HEIGHTS if history.units.get(name) == "m"), None)
    if path is None and height is None:
        return None
    from_side = path is None and history.units.get("east") == "m"
    count = (path is not None or from_side) + (height is not None)
    figure = NotebookFigure(figsize=(10.0 if count > 1 else 7.0, 4.2), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    events = [each for each in run.events if each.kind in MARKED]
    if path is not None:
        for line in path.lines:
            style = _LINES.get(line.style, "-")
            panels[0].plot(*line.places[:2], style, color=line.colour, label=line.label)
        _mark(panels[0], history.time, path.lines[0].places[:2], events)
        panels[0].set(xlabel=label("east", path.unit), ylabel=label("north", path.unit))
        panels[0].set_aspect("equal", adjustable="datalim")
    if height is not None:
        shown = run.units.signal(height, "m")
        for curve in run.chart(height).curves:
            style = ":" if curve.label == "estimate" else _LINES.get(curve.style, "-")
            drawn = _drawable(curve.values)
            panels[-1].plot(curve.time, drawn, style, color=curve.colour, label=curve.label)
        heights = _drawable(shown(history[height]))
        _mark(panels[-1], history.time, np.array([history.time, heights]), events)
        panels[-1].set(xlabel="time (s)", ylabel=label(height, shown.unit))
        if from_side:
            across = run.units.signal("east", "m")
            places = np.array([_drawable(across(history["east"])), heights])
            panels[0].plot(*places, color=BLACK)
            _mark(panels[0], history.time, places, events)
            panels[0].set(xlabel=label("east", across.unit), ylabel=label(height, shown.unit))
    if run.number is not None:
        panels[0].set_title(f"run {run.number}", loc="left", fontsize="small")
    _finish(figure, columns=6)
    return figure


def landing_figures(results: Mapping[str, ResultData], units: DisplayUnits) -> dict[str, Figure]:
    """Return, by title, the points of all runs at each event that has them, with the ellipses."""
    figures: dict[str, Figure] = {}
    for event in dict.fromkeys(name for each in results.values() for name in each.landings):
        figure = NotebookFigure(figsize=(7.0, 5.5), layout="constrained")
        panel = figure.add_subplot()
        for number, (case, result) in enumerate(results.items()):
            if landing := result.landings.get(event):
                shown = units.signal(landing.signals[0], "m")
                _scatter(panel, result, landing, case=case, shade=colour(number), shown=shown)
        panel.set_aspect("equal", adjustable="datalim")
        _finish(figure, columns=1 if len(results) > 1 else 3)
        figures[f"Positions at {event[:60]}"] = figure
    return figures


def _scatter(
    panel: Axes, result: ResultData, landing: Landing, *, case: str, shade: str, shown: Shown
) -> None:
    points, survived = shown(landing.points), result.survived
    dots = points[:, survived][:, :_MOST_DOTS]
    panel.plot(*dots, ".", color=shade, markersize=4, alpha=0.6, label=None if case else "survived")
    lost = points[:, ~survived & np.isfinite(points).all(axis=0)][:, :_MOST_DOTS]
    if lost.size:
        name = None if case else "lost"
        panel.plot(*lost, "x", color=shade if case else "C3", markersize=5, label=name)
    turn = np.linspace(0.0, math.tau, 200)
    rim = landing.major * np.cos(turn) + 1j * landing.minor * np.sin(turn)
    rim = complex(*landing.centre) + rim * np.exp(1j * (math.pi / 2.0 - landing.azimuth))
    said = (
        f"{100 * landing.probability:g} % ellipse: {landing.inside} of {landing.count} runs in it"
    )
    said = f" {label(case)}, {said}" if case else said
    panel.plot(shown(rim.real), shown(rim.imag), color=shade if case else BLACK, label=said)
    panel.plot(*shown(landing.centre), "+", color=shade if case else BLACK, markersize=10)
    across, up = (label(name, shown.unit) for name in landing.signals)
    panel.set(xlabel=across, ylabel=up)


def _drawable(values: Array) -> Array:
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def _mark(panel: Axes, time: Array, places: Array, events: Sequence[Event]) -> None:
    """Mark the start and the events on a line through `places` (2, times)."""
    panel.plot(*places[:, :1], "ko", label="start")
    names = list(dict.fromkeys(each.name for each in events if each.kind == "event"))
    for event in events:  # the markers are hollow, so that none hides another
        place = [np.interp(event.time, time, row) for row in places]
        marker, size, name = "o", 15, str(event.kind)
        if event.kind == "event":
            marker = _MARKERS[names.index(event.name) % len(_MARKERS)]
            size, name = 9, f" {label(event.name)}"
        shade = EVENT_COLOURS[event.kind]
        panel.plot(*place, marker, color=shade, fillstyle="none", markersize=size, label=name)


def _finish(figure: Figure, *, columns: int) -> None:
    """Add the grids, and one legend above all panels."""
    entries: dict[str, Artist] = {}
    for panel in figure.axes:
        panel.grid(alpha=0.3)
        handles, names = panel.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    figure.legend(
        entries.values(),
        entries.keys(),
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        fontsize="small",
    )
