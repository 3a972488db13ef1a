"""Integrating compiled equations, each column from its own time and in its own steps.

The steps are those of `numerics.refinement` with the Dormand-Prince pair: a span of at most the
longest step is crossed in halves, quarters and so on, under the error test of `numerics.accuracy`.
A column that is stiff, chatters or meets a NaN is left to that integrator's other methods.

The Jacobian of a step comes from the same stages, applied to S' = (df/dx) S + df/dp.
"""

import math
from typing import NamedTuple

import numpy as np

from simcore.arrays import Array, Indices, Mask
from simcore.compiling.machine_code import Program, run
from simcore.numerics.accuracy import LAST_DIGITS, TINY, stiffness_of
from simcore.numerics.compiled import kernel
from simcore.numerics.differences import ROUNDING, Limits, are_copies, largest_among_copies
from simcore.numerics.equation import MARGIN
from simcore.numerics.refinement import BELIEVABLE, LAST_RESORT, SPAN_SHARE, TICKS
from simcore.numerics.trial_steps import ERROR_WEIGHTS, NODES, WEIGHTS

_STAGES = len(NODES)
_MOST_ATTEMPTS = 2000
"""Less than the budget at which the general integrator warns, so that it is the one to do so."""
_STEADY = 8
"""So many steps of one length are no search for a switch, and tell what the span will cost."""
_STIFF_STEPS = 64
"""Beyond so many explicit steps in a span, one exponential step costs a wide batch less."""
_NO_ENTRIES = np.zeros(0, dtype=np.int64)


class Stepped(NamedTuple):
    """The states at the end, their Jacobians if asked for, and any columns that were `left`."""

    state: Array
    jacobian: Array
    left: Mask | None


def advance(
    derivative: Program,
    values: Array,
    intervals: Array,
    *,
    bounds: Limits | None,
    max_step: float,
    tolerance: float,
    by: tuple[int, ...] = (),
) -> Stepped:
    """Integrate each column of `values`, whose first rows are the state and whose last is the time.

    `intervals` is (columns,) or (1,). `by` lists the rows by which the step is differentiated, and
    begins with all states. The Jacobian is (states, by, columns).
    """
    size, width = len(derivative.tape.outputs), values.shape[1]
    entries: tuple[int, Indices, Indices] = (0, _NO_ENTRIES, _NO_ENTRIES)
    if by and (exact := derivative.jacobian(by)):
        entries = (exact.program.address, exact.rows, exact.columns)
    moved, jacobian = np.empty((size, width)), np.empty((size, len(by), width))
    left = np.empty(width, dtype=bool)
    limits = np.empty((0, 2)) if bounds is None else np.hstack(bounds, dtype=float)
    # Perturbed copies of a run must take the same steps, which is certain for a single one.
    attempts = 1 if are_copies() else _MOST_ATTEMPTS
    settings = (derivative.address, limits, float(max_step), float(tolerance), attempts)
    if _advance(*settings, *entries, values, intervals, moved, jacobian, left):
        return Stepped(moved, jacobian, None)
    return Stepped(moved, jacobian, largest_among_copies(left))  # type: ignore[arg-type]


@kernel
def _advance(
    address: int,
    limits: Array,
    max_step: float,
    tolerance: float,
    most_attempts: int,
    jacobian_address: int,
    rows: Indices,
    columns: Indices,
    values: Array,
    intervals: Array,
    moved: Array,
    jacobian: Array,
    left: Mask,
) -> bool:
    """Fill `moved`, `jacobian` and `left`, and return whether no column was left."""
    size, by = jacobian.shape[:2]
    given, rate = np.empty(len(values)), np.empty(size)
    points, rates = np.empty((_STAGES, size)), np.empty((_STAGES, size))
    held, times = np.zeros((_STAGES, size)), np.empty(_STAGES)
    error, movement, allowed = np.empty(size), np.empty(size), np.empty(size)
    origin, scale, likely_scale = np.empty(size), np.empty(size), np.empty(size)
    coupling, taken = np.empty((size, size, 1)), np.empty(64)
    tangents, entries = np.empty((_STAGES + 2, size * by)), np.empty(len(rows) + 1)
    every = True

    for column in range(values.shape[1]):
        for row in range(len(given)):
            given[row] = values[row, column]
        start, interval = given[-1], intervals[column % len(intervals)]
        alive = True
        for i in range(size):
            points[0, i] = given[i]
            alive &= not math.isnan(given[i])
            for j in range(by):
                tangents[-2, i * by + j] = i == j
        spans = max(1, math.ceil(abs(interval) / max_step - 1e-6)) if interval and alive else 0
        length, mark, done = interval / max(spans, 1), math.inf, True

        for span in range(spans):
            begin = start + span * interval / spans
            margin = min(MARGIN + 4.0 * ROUNDING * abs(begin / length), 0.5)
            position, ticks, attempts = 0, TICKS, 0
            for i in range(size):
                origin[i], scale[i], likely_scale[i] = points[0, i], 0.0, 0.0
            while done and position < TICKS:
                step = length * (ticks / TICKS)
                for stage in range(_STAGES):
                    share = (position + NODES[stage] * ticks) / TICKS
                    times[stage] = begin + length * min(max(share, margin), 1.0 - margin)
                    if stage == 0 and attempts:
                        continue  # the slope there is known
                    for i in range(size):
                        total = 0.0
                        for earlier in range(stage):
                            total += WEIGHTS[stage, earlier] * rates[earlier, i]
                        given[i] = points[stage, i] = points[0, i] + step * total
                    given[-1] = times[stage]
                    for i in range(len(limits)):
                        given[i] = min(max(given[i], limits[i, 0]), limits[i, 1])
                    run(address, given, rate)
                    for i in range(len(limits)):
                        at_stop = given[i] == limits[i, int(rate[i] > 0.0)]
                        held[stage, i] = at_stop and abs(rate[i]) > 0.0  # a NaN must stay
                    for i in range(size):
                        rates[stage, i] = 0.0 if held[stage, i] else rate[i]

                excess = 0.0
                for i in range(size):
                    total, fastest = 0.0, 0.0
                    for stage in range(_STAGES):
                        total += ERROR_WEIGHTS[stage] * rates[stage, i]
                        fastest = max(fastest, abs(rates[stage, i]))
                    error[i], movement[i] = abs(step * total), abs(step) * fastest
                    likely = likely_scale[i] if ticks < LAST_RESORT else 0.0
                    reach = max(movement[i], SPAN_SHARE * max(scale[i], likely))
                    allowed[i] = tolerance * reach + LAST_DIGITS * abs(points[0, i]) + TINY
                    ratio = error[i] / allowed[i]
                    excess = max(excess, ratio) if ratio < math.inf else math.inf
                    done &= abs(rates[0, i]) < math.inf

                level = int(math.log2(ticks)) if attempts else 0
                steady = attempts > 0 and taken[level] == _STEADY
                if steady or 1.0 < excess < math.inf:
                    given[-1] = times[0]
                    _couple(
                        address, limits, given, points, rates, movement, step, tolerance, coupling
                    )
                    stiffness = stiffness_of(coupling)[0]
                    excess = _excess(
                        coupling, stiffness, points, movement, error, allowed, tolerance
                    )
                    most = _STIFF_STEPS if stiffness > 1.0 else most_attempts
                    done &= not (steady and (TICKS - position) // ticks > most)

                if by and excess <= 1.0:
                    found, own = _step_tangents(
                        jacobian_address, rows, columns, limits, given, points, held, times,
                        step, entries, tangents,
                    )  # fmt: skip
                    mark = found if mark == math.inf else mark
                    done &= found == mark  # no derivative of the equations tells of a jump
                    excess = max(excess, own / tolerance) if own < math.inf else math.inf

                if attempts == 0 and excess > 1.0:
                    taken[:] = 0.0
                if attempts or excess > 1.0:
                    _guess_scale(points, error, likely_scale)
                attempts += 1
                doublings = -0.2 * math.log2(excess) - 0.15 if attempts > 1 else -1.0
                if excess <= 1.0:
                    position += ticks
                    taken[level] += 1.0
                    for i in range(size):
                        points[0, i], rates[0, i] = points[-1, i], rates[-1, i]
                        held[0, i] = held[-1, i]
                        scale[i] = max(scale[i], abs(points[0, i] - origin[i]))
                    for k in range(size * by):
                        tangents[-2, k] = tangents[-1, k]
                    aligned = position | TICKS
                    ticks = min(ticks << int(min(max(doublings, 0.0), 3.0)), aligned & -aligned)
                else:
                    done &= ticks > 1
                    ticks = max(ticks >> -math.floor(max(doublings, -4.0)), 1)
                done &= position == TICKS or attempts < most_attempts

        for i in range(size):
            end = points[0, i] if alive else math.nan
            if len(limits) and alive:
                end = min(max(end, limits[i, 0]), limits[i, 1])
            moved[i, column] = end
            for j in range(by):
                jacobian[i, j, column] = tangents[-2, i * by + j] if alive else math.nan
        left[column] = not done
        every &= done
    return every


@kernel
def _couple(
    address: int,
    limits: Array,
    given: Array,
    points: Array,
    rates: Array,
    movement: Array,
    step: float,
    tolerance: float,
    coupling: Array,
) -> None:
    """Fill `coupling` with the sizes of the secants over the movements, times the step."""
    size = len(movement)
    rate = np.empty(size)
    for j in range(size):
        reach = movement[j] + (LAST_DIGITS * abs(points[0, j]) + TINY) / tolerance
        for i in range(size):
            given[i] = points[0, i] + (reach if i == j else 0.0)
        for i in range(len(limits)):
            given[i] = min(max(given[i], limits[i, 0]), limits[i, 1])
        run(address, given, rate)
        for i in range(size):
            is_held = len(limits) > 0 and given[i] == limits[i, int(rate[i] >= 0.0)]
            secant = abs(((0.0 if is_held else rate[i]) - rates[0, i]) * step / reach)
            coupling[i, j, 0] = secant if secant < math.inf else 0.0


@kernel
def _excess(
    coupling: Array,
    stiffness: float,
    points: Array,
    movement: Array,
    error: Array,
    allowed: Array,
    tolerance: float,
) -> float:
    """Return the largest error over what is `allowed` and what `Accuracy.driven` adds to that."""
    size = len(movement)
    driven, source = np.zeros(size), np.empty(size)
    for order in range(size, 0, -1):
        for i in range(size):
            rounding = (LAST_DIGITS * abs(points[0, i]) + TINY) / tolerance
            source[i] = movement[i] / stiffness + rounding + driven[i]
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += coupling[i, j, 0] * source[j]
            driven[i] = total / (order * stiffness)
    excess = 0.0
    for i in range(size):
        ratio = error[i] / (allowed[i] + (tolerance * driven[i] if driven[i] < math.inf else 0.0))
        excess = max(excess, ratio) if ratio < math.inf else math.inf
    return excess


@kernel
def _guess_scale(points: Array, error: Array, likely_scale: Array) -> None:
    """Take the change in a step for the states' likely movement, unless its error is as large."""
    for i in range(len(error)):
        change = abs(points[-1, i] - points[0, i])
        floor = LAST_DIGITS * abs(points[0, i]) + TINY
        if not (error[i] <= BELIEVABLE * max(change, likely_scale[i]) + floor < math.inf):
            return
    for i in range(len(error)):
        likely_scale[i] = max(likely_scale[i], abs(points[-1, i] - points[0, i]))


@kernel
def _step_tangents(
    address: int,
    rows: Indices,
    columns: Indices,
    limits: Array,
    given: Array,
    points: Array,
    held: Array,
    times: Array,
    step: float,
    entries: Array,
    tangents: Array,
) -> tuple[float, float]:
    """Take the step for S, from `tangents[-2]` into `tangents[-1]`. The other rows are its rates.

    Returns:
        The mark of the smooth piece in which all stages lie, or NaN; and the largest error on the
        diagonal of S, which has no unit, and shows a fast mode even if the state is at rest.
    """
    size, count = points.shape[1], tangents.shape[1]
    by, mark = np.uint64(count // size), math.nan
    origin, point = tangents[-2], tangents[-1]
    for stage in range(_STAGES):
        rate = tangents[stage]
        for k in range(count):
            point[k], rate[k] = origin[k], 0.0
        for earlier in range(stage):
            weight = step * WEIGHTS[stage, earlier]
            for k in range(count):
                point[k] += weight * tangents[earlier, k]
        for i in range(size):
            given[i] = points[stage, i]
        for i in range(len(limits)):
            given[i] = min(max(given[i], limits[i, 0]), limits[i, 1])
            for j in range(by if held[stage, i] else 0):  # a stop forgets where a state came from
                point[np.uint64(i) * by + np.uint64(j)] = 0.0
        given[-1] = times[stage]
        run(address, given, entries)
        mark = entries[-1] if stage == 0 or entries[-1] == mark else math.nan
        for entry in range(len(rows)):
            weight = 0.0 if held[stage, rows[entry]] else entries[entry]
            target, source = np.uint64(rows[entry]) * by, np.uint64(columns[entry])
            if source >= size:
                rate[target + source] += weight
            else:  # unsigned indices spare numba's test for negative ones, so this is vectorised
                for j in range(by):
                    rate[target + j] += weight * point[source * by + j]
    largest, total = 0.0, 0.0
    for i in range(size):
        diagonal, error = i * (count // size + 1), 0.0
        for stage in range(_STAGES):
            error += step * ERROR_WEIGHTS[stage] * tangents[stage, diagonal]
        largest = max(largest, abs(error) / max(abs(origin[diagonal]), 1.0))
    for k in range(count):
        total += point[k]
    return mark if abs(total) < math.inf else math.nan, largest
