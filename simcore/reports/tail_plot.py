"""The tail curve of a rare-event study."""

import numpy as np
from matplotlib.figure import Figure

from simcore.reports.curves import EVENT_COLOURS, LARGEST, colour
from simcore.reports.panels import LIMIT_LINE, NotebookFigure, label, legend_above
from simcore.reports.rare_tables import tail_axis
from simcore.reports.units import DisplayUnits
from simcore.results.rare_findings import RareFindings


def tail_figures(found: RareFindings, units: DisplayUnits) -> dict[str, Figure]:
    name, shown = tail_axis(found, units)
    figure = NotebookFigure(figsize=(10.0, 4.2), layout="constrained")
    panel = figure.subplots()
    points = [each for each in found["curve"] if abs(each["value"]) < LARGEST]
    if points:
        values = shown([each["value"] for each in points])
        low, high = np.transpose([each["interval"] for each in points])
        panel.fill_between(values, low, high, color=colour(0), alpha=0.25, label="95 % interval")
        panel.plot(values, [each["probability"] for each in points], ".-", color=colour(0), ms=3)
    limit, probability = float(shown(found["limit"])), found["probability"]
    panel.axvline(limit, label="limit", **LIMIT_LINE)
    mark, said = ("o", "probability") if found["reached"] else ("v", "upper bound")
    red = EVENT_COLOURS["fault"]
    panel.plot(limit, probability, mark, color=red, label=f"{said} {probability:.2e}")
    if found["reached"]:
        panel.plot([limit, limit], found["interval"], color=red, linewidth=2.0)
    panel.set(yscale="log", xlabel=label(name, shown.unit))
    panel.set(ylabel=f"probability of a value {found['side']}")
    panel.grid(alpha=0.3)
    legend_above(panel)
    return {"Tail curve": figure}
