"""Which parts of the libraries twinned code may use, and their stand-ins.

The lists are of what is allowed. All else becomes a `Barrier`, so nothing unknown is ever run.
"""

import inspect
import logging
import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import BuiltinMethodType, MethodType
from typing import NoReturn, Self

import numpy as np

from simcore.batching.costs import Work
from simcore.batching.looping import CONSTANTS, Proxy
from simcore.batching.obstacles import present_place
from simcore.batching.paths import counted, current_path, stop
from simcore.batching.rules import densities, indexing, scipy_linalg
from simcore.batching.rules.arithmetic import elementwise
from simcore.batching.rules.table import RULES, Function, apply, data_of, holds_stand_in, ruled
from simcore.batching.stacks import Stack, Value

_COMPILED = frozenset({"numpy", "scipy", "numba", "pandas", "matplotlib", "control", "jax"})
_PURE_MODULES = (
    *("math", "cmath", "statistics", "numpy", "scipy.linalg", "scipy.special", "scipy.signal"),
    *("scipy.spatial.distance", "scipy.optimize._lsap", "control.statefbk", "control.mateqn"),
)
_IMPURE_MODULES = ("numpy.random", "numpy.testing", "numpy.ctypeslib", "numpy.ma", "numpy.matlib")
_IMPURE_WORDS = ("load", "save", "file", "txt", "regex", "buffer", "memory", "strided", "print")
_IMPURE_NAMES = frozenset(
    {"seterr", "seterrcall", "setbufsize", "info", "show_config", "show_runtime", "rvs", "at"}
)
_CHANGERS = frozenset({np.copyto, np.put, np.place, np.putmask, np.put_along_axis})
_NUMBER_TYPES = (int, float, complex, np.generic, np.dtype, np.finfo, np.iinfo)
_DISTRIBUTIONS = frozenset({"rv_generic", "rv_frozen", "multi_rv_generic", "multi_rv_frozen"})
_INDEXERS = (type(np.r_), type(np.c_), type(np.s_))
_MADE_AT_RUN_TIME = 1 << 9  # Py_TPFLAGS_HEAPTYPE
_OVERWRITE = "overwrite_"
_PLAIN_NUMBERS = frozenset({int, float, np.float64})


def is_foreign(module: str) -> bool:
    """Return whether a module's code is kept from being twinned."""
    package = module.partition(".")[0]
    return package in _COMPILED or package in sys.stdlib_module_names


def is_foreign_class(kind: type) -> bool:
    """A class that is made by `exec` or by a call may name a module that it is not in."""
    if kind.__module__ in ("builtins", "abc", "types") and kind.__flags__ & _MADE_AT_RUN_TIME:
        return vars(sys.modules[kind.__module__]).get(kind.__name__) is kind
    return is_foreign(kind.__module__)


def _within(module: str, packages: tuple[str, ...]) -> bool:
    return any(module == each or module.startswith(each + ".") for each in packages)


def _is_distribution(value: Value) -> bool:
    return any(each.__name__ in _DISTRIBUTIONS for each in type(value).__mro__)


def is_pure(value: Value) -> bool:
    """Return whether `value` is of a library, and computes from its arguments and nothing else."""
    if isinstance(value, type):
        return value is np.ndarray or (issubclass(value, _NUMBER_TYPES) and value is not bool)
    if isinstance(value, (np.ufunc, *_INDEXERS)) or _is_distribution(value):
        return True
    if not callable(value):
        return False
    name = str(getattr(value, "__name__", ""))
    if name in _IMPURE_NAMES or any(word in name for word in _IMPURE_WORDS):
        return False
    if isinstance(value, MethodType | BuiltinMethodType) and is_pure(value.__self__):
        return True
    module = str(getattr(value, "__module__", ""))
    return _within(module, _PURE_MODULES) and not _within(module, _IMPURE_MODULES)


class _Unchanging(Proxy):
    def __setattr__(self, name: str, value: Value) -> None:
        stop("it changes something that all runs share")

    def __deepcopy__(self, memo: Value) -> Self:
        return self


class Library(_Unchanging):
    """A function, type or distribution for which `is_pure` holds."""

    def __init__(self, real: Value, translate: Function) -> None:
        super().__init__(real)
        vars(self).update(_translate=translate, _freezes=_is_distribution(real))
        vars(self)["_density"] = densities.rule_for(real)  # not in the table, which would keep it
        vars(self)["_most_arguments"] = math.inf
        if isinstance(real, np.ufunc) and real.signature is None:
            RULES.setdefault(real, partial(elementwise, real))
        elif str(getattr(real, "__module__", "")).startswith("scipy.linalg"):
            scipy_linalg.register()
            vars(self)["_most_arguments"] = _before_overwriting(real)

    def _call(self, *arguments: Value, **options: Value) -> Value:
        real = self.real
        if real in _REPLACED:
            return _REPLACED[real](*arguments, **options)
        if self._freezes:
            return Library(real(*map(_shared, arguments), **options), self._translate)
        if len(arguments) > self._most_arguments:
            stop("it may let scipy overwrite an argument; pass the options by name")
        if options and any(name.startswith(_OVERWRITE) for name in options):
            return _overwriting(real, arguments, options)
        if "out" in options:
            target = options.pop("out")
            if isinstance(real, np.ufunc) and "where" in options:  # elsewhere `out` is left alone
                chosen = options.pop("where")
                everywhere = apply(real, *arguments, **options)
                return _into(target, apply(np.where, chosen, everywhere, target))
            return _into(target, apply(real, *arguments, **options))
        if real in _CHANGERS:
            return indexing.change(real, arguments[0], arguments=arguments[1:], options=options)
        if self._density is not None and holds_stand_in(arguments):
            return ruled(self._density, real, arguments=arguments, options=options)
        return apply(real, *arguments, **options)

    __call__ = counted(_call, Work.FUNCTION)

    def __getattr__(self, name: str) -> Value:
        found = vars(self)[name] = self._translate(getattr(self.real, name))
        return found

    def __getitem__(self, key: Value) -> Value:
        return self.real[key] if self.real is np.s_ else apply(self.real.__getitem__, key)

    def __eq__(self, other: object) -> bool:
        return bool(self.real == (other.real if isinstance(other, Proxy) else other))

    def __hash__(self) -> int:
        return hash(self.real)

    def __or__(self, other: Value) -> Value:
        return self.real | (other.real if isinstance(other, Proxy) else other)

    __ror__ = __or__


def _shared(value: Value) -> Value:
    if not isinstance(value, CONSTANTS):
        stop("a frozen distribution can be batched only if its parameters are plain numbers")
    return value


def _before_overwriting(real: Function) -> float:
    """Return how many arguments a function takes before one that lets it overwrite another."""
    with suppress(TypeError, ValueError):  # it has no signature
        for place, name in enumerate(inspect.signature(real).parameters):
            if name.startswith(_OVERWRITE):
                return place
    return math.inf


def _overwriting(real: Function, arguments: tuple[Value, ...], options: dict[str, Value]) -> Value:
    """Call a function that may overwrite arguments, which is safe if they are not used again."""
    flags = {name: options.pop(name) for name in list(options) if name.startswith(_OVERWRITE)}
    names = list(inspect.signature(real).parameters)
    given = dict(zip(names, arguments, strict=False)) | options
    # numpy's `overwrite_input` is about the first argument.
    targets = [name.removeprefix(_OVERWRITE).replace("input", names[0]) for name in flags]
    if not (set(flags) <= set(names) and set(targets) <= given.keys()):
        stop("it lets a library overwrite an argument")
    try:
        return apply(real, *arguments, **options)
    finally:
        for target, allowed in zip(targets, flags.values(), strict=True):
            if allowed and type(given[target]) is Stack:
                given[target].spoil()


def _into(target: Value, value: Value) -> Value:
    data = data_of(value)
    if type(target) is not Stack or (target.shape, target.dtype) != (data.shape[:-1], data.dtype):
        stop("this use of `out` cannot be batched")
    return indexing.overwrite(target, Stack(data))


def _of_numbers(function: Function) -> Function:
    """Take the short way for plain numbers, and work off a generator."""

    def call(*arguments: Value, **options: Value) -> Value:
        if not options and _PLAIN_NUMBERS.issuperset(map(type, arguments)):
            return function(*arguments)
        given = [list(each) if isinstance(each, Iterator) else each for each in arguments]
        return apply(function, *given, **options)

    return call


def _of_sizes(function: Function) -> Function:
    """Take the short way for a new array of floats."""

    def call(*arguments: Value, **options: Value) -> Value:
        if len(arguments) == 1 and not options:
            sizes = arguments[0] if type(arguments[0]) is tuple else arguments
            if all(type(each) is int for each in sizes):
                return Stack(function(*arguments)[..., None], c_order=True)
        return apply(function, *arguments, **options)

    return call


def _along_axis(func1d: Function, axis: int, arr: Value, *others: Value) -> Value:
    lines = apply(np.asarray, arr)
    if lines.ndim != 2 or axis not in (0, 1):
        stop("`apply_along_axis` can be batched only for a matrix")
    found = apply(np.array, [func1d(line, *others) for line in (lines if axis else lines.T)])
    return found if axis else apply(np.moveaxis, found, 0, -1)


_OF_NUMBERS: tuple[Function, ...] = (float, int, *filter(callable, vars(math).values()))
_REPLACED: dict[Value, Function] = {
    **{each: _of_numbers(each) for each in _OF_NUMBERS},
    **{each: _of_sizes(each) for each in (np.zeros, np.ones, np.eye, np.identity)},
    np.empty: _of_sizes(np.zeros),
    np.empty_like: partial(apply, np.zeros_like),
    np.fill_diagonal: indexing.fill_diagonal,
    np.apply_along_axis: _along_axis,
}


def error_state(**treatments: str) -> np.errstate:
    """Do as `np.errstate`, as far as it only silences numpy."""
    if set(treatments.values()) - {"ignore"}:
        stop("numpy cannot raise or warn for one run of a batch")
    return np.errstate(all="ignore")


def write_output(*arguments: Value) -> None:
    """Stand in for `print` or the like. The runs that get here will repeat the call alone."""
    path = current_path()
    path.output = path.output or present_place()
    path.discard_text(arguments)


class QuietLogger(_Unchanging):
    """A logger that writes nothing itself."""

    def __getattr__(self, name: str) -> Value:
        level = logging.getLevelNamesMapping().get(name.upper())
        if name == "isEnabledFor":
            return self.real.isEnabledFor
        if level is None:
            stop(f"a logger's `{name}` cannot be batched")
        if self.real.isEnabledFor(level):
            return lambda *arguments, **options: write_output(*arguments)
        return lambda *arguments, **options: current_path().discard_text(arguments)


class Barrier(_Unchanging):
    """Stands for what cannot be followed. It may be held and passed on, but any use stops."""

    _reason: str

    def __init__(self, real: Value, reason: str) -> None:
        super().__init__(real)
        vars(self)["_reason"] = reason

    def _stop(self, *arguments: Value, **options: Value) -> NoReturn:
        stop(self._reason)

    for_a_library = __repr__ = __abs__ = __mod__ = __rmod__ = __rpow__ = __int__ = _stop
    __call__ = __getattr__ = __getitem__ = __setitem__ = __iter__ = __len__ = __bool__ = _stop
    __contains__ = __enter__ = __exit__ = __str__ = __format__ = __float__ = __index__ = _stop
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __matmul__ = _stop
    __truediv__ = __rtruediv__ = __rmatmul__ = __pow__ = __neg__ = __lt__ = __gt__ = _stop
    __le__ = __ge__ = __eq__ = __ne__ = __hash__ = __next__ = __mro_entries__ = _stop
