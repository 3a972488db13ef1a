"""How many readings an estimator's gate keeps out."""

import math

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame, Metric


class RejectedShare(Metric):
    """The share of readings that a gate rejected, for an estimator that reports innovations."""

    lower, upper = 0.0, 1.0
    no_value = "the estimator reports no innovation in the window"

    def __init__(self, runs: int) -> None:
        self._offered, self._rejected = np.zeros(runs), np.zeros(runs)
        self._reported = False
        # Readings that every run has are counted in one number, until the counted runs change.
        self._whole, self._counted = 0, np.zeros(runs, dtype=bool)

    def observe(self, frame: Frame, counted: Mask) -> None:
        if counted is not self._counted:
            self._offered += self._whole * self._counted
            self._whole, self._counted = 0, counted
        for reading, innovation in frame.updates:
            if math.isnan(np.vdot(reading.values, reading.values)):
                self._offered += counted & reading.present.any(axis=0)
            else:
                self._whole += 1
            if innovation is not None:
                self._reported = True
                if innovation.rejected is not None:
                    self._rejected += counted & innovation.rejected & reading.present.any(axis=0)

    def result(self) -> Array:
        offered = self._offered + self._whole * self._counted
        return np.where(self._reported, self._rejected / offered, np.nan)
