"""Which runs of a batch are still flying, and why the others failed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simcore.arrays import Array, Mask


@dataclass(frozen=True)
class Failure:
    """Why a run failed: it was not finite, raised, was aborted or missed a required event."""

    run: int
    time: float
    component: str
    cause: str


class Status:
    """`component` names the part of the loop that is at work, and so is blamed for a failure.

    `ended` is the time at which each run ended, and NaN while it flies.
    """

    def __init__(self, indices: Sequence[int]) -> None:
        self._indices = indices
        self.live: Mask = np.ones(len(indices), dtype=bool)
        self.all_live, self.any_live = True, True
        self.ended = np.full(len(indices), np.nan)
        self.failures: dict[int, Failure] = {}
        self.time = 0.0
        self.component = "set-up"

    @property
    def failed(self) -> Mask:
        return np.isin(np.arange(len(self.live)), list(self.failures))

    def end(self, runs: Mask, times: float | Array | None = None) -> None:
        """End those of `runs` that are still flying, now or at their own `times`."""
        self.ended = np.where(runs & self.live, self.time if times is None else times, self.ended)
        self.live = self.live & ~runs
        self.all_live, self.any_live = bool(self.live.all()), bool(self.live.any())

    def fail(self, runs: Mask, cause: str) -> None:
        """Record the present component's failure in those of `runs` that are still flying."""
        flying = runs & self.live
        self.end(flying)
        self.blame(flying, self.component, cause)

    def blame(self, runs: Mask, component: str, cause: str) -> None:
        """Record the failure of `runs` that have ended, unless they have failed already."""
        for column in np.flatnonzero(runs).tolist():
            run, time = int(self._indices[column]), float(self.ended[column])
            self.failures.setdefault(column, Failure(run, time, component=component, cause=cause))

    def fail_one(self, column: int, cause: str) -> None:
        self.fail(np.arange(len(self.live)) == column, cause)

    def fail_each(self, causes: Mapping[int, str]) -> None:
        """Fail the runs that a component has given up, with its cause for each column."""
        for column, cause in sorted(causes.items()):
            if self.live[column]:
                self.fail_one(column, cause)

    def require_finite(self, values: Array, what: str) -> None:
        if not math.isfinite(np.vdot(values, values)):
            finite = np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0)
            self.fail(~np.asarray(finite), f"diverged: {what} is not finite")
