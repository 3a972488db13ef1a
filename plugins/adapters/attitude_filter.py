"""What the adapters of outside attitude filters share."""

import math
from collections.abc import Sequence

import numpy as np

from plants.aircraft.attitude import euler_angles
from plugins.adapters.even_samples import FIELD, EvenSamples, channel_rows, declination, sensor_of
from simcore import Estimate, Model, Reading, Refusal, Step
from simcore.toolkit.arrays import Array
from simcore.toolkit.rotations import ANGLES, add_turning, in_turned_axes, wrap
from simcore.toolkit.variables import names_of

RATES = ("p", "q", "r")
FORCES = ("force_x", "force_y", "force_z")
_STALE = 1.0
"""The seconds after which a reading is no longer carried along."""


class AttitudeFilter:
    """Runs one outside filter for each run, once in every `period` of the estimator.

    It gets the gyro's mean over the period, and the force and the field at its start. The latest
    reading of a slower sensor is carried along with the gyro. Without a magnetometer, the heading
    is the prior's, carried along with the gyro, until the first force has levelled the filter.
    """

    batched = True

    def __init__(self, model: Model, period: float, owner: str) -> None:
        if not set(ANGLES) <= set(model.names):
            raise Refusal(f'"{owner}" needs a model with the states {", ".join(ANGLES)}')
        self._sensors = {each: sensor_of(model, each) for each in (FORCES, FIELD)}
        force_is_known = set(FORCES) <= set(names_of(model.known))
        if not (force_is_known or self._sensors[FORCES]):
            raise Refusal(f'"{owner}" needs an accelerometer')
        known = (*RATES, *FORCES) if force_is_known else RATES
        self._samples = EvenSamples(model, known, period=period, owner=owner)
        self._period = period
        self._held: dict[tuple[str, ...], Array] = {
            each: np.full((3, model.runs), np.nan) for each in self._sensors
        }
        self._ages: dict[tuple[str, ...], Array] = {
            each: np.zeros(model.runs) for each in self._sensors
        }
        self._attitude = model.prior()[0][[model.names.index(name) for name in ANGLES]]
        self._north = np.full(model.runs, declination(model) if self._sensors[FIELD] else 0.0)
        self._reckoned = self._attitude
        self._unaligned = np.full(model.runs, not self._sensors[FIELD])

    def advance(self, run: int, rates: Array, force: Array | None, field: Array | None) -> None:
        """Give one run's filter a sample, in SI and in axes forward, right and down."""
        raise NotImplementedError

    def quaternion(self, run: int) -> Sequence[float]:
        """Return one run's attitude: scalar first, from body axes to north, east and down."""
        raise NotImplementedError

    def predict(self, step: Step) -> None:
        for mean in self._samples.completed(step):
            rates, runs = mean[:3], range(mean.shape[1])
            turn = rates * self._period
            force = self._held[FORCES] if len(mean) == 3 else in_turned_axes(-turn / 2, mean[3:])
            samples = zip(rates.T.copy(), _present(force), _present(self._held[FIELD]), strict=True)
            for run, sample in enumerate(samples):
                self.advance(run, *sample)
            attitude = euler_angles(np.array([self.quaternion(run) for run in runs]).T.copy())
            if self._unaligned.any():
                self._reckoned = add_turning(self._reckoned, turn, 0)
                north = self._reckoned[2] - attitude[2]
                self._north = np.where(self._unaligned, north, self._north)
                self._unaligned = self._unaligned & np.isnan(force).any(axis=0)
            attitude[2] = wrap(attitude[2] + self._north)
            self._attitude = attitude
            for each, held in self._held.items():
                age = self._ages[each] = self._ages[each] + self._period
                self._held[each] = np.where(age > _STALE, np.nan, in_turned_axes(turn, held))

    def update(self, reading: Reading) -> None:
        for each, sensor in self._sensors.items():
            if reading.sensor == sensor:
                values = reading.values[channel_rows(reading, each)]
                whole = np.isfinite(values).all(axis=0)
                at_start = in_turned_axes(-self._samples.integral[:3], values)
                self._held[each] = np.where(whole, at_start, self._held[each])
                self._ages[each] = np.where(whole, 0.0, self._ages[each])

    def estimate(self) -> Estimate:
        return Estimate(self._attitude, names=ANGLES)


def _present(vectors: Array) -> list[Array | None]:
    return [None if math.isnan(sum(each)) else each for each in vectors.T.copy()]
