"""Jacobians by central differences, with all perturbed points evaluated in one call."""

from collections.abc import Callable

import numpy as np

from simcore.arrays import Array

Operator = Callable[[Array, Array], Array]

_RELATIVE_STEP = 4e-6


def tile(array: Array, width: int) -> Array:
    """Repeat the whole batch along the last axis until it is `width` wide."""
    copies = width // array.shape[-1]
    if copies == 1:
        return array
    return (
        array[..., None, :]
        .repeat(copies, axis=-2)
        .reshape(*array.shape[:-1], copies * array.shape[-1])
    )


def jacobian(
    function: Callable[[Array], Array],
    point: Array,
    add: Operator = np.add,
    subtract: Operator = np.subtract,
) -> Array:
    """Return d function / d point, with shape (outputs, inputs, runs).

    `function` receives copies of the batch side by side. `add` perturbs its argument and
    `subtract` differences its results, so both may live on a circle or a rotation group.
    """
    size, runs = point.shape
    steps = _RELATIVE_STEP * np.maximum(np.abs(point), 1.0)
    offsets = np.zeros((size, 2, size, runs))
    diagonals = np.einsum("ijir->jir", offsets)  # a view
    diagonals[0], diagonals[1] = steps, -steps
    half = size * runs
    values = function(add(tile(point, 2 * half), offsets.reshape(size, 2 * half)))
    change = subtract(values[:, :half], values[:, half:])
    return change.reshape(len(values), size, runs) / (2.0 * steps)
