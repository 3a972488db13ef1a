"""Products, factors and solves of stacks of small matrices.

A stack has shape (rows, columns, runs). A last axis of length 1 means the same matrix in every
run. No function changes its arguments.
"""

import numpy as np

from simcore.arrays import Array
from simcore.numerics.compiled import kernel


def dense(array: Array) -> Array:
    """Return `array` in the one memory layout that the kernels are compiled for."""
    array = np.ascontiguousarray(array, dtype=np.float64)
    return array if array.flags.writeable else array.copy()


def spread(stack: Array, runs: int) -> Array:
    """Return `stack` with a run axis of full length."""
    return stack if stack.shape[-1] == runs else np.repeat(stack, runs, axis=-1)


def transpose(stack: Array) -> Array:
    return stack.transpose(1, 0, 2)


def diagonal(stack: Array) -> Array:
    """Return the diagonals, with shape (rows, runs)."""
    return np.einsum("iir->ir", stack)  # type: ignore[no-any-return]


def multiply(a: Array, b: Array, *, plus: Array | None = None, scale: float = 1.0) -> Array:
    """Return plus + scale A B."""
    return _product(a, b, plus, scale, False, False)


def multiply_transposed(
    a: Array, b: Array, *, plus: Array | None = None, scale: float = 1.0, symmetric: bool = False
) -> Array:
    """Return plus + scale A B'. With `symmetric`, the lower triangle is computed and mirrored."""
    return _product(a, b, plus, scale, True, symmetric)


def apply(matrix: Array, vector: Array) -> Array:
    """Return M v for vectors of shape (columns, runs)."""
    if matrix.shape[2] == 1:
        return matrix[:, :, 0] @ vector
    return multiply(matrix, vector[:, None])[:, 0]


def sandwich(outer: Array, inner: Array, plus: Array | None = None) -> Array:
    """Return A P A' + plus for a symmetric P. The result is exactly symmetric."""
    return multiply_transposed(outer, multiply(outer, inner), plus=plus, symmetric=True)


def cholesky(covariance: Array) -> Array:
    """Return the lower factor L with L L' = P.

    A direction without variance gives a zero column. A run whose matrix is indefinite by more
    than rounding gives NaN.
    """
    return _cholesky(dense(covariance))


def solve_lower(factor: Array, right: Array) -> Array:
    """Return X with L X = B. Rows that belong to a zero column of L are zero."""
    return _solve(factor, right, False)


def solve_factored(factor: Array, right: Array) -> Array:
    """Return X with L L' X = B. Rows that belong to a zero column of L are zero."""
    return _solve(factor, right, True)


def pseudo_inverse(matrix: Array) -> Array:
    """Return A' (A A')^-1, which gives the shortest solution. Rows of zeros are passed over."""
    return transpose(solve_factored(cholesky(multiply_transposed(matrix, matrix)), matrix))


def triangularise(wide: Array) -> Array:
    """Return the lower triangular L with L L' = A A', by Householder reflections of A."""
    return _triangularise(np.array(wide, dtype=np.float64, order="C"))


def _solve(factor: Array, right: Array, both: bool) -> Array:
    runs = max(factor.shape[2], right.shape[2])
    if factor.shape[0] != right.shape[0]:
        raise ValueError(f"cannot solve a system of shape {factor.shape} for {right.shape}")
    solution = np.empty((right.shape[0], right.shape[1], runs))
    solution[...] = right
    _substitute(dense(spread(factor, runs)), solution, both)
    return solution


_NOTHING = np.zeros((0, 0, 1))


def _product(
    a: Array, b: Array, plus: Array | None, scale: float, transposed: bool, symmetric: bool
) -> Array:
    start = _NOTHING if plus is None else dense(plus)
    return _accumulate(dense(a), dense(b), start, float(scale), transposed, symmetric)


@kernel
def _accumulate(
    a: Array, b: Array, start: Array, scale: float, transposed: bool, symmetric: bool
) -> Array:
    rows, inner = a.shape[0], a.shape[1]
    columns = b.shape[0] if transposed else b.shape[1]
    runs = max(a.shape[2], b.shape[2], start.shape[2])
    if inner != (b.shape[1] if transposed else b.shape[0]):
        raise ValueError("the matrices of a product do not fit each other")
    if start.shape[0] and (start.shape[0] != rows or start.shape[1] != columns):
        raise ValueError("the matrix added to a product has another shape")
    for width in (a.shape[2], b.shape[2], start.shape[2]):
        if width != 1 and width != runs:
            raise ValueError("the matrices of a product differ in their number of runs")

    # Jacobians are mostly zeros, so entries that are zero in every run are skipped.
    a_used = _used_entries(a)
    b_used = _used_entries(b)
    out = np.empty((rows, columns, runs))
    for i in range(rows):
        for j in range(i + 1 if symmetric else columns):
            if start.shape[0] and start.shape[2] > 1:
                for r in range(runs):
                    out[i, j, r] = start[i, j, r]
            else:
                first = start[i, j, 0] if start.shape[0] else 0.0
                for r in range(runs):
                    out[i, j, r] = first
            for k in range(inner):
                p, q = (j, k) if transposed else (k, j)
                if not (a_used[i, k] and b_used[p, q]):
                    continue
                if a.shape[2] == runs and b.shape[2] == runs:
                    for r in range(runs):
                        out[i, j, r] += scale * a[i, k, r] * b[p, q, r]
                elif b.shape[2] == runs:
                    weight = scale * a[i, k, 0]
                    for r in range(runs):
                        out[i, j, r] += weight * b[p, q, r]
                elif a.shape[2] == runs:
                    weight = scale * b[p, q, 0]
                    for r in range(runs):
                        out[i, j, r] += weight * a[i, k, r]
                else:
                    weight = scale * a[i, k, 0] * b[p, q, 0]
                    for r in range(runs):
                        out[i, j, r] += weight
            if symmetric and j < i:
                for r in range(runs):
                    out[j, i, r] = out[i, j, r]
    return out


@kernel
def _used_entries(stack: Array) -> Array:
    used = np.empty((stack.shape[0], stack.shape[1]))
    for i in range(stack.shape[0]):
        for j in range(stack.shape[1]):
            found = stack[i, j, 0] != 0.0
            if not found:
                for r in range(stack.shape[2]):
                    found |= stack[i, j, r] != 0.0
            used[i, j] = found
    return used


@kernel
def _cholesky(matrix: Array) -> Array:
    size, runs = matrix.shape[0], matrix.shape[2]
    factor = np.empty((size, size, runs))
    inverse = np.empty(runs)
    trace = np.empty(runs)
    for r in range(runs):
        trace[r] = 0.0
    for j in range(size):
        for r in range(runs):
            trace[r] += abs(matrix[j, j, r])
    for j in range(size):
        for i in range(j):
            for r in range(runs):
                factor[i, j, r] = 0.0
        for i in range(j, size):
            for r in range(runs):
                factor[i, j, r] = matrix[i, j, r]
            for k in range(j):
                for r in range(runs):
                    factor[i, j, r] -= factor[i, k, r] * factor[j, k, r]
        for r in range(runs):
            pivot, variance = factor[j, j, r], abs(matrix[j, j, r])
            singular = 0.0 if pivot >= -1e-6 * variance - 1e-13 * trace[r] else np.nan
            inverse[r] = 1.0 / np.sqrt(pivot) if pivot > 1e-15 * variance else singular
        for i in range(j, size):
            for r in range(runs):
                factor[i, j, r] *= inverse[r]
    return factor


@kernel
def _substitute(factor: Array, x: Array, both: bool) -> None:
    size, columns, runs = x.shape
    inverse = np.empty((size, runs))
    for i in range(size):
        for r in range(runs):
            inverse[i, r] = 1.0 / factor[i, i, r] if factor[i, i, r] != 0.0 else 0.0
    for c in range(columns):
        for i in range(size):
            for k in range(i):
                for r in range(runs):
                    x[i, c, r] -= factor[i, k, r] * x[k, c, r]
            for r in range(runs):
                x[i, c, r] *= inverse[i, r]
        for i in range(size - 1 if both else -1, -1, -1):
            for k in range(i + 1, size):
                for r in range(runs):
                    x[i, c, r] -= factor[k, i, r] * x[k, c, r]
            for r in range(runs):
                x[i, c, r] *= inverse[i, r]


@kernel
def _triangularise(work: Array) -> Array:
    rows, columns, runs = work.shape
    factor = np.zeros((rows, rows, runs))
    length, weight, overlap = np.empty(runs), np.empty(runs), np.empty(runs)
    for i in range(min(rows, columns)):
        for r in range(runs):
            length[r] = 0.0
        for k in range(i, columns):
            for r in range(runs):
                length[r] += work[i, k, r] ** 2
        for r in range(runs):
            norm = np.sqrt(length[r])
            weight[r] = 1.0 / (norm * (norm + abs(work[i, i, r]))) if norm != 0.0 else 0.0
            length[r] = norm if work[i, i, r] >= 0.0 else -norm
            work[i, i, r] += length[r]
            factor[i, i, r] = norm
        for j in range(i + 1, rows):
            for r in range(runs):
                overlap[r] = 0.0
            for k in range(i, columns):
                for r in range(runs):
                    overlap[r] += work[j, k, r] * work[i, k, r]
            for k in range(i, columns):
                for r in range(runs):
                    work[j, k, r] -= weight[r] * overlap[r] * work[i, k, r]
            for r in range(runs):
                factor[j, i, r] = -work[j, i, r] if length[r] > 0.0 else work[j, i, r]
    return factor
