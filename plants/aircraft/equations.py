"""The equations of motion of a rigid body in body axes.

    v' = F / m + C' g - (w + C' W) x v        I w' = M - w x (I w + h)

v is the velocity over the ground, w the inertial turn rate, W the Earth's rate, g gravity with
the centrifugal part and h the engine's angular momentum (Stevens, Lewis and Johnson, Aircraft
Control and Simulation, 2015, chapter 1). A packed state holds position (3), v (3), the attitude
quaternion (4) and w (3).
"""

import math
from typing import NamedTuple

import numpy as np

from plants.aircraft.attitude import Quaternion, Vector, cross, plus, product, to_body, to_local
from simcore.arrays import Array
from simcore.numerics.compiled import kernel

Inertia = tuple[float, float, float, float, float, float]
"""The matrix entries xx, yy, zz, xy, xz, yz."""


class Earth(NamedTuple):
    """An ellipsoid with J2 gravitation or, if `radius` is 0, a plane with constant `gravity`."""

    gravity: float = 9.80665
    radius: float = 0.0
    flattening: float = 0.0
    rate: float = 0.0
    j2: float = 0.0
    gm: float = 3.986004418e14


WGS84 = Earth(radius=6378137.0, flattening=1 / 298.257223563, rate=7.292115e-5, j2=1.08262982e-3)


@kernel
def _surroundings(
    earth: Earth, latitude: float, up: float, velocity: Vector
) -> tuple[Vector, Vector, Vector, Vector]:
    """Return the position's rate, gravity, and the turn rates of the Earth and the local axes."""
    north, east, down = velocity
    if earth.radius == 0.0:
        return (east, north, -down), (0.0, 0.0, earth.gravity), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    sin, cos = math.sin(latitude), math.cos(latitude)
    squared = earth.flattening * (2.0 - earth.flattening)
    normal = earth.radius / math.sqrt(1.0 - squared * sin * sin)
    meridian = normal * (1.0 - squared) / (1.0 - squared * sin * sin)
    x, z = (normal + up) * cos, (normal * (1.0 - squared) + up) * sin
    r2 = x * x + z * z
    pull, oblate = -earth.gm / r2**1.5, 1.5 * earth.j2 * earth.radius**2 / r2
    gx = pull * x * (1.0 + oblate * (1.0 - 5.0 * z * z / r2)) + earth.rate**2 * x
    gz = pull * z * (1.0 + oblate * (3.0 - 5.0 * z * z / r2))
    eastward, northward = east / x, north / (meridian + up)
    about_pole = earth.rate + eastward
    return (
        (eastward, northward, -down),
        (gz * cos - gx * sin, 0.0, -gx * cos - gz * sin),
        (earth.rate * cos, 0.0, -earth.rate * sin),
        (about_pole * cos, -northward, -about_pole * sin),
    )


@kernel
def _times(m: Inertia, v: Vector) -> Vector:
    return (
        m[0] * v[0] + m[3] * v[1] + m[4] * v[2],
        m[3] * v[0] + m[1] * v[1] + m[5] * v[2],
        m[4] * v[0] + m[5] * v[1] + m[2] * v[2],
    )


@kernel
def spin_up(inertia: Inertia, engine: float, turn: Vector, moment: Vector) -> Vector:
    """Return the angular acceleration, by Euler's equation."""
    momentum = plus(_times(inertia, turn), (1.0, 0.0, 0.0), engine)
    a, b, c, d, e, f = inertia
    minors = (
        b * c - f * f,
        a * c - e * e,
        a * b - d * d,
        e * f - d * c,
        d * f - b * e,
        d * e - a * f,
    )
    scaled = _times(minors, plus(moment, cross(turn, momentum), -1.0))
    return plus((0.0, 0.0, 0.0), scaled, 1.0 / (a * minors[0] + d * minors[3] + e * minors[4]))


@kernel
def turning(attitude: Quaternion, turn: Vector) -> Quaternion:
    """Return the quaternion's rate of change."""
    return product(attitude, (0.0, turn[0] / 2, turn[1] / 2, turn[2] / 2))


@kernel
def air_angles(flow: Vector) -> Vector:
    """Return airspeed, angle of attack and sideslip."""
    plane = flow[0] * flow[0] + flow[2] * flow[2]
    speed = math.sqrt(plane + flow[1] * flow[1])
    return speed, math.atan2(flow[2], flow[0]), math.asin(flow[1] / speed) if speed else 0.0


@kernel
def airflow(x: Array, wind: Array, earth: Earth) -> Array:
    """Return airspeed, alpha, beta, the turn rates against the air, and the local velocity."""
    result = np.empty((9, x.shape[1]))
    for run in range(x.shape[1]):
        attitude = (x[6, run], x[7, run], x[8, run], x[9, run])
        velocity = (x[3, run], x[4, run], x[5, run])
        local = to_local(attitude, velocity)
        spin = _surroundings(earth, x[1, run], x[2, run], local)[2]
        blown = to_body(attitude, (wind[0, run], wind[1, run], wind[2, run]))
        turn = plus((x[10, run], x[11, run], x[12, run]), to_body(attitude, spin), -1.0)
        values = air_angles(plus(velocity, blown, -1.0)) + turn + local
        for row in range(9):
            result[row, run] = values[row]
    return result


@kernel
def motion(x: Array, loads: Array, engine: float, earth: Earth) -> Array:
    """Return the rate of a packed state. `loads` is specific force, moment and `Inertia`."""
    result = np.empty((13, x.shape[1]))
    for run in range(x.shape[1]):
        attitude = (x[6, run], x[7, run], x[8, run], x[9, run])
        velocity, turn = (x[3, run], x[4, run], x[5, run]), (x[10, run], x[11, run], x[12, run])
        travel, gravity, spin, frame = _surroundings(
            earth, x[1, run], x[2, run], to_local(attitude, velocity)
        )
        b = loads[:, run]
        pushed = plus((b[0], b[1], b[2]), to_body(attitude, gravity), 1.0)
        values = (
            travel
            + plus(pushed, cross(plus(turn, to_body(attitude, spin), 1.0), velocity), -1.0)
            + turning(attitude, plus(turn, to_body(attitude, frame), -1.0))
            + spin_up((b[6], b[7], b[8], b[9], b[10], b[11]), engine, turn, (b[3], b[4], b[5]))
        )
        for row in range(13):
            result[row, run] = values[row]
    return result
