"""SimPy on an integer nanosecond clock, with a fixed order of events within an instant."""

import heapq
import itertools
from collections.abc import Callable
from enum import IntEnum
from fractions import Fraction
from functools import partial
from typing import TypeVarTuple, cast

import simpy

from simcore.instants import SECOND

_Given = TypeVarTuple("_Given")
_Entry = tuple[int, int, int, Callable[[], None]]
"""Stage, rank, order of arrival and action."""
_BEFORE_ALL_STAGES = -1


class Stage(IntEnum):
    """The order within one instant. The plant is advanced and the faults act before all."""

    PLANT = 0
    SAMPLING = 1
    DELIVERY = 2
    ESTIMATOR = 3
    ESTIMATE_ARRIVAL = 4
    CONTROLLER = 5
    COMMAND = 6
    ACTUATOR = 7
    EVENTS = 8
    RECORDING = 9


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def exact_period(rate: float | None, period: float | None, default: Fraction) -> Fraction:
    """Return a period in seconds as a fraction, so that 3 Hz and 60 Hz meet for ever."""
    if period is not None:
        return Fraction(period).limit_denominator(SECOND)
    return default if rate is None else 1 / Fraction(rate).limit_denominator(SECOND)


class Clock:
    """Runs actions at their time and stage. `begin` is called once before each new instant.

    Each instant is one SimPy event, which works off a heap of its actions.
    """

    def __init__(self, begin: Callable[[int], None]) -> None:
        self._environment = simpy.Environment()
        self._begin = begin
        self._due: dict[int, list[_Entry]] = {}
        self._rhythms: dict[tuple[Fraction, int], list[_Entry]] = {}
        self._order = itertools.count()
        self.now = -1

    def at(self, time: int, stage: Stage, action: Callable[[], None], rank: int = 0) -> None:
        heapq.heappush(self._actions_at(time), (stage, rank, next(self._order), action))

    def after(
        self, delay: int, stage: Stage, action: Callable[[*_Given], None], *arguments: *_Given
    ) -> None:
        """Call `action` in so many nanoseconds, or at once if that is 0."""
        if delay:
            self.at(self.now + delay, stage, partial(action, *arguments))
        else:
            action(*arguments)

    def every(
        self, period: Fraction, phase: float, stage: Stage, action: Callable[[], None]
    ) -> None:
        """Repeat `action`. Actions of one stage keep the order in which they were added."""
        entry = (stage, 1, next(self._order), action)
        self._rhythms.setdefault((period, nanoseconds(phase)), []).append(entry)

    def start(self, end: int) -> None:
        """Set the rhythms going, and make `end` an instant."""
        self._actions_at(end)
        for (period, start), entries in self._rhythms.items():
            self._repeat(period, start, entries)

    def run(self, until: int, finished: Callable[[], bool]) -> None:
        """Run all events up to and including `until`, or until `finished`."""
        environment = self._environment
        while environment.peek() <= until and not finished():
            environment.step()

    def _repeat(self, period: Fraction, start: int, entries: list[_Entry]) -> None:
        numerator, denominator = period.numerator * SECOND, period.denominator
        beats = itertools.count()

        def schedule() -> None:
            elapsed = (next(beats) * numerator + denominator // 2) // denominator  # rounded
            due = self._actions_at(start + elapsed)
            due += beat
            due.sort()  # a sorted list is a heap

        beat = sorted([(_BEFORE_ALL_STAGES, 0, next(self._order), schedule), *entries])
        schedule()

    def _actions_at(self, time: int) -> list[_Entry]:
        due = self._due.get(time)
        if due is None:
            due = self._due[time] = []
            environment = self._environment
            event = simpy.Timeout(environment, time - environment.now, value=time)
            event.callbacks.append(self._instant)
        return due

    def _instant(self, event: simpy.Event) -> None:
        now = self.now = cast(int, event.value)
        self._begin(now)
        due = self._due[now]
        while due:
            _, _, _, action = heapq.heappop(due)
            action()
        del self._due[now]
