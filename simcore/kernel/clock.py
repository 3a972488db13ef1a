"""SimPy on an integer nanosecond clock, with a fixed order of events within an instant."""

from collections.abc import Callable
from enum import IntEnum
from fractions import Fraction

import simpy
from simpy.events import EventPriority

SECOND = 1_000_000_000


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
    RECORDING = 8
    END = 9


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def exact_period(rate: float | None, period: float | None, default: Fraction) -> Fraction:
    """Return a period in seconds as a fraction, so that 3 Hz and 60 Hz meet for ever."""
    if period is not None:
        return Fraction(period).limit_denominator(SECOND)
    return default if rate is None else 1 / Fraction(rate).limit_denominator(SECOND)


class _Call(simpy.Event):
    """An event that has already succeeded, so that it can be scheduled with any priority."""

    def __init__(self, environment: simpy.Environment, action: Callable[[simpy.Event], None]):
        self.env, self.callbacks, self._ok, self._value = environment, [action], True, None


class Clock:
    """Runs actions at their time and stage. `begin` is called once before each new instant."""

    def __init__(self, begin: Callable[[int], None]) -> None:
        self._environment = simpy.Environment()
        self._begin = begin
        self._periodic = 0
        self.now = -1

    def at(self, time: int, stage: Stage, action: Callable[[], None], rank: int = 0) -> None:
        def call(_: simpy.Event) -> None:
            if time != self.now:
                self.now = time
                self._begin(time)
            action()

        environment = self._environment
        priority = EventPriority(stage * 1_000_000 + rank)
        environment.schedule(_Call(environment, call), priority, time - environment.now)

    def every(
        self, period: Fraction, phase: float, stage: Stage, action: Callable[[], None]
    ) -> None:
        """Repeat `action`. Actions of one stage keep the order in which they were added."""
        self._periodic += 1
        rank, start, count = self._periodic, nanoseconds(phase), 0
        numerator, denominator = period.numerator * SECOND, period.denominator

        def tick() -> None:
            nonlocal count
            count += 1
            self.at(
                start + (count * numerator + denominator // 2) // denominator, stage, tick, rank
            )
            action()

        self.at(start, stage, tick, rank)

    def run(self, end: int, finished: Callable[[], bool]) -> None:
        """Run all events up to and including `end`, or until `finished`."""
        self.at(end, Stage.END, lambda: None)
        environment = self._environment
        while environment.peek() <= end and not finished():
            environment.step()
