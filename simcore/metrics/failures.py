"""How well a loop notices a fault and recovers from it."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame, Metric
from simcore.contracts.roles import Oracle
from simcore.contracts.variable import Variable, find_variable
from simcore.doubts import doubt
from simcore.instants import SAME_INSTANT
from simcore.metrics.signals import LastOutside
from simcore.options.checking import at_key
from simcore.options.units import Quantity

_UNSEEN = (
    "an alarm came after the fault's onset but before the window of a metric of detection, which "
    "therefore ignores it; give that metric a `window` that starts at or before the onset"
)
_NO_FAULT = (
    "a `recovery-time` counts from a fault's onset, and has no value since the scenario has no "
    "fault; for the response to a step, use `settling-time`"
)


class _AfterOnset(Metric):
    """Counts from the onset of the named `fault`, or of the earliest one."""

    oracle = heavy_tailed = True
    lower = 0.0

    def __init__(self, oracle: Oracle, runs: int, fault: str | None = None) -> None:
        self._oracle, self._runs = oracle, runs
        self._faults = list(oracle.fault_onsets)
        if fault is not None:
            with at_key("fault"):
                self._faults = [find_variable(fault, map(Variable, self._faults), "fault").name]
        self.no_value = "the fault never began" if self._faults else "the scenario has no fault"

    def _onsets(self) -> Array:
        onsets = self._oracle.fault_onsets
        return np.array([*(onsets[name] for name in self._faults), np.full(self._runs, np.inf)])

    def _onset(self) -> Array:
        earliest: Array = self._onsets().min(axis=0)
        return earliest


class _OfAlarms(_AfterOnset):
    def __init__(self, oracle: Oracle, runs: int, fault: str | None = None) -> None:
        super().__init__(oracle, runs, fault)
        self._early, self._detected = np.zeros(runs), np.full(runs, np.nan)
        self._cause = np.full(runs, "", dtype=object)

    def observe(self, frame: Frame, counted: Mask) -> None:
        for alarm in frame.alarms:
            raised, due = alarm.raised & counted, alarm.time >= self._onset() - SAME_INSTANT
            if frame.times is not None:  # an alarm after a run's end is none
                raised = raised & (alarm.time <= frame.times + SAME_INSTANT)
            self._early += raised & ~due
            first = raised & due & np.isnan(self._detected)
            self._detected[first] = alarm.time
            if alarm.cause is not None:
                self._cause[first] = np.array([*alarm.causes, ""])[alarm.cause[first]]


class _OfDetection(_OfAlarms):
    """Rests on the first alarm after the onset, and warns if its window starts too late for it."""

    from_start = True

    def __init__(self, oracle: Oracle, runs: int, fault: str | None = None) -> None:
        super().__init__(oracle, runs, fault)
        self._has_begun = False

    def observe(self, frame: Frame, counted: Mask) -> None:
        self._has_begun = self._has_begun or bool(counted.any())
        if self._has_begun:
            super().observe(frame, counted)
            return
        for alarm in frame.alarms:
            unseen = alarm.raised & (alarm.time >= self._onset() - SAME_INSTANT)
            if unseen.any():
                doubt("assumed", _UNSEEN, unseen, alarm.time)


class DetectionDelay(_OfDetection):
    """The time from the onset to the next alarm. A run without one has no value."""

    unit = "s"

    def __init__(self, oracle: Oracle, runs: int, fault: str | None = None) -> None:
        super().__init__(oracle, runs, fault)
        if self._faults:
            self.no_value = f"no alarm followed the fault, or {self.no_value}"

    def result(self) -> Array:
        delay: Array = np.maximum(self._detected - self._onset(), 0.0)
        return delay


class FalseAlarms(_OfAlarms):
    """The number of alarms before the onset."""

    def result(self) -> Array:
        return self._early


class MissedDetection(_OfDetection):
    """1 if no alarm follows the onset, else 0. A run without the fault has no value."""

    share = True

    def result(self) -> Array:
        return np.where(np.isfinite(self._onset()), np.isnan(self._detected), np.nan)


class RightIsolation(_OfDetection):
    """1 if the first alarm after the onset blames `cause`, by default the fault's name; else 0."""

    worse = "lower"
    share = True

    def __init__(
        self, oracle: Oracle, runs: int, fault: str | None = None, cause: str | None = None
    ) -> None:
        super().__init__(oracle, runs, fault)
        self._expected = cause

    def result(self) -> Array:
        expected = self._expected or np.array([*self._faults, ""])[self._onsets().argmin(axis=0)]
        return np.where(np.isfinite(self._onset()), self._cause == expected, np.nan)


class RecoveryTime(_AfterOnset):
    """The time from the onset until `of` minus `against` was last longer than `within`.

    A run that never recovers gets the time to the end of the window.
    """

    unit, of_signals_only = "s", True

    def __init__(
        self,
        signals: Mapping[str, Variable],
        oracle: Oracle,
        runs: int,
        of: Sequence[str],
        within: Quantity,
        against: Sequence[str] = (),
        fault: str | None = None,
    ) -> None:
        super().__init__(oracle, runs, fault)
        self._last_outside = LastOutside(signals, runs, of, against, within)

    def observe(self, frame: Frame, counted: Mask) -> None:
        self._last_outside.observe(frame, counted)

    def result(self) -> Array:
        if not self._faults:
            doubt("no-value", _NO_FAULT, time=0.0)
        onset = self._onset()
        last = self._last_outside.result()
        return np.where(np.isfinite(onset), np.maximum(last - onset, 0.0), np.nan)
