"""The pictures of an error budget."""

import math

import numpy as np
from matplotlib.figure import Figure

from simcore.reports.panels import NotebookFigure, label, legend_above
from simcore.reports.units import Shown
from simcore.results.budget import DETERMINISTIC, INTERACTION, BudgetFindings, OverTime

_GREYS = {DETERMINISTIC: "0.75", INTERACTION: "0.35"}


def budget_figures(found: BudgetFindings, shown: Shown) -> dict[str, Figure]:
    names = [row["name"] for row in found["sources"]]
    colours = {name: _GREYS.get(name, f"C{place % 10}") for place, name in enumerate(names)}
    figures = {"Error budget": _bars(found, colours)}
    if found["over_time"] and found["over_time"]["time"]:
        figures["Error budget over time"] = _history(found["over_time"], colours, shown)
    return figures


def _bars(found: BudgetFindings, colours: dict[str, str]) -> Figure:
    rows = [
        (f"{row['name']}: {each['name']}" if row["kinds"] else row["name"], row["name"], each)
        for row in found["sources"]
        for each in row["kinds"] or [row]
    ]
    figure = NotebookFigure(figsize=(10.0, 1.0 + 0.28 * len(rows)), layout="constrained")
    panel, places = figure.add_subplot(), np.arange(len(rows))
    share, low, high = 100 * np.array([(r["share"], *r["share_ci95"]) for *_, r in rows]).T
    panel.barh(places, share, 0.7, color=[colours[group] for _, group, _ in rows])
    panel.hlines(places, low, high, color="black", linewidth=1.0)
    for place, value, end in zip(places.tolist(), share, high, strict=True):
        panel.text(max(end, 0.0), place, f"  {round(value, 2) + 0.0:.3g} %", va="center")
    panel.set_yticks(places, [label(name) for name, *_ in rows])
    panel.set_xlabel(label(f"share of the mean square of {found['metric']} (%), with its interval"))
    panel.axvline(0.0, color="black", linewidth=0.8)
    panel.margins(x=0.1)
    panel.invert_yaxis()
    panel.grid(alpha=0.3, axis="x")
    return figure


def _history(history: OverTime, colours: dict[str, str], shown: Shown) -> Figure:
    """Draw the root of each part, and the shares stacked, with negative ones below zero."""
    figure = NotebookFigure(figsize=(10.0, 5.5), layout="constrained")
    sizes, shares = figure.subplots(2, sharex=True)
    time, whole = history["time"], np.array(history["mean_square"])
    sizes.plot(time, shown(np.sqrt(whole)), "k", linewidth=2.0, label="all sources")
    above, below = np.zeros((2, len(time)))
    for name, colour in colours.items():
        part = np.array(history["sources"][name])
        root = np.sign(part) * np.sqrt(np.abs(part))
        sizes.plot(time, shown(root), color=colour, label=f" {label(name)}")
        share = 100 * part / np.where(whole > 0.0, whole, math.nan)
        for edge, step in ((above, np.fmax(share, 0.0)), (below, np.fmin(share, 0.0))):
            shares.fill_between(time, edge, edge + step, color=colour, linewidth=0.0)
            edge += step
    sizes.set_ylabel(label("RMS", shown.unit))
    shares.set(xlabel="time (s)", ylabel="share of the mean square (%)")
    sizes.grid(alpha=0.3)
    sizes.margins(x=0.0)
    shares.margins(x=0.0)
    legend_above(sizes)
    return figure
