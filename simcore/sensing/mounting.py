"""Where a sensor sits on a rigid body, and how its axes are turned against the body's.

Signals and channels are recognised by the names that the built-in vehicles give them.
"""

from collections.abc import Collection, Sequence

import numpy as np

from simcore.arrays import Array, Signals
from simcore.contracts.plant_signals import PlantSignals
from simcore.contracts.signals import Names, stack_signals
from simcore.contracts.variable import column
from simcore.errors import InputError
from simcore.numerics.attitude import ANGLES, add_turning, subtract_turning
from simcore.numerics.frames import in_local_axes, in_turned_axes

RATES = ("p", "q", "r")
FORCES = ("force_x", "force_y", "force_z")
POSITION = ("east", "north", "up")
VELOCITY = ("v_east", "v_north", "v_up")
_BODY_VELOCITY = ("u", "v", "w")
_AIRFLOW = ("airspeed", "alpha", "beta")
_DEPENDENCIES: dict[Names, Names] = {
    POSITION: ANGLES,
    VELOCITY: (*ANGLES, *RATES),
    _BODY_VELOCITY: RATES,
    FORCES: RATES,
    _AIRFLOW: (*_AIRFLOW, *RATES),
}
"""The signals that differ from place to place on a body, and what the difference depends on."""
_GEODETIC = ("longitude", "latitude")


class LeverArm:
    """The signals at `arm`, a point r in body axes, of a body with attitude C and turn rate w:

    position + C r,    velocity + C (w x r),    specific force + w' x r + w x (w x r)
    """

    def __init__(self, arm: Sequence[float], needs: Collection[str]) -> None:
        x, y, z = arm
        self._arm = np.array([[x], [y], [z]])
        self._crossing = np.array([[0.0, z, -y], [-z, 0.0, x], [y, -x, 0.0]])
        self._read = tuple(needs)
        self._moved = {group for group in _DEPENDENCIES if set(group) & set(needs)}
        self.needs = {name for group in self._moved for name in _DEPENDENCIES[group]}
        self.moves = {name for group in self._moved for name in group if name in needs}
        self.feels_acceleration = FORCES in self._moved
        if set(needs) & set(_GEODETIC) or not (self._moved or set(needs) <= {*RATES, *ANGLES}):
            movable = ", ".join(name for group in _DEPENDENCIES for name in group)
            raise InputError(f"it can move {movable}; this sensor reads {', '.join(needs)}")

    def require(self, available: Collection[str], owner: str) -> None:
        if missing := sorted(self.needs - set(available)):
            raise InputError(f"a lever arm depends on {', '.join(missing)}, which {owner} lacks")

    def force(self, rates: Array, acceleration: Array) -> Array:
        """Return the specific force that turning adds."""
        swing = self._crossing @ rates
        inward = rates[[1, 2, 0]] * swing[[2, 0, 1]] - rates[[2, 0, 1]] * swing[[1, 2, 0]]
        force: Array = self._crossing @ acceleration + inward
        return force

    def displaced(self, signals: Signals, acceleration: Array | None) -> Signals:
        """Return what the sensor needs, at its place. A force needs the angular `acceleration`."""
        shifts: dict[str, Array] = {}
        if POSITION in self._moved:
            offset = in_local_axes(stack_signals(signals, ANGLES), self._arm)
            shifts.update(zip(POSITION, offset, strict=True))
        if self._moved - {POSITION}:
            rates = stack_signals(signals, RATES)
            swing = self._crossing @ rates
            shifts.update(zip(_BODY_VELOCITY, swing, strict=True))
            if VELOCITY in self._moved:
                local = in_local_axes(stack_signals(signals, ANGLES), swing)
                shifts.update(zip(VELOCITY, local, strict=True))
            if acceleration is not None:
                shifts.update(zip(FORCES, self.force(rates, acceleration), strict=True))
            if _AIRFLOW in self._moved:
                airflow = stack_signals(signals, _AIRFLOW)
                shifts.update(zip(_AIRFLOW, _swung(airflow, swing) - airflow, strict=True))
        return {name: signals[name] + shifts.get(name, 0.0) for name in self._read}


def angular_acceleration(signals: Signals) -> Array | None:
    """Return the rate of change of p, q and r, if they are states of a differential equation."""
    if not (isinstance(signals, PlantSignals) and set(RATES) <= set(signals.names)):
        return None
    rates = signals.derivative()
    return None if rates is None else rates[[signals.names.index(name) for name in RATES]]


def _swung(airflow: Array, swing: Array) -> Array:
    """Return airspeed, alpha and beta at a point that moves by `swing` against the body."""
    speed, alpha, beta = airflow
    direction = [np.cos(alpha) * np.cos(beta), np.sin(beta), np.sin(alpha) * np.cos(beta)]
    u, v, w = speed * np.array(direction) + swing
    level = np.hypot(u, w)
    return np.array([np.hypot(level, v), np.arctan2(w, u), np.arctan2(v, level)])


def turn_of(angles: Sequence[float]) -> Array:
    """Return the rotation vector, (3, 1), that turns by yaw, then pitch, then roll.

    `angles` are roll, pitch and yaw.
    """
    return subtract_turning(column(angles), np.zeros((3, 1)), 0)


def angles_of(turn: Sequence[float]) -> Array:
    """Return the roll, pitch and yaw, (3, 1), of a rotation vector."""
    return add_turning(np.zeros((3, 1)), column(turn), 0)


class Axes:
    """The triples among some `channels` that are vectors in body axes, or an attitude."""

    def __init__(self, channels: Names) -> None:
        stems = [name[:-1] for name in channels if name == "x" or name.endswith("_x")]
        triples = [RATES, _BODY_VELOCITY, *(tuple(stem + a for a in "xyz") for stem in stems)]
        whole = [each for each in (*triples, ANGLES) if set(each) <= set(channels)]
        self._rows = {each: [channels.index(name) for name in each] for each in whole}
        self.triples = tuple(self._rows)
        if not whole:
            raise InputError(
                "expected three channels in body axes (p, q, r; u, v, w; NAME_x, NAME_y, NAME_z) "
                f"or roll, pitch and heading, found {', '.join(channels)}; "
                "the rotation of a single angle is its `bias`"
            )

    def turned(self, values: Array, turn: Array) -> Array:
        """Return what axes read that are turned by the rotation vector `turn`, (3, runs)."""
        result = values.copy()
        for triple, rows in self._rows.items():
            if triple == ANGLES:
                result[rows] = add_turning(values[rows], turn, 0)
            else:
                result[rows] = in_turned_axes(turn, values[rows])
        return result
