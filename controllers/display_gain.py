"""The gain of a tracking display: fixed, or tuned to the operator as identified."""

import numpy as np

from simcore.arrays import Array, Signals
from simcore.contracts.estimate import Estimate
from simcore.errors import InputError
from simcore.options.units import Duration

_CROSSOVER = 5.28
"""rad/s, of the nominal loop."""
_NOMINAL_RESPONSE = 0.654
"""The first-order operator's gain at the crossover."""
_LARGEST_CHANGE = 4.0
_SETTLING = 1.0
"""Seconds: the wait for a first estimate, and the time constant of a change of gain."""


class DisplayGain:
    """Hold the display `gain`, or with `self_tuning` scale it to keep the nominal crossover.

    Tuning reads the operator's ARX(2, 3) coefficients, identified every `sample_time` seconds.
    """

    batched = True
    commands = ("display_gain",)

    def __init__(
        self, gain: float = 20.0, self_tuning: bool = False, sample_time: Duration = 0.05
    ) -> None:
        if gain <= 0:
            raise InputError(f"gain: expected a positive number, found {gain}")
        self.needs = ("a1", "a2", "b1", "b2", "b3") if self_tuning else ()
        self._gain, self._time = gain, 0.0
        self._shifts = np.exp(-1j * _CROSSOVER * sample_time * np.arange(3))[:, None]
        self._scale: Array = np.ones(1)

    def command(self, estimate: Estimate, reference: Signals, time: float) -> Signals:
        if self.needs and time > _SETTLING:
            a, b = np.split(estimate.vector(self.needs), [2])
            lag = np.abs(1 + np.sum(a * self._shifts[1:], axis=0))
            lead = np.abs(np.sum(b * self._shifts, axis=0))
            wanted = _NOMINAL_RESPONSE * lag / np.where(lead > 0, lead, np.nan)
            wanted = np.clip(wanted, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
            change = -np.expm1((self._time - time) / _SETTLING) * (wanted - self._scale)
            self._scale = self._scale + np.nan_to_num(change)
        self._time = time
        return {"display_gain": self._gain * self._scale * np.ones(estimate.mean.shape[1])}
