"""The cascade that flies a multirotor: position, velocity, attitude, turn rate and allocation."""

import math
from collections.abc import Mapping
from typing import Annotated, Protocol, runtime_checkable

import numpy as np
from pydantic import Field

from controllers.allocation import redistribute_within
from controllers.attitude_cascade import RATES, Bandwidth, referenced, turn_rates
from controllers.flight_phases import FlightPhases, GroundHandling
from simcore import Estimate, Model, Refusal, Unit, Variable
from simcore.toolkit.arrays import Array, Signals
from simcore.toolkit.building import Builder, DynamicsTable, build_plant
from simcore.toolkit.options import KeyedError, Positive, Radians, at_key, parse_options
from simcore.toolkit.rotations import ANGLES, in_body_axes, subtract_turning
from simcore.toolkit.variables import column, names_of

_POSITION = ("east", "north", "up")
_VELOCITY = tuple(f"v_{axis}" for axis in _POSITION)
_ACCELERATION = tuple(f"a_{axis}" for axis in _POSITION)
_FASTEST = 25.0
"""In rad/s, the greatest bandwidth that the rate loop takes by default."""
_DELAY_PHASE = 0.6
"""In radians, the phase that the rotors' lag and the period may cost the rate loop."""
_SEPARATION = 2.5
"""The ratio of the bandwidths of two neighbouring loops."""
_YAW_SHARE = 0.3
"""The bandwidth about the vertical, where rotors are weak, as a share of the others."""
_LEAST_LIFT, _GREATEST_LIFT = 0.3, 2.0
"""The least and the greatest upward force, in weights."""
_GREATEST_TRIM = 0.5
"""The force that the integral may ask for on each axis, in weights."""
_PRIORITIES = np.array([[0.3], [1.0], [1.0], [0.05]])
"""What thrust, roll, pitch and yaw count for when the rotors cannot give them all."""
_INDEPENDENT = 1e-6
"""An axis that differs from a mix of the others by less than this share is not its own."""


@runtime_checkable
class Rotorcraft(Protocol):
    """A plant whose inputs are rotor speeds, with the parameters mass, inertia_x.. and gravity."""

    rotor_lag: float

    def mixing(self) -> Array:
        """Return force and moment in body axes for each rotor's squared speed, (6, rotors)."""


class MultirotorCascade:
    """Follows the reference's position, with its velocity, acceleration and heading if it has them.

    It is designed on the model's dynamics, or on the plant in `vehicle`. `bandwidth` is that of
    the rate loop, and each loop around it is 2.5 times slower. The velocity loop has an integral.
    It closes in on the reference at no more than `speed_limit`, and tilts by up to `tilt_limit`.
    With `reallocate`, thrust is shared out by the estimates of `rotor_N_effectiveness`.

    With `ground`, it takes off when the reference rises above the ground, lands when it returns
    there, and stops the rotors at rest. The keys are those of `GroundHandling`: `height`,
    `approach`, `take_off_speed`, `landing_speed` and `ramp`. It then reports its `phase`: 0 at
    rest, 1 taking off, 2 flying and 3 landing.
    """

    batched = True

    def __init__(
        self,
        model: Model,
        runs: int,
        period: float,
        builder: Builder,
        vehicle: Mapping[str, object] | None = None,
        bandwidth: Bandwidth | None = None,
        tilt_limit: Annotated[Radians, Field(gt=0, lt=math.pi / 2)] = 0.7,
        speed_limit: Annotated[float, Positive, Unit("m/s")] = 4.0,
        reallocate: bool = False,
        ground: GroundHandling | None = None,
    ) -> None:
        plant = model.dynamics
        if vehicle:
            with at_key("vehicle"):
                plant = build_plant(builder, parse_options(DynamicsTable, vehicle))
        if not isinstance(plant, Rotorcraft):
            raise KeyedError("vehicle", 'expected the table of a plant such as "multirotor"')
        self.commands = names_of(plant.inputs)
        rotors = [each for each in model.commands if each.name.startswith("rotor_")]
        if names_of(rotors) != self.commands:
            problem = f"it has {len(self.commands)} rotors, and the plant {len(rotors)}"
            raise KeyedError("vehicle", problem)
        values = {each.name: each.value for each in plant.parameters}
        self._gravity = values["gravity"]
        inertia = column([-values["mass"], *(values[f"inertia_{axis}"] for axis in "xyz")])
        self._design_allocation(plant.mixing()[2:] / inertia, rotors)

        rate = bandwidth or min(_FASTEST, _DELAY_PHASE / (plant.rotor_lag + period))
        self._rate_gain = rate * column([1.0, 1.0, _YAW_SHARE])
        self._attitude_gain = self._rate_gain / _SEPARATION
        self._velocity_gain = rate / _SEPARATION**2
        self._position_gain = rate / _SEPARATION**3
        self._integral_gain = self._velocity_gain * self._position_gain / _SEPARATION * period
        self._slope = math.tan(tilt_limit)
        self._trim = np.zeros((3, runs))
        self._speed_limit = speed_limit
        self._health = tuple(f"{name}_effectiveness" for name in self.commands if reallocate)
        self.needs = (*_POSITION, *_VELOCITY, *ANGLES, *RATES, *self._health)
        self._phases = None
        if ground is not None:
            self._phases, self.reports = FlightPhases(ground, runs, period), (Variable("phase"),)

    def command(self, estimate: Estimate, reference: Signals, time: float) -> Signals:
        attitude = estimate.vector(ANGLES)
        phases = self._phases
        heading, *vertical = referenced(reference, ["heading", "up", "v_up"], attitude.shape[1])
        if phases:
            phases.advance(estimate["up"], estimate["v_up"], *vertical)
        force = self._force(estimate, reference)
        if phases:  # on its feet, the vehicle can neither tilt nor turn
            force[:2] *= phases.throttle
            heading = np.where(phases.airborne, heading, attitude[2])
        error = subtract_turning(_attitude_for(force, heading), attitude, 0)
        turning = self._rate_gain * (self._attitude_gain * error - turn_rates(estimate))
        thrust = np.maximum(-in_body_axes(attitude, force)[2:], _LEAST_LIFT * self._gravity)
        demand = np.concatenate([thrust, turning]) * (phases.throttle if phases else 1.0)
        shares = np.nan_to_num(self._inverse @ demand)
        health = np.ones_like(shares)
        if self._health:
            health = np.maximum(np.nan_to_num(estimate.vector(self._health), nan=1.0), 0.0)
        shares = redistribute_within(self._control, health, shares, *self._limits)
        speeds = self._fastest * np.sqrt(np.maximum(shares, 0.0))
        commands = dict(zip(self.commands, speeds, strict=True))
        return commands | {"phase": phases.phase.astype(float)} if phases else commands

    def _design_allocation(self, accelerations: Array, rotors: list[Variable]) -> None:
        """Work in shares of each rotor's greatest thrust."""
        self._fastest = column(each.upper for each in rotors)
        control = accelerations * self._fastest.T**2
        self._limits = np.array([((each.lower / each.upper) ** 2, 1.0) for each in rotors]).T
        strengths = np.abs(control).max(axis=1, keepdims=True)
        relative = control / np.where(strengths, strengths, 1.0)
        if np.linalg.matrix_rank(relative, tol=_INDEPENDENT) < len(control):
            raise Refusal("these rotors cannot set thrust, roll, pitch and yaw independently")
        self._inverse, self._control = np.linalg.pinv(control), _PRIORITIES * relative
        lift = (control @ self._limits[1])[0]
        if lift <= self._gravity:
            raise Refusal(
                f"at full speed, these rotors lift {lift / self._gravity:.0%} of the weight"
            )

    def _force(self, estimate: Estimate, reference: Signals) -> Array:
        """Return the specific force to fly with, towards east, north and up."""
        position, runs = estimate.vector(_POSITION), self._trim.shape[1]
        behind = referenced(reference, _POSITION, runs) - position
        closing = _shortened(self._position_gain * behind, self._speed_limit)
        velocity: Array = referenced(reference, _VELOCITY, runs) + closing
        acceleration = referenced(reference, _ACCELERATION, runs)
        if self._phases:
            velocity, acceleration = self._phases.guidance(velocity, acceleration)
        error = velocity - estimate.vector(_VELOCITY)
        wanted = acceleration + self._velocity_gain * error + self._trim
        wanted[2] += self._gravity
        force = wanted.copy()
        force[2] = np.clip(wanted[2], _LEAST_LIFT * self._gravity, _GREATEST_LIFT * self._gravity)
        force[:2] = _shortened(wanted[:2], self._slope * force[2])
        is_free = (force == wanted) | (error * self._trim < 0.0)
        if self._phases:
            is_free &= self._phases.free_axes
            self._trim[:, self._phases.resting] = 0.0
        greatest = _GREATEST_TRIM * self._gravity
        self._trim = np.clip(
            self._trim + self._integral_gain * error * is_free, -greatest, greatest
        )
        return force


def _shortened(vectors: Array, longest: Array | float) -> Array:
    shortened: Array = vectors * (longest / np.maximum(np.linalg.norm(vectors, axis=0), longest))
    return shortened


def _attitude_for(force: Array, heading: Array) -> Array:
    """Return the attitude with this heading whose thrust points along `force`."""
    east, north, up = force
    sin, cos = np.sin(heading), np.cos(heading)
    forward, right = north * cos + east * sin, east * cos - north * sin
    return np.array([np.arctan2(right, np.hypot(forward, up)), np.arctan2(-forward, up), heading])
