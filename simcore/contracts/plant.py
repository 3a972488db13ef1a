"""Dynamics: the true world of a loop, or the nominal description inside a model."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from simcore.arrays import Array, Indices, Signals
from simcore.compiling.stepping import Stepped, advance
from simcore.contracts.compiled_methods import plant_method, stacked
from simcore.contracts.conditions import Conditions as Conditions
from simcore.contracts.event import Event
from simcore.contracts.variable import Variable, angle_rows, bounds_of, column, names_of, scales_of
from simcore.errors import check_shape
from simcore.numerics.accuracy import TOLERANCE
from simcore.numerics.angles import wrap_rows
from simcore.numerics.differences import Limits, jacobian
from simcore.numerics.equation import TimeNeeded
from simcore.numerics.noise import linearised_noise
from simcore.numerics.repeatability import differs
from simcore.numerics.stepping import integrate


class Plant:
    """The dynamics of a loop. Declare the variables, and write `derivative` or `step`.

    Everything else has a default. One instance is the true world, and a fresh one serves as the
    estimator's model. The constructor's arguments are the options.

    A `state` is (states, columns) in SI, and `at` holds the time, the inputs and the parameters.
    Columns are runs, or trial points of a filter, so a plant keeps nothing between calls and never
    changes its arguments. A matrix may be returned without the last axis if all columns share it.

    A plant may also have a method `steadiness(hold)`, which tells `trim` what it calls steady by
    returning a `simcore.toolkit.dynamics.Steadiness`.
    """

    states: tuple[Variable, ...] = ()
    """The rows of the state, each with its initial `value`, spread, `drift` and bounds."""
    inputs: tuple[Variable, ...] = ()
    """What the controller drives, each through an actuator of the same name."""
    parameters: tuple[Variable, ...] = ()
    """The constants that a scenario can set, disperse, fault or have estimated."""
    outputs: tuple[Variable, ...] = ()
    """The further signals that `output` computes, for sensors, metrics and plots."""
    modes: Mapping[str, Mapping[str, float]] = {}
    """Named operating points or hypotheses, each a set of parameter values."""
    envelope: Mapping[str, tuple[float, float]] = {}
    """The range of each signal within which the plant is valid. Time outside it is reported."""
    events: tuple[Event, ...] = ()
    """The crossings at which the state jumps or the run ends, such as a staging or a bounce."""
    max_step: float = 0.02
    """The longest step, in seconds. A pulse shorter than half of it may be stepped over."""
    tolerance: float = TOLERANCE
    """The error allowed in a step, as a share of the states' movement. A larger one is faster."""

    def derivative(self, state: Array, at: Conditions) -> Array:
        """Return the rate of change of `state` under the conditions `at`, (states, columns)."""
        raise NotImplementedError(f"{type(self).__name__} has no continuous-time derivative")

    def step(self, state: Array, at: Conditions, interval: float) -> Array:
        """Return `state` after `interval` seconds, with the inputs of `at` held and no noise.

        By default it integrates `derivative`, and a state stops at its bounds until its derivative
        leads away from them. A plant in discrete time overrides it, and must accept any interval.
        """
        if (stepped := compiled_step(self, state, at, np.array([interval], dtype=float))) is None:
            return _integrate(self, state, at, interval)
        if stepped.left is None:
            return stepped.state
        # The others stay as NaN, which costs no steps and keeps a warning with its own runs.
        rest = _integrate(self, np.where(stepped.left, state, np.nan), at, interval)
        return np.where(stepped.left, rest, stepped.state)

    def step_jacobian(self, state: Array, at: Conditions, interval: float) -> Array | None:
        """Return the derivative of `step` by `state`, for the same `at` and `interval`.

        It is (states, states, columns). By default it is None, and is found numerically.
        """
        return None

    def step_sensitivities(self, state: Array, at: Conditions, interval: float) -> Array | None:
        """Return the derivative of `step` by `state` and by the inputs and parameters of `at`.

        It is (states, states + inputs + parameters, columns), or by default None. Unlike
        `step_jacobian`, it also serves a model with lagging actuators or unknowns. The `interval`
        is at most `max_step`.
        """
        return None

    def process_noise(self, state: Array, at: Conditions, interval: float) -> Array | None:
        """Return the covariance that noise adds over `interval` seconds, or None for no noise.

        It is (states, states, columns). By default each state's `drift` is white noise on its
        derivative, which the dynamics near `state` and `at` damp and pass on. In a plant that only
        steps, it is a random walk.
        """
        if self._drift_density is None:
            return None
        if not self._continuous:
            return self._drift_density * interval
        slopes, owner = rate_jacobian(self, state, at), type(self).__name__
        return linearised_noise(slopes, self._drift_density, interval=interval, owner=owner)

    def output(self, state: Array, at: Conditions) -> Signals:
        """Return each of `outputs` at `state` and `at`, by name and as (columns,)."""
        return {}

    def prepare(self, initial: Mapping[str, float]) -> None:
        """Hear the scenario's `initial` values, by name and in SI, before they are set.

        A plant can trim itself around them here, by replacing its own variables.
        """

    def initial_state(self, at: Conditions) -> Array:
        """Return the state at time zero, (states, columns), before its spread is added.

        `at` holds each run's own parameters. By default it is the `value` of each state.
        """
        return np.repeat(column(each.value for each in self.states), at.inputs.shape[1], axis=1)

    def terminal(self, state: Array, at: Conditions) -> Array | None:
        """Return a value of `state` and `at`, such as height, whose fall through zero ends the run.

        It is (columns,), or by default None. The run ends at the crossing, and has not failed.
        """
        return None

    def failed_runs(self) -> Mapping[int, str]:
        """Return, by column, why a simulator behind this plant could not go on. Those runs fail."""
        return {}

    def add(self, state: Array, change: Array) -> Array:
        """Return `state` moved by a small `change` of the same shape, with angles wrapped.

        A plant with an attitude overrides this method and `subtract`.
        """
        moved = state + change
        return wrap_rows(moved, self._angle_rows) if self._angle_rows else moved

    def subtract(self, state: Array, origin: Array) -> Array:
        """Return the change that `add` needs to get from `origin` to `state`."""
        return wrap_rows(state - origin, self._angle_rows)

    def nominal(self) -> "Plant | None":
        """Return what an estimator may know of this plant, or None if it holds a secret.

        It is called on a fresh instance, never on the one that is flown.
        """
        return self

    def nominal_conditions(self, columns: int = 1, time: float = 0.0) -> Conditions:
        """Return the nominal inputs and parameters for so many `columns`, at `time` in seconds."""
        inputs = np.repeat(column(each.value for each in self.inputs), columns, axis=1)
        parameters = {each.name: np.full(columns, float(each.value)) for each in self.parameters}
        return Conditions(time, inputs, parameters=parameters, input_names=names_of(self.inputs))

    @property
    def _has_default_step(self) -> bool:
        return getattr(self.step, "__func__", None) is Plant.step

    @property
    def _continuous(self) -> bool:
        return type(self).derivative is not Plant.derivative

    @cached_property
    def _drift_density(self) -> Array | None:
        density = np.diag([float(variable.drift) ** 2 for variable in self.states])
        return density if density.any() else None

    @cached_property
    def _signal_names(self) -> dict[str, None]:
        return dict.fromkeys(
            names_of((*self.states, *self.outputs, *self.inputs, *self.parameters))
        )

    @cached_property
    def _state_bounds(self) -> Limits | None:
        return bounds_of(self.states)

    @cached_property
    def _angle_rows(self) -> tuple[int, ...]:
        return angle_rows(self.states)

    @cached_property
    def _state_names(self) -> tuple[str, ...]:
        return names_of(self.states)

    @cached_property
    def _declared_output_names(self) -> tuple[str, ...]:
        return names_of(self.outputs)

    @cached_property
    def _state_rows(self) -> dict[str, int]:
        return {variable.name: row for row, variable in enumerate(self.states)}


def compiled_step(
    plant: Plant, state: Array, at: Conditions, intervals: Array, by: tuple[int, ...] = ()
) -> Stepped | None:
    """Integrate the compiled `derivative` as `stepping.advance` does, or return None.

    Each column may have its own times: `at.time` is then (columns,), as `intervals` is.
    """
    if (derivative := plant_method(plant, "derivative", state, at)) is None:
        return None
    if (program := derivative.program(values := stacked(state, at))) is None:
        return None
    if len(state) != len(plant.states) or (by and program.jacobian(by) is None):
        return None
    return advance(
        program,
        values,
        intervals,
        bounds=plant._state_bounds,
        max_step=plant.max_step,
        tolerance=plant.tolerance,
        by=by,
    )


def _integrate(plant: Plant, state: Array, at: Conditions, interval: float) -> Array:
    """Integrate `derivative` with the general integrator, which calls it for each stage."""
    bounds = plant._state_bounds
    derivative = plant_method(plant, "derivative", state, at)
    program = None if derivative is None else derivative.program(stacked(state, at))
    reads_time = program is not None and program.tape.reads(program.tape.inputs - 1)

    def slope(points: Array, time: float | None, columns: Indices | None) -> Array:
        if bounds is not None:
            points = np.clip(points, *bounds)
        if derivative is None or program is None:
            rate = plant.derivative(points, at.of(columns, time))
        elif time is None and reads_time:
            raise TimeNeeded
        else:
            rate = derivative.evaluate(program, stacked(points, at.of(columns, time or 0.0)))
        check_shape(rate, points.shape, plant, "derivative")
        if bounds is None:
            return rate
        return np.where(points == np.where(rate < 0.0, *bounds), 0.0, rate)

    moved = integrate(
        slope,
        state,
        time=at.time,
        interval=interval,
        max_step=plant.max_step,
        owner=type(plant).__name__,
        tolerance=plant.tolerance,
    )
    return moved if bounds is None else np.clip(moved, *bounds)


def rate_jacobian(plant: Plant, state: Array, at: Conditions) -> Array:
    """Return the Jacobian of a plant's `derivative` by its state.

    It is exact where the derivative is compiled and smooth, and otherwise comes from differences.

    Args:
        plant: A plant that has a derivative.
        state: The points at which to take it, (states, columns).
        at: The conditions of those columns.

    Returns:
        The matrices, (states, states, columns). They are zero if the derivative is random, since
        its differences would be mere noise.
    """
    derivative = plant_method(plant, "derivative", state, at)
    if derivative is None or (program := derivative.program(values := stacked(state, at))) is None:
        return _rate_differences(plant, state, at)
    if (by_state := program.jacobian(tuple(range(len(state))))) is None:
        return _rate_differences(plant, state, at)
    exact, failed = by_state(values)
    if failed is not None:
        columns = np.flatnonzero(failed)
        exact[:, :, columns] = _rate_differences(plant, state[:, columns], at.of(columns, at.time))
    return exact


def _rate_differences(plant: Plant, state: Array, at: Conditions) -> Array:
    centres = []

    def rate(points: Array) -> Array:
        columns = np.arange(points.shape[1]) % state.shape[1]
        rates = plant.derivative(points, at.of(columns, at.time))
        centres.append(rates[:, : state.shape[1]])
        return rates

    slopes = jacobian(rate, state, scale=scales_of(plant.states), bounds=plant._state_bounds)
    suspect = len(centres) > 1 and differs(centres[0], centres[-1])
    return np.zeros_like(slopes) if suspect and differs(rate(state), rate(state)) else slopes


def as_stack(matrix: Array, shape: tuple[int, int, int], *, owner: object, method: str) -> Array:
    """Return a component's matrix in `shape` or with a last axis of 1, or name its wrong shape."""
    rows, columns, _ = shape
    if matrix.shape == (rows, columns):
        return matrix[:, :, None]
    if matrix.shape == (rows, columns, 1):
        return matrix
    return check_shape(matrix, shape, owner, method)
