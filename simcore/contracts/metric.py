"""A score that accumulates during a run, and the view of the loop that it is given."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from simcore.arrays import Array, Mask
from simcore.contracts.estimate import Estimate
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.roles import Alarm
from simcore.contracts.signals import Names, rows_of
from simcore.contracts.variable import Variable
from simcore.numerics.innovation import Innovation

Worse = Literal["higher", "lower", "further from 1", "either"]
"""Which values of a metric are the bad ones, for comparisons, gates and tuning."""


Trace = Callable[[str, Sequence[float], Array], None]
"""The supplied argument `trace(name, times, values)`, which keeps a metric's own signal.

`values` is (times, runs), and appears in the histories under `name`.
"""


class SignalSource(Protocol):
    def among(self, names: Names) -> Names: ...

    def vector(self, names: Names) -> Array: ...


class StateSpace(Protocol):
    """What a frame needs to know of a model."""

    @property
    def names(self) -> Names: ...

    @property
    def states(self) -> tuple[Variable, ...]: ...


@dataclass(slots=True)
class Frame:
    """The loop at one tick of the controller, as a metric sees it.

    A run's last instant is a sample too. If it lies between two ticks, the next frame shows it in
    that run's column; and if the duration ends between ticks, one more frame follows the last.
    A metric that reads the estimate or a reading in its first frame is not counted there.

    `frame["estimate.east"]` gives any signal of the loop by name, as (runs,). Do not write into any
    of the arrays, and copy those that you keep.

    Attributes:
        time: The time in seconds.
        estimate: The estimate of the whole batch.
        updates: Each reading that the estimator has taken in since the previous frame, with its
            innovation if the estimator gave one.
        alarms: The detector's alarms since the previous frame.
        fed: The steps and readings that the estimator was given in that time, in their order.
        signals: All signals. `signals.vector(names)` gives several as (names, runs), and
            `signals.among(names)` returns those of the names that exist.
        times: Each run's own time, (runs,). It is None if that is `time` for all.
        between_ticks: The runs whose sample is no tick, so that its estimate, its commands and
            its readings are older than its truth, (runs,). It is None if `times` is.
    """

    time: float
    estimate: Estimate
    updates: Sequence[tuple[Reading, Innovation | None]]
    alarms: Sequence[Alarm]
    fed: Sequence[Step | Reading]
    signals: SignalSource
    times: Array | None = None
    between_ticks: Mask | None = None

    def __getitem__(self, name: str) -> Array:
        return self.signals.vector((name,))[0]  # type: ignore[no-any-return]

    def true_state(self, model: StateSpace) -> Array:
        """Return the true values of the states of a `model`, (states, runs).

        The estimate stands in for any state that the truth lacks.
        """
        true = self.signals.among(model.names)
        if len(true) == len(model.names):
            return self.signals.vector(true)
        state = self.estimate.state(model.states).copy()
        if true:
            state[rows_of(model.names, true)] = self.signals.vector(true)
        return state


class Metric:
    """A score with one value for each run. Subclass it, and write `observe` and `result`.

    One instance sees all runs of a batch. The constructor's arguments are the options. Those called
    `runs`, `period`, `signals`, `model`, `trace`, `flight_events` and, if the class declares
    `oracle = True`, `oracle` are supplied instead. Each attribute may be set on the class or in
    the constructor.
    """

    unit: str = ""
    """The SI unit of the result, into which the limits of requirements are converted."""
    worse: Worse = "higher"
    """Which values are the bad ones, for comparisons, gates and tuning."""
    freedom: float = 0.0
    """For a normalised square, its degrees of freedom per run and instant."""
    share: bool = False
    """Whether each run gives 0 or 1."""
    lower: float = -math.inf
    """The least value that it can take, to which its confidence intervals keep."""
    upper: float = math.inf
    """The greatest value that it can take, to which its confidence intervals keep."""
    is_span: bool = False
    """Whether it is a length of time within its window, which then gives `upper`."""
    heavy_tailed: bool = False
    """Whether a sound loop now and then gives a huge value, as when it misses an event."""
    angle: bool = False
    """Whether it wraps, so that runs on both sides of half a turn are put on one branch."""
    covers: tuple[str, ...] = ()
    """For a normalised square, the states that enter it."""
    of_signals_only: bool = False
    """Whether it sees nothing but the signals in its options, so that a shadow may not need it.

    Unlike the other attributes, it must be set on the class.
    """
    from_start: bool = False
    """Whether it also observes the instants outside its window, with no run counted."""
    no_value: str = ""
    """Why a run may have no value, as a clause such as "no alarm followed the fault"."""

    def observe(self, frame: Frame, counted: Mask) -> None:
        """Take in one tick of the metric's window.

        Args:
            frame: The signals and events of that tick.
            counted: The runs that have a sample in it, (runs,). The others' signals mean nothing.
        """
        raise NotImplementedError

    def result(self) -> Array:
        """Return the value of each run, (runs,), with NaN for a run that has none."""
        raise NotImplementedError
