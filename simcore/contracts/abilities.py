"""What a component can do beyond what its role requires, found out once when it is built.

Components are duck-typed, so this module alone looks for their optional attributes and methods.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from simcore.arrays import Array
from simcore.contracts.estimator import Isolating, Restartable, Rewindable
from simcore.contracts.event import Event
from simcore.contracts.plant import Plant
from simcore.contracts.roles import Controller, FaultPoint
from simcore.contracts.variable import Variable, names_of
from simcore.errors import InputError, Refusal
from simcore.options.construction import name_of


@dataclass(frozen=True)
class OptionalMethods:
    """Which of an estimator's optional methods the class `owner` has.

    It holds no instance, so it is true of every run's instance and of every copy.
    """

    owner: str
    restart: bool
    isolate: bool
    snapshot: bool
    log_likelihood: bool
    reset: bool

    @classmethod
    def of(cls, estimator: object) -> Self:
        return cls(
            owner=name_of(type(estimator)),
            restart=_has_method(estimator, "restart"),
            isolate=_has_method(estimator, "isolate"),
            snapshot=_has_method(estimator, "snapshot"),
            log_likelihood=_has_method(estimator, "log_likelihood"),
            reset=_has_method(estimator, "reset"),
        )

    def no_member(self, method: str) -> Refusal:
        """Return the refusal for a bank that needs a `method` which the estimator lacks."""
        return Refusal(f"{self.owner} cannot be a bank's member: it has no `{method}` method")


@dataclass(frozen=True)
class EstimatorAbilities:
    """What one batched estimator offers the loop. A copy of the estimator needs its own.

    Attributes:
        label: Its name in messages.
        errors: The cause of each run that it has given up, by column. It keeps adding to them.
        replaces_arrays: Whether it never writes into an array that it has reported.
        hypotheses: The levels that it weighs, by the name of the parameter.
        rewind_remedy: Its own advice for when a rewind does not bring its state back.
        restartable: The estimator itself, if it has `restart`.
        isolating: The estimator itself, if it has `isolate`.
        rewindable: The estimator itself, if it has `snapshot`.
    """

    label: str
    errors: Mapping[int, str]
    replaces_arrays: bool
    hypotheses: Mapping[str, Array]
    rewind_remedy: str | None
    restartable: Restartable | None
    isolating: Isolating | None
    rewindable: Rewindable | None

    @classmethod
    def of(cls, estimator: Any) -> Self:
        methods = OptionalMethods.of(estimator)
        return cls(
            label=getattr(estimator, "label", type(estimator).__name__),
            errors=run_errors(estimator),
            replaces_arrays=bool(getattr(estimator, "replaces_arrays", False)),
            hypotheses=getattr(estimator, "hypotheses", {}),
            rewind_remedy=getattr(estimator, "rewind_remedy", None),
            restartable=estimator if methods.restart else None,
            isolating=estimator if methods.isolate else None,
            rewindable=estimator if methods.snapshot else None,
        )


@dataclass(frozen=True)
class ControllerAbilities:
    """What a controller declares, with an empty tuple for each optional attribute that it lacks.

    Attributes:
        needs: The names that it reads from the estimate.
        needs_one_of: Sets of names, of which the estimate must hold at least one.
        commands: The plant inputs or actuators that it drives.
        reports: The further entries of the table that its `command` returns.
    """

    needs: tuple[str, ...]
    needs_one_of: tuple[Sequence[str], ...]
    commands: tuple[str, ...]
    reports: tuple[Variable, ...]

    @classmethod
    def of(cls, controller: Controller) -> Self:
        """Read the declarations of a `controller` that has been built."""
        return cls(
            needs=tuple(controller.needs),
            needs_one_of=tuple(getattr(controller, "needs_one_of", None) or ()),
            commands=tuple(controller.commands),
            reports=tuple(getattr(controller, "reports", ())),
        )

    @property
    def entries(self) -> tuple[str, ...]:
        """The names in the table that its `command` returns: the commands, then the reports."""
        return (*self.commands, *names_of(self.reports))


@dataclass(frozen=True)
class PlantAbilities:
    """Which of `Plant`'s methods a plant has replaced.

    Attributes:
        continuous: It has a `derivative`.
        integrated: It leaves `step` to the integrator.
        ends: Its `terminal` may end a run early.
        fails: Its `failed_runs` may give up a run.
        simulator: It shows signs of a state outside its arguments, so no step can be repeated.
    """

    continuous: bool
    integrated: bool
    ends: bool
    fails: bool
    simulator: bool

    @classmethod
    def of(cls, plant: Plant) -> Self:
        kind = type(plant)
        continuous, ends = (
            kind.derivative is not Plant.derivative,
            kind.terminal is not Plant.terminal,
        )
        fails = kind.failed_runs is not Plant.failed_runs
        own = kind.nominal is not Plant.nominal or kind.initial_state is not Plant.initial_state
        has_events = ends or bool(declared_events(plant))
        return cls(
            continuous=continuous,
            integrated=kind.step is Plant.step,
            ends=ends,
            fails=fails,
            simulator=fails or (own and not continuous and not has_events),
        )


def declared_events(plant: Plant) -> list[Event]:
    """Return a plant's `events`, or none if it keeps something else under that name."""
    given: object = plant.events
    listed = list(given.values()) if isinstance(given, Mapping) else given
    items = listed if isinstance(listed, tuple | list) else [listed]
    events = [each for each in items if isinstance(each, Event)]
    if events and not (isinstance(given, tuple | list) and len(events) == len(given)):
        raise InputError(f"{type(plant).__name__}.events: expected a tuple of simcore.Event")
    return events


def _has_method(estimator: object, name: str) -> bool:
    try:
        return getattr(estimator, name) is not None
    except Exception:  # a user's `__getattr__` may raise anything for a name that it lacks
        return False


def is_batched(factory: object) -> bool:
    """Return whether an estimator's or a controller's class sets `batched = True`.

    Args:
        factory: The class, or the function that builds the component.
    """
    return bool(getattr(factory, "batched", False))


def run_errors(component: object) -> Mapping[int, str]:
    """Return the table in which a batched component gives the cause of each run that it loses."""
    return getattr(component, "errors", {})


def fault_points(factory: object) -> Sequence[FaultPoint]:
    """Return where a class of fault can act, which must be known before it is built."""
    return getattr(factory, "points", ())


def longest_hold(fault: object, default: float) -> float:
    """Return for how many seconds a fault's effect may be held, which is its `max_step`."""
    return float(getattr(fault, "max_step", default))


def sees_signals_only(factory: object) -> bool:
    """Return whether a class of metric sees nothing but the signals in its options."""
    return bool(getattr(factory, "of_signals_only", False))


def require_estimator(made: object, label: str) -> None:
    for method in ("predict", "update", "estimate"):
        if not hasattr(made, method):
            raise InputError(f"{label} is not an estimator: it has no `{method}` method")


def require_controller(made: object) -> None:
    for member in ("needs", "commands", "command"):
        if not hasattr(made, member):
            raise InputError(f"{type(made).__name__} has no `{member}`")
