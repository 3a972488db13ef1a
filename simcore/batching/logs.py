"""Forgetting the old entries of a log, so that a flight is not quadratic.

A log is a long list, an unbounded deque, or a dictionary with numbers for keys. Most are never
read, and the others mostly near their end. If anything at all goes wrong once an entry has been
forgotten, the flight starts again and remembers more.
"""

import copy
from collections import deque
from enum import Enum
from types import NoneType

import numpy as np

from simcore.batching.library import Barrier
from simcore.batching.paths import stop
from simcore.batching.stacks import Value

REMEMBERED = (16, 128)
"""The entries that are kept at first, and after an older one was read. Then all are."""
READS_OLD_ENTRY = "it reads an old entry of a list"
UNIQUE = (NoneType, type, Enum)
"""The objects that have no stand-in, so that a bare `is` can find them."""
_KEPT = (*UNIQUE, str)
"""Logs of these stay whole, since `is` and `str.join` take a placeholder without asking it."""
_STAMPS = frozenset({int, float, np.float64})


class Forgotten(Barrier):
    """Takes the place of an old entry.

    No two places in a state share one, since Python's containers take an object for equal to
    itself without asking it.
    """

    def __init__(self) -> None:
        super().__init__(None, READS_OLD_ENTRY)


class Logs:
    """The placeholders of one flight. Call `rewind` before going through a state."""

    def __init__(self, remembered: int | None) -> None:
        self._remembered, self._used = remembered, 0
        self._placeholders: list[Forgotten] = []
        self._by_id: dict[int, Forgotten] = {}

    @property
    def has_forgotten(self) -> bool:
        return bool(self._placeholders)

    def keep_all(self) -> None:
        """Forget nothing, for code that could take a placeholder for an entry."""
        if self.has_forgotten:
            stop(READS_OLD_ENTRY)
        self._remembered = None

    def rewind(self) -> None:
        self._used = 0

    def placeholders(self, count: int) -> list[Value]:
        """Return placeholders that have not been given out since `rewind`."""
        self._used += count
        while len(self._placeholders) < self._used:
            self._placeholders.append(new := Forgotten())
            self._by_id[id(new)] = new
        return self._placeholders[self._used - count : self._used]

    def copied(self, instance: Value) -> Value:
        """Return a deep copy, without a call for each placeholder."""
        return copy.deepcopy(instance, dict(self._by_id))

    def forget(self, log: list[Value] | deque[Value] | dict[Value, Value]) -> int:
        """Replace the old entries of `log`, if there are many, and return their number."""
        if self._remembered is None or len(log) < 2 * self._remembered:
            return 0
        count = len(log) - self._remembered
        entries = log.values() if isinstance(log, dict) else log
        if any(issubclass(kind, _KEPT) for kind in set(map(type, entries))):
            return 0
        if isinstance(log, list):
            log[:count] = self.placeholders(count)
        elif isinstance(log, deque) and log.maxlen is None:
            recent = [log.pop() for _ in range(self._remembered)]
            log.clear()
            log.extend(self.placeholders(count) + recent[::-1])
        elif isinstance(log, dict) and _STAMPS.issuperset(map(type, log)):
            dict.update(log, zip(list(log), self.placeholders(count), strict=False))
        else:
            return 0
        return count


def remembered_next(remembered: int | None, reason: str) -> int | None:
    """Return how many entries to keep after a flight that forgot some has ended for `reason`."""
    if remembered is None or READS_OLD_ENTRY not in reason:
        return None
    return next((each for each in REMEMBERED if each > remembered), None)
