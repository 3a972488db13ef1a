"""The guard of an event: a signal, its limits, and what follows when it passes one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from simcore.arrays import Array, Indices
from simcore.contracts.abilities import PlantAbilities, declared_events
from simcore.contracts.event import TERMINAL, TIME, Event
from simcore.contracts.plant import Conditions, Plant
from simcore.contracts.variable import Variable, find_variable
from simcore.doubts import doubt
from simcore.errors import InputError, check_shape
from simcore.events.points import PlantPoints

Limit = Array | str | None
"""One value for all runs or one for each; or the name of the parameter that holds it."""


@dataclass(frozen=True)
class Guard:
    """An event as the loop watches it. Its margin is negative where the signal is beyond a limit.

    Attributes:
        name: The event's name.
        read: Gives the signal at some points of the plant.
        sampled: The signal is no function of the plant's points, and changes only at ticks.
        touches: The signal cannot pass its limit, so reaching it counts.
        holds_from: If given, being beyond a limit counts as a crossing from this time on.
        after: The name of the event that has to happen first.
        jump: Gives the state just after the event, which may then happen again.
    """

    name: str
    read: Callable[[PlantPoints], Array]
    above: Limit = None
    below: Limit = None
    sampled: bool = False
    touches: bool = False
    holds_from: Array | None = None
    after: str | None = None
    jump: Callable[[Array, Conditions], Array] | None = None
    end: bool = False

    def margin(self, points: PlantPoints, columns: Indices | None = None) -> Array:
        """Return the distance to the nearer limit, at the points of these columns of the batch."""
        values = self.read(points)
        if self.below is None:
            return _values_of(self.above, points, columns) - values
        lower = values - _values_of(self.below, points, columns)
        if self.above is None:
            return lower
        return np.minimum(lower, _values_of(self.above, points, columns) - values)


def _values_of(limit: Limit, points: PlantPoints, columns: Indices | None) -> Array:
    assert limit is not None
    if isinstance(limit, str):
        return points.at[limit]
    return limit if columns is None or len(limit) == 1 else limit[columns]


def read_time(points: PlantPoints) -> Array:
    return np.broadcast_to(points.times, points.state.shape[1])


def is_at_bound(variable: Variable, *, above: Limit, below: Limit) -> bool:
    """Return whether a limit is a declared bound of the signal. A parameter may come to be one."""
    return any(
        math.isfinite(bound) if isinstance(limit, str) else np.array_equal(limit, [bound])
        for limit, bound in ((above, variable.upper), (below, variable.lower))
        if limit is not None
    )


def terminal_guards(points: PlantPoints) -> list[Guard]:
    """Return the guard of the plant's `terminal`, if that can have a value."""
    plant = points.plant
    if not PlantAbilities.of(plant).ends:
        return []
    level = plant.terminal(points.state, points.at)
    if level is None and _never_ends(plant):
        return []
    if np.asarray(level).dtype == bool:
        doubt(
            "assumed",
            f"{type(plant).__name__}.terminal returns booleans, which never end a run; "
            "return a number that falls through zero at the end, such as the height",
        )
        return []

    zero = np.zeros(1)
    return [
        Guard(
            TERMINAL,
            PlantPoints.terminal,
            below=zero,
            touches=True,
            holds_from=zero,
            end=True,
        )
    ]


def _never_ends(plant: Any) -> bool:
    """Return whether `terminal` gives None without a look at its arguments, and so always will."""
    try:
        return plant.terminal(None, None) is None
    except Exception:
        return False


def declared_guards(plant: Plant) -> list[Guard]:
    """Return the guards of a plant's `events`, or refuse one that cannot work."""
    guards: dict[str, Guard] = {}
    for event in declared_events(plant):
        try:
            if event.name in (*guards, TERMINAL):
                raise InputError("this name is taken")
            guards[event.name] = _declared_guard(plant, event)
        except InputError as error:
            raise InputError(f'{type(plant).__name__}.events, "{event.name}": {error}') from None
    return list(guards.values())


def _declared_guard(plant: Plant, event: Event) -> Guard:
    if event.above is None and event.below is None:
        raise InputError("give `above`, `below` or both")
    if event.end and event.jump is not None:
        raise InputError("an event that ends the run cannot have a `jump`")
    above, below = _declared_limit(plant, event.above), _declared_limit(plant, event.below)
    if isinstance(above, np.ndarray) and isinstance(below, np.ndarray) and below >= above:
        raise InputError("expected `below` to be less than `above`")
    clock, name = Variable(TIME, "s"), event.signal
    held = (*plant.inputs, *plant.parameters)
    variable = find_variable(name, (*plant.states, *plant.outputs, *held, clock), "plant signal")

    def read(points: PlantPoints) -> Array:
        if variable is clock:
            return read_time(points)
        return points.at[name] if variable in held else points[name]

    return Guard(
        event.name,
        read,
        above=above,
        below=below,
        touches=is_at_bound(variable, above=above, below=below),
        jump=None if event.jump is None else _declared_jump(plant, event.jump),
        end=event.end,
    )


def _declared_limit(plant: Plant, limit: object) -> Limit:
    if limit is None:
        return None
    if isinstance(limit, str):
        return find_variable(limit, plant.parameters, "parameter").name
    if not isinstance(limit, Real) or not math.isfinite(limit):
        raise InputError(f"expected a limit in SI, or a parameter's name, found {limit!r}")
    return np.array([limit], dtype=float)


def _declared_jump(plant: Plant, name: object) -> Callable[[Array, Conditions], Array]:
    method = getattr(plant, name, None) if isinstance(name, str) else None
    if not callable(method):
        raise InputError(f"expected `jump` to be the name of a method, found {name!r}")
    return lambda state, at: check_shape(method(state.copy(), at), state.shape, plant, str(name))
