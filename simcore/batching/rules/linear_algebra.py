"""Rules for `numpy.linalg`. A run whose matrix is nearly singular is left to LAPACK."""

import numpy as np

from simcore.batching.paths import current_path
from simcore.batching.rounding import note_margins
from simcore.batching.rules.kernels import SMALLEST_PIVOT, eliminate
from simcore.batching.rules.table import (
    Function,
    floats_of,
    not_finite,
    require,
    result,
    rule,
    unless,
)
from simcore.batching.stacks import Data, Stack, Value
from simcore.numerics import matrices
from simcore.numerics.matrix_kernels import factorise_once

_SlogdetResult = type(np.linalg.slogdet(np.eye(1)))
_SMALLEST_SINGULAR_VALUE = 1e-6  # relative; above it, no cut-off in common use has an effect


def square(matrix: Value) -> Data:
    data = floats_of(matrix)
    require(data.ndim == 3 and data.shape[0] == data.shape[1] > 0)
    return data


def right_side(matrix: Data, values: Value) -> Data:
    """Return a vector or matrix as a new matrix, with a column per run if either has that."""
    data = floats_of(values)
    require(data.ndim in (2, 3) and len(data) == len(matrix) and data.size)
    data = data if data.ndim == 3 else data[:, None]
    return _copied(data, max(data.shape[2], matrix.shape[2]))


def _copied(data: Data, width: int) -> Data:
    return data.copy() if data.shape[2] == width else data.repeat(width, axis=2)


def shaped_like(solution: Data, values: Value) -> Stack:
    return Stack(solution if floats_of(values).ndim == 3 else solution[:, 0])


def _eliminated(matrix: Data, right: Data) -> Data:
    """Solve in place, and return the pivots."""
    pivots, doubtful = eliminate(_copied(matrix, right.shape[2]), right)
    unless(doubtful | not_finite(right))
    return pivots


@rule(np.linalg.solve)
def solve(a: Value, b: Value) -> Stack:
    matrix = square(a)
    solution = right_side(matrix, b)
    require(solution.shape[2] > 1)
    _eliminated(matrix, solution)
    return shaped_like(solution, b)


@rule(np.linalg.inv)
def inverse(a: Value) -> Stack:
    return solve(a, Stack(np.eye(len(square(a)))[:, :, None]))


def _pivots(a: Value) -> Data:
    matrix = square(a)
    require(matrix.shape[2] > 1)
    return _eliminated(matrix, np.empty((len(matrix), 0, matrix.shape[2])))


@rule(np.linalg.det)
def determinant(a: Value) -> Value:
    return result(_pivots(a).prod(axis=0))


@rule(np.linalg.slogdet)
def _log_determinant(a: Value) -> Value:
    pivots = _pivots(a)
    sign, size = np.sign(pivots).prod(axis=0), np.log(np.abs(pivots)).sum(axis=0)
    return _SlogdetResult(result(sign), result(size))


def lower_factor(matrix: Data, *, upper: bool) -> Data:
    """Return the lower Cholesky factor, from the lower or the `upper` triangle."""
    require(matrix.shape[2] > 1)
    factor = factorise_once(
        matrices.dense(matrices.transpose(matrix) if upper else matrix), 0.0, 0.0
    )
    sound = matrices.diagonal(factor) ** 2 > SMALLEST_PIVOT * np.abs(matrices.diagonal(matrix))
    if not sound.all():  # the sign of the least eigenvalue decides whether LAPACK raises
        finite = np.moveaxis(np.where(np.isfinite(matrix), matrix, 0.0), -1, 0)
        least = np.linalg.eigvalsh(finite, "U" if upper else "L")[:, 0]
        note_margins(np.where(sound.all(axis=0), 1.0, least))
    unless(~sound.all(axis=0) | not_finite(matrix))
    return factor


@rule(np.linalg.cholesky)
def cholesky(a: Value, *, upper: bool = False) -> Stack:
    factor = lower_factor(square(a), upper=upper)
    return Stack(matrices.transpose(factor) if upper else factor)


def _runs_first(a: Value) -> Data:
    data = floats_of(a)
    require(data.ndim == 3 and data.shape[2] > 1 and data.size)
    unless(not_finite(data))
    return np.moveaxis(current_path().cleaned(data), -1, 0)


def _on_stacks(function: Function) -> None:
    """Add the rule for a function that numpy can apply to many matrices by itself."""

    @rule(function)
    def call(a: Value, *settings: Value, **options: Value) -> Value:
        require(all(isinstance(each, str | int | float) for each in (*settings, *options.values())))
        require(options.get("mode") != "raw" and "raw" not in settings)
        found = function(_runs_first(a), *settings, **options)
        if isinstance(found, tuple):
            return type(found)(*(result(np.moveaxis(each, 0, -1)) for each in found))
        return result(np.moveaxis(found, 0, -1))


for _name in ("eigh", "eigvalsh", "svd", "qr", "pinv", "cond", "matrix_rank"):
    _on_stacks(vars(np.linalg)[_name])


@rule(np.linalg.lstsq)
def _least_squares(a: Value, b: Value, rcond: None = None) -> Value:
    require(rcond is None)
    matrix = floats_of(a)
    rows, columns, width = matrix.shape
    right = right_side(matrix, b)
    left, singular, turned = (
        np.moveaxis(each, 0, -1) for each in np.linalg.svd(_runs_first(a), full_matrices=False)
    )
    unless(~(singular[-1] > _SMALLEST_SINGULAR_VALUE * singular[0]) | not_finite(right))
    scaled = np.einsum("ikr,ijr->kjr", left, right) / singular[:, None]
    solution = np.einsum("kir,kjr->ijr", turned, scaled)
    misfit = np.square(right - np.einsum("ikr,kjr->ijr", matrix, solution)).sum(axis=0)
    residuals = Stack(misfit if rows > columns else np.empty((0, width)))
    return shaped_like(solution, b), residuals, np.int32(min(rows, columns)), Stack(singular)
