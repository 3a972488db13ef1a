"""Rules for operators and numpy's elementwise functions.

The runs are the last axis, so data broadcast against each other just as one run's arrays do.
"""

import operator

import numpy as np

from simcore.batching.looping import NUMBERS
from simcore.batching.rounding import note_decision, note_margins
from simcore.batching.rules.table import (
    RULES,
    Function,
    data_of,
    floats_of,
    not_finite,
    require,
    result,
    rule,
    unless,
)
from simcore.batching.scalars import (
    FLOAT,
    INTEGER,
    LARGEST_EXACT,
    NUMPY,
    Scalar,
    family_of,
    kinds_of,
    may_be_integer,
    scalar,
)
from simcore.batching.stacks import FLOATS, Stack, Value

ARITHMETIC: dict[Function, np.ufunc] = {
    operator.add: np.add,
    operator.sub: np.subtract,
    operator.mul: np.multiply,
    operator.truediv: np.true_divide,
    operator.floordiv: np.floor_divide,
    operator.mod: np.remainder,
    operator.pow: np.power,
}
BITWISE: dict[Function, np.ufunc] = {
    operator.and_: np.bitwise_and,
    operator.or_: np.bitwise_or,
    operator.xor: np.bitwise_xor,
}
COMPARISONS: dict[Function, np.ufunc] = {
    operator.lt: np.less,
    operator.le: np.less_equal,
    operator.gt: np.greater,
    operator.ge: np.greater_equal,
    operator.eq: np.equal,
    operator.ne: np.not_equal,
}
UNARY: dict[Function, np.ufunc] = {
    operator.neg: np.negative,
    operator.pos: np.positive,
    operator.abs: np.absolute,
    operator.invert: np.invert,
}
_DIVISIONS = (np.true_divide, np.floor_divide, np.remainder)


def _is_float(value: Value) -> bool:
    if type(value) is Stack or type(value) is Scalar:
        return value.columns.dtype.kind == "f" and not may_be_integer(value)
    return isinstance(value, float)


def operands(values: tuple[Value, ...]) -> list[Value]:
    """Return what to give an elementwise function. Beside a float, an int may stay a float."""
    given: list[Value] = []
    for each in values:
        if type(each) is Stack:
            given.append(each.columns)
        elif type(each) is Scalar:
            unsure = may_be_integer(each) and not any(map(_is_float, values))
            given.append(each.settled().columns if unsure else each.columns)
        else:
            given.append(each if isinstance(each, NUMBERS) else data_of(each))
    return given


def elementwise(ufunc: np.ufunc, *values: Value) -> Value:
    """The rule for any of numpy's and scipy's universal functions."""
    require(len(values) == ufunc.nin and ufunc.nout == 1)
    given = operands(values)
    if ufunc is np.power and not any(map(_is_float, values)):
        require(isinstance(values[1], NUMBERS))  # one run's negative exponent would raise for all
    elif (
        ufunc is np.power
        and _is_float(values[0])
        and type(values[1]) in (int, float)
        and values[1] == 2
    ):
        return result(np.square(given[0], order="C"))
    data = ufunc(*given, order="C")
    note_decision(ufunc, given)
    require(data.dtype.itemsize >= 8 or data.dtype.kind == "b")
    return result(data)


def on_floats(ufunc: np.ufunc, first: Value, second: Value) -> Value:
    """Return a sum, difference, product or quotient of floats, or None if it is anything else.

    This is only a short cut for the commonest case.
    """
    kind, given = FLOAT, [first, second]
    for place, each in enumerate(given):
        own = type(each)
        if own is Stack or own is Scalar:
            data = given[place] = each.columns
            kinds = NUMPY if own is Stack else each.kinds
            if data.dtype is not FLOATS or type(kinds) is not int:
                return None
            kind = max(kind, kinds)
        elif own is np.float64:
            kind = NUMPY
        elif own is not float and own is not int:
            return None
    if kind == FLOAT and ufunc is np.true_divide and np.count_nonzero(given[1] == 0):
        return None
    try:
        data = ufunc(*given, order="C")
    except (ValueError, OverflowError):
        return None
    return Stack(data) if data.ndim > 1 else scalar(data, kind)


def _operator_rule(ufunc: np.ufunc, *, compares: bool) -> Function:
    def operate(*values: Value) -> Value:
        for each in values:
            if type(each) is Stack:
                return elementwise(ufunc, *values)
        require(all(map(family_of, values)))
        kinds = [kinds_of(each) for each in values]
        if any(kind is NUMPY for kind in kinds):
            return elementwise(ufunc, *values)
        if not compares:
            return _python_arithmetic(ufunc, values)
        highest = np.maximum(kinds[0], kinds[1])
        given = [floats_of(each) for each in values]
        truth = ufunc(*given)
        if any(map(_is_float, values)):
            note_decision(ufunc, given)
        return Scalar(
            truth, np.where(highest == NUMPY, NUMPY, INTEGER) if highest.ndim else INTEGER
        )

    return operate


def _python_arithmetic(ufunc: np.ufunc, values: tuple[Value, ...]) -> Value:
    """Follow Python's own numbers, which raise where numpy's give infinity, and never overflow."""
    base, exponent = values[0], values[-1]
    if ufunc is np.power and kinds_of(base) is FLOAT and type(exponent) is int and exponent == 2:
        data = np.square(base.columns)
        unless(not_finite(data))
        return Scalar(data, FLOAT)
    truths = [family_of(each) == "truth" for each in values]
    if ufunc is np.power or any(truths):
        values = tuple(each.settled() if type(each) is Scalar else each for each in values)
        if any(kinds_of(each) == NUMPY for each in values):
            return elementwise(ufunc, *values)
    if ufunc in BITWISE.values() and all(truths):
        return Scalar(ufunc(*map(data_of, values)), INTEGER)
    kinds = np.maximum(kinds_of(values[0]), kinds_of(values[-1]))
    if ufunc is np.true_divide:
        kinds = np.maximum(kinds, FLOAT)
    given = [floats_of(each) for each in values]
    data = ufunc(*given)
    if kinds.any():
        note_decision(ufunc, given)
    if ufunc in _DIVISIONS:
        unless(given[1] == 0)
    elif ufunc is np.power:
        unless(~np.isfinite(data) | ((kinds == INTEGER) & (given[1] < 0)))
    if not kinds.all():
        whole = kinds == INTEGER
        unless(whole & ~(np.abs(data) < LARGEST_EXACT))
        data = np.where(whole, data + 0.0, data) if kinds.ndim else data.astype(np.int64)
    return Scalar(data, kinds if kinds.ndim else int(kinds))


for _operator, _ufunc in (ARITHMETIC | BITWISE | COMPARISONS | UNARY).items():
    RULES[_operator] = _operator_rule(_ufunc, compares=_operator in COMPARISONS)


@rule(np.where)
def _where(condition: Value, first: Value, second: Value) -> Stack:
    given = operands((first, second))
    note_margins(data_of(condition))
    return Stack(np.asarray(np.where(data_of(condition), *given)))


@rule(np.clip, np.ndarray.clip)
def _clip(values: Value, a_min: Value, a_max: Value) -> Value:
    limits = (a_min, a_max)
    data, *given = operands((values, *(each for each in limits if each is not None)))
    return result(np.clip(data, *(None if each is None else given.pop(0) for each in limits)))


def _entry_by_entry(function: Function, *, arrays: int) -> None:
    """Add the rule for a function that is elementwise in its first `arrays` arguments."""

    @rule(function)
    def call(*values: Value, **options: Value) -> Value:
        require(all(isinstance(each, NUMBERS) for each in (*values[arrays:], *options.values())))
        require("copy" not in options and all(map(_is_float, values[:1])))
        if function.__name__.endswith("round"):
            decimals = values[1] if len(values) > 1 else options.get("decimals", 0)
            note_decision(np.rint, [data_of(values[0]) * 10.0**decimals])
        return result(function(*map(data_of, values[:arrays]), *values[arrays:], **options))


for _function in (np.round, np.around, np.ndarray.round, np.sinc):
    _entry_by_entry(_function, arrays=1)
_entry_by_entry(np.isclose, arrays=2)


@rule(np.nan_to_num)
def _nan_to_num(values: Value, **options: Value) -> Value:
    require("copy" not in options and all(isinstance(each, NUMBERS) for each in options.values()))
    return result(np.nan_to_num(data_of(values), **options))


@rule(np.interp)
def _interpolate(points: Value, xp: Value, fp: Value) -> Value:
    knots, heights = floats_of(xp), floats_of(fp)
    require(knots.shape[-1] == heights.shape[-1] == 1 and (np.diff(knots[:, 0]) > 0).all())
    return result(np.interp(floats_of(points), knots[:, 0], heights[:, 0]))
