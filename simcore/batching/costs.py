"""Whether batching pays, judged by counted work, so that the answer is the same on any machine."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from operator import mul


class Work(IntEnum):
    """What a pass counts."""

    CALL = 0  # the pass itself, with its arguments and its answer
    BRANCH = 1  # a pass whose state has to be narrowed, rebuilt and merged
    NODE = 2  # a value in the state
    BRANCH_NODE = 3
    NUMBER = 4  # an operator of a number
    ARRAY = 5  # an operator of an array
    INDEX = 6
    FUNCTION = 7
    MODEL = 8  # a question to the model that instances per run get answered together
    MODEL_AGAIN = 9  # any other, such as that about a sigma point
    LOOP = 10  # a function without a rule
    TURN = 11  # one run's turn in such a loop
    CHECK = 12  # a comparison of the whole state with that of a plain instance


_MICROSECONDS = {
    Work.CALL: (160.0, 1.5),
    Work.BRANCH: (25.0, 0.0),
    Work.NODE: (0.8, 0.0),
    Work.BRANCH_NODE: (2.7, 0.0),
    Work.NUMBER: (6.5, 0.13),
    Work.ARRAY: (2.8, 0.5),
    Work.INDEX: (3.5, 0.15),
    Work.FUNCTION: (6.5, 0.65),
    Work.MODEL: (42.0, 5.9),
    Work.MODEL_AGAIN: (14.0, 7.2),
    Work.LOOP: (63.0, 1.4),
    Work.TURN: (11.5, 0.0),
    Work.CHECK: (400.0, 0.0),
}
"""What each costs in a pass, and in the call of one plain instance.

These are fitted to the CPU times of 16 plugins at 8 and 30 runs, and give the ratio of the two
ways within 40 %. The first column is then raised by about 15 %, so that doubt counts against it.
"""
_IN_A_PASS, _PLAINLY = zip(*(_MICROSECONDS[each] for each in Work), strict=True)
_EACH_CALL_ALONE = 35.0
"""What a call of all instances per run costs beside theirs, from the same fit."""
_CREDIT = 25_000.0
"""Microseconds that batching may lose, since the first calls are checked most. It is about a
tenth of what 8 runs of 400 steps cost."""
_weighing: ContextVar[bool] = ContextVar("weighing", default=True)


@contextmanager
def regardless_of_cost() -> Iterator[None]:
    """Keep the components built inside the block batched, even where that is slower."""
    token = _weighing.set(False)
    try:
        yield
    finally:
        _weighing.reset(token)


class Account:
    """What a component's calls have cost so far, and what they would have cost run by run."""

    def __init__(self) -> None:
        self._batched = self._alone = 0.0
        self._weighs = _weighing.get()

    @property
    def overdrawn(self) -> bool:
        return self._weighs and self._batched > self._alone + _CREDIT

    def add_call(self) -> None:
        self._alone += _EACH_CALL_ALONE

    def add_pass(self, counts: Sequence[int], *, runs: int, repeats: int) -> None:
        """Enter a pass that has served `runs`, and that plain instances have repeated."""
        alone = sum(map(mul, counts, _PLAINLY))
        self._batched += sum(map(mul, counts, _IN_A_PASS)) + repeats * alone
        self._alone += runs * alone
