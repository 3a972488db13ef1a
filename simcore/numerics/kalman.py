"""The steps that all Gaussian filters share, over a batch of runs."""

from functools import cache

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.estimate import Innovation
from simcore.numerics.matrices import (
    apply,
    cholesky,
    multiply,
    multiply_transposed,
    solve_factored,
    transpose,
)


def correct(
    residual: Array, covariance: Array, cross: Array, present: Mask, gate: float | None = None
) -> tuple[Array, Array, Innovation]:
    """Return the correction K y, the gain K = C S^-1 and the innovation.

    `residual` y is (channels, runs), `covariance` S is (channels, channels, runs) and `cross`
    is C', the covariance of the reading with the state: (channels, states, runs). Channels that
    are not `present` get no gain, and neither does a run whose reading lies outside the region
    that holds the probability `gate`.
    """
    used = residual
    if not present.all():
        used = np.where(present, residual, 0.0)
        residual = np.where(present, residual, np.nan)
        covariance = np.where(present & present[:, None], covariance, 0.0)
    factor = cholesky(covariance)
    gain = np.ascontiguousarray(transpose(solve_factored(factor, cross)))
    innovation = Innovation(residual, covariance, factor=factor)
    if gate is not None:
        innovation.rejected = outside_gate(innovation, gate)
        gain = np.where(innovation.rejected, 0.0, gain)
    return apply(gain, used), gain, innovation


def outside_gate(innovation: Innovation, gate: float) -> Mask:
    """Return the runs whose innovation is beyond the chi-square quantile of probability `gate`."""
    return innovation.squared > _quantiles(gate, len(innovation.values))[innovation.freedom]


def joseph(covariance: Array, gain: Array, sensitivity: Array, cross: Array, noise: Array) -> Array:
    """Return (I - K H) P (I - K H)' + K R K', given `cross` = H P."""
    reduced = multiply(gain, cross, plus=covariance, scale=-1.0)
    remainder = multiply_transposed(reduced, sensitivity, plus=multiply(gain, noise, scale=-1.0))
    return multiply_transposed(remainder, gain, plus=reduced, scale=-1.0, symmetric=True)


@cache
def _quantiles(probability: float, most: int) -> Array:
    from scipy.special import chdtri

    return np.array([np.inf, *chdtri(np.arange(1, most + 1), 1.0 - probability)])
