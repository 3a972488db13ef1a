"""Positions from a PX4 ULog file."""

from pathlib import Path
from typing import Any

import numpy as np

from simcore.arrays import Array
from simcore.errors import InputError, optional_module

_TOPICS = ("vehicle_local_position", "vehicle_gps_position")
_THREE_DIMENSIONAL_FIX = 3


def read_positions(path: Path) -> dict[str, Array]:
    """Return columns from the local position while it is flagged valid, or else from GNSS fixes."""
    reader = optional_module("pyulog", "ulog").ULog
    try:
        log = reader(str(path), list(_TOPICS))
    except Exception as error:  # pyulog raises whatever its parser meets
        raise InputError(f"cannot read {path} as a ULog file: {error}") from None
    topics = {each.name: each.data for each in log.data_list if each.multi_id == 0}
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


def _valid(topic: Any, flag: Any, **columns: Any) -> dict[str, Array]:
    timed = {"t_s": 1e-6 * topic["timestamp"], **columns}
    return {name: np.asarray(values, dtype=float)[flag != 0] for name, values in timed.items()}
