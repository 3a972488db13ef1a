"""The model: all that an estimator or controller may know of the loop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from types import MappingProxyType
from typing import Self

import numpy as np

from simcore.arrays import Array, Signals
from simcore.contracts.bounds import Bounds
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.plant import Plant
from simcore.contracts.variable import Variable, angle_rows, bounds_of, column, names_of, scales_of
from simcore.modelling.exact_jacobians import Exact, completed, in_changes, of_measurement, of_step
from simcore.numerics.angles import wrap_rows
from simcore.numerics.attitude import STEEP, attitude_of, reading_differences
from simcore.numerics.differences import Limits, Operator, jacobian, tile


@dataclass(frozen=True)
class Linearisation:
    """The matrices of x+ = transition x + input u + offset, over one interval.

    Attributes:
        transition: The matrix on the state, (states, states).
        input: The matrix on the commands, (states, commands).
        offset: The constant that makes the step exact at `state` and `command`, (states,).
        state: The state near which it holds, (states,).
        command: The nominal commands, (commands,).
    """

    transition: Array
    input: Array
    offset: Array
    state: Array
    command: Array


class Model(ABC):
    """The nominal dynamics and sensors of a loop, for a batch of runs.

    It is the supplied argument `model` of batched components, and all that they may know of the
    loop. One-run code gets a `OneRunModel`.

    A `state` is (states, columns), where the columns are the runs, or several copies of them side
    by side (sigma points, particles). A matrix has a last axis of columns too, whose length is 1 if
    all columns share it. Treat what is returned as read-only.
    """

    name: str
    """The name of this mode, or "nominal"."""
    runs: int
    """The number of runs in the batch."""
    dynamics: Plant
    """The nominal dynamics, whose states come first."""
    states: tuple[Variable, ...]
    """The states of the dynamics, then the positions of lagging actuators, then the unknowns."""
    unknowns: tuple[Variable, ...]
    """The parameters and sensor errors to be estimated. They are the last of `states`."""
    commands: tuple[Variable, ...]
    """The rows of a step's `command`, with the limits of their actuators."""
    rate_limits: Mapping[str, float] = MappingProxyType({})
    """How fast each command's actuator can move when it is healthy, per second."""
    known: tuple[Variable, ...]
    """The rows of a step's `known`: the readings that the model takes as given."""
    sensors: Mapping[str, tuple[Variable, ...]]
    """The channels of each sensor whose readings reach the estimator."""
    modes: tuple["Model", ...] = ()
    """Rival models, for a bank. Their states may differ, and are matched by name."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names of `states`."""
        return names_of(self.states)

    @abstractmethod
    def prior(self) -> tuple[Array, Array]:
        """Return a new initial mean (states, runs) and covariance (states, states, runs)."""

    @abstractmethod
    def transition(self, state: Array, step: Step) -> Array:
        """Return `state` at the end of `step`, without noise."""

    @abstractmethod
    def process_noise(self, state: Array, step: Step) -> Array:
        """Return the covariance Q that `step` adds from `state`, (states, states, columns)."""

    @abstractmethod
    def measure(self, state: Array, reading: Reading) -> Array:
        """Return what the sensor of `reading` would show at `state`, (channels, columns)."""

    @abstractmethod
    def measurement_noise(self, reading: Reading) -> Array:
        """Return the covariance R of the errors of `reading`, (channels, channels, columns)."""

    @abstractmethod
    def signals(self, state: Array, moment: Step | Reading) -> Signals:
        """Return `state` and all that follows from it by name, each (columns,).

        `moment` gives the time, the commands and the known signals.
        """

    @abstractmethod
    def add(self, state: Array, change: Array) -> Array:
        """Return `state` moved by `change`, respecting angles and attitudes."""

    @abstractmethod
    def subtract(self, state: Array, origin: Array) -> Array:
        """Return the change that leads from `origin` to `state`."""

    @abstractmethod
    def with_noise_scaled(self, factor: float) -> Self:
        """Return this model with its process noise covariance multiplied by `factor`."""

    def transition_jacobian(self, state: Array, step: Step) -> Array:
        """Return F, the derivative of the transition over `step` by `state`.

        It is (states, states, columns), and acts on the changes that `add` takes.
        """
        return completed(
            self._exact_transition(state, step),
            lambda: self._slopes(lambda x: self.transition(x, step), state, self.subtract),
        )

    def measurement_jacobian(self, state: Array, reading: Reading) -> Array:
        """Return H, the derivative of `measure` for `reading` by `state`.

        It is (channels, states, columns), and acts on the changes that `add` takes.
        """
        traced = None if self._is_steep(reading) else self._traced()
        exact = None if traced is None else of_measurement(traced, state, reading)
        return completed(exact, lambda: self._measurement_differences(state, reading))

    def difference(self, reading: Reading, values: Array, origin: Array) -> Array:
        """Return `values` minus `origin` for the sensor of `reading`, with angles wrapped."""
        change = wrap_rows(values - origin, self._channel_angles[reading.sensor])
        if self._is_steep(reading):
            rows = self._channel_attitudes[reading.sensor]
            sigma = float(np.sqrt(self.measurement_noise(reading)[rows, rows].max()))
            angles = values[rows], origin[rows], reading.values[rows]
            change[rows] = reading_differences(*angles, sigma=sigma)
        return change

    def residual(self, reading: Reading, predicted: Array) -> Array:
        """Return `reading` minus the values `predicted` for it, (channels, columns).

        Angles are wrapped, and a missing channel is NaN.
        """
        return self.difference(reading, tile(reading.values, predicted.shape[1]), predicted)

    def constrain(self, state: Array) -> Array:
        """Return `state` with the plant's states and the unknown parameters within bounds."""
        return state if self._bounds is None else self._bounds.hold(state)

    def serving(self, run: int) -> "Model":
        """Return the model that answers for the column `run`, which in a bank is one mode's."""
        return self

    def nominal_step(self, interval: float, columns: int = 1, time: float = 0.0) -> Step:
        """Return a step of `interval` seconds from `time`, for so many `columns`.

        Its commands and known signals have their nominal values.
        """
        command = column(each.value for each in self.commands)
        known = column(each.value for each in self.known)
        return Step(time, interval, command=command, known=known).tiled(columns)

    def nominal_reading(self, sensor: str, columns: int = 1, time: float = 0.0) -> Reading:
        """Return a reading of zeros at `time`, for so many `columns`, to probe a `sensor` with."""
        step = self.nominal_step(0.0, columns, time)
        channels = names_of(self.sensors[sensor])
        values = np.zeros((len(channels), columns))
        return Reading(
            sensor, time, channels=channels, values=values, command=step.command, known=step.known
        )

    def linearise(self, interval: float, state: Array | None = None) -> Linearisation:
        """Return plain matrices for a step of `interval` seconds under the nominal commands.

        They hold near `state`, (states,), which is by default the nominal one.
        """
        point = column(each.value for each in self.states) if state is None else state[:, None]
        step = self.nominal_step(interval)

        def driven(command: Array) -> Array:
            width = command.shape[1]
            known = np.repeat(step.known, width, axis=1)
            for row, name in enumerate(names_of(self.known)):
                if name in names_of(self.commands):  # a measured input follows its command
                    known[row] = command[names_of(self.commands).index(name)]
            varied = Step(step.time, interval, command=command, known=known)
            return self.transition(tile(point, width), varied)

        def difference(values: Array, origin: Array) -> Array:
            return wrap_rows(values - origin, angle_rows(self.states))

        if type(self.dynamics).add is Plant.add:
            slopes = self.transition_jacobian(point, step)
        else:  # the matrices multiply the states themselves, not the changes that `add` takes
            free = partial(self.transition, step=step)
            slopes = jacobian(free, point, subtract=difference, scale=self.scales)
        transition = slopes[:, :, 0].copy()
        gain: Array = np.zeros((len(point), 0))
        if self.commands:
            travel = bounds_of(self.commands)
            gain = jacobian(driven, step.command, subtract=difference, bounds=travel)[:, :, 0]
        offset = self.transition(point, step) - transition @ point - gain @ step.command
        return Linearisation(
            transition=transition,
            input=gain,
            offset=offset[:, 0],
            state=point[:, 0],
            command=step.command[:, 0],
        )

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # it never changes, so a copied estimator can share it

    @cached_property
    def _channel_angles(self) -> dict[str, tuple[int, ...]]:
        return {name: angle_rows(channels) for name, channels in self.sensors.items()}

    @cached_property
    def _channel_attitudes(self) -> dict[str, list[int]]:
        """The rows of roll, pitch and heading, for each sensor that reads all three."""
        found = {}
        for sensor, channels in self.sensors.items():
            names = attitude_of("pitch", [each.name for each in channels if each.angle])
            found[sensor] = [names_of(channels).index(name) for name in names]
        return found

    def _is_steep(self, reading: Reading) -> bool:
        rows = self._channel_attitudes[reading.sensor]
        return bool(rows and (np.abs(reading.values[rows[1]]) > STEEP).any())

    def _exact_transition(self, state: Array, step: Step) -> Exact | None:
        if (traced := self._traced()) is None:
            return None
        if not self.dynamics._has_default_step:
            return of_step(traced, "transition", state, step, plain=False)
        plain = traced._integrated_jacobian(state, step)
        return plain and in_changes(traced, plain, state, lambda: self.transition(state, step))

    def _traced(self) -> "Model | None":
        """Return the model whose traces give this one's Jacobians, or None to take differences."""
        return None

    def _integrated_jacobian(self, state: Array, step: Step) -> Exact | None:
        """Return d transition / d state through the compiled integrator, regardless of `add`."""
        return None

    def _measurement_differences(self, state: Array, reading: Reading) -> Array:
        return self._slopes(
            lambda x: self.measure(x, reading), state, partial(self.difference, reading)
        )

    def _slopes(
        self, function: Callable[[Array], Array], state: Array, subtract: Operator
    ) -> Array:
        return jacobian(
            function, state, add=self.add, subtract=subtract, scale=self.scales, bounds=self.limits
        )

    @cached_property
    def limits(self) -> Limits | None:
        """The lower and upper bounds that `constrain` holds, each (states, 1), or None."""
        return bounds_of(self._bounded)

    @cached_property
    def scales(self) -> Array:
        """A change of each state that matters, (states, 1); 0 where none is declared."""
        return scales_of(self.states)

    @cached_property
    def _bounds(self) -> Bounds | None:
        return Bounds(self._bounded) or None

    @cached_property
    def _bounded(self) -> tuple[Variable, ...]:
        """Return the states, without the stops of actuators, which hold them themselves."""
        actuators = range(len(self.dynamics.states), len(self.states) - len(self.unknowns))
        return tuple(Variable("") if row in actuators else v for row, v in enumerate(self.states))
