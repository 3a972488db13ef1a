"""Twins of a plugin's functions, classes and modules: the same code, in a world of stand-ins.

The originals are never changed, so the witness and any later flight find them as they were.
"""

import builtins
import functools
import logging
import operator
import typing
from collections.abc import Callable
from types import (
    CellType,
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)

import numpy as np

from simcore.batching import identity, operators, sharing, standard
from simcore.batching.library import (
    Barrier,
    Library,
    QuietLogger,
    is_foreign,
    is_foreign_class,
    is_pure,
)
from simcore.batching.logs import Logs
from simcore.batching.looping import CONSTANTS
from simcore.batching.obstacles import TWIN_MARK, Obstacle
from simcore.batching.paths import stop
from simcore.batching.rotations import TwinRotation, is_rotation_class
from simcore.batching.stacks import Stack, Value

_COMPILER = "simcore.compiling."
"""Every plant leads to this package, which would be long to twin and could not run so."""
_CACHED = type(functools.cache(len))
_OWN_TO_A_CLASS = ("__init_subclass__", "__subclasshook__", "__abstractmethods__", "_abc_impl")
_OF_MEMORY = frozenset(
    {"ravel", "reshape", "resize", "order", "ascontiguousarray", "asfortranarray", "require"}
    | {"overwrite_a", "overwrite_b", "flags", "strides", "view", "nditer", "id", "is_", "is_not"}
)


class Twins:
    """Makes each twin once. All that it makes is shared by the runs, and guarded against writes."""

    def __init__(self, *, remembered: int | None = None) -> None:
        operators.install()
        self.logs = Logs(remembered)
        self._twins: dict[int, tuple[Value, Value]] = {}
        self.originals: dict[int, Value] = {}
        """What each twin stands for, by its `id`."""
        self.plain_code: dict[CodeType, CodeType] = {}
        """The original of each code object that `identity` has compiled again."""
        self.may_heed_memory = False
        """Whether the code may depend on what a state does not keep: identities, and orders."""
        self.functions = sharing.FunctionWatch()
        for real, replacement in standard.replacements(self.of, self.original):
            self.pair(real, replacement)
        for plain, guarded in sharing.GUARDED.items():
            self.originals[id(guarded)] = plain
        self.pair(operator.is_, identity.same_object)
        self.pair(operator.is_not, lambda *pair: not identity.same_object(*pair))
        self._builtins = {
            "__import__": self.of(__import__),
            identity.HOOK: identity.same_object,
            identity.TYPE_HOOK: self.of(type),
        }

    def pair(self, real: Value, twin: Value) -> Value:
        self._twins[id(real)], self.originals[id(twin)] = (real, twin), real
        return twin

    def original(self, twin: Value) -> Value:
        return self.originals.get(id(twin), twin)

    def has_twin(self, kind: type) -> bool:
        return id(kind) in self._twins and type(self._twins[id(kind)][1]) is sharing.GuardedClass

    def of(self, value: Value) -> Value:
        """Return what twinned code gets in place of `value`."""
        if isinstance(value, CONSTANTS) or id(value) in self.originals:
            return value
        if id(value) not in self._twins:
            try:
                self.pair(value, self._make(value))
            except (Exception, Obstacle) as error:
                known = isinstance(error, Obstacle)
                self.pair(value, Barrier(value, str(error) if known else standard.objection(value)))
        return self._twins[id(value)][1]

    def _make(self, value: Value) -> Value:
        kind = type(value)
        if isinstance(value, ModuleType):
            # Its functions are twinned only when they are reached.
            self.may_heed_memory |= not (is_foreign(value.__name__) or _is_ours(value.__name__))
            return _module(value, self.of)
        if kind is np.ndarray and value.dtype in (bool, np.int64, np.float64, np.complex128):
            return Stack(value[..., None], sealed=sharing.SHARED_WRITE)
        if kind in sharing.GUARDED:
            return self._container(value)
        if isinstance(value, tuple) and not standard.is_harmless(value):
            return tuple.__new__(self.of(kind), map(self.of, value))
        if kind in (frozenset, slice) or standard.is_harmless(value):
            return value
        if isinstance(value, FunctionType | type) and str(value.__module__).startswith(_COMPILER):
            raise Obstacle("batching cannot follow the integration of a plant's equations")
        if kind is FunctionType and not is_foreign(value.__globals__.get("__name__", "")):
            return self._function(value)
        if isinstance(value, type) and not is_foreign_class(value):
            return value if issubclass(value, CONSTANTS) else self._class(value)
        if is_rotation_class(value):
            return TwinRotation
        if is_rotation_class(kind):
            return TwinRotation.from_quat(value.as_quat())
        if is_pure(value):
            return Library(value, self.of)
        return self._wrapper(value) or self._instance(value)

    def _wrapper(self, value: Value) -> Value:
        """Twin what one of Python's wrappers holds, or return None for any other value."""
        of, kind = self.of, type(value)
        if kind in (staticmethod, classmethod):
            return kind(of(value.__func__))
        if kind is property:
            return property(of(value.fget), of(value.fset), of(value.fdel))
        if kind is functools.cached_property:
            made = functools.cached_property(of(value.func))
            made.attrname = value.attrname
            return made
        if kind is MethodType and not is_foreign_class(type(value.__self__)):
            return MethodType(of(value.__func__), of(value.__self__))
        if kind is functools.partial:
            return functools.partial(of(value.func), *of(value.args), **of(value.keywords))
        if kind is _CACHED:
            return _sealing(of(value.__wrapped__))
        return QuietLogger(value) if isinstance(value, logging.Logger) else None

    def _container(self, value: Value) -> Value:
        kind = type(value)
        made = self.pair(value, sharing.GUARDED[kind]())
        if kind in (dict, SimpleNamespace):
            source, target = (value, made) if kind is dict else (vars(value), vars(made))
            dict.update(target, {self.of(key): self.of(each) for key, each in source.items()})
        else:
            kind.__init__(made, [self.of(each) for each in value])
        return made

    def _function(self, real: FunctionType) -> Value:
        if (found := sharing.unguardable(real.__code__)) is not None:
            return lambda *arguments, **options: stop(*found)
        try:
            code = identity.hooked_code(real)
        except Obstacle as obstacle:
            unhooked = obstacle.reason, obstacle.place
            return lambda *arguments, **options: stop(*unhooked)
        self._note_code(real, code)
        if id(real.__globals__) not in self._twins:
            own = {name: real.__globals__.get(name) for name in ("__name__", "__package__")}
            marks = {TWIN_MARK: real.__globals__, "__builtins__": self._builtins}
            self.pair(real.__globals__, own | marks)
        names = self._twins[id(real.__globals__)][1]
        new = [each for each in real.__closure__ or () if id(each) not in self._twins]
        cells = [self.pair(each, CellType()) for each in new]
        closure = tuple(self._twins[id(each)][1] for each in real.__closure__ or ())
        made = self.pair(real, FunctionType(code, names, real.__name__, None, closure))
        made.__defaults__ = self.of(real.__defaults__)
        made.__kwdefaults__ = {k: self.of(v) for k, v in (real.__kwdefaults__ or {}).items()}
        made.__dict__.update({name: self.of(each) for name, each in vars(real).items()})
        for cell, source in zip(cells, new, strict=True):
            cell.cell_contents = self.of(source.cell_contents)
        for name in sharing.globals_used(real.__code__):
            for scope in (vars(builtins), real.__globals__):
                if name in scope:
                    names[name] = self.of(scope[name])
        if real.__name__ in sharing.globals_used(real.__code__) or vars(real):
            self.functions.add(made)
        return made

    def _note_code(self, real: FunctionType, hooked: CodeType) -> None:
        parts = list(sharing.with_nested(real.__code__))
        if sharing.matches_by_type(real.__code__):
            self.logs.keep_all()
        if hooked is not real.__code__:
            self.plain_code.update(zip(sharing.with_nested(hooked), parts, strict=True))
        if not _is_ours(real.__globals__.get("__name__", "")):
            words = {each for part in parts for each in _words(part)}
            self.may_heed_memory |= hooked is not real.__code__ or bool(words & _OF_MEMORY)

    def _class(self, real: type) -> type:
        if type(real).__module__ not in ("builtins", "abc", "typing"):
            raise Obstacle(f"the class `{real.__name__}` has a metaclass of its own")
        bases = [self.of(each) for each in real.__bases__ if each.__module__ != "typing"]
        if id(real) in self._twins:  # a base has referred to it
            return typing.cast(type, self._twins[id(real)][1])
        for base in map(self.original, bases):
            abstract = base.__module__ in ("abc", "collections.abc")
            if not (self.has_twin(base) or base in (object, tuple) or abstract):
                raise Obstacle(f"a subclass of `{base.__name__}` cannot be batched")
        own = vars(real)
        namespace = {name: own[name] for name in ("__module__", "__slots__") if name in own}
        made = sharing.GuardedClass(real.__name__, tuple(bases), namespace)
        made.__qualname__ = real.__qualname__
        self.pair(real, made)
        for name, member in own.items():
            if name in _OWN_TO_A_CLASS or isinstance(member, _DESCRIPTORS):
                continue
            is_code = callable(member) or isinstance(member, classmethod)
            as_it_is = (name.startswith("__") and not is_code) or _is_of_a_named_tuple(own, name)
            if name != "__init__" or member.__module__ != "typing":  # a protocol's own
                type.__setattr__(made, name, member if as_it_is else self.of(member))
        sharing.finish(made)
        return made

    def _instance(self, value: Value) -> Value:
        kind = self.of(type(value))
        if not self.has_twin(type(value)):
            return Barrier(value, standard.objection(value))
        made: Value = self.pair(value, object.__new__(kind))
        for name, each in attributes_of(value).items():
            object.__setattr__(made, name, self.of(each))
        sharing.guard_instances(kind, self.originals)
        return made


_DESCRIPTORS = (MemberDescriptorType, GetSetDescriptorType)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "simcore"


def _words(code: CodeType) -> list[Value]:
    """Return the names that code looks up, and those of the keywords that it passes."""
    keywords = [name for each in code.co_consts if type(each) is tuple for name in each]
    return [*code.co_names, *keywords]


def _is_of_a_named_tuple(members: Value, name: str) -> bool:
    return "_fields" in members and (name == "__new__" or name in members["_fields"])


@functools.lru_cache(maxsize=256)
def _slots(kind: type) -> tuple[str, ...]:
    members = [each for base in kind.__mro__[:-1] for each in vars(base).values()]
    return tuple(each.__name__ for each in members if isinstance(each, MemberDescriptorType))


def attributes_of(instance: Value) -> dict[str, Value]:
    """Return what an instance holds, in its `__dict__` and its slots."""
    kind: Value = type(instance)
    found: dict[str, Value] = instance.__dict__ if kind.__dictoffset__ else {}
    slots = () if kind is SimpleNamespace else _slots(kind)
    if not slots:
        return found
    return found | {name: getattr(instance, name) for name in slots if hasattr(instance, name)}


def _sealing(function: Callable[..., Value]) -> Callable[..., Value]:
    """Stand in for a cached function, whose results all runs share."""

    def sealed(value: Value) -> Value:
        if type(value) is tuple:
            return tuple(map(sealed, value))
        if type(value) is Stack:
            return Stack(value.released(), sealed=sharing.SHARED_WRITE)
        if not isinstance(value, CONSTANTS):
            stop(f"a cached {type(value).__name__} is shared by all runs, and cannot be batched")
        return value

    return functools.cache(lambda *arguments, **options: sealed(function(*arguments, **options)))


def _module(real: ModuleType, translate: Callable[[Value], Value]) -> Value:
    """Return a stand-in for a module, whose members are twinned as they are asked for."""

    class Module:
        __setattr__ = __delattr__ = sharing.refuse

        def __getattr__(self, name: str) -> Value:
            found = vars(self)[name] = translate(getattr(real, name))
            return found

    return Module()
