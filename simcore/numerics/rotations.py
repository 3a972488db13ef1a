"""Vectors and unit quaternions (scalar first, body to north-east-down) of one run, compiled."""

import math

import numpy as np

from simcore.arrays import Array
from simcore.numerics.compiled import kernel

Vector = tuple[float, float, float]
"""Three components of one run."""
Quaternion = tuple[float, float, float, float]
"""An attitude of one run, scalar first. It turns body axes into north, east and down."""

_ROUNDING = 1e-14
_TINY_SQUARE = 1e-16
"""Below this squared angle, a series' first term is exact to rounding, and has a slope at zero."""


@kernel
def vector_at(array: Array, row: int, run: int) -> Vector:
    """Return the three values of one `run` that start at `row` of `array`, (rows, runs)."""
    return array[row, run], array[row + 1, run], array[row + 2, run]


@kernel
def quaternion_at(array: Array, row: int, run: int) -> Quaternion:
    """Return the four values of one `run` that start at `row` of `array`, (rows, runs)."""
    return array[row, run], array[row + 1, run], array[row + 2, run], array[row + 3, run]


@kernel
def store_at(array: Array, row: int, run: int, values: tuple[float, ...]) -> None:
    """Write the tuple `values` into one `run` of `array`, (rows, runs), from `row` on."""
    for index in range(len(values)):
        array[row + index, run] = values[index]


@kernel
def wrap_scalar(angle: float) -> float:
    """Return one `angle`, in radians, as the same direction within -pi..pi."""
    return angle - math.tau * float(np.rint(angle / math.tau))


@kernel
def scale_vector(a: Vector, times: float) -> Vector:
    """Return the vector `a` multiplied by the number `times`."""
    return times * a[0], times * a[1], times * a[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    """Return the cross product of `a` with `b`."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def add_scaled(a: Vector, b: Vector, times: float) -> Vector:
    """Return the vector `a` plus `times` the vector `b`."""
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@kernel
def quaternion_product(a: Quaternion, b: Quaternion) -> Quaternion:
    """Return Hamilton's product: the attitude `a`, turned by `b` about its own body axes."""
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@kernel
def rotate_to_ned(q: Quaternion, body: Vector) -> Vector:
    """Return a vector in `body` axes as north, east and down, at the attitude `q`.

    The quaternion need not have a length of exactly 1.
    """
    axis = (q[1], q[2], q[3])
    scale = 2.0 / (q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return add_scaled(body, cross(axis, add_scaled(cross(axis, body), body, q[0])), scale)


@kernel
def rotate_to_body(q: Quaternion, local: Vector) -> Vector:
    """Return a `local` vector of north, east and down in body axes, at the attitude `q`."""
    return rotate_to_ned((-q[0], q[1], q[2], q[3]), local)


@kernel
def quaternion_from_euler(roll: float, pitch: float, heading: float) -> Quaternion:
    """Return the attitude reached by turning through `heading`, `pitch` and then `roll` radians."""
    yawed = (math.cos(heading / 2), 0.0, 0.0, math.sin(heading / 2))
    pitched = quaternion_product(yawed, (math.cos(pitch / 2), 0.0, math.sin(pitch / 2), 0.0))
    return quaternion_product(pitched, (math.cos(roll / 2), math.sin(roll / 2), 0.0, 0.0))


@kernel
def attitude_at(array: Array, row: int, run: int) -> Quaternion:
    """Return as a quaternion the roll, pitch and heading of one `run`, from `row` of `array`."""
    return quaternion_from_euler(array[row, run], array[row + 1, run], array[row + 2, run])


@kernel
def euler_from_quaternion(q: Quaternion) -> Vector:
    """Return roll, pitch and heading of the attitude `q`, in radians.

    Half-angle sums keep them exact in a vertical climb. Straight up or down, where roll and
    heading are one and the same turn, roll is 0.
    """
    a, b, c, d = q[0] + q[2], q[3] - q[1], q[0] - q[2], q[3] + q[1]
    difference, total = math.atan2(b, a), math.atan2(d, c)
    raised, lowered = math.sqrt(a * a + b * b), math.sqrt(c * c + d * d)
    if lowered < _ROUNDING:
        total = difference
    elif raised < _ROUNDING:
        difference = total
    pitch = 2.0 * math.atan2(raised, lowered) - math.pi / 2
    roll, heading = total - difference, total + difference
    return wrap_scalar(roll), pitch, wrap_scalar(heading)


@kernel
def quaternion_inverse(q: Quaternion) -> Quaternion:
    """Return the rotation that undoes the unit quaternion `q`."""
    return q[0], -q[1], -q[2], -q[3]


@kernel
def quaternion_from_turn(turn: Vector) -> Quaternion:
    """Return the rotation about the vector `turn` by its length in radians."""
    square = turn[0] * turn[0] + turn[1] * turn[1] + turn[2] * turn[2]
    if square < _TINY_SQUARE:
        x, y, z = scale_vector(turn, 0.5)
        return 1.0 - square / 8, x, y, z
    angle = math.sqrt(square)
    x, y, z = scale_vector(turn, math.sin(angle / 2) / angle)
    return math.cos(angle / 2), x, y, z


@kernel
def turn_between(start: Quaternion, end: Quaternion) -> Vector:
    """Return the shortest rotation vector from `start` to `end`, in the body's axes."""
    cosine, x, y, z = quaternion_product(quaternion_inverse(start), end)
    square = x * x + y * y + z * z
    if square < _TINY_SQUARE:
        return scale_vector((x, y, z), 2.0 / cosine)
    sine = math.sqrt(square)
    return scale_vector((x, y, z), 2.0 * math.atan(sine / cosine) / sine)
