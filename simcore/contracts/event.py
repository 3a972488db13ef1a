"""An event that a plant declares, and what a metric can learn of a flight's events."""

from dataclasses import KW_ONLY, dataclass
from typing import Protocol

from simcore.arrays import Array

TERMINAL = "terminal"
"""The name of the event at which a plant's `terminal` value falls through zero."""
TIME = "time"
"""The name under which an event can watch the clock."""


@dataclass(frozen=True)
class Event:
    """A crossing at which a plant's state jumps or its run ends: an entry of `Plant.events`.

    It happens each time that the signal passes a limit, and the result holds the first time. A
    signal that starts beyond its limit has to come back before it can cross.

    Attributes:
        name: The name by which results, metrics, faults and other events find it.
        signal: The name of a state, output, input or parameter of the plant, or "time".
        above: The limit that the signal rises through: a number in SI, or the name of a parameter,
            which a scenario can then set and disperse.
        below: The limit that it falls through, likewise. Give one limit or both.
        jump: The name of the plant's method `(state, at)` that returns the state just after the
            event, (states, columns). It is given only the columns in which the event happens.
        end: Whether the run ends there, as it does at `terminal`.
    """

    name: str
    signal: str
    _: KW_ONLY
    above: float | str | None = None
    below: float | str | None = None
    jump: str | None = None
    end: bool = False


class FlightEvents(Protocol):
    """A flight's events: the supplied argument `flight_events` of a metric.

    Ask in the constructor, where an unknown name raises an `InputError`. Each answer is an array
    of shape (runs,) that the loop fills in as the event first happens, and is NaN until then.
    """

    def times(self, event: str) -> Array:
        """Return the time of an `event` in each run, in seconds."""

    def values(self, event: str, signal: str) -> Array:
        """Return the value of a `signal` at an `event`, before anything that the event triggers."""
