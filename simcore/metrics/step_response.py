"""The rise time, overshoot and settling time of a signal's response to a step.

Each is read from the progress p(t) = (y(t) - y0) / (y1 - y0), which goes from 0 at the step to 1 at
the target, whatever the step's sign and offset. The defaults of 10 to 90 % and of 2 % are those of
`step_info` in python-control.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame, Metric
from simcore.contracts.variable import Variable, find_variable
from simcore.errors import InputError
from simcore.instants import SAME_INSTANT
from simcore.limits import require_memory
from simcore.numerics.angles import nearest_branch
from simcore.options.checking import KeyedError, at_key
from simcore.options.units import Quantity, Seconds, Unit

_Share = Annotated[float, Field(ge=0, le=1), Unit("")]
_Name = str | Sequence[str]
"""One signal, which may stand in a list as it does for the other metrics."""
_BAND = 0.02
_STEADY_PART = 0.1
"""Our choice: a last value is the target only if the signal held it for this share of the time."""
_ROUNDING = 1e-9
"""A step below this share of the signal's size is none."""
_SMOOTH = 10.0
"""Our choice: a peak is a corner if it bends this many times more than a sample beside it."""


class _StepResponse(Metric):
    """Keeps the signal `of`, and scores each run's progress towards its target.

    The target is `to`, or the last value of the signal `against`, or else the last value of `of`.
    The step comes at `onset`, or when `against` first changes, or else as the window starts.
    """

    lower, of_signals_only = 0.0, True
    _unreached = ""
    """What else than the lack of a step leaves a run without a value."""

    def __init__(
        self,
        signals: Mapping[str, Variable],
        runs: int,
        of: _Name,
        to: Quantity | None = None,
        against: _Name | None = None,
        onset: Seconds | None = None,
    ) -> None:
        if to is not None and against is not None:
            raise InputError("expected the target in `to` or in `against`, found both")
        of, against = _only(of, "of"), None if against is None else _only(against, "against")
        variable = find_variable(of, signals.values())
        if against is not None:
            with at_key("against"):
                unit = find_variable(against, signals.values()).unit
                if unit != variable.unit:
                    raise InputError(f'expected the unit "{variable.unit}" of {of}, found "{unit}"')
        with at_key("to"):
            self._to = None if to is None else variable.convert(to)
        self._names = (of,) if against is None else (of, against)
        self._runs, self._onset, self._wraps, self._band = runs, onset, variable.angle, _BAND
        self._times: list[Array] = []
        self._samples: list[Array] = []
        reasons = [f"{of} makes no step in the window"]
        if against is not None:
            reasons.append(f"{against} goes both up and down there")
        elif to is None:
            reasons.append(f"{of} is not steady at the end, and there is no `to` or `against`")
        if onset is not None:
            reasons.append("the window starts after the `onset`")
        if self._unreached:
            reasons.insert(0, f"{of} {self._unreached}")
        self.no_value = ", or ".join(reasons)

    def observe(self, frame: Frame, counted: Mask) -> None:
        kept = (len(self._times) + 1) * (len(self._names) + 1) * self._runs
        require_memory(kept, "the samples of a step response", "give its metric a shorter `window`")
        time = frame.time if frame.times is None else frame.times
        self._times.append(np.where(counted, time, np.nan))
        self._samples.append(np.array(frame.signals.vector(self._names)))

    def result(self) -> Array:
        values = np.full(self._runs, np.nan)
        if not self._times:
            return values
        times, samples = np.array(self._times), np.array(self._samples)
        for run in range(self._runs):
            given = ~np.isnan(times[:, run]) & np.isfinite(samples[:, :, run]).all(axis=1)
            if given.sum() > 1 and (
                found := self._progress(times[given, run], samples[given, :, run])
            ):
                values[run] = self._score(*found)
        return values

    def _progress(self, time: Array, samples: Array) -> tuple[Array, Array] | None:
        """Return the times since the step and the progress at them, or None without one step."""
        signal, *reference = (np.unwrap(samples, axis=0) if self._wraps else samples).T
        onset, target = time[0], signal[-1] if self._to is None else self._to
        if reference:
            target, changes = reference[0][-1], np.diff(reference[0])
            if changes.any():
                onset = time[np.flatnonzero(changes)[0] + 1]
            if self._onset is not None:
                changes = changes[time[:-1] >= self._onset]
            if (changes > 0).any() and (changes < 0).any():
                return None
        if self._onset is not None:
            onset = self._onset
            if (
                onset < 2.0 * time[0] - time[1] + SAME_INSTANT
            ):  # the level before the step is unseen
                return None
        later = time > onset + SAME_INSTANT
        if not later.any():
            return None
        if self._wraps:  # the signal may have gone either way round
            target = float(nearest_branch(np.array(target), np.array(signal[-1])))
        start = signal[max(int(later.argmax()) - 1, 0)]  # the next sample has begun to respond
        if abs(target - start) <= _ROUNDING * np.abs(signal).max():
            return None
        time = np.append(0.0, time[later] - onset)
        progress = np.append(0.0, (signal[later] - start) / (target - start))
        if self._to is None and not reference:
            steady = time[-1] - _settled_at(time, progress, self._band)
            if steady < _STEADY_PART * time[-1]:
                return None
        return time, progress

    def _score(self, time: Array, progress: Array) -> float:
        raise NotImplementedError


class RiseTime(_StepResponse):
    """The time that `of` takes from one share of its step to another, by default 10 to 90 %."""

    unit = "s"
    _unreached = "does not rise far enough"

    def __init__(
        self,
        signals: Mapping[str, Variable],
        runs: int,
        of: _Name,
        to: Quantity | None = None,
        against: _Name | None = None,
        onset: Seconds | None = None,
        between: tuple[_Share, _Share] = (0.1, 0.9),
    ) -> None:
        super().__init__(signals, runs, of, to, against, onset)
        if between[0] >= between[1]:
            raise KeyedError("between", f"expected the smaller share first, found {list(between)}")
        self._between = between

    def _score(self, time: Array, progress: Array) -> float:
        if progress.max() < self._between[1]:
            return np.nan
        start, end = (
            _crossing(time, progress, int((progress >= level).argmax()), level) if level else 0.0
            for level in self._between
        )
        return end - start


class Overshoot(_StepResponse):
    """How far `of` goes beyond its target, as a share of its step."""

    def _score(self, time: Array, progress: Array) -> float:
        return max(_peak(time, progress) - 1.0, 0.0)


class SettlingTime(_StepResponse):
    """The time from a step until `of` stays `within` a share of the step, by default 2 %."""

    unit = "s"
    _unreached = "has not settled by the end of the window"

    def __init__(
        self,
        signals: Mapping[str, Variable],
        runs: int,
        of: _Name,
        to: Quantity | None = None,
        against: _Name | None = None,
        onset: Seconds | None = None,
        within: Annotated[float, Field(gt=0, lt=1), Unit("")] = _BAND,
    ) -> None:
        super().__init__(signals, runs, of, to, against, onset)
        self._band = within

    def _score(self, time: Array, progress: Array) -> float:
        return _settled_at(time, progress, self._band)


def _only(names: _Name, key: str) -> str:
    if isinstance(names, str):
        return names
    if len(names) != 1:
        raise KeyedError(key, "expected one signal; add a metric for each further one")
    return names[0]


def _crossing(time: Array, values: Array, after: int, level: float) -> float:
    """Return when the line from the sample before `after` to that sample passes a level."""
    share = (level - values[after - 1]) / (values[after] - values[after - 1])
    return float(time[after - 1] + share * (time[after] - time[after - 1]))


def _settled_at(time: Array, progress: Array, band: float) -> float:
    """Return when the progress last enters the band about 1, or NaN if it ends outside."""
    last = int(np.flatnonzero(np.abs(progress - 1.0) > band)[-1])
    if last == len(time) - 1:
        return np.nan
    return _crossing(time, progress, last + 1, 1.0 + np.copysign(band, progress[last] - 1.0))


def _peak(time: Array, values: Array) -> float:
    """Return the greatest value, from a quartic through five samples if the peak is smooth.

    At a corner, such as a rate limit leaves, a polynomial would invent an overshoot.
    """
    top = int(values.argmax())
    if not 2 <= top < len(values) - 2:
        return float(values[top])
    near, heights = time[top - 2 : top + 3] - time[top], values[top - 2 : top + 3]
    slopes = np.diff(heights) / np.diff(near)
    bends = -np.diff(slopes) / (near[2:] - near[:-2])
    if not 0.0 < bends[1] < _SMOOTH * bends.min():
        return float(values[top])
    quartic = np.polynomial.Polynomial.fit(near, heights, 4)
    return float(quartic(np.clip(quartic.deriv().roots().real, near[1], near[3])).max())
