"""A cascade autopilot for an aircraft with the states of a rigid body."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from controllers.allocation import redistribute_increment
from simcore.arrays import Array, Signals
from simcore.contracts.estimate import Estimate
from simcore.contracts.variable import Variable, column, find, names_of
from simcore.modelling.model import Model
from simcore.modelling.trimming import trim
from simcore.numerics.angles import wrap
from simcore.options.checking import at_key, check
from simcore.options.units import Metres, Positive, Radians, Unit
from simcore.scenarios.builder import Builder
from simcore.scenarios.schema import Component

_GRAVITY = 9.80665
_STEEPEST = 0.2
_LOOK_AHEAD = 10.0
"""Seconds of flight to the point aimed at on a leg."""


class Autopilot:
    """Height and heading command attitude, attitude commands rates, and speed the `throttle`.

    The reference may give any of up, heading, airspeed, roll, pitch, p, q and r; an inner signal
    replaces the loop around it, and the rest hold their trim. `waypoints` (east, north) replace
    the heading. Gains follow from `bandwidth`, that of the rate loops, and the control matrix of
    the trimmed model, or of the plant table `aircraft`. `reallocate` makes up for each estimated
    `SURFACE_effectiveness`.
    """

    batched = True

    def __init__(
        self,
        model: Model,
        runs: int,
        period: float,
        builder: Builder,
        aircraft: Mapping[str, Any] | None = None,
        bandwidth: Annotated[float, Positive, Unit("rad/s")] = 6.0,
        bank_limit: Annotated[Radians, Positive] = 0.7,
        waypoints: Sequence[tuple[Metres, Metres]] = (),
        reallocate: bool = False,
    ) -> None:
        with at_key("aircraft"):
            plant = model.dynamics
            if aircraft is not None:
                plant = builder.component("plants", check(Component, aircraft))
            find("throttle", plant.inputs, "input")
            rows = [plant.states.index(find(name, plant.states, "state")) for name in "pqr"]
            level = trim(plant)
        surfaces = [name for name in names_of(plant.inputs) if name != "throttle"]
        self._control = level.b[np.ix_(rows, [level.inputs.index(name) for name in surfaces])]
        self._damping = level.a[np.ix_(rows, rows)]
        self._asked: Array | None = None
        self._inverse = np.linalg.pinv(self._control)
        self._trim, self._neutral = level.values, column(level.values[name] for name in surfaces)
        self._health = tuple(f"{name}_effectiveness" for name in surfaces if reallocate)
        self.commands = (*surfaces, "throttle")
        flight = ("p", "q", "r", "roll", "pitch", "heading", "up", "v_up", "airspeed")
        self.needs = (*flight, *(("east", "north") if waypoints else ()), *self._health)
        self.reports = (Variable("leg"),)
        self._period, self._bandwidth, self._bank = period, bandwidth, bank_limit
        start = (level.values.get("east", 0.0), level.values.get("north", 0.0))
        self._route, self._leg = np.array([start, *waypoints]).T, np.zeros(runs, dtype=int)
        self._rate_sum, self._climb_sum, self._speed_sum = np.zeros((3, runs)), *np.zeros((2, runs))

    def command(self, estimate: Estimate, reference: Signals, time: float) -> Signals:
        wanted: dict[str, Any] = {name: self._trim[name] for name in ("up", "heading", "airspeed")}
        wanted |= reference
        speed, roll, pitch = estimate["airspeed"], estimate["roll"], estimate["pitch"]
        inner, outer = self._bandwidth / 4, self._bandwidth / 24
        heading = self._along_route(estimate) if self._route.shape[1] > 1 else wanted["heading"]
        bank = outer * wrap(heading - estimate["heading"]) * speed / _GRAVITY
        bank = wanted.get("roll", np.clip(bank, -self._bank, self._bank))
        climb = np.clip(outer * (wanted["up"] - estimate["up"]) / speed, -_STEEPEST, _STEEPEST)
        shortfall = climb - estimate["v_up"] / speed
        self._climb_sum = np.clip(self._climb_sum + outer * shortfall * self._period, -0.2, 0.2)
        nose = wanted.get("pitch", self._trim["pitch"] + climb + shortfall + self._climb_sum)
        turn, rising = _GRAVITY / speed * np.tan(np.clip(roll, -1.3, 1.3)), inner * (nose - pitch)
        rates = {
            "p": inner * wrap(bank - roll) - turn * np.sin(pitch),
            "q": rising * np.cos(roll) + turn * np.sin(roll) * np.cos(pitch),
            "r": turn * np.cos(roll) * np.cos(pitch),
        }
        error = np.array([wanted.get(name, rates[name]) - estimate[name] for name in "pqr"])
        self._rate_sum = np.clip(self._rate_sum + inner * error * self._period, -0.3, 0.3)
        self._rate_sum[2] = 0.0  # a held yaw rate would hold any sideslip too
        asked = np.array([wanted.get(name, 0.0) + np.zeros_like(speed) for name in "pqr"])
        change = asked - (asked if self._asked is None else self._asked)
        ahead, self._asked = change / self._period - self._damping @ asked, asked
        acceleration = ahead + self._bandwidth * (error + self._rate_sum)
        surfaces = self._neutral + self._inverse @ acceleration
        if self._health:
            health = np.clip(estimate.vector(self._health), 0.05, 1.0)
            surfaces = redistribute_increment(self._control, health, surfaces)
        slow = wanted["airspeed"] - speed
        self._speed_sum = np.clip(self._speed_sum + 0.002 * slow * self._period, -0.5, 0.5)
        throttle = self._trim["throttle"] + 0.03 * slow + self._speed_sum
        commands = dict(zip(self.commands, (*surfaces, throttle), strict=True))
        return commands | {"leg": self._leg.astype(float)}

    def _along_route(self, estimate: Estimate) -> Array:
        """Aim ahead on the present leg; the last leg continues beyond its end."""
        end = self._route[:, self._leg + 1]
        course = np.arctan2(*(end - self._route[:, self._leg]))
        east, north = end - estimate.vector(("east", "north"))
        reach = _LOOK_AHEAD * estimate["airspeed"]
        arrived = east * np.sin(course) + north * np.cos(course) < reach
        self._leg = np.minimum(self._leg + arrived, self._route.shape[1] - 2)
        aside = east * np.cos(course) - north * np.sin(course)
        heading: Array = course + np.arctan2(aside, reach)
        return heading
