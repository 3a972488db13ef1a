"""What the functions of numpy, `math` and Python itself do to symbols."""

import bisect
import math
import operator
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from simcore.compiling.arrays import (
    SCALAR_FUNCTIONS,
    SymbolicArray,
    apply_ufunc,
    concrete,
    elementwise,
    has_symbols,
    objects,
    symbolic,
)
from simcore.compiling.graph import Scalar, Symbol, Value, cast, operate, select
from simcore.compiling.interpolants import horner, interp, interpn
from simcore.compiling.obstacles import refuse

Function = Callable[..., Value]


def _numpy(*names: str) -> set[Function]:
    return {operator.attrgetter(name)(np) for name in names}


_ARRANGING = _numpy(
    *("reshape", "ravel", "transpose", "swapaxes", "moveaxis", "rollaxis", "matrix_transpose"),
    *("squeeze", "expand_dims", "atleast_1d", "atleast_2d", "atleast_3d", "broadcast_to"),
    *("broadcast_arrays", "split", "array_split", "vsplit", "hsplit", "unstack", "flip", "flipud"),
    *("fliplr", "diagonal", "shape", "ndim", "size", "real"),
)
"""They may return a view of their first argument, so they act on its objects even if constant."""
_GENERIC = _numpy(
    *("stack", "vstack", "hstack", "dstack", "column_stack", "concatenate", "append", "insert"),
    *("delete", "block", "tile", "repeat", "roll", "pad", "diag", "triu", "tril", "meshgrid"),
    *("dot", "vdot", "inner", "outer", "tensordot", "einsum", "kron", "cross", "trace", "diff"),
    *("trapezoid", "linalg.multi_dot", "linalg.matrix_power", "linalg.cross", "sort", "argmax"),
    *("argmin", "argsort", "nonzero", "flatnonzero", "take_along_axis"),
)
"""They need only Python's operators, so numpy can apply them to objects."""


def call(function: Value, *arguments: Value, **options: Value) -> Value:
    """Return what a pure function of a library gives for traced arguments."""
    if isinstance(function, np.ufunc):
        return apply_ufunc(function, "__call__", *arguments, **options)
    if isinstance(owner := getattr(function, "__self__", None), np.ufunc):
        return apply_ufunc(owner, function.__name__, *arguments, **options)
    if function in _ALWAYS:
        return _ALWAYS[function](*arguments, **options)
    varies = has_symbols([*arguments, *options.values()])
    if function in _ARRANGING or (varies and function in _GENERIC):
        return _on_objects(function, *arguments, **options)
    if not varies:
        plain = {name: concrete(each) for name, each in options.items()}
        result = function(*concrete(arguments), **plain)
        return result if function.__module__ in ("math", "builtins") else symbolic(result)
    name = getattr(function, "__name__", type(function).__name__)
    is_scipys = function.__module__.startswith("scipy")
    if (rule := _SCIPY_RULES.get(name) if is_scipys else _RULES.get(function)) is None:
        refuse(f"`{name}` is not traced")
    return rule(*arguments, **options)


def _on_objects(function: Function, *arguments: Value, **options: Value) -> Value:
    def plain(value: Value) -> Value:
        if type(value) in (list, tuple):
            return type(value)(map(plain, value))
        if not isinstance(value, SymbolicArray):
            return value
        is_index = value.dtype != float and not has_symbols(value) and value is not arguments[0]
        return concrete(value) if is_index else objects(value)

    if options.get("dtype") is float or function is np.einsum:
        options = {
            name: each for name, each in options.items() if name not in ("dtype", "optimize")
        }
    if function is np.einsum:  # it takes no mixture of objects and numbers
        arguments = (arguments[0], *map(objects, arguments[1:]))
    return symbolic(function(*plain(arguments), **{k: plain(v) for k, v in options.items()}))


def _array(
    value: Value, dtype: Value = None, *, copy: Value = True, ndmin: int = 0, **_: Value
) -> Value:
    if not isinstance(value, SymbolicArray):
        value, copy = symbolic(objects(value)), False
    if dtype is not None and np.dtype(dtype) != value.dtype:
        value = _asarray(value.astype(dtype))
    value = value.copy() if copy else value
    return value.reshape((1,) * (ndmin - value.ndim) + value.shape) if ndmin else value


_asarray = partial(_array, copy=False)


def _full(shape: Value, fill_value: Value, dtype: Value = None, **_: Value) -> Value:
    return _array(symbolic(np.broadcast_to(objects(fill_value), shape)), dtype)


def _full_like(a: Value, fill_value: Value, dtype: Value = None, shape: Value = None) -> Value:
    like = _asarray(a)
    kind = like.dtype if dtype is None else dtype
    return _full(like.shape if shape is None else shape, fill_value, kind)


def _filled_like(value: float) -> Function:
    return lambda a, *arguments, **options: _full_like(a, value, *arguments, **options)


def _method(name: str) -> Function:
    return lambda a, *arguments, **options: getattr(_asarray(a), name)(*arguments, **options)


def _copy_to(target: Value, source: Value, where: Value = True) -> None:
    target[...] = elementwise(select, where, source, target)


def _fill_diagonal(matrix: Value, values: Value) -> None:
    matrix[(np.arange(min(matrix.shape)),) * matrix.ndim] = values


def _where(condition: Value, *sides: Value) -> Value:
    return elementwise(select, condition, *sides) if sides else call(np.nonzero, condition)


def _select(condlist: Value, choicelist: Value, default: Value = 0) -> Value:
    pairs = reversed(list(zip(condlist, choicelist, strict=True)))
    return reduce(lambda rest, pair: elementwise(select, *pair, rest), pairs, default)


def _piecewise(x: Value, condlist: Value, funclist: Value) -> Value:
    x = _asarray(x)
    pieces = [each(x) if callable(each) else each for each in funclist]
    default = pieces.pop() if len(pieces) > len(condlist) else 0.0
    return _select(list(condlist)[::-1], pieces[::-1], default)


def _clip(a: Value, a_min: Value = None, a_max: Value = None, **options: Value) -> Value:
    low, high = options.pop("min", a_min), options.pop("max", a_max)
    raised = a if low is None else call(np.maximum, a, low)
    return call(np.minimum, raised, math.inf if high is None else high, **options)


def _norm(x: Value, ord: Value = None, axis: Value = None, keepdims: bool = False) -> Value:
    sizes = _asarray(x)
    if ord is not None and not isinstance(axis, int) and sizes.ndim > 1:
        refuse("this norm of a matrix is not traced")
    if ord == math.inf:
        return abs(sizes).max(axis=axis, keepdims=keepdims)
    order = 2 if ord is None else ord
    powers = sizes * sizes if order == 2 else abs(sizes) ** order
    return powers.sum(axis=axis, keepdims=keepdims) ** (1.0 / order)


def _eliminated(matrix: Value, right: Value) -> tuple[Value, Scalar]:
    """Return A^-1 B and det A, by Gauss's elimination with partial pivoting."""
    size, determinant = len(matrix), 1.0
    rows = list(symbolic(np.hstack([matrix, right])).astype(float))
    for k in range(size):
        for i in range(k + 1, size):
            if type(rows[i][k]) is Symbol or rows[i][k]:
                swap = operate("pivot", abs(rows[k][k]), abs(rows[i][k]))
                pair = rows[k], rows[i]
                rows[k], rows[i] = _where(swap, *pair[::-1]), _where(swap, *pair)
                determinant = select(swap, -determinant, determinant)
        determinant = determinant * rows[k][k]
        rows[k] = rows[k] * operate("div", 1.0, rows[k][k])
        rows = [row if i == k else row - row[k] * rows[k] for i, row in enumerate(rows)]
    return objects(rows)[:, size:], determinant


def _solve(a: Value, b: Value) -> Value:
    a, b = objects(a), objects(b)
    if b.ndim == 1:
        return _solve(a, b[:, None])[..., 0]
    batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    a, b = (np.broadcast_to(each, batch + each.shape[-2:]) for each in (a, b))
    solved = [_eliminated(a[place], b[place])[0] for place in np.ndindex(batch)]
    return symbolic(np.stack(solved).reshape(b.shape))


def _determinant(a: Value) -> Value:
    a = objects(a)
    found = [_eliminated(a[place], a[place][:, :0])[1] for place in np.ndindex(a.shape[:-2])]
    return symbolic(objects(found).reshape(a.shape[:-2]))[()]


def _sinc(x: Scalar) -> Scalar:
    angle = math.pi * x
    # Below 1e-4 the series is exact to rounding, and its derivative does not cancel.
    near = operate("pivot", abs(angle), 1e-4)
    return select(near, 1.0 - angle * angle / 6.0, operate("div", operate("sin", angle), angle))


def _nan_to_num(x: Value, nan: float = 0.0, posinf: Value = None, neginf: Value = None) -> Value:
    largest = float(np.finfo(float).max)
    ends = largest if posinf is None else posinf, -largest if neginf is None else neginf
    return _select([x != x, x == math.inf, x == -math.inf], [nan, *ends], x)


def _is_close(a: Value, b: Value, rtol: float = 1e-5, atol: float = 1e-8) -> Value:
    return elementwise(lambda x, y: (abs(x - y) <= atol + rtol * abs(y)) | (x == y), a, b)


def _digitize(x: Value, bins: Value, right: bool = False) -> Value:
    if has_symbols(bins) or (np.diff(concrete(bins)) < 0).any():
        refuse("only constant, rising bins are traced")
    return _asarray(bins).searchsorted(x, "left" if right else "right")


def _along_axis(function: Function, axis: int, array: Value, *arguments: Value) -> Value:
    def of_line(line: Value) -> Value:
        return objects(function(symbolic(line), *arguments))

    return symbolic(np.apply_along_axis(of_line, axis, objects(array)))


def _extreme(builtin: Function, name: str) -> Function:
    def extreme(*arguments: Value, **options: Value) -> Value:
        values = arguments if len(arguments) > 1 else list(arguments[0])
        if options or not has_symbols(values) or isinstance(values[0], list | tuple):
            return builtin(values, **options)
        return reduce(partial(elementwise, partial(operate, name)), values)

    return extreme


def _scalar(function: Function) -> Function:
    """Return `function` for a caller that takes an array of one number for that number."""
    return lambda *arguments: function(*(objects(each).item() for each in arguments))


def _whole(name: str) -> Function:
    return _scalar(lambda x: cast(SCALAR_FUNCTIONS[name](x), int))


_ALWAYS: dict[Function, Function] = {
    np.array: _array,
    np.copy: _array,
    np.asarray: _asarray,
    np.asanyarray: _asarray,
    np.ascontiguousarray: partial(_asarray, ndmin=1),
    np.empty: lambda *arguments, **options: call(np.zeros, *arguments, **options),
    np.copyto: _copy_to,
    np.fill_diagonal: _fill_diagonal,
    np.piecewise: _piecewise,
    np.apply_along_axis: _along_axis,
    np.fromiter: lambda values, dtype, count=-1: _array(list(values), dtype),
    np.vectorize: lambda function, otypes=None: partial(elementwise, function),
    min: _extreme(min, "min"),
    max: _extreme(max, "max"),
    math.prod: math.prod,
    math.fsum: sum,
}
"""They share memory, write into an argument, or take functions or iterators that hide symbols."""
_RULES: dict[Function, Function] = {
    **{
        getattr(np, name): _method(name)
        for name in (
            *("sum", "prod", "min", "max", "any", "all", "mean", "cumsum", "cumprod", "round"),
            *("take", "searchsorted"),
        )
    },
    **{
        getattr(math, name): _scalar(function)
        for name, function in SCALAR_FUNCTIONS.items()
        if hasattr(math, name) and name != "remainder"  # which rounds otherwise than numpy's
    },
    **{getattr(math, name): _whole(name) for name in ("floor", "ceil", "trunc")},
    **{kind: _scalar(partial(cast, kind=kind)) for kind in (float, int, bool)},
    math.log: lambda x, base=math.e: call(np.log, x) / call(np.log, base),
    np.float64: lambda x: _asarray(x, float)[()],
    np.amin: _method("min"),
    np.amax: _method("max"),
    np.around: _method("round"),
    np.count_nonzero: lambda a, **options: (_asarray(a) != 0).sum(**options),
    np.full: _full,
    np.full_like: _full_like,
    np.zeros_like: _filled_like(0.0),
    np.empty_like: _filled_like(0.0),
    np.ones_like: _filled_like(1.0),
    np.isscalar: lambda value: type(value) is Symbol,
    np.where: _where,
    np.select: _select,
    np.choose: lambda a, choices: _select([a == k for k in range(len(choices))], choices, math.nan),
    np.clip: _clip,
    np.interp: interp,
    np.digitize: _digitize,
    np.polyval: horner,
    np.polynomial.polynomial.polyval: lambda x, c: horner(c[::-1], x),
    np.sinc: partial(elementwise, _sinc),
    np.nan_to_num: _nan_to_num,
    np.isclose: _is_close,
    np.allclose: lambda *arguments, **options: call(np.all, _is_close(*arguments, **options)),
    np.linalg.norm: _norm,
    np.linalg.vector_norm: _norm,
    np.linalg.solve: _solve,
    np.linalg.inv: lambda a: _solve(a, np.eye(objects(a).shape[-1])),
    np.linalg.det: _determinant,
    bisect.bisect_left: lambda knots, x: _asarray(knots).searchsorted(x, "left"),
    bisect.bisect_right: lambda knots, x: _asarray(knots).searchsorted(x, "right"),
}
_SCIPY_RULES: dict[str, Function] = {
    "interpn": interpn,
    **{name: _RULES[getattr(np.linalg, name)] for name in ("norm", "solve", "inv", "det")},
}
"""By name, since SciPy is imported only by the code that uses it."""
