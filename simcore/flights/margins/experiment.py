"""The pulses that one loop needs in one run, and the margins that follow from their responses."""

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from simcore.arrays import Array
from simcore.doubts import Doubt, Kind
from simcore.flights.margins.break_points import BreakPoint
from simcore.flights.margins.copies import Pulse, Response
from simcore.flights.margins.measurement import Measurement
from simcore.numerics.pulse_response import FEWEST_SAMPLES, Complex, PulseResponse
from simcore.numerics.stability_margins import UNKNOWN, UNSTABLE, Loci, Margins

_CURVES = 20
"""The runs below this number keep their open loop's curve."""
_LONGEST_CYCLE = 50
"""The most ticks that are lifted, since each takes a copy of the run."""
_CURVE_POINTS = 300
# The thresholds are our own choices. The first two are relative errors of the open loop.
_GOOD = 0.01
"""0.09 dB or 0.6 degrees. Beyond this, a shorter window is tried."""
_POOR = 0.05
"""0.4 dB or 3 degrees. Beyond this, there is a warning."""
_FLOOR = 0.25
"""The least |S T| that an error is set against: that at gain margins of 15 dB, up or down."""
_OTHER_FACTORS = (30.0, 1000.0, 1.0 / 30.0)
"""Larger pulses for a loop that rounds or has a dead band, and a smaller one for a curved one."""
_CLEARLY = 5.0
"""The phase of a pulse matters if it changes the response this many times more than time does."""
_ERRATIC = 0.25
"""The share of the peak of T by which the responses to nearby pulses may differ: 2 dB."""
_SMALL = 0.25
"""A response is cut short only well after it has last reached this share of its peak."""
_BULK = 0.9
"""Saturation matters until this share of the response's absolute sum has passed."""

Responses: TypeAlias = Mapping[Pulse, Response]
Outcome: TypeAlias = tuple[Measurement, list[Doubt]]


class _Trial(NamedTuple):
    """What the pulses of one size show. The response is `periodic` if it depends on their phase.

    `error` is the greatest absolute error of T at low frequencies. `truncation` and `nonlinearity`
    are relative errors of the open loop. It is `erratic` if pulses at nearby ticks disagree.
    """

    factor: float
    first: Response
    response: PulseResponse
    grows: bool
    error: float = 0.0
    truncation: float = 0.0
    nonlinearity: float = math.inf
    periodic: bool = False
    erratic: bool = False


@dataclass(frozen=True)
class Experiment:
    """The measurement at one break point of one run, over `count` ticks from the tick `start`."""

    run: int
    point: BreakPoint
    start: int
    count: int

    def conduct(self) -> Generator[Sequence[Pulse], Responses, Outcome]:
        """Yield the pulses to fly next, and be sent their responses. Most loops take one round."""
        if self.count < FEWEST_SAMPLES + self._span:
            return self._too_short()
        trial = self._trial(1.0, (yield self._probes(1.0)))
        if trial is None:
            return self._too_short()
        if trial.nonlinearity > _POOR and not (trial.grows or self.point.amplitude):
            responses = yield [each for factor in _OTHER_FACTORS for each in self._probes(factor)]
            others = filter(None, (self._trial(each, responses) for each in _OTHER_FACTORS))
            trial = min([trial, *others], key=lambda each: each.nonlinearity)
        if trial.grows:
            problem = (
                "the response to a pulse still grows when the window ends: the loop is unstable"
            )
            return self._outcome(trial, UNSTABLE, [self._doubt("unstable", problem)])
        if not trial.response.samples.any():
            problem = (
                "nothing of a pulse comes back, so there are no margins: the loop is open there, "
                "or it is held by a limit, a dead band, a lost sample or a fault"
            )
            return self._outcome(trial, UNKNOWN, [self._doubt("no-value", problem)])
        response = trial.response
        if trial.periodic:
            pulses = [self._pulse(each, trial.factor) for each in self._phases(trial)]
            responses = yield pulses
            response = self._combined([responses[each].values for each in pulses], trial)
        angles = response.frequencies()
        loci = Loci.of(response.transform(angles), angles, self.point.period)
        margins = loci.margins(3.0 * trial.error)  # a crossing must stand well clear of the error
        measurement, doubts = self._outcome(trial, margins, self._doubts_on(trial))
        curve = _curve(loci, margins) if self.run < _CURVES else None
        return replace(measurement, curve=curve), doubts

    @property
    def _time(self) -> float:
        return self.point.first + self.start * self.point.period

    @property
    def _span(self) -> int:
        """The ticks over which the response may depend on when the pulse comes."""
        point = self.point
        span = point.cycle if point.cycle <= _LONGEST_CYCLE else max(point.slowest, 2)
        return max(min(span, self.count // 4), 1)

    @property
    def _offset(self) -> int:
        """A tick near the middle of that span, at which no slower part is in the same phase."""
        span = self._span
        return next(each for each in range(span // 2, -1, -1) if math.gcd(each, span) == 1)

    def _pulse(self, offset: int, factor: float) -> Pulse:
        return Pulse(self.run, self.point, self.start, self.count, self.start + offset, factor)

    def _probes(self, factor: float) -> list[Pulse]:
        """Return a pulse, minus half of it, and the pulse in another phase and a span later."""
        later: tuple[int, ...] = (self._offset, self._span) if self._span > 1 else ()
        if self.point.sensor and not later:  # a vote or a gate may pass only some samples
            later = (1, 2)
        first = [self._pulse(0, factor), self._pulse(0, -0.5 * factor)]
        return first + [self._pulse(each, factor) for each in later]

    def _trial(self, factor: float, responses: Responses) -> _Trial | None:
        """Return None if a copy ended too soon."""
        pulses = self._probes(factor)
        first = responses[pulses[0]]
        rows = [responses[each].values[each.tick - self.start :] for each in pulses]
        count = min(map(len, rows))
        if count < FEWEST_SAMPLES:
            return None
        plus, minus, *later = (each[:count, None, None] for each in rows)
        # The terms in the pulse's square cancel, and the mean evens out a gain that noise moves.
        whole = PulseResponse(np.mean([plus, *later], axis=0) + 2.0 / 3.0 * (minus - plus))
        grows = whole.grows and PulseResponse(plus).grows and PulseResponse(minus).grows
        if grows or not whole.samples.any():
            return _Trial(factor, first, whole, grows=grows)
        response = _settled(whole)
        count, angles = len(response.samples), response.frequencies()
        closed, truncation = response.transform(angles), response.truncation_error(angles)

        def spectrum(difference: Array) -> Array:
            return np.asarray(np.abs(response.summed(difference[:count], angles)[:, 0, 0]))

        curvature, scatter, periodic = spectrum(minus - plus), np.zeros(1), False
        if later:
            by_phase, by_time = (_relative(spectrum(_unlike(plus, v)), closed) for v in later)
            periodic = self._span > 1 and by_phase > _CLEARLY * by_time + _GOOD / _CLEARLY
            scatter = np.max(
                [spectrum(v - plus) for v in (later[1:] if periodic else later)], axis=0
            )
        return _Trial(
            factor,
            first,
            response,
            grows=False,
            error=float((truncation + curvature + scatter)[: len(angles) // 8].max()),
            truncation=_unsettled(response),
            nonlinearity=max(_relative(curvature, closed), _share(curvature, closed)),
            periodic=periodic,
            erratic=_share(scatter, closed) > _ERRATIC,
        )

    def _lifts(self, trial: _Trial) -> bool:
        cycle = self.point.cycle
        return cycle == self._span and len(trial.first.values) >= cycle * FEWEST_SAMPLES

    def _phases(self, trial: _Trial) -> list[int]:
        if self._lifts(trial):
            return list(range(self._span))
        count = min(self._span, _LONGEST_CYCLE)
        return [each * self._span // count for each in range(count)]

    def _combined(self, responses: Sequence[Array], trial: _Trial) -> PulseResponse:
        """Return the lifted response to pulses at all `_phases`, or else their mean response."""
        cycle, wanted = self.point.cycle, len(trial.response.samples)
        if self._lifts(trial):
            frames = max(wanted // cycle + 1, FEWEST_SAMPLES)
            frames = min(frames, min(map(len, responses)) // cycle)
            if frames >= FEWEST_SAMPLES:
                table = np.array([each[: frames * cycle] for each in responses])
                return PulseResponse(table.T.reshape(frames, cycle, cycle))
        pairs = zip(responses, self._phases(trial), strict=True)
        rows = [each[phase:] for each, phase in pairs if len(each) >= phase + FEWEST_SAMPLES]
        count = min(wanted, *map(len, rows))
        return PulseResponse(np.mean([each[:count] for each in rows], axis=0)[:, None, None])

    def _doubts_on(self, trial: _Trial) -> list[Doubt]:
        doubts = []
        if trial.nonlinearity > _POOR:
            problem = (
                "the response is not proportional to the pulse, so the loop is too nonlinear for "
                "its margins to be trusted; try another `margins.at` or `margins.amplitude`"
            )
            doubts.append(self._doubt("nonlinear", problem))
        elif trial.erratic:
            problem = (
                "the response depends on the instant of the pulse, as with a vote or lost samples, "
                "so the margins cannot be trusted; try another `margins.at`, or an actuator"
            )
            doubts.append(self._doubt("nonlinear", problem))
        elif trial.truncation > _POOR:
            problem = (
                "the response to a pulse has not died away when the window ends, so the margins "
                "are rough; choose an earlier `margins.at`, or a longer flight or `margins.window`"
            )
            doubts.append(self._doubt("unsettled", problem))
        return doubts

    def _outcome(self, trial: _Trial, margins: Margins, doubts: Sequence[Doubt]) -> Outcome:
        sums, period = np.abs(trial.response.samples).cumsum(), self.point.period
        bulk = self._time + period * (int(np.searchsorted(sums, _BULK * sums[-1])) + 1.5)
        saturated = [
            self._doubt(
                "saturated",
                f'the actuator "{name}" is at a limit during the response, so these are not the '
                "margins of the linear loop; choose another `margins.at`",
            )
            for name, time in trial.first.saturated.items()
            if time <= bulk and not trial.grows
        ]
        window, size = len(sums) * period, trial.first.size
        found = Measurement(self.run, self.point.name, self._time, window, size, margins=margins)
        return found, [*doubts, *saturated]

    def _too_short(self) -> Outcome:
        problem = (
            "the flight ends or changes too soon after the pulse to show any margins; choose an "
            "earlier `margins.at`, or a longer `margins.window`"
        )
        found = Measurement(self.run, self.point.name, self._time, 0.0, math.nan, margins=UNKNOWN)
        return found, [self._doubt("no-value", problem)]

    def _doubt(self, kind: Kind, problem: str) -> Doubt:
        return Doubt(kind, f'at "{self.point.name}", {problem}', runs=(self.run,), time=self._time)


def _settled(whole: PulseResponse) -> PulseResponse:
    """Return a response, or its first part if that has died away and the whole less so.

    In an adaptive loop, a pulse leaves a trace in the gains that each later manoeuvre brings out.
    """
    response, best, least = whole, whole, _POOR
    sizes = np.abs(whole.samples)
    last_large = int(np.flatnonzero(sizes >= _SMALL * sizes.max())[-1])
    shortest = max(4 * FEWEST_SAMPLES, 2 * last_large, len(sizes) // 16)
    while True:
        error = _unsettled(response)
        if error < least:
            best, least = response, error
        count = 2 * len(response.samples) // 3
        if least <= _GOOD or count < shortest:
            return best
        response = PulseResponse(whole.samples[:count])


def _unsettled(response: PulseResponse) -> float:
    """Return the relative error of L that the end of a response may cause.

    However well the tail's modes predict, a slower one can hide behind them. So the tail is trusted
    only as far as the response has been seen to die away.
    """
    angles = response.frequencies()
    unproven = response.left * np.abs(response.tail.transform(angles)[:, 0, 0])
    return _relative(response.truncation_error(angles) + unproven, response.transform(angles))


def _unlike(first: Array, second: Array) -> Array:
    """Return what is left of a response when the best multiple of the `first` is taken off."""
    return np.asarray(second - first * (np.vdot(first, second) / (np.vdot(first, first) or 1.0)))


def _relative(errors: Array, closed: Complex) -> float:
    """Return the greatest relative error of L that `errors` of T cause: dL / L = dT / (S T)."""
    values = closed[:, 0, 0]
    return float((errors / np.maximum(np.abs(values * (1.0 - values)), _FLOOR)).max())


def _share(errors: Array, closed: Complex) -> float:
    """Return errors of T as a share of its peak, which shows a weak response that is all noise."""
    return float(errors.max() / np.abs(closed).max())


def _curve(loci: Loci, margins: Margins) -> dict[str, list[float]]:
    """Return the open loop where the measurement resolves it, at a few hundred frequencies."""
    frequencies, values = loci.open_loop()
    with np.errstate(all="ignore"):
        gains = 20.0 * np.log10(np.abs(values))
    resolved = np.abs(gains) < np.where(gains > 0.0, -margins.gain_range_down_db, 100.0)
    if margins.crossover_rad_s > 0.0:
        resolved &= frequencies > 1e-3 * margins.crossover_rad_s
    if not resolved.any():
        return {"rad_s": [], "gain_db": [], "phase_deg": []}
    frequencies, gains = frequencies[resolved], gains[resolved]
    phases = np.degrees(np.unwrap(np.angle(values[resolved])))
    nearest = np.abs(1.0 + values[resolved]).argmin()
    phases -= 360.0 * np.round((phases[nearest] + 180.0) / 360.0)
    # Even steps along the curve, in which a decade, 20 dB and 90 degrees count alike.
    steps = np.abs(np.diff([np.log10(frequencies), gains / 20.0, phases / 90.0])).sum(axis=0)
    length = np.concatenate([[0.0], steps.cumsum()])
    kept = np.unique(np.searchsorted(length, np.linspace(0.0, length[-1], _CURVE_POINTS)))
    columns = {"rad_s": frequencies, "gain_db": gains, "phase_deg": phases}
    return {name: [float(f"{v:.5g}") for v in each[kept]] for name, each in columns.items()}
