"""What twinned code finds of Python's own: its built-in names, and harmless standard modules."""

import builtins
import contextlib
import copy
import functools
import importlib
import inspect
import logging
import operator
import sys
import typing
import warnings
from collections.abc import Callable
from types import (
    BuiltinFunctionType,
    FunctionType,
    GenericAlias,
    MethodType,
    SimpleNamespace,
    UnionType,
)

import numpy as np

from simcore.batching.library import error_state, write_output
from simcore.batching.logs import READS_OLD_ENTRY, Forgotten
from simcore.batching.looping import CONSTANTS
from simcore.batching.obstacles import TWIN_MARK
from simcore.batching.operators import example
from simcore.batching.paths import stop
from simcore.batching.rules.python_numbers import extreme, in_order, total
from simcore.batching.scalars import Scalar
from simcore.batching.services import Service, Streams, seeded_streams
from simcore.batching.stacks import Stack, Value

_HARMLESS_BUILTINS = (
    *("abs", "all", "any", "bool", "bytes", "chr", "classmethod", "delattr", "dict"),
    *("divmod", "enumerate", "filter", "format", "frozenset", "hash", "iter"),
    *("len", "list", "map", "next", "object", "ord", "pow", "property", "range", "repr"),
    *("reversed", "round", "set", "setattr", "slice", "staticmethod", "str", "super"),
    *("tuple", "vars", "zip", "NotImplemented", "__build_class__"),
)
_HARMLESS = (
    *(vars(builtins)[name] for name in _HARMLESS_BUILTINS),
    *(copy.copy, copy.deepcopy, functools.partial, functools.reduce),
    *(contextlib.suppress, contextlib.nullcontext),
    *(SimpleNamespace, sys.float_info, sys.version_info),
)
_HARMLESS_MODULES = frozenset(
    {"abc", "collections", "collections.abc", "dataclasses", "itertools", "numbers", "typing"}
    | {"operator", "_operator", "_bisect"}
)
_INTERACTIVE = frozenset({"open", "input", "breakpoint"})


def is_harmless(value: Value) -> bool:
    """Return whether `value` touches stand-ins only through their operators, and keeps nothing."""
    if any(value is each for each in _HARMLESS):
        return True
    if isinstance(value, type) and issubclass(value, BaseException):
        return True
    if isinstance(value, type):  # a class that is made by a call takes its metaclass's module
        listed = value.__module__ in _HARMLESS_MODULES
        return listed and vars(sys.modules[value.__module__]).get(value.__name__) is value
    if isinstance(value, FunctionType | BuiltinFunctionType):
        return value.__module__ in _HARMLESS_MODULES and "insort" not in value.__name__
    return type(value).__module__ in ("typing", "dataclasses", "operator") or isinstance(
        value, UnionType | GenericAlias
    )


def objection(value: Value) -> str:
    """Return why twinned code cannot use `value`."""
    name = str(getattr(value, "__name__", type(value).__name__))
    owner = getattr(value, "__self__", value)
    if name in _INTERACTIVE:
        return f"each run must call `{name}` for itself"
    if "random" in type(owner).__module__ or "random" in str(getattr(value, "__module__", "")):
        return "its random numbers are not keyed to the run; ask for `random` in the constructor"
    return f"batching cannot follow `{name}`"


def _has_attribute(value: Value, name: str) -> bool:
    """A stand-in has the special methods of every type that it may stand for, so ask a run."""
    if type(value) is Forgotten:
        stop(READS_OLD_ENTRY)
    return hasattr(example(value) if type(value) in (Stack, Scalar) else value, name)


def _attribute(value: Value, name: str, *default: Value) -> Value:
    if type(value) in (Stack, Scalar, Forgotten):
        if not _has_attribute(value, name):
            return getattr(example(value), name, *default)
        if name == "__class__":
            stop("this test of a type cannot be batched; use `type`")
    return getattr(value, name, *default)


def replacements(
    translate: Callable[[Value], Value], original: Callable[[Value], Value]
) -> list[tuple[Value, Value]]:
    """Return the functions that twinned code gets in another form, each with that form."""

    def plain_type(value: Value) -> Value:
        if type(value) is Stack or type(value) is Scalar:
            return type(example(value))
        if type(value) is Forgotten:
            stop(READS_OLD_ENTRY)
        if type(value) is Streams:
            return np.random.Generator
        plain = value.plain(0) if isinstance(value, Service) else original(value)
        return original(type(value)) if plain is value else type(plain)

    def plain_classes(classes: Value) -> Value:
        if isinstance(classes, UnionType):
            classes = typing.get_args(classes)
        return tuple(map(plain_classes, classes)) if type(classes) is tuple else original(classes)

    def is_subclass(cls: Value, classes: Value) -> bool:
        try:
            return issubclass(original(cls), plain_classes(classes))
        except TypeError:
            stop("this test of a type cannot be batched")

    def import_module(name: str, *arguments: Value, **options: Value) -> Value:
        """Import as the original code would. A plugin file has an `__import__` of its own."""
        own = sys._getframe(1).f_globals.get(TWIN_MARK, {}).get("__builtins__")
        importer = own["__import__"] if isinstance(own, dict) else __import__
        return translate(importer(name, *arguments, **options))

    def plain_callable(twin: Value) -> Value:
        """Return what has the signature of `twin`, if that holds nothing a run could change."""
        bound = type(twin) is MethodType
        plain = MethodType(original(twin.__func__), object()) if bound else original(twin)
        for each in inspect.signature(plain).parameters.values():
            if each.default is not each.empty and not isinstance(each.default, CONSTANTS):
                stop("it looks at a signature whose defaults all runs share")
        return plain

    return [
        (inspect.signature, lambda twin: inspect.signature(plain_callable(twin))),
        (inspect.getfullargspec, lambda twin: inspect.getfullargspec(plain_callable(twin))),
        (print, lambda *arguments, **options: write_output(*arguments)),
        (warnings.warn, lambda *arguments, **options: write_output(*arguments)),
        (sum, total),
        (type, lambda value: translate(plain_type(value))),
        (isinstance, lambda value, classes: is_subclass(plain_type(value), classes)),
        (issubclass, is_subclass),
        (hasattr, _has_attribute),
        (getattr, _attribute),
        (callable, lambda value: issubclass(plain_type(value), Callable)),  # type: ignore[arg-type]
        (min, extreme(min, operator.lt)),
        (max, extreme(max, operator.gt)),
        (sorted, in_order),
        (__import__, import_module),
        (importlib.import_module, lambda *names: translate(importlib.import_module(*names))),
        (np.errstate, error_state),
        (np.random.default_rng, seeded_streams),
        (logging.getLogger, lambda *name: translate(logging.getLogger(*name))),
    ]
