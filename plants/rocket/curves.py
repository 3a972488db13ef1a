"""Curves of one variable, from a scenario's list or from a table in a file."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simcore import InputError
from simcore.toolkit.arrays import Array
from simcore.toolkit.recordings import Table, read_table

STEP_WIDTH = 1e-6
"""The Mach number or the seconds over which a step is spread, so that a table's rows rise."""


class Point(NamedTuple):
    """A point of a curve. `where` names its place in the input, for messages."""

    where: str
    x: float
    y: float


def points_in(
    source: Path | Sequence[tuple[float, float]],
    x_names: Sequence[str],
    y_names: Sequence[str],
    units: tuple[str, str] | tuple[None, None] = (None, None),
) -> list[Point]:
    """Return a curve's points. A file's columns are found by name, or are its only two."""
    if isinstance(source, Path):
        table = read_table(source)
        headers = _two_columns(table, x_names, y_names)
        x, y = (table.column(*each).tolist() for each in zip(headers, units, strict=True))
        places = (f"{source}, line {line}" for line in table.rows)
        points = [Point(*each) for each in zip(places, x, y, strict=True)]
    else:
        points = [Point(f"point {n}", *pair) for n, pair in enumerate(source, start=1)]
    if not points:
        raise InputError(f"expected at least one pair of {x_names[0]} and {y_names[0]}")
    for where, *pair in points:
        if not np.isfinite(pair).all():
            raise InputError(f"{where}: expected numbers for both {x_names[0]} and {y_names[0]}")
    return points


def _two_columns(table: Table, x_names: Sequence[str], y_names: Sequence[str]) -> Sequence[str]:
    x, y = table.find(*x_names), table.find(*y_names)
    if x and y:
        return x, y
    if len(table.headers) != 2:
        raise InputError(
            f'{table.path}: expected two columns, or columns called "{x_names[0]}" and '
            f'"{y_names[0]}", found {", ".join(table.headers)}'
        )
    first, second = table.headers
    return (second, first) if x == second or y == first else (first, second)


def drag_curve(source: float | Path | Sequence[tuple[float, float]], power: str) -> Array:
    """Return rising Mach numbers and their drag coefficients, (2, points).

    A repeated Mach number is a step from its first coefficient to its last. `power` is "on" or
    "off", and chooses the column in a file that has both.
    """
    pairs = [(0.0, source)] if isinstance(source, float | int) else source
    names = ("cd", "drag", "drag_coefficient")
    points = points_in(pairs, ("mach", "mach_number"), (f"cd_power_{power}", *names))
    for where, mach, drag in points:
        if mach < 0.0 or drag < 0.0:
            raise InputError(
                f"{where}: expected a Mach number and a drag coefficient of at least 0, "
                f"found {mach:g} and {drag:g}"
            )
    if points[-1].x < points[0].x:  # as a coasting flight records them
        points.reverse()
    rows = [(points[0].x, points[0].y)]
    for before, (where, mach, drag) in pairwise(points):
        if mach < before.x:
            raise InputError(
                f"{where}: expected Mach numbers that only rise or only fall, "
                f"found {mach:g} next to {before.x:g}"
            )
        if mach > rows[-1][0]:
            rows.append((mach, drag))
        elif rows[-1][0] > mach:
            rows[-1] = (rows[-1][0], drag)
        else:
            rows.append((mach + STEP_WIDTH, drag))
    return np.array(rows).T.copy()
