"""Vectors and unit quaternions (scalar first, body to north-east-down) of one run, compiled."""

import math

import numpy as np

from simcore.arrays import Array
from simcore.numerics.compiled import kernel

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def plus(a: Vector, b: Vector, times: float) -> Vector:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@kernel
def product(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@kernel
def to_local(q: Quaternion, body: Vector) -> Vector:
    axis = (q[1], q[2], q[3])
    scale = 2.0 / (q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return plus(body, cross(axis, plus(cross(axis, body), body, q[0])), scale)


@kernel
def to_body(q: Quaternion, local: Vector) -> Vector:
    return to_local((-q[0], q[1], q[2], q[3]), local)


@kernel
def from_euler(roll: float, pitch: float, heading: float) -> Quaternion:
    yawed = (math.cos(heading / 2), 0.0, 0.0, math.sin(heading / 2))
    pitched = product(yawed, (math.cos(pitch / 2), 0.0, math.sin(pitch / 2), 0.0))
    return product(pitched, (math.cos(roll / 2), math.sin(roll / 2), 0.0, 0.0))


@kernel
def to_euler(q: Quaternion) -> Vector:
    """Return roll, pitch and heading, by half-angle sums that stay exact in a vertical climb."""
    a, b, c, d = q[0] + q[2], q[3] - q[1], q[0] - q[2], q[3] + q[1]
    difference, total = math.atan2(b, a), math.atan2(d, c)
    pitch = 2.0 * math.atan2(math.sqrt(a * a + b * b), math.sqrt(c * c + d * d)) - math.pi / 2
    roll, heading = total - difference, total + difference
    return (
        roll - math.tau * np.rint(roll / math.tau),
        pitch,
        heading - math.tau * np.rint(heading / math.tau),
    )


@kernel
def quaternions(euler: Array) -> Array:
    result = np.empty((4, euler.shape[1]))
    for run in range(euler.shape[1]):
        q = from_euler(euler[0, run], euler[1, run], euler[2, run])
        for row in range(4):
            result[row, run] = q[row]
    return result


@kernel
def euler_angles(q: Array) -> Array:
    result = np.empty((3, q.shape[1]))
    for run in range(q.shape[1]):
        angles = to_euler((q[0, run], q[1, run], q[2, run], q[3, run]))
        for row in range(3):
            result[row, run] = angles[row]
    return result
