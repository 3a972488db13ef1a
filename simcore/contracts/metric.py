"""A score that accumulates during a run, and the view of the loop that it is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from simcore.arrays import Array, Mask
from simcore.contracts.estimate import Estimate, Innovation
from simcore.contracts.estimator import Reading
from simcore.contracts.roles import Alarm

Worse = Literal["higher", "lower", "further from 1", "either"]


@dataclass(frozen=True, slots=True)
class Frame:
    """The loop at one recording instant. `frame["estimate.east"]` is any signal, (runs,).

    `updates` and `alarms` hold what happened since the previous frame.
    """

    time: float
    estimate: Estimate
    updates: Sequence[tuple[Reading, Innovation | None]]
    alarms: Sequence[Alarm]
    getters: Mapping[str, Callable[[], Array]]

    def __getitem__(self, name: str) -> Array:
        return self.getters[name]()


class Metric:
    """Write `observe` and `result`."""

    unit: str = ""
    worse: Worse = "higher"
    freedom: float = 0.0
    """For a normalised square, its degrees of freedom per run and instant."""

    def observe(self, frame: Frame, counted: Mask) -> None:
        """Take in one instant of the window. Only the `counted` runs are still flying."""
        raise NotImplementedError

    def result(self) -> Array:
        """Return one value per run; NaN where there is none."""
        raise NotImplementedError

    def traces(self) -> Mapping[str, Array]:
        """Return signals of the latest instant to keep in the history, always the same names."""
        return {}
