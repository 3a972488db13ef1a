"""The extended Kalman filter on a factor of the covariance."""

import numpy as np

from estimators.gaussian import GaussianFilter, after_exact, before_exact, exact_runs
from simcore import Innovation, Reading, Step
from simcore.toolkit.algebra import apply, cholesky, multiply, multiply_transposed, triangularise
from simcore.toolkit.arrays import Array, Mask, tile
from simcore.toolkit.filtering import outside_gate


class SquareRootFilter(GaussianFilter):
    """A square-root extended Kalman filter, whose covariance P = L L' cannot lose its sign.

    Each step brings an array to lower triangular form:

        predict:  [F L, Q^1/2] -> [L, 0]
        update:   [[R^1/2, H L], [0, L]] -> [[S^1/2, 0], [K S^1/2, L]]

    With `gate`, a reading is left out if it lies outside the region that holds this probability.
    """

    exact = consistent = True

    def reset(self, mean: Array, covariance: Array) -> None:
        super().reset(mean, covariance)
        self.factor = cholesky(covariance)

    def predict(self, step: Step) -> None:
        model, runs = self.model, self.mean.shape[1]
        moved = multiply(model.transition_jacobian(self.mean, step), self.factor)
        noise = tile(cholesky(model.process_noise(self.mean, step)), runs)
        self.mean = model.transition(self.mean, step)
        self._set_factor(triangularise(np.concatenate([moved, noise], axis=1)))

    def update(self, reading: Reading) -> None:
        model, present = self.model, reading.present
        channels, (size, runs) = len(present), self.mean.shape
        noise = model.measurement_noise(reading)
        if (exact := exact_runs(noise, reading)) is not None:
            self._refactorise(before_exact(self.covariance, self.mean, exact), exact)
        prior = self.covariance
        both = present & present[:, None]
        seen = multiply(model.measurement_jacobian(self.mean, reading), self.factor)
        array = np.zeros((channels + size, channels + size, runs))
        # A missing channel becomes one of unit noise that sees nothing.
        absent = np.eye(channels)[:, :, None] * ~present
        array[:channels, :channels] = cholesky(both * noise + absent)
        array[:channels, channels:] = np.where(present[:, None], seen, 0.0)
        array[channels:, channels:] = self.factor
        array = triangularise(array)

        root = array[:channels, :channels] * both
        residual = model.residual(reading, model.measure(self.mean, reading))
        covariance = multiply_transposed(root, root, symmetric=True)
        self.innovation = Innovation(residual, covariance, factor=root)
        change = apply(array[channels:, :channels], self.innovation.whitened)
        factor = array[channels:, channels:]
        if self.gate is not None:
            rejected = self.innovation.rejected = outside_gate(self.innovation, self.gate)
            change, factor = change * ~rejected, np.where(rejected, self.factor, factor)
        self.mean = model.constrain(model.add(self.mean, change))
        self._set_factor(factor)
        if exact is not None:
            self._refactorise(after_exact(self.covariance, prior, self.mean, exact), exact)

    def _refactorise(self, covariance: Array, runs: Mask) -> None:
        self._set_factor(np.where(runs, cholesky(covariance), self.factor))

    def _set_factor(self, factor: Array) -> None:
        self.factor = factor
        self.covariance = multiply_transposed(factor, factor, symmetric=True)
