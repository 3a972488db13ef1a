"""The closed loop: which component acts at which instant."""

from collections.abc import Callable
from functools import partial

import numpy as np

from simcore.contracts.metric import Frame
from simcore.instants import SECOND
from simcore.kernel.assembly import Assembly
from simcore.kernel.clock import Clock, Stage, nanoseconds
from simcore.kernel.control import Control
from simcore.kernel.dispatch import Dispatcher, Sample
from simcore.kernel.events import Events
from simcore.kernel.naming import name_signals, show_shadow
from simcore.kernel.seat import Seat


class Loop:
    """Flies an assembly. `signals` holds all that can be recorded."""

    def __init__(self, parts: Assembly) -> None:
        self.parts, self._status, self._world = parts, parts.status, parts.world
        self._spec = parts.specification
        self.clock = Clock(self._begin)
        self.control = Control(parts, self.clock)
        self.signals = parts.driver.signals
        self.dispatcher = Dispatcher(parts, self.clock)
        self.over = False

        for seat in parts.seats:
            name_signals(parts, self.control, seat)
        for seat in parts.shadows:
            show_shadow(parts.driver, seat)
        self.events = Events(parts)
        self._has_events, self._shown = bool(self.events), -1

    def fly(self, record: Callable[[Frame], None]) -> None:
        self.start(record)
        self.advance(nanoseconds(self._spec.duration))

    def start(self, record: Callable[[Frame], None]) -> None:
        """Schedule the whole flight. `record` is shown the controller's ticks, and the end."""
        parts, spec, clock = self.parts, self._spec, self.clock
        clock.every(parts.plant_period, 0.0, Stage.PLANT, self._world.disturb)
        for name, each in parts.instruments.items():
            clock.every(each.period, each.table.phase, Stage.SAMPLING, partial(self._sample, name))
        for seat in parts.seats:
            estimate = partial(self._estimate, seat, nanoseconds(seat.table.latency))
            clock.every(seat.period, seat.table.phase, Stage.ESTIMATOR, estimate)
        self.control.start()
        show = partial(self._show, record)
        clock.every(parts.period, spec.controller.phase, Stage.RECORDING, show)
        clock.at(nanoseconds(spec.duration), Stage.RECORDING, partial(self._end, record), rank=2)
        clock.start(nanoseconds(spec.duration))

    def advance(self, until: int) -> None:
        """Work off all events up to and including this nanosecond, or until no run is flying."""
        self.clock.run(until, lambda: self.over)

    def _begin(self, now: int) -> None:
        self._status.time = now / SECOND
        self._world.advance(now)
        if self._has_events:
            self.events.start_waiting_faults()
            self.clock.at(now, Stage.EVENTS, self.events.look)

    def _sample(self, name: str) -> None:
        self._status.component = "sensors." + name
        instrument = self.parts.instruments[name]
        values = instrument.sample(self._world.truth)
        if not self._status.all_live:
            values = np.where(self._status.live, values, np.nan)
        arrivals = instrument.arrivals(values)
        self.dispatcher.send(Sample(name, arrivals, rivals=instrument.rivals))

    def _estimate(self, seat: Seat, delay: int) -> None:
        if seat.shadow:
            self._status.component = f"shadows.{seat.shadow}"
            seat.status.time = self._status.time
            seat.status.end(~self._status.live)
        estimate = seat.worked_off(self.clock.now)
        self.clock.after(delay, Stage.ESTIMATE_ARRIVAL, setattr, seat, "estimate", estimate)

    def frame(self, seat: Seat) -> Frame:
        """Return the present sample, as one estimator has it."""
        frame = seat.frame(self._status.time)
        self.events.add_last_instants(frame, seat, on_tick=self._shown == self.clock.now)
        return frame

    def _show(self, record: Callable[[Frame], None]) -> None:
        self._shown = self.clock.now
        self._record(record)

    def _end(self, record: Callable[[Frame], None]) -> None:
        if self._shown != self.clock.now:
            self.control.follow_reference(self._status.time)
            self._record(record)

    def _record(self, record: Callable[[Frame], None]) -> None:
        self._status.component = "metrics"
        record(self.frame(self.parts.driver))
        self.events.forget_last_instants()
        self.over = not self._status.any_live
