"""The steps and readings that wait for an estimator's next tick, in order."""

from collections.abc import Collection, Mapping

import numpy as np

from simcore.arrays import Array
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.variable import angle_rows, bounds_of
from simcore.instants import SECOND
from simcore.modelling.model import Model
from simcore.numerics.angles import wrap_rows

_MOST_EXTRA = 10.0
"""How many times a known signal's change a step may take on top, to make up for earlier ones. It
is our own choice, and suffices for an estimator that ticks twenty times for each sample. The rest
is spread over the time until the next sample."""


class Mark:
    """Stands in the queue where a sample was taken that will arrive late."""


class Feed:
    """Cuts time into steps at each reading, command and known signal, and queues them.

    A late reading is counted in `dropped` and left out if the feed `drops` it. Otherwise it is
    queued with its stamp, and if the feed `marks`, a `Mark` has been queued at that time.
    `command` and `known` are the latest values.

    A known signal runs along the line between two samples, so its integral is the trapezoid
    rule's however the time between them is cut. Until the second sample is there, the first is
    held, and the steps that follow make up for those that the estimator has taken meanwhile. The
    sensors in `averaging` give the mean of the time ahead, which is simply held.
    """

    def __init__(self, model: Model, known: Mapping[str, str], *, drops: bool, marks: bool) -> None:
        self._sources = [source.split(".", 1) for source in known.values()]
        self._known_angles, self._known_bounds = angle_rows(model.known), bounds_of(model.known)
        self._drops, self._marks = drops, marks
        self._now = self._drained = 0
        self._queue: list[Step | Reading | Mark] = []
        start = model.nominal_step(0.0, model.runs)
        self.command, self.known = start.command, start.known
        self._held = self.known
        self._sampled: dict[tuple[str, int], tuple[int | None, int]] = {}
        self._owed: dict[tuple[str, int], Array] = {}
        self.averaging: Collection[str] = ()
        self.dropped = np.zeros(model.runs)

    def take_known(
        self, sensor: str, channels: tuple[str, ...], values: Array, now: int, *, group: int = 0
    ) -> None:
        """Take the known signals that `sensor` supplies. A missing one repeats the latest.

        Runs that have drawn different latencies are in different groups, each with its own times.
        """
        rows = [(row, name) for row, (each, name) in enumerate(self._sources) if each == sensor]
        if not rows:
            return
        self.close_step(now)
        source = sensor, group
        previous, latest = self._sampled.get(source, (None, None))
        if latest != now:  # the runs of a jittering sensor come in several parts
            previous = latest
            self._owed.pop(source, None)
        self._sampled[source] = previous, now
        before, self.known = self.known, self.known.copy()
        for row, name in rows:
            fresh = values[channels.index(name)]
            self.known[row] = np.where(np.isnan(fresh), before[row], fresh)
        if previous is not None and sensor not in self.averaging:
            change = wrap_rows(self.known - before, self._known_angles)
            if rest := self._interpolate(change, previous, now):
                self._owed[source] = self._owed.get(source, 0.0) + rest * change
        self._held = self.known
        if self._owed:
            self._held = self._within_bounds(sum(self._owed.values(), start=self.known))

    def _interpolate(self, change: Array, previous: int, now: int) -> float:
        """Let the waiting steps since the `previous` sample follow its `change` up to `now`.

        Return the share of the change that is left for the steps until the next sample to add.
        """
        span, taken = now - previous, max(self._drained - previous, 0)
        missed = taken**2 / (2 * span)  # the integral that the taken steps lack, per unit of change
        extra = min(missed / (span - taken), _MOST_EXTRA) if taken < span else 0.0
        for index in reversed(range(len(self._queue))):
            step = self._queue[index]
            if isinstance(step, Step):
                middle = (step.time + 0.5 * step.interval) * SECOND - previous
                if middle < 0.0:
                    break
                known = step.known + (round(2.0 * middle) / (2 * span) + extra) * change
                known = self._within_bounds(known) if extra else known
                self._queue[index] = Step(step.time, step.interval, step.command, known)
        rest = missed - extra * (span - taken)
        return rest / span if rest > 1.0 else 0.0  # less than a nanosecond is rounding

    def _within_bounds(self, known: Array) -> Array:
        return known if self._known_bounds is None else np.clip(known, *self._known_bounds)

    def close_step(self, now: int) -> None:
        """End the step under way."""
        if now > self._now:
            interval = (now - self._now) / SECOND
            self._queue.append(Step(self._now / SECOND, interval, self.command, self._held))
        self._now = now

    def expect_late(self, now: int) -> None:
        if self._marks:
            self.close_step(now)
            self._queue.append(Mark())

    def deliver(self, reading: Reading, now: int) -> None:
        if self._drops and reading.time < now / SECOND:
            self.dropped = self.dropped + reading.present.any(axis=0)
            return
        self.close_step(now)
        self._queue.append(reading)

    def drain(self, now: int) -> list[Step | Reading | Mark]:
        """Return all that has happened up to `now`, and forget it."""
        self.close_step(now)
        waiting, self._queue, self._drained = self._queue, [], now
        return waiting
