"""What a failure-mode study measures of the detector."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array
from simcore.contracts.roles import Oracle
from simcore.instants import SAME_INSTANT
from simcore.metrics.failures import DetectionDelay


class ModeDetection(DetectionDelay):
    """The time from the first onset of the faults in `causes` to the next alarm.

    `causes` has the names by which an alarm may blame each fault. A run that fails keeps its value,
    since a review asks whether the alarm came before the crash.
    """

    def __init__(self, oracle: Oracle, runs: int, causes: Mapping[str, Sequence[str]]) -> None:
        super().__init__(oracle, runs)
        self._faults = [name for name in self._faults if name in causes]
        self._causes = causes


class ModeIsolation(ModeDetection):
    """1 if that alarm blames a fault that has begun by then, else 0."""

    unit = ""

    def result(self) -> Array:
        right = np.zeros(self._runs, dtype=bool)
        for name, onsets in zip(self._faults, self._onsets(), strict=False):
            blamed = np.isin(self._cause, np.array(self._causes[name], dtype=object))
            right |= blamed & (onsets <= self._detected + SAME_INSTANT)
        return right * 1.0


class EarlyAlarm(ModeDetection):
    """1 if an alarm comes before any of those faults, else 0."""

    unit = ""

    def result(self) -> Array:
        return (self._early > 0) * 1.0
