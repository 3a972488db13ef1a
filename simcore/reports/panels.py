"""Grids of small plots, with fixed margins: matplotlib's own layout takes longer than the plots."""

import io
import math
from collections.abc import Collection
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_WIDTH, _ROW = 10.0, 2.6
_LEGEND_ROW, _LETTER, _HANDLE = 0.2, 0.07, 0.5
"""In inches: the height of a row of a legend, and the widths of a letter and of a sample line."""
LIMIT_LINE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.0}
"""The style of a requirement's limit."""


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def grid(count: int, right: float = 0.3) -> tuple[Figure, list[Axes]]:
    """Return a figure of `count` panels, with `right` inches to spare beside each."""
    columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    width, height = _WIDTH / columns, _ROW * rows
    figure, panels = NotebookFigure(figsize=(_WIDTH, height)), []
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


def fix_labels(panel: Axes) -> None:
    """Place a grid panel's labels at its margins, which spares measuring every tick's text."""
    width, height = (side / panel.figure.dpi for side in panel.get_window_extent().size)
    panel.xaxis.set_label_coords(0.5, -0.28 / height)
    panel.yaxis.set_label_coords(-0.5 / width, 0.5)
    panel.set_title("", y=1.0)


def legend_above(panel: Axes) -> None:
    """Put the panel's legend where it covers no curve."""
    if not (names := panel.get_legend_handles_labels()[1]):
        return
    panel.legend(
        loc="lower left",
        bbox_to_anchor=(0.0, 1.0),
        ncols=_columns(names, panel.figure.bbox.width / panel.figure.dpi - 1.0),
        frameon=False,
        fontsize="small",
        borderpad=0.0,
        columnspacing=1.0,
    )


def legend_for_all(figure: Figure) -> None:
    """Put one legend above all panels of a grid, which grows to make room for it."""
    entries: dict[str, Artist] = {}
    for panel in figure.axes:
        handles, names = panel.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    if not entries:
        return
    height, columns = figure.get_figheight(), _columns(entries, figure.get_figwidth())
    taller = height + _LEGEND_ROW * ((len(entries) - 1) // columns)
    figure.set_figheight(taller)
    for panel in figure.axes:
        left, bottom, width, size = panel.get_position().bounds
        panel.set_position((left, bottom * height / taller, width, size * height / taller))
    figure.legend(
        entries.values(),
        entries.keys(),
        loc="upper center",
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderpad=0.0,
        columnspacing=1.0,
    )


def _columns(names: Collection[str], inches: float) -> int:
    """Return how many columns of a legend fit in a width."""
    widths = [_HANDLE + _LETTER * len(name) for name in names]
    return len(names) if sum(widths) < inches else max(int(inches / max(widths)), 1)


def label(name: object, unit: str = "") -> str:
    """Return a name with its unit, in which no dollar sign starts a formula."""
    text = f"{name:.4g}" if isinstance(name, float) else str(name)
    return (f"{text} ({unit})" if unit else text).replace("$", r"\$")
