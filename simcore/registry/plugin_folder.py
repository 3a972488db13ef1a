"""The modules and packages beside a plugin file, kept apart from those of other plugins.

Python has one module for each name, so two plugins with a `gains.py` each would share the first.
The code of a plugin folder therefore has its own `__import__`, and the folder keeps its modules
itself. It lends them to `sys.modules`, under their own names, while a plugin loads or flies,
because pickle, dataclasses and numba look for them there.
"""

import ast
import builtins
import hashlib
import importlib
import importlib.util
import re
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from importlib import machinery
from importlib.machinery import FileFinder, ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from simcore.errors import InputError
from simcore.tenancy import after_flight
from simcore.tracebacks import PACKAGES

_LAZY_OFFER = re.compile(r"[\w.]+:[\w.]+")
_IMPORTERS = ("import_module", "__import__")


class PluginFolder:
    """A folder with plugin files, and any folders that those add to `sys.path` as they load.

    Attributes:
        sources: The content of each file that the plugins have imported or name in an import.
            A file is read once, so a late import gets the text from when the plugin was loaded.
        hidden: The modules of the folder in whose place an installed package is imported.
    """

    def __init__(self, folder: Path) -> None:
        self.sources: dict[Path, bytes] = {}
        self.hidden: dict[str, str] = {}
        self.modules: dict[str, ModuleType] = {}
        self._folder = folder
        self._added: dict[str, bool] = {}  # and whether each precedes the installed packages
        self._path_before: list[str] | None = None
        self._specs: dict[str, ModuleSpec | None] = {}
        self._contested: set[str] = set()
        self._imports: dict[Path, tuple[set[Path], set[str]]] = {}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(
            __getattr__=partial(getattr, importlib), import_module=self._import_module
        )
        self.builtins = vars(builtins) | {"__import__": self._import}

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return PluginFolder, (self._folder,)

    def load(self, path: Path) -> ModuleType:
        """Run a plugin file of this folder, and return it as a module."""
        # Under its own name, a file called estimators.py would clash with the built-in package.
        name = "_simcore_plugin_" + hashlib.sha256(bytes(path)).hexdigest()[:16]
        if path.suffix != ".py":
            raise InputError("it is not a Python file")
        loader = _Loader(self, name, str(path))
        spec = importlib.util.spec_from_file_location(name, path, loader=loader)
        assert spec
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        self._path_before = list(sys.path)
        try:
            loader.exec_module(module)
        finally:
            self._added = self._added_folders()
            sys.path[:] = [p for p in sys.path if p in self._path_before or p not in self._added]
            self._path_before = None
            self._imports[path] = self._named_by(path)
            for each in self._imports[path][0]:
                with suppress(OSError):
                    self.read(each)
        return module

    def read(self, path: Path) -> bytes:
        if path not in self.sources:
            self.sources[path] = path.read_bytes()
        return self.sources[path]

    def is_current(self) -> bool:
        """Return whether loading the plugins again would give them the same code."""
        try:
            if any(path.read_bytes() != content for path, content in self.sources.items()):
                return False
        except OSError:
            return False
        return all(self._named_by(path) == found for path, found in self._imports.items())

    def lend(self) -> None:
        """Let libraries import this folder's modules too, until the flight ends or `recall`."""
        with _LOANS.lock:
            if _LOANS.latest is not self:
                _LOANS.open(self)
            for name in {each.partition(".")[0] for each in self.modules} - self._contested:
                if name in _LOANS.lenders or name not in sys.modules:
                    _LOANS.lend(name, self)

    def offers(self, name: str) -> bool:
        """Return whether a top-level module is this folder's, and could be nobody else's."""
        spec = self.spec(name)
        return bool(spec and spec.origin) and name not in self._contested

    def spec(self, name: str) -> ModuleSpec | None:
        """Return how to load a top-level module, or None if that is left to Python."""
        if name in self._specs:
            return self._specs[name]
        spec = self._beside(name)
        if spec is not None and self._is_shared(spec):
            spec = None
        if spec is not None or self._path_before is None:  # a loading plugin may yet add a folder
            self._specs[name] = spec
        return spec

    def find(self, name: str, folders: Sequence[str]) -> ModuleSpec | None:
        """Return a module from the first folder that has it. A bare folder is the last resort."""
        loaders: list[tuple[Any, list[str]]] = [
            (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
            (partial(_Loader, self), machinery.SOURCE_SUFFIXES),
            (machinery.SourcelessFileLoader, machinery.BYTECODE_SUFFIXES),
        ]
        found = [spec for each in folders if (spec := FileFinder(each, *loaders).find_spec(name))]
        return min(found, key=lambda spec: spec.origin is None, default=None)

    @contextmanager
    def importing(self, name: str) -> Iterator[None]:
        """Have a module's name mean this folder's inside the block, if the folder has one."""
        name = name.partition(".")[0]
        if self.spec(name) is None:
            yield
            return
        with _LOANS.lock:
            if _LOANS.lenders.get(name) is self:
                yield
                return
            displaced = _LOANS.lend(name, self)
            try:
                yield
            finally:
                if displaced or name in self._contested:
                    _LOANS.recall(name)
                    sys.modules.update(displaced)

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        with self.importing(((globals or {}).get("__package__") or "") if level else name):
            module = builtins.__import__(name, globals, locals, fromlist or (), level)
        return self._importlib if module is importlib else module

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        with self.importing((package or "") if name.startswith(".") else name):
            return importlib.import_module(name, package)

    def _added_folders(self) -> dict[str, bool]:
        if (before := self._path_before) is None:
            return self._added
        added, ahead = dict(self._added), True
        for each in sys.path:
            if is_installed(each):
                ahead = False
            elif sys.path.count(each) > before.count(each) and Path(each).is_dir():
                added[each] = ahead
        return added

    def _beside(self, name: str) -> ModuleSpec | None:
        """Return the folder's module, unless Python, simcore or an installed package has one."""
        if not name.isidentifier() or name in sys.stdlib_module_names or name in PACKAGES:
            return None
        added = self._added_folders()
        if (spec := self.find(name, [*added, str(self._folder)])) is None:
            return None
        other = _elsewhere(name)
        if other is None or _place(other) == _place(spec):
            return spec
        if other.origin and not spec.origin:
            return None
        if other.origin and is_installed(other.origin):
            ahead = self.find(name, [each for each, first in added.items() if first])
            if ahead is None or (name in sys.modules and name not in _LOANS.lenders):
                if _texts(spec) != _texts(other) and _place(spec) not in self.sources:
                    self.hidden[name] = str(_place(spec))
                return None
        self._contested.add(name)
        return spec

    def _is_shared(self, spec: ModuleSpec) -> bool:
        """Return whether the user's script has imported this very file, which has not changed.

        The plugin then gets that module, with whatever the script has set in it.
        """
        module = None if spec.name in _LOANS.lenders else sys.modules.get(spec.name)
        theirs: ModuleSpec | None = getattr(module, "__spec__", None)
        if module is None or theirs is None or _place(theirs) != _place(spec):
            return False
        texts = {each: _content(each) for each in self._reached(_files(spec))[0]}
        if module not in _FIRST_SEEN or _FIRST_SEEN[module][0] is not theirs:  # or reloaded
            _FIRST_SEEN[module] = theirs, texts
        return _FIRST_SEEN[module][1] == texts

    def _named_by(self, plugin: Path) -> tuple[set[Path], set[str]]:
        """Return the files that a plugin's imports lead to, and the modules that it shares."""
        files, specs = self._reached([plugin])
        return files, {each.name for each in specs if self._is_shared(each)}

    def _reached(self, start: Sequence[Path]) -> tuple[set[Path], list[ModuleSpec]]:
        files, names, specs = list(start), set[str](), []
        for file in files:  # grows as it goes
            new = _imported_names(_content(file)) - names if file.suffix == ".py" else frozenset()
            names |= new
            for spec in filter(None, map(self._beside, sorted(new))):
                specs.append(spec)
                files += _files(spec)
        return set(files), specs


class _Loader(SourceFileLoader):
    """Compiles from the source each time: cached bytecode can miss an edit within one second."""

    def __init__(self, folder: PluginFolder, name: str, path: str) -> None:
        super().__init__(name, path)
        self._folder = folder

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._folder.read(Path(self.path)), self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._folder.builtins
        super().exec_module(module)


class _Loans:
    """Which folder's module stands under each name in `sys.modules`. It is also their finder."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.lenders: dict[str, PluginFolder] = {}
        self.latest: PluginFolder | None = None

    def open(self, folder: PluginFolder) -> None:
        self.latest = folder
        after_flight(recall)
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def lend(self, name: str, folder: PluginFolder) -> dict[str, ModuleType]:
        """Put a folder's module and its submodules in place, and return those that made way."""
        if self.lenders.get(name) is folder:
            return {}
        self.open(self.latest or folder)
        self.recall(name)
        displaced = _take(sys.modules, name)
        sys.modules.update(_take(folder.modules, name))
        self.lenders[name] = folder
        return displaced

    def recall(self, name: str) -> None:
        if (folder := self.lenders.pop(name, None)) is not None:
            folder.modules.update(_take(sys.modules, name))

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        top = name.partition(".")[0]
        folder = self.lenders.get(top)
        if path is not None:
            return folder.find(name, path) if folder else None
        if folder is None and self.latest is not None and self.latest.offers(top):
            folder = self.lenders[top] = self.latest
        return folder.spec(top) if folder else None


_LOANS = _Loans()
_FIRST_SEEN: WeakKeyDictionary[ModuleType, tuple[ModuleSpec, dict[Path, bytes]]] = (
    WeakKeyDictionary()
)


def recall() -> None:
    """Take the modules of all plugin folders out of `sys.modules`."""
    with _LOANS.lock:
        for name in list(_LOANS.lenders):
            _LOANS.recall(name)
        _LOANS.latest = None


def is_installed(path: str | Path) -> bool:
    """Return whether a file or folder lies among the packages that an installer manages."""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


def _take(modules: dict[str, ModuleType], name: str) -> dict[str, ModuleType]:
    """Remove a module and its submodules, and return them."""
    if name not in modules:
        return {}
    inner = [each for each in list(modules) if each.startswith(f"{name}.")]
    return {each: modules.pop(each) for each in (name, *inner)}


def _elsewhere(name: str) -> ModuleSpec | None:
    """Return what an import finds without the plugin folders."""
    finders = (each for each in sys.meta_path if each is not _LOANS and hasattr(each, "find_spec"))
    return next(filter(None, (each.find_spec(name, None) for each in finders)), None)


def _place(spec: ModuleSpec) -> Path:
    """Return a package's folder, or else the module's file."""
    return Path(next(iter(spec.submodule_search_locations or ()), spec.origin or "")).resolve()


def _files(spec: ModuleSpec) -> list[Path]:
    """Return a module's file, or all the modules of a package."""
    if spec.submodule_search_locations is None:
        return [Path(spec.origin or "")]
    suffixes = (*machinery.SOURCE_SUFFIXES, *machinery.EXTENSION_SUFFIXES)
    folder = Path(next(iter(spec.submodule_search_locations)))
    return sorted(each for each in folder.rglob("*") if each.name.endswith(suffixes))


def _texts(spec: ModuleSpec) -> list[bytes]:
    return [_content(each) for each in _files(spec)]


def _content(path: Path) -> bytes:
    with suppress(OSError):
        return path.read_bytes()
    return b""


@lru_cache(maxsize=1024)
def _imported_names(source: bytes) -> frozenset[str]:
    """Return the top-level modules that a source names in imports, or offers as "module:Class"."""
    names: list[str] = []
    with suppress(SyntaxError, ValueError):  # importing it will say so
        for node in ast.walk(ast.parse(source)):
            match node:
                case ast.Import(aliases):
                    names += [each.name for each in aliases]
                case ast.ImportFrom(str(module), level=0):
                    names.append(module)
                case ast.Call(
                    ast.Name(call) | ast.Attribute(attr=call), [ast.Constant(str(text)), *_]
                ):
                    if call in _IMPORTERS:
                        names.append(text)
                case ast.Constant(str(text)) if _LAZY_OFFER.fullmatch(text):
                    names.append(text.partition(":")[0])
    return frozenset(each.partition(".")[0] for each in names)
