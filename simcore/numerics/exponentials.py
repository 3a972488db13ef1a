"""Functions of a matrix that differs between runs, by scaling and doubling.

They carry exp(A) - I in place of exp(A), so a slow mode keeps its digits beside a fast one and
badly scaled states cost only time.
"""

import math

import numpy as np

from simcore.arrays import Array, Mask
from simcore.numerics.compiled import kernel
from simcore.numerics.matrices import dense, spread
from simcore.numerics.matrix_kernels import used_entries

_SERIES_NORM = 0.125
_SERIES_TERMS = 10
_ORDERS = 4
_MOST_NOISE_TERMS, _NEGLIGIBLE = 20, 1e-10
"""After two terms below this share of the variances, the rest is near rounding."""
_RUNS_IN_CACHE = 40


def phi_functions(a: Array) -> tuple[Array, Array]:
    """Return phi_0 to phi_4 of A and of A / 2, each (5, states, states, runs).

    phi_0(z) = exp(z), and phi_k+1(z) = (phi_k(z) - 1 / k!) / z.
    """
    return _phi_functions(dense(a))


def accumulated_noise(a: Array, density: Array, interval: float) -> Array:
    """Return the integral of exp(A t) D exp(A' t) over `interval`, for stacks A and D."""
    runs = max(a.shape[2], density.shape[2])
    a, density = dense(spread(a * interval, runs)), dense(density * interval)
    total, slow = np.empty(a.shape), np.empty(runs, dtype=bool)
    _sum_noise_series(a, density, total, slow)
    if slow.any():
        total[:, :, slow] = _accumulated(
            dense(a[:, :, slow]), dense(spread(density, runs)[:, :, slow])
        )
    return total


@kernel
def _sum_noise_series(a: Array, density: Array, total: Array, slow: Mask) -> None:
    """Sum D + (A D + D A') / 2 + ..., passing over the zeros of A.

    That serves if no mode is faster than the step. The runs in which one is are marked as `slow`.
    """
    size, runs = len(a), a.shape[2]
    used = used_entries(a)
    for first in range(0, runs, _RUNS_IN_CACHE):
        width = min(_RUNS_IN_CACHE, runs - first)
        own, term = np.empty((size, size, width)), np.empty((size, size, width))
        work, result = np.empty((size, size, width)), np.empty((size, size, width))
        calm = np.zeros(width)
        for i in range(size):
            for j in range(size):
                for r in range(width):
                    own[i, j, r] = a[i, j, first + r]
                    start = density[i, j, first + r if density.shape[2] > 1 else 0]
                    result[i, j, r] = term[i, j, r] = start
        for order in range(2, _MOST_NOISE_TERMS):
            work[:] = 0.0
            for i in range(size):
                for k in range(size):
                    for j in range(size if used[i, k] else 0):
                        for r in range(width):
                            work[i, j, r] += own[i, k, r] * term[k, j, r]
            share = 1.0 / order
            for i in range(size):
                for j in range(size):
                    for r in range(width):
                        term[i, j, r] = (work[i, j, r] + work[j, i, r]) * share
                        result[i, j, r] += term[i, j, r]
            # Noise reaches a further state's variance with every second term, so two must be small.
            least = 2.0
            for r in range(width):
                calm[r] += 1.0
                for i in range(size):
                    if abs(term[i, i, r]) > _NEGLIGIBLE * abs(result[i, i, r]):
                        calm[r] = 0.0
                least = min(least, calm[r])
            if least == 2.0:
                break
        for r in range(width):
            slow[first + r] = calm[r] < 2.0
        for i in range(size):
            for j in range(size):
                for r in range(width):
                    total[i, j, first + r] = result[i, j, r]


@kernel
def _scaled(a: Array, run: int, small: Array) -> int:
    """Fill `small` with the run's matrix, halved until a series serves. Return the halvings."""
    norm = 0.0
    for i in range(len(a)):
        row = 0.0
        for j in range(len(a)):
            row += abs(a[i, j, run])
        norm = max(norm, row)
    halvings = max(1, math.ceil(math.log2(norm / _SERIES_NORM))) if 0.0 < norm < np.inf else 1
    share = 0.5**halvings
    for i in range(len(a)):
        for j in range(len(a)):
            small[i, j] = share * a[i, j, run]
    return halvings


@kernel
def _product(a: Array, b: Array, diagonal: float, out: Array) -> None:
    """Set `out` to A B + diagonal I."""
    for i in range(len(a)):
        for j in range(len(a)):
            out[i, j] = diagonal if i == j else 0.0
        for k in range(len(a)):
            weight = a[i, k]
            if weight != 0.0:
                for j in range(len(a)):
                    out[i, j] += weight * b[k, j]


@kernel
def _series(small: Array, phi: Array, work: Array) -> None:
    """Fill `phi` with exp - I and phi_1 to phi_4 of a small matrix, by Horner's rule."""
    work.fill(0.0)
    weight = 1.0 / math.gamma(_SERIES_TERMS + 1.0)
    for order in range(_SERIES_TERMS, -1, -1):
        target = phi[min(order, _ORDERS)]
        _product(small, work, weight if order else 0.0, target)
        weight *= order
        for i in range(len(small)):
            for j in range(len(small)):
                work[i, j] = target[i, j]


@kernel
def _phi_functions(a: Array) -> tuple[Array, Array]:
    size, runs = len(a), a.shape[2]
    both = np.empty((2, _ORDERS + 1, size, size, runs))
    small, work = np.empty((size, size)), np.empty((size, size))
    phi = np.empty((_ORDERS + 1, size, size))
    for run in range(runs):
        halvings = _scaled(a, run, small)
        _series(small, phi, work)
        for left in range(halvings, -1, -1):
            if left < halvings:
                _double(phi, work)
            for order in range(_ORDERS + 1 if left < 2 else 0):
                for i in range(size):
                    for j in range(size):
                        both[left, order, i, j, run] = phi[order, i, j] + (order == 0 and i == j)
    return both[0], both[1]


@kernel
def _double(phi: Array, work: Array) -> None:
    """2^k phi_k(2z) = exp(z) phi_k(z) + the sum over j from 1 to k of phi_j(z) / (k - j)!."""
    for order in range(_ORDERS, -1, -1):
        _product(phi[0], phi[order], 0.0, work)
        share = 0.5**order
        for i in range(len(work)):
            for j in range(len(work)):
                total, weight = work[i, j] + 2.0 * phi[order, i, j], 1.0
                for lower in range(order - 1, 0, -1):
                    weight /= order - lower
                    total += weight * phi[lower, i, j]
                phi[order, i, j] = share * total


@kernel
def _accumulated(a: Array, density: Array) -> Array:
    size, runs = len(a), a.shape[2]
    result, phi = np.empty((size, size, runs)), np.empty((_ORDERS + 1, size, size))
    small, work, term = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    total, growth = np.empty((size, size)), phi[0]
    for run in range(runs):
        halvings = _scaled(a, run, small)
        _series(small, phi, work)
        for i in range(size):
            for j in range(size):
                total[i, j] = term[i, j] = 0.5**halvings * density[i, j, run]
        for order in range(2, _SERIES_TERMS + 2):
            _product(small, term, 0.0, work)
            for i in range(size):
                for j in range(size):
                    term[i, j] = (work[i, j] + work[j, i]) / order
                    total[i, j] += term[i, j]
        for _ in range(halvings):  # Q + F Q F', with F = I + growth
            _product(growth, total, 0.0, work)
            for i in range(size):
                for j in range(size):
                    term[j, i] = total[i, j] + work[i, j]
            _product(growth, term, 0.0, work)
            _product(growth, growth, 0.0, small)
            for i in range(size):
                for j in range(size):
                    total[i, j] += term[i, j] + work[i, j]
                    growth[i, j] = 2.0 * growth[i, j] + small[i, j]
        for i in range(size):
            for j in range(size):
                result[i, j, run] = 0.5 * (total[i, j] + total[j, i])
    return result
