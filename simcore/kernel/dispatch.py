"""From a sensor's sample to the estimators' feeds, in a flight and in a replay alike."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from simcore.arrays import Array
from simcore.contracts.estimator import Reading
from simcore.instants import SECOND
from simcore.kernel.assembly import Assembly
from simcore.kernel.clock import Clock, Stage


class Sample(NamedTuple):
    """`arrivals` are the parts of a sample, by the nanoseconds that they take to arrive."""

    sensor: str
    arrivals: Sequence[tuple[int, Array]]
    rivals: Array | None = None


class Dispatcher:
    """Each of the `listeners` is shown every sample as it is sent."""

    def __init__(self, parts: Assembly, clock: Clock) -> None:
        self._parts, self._clock = parts, clock
        self._feeds = [seat.feed for seat in parts.seats]
        self._waiting: list[Sample] = []
        self.listeners: list[Callable[[Sample], None]] = []

    def send(self, sample: Sample) -> None:
        """Send off a sample of the present instant, once all sensors have taken theirs."""
        if not self._waiting:
            self._clock.at(self._clock.now, Stage.DELIVERY, self._dispatch, rank=1)
        self._waiting.append(sample)
        for listener in self.listeners:
            listener(sample)

    def _dispatch(self) -> None:
        """Known signals go first, since readings carry them."""
        now, samples = self._clock.now, self._waiting
        self._waiting = []
        if self._parts.model.known:
            self._dispatch_known(samples)
        for name, arrivals, rivals in samples:
            if name not in self._parts.model.sensors:
                continue
            each = self._parts.instruments[name]
            stamp = now + each.stamp_shift
            for delay, part in arrivals:
                for feed in self._feeds:
                    if stamp < now + delay:
                        feed.expect_late(now)
                    reading = Reading(
                        name,
                        stamp / SECOND,
                        channels=each.channels,
                        values=part,
                        command=feed.command,
                        known=feed.known,
                        rivals=rivals,
                    )
                    self._clock.after(delay, Stage.DELIVERY, feed.deliver, reading, now + delay)

    def _dispatch_known(self, samples: Sequence[Sample]) -> None:
        for name, arrivals, _ in samples:
            for index, (delay, part) in enumerate(arrivals):
                self._clock.after(delay, Stage.DELIVERY, self._take_known, name, index, part)

    def _take_known(self, name: str, index: int, part: Array) -> None:
        each, now = self._parts.instruments[name], self._clock.now
        for feed in self._feeds:
            feed.take_known(name, each.channels, part, now, group=each.group_of(index))
