"""Content MathML, turned into functions of arrays. No text of a file is ever executed."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from simcore.errors import InputError

Formula = Callable[[Mapping[str, Any]], Any]

_UNARY: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in ("abs", "sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "floor")
} | {"minus": np.negative, "ceiling": np.ceil, "ln": np.log, "root": np.sqrt, "not": np.logical_not}
_CHAINED: dict[str, Callable[..., Any]] = {
    "plus": np.add,
    "times": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.logical_and,
    "or": np.logical_or,
}
_BINARY: dict[str, Callable[..., Any]] = {
    "minus": np.subtract,
    "divide": np.divide,
    "power": np.power,
    "atan2": np.arctan2,
    "lt": np.less,
    "leq": np.less_equal,
    "gt": np.greater,
    "geq": np.greater_equal,
    "eq": np.equal,
    "neq": np.not_equal,
}


def text(node: Element) -> str:
    return "".join(node.itertext()).strip()


def formula(node: Element) -> Formula:
    """Return the function of named values that `node` describes."""
    if node.tag in ("ci", "cn") and len(node):
        raise InputError(f"<{node[0].tag}> in <{node.tag}> is not supported")
    if node.tag == "ci":
        name = text(node)
        return lambda values: values[name]
    if node.tag in ("cn", "pi"):
        number = np.pi if node.tag == "pi" else float(text(node))
        return lambda values: number
    if node.tag == "piecewise":
        return _piecewise(node)
    if node.tag not in ("calculation", "math", "apply", "otherwise"):
        raise InputError(f"<{node.tag}> is not supported")
    if len(node) == 1:
        return formula(node[0])
    if node.tag != "apply" or not len(node):
        raise InputError(f"<{node.tag}> must hold one expression")
    operator = text(node[0]) if node[0].tag == "csymbol" else node[0].tag
    operands = [formula(child) for child in node[1:]]
    if len(operands) == 1 and operator in _UNARY:
        unary = _UNARY[operator]
        return lambda values: unary(operands[0](values))
    join = _BINARY.get(operator) if len(operands) == 2 else None
    if (binary := join or _CHAINED.get(operator)) is None:
        raise InputError(f"<{operator}> with {len(operands)} operands is not supported")
    return lambda values: reduce(binary, [each(values) for each in operands])


def _piecewise(node: Element) -> Formula:
    pieces, defaults = [], []
    for child in node:
        if child.tag == "piece" and len(child) == 2:
            pieces.append((formula(child[0]), formula(child[1])))
        else:
            defaults.append(formula(child))

    def choose(values: Mapping[str, Any]) -> Any:
        result = defaults[0](values) if defaults else np.nan
        for value, condition in reversed(pieces):
            result = np.where(condition(values), value(values), result)
        return result

    return choose
