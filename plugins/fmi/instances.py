"""An FMU flown in helper processes: an instance for each run, or one to try out states with."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from plugins.fmi.address import ArrayStarts
from plugins.fmi.description import Description
from plugins.fmi.ports import Ports
from plugins.native.helper import Bookmarks, CodeLost, Helper, Helpers
from plugins.native.process import Backend
from simcore import InputError
from simcore.toolkit.arrays import Array, Mask
from simcore.toolkit.options import optional_module
from simcore.toolkit.resources import limit_runs, release_after, tenancy

CALL_TIMEOUT = 30.0  # seconds
_SERVER = "plugins.fmi.server:Server"
_MOST_COPIES = 250  # of the unit's library in one process
_ROOM_FOR_COPIES = 500_000_000  # bytes
_needs_processes: dict[tuple[Path, int], bool] = {}


class Instances:
    """Calls are queued until `read`. Values are in SI, with a column for each run."""

    def __init__(self, unit: Description, runs: int, *, timeout: float) -> None:
        limit_runs(runs, min(_MOST_COPIES, _ROOM_FOR_COPIES // unit.library_size))
        self._unit, self._runs = unit, runs
        alone = _must_be_alone(unit, timeout)
        backend = Backend(_SERVER, label=unit.label, timeout=timeout, rows=len(unit.outputs))
        identity = _unpacked(unit, owner=self)
        self._helpers = Helpers(backend, runs, alone=alone)
        self._helpers.queue("instantiate", *identity)
        self.bookmarks, self.errors = Bookmarks(self._helpers), self._helpers.errors

    def start(self, time: float, ports: Ports, values: Array, *, runs: Mask | None = None) -> None:
        """Initialise some `runs`, or all. Inputs must be the last of `ports`."""
        chosen = np.ones(self._runs) if runs is None else runs.astype(float)
        given = np.vstack([chosen, ports.to_unit(values) + np.zeros(self._runs)])
        self._helpers.queue("initialise", time, ports.addresses, _inputs(ports), given=given)

    def set(self, ports: Ports, values: Array) -> None:
        if ports:
            self._helpers.queue("set", ports.addresses, given=ports.to_unit(values))

    def step(self, time: float, count: int, step: float) -> None:
        self._helpers.queue("step", time, count, step)

    def read(self) -> Array:
        """Return all outputs, which are NaN in a run that has failed."""
        self._helpers.queue("get", self._unit.outputs.addresses)
        return self._unit.outputs.from_unit(self._helpers.finish())


class Trials:
    """One instance that starts afresh for each column, and so remembers nothing."""

    def __init__(self, unit: Description, *, timeout: float) -> None:
        self._unit = unit
        identity = _unpacked(unit, owner=self)
        self._helper = Helper(Backend(_SERVER, label=unit.label, timeout=timeout), runs=1)
        self._helper.queue("instantiate", *identity)
        self._helper.finish()
        for cause in self._helper.errors.values():
            raise InputError(cause)

    def outputs(self, ports: Ports, values: Array, *, steps: tuple[float, int, float]) -> Array:
        """Return all outputs after `steps`: from a time, so many, so long. NaN marks a failure."""
        outputs = self._unit.outputs
        usable = np.isfinite(values).all(axis=0)
        found = np.full((len(outputs), values.shape[1]), np.nan)
        if not usable.any():
            return found
        given = ports.to_unit(values[:, usable]).tobytes()
        arguments = (steps, ports.addresses, _inputs(ports), outputs.addresses, given)
        self._helper.queue("evaluate", *arguments)
        answer: tuple[bytes, str] = self._helper.finish(keep=False)
        for cause in self._helper.errors.values():
            raise CodeLost(cause)
        numbers, complaint = answer
        found[:, usable] = np.frombuffer(numbers).reshape(-1, len(outputs)).T
        if complaint and np.isnan(found).all():
            raise CodeLost(f"{self._unit.label} gave up as a model: {complaint}")
        return outputs.from_unit(found)


def _inputs(ports: Ports) -> int:
    return sum(each.causality == "input" for each in ports)


def _unpacked(unit: Description, *, owner: object) -> tuple[int, str, str, ArrayStarts]:
    """Extract the archive for as long as `owner` flies, and return what `instantiate` takes."""
    folder = tempfile.mkdtemp(prefix="simcore-fmu-")
    release_after(owner, partial(shutil.rmtree, folder, ignore_errors=True))
    try:
        optional_module("fmpy", "fmi").extract(unit.file, folder)
    except Exception as error:
        raise InputError(f"{unit.label} cannot be unpacked: {error}") from error
    version, token, library = unit.identity
    return version, token, str(Path(folder, library)), unit.array_starts


def _must_be_alone(unit: Description, timeout: float) -> bool:
    """Return whether copies of the library would still share something, and refuse a broken one.

    They share any other library that the unit brings, and whatever keeps a second from starting.
    """
    key = unit.file, unit.stamp
    if key not in _needs_processes:
        with tenancy():
            identity = _unpacked(unit, owner=unit)
            pair = Helper(Backend(_SERVER, label=unit.label, timeout=timeout), runs=2)
            pair.queue("instantiate", *identity)
            pair.finish()
        if 0 in pair.errors:
            raise InputError(pair.errors[0])
        _needs_processes[key] = unit.has_other_libraries or bool(pair.errors)
    return _needs_processes[key]
