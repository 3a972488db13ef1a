"""A fixed emitter located from bearings alone (Nelson 2005, chapter 6).

Receivers are (bearings, 2, runs). Bearings run from the first axis towards the second. No range
counts as less than `nearest` times the RMS range, so that no bearing takes all the weight.
"""

from collections.abc import Callable

import numpy as np

from simcore.arrays import Array
from simcore.numerics.least_squares import Fit, fit_linear


def locate_by_phasors(
    receivers: Array,
    cosine: Array,
    sine: Array,
    sigma: Array | float,
    passes: int = 15,
    nearest: float = 1e-3,
) -> Fit:
    """Solve x sin φ - y cos φ = xᵢ sin φ - yᵢ cos φ, with variance sigma² range² (6.6).

    `sigma` is the noise on each of `cosine` and `sine`, (bearings, runs). NaN rows are skipped.
    """
    return _reweighted(receivers, cosine, sine, sigma, passes, nearest, np.hypot)


def locate_by_angles(
    receivers: Array, bearing: Array, sigma: Array | float, passes: int = 15, nearest: float = 1e-3
) -> Fit:
    """Solve the same rows, weighted by the range along each measured bearing (6.15)."""
    cosine, sine = np.cos(bearing), np.sin(bearing)
    return _reweighted(
        receivers, cosine, sine, sigma, passes, nearest, lambda x, y: np.abs(x * cosine + y * sine)
    )


def _reweighted(
    receivers: Array,
    cosine: Array,
    sine: Array,
    sigma: Array | float,
    passes: int,
    nearest: float,
    distance: Callable[[Array, Array], Array],
) -> Fit:
    design = np.stack([sine, -cosine], axis=1)
    observed = np.sum(design * receivers, axis=1)
    mask = np.isfinite(observed)
    fit = fit_linear(design, observed, mask=mask)
    for _ in range(passes):
        offset = fit.parameters - receivers
        ranges = np.where(mask, distance(offset[:, 0], offset[:, 1]), 0.0)
        typical = np.sqrt(np.sum(ranges**2, axis=0) / np.maximum(mask.sum(axis=0), 1))
        floor = nearest * np.where(typical > 0, typical, np.nan)
        fit = fit_linear(design, observed, sigma=sigma * np.maximum(ranges, floor), mask=mask)
    return fit
