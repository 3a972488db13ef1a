"""The Kalman filter, and its extended and iterated forms."""

from typing import Annotated

import numpy as np
from pydantic import Field

from estimators.gaussian import Gate, GaussianFilter, after_exact, before_exact, exact_runs
from simcore import Model, Reading, Refusal, Step, doubt
from simcore.toolkit.algebra import apply, diagonal, sandwich
from simcore.toolkit.arrays import Array, Mask
from simcore.toolkit.filtering import linear_update

_REACHES = (1.0, 100.0)
"""How many standard deviations from its prior a model is tried for being linear."""
_STRAIGHT = 1e-5
"""The slopes of a linear model vary by less than this share of the largest in their row."""
_TRIAL_STEP = 0.1
"""In seconds, the step over which the dynamics are tried."""
_UNSETTLED = 3.0
"""A last iteration that moves the estimate by this many standard deviations draws a warning."""


class ExtendedKalmanFilter(GaussianFilter):
    """The extended Kalman filter, with the covariance in Joseph form.

        predict:  x = f(x),  P = F P F' + Q
        update:   S = H P H' + R,  K = P H' S^-1,  x = x + K (z - h(x)),
                  P = (I - K H) P (I - K H)' + K R K'

    With `iterations` above 1, h is linearised again at each corrected mean: the iterated EKF.

    With `gate`, a reading is left out if it lies outside the region that holds this probability.
    """

    exact = consistent = True

    def __init__(
        self, model: Model, gate: Gate = None, iterations: Annotated[int, Field(ge=1)] = 1
    ) -> None:
        super().__init__(model, gate)
        self.iterations = iterations

    def predict(self, step: Step) -> None:
        transition = self.model.transition_jacobian(self.mean, step)
        noise = self.model.process_noise(self.mean, step)
        self.mean = self.model.transition(self.mean, step)
        self.covariance = sandwich(transition, self.covariance, plus=noise)

    def update(self, reading: Reading) -> None:
        model, point = self.model, self.mean
        noise = model.measurement_noise(reading)
        exact = exact_runs(noise, reading)
        prior = before_exact(self.covariance, self.mean, exact)
        for iteration in range(self.iterations):
            sensitivity = model.measurement_jacobian(point, reading)
            residual = model.residual(reading, model.measure(point, reading))
            if iteration:
                residual = residual + apply(sensitivity, model.subtract(point, self.mean))
            change, covariance, self.innovation = linear_update(
                prior, sensitivity, noise, residual, reading.values, self.gate
            )
            previous, point = point, model.constrain(model.add(self.mean, change))
        covariance = after_exact(covariance, prior, self.mean, exact)
        if self.iterations > 1:
            doubt(
                "diverged",
                "the iterated EKF's last iteration still moved the estimate by over three "
                "standard deviations; raise `iterations`, or narrow the prior",
                runs=_unsettled(model.subtract(point, previous), covariance),
            )
        self.mean, self.covariance = point, covariance


def _unsettled(change: Array, covariance: Array) -> Mask:
    variances = diagonal(covariance)
    far = np.square(change) > _UNSETTLED**2 * variances
    return np.asarray((far & (variances > 0.0)).any(axis=0))


class KalmanFilter(ExtendedKalmanFilter):
    """The Kalman filter, exact for a linear model. It refuses any other.

    With `gate`, a reading is left out if it lies outside the region that holds this probability.
    """

    exact = consistent = True

    def __init__(self, model: Model, gate: Gate = None) -> None:
        super().__init__(model, gate)
        _require_linear(model, self.mean[:, :1])


def _require_linear(model: Model, here: Array) -> None:
    """Refuse a model whose slopes at the state `here`, (states, 1), differ from those elsewhere."""
    scale = np.where(model.scales > 0.0, model.scales, np.maximum(np.abs(here), 1.0))
    # Unequal shares, so that the differences of the states change too.
    shares = 0.37 + 0.2 * np.sin(np.arange(len(here)))[:, None]
    points = [here, *(model.constrain(here + reach * shares * scale) for reach in _REACHES)]

    def require_equal(part: str, jacobians: list[Array]) -> None:
        slopes = np.array([each[:, :, 0] * scale.T for each in jacobians])
        largest = np.abs(slopes).max(axis=(0, 2))[:, None]
        if not (np.ptp(slopes, axis=0) <= _STRAIGHT * largest).all():
            raise Refusal(f'"kf" needs a linear model, and {part} is not linear; use "ekf"')

    step = model.nominal_step(_TRIAL_STEP)
    require_equal("its dynamics", [model.transition_jacobian(x, step) for x in points])
    for sensor in model.sensors:
        reading = model.nominal_reading(sensor)
        jacobians = [model.measurement_jacobian(x, reading) for x in points]
        require_equal(f'sensor "{sensor}"', jacobians)
