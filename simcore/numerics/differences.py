"""Jacobians by differences that check their own steps, with all points evaluated in one call.

Each input is moved by -h, h and 2h. The first two give the slope, and the third difference of
all four values gives its error. Where that error or rounding is too large, the step is changed
and the function called again, so neither units nor origin decide the result.
"""

from collections.abc import Callable
from contextvars import ContextVar

import numpy as np

from simcore.arrays import Array, Mask
from simcore.numerics.best_slopes import BestSlopes
from simcore.numerics.compiled import kernel

Operator = Callable[[Array, Array], Array]
Limits = tuple[Array, Array]
"""Lower and upper limits, each of shape (rows, 1)."""

ROUNDING = float(np.finfo(float).eps)
_FIRST_STEP, _LARGEST_STEP = 1e-4, 0.1
"""As shares of an input's scale."""
_FIRST_DIGIT, _LAST_DIGIT = 1e-9, 1e-13
"""The least first step and the least of all steps, as shares of an input's value."""
_CURVATURE, _NOISE = 1e-6, 1e-7
"""The third difference and the rounding that are tolerated, as shares of the first difference."""
_NEGLIGIBLE_SCALED, _NEGLIGIBLE_UNSCALED = 1e-8, 1e-13
"""The share of an output's largest difference below which an error does not matter."""
_GROWTH, _LEAST_SHRINKING, _MOST_SHRINKING = 32.0, 0.25, 1e-3
_MOST_RETRIES = 6

_copies: ContextVar[int] = ContextVar("copies", default=1)


def tile(array: Array, width: int) -> Array:
    """Return `array`, (..., runs), with the whole batch repeated until it is `width` wide.

    `width` is a multiple of the runs. An array that is already so wide is not copied.
    """
    copies = width // array.shape[-1]
    if copies == 1:
        return array
    return (
        array[..., None, :]
        .repeat(copies, axis=-2)
        .reshape(*array.shape[:-1], copies * array.shape[-1])
    )


def largest_among_copies(values: Array) -> Array:
    """Return for each of `values`, (columns,), the largest among the copies of the same run.

    `jacobian` calls a function on perturbed copies of each run. A plant that chooses its steps
    by this value takes the same steps in all of them, which keeps their differences smooth.
    Outside `jacobian`, the values are returned as they are.
    """
    copies = _copies.get()
    if copies == 1 or len(values) % copies:
        return values
    return tile(values.reshape(copies, -1).max(axis=0), len(values))


def are_copies() -> bool:
    """Return whether the columns are the perturbed copies on which `jacobian` calls a function."""
    return _copies.get() > 1


def anywhere(flags: Mask) -> Mask:
    """Return the columns with a flag in any row, of their own or of a column tied to them."""
    return largest_among_copies(np.asarray(flags.any(axis=0), dtype=float)) > 0.0


def jacobian(
    function: Callable[[Array], Array],
    point: Array,
    add: Operator = np.add,
    subtract: Operator = np.subtract,
    *,
    scale: Array | None = None,
    bounds: Limits | None = None,
) -> Array:
    """Return d function / d point, (outputs, inputs, runs), by differences that check their steps.

    A jump at the point itself has no slope.

    Args:
        function: Maps (inputs, columns) to (outputs, columns). It receives copies of the batch
            side by side, so `tile` whatever else it uses that differs between runs.
        point: Where the slopes are taken, (inputs, runs).
        add: `add(point, change)` perturbs the argument, which may hold angles or an attitude.
        subtract: `subtract(value, origin)` takes the difference of two results.
        scale: A change of each input that matters, such as its deviation, or 0 if none is known:
            (inputs, 1) or (inputs, runs). It saves calls.
        bounds: The lower and the upper limits, each (inputs, 1), beyond which no point is taken.
    """
    point = np.ascontiguousarray(point, dtype=float)
    scaled = scale is not None
    steps, largest = _first_steps(point, np.zeros((len(point), 1)) if scale is None else scale)
    if bounds is not None:
        room = np.maximum(point - bounds[0], bounds[1] - point) / 3.0
        largest = np.where(room > 0.0, np.minimum(largest, room), largest)
        steps = np.minimum(steps, largest)

    def attempt(steps: Array) -> tuple[Array, Array, Array]:
        forward, other = _stencil(point, steps, bounds)
        centre, changes = _sampled(function, point, (forward, other), add=add, subtract=subtract)
        return _judged(point, centre, changes, forward, other, scaled)

    slopes, errors, factors = attempt(steps)
    if (factors == 1.0).all():
        return slopes
    shrinking = factors < 1.0
    best = BestSlopes(slopes, errors, shrinking=shrinking)
    for _ in range(_MOST_RETRIES):
        wanted = np.minimum(np.maximum(steps * factors, _LAST_DIGIT * np.abs(point)), largest)
        retried = np.where(shrinking, wanted < steps, wanted > steps)
        if not retried.any():
            break
        steps = np.where(retried, wanted, steps)
        slopes, errors, factors = attempt(steps)
        factors = np.where(retried, factors, 1.0)
        best.weigh(slopes, errors, steps=steps, retried=retried, smooth=factors >= 1.0)
    return best.slopes()


def _stencil(point: Array, steps: Array, bounds: Limits | None) -> tuple[Array, Array]:
    """Return h and the third offset beside h and 2h. It is -h, or 3h next to a bound."""
    steps = (np.abs(point) + steps) - np.abs(point)  # a step that the sum can represent
    if bounds is None:
        return steps, -steps
    below, above = point - bounds[0], bounds[1] - point
    forward = np.where((above < 3.0 * steps) & (below > above), -steps, steps)
    return forward, np.where(np.minimum(below, above) < steps, 3.0 * forward, -forward)


def _sampled(
    function: Callable[[Array], Array],
    point: Array,
    stencil: tuple[Array, Array],
    *,
    add: Operator,
    subtract: Operator,
) -> tuple[Array, Array]:
    """Return the function at the point, and its changes (outputs, 1 + 3 inputs, runs)."""
    size, runs = point.shape
    copies = 1 + 3 * size
    token = _copies.set(copies * _copies.get())
    try:
        with np.errstate(all="ignore"):  # a step that leaves the function's domain is shortened
            values = function(add(tile(point, copies * runs), _offsets(*stencil)))
            centre = np.array(values[:, :runs], dtype=float, order="C")
            changes = subtract(values, tile(centre, copies * runs))
    finally:
        _copies.reset(token)
    return centre, np.ascontiguousarray(changes, dtype=float).reshape(len(values), copies, runs)


@kernel
def _offsets(forward: Array, other: Array) -> Array:
    size, runs = forward.shape
    offsets = np.zeros((size, (1 + 3 * size) * runs))
    for j in range(size):
        for r in range(runs):
            offsets[j, (3 * j + 1) * runs + r] = forward[j, r]
            offsets[j, (3 * j + 2) * runs + r] = 2.0 * forward[j, r]
            offsets[j, (3 * j + 3) * runs + r] = other[j, r]
    return offsets


@kernel
def _first_steps(point: Array, scale: Array) -> tuple[Array, Array]:
    """Return the first and the largest steps. Far from the origin, rounding needs long ones."""
    size, runs = point.shape
    steps, largest = np.empty((size, runs)), np.empty((size, runs))
    for r in range(runs):
        distance = 0.0
        for j in range(size):
            given = scale[j, r % scale.shape[1]]
            steps[j, r] = given if given > 0.0 else max(abs(point[j, r]), 1.0)
            distance = max(distance, abs(point[j, r]) / steps[j, r])
        share = min(max((ROUNDING * distance) ** (1 / 3), _FIRST_STEP), _LARGEST_STEP)
        for j in range(size):
            least = _FIRST_DIGIT * abs(point[j, r])
            largest[j, r] = max(_LARGEST_STEP * steps[j, r], least)
            steps[j, r] = max(share * steps[j, r], least)
    return steps, largest


@kernel
def _judged(
    point: Array, centre: Array, changes: Array, forward: Array, other: Array, scaled: bool
) -> tuple[Array, Array, Array]:
    """Return the slopes, their errors, and the factor by which each step should change."""
    outputs, (size, runs) = len(centre), point.shape
    slopes, errors = np.empty((outputs, size, runs)), np.empty((outputs, size, runs))
    excess, noisy = np.zeros((size, runs)), np.zeros((size, runs))
    noise, most, inverse = np.empty(runs), np.empty(runs), 1.0 / forward
    negligible = _NEGLIGIBLE_SCALED if scaled else _NEGLIGIBLE_UNSCALED
    for i in range(outputs):
        for r in range(runs):
            noise[r], most[r] = ROUNDING * abs(centre[i, r]), 0.0
        for j in range(size):
            ones, twos, others = changes[i, 3 * j + 1], changes[i, 3 * j + 2], changes[i, 3 * j + 3]
            for r in range(runs):
                one, two, last = ones[r], twos[r], others[r]
                central = other[j, r] == -forward[j, r]
                first = 0.5 * (one - last) if central else 3.0 * one - 1.5 * two + last / 3.0
                third = two - 3.0 * one - last if central else last - 3.0 * (two - one)
                slopes[i, j, r], errors[i, j, r] = first * inverse[j, r], abs(third)
                if abs(first) < np.inf:
                    noise[r] += ROUNDING * abs(slopes[i, j, r] * point[j, r])
                    most[r] = max(most[r], abs(first))
        for j in range(size):
            for r in range(runs):
                first, third = abs(slopes[i, j, r] * forward[j, r]), errors[i, j, r]
                errors[i, j, r] = (third / 6.0 + noise[r]) * abs(inverse[j, r])
                allowed = _CURVATURE * first + 16.0 * noise[r] + negligible * most[r]
                if not third <= allowed and abs(centre[i, r]) < np.inf:
                    excess[j, r] = max(excess[j, r], third / allowed) if third < np.inf else np.inf
                if first > 0.0 and noise[r] > _NOISE * (most[r] if scaled else first):
                    noisy[j, r] = 1.0
    factors = np.empty((size, runs))
    for j in range(size):
        for r in range(runs):
            factors[j, r] = _GROWTH if noisy[j, r] else 1.0
            if excess[j, r]:
                factors[j, r] = max(_LEAST_SHRINKING / np.sqrt(excess[j, r]), _MOST_SHRINKING)
    return slopes, errors, factors
