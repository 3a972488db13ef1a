"""Fixed steps, and the exact steps of linear equations."""

import math
from collections.abc import Callable

import numpy as np

from simcore.arrays import Array
from simcore.numerics.compiled import kernel, traced_as
from simcore.numerics.exponentials import phi_functions
from simcore.numerics.matrices import apply, dense, spread

ACTUATOR_STEP = 0.02
"""The longest time, in seconds, for which a moving actuator's mean position stands in for it."""
_SERIES_TERMS = 14
_MOST_PIECES = 16


@traced_as(None)  # a loop over such steps makes a graph that is too large to pay
def step_count(interval: float, longest: float) -> int:
    """Return how many equal steps of at most `longest` cover `interval`, and at least 1."""
    return max(1, math.ceil(abs(interval) / longest - 1e-6))


def discretise(a: Array, b: Array, interval: float) -> tuple[Array, Array]:
    """Return the exact transition and input matrices of dx/dt = A x + B u, with u held.

    Args:
        a: A, (states, states), without a run axis.
        b: B, (states, inputs).
        interval: The step, in seconds.
    """
    from scipy.linalg import expm

    size, inputs = b.shape
    joint = np.zeros((size + inputs, size + inputs))
    joint[:size] = np.hstack([a, b])
    exponential = _balanced(expm, joint * interval)
    return exponential[:size, :size].copy(), exponential[:size, size:].copy()


def discretise_noise(a: Array, density: Array, interval: float) -> Array:
    """Return the covariance, (states, states), that white noise w adds in dx/dt = A x + w.

    Van Loan's (1978) exponential is taken over a step shorter than the fastest mode and doubled,
    which keeps it accurate for fast, stable modes.

    Args:
        a: A, (states, states), without a run axis.
        density: The spectral density of w, (states, states): the covariance added per second.
        interval: The step, in seconds.
    """
    from scipy.linalg import expm

    size, fastest = len(a), np.abs(np.linalg.eigvals(a)).max(initial=0.0)
    doublings = math.ceil(math.log2(max(1.0, fastest * abs(interval))))
    strength = np.abs(density).max(initial=0.0) or 1.0
    joint = np.block([[-a, density / strength], [np.zeros_like(a), a.T]])
    joint = _balanced(expm, joint * interval / 2**doublings)
    transition = joint[size:, size:].T
    covariance: Array = strength * transition @ joint[:size, size:]
    for _ in range(doublings):
        covariance = transition @ covariance @ transition.T + covariance
        transition = transition @ transition
    return 0.5 * (covariance + covariance.T)


def _balanced(function: Callable[[Array], Array], matrix: Array) -> Array:
    """Apply a matrix function in the units that make the matrix's rows and columns alike."""
    from scipy.linalg import matrix_balance

    if not matrix.size:
        return matrix
    balanced, (scales, _) = matrix_balance(matrix, permute=False, separate=True)
    result: Array = scales[:, None] * function(balanced) / scales
    return result


def linear_step(a: Array, forcing: Array, state: Array, interval: float) -> Array:
    """Return the state after a step of dx/dt = A x + f, exact to rounding.

    Args:
        a: A, (states, states, runs), which may differ between runs.
        forcing: The constant f, (states, runs).
        state: The start, (states, runs).
        interval: The step, in seconds.
    """
    runs, moved = state.shape[1], np.array(state, dtype=float, order="C")
    if _sum_series(dense(spread(a, runs)), dense(spread(forcing, runs)), moved, interval):
        return moved
    phi = phi_functions(a * interval)[0]
    return apply(phi[0], moved) + interval * apply(phi[1], spread(forcing, runs))


@kernel
def _sum_series(a: Array, forcing: Array, state: Array, interval: float) -> bool:
    """Advance `state` by Taylor's series, unless A is too large for that to be quick."""
    size, runs = state.shape
    largest = 0.0
    for i in range(size):
        for r in range(runs):
            norm = 0.0
            for j in range(size):
                norm += abs(a[i, j, r] * interval)
            largest = max(largest, norm) if norm < np.inf else largest
    if 2.0 * largest > _MOST_PIECES:
        return False
    count = int(max(1.0, np.ceil(2.0 * largest)))
    term, following = np.empty((size, runs)), np.empty((size, runs))
    for _ in range(count):
        bound = 1.0
        for order in range(1, _SERIES_TERMS + 1):
            previous = state if order == 1 else term
            for i in range(size):
                for r in range(runs):
                    following[i, r] = forcing[i, r] if order == 1 else 0.0
                for j in range(size):
                    for r in range(runs):
                        following[i, r] += a[i, j, r] * previous[j, r]
            for i in range(size):
                for r in range(runs):
                    term[i, r] = following[i, r] * (interval / count / order)
                    state[i, r] += term[i, r]
            bound *= largest / count / (order + 1)
            if bound < 1e-16:
                break
    return True
