"""Sums and differences of attitudes that are stored as roll, pitch and heading.

Near the vertical a small rotation changes roll and heading by up to half a turn, so the angles
are never simply added or subtracted there. A change of attitude is a rotation vector in body axes.
"""

import math
from collections.abc import Collection

import numpy as np

from simcore.arrays import Array
from simcore.numerics.compiled import kernel, traced_as
from simcore.numerics.differences import tile
from simcore.numerics.matrices import dense, spread
from simcore.numerics.rotations import (
    Vector,
    add_scaled,
    attitude_at,
    euler_from_quaternion,
    quaternion_from_turn,
    quaternion_product,
    scale_vector,
    store_at,
    turn_between,
    vector_at,
    wrap_scalar,
)

ANGLES = ("roll", "pitch", "heading")
"""The names of an attitude's three signals, in the order in which the functions take them."""
STEEP = math.radians(60.0)
"""The pitch beyond which a difference of roll or heading overstates a rotation twofold."""
_LEAST_COSINE = 1e-3


def attitude_of(name: str, angles: Collection[str]) -> tuple[str, ...]:
    """Return the three signals of the attitude that `name` is part of, if `angles` has them all.

    `estimate.roll` belongs with `estimate.pitch` and `estimate.heading` (or `estimate.yaw`).
    """
    group, dot, _ = name.rpartition(".")
    for last in ("heading", "yaw"):
        names = tuple(group + dot + each for each in (*ANGLES[:2], last))
        if name in names and all(each in angles for each in names):
            return names
    return ()


def add_turning(state: Array, change: Array, first: int) -> Array:
    """Return `state + change`, with the attitude turned instead of added. Use it in `Plant.add`.

    Args:
        state: States, (states, runs), which hold roll, pitch and heading in consecutive rows.
        change: The change, (states, runs). In the attitude's rows it is a rotation vector in
            body axes, in radians.
        first: The row of the roll.
    """
    return _add(*dense_pair(state, change), first)


def subtract_turning(state: Array, origin: Array, first: int) -> Array:
    """Return the change that `add_turning` needs to get from `origin` to `state`.

    Both are (states, runs), with roll, pitch and heading in the three rows from `first`.
    """
    return _subtract(*dense_pair(state, origin), first)


def attitude_errors(values: Array, against: Array, *, whole: bool) -> Array:
    """Return errors of roll, pitch and heading, (3, runs), that stay small if the rotation is.

    They are the parts of the rotation about the nose, the level axis across it, and the normal to
    both, which in level flight are the differences of the angles. Their length is the angle of
    the rotation. Unless `whole`, the plain differences are kept up to a pitch of `STEEP`.
    """
    return _errors(*dense_pair(values, against), whole)


def reading_differences(values: Array, origin: Array, reading: Array, *, sigma: float) -> Array:
    """Return `values - origin` for a sensor of all three angles whose errors have size `sigma`.

    For a steep `reading` they are taken on a map that is regular around it. To first order that
    keeps the angles and their errors, and it follows the rotation even across the vertical.
    """
    values, origin = dense_pair(values, origin)
    reading = dense(tile(reading, values.shape[1]))
    return _reading_differences(values, origin, reading, max(2.0 * sigma, _LEAST_COSINE))


def dense_pair(first: Array, second: Array) -> tuple[Array, Array]:
    """Return `first` and `second`, both (rows, runs) or (rows, 1), equally wide and `dense`.

    Raises:
        ValueError: If their shapes cannot be made equal, which a kernel would not notice.
    """
    if first.shape != second.shape:
        runs = max(first.shape[1], second.shape[1])
        first, second = spread(first, runs), spread(second, runs)
        if first.shape != second.shape:
            raise ValueError(f"cannot combine states of shapes {first.shape} and {second.shape}")
    return dense(first), dense(second)


def _smooth_add(state: Array, change: Array, first: int) -> Array:
    """Do what `_add` does without its shortcut, which has the wrong slope for a turn of zero."""
    moved = state + change
    turn = quaternion_from_turn(vector_at(change, first, 0))
    angles = euler_from_quaternion(quaternion_product(attitude_at(state, first, 0), turn))
    store_at(moved, first, 0, scale_vector(angles, _nan_if_vertical(state[first + 1, 0])))
    return moved


def _smooth_subtract(state: Array, origin: Array, first: int) -> Array:
    change = state - origin
    turn = turn_between(attitude_at(origin, first, 0), attitude_at(state, first, 0))
    store_at(change, first, 0, scale_vector(turn, _nan_if_vertical(origin[first + 1, 0])))
    return change


def _nan_if_vertical(pitch: float) -> float:
    """Return 1, or NaN where the slopes of roll and heading are too large to keep their digits."""
    return float(np.where(abs(math.cos(pitch)) < _LEAST_COSINE, math.nan, 1.0))


@traced_as(_smooth_add)
@kernel
def _add(state: Array, change: Array, first: int) -> Array:
    moved = state + change
    for run in range(state.shape[1]):
        turn = vector_at(change, first, run)
        if turn[0] or turn[1] or turn[2]:
            turned = quaternion_product(attitude_at(state, first, run), quaternion_from_turn(turn))
            store_at(moved, first, run, euler_from_quaternion(turned))
        else:
            for row in range(first, first + 3):
                moved[row, run] = wrap_scalar(moved[row, run])
    return moved


@traced_as(_smooth_subtract)
@kernel
def _subtract(state: Array, origin: Array, first: int) -> Array:
    change = state - origin
    for run in range(state.shape[1]):
        if change[first, run] or change[first + 1, run] or change[first + 2, run]:
            turn = turn_between(attitude_at(origin, first, run), attitude_at(state, first, run))
            store_at(change, first, run, turn)
    return change


@kernel
def _unrolled_turn(values: Array, origin: Array, run: int) -> Vector:
    """Return the rotation from `origin` to `values`, in the origin's axes with its roll undone."""
    if vector_at(values, 0, run) == vector_at(origin, 0, run):
        return 0.0, 0.0, 0.0
    x, y, z = turn_between(attitude_at(origin, 0, run), attitude_at(values, 0, run))
    sin, cos = math.sin(origin[0, run]), math.cos(origin[0, run])
    return x, y * cos - z * sin, y * sin + z * cos


@kernel
def _errors(values: Array, against: Array, whole: bool) -> Array:
    errors = np.empty_like(values)
    for run in range(values.shape[1]):
        if whole or min(abs(values[1, run]), abs(against[1, run])) > STEEP:
            store_at(errors, 0, run, _unrolled_turn(values, against, run))
        else:
            for row in range(3):
                errors[row, run] = wrap_scalar(values[row, run] - against[row, run])
    return errors


@kernel
def _reading_differences(values: Array, origin: Array, reading: Array, least: float) -> Array:
    result = np.empty_like(values)
    for run in range(values.shape[1]):
        roll, pitch, heading = vector_at(reading, 0, run)
        if abs(pitch) > STEEP and np.isfinite(roll + heading):
            end, start = _unrolled_turn(values, reading, run), _unrolled_turn(origin, reading, run)
            x, y, z = add_scaled(end, start, -1.0)
            yaw = z / math.copysign(math.hypot(math.cos(pitch), least), math.cos(pitch))
            store_at(result, 0, run, (x + yaw * math.sin(pitch), y, yaw))
        else:
            for row in range(3):
                result[row, run] = wrap_scalar(values[row, run] - origin[row, run])
    return result
