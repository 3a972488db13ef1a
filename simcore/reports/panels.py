"""Grids of small plots, with fixed margins: matplotlib's own layout takes longer than the plots."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

_WIDTH, _ROW = 10.0, 2.6


def grid(count: int, right: float = 0.3) -> tuple[Figure, list[Axes]]:
    """Return a figure of `count` panels, with `right` inches to spare beside each."""
    columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    width, height = _WIDTH / columns, _ROW * rows
    figure, panels = Figure(figsize=(_WIDTH, height)), []
    for index in range(count):
        left, bottom = width * (index % columns), _ROW * (rows - 1 - index // columns)
        size = (width - 0.85 - right) / _WIDTH, (_ROW - 0.85) / height
        panel = figure.add_axes(((left + 0.85) / _WIDTH, (bottom + 0.55) / height, *size))
        panel.locator_params(nbins=4)
        for axis in (panel.xaxis, panel.yaxis):  # a common multiplier would overprint the label
            axis.set_major_formatter("{x:.6g}")
        panel.grid(alpha=0.3)
        panels.append(panel)
    return figure, panels


def legend_above(panel: Axes) -> None:
    """Put the panel's legend where it covers no curve."""
    panel.legend(
        loc="lower left",
        bbox_to_anchor=(0.1, 1.0),
        ncols=10,
        frameon=False,
        fontsize="small",
        borderpad=0.0,
        columnspacing=1.0,
    )


def label(name: object, unit: str = "") -> str:
    """Return a name with its unit, in which no dollar sign starts a formula."""
    text = f"{name:.4g}" if isinstance(name, float) else str(name)
    return (f"{text} ({unit})" if unit else text).replace("$", r"\$")
