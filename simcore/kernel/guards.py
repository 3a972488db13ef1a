"""The guards of a loop: the plant's own, `[events]`, `[abort]` and each fault's `when`."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from simcore.arrays import Array
from simcore.contracts.event import TERMINAL, TIME
from simcore.contracts.variable import Variable, find_variable
from simcore.dispersions.draws import Dispersed
from simcore.errors import InputError, suggest
from simcore.events.guards import Guard, declared_guards, is_at_bound, read_time, terminal_guards
from simcore.events.points import PlantPoints
from simcore.kernel.assembly import Assembly
from simcore.options.checking import KeyedError, at_key
from simcore.scenarios.schema import Condition, EventTable, Trigger


def guards_of(parts: Assembly) -> dict[str, Guard]:
    """Return the guards by their events' names, which for the last two are their tables' keys."""
    spec, world = parts.specification, parts.world
    own = [*terminal_guards(world.points), *declared_guards(world.plant)]
    guards = {each.name: each for each in own}
    for name, table in spec.events.items():
        with at_key(f"events.{name}"):
            if name in (*guards, TERMINAL):
                raise InputError("the plant has an event of this name; choose another")
            if "." in name:
                raise InputError("an event's name cannot contain a dot")
            guard = _guard(parts, table, key=f"events.{name}")
        guards[name] = replace(guard, name=name, after=table.after, end=table.end)
    first_tick = np.array([spec.controller.phase])
    for name, condition in spec.abort.items():
        key = f"abort.{name}"
        with at_key(key):
            guard = _guard(parts, condition, key=key)
        guards[key] = replace(guard, touches=False, holds_from=first_tick, end=True)
    for name, fault in spec.faults.items():
        if fault.when is not None and fault.when.signal is not None:
            key = f"faults.{name}.when"
            with at_key(key):
                guard = _guard(parts, fault.when, key=key)
            guards[key] = replace(guard, touches=False, holds_from=parts.faults[name].earliest)
    for name in spec.events:
        with at_key(f"events.{name}.after"):
            _require_a_beginning(name, guards)
    return guards


def require_event(name: str, events: Collection[str]) -> str:
    """Return `name`, or raise an `InputError` if it is none of the `events`."""
    if name == TERMINAL and name not in events:
        raise InputError(f'there is no event "{name}", since the plant has no `terminal`')
    if name not in events:
        hint = suggest(name, events) if events else "add a table under `events`"
        raise InputError(f'there is no event "{name}"; {hint}')
    return name


def _require_a_beginning(name: str, guards: dict[str, Guard]) -> None:
    """Follow `after` back, and refuse a chain that can never start or never go on."""
    chain = [name]
    while (earlier := guards[chain[-1]].after) is not None:
        if earlier not in guards and len(chain) > 1:
            return  # the event that names it is refused in its turn
        if guards[require_event(earlier, guards)].end and len(chain) == 1:
            raise InputError(f'"{earlier}" ends the run, so nothing can follow it')
        if earlier in chain:
            circle = " after ".join(f'"{each}"' for each in (*chain, earlier))
            raise InputError(f"these events wait for each other in a circle: {circle}")
        chain.append(earlier)


def _guard(parts: Assembly, table: Condition | Trigger, *, key: str) -> Guard:
    signals, world, clock = parts.driver.signals, parts.world, Variable(TIME, "s")
    name = str(table.signal)
    with at_key("signal"):
        variable = find_variable(name, [clock, *signals.variables.values()])
    dispersed = Dispersed(parts.draws, key)

    def limit(side: str, given: object) -> Array | None:
        if given is None:
            return None
        with at_key(side):
            nominal = Variable(side, variable.unit, value=variable.convert(given))
        return dispersed.value(nominal)

    above, below = limit("above", table.above), limit("below", table.below)
    always_beyond = above is not None and below is not None and (below >= above).any()
    if always_beyond and isinstance(table, EventTable):
        raise KeyedError("below", "expected less than `above`, or the signal is always beyond")
    true = (*world.plant.states, *world.plant.outputs, *parts.commands, *world.plant.parameters)
    declared = next((each for each in true if each.name == name), None)
    located = (declared is not None or variable is clock) and not world.abilities.simulator
    read: Callable[[PlantPoints], Array] = read_time
    if variable is not clock:
        read = (lambda points: points[name]) if located else (lambda _: signals.vector((name,))[0])
    touches = declared is not None and is_at_bound(declared, above=above, below=below)
    return Guard(key, read, above=above, below=below, sampled=not located, touches=touches)
