"""The model that a scenario assembles from nominal dynamics, actuators and sensors."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simcore.arrays import Array, Signals
from simcore.contracts.compiled_methods import measured
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.linear_plant import with_fixed_matrices
from simcore.contracts.plant import Conditions, Plant, as_stack, compiled_step
from simcore.contracts.plant_signals import PlantSignals
from simcore.contracts.roles import Actuator
from simcore.contracts.sensor import Sensor
from simcore.contracts.signals import SignalRows
from simcore.contracts.variable import Variable, angle_rows, column, names_of
from simcore.errors import check_shape
from simcore.events.jumps import Jumps
from simcore.modelling.chain_rule import Sensitivities, chained_jacobian
from simcore.modelling.drift import Drift
from simcore.modelling.drives import Drives
from simcore.modelling.exact_jacobians import Exact, either
from simcore.modelling.model import Model
from simcore.modelling.scatter import scattered
from simcore.modelling.sensor_paths import SensorPaths, narrow_sensitivity, placed_sensitivity
from simcore.numerics.accuracy import LAST_DIGITS
from simcore.numerics.angles import wrap_rows
from simcore.numerics.differences import tile
from simcore.numerics.integration import ACTUATOR_STEP, step_count
from simcore.numerics.matrices import multiply, spread
from simcore.numerics.random import Random


@dataclass(frozen=True)
class SensorModel:
    """A sensor's geometry, and the standard deviation assumed for each channel."""

    sensor: Sensor
    sigma: Array


class PlantModel(Model):
    """States are those of the dynamics, then the lagging actuators, then the unknowns.

    `drift` adds a random walk to named states.
    With `scatter`, each run's prior mean is drawn from the prior, widened by `scatter_scale`.
    `actuator_step` is the longest time for which an actuator's mean position stands in for it.
    """

    def __init__(
        self,
        dynamics: Plant,
        sensors: Mapping[str, SensorModel],
        *,
        runs: int = 1,
        name: str = "nominal",
        actuators: Sequence[Actuator] = (),
        commands: Sequence[Variable] | None = None,
        known: Sequence[Variable] = (),
        unknowns: Sequence[Variable] = (),
        drift: Mapping[str, float] | None = None,
        scatter: Random | None = None,
        scatter_scale: float = 1.0,
        actuator_step: float = np.inf,
    ) -> None:
        self.name, self.runs, self.dynamics = name, runs, dynamics
        self.commands = dynamics.inputs if commands is None else tuple(commands)
        self.rate_limits = {each.variable.name: each.rate_limit for each in actuators}
        self.known, self.unknowns = tuple(known), tuple(unknowns)
        self.sensors = {key: each.sensor.channels for key, each in sensors.items()}
        self.sensor_models = dict(sensors)

        driven = set(names_of(dynamics.inputs)) - set(names_of(self.known))
        self._lagging = [
            each for each in actuators if not each.instant and each.variable.name in driven
        ]
        self._actuator_step = min(actuator_step, ACTUATOR_STEP)
        self._size = len(dynamics.states)
        appended = (*(each.variable for each in self._lagging), *self.unknowns)
        self.states = (*dynamics.states, *appended)
        self._appended = {each.name: self._size + row for row, each in enumerate(appended)}
        self._appended_angles = angle_rows(appended)
        self._drives = Drives(
            dynamics, commands=self.commands, known=self.known, state_rows=self._appended
        )
        self.conditions = self._drives.conditions

        walk = {each.name: each.drift for each in self.unknowns} | dict(drift or {})
        self._drift = Drift(dynamics, [walk.get(state, 0.0) for state in self.names])
        self._noise_scale = 1.0
        self._unscaled: Model | None = None
        self._jumps = Jumps(dynamics) or None
        self._linear = None if appended or self._jumps else with_fixed_matrices(dynamics)
        self._reading_noise = {
            key: np.diag(np.square(each.sigma))[:, :, None] for key, each in sensors.items()
        }
        paths = SensorPaths(self)
        self._paths = {key: paths.to(each.sensor) for key, each in sensors.items()}
        self._mean = np.repeat(column(each.value for each in self.states), runs, axis=1)
        if scatter is not None:
            self._mean = scattered(
                self, self._mean, bounded=self._bounded, random=scatter, scale=scatter_scale
            )

    def prior(self) -> tuple[Array, Array]:
        covariance = np.diag([float(each.sigma) ** 2 for each in self.states])
        return self._mean.copy(), np.repeat(covariance[:, :, None], self.runs, axis=2)

    def transition(self, state: Array, step: Step) -> Array:
        at = self.conditions(state, step)
        own = state[: self._size]
        if not self._lagging:
            moved = self._advance(own, at, step.interval)
            return np.concatenate([moved, state[self._size :]]) if self._appended else moved
        width, result = state.shape[1], state.copy()
        count = step_count(step.interval, self._actuator_step)
        interval = step.interval / count
        for index in range(count):
            for actuator in self._lagging:
                name = actuator.variable.name
                row = self._appended[name]
                command = tile(step.command[self._drives.command_rows[name]], width)
                rate_limit = np.full(width, actuator.rate_limit)
                result[row], felt = actuator.advance(result[row], command, rate_limit, interval)
                at.inputs[at.input_names.index(name)] = felt
            own = self._advance(own, at.moved_to(step.time + index * interval), interval)
        result[: self._size] = own
        return result

    def transition_jacobian(self, state: Array, step: Step) -> Array:
        if self._linear is not None:
            return self._linear._discrete(step.interval).transition[:, :, None]
        if self._jumps is not None:  # the plant's own Jacobians know nothing of its jumps
            return super().transition_jacobian(state, step)
        if not self._appended:
            given = self.dynamics.step_jacobian(state, self.conditions(state, step), step.interval)
            if given is not None:
                return self._square(given, state, "step_jacobian")
        if type(self.dynamics).step_sensitivities is not Plant.step_sensitivities:
            chained = self._chained(state, step, self._declared_sensitivities, self._appended)
            if chained is not None:
                return chained.matrices
        return super().transition_jacobian(state, step)

    def process_noise(self, state: Array, step: Step) -> Array:
        if self._linear is not None and self._noise_scale == 1.0 and not self._drift.any:
            fixed = self._linear._discrete(step.interval).noise
            if fixed is not None:
                return fixed[:, :, None]
        at = self.conditions(state, step)
        given = self.dynamics.process_noise(state[: self._size], at, step.interval)
        if given is None:
            noise = self._drift.covariance(state, at, step.interval)
        else:
            noise = own = self._square(given, state, "process_noise")
            if self._appended or self._drift.any:
                noise = self._drift.covariance(state, at, step.interval)
                noise = spread(noise, max(noise.shape[2], own.shape[2]))
                noise[: self._size, : self._size] += own
        return noise if self._noise_scale == 1.0 else noise * self._noise_scale

    def measure(self, state: Array, reading: Reading) -> Array:
        sensor = self.sensor_models[reading.sensor].sensor
        values = measured(sensor, self._seen(state, reading))
        return check_shape(values, (len(sensor.channels), state.shape[1]), sensor, "measure")

    def measurement_jacobian(self, state: Array, reading: Reading) -> Array:
        sensor, path = self.sensor_models[reading.sensor].sensor, self._paths[reading.sensor]
        if path.direct is not None:
            given = sensor.jacobian(self._seen(state, reading))
            if given is not None:
                return placed_sensitivity(given, sensor, state=state, pairs=path.direct)
        return super().measurement_jacobian(state, reading)

    def measurement_noise(self, reading: Reading) -> Array:
        return self._reading_noise[reading.sensor]

    def signals(self, state: Array, moment: Step | Reading) -> Signals:
        width = state.shape[1]
        known_rows = self._drives.known_rows
        others = {name: tile(moment.known[row], width) for name, row in known_rows.items()}
        for name, row in self._appended.items():
            others[name] = state[row]
        at = self.conditions(state, moment)
        return PlantSignals(self.dynamics, state[: self._size], at, others)

    def add(self, state: Array, change: Array) -> Array:
        if not self._appended:
            return self.dynamics.add(state, change)
        size = self._size
        rest = wrap_rows(state[size:] + change[size:], self._appended_angles)
        return np.concatenate([self.dynamics.add(state[:size], change[:size]), rest])

    def subtract(self, state: Array, origin: Array) -> Array:
        if not self._appended:
            return self.dynamics.subtract(state, origin)
        size = self._size
        rest = wrap_rows(state[size:] - origin[size:], self._appended_angles)
        return np.concatenate([self.dynamics.subtract(state[:size], origin[:size]), rest])

    def with_noise_scaled(self, factor: float) -> Self:
        scaled = copy.copy(self)
        scaled._noise_scale *= factor
        scaled._unscaled = self._traced()
        return scaled

    def _traced(self) -> Model:
        return self._unscaled or self

    def _measurement_differences(self, state: Array, reading: Reading) -> Array:
        if (felt := self._paths[reading.sensor].felt) is None:
            return super()._measurement_differences(state, reading)
        return narrow_sensitivity(self, state, reading=reading, rows=felt)

    def _integrated_jacobian(
        self, state: Array, step: Step, *, by_known: bool = False
    ) -> Exact | None:
        """With `by_known`, the known signals count as further states, which stay constant."""
        known = enumerate(names_of(self.known) if by_known else (), start=len(state))
        rows = self._appended | {name: row for row, name in known}
        if not rows:
            return self._compiled_sensitivities(
                state, self.conditions(state, step), step.interval, ()
            )
        return self._chained(state, step, self._compiled_sensitivities, rows)

    def _compiled_sensitivities(
        self, state: Array, at: Conditions, interval: float, drives: Sequence[int]
    ) -> Exact | None:
        by = (*range(self._size), *(self._size + each for each in drives))
        stepped = compiled_step(self.dynamics, state, at, np.array([interval], dtype=float), by)
        if stepped is None or self._jumps is None:
            return stepped and Exact(stepped.jacobian, stepped.left)
        jump = np.abs(self._jumps.step(state, at, interval) - stepped.state)
        unexplained = jump > self.dynamics.tolerance * np.abs(stepped.state - state)
        jumped = np.asarray((unexplained & (jump > LAST_DIGITS * np.abs(state))).any(axis=0))
        return Exact(stepped.jacobian, either(stepped.left, jumped if jumped.any() else None))

    def _declared_sensitivities(
        self, state: Array, at: Conditions, interval: float, drives: Sequence[int]
    ) -> Exact | None:
        if (given := self.dynamics.step_sensitivities(state, at, interval)) is None:
            return None
        size = self._size
        shape = (size, size + len(at.input_names) + len(at.parameters), state.shape[1])
        given = as_stack(given, shape, owner=self.dynamics, method="step_sensitivities")
        return Exact(given[:, [*range(size), *(size + each for each in drives)]], None)

    def _chained(
        self, state: Array, step: Step, sensitivities: Sensitivities, rows: Mapping[str, int]
    ) -> Exact | None:
        longest = self._actuator_step if self._lagging else np.inf
        if sensitivities == self._declared_sensitivities:
            longest = min(self._actuator_step, self.dynamics.max_step)
        count, commands = step_count(step.interval, longest), self._drives.command_rows
        lagging = [(each, step.command[commands[each.variable.name]]) for each in self._lagging]
        total, interval = None, step.interval / count
        for index in range(count):
            piece = replace(step, time=step.time + index * interval, interval=interval)
            found = chained_jacobian(
                sensitivities,
                state,
                self.conditions(state, piece),
                size=self._size,
                interval=interval,
                lagging=lagging,
                rows=rows,
            )
            if found is None:
                return None
            if total is not None:
                product = multiply(found.matrices, total.matrices)
                found = Exact(product, either(found.failed, total.failed))
            total = found
            if index + 1 < count:
                state = self.transition(state, piece)
        return total

    def _seen(self, state: Array, reading: Reading) -> Signals:
        """Return what the sensor needs, which is often no more than the states."""
        if self._paths[reading.sensor].of_states:
            return SignalRows(self.names, state)
        return self.signals(state, reading)

    def _advance(self, state: Array, at: Conditions, interval: float) -> Array:
        moved = (self._jumps or self.dynamics).step(state, at, interval)
        return check_shape(moved, state.shape, self.dynamics, "step")

    def _square(self, matrix: Array, state: Array, method: str) -> Array:
        shape = (self._size, self._size, state.shape[1])
        return as_stack(matrix, shape, owner=self.dynamics, method=method)
