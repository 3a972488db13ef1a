"""Named signals that are rows of one array, so that several can be read without copying."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from simcore.arrays import Array, Signals

Names = tuple[str, ...]


class SignalRows(Mapping[str, Array]):
    """The rows of one array as a mapping by name, which `stack_signals` reads without a copy.

    Attributes:
        names: The name of each row.
        array: The values, (signals, runs).
    """

    __slots__ = ("array", "names")

    def __init__(self, names: Names, array: Array) -> None:
        self.names, self.array = names, array

    def __getitem__(self, name: str) -> Array:
        if name not in self.names:
            raise KeyError(name)
        return self.array[self.names.index(name)]  # type: ignore[no-any-return]

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def stack_signals(signals: Signals, names: Names) -> Array:
    """Return those of `signals` that `names` lists, as (names, runs). Do not write into it."""
    # An abstract base class makes isinstance slow, and this is called many times in each step.
    own = getattr(signals, "names", None)
    if own is not None and (rows := rows_of(own, names)) is not None:
        return signals.array[rows]  # type: ignore[attr-defined,no-any-return]
    return np.array([signals[name] for name in names], dtype=float)


@lru_cache(maxsize=4096)
def rows_of(names: Names, wanted: Names) -> slice | list[int] | None:
    """Return the index of `wanted` in `names`, as a slice if it can be; None if one is absent."""
    first = {name: row for row, name in reversed(list(enumerate(names)))}
    if not first.keys() >= set(wanted):
        return None
    rows = [first[name] for name in wanted]
    whole = range(rows[0], rows[0] + len(rows)) if rows else range(0)
    return slice(whole.start, whole.stop) if rows == list(whole) else rows
