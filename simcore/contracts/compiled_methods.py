"""The methods of plants and sensors in compiled form, for use during a flight.

Each function here returns None where the caller has to call the Python method itself. The `time`
of the conditions that they take may be an array, with a time for each column.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from simcore.arrays import Array, Signals
from simcore.compiling.compiler import Compiled, compiled
from simcore.compiling.obstacles import refuse
from simcore.contracts.conditions import Conditions
from simcore.contracts.signals import Names, SignalRows, stack_signals
from simcore.contracts.variable import names_of

_IF_IT_PAYS: dict[str, Any] = {"patience": 100, "fewest_steps": 10, "kernels": 60}
"""Compiling costs about as much as 100 calls of numpy code, and a compiled call as much as 10 of
numpy's operations. Only an integration, with its many calls, gains from the start. Sixty
kernels are a few rotations, and more take longer to trace than they would ever save."""
_IF_PLAIN = _IF_IT_PAYS | {"patience": 2000, "kernels": 0}
"""For a plant with its own `step`, whose outputs are mostly a few large operations."""

_READERS: dict[str, Callable[[Any, Array, Conditions], Any]] = {
    "derivative": lambda plant, state, at: plant.derivative(state, at),
    "terminal": lambda plant, state, at: terminal_level(plant, state, at)[None],
    "output": lambda plant, state, at: _rows(plant.output(state, at), plant.outputs),
}


def terminal_level(plant: Any, state: Array, at: Conditions) -> Array:
    """Return the plant's `terminal` value for each column. None counts as infinitely far."""
    level = plant.terminal(state, at)
    return np.broadcast_to(np.inf if level is None else level, state.shape[1], subok=True)


def _rows(outputs: Signals, variables: Any) -> Array:
    for name in (names := names_of(variables)):
        if outputs[name].dtype != float:  # which its readers may use as a mask or an index
            raise TypeError(f'the output "{name}" does not hold floats')
    return np.stack([outputs[name] for name in names])


def _plant_method(plant: Any, method: str, size: int, inputs: Names, parameters: Names) -> Compiled:
    def call(plant: Any, rows: Array, time: float) -> Any:
        first = size + len(inputs)
        by_name = dict(zip(parameters, rows[first:], strict=True))
        at = Conditions(time, rows[size:first], by_name, inputs)
        result = _READERS[method](plant, rows[:size], at)
        if not isinstance(result, np.ndarray) or (method == "derivative" and len(result) != size):
            raise TypeError("the result has the wrong form")
        return result

    name, integrated = f"{type(plant).__name__}.{method}", plant._has_default_step
    if method == "output":
        return Compiled(plant, name, call, **(_IF_IT_PAYS if integrated else _IF_PLAIN))
    # A plant with its own `step` may be asked for its derivative only once.
    return Compiled(plant, name, call, patience=0 if integrated else 1)


def plant_method(plant: Any, method: str, state: Array, at: Conditions) -> Compiled | None:
    """Return `derivative`, `output` or `terminal` as a function of `stacked` arguments."""
    if state.ndim != 2 or at.inputs.shape[1:] not in ((1,), state.shape[1:]):
        return None
    return compiled(_plant_method, plant, method, len(state), at.input_names, tuple(at.parameters))


def stacked(state: Array, at: Conditions) -> Array:
    """Return the states, the inputs, the parameters and the time as the rows of one array."""
    size, row = len(state), len(state) + len(at.input_names)
    values = np.empty((row + len(at.parameters) + 1, state.shape[1]))
    values[:size], values[size:row], values[-1] = state, at.inputs, at.time
    for each in at.parameters.values():
        values[row] = each
        row += 1
    return values


def compiled_result(plant: Any, method: str, state: Array, at: Conditions) -> Array | None:
    """Return the result of `derivative`, `output` or `terminal`, as (rows, columns)."""
    function = plant_method(plant, method, state, at)
    return None if function is None else function(stacked(state, at))


class _Needs(SignalRows):
    """The signals that a sensor lists. Whether the loop has any other cannot be told from them."""

    def __contains__(self, name: object) -> bool:
        return self[str(name)] is not None

    def __getitem__(self, name: str) -> Array:
        if name not in self.names:
            refuse(f'it reads "{name}", which is not among its `needs`')
        return super().__getitem__(name)


def _measure(sensor: Any, needs: Names) -> Compiled:
    def call(sensor: Any, rows: Array) -> Any:
        return sensor.measure(_Needs(needs, rows))

    name = f"{type(sensor).__name__}.measure"
    return Compiled(sensor, name, call, shared=0, **_IF_IT_PAYS | {"kernels": 0})


def measured(sensor: Any, signals: Signals) -> Array:
    """Return `sensor.measure(signals)`. A built-in sensor is too quick to repay a trace."""
    needs = () if type(sensor).__module__.startswith("plants.") else tuple(sensor.needs)
    if needs and (function := compiled(_measure, sensor, needs)) is not None:
        values = function(np.array(stack_signals(signals, needs), dtype=float, order="C"))
        if values is not None:
            return values
    return sensor.measure(signals)  # type: ignore[no-any-return]
