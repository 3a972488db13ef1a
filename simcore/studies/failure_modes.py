"""The failure modes of a loop: the standard ones of its sensors and actuators, and its own.

All sizes here are our choice, and docs/reference/fmea.md lists them.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from simcore.contracts.abilities import longest_hold
from simcore.contracts.variable import Variable, names_of
from simcore.errors import InputError, suggest
from simcore.flights.flying import prepare
from simcore.kernel.assembly import Assembly
from simcore.kernel.instrument import Instrument
from simcore.options.checking import KeyedError
from simcore.results.fmea import FAULT_FREE
from simcore.scenarios.tables import merge
from simcore.studies.setup import Setup
from simcore.tenancy import tenancy

_SCALE = 1.2
_DELAY_SAMPLES = 5
_SPIKE = 3.0
"""A spike's size, as a multiple of a bias."""
_DRIFT_SHARE = 0.25
"""The share of the flight in which a drift grows to the size of a bias."""
_TICKS_PER_CYCLE = 20
_EXACT_SIGMA = 0.01
"""The share of its range that stands in for the noise of a channel without any."""
_TRAVEL_SHARE = 0.1
_EFFECT_LEFT = 0.5
_RATE_LEFT = 0.25
_SIDES = {"high": 1.0, "low": -1.0}

_Standard = tuple[str, dict[str, object]]
"""A mode's name and its fault's table, in which None stands for a size that nothing declares."""


@dataclass(frozen=True)
class FailureMode:
    """One fault to try.

    Attributes:
        name: The name of the mode, and of its fault.
        table: The fault's table. Without `onset` or `when`, it begins at a random time.
        causes: The names by which a detector may blame it.
        max_step: The longest step of the plant that the fault allows, in seconds.
    """

    name: str
    table: Mapping[str, object]
    causes: tuple[str, ...] = ()
    max_step: float = math.inf

    @property
    def target(self) -> str:
        return str(self.table["target"])


def failure_modes(setup: Setup, flight: float) -> tuple[list[FailureMode], list[str]]:
    """Return the modes to fly, and the names of the standard ones that lack a size.

    `flight` is the usual length of a run, in seconds.
    """
    spec = setup.scenario.specification
    tables: dict[str, dict[str, object]] = {}
    with tenancy():
        parts = prepare(setup.scenario, [0], setup.plugins)[0].parts
        for name, table in _standard_modes(parts, flight):
            name = name.replace(".", "-")
            while name in tables or name in spec.faults:
                name += "-2"
            tables[name] = table
    for name, table in spec.fmea.modes.items():
        if "." in name or name in spec.faults:
            raise KeyedError(f"fmea.modes.{name}", "expected a name that has no dot and no fault")
        if name == FAULT_FREE or " + " in name:
            raise KeyedError(f"fmea.modes.{name}", "the fault-free loop or a pair has such a name")
        if name not in tables and "kind" not in table:
            hint = suggest(name, tables)
            raise KeyedError(f"fmea.modes.{name}", f"a new mode needs a `kind`; or else {hint}")
        tables[name] = merge(tables.get(name, {}), table, "faults")
    for pattern in spec.fmea.leave_out:
        if not any(fnmatchcase(name, pattern) for name in tables):
            hint = suggest(pattern, tables)
            raise KeyedError("fmea.leave_out", f'"{pattern}" matches no mode; {hint}')
    wanted = [n for n in tables if not any(fnmatchcase(n, each) for each in spec.fmea.leave_out)]
    unsized = [name for name in wanted if any(each is None for each in tables[name].values())]
    sized = {name: tables[name] for name in wanted if name not in unsized}
    if not sized:
        raise InputError(
            "there is no failure mode to try: the loop has no sensor or actuator, or "
            "`fmea.leave_out` names all; add one under `fmea.modes`"
        )
    return _built(setup, sized), unsized


def _built(setup: Setup, tables: Mapping[str, Mapping[str, object]]) -> list[FailureMode]:
    """Build every fault once, which raises whatever is wrong with one."""
    modes = [
        FailureMode(name, {key: value for key, value in table.items() if key != "cause"})
        for name, table in tables.items()
    ]
    with tenancy():
        try:
            scenario = setup.scenario.with_settings({"faults": {m.name: m.table for m in modes}})
            parts = prepare(scenario, [0], setup.plugins)[0].parts
        except KeyedError as error:
            if error.key.startswith("faults."):
                key = error.key.replace("faults.", "fmea.modes.", 1)
                raise KeyedError(key, error.problem) from None
            raise
        for place, mode in enumerate(modes):
            stated = tables[mode.name].get("cause")
            if not isinstance(stated, str | None):
                raise KeyedError(f"fmea.modes.{mode.name}.cause", "expected a text")
            causes = (mode.name, stated) if stated else (mode.name, *_causes(mode.target, parts))
            modes[place] = replace(mode, causes=causes)
            if not mode.target.startswith("sensors."):
                hold = longest_hold(parts.faults[mode.name].fault, parts.world.plant.max_step)
                modes[place] = replace(modes[place], max_step=hold)
    return modes


def _causes(target: str, parts: Assembly) -> list[str]:
    """Return the names of a target, of the sensor that it is part of, and of its own parts."""
    group, _, path = target.partition(".")
    if group == "actuators":
        names = [path] if path else list(names_of(parts.commands))
        return [target, *names, *(f"{name}_effectiveness" for name in names)]
    if group == "plant":
        return [target, *([path] if path else names_of(parts.world.plant.parameters))]
    sensor, _, channel = path.partition(".")
    channels = [channel] if channel else list(parts.instruments[sensor].channels)
    detector = parts.specification.detector
    watched = None if detector is None else detector.options.get("sensor")
    rivals = [name for name in parts.model.sensors if name != sensor and watched in (None, name)]
    ambiguous = {each for name in rivals for each in parts.instruments[name].channels}
    paths = [sensor, *(f"{sensor}.{each}" for each in channels)]
    bare = [each for each in channels if each not in ambiguous]
    return [*paths, *(f"sensors.{each}" for each in paths), *bare]


def _standard_modes(parts: Assembly, flight: float) -> Iterator[_Standard]:
    sigmas = parts.specification.fmea.sigmas
    for name, instrument in parts.instruments.items():
        sizes = [sigmas * each for each in _sigmas(instrument)]
        yield from _of_sensor(name, instrument, sizes)
        for channel, size in zip(instrument.sheet.limits, sizes, strict=True):
            stem = name if len(sizes) == 1 else f"{name}-{channel.name}"
            for mode, table in _of_channel(channel, size, flight):
                yield f"{stem}-{mode}", {"target": f"sensors.{name}.{channel.name}", **table}
    felt = names_of(parts.world.plant.inputs)
    for actuator in parts.world.actuation.actuators:
        variable = actuator.variable
        frequency = _rounded(1.0 / (_TICKS_PER_CYCLE * float(parts.period)))
        modes = _of_actuator(variable, actuator.rate_limit, frequency, felt=variable.name in felt)
        for mode, table in modes:
            yield f"{variable.name}-{mode}", {"target": f"actuators.{variable.name}", **table}


def _sigmas(instrument: Instrument) -> list[float]:
    """Return the standard deviation of each channel's stationary errors, or 0 if it is unknown."""
    sheet, found = instrument.sheet, []
    rows = zip(
        instrument.assumed_sigma, sheet.bias, sheet.coloured_noise, sheet.limits, strict=True
    )
    for white, bias, coloured, limits in rows:
        span = limits.upper - limits.lower
        sigma = math.hypot(white, bias.sigma, bias.markov, coloured.markov)
        found.append(sigma or (_EXACT_SIGMA * span if math.isfinite(span) else 0.0))
    return found


def _of_sensor(name: str, instrument: Instrument, sizes: Sequence[float]) -> Iterator[_Standard]:
    def by_channel(factor: float) -> object:
        pairs = zip(instrument.sensor.channels, sizes, strict=True)
        table = {each.name: _quantity(factor * size, each) for each, size in pairs if size}
        return (table if len(sizes) > 1 else next(iter(table.values()))) if table else None

    period = float(instrument.period)
    frequency = f"{1.0 / (_TICKS_PER_CYCLE * period):.3g} Hz"
    tables: dict[str, dict[str, object]] = {
        "dropout": {"kind": "dropout"},
        "stuck": {"kind": "stuck"},
        "zero": {"kind": "scale", "factor": 0.0},
        "scale": {"kind": "scale", "factor": _SCALE},
        "delay": {"kind": "delay", "delay": f"{_DELAY_SAMPLES * period:.3g} s"},
        "noise": {"kind": "noise", "sigma": by_channel(1.0)},
        "spikes": {"kind": "spikes", "size": by_channel(_SPIKE)},
        "oscillation": {"kind": "oscillation", "size": by_channel(1.0), "frequency": frequency},
    }
    for mode, table in tables.items():
        yield f"{name}-{mode}", {"target": f"sensors.{name}", **table}


def _of_channel(channel: Variable, size: float, flight: float) -> Iterator[_Standard]:
    span = channel.upper - channel.lower
    for side, sign in _SIDES.items():
        rate = _quantity(sign * size / (_DRIFT_SHARE * flight), channel, per_second=True)
        yield f"bias-{side}", {"kind": "bias", "size": _quantity(sign * size, channel)}
        yield f"drift-{side}", {"kind": "drift", "rate": rate}
        if math.isfinite(span) and not channel.angle:  # the reading saturates at its limit
            beyond = _quantity(2.0 * sign * span, channel)
            yield f"hard-over-{side}", {"kind": "bias", "size": beyond}


def _of_actuator(
    position: Variable, rate_limit: float, frequency: float, *, felt: bool
) -> Iterator[_Standard]:
    size = _TRAVEL_SHARE * (position.upper - position.lower)
    yield "stuck", {"kind": "stuck"}
    for side, stop in (("high", position.upper), ("low", position.lower)):
        to = _quantity(stop, position, digits=6) if stop else 0.0
        yield f"hard-over-{side}", {"kind": "hard-over", "to": to}
    swing = {"size": _quantity(size, position), "frequency": f"{frequency:g} Hz"}
    yield "oscillation", {"kind": "oscillation", **swing}
    if np.isfinite(rate_limit):
        yield "rate-limit", {"kind": "rate-limit", "factor": _RATE_LEFT}
    if felt:
        yield "floating", {"kind": "floating"}
        yield "effectiveness", {"kind": "effectiveness", "factor": _EFFECT_LEFT}
        for side, sign in _SIDES.items():
            yield f"trim-{side}", {"kind": "trim", "size": _quantity(sign * size, position)}


def _quantity(
    value: float, variable: Variable, *, per_second: bool = False, digits: int = 3
) -> str | float | None:
    """Return a size with its unit where that can be read back, or None if it is 0 or infinite."""
    if not value or not math.isfinite(value):
        return None
    value = _rounded(value, digits)
    if variable.unit:
        text = f"{value:g} {variable.unit}{'/s' if per_second else ''}"
        with suppress(InputError):
            if math.isclose(variable.convert(text, -1.0 if per_second else 0.0), value):
                return text
    return value


def _rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")
