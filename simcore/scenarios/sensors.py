"""Turning a sensor's table into the sensor and its data sheet."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from simcore.contracts.sensor import Sensor
from simcore.contracts.variable import Variable, column, find_variable, names_of, per_variable
from simcore.doubts import doubt
from simcore.errors import InputError
from simcore.numerics.attitude import subtract_turning
from simcore.options.checking import KeyedError, at_key, parse_options, present_key
from simcore.options.construction import declared_options, refuse_undeclared
from simcore.scenarios.builder import Builder
from simcore.scenarios.sensor_table import Correlated, SensorTable, SheetTable
from simcore.scenarios.taken_keys import check_taken_keys
from simcore.sensing.data_sheet import DataSheet
from simcore.sensing.exposed import ExposedSensor
from simcore.sensing.mounting import Axes, LeverArm, angles_of, turn_of
from simcore.sensing.wander import Wander

TELLABLE = (
    "bias",
    "bias_sigma",
    "drift",
    "markov_bias",
    "coloured_noise",
    "scale_error",
    "mounting",
    "misalignment",
    "misalignment_sigma",
    "lever_arm",
    "limits",
    "clock_offset",
    "surroundings",
)
_AXES = tuple(Variable(axis, "rad") for axis in "xyz")
_MOUNTING = tuple(Variable(angle, "rad") for angle in ("roll", "pitch", "yaw"))
_ORDER_MATTERS = math.radians(1.0)
"""How far a misalignment may lie from the same numbers as roll, pitch and yaw, without a warning.

The figure is our choice. It lets 8 deg about each axis pass, which is more than any tolerance.
"""


def build_sensor(
    builder: Builder, table: SensorTable, signals: Mapping[str, Variable]
) -> tuple[Sensor, DataSheet]:
    """Return a new sensor on a plant with these `signals`, and its errors."""
    factory = builder.factory("sensors", table.kind)
    check_taken_keys(factory, table)
    declared = declared_options(factory)
    siblings = [*SensorTable.model_fields, *SheetTable.model_fields]
    refuse_undeclared(factory, table.options, siblings)
    own = {key: value for key, value in table.options.items() if key in declared}
    sheet = parse_options(SheetTable, {k: v for k, v in table.options.items() if k not in declared})
    sensor = builder.component("sensors", SensorTable(kind=table.kind, **own), signals=signals)
    for need in (*sensor.needs, *sensor.watches):
        find_variable(need, signals.values(), "plant signal")
    return sensor, _data_sheet(sensor, table, sheet, signals=signals)


def markov_errors(table: Correlated | None, variables: Sequence[Variable]) -> tuple[Wander, ...]:
    """Turn the option for a correlated error into a Gauss-Markov process for each signal.

    Args:
        table: The sigmas and correlation times. With None, each process has size zero.
        variables: The signals that have the error, which give it their names and units.

    Raises:
        InputError: A value has the wrong unit, or a signal has a sigma and no correlation time.
    """
    if table is None:
        return tuple(Wander(each.name, each.unit) for each in variables)
    sigmas = _numbers("sigma", table.sigma, variables)
    times = _numbers("time", table.time, [Variable(each.name, "s") for each in variables])
    for each, sigma, time in zip(variables, sigmas, times, strict=True):
        if sigma and not time:
            raise KeyedError("time", f'expected a correlation time above 0 for "{each.name}"')
    return tuple(
        Wander(each.name, each.unit, markov=sigma, time=time or 1.0)
        for each, sigma, time in zip(variables, sigmas, times, strict=True)
    )


def _data_sheet(
    sensor: Sensor, table: SensorTable, sheet: SheetTable, *, signals: Mapping[str, Variable]
) -> DataSheet:
    channels = sensor.channels
    with at_key("coloured_noise"):
        coloured_noise = markov_errors(sheet.coloured_noise, channels)
    turns = _numbers("misalignment", sheet.misalignment, _AXES, signed=True)
    spreads = _numbers("misalignment_sigma", sheet.misalignment_sigma, _AXES)
    angles = _numbers("mounting", sheet.mounting, _MOUNTING, signed=True)
    if any(angles) and not isinstance(sheet.mounting, list | tuple | Mapping):
        raise KeyedError("mounting", "expected a list of roll, pitch and yaw, or a table by name")
    axes = None
    turning = {"mounting": angles, "misalignment": turns, "misalignment_sigma": spreads}
    if keys := [key for key, numbers in turning.items() if any(numbers)]:
        with at_key(keys[0]):
            axes = Axes(names_of(channels))
    lever_arm = None
    if any(sheet.lever_arm):
        with at_key("lever_arm"):
            lever_arm = LeverArm(sheet.lever_arm, sensor.needs)
            lever_arm.require(signals, "the plant")
    plain = [Variable(each.name) for each in channels]
    return DataSheet(
        bias=_bias(table, sheet, channels),
        coloured_noise=coloured_noise,
        scale_error=tuple(_numbers("scale_error", table.scale_error, plain, signed=True)),
        mounting=turn_of(angles) if any(angles) else None,
        misalignment=tuple(
            Wander(each.name, each.unit, value=turn, sigma=sigma)
            for each, turn, sigma in zip(_AXES, turns, spreads, strict=True)
        ),
        axes=axes,
        lever_arm=lever_arm,
        limits=_limits(sheet, channels),
        clock_offset=sheet.clock_offset,
        surroundings=sensor.surroundings if isinstance(sensor, ExposedSensor) else (),
        told=_told(sheet.told),
    )


def warn_of_large_misalignment(sheet: DataSheet) -> None:
    """Warn of a misalignment that differs from the same numbers as roll, pitch and yaw."""
    turn = [each.value for each in sheet.misalignment]
    if np.count_nonzero(turn) < 2:
        return
    angles = angles_of(turn)
    if np.linalg.norm(subtract_turning(column(turn), angles, 0)) > _ORDER_MATTERS:
        same = ", ".join(f'"{each + 0.0:g} deg"' for each in np.degrees(angles[:, 0]).round(4))
        doubt(
            "assumed",
            f"{present_key()}.misalignment is a rotation vector, which is one turn about a slanted "
            "axis and not a roll, pitch and yaw; give those as `mounting`, or write "
            f"mounting = [{same}] if the rotation vector is meant",
        )


def _bias(
    table: SensorTable, sheet: SheetTable, channels: Sequence[Variable]
) -> tuple[Wander, ...]:
    with at_key("markov_bias"):
        passing = markov_errors(sheet.markov_bias, channels)
    values = _numbers("bias", table.bias, channels, signed=True)
    sigmas = _numbers("bias_sigma", table.bias_sigma, channels)
    drifts = _numbers("drift", table.drift, channels)
    return tuple(
        replace(each, value=value, sigma=sigma, drift=drift)
        for each, value, sigma, drift in zip(passing, values, sigmas, drifts, strict=True)
    )


def _limits(sheet: SheetTable, channels: Sequence[Variable]) -> tuple[Variable, ...]:
    """Return the channels, with the narrowest of the ranges that they and the table declare."""
    lowers = _numbers("lower", sheet.lower, channels, signed=True, default=-math.inf)
    uppers = _numbers("upper", sheet.upper, channels, signed=True, default=math.inf)
    scales = _numbers("full_scale", sheet.full_scale, channels, default=math.inf)
    limits = []
    for each, lower, upper, scale in zip(channels, lowers, uppers, scales, strict=True):
        limited = replace(
            each, lower=max(each.lower, lower, -scale), upper=min(each.upper, upper, scale)
        )
        if limited != each and limited.lower >= limited.upper:
            raise InputError(f'`lower`, `upper` and `full_scale` leave "{each.name}" no range')
        limits.append(limited)
    return tuple(limits)


def _told(given: bool | Sequence[str]) -> tuple[str, ...]:
    if isinstance(given, bool):
        return TELLABLE if given else ()
    with at_key("told"):
        return tuple(
            find_variable(name, map(Variable, TELLABLE), "kind of error").name for name in given
        )


def _numbers(
    key: str,
    given: object,
    variables: Sequence[Variable],
    *,
    signed: bool = False,
    default: float = 0.0,
) -> list[float]:
    with at_key(key):
        return [float(v) for v in per_variable(given, variables, default=default, signed=signed)]
