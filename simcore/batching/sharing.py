"""Guards on what all runs share: globals, classes, defaults, closures and options.

Instances that write there affect each other, in an order that one instance cannot repeat.
"""

import dis
from abc import ABCMeta
from collections.abc import Iterator
from functools import cache
from operator import is_
from types import CodeType, FunctionType, SimpleNamespace
from typing import NoReturn

from simcore.batching.obstacles import Place
from simcore.batching.paths import stop
from simcore.batching.stacks import Value

SHARED_WRITE = "it changes something that all runs share; keep a copy in `self`"
_CHANGING = (
    *("append", "extend", "insert", "remove", "pop", "popitem", "clear", "sort", "reverse"),
    *("update", "setdefault", "add", "discard", "difference_update", "intersection_update"),
    "symmetric_difference_update",
    *("__setitem__", "__delitem__", "__setattr__", "__delattr__", "__iadd__", "__imul__"),
    *("__ior__", "__iand__", "__isub__", "__ixor__"),
)


def refuse(*arguments: Value, **options: Value) -> NoReturn:
    stop(SHARED_WRITE)


def _guarded(kind: type) -> type:
    def reduce(self: Value, protocol: int) -> Value:
        """A copy is of the plain type, and may be changed."""
        if kind is SimpleNamespace:
            return kind, (), dict(vars(self))
        return kind, (dict(self) if issubclass(kind, dict) else list(self),)

    members: dict[str, Value] = {name: refuse for name in _CHANGING if hasattr(kind, name)}
    return type(kind.__name__, (kind,), members | {"__reduce_ex__": reduce})


GUARDED = {kind: _guarded(kind) for kind in (list, dict, set, SimpleNamespace)}
"""For each plain container, a subclass that cannot be changed."""


class GuardedClass(ABCMeta):
    """The class of twinned classes. They cannot be changed once `finish` has been called."""

    def __setattr__(cls, name: str, value: Value) -> None:
        if "__finished__" in vars(cls) and name != "__slotnames__":  # which `copy` caches
            refuse()
        super().__setattr__(name, value)

    __delattr__ = refuse


def finish(cls: type) -> None:
    type.__setattr__(cls, "__finished__", True)


def guard_instances(cls: type, shared: Value) -> None:
    """Keep those instances of `cls` from being changed whose `id` is in `shared`."""
    if "__guards__" in vars(cls):
        return
    type.__setattr__(cls, "__guards__", True)

    def guarded(change: Value) -> Value:
        return lambda self, *given: refuse() if id(self) in shared else change(self, *given)

    for name in ("__setattr__", "__delattr__"):
        type.__setattr__(cls, name, guarded(getattr(cls, name)))


class FunctionWatch:
    """Notices afterwards that a function's attribute was set, which no guard can see."""

    def __init__(self) -> None:
        self._watched: list[tuple[FunctionType, list[Value]]] = []

    def add(self, function: FunctionType) -> None:
        self._watched.append((function, list(vars(function).values())))

    def check(self) -> None:
        for function, before in self._watched:
            now, code = vars(function).values(), function.__code__
            if len(now) != len(before) or not all(map(is_, now, before)):
                stop(SHARED_WRITE, Place(code.co_filename, code.co_firstlineno))


def with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from with_nested(each)


@cache
def globals_used(code: CodeType) -> frozenset[str]:
    """Return the global and built-in names that a function and those inside it look up."""
    return frozenset(
        each.argval
        for part in with_nested(code)
        for each in dis.get_instructions(part)
        if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    )


@cache
def matches_by_type(code: CodeType) -> bool:
    """Return whether code has a `case` that looks at the type of its subject without asking it."""
    tests = ("MATCH_SEQUENCE", "MATCH_MAPPING", "MATCH_CLASS")
    steps = (each for part in with_nested(code) for each in dis.get_instructions(part))
    return any(each.opname in tests for each in steps)


def unguardable(code: CodeType) -> tuple[str, Place] | None:
    """Find what a function does that no stand-in would notice, and return the reason and line."""
    return _unguardable(code, code.co_filename)  # code objects compare without their file


@cache
def _unguardable(code: CodeType, file: str) -> tuple[str, Place] | None:
    for part in with_nested(code):
        outer = set(code.co_freevars) & set(part.co_freevars)
        for each in dis.get_instructions(part):
            line = each.positions.lineno if each.positions else None
            place = Place(file, line or part.co_firstlineno)
            if each.opname in ("STORE_GLOBAL", "DELETE_GLOBAL") or (
                each.opname in ("STORE_DEREF", "DELETE_DEREF") and each.argval in outer
            ):
                return SHARED_WRITE, place
    return None
