"""Telling an exact tie from one that rounding decides.

A probe is a copy of all runs that is given the same calls, and adds small errors to the operands
of inexact functions (`rounding`). An exact tie does not move. If a margin moves by more than its
own size, or a value by more than rounding, then a run flown alone might have gone another way.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from simcore.arrays import Indices
from simcore.batching.agreement import close
from simcore.batching.cohorts import Cohorts, Pass
from simcore.batching.obstacles import Obstacle, Place
from simcore.batching.scalars import Scalar
from simcore.batching.stacks import Stack, Value, widened

_CALLS = 4
"""A probe lasts for a whole step, since one method may decide on what another has computed."""
_NOISE = 1e-10
"""What the errors of a probe may add up to, as a part of the largest value."""


class RoundingDecides(Obstacle):
    """The code hangs on last digits, which any batched component of its loop may change."""


class Probes:
    """Starts a probe the 1st, 2nd, 4th... time that a call has a tie at some site."""

    def __init__(self, cohorts: Cohorts) -> None:
        self._cohorts = cohorts
        self._ties: Counter[Hashable] = Counter()
        self._probe: Cohorts | None = None
        self._calls_left = 0
        self._place: Place | None = None

    def check(
        self, action: Callable[[Value, Indices], Value], passes: Sequence[Pass]
    ) -> list[Pass]:
        """Check the `passes` that `action` has just taken, and return those of the probe."""
        for tie, place in {k: v for each in passes for k, v in each.path.ties.items()}.items():
            count = self._ties[tie] = self._ties[tie] + 1
            if not count & (count - 1):
                self._calls_left, self._place = _CALLS, place
        if not self._calls_left:
            self._probe = None
            return []
        self._calls_left -= 1
        self._probe = self._probe or self._cohorts.perturbed()
        repeated = self._probe.call(action)
        if len(repeated) != len(passes) or not all(map(_same, passes, repeated)):
            problem = "rounding decides what happens here; compare with a tolerance"
            raise RoundingDecides(problem, self._place)
        return repeated


def _same(real: Pass, probe: Pass) -> bool:
    ours, theirs, active = real.path.margins, probe.path.margins, real.path.active
    if not np.array_equal(real.runs, probe.runs) or len(ours) != len(theirs):
        return False
    for margin, moved in zip(ours, theirs, strict=True):
        if margin.shape != moved.shape or (np.abs(moved - margin) > margin)[..., active].any():
            return False
    if real.after is None or probe.after is None:
        return real.after is probe.after
    values = [
        _numbers([each.after.leaves, each.answer], each) for each in (real, probe) if each.after
    ]
    if real.after.tree != probe.after.tree or values[0].shape != values[1].shape:
        return False
    # An entry is as large as it is in most runs, since it may just be crossing zero in one.
    sizes = np.where(np.isfinite(values[0]), np.abs(values[0]), 0.0)
    sizes = np.maximum(sizes, np.median(sizes, axis=1, keepdims=True))
    return bool(close(values[0], values[1], sizes, noise=_NOISE).all())


def _numbers(value: Value, own: Pass) -> Value:
    """Return all numbers that differ by run in `value`, as rows with a column per active run."""
    path = own.path
    data = value.columns if type(value) in (Stack, Scalar) else value
    if type(data) is np.ndarray and data.dtype.kind in "bifc" and data.size:
        return widened(data.reshape(-1, data.shape[-1]), path.width)[:, path.active]
    parts = value.values() if isinstance(value, dict) else value
    rows = [_numbers(each, own) for each in parts] if isinstance(value, list | tuple | dict) else []
    return np.concatenate([np.empty((0, len(path.active))), *rows])
