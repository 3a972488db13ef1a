"""The picture of a failure-mode study: the ranked modes, with their losses and their detection."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.reports.panels import LIMIT_LINE, NotebookFigure, label, legend_above
from simcore.results.fmea import FAILING, SURVIVED, FmeaFindings, ModeRow

_MOST_BARS = 60
_ROW = 0.19
"""Inches for each bar."""


def fmea_figures(found: FmeaFindings) -> dict[str, Figure]:
    singles = [row for row in found["modes"] if len(row["faults"]) == 1]
    pairs = [r for r in found["modes"] if len(r["faults"]) > 1 and r["verdict"] != SURVIVED]
    groups = {"Failure modes": singles, "Pairs of failure modes": pairs}
    return {title: _ranking(rows, found) for title, rows in groups.items() if rows}


def _ranking(rows: Sequence[ModeRow], found: FmeaFindings) -> Figure:
    shown = rows[:_MOST_BARS]
    has_margins = any(row["margin_left"] is not None for row in shown)
    has_detector = found["fault_free"]["alarmed"] is not None
    figure = NotebookFigure(figsize=(10.0, 1.4 + _ROW * len(shown)), layout="constrained")
    widths = [2, *[1] * (has_margins + has_detector)]
    panels = figure.subplots(1, len(widths), sharey=True, squeeze=False, width_ratios=widths)[0]
    _losses(panels[0], shown, found["fault_free"]["lost"])
    places = np.arange(len(shown))
    if has_margins:
        left = np.array([row["margin_left"] for row in shown], dtype=float)
        panels[1].barh(places, 100 * np.minimum(left, 1.0), 0.7, color="C2")
        panels[1].set_xlabel("margin left (%)")
    if has_detector:
        detected = np.array([row["detected"] for row in shown], dtype=float)
        isolated = np.array([row["isolated"] for row in shown], dtype=float)
        panels[-1].barh(places, 100 * detected, 0.7, color="lightsteelblue", label="detected")
        panels[-1].barh(places, 100 * isolated, 0.4, color="C0", label="isolated")
        panels[-1].set_xlabel("runs (%)")
        legend_above(panels[-1])
    for panel in panels:
        panel.set_xlim(0.0, 101.0)
        panel.grid(alpha=0.3, axis="x")
    panels[0].set_yticks(places, [label(row["name"]) for row in shown], fontsize="small")
    panels[0].set_ylim(len(shown) - 0.4, -0.6)
    if len(rows) > len(shown):
        panels[0].set_ylabel(f"the first {len(shown)} of {len(rows)}")
    return figure


def _losses(panel: Axes, rows: Sequence[ModeRow], fault_free: float) -> None:
    places = np.arange(len(rows))
    lost, low, high = 100 * np.array([(row["lost"], *row["lost_ci95"]) for row in rows]).T
    colours = ["C3" if row["verdict"] in FAILING else "C7" for row in rows]
    panel.barh(places, lost, 0.7, color=colours)
    panel.hlines(places, low, high, color="black", linewidth=1.0)
    if fault_free:
        panel.axvline(100 * fault_free, label="fault-free", **LIMIT_LINE)
        legend_above(panel)
    panel.set_xlabel("runs lost (%), with the 95 % interval")
