"""Everything that the installed plugins and the user's plugin files offer, by kind and name."""

import importlib.util
import pkgutil
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from simcore.errors import InputError, suggest
from simcore.registry.files import (
    classes_in,
    defines_namesake,
    hooks_of,
    is_copy_of,
)
from simcore.registry.hooks import KINDS, Hooks, Offers
from simcore.registry.plugin_folder import PluginFolder, recall
from simcore.registry.roles import with_article
from simcore.registry.unoffered import why_unoffered
from simcore.tracebacks import PACKAGES


class PluginWarning(UserWarning):
    """A plugin is broken or reuses a name. The others still work."""


@dataclass(frozen=True)
class _Offer:
    plugin: str
    component: object
    of_package: bool
    """Whether it comes from an installed package other than simcore."""
    folder: PluginFolder | None
    """Where its file lies, if it comes from a Python file."""


class Registry:
    """The first plugin to offer a name keeps it; a later one's is called "plugin:name".

    `clashes` says, by kind and name, who has kept a name and how to choose the other.
    `sources_at_load` is what `sources` gave before any component was built.
    """

    def __init__(self, files: Sequence[Path] = ()) -> None:
        self.problems: list[str] = []
        self.clashes: dict[tuple[str, str], str] = {}
        self.versions: dict[str, str] = {}
        self._offers: dict[str, dict[str, _Offer]] = {kind: {} for kind in KINDS}
        self._modules: dict[Path, ModuleType] = {}
        self._files: dict[str, Path] = {}
        self._folders = {path.parent: PluginFolder(path.parent) for path in files}
        self._broken: dict[str, str] = {}
        self._manager = pluggy.PluginManager("simcore")
        self._manager.add_hookspecs(Hooks)
        _refuse_shadowed_packages()
        installed = entry_points(group="simcore")
        for point in sorted(installed, key=lambda each: (not _is_built_in(each), each.name)):
            version = point.dist.version if point.dist else "unknown"
            self._add(point.name, point.load, version, is_package=not _is_built_in(point))
        for path in files:
            name = str(path) if path.stem in self.versions else path.stem
            folder, load = self._folders[path.parent], partial(self._load, path)
            folder.lend()
            try:
                self._add(name, load, f"file {path.name}", is_package=False, folder=folder)
            finally:
                recall()
            if path.suffix == ".py":
                self._files[name] = path
        for folder in self._folders.values():
            for name, place in folder.hidden.items():
                self._report(
                    f'a plugin that imports "{name}" gets the installed package, and not {place}; '
                    "to fly that one, rename it"
                )
        self.sources_at_load = self.sources()

    def sources(self) -> dict[Path, bytes]:
        """Return the Python plugin files and the files that they import, as they were loaded."""
        return {k: v for each in self._folders.values() for k, v in sorted(each.sources.items())}

    def is_current(self) -> bool:
        """Return whether none of the `sources` has changed since."""
        return all(each.is_current() for each in self._folders.values())

    def names(self, kind: str) -> list[str]:
        return sorted(self._offers[kind])

    def get(self, kind: str, name: str) -> Any:
        """Return the component, importing it if it was offered as a text."""
        offer = self._offers[kind].get(name)
        if offer is None:
            raise InputError(f'there is no {kind[:-1]} "{name}"; {self.hint(name, kind)}')
        if offer.folder is not None:
            offer.folder.lend()
        return offer.component if kind == "scenarios" else _resolved(name, offer)

    def hint(self, name: str, *kinds: str) -> str:
        """Return the end of an error about a name that none of these kinds has."""
        hint = why_unoffered(self._modules, name, kinds[0] if len(kinds) == 1 else None)
        if not hint:
            hint = suggest(name, {each for kind in kinds for each in self._offers[kind]})
            if others := [with_article(kind) for kind in KINDS if name in self._offers[kind]]:
                hint = f"that is the name of {' and '.join(others)}; {hint}"
        return hint + "".join(f" ({problem})" for problem in self.problems)

    def stand_in(self, kind: str, name: str) -> str:
        """Return a warning if an installed class flies for another one in a file, or else "".

        Whoever passes a file means its code to fly, and a gate would pass on the installed code.
        """
        offer = self._offers[kind].get(name)
        if offer is None or not offer.of_package or name.startswith(f"{offer.plugin}:"):
            return ""
        component = self.get(kind, name)
        for plugin, path in self._files.items():
            if f"{plugin}:{name}" in self._offers[kind]:
                remedy = f'to fly that of the file, call it "{plugin}:{name}"'
            elif defines_namesake(path, component):
                remedy = self._broken.get(plugin) or self.hint(name, kind)
            else:
                continue
            if not is_copy_of(path, component):
                return (
                    f'the {kind[:-1]} "{name}" is that of the installed plugin "{offer.plugin}", '
                    f"and not that of {path.name}; {remedy}"
                )
        return ""

    def _own(self, component: object) -> object:
        """Take a text "module:attribute" that names a plugin file from that file itself."""
        if isinstance(component, str):
            stem, _, attribute = component.partition(":")
            for path, module in self._modules.items():
                if path.stem == stem and stem not in PACKAGES and attribute in classes_in(module):
                    return classes_in(module)[attribute]
        return component

    def _load(self, path: Path) -> object:
        if path.suffix != ".py":
            for suffix in set(path.suffixes) & set(self._offers["loaders"]):
                return self.get("loaders", suffix)(path)
        self._modules[path] = self._folders[path.parent].load(path)
        return hooks_of(self._modules[path])

    def _add(
        self,
        plugin: str,
        load: Callable[[], object],
        version: str,
        *,
        is_package: bool,
        folder: PluginFolder | None = None,
    ) -> None:
        try:
            loaded = load()
            self._manager.register(loaded, plugin)
            found = self._offers_of(loaded)
        except (Exception, SystemExit) as error:
            self._broken[plugin] = f'plugin "{plugin}" is broken: {_describe(error)}'
            self._report(self._broken[plugin])
            return
        self.versions[plugin] = version
        for kind, offers in found:
            table = self._offers[kind]
            for name, component in offers.items():
                offer = _Offer(plugin, self._own(component), of_package=is_package, folder=folder)
                first = table.setdefault(name, offer)
                if first is offer:
                    continue
                table[f"{plugin}:{name}"] = offer
                if first.of_package:
                    table[f"{first.plugin}:{name}"] = first
                self.clashes[kind, name] = (
                    f'{kind[:-1]} "{name}" of plugin "{plugin}" clashes with that of '
                    f'"{first.plugin}", which is the one that flies; to choose the other, '
                    f'call it "{plugin}:{name}" or rename it'
                )
                self._report(self.clashes[kind, name])

    def _offers_of(self, plugin: object) -> list[tuple[str, Offers]]:
        """Call each hook of a registered plugin, and return its kind with what it offers."""
        found: list[tuple[str, Offers]] = []
        for caller in self._manager.get_hookcallers(plugin) or []:
            kind = caller.name.removeprefix("simcore_")
            for hook in caller.get_hookimpls():
                if hook.plugin is not plugin:
                    continue
                if kind not in KINDS:
                    raise InputError(f"simcore_{kind} is not a hook; {suggest(kind, KINDS)}")
                offered: Any = hook.function()
                found.append((kind, dict(offered or {})))
        return found

    def _report(self, problem: str) -> None:
        self.problems.append(problem)
        warnings.warn(problem, PluginWarning, stacklevel=2)


_frozen: ContextVar[dict[tuple[Path, ...], Registry] | None] = ContextVar("frozen", default=None)


def registry(plugins: Iterable[str | Path] = ()) -> Registry:
    """Return the registry of the installed plugins and the given plugin files.

    The files are loaded again if one of them has changed, or a file that they import.
    """
    files = tuple(dict.fromkeys(Path(each).resolve() for each in plugins))
    frozen = _frozen.get()
    if frozen is not None and files in frozen:
        return frozen[files]
    for path in files:
        if not path.is_file():
            raise InputError(f"there is no plugin file {path}")
    latest = _cached(tuple((path, path.stat().st_mtime_ns) for path in files))
    if not (latest and latest[0].is_current()):
        latest[:] = [Registry(files)]
    if frozen is not None:
        frozen[files] = latest[0]
    return latest[0]


@contextmanager
def frozen_plugins() -> Iterator[None]:
    """Keep to one version of each plugin inside the block, even if its files are edited."""
    outer = _frozen.get()
    token = _frozen.set({} if outer is None else outer)
    try:
        yield
    finally:
        _frozen.reset(token)
        recall()


@lru_cache(maxsize=16)
def _cached(files: tuple[tuple[Path, int], ...]) -> list[Registry]:
    """Return the place for the latest registry of these files, which is empty at first."""
    return []


def _is_built_in(point: EntryPoint) -> bool:
    return point.value.startswith("plugins.")


def _resolved(name: str, offer: _Offer) -> object:
    if not isinstance(offer.component, str):
        return offer.component
    try:
        module = offer.component.partition(":")[0]
        with offer.folder.importing(module) if offer.folder else nullcontext():
            return pkgutil.resolve_name(offer.component)
    except Exception as error:
        problem = f'"{name}" of plugin "{offer.plugin}" cannot be loaded: {_describe(error)}'
        raise InputError(problem) from error


def _describe(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _refuse_shadowed_packages() -> None:
    home = Path(__file__).resolve().parents[2]
    for package in PACKAGES[1:]:
        spec = importlib.util.find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve().parent != home / package:
            raise InputError(
                f'{spec.origin} shadows simcore\'s built-in package "{package}"; '
                "rename it, or move it out of the script's folder and load it as a plugin file"
            )
