"""Values with units, converted to SI once, when a scenario is loaded."""

import math
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from numbers import Real
from typing import Annotated, Any, TypeAlias

from pydantic import Field, GetCoreSchemaHandler, PlainValidator
from pydantic_core import CoreSchema, core_schema

from simcore.errors import InputError

_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_TOWER_OF_POWERS = re.compile(r"(\^|\*\*)[-+\d.\s()]*(\^|\*\*)|\d{3}")
_GRAVITIES = {"g": "standard_gravity", "mg": "millistandard_gravity", "ug": "microstandard_gravity"}


def to_si(value: object, unit: str) -> float:
    """Return a number, or a text such as "5 deg", as a finite number in `unit`."""
    if isinstance(value, str) and (match := _NUMBER_AND_UNIT.fullmatch(value)):
        number = float(match[1])
        if match[2] and match[2] != unit:
            try:
                number *= conversion(match[2], unit)
            except InputError as error:
                raise InputError(f'cannot use "{value}": {error}') from None
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    else:
        example = f' or a text such as "1.5 {unit}"' if unit else ""
        raise InputError(f"expected a number{example}, found {value!r}")
    if not math.isfinite(number):
        raise InputError(f"expected a finite number, found {value!r}")
    return number


@lru_cache(maxsize=1024)
def conversion(given: str, wanted: str) -> float:
    """Return the factor from one unit to another. Angles count as a dimension of their own."""
    target = _root(wanted)
    as_gravities = re.sub(r"\b[mu]?g\b", lambda match: _GRAVITIES[match[0]], given)
    for spelling in (given, as_gravities):
        source = _root(spelling)
        if source.units == target.units:
            return float(source.magnitude / target.magnitude)
    raise InputError(f"expected {f'a value in {wanted}' if wanted else 'a plain number'}")


def _root(unit: str) -> Any:
    if len(unit) > 80 or _TOWER_OF_POWERS.search(unit):
        raise InputError(f'"{unit}" is not a unit')
    spelling = re.sub(r"sqrt\((\w+)\)", r"(\1**0.5)", unit)
    registry = _registry()
    try:
        parsed = registry.parse_units(f"1{spelling}" if spelling.startswith("/") else spelling)
        offset = registry.Quantity(0.0, parsed).to_root_units().magnitude
    except Exception:  # pint's parser raises many unrelated types
        raise InputError(f'"{unit}" is not a unit') from None
    if offset:
        raise InputError(f'"{unit}" does not start at zero; give the value in SI')
    return registry.Quantity(1.0, parsed).to_root_units()


@cache
def _registry() -> Any:
    import pint

    try:
        return pint.UnitRegistry(cache_folder=":auto:")
    except Exception:  # the user's cache folder is read-only, or another process is writing to it
        return pint.UnitRegistry()


@dataclass(frozen=True)
class Unit:
    """Marks an option's SI unit: `mass: Annotated[float, Unit("kg")]` also accepts "20 lb"."""

    symbol: str

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._convert, handler(source))

    def _convert(self, value: object) -> float | None:
        return None if value is None else to_si(value, self.symbol)


def _number_or_text(value: object) -> float | str:
    return value if isinstance(value, str) else to_si(value, "")


Quantity: TypeAlias = Annotated[float | str, PlainValidator(_number_or_text)]
"""A value whose unit depends on the signal it belongs to; `Variable.convert` resolves it."""
PerSignal: TypeAlias = Quantity | list[Quantity] | dict[str, Quantity]
"""One value for all signals, a list in their order, or a table by name; see `per_variable`."""

Positive = Field(gt=0)
NotNegative = Field(ge=0)
Seconds: TypeAlias = Annotated[float, NotNegative, Unit("s")]
Duration: TypeAlias = Annotated[float, Positive, Unit("s")]
Hertz: TypeAlias = Annotated[float, Positive, Unit("Hz")]
Metres: TypeAlias = Annotated[float, Unit("m")]
Radians: TypeAlias = Annotated[float, Unit("rad")]
Probability: TypeAlias = Annotated[float, Field(ge=0, le=1), Unit("")]
