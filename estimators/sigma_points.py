"""Filters that carry a few chosen points through the model instead of its Jacobians."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from estimators.circles import Operator, angle_of, declared_turns, state_turns
from estimators.gaussian import Gate, GaussianFilter, after_exact, before_exact, exact_runs
from simcore import InputError, Model, Reading, Step
from simcore.toolkit.algebra import cholesky, multiply, multiply_transposed
from simcore.toolkit.arrays import Array, tile
from simcore.toolkit.filtering import kalman_correction

_WIDEST, _NEAR_THE_WRAP = 2.0, 2.5
"""In radians: how far out a point may lie, and how far the model may carry it."""
_ROOM = 0.9
"""The share of the way to a bound that a point may go."""
_NEARBY = 1e-3
"""The share of its offset at which a point shows the model's slope."""


class UnscentedKalmanFilter(GaussianFilter):
    """The unscented Kalman filter, with the scaled points of Wan and van der Merwe (2000).

    The points are x and x +- sqrt(n + lambda) L_i, where P = L L' and
    lambda = alpha^2 (n + kappa) - n. They are drawn afresh for each update, so that the
    process noise counts in it.

    A point that would go round a circle, before or after the model, or beyond a bound, is drawn
    in, and its effect is scaled up to match. That changes nothing where the model is linear.

    `alpha` and `kappa` set how far out the points lie. `beta` adds to the central point's weight in
    the covariance, and 2 suits a Gaussian. With `gate`, a reading is left out if it lies outside
    the region that holds this probability.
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
        self._turns = state_turns(model)
        self._channel_turns = {name: declared_turns(each) for name, each in model.sensors.items()}

    def predict(self, step: Step) -> None:
        model = self.model
        noise = model.process_noise(self.mean, step)
        _, centre, shift, deviations = self._transform(
            lambda points: model.transition(points, step), model.subtract, self._turns
        )
        self.mean = model.constrain(model.add(centre, shift))
        weighted = deviations * self._weights
        self.covariance = multiply_transposed(weighted, deviations, plus=noise, symmetric=True)

    def update(self, reading: Reading) -> None:
        model, noise = self.model, self.model.measurement_noise(reading)
        exact = exact_runs(noise, reading)
        prior = self.covariance = before_exact(self.covariance, self.mean, exact)
        offsets, centre, shift, deviations = self._transform(
            lambda points: model.measure(points, reading),
            partial(model.difference, reading),
            self._channel_turns[reading.sensor],
        )
        weighted = deviations * self._weights
        spread = multiply_transposed(weighted, deviations, plus=noise, symmetric=True)
        cross = multiply_transposed(weighted, offsets)
        residual = model.residual(reading, centre + shift)
        change, gain, self.innovation = kalman_correction(
            residual, spread, cross, reading.present, self.gate
        )
        self.mean = model.constrain(model.add(self.mean, change))
        # P - K S K' as a sum of squares, the Joseph form of a sigma-point filter.
        left = multiply(gain, deviations, plus=offsets, scale=-1.0)
        added = multiply_transposed(multiply(gain, noise), gain, symmetric=True)
        covariance = multiply_transposed(left * self._weights, left, plus=added, symmetric=True)
        self.covariance = after_exact(covariance, prior, self.mean, exact)

    def _transform(
        self, function: Callable[[Array], Array], subtract: Operator, turns: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Return the offsets (states, points, runs), the function at the central point, the mean's
        shift from that, and the deviations from the mean. `turns` marks the results that wrap."""
        size, runs = self.mean.shape

        def carried(offsets: Array) -> tuple[Array, Array]:
            flat = offsets.reshape(size, -1)
            values = function(self.model.add(tile(self.mean, flat.shape[1]), flat))
            changes = subtract(values, tile(values[:, :runs], values.shape[1]))
            return values[:, :runs], changes.reshape(len(values), -1, runs)

        root = self._reach * cholesky(self.covariance)
        offsets = np.concatenate([np.zeros((size, 1, runs)), root, -root], axis=1)
        shares = self._shares(offsets)
        drawn = offsets * shares
        if turns.any():
            nearby = _NEARBY * drawn[:, 1 : size + 1]
            centre, changes = carried(np.concatenate([drawn, nearby], axis=1))
            changes, travel = changes[:, :-size], angle_of(changes[:, -size:], turns) / _NEARBY
            if (travel > _NEAR_THE_WRAP).any():
                allowed = np.abs(shares[1 : size + 1]) * _WIDEST / np.maximum(travel, _WIDEST)
                allowed = np.tile(np.where(travel > _NEAR_THE_WRAP, allowed, 1.0), (2, 1))
                shares[1:] = np.clip(shares[1:], -allowed, allowed)
                centre, changes = carried(offsets * shares)
        else:
            centre, changes = carried(drawn)
        changes = changes / shares
        shift = self._mean_weights @ changes
        return offsets, centre, shift, changes - shift[:, None]

    def _shares(self, offsets: Array) -> Array:
        """Return how much of each offset stays short of the wrap and within the bounds."""
        shares = np.ones(offsets.shape[1:])
        if self._turns.any():
            shares = _WIDEST / np.maximum(angle_of(offsets, self._turns), _WIDEST)
        if self.model.limits is None:
            return shares
        lower, upper = (each[:, None] - self.mean[:, None] for each in self.model.limits)
        room = _ROOM * np.maximum(np.where(offsets > 0.0, upper, -lower), 0.0)
        ahead = np.divide(
            room, np.abs(offsets), out=np.ones_like(room), where=np.abs(offsets) > room
        )
        allowed = ahead.min(axis=0)
        # A point without room takes the slope from the other side of the mean.
        near = _NEARBY * shares
        return np.where(allowed < near, -near, np.minimum(shares, allowed))


class CubatureKalmanFilter(UnscentedKalmanFilter):
    """The cubature Kalman filter (Arasaratnam and Haykin, 2009): 2n points of equal weight.

    With `gate`, a reading is left out if it lies outside the region that holds this probability.
    """

    exact = consistent = True

    def __init__(self, model: Model, gate: Gate = None) -> None:
        super().__init__(model, gate, alpha=1.0, beta=0.0, kappa=0.0)
