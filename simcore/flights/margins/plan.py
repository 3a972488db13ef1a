"""Where and when a scenario wants its margins measured, and the metrics that come of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from simcore.errors import InputError, suggest
from simcore.flights.margins.break_points import BreakPoint, break_points
from simcore.flights.margins.measurement import KINDS, margins_table
from simcore.kernel.loop import Loop
from simcore.options.checking import at_key
from simcore.options.units import to_si


@dataclass(frozen=True)
class Plan:
    """`at` is a time, an event's name, or None for the middle of the longest unchanged stretch.

    `metrics` gives each metric's kind, and the loops of which it is the least.
    """

    points: Sequence[BreakPoint]
    at: float | str | None
    window: float | None
    duration: float
    metrics: Mapping[str, tuple[str, Sequence[str]]]


def plan_of(loop: Loop) -> Plan | None:
    """Return None if the scenario asks for no margins."""
    spec = loop.parts.specification
    table = margins_table(spec)
    if table is None:
        return None
    points = break_points(loop.parts, table)
    loops = [each.name for each in points]
    metrics: dict[str, tuple[str, Sequence[str]]] = {kind: (kind, loops) for kind in KINDS}
    for name in loops:  # a single loop's own would only repeat those, unless they are asked for
        own = {f"{name}.{kind}": (kind, [name]) for kind in KINDS}
        metrics |= {key: v for key, v in own.items() if len(loops) > 1 or key in spec.requirements}
    metrics = {name: each for name, each in metrics.items() if name not in spec.metrics}
    with at_key("margins.at"):
        at = _instant(table.at, events=list(loop.events.times), duration=spec.duration)
    return Plan(points, at, window=table.window, duration=spec.duration, metrics=metrics)


def _instant(
    given: float | str | None, *, events: Sequence[str], duration: float
) -> float | str | None:
    if given is None or given in events:
        return given
    if isinstance(given, str) and given[:1].isalpha():
        raise InputError(f'expected a time or an event, found "{given}"; {suggest(given, events)}')
    time = to_si(given, "s")
    if not 0.0 <= time < duration:
        raise InputError(f"expected a time within the flight of {duration:g} s, found {time:g} s")
    return time
