"""A vehicle whose aerodynamics, propulsion and inertia come from DAVE-ML files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from plants.aircraft.equations import WGS84, Earth
from plants.aircraft.rigid_body import RigidBody
from plants.aircraft.wind import Speed, Wind
from plants.atmosphere import standard_air
from plants.daveml.reader import DaveFile
from simcore.arrays import Array
from simcore.contracts.plant import Conditions
from simcore.contracts.variable import Variable
from simcore.errors import InputError, suggest
from simcore.options.checking import KeyedError, Options, at_key
from simcore.options.units import Duration, Metres, Positive, Quantity, Radians, Unit, conversion

_AXES = ("Roll", "Pitch", "Yaw")
_FLIGHT = {
    "trueAirspeed": "m/s",
    "angleOfAttack": "rad",
    "angleOfSideslip": "rad",
    **{f"bodyAngularRate_{axis}": "rad/s" for axis in _AXES},
    "altitudeMSL": "m",
    "mach": "",
    "dynamicPressure": "Pa",
}
_REQUIRED = {"totalMass": "kg", **{f"bodyMomentOfInertia_{axis}": "kg*m^2" for axis in _AXES}}
_READ = {
    **_REQUIRED,
    **{f"bodyProductOfInertia_{axes}": "kg*m^2" for axes in ("XY", "ZX", "YZ")},
    **{f"bodyPositionOfCmWrtMrc_{axis}": "m" for axis in "XYZ"},
    **{f"thrustBodyForce_{axis}": "N" for axis in "XYZ"},
    **{f"thrustBodyMoment_{axis}": "N*m" for axis in _AXES},
    **{f"aeroBodyForceCoefficient_{axis}": "" for axis in "XYZ"},
    **{f"aeroBodyMomentCoefficient_{axis}": "" for axis in _AXES},
    "totalCoefficientOfLift": "",
    "totalCoefficientOfDrag": "",
    "referenceWingArea": "m^2",
    "referenceWingSpan": "m",
    "referenceWingChord": "m",
}
_SPELLINGS = {"nd": "", "pct": "percent", "slugft2": "slug*ft^2", "kgm2": "kg*m^2"}
_SPELLINGS |= {"ftlbf": "ft*lbf", "Nm": "N*m"}


class Control(Options):
    """A plant input that drives the files' `variable`. `unit` is its SI unit."""

    variable: str
    unit: str = "rad"
    lower: Quantity | None = None
    upper: Quantity | None = None


class DaveVehicle(RigidBody):
    """Variables are found by their AIAA S-119 names, and the files' check cases must pass.

    `constants` replaces initial values, in the files' units. With `airspeed` the vehicle starts
    in level trim. `extrapolate` continues every table beyond its limits.
    """

    def __init__(
        self,
        files: list[Path],
        controls: Mapping[str, Control] | None = None,
        constants: Mapping[str, float] | None = None,
        earth: Literal["flat", "wgs84"] = "flat",
        gravity: Annotated[float, Unit("m/s^2")] = 9.80665,
        wind: Wind | None = None,
        airspeed: Annotated[Speed, Positive] | None = None,
        altitude: Metres = 0.0,
        heading: Radians = 0.0,
        engine_momentum: Annotated[float, Unit("kg*m^2/s")] = 0.0,
        extrapolate: bool = False,
        max_step: Duration = 0.02,
    ) -> None:
        super().__init__(WGS84 if earth == "wgs84" else Earth(gravity), wind or Wind())
        self.engine_momentum, self.max_step = engine_momentum, max_step
        controls, self._constants = controls or {}, dict(constants or {})
        self._driven = [each.variable for each in controls.values()]
        fed = _FLIGHT | {each.variable: each.unit for each in controls.values()}
        self._files = []
        for path in files:
            for case, misses in DaveFile(path).check():
                if misses:
                    raise InputError(f'{path}: the check case "{case}" fails: {"; ".join(misses)}')
            file = DaveFile(path, extrapolate)
            self._files.append((file, _factors(file, fed, file.inputs), _factors(file, _READ)))
        settable = {name for file, _, _ in self._files for name in file.inputs}
        for key, names in (("controls", self._driven), ("constants", list(self._constants))):
            for name in sorted(set(names) - settable):
                raise KeyedError(key, f'no file has the input "{name}"; {suggest(name, settable)}')
        read = {name for _, _, outputs in self._files for name in outputs}
        needed = set(_REQUIRED)
        if any("Coefficient" in name for name in read):
            needed.add("referenceWingArea")
        if missing := needed - read:
            raise KeyedError("files", f"no file defines {', '.join(sorted(missing))}")
        self.inputs = tuple(_input(name, each) for name, each in controls.items())
        if airspeed is not None:
            self.start(airspeed, altitude, heading)
        elif self.wind.turbulence:
            raise KeyedError("airspeed", "turbulence needs the speed at which it is crossed")

    def loads(self, air: Array, packed: Array, at: Conditions) -> Array:
        density, sound = standard_air(packed[2])
        pressure = 0.5 * density * air[0] ** 2
        flight = (*air[:6], packed[2], air[0] / sound, pressure, *at.inputs)
        fed = dict(zip([*_FLIGHT, *self._driven], flight, strict=True))
        found: dict[str, Any] = {}
        for file, inputs, outputs in self._files:
            values = file.evaluate(self._constants | {n: fed[n] / f for n, f in inputs.items()})
            found |= {name: values[name] * factor for name, factor in outputs.items()}
        table = np.zeros((len(_READ), len(pressure)))
        for row, name in enumerate(_READ):
            table[row] = found.get(name, 0.0)
        lift, drag, area, span, chord = table[22:]
        sin, cos, side = np.sin(air[1]), np.cos(air[1]), np.cos(air[2])
        resolved = [lift * sin - drag * cos * side, -drag * np.sin(air[2])]
        resolved.append(-lift * cos - drag * sin * side)
        force = table[10:13] + pressure * area * (table[16:19] + resolved)
        moment = table[13:16] + pressure * area * table[19:22] * [span, chord, span]
        moment -= table[[8, 9, 7]] * force[[2, 0, 1]] - table[[9, 7, 8]] * force[[1, 2, 0]]
        return np.concatenate([force / table[0], moment, table[1:4], -table[4:7]])


def _factors(
    file: DaveFile, wanted: Mapping[str, str], among: Sequence[str] | None = None
) -> dict[str, float]:
    """Return the factor to SI of each wanted variable that the file has."""
    factors = {}
    for name in wanted.keys() & set(file.units if among is None else among):
        unit = file.units[name]
        spelt = _SPELLINGS.get(unit, re.sub(r"(\d)", r"^\1", unit).replace("_", "/"))
        try:
            factors[name] = conversion(spelt, wanted[name])
        except InputError as error:
            raise InputError(f'{file.path}: {name} is in "{unit}": {error}') from None
    return factors


def _input(name: str, control: Control) -> Variable:
    variable = Variable(name, control.unit)
    with at_key(f"controls.{name}"):
        lower = -np.inf if control.lower is None else variable.convert(control.lower)
        upper = np.inf if control.upper is None else variable.convert(control.upper)
        if lower >= upper:
            raise InputError("expected `lower` below `upper`")
    return replace(variable, lower=lower, upper=upper)
