"""Charts over time as matplotlib figures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.reports.curves import EVENT_COLOURS, LARGEST, Chart, Curve, Event, shared_labels
from simcore.reports.panels import fix_labels, grid, label, legend_above, legend_for_all

MOST_PANELS = 18
_MOST_POINTS = 20_000
_LABEL_WIDTH = 0.12
"""In inches, the width of an upright label."""
_LINES = {"solid": "-", "dashed": "--", "dotted": ":", "dots": "none"}


def figure_of(charts: Sequence[Chart], events: Sequence[Event] = ()) -> Figure | None:
    """Return a grid of small panels under one legend, or None if there is nothing to draw."""
    if not charts:
        return None
    figure, panels = grid(len(charts[:MOST_PANELS]))
    for panel, chart in zip(panels, charts, strict=False):
        draw(panel, chart, events)
        panel.set_xlabel("time (s)")
        fix_labels(panel)
    legend_for_all(figure)
    return figure


def draw_stacked(figure: Figure, charts: Sequence[Chart], events: Sequence[Event]) -> None:
    """Fill a figure with wide panels that share their time axis."""
    panels = figure.subplots(len(charts), sharex=True, squeeze=False)[:, 0]
    for panel, chart in zip(panels, charts, strict=True):
        draw(panel, chart, events)
        panel.grid(alpha=0.3)
        legend_above(panel)
    panels[-1].set_xlabel("time (s)")


def draw(panel: Axes, chart: Chart, events: Sequence[Event]) -> None:
    for curve in chart.curves:
        _draw_curve(panel, curve)
    in_legend = {"event"}  # these are named in the panel
    for event in events:
        shade, name = EVENT_COLOURS[event.kind], None if event.kind in in_legend else event.kind
        in_legend.add(event.kind)
        panel.axvline(event.time, color=shade, linestyle=":", linewidth=1.2, label=name)
    _name_events(panel, [each for each in events if each.kind == "event"])
    text = label(chart.name, chart.unit)
    panel.set_ylabel(text if len(text) < 26 else text.replace(" (", "\n(", 1))
    if chart.logarithmic:
        panel.set_yscale("log")
        panel.yaxis.set_major_formatter("{x:.6g}")  # powers of ten as formulas are slow to set
        panel.minorticks_off()
    if chart.limits is not None:
        low, high = np.clip(chart.limits, -LARGEST, LARGEST)
        panel.set_ylim(low, high)


def _name_events(panel: Axes, events: Sequence[Event]) -> None:
    """Write the names beside the events' lines. Events that are too close share a label."""
    start, end = panel.get_xlim()
    room = (end - start) * _LABEL_WIDTH * panel.figure.dpi / panel.bbox.width
    events = sorted(events, key=lambda each: each.time)
    names = shared_labels([each.name for each in events], [[each.time] for each in events], room)
    for event, name in zip(events, names, strict=True):
        if name:
            panel.text(
                event.time,
                0.98,
                label(name),
                transform=panel.get_xaxis_transform(),
                color=EVENT_COLOURS["event"],
                fontsize="x-small",
                rotation=90,
                horizontalalignment="right",
                verticalalignment="top",
                clip_on=True,
            )


def _draw_curve(panel: Axes, curve: Curve) -> None:
    kept = curve.kept(_MOST_POINTS)
    time, values = curve.time[kept], curve.values[kept]
    name = f" {label(curve.label)}" if curve.label else None  # a legend skips "_name"
    if curve.is_band:
        lower = -values if curve.lower is None else curve.lower[kept]
        alpha = 0.25 if curve.style == "band" else 0.12
        panel.fill_between(
            time, lower, values, color=curve.colour, alpha=alpha, linewidth=0, label=name
        )
        return
    for sign in (1.0, -1.0) if curve.mirrored else (1.0,):
        panel.plot(
            time,
            sign * values,
            color=curve.colour,
            linestyle=_LINES[curve.style],
            linewidth=1.1,
            marker="." if curve.style == "dots" else "",
            markersize=3,
            label=name if sign > 0 else None,
        )
