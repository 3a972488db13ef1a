"""Taking both sides of each branch on a symbol, and joining the results.

A call is repeated once for each way through it. Its results become one, in which each number is
selected by the conditions of the branches.
"""

import math
from collections.abc import Callable, Sequence

from simcore.compiling.graph import Graph, Symbol, Value

_MOST_SUBJECTS = 24
"""The values that one way may test. It ends a loop that runs until it has converged."""


class _Way:
    """One way through a call. It follows `script`, and from there on takes every true side."""

    def __init__(self, script: Sequence[bool], ranges: dict[int, tuple[float, float]]) -> None:
        self._script, self._inherited = script, len(ranges)
        self.ranges = dict(ranges)
        """For each symbol that was tested, the range (low, high] in which it lies on this way."""
        self.taken: list[tuple[Symbol, bool]] = []

    def decide(self, condition: Symbol) -> bool:
        subject, limit, below = _as_limit(condition)
        low, high = self.ranges.get(subject.number, (-math.inf, math.inf))
        if high <= limit or low >= limit:
            return (high <= limit) == below
        if len(self.ranges) - self._inherited > _MOST_SUBJECTS:
            raise RecursionError(f"more than {_MOST_SUBJECTS} branches follow one another")
        depth = len(self.taken)
        side = self._script[depth] if depth < len(self._script) else True
        self.taken.append((condition, side))
        self.ranges[subject.number] = (low, limit) if side == below else (limit, high)
        return side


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
        script: Sequence[bool] = (),
    ) -> Value:
        """Return the result of `call` on all its ways. `join` selects between two results."""
        way = _Way(script, self._ways[-1].ranges if self._ways else {})
        self._ways.append(way)
        try:
            result = call()
        finally:
            self._ways.pop()
        sides = [side for _, side in way.taken]
        for depth in reversed(range(len(script), len(sides))):
            other = self.joined(call, join, [*sides[:depth], False])
            result = join(way.taken[depth][0], result, other)
        return result
