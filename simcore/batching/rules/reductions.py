"""Rules for sums, means, norms and other functions that work along axes."""

import numpy as np

from simcore.batching.looping import NUMBERS
from simcore.batching.rounding import note_decision, note_margins
from simcore.batching.rules.table import (
    Function,
    Unruled,
    axis_of,
    data_of,
    floats_of,
    not_finite,
    require,
    result,
    rule,
    unless,
)
from simcore.batching.scalars import INTEGER, kinds_of, scalar
from simcore.batching.stacks import Data, Stack, Value

_REDUCTIONS = ("sum", "prod", "mean", "max", "min", "any", "all", "std", "var")
_OTHER_REDUCTIONS: tuple[Function, ...] = (np.amax, np.amin, np.ptp, np.median, np.nansum)
_MOST_COMPARISONS = 10_000  # per run; beyond it, a binary search for each run is faster
_ALONG_ONE_AXIS = ("argmax", "argmin", "cumsum", "cumprod")


def _axes(axis: Value, data: Data) -> tuple[int, ...]:
    if axis is None:
        return tuple(range(data.ndim - 1))
    return tuple(axis_of(each, data) for each in (axis if type(axis) is tuple else (axis,)))


def reducing(function: Function) -> Function:
    def call(values: Value, axis: Value = None, **options: Value) -> Value:
        require(options.keys() <= {"keepdims", "ddof"})
        require(all(isinstance(each, NUMBERS) for each in options.values()))
        data = data_of(values)
        require(data.size)
        if function is np.any or function is np.all:
            note_margins(data)
        return result(function(data, axis=_axes(axis, data), **options))

    return call


def _along_one_axis(function: Function) -> Function:
    def call(values: Value, axis: Value = None) -> Value:
        data = data_of(values)
        if axis is None:
            data, axis = data.reshape(-1, data.shape[-1]), 0
        axis = axis_of(axis, data)
        if function is np.argmax or function is np.argmin:
            gaps = np.diff(np.sort(data * 1, axis=axis), axis=axis)
            note_margins(gaps.take([-1 if function is np.argmax else 0], axis=axis))
        return result(function(data, axis=axis))

    return call


for _name in _REDUCTIONS:
    rule(vars(np)[_name], vars(np.ndarray)[_name])(reducing(vars(np)[_name]))
for _function in _OTHER_REDUCTIONS:
    rule(_function)(reducing(_function))
for _name in _ALONG_ONE_AXIS:
    rule(vars(np)[_name], vars(np.ndarray)[_name])(_along_one_axis(vars(np)[_name]))


@rule(np.sort)
def _sort(values: Value, axis: Value = -1) -> Value:
    return _along_one_axis(np.sort)(values, axis)


@rule(np.argsort, np.ndarray.argsort)
def _sorting_order(values: Value, **options: Value) -> Value:
    """Which of two equal entries comes first is left to numpy's own call."""
    data = floats_of(values)
    require(options.keys() <= {"kind"})
    gaps = np.diff(np.sort(data, axis=-2), axis=-2)
    note_margins(gaps)
    require((gaps > 0).all())
    return result(np.argsort(data, axis=-2))


@rule(np.unique)
def _unique(values: Value, **options: Value) -> Value:
    """Only the margins are found here, since the length of the answer differs by run."""
    data = floats_of(values)
    note_margins(np.diff(np.sort(data.reshape(-1, data.shape[-1]), axis=0), axis=0))
    raise Unruled


@rule(np.array_equal)
def _all_equal(first: Value, second: Value) -> Value:
    left, right = data_of(first), data_of(second)
    require(left.shape[:-1] == right.shape[:-1])
    note_decision(np.equal, (left, right))
    return scalar(np.asarray((left == right).all(axis=_axes(None, left))), INTEGER)


@rule(np.count_nonzero)
def _count_nonzero(values: Value) -> Value:
    data = data_of(values)
    note_margins(data)
    kind = kinds_of(np.count_nonzero(data))  # versions of numpy differ
    return scalar(np.count_nonzero(data, axis=_axes(None, data)), kind)


@rule(np.diff)
def _differences(values: Value, *, axis: int = -1) -> Value:
    return _along_one_axis(np.diff)(values, axis_of(axis, data_of(values)))


@rule(np.trace, np.ndarray.trace)
def _trace(matrix: Value) -> Value:
    data = data_of(matrix)
    require(data.ndim == 3)
    return result(np.trace(data))


@rule(np.allclose)
def _all_close(first: Value, second: Value, **options: Value) -> Value:
    require(all(isinstance(each, NUMBERS) for each in options.values()))
    close = np.isclose(data_of(first), data_of(second), **options)
    return scalar(np.asarray(close.all(axis=_axes(None, close))), INTEGER)


@rule(np.linalg.norm)
def _norm(values: Value, ord: Value = None, axis: Value = None, keepdims: bool = False) -> Value:
    data = floats_of(values)
    axes = _axes(axis, data)
    if ord is None and (axis is None or len(axes) <= 2):
        return result(np.sqrt(np.square(data).sum(axis=axes, keepdims=keepdims)))
    require(isinstance(ord, (*NUMBERS, str)) and (len(axes) == 1 or ord in ("fro", 1, np.inf)))
    return result(np.linalg.norm(data, ord, axis=axes, keepdims=keepdims))


@rule(np.average)
def _average(values: Value, axis: Value = None, weights: Value = None) -> Value:
    data = floats_of(values)
    axes = _axes(axis, data)
    if weights is None:
        return result(data.mean(axis=axes))
    shares = floats_of(weights)
    if shares.shape[:-1] != data.shape[:-1]:
        require(axis is not None and shares.shape[:-1] == (data.shape[axes[0]],) * len(axes))
        shares = np.expand_dims(shares, [i for i in range(data.ndim - 1) if i != axes[0]])
    total = shares.sum(axis=axes)
    unless((total == 0).reshape(-1, total.shape[-1]).any(axis=0))
    return result((data * shares).sum(axis=axes) / total)


@rule(np.cov)
def _covariance(
    samples: Value, *, rowvar: bool = True, bias: bool = False, ddof: int | None = None
) -> Stack:
    data = floats_of(samples)
    require(data.ndim == 3 and min(data.shape[:2]) > 1)
    data = data if rowvar else data.transpose(1, 0, 2)
    freedom = data.shape[1] - (int(not bias) if ddof is None else ddof)
    require(type(freedom) is int and freedom > 0)
    centred = data - data.mean(axis=1, keepdims=True)
    return Stack(np.einsum("ikr,jkr->ijr", centred, centred) / freedom)


@rule(np.digitize)
def _digitize(values: Value, bins: Value, right: bool = False) -> Value:
    return _search_sorted(bins, values, "left" if right else "right")


@rule(np.searchsorted)
def _search_sorted(edges: Value, values: Value, side: str = "left") -> Value:
    table, wanted = floats_of(edges), floats_of(values)
    require(table.ndim == 2 and side in ("left", "right"))
    unless(~(np.diff(table, axis=0) >= 0).all(axis=0) | not_finite(table) | not_finite(wanted))
    if table.shape[-1] == 1:
        found = table[:, 0].searchsorted(wanted, side="left" if side == "left" else "right")
        note_margins(table[:, 0].take([found - 1, found], mode="clip") - wanted)
        return result(found)
    require(wanted.size // wanted.shape[-1] * len(table) < _MOST_COMPARISONS)
    before = table < wanted[..., None, :] if side == "left" else table <= wanted[..., None, :]
    note_margins(np.abs(table - wanted[..., None, :]).min(axis=-2))
    return result(before.sum(axis=-2))
