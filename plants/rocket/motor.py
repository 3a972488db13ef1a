"""A rocket motor's thrust curve, from a list, a table in a file or a RASP `.eng` file.

The RASP format is read as thrustcurve.org/info/raspformat.html describes it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plants.rocket.curves import STEP_WIDTH, Point, points_in
from simcore import InputError
from simcore.toolkit.arrays import Array
from simcore.toolkit.options import suggest
from simcore.toolkit.recordings import read_text

_FILE_LIMIT = 16_000_000
"""In bytes. An entry takes under 1 kB, so this holds a whole catalogue of motors."""
_HEADER = ("name", "diameter", "length", "delays", "propellant mass", "total mass", "maker")

_Line = tuple[str, list[str]]
"""Where a line stands, for messages, and its fields."""


@dataclass(frozen=True)
class Motor:
    """A thrust in newtons, linear between `times` that count from ignition.

    `propellant_mass` is in kg, and None if the source does not state it.
    """

    times: Array
    thrusts: Array
    propellant_mass: float | None = None

    @classmethod
    def of(cls, points: Sequence[Point], propellant_mass: float | None = None) -> "Motor":
        """Return the motor with these points, which starts from no thrust unless one is at 0 s.

        A repeated time is a step.
        """
        before, rows = 0.0, [(0.0, 0.0)] if points[0].x > 0.0 else []
        for where, time, thrust in points:
            if time < 0.0 or thrust < 0.0:
                raise InputError(
                    f"{where}: expected a time and a thrust of at least 0, "
                    f"found {time:g} s and {thrust:g} N"
                )
            if time < before:
                raise InputError(f"{where}: expected a time after {before:g} s, found {time:g} s")
            before = time
            rows.append((max(time, rows[-1][0] + STEP_WIDTH) if rows else time, thrust))
        times, thrusts = np.array(rows).T.copy()
        motor = cls(times, thrusts, propellant_mass)
        if not motor.impulse > 0.0:
            raise InputError(f"{points[-1].where}: the thrust curve ends without any impulse")
        return motor

    @property
    def impulse(self) -> float:
        """The total impulse, in N s."""
        return float(np.diff(self.times) @ (self.thrusts[1:] + self.thrusts[:-1]) / 2.0)

    @property
    def burn_time(self) -> float:
        """The seconds from ignition until the thrust has ended for good."""
        return float(self.times[min(np.flatnonzero(self.thrusts)[-1] + 1, len(self.times) - 1)])


def load_motor(source: Path | Sequence[tuple[float, float]], name: str | None = None) -> Motor:
    """Return the motor of a list or a file. `name` chooses among the entries of a RASP file."""
    if isinstance(source, Path) and source.suffix.lower() == ".eng":
        return _read_rasp(source, name)
    if name is not None:
        raise InputError("`motor` names an entry of a .eng file, and `thrust` is no such file")
    return Motor.of(points_in(source, ("time", "t"), ("thrust", "force"), units=("s", "N")))


def _read_rasp(path: Path, name: str | None) -> Motor:
    entries = list(_entries(path))
    if not entries:
        raise InputError(f"{path} holds no motor")
    names = [header[1][0] for header, *_ in entries]
    if name is None and len(entries) > 1:
        raise InputError(
            f"{path} holds {len(entries)} motors; choose one with `motor`, such as {names[0]}"
        )
    if name is not None and name not in names:
        raise InputError(f'{path} has no motor "{name}"; {suggest(name, names)}')
    if name is not None and names.count(name) > 1:
        raise InputError(f'{path} holds {names.count(name)} motors called "{name}"; keep one')
    header, *rows = entries[0 if name is None else names.index(name)]
    propellant_mass = _propellant_mass(header)
    points = [_point(row) for row in rows]
    if not points:
        raise InputError(f"{header[0]}: no line of time and thrust follows this header")
    if points[-1].y != 0.0:
        raise InputError(
            f"{points[-1].where}: a RASP curve ends with a thrust of 0, found "
            f"{points[-1].y:g} N; is the file cut short?"
        )
    return Motor.of(points, propellant_mass)


def _entries(path: Path) -> Iterator[list[_Line]]:
    """Yield the lines of each motor, header first, without comments and blank lines."""
    entry: list[_Line] = []
    for number, line in enumerate(read_text(path, _FILE_LIMIT).split("\n"), start=1):
        fields = line.partition(";")[0].split()
        if entry and len(fields) >= len(_HEADER):
            yield entry
            entry = []
        if fields:
            entry.append((f"{path}, line {number}", fields))
    if entry:
        yield entry


def _propellant_mass(header: _Line) -> float:
    where, fields = header
    if len(fields) < len(_HEADER):
        raise InputError(
            f"{where}: expected the seven fields of a RASP header ({', '.join(_HEADER)}) with "
            f'spaces between them, found "{" ".join(fields)}"; a comment starts with ";"'
        )
    _, _, propellant, total = (_number(fields[i], _HEADER[i], where) for i in (1, 2, 4, 5))
    if not 0.0 < propellant <= total:
        raise InputError(
            f"{where}: expected a propellant mass above 0 and within the total mass of "
            f"{total:g} kg, found {propellant:g} kg"
        )
    return propellant


def _point(row: _Line) -> Point:
    where, fields = row
    if len(fields) != 2:
        raise InputError(
            f'{where}: expected a time and a thrust with a space between them, found "'
            f'{" ".join(fields)}"'
        )
    return Point(where, _number(fields[0], "time", where), _number(fields[1], "thrust", where))


def _number(text: str, meaning: str, where: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f'{where}: expected the {meaning} as a number like 1.5, found "{text}"')
    return value
