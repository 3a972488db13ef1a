"""Symbols, and the graph of scalar operations that arithmetic on them records."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from simcore.arrays import Array
from simcore.compiling.obstacles import refuse

Value: TypeAlias = Any
"""Whatever traced code can hold."""
Scalar: TypeAlias = Any
"""A `Symbol`, or a constant number."""
NUMBERS = (float, int, np.floating, np.integer, np.bool_)

_MOST_OPERATIONS = 200_000
"""Recording so many takes about half a second, which a trace that then fails has wasted."""
_MOST_STEPS = 30_000
"""Compiling so many takes about a second."""
_MOST_INDEX = 32
"""Where Python needs a true integer, as to index a list, each value below this is a branch."""


def _lookup(table: bytes, index: Array) -> Array:
    values = np.frombuffer(table)
    inside = (index >= 0) & (index < len(values))
    return np.where(inside, values[np.where(inside, index, 0).astype(int)], np.nan)


def _search(table: bytes, value: Array) -> Value:
    return np.searchsorted(np.frombuffer(table), value, side="right")


C_FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{
        name: getattr(np, name)
        for name in (
            *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
            *("asinh", "acosh", "atanh", "exp", "expm1", "log", "log1p", "pow", "sqrt", "cbrt"),
            *("fabs", "copysign", "floor", "rint", "fmod"),
        )
    },
    "erf": np.vectorize(math.erf, otypes=[float]),
    "erfc": np.vectorize(math.erfc, otypes=[float]),
}
"""The operations that C's mathematical library has under the same name."""
OPERATIONS: dict[str, Callable[..., Value]] = C_FUNCTIONS | {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "select": np.where,
    "cast": np.positive,
    "lookup": _lookup,
    "search": _search,
    # Twins of "lt" and "search", for choices across which the result is continuous.
    "pivot": np.less,
    "cell": _search,
}
"""What each operation computes. A table is given as the bytes of its floats."""
LOGICAL = frozenset({"lt", "le", "eq", "and", "or", "not", "pivot"})
_COUNTS = frozenset({"search", "cell"})
_KEEP_INTEGERS = frozenset({"add", "sub", "mul", "neg", "min", "max", "fabs", "fmod"})


class Tape(NamedTuple):
    """A finished graph. Equal tapes compute the same, so a tape is the key of its compiled code.

    Each step is an operation and its operands. An integer refers to an earlier step, a string is
    a constant in hexadecimal, and bytes are a table. The operand of "input" is its position.
    """

    inputs: int
    steps: tuple[tuple[Value, ...], ...]
    outputs: tuple[int | str, ...]

    def replay(self, inputs: Sequence[Value], act: Callable[..., Value]) -> list[Value]:
        """Return the outputs, where `act(operation, *operands)` carries out each step."""
        values: list[Value] = []

        def operand(each: Value) -> Value:
            if isinstance(each, str):
                return float.fromhex(each)
            return values[each] if isinstance(each, int) else each

        for name, *operands in self.steps:
            given = name == "input"
            values.append(inputs[operands[0]] if given else act(name, *map(operand, operands)))
        return [operand(each) for each in self.outputs]

    def reads(self, position: int) -> bool:
        return ("input", position) in self.steps


class Graph:
    """The operations on some `inputs`, each recorded once. `decide` picks the side of a branch."""

    def __init__(self, inputs: int) -> None:
        self._symbols: dict[tuple[Value, ...], Symbol] = {}
        self._operations = 0
        self.decide: Callable[[Symbol], bool] = lambda _: refuse("a symbol outlived its trace")
        self.inputs = [self.record("input", (position,), float) for position in range(inputs)]

    def record(self, name: str, operands: tuple[Value, ...], kind: type) -> "Symbol":
        self._operations += 1
        if self._operations > _MOST_OPERATIONS:
            refuse("it has too many operations or branches")
        key = (name, kind, *map(_reference, operands))
        if (found := self._symbols.get(key)) is None:
            found = self._symbols[key] = Symbol(self, len(self._symbols), name, operands, kind)
        return found

    def tape(self, outputs: Iterable[Scalar]) -> Tape:
        """Return the steps that `outputs` need."""
        outputs = list(outputs)
        needed = {each.number for each in outputs if type(each) is Symbol}
        for symbol in reversed(self._symbols.values()):
            if symbol.number in needed:
                needed.update(each.number for each in symbol.operands if type(each) is Symbol)
        kept = [each for each in self._symbols.values() if each.number in needed]
        if len(kept) > _MOST_STEPS:
            refuse("it has too many operations or branches")
        places = {each.number: place for place, each in enumerate(kept)}

        def placed(each: Value) -> Value:
            return places[each.number] if type(each) is Symbol else _reference(each)

        steps = tuple(
            (each.name, *(each.operands if each.name == "input" else map(placed, each.operands)))
            for each in kept
        )
        return Tape(len(self.inputs), steps, tuple(map(placed, outputs)))


def _reference(operand: Value) -> Value:
    if type(operand) is Symbol:
        return operand.number
    return operand if type(operand) is bytes else float(operand).hex()


def kind_of(value: Scalar) -> type:
    """Return `bool`, `int` or `float`."""
    if type(value) is Symbol:
        return value.kind
    if isinstance(value, float | np.floating):
        return float
    if isinstance(value, NUMBERS):
        return bool if isinstance(value, bool | np.bool_) else int
    raise TypeError(f"expected a real number, found {type(value).__name__}")


def widest(kinds: Iterable[type]) -> type:
    found = set(kinds)
    return int if found in ({int}, {int, bool}) else bool if found == {bool} else float


def cast(value: Scalar, kind: type) -> Scalar:
    """Convert as numpy's `astype` does."""
    if type(value) is not Symbol:
        return kind(value)
    if value.kind is kind:
        return value
    if kind is bool:
        return value != 0.0
    if kind is int and value.kind is float and value.name not in ("floor", "rint"):
        value = truncate(value)
    return value.graph.record("cast", (value,), kind)


def truncate(value: Scalar) -> Scalar:
    return operate("copysign", operate("floor", abs(value)), value)


def operate(name: str, *operands: Value) -> Scalar:
    """Return the result of one of the `OPERATIONS`, which is a constant if it can be known."""
    kind: type = float
    if name in LOGICAL:
        kind = bool
    elif name in _COUNTS or (name in _KEEP_INTEGERS and float not in map(kind_of, operands)):
        kind = int
    elif name == "select":
        kind = widest(map(kind_of, operands[1:]))
    for each in operands:
        if type(each) is Symbol:
            simpler = _simplified(name, *operands)
            return (
                each.graph.record(name, operands, kind) if simpler is None else cast(simpler, kind)
            )
    floats = (each if type(each) is bytes else np.float64(each) for each in operands)
    return kind(OPERATIONS[name](*floats))


def _simplified(name: str, first: Value, second: Value = None, third: Value = None) -> Scalar:
    """Return an operand or a constant that equals the result, or None. Zeros become known here."""
    left = None if type(first) is Symbol else first
    right = None if type(second) is Symbol else second
    if name == "select":
        if left is not None:
            return second if left else third
        return second if _reference(second) == _reference(third) else None
    if name in ("add", "or"):
        return second if left == 0 else first if right == 0 else None
    if name in ("mul", "and"):
        if left == 0 or right == 0:
            return 0
        return second if left == 1 else first if right == 1 else None
    if (name == "sub" and right == 0) or (name == "div" and right == 1):
        return first
    return None


def select(condition: Scalar, chosen: Scalar, otherwise: Scalar) -> Scalar:
    return operate("select", cast(condition, bool), chosen, otherwise)


def power(base: Scalar, exponent: Scalar) -> Scalar:
    if type(exponent) is not Symbol:
        if exponent == 0.5:
            return operate("sqrt", base)
        if exponent in (1, 2, 3, 4):
            product = math.prod([base] * int(exponent))
            return cast(product, widest((kind_of(product), kind_of(exponent))))
    return operate("pow", base, exponent)


def remainder(value: Scalar, divisor: Scalar) -> Scalar:
    """Return Python's `%`, which has the divisor's sign."""
    rest = operate("fmod", value, divisor)
    return select(rest * operate("copysign", 1.0, divisor) < 0.0, rest + divisor, rest)


def floor_divide(value: Scalar, divisor: Scalar) -> Scalar:
    whole = operate("rint", operate("div", value - remainder(value, divisor), divisor))
    return cast(whole, widest((kind_of(value), kind_of(divisor), int)))


def logical(name: str) -> Callable[..., Scalar]:
    """Return the bitwise operator `name`, which is traced for truth values only."""

    def act(*operands: Scalar) -> Scalar:
        if any(kind_of(each) is not bool for each in operands):
            refuse("bitwise arithmetic on integers is not traced")
        if name == "xor":
            return operate("not", operate("eq", *operands))
        return operate(name, *operands)

    return act


def _add(first: Scalar, second: Scalar) -> Scalar:
    if kind_of(first) is kind_of(second) is bool:
        refuse("the sum of two truth values is 2 for Python and True for numpy; use `int` or `|`")
    return operate("add", first, second)


def _binary(act: str | Callable[..., Scalar], *, swapped: bool = False) -> Callable[..., Scalar]:
    def method(self: "Symbol", other: Value) -> Scalar:
        if type(other) is not Symbol and not isinstance(other, NUMBERS):
            return NotImplemented
        pair = (other, self) if swapped else (self, other)
        return operate(act, *pair) if isinstance(act, str) else act(*pair)

    return method


class Symbol:
    """One number of one run: the result of the operation `name`, whose type is `kind`."""

    __slots__ = ("graph", "kind", "name", "number", "operands")
    shape, ndim, size = (), 0, 1

    def __init__(
        self, graph: Graph, number: int, name: str, operands: tuple[Value, ...], kind: type
    ) -> None:
        self.graph, self.number, self.name = graph, number, name
        self.operands, self.kind = operands, kind

    __add__, __radd__ = _binary(_add), _binary(_add, swapped=True)
    __sub__, __rsub__ = _binary("sub"), _binary("sub", swapped=True)
    __mul__, __rmul__ = _binary("mul"), _binary("mul", swapped=True)
    __truediv__, __rtruediv__ = _binary("div"), _binary("div", swapped=True)
    __pow__, __rpow__ = _binary(power), _binary(power, swapped=True)
    __mod__, __rmod__ = _binary(remainder), _binary(remainder, swapped=True)
    __floordiv__, __rfloordiv__ = _binary(floor_divide), _binary(floor_divide, swapped=True)
    __lt__, __gt__ = _binary("lt"), _binary("lt", swapped=True)
    __le__, __ge__ = _binary("le"), _binary("le", swapped=True)
    __eq__ = _binary("eq")
    __ne__ = _binary(lambda first, second: operate("not", operate("eq", first, second)))
    __and__ = __rand__ = _binary(logical("and"))
    __or__ = __ror__ = _binary(logical("or"))
    __xor__ = __rxor__ = _binary(logical("xor"))

    def __invert__(self) -> Scalar:
        return logical("not")(self)

    def __neg__(self) -> Scalar:
        return operate("neg", self)

    def __pos__(self) -> Scalar:
        return self

    def __abs__(self) -> Scalar:
        return operate("fabs", self)

    def __divmod__(self, divisor: Scalar) -> tuple[Scalar, Scalar]:
        return self // divisor, self % divisor

    def __round__(self, digits: int | None = None) -> Scalar:
        if digits is None:
            return cast(operate("rint", self), int)
        return operate("rint", self * 10.0**digits) / 10.0**digits

    def __bool__(self) -> bool:
        return self.graph.decide(cast(self, bool))

    def __index__(self) -> int:
        if self.kind is float:
            refuse("a plain number is needed here, and the value varies")
        if self >= 0:
            for value in range(_MOST_INDEX):
                if self <= value:
                    return value
        raise IndexError(f"only an index from 0 to {_MOST_INDEX - 1} is traced")

    def __float__(self) -> NoReturn:
        refuse("a plain number is needed here, and the value varies")

    def __hash__(self) -> NoReturn:
        refuse("a value that varies is used as a key")

    def __format__(self, form: str) -> str:
        if self.kind is not float:  # it may become a key or a name
            return format(self.kind(self), form)
        return "?"  # the message of an exception, which Python itself raises if it comes to that

    def __str__(self) -> str:
        return format(self)

    def __deepcopy__(self, _: object) -> "Symbol":
        return self

    def astype(self, dtype: Value) -> Scalar:
        return cast(self, kind_of_dtype(dtype))

    def item(self) -> "Symbol":
        return self

    def round(self, decimals: int = 0) -> Scalar:
        return round(self, decimals)

    copy = conjugate = item


def kind_of_dtype(dtype: Value) -> type:
    found = np.dtype(dtype)
    if found.kind not in "bi" and found != np.float64:
        refuse(f"numbers of type {found} are not traced")
    return {"b": bool, "i": int, "f": float}[found.kind]
