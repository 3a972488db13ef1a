"""Taking both sides of each branch on a symbol, and joining the results.

A call is repeated once for each way through it. Its results become one, in which each number is
selected by the conditions of the branches.
"""

import math
from collections.abc import Callable

from simcore.compiling.graph import Graph, Symbol, Value

_MOST_SUBJECTS = 24
"""The values that one way may test. It ends a loop that runs until it has converged."""

_Ranges = dict[int, tuple[float, float]]
"""For each symbol that was tested, by its number, the range (low, high] in which it lies."""


class _Way:
    """One way through a call. It takes the true side of every branch that its `ranges` leave open.

    Ranges define it, and not an order of sides, since a repeated call may meet other branches.
    """

    def __init__(self, ranges: _Ranges, inherited: int) -> None:
        self.ranges, self._inherited = dict(ranges), inherited
        self.passed: list[tuple[Symbol, _Ranges]] = []
        """The conditions of the open branches, each with the ranges of its false side."""

    def decide(self, condition: Symbol) -> bool:
        subject, limit, below = _as_limit(condition)
        low, high = self.ranges.get(subject.number, (-math.inf, math.inf))
        if high <= limit or low >= limit:
            return (high <= limit) == below
        if len(self.ranges) - self._inherited > _MOST_SUBJECTS:
            raise RecursionError(f"more than {_MOST_SUBJECTS} branches follow one another")
        true, false = ((low, limit), (limit, high)) if below else ((limit, high), (low, limit))
        self.passed.append((condition, self.ranges | {subject.number: false}))
        self.ranges[subject.number] = true
        return True


def _as_limit(condition: Symbol) -> tuple[Symbol, float, bool]:
    """Return x, a limit and a truth value, such that `condition` is `(x <= limit) == truth`."""
    if condition.name in ("lt", "le"):
        (left, right), strict = condition.operands, condition.name == "lt"
        if type(right) is not Symbol and math.isfinite(right):
            return left, math.nextafter(right, -math.inf) if strict else right, True
        if type(left) is not Symbol and math.isfinite(left):
            return right, left if strict else math.nextafter(left, -math.inf), False
    return condition, 0.5, False


class Branches:
    """The ways that are being followed in a `graph`, one for each call that joins its own."""

    def __init__(self, graph: Graph) -> None:
        self._ways: list[_Way] = []
        graph.decide = lambda condition: self._ways[-1].decide(condition)

    def joined(
        self,
        call: Callable[[], Value],
        join: Callable[[Symbol, Value, Value], Value],
        ranges: _Ranges | None = None,
    ) -> Value:
        """Return the result of `call` on all its ways. `join` selects between two results."""
        inherited = self._ways[-1].ranges if self._ways else {}
        way = _Way(ranges or inherited, len(inherited))
        self._ways.append(way)
        try:
            result = call()
        finally:
            self._ways.pop()
        for condition, other_side in reversed(way.passed):
            result = join(condition, result, self.joined(call, join, other_side))
        return result
