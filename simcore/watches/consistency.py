"""Finding the estimates that are far worse than their own covariance, or than a raw reading."""

from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.estimator import Reading
from simcore.contracts.metric import Frame
from simcore.contracts.signals import Names
from simcore.doubts import collecting, doubt
from simcore.kernel.assembly import Assembly
from simcore.kernel.seat import Seat
from simcore.metrics.consistency import scored_states
from simcore.watches.growth import SAMPLES
from simcore.watches.streams import streams_kept

_GROSS = 10.0
"""In sigmas: a normalised square of 100, which no ordinary mistuning reaches."""
_LASTING = SAMPLES // 4
"""The samples of a run, a quarter of them, for which an error must be gross."""
_LOOKS = 3
"""The fewest readings in a row that must beat an estimate, up to an eighth of the run apart."""
_INTEGRATION = 1e-3
"""The share of a true signal's range that integration may leave as an error."""
_ROUNDING = 1e-6
"""The share of a true signal's size that a filter in single precision may leave as an error."""


class Errors(NamedTuple):
    """The estimation errors of a batch, (samples, names, runs), at `times` (samples, runs).

    `sigma` is the reported one, or NaN.
    """

    names: Names
    times: Array
    truth: Array
    size: Array
    sigma: Array

    def unavoidable(self) -> Array:
        """Return the error that rounding and integration leave even where all is known."""
        spread = _INTEGRATION * np.ptp(self.truth, axis=0)
        return np.asarray(spread + _ROUNDING * np.maximum(np.abs(self.truth[0]), _ROUNDING))


class _Look(NamedTuple):
    """A sensor's latest reading, and the model's state as estimated and as it truly is."""

    time: float
    live: Mask
    reading: Reading
    estimated: Array
    true: Array


def is_idle(parts: Assembly) -> bool:
    """Return whether the estimator has no sensor, and neither a controller nor a score reads it."""
    score = parts.specification.score
    fed_back = any(law.abilities.needs or law.abilities.needs_one_of for law in parts.laws)
    return not (parts.instruments or fed_back or score.estimation or score.consistency)


def outages(parts: Assembly) -> Mask:
    """Return the runs in which the estimator now lacks a sensor, or has never had one."""
    blind = np.full(parts.runs, not parts.model.sensors)
    for name, fault in parts.faults.items():
        if parts.specification.faults[name].kind == "dropout":
            blind |= fault.active
    return blind


class ConsistencyWatch:
    """Judges each run up to its first fault, which makes the estimator's model wrong on purpose.

    A dropout leaves the model right, and so does not end the judging.
    """

    def __init__(self, parts: Assembly, seat: Seat) -> None:
        self._parts, self._seat, self._model = parts, seat, parts.model
        held = 0.0 if seat.period == parts.period and not seat.table.phase else float(seat.period)
        self._age = seat.table.latency + held
        self._heard: dict[str, Reading] = {}
        self._looks: dict[str, list[_Look]] = defaultdict(list)

    def hear(self, reading: Reading) -> None:
        self._heard[reading.sensor] = reading

    def observe(self, frame: Frame, live: Mask) -> None:
        if not self._heard:
            return
        true = frame.true_state(self._model)
        estimated = true.copy()
        for row, name in enumerate(self._model.names):
            if name in frame.estimate.names:
                estimated[row] = frame.estimate[name]
        for sensor, reading in self._heard.items():
            self._looks[sensor].append(_Look(frame.time, live, reading, estimated, true))
        self._heard = {}

    def conclude(self, errors: Errors, runs: Mask) -> None:
        """Warn of those `runs` whose estimate is overconfident, or else ignores a sensor."""
        tables, first_fault = self._parts.specification.faults, np.full(len(runs), np.inf)
        for name, fault in self._parts.faults.items():
            if tables[name].kind != "dropout":
                first_fault = np.minimum(first_fault, fault.onset)
        runs = runs & ~self._overconfident(errors, runs & (errors.times < first_fault))
        for sensor, looks in self._looks.items():
            since = np.full(len(runs), np.nan)
            # A model need not be able to measure at the truth, and a sensor may draw numbers.
            streams = streams_kept(self._parts.instruments[sensor].sensor, "measure")
            with suppress(Exception), collecting([0]), streams:
                since = self._ignored_since(looks, first_fault)
            if (ignored := runs & ~np.isnan(since)).any():
                doubt(
                    "inconsistent",
                    f"the estimate is over {_GROSS:g} times further from the truth than the "
                    f'readings of the sensor "{sensor}" are, and does not come closer; check that '
                    "the estimator uses them, or leave the sensor out of `model.sensors`",
                    ignored,
                    time=float(since[ignored].min()),
                )

    def _overconfident(self, errors: Errors, judged: Mask) -> Mask:
        """Warn of the first state in each run whose error is gross, and return those runs."""
        score, found = self._parts.specification.score, np.zeros(self._parts.runs, dtype=bool)
        gross = (errors.size > _GROSS * errors.sigma) & judged[:, None]
        if not (gross.sum(axis=0) >= _LASTING).any():
            return found
        interval = (errors.times[-1] - errors.times[0]) / (SAMPLES - 1)
        stale = np.abs(np.diff(errors.truth, axis=0)).max(axis=0) * self._age / interval
        gross &= errors.size > errors.unavoidable() + 2.0 * stale
        covered = scored_states(self._model, self._seat.signals.variables, score.consistency)
        for row, name in enumerate(errors.names):
            runs = ~found & (gross[:, row].sum(axis=0) >= _LASTING)
            if name in covered and runs.any():
                found |= runs
                doubt(
                    "inconsistent",
                    f'the error of "{name}" exceeds {_GROSS:g} reported sigmas for a quarter of '
                    "the run or more, so the estimator is overconfident; give its prior "
                    "(`model.spread`) and its noises room for all that is dispersed or unmodelled",
                    runs,
                    time=float(errors.times[gross[:, row] & runs].min()),
                )
        return found

    def _ignored_since(self, looks: list[_Look], first_fault: Array) -> Array:
        """Return since when each run's estimate has been much worse than a sensor, or NaN.

        That takes half of the channels, since a filter may have no use for some of them. An
        estimate that has halved its greatest error is converging. One without a covariance may lag
        behind the truth, by as much as that moves from one look to the next.
        """
        model, bare = self._model, self._seat.estimate.covariance is None
        shape = looks[0].reading.values.shape
        streak, since, greatest = np.zeros((3, *shape))
        before, ideal_before = looks[0], model.measure(looks[0].true, looks[0].reading)
        for look in looks:
            reading, ideal = look.reading, model.measure(look.true, look.reading)
            error = np.abs(model.difference(reading, model.measure(look.estimated, reading), ideal))
            sigma = np.sqrt(model.measurement_noise(reading).diagonal().T)
            raw = np.maximum(np.abs(model.residual(reading, ideal)), sigma)
            share = 1.0 if bare else self._age / max(look.time - before.time, self._age, 1e-9)
            lag = share * np.abs(model.difference(reading, ideal, ideal_before))
            greatest = np.fmax(greatest, error)
            worse = (error > _GROSS * raw + lag) & (2.0 * error > greatest) & (sigma > 0)
            judged = look.live & (look.time < first_fault) & reading.present
            since = np.where(judged & (streak == 0), look.time, since)
            streak = np.where(judged, worse * (streak + 1), streak)
            before, ideal_before = look, ideal
        beaten = streak >= _LOOKS
        first = np.where(beaten, since, np.inf).min(axis=0)
        return np.where(2 * beaten.sum(axis=0) >= len(beaten), first, np.nan)
