"""What controllers are asked to follow."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np

from simcore import InputError, Unit, Variable
from simcore.toolkit.arrays import Array
from simcore.toolkit.options import (
    Metres,
    NotNegative,
    Options,
    Positive,
    Quantity,
    Radians,
    Seconds,
    at_key,
)
from simcore.toolkit.variables import find_variable

_Speed = Annotated[float, Unit("m/s")]
_MOTION = tuple(
    Variable(prefix + axis, unit)
    for prefix, unit in (("", "m"), ("v_", "m/s"), ("a_", "m/s^2"))
    for axis in ("east", "north", "up")
)


class Helix:
    """A climbing circle to the left from due east of `centre`: position, velocity, acceleration.

    The circle has this `radius`. `speed` is measured along it in the level plane, and `climb_rate`
    upwards.
    """

    def __init__(
        self,
        radius: Annotated[Metres, Positive],
        speed: _Speed,
        centre: tuple[Metres, Metres, Metres] = (0.0, 0.0, 0.0),
        climb_rate: _Speed = 0.0,
    ) -> None:
        self.variables = _MOTION
        self._radius, self._speed, self._centre, self._climb = radius, speed, centre, climb_rate

    def at(self, time: float) -> Array:
        radius, speed, (east, north, up) = self._radius, self._speed, self._centre
        cos, sin = math.cos(speed * time / radius), math.sin(speed * time / radius)
        inward = speed**2 / radius
        position = (east + radius * cos, north + radius * sin, up + self._climb * time)
        velocity = (-speed * sin, speed * cos, self._climb)
        return np.array([*position, *velocity, -inward * cos, -inward * sin, 0.0])


class Waypoint(Options):
    """A point at which a path comes to a stop."""

    position: tuple[Metres, Metres, Metres]
    """Its place towards east, north and up, in metres."""
    speed: Annotated[_Speed, Positive] | None = None
    """The greatest speed on the way to it, in m/s. By default that of the path."""
    wait: Annotated[Seconds, NotNegative] = 0.0
    """How long the path stays there, in seconds."""


@dataclass(frozen=True)
class _Leg:
    """A straight line from rest to rest. The speed rises and falls as 1 - cos, each in `ramp`."""

    start: float
    origin: Array
    direction: Array
    speed: float
    ramp: float
    duration: float

    def at(self, time: float) -> Array:
        elapsed = min(max(time - self.start, 0.0), self.duration)
        along = self._run_up(elapsed) - self._run_up(elapsed - self.duration + self.ramp)
        motion = np.outer(along, self.direction)
        motion[0] += self.origin
        return motion.ravel()

    def _run_up(self, time: float) -> Array:
        """Return the distance, speed and acceleration of a motion that never slows again."""
        time = max(time, 0.0)
        if time >= self.ramp:
            return np.array([self.speed * (time - self.ramp / 2.0), self.speed, 0.0])
        rate = math.pi / self.ramp
        sin, cos = math.sin(rate * time), math.cos(rate * time)
        motion: Array = self.speed / 2.0 * np.array([time - sin / rate, 1.0 - cos, rate * sin])
        return motion


class WaypointPath:
    """Straight legs that stop at each of the `points`: position, velocity and acceleration.

    It starts at the first point and stays at the last. Each has the keys of `Waypoint`:
    `position`, `speed` and `wait`. The path keeps within `speed` and `acceleration`.
    """

    variables = _MOTION

    def __init__(
        self,
        points: Sequence[Waypoint],
        speed: Annotated[_Speed, Positive] = 3.0,
        acceleration: Annotated[float, Positive, Unit("m/s^2")] = 3.0,
    ) -> None:
        if not points:
            raise InputError("expected at least one of `points`")
        self._legs: list[_Leg] = []
        self._end = np.array([*points[-1].position, *np.zeros(6)])
        self._arrivals: list[float] = []
        time, mean_acceleration = points[0].wait, acceleration * 2.0 / math.pi
        for origin, goal in pairwise(points):
            line = np.subtract(goal.position, origin.position)
            if length := float(np.linalg.norm(line)):
                top = min(goal.speed or speed, math.sqrt(length * mean_acceleration))
                ramp = top / mean_acceleration
                duration = length / top + ramp
                start = np.array(origin.position)
                self._legs.append(_Leg(time, start, line / length, top, ramp, duration))
                time += duration
                self._arrivals.append(time)
            time += goal.wait

    def at(self, time: float) -> Array:
        leg = bisect_right(self._arrivals, time)
        return self._legs[leg].at(time) if leg < len(self._legs) else self._end.copy()


class Course(Options):
    """The course of one signal: a value that steps through a first-order lag, plus sines.

    The lag passes through the numbers between two values, even for an angle. From 170 deg, a step
    to -160 deg goes the long way round, so write 200 deg for the short way.
    """

    value: Quantity = 0.0
    """The value at the start, in the signal's unit."""
    steps: Sequence[tuple[Seconds, Quantity]] = ()
    """Pairs of a time and the new value."""
    lag: Seconds = 0.0
    """The time constant with which each step is followed."""
    sines: Sequence[tuple[Quantity, Annotated[float, Unit("rad/s")], Radians]] = ()
    """Triples of an amplitude, an angular frequency and a phase."""


@dataclass(frozen=True)
class _Signal:
    """A course in SI. `jumps` are (time, change), and `sines` (amplitude, frequency, phase)."""

    start: float
    jumps: Sequence[tuple[float, float]]
    lag: float
    sines: Sequence[tuple[float, float, float]]

    @classmethod
    def of(cls, course: Course, variable: Variable) -> "_Signal":
        steps = sorted((time, variable.convert(value)) for time, value in course.steps)
        levels = [variable.convert(course.value), *(value for _, value in steps)]
        jumps = [(time, value - levels[i]) for i, (time, value) in enumerate(steps)]
        sines = [(variable.convert(size), rate, phase) for size, rate, phase in course.sines]
        return cls(levels[0], jumps, lag=course.lag, sines=sines)

    def at(self, time: float) -> float:
        stepped = sum(
            jump * (-math.expm1((start - time) / self.lag) if self.lag else 1.0)
            for start, jump in self.jumps
            if start <= time
        )
        waves = sum(size * math.sin(rate * time + phase) for size, rate, phase in self.sines)
        return self.start + stepped + waves


class Schedule:
    """Constants, steps and sines for the plant's signals, one table for each in `of`."""

    def __init__(self, signals: Mapping[str, Variable], of: Mapping[str, Course]) -> None:
        with at_key("of"):
            self.variables = tuple(
                find_variable(name, signals.values(), "plant signal") for name in of
            )
        self._signals = []
        for variable, course in zip(self.variables, of.values(), strict=True):
            with at_key(f"of.{variable.name}"):
                self._signals.append(_Signal.of(course, variable))

    def at(self, time: float) -> Array:
        return np.array([each.at(time) for each in self._signals], dtype=float)
