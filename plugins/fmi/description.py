"""What an FMU's archive says of it. Reading it runs none of the unit's code."""

import math
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from plugins.fmi.ports import Port, Ports, array_starts, read_ports
from simcore import InputError
from simcore.toolkit.options import KeyedError, at_key, optional_module
from simcore.toolkit.variables import find_variable, require_within

if TYPE_CHECKING:
    from fmpy.model_description import CoSimulation, ModelDescription

_WHOLE = 1e-5
"""The share of a step by which the clock's rounding may miss its end."""
_LIBRARY = re.compile(r"\.(so(\.\d+)*|dylib|dll)$")


@dataclass(frozen=True)
class _Archive:
    """FMPy's reading of a unit, and the size of each of its files in bytes."""

    model: "ModelDescription"
    interface: "CoSimulation"
    sizes: Mapping[str, int]


class Description:
    """The ports of a co-simulation unit, and the steps that it can take."""

    def __init__(
        self,
        file: Path,
        *,
        names: Mapping[str, str] | None,
        units: Mapping[str, str] | None,
        step: float | None,
    ) -> None:
        fmpy = optional_module("fmpy", "fmi")
        if not file.is_file():
            raise KeyedError("file", f"there is no file {file}")
        self.file = file.resolve()
        self.label = file.name
        self.stamp = file.stat().st_mtime_ns
        with at_key("file"):
            archive = _read(self.file, self.stamp)
        model, interface, sizes = archive.model, archive.interface, archive.sizes
        ports = read_ports(model, names=names or {}, units=units or {})
        self.inputs, self.outputs, self.parameters = (
            Ports(each for each in ports if each.causality == causality)
            for causality in ("input", "output", "parameter")
        )
        if not self.outputs:
            raise KeyedError("file", f"{file.name} has no outputs")
        self.array_starts = array_starts(model)
        self.can_rewind = interface.canGetAndSetFMUstate
        version = model.fmiMajorVersion
        folder = f"binaries/{fmpy.platform if version == 2 else fmpy.platform_tuple}/"
        library = f"{folder}{interface.modelIdentifier}{fmpy.sharedLibraryExtension}"
        if library not in sizes:
            raise KeyedError("file", f"{file.name} has no {library}; export it for this platform")
        if not sizes[library]:
            raise KeyedError("file", f"the {library} of {file.name} is empty; export it again")
        self.identity = (version, model.guid, library)
        self.library_size = sizes[library]
        others = {name for name in sizes if name.startswith((folder, "resources/"))} - {library}
        self.has_other_libraries = any(_LIBRARY.search(name) for name in others)

        self._longest = step
        self._fixed: float | None = None
        self._varies = interface.canHandleVariableCommunicationStepSize
        if not self._varies or interface.fixedInternalStepSize:
            self._varies = False
            self._fixed = step or float(interface.fixedInternalStepSize or 0)
        experiment = model.defaultExperiment
        self._preferred = float(experiment.stepSize or 0) if experiment else 0.0

    def steps(self, interval: float) -> tuple[int, float]:
        """Return how many steps, and how long ones, make up `interval`."""
        if self._varies:
            count = max(1, math.ceil(interval / (self._longest or interval) - _WHOLE))
            return count, interval / count
        if not self._fixed:
            self._fixed = self._preferred if _divides(self._preferred, interval) else interval
        if not _divides(self._fixed, interval):
            raise InputError(
                f"{self.label} takes only steps of {self._fixed:g} s, and two events of the loop "
                f"are {interval:g} s apart; make every period and latency a multiple of its `step`"
            )
        return round(interval / self._fixed), self._fixed

    def starters(self, start: Mapping[str, str] | None) -> dict[str, Port]:
        """Return, for each output that can be given a start value, the port that takes it."""
        found = {each.name: each for each in self.outputs if each.settable}
        for name, parameter in (start or {}).items():
            with at_key(f"start.{name}"):
                output = find_variable(name, self.outputs.variables, "output")
                source = find_variable(parameter, self.parameters.variables, "parameter")
                found[name] = self.parameters[self.parameters.variables.index(source)]
                found[name].require_unit_of(output)
        return found

    def constants(self, given: Mapping[str, float | str] | None) -> Ports:
        """Return the parameters and inputs that `given` names, with those values as defaults."""
        offered = Ports((*self.parameters, *self.inputs))
        chosen = []
        for name, quantity in (given or {}).items():
            with at_key(f"parameters.{name}"):
                variable = find_variable(name, offered.variables, "parameter or input")
                value = variable.convert(quantity)
                require_within(value, variable)
            port = offered[offered.names.index(name)]
            chosen.append(replace(port, variable=replace(variable, value=value)))
        return Ports(sorted(chosen, key=lambda port: port.causality == "input"))


def _divides(step: float, interval: float) -> bool:
    count = round(interval / step) if step else 0
    return count > 0 and abs(interval - count * step) <= _WHOLE * step


@lru_cache(maxsize=16)
def _read(file: Path, stamp: int) -> _Archive:
    """Read a unit's archive. The `stamp` of its last change keeps the cache fresh."""
    try:
        with zipfile.ZipFile(file) as archive:
            sizes = {each.filename: each.file_size for each in archive.infolist()}
        model = optional_module("fmpy", "fmi").read_model_description(file, validate=False)
    except Exception as error:  # FMPy raises plain exceptions
        raise InputError(f"{file.name} is not a readable FMU: {error}") from error
    if model.fmiVersion.startswith("1") or model.coSimulation is None:
        raise InputError(f"{file.name} is not an FMI 2 or 3 co-simulation unit; export it as one")
    return _Archive(model, model.coSimulation, sizes=sizes)
