"""The flight path of a run, in east, north and up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simcore.arrays import Array
from simcore.reports.curves import BLACK, LARGEST, Style, colour
from simcore.reports.run_charts import RunCharts

HEIGHTS = ("up", "altitude", "height")
MARKED = ("event", "fault", "failure")
"""The kinds of event that are marked on a path."""


@dataclass(frozen=True)
class Line:
    """`places` is (3, times)."""

    label: str
    places: Array
    colour: str
    style: Style


@dataclass(frozen=True)
class FlightPath:
    time: Array
    unit: str
    lines: Sequence[Line]


def flight_path(run: RunCharts) -> FlightPath | None:
    """Return the paths that a run has. One without a height of its own takes the first's, or 0."""
    history, lines = run.history, list[Line]()
    shown = run.units.signal("east", "m")
    roles: list[tuple[str, str, str, Style]] = [
        ("", run.truth, BLACK, "solid"),
        ("estimate.", "estimate", colour(0), "dotted"),
        ("reference.", "reference", colour(1), "dashed"),
    ]
    for prefix, label, shade, style in roles:
        if f"{prefix}east" not in history or f"{prefix}north" not in history:
            continue
        heights = [shown(history[prefix + n]) for n in HEIGHTS if prefix + n in history]
        heights.append(lines[0].places[2] if lines else np.zeros_like(history.time))
        places = [shown(history[f"{prefix}east"]), shown(history[f"{prefix}north"]), heights[0]]
        drawn = np.where(np.abs(places) < LARGEST, places, np.nan)
        lines.append(Line(label, drawn, colour=shade, style=style))
    return FlightPath(history.time, shown.unit, lines=lines) if lines else None
