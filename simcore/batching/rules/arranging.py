"""Rules for the functions that make arrays, and those that only move entries about.

To learn where a function puts each entry, numpy itself is called once, on the entries' numbers.
"""

import math
import operator
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from simcore.batching.looping import CONSTANTS, NUMBERS, READ_ONLY, Proxy
from simcore.batching.rounding import note_decision
from simcore.batching.rules.table import (
    SEQUENCES,
    Function,
    apply,
    data_of,
    require,
    result,
    rule,
)
from simcore.batching.scalars import FLOAT, INTEGER, Scalar, may_be_integer, scalar
from simcore.batching.stacks import FLOATS, Data, Layout, Stack, Value

_OF_ONE_ARRAY = (
    *(np.reshape, np.ravel, np.transpose, np.squeeze, np.expand_dims, np.swapaxes, np.moveaxis),
    *(np.atleast_1d, np.atleast_2d, np.broadcast_to, np.flip, np.flipud, np.fliplr, np.roll),
    *(np.diag, np.diagonal, np.diagflat, np.tril, np.triu, np.tile, np.repeat, np.delete, np.take),
    *(np.split, np.hsplit, np.vsplit, np.array_split),
    *(np.ndarray.reshape, np.ndarray.ravel, np.ndarray.flatten, np.ndarray.transpose),
    *(np.ndarray.squeeze, np.ndarray.swapaxes, np.ndarray.diagonal, np.ndarray.repeat),
)
_BY_MEMORY = (np.reshape, np.ravel, np.ndarray.reshape, np.ndarray.ravel)
"""These give a view or a copy, depending on how the array lies in memory."""
_OF_A_SEQUENCE = (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack, np.block)


def _setting(value: Value) -> Value:
    """Return an argument that says how to arrange, which all runs must share."""
    if type(value) is Stack:
        require(value.columns.shape[-1] == 1)
        return value.columns[..., 0]
    if isinstance(value, SEQUENCES):
        return tuple(map(_setting, value))
    require(isinstance(value, CONSTANTS) and value not in ("A", "K"))
    return value


def _rearranging(function: Function) -> None:
    @rule(function)
    def call(source: Value, *settings: Value, **options: Value) -> Value:
        require(not settings or function not in (np.atleast_1d, np.atleast_2d))
        stack = source if type(source) is Stack else Stack(data_of(source))
        root = stack.root
        base = np.arange(1, root.size + 1).reshape(*root.shape, 1)
        numbers = (base if stack is root else stack.layout().within(base))[..., 0]
        named = {name: _setting(each) for name, each in options.items()}

        def placed(moved: Value) -> Value:
            if moved is numbers:
                return stack
            if isinstance(moved, list | tuple):
                return type(moved)(map(placed, moved))
            if not np.may_share_memory(moved, base):
                return _picked(root.columns.reshape(root.size, -1), moved)
            view = Layout.of(moved, base).within(root.columns)
            return stack.viewed(view, sealed="" if moved.flags.writeable else READ_ONLY)

        made = placed(function(numbers, *map(_setting, settings), **named))
        if function in _BY_MEMORY and stack.order_unknown and _may_copy(function, stack, made):
            return stack.view_or_copy(made)
        return made


def _may_copy(function: Function, source: Stack, made: Stack) -> bool:
    """`reshape` needs no copy to split one axis, or to add and remove axes of length 1."""
    before, after = ([length for length in each.shape if length > 1] for each in (source, made))
    return function.__name__ != "reshape" or (len(before) > 1 and before != after)


def _picked(entries: Data, numbers: Value) -> Value:
    """Return the `entries` with these numbers, which count from 1, and zeros for the number 0."""
    data = entries.take(numbers - 1, axis=0)
    if not numbers.all():
        data[numbers == 0] = 0
    return Stack(data) if isinstance(numbers, np.ndarray) else scalar(data)


def joining(function: Function, *, arrays: int | None) -> Function:
    """Return the rule for a function that joins its first `arrays` arguments, or all of them."""

    def call(*values: Value, **options: Value) -> Value:
        parts: list[Data] = []
        count = 1

        def numbered(value: Value) -> Value:
            nonlocal count
            if isinstance(value, SEQUENCES):
                require(len(value))
                return (tuple if isinstance(value, tuple) else list)(map(numbered, value))
            data = data_of(value)
            parts.append(data.reshape(-1, data.shape[-1]))
            first, count = count, count + len(parts[-1])
            return np.arange(first, count).reshape(data.shape[:-1])

        given = [*map(numbered, values[:arrays])]
        given += map(_setting, values[len(given) :])
        numbers = function(*given, **{name: _setting(each) for name, each in options.items()})
        require("dtype" not in options and numbers.dtype.kind == "i")
        width = max(each.shape[1] for each in parts)
        entries = np.concatenate([np.broadcast_to(each, (len(each), width)) for each in parts])
        return _picked(entries, numbers)

    return call


_function: Function
for _function in _OF_ONE_ARRAY:
    _rearranging(_function)
for _function in (*_OF_A_SEQUENCE, np.r_.__getitem__, np.c_.__getitem__):
    rule(_function)(joining(_function, arrays=1))
rule(np.append)(joining(np.append, arrays=2))


def _type(dtype: Value) -> np.dtype[np.generic] | None:
    if dtype is None:
        return None
    found = np.dtype(dtype.for_a_library() if isinstance(dtype, Proxy) else dtype)
    require(found in (np.float64, np.int64, np.bool_, np.complex128))
    return found


def _is_floats(value: Value) -> bool:
    own = type(value)
    plain = own is Stack or (own is Scalar and type(value.kinds) is int)
    return plain and value.columns.dtype is FLOATS


def _flattened(value: Value, entries: list[Value]) -> tuple[int, ...]:
    """Add the arrays and numbers in nested sequences to `entries`, and return their shape."""
    if isinstance(value, SEQUENCES):
        (shape,) = {_flattened(each, entries) for each in value}
        return (len(value), *shape)
    require(type(value) is Stack or type(value) is Scalar or isinstance(value, NUMBERS))
    entries.append(value)
    return value.shape if type(value) is Stack else ()


@rule(np.array)
def _array(source: Value, dtype: Value = None, *, copy: bool = True) -> Stack:
    require(copy is True)
    wanted = _type(dtype)
    if type(source) is Stack and (wanted is None or wanted == source.dtype):
        return Stack(source.lasting(source.columns))
    if (
        (wanted is None or wanted == FLOATS)
        and type(source) in SEQUENCES
        and all(map(_is_floats, source))
    ):
        with suppress(ValueError):  # unless only some are shared
            return Stack(np.array([each.columns for each in source]))
    entries: list[Value] = []
    shape = _flattened(source, entries)
    parts = [
        each.columns if type(each) in (Stack, Scalar) else np.array([each]) for each in entries
    ]
    sure = [part for part, each in zip(parts, entries, strict=True) if not may_be_integer(each)]
    if wanted != np.float64 and not any(each.dtype.kind == "f" for each in sure):
        parts = _typed(parts, entries)
    found = np.result_type(*{each.dtype for each in parts})
    require(wanted is None or np.can_cast(found, wanted))
    width = max(each.shape[-1] for each in parts)
    data = np.empty((math.prod(shape), width), found if wanted is None else wanted)
    row = 0
    for each in parts:
        count = each.size // each.shape[-1]
        data[row : row + count] = each.reshape(count, each.shape[-1])
        row += count
    require(data.dtype.kind in "bifc")
    return Stack(data.reshape(*shape, width), c_order=all(each.ndim < 3 for each in parts))


def _typed(parts: list[Data], entries: Sequence[Value]) -> list[Data]:
    """Branch on whether a run has nothing but ints, and so makes an array of integers."""
    whole = [each.kinds == INTEGER for each in entries if may_be_integer(each)]
    if whole and Scalar(np.all(whole, axis=0)):
        return [each.astype(np.int64) if each.dtype.kind == "f" else each for each in parts]
    return parts


@rule(np.asarray, np.asanyarray)
def _as_array(source: Value, dtype: Value = None, order: None = None) -> Stack:
    require(order is None)
    if type(source) is Stack and (dtype is None or _type(dtype) == source.dtype):
        return source
    return _array(source, dtype)


@rule(np.ascontiguousarray)
def _contiguous(source: Stack) -> Stack:
    require(type(source) is Stack and source.order_unknown and source.ndim)
    return source.view_or_copy(source if source.columns.flags.c_contiguous else _copy(source))


@rule(np.ndarray.copy)
def _copy(source: Stack) -> Stack:
    return Stack(source.lasting(source.columns), c_order=True)


rule(np.copy)(lambda source: _array(source))


@rule(np.ndarray.astype)
def _as_type(source: Stack, dtype: Value) -> Stack:
    data = source.columns.astype(_type(dtype) or np.float64)
    if data.dtype.kind in "bi":
        note_decision(np.trunc, [source.columns])
    return Stack(data)


def _constant_like(function: Function) -> None:
    @rule(function)
    def call(source: Value, *values: Value, **options: Value) -> Value:
        """Only the shape and type of `source` count, which all runs share."""
        data = data_of(source)
        return apply(
            lambda *given, **named: function(data[..., 0], *given, **named), *values, **options
        )


for _function in (np.zeros_like, np.ones_like, np.empty_like, np.full_like):
    _constant_like(_function)
for _function in (np.shape, np.ndim, np.size, np.iscomplexobj, np.isrealobj):
    _constant_like(_function)
for _function in (np.diag_indices_from, np.triu_indices_from, np.tril_indices_from):
    _constant_like(_function)
rule(np.isscalar)(lambda value: type(value) is Scalar)


@rule(np.full)
def _full(shape: Value, fill_value: Value) -> Stack:
    data, lengths = data_of(fill_value), _setting(shape)
    lengths = lengths if isinstance(lengths, tuple) else (operator.index(lengths),)
    return Stack(np.broadcast_to(data, (*lengths, data.shape[-1])).copy())


@rule(np.real)
def _real(source: Stack) -> Stack:
    require(type(source) is Stack and source.dtype.kind == "f")
    return source


@rule(np.ndarray.item)
def _item(source: Stack) -> Value:
    require(source.size == 1 and source.dtype.kind == "f")
    return scalar(source.lasting(source.columns.reshape(-1)), FLOAT)


@rule(np.ndarray.tolist)
def _to_list(source: Stack) -> Value:
    def nested(data: Data) -> Value:
        return scalar(data, FLOAT) if data.ndim == 1 else [nested(each) for each in data]

    require(source.dtype.kind == "f")
    return nested(source.lasting(source.columns))


@rule(np.kron)
def _kronecker(first: Value, second: Value) -> Value:
    left, right = data_of(first), data_of(second)
    require(left.ndim == right.ndim == 3)
    data = left[:, None, :, None] * right[None, :, None, :]
    return result(data.reshape(len(left) * len(right), -1, data.shape[-1]))
