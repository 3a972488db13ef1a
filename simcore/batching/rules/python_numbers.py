"""Rules for `math` and the built-in functions of numbers."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from simcore.batching.rounding import inexact_operands, note_decision
from simcore.batching.rules.table import Function, floats_of, not_finite, require, rule, unless
from simcore.batching.scalars import (
    FLOAT,
    INTEGER,
    LARGEST_EXACT,
    Scalar,
    common_kind,
    family_of,
    scalar,
    selected,
)
from simcore.batching.stacks import FLOATS, Data, Stack, Value

_SAME_NAME = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "expm1", "log", "log1p", "log2"),
    *("log10", "sqrt", "cbrt", "fabs", "degrees", "radians", "copysign", "fmod"),
    *("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh", "pow"),
)
_SHORTEST, _LONGEST = 1e-140, 1e140
"""Beyond these lengths, the squares of a vector's entries may leave the range of floats."""


def _number(value: Value) -> Data:
    if type(value) is Scalar and value.columns.dtype is FLOATS:
        return value.columns
    if type(value) is Stack:
        require(value.ndim == 0)
        return value.lasting(floats_of(value))
    require(family_of(value))
    return floats_of(value)


def _real_rule(function: Function, ufunc: np.ufunc) -> None:
    @rule(function)
    def call(*values: Value) -> Value:
        require(len(values) == ufunc.nin)
        given = [_number(each) for each in values]
        data = ufunc(*given)
        note_decision(ufunc, given)
        unless(not_finite(data))  # here `math` may raise
        return scalar(data, FLOAT)


def _integer_rule(function: Function, ufunc: np.ufunc) -> None:
    @rule(function)
    def call(value: Value) -> Value:
        require(function is int or (type(value) is Scalar and family_of(value) == "real"))
        data = ufunc(_number(value))
        note_decision(ufunc, [_number(value)])
        unless(~(np.abs(data) < LARGEST_EXACT))
        return scalar(data.astype(np.int64), INTEGER)


def _truth_rule(function: Function, ufunc: np.ufunc) -> None:
    rule(function)(lambda value: scalar(ufunc(_number(value)), INTEGER))


for _name in _SAME_NAME:
    _real_rule(vars(math)[_name], vars(np)[_name])
for _name in ("isnan", "isinf", "isfinite"):
    _truth_rule(vars(math)[_name], vars(np)[_name])
_integer_rule(math.floor, np.floor)
_integer_rule(math.ceil, np.ceil)
_integer_rule(int, np.trunc)
_integer_rule(round, np.rint)


@rule(math.hypot)
def _hypot(*values: Value) -> Value:
    data = np.sqrt(reduce(np.add, [np.square(_number(each)) for each in values]))
    unless(~((data > _SHORTEST) & (data < _LONGEST)))
    return scalar(data, FLOAT)


@rule(float)
def _float(value: Value) -> Value:
    if type(value) is Stack and value.ndim:
        float(np.zeros(value.shape))  # versions of numpy differ on an array with one entry
        return scalar(value.lasting(floats_of(value).reshape(-1)), FLOAT)
    return scalar(_number(value), FLOAT)


@rule(np.float64)
def _float64(value: Value) -> Value:
    return scalar(_number(value))


def extreme(builtin: Function, beats: Callable[[Data, Data], Data]) -> Function:
    """Return `min` or `max` in a form that picks for each run, where Python's would branch."""

    def pick(*values: Value, **options: Value) -> Value:
        if options or not values:
            return builtin(*values, **options)
        items = list(values[0]) if len(values) == 1 else values
        if not _are_varied_reals(items):
            return builtin(items)
        best = items[0]
        for each in items[1:]:
            if type(each) is Scalar or type(best) is Scalar:
                best = selected(beats(floats_of(each), floats_of(best)), each, best)
            else:
                best = builtin(best, each)
        return best

    return pick


def total(values: Value, /, start: Value = 0) -> Value:
    """Do as `sum`, which from Python 3.12 on rounds otherwise for floats than for stand-ins."""
    (terms,) = inexact_operands(sum, (list(values),))
    return sum(terms, start)


def in_order(values: Value, /, **options: Value) -> list[Value]:
    """Do as `sorted`, without a branch for each comparison if all are numbers of one kind."""
    items = list(values)
    kind = common_kind(items) if not options and _are_varied_reals(items) else None
    if kind is not None and kind != INTEGER:
        data = np.array(np.broadcast_arrays(*map(floats_of, items)))
        if not Scalar(np.isnan(data).any(axis=0)):
            return [Scalar(row, kind) for row in np.sort(data, axis=0, kind="stable")]
    return sorted(items, **options)


def _are_varied_reals(items: Value) -> bool:
    return Scalar in map(type, items) and all(family_of(each) == "real" for each in items)
