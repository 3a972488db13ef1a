"""Metrics of a flight's events: a signal's value at one, and its time."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.event import FlightEvents
from simcore.contracts.metric import Frame, Metric
from simcore.contracts.variable import Variable, find_variable
from simcore.errors import InputError
from simcore.metrics.differences import Difference
from simcore.options.checking import KeyedError, at_key


class OfEvent(Metric):
    """A metric that the events alone decide, whatever the ticks and the window."""

    worse = "either"
    of_signals_only = True

    def observe(self, frame: Frame, counted: Mask) -> None:
        """The ticks add nothing."""


class AtEvent(OfEvent):
    """The signal `of`, with its sign and minus any signal `against`, when `event` first happens.

    It is the value before any jump or fault that the event sets off.
    """

    def __init__(
        self,
        signals: Mapping[str, Variable],
        flight_events: FlightEvents,
        event: str,
        of: Sequence[str],
        against: Sequence[str] = (),
    ) -> None:
        if len(of) != 1 or len(against) > 1:
            raise KeyedError("of", "expected one signal; add a metric for each further one")
        first, *other = (find_variable(name, signals.values()) for name in (*of, *against))
        if other and other[0].unit != first.unit:
            raise InputError(
                f"expected signals of one unit, found {first.unit} and {other[0].unit}"
            )
        self.unit, self.angle = first.unit, first.angle
        self.no_value = f'the event "{event}" did not happen'
        self._difference = Difference(signals, of, against) if against else None
        sides = (self._difference.of, self._difference.against) if self._difference else (of,)
        with at_key("event"):
            self._sides = [[flight_events.values(event, name) for name in each] for each in sides]

    def result(self) -> Array:
        sides = [np.array(each) for each in self._sides]
        return np.asarray((self._difference(*sides) if self._difference else sides[0])[0])


class EventTime(OfEvent):
    """The time at which `event` first happens, counted from the start or from the event `since`."""

    unit = "s"

    def __init__(self, flight_events: FlightEvents, event: str, since: str | None = None) -> None:
        with at_key("event"):
            self._times = flight_events.times(event)
        with at_key("since"):
            self._origin = 0.0 if since is None else flight_events.times(since)
        named = f'"{event}"' if since is None else f'"{event}" or "{since}"'
        self.no_value = f"the event {named} did not happen"
        if since is None:
            self.lower = 0.0

    def result(self) -> Array:
        return self._times - self._origin
