"""An aircraft that flies a given path: a script of manoeuvres, or a recorded flight."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np

from plants.motion import kinematic_states
from simcore import Conditions, Plant, Unit
from simcore.toolkit.arrays import Array, Signals
from simcore.toolkit.options import Duration, Metres, Options, Positive, Radians, at_key
from simcore.toolkit.recordings import Track, read_track

_Spline = Callable[[float, int], float]
"""One axis of a path: its derivative of the given order at a time."""

_GRID = 0.02
"""In seconds, the spacing at which a script's velocity is laid out."""
_MOST_POINTS = 1_000_000
_REWEIGHTINGS = 6
_OUTLIER = 4.0
"""A fix that lies this many standard deviations off the path gets half its weight."""
_MANOEUVRE_DENSITY = 0.3
"""The white acceleration, in m^2/s^3, that the smoothing of a recorded flight allows."""


class Leg(Options):
    """A stretch of flight."""

    duration: Duration
    """How long it lasts, in seconds."""
    turn_rate: Annotated[float, Unit("rad/s")] = 0.0
    """The rate of turn, in rad/s and positive to the left."""
    acceleration: Annotated[float, Unit("m/s^2")] = 0.0
    """The growth of the speed over the ground, in m/s^2."""
    vertical_acceleration: Annotated[float, Unit("m/s^2")] = 0.0
    """The growth of the rate of climb, in m/s^2."""


class Target(Plant):
    """Flies its `legs` from `start`, and then straight on; or the recorded flight in `track`.

    A track is cleared of outliers, smoothed by a cubic spline, and moved so that it begins at
    the east and north of `start`. The run ends with it. `columns` and `vehicle` say what to
    read of the file, as for `replay`.

    The legs begin in level flight at `speed`, on a `heading` that is clockwise from north.
    """

    max_step = math.inf  # a step of any length is exact

    def __init__(
        self,
        start: tuple[Metres, Metres, Metres] = (0.0, 5000.0, 1000.0),
        speed: Annotated[float, Positive, Unit("m/s")] = 100.0,
        heading: Radians = 0.0,
        legs: Sequence[Leg] = (),
        track: Path | None = None,
        columns: Mapping[str, str] | None = None,
        vehicle: str | None = None,
    ) -> None:
        self._recorded = track is not None
        if track is None:
            self._splines, self._end = _scripted(speed, heading, legs)
        else:
            with at_key("track"):
                self._splines, self._end = _smoothed(read_track(track, columns, vehicle=vehicle))
        self._shift = np.zeros((9, 1))
        moved = 2 if self._recorded else 3
        self._shift[:moved, 0] = start[:moved] - self._at(0.0)[:moved, 0]
        variables = kinematic_states(3)
        first = self._at(0.0)[:, 0].tolist()
        self.states = tuple(replace(each, value=first[i]) for i, each in enumerate(variables[:6]))
        self.outputs = variables[6:]

    def step(self, state: Array, at: Conditions, interval: float) -> Array:
        offset = state - self._at(at.time)[:6]
        offset[:3] += interval * offset[3:]
        return self._at(at.time + interval)[:6] + offset

    def output(self, state: Array, at: Conditions) -> Signals:
        values = np.repeat(self._at(at.time)[6:], state.shape[1], axis=1)
        return {each.name: row for each, row in zip(self.outputs, values, strict=True)}

    def terminal(self, state: Array, at: Conditions) -> Array | None:
        return np.full(state.shape[1], self._end - at.time) if self._recorded else None

    def nominal(self) -> None:
        """The path is the truth, so a scenario has to name a motion model."""

    def _at(self, time: float) -> Array:
        """Return position, velocity and acceleration as a column."""
        within = min(time, self._end)
        rows = [each(within, order) for order in range(3) for each in self._splines]
        values: Array = np.array(rows)
        if time > self._end:
            values[:3] += (time - self._end) * values[3:6]
            values[6:] = 0.0
        return values[:, None] + self._shift


def _scripted(speed: float, heading: float, legs: Sequence[Leg]) -> tuple[list[_Spline], float]:
    from scipy.interpolate import make_interp_spline

    legs = legs or [Leg(duration=1.0)]
    ends = np.cumsum([0.0, *(leg.duration for leg in legs)])
    steps = min(round(ends[-1] / _GRID), _MOST_POINTS)
    time = np.linspace(0.0, ends[-1], max(2, steps + 1))

    def integral(rates: Iterable[float]) -> Array:
        gains = [rate * leg.duration for rate, leg in zip(rates, legs, strict=True)]
        return np.asarray(np.interp(time, ends, np.cumsum([0.0, *gains])))

    course = heading - integral(leg.turn_rate for leg in legs)
    ground = speed + integral(leg.acceleration for leg in legs)
    climb = integral(leg.vertical_acceleration for leg in legs)
    rates = ground * np.sin(course), ground * np.cos(course), climb
    return [make_interp_spline(time, each, k=1).antiderivative() for each in rates], float(ends[-1])


def _smoothed(track: Track) -> tuple[list[_Spline], float]:
    from scipy.interpolate import make_smoothing_spline

    time, splines = track.time - track.time[0], []
    for values, sigma in zip(track.position, track.noise(), strict=True):
        seen = ~np.isnan(values)
        weights = np.ones(seen.sum())
        for _ in range(_REWEIGHTINGS):  # which takes the pull out of outliers
            stiffness = sigma**2 / _MANOEUVRE_DENSITY
            spline = make_smoothing_spline(time[seen], values[seen], w=weights, lam=stiffness)
            off = values[seen] - spline(time[seen])
            weights = 1.0 / (1.0 + (off / (_OUTLIER * sigma)) ** 2)
        splines.append(spline)
    return splines, float(time[-1])
