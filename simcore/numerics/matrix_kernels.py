"""The compiled loops behind `matrices`. They take C-ordered float64 arrays, with runs innermost."""

import numpy as np

from simcore.arrays import Array
from simcore.numerics.compiled import kernel, traced_as


def _plain_product(
    a: Array, b: Array, start: Array, scale: float, transposed: bool, symmetric: bool
) -> Array:
    product = scale * (a[:, :, None] * (b.swapaxes(0, 1) if transposed else b)).sum(axis=1)
    total: Array = product + start if len(start) else product
    lower = np.tri(len(total), dtype=bool)[:, :, None]
    return np.where(lower, total, total.swapaxes(0, 1)) if symmetric else total


@traced_as(_plain_product)
@kernel
def accumulate(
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
    a_used = used_entries(a)
    b_used = used_entries(b)
    out = np.empty((rows, columns, runs))
    used = np.empty(inner, dtype=np.int64)
    for i in range(rows):
        count = 0
        for k in range(inner):
            used[count] = k
            count += a_used[i, k] != 0.0
        for j in range(i + 1 if symmetric else columns):
            if runs == 1:  # a loop over one run would cost several times its arithmetic
                total = start[i, j, 0] if start.shape[0] else 0.0
                for entry in range(count):
                    place = used[entry]
                    factor = b[j, place, 0] if transposed else b[place, j, 0]
                    total += scale * a[i, place, 0] * factor if factor != 0.0 else 0.0
                out[i, j, 0] = total
                if symmetric:
                    out[j, i, 0] = total
                continue
            if start.shape[0] and start.shape[2] > 1:
                for r in range(runs):
                    out[i, j, r] = start[i, j, r]
            else:
                first = start[i, j, 0] if start.shape[0] else 0.0
                for r in range(runs):
                    out[i, j, r] = first
            for entry in range(count):
                k = used[entry]
                p, q = (j, k) if transposed else (k, j)
                if not b_used[p, q]:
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
def congruence(outer: Array, inner: Array, plus: Array, yes: bool) -> Array:
    half = accumulate(outer, inner, np.empty((0, 0, 1)), 1.0, not yes, not yes)
    return accumulate(outer, half, plus, 1.0, yes, yes)


@kernel
def weighted_spread(offsets: Array, covariances: Array, weights: Array) -> Array:
    size, count, runs = offsets.shape
    total = np.zeros((size, size, runs))
    for i in range(size):
        for j in range(i + 1):
            for k in range(count):
                for r in range(runs):
                    spread = covariances[i, j, k, r] + offsets[i, k, r] * offsets[j, k, r]
                    total[i, j, r] += weights[k, r] * spread
            for r in range(runs):
                total[j, i, r] = total[i, j, r]
    return total


@kernel
def used_entries(stack: Array) -> Array:
    """Return 1 for each entry of a stack that is not zero in every run, else 0."""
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
def factorise(matrix: Array) -> Array:
    """A small pivot magnifies rounding, which can make a singular matrix look indefinite.

    So a run that fails is tried again with each variance raised by 1e-9 of itself. If it still
    fails, the variances that are lost in the rounding of the trace are raised by that rounding.
    """
    factor = factorise_once(matrix, 0.0, 0.0)
    for of_trace in (0.0, 1e-14):
        lost = False
        for r in range(matrix.shape[2] if len(matrix) else 0):
            lost |= np.isnan(factor[-1, -1, r]) and not np.isnan(matrix[-1, -1, r])
        if not lost:
            break
        again = factorise_once(matrix, 1e-9, of_trace)
        for r in range(matrix.shape[2]):
            if np.isnan(factor[-1, -1, r]):
                for i in range(len(matrix)):
                    for j in range(len(matrix)):
                        factor[i, j, r] = again[i, j, r]
    return factor


@kernel
def factorise_once(matrix: Array, raised: float, of_trace: float) -> Array:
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
        for r in range(runs if raised else 0):
            variance, rounding = abs(matrix[j, j, r]), of_trace * trace[r]
            factor[j, j, r] += rounding if variance < rounding else raised * variance
        for r in range(runs):
            pivot, variance = factor[j, j, r], abs(matrix[j, j, r])
            singular = 0.0 if pivot >= -1e-6 * variance - 1e-13 * trace[r] else np.nan
            inverse[r] = 1.0 / np.sqrt(pivot) if pivot > 1e-15 * variance else singular
        for i in range(j, size):
            for r in range(runs):
                factor[i, j, r] *= inverse[r]
    return factor


@kernel
def substitute(factor: Array, x: Array, both: bool) -> None:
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
def whitened_sum(values: Array, covariance: Array) -> Array:
    size, runs = values.shape
    factor, whitened = factorise(without_missing(covariance, values)), np.empty((size, 1, runs))
    for i in range(size):
        for r in range(runs):
            whitened[i, 0, r] = 0.0 if np.isnan(values[i, r]) else values[i, r]
    substitute(factor, whitened, False)
    totals = np.zeros((2, runs))
    for i in range(size):
        for r in range(runs):
            totals[0, r] += whitened[i, 0, r] ** 2
            totals[1, r] += factor[i, i, r] != 0.0
    return totals


@kernel
def looks_sound(mean: Array, covariance: Array) -> bool:
    """Return whether every mean is finite and no variance is negative or NaN."""
    sound = True
    for i in range(mean.shape[0]):
        for r in range(mean.shape[1]):
            sound &= abs(mean[i, r]) < np.inf
    for i in range(covariance.shape[0]):
        for r in range(covariance.shape[2]):
            sound &= covariance[i, i, r] >= 0.0
    return sound


@kernel
def without_missing(covariance: Array, values: Array) -> Array:
    """Return the covariance with zeros in the rows and columns whose value is NaN."""
    missing = False
    for i in range(values.shape[0]):
        for r in range(values.shape[1]):
            missing |= np.isnan(values[i, r])
    if not missing:
        return covariance
    masked = np.empty(covariance.shape)
    for i in range(len(values)):
        for j in range(len(values)):
            for r in range(values.shape[1]):
                masked[i, j, r] = (
                    0.0 if np.isnan(values[i, r] + values[j, r]) else covariance[i, j, r]
                )
    return masked


@kernel
def reflect(work: Array) -> Array:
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
