"""The exact Jacobian of a tape, by forward differentiation that carries only nonzero entries."""

import math
from collections.abc import Callable
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from simcore.compiling.graph import Graph, Scalar, Symbol, Tape, Value, operate, select

_divide = partial(operate, "div")
_sqrt = partial(operate, "sqrt")


def _bell(x: Scalar) -> Scalar:
    return 2.0 / math.sqrt(math.pi) * operate("exp", -x * x)


_PARTIALS: dict[str, Callable[..., tuple[Scalar, ...]]] = {
    "add": lambda y, a, b: (1.0, 1.0),
    "sub": lambda y, a, b: (1.0, -1.0),
    "mul": lambda y, a, b: (b, a),
    "div": lambda y, a, b: (_divide(1.0, b), -y * _divide(1.0, b)),
    "neg": lambda y, x: (-1.0,),
    "cast": lambda y, x: (1.0,),
    "min": lambda y, a, b: (select(a < b, 1.0, 0.0), select(a < b, 0.0, 1.0)),
    "max": lambda y, a, b: (select(a < b, 0.0, 1.0), select(a < b, 1.0, 0.0)),
    "fabs": lambda y, x: (operate("copysign", 1.0, x),),
    "copysign": lambda y, a, b: (operate("copysign", 1.0, a) * operate("copysign", 1.0, b), 0.0),
    "fmod": lambda y, a, b: (1.0, _divide(y - a, b)),
    "sqrt": lambda y, x: (0.5 / y,),
    "cbrt": lambda y, x: (y / (3.0 * x),),
    "pow": lambda y, a, b: (b * operate("pow", a, b - 1.0), y * operate("log", a)),
    "exp": lambda y, x: (y,),
    "expm1": lambda y, x: (y + 1.0,),
    "log": lambda y, x: (1.0 / x,),
    "log1p": lambda y, x: (1.0 / (1.0 + x),),
    "sin": lambda y, x: (operate("cos", x),),
    "cos": lambda y, x: (-operate("sin", x),),
    "tan": lambda y, x: (1.0 + y * y,),
    "asin": lambda y, x: (1.0 / _sqrt(1.0 - x * x),),
    "acos": lambda y, x: (-1.0 / _sqrt(1.0 - x * x),),
    "atan": lambda y, x: (1.0 / (1.0 + x * x),),
    "atan2": lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "sinh": lambda y, x: (operate("cosh", x),),
    "cosh": lambda y, x: (operate("sinh", x),),
    "tanh": lambda y, x: (1.0 - y * y,),
    "asinh": lambda y, x: (1.0 / _sqrt(x * x + 1.0),),
    "acosh": lambda y, x: (1.0 / _sqrt(x * x - 1.0),),
    "atanh": lambda y, x: (1.0 / (1.0 - x * x),),
    "erf": lambda y, x: (_bell(x),),
    "erfc": lambda y, x: (-_bell(x),),
}
"""The derivatives of a result y by each operand. All other operations are piecewise constant."""


class Differentiated(NamedTuple):
    """A tape whose outputs are the entries of a Jacobian at `rows` and `columns`, then a mark.

    All other entries are zero everywhere. The mark tells the smooth pieces of the function apart:
    it changes where the function may jump. It is NaN exactly on such a switch or on a kink, since
    the branch that is taken there says nothing of the slope around it. It is also NaN where the
    function is not finite, which is how a tape leaves a point to Python.
    """

    tape: Tape
    rows: tuple[int, ...]
    columns: tuple[int, ...]


class _Dual(NamedTuple):
    """A value, and its derivatives by the columns of the Jacobian on which it depends.

    Each bit of `ties` stands for a test of whether something that it depends on lies on a kink.
    """

    value: Scalar
    slopes: dict[int, Scalar]
    ties: int = 0


def differentiate(
    tape: Tape, by: tuple[int, ...], add: Tape | None = None, subtract: Tape | None = None
) -> Differentiated:
    """Return the Jacobian of a tape's outputs by the inputs at the positions `by`.

    With `add(inputs, change)` it is taken by that change, at zero. With `subtract(outputs, origin)`
    it is the Jacobian of that difference, at the origin.
    """
    graph, chain = Graph(tape.inputs), _ChainRule()
    inputs = [_Dual(each, {}) for each in graph.inputs]
    seeds = [_Dual(0.0, {column: 1.0}) for column in range(len(by))]
    if add is not None:
        seeds = chain.through(add, [*(inputs[place] for place in by), *seeds])
    for place, seed in zip(by, seeds, strict=True):
        inputs[place] = seed._replace(value=graph.inputs[place])
    outputs = chain.through(tape, inputs)
    if subtract is not None:
        outputs = chain.through(subtract, [*outputs, *(_Dual(each.value, {}) for each in outputs)])
    entries = [
        (row, column, slope)
        for row, output in enumerate(outputs)
        for column, slope in sorted(output.slopes.items())
        if type(slope) is Symbol or slope
    ]
    return Differentiated(
        graph.tape([*(slope for _, _, slope in entries), chain.mark(outputs)]),
        rows=tuple(row for row, _, _ in entries),
        columns=tuple(column for _, column, _ in entries),
    )


class _ChainRule:
    """Carries derivatives through tapes, and gathers the switches and kinks that they pass."""

    def __init__(self) -> None:
        self._switches: list[Scalar] = []
        self._ties: list[Scalar] = []

    def through(self, tape: Tape, inputs: list[_Dual]) -> list[_Dual]:
        with np.errstate(all="ignore"):
            return [_as_dual(each) for each in tape.replay(inputs, self._step)]

    def mark(self, outputs: list[_Dual]) -> Scalar:
        # Logarithms of distinct numbers are weights with which two changes hardly ever cancel.
        total = sum(math.log(place + math.pi) * each for place, each in enumerate(self._switches))
        tied = self._any(reduce(or_, (each.ties for each in outputs), 0))
        finite = abs(sum((each.value for each in outputs), 0.0)) < math.inf
        return select(tied, math.nan, select(finite, total, math.nan))

    def _step(self, name: str, *duals: Value) -> _Dual:
        operands, given, ties = zip(*map(_as_dual, duals), strict=True)
        result, tied = operate(name, *operands), reduce(or_, ties)
        slopes: dict[int, Scalar] = {}
        if name == "select":
            for column in sorted({*given[1], *given[2]}):
                slopes[column] = select(operands[0], *(each.get(column, 0.0) for each in given[1:]))
            both = ties[0] | ties[1] & ties[2]  # a kink on the side that is not taken does no harm
            sides = (self._any(each & ~both) for each in ties[1:])
            return _Dual(result, slopes, both | self._tie(select(operands[0], *sides)))
        if not any(given):
            return _Dual(result, slopes, tied)
        if name in _PARTIALS:
            numbers = (x if type(x) is Symbol else np.float64(x) for x in (result, *operands))
            for factor, each in zip(_PARTIALS[name](*numbers), given, strict=True):
                for column, slope in each.items():
                    slopes[column] = slopes.get(column, 0.0) + factor * slope
        return _Dual(result, slopes, tied | self._roughness(name, result, *operands))

    def _roughness(self, name: str, result: Scalar, a: Scalar, b: Scalar = 0.0) -> int:
        """Note the switch of an operation, if it has one, and return the bit of its kink."""
        if name in ("lt", "le", "eq", "floor", "rint", "search"):
            self._switches.append(result)
        elif name == "fmod":
            self._switches.append(operate("rint", _divide(a - result, b)))
        elif name == "copysign":
            self._switches.append(b < 0.0)
            return self._tie(b == 0.0)
        is_nan_test = a is b and type(a) is Symbol
        if name in ("lt", "le", "eq", "min", "max", "fabs", "sqrt") and not is_nan_test:
            return self._tie(a == b)
        return 0

    def _tie(self, test: Scalar) -> int:
        if type(test) is not Symbol and not test:
            return 0
        self._ties.append(test)
        return 1 << (len(self._ties) - 1)

    def _any(self, ties: int) -> Scalar:
        tests = (self._ties[bit] for bit in range(ties.bit_length()) if ties >> bit & 1)
        return reduce(partial(operate, "or"), tests, False)


def _as_dual(value: Value) -> _Dual:
    return value if type(value) is _Dual else _Dual(value, {})
