"""Strapdown inertial navigation on a flat Earth, as a model for the general filters."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np

from plants.aircraft.attitude import (
    Quaternion,
    euler_angles,
    product,
    quaternions,
    to_local,
)
from plants.aircraft.equations import Earth
from plants.aircraft.rigid_body import ATTITUDE, FORCES, RATES, VELOCITY
from simcore.arrays import Array, Signals
from simcore.contracts.plant import Conditions, Plant
from simcore.contracts.variable import Variable
from simcore.numerics.compiled import kernel
from simcore.numerics.matrices import dense
from simcore.options.units import Duration, NotNegative, Unit


class InertialNavigation(Plant):
    """v' = C (f - bias) + g and C' = C [w - bias]x, driven by an IMU's readings.

    The attitude's error is a small rotation in body axes, so a filter on this model is an
    error-state filter. Airspeed is the ground speed less `gust_u`, a first-order Gauss-Markov
    wind along the track with deviation `gust` and correlation time `gust_time`.
    """

    inputs = (*FORCES, *RATES)
    outputs = (Variable("airspeed", "m/s"),)

    def __init__(
        self,
        force_noise: Annotated[float, NotNegative, Unit("m/s^1.5")],
        rate_noise: Annotated[float, NotNegative, Unit("rad/s^0.5")],
        gust: Annotated[float, NotNegative, Unit("m/s")] = 1.0,
        gust_time: Duration = 3.0,
    ) -> None:
        self._gust_time = gust_time
        self.states = (
            *(Variable(axis, "m") for axis in ("east", "north", "up")),
            *(replace(each, drift=force_noise) for each in VELOCITY),
            *(replace(each, drift=rate_noise) for each in ATTITUDE),
            *(replace(each, name=f"{each.name}_bias") for each in self.inputs),
            Variable("gust_u", "m/s", sigma=gust, drift=gust * math.sqrt(2.0 / gust_time)),
        )

    def step(self, state: Array, at: Conditions, interval: float) -> Array:
        force, turn = np.split(dense((at.inputs - state[9:15]) * interval), 2)
        start, moved = quaternions(dense(state[6:9])), state.copy()
        north, east, down = _resolve(_rotate(start, turn / 2), force)
        moved[3:6] += [east, north, -down - Earth().gravity * interval]
        moved[:3] += (state[3:6] + moved[3:6]) * interval / 2
        moved[6:9] = euler_angles(_rotate(start, turn))
        moved[15] *= math.exp(-interval / self._gust_time)
        return moved

    def output(self, state: Array, at: Conditions) -> Signals:
        return {"airspeed": np.linalg.norm(state[3:6], axis=0) - state[15]}

    def add(self, state: Array, change: Array) -> Array:
        state, change = np.broadcast_arrays(state, change)
        moved: Array = state + change
        moved[6:9] = euler_angles(_rotate(quaternions(state[6:9].copy()), change[6:9].copy()))
        return moved

    def subtract(self, state: Array, origin: Array) -> Array:
        state, origin = np.broadcast_arrays(state, origin)
        change: Array = state - origin
        change[6:9] = _between(quaternions(origin[6:9].copy()), quaternions(state[6:9].copy()))
        return change


@kernel
def _of(q: Array, run: int) -> Quaternion:
    return q[0, run], q[1, run], q[2, run], q[3, run]


@kernel
def _rotate(q: Array, turn: Array) -> Array:
    result = np.empty_like(q)
    for run in range(q.shape[1]):
        x, y, z = turn[0, run], turn[1, run], turn[2, run]
        angle = math.sqrt(x * x + y * y + z * z)
        scale = math.sin(angle / 2) / angle if angle else 0.5
        turned = product(_of(q, run), (math.cos(angle / 2), scale * x, scale * y, scale * z))
        for row in range(4):
            result[row, run] = turned[row]
    return result


@kernel
def _between(start: Array, end: Array) -> Array:
    result = np.empty((3, start.shape[1]))
    for run in range(start.shape[1]):
        a, b, c, d = _of(start, run)
        q = product((a, -b, -c, -d), _of(end, run))
        sine = math.sqrt(q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
        for row in range(3):
            result[row, run] = 2.0 * math.atan(sine / q[0]) * q[row + 1] / sine if sine else 0.0
    return result


@kernel
def _resolve(q: Array, body: Array) -> Array:
    result = np.empty_like(body)
    for run in range(q.shape[1]):
        local = to_local(_of(q, run), (body[0, run], body[1, run], body[2, run]))
        for row in range(3):
            result[row, run] = local[row]
    return result
