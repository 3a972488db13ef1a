"""Advancing differential equations over one interval."""

import math
from collections.abc import Callable

import numpy as np

from simcore.arrays import Array
from simcore.numerics.matrices import apply

_SERIES_TERMS = 14
_MOST_PIECES = 256


def pieces(interval: float, longest: float) -> int:
    """Return how many equal steps of at most `longest` cover `interval`."""
    return max(1, math.ceil(abs(interval) / longest - 1e-6))


def runge_kutta(
    derivative: Callable[[Array, float], Array],
    state: Array,
    time: float,
    interval: float,
    max_step: float,
) -> Array:
    """Integrate dx/dt = derivative(x, t) by the classical fourth-order method."""
    count = pieces(interval, max_step)
    step = interval / count
    for index in range(count):
        start = time + index * step
        k1 = derivative(state, start)
        k2 = derivative(state + 0.5 * step * k1, start + 0.5 * step)
        k3 = derivative(state + 0.5 * step * k2, start + 0.5 * step)
        k4 = derivative(state + step * k3, start + step)
        state = state + step / 6.0 * (k1 + 2.0 * (k2 + k3) + k4)
    return state


def discretise(a: Array, b: Array, interval: float) -> tuple[Array, Array]:
    """Return the exact transition and input matrices of dx/dt = A x + B u, with u held."""
    from scipy.linalg import expm

    size, inputs = b.shape
    joint = np.zeros((size + inputs, size + inputs))
    joint[:size] = np.hstack([a, b])
    exponential = expm(joint * interval)
    return exponential[:size, :size].copy(), exponential[:size, size:].copy()


def discretise_noise(a: Array, density: Array, interval: float) -> Array:
    """Return the covariance that white noise of spectral `density` adds over `interval`.

    Van Loan's (1978) exponential is taken over a short step and doubled, which keeps it
    accurate for fast, stable modes.
    """
    from scipy.linalg import expm

    size = len(a)
    doublings = math.ceil(math.log2(max(1.0, float(np.linalg.norm(a, 1)) * abs(interval))))
    joint = expm(np.block([[-a, density], [np.zeros_like(a), a.T]]) * interval / 2**doublings)
    transition = joint[size:, size:].T
    covariance: Array = transition @ joint[:size, size:]
    for _ in range(doublings):
        covariance = transition @ covariance @ transition.T + covariance
        transition = transition @ transition
    return 0.5 * (covariance + covariance.T)


def linear_step(a: Array, forcing: Array, state: Array, interval: float) -> Array:
    """Solve dx/dt = A x + f to rounding, where A (states, states, runs) differs between runs."""
    norms = np.abs(a).sum(axis=1).max(axis=0) * abs(interval)
    largest = float(norms.max(initial=0.0, where=np.isfinite(norms)))
    count = min(pieces(largest, 0.5), _MOST_PIECES)
    step = interval / count
    for _ in range(count):
        term: Array = step * (apply(a, state) + forcing)
        state, bound = state + term, 1.0
        for order in range(2, _SERIES_TERMS + 1):
            bound *= largest / count / order
            if bound < 1e-16:
                break
            term = apply(a, term) * (step / order)
            state += term
    return state
