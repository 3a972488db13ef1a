"""A plant from plain functions."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simcore.arrays import Array, Signals
from simcore.contracts.plant import Conditions, Plant
from simcore.contracts.variable import Variable
from simcore.errors import InputError

Function = Callable[[Array, Array, float, Mapping[str, Array]], Any]


class FunctionPlant(Plant):
    """`derivative(x, u, t, p)` and `output(x, u, t, p)`, each returning a list of values.

    Each entry of x and u, and each parameter in the table p, is an array over runs, so use numpy's
    functions. Variables are given as names, or as `simcore.Variable` for units and priors.
    """

    def __init__(
        self,
        derivative: Function,
        states: Sequence[Any],
        output: Function | None = None,
        outputs: Sequence[Any] = (),
        inputs: Sequence[Any] = (),
        constants: Mapping[str, float] | None = None,
    ) -> None:
        if (output is None) != (not outputs):
            raise InputError("give `output` and `outputs` together")
        self._derivative, self._output = derivative, output
        self.states, self.inputs, self.outputs = (
            tuple(each if isinstance(each, Variable) else Variable(each) for each in group)
            for group in (states, inputs, outputs)
        )
        self.parameters = tuple(Variable(name, value=v) for name, v in (constants or {}).items())

    def derivative(self, state: Array, at: Conditions) -> Array:
        return _rows(self._derivative, len(self.states), state, at)

    def output(self, state: Array, at: Conditions) -> Signals:
        if self._output is None:
            return {}
        values = _rows(self._output, len(self.outputs), state, at)
        return {each.name: row for each, row in zip(self.outputs, values, strict=True)}


def _rows(function: Function, count: int, state: Array, at: Conditions) -> Array:
    values = function(state, at.inputs, at.time, at.parameters)
    if len(values) != count:
        raise InputError(f"{function.__name__} returned {len(values)} values; expected {count}")
    return np.array([np.broadcast_to(each, state.shape[1:]) for each in values], dtype=float)
