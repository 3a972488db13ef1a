"""Noticing where rounding may decide what a run does.

Sums, products of matrices and the like round otherwise for a batch than for one run. That is
harmless, unless a decision lies on its boundary, as `np.std(window) > 0` does for equal values.
Yet most ties are exact, such as that of a clipped value with its limit. So a pass only notes its
ties. `probes` then repeats it with small errors in the inexact operations, to see if they move.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from simcore.batching.paths import Path, current_path
from simcore.batching.scalars import Scalar
from simcore.batching.stacks import FLOATS, Data, Stack, Value

_SUMS = frozenset(
    {"sum", "mean", "average", "std", "var", "cov", "corrcoef", "polyfit", "convolve"}
    | {"nansum", "nanmean", "nanstd", "nanvar", "fsum", "fmean"}
)
_WEIGHTED_SUMS = frozenset({"matmul", "dot", "vdot", "inner", "einsum", "tensordot"})
INEXACT = frozenset(
    {*_SUMS, *_WEIGHTED_SUMS, "multi_dot", "trace", "cumsum"}
    | {"prod", "norm", "hypot", "dist", "solve", "solve_triangular", "cho_solve", "lstsq", "inv"}
    | {"pinv", "det", "slogdet", "cholesky", "cho_factor", "qr", "svd", "svdvals", "cond"}
    | {"eig", "eigh", "eigvals", "eigvalsh", "expm", "sqrtm", "logsumexp", "pdf", "logpdf"}
    | {"exp", "expm1", "log", "log1p", "log2", "log10", "pow", "cbrt", "sin", "cos", "tan"}
    | {"asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"}
)
"""The names of the functions whose last digits depend on how, or on exactly what, they compute."""
_NEAR = 1e-7
"""A margin below this is a tie. It is the rounding of values up to about 1e8."""
_ERROR = 2.0**-44
"""The relative error that a probe adds: 256 times the precision, to stand out from rounding."""
_LOW_BITS = 2**24 - 1
"""A float without these bits, such as a count or a half, is taken to add up exactly."""


def _from_whole(values: Data) -> Data:
    distance: Data = values - np.rint(values)
    return distance


def _difference(first: Value, second: Value) -> Data:
    """Return the difference, shrunk for values so large that their rounding exceeds `_NEAR`."""
    gap: Data = (first - second) / (1.0 + _NEAR * np.abs(second))
    return gap


_MARGINS: dict[np.ufunc, Callable[..., Data]] = {
    **dict.fromkeys((np.less, np.less_equal, np.greater, np.greater_equal), _difference),
    **dict.fromkeys((np.equal, np.not_equal), _difference),
    **dict.fromkeys((np.sign, np.signbit, np.logical_not, np.heaviside), lambda first, *_: first),
    **dict.fromkeys((np.floor, np.ceil, np.trunc), _from_whole),
    **dict.fromkeys((np.floor_divide, np.remainder, np.fmod), lambda a, b: _from_whole(a / b)),
    np.rint: lambda values: _from_whole(values + 0.5),
    np.arctan2: lambda y, x: np.abs(y) + np.maximum(x, 0.0),
    np.sqrt: lambda values: values,
    **dict.fromkeys((np.arcsin, np.arccos), lambda values: 1.0 - np.abs(values)),
    np.copysign: lambda _, sign: sign,
}


def note_decision(ufunc: np.ufunc, operands: Sequence[Value]) -> None:
    """Note the margins of an elementwise function, if it jumps or its domain ends."""
    margin = _MARGINS.get(ufunc)
    if margin is not None and np.result_type(*operands) == FLOATS:
        note_margins(np.atleast_1d(margin(*operands)))


def note_margins(margins: Data) -> None:
    """Note how far from its boundary each entry of a decision is."""
    if margins.dtype != FLOATS or margins.shape[-1] == 1:
        return
    path, margins = current_path(), np.abs(margins)
    path.margins.append(margins)
    if np.count_nonzero(margins < _NEAR):
        own = margins[..., path.active]
        if (own == 0).any():
            path.note_tie("exact")
        if ((own > 0) & (own < _NEAR)).any():
            path.note_tie("near")


def varies(values: Iterable[Value]) -> bool:
    """Return whether any of `values` differs between runs."""
    for each in values:
        kind = type(each)
        if kind is Scalar or (kind is Stack and each.columns.shape[-1] > 1):
            return True
        if isinstance(each, list | tuple | deque) and varies(each):
            return True
    return False


def inexact_operands(function: Value, operands: tuple[Value, ...]) -> tuple[Value, ...]:
    """Return what to give an inexact function: the operands, with errors if this is a probe."""
    path = current_path()
    name = function.__name__
    if name in _SUMS or (name in _WEIGHTED_SUMS and any(map(_is_vector, operands))):
        for each in operands:
            _note_equal_terms(path, each)
    if path.noise is None or not varies(operands):
        return operands
    return tuple(_perturbed(each, path.noise) for each in operands)


def _is_vector(value: Value) -> bool:
    return type(value) is Stack and value.ndim == 1


def _note_equal_terms(path: Path, terms: Value) -> None:
    """The spread of equal terms is rounding alone, whatever is then done with it."""
    pairs: list[Value] = []
    if type(terms) is Stack:
        if (data := terms.columns).shape[-1] > 1:
            pairs = [data.swapaxes(0, axis) for axis, size in enumerate(terms.shape) if size > 2]
    elif isinstance(terms, list | tuple | deque) and len(terms) > 2:
        ends = terms[0], terms[-1]
        if all(type(each) in (Stack, Scalar) for each in ends):
            pairs = [[each.columns for each in ends]]
    for first, last in ((each[0], each[-1]) for each in pairs):
        if first.dtype == FLOATS and first.shape == last.shape and first.shape[-1] > 1:
            equal = first == last
            if np.count_nonzero(equal) and (equal & _has_low_bits(first))[..., path.active].any():
                path.note_tie("equal terms")


def _has_low_bits(data: Data) -> Data:
    found: Data = data.view(np.int64) & _LOW_BITS != 0
    return found


def perturbed_product(operation: Callable[..., Value], *operands: Value) -> Value:
    """Return a product or quotient in a probe. It is exact, but its operands' last digits are not.

    The error depends on the value alone, so that equal products stay equal. A multiple of a count,
    such as a timer, gets none.
    """
    found = operation(*operands)
    stand_ins = [each for each in (found, *operands) if type(each) in (Stack, Scalar)]
    if not varies([found]) or any(each.columns.dtype != FLOATS for each in stand_ins):
        return found
    data = found.columns
    errors = 2 * _ERROR * np.sin(data.view(np.int64) & _LOW_BITS)
    data = data * (1.0 + errors)
    return Stack(data) if type(found) is Stack else Scalar(data, found.kinds)


def _perturbed(value: Value, noise: np.random.Generator) -> Value:
    if type(value) in (list, tuple, deque):
        return type(value)([_perturbed(each, noise) for each in value])
    if type(value) not in (Stack, Scalar) or value.columns.dtype != FLOATS:
        return value
    data = value.columns
    # All runs get the same errors, so that a run's verdict does not depend on its column.
    shape = (*data.shape[:-1], 1)
    errors = _ERROR * noise.uniform(0.5, 1.5, shape) * np.where(noise.random(shape) < 0.5, -1, 1)
    data = data * (1.0 + errors * _has_low_bits(data))
    return Stack(data) if type(value) is Stack else Scalar(data, value.kinds)
