"""Crossing a span in halves, quarters and so on, each column in the steps that it needs.

The method is the explicit one or, where a mode is faster than the step, the exponential one. Steps
start at multiples of their length, so that columns whose slope reads the time can share calls.
"""

import numpy as np

from simcore.arrays import Array, Indices, Mask
from simcore.doubts import doubt
from simcore.numerics.accuracy import Accuracy
from simcore.numerics.chatter import ROUGH, slide
from simcore.numerics.differences import anywhere, largest_among_copies
from simcore.numerics.equation import Equation, TimeNeeded
from simcore.numerics.trial_steps import (
    Stage,
    Trial,
    explicit_step,
    exponential_step,
    fastest_mode,
    local_slopes,
)

TICKS = 2**44
"""The shortest steps in one span."""
BELIEVABLE = 0.2
"""The error, as a share of its change, below which even a failed step shows a state's movement."""
LAST_RESORT = TICKS // 2**18
"""The step below which such a guess is used. A state that starts from rest has nothing better."""
SPAN_SHARE = 1 / 16
"""A step that moves less than this share of the span's movement is allowed as much error."""
_STALE = 12
"""The attempts after which the fastest mode is measured again."""
_BUDGET, _ATTEMPTS_PER_DIGIT, _LAST_ATTEMPT = 2500, 50, 3500
"""Beyond the budget of attempts the tolerance is eased, with a warning, and then the run lost."""
_CHATTER_STEPS, _CHATTER_TICKS = 4, TICKS // 32
"""So many rough steps so close together may be chatter."""
_CRAWL = 2.0**-10
"""A step so short that even an error within rounding counts as rough."""
_PATIENCE = 600
"""The attempts after which rough steps at any distance may be chatter."""


class Refinement:
    """The columns' progress through a span."""

    def __init__(self, span: Equation, state: Array, *, rate: Array, accuracy: Accuracy) -> None:
        self._span, self._state, self._rate = span, state.copy(), rate.copy()
        self._start, self._accuracy = state, accuracy
        self._scale, self._likely_scale = np.zeros((2, *state.shape))
        self._fastest = np.zeros(state.shape[1])
        self._position, self._ticks = np.zeros((2, state.shape[1]), dtype=np.int64)
        self._attempts, self._measured = np.zeros((2, state.shape[1]), dtype=np.int64)
        self._rough, self._first_rough = np.zeros((2, state.shape[1]), dtype=np.int64)
        self._suspected, self._creeps = np.zeros((2, state.shape[1]), dtype=bool)
        self._steepest, self._timed = np.zeros(state.shape), False

    def finish(self, first: Trial, failed: Mask, *, far_off: Mask, owner: str) -> Array:
        """Return the state at the span's end, given the `first` trial of the whole span."""
        self._guess_scale(np.arange(len(failed)), first)
        self._state = np.where(failed, self._state, first.end)
        self._position[~failed] = TICKS
        self._ticks[:] = np.where(far_off, TICKS, TICKS // 2)
        self._fastest[far_off] = np.inf
        while (columns := self._next()).size:
            try:
                self._advance(columns)
            except TimeNeeded:
                self._timed = True
        for column, error in self._span.refusals.items():
            if not np.isfinite(self._state[:, column]).all():
                raise error
        doubt(
            "integration",
            f"{owner} changes too fast or too roughly to be integrated accurately in {_BUDGET} "
            "steps per `max_step`; shorten `max_step`, or smooth or leave out its fastest part",
            runs=self._attempts > _BUDGET,
        )
        doubt(
            "integration",
            f"{owner} is held on several switches at once, as by dry friction in two places, and "
            "creeps along them in proportion to `max_step`; shorten it, or round the switches off",
            runs=self._creeps,
        )
        return self._state

    def _next(self) -> Indices:
        """Return columns that can share calls. Suspects of chatter wait to slide together."""
        unfinished = self._position < TICKS
        stepping = np.flatnonzero(unfinished & ~self._suspected)
        columns = stepping if stepping.size else np.flatnonzero(unfinished)
        if self._timed and len(columns) > 1:
            columns = columns[self._position[columns] == self._position[columns].min()]
            if stepping.size:
                columns = columns[self._ticks[columns] == self._ticks[columns].max()]
        return columns

    def _advance(self, columns: Indices) -> None:
        if self._suspected[columns[0]]:
            self._slide(columns)
            return
        stiff = self._fastest[columns] * self._ticks[columns] > TICKS
        for exponential in np.unique(stiff).tolist():
            self._attempt(columns[stiff == exponential], exponential)

    def _attempt(self, columns: Indices, exponential: bool) -> None:
        """Try one step. The slope is not called again once the columns have moved."""
        shares = self._ticks[columns] / TICKS
        start = float(self._position[columns[0]] / TICKS) if self._timed else None
        stage = self._span.stage(columns, start, float(shares[0]))
        state, rate = self._state.take(columns, axis=1), self._rate.take(columns, axis=1)
        step = shares * self._span.length
        if exponential:
            slopes = self._measure(columns, stage)
            trial = exponential_step(
                stage, state, rate=rate, step=step, slopes=slopes, timed=self._timed
            )
        else:
            trial = explicit_step(stage, state, rate=rate, step=step)
        excess, floor = self._judge(columns, trial, stage=stage, step=step, stiff=exponential)
        passed = excess <= 1.0
        stale = ~passed & (self._attempts[columns] - self._measured[columns] >= _STALE)
        if stale.any():
            self._measure(columns[stale], self._span.stage(columns[stale], start, 0.0))
        rough = trial.error > ROUGH * trial.movement + floor * (shares > _CRAWL)
        rough &= passed | (self._ticks[columns] == 1)
        if rough.any():
            steepest = rough * np.maximum(trial.movement, np.abs(step * rate)) / shares
            self._note_roughness(columns, steepest)
        self._guess_scale(columns, trial)
        self._move(columns, trial, excess)

    def _judge(
        self, columns: Indices, trial: Trial, *, stage: Stage, step: Array, stiff: bool
    ) -> tuple[Array, Array]:
        """Return the error over what is allowed, and what is allowed apart from the movement."""
        accuracy, state = self._accuracy, self._state.take(columns, axis=1)
        likely = self._likely_scale[:, columns] * (self._ticks[columns] < LAST_RESORT)
        scale = SPAN_SHARE * np.maximum(self._scale[:, columns], likely)
        movement, floor = np.maximum(scale, trial.movement), accuracy.floor(state)
        excess = accuracy.excess(state, error=trial.error, movement=movement)
        if (doubtful := (excess > 1.0) & (excess < np.inf)).any():
            rate = self._rate.take(columns, axis=1)
            # The others' errors drive fast modes, but a long step's own lie in the slow ones.
            others = np.zeros_like(state) if stiff else trial.movement
            driven = accuracy.driven(stage, state, rate=rate, movement=others, step=doubtful * step)
            excess = accuracy.excess(state, error=trial.error, movement=movement + driven)
            floor += accuracy.tolerance * driven
        overdue = np.maximum(self._attempts[columns] - _BUDGET, 0)
        return largest_among_copies(excess / 10.0 ** (overdue / _ATTEMPTS_PER_DIGIT)), floor

    def _measure(self, columns: Indices, stage: Stage) -> Array:
        """Return the Jacobian, and note its fastest mode, per span."""
        state = self._state.take(columns, axis=1)
        step = self._span.length * self._ticks[columns] / TICKS
        reach = np.maximum(self._scale[:, columns], np.abs(step * self._rate[:, columns]))
        slopes = local_slopes(stage, state, reach)
        self._fastest[columns] = largest_among_copies(fastest_mode(slopes) * abs(self._span.length))
        self._measured[columns] = self._attempts[columns]
        return slopes

    def _guess_scale(self, columns: Indices, trial: Trial) -> None:
        state, scale = self._state[:, columns], self._likely_scale[:, columns]
        change = np.abs(trial.end - state)
        credible = BELIEVABLE * np.maximum(change, scale) + self._accuracy.floor(state)
        wild = anywhere(~(trial.error <= credible) | np.isinf(change))
        self._likely_scale[:, columns] = np.where(wild, scale, np.maximum(scale, change))

    def _move(self, columns: Indices, trial: Trial, excess: Array) -> None:
        """Take the steps that passed or cannot be shortened, and choose the next ones."""
        ticks = self._ticks[columns]
        taken = (excess <= 1.0) | (ticks == 1)
        moved = columns[taken]
        self._state[:, moved], self._rate[:, moved] = trial.end[:, taken], trial.rate[:, taken]
        self._scale = np.maximum(self._scale, np.abs(self._state - self._start))
        self._attempts[columns] += 1
        position = self._position[columns] + taken * ticks
        doublings = np.floor(-0.2 * np.log2(excess) - 0.15)
        doublings = np.where(taken, np.clip(doublings, 0, 3), np.maximum(doublings, -4))
        wanted = np.maximum(ticks * 2.0**doublings, 1.0).astype(np.int64)
        aligned = position | TICKS
        self._ticks[columns] = np.minimum(wanted, aligned & -aligned)
        lost = (taken & np.isinf(excess)) | (self._attempts[columns] > _LAST_ATTEMPT)
        self._state[:, columns[lost]] = np.nan
        self._position[columns] = np.where(lost, TICKS, position)

    def _note_roughness(self, columns: Indices, steepest: Array) -> None:
        """Count the rough steps, and set aside the columns that may chatter."""
        rough = anywhere(steepest > 0.0)
        marked = columns[rough]
        apart = self._position[marked] - self._first_rough[marked] > _CHATTER_TICKS
        afresh = marked[apart & (self._attempts[marked] < _PATIENCE)]
        self._rough[afresh], self._first_rough[afresh] = 0, self._position[afresh]
        self._rough[marked] = (self._rough[marked] + 1) % _CHATTER_STEPS
        self._suspected[marked] = self._rough[marked] == 0
        self._steepest[:, marked] = steepest[:, rough]

    def _slide(self, suspects: Indices) -> None:
        """Finish the span of the `suspects` that chatter, and let the others step on."""
        start = float(self._position[suspects[0]] / TICKS) if self._timed else None
        self._measure(suspects, self._span.stage(suspects, start, 0.0))
        end, slid, self._creeps[suspects] = slide(
            self._span,
            suspects,
            state=self._state.take(suspects, axis=1),
            position=self._position[suspects] / TICKS,
            steepest=self._steepest[:, suspects],
            fastest=self._fastest[suspects],
            timed=self._timed,
        )
        self._state[:, suspects[slid]], self._position[suspects[slid]] = end[:, slid], TICKS
        self._suspected[suspects] = False
