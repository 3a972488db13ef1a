"""A plant's function of one run, evaluated for all the columns of a batch.

A plant keeps nothing between calls, so here an obstacle needs no new start: the function is just
called in the next way from then on.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from simcore.arrays import Array, Indices, Signals
from simcore.batching.agreement import close
from simcore.batching.answers import twin_floats
from simcore.batching.inspection import is_elementwise, literal_lengths, uses_argument
from simcore.batching.ledger import FEWEST_RUNS, Flown, open_ledger
from simcore.batching.obstacles import Obstacle, Place, raising_place
from simcore.batching.paths import Path, stop
from simcore.batching.scalars import scalar
from simcore.batching.stacks import Stack, Value, widened
from simcore.batching.twins import Twins
from simcore.contracts.plant import Conditions
from simcore.errors import InputError
from simcore.options.construction import name_of

OneRunFunction = Callable[[Array, Array, float, Mapping[str, Array]], Value]
"""A function `f(x, u, t, p)` of one run: its state and input vectors, the time in seconds, and its
parameters by name. It returns a sequence of numbers."""

_MOST_PASSES = 16


class _Given(NamedTuple):
    state: Array
    inputs: Array
    time: float
    parameters: Signals


class BatchedFunction:
    """A function of one run, made callable for a batch as a plant's methods are.

    A call with a `state`, (states, columns), and the `Conditions` returns (count, columns).

    What the function gives for each column alone is the answer. It is found by the first way that
    works: a call with arrays if the code is plainly elementwise, automatic batching, a call with
    arrays that single columns confirm, or a call per column.

    Args:
        function: `f(x, u, t, p)`, which must keep nothing between calls.
        count: The number of values that it returns.
    """

    def __init__(self, function: OneRunFunction, count: int) -> None:
        self._function, self._count, self._name = function, count, name_of(function)
        self._elementwise, self._takes_arrays = is_elementwise(function), True
        self._unsafe_widths = literal_lengths(function)
        self._reads_time = uses_argument(function, 2)
        self._obstacle = ""
        self._twins: Twins | None = None
        self._calls: Counter[Hashable] = Counter()

    def __call__(self, state: Array, at: Conditions) -> Array:
        # A plant that does not ask for the time can be integrated faster.
        time = at.time if self._reads_time else 0.0
        given = _Given(state, at.inputs, time=time, parameters=at.parameters)
        width, ledger = state.shape[1], open_ledger()
        plainly = self._elementwise and width not in self._unsafe_widths
        if plainly and (found := self._with_arrays(given)) is not None:
            return found
        if width >= FEWEST_RUNS and ledger.enabled and not self._obstacle:
            try:
                found = self._with_twin(given)
            except Obstacle as obstacle:
                self._obstacle = str(obstacle)
            else:
                self._elementwise &= not plainly
                if self._is_due("batched"):
                    ledger.record(Flown("plant", self._name, batched=True))
                return found
        if self._takes_arrays and (found := self._confirmed(given)) is not None:
            return found
        found = self._columns(given, range(width))
        self._elementwise = self._takes_arrays = False
        if self._obstacle and self._is_due("stopped"):
            ledger.record(Flown("plant", self._name, batched=False, obstacle=self._obstacle))
        return found

    def __deepcopy__(self, memo: Value) -> Self:
        return self  # it keeps nothing that could change an answer

    def _is_due(self, key: Hashable) -> bool:
        """Return True the 1st, 2nd, 4th, 8th... time."""
        count = self._calls[key] = self._calls[key] + 1
        return not count & (count - 1)

    def _counted(self, values: Value) -> Value:
        if len(values) != self._count:
            raise InputError(f"{self._name} returned {len(values)} values; expected {self._count}")
        return values

    def _with_arrays(self, given: _Given) -> Array | None:
        state, inputs = _read_only(given.state), _read_only(given.inputs)
        parameters = {name: _read_only(each) for name, each in given.parameters.items()}
        rows = np.empty((self._count, state.shape[1]))
        try:
            values = self._function(state, inputs, given.time, parameters)
            for row, each in enumerate(self._counted(values)):
                rows[row] = each
        except Exception:
            return None
        return rows

    def _columns(self, given: _Given, columns: Sequence[int]) -> Array:
        rows = np.empty((self._count, len(columns)))
        for place, column in enumerate(columns):
            state, inputs = given.state[:, column].copy(), given.inputs[:, column].copy()
            parameters = {name: each[column] for name, each in given.parameters.items()}
            values = self._function(state, inputs, given.time, parameters)
            for row, each in enumerate(self._counted(values)):
                rows[row, place : place + 1] = each
        return rows

    def _confirmed(self, given: _Given) -> Array | None:
        """Return what arrays give, unless single columns give something else."""
        found, width = self._with_arrays(given), given.state.shape[1]
        if found is None:
            return None
        every = self._is_due("all") or width < FEWEST_RUNS
        columns = list(range(width)) if every else [self._calls["all"] % width]
        try:
            return found if _agree(found[:, columns], self._columns(given, columns)) else None
        except Exception:
            self._elementwise = width > 1  # it is written for arrays only
            return found

    def _with_twin(self, given: _Given) -> Array:
        twins = self._twins = self._twins or Twins()
        width = given.state.shape[1]
        rows, passes = np.empty((self._count, width)), 0
        waiting: list[Indices] = [np.arange(width)]
        while waiting:
            path, passes = Path(waiting.pop()), passes + 1
            try:
                values = path.follow(partial(self._twin_call, twins, given, path.runs))
            except Exception as error:
                if self._with_arrays(given) is None:
                    self._columns(given, [path.runs[path.active[0]]])  # to raise what it would
                raise Obstacle(f"it raised {error!r}", raising_place(error)) from None
            if path.output is not None:
                raise Obstacle("each run must write its own output", path.output)
            members = path.runs[path.active]
            rows[:, members] = values[:, path.active] if path.deferred else values
            waiting += [path.runs[each] for each in path.deferred]
            if waiting and passes > max(_MOST_PASSES, width // FEWEST_RUNS):
                raise Obstacle("the runs go too many different ways from here", path.fork)
            way = tuple(path.trail)
            if self._is_due(way) or passes == 1:
                self._witness(rows, given, int(members[self._calls[way] % len(members)]))
        twins.functions.check()
        return rows

    def _twin_call(self, twins: Twins, given: _Given, columns: Indices) -> Array:
        state, inputs = (Stack(each.take(columns, axis=1)) for each in given[:2])
        parameters = {name: scalar(each[columns]) for name, each in given.parameters.items()}
        values = twins.of(self._function)(state, inputs, given.time, parameters)
        rows: list[Value] = [twin_floats(each) for each in self._counted(values)]
        if any(each.size != 1 for each in rows):
            stop("it returns an array where a number is expected")
        return np.array([widened(each.columns.reshape(-1), len(columns)) for each in rows])

    def _witness(self, rows: Array, given: _Given, column: int) -> None:
        with suppress(Exception):
            if _agree(rows[:, [column]], self._columns(given, [column])):
                return
        code = getattr(self._function, "__code__", None)
        place = code and Place(code.co_filename, code.co_firstlineno)
        raise Obstacle("the answer came out otherwise for one run alone", place)


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def _agree(first: Array, second: Array) -> bool:
    return bool((first == second).all() or close(second, first).all())
