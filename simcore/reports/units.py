"""The units in which tables and plots show SI values: those that the scenario's author wrote."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import degrees

import numpy as np
from numpy.typing import ArrayLike

from simcore.arrays import Array
from simcore.doubts import collecting
from simcore.errors import InputError
from simcore.options.units import unit_factor
from simcore.reports.table import interval, number
from simcore.scenarios.scenario import Scenario

_QUANTITY = re.compile(r"\s*[-+\N{MINUS SIGN}]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*(.*?)\s*")
_PLAIN_SI = re.compile(r"(?:\b(?:kg|rad|Hz|Pa|[msNK])\b|[-\d/^* ()])*")
_NO_QUANTITIES = ("name", "description", "format", "runs", "seed", "perturbed")
_SUBJECTS = ("of", "signal", "target")
"""The keys by which a table names the signals that its values are about."""
_DIFFERENCES = ("error.", "sigma.", "bound.", "tracking.", "bias.")


@dataclass(frozen=True)
class Shown:
    """A unit for display. Calling it converts SI values."""

    unit: str
    per_si: float = 1.0

    def __call__(self, values: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(values, dtype=np.float64) * self.per_si

    def number(self, value: float | None) -> str:
        return number(None if value is None else value * self.per_si)

    def quantity(self, value: float | None) -> str:
        return number(None if value is None else value * self.per_si, self.unit)

    def interval(self, ends: Sequence[float | None]) -> str:
        return interval([None if end is None else end * self.per_si for end in ends])


@dataclass(frozen=True)
class _Written:
    """A unit in the scenario, with the keys above it and the signals that their tables name."""

    unit: str
    about: tuple[str, ...]


class DisplayUnits:
    """Of several units written for one signal, values take the largest and errors the smallest.

    A signal for which none is written takes the scenario's unit for that dimension, if there is
    just one. Failing that it stays SI, but for angles in plots, which are in degrees.
    """

    def __init__(self, tables: Mapping[str, object], scored: Mapping[str, Sequence[str]]) -> None:
        own = {key: value for key, value in tables.items() if key not in _NO_QUANTITIES}
        self._written, self._scored = list(dict.fromkeys(_written(own, ()))), scored

    @classmethod
    def of(cls, scenario: Scenario | None) -> "DisplayUnits":
        if scenario is None:
            return cls({}, {})
        spec = scenario.specification
        scored = {name: _names(table.options.get("of")) for name, table in spec.metrics.items()}
        standard = {"tracking_rmse": spec.score.tracking, "estimation_rmse": spec.score.estimation}
        return cls(scenario.to_plain(), {**standard, **scored})

    def signal(self, name: str, si_unit: str) -> Shown:
        found = self._for_signals([name], si_unit)
        if found:
            return found[0 if name.startswith(_DIFFERENCES) else -1]
        if re.match(r"rad($|/)", si_unit):
            return Shown(si_unit.replace("rad", "deg", 1), degrees(1.0))
        return Shown(si_unit)

    def metric(self, name: str, si_unit: str) -> Shown:
        """The unit of its requirement, or else that of its signals. A shadow's is the driver's."""
        own = name if name in self._scored else name.rpartition(".")[2]
        key = ("requirements", name.rpartition(".")[2])
        found = _fitting((each for each in self._written if each.about[:2] == key), si_unit)
        found = found or self._for_signals(self._scored.get(own, ()), si_unit)
        return found[0] if found else Shown(si_unit)

    def _for_signals(self, names: Sequence[str], si_unit: str) -> list[Shown]:
        if si_unit in ("", "s"):  # neither a share in percent nor a lag in ms says anything of them
            return []
        ends = {name.rpartition(".")[2] for name in names}
        if found := _fitting((w for w in self._written if ends.intersection(w.about)), si_unit):
            return found
        found = _fitting((each for each in self._written if each.about[0] != "sensors"), si_unit)
        return found if len(found) == 1 else []


def _names(value: object) -> list[str]:
    given = value if isinstance(value, list | tuple) else [value]
    return [each for each in given if isinstance(each, str)]


def _written(value: object, about: tuple[str, ...]) -> Iterator[_Written]:
    if isinstance(value, Mapping):
        subjects = [name for key in _SUBJECTS for name in _names(value.get(key))]
        for key, each in value.items():
            by_name = isinstance(each, Mapping)  # its own keys tell the signals apart
            names = (key, *(() if by_name else subjects))
            yield from _written(each, (*about, *(name.rpartition(".")[2] for name in names)))
    elif isinstance(value, list):
        for each in value:
            yield from _written(each, about)
    elif isinstance(value, str) and (match := _QUANTITY.fullmatch(value)) and match[1]:
        yield _Written(match[1], about)


def _fitting(written: Iterable[_Written], si_unit: str) -> list[Shown]:
    """Return the different units that measure what `si_unit` does, the smallest first."""
    found = (_shown(unit, si_unit) for unit in dict.fromkeys(each.unit for each in written))
    by_size = {f"{each.per_si:.9g}": each for each in found if each is not None}
    return sorted(by_size.values(), key=lambda each: -each.per_si)


@lru_cache(maxsize=1024)
def _shown(unit: str, si_unit: str) -> Shown | None:
    if unit == si_unit:
        return Shown(unit)
    if _PLAIN_SI.fullmatch(unit):
        return None  # spares loading the library of units
    try:
        with collecting([0]):  # the flight has warned of a doubtful unit
            return Shown(unit, 1.0 / unit_factor(unit, si_unit))
    except InputError:
        return None
