"""Metrics of signals, or of their differences from other signals."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame, Metric
from simcore.contracts.variable import Variable, find_variable
from simcore.errors import InputError
from simcore.metrics.backlog import Backlog, counted_sum
from simcore.metrics.differences import Difference
from simcore.numerics.matrices import dense
from simcore.numerics.tallies import tally_squares
from simcore.options.checking import at_key
from simcore.options.units import Quantity, to_si


class _OfSignals(Metric):
    """The length of the vector `of` minus `against`, reduced over the window."""

    lower, of_signals_only = 0.0, True
    no_value = "its window holds no tick, or a signal is NaN there, as between a sensor's readings"

    def __init__(
        self,
        signals: Mapping[str, Variable],
        runs: int,
        of: Sequence[str],
        against: Sequence[str] = (),
    ) -> None:
        if not of or (against and len(against) != len(of)):
            raise InputError("expected at least one signal, and as many to set against them")
        variables = [find_variable(name, signals.values()) for name in (*of, *against)]
        if len({each.unit for each in variables}) > 1:
            found = ", ".join(f"{each.name} ({each.unit or 'no unit'})" for each in variables)
            raise InputError(f"expected signals of one unit, found {found}")
        self.unit = variables[0].unit
        self._of = tuple(of)
        self._difference = Difference(signals, of, against) if against else None
        self._total: Array = np.zeros(runs)
        self._count = np.zeros(runs)
        self._backlog = Backlog(runs, self._score)

    def observe(self, frame: Frame, counted: Mask) -> None:
        vector = frame.signals.vector
        if pair := self._difference:
            self._backlog.add(frame.time, counted, vector(pair.of), vector(pair.against))
        else:
            self._backlog.add(frame.time, counted, vector(self._of))

    def result(self) -> Array:
        self._backlog.flush()
        return np.where(self._count > 0, self._finished(), np.nan)

    def _score(
        self, times: Sequence[float], counted: Mask, values: Array, against: Array | None = None
    ) -> None:
        if self._difference and against is not None:
            values = self._difference(values, against)
        self._tally(times, values, counted)

    def _tally(self, times: Sequence[float], values: Array, counted: Mask) -> None:
        self._total = self._fold(times, values, counted)
        self._count += counted.sum(axis=0)

    def _fold(self, times: Sequence[float], values: Array, counted: Mask) -> Array:
        """Return the total with some more instants in it."""
        raise NotImplementedError

    def _finished(self) -> Array:
        return self._total


def _squared_length(values: Array) -> Array:
    squared: Array = np.einsum("ir,ir->r", values, values)
    return squared


class RootMeanSquare(_OfSignals):
    """The root mean square of the length of `of` minus `against`."""

    def _tally(self, times: Sequence[float], values: Array, counted: Mask) -> None:
        tally_squares(self._total, self._count, dense(values), counted, peak=False)

    def _finished(self) -> Array:
        return np.sqrt(self._total / self._count)


class Peak(_OfSignals):
    """The greatest length of `of` minus `against`."""

    def _tally(self, times: Sequence[float], values: Array, counted: Mask) -> None:
        tally_squares(self._total, self._count, dense(values), counted, peak=True)

    def _finished(self) -> Array:
        return np.sqrt(self._total)


class Final(_OfSignals):
    """The last length of `of` minus `against`."""

    def _fold(self, times: Sequence[float], values: Array, counted: Mask) -> Array:
        last = counted & (counted.cumsum(axis=0) == counted.sum(axis=0))
        length = np.sqrt(counted_sum(_squared_length(values), last))
        return np.where(last.any(axis=0), length, self._total)


class Mean(_OfSignals):
    """The mean of `of` minus `against`, with its sign, over time and signals.

    Angles that cross their wrap have the circular mean, atan2(mean sine, mean cosine).
    """

    worse = "either"
    lower = -math.inf

    def __init__(
        self,
        signals: Mapping[str, Variable],
        runs: int,
        of: Sequence[str],
        against: Sequence[str] = (),
    ) -> None:
        super().__init__(signals, runs, of, against)
        self.angle = all(signals[name].angle for name in of)
        self._sine, self._cosine = np.zeros((2, runs))
        self._latest = np.full((len(of), 1, runs), np.nan)
        self._crossed = np.zeros(runs, dtype=bool)

    def _fold(self, times: Sequence[float], values: Array, counted: Mask) -> Array:
        if self.angle:
            self._fold_directions(values, counted)
        return self._total + counted_sum(values.mean(axis=0), counted)

    def _fold_directions(self, values: Array, counted: Mask) -> None:
        self._sine += counted_sum(np.sin(values).sum(axis=0), counted)
        self._cosine += counted_sum(np.cos(values).sum(axis=0), counted)
        angles = np.where(counted, values.reshape(-1, *counted.shape), np.nan)
        jumps = np.abs(np.diff(angles, axis=1, prepend=self._latest)).max(axis=0)
        self._crossed |= (np.fmax(jumps, np.ptp(angles, axis=0)) > math.pi).any(axis=0)
        self._latest = angles[:, -1:]

    def _finished(self) -> Array:
        circular = np.arctan2(self._sine, self._cosine)
        return np.where(self._crossed, circular, self._total / self._count)


class LastOutside(_OfSignals):
    """The last time at which `of` minus `against` was longer than `within`, or 0."""

    def __init__(
        self,
        signals: Mapping[str, Variable],
        runs: int,
        of: Sequence[str],
        against: Sequence[str],
        within: Quantity,
    ) -> None:
        super().__init__(signals, runs, of, against)
        with at_key("within"):
            self._within = to_si(within, self.unit)
        self._last_instant = np.full(runs, np.inf)

    def observe(self, frame: Frame, counted: Mask) -> None:
        if frame.times is not None:
            early = counted & (frame.times < frame.time)
            self._last_instant = np.where(early, frame.times, self._last_instant)
        super().observe(frame, counted)

    def _finished(self) -> Array:
        return np.asarray(np.minimum(self._total, self._last_instant))

    def _fold(self, times: Sequence[float], values: Array, counted: Mask) -> Array:
        inside = np.sqrt(_squared_length(values)).reshape(counted.shape) <= self._within
        latest: Array = (np.array(times)[:, None] * (counted & ~inside)).max(axis=0)
        return np.maximum(self._total, latest)


class _OfSpans(Metric):
    """A length of time, in which each sample holds until the run's next.

    The constructors take a `period`, which they do not need, for the subclasses that pass one.
    """

    unit, lower, is_span = "s", 0.0, True
    of_signals_only = heavy_tailed = True

    def __init__(self, runs: int) -> None:
        self._span = np.zeros(runs)
        self._holding: Mask | None = None
        self._since: float | Array = 0.0

    def _held_for(self, frame: Frame, counted: Mask) -> Array | None:
        """Return for how long the previous sample has held in each run, if it did in any."""
        before, self._since = self._since, frame.time if frame.times is None else frame.times
        if self._holding is None:
            return None
        return np.where(self._holding & counted, self._since - before, 0.0)

    def result(self) -> Array:
        return self._span


class TimeActive(_OfSpans):
    """The time for which any of the signals `of` is not zero."""

    def __init__(
        self, signals: Mapping[str, Variable], runs: int, period: float, of: Sequence[str]
    ) -> None:
        super().__init__(runs)
        self._of = tuple(find_variable(name, signals.values()).name for name in of)

    def observe(self, frame: Frame, counted: Mask) -> None:
        if (held := self._held_for(frame, counted)) is not None:
            self._span += held
        values = frame.signals.vector(self._of)
        self._holding = counted & values.any(axis=0) if np.vdot(values, values) else None


class Outage(_OfSpans):
    """The longest time for which the sensor channel `of` gave no reading."""

    def __init__(self, signals: Mapping[str, Variable], runs: int, period: float, of: str) -> None:
        super().__init__(runs)
        self._of, self._present = find_variable(of, signals.values()).name, np.zeros(runs)

    def observe(self, frame: Frame, counted: Mask) -> None:
        if (held := self._held_for(frame, counted)) is not None:
            self._present += held
            self._span = np.maximum(self._span, self._present)
        self._holding = counted & np.isnan(frame[self._of])
        self._present = np.where(self._holding, self._present, 0.0)
