"""Building a component from its options. The constructor's signature is their declaration."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import Field, create_model

from simcore.errors import BrokenComponent, InputError
from simcore.options.checking import KeyedError, Options, parse_options, refuse_unknown
from simcore.tracebacks import PACKAGES

SERVICES = (
    "model",
    "runs",
    "random",
    "period",
    "signals",
    "target",
    "builder",
    "oracle",
    "trace",
    "dispersed",
    "flight_events",
)
"""Arguments that the loop supplies to a constructor which names them. They are not options."""

Factory = Callable[..., Any]
Caller = Callable[[Factory, dict[str, Any]], Any]
"""Calls a factory with its arguments."""


def call_directly(factory: Factory, arguments: dict[str, Any]) -> Any:
    return factory(**arguments)


def name_of(factory: object) -> str:
    return str(getattr(factory, "__qualname__", type(factory).__qualname__))


def is_built_in(code: object) -> bool:
    """Return whether a class or function is one of simcore's own."""
    return str(getattr(code, "__module__", "")).partition(".")[0] in PACKAGES


@cache
def _parameters(factory: Factory) -> Mapping[str, inspect.Parameter]:
    try:
        signature = inspect.signature(factory, eval_str=True)
    except NameError:  # annotations that exist only for a type checker
        signature = inspect.signature(factory)
    return {
        name: parameter
        for name, parameter in signature.parameters.items()
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    }


def declared_options(factory: Factory) -> dict[str, inspect.Parameter]:
    return {name: each for name, each in _parameters(factory).items() if name not in SERVICES}


def asks_for(factory: Factory, service: str) -> bool:
    return service in _parameters(factory)


@cache
def _table(factory: Factory) -> type[Options]:
    fields: dict[str, Any] = {}
    for name, parameter in declared_options(factory).items():
        annotation = parameter.annotation
        untyped = annotation is parameter.empty or isinstance(annotation, str)
        default = ... if parameter.default is parameter.empty else None
        fields[f"option_{name}"] = (Any if untyped else annotation, Field(default, alias=name))
    return create_model("ComponentOptions", __base__=Options, **fields)


def refuse_undeclared(
    factory: Factory, options: Mapping[str, object], siblings: Sequence[str]
) -> None:
    """Refuse a key that is neither an option nor among the `siblings`."""
    known = [*declared_options(factory), *siblings]
    bases = factory.__mro__[1:] if isinstance(factory, type) and not is_built_in(factory) else ()
    for key in (each for each in options if each not in known):
        for base in bases:
            if inspect.isfunction(vars(base).get("__init__")) and key in declared_options(base):
                raise KeyedError(
                    key,
                    f"unknown key; it is an option of {name_of(base)}, which {name_of(factory)} "
                    "has only if its own constructor names it and passes it on; `**kwargs` does "
                    "not count",
                )
    refuse_unknown(options, known)


def construct(
    factory: Factory,
    options: Mapping[str, object],
    services: Mapping[str, object],
    *,
    siblings: Sequence[str] = (),
    folders: Sequence[Path] = (),
    call: Caller = call_directly,
) -> Any:
    """Check `options`, convert their units and call `factory` with them and its services.

    `siblings` are other valid keys of the same table, offered as corrections. A relative path is
    looked for in `folders` before the working folder.
    """
    declared = declared_options(factory)
    refuse_undeclared(factory, options, siblings)
    arguments = {}
    if options or any(each.default is each.empty for each in declared.values()):
        checked = parse_options(_table(factory), dict(options))
        arguments = {name: _locate(getattr(checked, f"option_{name}"), folders) for name in options}
    for name in SERVICES:
        if not asks_for(factory, name):
            continue
        if name == "oracle" and getattr(factory, "oracle", False) is not True:
            raise InputError(f"{name_of(factory)} asks for the truth without `oracle = True`")
        if name not in services:
            offered = ", ".join(services) or "none"
            raise InputError(f'{name_of(factory)} asks for "{name}"; on offer here: {offered}')
        arguments[name] = services[name]
    try:
        return call(factory, arguments)
    except InputError:
        raise
    except Exception as error:
        problem = f"{name_of(factory)} could not be built: {type(error).__name__}: {error}"
        raise BrokenComponent(problem) from error


def _locate(value: object, folders: Sequence[Path]) -> object:
    if isinstance(value, Path):
        return next((folder / value for folder in folders if (folder / value).exists()), value)
    if (type(value) is list or type(value) is tuple) and any(isinstance(v, Path) for v in value):
        return type(value)(_locate(item, folders) for item in value)
    return value
