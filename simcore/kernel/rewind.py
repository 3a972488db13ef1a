"""Late and out-of-order readings for any estimator."""

import copy
from dataclasses import dataclass, replace
from typing import Any

from simcore.arrays import Mask
from simcore.contracts.estimate import Estimate, Innovation
from simcore.contracts.estimator import Reading, Step
from simcore.kernel.clock import SAME_INSTANT


@dataclass
class _Entry:
    time: float
    method: str
    argument: Any
    before: Any = None


class Rewind:
    """Fuses each reading at its own time, by going back and replaying what came after.

    A reading more than `horizon` seconds old is counted in `dropped`. A snapshot is taken before
    every prediction, or with `sparse` only where `mark` announces a late reading.
    """

    def __init__(self, estimator: Any, horizon: float, *, sparse: bool = False) -> None:
        self.estimator, self.dropped = estimator, 0
        self._horizon, self._marked, self._sparse = horizon, not sparse, sparse
        self._log: list[_Entry] = []
        self._time = 0.0
        self._innovation: Innovation | None = None

    def mark(self) -> None:
        """Announce that a reading of the present time will arrive later."""
        self._marked = True

    def predict(self, step: Step) -> None:
        before = self._snapshot() if self._marked else None
        self._marked = not self._sparse
        self._time = step.time + step.interval
        self._record(_Entry(step.time, "predict", step, before))
        oldest = self._time - self._horizon + SAME_INSTANT
        usable = [i for i, each in enumerate(self._log) if each.before and each.time <= oldest]
        del self._log[: max(usable, default=0)]

    def restart(self, alarmed: Mask) -> None:
        if hasattr(self.estimator, "restart"):
            self._record(_Entry(self._time, "restart", alarmed))

    def update(self, reading: Reading) -> None:
        stamp = reading.time + SAME_INSTANT
        if stamp >= self._time:
            self._record(_Entry(self._time, "update", reading))
            return
        usable = [i for i, each in enumerate(self._log) if each.before and each.time <= stamp]
        if not usable or stamp < self._time - self._horizon:
            self.dropped += 1
            self._innovation = Innovation(reading.values * float("nan"), _zeros(reading))
            return
        replayed = self._with_reading(self._log[usable[-1] :], reading)
        self._restore(self._log[usable[-1]].before)
        del self._log[usable[-1] :]
        innovation = None
        for entry in replayed:
            if entry.before:
                entry.before = self._snapshot()
            self._record(entry)
            if entry.argument is reading:
                innovation = self.estimator.estimate().innovation
        self._innovation = innovation

    def estimate(self) -> Estimate:
        estimate: Estimate = self.estimator.estimate()
        if self._innovation is None:
            return estimate
        return replace(estimate, innovation=self._innovation)

    def _with_reading(self, entries: list[_Entry], reading: Reading) -> list[_Entry]:
        late = _Entry(reading.time, "update", reading)
        for index, entry in enumerate(entries):
            step = entry.argument
            if (
                entry.method != "predict"
                or step.time + step.interval <= reading.time + SAME_INSTANT
            ):
                continue
            early = reading.time - step.time
            middle = [late, entry]
            if early > SAME_INSTANT:
                rest = replace(step, time=reading.time, interval=step.interval - early)
                first = replace(entry, argument=replace(step, interval=early))
                middle = [first, late, _Entry(reading.time, "predict", rest)]
            return [*entries[:index], *middle, *entries[index + 1 :]]
        return [*entries, late]

    def _record(self, entry: _Entry) -> None:
        self._log.append(entry)
        self._innovation = None
        getattr(self.estimator, entry.method)(entry.argument)

    def _snapshot(self) -> tuple[Any]:
        if hasattr(self.estimator, "snapshot"):
            return (self.estimator.snapshot(),)
        return (copy.deepcopy(self.estimator),)

    def _restore(self, before: tuple[Any]) -> None:
        if hasattr(self.estimator, "snapshot"):
            self.estimator.restore(before[0])
        else:
            self.estimator = copy.deepcopy(before[0])


def _zeros(reading: Reading) -> Any:
    return 0.0 * (reading.present * reading.present[:, None])
