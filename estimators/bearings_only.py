"""Triangulation as an estimator in a loop."""

from collections import deque
from typing import Literal

import numpy as np

from estimators.triangulation import locate_by_angles, locate_by_phasors
from simcore.arrays import Array
from simcore.contracts.estimate import Estimate
from simcore.contracts.estimator import Reading, Step
from simcore.errors import Refusal
from simcore.modelling.model import Model

_LEAST_SPREAD = 3.0
"""Bearings that spread by fewer sigmas than this cross at the receiver, not at the emitter."""
_PASSES = 3
_NEAREST = 0.2
"""Our choice of range floor: repeated bearings from a close receiver draw the fix onto it."""


class BearingsOnly:
    """Locate `emitter_east` and `emitter_north` from the latest `window` readings of bearings.

    The prior stands until the bearings differ enough to cross. Other states follow the model's
    dynamics and are taken as exact. The covariance is optimistic beyond 10 degrees of noise.
    """

    batched = True

    def __init__(
        self, model: Model, form: Literal["phasor", "angle"] = "phasor", window: int = 200
    ) -> None:
        for name in ("emitter_east", "emitter_north"):
            if name not in model.names:
                raise Refusal(f'bearings-only location needs the state "{name}"')
        if window < 1:
            raise Refusal(f"window: expected at least 1 reading, found {window}")
        self._model, self._form = model, form
        self._rows = [model.names.index("emitter_east"), model.names.index("emitter_north")]
        self._mean, self._covariance = model.prior()
        self._history: deque[Array] = deque(maxlen=window)
        for sensor, channels in model.sensors.items():
            probe = model.nominal_reading(sensor, model.runs)
            sees = model.measurement_jacobian(self._mean, probe)[:, self._rows].any(axis=(1, 2))
            if not (sees.all() and all(each.angle for each in channels)):
                raise Refusal(f'sensor "{sensor}" must give only bearings to the emitter')
            if not np.all(np.diagonal(model.measurement_noise(probe)) > 0):
                raise Refusal(f"sensors.{sensor}.sigma must be positive to weight the bearings")

    def predict(self, step: Step) -> None:
        self._mean = self._model.transition(self._mean, step)

    def update(self, reading: Reading) -> None:
        # A bearing's gradient is normal to the line of sight and 1 / range long, which places
        # the receiver whatever carries it.
        slope = self._model.measurement_jacobian(self._mean, reading)[:, self._rows]
        sight = slope[:, ::-1] * [[1], [-1]] / np.sum(slope**2, axis=1, keepdims=True)
        east, north = (self._mean[self._rows] - sight).swapaxes(0, 1)
        sigma = np.sqrt(np.diagonal(self._model.measurement_noise(reading)).T)
        self._history.append(np.stack(np.broadcast_arrays(east, north, reading.values, sigma), 1))
        table = np.concatenate(self._history)
        receivers, bearing, sigma = table[:, :2], table[:, 2], table[:, 3]
        if self._form == "phasor":
            fit = locate_by_phasors(
                receivers, np.cos(bearing), np.sin(bearing), sigma, _PASSES, _NEAREST
            )
        else:
            fit = locate_by_angles(receivers, bearing, sigma, _PASSES, _NEAREST)
        count = np.maximum(np.isfinite(bearing).sum(axis=0), 1)
        agreement = np.abs(np.nansum(np.exp(1j * bearing), axis=0)) / count
        crossed = fit.solved & (agreement < np.exp(-0.5 * (_LEAST_SPREAD * sigma.mean(0)) ** 2))
        block = np.ix_(self._rows, self._rows)
        self._mean, self._covariance = self._mean.copy(), self._covariance.copy()
        self._mean[self._rows] = np.where(crossed, fit.parameters, self._mean[self._rows])
        self._covariance[block] = np.where(crossed, fit.covariance, self._covariance[block])

    def estimate(self) -> Estimate:
        return Estimate(self._mean, self._covariance)
