"""Giving the stand-ins the operators and attributes of what they stand for.

They are added here, and not in the classes, since the rules behind them make stand-ins.
"""

import math
import operator
from collections.abc import Iterator
from functools import cache, partial
from typing import NoReturn

import numpy as np

from simcore.batching.costs import Work
from simcore.batching.looping import CONSTANTS, Proxy, each_run
from simcore.batching.paths import counted, current_path, stop
from simcore.batching.rounding import note_margins, perturbed_product
from simcore.batching.rules import indexing
from simcore.batching.rules.arithmetic import ARITHMETIC, BITWISE, COMPARISONS, UNARY, on_floats
from simcore.batching.rules.table import RULES, SEQUENCES, Function, apply, data_of, ruled
from simcore.batching.scalars import NUMPY, Scalar, columns_of
from simcore.batching.stacks import Stack, Value

_OPERANDS = (Stack, Scalar, *CONSTANTS, *SEQUENCES, np.ndarray)
_COMMONEST = (operator.add, operator.sub, operator.mul, operator.truediv)
_WORK = {
    **dict.fromkeys(("__getitem__", "__setitem__", "__len__"), Work.INDEX),
    **dict.fromkeys(("__getattr__", "__matmul__", "__rmatmul__"), Work.FUNCTION),
}
_PRODUCTS = frozenset({"__mul__", "__rmul__", "__truediv__", "__rtruediv__", "__pow__"})
_CHANGE_IN_PLACE = frozenset({"fill", "sort", "partition", "put"})
_ABOUT_MEMORY = frozenset(
    {"base", "byteswap", "ctypes", "data", "dump", "flags", "flat", "resize", "setfield"}
    | {"setflags", "strides", "tofile", "view"}
)


def example(value: Stack | Scalar) -> Value:
    """Return the plain value of one of the runs on this path."""
    if isinstance(value, Scalar):
        return value.settled().at(current_path().active[0])
    data = value.columns
    return data[..., current_path().active[0] if data.shape[-1] > 1 else 0]


def _binary(function: Function, *, reflected: bool) -> Function:
    own = RULES.get(function, function)
    ufunc = ARITHMETIC[function] if function in _COMMONEST else None

    def operate(self: Value, other: Value) -> Value:
        pair = (other, self) if reflected else (self, other)
        if ufunc is not None and (found := on_floats(ufunc, *pair)) is not None:
            return found
        if not isinstance(other, _OPERANDS):
            return NotImplemented
        if function is operator.matmul:
            return apply(function, *pair)
        if own is function:
            return each_run(function, pair, {})
        return ruled(own, function, arguments=pair, options={})

    return operate


def _method(function: Function) -> Function:
    return lambda *arguments: apply(function, *arguments)


def _truth(self: Stack | Scalar) -> bool:
    if isinstance(self, Stack) and (self.size != 1 or self.columns.shape[-1] == 1):
        return bool(example(self))
    note_margins(self.columns)
    return current_path().decide(self.columns.reshape(-1).astype(bool, copy=False))


def _agreed_on(self: Stack | Scalar) -> Value:
    """Return the plain value of a whole number, by branching if the runs disagree on it."""
    data = data_of(self)
    if data.shape[-1] > 1:
        if data.dtype.kind not in "bi":
            stop("it needs a plain number here, and this one differs between runs")
        current_path().choose(indexing.patterns(data))
    return example(self)


def _converter(function: Function) -> Function:
    return lambda self: function(_agreed_on(self))


def _wording(function: Function) -> Function:
    def text(self: Stack | Scalar, *specification: str) -> Value:
        made = function(example(self), *specification)
        if self.columns.shape[-1] > 1:
            current_path().note_text(made)
        return made

    return text


def _as_plain_array(self: Stack | Scalar, *_: Value, **__: Value) -> None:
    stop("it hands an array to compiled code, where batching cannot follow")


def _rows(self: Stack) -> Iterator[Value]:
    return (indexing.get(self, row) for row in range(_length(self)))


def _length(self: Stack) -> int:
    return len(self.columns if self.ndim else example(self))


def _copied(self: Stack | Scalar, *_: Value) -> Value:
    return (
        Stack(self.lasting(self.columns))
        if isinstance(self, Stack)
        else Scalar(self.columns, self.kinds)
    )


def _call_method(stack: Stack, name: str, /, *arguments: Value, **options: Value) -> Value:
    method = vars(np.ndarray)[name]
    if name in _CHANGE_IN_PLACE:
        return indexing.change(method, stack, arguments=arguments, options=options)
    return apply(method, stack, *arguments, **options)


class _Flat(Proxy):
    """An array's `flat`, which writes through like a view, but gives copies and is an iterator."""

    def __init__(self, entries: Stack) -> None:
        super().__init__(entries)
        self._rest = _rows(entries)

    def __getitem__(self, key: Value) -> Value:
        self._rest = _rows(self.real)  # numpy rewinds it
        return _copied(found) if type(found := self.real[key]) is Stack else found

    def __setitem__(self, key: Value, value: Value) -> None:
        self._rest = _rows(self.real)
        self.real[key] = value

    def __iter__(self) -> Iterator[Value]:
        return self._rest

    def for_a_library(self, *_: Value, **__: Value) -> NoReturn:
        stop("an array's `flat` can be batched only with an index or in a loop; use `flatten`")

    __eq__ = __ne__ = __array__ = for_a_library


def _array_attribute(self: Stack, name: str) -> Value:
    if name == "_data":  # see `Stack.spoil`
        stop("it uses an array that it has let a library overwrite")
    if name.startswith("__") or name not in vars(np.ndarray):
        raise AttributeError(f"'numpy.ndarray' object has no attribute '{name}'")
    if name == "flat" and self.columns.flags.c_contiguous:
        return _Flat(self.viewed(self.columns.reshape(self.size, self.columns.shape[-1])))
    if name in _ABOUT_MEMORY:
        stop(f"an array's `{name}` cannot be batched")
    if callable(vars(np.ndarray)[name]):
        return partial(_call_method, self, name)
    if name == "real":
        return apply(np.real, self)
    return each_run(operator.attrgetter(name), (self,), {})


def _transposed(self: Stack) -> Stack:
    return self.viewed(self.columns.transpose(_reversed_axes(self.ndim)))


@cache
def _reversed_axes(count: int) -> tuple[int, ...]:
    return (*reversed(range(count)), count)


def _number_attribute(self: Scalar, name: str) -> Value:
    if name.startswith("__"):
        raise AttributeError(name)
    number = self.settled()
    found = getattr(example(number), name)
    if name in ("shape", "ndim", "size", "dtype"):
        return found
    if not callable(found):
        return each_run(operator.attrgetter(name), (number,), {})
    if number.kinds == NUMPY and name in ("item", "clip", "sum", "any", "all", "reshape", "round"):
        return partial(_call_method, Stack(number.columns), name)
    return partial(apply, getattr(type(example(number)), name), number)


def _equal_numbers(self: Scalar, other: Value) -> Value:
    """Do `==`. A list that looks for a NaN finds it only if it is the very same object."""
    if other is not self and (type(other) is Scalar or isinstance(other, float)):
        both = np.isnan(self.columns) & np.isnan(columns_of(other))
        if both[current_path().active].any():
            stop("it compares NaN with NaN, where Python may go by identity; use `math.isnan`")
    return _EQUAL(self, other)


_EQUAL = _binary(operator.eq, reflected=False)


def _members() -> dict[str, Value]:
    """Return what arrays and numbers have in common."""
    members: dict[str, Value] = {
        "__bool__": _truth,
        "__array__": _as_plain_array,
        "__copy__": _copied,
        "__deepcopy__": _copied,
        "__index__": _converter(operator.index),
        "__float__": _converter(float),
        "__int__": _converter(int),
        "__complex__": _converter(complex),
        "__format__": _wording(format),
        "__str__": _wording(str),
        "__repr__": _wording(repr),
    }
    others: tuple[Function, ...] = (operator.matmul, operator.lshift, operator.rshift, divmod)
    for function in (*ARITHMETIC, *BITWISE, *others):
        name = function.__name__.rstrip("_")
        members[f"__{name}__"] = _binary(function, reflected=False)
        members[f"__r{name}__"] = _binary(function, reflected=True)
    for function in COMPARISONS:
        members[f"__{function.__name__}__"] = _binary(function, reflected=False)
    roundings: tuple[Function, ...] = (round, math.floor, math.ceil, math.trunc)
    for function in (*UNARY, *roundings):
        members[f"__{function.__name__}__"] = _method(function)
    return members


def _array_members() -> dict[str, Value]:
    members: dict[str, Value] = {
        "__getattr__": _array_attribute,
        "__getitem__": indexing.get,
        "__setitem__": indexing.put,
        "__contains__": _method(operator.contains),
        "__len__": _length,
        "__iter__": _rows,
        "__hash__": None,
        "T": property(_transposed),
    }
    for function in (*ARITHMETIC, *BITWISE, operator.matmul, operator.lshift, operator.rshift):
        name = "i" + function.__name__.rstrip("_")
        members[f"__{name}__"] = indexing.in_place(function, vars(operator)[name])
    return members


@cache
def install() -> None:
    number_members = {
        "__getattr__": _number_attribute,
        "__hash__": _converter(hash),
        "__eq__": _equal_numbers,
    }
    for owner, own, work in (
        (Stack, _array_members(), Work.ARRAY),
        (Scalar, number_members, Work.NUMBER),
    ):
        for name, member in (_members() | own).items():
            if callable(member):
                in_a_probe = perturbed_product if name in _PRODUCTS else None
                setattr(owner, name, counted(member, _WORK.get(name, work), in_a_probe=in_a_probe))
            else:
                setattr(owner, name, member)
