"""All that a twin holds between calls, as a value that can be narrowed, merged and rebuilt."""

from collections.abc import Hashable, Sequence
from itertools import repeat
from operator import is_
from typing import NamedTuple, TypeAlias

import numpy as np

from simcore.arrays import Indices
from simcore.batching.scalars import Scalar, columns_of, common_kind, kinds_of
from simcore.batching.stacks import Data, Layout, Value

Node: TypeAlias = tuple[Value, ...]
UNTIED = "it writes to an array that has a second name in some runs and not in others"


class Member(NamedTuple):
    """One of several references to the same memory.

    `slot` is its leaf, `first` the first slot with the very same array, and `layout` its place in
    the memory, or None if it is the whole of it.
    """

    slot: int
    first: int
    layout: Layout | None


class State(NamedTuple):
    """`tree` is the structure, and `leaves` are the numbers and the arrays' data, by slot.

    The members of each of `ties` share the memory that is the leaf of the first, and the others'
    leaves are None. `seals` are the reasons for which some slots must not be written to.
    `size` counts the nodes of the tree.
    """

    tree: Node
    leaves: Sequence[Value]
    ties: frozenset[tuple[Member, ...]]
    seals: frozenset[tuple[int, str]]
    size: int

    @property
    def is_exact(self) -> bool:
        """Whether no array is in doubt, and no number is a NaN, which has an identity."""
        numbers = (each.columns for each in self.leaves if type(each) is Scalar)
        return not self.seals and not any(np.isnan(each).any() for each in numbers)

    @property
    def form(self) -> Hashable:
        """What two states must have in common to be merged."""
        return self.tree, self.ties, self.seals

    def narrowed(self, columns: Indices, sources: dict[int, Value]) -> "State":
        """Return the state of some runs. `sources` learns each new leaf's origin, by its `id`."""
        leaves = [_narrowed(each, columns) for each in self.leaves]
        for new, old in zip(leaves, self.leaves, strict=True):
            if new is not old and type(new) in (np.ndarray, Scalar):  # Python reuses its numbers
                sources[id(new)] = new, sources.get(id(old), (None, old))[1]
        return State(self.tree, leaves, ties=self.ties, seals=self.seals, size=self.size)

    def untied(self, ties: frozenset[tuple[Member, ...]]) -> "State":
        """Return this state with only `ties`. What was tied otherwise is copied and sealed."""
        if ties == self.ties:
            return self
        leaves, seals = list(self.leaves), set(self.seals)
        for tie in self.ties - ties:
            memory = leaves[tie[0].slot]
            for slot, _, layout in tie:
                leaves[slot] = memory if layout is None else layout.within(memory)
                seals.add((slot, UNTIED))
        return self._replace(leaves=leaves, ties=ties, seals=frozenset(seals))


def _narrowed(leaf: Value, columns: Indices) -> Value:
    if type(leaf) is np.ndarray:
        return leaf if leaf.shape[-1] == 1 else leaf.take(columns, axis=-1)
    if type(leaf) is Scalar:
        kinds = leaf.kinds if isinstance(leaf.kinds, int) else leaf.kinds[columns]
        return Scalar(leaf.columns[columns], kinds)
    return leaf


class Piece(NamedTuple):
    """A state with a column for each of `runs`, of which only the `active` ones count."""

    state: State
    runs: Indices
    active: Indices


class Scatter:
    """Puts the active columns of several passes together, in the order of `runs`."""

    def __init__(self, parts: Sequence[tuple[Indices, Indices]], runs: Indices) -> None:
        self._width = len(runs)
        self._whole = len(parts[0][0]) == len(runs) and bool((parts[0][0] == runs).all())
        skipped = int(self._whole)
        self._places = [(runs.searchsorted(own[active]), active) for own, active in parts[skipped:]]

    def __call__(self, parts: Sequence[Data]) -> Data:
        whole = np.empty((*parts[0].shape[:-1], self._width), np.result_type(*parts))
        if self._whole:
            whole[...], parts = parts[0], parts[1:]
        for data, (places, active) in zip(parts, self._places, strict=True):
            all_count = data.shape[-1] in (1, len(active))
            whole[..., places] = data if all_count else data.take(active, axis=-1)
        return whole


def merged(pieces: Sequence[Piece], sources: dict[int, Value], *, width: int) -> Piece:
    """Return one state for pieces with equal trees.

    A leaf that none of them has changed is kept as it was, if it has `width` columns for them all.
    """
    runs = np.sort(np.concatenate([each.runs[each.active] for each in pieces]))
    ties = frozenset.intersection(*(each.state.ties for each in pieces))
    states = [each.state.untied(ties) for each in pieces]
    scatter = Scatter([(each.runs, each.active) for each in pieces], runs)
    leaves = []
    for parts in zip(*(each.leaves for each in states), strict=True):
        first, *others = [sources.get(id(each), (None, each))[1] for each in parts]
        unchanged = len(runs) == width and all(map(is_, others, repeat(first)))
        leaves.append(first if unchanged else _merged(parts, scatter))
    seals = frozenset.union(*(each.seals for each in states))
    state = states[0]._replace(leaves=leaves, ties=ties, seals=seals)
    return Piece(state, runs, active=np.arange(len(runs)))


def _merged(parts: Sequence[Value], scatter: Scatter) -> Value:
    first = parts[0]
    if first is None:
        return None
    arrays = type(first) is np.ndarray
    columns = parts if arrays else [columns_of(each) for each in parts]
    kind = None if arrays else common_kind(parts)
    shared = all(each.shape[-1] == 1 for each in columns) and (arrays or kind is not None)
    # To Python's containers, one NaN is equal to itself and to no other.
    distinct = shared and not arrays and first != first and not all(map(is_, parts, repeat(first)))
    if shared and not distinct and len({each.tobytes() for each in columns}) == 1:
        return first
    if arrays:
        return scatter(columns)
    kinds = [np.atleast_1d(kinds_of(each)) for each in parts]
    return Scalar(scatter(columns), scatter(kinds) if kind is None else kind)
