"""Identification from the named columns of a recording."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array
from simcore.errors import InputError, suggest
from simcore.identification.arx import Identification, identify_arx

_JITTER = 0.1
"""The largest departure of a time step from the usual one, as a share of it."""


def identify_columns(
    columns: Mapping[str, Array],
    inputs: Sequence[str],
    output: str,
    orders: tuple[int, int, int],
    *,
    window: tuple[float, float] | None = None,
    time: str | None = None,
    remove_means: bool = True,
) -> Identification:
    """Fit an ARX model to the rows inside `window`.

    `time` names the column of seconds, by default `t_s`. Without one, time counts rows from 0.
    """
    time = time or ("t_s" if "t_s" in columns else None)
    names = [*inputs, output]
    for name in [*names, time] if time else names:
        if name not in columns:
            raise InputError(f'there is no column "{name}"; {suggest(name, columns)}')
        if names.count(name) > 1:
            raise InputError(f'column "{name}" is given more than once')
    clock = np.asarray(columns[time] if time else range(len(columns[output])), dtype=float)
    if not np.isfinite(clock).all():
        raise InputError(f'column "{time}" has a missing time')
    start, end = window or (-np.inf, np.inf)
    kept = (clock >= start) & (clock <= end)
    if kept.sum() < 2:
        raise InputError(f"found {kept.sum()} of {len(clock)} rows between {start:g} and {end:g}")
    steps = np.diff(clock[kept])
    usual = np.median(steps)
    if (uneven := np.flatnonzero(np.abs(steps - usual) >= _JITTER * usual)).size:
        raise InputError(
            f'column "{time}" must rise in even steps; found {steps[uneven[0]]:g} s after '
            f"{clock[kept][uneven[0]]:g} s, where {usual:g} s is usual"
        )
    return identify_arx(
        {name: np.asarray(columns[name])[kept] for name in inputs},
        np.asarray(columns[output])[kept],
        orders,
        interval=float(steps.mean()) if time else None,
        remove_means=remove_means,
    )
