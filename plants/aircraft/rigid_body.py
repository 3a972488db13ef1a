"""A rigid body in the standard atmosphere. A subclass supplies its forces and moments."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from plants.aircraft.attitude import euler_angles, quaternions
from plants.aircraft.equations import Earth, airflow, motion
from plants.aircraft.wind import Dryden, Wind
from plants.atmosphere import standard_air
from simcore.arrays import Array, Signals
from simcore.contracts.plant import Conditions, Plant
from simcore.contracts.variable import Variable
from simcore.modelling.trimming import Steadiness, trim
from simcore.numerics.integration import runge_kutta
from simcore.numerics.matrices import apply, dense

ATTITUDE = tuple(Variable(name, "rad", angle=True) for name in ("roll", "pitch", "heading"))
RATES = tuple(Variable(name, "rad/s") for name in "pqr")
FORCES = tuple(Variable(f"force_{axis}", "m/s^2") for axis in "xyz")
VELOCITY = tuple(Variable(f"v_{axis}", "m/s") for axis in ("east", "north", "up"))
_MODES = {
    ("w", True): "short period",
    ("q", True): "short period",
    ("u", True): "phugoid",
    ("pitch", True): "phugoid",
    ("v", True): "Dutch roll",
    ("r", True): "Dutch roll",
    ("p", False): "roll",
    ("roll", False): "spiral",
}


class RigidBody(Plant):
    """States: position, ground velocity in body axes (u, v, w), attitude and inertial rates.

    Attitude is integrated as a quaternion, and shown as roll, pitch and heading between steps.
    On a round Earth the position is longitude, latitude and height, which excludes the poles.
    """

    outputs = (
        Variable("airspeed", "m/s"),
        Variable("alpha", "rad"),
        Variable("beta", "rad"),
        Variable("mach"),
        *VELOCITY,
        *FORCES,
    )
    engine_momentum = 0.0

    def __init__(self, earth: Earth, wind: Wind, own: tuple[Variable, ...] = ()) -> None:
        self.earth, self.wind, self._size = earth, wind, 12 + len(own)
        place = (Variable("east", "m"), Variable("north", "m"))
        if earth.radius:
            place = (Variable("longitude", "rad", angle=True), Variable("latitude", "rad"))
        velocity = (Variable(name, "m/s") for name in "uvw")
        self.states = (*place, Variable("up", "m"), *velocity, *ATTITUDE, *RATES, *own)
        self._dryden: Dryden | None = None
        self._noise: dict[float, Array] = {}

    def loads(self, air: Array, packed: Array, at: Conditions) -> Array:
        """Return specific force (3), moment (3), inertia (6) and the rates of the own states.

        `air` holds airspeed, alpha, beta, p, q and r against the air. Own states follow the 13
        rows of the packed state.
        """
        raise NotImplementedError(f"{type(self).__name__} has no `loads` method")

    def start(self, airspeed: float, altitude: float, heading: float) -> None:
        """Begin in level flight, with the trimmed inputs as the nominal ones."""
        found = trim(copy(self), {"airspeed": airspeed, "up": altitude, "heading": heading})
        self.states = tuple(replace(each, value=found.values[each.name]) for each in self.states)
        self.inputs = tuple(replace(each, value=found.values[each.name]) for each in self.inputs)
        if self.wind.turbulence:
            self._dryden = Dryden(self.wind, airspeed)
            self.states += self._dryden.states

    def steadiness(self, hold: Mapping[str, float]) -> Steadiness:
        """Flight at the present speed, height and heading; without side force unless `beta` is
        held."""
        kept = [*self.states[:3], self.states[8], *self.states[self._size :]]
        defaults = {each.name: each.value for each in kept}
        state, at = self.initial_state(self.nominal_conditions()), self.nominal_conditions()
        speed = hold.get("airspeed") or float(self.output(state, at)["airspeed"][0])
        defaults["airspeed"] = speed
        if "beta" not in hold:
            defaults["force_y"] = 0.0
        names = tuple(each.name for each in kept)
        guess = {"u": speed * math.cos(0.1), "w": speed * math.sin(0.1), "pitch": 0.1}
        return Steadiness(defaults, names[:2], names, guess, _MODES)

    def derivative(self, state: Array, at: Conditions) -> Array:
        packed = self._pack(state)
        rate = self._slope(packed, self._wind(state, at.time), at)
        (a, b, c, d), (da, db, dc, dd) = packed[6:10], 2.0 * rate[6:10]
        p = a * db - b * da - c * dd + d * dc
        q = a * dc + b * dd - c * da - d * db
        r = a * dd - b * dc + c * db - d * da
        sin, cos = np.sin(state[6]), np.cos(state[6])
        yaw = (q * sin + r * cos) / np.cos(state[7])
        rows = [rate[:6], np.array([p + yaw * np.sin(state[7]), q * cos - r * sin, yaw]), rate[10:]]
        if self._dryden:
            rows.append(self._dryden.matrix @ state[self._size :])
        return np.concatenate(rows)

    def step(self, state: Array, at: Conditions, interval: float) -> Array:
        wind = self._wind(state, at.time + interval / 2)
        moved = self.fly(dense(state[: self._size]), wind, at, interval)
        if self._dryden is None:
            return moved
        transition = self._dryden.over(interval)[0][:, :, None]
        return np.concatenate([moved, apply(transition, state[self._size :])])

    def fly(self, state: Array, wind: Array, at: Conditions, interval: float) -> Array:
        """Return the body's states after `interval` in a constant wind."""
        end = runge_kutta(
            lambda x, time: self._slope(x, wind, at.moved_to(time)),
            self._pack(state),
            at.time,
            interval,
            self.max_step,
        )
        return np.concatenate([end[:6], euler_angles(end[6:10]), end[10:]])

    def process_noise(self, state: Array, at: Conditions, interval: float) -> Array | None:
        if self._dryden is None:
            return None
        if interval not in self._noise:
            self._noise[interval] = np.pad(self._dryden.over(interval)[1], (self._size, 0))
        return self._noise[interval]

    def output(self, state: Array, at: Conditions) -> Signals:
        packed = self._pack(state)
        air = airflow(packed, self._wind(state, at.time), self.earth)
        mach = air[0] / standard_air(packed[2])[1]
        values = (*air[:3], mach, air[7], air[6], -air[8], *self.loads(air, packed, at)[:3])
        return {each.name: value for each, value in zip(self.outputs, values, strict=True)}

    def _pack(self, state: Array) -> Array:
        return dense(
            np.concatenate([state[:6], quaternions(dense(state[6:9])), state[9 : self._size]])
        )

    def _slope(self, packed: Array, wind: Array, at: Conditions) -> Array:
        loads = self.loads(airflow(packed, wind, self.earth), packed, at)
        return np.concatenate([motion(packed, loads, self.engine_momentum, self.earth), loads[12:]])

    def _wind(self, state: Array, time: float) -> Array:
        wind = self.wind.mean(state[2], time)
        if self._dryden:
            along, across, down = state[self._size : self._size + 3]
            sin, cos = np.sin(state[8]), np.cos(state[8])
            wind += np.array([along * cos - across * sin, along * sin + across * cos, down])
        return wind
