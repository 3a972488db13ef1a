"""A model that is told of its sensors' errors."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Self, TypeVar

import numpy as np

from simcore.arrays import Array, Signals
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.plant_signals import PlantSignals
from simcore.contracts.variable import column, names_of
from simcore.doubts import collecting, concerning, doubt
from simcore.errors import InputError
from simcore.modelling.exact_jacobians import Exact, either, of_step
from simcore.modelling.model import Model
from simcore.modelling.plant_model import PlantModel
from simcore.numerics.differences import jacobian, tile
from simcore.numerics.matrices import multiply, multiply_transposed, spread
from simcore.options.checking import at_key
from simcore.sensing.data_sheet import DataSheet
from simcore.sensing.error_states import ErrorStates
from simcore.sensing.exposed import ExposedSensor
from simcore.sensing.known_signals import KnownSignals
from simcore.sensing.mounting import LeverArm, angular_acceleration
from simcore.sensing.told_errors import ToldErrors

_Moment = TypeVar("_Moment", Step, Reading)
_MISTRUST = 1e6
"""The multiple of a disturbed reading's square that counts as its variance."""


def told_of(model: PlantModel, sheets: Mapping[str, DataSheet], known: Mapping[str, str]) -> Model:
    """Return `model` and its modes, accounting for what the `sheets` of its sensors tell it.

    `known` gives the "sensor.channel" of each known signal.
    """
    sheets = {name: sheet for name, sheet in sheets.items() if sheet.told}
    if not sheets:
        return model
    told = ToldModel(model, sheets, known)
    told.modes = tuple(
        ToldModel(m, sheets, known) for m in model.modes if isinstance(m, PlantModel)
    )
    return told


class ToldModel(Model):
    """The states of an ignorant model, then those of the sensors' errors, which count as unknowns.

    Measurements are predicted with their errors, and known signals are freed of theirs.
    """

    def __init__(
        self, ignorant: PlantModel, sheets: Mapping[str, DataSheet], known: Mapping[str, str]
    ) -> None:
        self._ignorant, self._size = ignorant, len(ignorant.states)
        self.name, self.runs, self.dynamics = ignorant.name, ignorant.runs, ignorant.dynamics
        self.commands, self.known = ignorant.commands, ignorant.known
        self.sensors, self.rate_limits = ignorant.sensors, ignorant.rate_limits
        sources = {name: each.partition(".")[::2] for name, each in known.items()}
        states = ErrorStates(ignorant.states)
        self._errors: dict[str, ToldErrors] = {}
        for name, sheet in sheets.items():
            given = {channel: key for key, (sensor, channel) in sources.items() if sensor == name}
            if given or name in self.sensors:
                with at_key(f"sensors.{name}.told"):
                    self._errors[name] = self._told_errors(name, sheet, states=states, given=given)
        self._known = KnownSignals(sources, self._errors, states)
        self._equations = states.close()
        self.states = tuple(states.states)
        self.unknowns = self.states[self._size - len(ignorant.unknowns) :]
        self._noise_scale = 1.0
        self._unscaled: Model | None = None

    def prior(self) -> tuple[Array, Array]:
        mean = np.repeat(column(each.value for each in self.states), self.runs, axis=1)
        kept = [row for row in range(self._size) if row not in self._equations.rows]
        mean[kept] = self._ignorant.prior()[0][kept]
        covariance = self._equations.prior(np.array([each.sigma**2 for each in self.states]))
        return mean, np.repeat(covariance[:, :, None], self.runs, axis=2)

    def transition(self, state: Array, step: Step) -> Array:
        step = self._corrected(state, step)
        moved = state.copy()
        moved[: self._size] = self._ignorant.transition(state[: self._size], step)
        if self._known.rates_before:
            moved[self._known.rates_before] = self._known.rates(step.known)
        return self._equations.faded(moved, step.interval)

    def transition_jacobian(self, state: Array, step: Step) -> Array:
        if self._known.are_corrected:
            return super().transition_jacobian(state, step)
        slopes = self._padded(self._ignorant.transition_jacobian(state[: self._size], step))
        added = np.arange(self._size, len(state))
        slopes[added, added] = 1.0
        return self._equations.faded_slopes(slopes, step.interval)

    def process_noise(self, state: Array, step: Step) -> Array:
        own = self._ignorant.process_noise(state[: self._size], self._corrected(state, step))
        noise: Array = self._padded(own) + self._equations.noise(step.interval)[:, :, None]
        if (excess := self._known.excess(step)) is not None:
            width = state.shape[1]
            gain = self._saturation_gain(state, step.tiled(width), tile(excess, width))
            noise = multiply_transposed(gain, gain, plus=spread(noise, width), symmetric=True)
        return noise * self._noise_scale

    def measure(self, state: Array, reading: Reading) -> Array:
        own, reading = state[: self._size], self._corrected(state, reading)
        if not self._is_changed(reading.sensor):
            return self._ignorant.measure(own, reading)
        sensor = self._ignorant.sensor_models[reading.sensor].sensor
        signals = self._ignorant.signals(own, reading)
        return self._errors[reading.sensor].measure(sensor, signals, state)

    def measurement_jacobian(self, state: Array, reading: Reading) -> Array:
        if self._known.are_corrected or self._is_changed(reading.sensor):
            return super().measurement_jacobian(state, reading)
        own = self._ignorant.measurement_jacobian(state[: self._size], reading)
        sensitivity = np.zeros((len(own), len(state), own.shape[2]))
        sensitivity[:, : self._size] = own
        return sensitivity

    def measurement_noise(self, reading: Reading) -> Array:
        noise = self._ignorant.measurement_noise(reading)
        sensor = self._ignorant.sensor_models[reading.sensor].sensor
        told = self._errors.get(reading.sensor)
        if not (told and told.sheet.surroundings and isinstance(sensor, ExposedSensor)):
            return noise
        values = np.full((len(noise), reading.values.shape[1]), np.nan)  # one run may lack channels
        channels = names_of(sensor.channels)
        values[[channels.index(name) for name in reading.channels]] = reading.values
        square = np.nansum(np.square(values), axis=0) + np.trace(noise)
        mistrust = np.where(sensor.is_disturbed(values), _MISTRUST * square, 0.0)
        return noise + np.eye(len(noise))[:, :, None] * mistrust if mistrust.any() else noise

    def signals(self, state: Array, moment: Step | Reading) -> Signals:
        corrected = replace(moment, known=self._known.corrected(state, moment))
        at = self._ignorant.conditions(state, corrected)
        size = len(self.dynamics.states)
        others = dict(zip(names_of(self.known), corrected.known, strict=True))
        others.update(zip(self.names[size:], state[size:], strict=True))
        return PlantSignals(self.dynamics, state[:size], at, others)

    def add(self, state: Array, change: Array) -> Array:
        moved = state + change
        moved[: self._size] = self._ignorant.add(state[: self._size], change[: self._size])
        return moved

    def subtract(self, state: Array, origin: Array) -> Array:
        change = state - origin
        change[: self._size] = self._ignorant.subtract(state[: self._size], origin[: self._size])
        return change

    def with_noise_scaled(self, factor: float) -> Self:
        scaled = copy.copy(self)
        scaled._noise_scale *= factor
        scaled._unscaled = self._traced()
        return scaled

    def _traced(self) -> Model:
        return self._unscaled or self

    def _integrated_jacobian(self, state: Array, step: Step) -> Exact | None:
        size, corrected = self._size, self._corrected(state, step)
        own = self._ignorant._integrated_jacobian(state[:size], corrected, by_known=True)
        known = own and of_step(self, "_known_signals", state, step, plain=True)
        if own is None or known is None:
            return None
        slopes = self._padded(own.matrices[:size, :size])
        added = np.arange(size, len(state))
        slopes[added, added] = 1.0
        slopes[:size] += multiply(own.matrices[:size, size:], known.matrices)
        if self._known.rates_before:
            slopes[self._known.rates_before] = self._known.rates(known.matrices)
        faded = self._equations.faded_slopes(slopes, step.interval)
        return Exact(faded, either(own.failed, known.failed))

    def _saturation_gain(self, state: Array, step: Step, excess: Array) -> Array:
        """Return the change of the state that the `excess` of each known signal causes.

        Differences are taken only in the columns that have one. These are repeated up to a power
        of two, because the model keeps arrays for each width that it has met.
        """
        width, saturated = state.shape[1], np.flatnonzero(excess.any(axis=0))
        columns = np.resize(saturated, min(1 << (len(saturated) - 1).bit_length(), width))
        own, command = state.take(columns, axis=1), step.command.take(columns, axis=1)

        def driven(known: Array) -> Array:
            moment = replace(step, command=command, known=known)
            return self.transition(tile(own, known.shape[1]), moment)

        with collecting(columns.tolist()) as doubts, concerning(""):
            by_known = jacobian(driven, step.known[:, columns], subtract=self.subtract)
        for each in doubts.found():
            doubt(each.kind, each.message, np.isin(np.arange(width), each.runs))
        gain = np.zeros((len(by_known), len(excess), width))
        gain[:, :, columns] = by_known * excess[:, columns]
        return gain

    def _known_signals(self, state: Array, step: Step) -> Array:
        return self._known.corrected(state, step)

    def _told_errors(
        self, name: str, sheet: DataSheet, *, states: ErrorStates, given: Mapping[str, str]
    ) -> ToldErrors:
        """`given` has the known signal that each channel of the sensor supplies."""
        measured = {each.name: f"{name}_{each.name}" for each in self.sensors.get(name, ())}
        own = names_of(self.dynamics.states)
        biases = {
            channel: own.index(f"{signal}_bias")
            for channel, signal in given.items()
            if f"{signal}_bias" in own
        }
        stems = measured | dict(given)
        errors = ToldErrors(name, sheet, states=states, stems=stems, own_biases=biases)
        if measured and errors.sheet.lever_arm is not None:
            self._require_motion(errors.sheet.lever_arm)
        return errors

    def _require_motion(self, arm: LeverArm) -> None:
        model = self._ignorant
        signals = model.signals(model.prior()[0], model.nominal_step(0.0, model.runs))
        arm.require(signals, "the model")
        if arm.feels_acceleration and angular_acceleration(signals) is None:
            raise InputError(
                "the force at a lever arm depends on the derivatives of p, q and r, which the "
                'model lacks; list the errors to tell it without "lever_arm"'
            )

    def _is_changed(self, sensor: str) -> bool:
        return sensor in self._errors and self._errors[sensor].changes_readings

    def _corrected(self, state: Array, moment: _Moment) -> _Moment:
        if not self._known.are_corrected:
            return moment
        return replace(moment, known=self._known.corrected(state, moment))

    def _padded(self, matrix: Array) -> Array:
        padded = np.zeros((len(self.states), len(self.states), matrix.shape[2]))
        padded[: self._size, : self._size] = matrix
        return padded
