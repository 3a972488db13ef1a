"""The tables of a study of margins, and its Bode and Nichols plots."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simcore.reports.curves import BLACK, colour
from simcore.reports.panels import NotebookFigure, label
from simcore.reports.table import Table, number
from simcore.reports.units import DisplayUnits

_Found = Mapping[str, Any]
_CASES = {"loops": "estimator", "truth": "truth"}
_MARGINS = {
    "gain_up_db": ("gain up", "dB"),
    "gain_down_db": ("gain down", "dB"),
    "phase_deg": ("phase", "deg"),
    "delay_s": ("delay", "s"),
    "disk": ("disk", ""),
}
_MOST_PLOTTED = 12
_GAINS = (-45.0, 45.0)
"""In dB, the range of the plots, unless a margin lies beyond it."""


def margin_tables(found: _Found, units: DisplayUnits) -> list[Table]:
    """`found` is in its JSON form, where both an infinite and an unknown margin are None."""
    rows = [
        [loop, case, number(each["time_s"], "s"), *_cells(each)]
        for loop in found["loops"]
        for key, case in _CASES.items()
        if (each := found[key].get(loop))
    ]
    headers = ["loop", "with the", "at", "gain up", "gain down", "phase", "delay", "disk"]
    spread = [
        [
            loop,
            _MARGINS[key][0],
            *(_margin(each[end], _MARGINS[key][1]) for end in ("worst", "median", "best")),
            "-" if each["worst"] is None else str(each["worst_run"]),
            f"{each['count']} of {found['runs']}",
        ]
        for loop, margins in found["spread"].items()
        for key, each in margins.items()
        if found["runs"] > 1
    ]
    over_runs = ["loop", "margin", "worst", "median", "best", "worst run", "measured in"]
    return [Table("Margins", headers, rows), Table("Margins over the runs", over_runs, spread)]


def _margin(value: float | None, unit: str, frequency: float | None = None) -> str:
    if value is None:
        return "none"
    text = f"{value:+.1f} dB" if unit == "dB" else f"{value:.3g} {unit}".strip()
    return text if frequency is None else f"{text} at {frequency:.3g} rad/s"


def _cells(loop: _Found) -> list[str]:
    if not loop["disk"]:
        return ["-" if loop["disk"] is None else "unstable"] * len(_MARGINS)
    down = _margin(loop["gain_down_db"], "dB", loop["gain_down_rad_s"])
    if loop["gain_down_db"] is None:
        down = f"none to {loop['gain_range_down_db']:.0f} dB"
    gain = "any gain" if loop["disk_gain_db"] is None else f"{loop['disk_gain_db']:.1f} dB"
    return [
        _margin(loop["gain_up_db"], "dB", loop["gain_up_rad_s"]),
        down,
        _margin(loop["phase_deg"], "deg", loop["crossover_rad_s"]),
        _margin(loop["delay_s"], "s"),
        f"{loop['disk']:.2f} ({gain}, {loop['disk_phase_deg']:.0f} deg)",
    ]


def margin_figures(found: _Found) -> dict[str, Figure]:
    """Return one figure with a row for each loop, from the findings in their JSON form."""
    loops = [name for name, each in found["loops"].items() if (each["curve"] or {}).get("rad_s")]
    loops = loops[:_MOST_PLOTTED]
    if not loops:
        return {}
    height = 4.2 * len(loops)
    figure = NotebookFigure(figsize=(10.0, height))
    for row, name in enumerate(reversed(loops)):
        boxes = ((0.08, 2.25, 0.47, 1.5), (0.08, 0.6, 0.47, 1.5), (0.64, 0.6, 0.34, 3.15))
        panels = [
            figure.add_axes((left, (4.2 * row + bottom) / height, width, size / height))
            for left, bottom, width, size in boxes
        ]
        _draw_loop(panels, found, name)
    return {"Bode and Nichols plots": figure}


def _draw_loop(panels: Sequence[Axes], found: _Found, name: str) -> None:
    gain, phase, nichols = panels
    loop = found["loops"][name]

    def draw(curve: Mapping[str, Sequence[float]], **style: Any) -> None:
        gain.plot(curve["rad_s"], curve["gain_db"], **style)
        phase.plot(curve["rad_s"], curve["phase_deg"], **style)
        nichols.plot(curve["phase_deg"], curve["gain_db"], **style)

    for place, curve in enumerate(found["curves"].get(name, ()) if found["runs"] > 1 else ()):
        draw(curve, color="0.78", linewidth=0.7, label=None if place else "the runs")
    if curve := found["truth"].get(name, {}).get("curve"):
        draw(curve, color=colour(1), linestyle="--", linewidth=1.3, label="with the truth")
    draw(loop["curve"], color=colour(0), linewidth=1.6, label="with the estimator")
    _mark_margins(panels, loop)
    _draw_disk(nichols, loop["disk"])

    low = min(_GAINS[0], -(loop["gain_up_db"] or 0.0) - 5.0)
    high = max(_GAINS[1], -(loop["gain_down_db"] or 0.0) + 5.0)
    frequencies, gains = (np.array(loop["curve"][key]) for key in ("rad_s", "gain_db"))
    seen = frequencies[(gains > low) & (gains < high)]
    for panel in (gain, phase):
        panel.set_xscale("log")
        panel.xaxis.set_major_formatter("{x:.6g}")  # powers of ten as formulas are slow to set
        panel.minorticks_off()
        if len(seen) > 1:
            panel.set_xlim(seen[0], seen[-1])
    turns = range(-360, 1, 90)
    gain.set(ylabel="gain (dB)", ylim=(low, high))
    gain.tick_params(labelbottom=False)
    gain.set_title(f"Open loop at {label(name)}, {loop['time_s']:.4g} s", loc="left")
    phase.set(xlabel="frequency (rad/s)", ylabel="phase (deg)", yticks=turns, ylim=(-370, 10))
    nichols.set(xlabel="phase (deg)", ylabel="gain (dB)", xticks=turns)
    nichols.set(xlim=(-370, 10), ylim=(low, high))
    nichols.legend(loc="upper left", fontsize="x-small", frameon=False)
    for panel in panels:
        panel.grid(alpha=0.3)
    gain.axhline(0.0, color=BLACK, linewidth=0.6)
    phase.axhline(-180.0, color=BLACK, linewidth=0.6)
    nichols.plot(-180.0, 0.0, "+", color=BLACK)


def _mark_margins(panels: Sequence[Axes], loop: _Found) -> None:
    gain, phase, nichols = panels
    style: dict[str, Any] = {"color": colour(2), "linewidth": 1.8}

    def write(panel: Axes, text: str, place: tuple[float, float], above: bool, align: str) -> None:
        """Put a text at the foot of a margin's bar, on the side of the line that the bar is not."""
        offset: dict[str, Any] = {"xytext": (0, 3 if above else -11), "textcoords": "offset points"}
        panel.annotate(text, place, color=colour(2), fontsize="small", ha=align, **offset)

    for key in ("gain_up", "gain_down"):
        if (size := loop[f"{key}_db"]) is not None:
            frequency = max(loop[f"{key}_rad_s"], loop["curve"]["rad_s"][0])
            gain.plot([frequency] * 2, [0.0, -size], **style)
            nichols.plot([-180.0] * 2, [0.0, -size], **style)
            write(
                gain,
                _margin(size, "dB"),
                (frequency, 0.0),
                size > 0,
                "right" if size > 0 else "left",
            )
    if (crossover := loop["crossover_rad_s"]) is not None:
        there = np.interp(crossover, loop["curve"]["rad_s"], loop["curve"]["phase_deg"])
        end = -180.0 + math.copysign(loop["phase_deg"], math.remainder(there + 180.0, 360.0))
        phase.plot([crossover] * 2, [-180.0, end], **style)
        nichols.plot([-180.0, end], [0.0, 0.0], **style)
        write(phase, _margin(loop["phase_deg"], "deg"), (crossover, -180.0), end < -180.0, "center")


def _draw_disk(panel: Axes, size: float) -> None:
    """Shade the values -1/f for all factors f in the disk, which the open loop just touches."""
    if size >= 2.0:  # it has no edge to draw
        return
    rim = 0.5 * size * np.exp(1j * np.linspace(0.0, 2.0 * math.pi, 200))
    factors = (1.0 + rim) / (1.0 - rim)
    phases, gains = np.degrees(np.angle(factors)) - 180.0, 20.0 * np.log10(np.abs(factors))
    panel.fill(phases, gains, color=colour(2), alpha=0.15, linewidth=0, label="disk margin")
