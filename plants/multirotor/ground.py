"""Level ground under a multirotor, and the contact of its four feet with it.

A foot that is pressed in by d bears the Hunt-Crossley force, which sets in without a jump:

    normal = max(stiffness d (1 + d' / damping_speed), 0)

Along the ground, a spring and a damper join the foot to a sole that slides under Coulomb friction.
With the spring's extension s, which is a state, and the foot's level velocity v,

    friction = -(shear_stiffness s + shear_damping v), cut to the length mu normal
    s'       = -(friction + shear_stiffness s) / shear_damping

While the friction is within its limit s' = v, so a steady load moves the foot no further.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from plants.aircraft.earth import STANDARD_GRAVITY
from plants.multirotor.airframes import Airframe
from simcore.toolkit.arrays import Array
from simcore.toolkit.kernels import (
    Quaternion,
    Vector,
    add_scaled,
    cross,
    kernel,
    rotate_to_body,
    rotate_to_ned,
    swap_enu_ned,
)
from simcore.toolkit.options import KeyedError, Metres, NotNegative, Options, Positive

FEET = 4
_LEG_SHARE, _SAG_SHARE = 0.4, 0.15
"""The default legs as a share of the rotors' reach, and their sag as a share of them. Ours."""
_STEP_PHASE = 0.1
"""In radians, the phase of the fastest motion on the feet that one step may cover."""

_Length = Annotated[Metres, Positive]


class Ground(Options):
    """Level ground, and the four feet on which a multirotor stands. The defaults are our values."""

    height: Metres = 0.0
    """The value of `up` at which the vehicle rests, in metres."""
    friction: Annotated[float, NotNegative] = 0.8
    """The coefficient of friction."""
    radius: _Length | None = None
    """The feet's distance from the vertical axis, in metres. By default that of the rotors."""
    legs: _Length | None = None
    """How far the feet reach below the centre of mass, in metres. By default 0.4 of the rotors'."""
    sag: _Length | None = None
    """How far the weight presses the legs in, in metres. By default 0.15 of their length."""
    damping: Annotated[float, Positive] = 0.7
    """The damping ratio of a small bounce on the legs."""


class Contact(NamedTuple):
    """The constants of the module's equations, for one foot.

    `points` are the feet and then the rotors' hubs, on which an overturned vehicle lies, in body
    axes. They lie within `reach` of the centre of mass. `surface` is the ground's height.
    """

    points: Array
    reach: float
    surface: float
    stiffness: float
    damping_speed: float
    shear_stiffness: float
    shear_damping: float
    friction: float
    longest_step: float


def contact_of(ground: Ground, frame: Airframe, hubs: Array) -> Contact:
    """Return the contact of an airframe whose rotors sit at `hubs`, (rotors, 3)."""
    span = float(np.hypot(hubs[:, 0], hubs[:, 1]).max())
    radius, legs = ground.radius or span, ground.legs or _LEG_SHARE * span
    sag = ground.sag or _SAG_SHARE * legs
    if legs - sag <= hubs[:, 2].max(initial=0.0):
        raise KeyedError(
            "legs",
            f"legs of {legs:.3g} m that sag by {sag:.3g} m do not keep the body and the rotors "
            "off the ground",
        )
    if radius**2 <= 2.0 * sag * legs:  # the weight's moment outgrows that of the springs
        raise KeyedError(
            "radius", f"the vehicle would topple; expected over {math.sqrt(2 * sag * legs):.3g} m"
        )
    side = radius / math.sqrt(2.0)
    feet = [(x, y, legs) for x, y in ((side, -side), (side, side), (-side, side), (-side, -side))]
    points = np.array([*feet, *hubs])
    reach = float(np.linalg.norm(points, axis=1).max())
    frequency = math.sqrt(STANDARD_GRAVITY / sag)
    stiffness = frame.mass * frequency**2 / FEET
    damping = 2.0 * ground.damping * frame.mass * frequency / FEET
    lightest = 1.0 / (1.0 / frame.mass + reach**2 / min(frame.inertia))  # the mass felt at a foot
    fastest = max(math.sqrt(FEET * stiffness / lightest), stiffness / damping)
    return Contact(
        points=points,
        reach=reach,
        surface=ground.height - legs + sag,
        stiffness=stiffness,
        damping_speed=stiffness * sag / damping,
        shear_stiffness=stiffness,
        shear_damping=damping,
        friction=ground.friction,
        longest_step=min(_STEP_PHASE / fastest, 0.25 * lightest / (FEET * damping)),
    )


@kernel
def contact_loads(
    contact: Contact,
    up: float,
    velocity: Vector,
    attitude: Quaternion,
    rates: Vector,
    shears: Array,
    shear_rates: Array,
) -> tuple[Vector, Vector]:
    """Return the ground's force and moment in body axes, and write the rates of the `shears`.

    These are the feet's extensions towards east and north, foot by foot. A hub has no spring.
    """
    force, moment = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    spring, damper = contact.shear_stiffness, contact.shear_damping
    for index in range(len(contact.points)):
        point = (contact.points[index, 0], contact.points[index, 1], contact.points[index, 2])
        depth = contact.surface - up + rotate_to_ned(attitude, point)[2]
        shear = (shears[2 * index], shears[2 * index + 1]) if index < FEET else (0.0, 0.0)
        east = north = 0.0
        if depth > 0.0:
            swing = swap_enu_ned(rotate_to_ned(attitude, cross(rates, point)))
            moving = add_scaled(velocity, swing, 1.0)
            normal = contact.stiffness * depth * max(1.0 - moving[2] / contact.damping_speed, 0.0)
            east = -spring * shear[0] - damper * moving[0]
            north = -spring * shear[1] - damper * moving[1]
            needed, limit = math.sqrt(east * east + north * north), contact.friction * normal
            if needed > limit:
                east, north = east * limit / needed, north * limit / needed
            own = rotate_to_body(attitude, (north, east, -normal))
            force, moment = add_scaled(force, own, 1.0), add_scaled(moment, cross(point, own), 1.0)
        if index < FEET:
            shear_rates[2 * index] = -(east + spring * shear[0]) / damper
            shear_rates[2 * index + 1] = -(north + spring * shear[1]) / damper
    return force, moment


def clearance(contact: Contact, up: Array, roll: Array, pitch: Array) -> Array:
    """Return the height of the lowest foot or hub above the ground, negative while it bears."""
    down = np.array([-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)])
    height: Array = up - contact.surface - (contact.points @ down).max(axis=0)
    return height
