"""A digest of all that decides a run's outcome, by which a resumed study knows its own batches."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from simcore.code_names import names_in
from simcore.registry.hooks import KINDS
from simcore.registry.plugin_folder import is_installed, recall
from simcore.registry.registry import Registry
from simcore.scenarios.cases import cases_of
from simcore.scenarios.scenario import Scenario
from simcore.tracebacks import PACKAGES

_NO_STATE = ("__dict__", "__weakref__", "__doc__", "__slotnames__", "_abc_impl", "__firstlineno__")
_LONGEST_PATH = 1000


def fingerprint(scenario: Scenario, plugins: Sequence[str | Path], registry: Registry) -> str:
    """Cover the tables, the Python objects and data files in them, the plugins and the release."""
    tables = {key: value for key, value in scenario.tables.items() if key != "runs"}
    if (cases := cases_of(scenario)) is not None:
        tables["cases"] = vars(cases)
    walk = _Walk([*scenario.folders, *(Path(each).parent for each in plugins), Path()], registry)
    digest = hashlib.sha256()
    recall()
    code = [*map(Path, plugins), *registry.sources_at_load.values()]
    for part in walk.parts([version("simcore"), registry.versions, code, tables]):
        digest.update(part + b"\0")
    return digest.hexdigest()[:20]


class _Walk:
    """Follows the user's own code and values. An installed library counts by name and version."""

    def __init__(self, folders: Sequence[Path], registry: Registry) -> None:
        self._folders, self._registry = folders, registry
        self._seen: dict[int, object] = {}

    def parts(self, root: object) -> Iterator[bytes]:
        waiting = [root]
        while waiting:
            value = waiting.pop()
            if isinstance(value, int | float | complex | bytes | None):
                yield repr(value).encode()
            elif isinstance(value, str | Path):
                yield str(value).encode(errors="surrogatepass")
                yield from self._file(str(value))
            elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
                yield repr((value.shape, value.dtype)).encode() + value.tobytes()
            elif id(value) not in self._seen:
                self._seen[id(value)] = value
                contents = self._contents(value)
                yield f"{type(value).__name__} {len(contents)}".encode()
                waiting += reversed(contents)

    def _file(self, name: str) -> Iterator[bytes]:
        for folder in self._folders if len(name) < _LONGEST_PATH else ():
            with suppress(OSError, ValueError):
                if (folder / name).is_file():
                    with (folder / name).open("rb") as file:
                        yield hashlib.file_digest(file, "sha256").digest()
                    return

    def _contents(self, value: object) -> list[object]:
        if isinstance(value, Mapping):
            pairs = sorted(value.items(), key=lambda pair: str(pair[0]))
            return [*(part for pair in pairs for part in pair), *self._components(value)]
        if isinstance(value, Set):
            return sorted(value, key=repr)
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, ModuleType):
            return [value.__name__, _version(value.__name__)]
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, type):
            if not is_own(value.__module__):
                return [value.__qualname__, _version(value.__module__)]
            members = {name: each for name, each in vars(value).items() if name not in _NO_STATE}
            return [value.__bases__, members | {"__module__": ""}]
        return self._of_object(value)

    def _components(self, table: Mapping[object, object]) -> list[object]:
        """Return the classes that a table's `kind` may name."""
        name = table.get("kind")
        found = []
        for kind in KINDS if isinstance(name, str) else ():
            if name in self._registry.names(kind):
                with suppress(ValueError):
                    found.append(self._registry.get(kind, name))
        recall()  # what a plugin imports counts by its text, whether it has been imported or not
        return found

    def _of_function(self, function: FunctionType) -> list[object]:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet filled
                cells.append(cell.cell_contents)
        if not is_own(function.__module__):
            return [function.__qualname__, _version(function.__module__), cells]
        names = sorted(set(names_in(function.__code__)))
        named = [function.__globals__.get(name) for name in names]
        named += [sys.modules[name] for name in names if name in sys.modules and is_own(name)]
        for each in named:  # grows as it goes, through the user's own modules
            if isinstance(each, ModuleType) and is_own(each.__name__):
                members = [vars(each).get(name) for name in names]
                named += [member for member in members if not any(member is n for n in named)]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, named]

    def _of_object(self, value: Any) -> list[object]:
        """Return what pickling would keep of an object, as far as it can be had."""
        if isinstance(value, property):
            return [value.fget]
        if (wrapped := inspect.getattr_static(value, "__wrapped__", None)) is not None:
            return [value.__wrapped__ if inspect.ismemberdescriptor(wrapped) else wrapped]
        try:
            reduced = value.__reduce_ex__(2)
        except Exception:
            return [type(value), getattr(value, "__dict__", None)]
        if isinstance(reduced, str):
            return [reduced]
        return [list(each) if isinstance(each, Iterator) else each for each in reduced]


def is_own(module: str | None) -> bool:
    """Return whether a module is the user's: neither installed, nor Python's, nor simcore's."""
    package = (module or "").partition(".")[0]
    if package in sys.stdlib_module_names or package in PACKAGES:
        return False
    return not is_installed(getattr(sys.modules.get(module or ""), "__file__", None) or "")


def _version(module: str | None) -> str:
    package = sys.modules.get((module or "").partition(".")[0])
    return str(vars(package).get("__version__", "")) if package else ""
