"""Arrays of symbols, and numpy's universal functions on them."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from simcore.compiling.graph import (
    C_FUNCTIONS,
    NUMBERS,
    Scalar,
    Symbol,
    Value,
    cast,
    floor_divide,
    kind_of,
    kind_of_dtype,
    logical,
    operate,
    power,
    remainder,
    select,
    truncate,
    widest,
)
from simcore.compiling.obstacles import KeepsState, refuse

_NUMPY_SCALARS = {float: np.float64, int: np.int64, bool: np.bool_}


class SymbolicArray(np.ndarray[Any, Any]):
    """Stands for every array in traced code. It holds symbols and constants, all of one kind."""

    @property
    def dtype(self) -> Value:
        return np.dtype(_kind(objects(self)))

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Value, **options: Value
    ) -> Value:
        return apply_ufunc(ufunc, method, *inputs, **options)

    def __getitem__(self, key: Value) -> Value:
        parts = [_decided(each) for each in (key if isinstance(key, tuple) else (key,))]
        if any(map(has_symbols, parts)):
            return symbolic(_gathered(objects(self), parts))
        return _wrapped(objects(self)[tuple(parts)])

    def __setitem__(self, key: Value, value: Value) -> None:
        if not self.flags.writeable:
            refuse("it writes into an array that outlasts the call", KeepsState)
        own, given = objects(self), objects(value)
        given = _each(partial(cast, kind=_kind(own)), given)
        is_mask = isinstance(key, SymbolicArray) and key.dtype == bool and key.shape == own.shape
        if is_mask and not given.ndim:
            own[...] = _each(select, key, given, own)
            return
        parts = tuple(_decided(each, True) for each in (key if isinstance(key, tuple) else (key,)))
        single = not isinstance(own[parts], np.ndarray)
        own[parts] = given.item() if single else given

    def astype(self, dtype: Value, *_: Value, **__: Value) -> Value:
        return elementwise(partial(cast, kind=kind_of_dtype(dtype)), self)

    def fill(self, value: Value) -> None:
        self[...] = value

    def dot(self, other: Value) -> Value:  # type: ignore[override]
        return symbolic(np.dot(objects(self), objects(other)))

    def mean(self, axis: Value = None, keepdims: bool = False) -> Value:  # type: ignore[override]
        total = self.sum(axis=axis, keepdims=keepdims)
        return total / (self.size // np.size(total))

    def round(self, decimals: int = 0) -> Value:  # type: ignore[override]
        return elementwise(lambda each: round(each, decimals), self)

    def take(self, indices: Value, axis: int | None = None) -> Value:  # type: ignore[override]
        if axis is None:
            return self.ravel()[indices]
        return self[(*[slice(None)] * (axis % self.ndim), indices)]

    def repeat(self, repeats: Value, axis: int | None = None) -> Value:  # type: ignore[override]
        return _wrapped(objects(self).repeat(concrete(repeats), axis))

    def searchsorted(self, v: Value, side: str = "left") -> Value:  # type: ignore[override]
        if has_symbols(self):
            passed = operator.lt if side == "left" else operator.le
            return elementwise(lambda x: sum(passed(each, x) for each in self), v)
        knots = concrete(self).astype(float)
        table = (np.nextafter(knots, np.inf) if side == "left" else knots).tobytes()
        return elementwise(partial(operate, "search", table), v)


def objects(value: Value) -> Value:
    """Return `value` as a plain array of objects. A symbolic array shares its memory with it."""
    if isinstance(value, np.ndarray):
        return value.view(np.ndarray).astype(object, copy=False)
    if isinstance(value, list | tuple) and len(value):
        parts = [objects(each) for each in value]
        if len({each.shape for each in parts}) > 1:
            raise ValueError("the rows of an array differ in shape")
        return np.stack(parts)
    if type(value) is Symbol or isinstance(value, NUMBERS):
        holder = np.empty((), dtype=object)
        holder[()] = value
        return holder
    return objects(list(value)) if len(value) else np.empty(0, dtype=object)


def symbolic(value: Value) -> Value:
    """Return what traced code gets for the result of a numpy function."""
    if isinstance(value, list | tuple):
        parts = [symbolic(each) for each in value]
        return value._make(parts) if hasattr(value, "_make") else type(value)(parts)
    if not isinstance(value, np.ndarray):
        return _wrapped(value) if type(value) is float else value
    if isinstance(value, np.matrix | np.ma.MaskedArray):
        refuse(f"a {type(value).__name__} is not traced")
    plain = value.view(np.ndarray)
    if plain.dtype.kind not in "biufO":
        refuse(f"arrays of type {plain.dtype} are not traced")
    held = objects(plain)
    if plain.dtype == object and len(kinds := set(map(kind_of, held.flat))) > 1:
        held = _each(partial(cast, kind=widest(kinds)), held)
    if not plain.flags.writeable:
        held.flags.writeable = False
    return _wrapped(held)


def _wrapped(held: Value) -> Value:
    if isinstance(held, np.ndarray):
        return held.view(SymbolicArray)
    return held if type(held) is Symbol else _NUMPY_SCALARS[kind_of(held)](held)


def _kind(held: Value) -> type:
    return kind_of(held.flat[0]) if held.size else float


def has_symbols(value: Value) -> bool:
    if isinstance(value, np.ndarray):
        plain = value.view(np.ndarray)
        return plain.dtype == object and Symbol in set(map(type, plain.flat))
    if isinstance(value, list | tuple):
        return any(map(has_symbols, value))
    return type(value) is Symbol


def concrete(value: Value) -> Value:
    """Return a `value` without symbols with true arrays in it. They are copies, and read-only."""
    if isinstance(value, SymbolicArray):
        numbers = objects(value).astype(value.dtype)
        numbers.flags.writeable = False
        return numbers
    return type(value)(map(concrete, value)) if type(value) in (list, tuple) else value


def _each(function: Callable[..., Scalar], *operands: Value) -> Value:
    together = np.broadcast(*map(objects, operands))
    result = np.empty(together.size, dtype=object)
    for place, each in enumerate(together):
        result[place] = function(*each)
    return result.reshape(together.shape)


def elementwise(function: Callable[..., Scalar], *operands: Value) -> Value:
    """Return `function` of each element of the `operands`, which are broadcast together."""
    result = _each(function, *operands)
    return symbolic(result) if result.ndim else _wrapped(result.item())


def _decided(part: Value, integers: bool = False) -> Value:
    """Return a part of an index, with a branch for each symbol in a mask and among `integers`."""
    if not has_symbols(part):
        return concrete(part)
    held = objects(part)
    if _kind(held) is bool:
        return _each(bool, held).astype(bool)
    return _each(operator.index, held).astype(int) if integers else part


def _gathered(table: Value, parts: list[Value]) -> Value:
    """Return `table[parts]`, where some parts are symbolic integers. It is NaN out of range."""
    varying = {place: objects(each) for place, each in enumerate(parts) if has_symbols(each)}
    zeros = [
        np.zeros(varying[place].shape, dtype=int) if place in varying else each
        for place, each in enumerate(parts)
    ]
    position = np.arange(table.size).reshape(table.shape)[tuple(zeros)]
    taken = [each is not None and each is not ... for each in parts]
    for place, index in varying.items():
        from_the_end = any(each is ... for each in parts[:place])
        axis = table.ndim - sum(taken[place:]) if from_the_end else sum(taken[:place])
        length, stride = table.shape[axis], math.prod(table.shape[axis + 1 :])

        def offset(each: Scalar, length: int = length, stride: int = stride) -> Scalar:
            inside = (each >= -length) & (each < length)
            return select(inside, select(each < 0, each + length, each) * stride, math.nan)

        # Indexing an array of offsets in the same way lays them out as the result is.
        offsets = _each(offset, index).reshape(-1, *[1] * (table.ndim - axis - 1))
        shape = (*table.shape[:axis], index.size, *table.shape[axis + 1 :])
        key = [*zeros[:place], np.arange(index.size).reshape(index.shape), *zeros[place + 1 :]]
        position = _each(operator.add, position, np.broadcast_to(offsets, shape)[tuple(key)])

    def chosen(place: Scalar) -> Scalar:
        entries = enumerate(table.flat)
        return reduce(lambda rest, each: select(place == each[0], each[1], rest), entries, math.nan)

    if has_symbols(table):
        return elementwise(chosen, position)
    found = elementwise(partial(operate, "lookup", table.astype(float).tobytes()), position)
    return found.astype(_kind(table))


def _for_truths(name: str, truths: str) -> Callable[..., Scalar]:
    """Return an operation that numpy replaces by the logical one `truths` for two booleans."""
    return lambda a, b: operate(truths if kind_of(a) is kind_of(b) is bool else name, a, b)


def _on_truths(name: str) -> Callable[..., Scalar]:
    return lambda *operands: logical(name)(*(cast(each, bool) for each in operands))


def _ignoring_nan(name: str) -> Callable[..., Scalar]:
    return lambda a, b: select(a != a, b, select(b != b, a, operate(name, a, b)))


SCALAR_FUNCTIONS: dict[str, Callable[..., Scalar]] = {
    **{name: partial(operate, name) for name in C_FUNCTIONS},
    **{f"arc{name[1:]}": partial(operate, name) for name in C_FUNCTIONS if name[0] == "a"},
    "add": _for_truths("add", "or"),
    "multiply": _for_truths("mul", "and"),
    "maximum": _for_truths("max", "or"),
    "minimum": _for_truths("min", "and"),
    "fmax": _ignoring_nan("max"),
    "fmin": _ignoring_nan("min"),
    "clip": lambda x, low, high: operate("min", operate("max", x, low), high),
    "subtract": operator.sub,
    "divide": partial(operate, "div"),
    "negative": operator.neg,
    "positive": operator.pos,
    "conjugate": operator.pos,
    "absolute": abs,
    "power": power,
    "float_power": power,
    "square": lambda x: x * x,
    "reciprocal": partial(operate, "div", 1.0),
    "remainder": remainder,
    "floor_divide": floor_divide,
    "ceil": lambda x: -operate("floor", -x),
    "trunc": truncate,
    "sign": lambda x: select(x > 0, 1, select(x < 0, -1, x - x)),
    "heaviside": lambda x, middle: select(x > 0, 1.0, select(x < 0, 0.0, middle + (x - x))),
    "hypot": lambda *sides: operate("sqrt", sum(each * each for each in sides)),
    "exp2": partial(operate, "pow", 2.0),
    "log2": lambda x: operate("log", x) / math.log(2.0),
    "log10": lambda x: operate("log", x) / math.log(10.0),
    "logaddexp": lambda a, b: operate("max", a, b) + operate("log1p", operate("exp", -abs(a - b))),
    "expit": lambda x: 1.0 / (1.0 + operate("exp", -x)),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180.0)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180.0 / math.pi)),
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
    **{f"logical_{name}": _on_truths(name) for name in ("and", "or", "xor", "not")},
    **{f"bitwise_{name}": logical(name) for name in ("and", "or", "xor")},
    "invert": logical("not"),
}
"""What each universal function does to scalars, by its name in numpy, SciPy or `math`."""


def apply_ufunc(ufunc: np.ufunc, method: str, *inputs: Value, **options: Value) -> Value:
    """Call a universal function, or its `reduce`, `accumulate` or `outer`, on traced values."""
    if method == "__call__" and len(inputs) > ufunc.nin:
        inputs, options["out"] = inputs[: ufunc.nin], inputs[ufunc.nin :]
    out, where = options.pop("out", None), options.pop("where", True)
    out = out[0] if isinstance(out, tuple) else out
    if method == "at" or (where is not True and (out is None or method != "__call__")):
        refuse(f"this use of `{ufunc.__name__}` is not traced")
    if has_symbols(inputs):
        result = _traced_ufunc(ufunc, method, inputs, options)
    else:
        result = symbolic(getattr(ufunc, method)(*concrete(inputs), **options))
    if out is None:
        return result
    out[...] = result if where is True else elementwise(select, where, result, out)
    return out


def _traced_ufunc(ufunc: np.ufunc, method: str, inputs: Value, options: Value) -> Value:
    name, held = ufunc.__name__, [objects(each) for each in inputs]
    if ufunc.signature is not None:  # a product of matrices, which numpy forms from `*` and `+`
        return symbolic(ufunc(*held, **options))
    if options.get("dtype") is not None:
        held = [_each(partial(cast, kind=kind_of_dtype(options["dtype"])), each) for each in held]
    options.pop("dtype", None)
    if name not in SCALAR_FUNCTIONS:
        refuse(f"`{name}` is not traced")
    if method == "__call__" and not options:
        return elementwise(SCALAR_FUNCTIONS[name], *held)
    if method in ("reduce", "accumulate"):
        if name in ("add", "multiply") and _kind(held[0]) is bool:  # a sum counts truth values
            held = [_each(partial(cast, kind=int), held[0])]
        elif name.startswith("logical"):
            held = [_each(partial(cast, kind=bool), held[0])]
    general = np.frompyfunc(SCALAR_FUNCTIONS[name], ufunc.nin, 1, identity=ufunc.identity)
    return symbolic(getattr(general, method)(*held, **options))
