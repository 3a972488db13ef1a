"""Filters that carry a few chosen points through the model instead of its Jacobians."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from estimators.gaussian import Gate, GaussianFilter
from simcore.arrays import Array
from simcore.contracts.estimator import Reading, Step
from simcore.errors import InputError
from simcore.modelling.model import Model
from simcore.numerics.differences import tile
from simcore.numerics.kalman import correct
from simcore.numerics.matrices import cholesky, multiply, multiply_transposed


class UnscentedKalmanFilter(GaussianFilter):
    """The unscented Kalman filter, with the scaled points of Wan and van der Merwe (2000).

    The points are x and x +- sqrt(n + lambda) L_i, where P = L L' and
    lambda = alpha^2 (n + kappa) - n. They are drawn afresh for each update, so that the
    process noise counts in it.
    """

    exact = consistent = True

    def __init__(
        self,
        model: Model,
        gate: Gate = None,
        alpha: Annotated[float, Field(gt=0)] = 1.0,
        beta: float = 2.0,
        kappa: float = 0.0,
    ) -> None:
        super().__init__(model, gate)
        size = len(model.states)
        if size + kappa <= 0:
            raise InputError(f"kappa must be above {-size}, minus the number of states")
        reach = alpha**2 * (size + kappa)
        self._reach = np.sqrt(reach)
        self._mean_weights = np.array([1.0 - size / reach, *[0.5 / reach] * (2 * size)])
        self._weights = self._mean_weights[:, None].copy()
        self._weights[0] += 1.0 - alpha**2 + beta

    def predict(self, step: Step) -> None:
        model = self.model
        noise = model.process_noise(self.mean, step)
        _, points = self._points()
        centre, shift, deviations = self._moments(model.transition(points, step), model.subtract)
        self.mean = model.add(centre, shift)
        weighted = deviations * self._weights
        self.covariance = multiply_transposed(weighted, deviations, plus=noise, symmetric=True)

    def update(self, reading: Reading) -> None:
        model = self.model
        offsets, points = self._points()
        centre, shift, deviations = self._moments(
            model.measure(points, reading), lambda a, b: model.difference(reading, a, b)
        )
        weighted, noise = deviations * self._weights, model.measurement_noise(reading)
        spread = multiply_transposed(weighted, deviations, plus=noise, symmetric=True)
        cross = multiply_transposed(weighted, offsets)
        residual = model.residual(reading, centre + shift)
        change, gain, self.innovation = correct(residual, spread, cross, reading.present, self.gate)
        self.mean = model.constrain(model.add(self.mean, change))
        # P - K S K' as a sum of squares, the Joseph form of a sigma-point filter.
        left = multiply(gain, deviations, plus=offsets, scale=-1.0)
        added = multiply_transposed(multiply(gain, noise), gain, symmetric=True)
        self.covariance = multiply_transposed(
            left * self._weights, left, plus=added, symmetric=True
        )

    def _points(self) -> tuple[Array, Array]:
        """Return the offsets (states, points, runs) and the points, side by side."""
        size, runs = self.mean.shape
        root = self._reach * cholesky(self.covariance)
        offsets = np.concatenate([np.zeros((size, 1, runs)), root, -root], axis=1)
        flat = offsets.reshape(size, -1)
        return offsets, self.model.add(tile(self.mean, flat.shape[1]), flat)

    def _moments(
        self, values: Array, subtract: Callable[[Array, Array], Array]
    ) -> tuple[Array, Array, Array]:
        """Return the central point, the mean's shift from it, and deviations from the mean."""
        runs = self.mean.shape[1]
        centre = values[:, :runs]
        offsets = subtract(values, tile(centre, values.shape[1])).reshape(len(values), -1, runs)
        shift = self._mean_weights @ offsets
        return centre, shift, offsets - shift[:, None]


class CubatureKalmanFilter(UnscentedKalmanFilter):
    """The cubature Kalman filter (Arasaratnam and Haykin, 2009): 2n points of equal weight."""

    exact = consistent = True

    def __init__(self, model: Model, gate: Gate = None) -> None:
        super().__init__(model, gate, alpha=1.0, beta=0.0, kappa=0.0)
