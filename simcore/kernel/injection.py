"""Building a scenario's faults, and handing each to the part of the loop that it acts on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from simcore.arrays import Mask
from simcore.contracts.abilities import fault_points
from simcore.contracts.roles import Target
from simcore.dispersions.draws import Dispersed, Draws
from simcore.errors import InputError
from simcore.faults.kinds import Bias, Drift
from simcore.faults.schedule import ScheduledFault
from simcore.faults.targets import locate
from simcore.kernel.dispersed_parts import build_fault
from simcore.kernel.instrument import Instrument
from simcore.kernel.world import World
from simcore.options.checking import at_key
from simcore.scenarios.builder import Builder
from simcore.scenarios.schema import Specification


def inject_faults(
    specification: Specification,
    builder: Builder,
    *,
    world: World,
    instruments: Mapping[str, Instrument],
    draws: Draws,
    numbers: Sequence[int],
    spared: Mapping[str, Mask],
) -> dict[str, ScheduledFault]:
    """Return the faults by name, after adding each to the `world` or to its instrument.

    `numbers` are those of the runs, and `spared` has the runs that do not have some of the faults.
    """
    groups = {
        "plant": world.plant.parameters,
        "actuators": tuple(each.variable for each in world.actuation.actuators),
        **{f"sensors.{name}": each.sensor.channels for name, each in instruments.items()},
    }
    faults = {}
    for name, table in specification.faults.items():
        path = f"faults.{name}"
        with at_key(path):
            points = fault_points(builder.factory("faults", table.kind))
            if not points or isinstance(points, str):
                raise InputError(
                    'the class of a fault needs a tuple `points`, such as ("reading",); '
                    f"found {points!r}"
                )
            with at_key("target"):
                group, rows, target = locate(table.target, points, groups, world.plant.modes)
                if group == "actuators":
                    target = _on_actuators(target, rows, world)
            fault, instance, streams = build_fault(
                builder, table, target=target, draws=draws, path=path
            )
            faults[name] = ScheduledFault(
                fault,
                table,
                rows=rows,
                end=specification.duration,
                random=draws.random.child(path),
                target=target,
                dispersed=Dispersed(draws, path),
                streams=streams,
                numbers=numbers,
                spared=spared.get(name),
            )
        if target.point == "reading":
            instrument = instruments[group.removeprefix("sensors.")]
            instrument.add_fault(faults[name], is_bias=isinstance(instance, Bias | Drift))
        world.add_fault(faults[name], target.point)
    return faults


def _on_actuators(target: Target, rows: list[int], world: World) -> Target:
    """Return the target with the stops that each run has drawn, if the actuators can fail so."""
    actuators, stops = world.actuation.actuators, world.actuation.drawn_stops
    if target.point == "rate_limit" and any(actuators[row].instant for row in rows):
        raise InputError("give this actuator a `lag` or `rate_limit` to lower")
    return target if stops is None else replace(target, stops=stops[:, rows])
