"""The protocols of the remaining roles in a loop. Signals have shape (runs,)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Protocol

from simcore.arrays import Array, Indices, Mask, Signals
from simcore.contracts.bounds import ends_of
from simcore.contracts.estimate import Estimate
from simcore.contracts.estimator import Reading
from simcore.contracts.variable import Variable


class Controller(Protocol):
    """The members that make a class a control law. It need not inherit from this one.

    The constructor's arguments are the options. Those called `model`, `period`, `signals`,
    `random`, `builder`, `oracle` and, in a batched class, `runs` are supplied instead.

    These attributes are optional:

    - `reports` is a tuple of variables. It declares further entries of the table that `command`
    returns, which are recorded as `controller.NAME`.
    - `needs_one_of` lists sets of names, of which the estimate must hold at least one.
    - `batched = True`, on the class, makes one instance handle all runs. Such a controller may keep
    `errors`, a dictionary from a column to a cause; each run that it adds there fails.
    - `oracle = True`, on the class, lets the constructor ask for the truth.
    """

    @property
    def needs(self) -> tuple[str, ...]:
        """The names that it reads from the estimate. An estimator that lacks one is refused."""

    @property
    def commands(self) -> tuple[str, ...]:
        """The plant inputs or actuators that it drives."""

    def command(self, estimate: Estimate, reference: Signals, time: float) -> Signals:
        """Return a value in SI for each of `commands` and `reports`, by name.

        Every signal is a number for a one-run controller, and (runs,) for a batched one.

        Args:
            estimate: The latest estimate that has arrived.
            reference: The reference's values by name. It is empty if the scenario has none.
            time: The time of this tick, in seconds.
        """


class Reference(Protocol):
    """What the controller is asked to follow. One instance serves all runs of a batch.

    The constructor's arguments are the options. Those called `signals` and `random` are supplied
    instead.
    """

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The names and units of its values, which are recorded as `reference.NAME`."""

    def at(self, time: float) -> Array:
        """Return the values at `time` in seconds, as (variables,) or as (variables, runs).

        The loop may ask for one time more than once, and must get the same answer.
        """


class Actuator(Protocol):
    """What stands between a command and the input that the plant feels.

    Its only state is its position, which the loop or the model keeps and passes in. All arrays are
    (columns,), where columns are runs or trial points of a filter.

    The constructor's arguments are the options. Those called `target`, which is the variable of the
    plant's input, and `dispersed` are supplied instead. An actuator that asks for `dispersed` gives
    each run's own limits in an optional attribute `run_limits`.
    """

    @property
    def variable(self) -> Variable:
        """The position: its name, unit, starting value and limits."""

    @property
    def delay(self) -> float:
        """The seconds until a command arrives. The loop applies this delay."""

    @property
    def rate_limit(self) -> float:
        """How far the healthy actuator can move in one second, which may be infinite."""

    @property
    def instant(self) -> bool:
        """Whether the position is simply the command within its limits, with no `advance`."""

    def advance(
        self, position: Array, command: Array, rate_limit: Array, interval: float
    ) -> tuple[Array, Array]:
        """Move towards a command.

        Args:
            position: The position at the start.
            command: The command, which is held over the interval and may lie beyond the limits.
            rate_limit: The rate limit in force, which a fault may have lowered.
            interval: The time in seconds.

        Returns:
            The position at the end, and its mean over the interval, which the plant feels.
        """

    def saturated(self, position: Array, command: Array, rate_limit: Array) -> Mask:
        """Return where a stop or `rate_limit` binds on the way from `position` to `command`."""


FaultPoint = Literal["reading", "command", "rate_limit", "position", "effect", "parameter"]
"""The places in the loop at which a fault can act. `Fault.points` explains each."""


class Fault(Protocol):
    """A change to the values at some point of the loop. The loop decides when it is active.

    One instance serves all runs of a batch. The constructor's arguments are the options. Those
    called `target`, `random` and `dispersed` are supplied instead.

    The plant feels a fault on a parameter or an actuator in steps, each with its value in the
    middle. The optional attribute `max_step` is their greatest length in seconds, by default the
    plant's. Set it to infinity if the result of `apply` does not change with the time.
    """

    @property
    def points(self) -> tuple[FaultPoint, ...]:
        """Where it can act, as a class attribute. The first that fits the target is used.

        A sensor has the point "reading", and the plant has "parameter". An actuator has "command",
        "rate_limit", "position", and "effect", which the plant feels but a position sensor does not
        see.
        """

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        """Return the faulty values, in the shape of the healthy ones.

        It is called whether or not any run is active, so that it can remember the past. On a
        parameter or an actuator it may be called several times for one instant.

        Args:
            values: The healthy values, (targets, runs). Do not write into them.
            active: The runs in which the fault acts, (runs,). Only their results are used.
            elapsed: The seconds since each run's onset, (runs,), and 0 before it.
            time: The present time of the batch in seconds, which never falls. Within a step each
                run has its own time, which only `elapsed` follows.
        """


@dataclass(frozen=True)
class Target:
    """What a fault acts on: the supplied argument `target` of its constructor.

    Attributes:
        variables: The channels, actuators or parameters, one for each row of the values.
        point: The one of the fault's `points` at which it acts.
        modes: The plant's named sets of parameter values, for a fault on the whole plant.
        stops: The lower and upper stops of actuators that are dispersed, (2, targets, runs).
    """

    variables: tuple[Variable, ...]
    point: FaultPoint
    modes: Mapping[str, Mapping[str, float]]
    stops: Array | None = None

    @property
    def bounds(self) -> Array:
        """The true lower and upper bounds, (2, targets, runs or 1)."""
        return ends_of(self.variables) if self.stops is None else self.stops

    def of_run(self, column: int) -> "Target":
        """Return this target for the one run in that `column` of the batch."""
        return self if self.stops is None else replace(self, stops=self.stops[:, :, [column]])


@dataclass(frozen=True)
class Alarm:
    """What a detector returns when it fires.

    Attributes:
        time: The time of the alarm in seconds, which is usually that of the reading.
        raised: The runs in which it fires, as booleans, (runs,).
        cause: For each run an index into `causes`, or -1 to blame nothing, (runs,).
        causes: The names of what the detector can blame.
    """

    time: float
    raised: Mask
    cause: Indices | None = None
    causes: tuple[str, ...] = ()


class Detector(Protocol):
    """A failure detector. One instance serves all runs of a batch.

    The constructor's arguments are the options. Those called `model`, `runs`, `period`, `builder`
    and, if the class declares `oracle = True`, `oracle` are supplied instead.
    """

    def observe(self, reading: Reading, estimate: Estimate) -> Alarm | None:
        """Judge a `reading` of any sensor, given the `estimate` that has just taken it in.

        Both have a last axis of runs. Return None if no run has an alarm.
        """


class Oracle(Protocol):
    """The truth: the supplied argument `oracle` of a class that declares `oracle = True`.

    If an estimator, a controller or a detector reads it, the result carries a warning.
    """

    @property
    def truth(self) -> Signals:
        """The plant's present states, outputs, inputs and parameters by name, each (runs,)."""

    @property
    def fault_onsets(self) -> Mapping[str, Array]:
        """When each fault first acted, by name and as (runs,); infinite while it has not."""
