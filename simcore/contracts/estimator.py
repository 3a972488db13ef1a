"""The estimator's protocol, and what it is given. A one-run estimator sees no run axis."""

from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.estimate import Estimate
from simcore.numerics.differences import tile


@dataclass(frozen=True, slots=True)
class Step:
    """A stretch of time that an estimator predicts over. A one-run estimator sees no run axis.

    Attributes:
        time: The start of the step, in seconds.
        interval: Its length in seconds, which may differ from step to step.
        command: The commands that are held over the step, (commands, runs), in the order of
            `model.commands`.
        known: The readings that the model takes as given, (known signals, runs), in the order of
            `model.known`. Over the steps between two samples, each integrates as the
            trapezoid rule does.
    """

    time: float
    interval: float
    command: Array
    known: Array

    def tiled(self, width: int) -> "Step":
        """Return this step for copies of the batch side by side, with `width` columns in all."""
        return replace(self, command=tile(self.command, width), known=tile(self.known, width))


@dataclass(frozen=True, slots=True)
class Reading:
    """One sample of one sensor.

    A one-run estimator sees no run axis. It is given only the channels that are present, and no
    reading at all if none is.

    Attributes:
        sensor: The sensor's name in the scenario.
        time: The reading's stamp in seconds, which lies in the past if it arrives late.
        channels: The names of the rows of `values`.
        values: What the sensor read in SI, (channels, runs), with NaN where it is missing.
        command: The commands at `time`, (commands, runs).
        known: The known signals at `time`, (known signals, runs).
        rivals: The other returns of a sensor in clutter, (channels, returns, runs), padded with
            NaN. Such a sensor cannot tell which return is real, so `values` is any one of them.
    """

    sensor: str
    time: float
    channels: tuple[str, ...]
    values: Array
    command: Array
    known: Array
    rivals: Array | None = None

    @property
    def present(self) -> Mask:
        """Where `values` is not missing, in the same shape."""
        return ~np.isnan(self.values)

    def tiled(self, width: int) -> "Reading":
        """Return this reading for copies of the batch side by side, with `width` columns in all."""
        return replace(
            self,
            values=tile(self.values, width),
            command=tile(self.command, width),
            known=tile(self.known, width),
            rivals=None if self.rivals is None else tile(self.rivals, width),
        )


class Estimator(Protocol):
    """The three methods that make a class an estimator. It need not inherit from this one.

    The constructor's arguments are the options. Those called `model`, `period`, `random`,
    `builder`, `oracle` and, in a batched class, `runs` are supplied instead. `BankMember`,
    `Rewindable`, `Restartable` and `Isolating` describe the optional methods.

    Two class attributes are optional. `batched = True` makes one instance handle all runs, with a
    last axis of runs on every array. `oracle = True` lets the constructor ask for the truth.

    The loop reads these optional attributes of a batched estimator once, after building it:

    - `label` is its name in messages, by default that of its class.
    - `errors` is a dictionary from a column to a cause. Each run that it adds there fails.
    - `replaces_arrays = True` promises that it never writes into a mean or a covariance that it has
    reported, which saves a copy.
    - `hypotheses` gives the levels that it weighs of each parameter by name, so that the loop can
    warn if one equals an injected fault.
    - `rewind_remedy` is the advice that ends the error when a rewind does not restore it.
    """

    def predict(self, step: Step) -> None:
        """Carry the belief forward over `step`."""

    def update(self, reading: Reading) -> None:
        """Take in a `reading`, which was made at the end of the latest step.

        Only if the scenario's `estimator.late` is "deliver" can the reading be older than that.
        """

    def estimate(self) -> Estimate:
        """Report the present belief, without changing it. It is first called before any step."""


@runtime_checkable
class BankMember(Estimator, Protocol):
    """A filter that a multiple-model bank can weigh and re-seed. It must report a covariance."""

    def log_likelihood(self) -> Array:
        """Return the log density of the latest reading: (runs,), or a number for one run."""

    def reset(self, mean: Array, covariance: Array) -> None:
        """Replace the belief by `mean`, (states, runs), and `covariance`, (states, states, runs).

        A one-run filter gets both without the last axis.
        """


@runtime_checkable
class Rewindable(Protocol):
    """An estimator that can go back in time for a late reading without being copied.

    These methods are needed if some state is behind a handle or in a global. Otherwise they only
    save time.
    """

    def snapshot(self) -> Any:
        """Return all the state that `restore` needs. Later steps must not change it."""

    def restore(self, snapshot: Any) -> None:
        """Return to a `snapshot`, and leave it intact, since it may be restored again."""


@runtime_checkable
class Restartable(Protocol):
    """An estimator that reacts to the loop's failure detector."""

    def restart(self, alarmed: Mask) -> None:
        """Forget the past in the runs in which the detector has just raised an alarm.

        Args:
            alarmed: Those runs, (runs,). A one-run estimator is called only after an alarm of its
                own run, and gets True.
        """


@runtime_checkable
class Isolating(Protocol):
    """An estimator that acts on what the loop's failure detector blames."""

    def isolate(self, cause: str, alarmed: Mask) -> None:
        """Take something to have failed. The call follows `restart`, once for each cause.

        Args:
            cause: The name of what the detector blames, such as a channel or a parameter.
            alarmed: The runs in which it is blamed, (runs,). A one-run estimator gets True.
        """
