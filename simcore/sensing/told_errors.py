"""One sensor's errors as a model knows them: fixed values, and rows of its state."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array, Signals
from simcore.contracts.sensor import Sensor
from simcore.contracts.variable import column, names_of
from simcore.sensing.data_sheet import DataSheet
from simcore.sensing.error_states import ErrorStates
from simcore.sensing.exposed import ExposedSensor
from simcore.sensing.mounting import angular_acceleration
from simcore.sensing.wander import Wander


class _Believed:
    """Some errors. `states` gives the row of each that is estimated, and the others are fixed."""

    def __init__(self, errors: Sequence[Wander], states: Mapping[int, int]) -> None:
        self._nominal = column(each.value for each in errors)
        self._indices, self._rows = list(states), list(states.values())
        self.matters = bool(states) or bool(self._nominal.any())

    def at(self, state: Array) -> Array:
        """Return their values, (errors, columns)."""
        values = np.repeat(self._nominal, state.shape[1], axis=1)
        values[self._indices] = state[self._rows]
        return values


class ToldErrors:
    """Adds the states that the told part of `sheet` needs to `states`.

    `stems` gives the start of the states' names for each channel that the model uses. `own_biases`
    has the row of each channel's bias that the dynamics estimate and subtract themselves.
    """

    def __init__(
        self,
        name: str,
        sheet: DataSheet,
        *,
        states: ErrorStates,
        stems: Mapping[str, str],
        own_biases: Mapping[str, int],
    ) -> None:
        self.sheet = told = sheet.as_told()
        self._gain = told.gain

        def estimated(errors: Sequence[Wander], names: Mapping[str, str]) -> dict[int, int]:
            return {
                index: states.estimate(each, names[each.name])
                for index, each in enumerate(errors)
                if each.is_random and each.name in names
            }

        biases = {channel: f"{stem}_bias" for channel, stem in stems.items()}
        lacking = {channel: bias for channel, bias in biases.items() if channel not in own_biases}
        added = estimated(told.bias, lacking)
        bias = list(told.bias)
        for index, each in enumerate(told.bias):
            if (each.value or each.is_random) and each.name in own_biases:
                states.estimate(each, biases[each.name], row=own_biases[each.name])
                bias[index] = Wander(each.name)
        self._bias = _Believed(bias, added)
        noises = {channel: f"{stem}_noise" for channel, stem in stems.items()}
        self._noise = _Believed(told.coloured_noise, estimated(told.coloured_noise, noises))
        turns = {axis: f"{name}_misalignment_{axis}" for axis in names_of(told.misalignment)}
        self._turn = _Believed(told.misalignment, estimated(told.misalignment, turns))
        around = {each: f"{name}_{each}" for each in names_of(told.surroundings)}
        self._surroundings = _Believed(told.surroundings, estimated(told.surroundings, around))
        self.changes_readings = bool(
            any(each.matters for each in (self._bias, self._noise, self._surroundings))
            or any(told.scale_error)
            or told.axes
            or told.lever_arm
        )

    def measure(self, sensor: Sensor, signals: Signals, state: Array) -> Array:
        """Return what the sensor reads without its white noise."""
        arm, axes = self.sheet.lever_arm, self.sheet.axes
        if arm is not None:
            acceleration = angular_acceleration(signals) if arm.feels_acceleration else None
            signals = arm.displaced(signals, acceleration)
        if self.sheet.surroundings and isinstance(sensor, ExposedSensor):
            values = sensor.measure_in(signals, self._surroundings.at(state))
        else:
            values = sensor.measure(signals)
        if axes is not None:
            values = axes.turned(self.sheet.mounted(values), self._turn.at(state))
        return self._gain * values + self._offset(state)

    def calibrated(self, values: Array, state: Array) -> Array:
        """Return what an ideal sensor in the same place reads where this one reads `values`."""
        values = (values - self._offset(state)) / self._gain
        if (axes := self.sheet.axes) is None:
            return values
        return self.sheet.mounted(axes.turned(values, -self._turn.at(state)), undo=True)

    def _offset(self, state: Array) -> Array:
        return self._bias.at(state) + self._noise.at(state)
