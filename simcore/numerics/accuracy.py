"""How much error a step may make.

A state's error is held to a share of the distance that it moves. A state that hardly moves is also
allowed what the others' errors would cause in it anyway. Neither needs an absolute tolerance, so
the steps depend on neither units nor origin.
"""

from typing import NamedTuple

import numpy as np

from simcore.arrays import Array
from simcore.numerics.compiled import kernel
from simcore.numerics.differences import ROUNDING
from simcore.numerics.matrices import apply, dense
from simcore.numerics.trial_steps import Stage

TOLERANCE = 1e-6
LAST_DIGITS = 8.0 * ROUNDING
TINY = 1e-300
_BISECTIONS = 8


class Accuracy(NamedTuple):
    """The `tolerance` as a share of a movement, and an error (states, 1) that is `negligible`."""

    tolerance: float
    negligible: Array

    def floor(self, state: Array) -> Array:
        """Return the error that is allowed however little a state moves."""
        return LAST_DIGITS * np.abs(state) + (self.negligible + TINY)

    def excess(self, state: Array, *, error: Array, movement: Array) -> Array:
        """Return each column's largest error over what is allowed. It is infinite for a NaN."""
        return _excess(dense(state), dense(error), dense(movement), self.tolerance, self.negligible)

    def driven(
        self, stage: Stage, state: Array, *, rate: Array, movement: Array, step: Array
    ) -> Array:
        """Return how far the movements could drive each state in `step`, were none to cancel.

        It is (exp(|A| step) - I) times the movements, with the secants over them as A. A mode that
        is faster than the step counts for less, since it passes errors on only briefly.
        """
        (size, width), rounding = state.shape, self.floor(state) / self.tolerance
        reach = movement + rounding
        points = state[:, None] + np.eye(size)[:, :, None] * reach[:, None]
        rates = stage(points.reshape(size, size * width), 0.0).reshape(size, size, width)
        coupling = np.abs((rates - rate[:, None]) * step / reach)
        coupling = np.where(coupling < np.inf, coupling, 0.0)
        stiffness = stiffness_of(dense(coupling))
        source, total = movement / stiffness + rounding, np.zeros_like(state)
        for order in range(size, 0, -1):
            total = apply(coupling, source + total) / (order * stiffness)
        return np.where(total < np.inf, total, 0.0)


@kernel
def stiffness_of(coupling: Array) -> Array:
    """Return the largest eigenvalue of each matrix of sizes, or 1 if that is more, to 0.4 %."""
    found, work = np.ones(coupling.shape[2]), np.empty(coupling.shape[:2])
    for run in range(len(found)):
        upper = 1.0
        while upper < np.inf and not _exceeds_eigenvalues(upper, coupling, run, work):
            upper *= 2.0
        gap = upper / 2.0
        for _ in range(_BISECTIONS if 1.0 < upper < np.inf else 0):
            gap /= 2.0
            if _exceeds_eigenvalues(upper - gap, coupling, run, work):
                upper -= gap
        found[run] = upper
    return found


@kernel
def _exceeds_eigenvalues(bound: float, coupling: Array, run: int, work: Array) -> bool:
    """For A >= 0, `bound` exceeds every eigenvalue just if `bound` I - A has positive pivots."""
    size = len(work)
    for i in range(size):
        for j in range(size):
            work[i, j] = (bound if i == j else 0.0) - coupling[i, j, run]
    for k in range(size):
        if not work[k, k] > 0.0:
            return False
        for i in range(k + 1, size):
            if work[i, k] != 0.0:
                factor = work[i, k] / work[k, k]
                for j in range(k + 1, size):
                    work[i, j] -= factor * work[k, j]
    return True


@kernel
def _excess(
    state: Array, error: Array, movement: Array, tolerance: float, negligible: Array
) -> Array:
    excess = np.zeros(state.shape[1])
    for i in range(len(state)):
        for r in range(len(excess)):
            floor = LAST_DIGITS * abs(state[i, r]) + negligible[i, 0] + TINY
            ratio = error[i, r] / (tolerance * movement[i, r] + floor)
            excess[r] = max(excess[r], ratio) if ratio < np.inf else np.inf
    return excess
