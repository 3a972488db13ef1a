"""Results for pandas, xarray and MATLAB."""

import re
from collections.abc import Mapping
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING

from simcore.arrays import Array
from simcore.errors import InputError, optional_module
from simcore.files import new_file
from simcore.results.result import ResultData

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset

_FAILURE = "failure"
_OURS = ("run", "case", _FAILURE, "time", "recorded_run")
"""The names of columns and axes that a metric's own must not displace."""


def columns(result: ResultData) -> dict[str, Array | list[str]]:
    """Return each metric, the cause of failure, each draw and each event, run by run."""
    causes = {each.run: f"{each.component}: {each.cause}" for each in result.failures}
    metrics = {header: result.values[name] for name, header in _headers(result).items()}
    failures = [causes.get(run, "") for run in result.indices.tolist()]
    draws = {header: result.draws[name] for name, header in _draw_headers(result).items()}
    return {**metrics, _FAILURE: failures, **draws, **_event_columns(result)}


def _event_columns(result: ResultData) -> dict[str, Array]:
    """Return each run's time and position at each event and, if there are events, its last time."""
    if not result.events:
        return {}
    places = {
        f"events.{event}.{signal}": values
        for event, positions in result.event_positions.items()
        for signal, values in positions.items()
    }
    times = {f"events.{name}": each for name, each in result.events.items()}
    return (
        times
        | {name: each for name, each in places.items() if name not in times}
        | {"ended": result.lengths}
    )


def _draw_headers(result: ResultData) -> dict[str, str]:
    """Return each draw's column: its name, or `draws.NAME` where a metric has that."""
    taken, headers = {*_headers(result).values(), *_event_columns(result)}, {}
    for name in result.draws:
        header = name
        while header in taken:
            header = f"draws.{header}"
        headers[name] = header
    return headers


def _headers(result: ResultData) -> dict[str, str]:
    """Return each metric's column: its name, or `metrics.NAME` where that is taken."""
    headers: dict[str, str] = {}
    ours = (*_OURS, *_event_columns(result))
    for name in result.values:
        header = name
        while (
            header in (*ours, *headers.values())
            or header.startswith(("history.", "'"))
            or (header != name and header in result.values)
        ):
            header = f"metrics.{header}"
        headers[name] = header
    return headers


def frame(result: ResultData) -> "DataFrame":
    pandas = optional_module("pandas", "tables")
    return pandas.DataFrame(columns(result), index=pandas.Index(result.indices, name="run"))


def dataset(result: ResultData) -> "Dataset":
    xarray = optional_module("xarray", "tables")
    whole = xarray.Dataset.from_dataframe(frame(result))
    for name, header in _headers(result).items():
        whole[header].attrs["units"] = result.info[name].unit
    for name, header in _draw_headers(result).items():
        whole[header].attrs["units"] = result.draw_units[name]
    times = {"ended", *(f"events.{name}" for name in result.events)}
    for header in _event_columns(result):
        whole[header].attrs["units"] = "s" if header in times else "m"
    recorded = [
        xarray.Dataset(
            {f"history.{n}": ("time", v, {"units": h.units[n]}) for n, v in h.signals.items()},
            coords={"time": h.time},
        ).expand_dims(recorded_run=[run])
        for run, h in result.histories.items()
    ]
    return whole.merge(xarray.concat(recorded, "recorded_run", join="outer")) if recorded else whole


def write_mat(result: ResultData, path: Path, overwrite: bool) -> None:
    from scipy.io import savemat

    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; name a new file, or pass overwrite=True")
    content = {
        "run": result.indices,
        "failed": result.lost,
        "metrics": _fields(result.values),
        "units": _fields({name: result.info[name].unit for name in result.values}),
    }
    if result.draws:
        content["draws"] = _fields(result.draws)
        content["draw_units"] = _fields({name: result.draw_units[name] for name in result.draws})
    if result.ended is not None:
        content["ended"] = result.ended
    if result.events:
        content["events"] = _fields(result.events)
    if places := {name: _fields(each) for name, each in result.event_positions.items() if each}:
        content["event_positions"] = _fields(places)
    for run, history in result.histories.items():
        events = {"events": _fields(history.events)} if history.events else {}
        signals = _fields(history.signals)
        content[f"history_{run}"] = {"time": history.time, "signals": signals, **events}
    with new_file(path) as draft, draft.open("wb") as file:
        savemat(file, content, long_field_names=True, oned_as="column")


def _fields(values: Mapping[str, object]) -> dict[str, object]:
    """Rename to distinct MATLAB identifiers. A name that is one already keeps its place."""
    fields: dict[str, object] = {}
    for name, value in values.items():
        stem = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9]", "_", name))[:56]
        choices = chain([stem], (f"{stem}_{number}" for number in count(len(fields))))
        field = next(c for c in choices if c not in fields and (c == name or c not in values))
        fields[field] = value
    return fields
