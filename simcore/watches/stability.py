"""Whether a plant itself amplifies a state, or the state merely follows something that grows."""

from contextlib import suppress

import numpy as np

from simcore.arrays import Array
from simcore.contracts.abilities import PlantAbilities
from simcore.contracts.plant import Conditions, Plant, rate_jacobian
from simcore.contracts.variable import bounds_of, scales_of
from simcore.doubts import collecting
from simcore.numerics.differences import jacobian


def growth_rates(plant: Plant, state: Array, at: Conditions, interval: float | None) -> Array:
    """Return the rate in 1/s of the fastest mode through which each state acts on itself.

    The shape is that of `state`, (states, columns). An integral that nothing depends on, such as a
    heat load, has the rate 0. A plant without a derivative is stepped by `interval`, if one is
    given. The rate is NaN where the plant cannot be asked.
    """
    rates = np.full(state.shape, np.nan)
    abilities = PlantAbilities.of(plant)
    if abilities.simulator or not (abilities.continuous or interval):
        return rates
    with suppress(Exception), collecting([0]):  # a plant may refuse a point that it never flew
        if abilities.continuous or not interval:
            matrices, interval = rate_jacobian(plant, state, at), None
        else:
            matrices = _step_jacobian(plant, state, at, interval)
        for run, matrix in enumerate(np.moveaxis(matrices, -1, 0)):
            if np.isfinite(matrix).all():
                rates[:, run] = _by_feedback_loop(matrix, interval)
    return rates


def _step_jacobian(plant: Plant, state: Array, at: Conditions, interval: float) -> Array:
    def step(points: Array) -> Array:
        columns = np.arange(points.shape[1]) % state.shape[1]
        return plant.step(points, at.of(columns, at.time), interval)

    return jacobian(step, state, scale=scales_of(plant.states), bounds=bounds_of(plant.states))


def _by_feedback_loop(matrix: Array, interval: float | None) -> Array:
    """Return for each state the greatest real pole of the states that it drives and depends on."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(matrix != 0, connection="strong")
    rates = np.empty(len(matrix))
    for label in range(count):
        members = labels == label
        poles = np.linalg.eigvals(matrix[np.ix_(members, members)])
        rates[members] = np.log(np.abs(poles).max()) / interval if interval else poles.real.max()
    return rates
