"""A score that accumulates during a run, and the view of the loop that it is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.estimate import Estimate, Innovation
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.roles import Alarm
from simcore.contracts.variable import Variable

Worse = Literal["higher", "lower", "further from 1", "either"]


@dataclass(frozen=True, slots=True)
class Frame:
    """The loop at one recording instant. `frame["estimate.east"]` is any signal, (runs,).

    `updates` and `alarms` hold what happened since the previous frame, and `fed` the steps and
    readings that the estimator was given in that time.
    """

    time: float
    estimate: Estimate
    updates: Sequence[tuple[Reading, Innovation | None]]
    alarms: Sequence[Alarm]
    getters: Mapping[str, Callable[[], Array]]
    fed: Sequence[Step | Reading] = ()

    def __getitem__(self, name: str) -> Array:
        return self.getters[name]()

    def true_state(self, states: Sequence[Variable]) -> Array:
        """Return the true values of a model's states, and the estimate of any the truth lacks."""
        known, guess = self.getters, self.estimate.state(states)
        return np.array(
            [known[v.name]() if v.name in known else guess[i] for i, v in enumerate(states)]
        )


class Metric:
    """Write `observe` and `result`."""

    unit: str = ""
    worse: Worse = "higher"
    freedom: float = 0.0
    """For a normalised square, its degrees of freedom per run and instant."""
    share: bool = False
    """Whether each run gives 0 or 1."""
    from_start: bool = False
    """Whether it also observes the instants outside its window, with no run counted."""

    def observe(self, frame: Frame, counted: Mask) -> None:
        """Take in one instant of the window. Only the `counted` runs are still flying."""
        raise NotImplementedError

    def result(self) -> Array:
        """Return one value per run; NaN where there is none."""
        raise NotImplementedError

    def traces(self) -> Mapping[str, Array]:
        """Return signals of the latest instant to keep in the history, always the same names."""
        return {}
