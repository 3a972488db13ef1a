"""The model as a one-run estimator sees it: plain vectors and matrices."""

from typing import Any, Self

import numpy as np

from simcore.arrays import Array
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.variable import names_of
from simcore.errors import InputError
from simcore.modelling.model import Model


class OneRunModel:
    """One run of a `Model`. A state is (states,), or (states, points) for several at once.

    Measurement functions return only the channels that are present in the reading.
    """

    def __init__(self, model: Model, run: int, prior: tuple[Array, Array] | None = None) -> None:
        self._model, self._run = model, run
        self._prior = prior
        self._channels = {name: names_of(each) for name, each in model.sensors.items()}
        self.name, self.names, self.states = model.name, model.names, model.states
        self.unknowns, self.commands, self.known = model.unknowns, model.commands, model.known
        self.sensors, self.dynamics = model.sensors, model.dynamics
        self.linearise = model.linearise

    @property
    def modes(self) -> tuple["OneRunModel", ...]:
        """Rival models, for a bank."""
        return tuple(OneRunModel(mode, self._run) for mode in self._model.modes)

    def prior(self) -> tuple[Array, Array]:
        """Return the initial mean (states,) and covariance (states, states)."""
        mean, covariance = self._prior or self._model.prior()
        return mean[:, self._run].copy(), covariance[:, :, self._run].copy()

    def transition(self, state: Array, step: Step) -> Array:
        """Return the state at the end of `step`."""
        return _like(self._model.transition(self._columns(state), _widen_step(step)), state)

    def transition_jacobian(self, state: Array, step: Step) -> Array:
        matrix = self._model.transition_jacobian(self._columns(state), _widen_step(step))
        return matrix[:, :, 0].copy()

    def process_noise(self, state: Array, step: Step) -> Array:
        """Return the covariance that `step` adds."""
        return self._model.process_noise(self._columns(state), _widen_step(step))[:, :, 0].copy()

    def measure(self, state: Array, reading: Reading) -> Array:
        """Return what the reading's sensor would show without errors."""
        values = self._model.measure(self._columns(state), _widen_reading(reading))
        return _like(values[self._rows(reading)], state)

    def measurement_jacobian(self, state: Array, reading: Reading) -> Array:
        matrix = self._model.measurement_jacobian(self._columns(state), _widen_reading(reading))
        return matrix[self._rows(reading), :, 0].copy()

    def measurement_noise(self, reading: Reading) -> Array:
        """Return the covariance of the reading's errors."""
        rows = self._rows(reading)
        return self._model.measurement_noise(_widen_reading(reading))[rows][:, rows, 0].copy()

    def residual(self, reading: Reading, predicted: Array) -> Array:
        """Return the reading minus a prediction of it, with angles wrapped."""
        return self.difference(reading, reading.values, predicted)

    def difference(self, reading: Reading, values: Array, origin: Array) -> Array:
        """Return `values` minus `origin` for the reading's sensor, with angles wrapped."""
        change = (values.T - origin.T).T
        rows = self._rows(reading)
        full = np.zeros((len(self._channels[reading.sensor]), *change.shape[1:]))
        full[rows] = change
        return self._model.difference(reading, full, np.zeros(()))[rows]

    def add(self, state: Array, change: Array) -> Array:
        """Return `state` moved by `change`, respecting angles and attitudes."""
        return _like(self._model.add(*self._pair(state, change)), state, change)

    def subtract(self, state: Array, origin: Array) -> Array:
        """Return the change that leads from `origin` to `state`."""
        return _like(self._model.subtract(*self._pair(state, origin)), state, origin)

    def constrain(self, state: Array) -> Array:
        """Return `state` with the unknown parameters clipped to their bounds."""
        return _like(self._model.constrain(self._columns(state)), state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def _columns(self, state: Array) -> Array:
        if len(state) != len(self.names):
            raise InputError(
                f"the model was given a state of shape {state.shape}; "
                f"expected ({len(self.names)},): {', '.join(self.names)}"
            )
        return state[:, None] if state.ndim == 1 else state

    def _pair(self, first: Array, second: Array) -> tuple[Array, Array]:
        first, second = self._columns(first), self._columns(second)
        if first.shape != second.shape:
            first, second = (each.copy() for each in np.broadcast_arrays(first, second))
        return first, second

    def _rows(self, reading: Reading) -> slice | list[int]:
        channels = self._channels[reading.sensor]
        if len(reading.channels) == len(channels):
            return slice(None)
        return [channels.index(name) for name in reading.channels]


def _like(result: Array, first: Array, second: Array | None = None) -> Array:
    return result[:, 0] if first.ndim == 1 and (second is None or second.ndim == 1) else result


def _widen_step(step: Step) -> Step:
    return Step(step.time, step.interval, step.command[:, None], step.known[:, None])


def _widen_reading(reading: Reading) -> Reading:
    return Reading(
        reading.sensor,
        reading.time,
        reading.channels,
        reading.values[:, None],
        reading.command[:, None],
        reading.known[:, None],
    )
