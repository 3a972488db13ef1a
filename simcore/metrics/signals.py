"""Metrics of signals, or of their differences from other signals."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame, Metric
from simcore.contracts.variable import Variable, angle_rows, find
from simcore.errors import InputError
from simcore.numerics.angles import wrap_rows


class _OfSignals(Metric):
    """The length of the vector `of` minus `against`, reduced over the window."""

    def __init__(
        self,
        signals: Mapping[str, Variable],
        runs: int,
        of: Sequence[str],
        against: Sequence[str] = (),
    ) -> None:
        if not of or (against and len(against) != len(of)):
            raise InputError("expected at least one signal, and as many to set against them")
        variables = [find(name, signals.values()) for name in (*of, *against)]
        if len({each.unit for each in variables}) > 1:
            found = ", ".join(f"{each.name} ({each.unit or 'no unit'})" for each in variables)
            raise InputError(f"expected signals of one unit, found {found}")
        self.unit = variables[0].unit
        self._of, self._against = of, against
        self._angles = angle_rows(variables[: len(of)]) if against else ()
        self._total, self._count = np.zeros(runs), np.zeros(runs)

    def observe(self, frame: Frame, counted: Mask) -> None:
        getters = frame.getters
        values = np.array([getters[name]() for name in self._of])
        if self._against:
            values -= np.array([getters[name]() for name in self._against])
        np.copyto(self._total, self._fold(wrap_rows(values, self._angles)), where=counted)
        self._count += counted

    def _fold(self, values: Array) -> Array:
        raise NotImplementedError

    def result(self) -> Array:
        return np.where(self._count > 0, self._total, np.nan)


def _squared_length(values: Array) -> Array:
    return np.einsum("ir,ir->r", values, values)  # type: ignore[no-any-return]


class RootMeanSquare(_OfSignals):
    """The root mean square of the length of `of` minus `against`."""

    def _fold(self, values: Array) -> Array:
        return self._total + _squared_length(values)

    def result(self) -> Array:
        return np.sqrt(self._total / self._count)


class Peak(_OfSignals):
    """The greatest length of `of` minus `against`."""

    def _fold(self, values: Array) -> Array:
        return np.maximum(self._total, np.sqrt(_squared_length(values)))


class Final(_OfSignals):
    """The last length of `of` minus `against`."""

    def _fold(self, values: Array) -> Array:
        return np.sqrt(_squared_length(values))


class Mean(_OfSignals):
    """The mean of `of` minus `against`, with its sign, over time and signals."""

    worse = "either"

    def _fold(self, values: Array) -> Array:
        return self._total + values.mean(axis=0)  # type: ignore[no-any-return]

    def result(self) -> Array:
        return self._total / self._count


class TimeActive(Metric):
    """The time for which any of the signals `of` is not zero."""

    unit = "s"

    def __init__(
        self, signals: Mapping[str, Variable], runs: int, period: float, of: Sequence[str]
    ) -> None:
        self._of = [find(name, signals.values()).name for name in of]
        self._period, self._count = period, np.zeros(runs)

    def observe(self, frame: Frame, counted: Mask) -> None:
        self._count += counted & np.array([frame[name] for name in self._of]).any(axis=0)

    def result(self) -> Array:
        return self._count * self._period


class Outage(Metric):
    """The longest time for which the sensor channel `of` gave no reading."""

    unit = "s"

    def __init__(self, signals: Mapping[str, Variable], runs: int, period: float, of: str) -> None:
        self._of, self._period = find(of, signals.values()).name, period
        self._present, self._longest = np.zeros(runs), np.zeros(runs)

    def observe(self, frame: Frame, counted: Mask) -> None:
        self._present = np.where(counted & np.isnan(frame[self._of]), self._present + 1, 0.0)
        self._longest = np.maximum(self._longest, self._present)

    def result(self) -> Array:
        return self._longest * self._period
