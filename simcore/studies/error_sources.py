"""The sources of error in a loop, and how each is switched on and off."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simcore.contracts.sensor import Sensor
from simcore.dispersions.dependence import Dependence
from simcore.dispersions.distribution_table import Distribution
from simcore.dispersions.draws import CORRELATED, stream_of
from simcore.kernel.assembly import Assembly
from simcore.kernel.instrument import Instrument
from simcore.options.construction import asks_for
from simcore.studies.fingerprint import is_own


@dataclass(frozen=True)
class Source:
    """One `kind` of error within a `group`, such as the bias drift of one sensor.

    A random source is switched at its `streams`. Any other is the `key` of a sensor's table.
    """

    group: str
    kind: str = ""
    streams: tuple[str, ...] = ()
    key: str = ""


def error_sources(parts: Assembly) -> list[Source]:
    """Return the sources that a loop has. What an estimator or a controller draws is none."""
    spec, world = parts.specification, parts.world
    found = [s for name, each in parts.instruments.items() for s in _of_sensor(name, each, parts)]
    with np.errstate(all="ignore"):
        noise = world.plant.process_noise(world.state, world.conditions, float(parts.plant_period))
    own_noise = is_own(type(world.plant).process_noise.__module__)  # it may begin later
    if noise is not None or own_noise:
        found.append(Source("process_noise", streams=("plant",)))
    if any(
        each.sigma and f"plant.{each.name}" not in spec.dispersions for each in world.plant.states
    ):
        found.append(Source("initial_spread", streams=("plant/initial",)))
    if spec.model.scatter:
        found.append(Source("initial_estimate", streams=("prior",)))
    for keys in Dependence(spec.dispersions).groups:
        streams = (*map(stream_of, keys), *(f"{CORRELATED}/{key}" for key in keys))
        found.append(Source("dispersions", " & ".join(keys), streams))
    for name, table in spec.faults.items():
        draws = asks_for(parts.builder.factory("faults", table.kind), "random")
        if draws or isinstance(table.onset, Distribution):
            found.append(Source("faults", name, (f"faults.{name}",)))
    if spec.reference and asks_for(
        parts.builder.factory("references", spec.reference.kind), "random"
    ):
        found.append(Source("reference", streams=("reference",)))
    return found


def _of_sensor(name: str, instrument: Instrument, parts: Assembly) -> Iterator[Source]:
    sheet, table, group = instrument.sheet, instrument.table, f"sensors.{name}"
    own = (key for key in parts.specification.dispersions if key.startswith(f"{group}."))
    dispersed = {key.removeprefix(f"{group}.").partition(".")[0] for key in own}
    sensor = type(instrument.sensor)
    detects = sensor.detect is not Sensor.detect or sensor.clutter is not Sensor.clutter
    white = table.sigma is not None or table.density is not None or {"sigma", "density"} & dispersed
    random = {
        "noise": (white, ["noise"]),
        "coloured_noise": (any(each.markov for each in sheet.coloured_noise), ["coloured"]),
        "bias_sigma": (any(each.sigma for each in sheet.bias), ["bias"]),
        "drift": (any(each.drift for each in sheet.bias), ["drift"]),
        "markov_bias": (any(each.markov for each in sheet.bias), ["markov"]),
        "misalignment_sigma": (any(each.sigma for each in sheet.misalignment), ["misalignment"]),
        "surroundings": (any(each.is_random for each in sheet.surroundings), ["surroundings"]),
        "jitter": (table.jitter, ["jitter"]),
        "detection": (detects, ["detect", "clutter"]),
        "dropout": ("dropout" in dispersed, ["dropout"]),
    }
    for kind, (present, streams) in random.items():
        if present or kind in dispersed:
            yield Source(group, kind, tuple(f"{group}/{each}" for each in streams))
    stated = {
        "bias": any(each.value for each in sheet.bias),
        "scale_error": any(sheet.scale_error),
        "misalignment": any(each.value for each in sheet.misalignment),
        "quantum": table.quantum is not None,
        "dropout": table.dropout > 0.0,
    }
    for kind, has_it in stated.items():  # the model undoes a told error, so it must stay
        if has_it and kind not in (*sheet.told, *dispersed):
            yield Source(group, kind, key=f"{group}.{kind}")
