"""The loads and the motion of a multirotor, compiled. The loads are those of RotorPy.

A rotor with unit axis n turns at speed s, and moves through the air at v, of which v_n lies along
the axis and v_p in its plane. With effectiveness e it gives

    force  = (e thrust s^2 + lift |v_p|^2) n - s (rotor_drag v_p + inflow v_n)
    moment = position x force +- e torque s^2 n - flapping s (v x n)

The body adds the force -|v| drag v, with one coefficient for each axis.
"""

import math

import numpy as np

from plants.aircraft.wind import wind_at
from plants.multirotor.ground import FEET, Contact, contact_loads
from plants.spinning import spin_up
from simcore.toolkit.arrays import Array
from simcore.toolkit.kernels import (
    Vector,
    add_scaled,
    attitude_at,
    cross,
    euler_from_quaternion,
    kernel,
    quaternion_product,
    rotate_to_body,
    rotate_to_ned,
    scale_vector,
    store_at,
    swap_enu_ned,
    vector_at,
)

VELOCITY, ATTITUDE, RATES, SPEEDS = 3, 6, 9, 12
"""Rows of the state. Any gusts follow the rotors' speeds, and the feet's shears come last."""
SHEARS = 2 * FEET
"""The number of states that the ground adds."""
_MASS, _INERTIA, _GRAVITY, _EFFECTIVENESS = 0, 1, 4, 5
"""Rows of the parameters."""
_MOTION = 13
"""The size of one run's motion: position, velocity, quaternion and rates. Any shears follow."""

Constants = tuple[Vector, Vector, tuple[float, float, float, float, float, float], float]
"""Products of inertia; drag; thrust, torque, rotor drag, inflow, lift and flapping; and lag."""
Vehicle = tuple[Array, Constants, Array]
"""A row for each rotor, the constants, and the field of the wind."""


@kernel
def _part(values: Array, first: int) -> Vector:
    return values[first], values[first + 1], values[first + 2]


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _loads(
    air: Vector, rates: Vector, speeds: Array, parameters: Array, vehicle: Vehicle
) -> tuple[Vector, Vector]:
    """Return force and moment in body axes, for the velocity `air` through the air."""
    rotors, (_, drag, (thrust, torque, rotor_drag, inflow, lift, flapping), _), _ = vehicle
    force = scale_vector(
        (drag[0] * air[0], drag[1] * air[1], drag[2] * air[2]), -(_dot(air, air) ** 0.5)
    )
    moment = (0.0, 0.0, 0.0)
    for rotor in range(len(rotors)):
        position = _part(rotors[rotor], 0)
        axis = _part(rotors[rotor], 3)
        speed = speeds[rotor]
        flow = add_scaled(air, cross(rates, position), 1.0)
        along = _dot(flow, axis)
        across = add_scaled(flow, axis, -along)
        drive = parameters[_EFFECTIVENESS + rotor] * speed * speed
        push = thrust * drive + lift * _dot(across, across) - inflow * speed * along
        own = add_scaled(scale_vector(axis, push), across, -rotor_drag * speed)
        twist = add_scaled(
            scale_vector(axis, rotors[rotor, 6] * torque * drive),
            cross(axis, flow),
            flapping * speed,
        )
        force = add_scaled(force, own, 1.0)
        moment = add_scaled(moment, add_scaled(twist, cross(position, own), 1.0), 1.0)
    return force, moment


@kernel
def _write_slope(
    motion: Array,
    speeds: Array,
    gust: Vector,
    time: float,
    parameters: Array,
    vehicle: Vehicle,
    contact: Contact | None,
    slope: Array,
) -> Vector:
    """Write the rate of change of one run's `motion`, and return its specific force."""
    attitude, rates = (motion[6], motion[7], motion[8], motion[9]), _part(motion, 10)
    velocity = _part(motion, VELOCITY)
    through = add_scaled(
        swap_enu_ned(add_scaled(velocity, gust, -1.0)), wind_at(vehicle[2], motion[2], time), -1.0
    )
    force, moment = _loads(rotate_to_body(attitude, through), rates, speeds, parameters, vehicle)
    if contact is not None:
        borne, righting = contact_loads(
            contact, motion[2], velocity, attitude, rates, motion[_MOTION:], slope[_MOTION:]
        )
        force, moment = add_scaled(force, borne, 1.0), add_scaled(moment, righting, 1.0)
    specific = scale_vector(force, 1.0 / parameters[_MASS])
    east, north, up = swap_enu_ned(rotate_to_ned(attitude, specific))
    turning = quaternion_product(attitude, (0.0, rates[0] / 2, rates[1] / 2, rates[2] / 2))
    spinning = spin_up(rates, moment, _part(parameters, _INERTIA), vehicle[1][0])
    values = (*velocity, east, north, up - parameters[_GRAVITY], *turning, *spinning)
    for row in range(_MOTION):
        slope[row] = values[row]
    return specific


@kernel
def _unpack(state: Array, run: int, rotors: int, motion: Array) -> Vector:
    """Write one run's motion, and return its gust towards east, north and up."""
    values = (
        *vector_at(state, 0, run),
        *vector_at(state, VELOCITY, run),
        *attitude_at(state, ATTITUDE, run),
        *vector_at(state, RATES, run),
    )
    for row in range(_MOTION):
        motion[row] = values[row]
    shears = len(motion) - _MOTION
    for row in range(shears):
        motion[_MOTION + row] = state[len(state) - shears + row, run]
    has_gusts = len(state) > SPEEDS + rotors + shears
    return vector_at(state, SPEEDS + rotors, run) if has_gusts else (0.0, 0.0, 0.0)


@kernel
def accelerations(
    state: Array, parameters: Array, vehicle: Vehicle, contact: Contact | None, time: float
) -> Array:
    """Return acceleration, angular acceleration, specific force and any shears' rates, in rows.

    `parameters` is (runs, parameters).
    """
    shears = 0 if contact is None else SHEARS
    result, count = np.empty((9 + shears, state.shape[1])), len(vehicle[0])
    motion, slope, speeds = np.empty(_MOTION + shears), np.empty(_MOTION + shears), np.empty(count)
    for run in range(state.shape[1]):
        gust = _unpack(state, run, count, motion)
        for rotor in range(count):
            speeds[rotor] = state[SPEEDS + rotor, run]
        force = _write_slope(motion, speeds, gust, time, parameters[run], vehicle, contact, slope)
        store_at(result, 0, run, (*_part(slope, VELOCITY), *_part(slope, 10), *force))
        for row in range(shears):
            result[9 + row, run] = slope[_MOTION + row]
    return result


@kernel
def flown(
    state: Array,
    commands: Array,
    parameters: Array,
    vehicle: Vehicle,
    contact: Contact | None,
    time: float,
    interval: float,
    least_steps: int,
) -> Array:
    """Return the state after Runge-Kutta steps, with the rotors' lags exact and the gusts held.

    A run that may touch the ground takes the shorter steps that its contact needs.
    """
    moved, count = state.copy(), len(vehicle[0])
    size = _MOTION if contact is None else _MOTION + SHEARS
    motion, trial, speeds = np.empty(size), np.empty(size), np.empty(count)
    slope, total = np.zeros(size), np.empty(size)
    for run in range(state.shape[1]):
        gust, own = _unpack(state, run, count, motion), parameters[run]
        for rotor in range(count):
            speeds[rotor] = state[SPEEDS + rotor, run]
        steps = least_steps
        if contact is not None:
            fall = abs(interval * motion[5]) + own[_GRAVITY] * interval**2
            if motion[2] - fall < contact.surface + 2.0 * contact.reach:
                steps = max(steps, math.ceil(abs(interval) / contact.longest_step))
        step = interval / steps
        kept = math.exp(-step / 2 / vehicle[1][3])
        for index in range(steps):
            total[:] = 0.0
            for stage, (share, weight) in enumerate(((0.0, 1), (0.5, 2), (0.5, 2), (1.0, 1))):
                for rotor in range(count if stage % 2 else 0):  # half a step further
                    command = commands[rotor, run]
                    speeds[rotor] = command + kept * (speeds[rotor] - command)
                for row in range(size):
                    trial[row] = motion[row] + share * step * slope[row] if stage else motion[row]
                now = time + (index + share) * step
                _write_slope(trial, speeds, gust, now, own, vehicle, contact, slope)
                for row in range(size):
                    total[row] += weight * slope[row]
            for row in range(size):
                motion[row] += total[row] * step / 6
        angles = euler_from_quaternion((motion[6], motion[7], motion[8], motion[9]))
        store_at(moved, 0, run, (*_part(motion, 0), *_part(motion, VELOCITY), *angles))
        store_at(moved, RATES, run, _part(motion, 10))
        for rotor in range(count):
            moved[SPEEDS + rotor, run] = speeds[rotor]
        for row in range(_MOTION, size):
            moved[len(state) - size + row, run] = motion[row]
    return moved
