"""A rocket as a point mass, from its rail to its landing under parachutes."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from plants.aircraft.earth import STANDARD_GRAVITY
from plants.aircraft.rigid_body import VELOCITY
from plants.atmosphere import standard_air
from plants.rocket.curves import drag_curve
from plants.rocket.motor import load_motor
from simcore import Conditions, Event, Plant, Unit, Variable, doubt
from simcore.toolkit.arrays import Array, Mask, Signals
from simcore.toolkit.options import (
    Duration,
    KeyedError,
    Metres,
    NotNegative,
    Positive,
    Seconds,
    at_key,
)

_Kilograms = Annotated[float, Positive, Unit("kg")]
_Area = Annotated[float, NotNegative, Unit("m^2")]
_Thrust = Path | Sequence[tuple[Seconds, Annotated[float, Unit("N")]]]
_Drag = float | Path | Sequence[tuple[float, float]]

_EARTH_RADIUS = 6356766.0
"""In metres, the radius with which the standard atmosphere lets gravity fall off."""
_ALTITUDES = np.arange(-1e3, 150e3, 250.0)
"""The rows of the table of the air, between which the density is right to 1e-3."""
_EXHAUST_SPEEDS = (200.0, 4600.0)
"""In m/s, a third of black powder's, and that of hydrogen with oxygen."""
_TRANSONIC_WIDTH = 0.1
"""The Mach number from 1 at which the static port's error has fallen to 1/e. It is our value."""
_RELEASED = 0.01
"""The opening beyond which a parachute goes on without its command."""
_STILL = 1e-6
"""In m/s, what keeps the direction of the airflow finite at rest."""


class _Flight(NamedTuple):
    """What the derivative and the outputs share. Each member is (columns,), or three such rows."""

    acceleration: Sequence[Array]
    travel_rate: Array
    nominal_thrust: Array
    mass: Array
    airspeed: Array
    mach: Array
    axial_force: Array


class PointMassRocket(Plant):
    """m v' = (thrust - rho V^2 (Cd(Mach) A + parachutes) / 2) n - m g, with a falling mass m.

    V is the airspeed. The direction n is that of the rail, and after it that of the motion through
    the air, so the rocket turns into the wind at once. Propellant burns in proportion to thrust.
    The air is the standard atmosphere, and `up` counts from the pad at `elevation` above sea level.

    `thrust` is a list of times and thrusts, a file of them, or a RASP `.eng` file in which `motor`
    chooses an entry. `propellant_mass` replaces that file's. `dry_mass` is all the rest, with the
    motor's case. The motor lights at the time `ignition`, on a rail of `rail_length`.

    `drag` is the coefficient on the area of `diameter`: a number, a list of Mach numbers and
    coefficients, or a file of them. `drag_power_on` replaces it while the motor burns.

    The inputs `drogue` and `main` release parachutes for good. `drogue_area` and `main_area` are
    their areas times their drag coefficients, and they open with the time constant `opening`.
    `wind_profile` lists heights, each with a factor on the parameters `wind_east` and `wind_north`.

    Its events are `rail_exit`, `burnout`, `apogee` and `landing`, which ends the run.
    """

    inputs = (Variable("drogue", lower=0.0, upper=1.0), Variable("main", lower=0.0, upper=1.0))
    outputs = (
        Variable("speed", "m/s"),
        Variable("airspeed", "m/s"),
        Variable("mach"),
        Variable("distance", "m"),
        Variable("mass", "kg"),
        Variable("thrust", "N"),
        Variable("force_x", "m/s^2"),
        Variable("port_error", "m"),
    )

    def __init__(
        self,
        thrust: _Thrust,
        dry_mass: _Kilograms,
        diameter: Annotated[Metres, Positive],
        drag: _Drag,
        drag_power_on: _Drag | None = None,
        motor: str | None = None,
        propellant_mass: _Kilograms | None = None,
        ignition: Annotated[Seconds, NotNegative] = 0.0,
        rail_length: Annotated[Metres, Positive] = 3.0,
        elevation: Metres = 0.0,
        drogue_area: _Area = 0.0,
        main_area: _Area = 0.0,
        opening: Duration = 0.3,
        wind_profile: Sequence[tuple[Metres, float]] = (),
    ) -> None:
        with at_key("thrust"):
            self._motor = load_motor(thrust, motor)
        propellant_mass = propellant_mass or self._motor.propellant_mass
        if propellant_mass is None:
            raise KeyedError("propellant_mass", "required, since only a .eng file states it")
        self._exhaust_speed = self._motor.impulse / propellant_mass
        if not _EXHAUST_SPEEDS[0] < self._exhaust_speed < _EXHAUST_SPEEDS[1]:
            doubt(
                "assumed",
                f"{self._motor.impulse:.4g} N s from {propellant_mass:g} kg of propellant is an "
                f"exhaust speed of {self._exhaust_speed:.3g} m/s, which no chemical motor has; "
                "check that the thrust curve is in seconds and newtons, and the mass in kg",
            )
        with at_key("drag"):
            self._drag_off = drag_curve(drag, "off")
        with at_key("drag_power_on"):
            self._drag_on = drag_curve(drag if drag_power_on is None else drag_power_on, "on")
        self._wind_profile = np.array(wind_profile or [(0.0, 1.0)], dtype=float).T.copy()
        if not (np.diff(self._wind_profile[0]) > 0.0).all():
            raise KeyedError("wind_profile", "expected heights that rise from each to the next")
        density, self._sound = standard_air(_ALTITUDES)
        self._log_density = np.log(density)
        self._area = math.pi * diameter**2 / 4.0
        self._burn_time, self._opening = self._motor.burn_time, opening
        self._rail_length, self._elevation = rail_length, elevation
        self.max_step = min(0.1, self._burn_time / 4.0)
        tables = [each[0] for each in (self._drag_off, self._drag_on) if each.shape[1] > 1]
        self.envelope = {"mach": (0.0, max(each[-1] for each in tables))} if tables else {}
        self.states = (
            *(Variable(axis, "m") for axis in ("east", "north", "up")),
            *VELOCITY,
            Variable("propellant", "kg", value=propellant_mass),
            Variable("since_ignition", "s", value=-ignition),
            Variable("travel", "m"),
            Variable("drogue_open"),
            Variable("main_open"),
        )
        self.events = (
            Event("rail_exit", "travel", above=rail_length),
            Event("burnout", "since_ignition", above=self._burn_time),
            Event("apogee", "v_up", below=0.0),
            Event("landing", "up", below=0.0, end=True),
        )
        self.parameters = (
            Variable("dry_mass", "kg", value=dry_mass, lower=0.0),
            Variable("thrust_scale", value=1.0, lower=0.0),
            Variable("drag_scale", value=1.0, lower=0.0),
            Variable("drogue_area", "m^2", value=drogue_area, lower=0.0),
            Variable("main_area", "m^2", value=main_area, lower=0.0),
            Variable("rail_elevation", "rad", value=math.pi / 2, lower=0.0, upper=math.pi),
            Variable("rail_azimuth", "rad", angle=True),
            Variable("wind_east", "m/s"),
            Variable("wind_north", "m/s"),
            Variable("port_suction"),
        )

    def derivative(self, state: Array, at: Conditions) -> Array:
        flight = self._flight(state, at)
        return np.array(
            [
                *state[3:6],
                *flight.acceleration,
                -flight.nominal_thrust / self._exhaust_speed,
                np.ones_like(state[0]),
                flight.travel_rate,
                self._opening_rate(state[9], at["drogue"]),
                self._opening_rate(state[10], at["main"]),
            ]
        )

    def output(self, state: Array, at: Conditions) -> Signals:
        flight = self._flight(state, at)
        suction = at["port_suction"] * np.exp(-(((flight.mach - 1.0) / _TRANSONIC_WIDTH) ** 2))
        return {
            "speed": np.sqrt(state[3] ** 2 + state[4] ** 2 + state[5] ** 2),
            "airspeed": flight.airspeed,
            "mach": flight.mach,
            "distance": np.hypot(state[0], state[1]),
            "mass": flight.mass,
            "thrust": at["thrust_scale"] * flight.nominal_thrust,
            "force_x": flight.axial_force,
            # A pressure that is low by suction x rho V^2 / 2 is that of this much more height.
            "port_error": suction * flight.airspeed**2 / (2.0 * STANDARD_GRAVITY),
        }

    def _flight(self, state: Array, at: Conditions) -> _Flight:
        _, _, up, v_east, v_north, v_up, propellant, clock, travel, drogue, main = state
        altitude = up + self._elevation
        gravity = STANDARD_GRAVITY * (_EARTH_RADIUS / (_EARTH_RADIUS + altitude)) ** 2
        wind = np.interp(up, *self._wind_profile)
        air = (v_east - wind * at["wind_east"], v_north - wind * at["wind_north"], v_up)
        airspeed = np.sqrt(air[0] ** 2 + air[1] ** 2 + air[2] ** 2 + _STILL**2)
        mach = airspeed / np.interp(altitude, _ALTITUDES, self._sound)
        pressure = 0.5 * np.exp(np.interp(altitude, _ALTITUDES, self._log_density)) * airspeed**2

        nominal = np.interp(clock, self._motor.times, self._motor.thrusts, left=0.0, right=0.0)
        coefficient = np.where(
            clock < self._burn_time,
            np.interp(mach, *self._drag_on),
            np.interp(mach, *self._drag_off),
        )
        canopies = drogue**2 * at["drogue_area"] + main**2 * at["main_area"]
        mass = at["dry_mass"] + propellant
        push = at["thrust_scale"] * nominal / mass
        drag = pressure * (at["drag_scale"] * coefficient * self._area + canopies) / mass

        level, azimuth = np.cos(at["rail_elevation"]), at["rail_azimuth"]
        rail = (level * np.sin(azimuth), level * np.cos(azimuth), np.sin(at["rail_elevation"]))
        rail_speed = v_east * rail[0] + v_north * rail[1] + v_up * rail[2]
        head_on = (air[0] * rail[0] + air[1] * rail[1] + air[2] * rail[2]) / airspeed
        along = push - drag * head_on - gravity * rail[2]
        along = np.where(travel > 0.0, along, np.maximum(along, 0.0))  # the pad carries it
        on_rail: Mask = travel < self._rail_length

        free = (push - drag) / airspeed
        flying = (free * air[0], free * air[1], free * air[2] - gravity)
        hangs_nose_up = (drogue > _RELEASED) | (main > _RELEASED)
        axial = np.where(hangs_nose_up, drag - push, push - drag)
        return _Flight(
            acceleration=[np.where(on_rail, along * rail[i], flying[i]) for i in range(3)],
            travel_rate=np.where(on_rail, rail_speed, np.sqrt(v_east**2 + v_north**2 + v_up**2)),
            nominal_thrust=nominal,
            mass=mass,
            airspeed=airspeed,
            mach=mach,
            axial_force=np.where(on_rail, along + gravity * rail[2], axial),
        )

    def _opening_rate(self, opened: Array, command: Array) -> Array:
        """Return the rate of a canopy's diameter, as a share of the full one."""
        released = (command > 0.5) | (opened > _RELEASED)
        return np.where(released, (1.0 - opened) / self._opening, 0.0)
