"""A multirotor in the wind, over a flat Earth on which it may stand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from plants.aircraft.attitude import ATTITUDE
from plants.aircraft.earth import STANDARD_GRAVITY
from plants.aircraft.rigid_body import FORCES, RATES, VELOCITY
from plants.aircraft.wind import Wind
from plants.multirotor import equations
from plants.multirotor.airframes import AIRFRAMES, Airframe, Rotor, ring
from plants.multirotor.ground import FEET, Ground, clearance, contact_of
from simcore import Conditions, Plant, Variable
from simcore.toolkit.arrays import Array, Signals
from simcore.toolkit.dynamics import step_count
from simcore.toolkit.kernels import dense
from simcore.toolkit.options import KeyedError, at_key, parse_options
from simcore.toolkit.rotations import add_turning, subtract_turning
from simcore.toolkit.variables import names_of

_AXES = ("east", "north", "up")
_LEAST_WIND = 1.0
"""In m/s, the speed at which turbulence passes in calm air."""


class Multirotor(Plant):
    """States: position, velocity, attitude, turn rates, `speed_N` of each rotor, and any gusts.

    The inputs `rotor_N` are the commanded speeds, and it starts in a hover. `constants` replaces
    those of the `airframe`. `rotors` is a list, or the number in a ring. Turbulence is first-order
    on each axis, with the time in which the steady wind covers its `scale`.

    The keys of `constants` are those of `Airframe`: `mass`, `inertia`, `products`, `arm`, `thrust`,
    `torque`, `lag`, `slowest`, `fastest`, `drag`, `rotor_drag`, `inflow`, `lift` and `flapping`. A
    listed rotor has those of `Rotor`: `position`, `spin` and `axis`.

    `wind` gives the steady wind, its shear, gusts and that turbulence.

    With `ground`, it has feet and starts on them with its rotors stopped, unless its initial `up`
    is higher. The keys are those of `Ground`: `height`, `friction`, `radius`, `legs`, `sag` and
    `damping`. It then has the outputs `clearance`, of the lowest foot, and `ground_speed`.
    """

    outputs = FORCES
    max_step = 0.01

    def __init__(
        self,
        airframe: Literal["hummingbird", "crazyflie", "custom"] = "hummingbird",
        constants: Mapping[str, object] | None = None,
        rotors: object = 4,
        wind: Wind | None = None,
        ground: Ground | None = None,
    ) -> None:
        with at_key("constants"):
            frame = parse_options(Airframe, AIRFRAMES.get(airframe, {}) | dict(constants or {}))
        self.airframe, self.wind = frame, wind or Wind()
        self.rotor_lag = frame.lag
        if self.wind.low_altitude or self.wind.angular:
            raise KeyedError("wind", "`low_altitude` and `angular` are for winged aircraft")
        layout = np.array([each.row() for each in _layout(rotors, frame)])
        air = (frame.thrust, frame.torque, frame.rotor_drag, frame.inflow, frame.lift)
        fixed = (frame.products, frame.drag, (*air, frame.flapping), frame.lag)
        self._vehicle: equations.Vehicle = (layout, fixed, self.wind.field())
        numbers = range(1, len(layout) + 1)
        self._speeds = slice(equations.SPEEDS, equations.SPEEDS + len(layout))
        self._gust_time = self.wind.scale / max(math.hypot(*self.wind.steady), _LEAST_WIND)
        self.parameters = (
            Variable("mass", "kg", value=frame.mass, lower=0.0),
            *(
                Variable(f"inertia_{axis}", "kg*m^2", value=value, lower=0.0)
                for axis, value in zip("xyz", frame.inertia, strict=True)
            ),
            Variable("gravity", "m/s^2", value=STANDARD_GRAVITY, lower=0.0),
            *(Variable(f"rotor_{n}_effectiveness", value=1.0, lower=0.0) for n in numbers),
        )
        hover = dict(zip(numbers, self._hover().tolist(), strict=True))
        command = Variable("", "rad/s", lower=frame.slowest, upper=frame.fastest)
        self.inputs = tuple(replace(command, name=f"rotor_{n}", value=hover[n]) for n in numbers)
        turbulence = self.wind.turbulence
        self.states = (
            *(Variable(axis, "m") for axis in _AXES),
            *VELOCITY,
            *ATTITUDE,
            *RATES,
            *(Variable(f"speed_{n}", "rad/s", value=hover[n]) for n in numbers),
            *(Variable(f"gust_{axis}", "m/s", sigma=turbulence) for axis in _AXES if turbulence),
        )
        self._gusts = slice(self._speeds.stop, len(self.states))
        self.ground, self._contact, self._starts_at_rest = ground, None, False
        if ground is not None:
            with at_key("ground"):
                self._contact = contact_of(ground, frame, layout[:, :3])
            self.outputs = (
                *self.outputs,
                Variable("clearance", "m"),
                Variable("ground_speed", "m/s"),
            )
            feet = range(1, FEET + 1)
            self.states += tuple(Variable(f"shear_{n}_{a}", "m") for n in feet for a in _AXES[:2])
            self.prepare({})

    def prepare(self, initial: Mapping[str, float]) -> None:
        """Start at rest if there is a ground and the vehicle is not placed above it."""
        if self.ground is None:
            return
        up = initial.get("up", self.ground.height)
        if up < self.ground.height:
            problem = f"expected at least the ground's height of {self.ground.height:g} m"
            raise KeyedError("initial.up", f"{problem}, found {up:g} m")
        self._starts_at_rest = up == self.ground.height
        stopped = [self.airframe.slowest] * len(self.inputs)
        speeds = stopped if self._starts_at_rest else self._hover().tolist()
        self.inputs = tuple(replace(v, value=s) for v, s in zip(self.inputs, speeds, strict=True))
        values = dict(zip(names_of(self.states[self._speeds]), speeds, strict=True), up=up)
        self.states = tuple(replace(v, value=values.get(v.name, v.value)) for v in self.states)

    def initial_state(self, at: Conditions) -> Array:
        """Return the start. At rest, the legs of each run sag under its own weight."""
        state = super().initial_state(at)
        if self._contact is not None and self._starts_at_rest:
            excess = at["mass"] * at["gravity"] - self.airframe.mass * STANDARD_GRAVITY
            state[2] -= excess / (FEET * self._contact.stiffness)
        return state

    def mixing(self) -> Array:
        """Return force and moment in body axes for each rotor's squared speed, (6, rotors)."""
        layout, frame = self._vehicle[0], self.airframe
        position, axis, sign = layout[:, :3], layout[:, 3:6], layout[:, 6:]
        moment = frame.thrust * np.cross(position, axis) + frame.torque * sign * axis
        return np.hstack([frame.thrust * axis, moment]).T

    def derivative(self, state: Array, at: Conditions) -> Array:
        rates = self._accelerations(state, at)
        roll, pitch, _, p, q, r = state[equations.ATTITUDE : equations.SPEEDS]
        yawing = (q * np.sin(roll) + r * np.cos(roll)) / np.cos(pitch)
        return np.concatenate(
            [
                state[equations.VELOCITY : equations.ATTITUDE],
                rates[:3],
                [p + yawing * np.sin(pitch), q * np.cos(roll) - r * np.sin(roll), yawing],
                rates[3:6],
                (at.inputs - state[self._speeds]) / self.rotor_lag,
                -state[self._gusts] / self._gust_time,
                rates[9:],
            ]
        )

    def step(self, state: Array, at: Conditions, interval: float) -> Array:
        longest = min(self.max_step, self.rotor_lag, self.wind.longest_step(at.time, interval))
        steps = step_count(interval, longest)
        given = dense(state), dense(at.inputs), self._parameters(at), self._vehicle, self._contact
        moved = equations.flown(*given, float(at.time), float(interval), steps)
        moved[self._gusts] *= math.exp(-interval / self._gust_time)
        return moved

    def process_noise(self, state: Array, at: Conditions, interval: float) -> Array | None:
        if not self.wind.turbulence:
            return None
        variances = np.zeros(len(state))
        renewed = -math.expm1(-2.0 * interval / self._gust_time)
        variances[self._gusts] = self.wind.turbulence**2 * renewed
        return np.diag(variances)

    def output(self, state: Array, at: Conditions) -> Signals:
        signals = dict(zip(names_of(FORCES), self._accelerations(state, at)[6:9], strict=True))
        if self._contact is not None:
            roll, pitch = state[equations.ATTITUDE : equations.ATTITUDE + 2]
            signals["clearance"] = clearance(self._contact, state[2], roll, pitch)
            signals["ground_speed"] = np.hypot(state[3], state[4])
        return signals

    def add(self, state: Array, change: Array) -> Array:
        return add_turning(state, change, equations.ATTITUDE)

    def subtract(self, state: Array, origin: Array) -> Array:
        return subtract_turning(state, origin, equations.ATTITUDE)

    def _accelerations(self, state: Array, at: Conditions) -> Array:
        given = dense(state), self._parameters(at), self._vehicle, self._contact
        return equations.accelerations(*given, float(at.time))

    def _parameters(self, at: Conditions) -> Array:
        return dense(np.array([at.parameters[each.name] for each in self.parameters]).T)

    def _hover(self) -> Array:
        """Return the speeds that come closest to carrying the weight with no moment."""
        frame = self.airframe
        wanted = [-frame.mass * STANDARD_GRAVITY, 0.0, 0.0, 0.0]
        squares = np.linalg.lstsq(self.mixing()[2:], wanted)[0]
        speeds: Array = np.sqrt(np.clip(squares, frame.slowest**2, frame.fastest**2))
        return speeds


def _layout(rotors: object, frame: Airframe) -> Sequence[Rotor]:
    if isinstance(rotors, list | tuple) and rotors:
        layout = []
        for index, each in enumerate(rotors):
            with at_key(f"rotors.{index}"):
                layout.append(parse_options(Rotor, each))
        return layout
    if not isinstance(rotors, int) or rotors < 4 or rotors % 2:
        problem = f"expected a list of rotors, or an even number from 4 up, found {rotors!r}"
        raise KeyedError("rotors", problem)
    if frame.arm is None:
        raise KeyedError("constants.arm", "a ring of rotors needs its radius")
    return ring(rotors, frame.arm)
