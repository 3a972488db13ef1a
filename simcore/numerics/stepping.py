"""Integration with its error under control, in each column on its own.

An interval is cut into spans of at most the longest step, and all columns try each span in one
explicit step. Those that fail go on alone, in shorter steps.
"""

import numpy as np

from simcore.arrays import Array
from simcore.numerics.accuracy import TOLERANCE, Accuracy
from simcore.numerics.compiled import traced_as
from simcore.numerics.differences import largest_among_copies
from simcore.numerics.equation import Equation, Slope
from simcore.numerics.integration import step_count
from simcore.numerics.matrices import dense
from simcore.numerics.refinement import Refinement
from simcore.numerics.repeatability import differs, doubt_random_slope, has_random_slope
from simcore.numerics.trial_steps import explicit_step

_FAR_OFF = 1e3
"""The excess of a first error above which the exponential method is tried."""


@traced_as(None)
def integrate(
    slope: Slope,
    state: Array,
    time: float,
    interval: float,
    max_step: float,
    owner: str,
    negligible: Array | None = None,
    tolerance: float = TOLERANCE,
) -> Array:
    """Return the state after `interval`, with the error of each column under control.

    This is the integrator behind `Plant.step`. Call it to integrate in other coordinates than the
    plant's states. A column that escapes to infinity becomes NaN.

    Args:
        slope: `slope(points, time, columns)` returns the rate of change of `points`. `columns`
            gives each point's column in `state`, or is None if the points are those columns.
            `time` is None where the points stand at different times. Pass both to `Conditions.of`.
        state: The start, (states, columns).
        time: The time at the start, in seconds.
        interval: The seconds to cover.
        max_step: The longest step, in seconds.
        owner: The name that a warning gives if the accuracy cannot be held.
        negligible: An error per step that does not matter, (states, 1). It spares the search for
            accuracy in states at rest.
        tolerance: The error allowed in a step, as a share of the states' movement.
    """
    state, count = np.array(state, dtype=float, order="C"), step_count(interval, max_step)
    least = np.zeros((len(state), 1)) if negligible is None else dense(negligible)
    accuracy = Accuracy(float(tolerance), least)
    with np.errstate(all="ignore"):
        for index in range(count if interval else 0):
            span = Equation(slope, time + index * interval / count, length=interval / count)
            state = _across(span, state, accuracy=accuracy, owner=owner)
    return state


def _across(span: Equation, state: Array, *, accuracy: Accuracy, owner: str) -> Array:
    rate = dense(span.slope(state, span.time(0.0), None))
    step = np.full(state.shape[1], span.length)
    trial = explicit_step(span.stage(None, 0.0, 1.0), state, rate=rate, step=step)
    excess = accuracy.excess(state, error=trial.error, movement=trial.movement)
    if excess.max(initial=0.0) <= 1.0 or has_random_slope(owner):
        return trial.end
    lost = ~np.isfinite(state + rate).all(axis=0)  # without a slope, no shorter step can help
    excess[lost] = 0.0
    far_off = largest_among_copies(excess) > _FAR_OFF
    if (doubtful := np.flatnonzero((excess > 1.0) & (excess < np.inf))).size:
        start, slope, error, movement = (
            each.take(doubtful, axis=1) for each in (state, rate, trial.error, trial.movement)
        )
        stage = span.stage(doubtful, 0.0, 0.0)
        movement += accuracy.driven(
            stage, start, rate=slope, movement=movement, step=step[doubtful]
        )
        excess[doubtful] = accuracy.excess(start, error=error, movement=movement)
    failed = largest_among_copies(excess) > 1.0
    if not failed.any():
        return trial.end
    if differs(rate, span.slope(state, span.time(0.0), None)):
        doubt_random_slope(owner)
        return trial.end  # no step is short enough to smooth it
    rest = Refinement(span, state, rate=rate, accuracy=accuracy)
    return rest.finish(trial, failed, far_off=far_off, owner=owner)
