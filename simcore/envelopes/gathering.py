"""Taking the moments of a batch as it flies."""

import math
from collections.abc import Sequence

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame
from simcore.envelopes.moments import CLAIMED, Moments, empty_table, moments_of
from simcore.instants import SAME_INSTANT
from simcore.kernel.flight_errors import EstimationErrors, read, signal_errors
from simcore.kernel.loop import Loop
from simcore.metrics.consistency import Nees
from simcore.numerics.matrices import normalised_square, spread

MOST_INSTANTS = 200


class Gatherer:
    """Looks at evenly spaced ticks, and at each sensor's latest innovation before each.

    The end of the flight is an instant too. A run that has ended without failing counts once more,
    at the next instant, with the tracking errors and the commands of its last instant.
    """

    def __init__(self, loop: Loop) -> None:
        parts, self._events = loop.parts, loop.events
        spec, signals = parts.specification, parts.driver.signals.variables
        self._status, self._tick = parts.status, -1
        span = (spec.duration - spec.controller.phase - SAME_INSTANT) / float(parts.period)
        self._stride = max(math.ceil(span / MOST_INSTANTS), 1)
        ticks = np.arange(0, span, self._stride)
        self._time = np.append(spec.controller.phase + float(parts.period) * ticks, spec.duration)
        self._errors = EstimationErrors(parts, parts.driver)
        tracked = dict(zip(spec.score.tracking, spec.score.targets, strict=True))
        self._tracking = signal_errors(signals, list(tracked), list(tracked.values()))
        self._commands = tuple(f"command.{name}" for name in parts.driven)
        errors = {f"error.{name}": signals[name].unit for name in self._errors.names}
        self._units = errors | {CLAIMED + name: "" for name in errors}
        self._units |= {f"tracking.{name}": signals[name].unit for name in tracked}
        self._units |= {name: signals[name].unit for name in self._commands}
        self._freedom = {f"nis.{name}": float(len(c)) for name, c in parts.model.sensors.items()}
        self._units |= dict.fromkeys((*self._freedom, "nees"), "")
        self._nees = Nees(parts.model, signals, self._keep_nees, of=spec.score.consistency)
        self._innovations: dict[str, tuple[Array, Array, Mask | None]] = {}
        self._live: list[Mask] = []
        self._on_tick: list[Mask] = []
        self._values: list[Array] = []
        self._ended = np.zeros(parts.runs, dtype=bool)
        self._at_the_end = np.full((len(self._units), parts.runs), np.nan)

    def observe(self, frame: Frame) -> None:
        for reading, innovation in frame.updates:
            if innovation is not None:
                given = innovation.values.copy(), innovation.covariance.copy(), innovation.rejected
                self._innovations[f"nis.{reading.sensor}"] = given
        self._tick += 1
        live = self._status.live
        if frame.between_ticks is not None:
            last = self._events.just_ended | frame.between_ticks
            self._keep_last_instants(frame, last & ~self._status.failed)
            live = live & ~last
        if self._tick % self._stride and frame.time < self._time[-1] - SAME_INSTANT:
            return
        error, variance = self._errors(frame)
        squares = [self._nis(name, len(live)) for name in self._freedom]
        squares.append(np.full(len(live), np.nan))  # the NEES is filled in later
        others = self._tracking(frame), read(frame, self._commands)
        self._append(np.vstack([error, variance, *others, *squares]), live)
        self._nees.observe(frame, live)

    def _keep_last_instants(self, frame: Frame, runs: Mask) -> None:
        others = np.vstack([self._tracking(frame), read(frame, self._commands)])
        first = 2 * len(self._errors.names)
        self._at_the_end[first : first + len(others), runs] = others[:, runs]
        self._ended = self._ended | runs

    def _append(self, values: Array, live: Mask) -> None:
        if self._ended.any():
            values = np.where(self._ended, self._at_the_end, values)
        self._values.append(values)
        self._live.append(live | self._ended)
        self._on_tick.append(live)
        self._ended = np.zeros_like(live)

    def moments(self, wild: Mask) -> Moments:
        """`wild` are the runs that failed or diverged, which is known only at the end."""
        if self._ended.any():
            self._append(self._at_the_end, np.zeros_like(wild))
        self._nees.result()  # it works off the instants that it has put by
        freedom = self._freedom | ({"nees": self._nees.freedom} if self._nees.freedom else {})
        table = self._table(np.ones_like(wild))
        sound = self._table(~wild) if wild.any() else None
        self._values.clear()  # a flight is full of cycles, and the collector comes late
        return Moments(self._time, self._units, freedom=freedom, table=table, sound=sound)

    def _table(self, runs: Mask) -> Array:
        table = empty_table(len(self._units), len(self._time))
        for instant, (values, live) in enumerate(zip(self._values, self._live, strict=True)):
            table[:, :, instant] = moments_of(values, live & runs)
        return table

    def _nis(self, name: str, runs: int) -> Array:
        if name not in self._innovations:
            return np.full(runs, np.nan)
        values, covariance, rejected = self._innovations.pop(name)
        squared, degrees = normalised_square(values, spread(covariance, runs))
        return np.where(False if rejected is None else rejected, np.nan, squared / degrees)

    def _keep_nees(self, _: str, times: Sequence[float], values: Array) -> None:
        for time, row in zip(times, values.reshape(len(times), -1), strict=True):
            instant = int(np.abs(self._time - time).argmin())
            self._values[instant][-1] = np.where(self._on_tick[instant], row, np.nan)
