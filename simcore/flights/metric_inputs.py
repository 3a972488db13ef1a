"""Finding out whether a metric reads something that only a tick brings up to date."""

from collections.abc import Collection
from dataclasses import fields

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame, Metric, SignalSource
from simcore.contracts.signals import Names


def observe_and_tell(metric: Metric, frame: Frame, counted: Mask, sensors: Collection[str]) -> bool:
    """Show a metric a frame. Return whether it read an estimate, or a reading of the `sensors`."""
    signals = _NotedSignals(frame.signals)
    given = {each.name: getattr(frame, each.name) for each in fields(frame)}
    noted = _NotedFrame(**given)
    noted.signals = signals
    metric.observe(noted, counted)
    prefixes = {prefix for name in signals.read for prefix in name.split(".")[:-1]}
    return noted.gave_estimate or not prefixes.isdisjoint(("estimate", *sensors))


class _NotedSignals:
    def __init__(self, signals: SignalSource) -> None:
        self._signals = signals
        self.read: set[str] = set()

    def among(self, names: Names) -> Names:
        return self._signals.among(names)

    def vector(self, names: Names) -> Array:
        self.read.update(names)
        return self._signals.vector(names)


class _NotedFrame(Frame):
    gave_estimate = False

    def __getattribute__(self, name: str) -> object:
        if name == "estimate":
            self.gave_estimate = True
        return super().__getattribute__(name)
