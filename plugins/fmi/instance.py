"""One instance of an FMU inside a helper process, alike for FMI 2 and 3."""

import ctypes
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from fmpy import calloc, fmi2, fmi3, free
from fmpy.fmi1 import FMICallException

from plugins.fmi.address import Addresses, ArrayStarts
from plugins.native import elf

_WARNING = 1  # the status of a message; higher ones are failures
_MOST_SHOWN = 20  # different warnings
_TERMINATE = 1  # the place of `terminateSimulation` in what an FMI 3 step returns
_FLOATS = ("Real", "Float32", "Float64")


class Failed(Exception):
    """The unit cannot go on."""


class Log:
    """Keeps the unit's latest complaint, and prints each of its first warnings once."""

    def __init__(self) -> None:
        self.latest = ""
        self._printed: set[str] = set()
        self.callbacks = callbacks = fmi2.fmi2CallbackFunctions()
        self._logger = fmi2.fmi2CallbackLoggerTYPE(lambda _, __, *rest: self.hear(_, *rest))
        callbacks.logger = self._logger
        callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(calloc)
        callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(free)
        with suppress(OSError, ImportError):  # it fills in the format of a message
            import_module("fmpy.logging").addLoggerProxy(ctypes.byref(callbacks))

    def hear(self, environment: object, status: int, category: bytes, message: bytes) -> None:
        text = (message or b"").decode(errors="replace").strip()
        if status > _WARNING:
            self.latest = text
        elif status == _WARNING and text not in self._printed and len(self._printed) < _MOST_SHOWN:
            self._printed.add(text)
            print(f"The FMU warns: {text}", flush=True)

    def explain(self, error: Exception) -> str:
        said, self.latest = self.latest, ""
        cause = str(error).rstrip(".")
        return f"{cause}: {said}" if said else cause


class Instance:
    """It has its own copy of the library, and so its own globals, whatever the unit declares."""

    def __init__(
        self, library: Path, *, version: int, token: str, arrays: ArrayStarts, number: int, log: Log
    ) -> None:
        copy = library.with_stem(f"{library.stem}-{number}")
        if not copy.exists():
            copy.write_bytes(elf.without_unique_symbols(library.read_bytes()))
        self._is_3 = version == 3
        self._log = log
        self._started = False
        self._array_starts = arrays
        self._arrays: ArrayStarts = {}
        unit_class = fmi3.FMU3Slave if self._is_3 else fmi2.FMU2Slave
        self._unit = unit_class(
            guid=token,
            modelIdentifier=copy.stem,
            unzipDirectory=str(library.parents[2]),
            instanceName=library.stem,
        )
        self._instantiate()

    def start(
        self, time: float, addresses: Addresses, values: Sequence[float], *, inputs: int
    ) -> None:
        """Initialise at `time`, anew if need be. The last of `values` are that many `inputs`."""
        unit, first = self._unit, len(addresses) - inputs
        if self._started:
            self._reset()
        self._started = True
        self.set(addresses[:first], values[:first])
        if self._is_3:
            unit.enterInitializationMode(startTime=time)
        else:
            unit.setupExperiment(startTime=time)
            unit.enterInitializationMode()
        self.set(addresses[first:], values[first:])
        unit.exitInitializationMode()

    def advance(self, time: float, count: int, step: float, *, final: bool = True) -> None:
        """Take `count` steps. They are `final` unless an earlier state may yet be restored."""
        for index in range(count):
            outcome = self._unit.doStep(time + index * step, step, final)
            if self._is_3 and outcome[_TERMINATE]:
                raise Failed("it asked to end the simulation")

    def set(self, addresses: Addresses, values: Sequence[float]) -> None:
        for kind, references, cells, _ in _grouped(addresses):
            flat: list[float] = []
            for reference, (size, rows) in zip(references, cells, strict=True):
                own = self._array(reference) if size > 1 else [0.0]
                for element, row in rows:
                    own[element] = values[row]
                flat += own
            if kind not in _FLOATS:
                flat = [round(each) for each in flat]
            self._accessor("set", kind)(references, flat)

    def get(self, addresses: Addresses) -> list[float]:
        values = [0.0] * len(addresses)
        for kind, references, cells, size in _grouped(addresses):
            read = self._accessor("get", kind)
            found = read(references, size) if self._is_3 else read(references)
            first = 0
            for length, rows in cells:
                for element, row in rows:
                    values[row] = found[first + element]
                first += length
        return values

    def save(self) -> object:
        return self._unit.getFMUState()

    def load(self, saved: object) -> None:
        self._unit.setFMUState(saved)

    def forget(self, saved: object) -> None:
        self._unit.freeFMUState(saved)

    def close(self) -> None:
        if self._started:
            self._unit.terminate()
        self._free()

    def _array(self, reference: int) -> list[float]:
        """Return what an array was last set to."""
        if reference not in self._arrays:
            self._arrays[reference] = list(self._array_starts[reference])
        return self._arrays[reference]

    def _accessor(self, verb: str, kind: str) -> Callable[..., Sequence[float]]:
        """Return FMPy's method for a type of variable, such as `getFloat64`."""
        if kind == "Enumeration":
            kind = "Int64" if self._is_3 else "Integer"
        function: Callable[..., Sequence[float]] = getattr(self._unit, verb + kind)
        return function

    def _instantiate(self) -> None:
        if self._is_3:
            self._unit.instantiate(logMessage=self._log.hear)
        else:
            self._unit.instantiate(callbacks=self._log.callbacks)

    def _free(self) -> None:
        unit = self._unit
        free_instance = unit.fmi3FreeInstance if self._is_3 else unit.fmi2FreeInstance
        free_instance(unit.component)

    def _reset(self) -> None:
        self._arrays.clear()
        try:
            self._unit.reset()
        except FMICallException:  # not every exporter implements it
            self._log.latest = ""
            self._free()
            self._instantiate()


class _Cells(NamedTuple):
    """A variable's length, and the (element, row) pair of each number that is wanted."""

    size: int
    rows: list[tuple[int, int]]


class _Group(NamedTuple):
    """The variables of one type, which one call sets or gets. Together they hold `size` numbers."""

    kind: str
    references: list[int]
    cells: list[_Cells]
    size: int


@cache
def _grouped(addresses: Addresses) -> list[_Group]:
    kinds: dict[str, dict[int, _Cells]] = defaultdict(dict)
    for row, (kind, reference, element, size) in enumerate(addresses):
        cells = kinds[kind].setdefault(reference, _Cells(size, []))
        cells.rows.append((element, row))
    return [
        _Group(
            kind,
            references=list(variables),
            cells=list(variables.values()),
            size=sum(each.size for each in variables.values()),
        )
        for kind, variables in kinds.items()
    ]
