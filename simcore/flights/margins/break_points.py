"""The places at which a loop is broken to measure its margins."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from simcore.contracts.variable import Variable, per_variable
from simcore.errors import InputError, suggest
from simcore.instants import SAME_INSTANT
from simcore.kernel.assembly import Assembly
from simcore.options.checking import at_key
from simcore.scenarios.schema import MarginsTable


@dataclass(frozen=True)
class BreakPoint:
    """A command on its way to an actuator, or a channel of a `sensor` on its way to the estimator.

    It passes every `period` from the time `first`. The rates of the whole loop repeat after `cycle`
    such ticks, and the slowest part's period lasts `slowest` of them. `noise` is a channel's sigma,
    and `amplitude` the pulse that the scenario asks for, or 0.
    """

    variable: Variable
    sensor: str
    row: int
    period: float
    first: float
    cycle: int
    slowest: int
    noise: float = 0.0
    amplitude: float = 0.0

    @property
    def name(self) -> str:
        return self.variable.name

    def ticks_before(self, time: float) -> int:
        """Return the number of ticks before a time, which is the index of the next one."""
        return max(math.ceil((time - self.first - SAME_INSTANT) / self.period), 0)


def break_points(parts: Assembly, table: MarginsTable) -> list[BreakPoint]:
    """Return the break points that a table names, or else one at each actuator that is driven."""
    offered = {each.name: each for each in _offered(parts)}
    points: dict[str, BreakPoint] = {}
    with at_key("margins.loops"):
        for name in table.loops or parts.driven:
            found = {key: each for key, each in offered.items() if name in (key, each.sensor)}
            if not found or not name:
                hint = suggest(name, [*offered, *parts.instruments])
                raise InputError(f'there is no driven actuator, sensor or channel "{name}"; {hint}')
            points |= {name: offered[name]} if name in offered else found
        if not points:
            raise InputError("the controller drives no actuator, so there is no loop to break")
    with at_key("margins.amplitude"):
        variables = [each.variable for each in points.values()]
        sizes = per_variable(table.amplitude, variables, signed=False).tolist()
    return [
        replace(each, amplitude=size) for each, size in zip(points.values(), sizes, strict=True)
    ]


def _offered(parts: Assembly) -> Iterator[BreakPoint]:
    periods = [parts.driver.period, *(each.period for each in parts.laws)]
    periods += [each.period for each in parts.instruments.values()]
    for law in parts.laws:
        for row in law.rows:
            first = law.table.phase + law.table.latency
            yield _point(parts.commands[row], "", row, law.period, first=first, others=periods)
    for name, each in parts.instruments.items():
        for row, channel in enumerate(each.sensor.channels):
            variable = replace(channel, name=f"{name}.{channel.name}")
            point = _point(variable, name, row, each.period, first=each.table.phase, others=periods)
            yield replace(point, noise=float(each.assumed_sigma[row]))


def _point(
    variable: Variable,
    sensor: str,
    row: int,
    period: Fraction,
    *,
    first: float,
    others: Sequence[Fraction],
) -> BreakPoint:
    cycle = math.lcm(*((each / period).numerator for each in others))
    slowest = math.ceil(max(others) / period)
    return BreakPoint(variable, sensor, row, float(period), first, cycle=cycle, slowest=slowest)
