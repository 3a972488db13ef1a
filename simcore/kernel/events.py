"""What follows from a flight's events: ends, faults, and the record of the signals there."""

import copy
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.event import TIME
from simcore.contracts.metric import Frame
from simcore.contracts.signal_table import SignalTable
from simcore.contracts.signals import Names
from simcore.contracts.variable import find_variable, names_of
from simcore.doubts import doubt
from simcore.events.location import resolution
from simcore.events.monitor import EventMonitor
from simcore.faults.schedule import ScheduledFault
from simcore.instants import SAME_INSTANT
from simcore.kernel.assembly import Assembly
from simcore.kernel.guards import guards_of, require_event
from simcore.kernel.seat import Seat
from simcore.options.checking import at_key
from simcore.sensing.mounting import POSITION


class Events:
    """The events of one batch. It is false if the loop has none.

    Attributes:
        times: When each event first happened in each run, or NaN.
        positions: The plant's east, north and up at each event, as far as it has them.
        just_ended: The runs that an event has ended since the latest frame.
    """

    def __init__(self, parts: Assembly) -> None:
        self._parts, self._status, self._world = parts, parts.status, parts.world
        guards = guards_of(parts)
        self._monitor: EventMonitor | None = None
        self.times: dict[str, Array] = {}
        if guards:
            self._monitor = EventMonitor(list(guards.values()), self._world.points)
            self._world.watch(self._monitor, self._happened)
            rows = dict(zip(self._monitor.names, self._monitor.times, strict=True))
            self.times = {name: rows[name] for name in guards}
        self._waiting: dict[str, list[ScheduledFault]] = defaultdict(list)
        for name, table in parts.specification.faults.items():
            if table.when is not None:
                with at_key(f"faults.{name}.when.event"):
                    event = require_event(table.when.event or f"faults.{name}.when", guards)
                self._waiting[event].append(parts.faults[name])
        watched = {each.signal for each in parts.specification.conditions.values()}
        for name, fault in parts.faults.items():
            if f"fault.{name}" in watched:
                self._world.stop_for(fault)
        self._wanted: dict[str, list[tuple[Seat, str, Array]]] = defaultdict(list)
        axes = [name for name in POSITION if name in parts.true_signals]
        self.positions = {
            event: {axis: self.keep(event, axis, parts.driver) for axis in axes}
            for event in (guards if axes else ())
        }
        self.just_ended = self._nobody = np.zeros(parts.runs, dtype=bool)
        self._at_the_end: dict[str, dict[str, Array]] = defaultdict(dict)
        self._looked = 0.0

    def __bool__(self) -> bool:
        return self._monitor is not None

    def log(self, seat: Seat) -> "_Log":
        """Return what the metrics of an estimator may ask of the events."""
        return _Log(self, seat)

    def keep(self, event: str, signal: str, seat: Seat) -> Array:
        """Return an array that takes the value of a signal when an event first happens."""
        values = np.full(self._parts.runs, np.nan)
        self._wanted[event].append((seat, signal, values))
        return values

    def start_waiting_faults(self) -> None:
        """Look at the faults' own conditions before the sensors do, in case an onset is now."""
        monitor = self._monitor
        if monitor is not None and self._status.time <= monitor.last_opening + SAME_INSTANT:
            own = [[name.startswith("faults.")] for name in monitor.names]
            self._world.react(np.array(own) & self._status.live)

    def look(self) -> None:
        """Let the events happen whose signals have jumped across a limit at this instant."""
        self._world.react(self._status.live)
        self._looked = self._status.time

    def add_last_instants(self, frame: Frame, seat: Seat, *, on_tick: bool) -> None:
        """Put the last instants of the runs that have just ended into their columns of a frame."""
        ended = self.just_ended
        if on_tick and ended is self._nobody:
            return
        frame.times = np.where(ended, self._status.ended, frame.time)
        frame.between_ticks = ended & (frame.times < frame.time - SAME_INSTANT)
        if not on_tick:
            frame.between_ticks = ended | self._status.live
        if ended is not self._nobody:
            frame.signals = _WithLastInstants(seat.signals, ended, self._at_the_end[seat.shadow])

    def forget_last_instants(self) -> None:
        self.just_ended = self._nobody

    def conclude(self) -> Array:
        """Fail the runs that missed a required event, warn, and return each run's last time."""
        status, spec = self._status, self._parts.specification
        status.ended = np.where(status.live, spec.duration, status.ended)
        if self._monitor is None:
            return status.ended
        stayed = dict(zip(self._monitor.names, self._monitor.stayed_beyond, strict=True))
        for name, runs in stayed.items():
            doubt(
                "assumed",
                f'the event "{name}" never happened, because its signal lay beyond the limit from '
                "the start of the watch; an event is a crossing, so watch it `after` an earlier "
                "event, or move the limit",
                runs=runs & ~status.failed,
                time=0.0,
            )
        for name, table in spec.events.items():
            if table.required:
                missed = np.isnan(self.times[name])
                status.blame(missed, f"events.{name}", "this required event did not happen")
        return status.ended

    def _happened(self, firsts: Mask, times: float | Array) -> None:
        assert self._monitor is not None
        happened = [
            pair for pair in zip(self._monitor.guards, firsts, strict=True) if pair[1].any()
        ]
        for guard, runs in happened:
            for seat, signal, values in self._wanted[guard.name]:
                values[runs] = self._read(seat, (signal,), runs, times)[signal][runs]
            for fault in self._waiting[guard.name]:
                fault.trigger(runs, times)
            if self._world.abilities.simulator and self._is_true_signal(guard.name):
                self._world.doubt_lateness(runs, self._status.time - self._looked)
        for guard, runs in happened:
            if guard.end:
                self._end(guard.name, runs, times)

    def _is_true_signal(self, event: str) -> bool:
        conditions = self._parts.specification.conditions
        table = conditions.get(f"events.{event}", conditions.get(event))
        watched = None if table is None or event.startswith("abort.") else table.signal
        return watched in (*self._parts.true_signals, TIME)

    def _end(self, event: str, runs: Mask, times: float | Array) -> None:
        status, flying = self._status, runs & self._status.live
        for seat in self._parts.seats:
            kept = self._at_the_end[seat.shadow]
            for name, now in self._read(seat, tuple(seat.signals.variables), flying, times).items():
                kept[name] = np.where(flying, now, kept.get(name, np.nan))
        status.end(flying, times)
        self.just_ended = self.just_ended | flying
        table = self._parts.specification.conditions.get(event)
        if event.startswith("abort.") and table is not None:
            status.blame(runs, event, f"{table.signal} passed its limit")
        else:
            doubt(
                "assumed",
                f'the event "{event}" ended a run at its start, so its metrics cover one instant; '
                "start the plant inside the limit, or hold it there until it leaves",
                runs=flying & (times <= resolution(self._world.plant)),
                time=0.0,
            )

    def _read(self, seat: Seat, names: Names, runs: Mask, times: float | Array) -> dict[str, Array]:
        """Return signals as they are now, with the reference as it is at the `times` of `runs`."""
        values = dict(zip(names, np.array(seat.signals.vector(names)), strict=True))
        reference = self._parts.reference
        own = () if reference is None else names_of(reference.variables)
        rows = {
            row: name for row, each in enumerate(own) if (name := f"reference.{each}") in values
        }
        if reference is None or not rows:
            return values
        with suppress(TypeError):  # a copy, in case it remembers the times that it is asked for
            reference = copy.deepcopy(reference)
        for time in np.unique(np.broadcast_to(times, runs.shape)[runs]).tolist():
            given, then = np.asarray(reference.at(time)), runs & (times == time)
            given = np.broadcast_to(given.reshape(len(given), -1), (len(own), len(runs)))
            for row, name in rows.items():
                values[name][then] = given[row, then]
        return values


@dataclass(frozen=True)
class _Log:
    """The `FlightEvents` of one estimator's metrics."""

    events: Events
    seat: Seat

    def times(self, event: str) -> Array:
        return self.events.times[require_event(event, self.events.times)]

    def values(self, event: str, signal: str) -> Array:
        find_variable(signal, self.seat.signals.variables.values())
        return self.events.keep(require_event(event, self.events.times), signal, self.seat)


@dataclass(frozen=True)
class _WithLastInstants:
    """A loop's signals, in which the runs that have `ended` show their `last` values."""

    present: SignalTable
    ended: Mask
    last: Mapping[str, Array]

    def among(self, names: Names) -> Names:
        return self.present.among(names)

    def vector(self, names: Names) -> Array:
        present = self.present.vector(names)
        return np.where(self.ended, [self.last[name] for name in names], present)
