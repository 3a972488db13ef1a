"""A recorded flight, as position fixes in local axes."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simcore.arrays import Array, Indices
from simcore.errors import InputError
from simcore.options.checking import at_key, refuse_unknown
from simcore.recordings.table import TIME_NAMES, Table, read_table

_COLUMNS = {
    "time": TIME_NAMES,
    "fix_time": ("t_position",),
    "latitude": ("lat", "latitude"),
    "longitude": ("lon", "long", "lng", "longitude"),
    "east": ("east", "x"),
    "north": ("north", "y"),
    "up": ("up", "alt", "altitude", "height", "baro_alt", "gnss_alt", "z"),
}
_SMALLEST_SIGMA = 2.0


@dataclass(frozen=True)
class Track:
    """Fixes in time order: `position` is east, north and up, (3, fixes), NaN where missing.

    `row_times` has the time of every row of the file, and `fix_rows` that of each fix's row.
    `repeated` counts the rows that repeated the position before them.
    """

    time: Array
    position: Array
    row_times: Array
    fix_rows: Array
    repeated: int

    def noise(self) -> Array:
        """Estimate each axis's error from how far fixes lie off the line between their neighbours.

        The median keeps outliers and manoeuvres out of it. East and north share the larger value.
        """
        sigma = np.full(3, _SMALLEST_SIGMA)
        for axis, values in enumerate(self.position):
            time, seen = self.time[~np.isnan(values)], values[~np.isnan(values)]
            if len(seen) >= 3:
                share = np.diff(time)[:-1] / (time[2:] - time[:-2])
                off = seen[1:-1] - (1.0 - share) * seen[:-2] - share * seen[2:]
                scaled = np.abs(off) / np.sqrt(1.0 + share**2 + (1.0 - share) ** 2)
                sigma[axis] = max(sigma[axis], 1.4826 * float(np.median(scaled)))
        sigma[:2] = sigma[:2].max()
        return sigma


def read_track(path: str | Path, columns: Mapping[str, str] | None = None) -> Track:
    """Read a geodetic or local track. `columns` maps roles, such as "up", to headers."""
    table, given = read_table(path), dict(columns or {})
    with at_key("column"):
        refuse_unknown(given, list(_COLUMNS))
    names = {role: given.get(role) or table.find(*each) for role, each in _COLUMNS.items()}
    row_times = table.time(names["time"])
    for row in np.flatnonzero(np.isnan(row_times)).tolist():
        raise InputError(f"{path}, line {table.rows[row][0]}: the time is missing")
    time = table.time(names["fix_time"]) if names["fix_time"] else row_times
    time = np.where(np.isnan(time), row_times, time)
    order = np.lexsort((row_times, time))
    position = _positions(table, names, order, "east" in given)
    time, row_times = time[order], row_times[order]

    located = np.flatnonzero(~np.isnan(position[:2]).any(axis=0))
    moved = np.diff(position[:2, located], prepend=np.nan).any(axis=0)
    fresh = located[moved & (np.diff(time[located], prepend=-np.inf) > 0.0)]
    if len(fresh) < 5 or np.isnan(position[2, fresh]).all():
        raise InputError(f"{path}: expected at least 5 different fixes, and an altitude")
    # A row that repeats its position may still bring a new altitude, as of the row's own time.
    stale = np.setdiff1d(np.arange(len(time)), fresh)
    climbed = stale[np.abs(np.diff(position[2], prepend=np.nan))[stale] > 0.0]
    position[:2, climbed], time[climbed] = np.nan, row_times[climbed]
    used = np.concatenate([fresh, climbed])
    used = used[np.unique(time[used], return_index=True)[1]]
    repeated = len(located) - len(fresh)
    return Track(time[used], position[:, used], np.unique(row_times), row_times[used], repeated)


def _positions(table: Table, names: Mapping[str, str | None], order: Indices, local: bool) -> Array:
    """Return east and north on the ellipsoid's tangent plane at the first fix, and height."""

    def read(role: str, unit: str) -> Array:
        name = names[role]
        if name is None:
            raise InputError(
                f"{table.path} has no column for {role}; name one with --column {role}=HEADER "
                f"(it has: {', '.join(table.headers)})"
            )
        return table.column(name, unit)[order]

    if local or (names["east"] and not names["latitude"]):
        return np.array([read("east", "m"), read("north", "m"), read("up", "m")])
    import pymap3d

    latitude, longitude = read("latitude", "deg"), read("longitude", "deg")
    if (np.abs(latitude) > 90).any() or (np.abs(longitude) > 360).any():
        raise InputError(f"{table.path}: expected latitude and longitude in degrees")
    first = int(np.argmax(~np.isnan(latitude + longitude)))
    east, north, _ = pymap3d.geodetic2enu(
        latitude, longitude, 0.0, latitude[first], longitude[first], 0.0
    )
    return np.array([east, north, read("up", "m")])
