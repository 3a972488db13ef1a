"""Laying one nested table over another."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from simcore import limits
from simcore.dispersions.distribution_table import DEPENDENCE_KEYS, Dispersion, of_other_shapes
from simcore.errors import InputError
from simcore.scenarios import schema
from simcore.scenarios.sensor_table import SheetTable

# What a table keeps when its kind changes; the old kind's options mean nothing to the new one.
_KEPT = {
    "plant": {"rate"},
    "model": set(schema.ModelTable.model_fields),
    "estimator": set(schema.EstimatorTable.model_fields),
    "controller": set(schema.Timed.model_fields),
    "shadows": set(schema.EstimatorTable.model_fields),
    "cascade": set(schema.CascadeTable.model_fields),
    "sensors": {*schema.SensorTable.model_fields, *SheetTable.model_fields},
    "faults": set(schema.FaultTable.model_fields),
}
_COMPONENTS = ("plant", "model", "estimator", "controller", "detector", "reference")
_RIVALS = {"rate": "period", "period": "rate"}
NONE = "none"


def merge(base: Mapping[str, Any], changes: Mapping[str, Any], section: str = "") -> dict[str, Any]:
    """Return `base` with `changes` laid over it. None or "none" removes a table."""
    merged = dict(base)
    if "kind" in changes and "kind" in base and changes["kind"] != base["kind"]:
        merged = {key: value for key, value in base.items() if key in _KEPT.get(section, ())}
    for key, value in changes.items():
        old = merged.get(key)
        if value is None or (isinstance(old, Mapping) and isinstance(value, str) and value == NONE):
            merged.pop(key, None)
            continue
        if not section and key in _COMPONENTS and not isinstance(value, Mapping):
            value = {"kind": value}
        if isinstance(value, Mapping):
            beneath = old if isinstance(old, Mapping) else {}
            if section == "dispersions" and beneath and of_other_shapes(beneath, value):
                beneath = {name: beneath[name] for name in beneath if name in DEPENDENCE_KEYS}
            value = merge(beneath, value, section or key)
        elif key in _RIVALS and _RIVALS[key] not in changes:
            merged.pop(_RIVALS[key], None)
        merged[key] = value
    return merged


def require_shallow(value: object, key: str, depth: int = 0) -> None:
    """Refuse tables and lists that are nested beyond the limit."""
    if depth > limits.NESTING:
        raise InputError(f"{key}: nested too deeply; the limit is {limits.NESTING} levels")
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            require_shallow(each, key, depth + 1)


def nest(key: str, value: object) -> dict[str, object]:
    """Return "a.b" = 1 as {"a": {"b": 1}}. The rest of a dispersion's key names its target."""
    parts = key.split(".")
    if not all(parts):
        raise InputError(f'"{key}" is not a dotted key')
    if parts[0] == "dispersions" and len(parts) > 2:
        parts[1:] = _target_and_field(key.partition(".")[2], value)
    for part in reversed(parts[1:]):
        value = {part: value}
    require_shallow(value, parts[0])
    return {parts[0]: value}


def _target_and_field(key: str, value: object) -> list[str]:
    """Split "plant.mass.sigma" into a dispersion's target and, if it has one, the field to set.

    A table is a whole distribution, since "sensors.radar.sigma" is a target too. Quotes around the
    target leave no doubt.
    """
    if quoted := re.fullmatch(r"""(["'])(.+)\1(?:\.(.+))?""", key):
        return [part for part in quoted.groups()[1:] if part]
    target, _, field = key.rpartition(".")
    is_whole = (isinstance(value, Mapping) and field != "correlation") or target.count(".") < 1
    if value is None or (isinstance(value, str) and value == NONE):
        shortest = 1 if key.startswith("plant.") else 2
        is_whole = target.count(".") < shortest or field not in Dispersion.model_fields
    return [key] if is_whole else [target, field]


def parse_setting(text: str) -> tuple[str, object]:
    """Split KEY=VALUE. The value is read as TOML where it is, and otherwise stays a text."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f'expected KEY=VALUE, found "{text}"')
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return key.strip(), value.strip()
