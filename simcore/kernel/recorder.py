"""Keeping the signals of a few runs as they fly, and making histories of them."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore import limits
from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame
from simcore.contracts.roles import Alarm
from simcore.errors import InputError
from simcore.instants import SAME_INSTANT
from simcore.kernel.clock import Stage, exact_period
from simcore.kernel.history import ALARM, History
from simcore.kernel.loop import Loop
from simcore.kernel.seat import Seat


class Recorder:
    """Keeps the signals of the runs in `columns`, which maps run index to batch column.

    With a `rate`, it also looks between the controller's ticks, which adds events to the flight.
    """

    def __init__(self, loop: Loop, columns: Mapping[int, int], rate: float | None = None) -> None:
        parts = loop.parts
        self._driver, self._seats, self._status = parts.driver, parts.seats, parts.status
        self._events = loop.events
        self._detects = parts.specification.detector is not None
        self._runs, self._columns = list(columns), list(columns.values())
        self._width = parts.runs
        self._span = max(self._columns, default=0) + 1
        self._units = {name: each.unit for name, each in loop.signals.variables.items()}
        self._angles = frozenset(n for n, each in loop.signals.variables.items() if each.angle)
        self._names = tuple(self._units)
        self._parts = loop.signals.parts(self._names)
        estimate = parts.driver.estimate
        self._sigmas = estimate.names if estimate.covariance is not None else ()
        self._name_sigmas_and_modes(estimate.mode_names)

        self._times: list[float] = []
        self._rows: list[Array] = []
        self._live: list[Mask] = []
        self._last: dict[int, tuple[float, Array]] = {}
        """The time and the signals of each slot's last instant, if that is no tick."""
        self._alarms: list[tuple[float, Alarm]] = []
        self._traces: dict[str, list[tuple[Sequence[float], Array]]] = {}
        self._late_units: dict[str, str] = {}

        ticks = parts.specification.duration * max(1.0 / parts.period, rate or 0.0)
        key = "history_rate" if rate else "controller.rate"
        remedy = f"shorten `duration`, lower `{key}` or keep fewer histories"
        limits.require_memory(ticks * len(self._units) * len(columns), "the histories", remedy)
        if rate:
            period = exact_period(rate, None, parts.period)
            loop.clock.every(period, 0.0, Stage.RECORDING, lambda: self._look(self._status.time))

    def _name_sigmas_and_modes(self, modes: Sequence[str]) -> None:
        added = {f"sigma.{name}": self._units[f"estimate.{name}"] for name in self._sigmas}
        added |= {f"mode.{name}": "" for name in modes}
        for name in added.keys() & self._units.keys():
            sensor = name.partition(".")[0]
            raise InputError(f'"{name}" is a signal of the estimate; rename the sensor "{sensor}"')
        self._units |= added

    def record(self, frame: Frame) -> None:
        if self._times and self._times[-1] == frame.time:  # a tick has the last word
            del self._times[-1], self._rows[-1], self._live[-1]
        self._look(frame.time)
        if frame.times is not None:
            ended = np.flatnonzero(self._events.just_ended[self._columns])
            for slot in ended.tolist():
                column = self._columns[slot]
                signals = frame.signals.vector(self._names)[:, column]
                self._last[slot] = float(frame.times[column]), signals
        for alarm in frame.alarms:
            self._alarms.append((frame.time, alarm))

    def _look(self, time: float) -> None:
        estimate, span = self._driver.estimate, self._span
        parts = [get() for get in self._parts]
        if estimate.covariance is None:
            parts.append(np.full((len(self._sigmas), self._width), np.nan))
        elif self._sigmas:
            parts.append(estimate.covariance.diagonal().T)
        if estimate.mode_weights is not None:
            parts.append(estimate.mode_weights)
        if span < self._width:
            parts = [each[:, :span] for each in parts]
        rows = np.concatenate(parts)
        self._times.append(time)
        self._rows.append(rows if span == len(self._runs) else rows[:, self._columns])
        self._live.append(self._status.live)
        for seat in self._seats:
            if seat.estimation.validation.extras.units:
                self._trace_late_extras(seat, time)

    def _trace_late_extras(self, seat: Seat, time: float) -> None:
        """Keep the estimator's signals that did not exist when the loop's were named."""
        for key, unit in seat.estimation.validation.extras.units.items():
            name = f"{seat.shadow}.estimate.{key}".removeprefix(".")
            if name not in self._units and key in seat.estimate:
                self._late_units[name] = unit
                self.trace(name, [time], seat.estimate[key])

    def trace(self, name: str, times: Sequence[float], values: Array) -> None:
        """Keep a metric's own signal, (times, runs)."""
        if self._runs and name not in self._units:  # the plant's own signal keeps its name
            kept = values.reshape(len(times), -1)[:, self._columns]
            self._traces.setdefault(name, []).append((times, kept))

    def histories(self) -> dict[int, History]:
        if not self._times:
            return {}
        time = np.array(self._times)
        signals = dict(zip(self._units, np.stack(self._rows, axis=1), strict=True))
        for name in self._sigmas:
            signals[f"sigma.{name}"] = np.sqrt(np.abs(signals[f"sigma.{name}"]))
        for name, pieces in self._traces.items():
            times, values = (np.concatenate(each) for each in zip(*pieces, strict=True))
            signals[name] = np.full((len(time), len(self._runs)), np.nan)
            recorded = times <= time[-1]  # not so if a metric raised in the last instant
            signals[name][np.searchsorted(time, times[recorded])] = values[recorded]
        units = self._units | dict.fromkeys(self._traces, "") | self._late_units
        histories = {}
        for slot, (run, column) in enumerate(zip(self._runs, self._columns, strict=True)):
            flown = sum(each[column] for each in self._live)
            own_time, own = self._of_run(slot, time, signals, flown=flown)
            found = self._alarms_of(column, own_time)
            alarms = {name: each for name, each in found.items() if name not in own}
            own_units = units | dict.fromkeys(alarms, "")
            when = {name: float(each[column]) for name, each in self._events.times.items()}
            events = {name: each for name, each in when.items() if not np.isnan(each)}
            histories[run] = History(
                own_time, own | alarms, units=own_units, angles=self._angles, events=events
            )
        return histories

    def _of_run(
        self, slot: int, time: Array, signals: Mapping[str, Array], *, flown: int
    ) -> tuple[Array, dict[str, Array]]:
        """Return the instants that a run has `flown`, and its last one or else the one after."""
        rows = np.arange(min(flown + 1, len(time)))
        if slot not in self._last:
            return time[rows], {name: values[rows, slot] for name, values in signals.items()}
        end, last = self._last[slot]
        earlier = int(np.searchsorted(time, end - SAME_INSTANT))
        on_tick = abs(time[earlier] - end) <= SAME_INSTANT
        own = {name: values[: earlier + 1, slot].copy() for name, values in signals.items()}
        if not on_tick:
            for name, values in own.items():
                values[-1] = np.nan if name in self._traces or not earlier else values[-2]
        for name, value in zip(self._names, last, strict=True):
            own[name][-1] = value
        return np.append(time[:earlier], end), own

    def _alarms_of(self, column: int, time: Array) -> dict[str, Array]:
        """Return the signal `alarm`, and `alarm.CAUSE` for each cause named in this run."""
        signals = {ALARM: np.zeros_like(time)} if self._detects else {}
        for seen, alarm in self._alarms:
            if alarm.raised[column] and min(seen, alarm.time) <= time[-1]:
                cause = -1 if alarm.cause is None else alarm.cause[column]
                names = [ALARM, f"{ALARM}.{alarm.causes[cause]}"] if cause >= 0 else [ALARM]
                for name in names:
                    signal = signals.setdefault(name, np.zeros_like(time))
                    signal[np.searchsorted(time, min(seen, time[-1]))] = 1.0
        return signals
