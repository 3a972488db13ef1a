"""All the watches of one flight, and the instants at which the costly ones look."""

import numpy as np

from simcore.arrays import Mask
from simcore.contracts.metric import Frame
from simcore.doubts import doubt
from simcore.kernel.assembly import Assembly
from simcore.kernel.seat import Seat
from simcore.watches.aliasing import check_for_aliasing
from simcore.watches.consistency import ConsistencyWatch
from simcore.watches.covariance import CovarianceWatch
from simcore.watches.divergence import DivergenceWatch
from simcore.watches.growth import EIGHTH, SAMPLES
from simcore.watches.known_fault import KnownFaultWatch
from simcore.watches.lock_out import LockOutWatch
from simcore.watches.purity import PurityWatch


class Lookout:
    """The gates are watched at every tick, and all else at a few evenly spaced ones."""

    def __init__(self, parts: Assembly, seat: Seat) -> None:
        self._parts, self._seat, self._tick = parts, seat, -1
        self._due = _instants(parts.last_tick, may_end=parts.may_end_early)
        self._due_seldom = set(sorted(self._due)[:: min(EIGHTH, len(self._due) // 8 or 1)])
        self._consistency = ConsistencyWatch(parts, seat)
        self._divergence = DivergenceWatch(parts, seat, self._consistency)
        self._lock_out = LockOutWatch(parts.specification.duration)
        self._known_fault = KnownFaultWatch(parts, seat)
        self._covariance = CovarianceWatch()
        self._purity = PurityWatch(parts)

    def observe(self, frame: Frame, live: Mask) -> None:
        for reading, innovation in frame.updates:
            self._lock_out.observe(reading, innovation, live)
            self._consistency.hear(reading)
        self._tick += 1
        if self._tick in self._due:
            self._divergence.observe(frame, live)
            self._known_fault.observe(live, frame.time)
        if self._tick in self._due_seldom:
            if not self._seat.shadow:
                check_for_aliasing(self._parts, live)
                self._purity.observe(live)
            self._consistency.observe(frame, live)
            self._covariance.observe(frame.estimate.covariance, live, frame.time)

    def conclude(self, finished: Mask) -> None:
        over = self._tick >= self._parts.last_tick or not self._parts.status.any_live
        self._divergence.conclude(finished, over=over)
        if not self._seat.shadow:
            self._purity.conclude(over=over)
            return
        for column, failure in self._seat.status.failures.items():
            runs = np.arange(len(finished)) == column
            doubt("diverged", f"the estimator failed: {failure.cause}", runs, time=failure.time)


def _instants(last: int, *, may_end: bool) -> set[int]:
    """Return evenly spaced ticks; if a run may end early, enough for a life of any length."""
    due = {round(last * sample / (SAMPLES - 1)) for sample in range(SAMPLES)}
    tick = 0
    while may_end and tick < last:
        due.add(tick)
        tick += 1 + tick // SAMPLES
    return due
