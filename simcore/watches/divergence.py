"""Finding the runs that stayed finite, although their estimate or their loop ran away.

An error runs away if it is far beyond its usual size, and grows. A true state has no usual size,
since a flight may take it anywhere, so it runs away only if its growth is an instability.
"""

from typing import NamedTuple

import numpy as np

from simcore.arrays import Array, Indices, Mask
from simcore.contracts.metric import Frame
from simcore.contracts.plant import Conditions
from simcore.contracts.variable import column, names_of
from simcore.doubts import doubt
from simcore.kernel.assembly import Assembly
from simcore.kernel.flight_errors import EstimationErrors, read, signal_errors
from simcore.kernel.seat import Seat
from simcore.watches import growth
from simcore.watches.consistency import ConsistencyWatch, Errors, is_idle, outages
from simcore.watches.growth import EIGHTH, SAMPLES
from simcore.watches.stability import growth_rates

_ESTIMATE = (
    "the estimate ran away from the truth, and these runs distort every mean; check the "
    "estimator's signs, Jacobians and noises in one of them, with --index"
)
_AFTER_FAULT = "; if the trouble begins with a fault, the estimator does not cope with that fault"
_LOOP = (
    "the loop ran away, and these runs distort every mean; check its stability in one of them, "
    "with --index, and add an [abort] limit to count them as failed"
)
# These thresholds are ours, and benchmarks/divergence.py measures how well they serve.
_FAR = 30.0
"""The multiple of its usual size beyond which an error that grows has run away."""
_LOST = 1e3
"""The multiple at which an estimation error has run away, even if it stays there."""
_VAST = 1e6
"""The multiple of its start, its spread and 1 in SI beyond which no state is in a limit cycle."""
_BEYOND_PRIOR = 2.0
"""The multiple of the prior's sigma at which an estimate is worse than none."""
_SMALLEST = 1e-3
"""In SI, the usual size of a signal whose spread the scenario does not declare."""
_COVERED = 4.0
"""The multiple of its sigma within which an estimation error has not yet begun to run away."""


class _Sample(NamedTuple):
    """Signals (signals, runs) at one instant; or at all, with the samples as a first axis."""

    state: Array
    command: Array
    tracking: Array
    target: Array
    truth: Array
    error: Array
    variance: Array
    outage: Mask


class DivergenceWatch:
    """Keeps a few samples of each run, and judges them at the end."""

    def __init__(self, parts: Assembly, seat: Seat, consistency: ConsistencyWatch) -> None:
        variables, score = seat.signals.variables, parts.specification.score
        self._parts, self._drives, self._consistency = parts, not seat.shadow, consistency
        self._states = parts.world.plant.states
        self._commands = tuple(f"command.{each.name}" for each in parts.commands)
        self._errors = EstimationErrors(parts, seat)
        self._targets = tuple(score.targets)
        self._idle = is_idle(parts)
        known = () if self._idle else variables
        estimated = (
            [f"estimate.{name}" if f"estimate.{name}" in known else name for name in names]
            for names in (score.tracking, score.targets)
        )
        self._tracking = signal_errors(variables, score.tracking, score.targets)
        self._estimated_tracking = signal_errors(variables, *estimated)
        sigmas = {each.name: each.sigma for each in (*self._states, *parts.model.states)}
        self._prior = column(sigmas.get(name, 0.0) for name in self._errors.names)
        self._advice = _ESTIMATE + (_AFTER_FAULT if parts.specification.faults else "")
        self._times: list[float] = []
        self._live: list[Mask] = []
        self._conditions: list[Conditions] = []
        self._samples: list[_Sample] = []

    def observe(self, frame: Frame, live: Mask) -> None:
        error, variance = self._errors(frame)
        # The part of a tracking error that the controller cannot see is an estimation error.
        tracking = np.fmin(np.abs(self._tracking(frame)), np.abs(self._estimated_tracking(frame)))
        self._times.append(frame.time)
        self._live.append(live)
        self._conditions.append(self._parts.world.conditions)
        self._samples.append(
            _Sample(
                state=read(frame, names_of(self._states)),
                command=read(frame, self._commands),
                tracking=tracking,
                target=read(frame, self._targets),
                truth=read(frame, self._errors.names),
                error=error,
                variance=variance,
                outage=outages(self._parts)[None],
            )
        )

    def conclude(self, finished: Mask, *, over: bool) -> None:
        """Warn of those `finished` runs that ran away, with the time at which the first began.

        The others are checked for consistency. A plant's `step` is tried only if all is `over`.
        """
        if len(self._times) < 2:
            return
        picks, samples = self._evenly_spaced()
        self._samples.clear()  # a flight is full of cycles, and the collector comes late
        times = np.array(self._times)[picks]
        errors = Errors(
            self._errors.names,
            times=times,
            truth=samples.truth,
            size=np.abs(samples.error),
            sigma=np.sqrt(np.maximum(samples.variance, 0.0)),
        )
        by_estimate = np.where(self._idle, SAMPLES, self._estimate_onsets(errors, samples.outage))
        # A loop that follows a runaway estimate, or that a shadow only hears, needs no word here.
        judged = finished & (by_estimate == SAMPLES) & self._drives
        by_tracking = _tracking_onsets(samples)
        by_state = self._state_onsets(samples, picks, judged & (by_tracking == SAMPLES), over=over)
        by_loop = np.minimum(by_tracking, by_state)
        for message, onsets, runs in (
            (self._advice, by_estimate, finished & (by_estimate < SAMPLES)),
            (_LOOP, by_loop, judged & (by_loop < SAMPLES)),
        ):
            if runs.any():
                doubt("diverged", message, runs, time=float(times[onsets[runs], runs].min()))
                finished = finished & ~runs
        if not self._idle:
            self._consistency.conclude(errors, finished)

    def _evenly_spaced(self) -> tuple[Indices, _Sample]:
        """Return `SAMPLES` instants of each run's own life, which may end before the others'."""
        times = np.array(self._times)
        whole = _Sample(*(np.array(each) for each in zip(*self._samples, strict=True)))
        lives = np.maximum(np.sum(self._live, axis=0), 1)
        if len(times) == SAMPLES and (lives == SAMPLES).all():
            return np.broadcast_to(np.arange(SAMPLES)[:, None], (SAMPLES, len(lives))), whole
        wanted = np.linspace(times[0], times[lives - 1], SAMPLES)
        picks = np.searchsorted((times[1:] + times[:-1]) / 2.0, wanted)
        return picks, _Sample._make(np.take_along_axis(v, picks[:, None], 0) for v in whole)

    def _estimate_onsets(self, errors: Errors, outage: Mask) -> Indices:
        """The usual size is the reported sigma, or without one the error's own early size."""
        size, sigma, truth = errors.size, errors.sigma, errors.truth
        early = np.maximum(size[: EIGHTH + 1].max(axis=0), _SMALLEST * (self._prior == 0))
        early = np.maximum(early, self._prior)
        usual = np.where(sigma > 0, sigma, early)
        allowed = np.maximum(errors.unavoidable(), _BEYOND_PRIOR * self._prior)
        # Without a covariance, a filter may lag behind the truth, and drift while it is blind.
        lag = np.where(outage[-1], np.inf, np.ptp(truth[-1 - EIGHTH :], axis=0))
        allowed = np.where(np.isnan(sigma[-1]), np.maximum(allowed, lag), allowed)
        recent, usual_now = size[-EIGHTH:], usual[-EIGHTH:]
        far = (recent > np.maximum(_FAR * usual_now, allowed)).any(axis=0)
        lost = (recent > np.maximum(_LOST * np.maximum(usual_now, early), allowed))[-2:].all(axis=0)
        return _onsets(
            size, _COVERED * usual, away=lost | _grows(size, usual_now.min(axis=0), where=far)
        )

    def _state_onsets(self, samples: _Sample, picks: Indices, runs: Mask, *, over: bool) -> Indices:
        """Find the states that grew exponentially, driven by a command or by themselves.

        Either cause must account for half of the observed rate.
        """
        spread = column(each.sigma or _SMALLEST for each in self._states)
        travel = _travel(samples.state, spread)
        vast = travel[-1] > _VAST * np.maximum(np.abs(samples.state[0]), np.maximum(spread, 1.0))
        rising = travel[-1] > 2.0 * travel[-1 - 2 * EIGHTH]  # only to shorten the search
        settled = np.maximum(travel, travel[EIGHTH])  # every signal multiplies as it leaves rest
        end, stage = growth.exponential_growth(settled, runs & (vast | rising))
        grew = (end >= SAMPLES - 1 - stage) | (vast & (end > 0))
        # A growth too late to show its shape may be a step, unless the plant says otherwise.
        sudden = runs & vast & ~grew & (travel[-1] > _FAR * travel[-3])
        if not (grew | sudden).any():
            return np.full(len(runs), SAMPLES)
        end, stage = np.where(sudden, SAMPLES - 1, end), np.where(sudden, 1, stage)
        middle = end - 2 * stage
        marks = np.array([middle - 2 * stage, middle, end])

        def halves(signals: Array) -> Array:
            return np.diff(np.take_along_axis(signals, marks, axis=0), axis=0)

        gains, unstable = halves(np.log(settled)), np.zeros_like(grew)
        for command in np.log(_travel(samples.command, _SMALLEST)).swapaxes(0, 1):
            unstable |= grew & (2.0 * halves(command[:, None]) >= gains).all(axis=0)
        rate = gains[1] / halves(np.array(self._times)[picks][:, None])[1]
        unsure = (grew | sudden) & ~unstable.any(axis=0)
        own = self._own_rates(samples.state, picks, middle, where=unsure, over=over)
        unstable |= unsure & np.where(np.isnan(own), grew, 2.0 * own >= rate)
        onsets = growth.beginning(travel, growth.Exponential(end, stage))
        return np.asarray(np.where(unstable, onsets, SAMPLES).min(axis=0))

    def _own_rates(
        self, states: Array, picks: Indices, sample: Indices, *, where: Mask, over: bool
    ) -> Array:
        """Return the rate at which the plant amplifies each state at its own `sample`, or NaN."""
        rates, instants = np.full(where.shape, np.nan), np.take_along_axis(picks, sample, axis=0)
        for instant in np.unique(instants[where]).tolist():
            asked, conditions = where & (instants == instant), self._conditions[instant]
            runs = np.flatnonzero(asked.any(axis=0))
            found = growth_rates(
                self._parts.world.plant,
                states[(picks[:, runs] == instant).argmax(axis=0), :, runs].T,
                conditions.of(runs, conditions.time),
                interval=float(self._parts.plant_period) if over else None,
            )
            rates[:, runs] = np.where(asked[:, runs], found, rates[:, runs])
        return rates


def _tracking_onsets(samples: _Sample) -> Indices:
    """The usual size is the error's own early size, or the range of the reference."""
    size = np.nan_to_num(samples.tracking)
    early = np.maximum(size[: EIGHTH + 1].max(axis=0), _SMALLEST)
    usual = np.fmax(early, np.ptp(samples.target, axis=0))
    far = size[-EIGHTH:].max(axis=0) > _FAR * usual
    return _onsets(size, usual, away=_grows(size, early, where=far))


def _grows(size: Array, floor: Array, *, where: Mask) -> Mask:
    """Return where an error is growing at the end, or has grown exponentially from its `floor`."""
    if not where.any():
        return where
    greatest = np.maximum(growth.envelope(size), floor)
    exponential = growth.exponential_growth(greatest, where).end > 0
    return where & (growth.grows_steadily(greatest) | exponential)


def _travel(signals: Array, floor: Array | float) -> Array:
    """Return the greatest distance from the start so far, or at least the `floor`."""
    return np.maximum(growth.envelope(np.abs(signals - signals[0])), floor)


def _onsets(size: Array, usual: Array, *, away: Mask) -> Indices:
    """Return the last sample at which the errors that ran `away` were `usual`, or `SAMPLES`."""
    if not away.any():
        return np.full(size.shape[-1], SAMPLES)
    covered = growth.last(size <= usual)
    return np.asarray(np.where(away, covered, SAMPLES).min(axis=0))
