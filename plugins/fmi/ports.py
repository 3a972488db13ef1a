"""The numbers that an FMU exposes, under simcore's names and in SI."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from plugins.fmi.address import Address, ArrayStarts
from plugins.fmi.units import Scale, scale_of
from simcore import InputError, Refusal, Variable
from simcore.toolkit.arrays import Array
from simcore.toolkit.options import KeyedError, at_key, refuse_unknown, unit_conversion
from simcore.toolkit.variables import column

if TYPE_CHECKING:
    from fmpy.model_description import BaseUnit, ModelDescription, ModelVariable

_NO_NUMBERS = ("String", "Binary", "Clock")
_EXPOSED = ("input", "output", "parameter")


@dataclass(frozen=True)
class Port:
    """A scalar, or one element of an array. It is `settable` if the unit takes its start value."""

    variable: Variable
    address: Address
    scale: Scale
    causality: str
    settable: bool
    tunable: bool

    @property
    def name(self) -> str:
        return self.variable.name

    def require_unit_of(self, signal: Variable) -> None:
        """Refuse a connection between different dimensions. A port without a unit is in SI."""
        if self.variable.unit and signal.unit and self.variable.unit != signal.unit:
            try:
                unit_conversion(self.variable.unit, signal.unit)
            except InputError:
                raise Refusal(
                    f'the FMU has "{self.name}" in {self.variable.unit}, and the loop in '
                    f"{signal.unit}; correct it in `units` or `names`"
                ) from None


class Ports:
    """Ports whose values travel together, as the rows of one array."""

    def __init__(self, ports: Iterable[Port]) -> None:
        self._ports = tuple(ports)
        self.variables = tuple(each.variable for each in self._ports)
        self.names = tuple(each.name for each in self._ports)
        self.addresses = tuple(each.address for each in self._ports)
        self.defaults = column(each.value for each in self.variables)
        self._factor = column(each.scale.factor for each in self._ports)
        self._offset = column(each.scale.offset for each in self._ports)

    def __getitem__(self, row: int) -> Port:
        return self._ports[row]

    def __iter__(self) -> Iterator[Port]:
        return iter(self._ports)

    def __len__(self) -> int:
        return len(self._ports)

    def to_unit(self, values: Array) -> Array:
        return (values - self._offset) / self._factor

    def from_unit(self, values: Array) -> Array:
        return values * self._factor + self._offset


def read_ports(
    model: "ModelDescription", *, names: Mapping[str, str], units: Mapping[str, str]
) -> list[Port]:
    """Return the inputs, outputs, parameters and continuous states of FMPy's model description.

    `names` and `units` replace those of a variable, and `names` also exposes a local one. A local
    state whose name another port has gets "_state" after it.
    """
    states = {each.variable.derivative for each in model.derivatives if each.variable}
    bases = {each.name: each.baseUnit for each in model.unitDefinitions}
    numbers = [v for v in model.modelVariables if v.type not in _NO_NUMBERS and v.alias is None]
    elements = {each: list(_elements(each)) for each in numbers}
    spellings = [spelling for each in elements.values() for spelling in each]
    with at_key("names"):
        names = _by_spelling(names, spellings)
    with at_key("units"):
        units = _by_spelling(units, spellings)
    exposed = {
        spelling: names.get(spelling, _plain(spelling))
        for each in numbers
        for spelling in elements[each]
        if each.causality in _EXPOSED or spelling in names
    }
    taken, scales = set(exposed.values()), cache(partial(_scale, bases=bases))
    ports: dict[str, tuple[str, Port]] = {}
    for each in numbers:
        starts = _starts(each) if each in states or exposed.keys() & elements[each] else []
        for element, spelling in enumerate(elements[each]):
            if (name := exposed.get(spelling)) is None:
                if each not in states:
                    continue
                name = _plain(spelling) + ("_state" if _plain(spelling) in taken else "")
            if name in ports:
                both = f'"{ports[name][0]}" and "{spelling}"'
                raise KeyedError("names", f'{both} are both called "{name}"; rename one')
            with at_key(f"units.{_plain(spelling)}"):
                scale = scales(each, units.get(spelling))
            ports[name] = spelling, _port(each, element, starts=starts, name=name, scale=scale)
    return [port for _, port in ports.values()]


def array_starts(model: "ModelDescription") -> ArrayStarts:
    arrays = (each for each in model.modelVariables if each.shape and each.type not in _NO_NUMBERS)
    return {each.valueReference: _starts(each) for each in arrays}


def _by_spelling(table: Mapping[str, str], spellings: Sequence[str]) -> dict[str, str]:
    """Key a table as the FMU spells its variables. A key may also be simcore's name for one."""
    if not table:
        return {}
    exact = set(spellings)
    refuse_unknown(table, [*spellings, *map(_plain, spellings)])
    plain = {key: text for key, text in table.items() if key not in exact}
    found = {each: plain[_plain(each)] for each in spellings if _plain(each) in plain}
    return found | {key: text for key, text in table.items() if key in exact}


def _starts(variable: "ModelVariable") -> list[float]:
    written = (variable.start or "0").replace("true", "1").replace("false", "0").split()
    size = math.prod(variable.shape or ())
    starts: list[float] = np.resize(np.array(written, dtype=float), size).tolist()
    return starts


def _elements(variable: "ModelVariable") -> Iterator[str]:
    if not variable.shape:
        yield variable.name
        return
    for index in np.ndindex(variable.shape):
        yield f"{variable.name}[{','.join(str(each + 1) for each in index)}]"


def _plain(name: str) -> str:
    """Spell "body.v[1]" as "body_v_1", which can be part of a dotted key."""
    return re.sub(r"\W+", "_", name).strip("_")


def _scale(
    variable: "ModelVariable",
    given: str | None,
    *,
    bases: "Mapping[str | None, BaseUnit | None]",
) -> Scale:
    inherited = variable.declaredType or variable
    declared = variable.unit or inherited.unit or ""
    try:
        scale = scale_of(declared, bases.get(declared)) if given is None else scale_of(given)
    except InputError as error:
        remedy = 'give its unit here, or "" to take its numbers as they are'
        raise InputError(f"{error}; {remedy}") from None
    is_difference = variable.relativeQuantity or inherited.relativeQuantity
    return replace(scale, offset=0.0) if is_difference else scale


def _port(
    variable: "ModelVariable", element: int, *, starts: Sequence[float], name: str, scale: Scale
) -> Port:
    def in_si(text: str | float | None, default: float) -> float:
        return default if text is None else float(text) * scale.factor + scale.offset

    given = variable.causality in ("input", "parameter")
    inherited = variable.declaredType or variable
    lower = (variable.min or inherited.min) if given else None
    upper = (variable.max or inherited.max) if given else None
    return Port(
        Variable(
            name,
            scale.unit,
            value=in_si(starts[element], 0.0),
            lower=in_si(lower, -math.inf),
            upper=in_si(upper, math.inf),
        ),
        address=(variable.type, variable.valueReference, element, len(starts)),
        scale=scale,
        causality=variable.causality if given else "output",
        settable=variable.initial == "exact" and variable.variability != "constant",
        tunable=variable.variability == "tunable",
    )
