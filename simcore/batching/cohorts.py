"""Taking all runs through a call, whichever way each of them goes.

Runs whose states have the same structure form a cohort, with one twin. Mostly there is one.
A cohort splits where, say, a list has grown in some runs only, and joins again when it can.
"""

import copy
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from simcore.arrays import Indices
from simcore.batching.capturing import captured
from simcore.batching.costs import Work
from simcore.batching.paths import Path
from simcore.batching.rebuilding import rebuilt
from simcore.batching.stacks import Value
from simcore.batching.states import Piece, State, merged
from simcore.batching.twins import Twins

_MOST_COHORTS_FOR_TIES = 3
"""Beyond this many, cohorts that differ only in which arrays are the same one are merged too."""


class Pass(NamedTuple):
    """The way of some runs through a call. If it raised `error`, it has no state `after`."""

    path: Path
    before: State
    after: State | None
    answer: Value = None
    error: Exception | None = None

    @property
    def runs(self) -> Indices:
        return self.path.runs[self.path.active]


class _Cohort(NamedTuple):
    state: State
    runs: Indices
    holder: Value = None
    """The objects that `state` was captured from, if they are still at hand."""


class Cohorts:
    """Each twin is kept in a holder, a namespace in which an action may keep anything else."""

    def __init__(self, twins: Twins, runs: int) -> None:
        self._twins = twins
        self._cohorts = [_Cohort(captured(SimpleNamespace(), twins), np.arange(runs))]
        self._before = self._cohorts
        self._noise: np.random.Generator | None = None

    def perturbed(self) -> "Cohorts":
        """Return a probe: a copy of all runs as they were before the latest call."""
        probe = copy.copy(self)
        probe._cohorts = [_Cohort(each.state, each.runs) for each in self._before]
        probe._noise = np.random.default_rng(0)
        return probe

    def call(self, action: Callable[[Value, Indices], Value]) -> list[Pass]:
        """Call `action` with a holder and its runs, as often as it takes to serve all runs."""
        self._before = self._cohorts
        sources: dict[int, Value] = {}
        ends = [end for each in self._cohorts for end in self._passes(each, action, sources)]
        width = len(self._cohorts[0].runs) if len(self._cohorts) == 1 else 0
        self._cohorts = [_joined(each, sources, width=width) for each in _alike(ends)]
        self._twins.functions.check()
        return [each for each, _ in ends]

    def columns(self) -> Iterator[tuple[int, State, int]]:
        """Yield each run that has not raised, with its state and its column in that."""
        for state, runs, _ in self._cohorts:
            for column, run in enumerate(dict.fromkeys(runs.tolist())):
                yield run, state, column

    def are_exact(self) -> bool:
        return all(each.state.is_exact for each in self._cohorts)

    def _passes(
        self, cohort: _Cohort, action: Callable[[Value, Indices], Value], sources: dict[int, Value]
    ) -> Iterator[tuple[Pass, Value]]:
        waiting = [cohort]
        while waiting:
            own = waiting.pop()
            holder, path = (
                own.holder or rebuilt(own.state, self._twins),
                Path(own.runs, self._noise),
            )
            self._count(path, own.state, branched=own.holder is None)
            try:
                answer = path.follow(partial(action, holder, own.runs))
            except Exception as error:
                yield Pass(path, own.state, after=None, error=error), None
            else:
                after = captured(holder, self._twins)
                yield Pass(path, own.state, after=after, answer=answer), holder
            for columns in path.deferred:
                waiting.append(_part(own.state, own.runs, columns=columns, sources=sources))

    def _count(self, path: Path, state: State, *, branched: bool) -> None:
        counts = path.counts
        counts[Work.CALL], counts[Work.NODE] = 1, state.size
        counts[Work.BRANCH], counts[Work.BRANCH_NODE] = branched, branched * state.size


def _part(state: State, runs: Indices, *, columns: Indices, sources: dict[int, Value]) -> _Cohort:
    """Return some runs of a cohort. A lone run gets two columns, as one would mean "shared"."""
    columns = columns.repeat(2) if len(columns) == 1 else columns
    return _Cohort(state.narrowed(columns, sources), runs[columns])


def _alike(ends: Sequence[tuple[Pass, Value]]) -> list[list[tuple[Piece, Value]]]:
    """Return the states after a call, with their holders, in groups that can be merged."""
    pieces = [
        (Piece(each.after, each.path.runs, active=each.path.active), holder)
        for each, holder in ends
        if each.after is not None
    ]
    if len(pieces) < 2:
        return [pieces] if pieces else []
    groups: dict[Hashable, list[tuple[Piece, Value]]] = {}
    for each in pieces:
        groups.setdefault(each[0].state.form, []).append(each)
    if len(groups) > _MOST_COHORTS_FOR_TIES:
        groups = {}
        for each in pieces:
            groups.setdefault(each[0].state.tree, []).append(each)
    return list(groups.values())


def _joined(
    group: Sequence[tuple[Piece, Value]], sources: dict[int, Value], *, width: int
) -> _Cohort:
    (state, runs, active), holder = group[0]
    if len(group) > 1:
        state, runs, _ = merged([piece for piece, _ in group], sources, width=width)
        return _Cohort(state, runs)
    if len(active) < len(runs) and runs[0] != runs[-1]:
        return _part(state, runs, columns=active, sources={})
    return _Cohort(state, runs, holder=holder)
