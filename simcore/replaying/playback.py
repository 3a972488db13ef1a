"""A log's samples, fed to the estimator by the kernel's own clock, dispatcher and feed."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from simcore import limits
from simcore.arrays import Array, Indices
from simcore.contracts.estimate import Estimate
from simcore.errors import InputError
from simcore.instants import SECOND
from simcore.kernel.assembly import Assembly
from simcore.kernel.clock import Clock, Stage
from simcore.kernel.dispatch import Dispatcher, Sample
from simcore.kernel.status import Failure
from simcore.replaying.streams import Stream
from simcore.tracebacks import debugging, describe
from simcore.watches.covariance import CovarianceWatch
from simcore.watches.lock_out import LockOutWatch

_LOOKS = 500
"""How often in a replay the covariance is checked, and progress is told."""
INNOVATION_FIELDS = ("time", "squared", "freedom", "rejected")


@dataclass(frozen=True)
class Played:
    """The estimate at each `time`: `means` and `sigmas` are (times, names).

    `innovations` has a row of `INNOVATION_FIELDS` for each reading of each sensor.
    """

    time: Array
    names: tuple[str, ...]
    means: Array
    sigmas: Array
    innovations: Mapping[str, Array]
    alarms: list[float]
    dropped: int
    failure: Failure | None


def counted(seconds: Array) -> Indices:
    return np.rint(seconds * SECOND).astype(np.int64)


class Playback:
    """Reports the estimate at the nanoseconds `ticks`, and ends with the last of them."""

    def __init__(
        self, parts: Assembly, ticks: Indices, progress: Callable[[int, int], None]
    ) -> None:
        self._parts, self._feed, self._status = parts, parts.driver.feed, parts.status
        self._ticks, self._progress, self._done = ticks, progress, 0
        self._clock = Clock(self._begin)
        self._dispatcher = Dispatcher(parts, self._clock)
        self._names = parts.driver.estimate.names
        remedy = "lower `estimator.rate`, or cut the log"
        limits.require_memory(2 * len(ticks) * len(self._names), "the estimates", remedy)
        self._means, self._variances = np.full((2, len(ticks), len(self._names)), np.nan)
        self._innovations: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._alarms: list[float] = []
        self._lock_out, self._covariance = LockOutWatch(ticks[-1] / SECOND), CovarianceWatch()

    def play(
        self,
        sensors: Mapping[str, Stream],
        commands: Mapping[int, Stream],
        integrated: Collection[str],
    ) -> Played:
        self._feed.averaging = integrated
        for rank, (name, stream) in enumerate(sensors.items()):
            times, delays = (
                counted(stream.sampled),
                counted(stream.arrived) - counted(stream.sampled),
            )
            if name in integrated:  # each sample is held from the time of the one before
                times = np.append(0, times[:-1])
            send = partial(self._send, name, stream, delays)
            self._repeat(times, send, stage=Stage.SAMPLING, rank=rank)
        for row, stream in commands.items():
            issue = partial(self._issue, row, stream)
            self._repeat(counted(stream.arrived), issue, stage=Stage.COMMAND)
        self._repeat(self._ticks, self._estimate, stage=Stage.ESTIMATOR)
        try:
            self._clock.run(int(self._ticks[-1]), lambda: not self._status.any_live)
        except Exception as error:
            if isinstance(error, InputError) or debugging():
                raise
            self._status.fail_one(0, describe(error))
        sigmas = np.sqrt(np.abs(self._variances, out=self._variances), out=self._variances)
        rows = {
            k: np.reshape(v, (-1, len(INNOVATION_FIELDS))) for k, v in self._innovations.items()
        }
        return Played(
            self._ticks[: self._done] / SECOND,
            self._names,
            means=self._means[: self._done],
            sigmas=sigmas[: self._done],
            innovations=rows,
            alarms=self._alarms,
            dropped=int(self._feed.dropped[0]),
            failure=self._status.failures.get(0),
        )

    def _begin(self, now: int) -> None:
        self._status.time = now / SECOND

    def _repeat(
        self, times: Indices, act: Callable[[int], None], *, stage: Stage, rank: int = 0
    ) -> None:
        """Call `act` with each index at its time. Only the next call is ever on the clock."""

        def schedule(index: int) -> None:
            if index < len(times):
                self._clock.at(int(times[index]), stage, partial(call, index), rank=rank)

        def call(index: int) -> None:
            schedule(index + 1)
            act(index)

        schedule(0)

    def _send(self, name: str, stream: Stream, delays: Indices, index: int) -> None:
        rivals = None if stream.rivals is None else stream.rivals[index, :, :, None].copy()
        arrival = int(delays[index]), stream.values[index, :, None].copy()
        self._dispatcher.send(Sample(name, [arrival], rivals))

    def _issue(self, row: int, stream: Stream, index: int) -> None:
        self._feed.close_step(self._clock.now)
        self._feed.command = self._feed.command.copy()
        self._feed.command[row] = stream.values[index]

    def _estimate(self, index: int) -> None:
        seat, status = self._parts.driver, self._status
        seat.estimate = seat.worked_off(self._clock.now)
        if not status.any_live:
            return
        frame = seat.frame(status.time)
        self._keep(frame.estimate, index)
        self._alarms += [float(np.ravel(each.time)[0]) for each in frame.alarms]
        for reading, innovation in frame.updates:
            self._lock_out.observe(reading, innovation, status.live)
            if innovation is not None and innovation.freedom[0]:
                rejected = innovation.rejected is not None and innovation.rejected[0]
                row = reading.time, innovation.squared[0], innovation.freedom[0], float(rejected)
                self._innovations[reading.sensor].extend(row)
        if not index % (1 + len(self._ticks) // _LOOKS):
            self._progress(index, len(self._ticks))
            self._covariance.observe(frame.estimate.covariance, status.live, status.time)

    def _keep(self, estimate: Estimate, index: int) -> None:
        self._means[index], self._done = estimate.vector(self._names)[:, 0], index + 1
        if estimate.covariance is not None:
            self._variances[index] = estimate.covariance[:, :, 0].diagonal()
