"""What the loop gives to a batch, as a twin sees it on the path that it is taking."""

from collections.abc import Iterator, Mapping

import numpy as np

from simcore.arrays import Array, Mask, Signals
from simcore.batching.paths import current_path
from simcore.batching.rules.indexing import patterns
from simcore.batching.scalars import scalar
from simcore.batching.services import Service
from simcore.batching.stacks import Data, Stack, Value
from simcore.batching.twins import Twins
from simcore.contracts.estimate import Estimate
from simcore.contracts.estimator import Reading, Step
from simcore.lifting.own_inputs import OwnSignals


def on_path(array: Data) -> Data:
    """Return the columns of a batch's array that belong to the runs of this path."""
    path = current_path()
    return array if array.shape[-1] == path.width else array.take(path.runs, axis=-1)


def twin_array(array: Array | None) -> Stack | None:
    return None if array is None else Stack(on_path(array), c_order=True)


def twin_step(step: Step, twins: Twins) -> Value:
    command, known = twin_array(step.command), twin_array(step.known)
    return twins.of(Step)(step.time, step.interval, command=command, known=known)


def twin_reading(reading: Reading, twins: Twins, *, present: Mask | None) -> Value:
    """Return the channels that are `present`, by default all, or None if there are none.

    Runs that have other channels part as at a branch.
    """
    channels = reading.channels
    rows: Value = slice(None)
    if present is not None:
        own = on_path(present)
        rows = np.flatnonzero(own[:, current_path().choose(patterns(own))])
        channels = tuple(channels[row] for row in rows)
    if not channels:
        return None
    return twins.of(Reading)(
        reading.sensor,
        reading.time,
        channels=channels,
        values=twin_array(reading.values[rows]),
        command=twin_array(reading.command),
        known=twin_array(reading.known),
        rivals=None if reading.rivals is None else twin_array(reading.rivals[rows]),
    )


class TwinSignals(Service, Mapping[str, Value]):
    """Signals by name, which are fetched only when asked for, since some are costly."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, signals: Signals) -> None:
        self._signals = signals

    def plain(self, run: int) -> OwnSignals:
        return OwnSignals(self._signals, run)

    def __getitem__(self, name: str) -> Value:
        data = on_path(self._signals[name])
        return scalar(data) if data.ndim == 1 else Stack(data)

    def __iter__(self) -> Iterator[str]:
        return iter(self._signals)

    def __len__(self) -> int:
        return len(self._signals)


def twin_estimate(estimate: Estimate, twins: Twins, *, extras: TwinSignals) -> Value:
    return twins.of(Estimate)(
        twin_array(estimate.mean),
        twin_array(estimate.covariance),
        names=estimate.names,
        mode_names=estimate.mode_names,
        mode_weights=twin_array(estimate.mode_weights),
        mode_means=twin_array(estimate.mode_means),
        extras=extras,
        time=estimate.time,
        units=dict(estimate.units),
    )
