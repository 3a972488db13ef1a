"""Calling a library's own function for each run: slower than a rule, and right by construction.

If all arguments are shared, it is called once. It gives the library's own errors, too.
"""

import enum
from collections import deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import repeat
from types import EllipsisType, NoneType, SimpleNamespace

import numpy as np

from simcore.batching.costs import Work
from simcore.batching.paths import current_path, stop
from simcore.batching.scalars import Scalar, family_of, kinds_of
from simcore.batching.stacks import Data, Layout, Stack, Value

NUMBERS = (int, float, complex, np.number, np.bool_)
CONSTANTS = (
    *NUMBERS,
    *(str, bytes, NoneType, EllipsisType, range, enum.Enum, np.dtype, np.finfo, np.iinfo),
)
"""Types whose values cannot change, and hold no array."""
READ_ONLY = "it writes to an array that numpy makes read-only"
_RARE_VIEW = "it writes to an array that shares its memory in a way that cannot be batched"
_FOLLOWED = frozenset(map(np.dtype, (bool, np.int32, np.int64, np.float64, np.complex128)))


class Proxy:
    """Stands for `real`, an object of a library."""

    real: Value

    def __init__(self, real: Value) -> None:
        vars(self)["real"] = real

    def for_a_library(self) -> Value:
        return self.real


def lifted(array: Data) -> Stack:
    """Return the stand-in for a plain array that all runs share."""
    return _stack(array[..., None])


def _stack(data: Data) -> Stack:
    if type(data) is not np.ndarray:
        stop(f"numpy's {type(data).__name__} cannot be batched; use plain arrays")
    if data.dtype == object and all(each is None for each in data.flat):  # a placeholder
        return Stack(data, sealed="arrays of object cannot be batched")
    if data.dtype not in _FOLLOWED and data.dtype.kind != "U":
        stop(f"arrays of {data.dtype} cannot be batched")
    return Stack(data)


def each_run(
    function: Callable[..., Value], arguments: Sequence[Value], options: Mapping[str, Value]
) -> Value:
    """Return what `function` gives. Runs whose outcomes differ in form part as at a branch."""
    given = _Arguments()
    getters = [given.getter(each) for each in arguments]
    named = {name: given.getter(each) for name, each in options.items()}
    if given.order_unknown() and _heeds_order(function, arguments, options):
        stop("it depends on the order of an array in memory, which batching does not keep")

    def outcome(column: int) -> Value:
        try:
            keywords = {name: get(column) for name, get in named.items()}
            return function(*[get(column) for get in getters], **keywords)
        except Exception as error:
            if "read-only" in str(error):
                stop("it calls a function that writes to its arguments")
            return error

    if (open_path := current_path(None)) is not None:
        open_path.counts[Work.LOOP] += 1
        open_path.counts[Work.TURN] += len(open_path.active) * given.varies
    if not given.varies:
        return given.joined([outcome(0)], column=0)
    path, labels = current_path(), dict[Hashable, int]()
    outcomes = {column: outcome(column) for column in path.active.tolist()}
    forms = np.zeros(path.width, dtype=np.int64)
    forms[path.active] = [
        labels.setdefault(given.form(each, column), len(labels))
        for column, each in outcomes.items()
    ]
    chosen = path.choose(forms)
    columns = np.full(path.width, chosen)
    columns[path.active] = path.active
    return given.joined([outcomes[each] for each in columns.tolist()], column=chosen)


def _heeds_order(function: Value, arguments: Sequence[Value], options: Mapping[str, Value]) -> bool:
    letters = (each for each in (*arguments, options.get("order")) if type(each) is str)
    by_name = any(
        function is each for each in (np.ascontiguousarray, np.asfortranarray, np.require)
    )
    return by_name or any(each.upper() in ("A", "C", "F", "K") for each in letters)


class _Arguments:
    """Turns stand-ins into the plain values of each run, and the outcomes back."""

    def __init__(self) -> None:
        self.varies = False
        self._stacks: list[tuple[Stack, Sequence[Data]]] = []
        self._roots: dict[int, tuple[Stack, Data]] = {}

    def order_unknown(self) -> bool:
        return any(stack.order_unknown for stack, _ in self._stacks)

    def getter(self, value: Value) -> Callable[[int], Value]:
        """Return a function from a column to the plain form of `value` in that run."""
        if type(value) is Stack:
            arrays = self._arrays(value)
            return arrays.__getitem__ if len(arrays) > 1 else lambda _: arrays[0]
        if type(value) is Scalar:
            self.varies = True
            return value.at
        if isinstance(value, (*CONSTANTS, np.ndarray)) or value is bool or value is str:
            return lambda _: value
        if isinstance(value, Proxy):
            real = value.for_a_library()
            return lambda _: real
        if isinstance(value, slice):
            ends = self.getter((value.start, value.stop, value.step))
            return lambda column: slice(*ends(column))
        if isinstance(value, list | tuple | deque):
            items = [self.getter(each) for each in value]
            kind = tuple if isinstance(value, tuple) else list
            return lambda column: kind([get(column) for get in items])
        stop(f"it hands a {type(value).__name__} to a library, where batching cannot follow")

    def _arrays(self, stack: Stack) -> Sequence[Data]:
        """Return each run's array, read-only and laid out as numpy would have it."""
        root = stack.root
        if id(root) not in self._roots:
            data = root.released()
            whole = np.ascontiguousarray(data.transpose(-1, *range(root.ndim)))
            whole.flags.writeable = False
            self._roots[id(root)] = root, whole
        whole = self._roots[id(root)][1]
        if stack is root:
            arrays = list(whole) if root.ndim else [whole[i, ...] for i in range(len(whole))]
        else:
            layout = stack.layout()
            arrays = [layout.within(whole[i, ..., None])[..., 0] for i in range(len(whole))]
        self.varies |= len(arrays) > 1
        self._stacks.append((stack, arrays))
        return arrays

    def form(self, outcome: Value, column: int) -> tuple[object, ...]:
        """Return all that one stand-in cannot hold differently for each run."""
        if isinstance(outcome, np.ndarray):
            source = None if outcome.flags.writeable else self._source(outcome, column)
            return outcome.shape, outcome.dtype, source and (id(source[0]), source[1])
        if isinstance(outcome, tuple | list):
            return type(outcome), *map(self.form, outcome, repeat(column))
        if isinstance(outcome, Exception):
            return type(outcome), str(outcome)
        return type(outcome), None if family_of(outcome) else repr(outcome)

    def joined(self, outcomes: Sequence[Value], *, column: int) -> Value:
        """Return one stand-in for outcomes of the same form, of which `column` is a true one."""
        first = outcomes[column]
        if isinstance(first, np.ndarray):
            return self._array(outcomes, column)
        if isinstance(first, tuple | list):
            parts = [self.joined(each, column=column) for each in zip(*outcomes, strict=True)]
            return type(first)(parts) if type(first) in (tuple, list) else type(first)(*parts)
        if isinstance(first, Exception):
            raise first
        if len(outcomes) == 1 and type(first).__name__ == "Bunch":  # of `place_poles`
            fields = vars(first).items()
            return SimpleNamespace(**{name: self.joined([v], column=0) for name, v in fields})
        if len(outcomes) > 1 and family_of(first):
            return Scalar(np.array(outcomes), kinds_of(first))
        if isinstance(first, np.number) and first.dtype not in _FOLLOWED:
            stop(f"numbers of {first.dtype} cannot be batched")
        if not isinstance(first, (*CONSTANTS, slice)):
            stop(f"a library's {type(first).__name__} cannot be batched")
        return first

    def _array(self, outcomes: Sequence[Data], column: int) -> Stack:
        first = outcomes[column]
        source = None if first.flags.writeable else self._source(first, column)
        if source is None:
            return self._fresh(outcomes)
        stack, layout = source
        if layout is None:
            return stack
        # The arguments were read-only, so it is not known whether numpy's view would be.
        if first.dtype == stack.dtype:
            view = Stack(layout.within(stack.columns), stack, sealed=_RARE_VIEW)
            return stack.view_or_copy(view) if stack.order_unknown else view
        part = self._fresh(outcomes)  # of complex numbers; it is a view as long as neither changes
        part.sealed = stack.sealed = _RARE_VIEW
        return part

    def _fresh(self, outcomes: Sequence[Data]) -> Stack:
        if len(outcomes) == 1 or type(outcomes[0]) is not np.ndarray:
            return lifted(outcomes[0])
        return _stack(np.moveaxis(np.array(outcomes), 0, -1))

    def _source(self, array: Data, column: int) -> tuple[Stack, Layout | None] | None:
        """Return the argument that `array` is, or the one that it is a view of and where."""
        for stack, arrays in self._stacks:
            if array is arrays[column % len(arrays)]:
                return stack, None
        for root, whole in self._roots.values():
            own = whole[column % len(whole), ...]
            if np.may_share_memory(array, own):
                return root, Layout.of(array, own)
        return None
