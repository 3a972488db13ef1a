"""Proxies of objects, classes and modules, which hand every use of them to the `StandIns`."""

import functools
import sys
from collections.abc import Callable
from types import ModuleType

import numpy as np

from simcore.compiling.arrays import SymbolicArray, objects, symbolic
from simcore.compiling.graph import Symbol, Value
from simcore.compiling.obstacles import KeepsState, refuse

_LIBRARIES = frozenset({"numpy", "scipy", "numba", *sys.stdlib_module_names})


class Proxy:
    """The stand-in of an object, a class or a module. One made during the call is `fresh`."""

    __slots__ = ("parts",)
    __array_ufunc__ = None

    def __getattribute__(self, name: str) -> Value:
        real, stand_ins, _ = parts_of(self)
        if name == "__class__":
            return type(real) if not isinstance(real, type) else Proxy
        if name == "__name__":
            return real.__name__
        if isinstance(real, ModuleType) and is_librarys(real.__name__):
            return stand_ins.of(getattr(real, name))
        return stand_ins.member(self, name)

    def __setattr__(self, name: str, value: Value) -> None:
        real, _, fresh = parts_of(self)
        if not fresh:
            refuse(f"it assigns `{name}`, which outlasts the call", KeepsState)
        object.__setattr__(real, name, value)

    def __delattr__(self, name: str) -> None:
        refuse(f"it deletes `{name}`", KeepsState)

    def __hash__(self) -> int:
        return hash(real_of(self))


_OPERATORS = ("add", "sub", "mul", "truediv", "matmul", "pow", "mod", "and", "or", "xor")
_SPECIAL_METHODS = (
    *(f"__{side}{name}__" for name in _OPERATORS for side in ("", "r", "i")),
    *(f"__{name}__" for name in ("neg", "pos", "abs", "invert", "lt", "le", "gt", "ge", "eq")),
    *(f"__{name}__" for name in ("ne", "bool", "len", "iter", "next", "contains", "getitem")),
    *(f"__{name}__" for name in ("setitem", "enter", "exit", "float")),
)


@functools.lru_cache(maxsize=256)
def _proxy_class(special: tuple[str, ...], is_callable: bool) -> type:
    """Return a class of proxies with these special methods, which Python seeks in the class."""

    def forwarded(name: str) -> Callable[..., Value]:
        return lambda self, *arguments: parts_of(self)[1].member(self, name)(*arguments)

    members: dict[str, Value] = {name: forwarded(name) for name in special}
    if is_callable:
        members["__call__"] = lambda self, /, *a, **k: parts_of(self)[1].call(self, *a, **k)
    return type("Proxy", (Proxy,), members | {"__slots__": (), "__hash__": Proxy.__hash__})


def proxy_of(real: Value, stand_ins: Value, *, fresh: bool = False) -> Value:
    if real is np.r_ or real is np.c_:
        return _Concatenator(np.concatenate if real is np.r_ else np.column_stack)
    if isinstance(real, type):
        proxy: Value = object.__new__(_ClassProxy)
    else:
        known = set().union(*map(vars, type(real).__mro__[:-1]))
        special = tuple(name for name in _SPECIAL_METHODS if name in known)
        proxy = object.__new__(_proxy_class(special, callable(real)))
    object.__setattr__(proxy, "parts", (real, stand_ins, fresh))
    return proxy


class _ClassProxy(Proxy):
    __slots__ = ()
    __hash__ = Proxy.__hash__

    def __getattribute__(self, name: str) -> Value:
        real = real_of(self)
        if name == "dtype" and real.__module__ in ("builtins", "numpy"):  # numpy asks for it
            return np.dtype(real)
        return Proxy.__getattribute__(self, name)

    def __call__(self, /, *arguments: Value, **options: Value) -> Value:
        return parts_of(self)[1].call(self, *arguments, **options)

    def __eq__(self, other: object) -> bool:
        return bool(real_of(self) == real_of(other))

    def __or__(self, other: Value) -> Value:
        return self, other  # for `isinstance`

    def __getitem__(self, _: Value) -> Value:
        return self  # for annotations

    def __ror__(self, other: Value) -> Value:
        return other, self


class _Concatenator:
    """The stand-in of `np.r_` or `np.c_`."""

    def __init__(self, join: Callable[..., Value]) -> None:
        self._join = join

    def __getitem__(self, parts: Value) -> Value:
        return symbolic(self._join([np.atleast_1d(objects(each)) for each in parts]))


def parts_of(proxy: Value) -> tuple[Value, Value, bool]:
    return object.__getattribute__(proxy, "parts")  # type: ignore[no-any-return]


def real_of(value: Value) -> Value:
    return parts_of(value)[0] if issubclass(type(value), Proxy) else value


def as_type(value: Value) -> Value:
    return real_of(value) if type(value) is _ClassProxy else value


def class_of(value: Value) -> type:
    if type(value) is Symbol:
        return value.kind
    return np.ndarray if type(value) is SymbolicArray else type(real_of(value))


def is_instance(value: Value, kinds: Value) -> bool:
    if type(kinds) is tuple:
        return any(is_instance(value, each) for each in kinds)
    return issubclass(class_of(value), real_of(kinds))


def home_of(real: Value) -> str:
    """Return the name of the module that a callable comes from.

    A method that is bound to an object may change it, so it counts as part of "sys".
    """
    owner = getattr(real, "__self__", None)
    if owner is None or isinstance(owner, ModuleType):
        return str(getattr(real, "__module__", None) or type(real).__module__)
    is_random = "random" in type(owner).__module__
    return "numpy" if isinstance(owner, np.ufunc) else "random" if is_random else "sys"


def is_librarys(module: str | None) -> bool:
    """Return whether a module is Python's own or a numerical library's, and so is not followed."""
    return (module or "").partition(".")[0] in _LIBRARIES
