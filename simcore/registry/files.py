"""What a plugin that is a single Python file offers."""

import inspect
import re
from contextlib import suppress
from pathlib import Path
from types import ModuleType, SimpleNamespace

from simcore.errors import InputError
from simcore.registry.hooks import KINDS, hookimpl
from simcore.registry.roles import MEMBERS, offered_name, role_of


def hooks_of(module: ModuleType) -> object:
    """Return the file's hooks, or if it has none, hooks that offer the classes it defines."""
    if has_hooks(module):
        return module
    classes = [
        each
        for name, each in classes_in(module).items()
        if each.__module__ == module.__name__ and name[0] != "_"
    ]
    hooks = {}
    for kind in MEMBERS:
        if offers := {offered_name(each): each for each in classes if role_of(each) == kind}:
            hooks[f"simcore_{kind}"] = _offering(offers)
    if not hooks:
        raise InputError(
            "it has no hook, and no class with the methods of a role, such as an estimator's "
            "predict, update and estimate"
        )
    return SimpleNamespace(**hooks)


def has_hooks(module: ModuleType) -> bool:
    return any(hasattr(module, f"simcore_{kind}") for kind in KINDS)


def classes_in(module: ModuleType) -> dict[str, type]:
    """Return the classes that a module defines or imports, by their names in it."""
    return {name: each for name, each in vars(module).items() if inspect.isclass(each)}


def defines_namesake(path: Path, component: object) -> bool:
    """Return whether a file's text, which need not be valid Python, has a class of this name."""
    with suppress(OSError):
        names = re.findall(rb"^class\s+(\w+)", path.read_bytes(), re.MULTILINE)
        return inspect.isclass(component) and component.__name__.encode() in names
    return False


def is_copy_of(path: Path, component: object) -> bool:
    """Return whether a file has the same text as the one that defines a class or function."""
    if callable(component):
        with suppress(OSError, TypeError):  # its source may be out of reach
            return path.read_bytes() == Path(inspect.getfile(component)).read_bytes()
    return False


def _offering(offers: dict[str, type]) -> object:
    return hookimpl(lambda: offers)
