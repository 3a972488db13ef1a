"""Whether compiled code agrees with the Python that it was traced from, up to rounding."""

import numpy as np

from simcore.arrays import Array
from simcore.compiling.graph import LOGICAL, OPERATIONS, Tape, Value

_CLOSE = 1e-11
"""The relative difference that needs no explanation."""
_JITTER, _TRIALS = 1e-12, 16
"""The relative change of each operation, thousands of roundings, with which the tape is rerun."""
_EXACT = LOGICAL | {"select", "cast", "floor", "rint", "search", "cell"}
_NEIGHBOURS, _DISTANCE = 4, 0.01


def disagreement(tape: Tape, values: Array, compiled: Array, expected: Array) -> bool:
    """Return whether the results differ by more than rounding can explain.

    It explains much where large terms cancel, or where a point lies on a switch.
    """
    if compiled.shape != expected.shape:
        return True
    gap = np.abs(compiled - expected)
    apart = ~(gap <= _CLOSE * np.abs(compiled))
    if not apart.any():
        return False
    columns = apart.any(axis=0)
    spread = _rounding(tape, values[:, columns], compiled[:, columns])
    return bool((apart[:, columns] & ~(gap[:, columns] <= 2.0 * spread)).any())


def _rounding(tape: Tape, values: Array, compiled: Array) -> Array:
    random, shape = np.random.default_rng(0), (_TRIALS, values.shape[1])

    def act(name: str, *operands: Value) -> Value:
        result = np.asarray(OPERATIONS[name](*operands), dtype=float)
        if name in _EXACT:
            return result
        jittered = result * (1.0 + random.uniform(-_JITTER, _JITTER, shape))
        return np.where(result == np.rint(result), result, jittered)  # it may be an index

    with np.errstate(all="ignore"):
        outputs = tape.replay(list(values), act)
        trials = np.array([np.broadcast_to(each, shape) for each in outputs])
        spread: Array = np.nan_to_num(np.abs(trials - compiled[:, None]), nan=np.inf).max(axis=1)
    return spread


def with_neighbours(values: Array, shared: int) -> Array:
    """Return the first column of `values` and some near it, with the same `shared` last rows."""
    points = values[:, :1].repeat(1 + _NEIGHBOURS, axis=1)
    moved = points[: len(points) - shared, 1:]
    shares = np.sin(1.0 + np.arange(moved.size) ** 2.0).reshape(moved.shape)
    moved += _DISTANCE * shares * np.where(moved == 0.0, 1.0, moved)
    return points
