"""Single steps of dx/dt = f(x, t) that come with an estimate of their error.

Each column has a step length of its own. A `Stage` gives f at some points, a share of the way
through the step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simcore.arrays import Array
from simcore.numerics.compiled import kernel
from simcore.numerics.differences import jacobian
from simcore.numerics.exponentials import phi_functions
from simcore.numerics.matrices import apply

Stage = Callable[[Array, float], Array]

NODES = (0.0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERROR_WEIGHTS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -0.025])
_TIME_STEP = 1e-4
_THIRD_ORDER_CREDIT = 0.03
"""The exponential step's error estimate is of third order, and far above its true error."""


class Trial(NamedTuple):
    """The state at the end, the slope there, the error, and how far each state moved."""

    end: Array
    rate: Array
    error: Array
    movement: Array


def explicit_step(stage: Stage, state: Array, *, rate: Array, step: Array) -> Trial:
    """Take a step of the Dormand-Prince 5(4) pair."""
    rates, point = np.empty((len(NODES), *state.shape)), state
    rates[0] = rate
    for index in range(1, len(NODES)):
        point = _stage_point(state, rates, step, index)
        rates[index] = stage(point, NODES[index])
    error, movement = _error_and_movement(rates, step)
    return Trial(point, rates[-1], error=error, movement=movement)


def local_slopes(stage: Stage, state: Array, movement: Array) -> Array:
    """Return df/dx at the start of a step, with zeros where it does not exist."""
    slopes = jacobian(lambda x: stage(x, 0.0), state, scale=np.maximum(np.abs(state), movement))
    return np.where(np.isfinite(slopes), slopes, 0.0)


def fastest_mode(slopes: Array) -> Array:
    """Return the largest size of an eigenvalue in each column."""
    sizes: Array = np.abs(np.linalg.eigvals(slopes.transpose(2, 0, 1))).max(axis=1)
    return sizes


def exponential_step(
    stage: Stage, state: Array, *, rate: Array, step: Array, slopes: Array, timed: bool
) -> Trial:
    """Take a step of the exponential Rosenbrock method exprb43. `timed` says that f reads t.

    It solves the equation's linear part, with the Jacobian `slopes`, exactly. So neither a stiff
    mode nor a fast one limits the step, and only the remainder does.
    """
    phi, half = phi_functions(slopes * step)
    trend, unseen = _course_in_time(stage, state, rate) if timed else (0.0 * rate, 0.0 * rate)

    def remainder(slope: Array, point: Array, share: float) -> Array:
        return slope - rate - apply(slopes, point - state) - share * trend

    middle = state + step * (apply(half[1], rate) / 2.0 + apply(half[2], trend) / 4.0)
    second = remainder(stage(middle, 0.5), middle, 0.5)
    linear = apply(phi[1], rate) + apply(phi[2], trend)
    rough = state + step * (linear + apply(phi[1], second))
    third = remainder(stage(rough, 1.0), rough, 1.0)
    highest = apply(phi[4], 12.0 * third - 48.0 * second)
    end = state + step * (linear + apply(phi[3], 16.0 * second - 2.0 * third) + highest)
    last = stage(end, 1.0)
    # What a mode damps within the step is no error; but the end must then satisfy the equation.
    lasting = np.maximum(np.abs(apply(phi[0], highest)), np.abs(2.0 * apply(phi[2], highest)))
    defect = np.abs(apply(phi[2], remainder(last, end, 1.0) - third))
    error = _THIRD_ORDER_CREDIT * (lasting + defect + np.abs(apply(phi[1], unseen)))
    movement = np.maximum(np.abs(middle - state), np.abs(end - state))
    return Trial(end, last, error=np.abs(step) * error, movement=movement)


def _course_in_time(stage: Stage, state: Array, rate: Array) -> tuple[Array, Array]:
    """Return df/dt times the step, and what a cubic through the step's three instants misses."""
    trend = (stage(state, _TIME_STEP) - rate) / _TIME_STEP
    middle, end = (stage(state, share) - rate - share * trend for share in (0.5, 1.0))
    square, cube = 8.0 * middle - end, 2.0 * end - 8.0 * middle
    early, late = (
        stage(state, share) - rate - share * (trend + share * (square + share * cube))
        for share in NODES[2:4]
    )
    return trend, np.where(np.abs(early) > np.abs(late), early, late)


@kernel
def _stage_point(state: Array, rates: Array, step: Array, index: int) -> Array:
    point = np.zeros(state.shape)
    for i in range(len(state)):
        for stage in range(index):
            weight = WEIGHTS[index, stage]
            for r in range(len(step)):
                point[i, r] += weight * rates[stage, i, r]
        for r in range(len(step)):
            point[i, r] = state[i, r] + step[r] * point[i, r]
    return point


@kernel
def _error_and_movement(rates: Array, step: Array) -> tuple[Array, Array]:
    error, movement = np.zeros(rates.shape[1:]), np.zeros(rates.shape[1:])
    for i in range(rates.shape[1]):
        for stage in range(len(rates)):
            weight = ERROR_WEIGHTS[stage]
            for r in range(len(step)):
                error[i, r] += weight * rates[stage, i, r]
                movement[i, r] = max(movement[i, r], abs(rates[stage, i, r]))
        for r in range(len(step)):
            error[i, r], movement[i, r] = abs(step[r] * error[i, r]), abs(step[r]) * movement[i, r]
    return error, movement
