"""What every filter with a mean and a covariance has in common."""

from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field

from simcore import Estimate, Innovation, Model, Reading
from simcore.toolkit.algebra import diagonal
from simcore.toolkit.arrays import Array, Mask

Gate: TypeAlias = Annotated[float, Field(gt=0, lt=1)] | None
"""The probability with which a sound reading passes; others are rejected as outliers."""
_VARIANCE_ROUNDING = 1e-12
"""The share of a variance that rounding may spoil: 1e-16, with room for 10,000 times as much."""
_MEAN_ROUNDING = 1e-13
"""The same for a mean, in some hundred operations between two readings."""
_CERTAIN = _VARIANCE_ROUNDING**2
"""An update that leaves less than this share of a variance has left nothing but rounding. The
Joseph form squares the gain's error. A larger share may be what a noisy channel truly leaves."""


class GaussianFilter:
    """The base of the filters whose belief is a `mean` and a `covariance`, on a `model`.

    A subclass writes `predict` and `update`, and sets `innovation` for each reading. It replaces
    its arrays and never writes into them, so a snapshot needs no copy. `gate` is the probability
    with which a sound reading passes, or None to take every reading.
    """

    batched = replaces_arrays = True

    def __init__(self, model: Model, gate: Gate = None) -> None:
        self.model, self.gate = model, gate
        self.innovation: Innovation | None = None
        self.reset(*model.prior())

    def reset(self, mean: Array, covariance: Array) -> None:
        self.mean, self.covariance = mean, covariance

    def estimate(self) -> Estimate:
        return Estimate(self.mean, self.covariance, innovation=self.innovation)

    def log_likelihood(self) -> Array:
        if self.innovation is None:
            return np.zeros(self.mean.shape[1])
        return self.innovation.log_likelihood

    def snapshot(self) -> dict[str, object]:
        return dict(vars(self))

    def restore(self, snapshot: dict[str, object]) -> None:
        vars(self).update(snapshot)


def exact_runs(noise: Array, reading: Reading) -> Mask | None:
    """Return the runs in which a channel without noise is read, or None if there are none."""
    variances = noise.diagonal()
    if np.count_nonzero(variances) == variances.size:  # faster than `all`
        return None
    return np.asarray(((diagonal(noise) == 0.0) & reading.present).any(axis=0))


def before_exact(covariance: Array, mean: Array, runs: Mask | None) -> Array:
    """Return the covariance for an update by an exact reading, with rounding errors in it.

    Exact readings drive variances to zero. Without this the gain would be one rounding error
    divided by another, or zero, and the filter would blow up or ignore a perfect sensor.
    """
    return covariance if runs is None else covariance + _rounding(covariance, mean, runs)


def after_exact(covariance: Array, before: Array, mean: Array, runs: Mask | None) -> Array:
    """Return the covariance after an exact reading, given the one `before` it.

    A state that the reading fixes gets zeros. The others keep the update's own rounding errors.
    """
    if runs is None:
        return covariance
    certain = (diagonal(covariance) <= _CERTAIN * diagonal(before)) & runs
    return np.where(certain | certain[:, None], 0.0, covariance + _rounding(before, mean, runs))


def _rounding(covariance: Array, mean: Array, runs: Mask) -> Array:
    variances = _VARIANCE_ROUNDING * np.abs(diagonal(covariance)) + np.square(_MEAN_ROUNDING * mean)
    return np.asarray(np.eye(len(mean))[:, :, None] * (variances * runs))
