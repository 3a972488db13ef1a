"""A differential equation over one span of time, evaluated for some of a batch's columns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from simcore.arrays import Array, Indices
from simcore.errors import InputError
from simcore.numerics.differences import ROUNDING
from simcore.numerics.trial_steps import Stage

Slope = Callable[[Array, float | None, Indices | None], Array]
"""dx/dt at some points, given their time and the column of the batch that each belongs to.

The columns are None for the whole batch. The time is None if the points stand at different
times; a slope that needs it then raises `TimeNeeded`.
"""

MARGIN = 1e-11


class TimeNeeded(BaseException):
    """A slope depends on time. It is no `Exception`, so that a plant's own `try` lets it pass."""


@dataclass(slots=True)
class Equation:
    """A `slope` from `start` for `length` seconds. Positions are shares of that span."""

    slope: Slope
    start: float
    length: float
    refusals: dict[int, Exception] = field(default_factory=dict)
    """The latest error that the slope raised for each column."""

    def time(self, position: float) -> float:
        """Return a time just inside the span, so that a switch at either end lies outside it."""
        margin = min(MARGIN + 4.0 * ROUNDING * abs(self.start / self.length), 0.5)
        return self.start + self.length * min(max(position, margin), 1.0 - margin)

    def stage(self, columns: Indices | None, position: float | None, share: float) -> Stage:
        """Return the slope within a step. It also takes copies of the columns side by side."""

        def rate(points: Array, part: float) -> Array:
            time = None if position is None else self.time(position + part * share)
            owners = columns
            if columns is not None and points.shape[1] > len(columns):
                owners = np.tile(columns, points.shape[1] // len(columns))
            return self._forgiving(points, time, owners)

        return rate

    def _forgiving(self, points: Array, time: float | None, columns: Indices | None) -> Array:
        """Give NaN where the slope raises: a step that is too long tries impossible states."""
        try:
            return self.slope(points, time, columns)
        except InputError:
            raise
        except (ArithmeticError, LookupError, ValueError) as error:
            owners = np.arange(points.shape[1]) if columns is None else columns
            if len(owners) == 1:
                self.refusals[int(owners[0])] = error
                return np.full(points.shape, math.nan)
        halves = np.array_split(np.arange(len(owners)), 2)
        return np.hstack([self._forgiving(points.take(h, axis=1), time, owners[h]) for h in halves])
