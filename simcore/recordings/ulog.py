"""Positions and other signals from a PX4 ULog file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simcore.arrays import Array
from simcore.errors import InputError, optional_module, suggest

_TOPICS = ("vehicle_local_position", "vehicle_gps_position")
_THREE_DIMENSIONAL_FIX = 3
_FLAGS = {"x": "xy", "y": "xy", "vx": "v_xy", "vy": "v_xy", "vz": "v_z", "vel_m_s": "vel_ned"}
_FLAGS |= {f"vel_{axis}_m_s": "vel_ned" for axis in "ned"}
"""The fields whose validity flag is not simply their name with `_valid`."""
_LONGEST_GAP = 5.0
"""In usual steps of a topic. Beyond it, a value is missing and is not interpolated."""


def read_positions(path: Path) -> dict[str, Array]:
    """Return columns from the local position while it is flagged valid, or else from GNSS fixes."""
    topics = _topics(path, _TOPICS)
    local, gnss = (topics.get(name) for name in _TOPICS)
    if local is not None and local["xy_valid"].any():
        up = np.where(local["z_valid"], -local["z"], np.nan)
        return _valid(local, local["xy_valid"], east_m=local["y"], north_m=local["x"], up_m=up)
    if gnss is None or not (fixed := gnss["fix_type"] >= _THREE_DIMENSIONAL_FIX).any():
        raise InputError(f"{path} has neither a valid local position nor a 3-D GNSS fix")
    if "latitude_deg" in gnss:  # PX4 1.15 and later
        place = gnss["latitude_deg"], gnss["longitude_deg"], gnss["altitude_msl_m"]
    else:
        place = 1e-7 * gnss["lat"], 1e-7 * gnss["lon"], 1e-3 * gnss["alt"]
    return _valid(gnss, fixed, lat_deg=place[0], lon_deg=place[1], alt_m=place[2])


def read_fields(path: Path, names: Sequence[str]) -> dict[str, Array]:
    """Return signals named `topic.field`, interpolated at the usual rate of the first.

    They cover the time that all share, and are NaN where flagged invalid.
    """
    topics = _topics(path, None)
    offered = [f"{topic}.{field}" for topic, fields in topics.items() for field in fields]
    series = {}
    for name in names:
        if name not in offered:
            hint = suggest(name, offered) if "." in name else 'expected "topic.field"'
            raise InputError(f'{path} has no signal "{name}"; {hint}')
        topic, field = topics[name.partition(".")[0]], name.partition(".")[2]
        valid = topic.get(f"{_FLAGS.get(field, field)}_valid", 1) != 0
        valid = valid & (topic.get("fix_type", _THREE_DIMENSIONAL_FIX) >= _THREE_DIMENSIONAL_FIX)
        time, first = np.unique(1e-6 * topic["timestamp"], return_index=True)
        if len(time) < 2 or not np.any(valid):
            raise InputError(f'{path}: "{name}" is flagged invalid throughout, or has one sample')
        series[name] = time, np.where(valid, topic[field], np.nan)[first].astype(float)
    start, end = max(t[0] for t, _ in series.values()), min(t[-1] for t, _ in series.values())
    grid = np.arange(start, end, np.median(np.diff(series[names[0]][0])))
    columns: dict[str, Array] = {"t_s": grid}
    for name, (time, values) in series.items():
        steps = np.diff(time)
        gap = steps[np.searchsorted(time, grid, side="right") - 1] > _LONGEST_GAP * np.median(steps)
        columns[name] = np.where(gap, np.nan, np.interp(grid, time, values))
    return columns


def _topics(path: Path, wanted: Sequence[str] | None) -> dict[str, Any]:
    reader = optional_module("pyulog", "ulog").ULog
    try:
        log = reader(str(path), wanted and list(wanted))
    except Exception as error:  # pyulog raises whatever its parser meets
        raise InputError(f"cannot read {path} as a ULog file: {error}") from None
    return {each.name: each.data for each in log.data_list if each.multi_id == 0}


def _valid(topic: Any, flag: Any, **columns: Any) -> dict[str, Array]:
    timed = {"t_s": 1e-6 * topic["timestamp"], **columns}
    return {name: np.asarray(values, dtype=float)[flag != 0] for name, values in timed.items()}
