"""Stand-ins for all that a traced method can reach: its object, globals, closures and helpers.

A function's stand-in is the same code with other globals. So the originals are never changed,
whatever is read from them is noted in a `Guard`, and whatever would be written is refused.
"""

import builtins
import contextlib
import dataclasses
import dis
import enum
import functools
import itertools
import operator
import sys
import types
from collections import OrderedDict
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import PurePath
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import NoReturn

import numpy as np

from simcore.compiling import library
from simcore.compiling.arrays import (
    SymbolicArray,
    concrete,
    elementwise,
    has_symbols,
    objects,
    symbolic,
)
from simcore.compiling.branches import Branches
from simcore.compiling.graph import NUMBERS, Symbol, Value, select
from simcore.compiling.guard import Guard
from simcore.compiling.interpolants import INTERPOLANTS
from simcore.compiling.obstacles import TRACED_MARK, KeepsState, Untraceable, refuse
from simcore.compiling.proxies import (
    Proxy,
    as_type,
    class_of,
    home_of,
    is_instance,
    is_librarys,
    parts_of,
    proxy_of,
    real_of,
)
from simcore.compiling.rotations import Rotation
from simcore.tracebacks import PACKAGES

_IMMUTABLE = (
    *NUMBERS,
    complex,
    str,
    bytes,
    type(None),
    type(...),
    slice,
    range,
    np.dtype,
    enum.Enum,
)
_NUMERICAL = ("numpy", "scipy.linalg", "scipy.special", "scipy.interpolate", "math", "_bisect")
"""The modules whose functions depend on their arguments alone, except for `numpy.random`."""
_TRANSPARENT = frozenset(
    {"builtins", "itertools", "functools", "_functools", "_operator", "operator", "collections"}
    | {"collections.abc", "types", "typing", "contextlib", "numbers"}
)
"""The modules whose functions only pass on what they are given, and so can take stand-ins."""
_IMPURE = (print, input, open, exec, eval, globals, vars, id, hash, contextlib.suppress)
_CACHED = type(functools.cache(len))
_MISSING = object()


class StandIns:
    """The stand-ins of one trace."""

    def __init__(self, branches: Branches, *, kernels: float) -> None:
        self.guard, self._branches, self._kernels = Guard(), branches, kernels
        self._made: dict[int, tuple[Value, Value]] = {}
        self._unjoinable: set[Value] = set()
        self._copies: list[tuple[Value, Value]] = []
        self._replaced: dict[int, Value] = {
            id(super): self._super,
            id(isinstance): is_instance,
            id(dataclasses.replace): self._replace,
            id(builtins.__import__): lambda *arguments: self.of(__import__(*arguments)),
        }

    def of(self, real: Value) -> Value:
        """Return what traced code gets for a value that was there before the call."""
        if isinstance(real, _IMMUTABLE):
            return real
        if id(real) not in self._made:
            self._made[id(real)] = real, self._make(real)
        return self._made[id(real)][1]

    def read(self, fetch: Callable[[Value, Value], Value], holder: Value, key: Value) -> Value:
        """Return the stand-in of `fetch(holder, key)`, and guard against its change."""
        return self.of(self.guard.watch(fetch, holder, key))

    def require_unchanged(self) -> None:
        """Refuse the trace if it has written into a list, a set or a dictionary from outside."""
        for copy, members in self._copies:
            now = _members(copy)
            if len(now) != len(members) or any(map(operator.is_not, now, members)):
                refuse(f"it changes a {type(copy).__name__} that outlasts the call", KeepsState)

    def _make(self, real: Value) -> Value:
        kind = type(real)
        if id(real) in self._replaced:
            return self._replaced[id(real)]
        if isinstance(real, np.ndarray):
            self.guard.watch_array(real)
            array = symbolic(real.copy())
            array.flags.writeable = False
            return array
        if isinstance(real, tuple) and not _has_methods(kind):
            return tuple.__new__(kind, map(self.of, real))
        if kind in (list, set, frozenset, dict, OrderedDict, types.MappingProxyType):
            self.guard.watch_members(real)
            is_mapping = isinstance(real, Mapping)
            copy = (
                {k: self.of(v) for k, v in real.items()} if is_mapping else kind(map(self.of, real))
            )
            self._copies.append((copy, _members(copy)))
            return copy
        if kind is FunctionType and hasattr(real, "when_traced"):
            return self.of(real.when_traced) or _untraced
        if kind is FunctionType and not is_librarys(real.__globals__.get("__name__")):
            return partial(self._joining, self._function(real))
        if kind is MethodType and not is_librarys(real.__func__.__module__):
            return partial(self.of(real.__func__), self.of(real.__self__))
        if kind is partial:
            return partial(self.of(real.func), *self.of(real.args), **self.of(real.keywords))
        if kind is _CACHED:
            return partial(self._cached, real)
        if kind is np.vectorize and real.signature is None and not real.excluded:
            return partial(elementwise, self.of(real.pyfunc))
        if kind.__module__.startswith("numba") and hasattr(real, "py_func"):
            return partial(self._kernel, real.py_func)
        if isinstance(real, type) and issubclass(real, BaseException | enum.Enum | np.errstate):
            return real
        if real is np.s_ or real is NotImplemented or _is_annotation(real):
            return real
        transform = sys.modules.get("scipy.spatial.transform")
        if transform is not None and any(each is transform.Rotation for each in (real, kind)):
            return Rotation if isinstance(real, type) else self._rotation(real)
        if kind is types.BuiltinFunctionType and home_of(real) == "builtins":
            return real if real not in (*_IMPURE, min, max) else proxy_of(real, self)
        return proxy_of(real, self)

    def _kernel(self, function: FunctionType, /, *arguments: Value, **options: Value) -> Value:
        self._kernels -= 1
        return (self.of(function) if self._kernels >= 0 else _untraced)(*arguments, **options)

    def _rotation(self, real: Value) -> Rotation:
        self.guard.watch_attributes(real)
        return Rotation.from_quat(real.as_quat())

    def _function(self, real: FunctionType) -> Callable[..., Value]:
        def refusing(deed: str, line: int, kind: type[Untraceable]) -> Callable[..., Value]:
            place = f"{PurePath(real.__code__.co_filename).name}, line {line}"
            return lambda *_, **__: refuse(f"`{real.__name__}` {deed} ({place})", kind)

        if line := _write_outside(real.__code__, real.__code__.co_freevars):
            return refusing("assigns a global or nonlocal name", line, KeepsState)
        is_ours = str(real.__globals__.get("__name__")).partition(".")[0] in PACKAGES
        if not is_ours and (line := _handler(real.__code__)):
            return refusing("catches an exception", line, Untraceable)
        cells = tuple(CellType() for _ in real.__closure__ or ())
        made = FunctionType(real.__code__, _Globals(real.__globals__, self), None, None, cells)
        # A function may be in its own closure.
        self._made[id(real)] = real, partial(self._joining, made)
        for name, cell, source in zip(
            real.__code__.co_freevars, cells, real.__closure__ or (), strict=True
        ):
            own = name == "__class__"  # which `super` reads
            cell.cell_contents = (
                source.cell_contents if own else self.read(getattr, source, "cell_contents")
            )
        made.__defaults__ = self.of(real.__defaults__)
        made.__kwdefaults__ = self.of(real.__kwdefaults__)
        return made

    def _joining(self, function: Value, /, *arguments: Value, **options: Value) -> Value:
        """Call a function, and join its branches at its end if that can be done.

        Otherwise they would multiply with those of its caller.
        """
        arrays: list[Value] = []
        given = [*arguments, *options.values()]
        if function in self._unjoinable or not _gather_writable(given, arrays):
            return function(*arguments, **options)
        before = [each.copy() for each in arrays]

        def restore(contents: list[Value]) -> None:
            for array, content in zip(arrays, contents, strict=True):
                array[...] = content

        def join(condition: Symbol, chosen: Value, otherwise: Value) -> Value:
            self._kernels -= 1  # a further way through a function costs as much as a further call
            if _shares_memory([chosen[0], otherwise[0]], arrays) and chosen[0] is not otherwise[0]:
                raise TypeError("one way returns an argument, which the next way overwrites")
            return _selected(condition, chosen, otherwise)

        def call() -> Value:
            restore(before)
            return function(*arguments, **options), [each.copy() for each in arrays]

        try:
            result, after = self._branches.joined(call, join)
        except Exception:  # on some way it raises, or returns something else
            self._unjoinable.add(function)
            restore(before)
            return function(*arguments, **options)
        restore(after)
        return result

    def _cached(self, real: Value, /, *arguments: Value, **options: Value) -> Value:
        if has_symbols([*arguments, *options.values()]):
            return self.of(real.__wrapped__)(*arguments, **options)
        return self.of(real(*map(real_of, arguments), **options))

    def _replace(self, instance: Value, /, **changes: Value) -> Value:
        real = real_of(instance)
        if real is instance:
            return dataclasses.replace(real, **changes)
        kept = {
            each.name: getattr(instance, each.name)
            for each in dataclasses.fields(real)
            if each.init
        }
        return self._instance(type(real), (), kept | changes)

    def _super(self, kind: Value = None, instance: Value = None) -> Value:
        if kind is None:
            frame = sys._getframe(1)
            kind, instance = (
                frame.f_locals["__class__"],
                frame.f_locals[frame.f_code.co_varnames[0]],
            )
        order = type(real_of(instance)).__mro__
        return _Super(instance, order[order.index(real_of(kind)) + 1 :], self)

    def member(self, proxy: Value, name: str, classes: tuple[type, ...] | None = None) -> Value:
        """Return an attribute of a stand-in, from its class or else from one of `classes`."""
        real, _, fresh = parts_of(proxy)
        is_class = isinstance(real, type)
        order = classes or (real if is_class else type(real)).__mro__
        owner = next((each for each in order if name in vars(each)), None)
        found = _MISSING if owner is None else vars(owner)[name]
        shadowed = not (classes or is_class) and name in getattr(real, "__dict__", ())
        if owner is None and not shadowed and not isinstance(real, ModuleType):
            if name != "__getattr__" and hasattr(type(real), "__getattr__"):
                return self.member(proxy, "__getattr__")(name)
            if not fresh:
                self.guard.watch(hasattr, real, name)
        if not shadowed and owner is not None:
            if isinstance(found, FunctionType | staticmethod | classmethod):
                return self._method(proxy, self.guard.watch(operator.getitem, vars(owner), name))
            if isinstance(found, property) and not is_class:
                return self._method(proxy, found.fget)()
            if isinstance(found, functools.cached_property) and fresh:
                return self._method(proxy, found.func)()
            if isinstance(found, types.WrapperDescriptorType | types.MethodDescriptorType):
                return self._builtin_method(proxy, found)
            if classes or not hasattr(found, "__get__"):
                return self.read(getattr, owner if classes else real, name)
        return getattr(real, name) if fresh else self.read(getattr, real, name)

    def _method(self, proxy: Value, found: Value) -> Value:
        real = real_of(proxy)
        if isinstance(found, staticmethod):
            return self.of(found.__func__)
        if isinstance(found, classmethod):
            return partial(
                self.of(found.__func__), self.of(real if isinstance(real, type) else type(real))
            )
        if not isinstance(real, type) and home_of(real).startswith("scipy.interpolate"):
            return partial(self._interpolant, real, found.__name__)
        is_mixin = getattr(found, "__module__", None) == "collections.abc"
        function = found if is_mixin else self.of(found)
        return function if isinstance(real, type) else partial(function, proxy)

    def _builtin_method(self, proxy: Value, found: Value) -> Value:
        """Return a method that is written in C, for the few that are known to be harmless."""
        real, _, fresh = parts_of(proxy)
        if real is object and found.__name__ == "__setattr__":  # a frozen dataclass's way
            return setattr
        if isinstance(real, np.ufunc):
            return partial(library.call, found.__get__(real))
        if isinstance(real, type) and real in (dict, tuple, list, str):
            return found
        if isinstance(real, tuple):
            return found.__get__(tuple(real if fresh else map(self.of, real)))
        if found.__objclass__ is object:
            return lambda *arguments: found(real, *map(real_of, arguments))
        refuse(f"`{type(real).__name__}.{found.__name__}` is not traced")

    def call(self, proxy: Value, /, *arguments: Value, **options: Value) -> Value:
        """Return the result of calling a stand-in."""
        real = real_of(proxy)
        home = home_of(real)
        if real is type and len(arguments) == 1:
            return self.of(class_of(arguments[0]))
        if not is_librarys(home):
            if isinstance(real, type):
                return self._instance(real, arguments, options)
            return self.member(proxy, "__call__")(*arguments, **options)
        if any(f"{base.__name__}.__call__" in INTERPOLANTS for base in type(real).__mro__):
            return self._interpolant(real, "__call__", *arguments, **options)
        is_numerical = home.startswith(_NUMERICAL) and not home.startswith("numpy.random")
        if is_numerical or any(real is each for each in (float, int, bool, min, max)):
            if home.startswith("scipy.interpolate"):
                self.guard.watch_attributes(real)
            given = {name: as_type(each) for name, each in options.items()}
            result = library.call(real, *map(as_type, arguments), **given)
            return self._computed(result) if callable(result) else result
        is_plain = isinstance(real, type | FunctionType | types.BuiltinFunctionType)
        if home in _TRANSPARENT and is_plain and real not in _IMPURE:
            return real(*arguments, **options)
        if home == "copy" and isinstance(arguments[0], SymbolicArray):
            return arguments[0].copy()
        name = getattr(real, "__name__", type(real).__name__)
        if "random" in home:
            refuse("it draws random numbers")
        refuse(f"`{name}` is not traced")

    def _interpolant(
        self, real: Value, method: str, /, *arguments: Value, **options: Value
    ) -> Value:
        self.guard.watch_attributes(real)
        if not has_symbols([*arguments, *options.values()]):
            return self._computed(getattr(real, method)(*concrete(arguments), **options))
        for base in type(real).__mro__:
            if rule := INTERPOLANTS.get(f"{base.__name__}.{method}"):
                return rule(real, *arguments, **options)
        refuse(f"`{type(real).__name__}.{method}` is not traced")

    def _computed(self, result: Value) -> Value:
        """Return the stand-in for a library's result, which may be an interpolating object."""
        is_object = callable(result) and not isinstance(result, partial)
        return self.of(result) if is_object else symbolic(result)

    def _instance(self, kind: Value, arguments: Value, options: Value) -> Value:
        if issubclass(kind, tuple):
            made = kind(*arguments, **options)
            return proxy_of(made, self, fresh=True) if _has_methods(kind) else made
        if kind.__new__ is not object.__new__:
            refuse(f"`{kind.__name__}` has a `__new__` of its own")
        made = proxy_of(object.__new__(kind), self, fresh=True)
        self.member(made, "__init__")(*arguments, **options)
        return made


class _Globals(dict[str, Value]):
    """The globals of a function's stand-in, which are fetched as they are read."""

    def __init__(self, real: dict[str, Value], stand_ins: StandIns) -> None:
        own = {name: real.get(name) for name in ("__name__", "__package__")}
        imports = {"__import__": stand_ins.of(builtins.__import__)}
        super().__init__(own | {TRACED_MARK: True, "__builtins__": imports})
        self._real, self._stand_ins = real, stand_ins

    def __missing__(self, name: str) -> Value:
        if name in self._real:
            return self._stand_ins.read(operator.getitem, self._real, name)
        if name == "breakpoint":
            refuse("`breakpoint` is not traced")
        return self._stand_ins.of(vars(builtins)[name])


class _Super:
    def __init__(self, instance: Value, classes: tuple[type, ...], stand_ins: StandIns) -> None:
        self.lookup = partial(stand_ins.member, instance, classes=classes)

    def __getattribute__(self, name: str) -> Value:
        return object.__getattribute__(self, "lookup")(name)


def _untraced(*_: Value, **__: Value) -> NoReturn:
    refuse("")


def _is_annotation(value: Value) -> bool:
    """Return whether `value` is a generic type, as in the signature of an inner function."""
    return (
        type(value) in (types.GenericAlias, types.UnionType) or type(value).__module__ == "typing"
    )


def _has_methods(kind: type) -> bool:
    """Return whether a kind of tuple has code that its author wrote."""
    return any(
        isinstance(each, property)
        or (isinstance(each, FunctionType) and each.__module__ != "collections")
        for base in kind.__mro__
        for each in vars(base).values()
    )


@functools.lru_cache(maxsize=1024)
def _write_outside(code: CodeType, outer: tuple[str, ...]) -> int:
    """Return the line on which `code` assigns a global or one of the `outer` names, or else 0."""
    shared = tuple(name for name in outer if name in code.co_freevars)
    stores = {dis.opmap["STORE_GLOBAL"], dis.opmap["STORE_DEREF"]}
    for each in dis.get_instructions(code) if stores & set(code.co_code[::2]) else ():
        if each.opname == "STORE_GLOBAL" or (each.opcode in stores and each.argval in shared):
            return (each.positions and each.positions.lineno) or code.co_firstlineno
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return max((_write_outside(each, shared) for each in inner), default=0)


@functools.lru_cache(maxsize=1024)
def _handler(code: CodeType) -> int:
    """Return the line of an `except` in `code`, or else 0.

    Symbols do not raise what numbers do, so a trace cannot tell when it would be entered.
    """
    steps = dis.get_instructions(code) if code.co_exceptiontable else ()
    for before, each in itertools.pairwise(steps):
        is_bare = (before.opname, each.opname) == ("PUSH_EXC_INFO", "POP_TOP")
        if is_bare or each.opname in ("CHECK_EXC_MATCH", "CHECK_EG_MATCH"):
            return (each.positions and each.positions.lineno) or code.co_firstlineno
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return max(map(_handler, inner), default=0)


def _members(container: Value) -> list[Value]:
    return [*container, *(container.values() if isinstance(container, dict) else ())]


def _gather_writable(values: Value, arrays: list[Value]) -> bool:
    """Add the writable arrays among `values`. Return whether nothing else in them can change."""
    for value in values:
        if issubclass(type(value), Proxy):
            if parts_of(value)[2]:
                return False
        elif isinstance(value, SymbolicArray):
            if value.flags.writeable:
                arrays.append(objects(value))
        elif isinstance(value, tuple):
            if not _gather_writable(value, arrays):
                return False
        elif not (isinstance(value, (*_IMMUTABLE, Symbol)) or getattr(value, "_read_only", False)):
            return False
    return True


def _shares_memory(result: Value, arrays: list[Value]) -> bool:
    """Return whether a `result` holds one of the `arrays`, or a view of one."""
    if type(result) in (tuple, list, dict):
        parts = result.values() if type(result) is dict else result
        return any(_shares_memory(each, arrays) for each in parts)
    is_array = isinstance(result, np.ndarray)
    return is_array and any(np.may_share_memory(result, each) for each in arrays)


def _selected(condition: Symbol, chosen: Value, otherwise: Value) -> Value:
    """Return one result that is `chosen` where the condition holds, or raise a `TypeError`."""
    if chosen is otherwise:
        return chosen
    numbers = (*NUMBERS, Symbol)
    if isinstance(chosen, numbers) and isinstance(otherwise, numbers):
        if not isinstance(chosen, enum.Enum) and not isinstance(otherwise, enum.Enum):
            return select(condition, chosen, otherwise)
    elif type(chosen) is type(otherwise):
        if isinstance(chosen, np.ndarray) and chosen.shape == otherwise.shape:
            return objects(elementwise(select, condition, chosen, otherwise)).view(type(chosen))
        if type(chosen) in (tuple, list) and len(chosen) == len(otherwise):
            return type(chosen)(map(partial(_selected, condition), chosen, otherwise))
        if type(chosen) is dict and list(chosen) == list(otherwise):
            return {key: _selected(condition, chosen[key], otherwise[key]) for key in chosen}
    raise TypeError("the two sides of a branch give results of different forms")
