"""Tracing a method: calling it with one column of symbols, and recording what it computes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simcore.compiling.arrays import elementwise, objects, symbolic
from simcore.compiling.branches import Branches
from simcore.compiling.graph import Graph, Symbol, Tape, Value, select
from simcore.compiling.guard import Guard
from simcore.compiling.obstacles import Untraceable, binding_refusals
from simcore.compiling.stand_ins import StandIns


class Trace(NamedTuple):
    """A method's operations, which hold as long as the `guard` does.

    Where the method raises, all results are NaN. `raised` is the first such place, if any.
    """

    tape: Tape
    guard: Guard
    raised: Untraceable | None


def trace(
    call: Callable[..., Value],
    component: object,
    *,
    rows: int,
    shared: int,
    kernels: float = math.inf,
) -> Trace:
    """Trace `call(component, values, *numbers)`, or raise `Untraceable`.

    `values` has so many `rows`, and `shared` counts the `numbers`, such as the time. The result of
    the call is (outputs, columns). The trace ends if it calls more than so many `kernels`.
    """
    graph = Graph(rows + shared)
    branches = Branches(graph)
    stand_ins, errors = StandIns(branches, kernels=kernels), []

    def attempt() -> Value:
        values = symbolic(objects(graph.inputs[:rows]).reshape(rows, 1))
        values.flags.writeable = False
        try:
            result = objects(call(stand_ins.of(component), values, *graph.inputs[rows:]))
            if result.shape[1:] != (1,):
                raise ValueError(f"the result for one column has the shape {result.shape}")
            return symbolic(result[:, 0]).astype(float)
        except Exception as error:
            errors.append(Untraceable.from_error(error))
            return math.nan

    def join(condition: Symbol, chosen: Value, otherwise: Value) -> Value:
        return elementwise(select, condition, chosen, otherwise)

    with binding_refusals(), np.errstate(all="ignore"):
        try:
            outputs = branches.joined(attempt, join)
        except (ValueError, RecursionError) as error:
            raise Untraceable.from_error(error) from None
        stand_ins.require_unchanged()
    if not np.ndim(outputs):
        raise errors[0]
    tape = graph.tape(objects(outputs))
    return Trace(tape, stand_ins.guard, errors[0] if errors else None)
