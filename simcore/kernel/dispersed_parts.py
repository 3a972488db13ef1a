"""Building faults and actuators with the options that each run has drawn.

One that asks for the service `dispersed` serves the whole batch. Any other is built once per run.
"""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.roles import Actuator, Fault, Target
from simcore.contracts.variable import Variable
from simcore.dispersions.draws import NOMINAL, SHARED_CLOCK, Dispersed, Draws, refusal
from simcore.dispersions.limits import RunLimits, limits_of
from simcore.dispersions.plain_options import options_of_each_run
from simcore.errors import check_shape
from simcore.numerics.random import Random
from simcore.options.construction import Factory, asks_for, declared_options
from simcore.scenarios.builder import Builder
from simcore.scenarios.schema import ActuatorTable, FaultTable
from simcore.scenarios.taken_keys import doubt_taken_key

_METHODS = {"apply", "advance", "saturated"}


def build_fault(
    builder: Builder, table: FaultTable, *, target: Target, draws: Draws, path: str
) -> tuple[Fault, Fault, list[Random]]:
    """Return the fault for the batch, an instance of its own class, and its random streams."""
    dispersed, factory = Dispersed(draws, path), builder.factory("faults", table.kind)
    dispersed.refuse(("kind", "target"), "only a fault's sizes and times can be dispersed")
    timing = FaultTable.model_fields
    keys = [key for key in dispersed.distributions if key.partition(".")[0] not in timing]
    for key in declared_options(factory):
        if key in dispersed.distributions and key in FaultTable.model_fields:
            doubt_taken_key(factory, key)
    if not keys or _serves_batch(factory):
        random = draws.random.child(path)
        fault = builder.component(
            "faults",
            _with_stand_ins(table, factory, dispersed=dispersed),
            target=target,
            random=random,
            dispersed=dispersed,
        )
        return fault, fault, [random]
    tables = options_of_each_run(
        factory, table.options, keys=keys, dispersed=dispersed, signals=target.variables
    )
    streams = [draws.alone(column).child(path) for column in range(len(tables))]
    faults = [
        builder.component(
            "faults",
            table.model_copy(update=options),
            target=target.of_run(column),
            random=streams[column],
            dispersed=NOMINAL,
        )
        for column, options in enumerate(tables)
    ]
    return _FaultPerRun(faults), faults[0], streams


def build_actuator(
    builder: Builder,
    table: ActuatorTable,
    *,
    target: Variable,
    nominal: Actuator,
    dispersed: Dispersed,
) -> Actuator:
    """Return the true actuator, which is the `nominal` one unless it is dispersed."""
    factory = builder.factory("actuators", table.kind)
    keys = [key for key in dispersed.distributions if key != "delay"]  # the loop applies that
    if not keys:
        return nominal
    if _serves_batch(factory):
        whole: Actuator = builder.component("actuators", table, target=target, dispersed=dispersed)
        return whole
    tables = options_of_each_run(
        factory, table.options, keys=keys, dispersed=dispersed, signals=[nominal.variable]
    )
    actuators = [
        builder.component(
            "actuators", table.model_copy(update=options), target=target, dispersed=NOMINAL
        )
        for options in tables
    ]
    key = f"{dispersed.path}.{keys[0]}"
    if any(each.delay != nominal.delay for each in actuators):
        raise refusal(key, f"the actuator's `delay` changes with its draws, but {SHARED_CLOCK}")
    if len({each.instant for each in actuators}) > 1:
        raise refusal(key, "the actuator cannot be `instant` in only some of the runs")
    return _ActuatorPerRun(nominal, actuators)


def _serves_batch(factory: Factory) -> bool:
    """A subclass that inherits its constructor and changes the behaviour expects plain numbers."""
    for each in factory.__mro__ if isinstance(factory, type) else ():
        if "__init__" in vars(each):
            break
        if _METHODS & vars(each).keys():
            return False
    return asks_for(factory, "dispersed")


def _with_stand_ins(table: FaultTable, factory: Factory, *, dispersed: Dispersed) -> FaultTable:
    """Let a dispersion that states its values take the place of an option that the table lacks."""
    lacking = {
        name
        for name, option in declared_options(factory).items()
        if name not in table.options and (option.default is None or option.default is option.empty)
    }
    whole: dict[str, object] = {}
    parts: dict[str, dict[str, object]] = {}
    for key, distribution in dispersed.distributions.items():
        name, _, signal = key.partition(".")
        if name in lacking and distribution.stated:
            if signal:
                parts.setdefault(name, {})[signal] = distribution.stated[0]
            else:
                whole[name] = distribution.stated[0]
    return table.model_copy(update=parts | whole)


class _FaultPerRun:
    def __init__(self, faults: Sequence[Fault]) -> None:
        self._faults, self.points = faults, faults[0].points

    def apply(self, values: Array, active: Mask, elapsed: Array, time: float) -> Array:
        faulty = np.empty_like(values)
        for column, fault in enumerate(self._faults):
            run = slice(column, column + 1)
            given = fault.apply(values[:, run], active[run], elapsed[run], time)
            faulty[:, run] = check_shape(given, (len(values), 1), fault, "apply")
        return faulty


class _ActuatorPerRun:
    def __init__(self, nominal: Actuator, actuators: Sequence[Actuator]) -> None:
        self._actuators, self.instant = actuators, actuators[0].instant
        self.variable, self.delay = nominal.variable, nominal.delay
        self.rate_limit = nominal.rate_limit
        by_field = np.hstack([astuple(limits_of(each)) for each in actuators])
        self.run_limits = RunLimits(*by_field)

    def advance(
        self, position: Array, command: Array, rate_limit: Array, interval: float
    ) -> tuple[Array, Array]:
        moved = np.empty((2, len(position)))
        for column, each in enumerate(self._actuators):
            run = slice(column, column + 1)
            moved[:, run] = each.advance(position[run], command[run], rate_limit[run], interval)
        return moved[0], moved[1]

    def saturated(self, position: Array, command: Array, rate_limit: Array) -> Mask:
        binds = np.empty(len(position), dtype=bool)
        for column, each in enumerate(self._actuators):
            run = slice(column, column + 1)
            binds[run] = each.saturated(position[run], command[run], rate_limit[run])
        return binds
