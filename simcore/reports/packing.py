"""The data of the report's script, within a fixed size however long or many the runs are."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from simcore.arrays import Array
from simcore.reports.curves import EVENT_COLOURS, LARGEST, Chart, Curve, Event, shared_labels
from simcore.reports.paths import MARKED, FlightPath, flight_path
from simcore.reports.run_charts import RunCharts

_LABEL_ROOM = 0.08
"""The share of a path's extent that a label covers, roughly."""
MOST_BYTES = 5_000_000
MOST_RUNS = 12
_DETAILS = (20_000, 4_000, 1_500, 500)
"""The points per curve that are tried in turn, until the data fit."""
_PATH_POINTS = 1_000
_BYTES_PER_CURVE = 200

_Json = dict[str, object]


@dataclass(frozen=True)
class Packed:
    """`remarks` tell the reader what was left out."""

    data: _Json
    remarks: Sequence[str]


def pack(
    runs: Mapping[str, RunCharts], envelopes: Mapping[str, Chart], first: Sequence[str]
) -> Packed:
    """Pack runs by their labels, the most wanted first. The page opens on the charts `first`."""
    with np.errstate(all="ignore"):
        charts = {
            label: [run.chart(name) for name in run.names]
            for label, run in list(runs.items())[:MOST_RUNS]
        }
        for points in _DETAILS:
            pool, packed = _Pool(points), list[_Json]()
            of_all = [pool.chart(each) for each in envelopes.values()]
            for label, own in charts.items():
                if packed and pool.size * (len(packed) + 1) / len(packed) > MOST_BYTES:
                    break
                packed.append(pool.run(label, runs[label], own))
            if len(packed) == len(charts) and pool.size <= MOST_BYTES:
                break
    remarks = []
    if pool.thinned:
        remarks.append(f"Long signals are cut to {points:,} points, which keep their extremes.")
    if len(packed) < len(runs):
        remarks.append(f"The page holds {len(packed)} of the {len(runs)} kept runs.")
    data = {"runs": packed, "envelopes": of_all, "first": first, "eventColours": EVENT_COLOURS}
    return Packed({**data, "arrays": list(pool.arrays)}, remarks)


class _Pool:
    """Holds each array once, as little-endian 32-bit floats in base 64."""

    def __init__(self, points: int) -> None:
        self._points = points
        self.arrays: dict[str, int] = {}
        self.size, self.thinned = 0, False

    def run(self, label: str, run: RunCharts, charts: Sequence[Chart]) -> _Json:
        path = flight_path(run)
        return {
            "label": label,
            "span": run.history.time[[0, -1]].tolist(),
            "charts": [self.chart(each) for each in charts],
            "events": [asdict(each) for each in run.events],
            "path": None if path is None else self._path(path, run.events),
        }

    def chart(self, chart: Chart) -> _Json:
        limits = chart.limits and np.clip(chart.limits, -LARGEST, LARGEST).tolist()
        return {
            "name": chart.name,
            "unit": chart.unit,
            "limits": limits,
            "logarithmic": chart.logarithmic,
            "curves": [self._curve(each) for each in chart.curves],
        }

    def _curve(self, curve: Curve) -> _Json:
        kept = curve.kept(self._points)
        self.thinned |= bool(np.isfinite(curve.values).sum() > self._points)
        self.size += _BYTES_PER_CURVE
        return {
            "label": curve.label,
            "colour": curve.colour,
            "style": curve.style,
            "mirrored": curve.mirrored,
            "time": self._array(curve.time[kept]),
            "values": self._array(curve.values[kept]),
            "lower": None if curve.lower is None else self._array(curve.lower[kept]),
        }

    def _path(self, path: FlightPath, events: Sequence[Event]) -> _Json:
        kept = np.unique(np.linspace(0, len(path.time) - 1, _PATH_POINTS).astype(int))
        lines = [
            {
                "label": line.label,
                "colour": line.colour,
                "style": line.style,
                "places": [self._array(row[kept]) for row in line.places],
            }
            for line in path.lines
        ]
        time = self._array(path.time[kept])
        return {"time": time, "unit": path.unit, "lines": lines, "marks": _marks(path, events)}

    def _array(self, values: Array) -> tuple[int, float]:
        """Return an array's number and its offset, which keeps the digits of a large value."""
        finite = values[np.isfinite(values)]
        offset = float(finite[np.abs(finite).argmin()]) if len(finite) else 0.0
        text = base64.b64encode((values - offset).astype("<f4").tobytes()).decode()
        if text not in self.arrays:
            self.size += len(text)
        return self.arrays.setdefault(text, len(self.arrays)), offset


def _marks(path: FlightPath, events: Sequence[Event]) -> list[_Json]:
    """Return the places of the events on the true path. Those that are close share a label."""
    line = path.lines[0].places
    found = [
        (each, [float(np.interp(each.time, path.time, row)) for row in line])
        for each in sorted(events, key=lambda each: each.time)
        if each.kind in MARKED
    ]
    found = [(each, place) for each, place in found if np.isfinite(place).all()]
    if not found:
        return []
    room = _LABEL_ROOM * float((np.nanmax(line, axis=1) - np.nanmin(line, axis=1)).max())
    names = shared_labels([each.name for each, _ in found], [place for _, place in found], room)
    return [
        {"name": name, "kind": each.kind, "time": each.time, "place": place}
        for name, (each, place) in zip(names, found, strict=True)
    ]
