"""The table of rules, and what all rules need."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from simcore.batching import rounding
from simcore.batching.looping import NUMBERS, each_run
from simcore.batching.paths import current_path
from simcore.batching.scalars import Scalar, scalar
from simcore.batching.stacks import FLOATS, Data, Stack, Value

Function: TypeAlias = Callable[..., Value]
Rule = TypeVar("Rule", bound=Function)

_NO_RUN = np.zeros(1, dtype=bool)
SEQUENCES = (list, tuple, deque)
RULES: dict[Function, Function] = {}
"""For a library's function, one that does the same for all runs at once."""


class Unruled(Exception):
    """A rule does not cover these arguments, so the library's function is called for each run."""


def rule(*functions: Function) -> Callable[[Rule], Rule]:
    """Register a rule, which has the signature of `functions` as far as it covers them."""

    def register(own: Rule) -> Rule:
        RULES.update(dict.fromkeys(functions, own))
        return own

    return register


def require(covered: object) -> None:
    if not covered:
        raise Unruled


def apply(function: Function, /, *arguments: Value, **options: Value) -> Value:
    """Call a library's function, which changes nothing, with stand-ins among its arguments."""
    own = RULES.get(function)
    if getattr(function, "__name__", None) in rounding.INEXACT:
        if not rounding.varies((*arguments, *options.values())):
            own = partial(_as_alone, function)
        else:
            arguments = rounding.inexact_operands(function, arguments)
    if own is not None and holds_stand_in(arguments):
        return ruled(own, function, arguments=arguments, options=options)
    if rounding.varies(arguments):
        current_path().note_tie("unseen")  # its decisions are not, but their effects will be
    return each_run(function, arguments, options)


def _as_alone(function: Function, /, *arguments: Value, **options: Value) -> Value:
    """The rule for arrays that all runs share: the library's own call, with its own rounding."""
    require(all(type(each) is Stack for each in arguments) and not holds_stand_in(options.values()))
    found = function(*[each.columns[..., 0] for each in arguments], **options)
    require(
        type(found) in (np.ndarray, np.float64) and found.flags.owndata and found.dtype == FLOATS
    )
    return Stack(found[..., None]) if type(found) is np.ndarray else found


def ruled(
    own: Function, function: Function, *, arguments: Sequence[Value], options: Mapping[str, Value]
) -> Value:
    """Try a rule. No error of its own is ever seen: only the library can say what is wrong."""
    try:
        return own(*arguments, **options)
    except Exception:
        pass
    return each_run(function, arguments, options)


def holds_stand_in(values: Iterable[Value]) -> bool:
    for each in values:
        if type(each) is Stack or type(each) is Scalar:
            return True
        if isinstance(each, SEQUENCES) and holds_stand_in(each):
            return True
    return False


def data_of(value: Value) -> Data:
    """Return the data of anything that numpy takes for an array."""
    if type(value) is Stack:
        return value.columns
    if type(value) is Scalar:
        return value.settled().columns
    if isinstance(value, NUMBERS):
        return np.array([value])
    require(isinstance(value, (*SEQUENCES, range, np.ndarray)))
    made: Stack = apply(np.array, value)
    return made.columns


def floats_of(value: Value) -> Data:
    """Return the data of a real array or number as floats, whatever kinds it has."""
    data = value.columns if type(value) is Scalar else data_of(value)
    if data.dtype.kind == "f":
        return data
    require(data.dtype.kind in "bi")
    return data.astype(np.float64)


def result(data: Data) -> Value:
    """Return new data as numpy returns them: an array, or a number if there is no axis."""
    return Stack(data) if data.ndim > 1 else scalar(data)


def unless(doubtful: Data) -> None:
    """Leave the `doubtful` runs to the library, on a path of their own."""
    if np.count_nonzero(doubtful):
        require(len(doubtful) > 1 and not current_path().decide(doubtful))


def not_finite(data: Data) -> Data:
    """Return the runs in which some entry is not finite."""
    if math.isfinite(np.vdot(data, data)):
        return _NO_RUN
    return ~np.asarray(np.isfinite(data).reshape(-1, data.shape[-1]).all(axis=0))


def axis_of(axis: int, data: Data) -> int:
    """Return an axis of one run's array as an axis of `data`."""
    count = data.ndim - 1
    require(isinstance(axis, int | np.integer) and -count <= axis < count)
    return axis % count
