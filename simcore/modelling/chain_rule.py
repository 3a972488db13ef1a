"""A model's transition Jacobian, from the sensitivities that its dynamics give."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from simcore.arrays import Array
from simcore.contracts.plant import Conditions
from simcore.contracts.roles import Actuator
from simcore.modelling.exact_jacobians import Exact
from simcore.numerics.angles import wrap
from simcore.numerics.differences import tile

_NUDGE = 1e-7
"""As a share of an actuator's travel."""

Sensitivities = Callable[[Array, Conditions, float, Sequence[int]], Exact | None]
"""d step / d (state, drives), where the last argument numbers some inputs and then parameters."""


def chained_jacobian(
    sensitivities: Sensitivities,
    state: Array,
    at: Conditions,
    *,
    size: int,
    interval: float,
    lagging: Sequence[tuple[Actuator, Array]],
    rows: Mapping[str, int],
) -> Exact | None:
    """Return d step / d state over one actuator step, or None if the dynamics cannot say.

    `lagging` pairs actuators with their commands, and `rows` places them and whatever else drives
    the dynamics after the `size` states of those.
    """
    drives = (*at.input_names, *at.parameters)
    slopes = np.zeros((size + len(rows), size + len(rows), state.shape[1]))
    felt: dict[str, Array | float] = {name: 1.0 for name in rows if name in drives}
    for row in rows.values():
        slopes[row, row] = 1.0
    for actuator, command in lagging:
        name = actuator.variable.name
        mean, slopes[rows[name], rows[name]], felt[name] = _response(
            actuator, state[rows[name]], command, interval=interval
        )
        at.inputs[drives.index(name)] = mean
    given = sensitivities(state[:size], at, interval, [drives.index(name) for name in felt])
    if given is None:
        return None
    slopes[:size, :size] = given.matrices[:, :size]
    for place, (name, share) in enumerate(felt.items(), start=size):
        slopes[:size, rows[name]] = given.matrices[:, place] * share
    return Exact(slopes, given.failed)


def _response(
    actuator: Actuator, position: Array, command: Array, *, interval: float
) -> tuple[Array, Array, Array]:
    """Return the mean position, and the slopes of the end and of the mean by the start."""
    variable, width = actuator.variable, 2 * len(position)
    travel = variable.upper - variable.lower
    size = _NUDGE * (travel if math.isfinite(travel) else np.maximum(np.abs(position), 1.0))
    nudge = np.where(position + size > variable.upper, -size, size)
    starts = np.concatenate([position, position + nudge])
    limit = np.full(width, actuator.rate_limit)
    end_and_mean = actuator.advance(starts, tile(command, width), limit, interval)
    moved = np.reshape(end_and_mean, (2, 2, -1))  # by end or mean, then by start, then by column
    change = moved[:, 1] - moved[:, 0]
    by_end, by_mean = (wrap(change) if variable.angle else change) / nudge
    return moved[1, 0], by_end, by_mean
