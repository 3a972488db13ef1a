"""A model's Jacobians from the traces of its own methods, without differences.

A trace follows a method of the model down into the plant and the sensors, so lagging actuators,
unknowns, known signals and the errors that the model is told of all take part in the chain rule.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simcore.arrays import Array, Mask
from simcore.compiling.compiler import Compiled, compiled
from simcore.compiling.machine_code import Program
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.plant import Plant
from simcore.numerics.differences import tile
from simcore.numerics.matrices import multiply


class Exact(NamedTuple):
    """Jacobians, (rows, states, columns), and any columns in which they `failed`, as on a kink."""

    matrices: Array
    failed: Mask | None


def completed(exact: Exact | None, differences: Callable[[], Array]) -> Array:
    """Return the `exact` Jacobians, with `differences` wherever there are none."""
    if exact is None:
        return differences()
    if exact.failed is None:
        return exact.matrices
    return np.where(exact.failed, differences(), exact.matrices)


def either(*masks: Mask | None) -> Mask | None:
    given = [each for each in masks if each is not None]
    return np.any(given, axis=0) if given else None


def of_step(model: Any, method: str, state: Array, step: Step, *, plain: bool) -> Exact | None:
    """Return the Jacobian of a `method(state, step)` of the model.

    Unless `plain`, its result is a state, and it maps the changes that `add` takes.
    """
    function = compiled(_step_function, model, method)
    return _jacobian(model, function, state, step, changes=0 if plain else 2)


def of_measurement(model: Any, state: Array, reading: Reading) -> Exact | None:
    """Return the Jacobian of `measure` by the changes that `add` takes."""
    function = compiled(_measurement, model, reading.sensor, reading.channels)
    return _jacobian(model, function, state, reading, changes=1)


def in_changes(model: Any, plain: Exact, state: Array, moved: Callable[[], Array]) -> Exact | None:
    """Turn the Jacobian of a step by the states themselves into one by the changes of `add`."""
    if _adds_plainly(model):
        return plain
    matrices, failed = plain
    for method, point in (("add", state), ("subtract", moved())):
        if (program := _operator(model, method, point)) is None:
            return None
        size, is_add = len(point), method == "add"
        by = range(size, 2 * size) if is_add else range(size)
        values = np.vstack([point, 0.0 * point if is_add else point])
        if (jacobian := program.jacobian(tuple(by))) is None:
            return None
        factor, lost = jacobian(values)
        matrices = multiply(matrices, factor) if is_add else multiply(factor, matrices)
        failed = either(failed, lost)
    return Exact(matrices, failed)


def _jacobian(
    model: Any, function: Compiled | None, state: Array, moment: Step | Reading, *, changes: int
) -> Exact | None:
    """`changes` counts how many of the argument and the result are given as changes."""
    if function is None:
        return None
    size, width = state.shape
    first = size + len(moment.command)
    values = np.empty((first + len(moment.known) + 2, width))
    values[:size], values[size:first] = state, tile(moment.command, width)
    values[first:-2], values[-2] = tile(moment.known, width), moment.time
    values[-1] = moment.interval if isinstance(moment, Step) else 0.0
    if (program := function.program(values)) is None:
        return None
    methods = () if _adds_plainly(model) else ("add", "subtract")[:changes]
    operators = [each for method in methods if (each := _operator(model, method, state))]
    if len(operators) < len(methods):
        return None
    jacobian = program.jacobian(tuple(range(size)), *operators)
    return None if jacobian is None else Exact(*jacobian(values))


def _adds_plainly(model: Any) -> bool:
    kind = type(model.dynamics)
    return kind.add is Plant.add and kind.subtract is Plant.subtract


def _operator(model: Any, method: str, state: Array) -> Program | None:
    """Return `add` or `subtract`, checked for a change that is small but not zero."""
    if (function := compiled(_operator_function, model, method)) is None:
        return None
    size = len(state)
    values = np.empty((2 * size, state.shape[1]))
    values[:size], values[size:] = state, 0.01 if method == "add" else state + 0.01
    return function.program(values)


def _operator_function(model: Any, method: str) -> Compiled:
    size = len(model.states)

    def call(model: Any, rows: Array) -> Any:
        return getattr(model, method)(rows[:size], rows[size:])

    return Compiled(model, f"{type(model.dynamics).__name__}.{method}", call, shared=0)


def _step_function(model: Any, method: str) -> Compiled:
    ends = np.cumsum([len(model.states), len(model.commands)])

    def call(model: Any, rows: Array, time: float, interval: float) -> Any:
        state, command, known = np.split(rows, ends)
        return getattr(model, method)(state, Step(time, interval, command=command, known=known))

    return Compiled(model, f"{type(model.dynamics).__name__}.step", call, shared=2)


def _measurement(model: Any, sensor: str, channels: tuple[str, ...]) -> Compiled:
    ends = np.cumsum([len(model.states), len(model.commands)])
    unread: Any = None  # a model that looks at the reading's values is not traced

    def call(model: Any, rows: Array, time: float, _: float) -> Any:
        state, command, known = np.split(rows, ends)
        return model.measure(state, Reading(sensor, time, channels, unread, command, known))

    return Compiled(model, f'The model of the sensor "{sensor}"', call, shared=2)
