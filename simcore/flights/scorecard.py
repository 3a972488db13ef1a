"""The metrics of a loop: the standard ones from [score], and those under [metrics]."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.abilities import sees_signals_only
from simcore.contracts.metric import Frame, Metric, Trace, Worse
from simcore.doubts import concerning
from simcore.errors import check_shape
from simcore.flights.margins.measurement import KINDS
from simcore.flights.margins.plan import plan_of
from simcore.flights.metric_inputs import observe_and_tell
from simcore.flights.notes import notes_on
from simcore.flights.standard_metrics import standard_metrics
from simcore.instants import SAME_INSTANT
from simcore.kernel.loop import Loop
from simcore.kernel.seat import Seat
from simcore.metrics.at_events import OfEvent
from simcore.metrics.failure_modes import ModeDetection
from simcore.options.checking import KeyedError, at_key, parse_options
from simcore.options.units import to_si
from simcore.scenarios.schema import MetricTable
from simcore.watches.lookout import Lookout

_Item = TypeVar("_Item")
_NO_MARGIN = "the event in `margins.at` did not happen, or a pulse had no response"


@dataclass(frozen=True)
class MetricInfo:
    """How to read a metric. A `share` is 0 or 1 in each run."""

    unit: str = ""
    worse: Worse = "higher"
    freedom: float = 0.0
    share: bool = False
    lower: float = -math.inf
    upper: float = math.inf
    covers: Sequence[str] = ()
    heavy_tailed: bool = False
    angle: bool = False
    no_value: str = ""

    @classmethod
    def of(cls, metric: Metric) -> "MetricInfo":
        return cls(
            metric.unit,
            metric.worse,
            freedom=metric.freedom,
            share=metric.share,
            lower=0.0 if metric.share else metric.lower,
            upper=1.0 if metric.share else metric.upper,
            covers=metric.covers,
            heavy_tailed=metric.heavy_tailed,
            angle=metric.angle is True,  # a user's metric may keep something else by this name
            no_value=metric.no_value,
        )


SHARE = MetricInfo(share=True, lower=0.0, upper=1.0)


@dataclass
class _Entry:
    """A metric with its window. It is `ticks_only` if it reads an estimate or a reading.

    Those are out of date at a last instant between two ticks. Its first frame shows what it reads.
    """

    metric: Metric
    start: float
    end: float
    above: float | None
    ticks_only: bool | None = None

    def info(self) -> MetricInfo:
        if self.above is None:
            return MetricInfo.of(self.metric)
        worse: Worse = "lower" if self.metric.worse == "lower" else "higher"
        return replace(SHARE, worse=worse, no_value=self.metric.no_value)


class Scorecard:
    """Scores a flight, and watches it for reasons to doubt the scores.

    A shadow has each metric that depends on the estimate as `SHADOW.METRIC`, and `SHADOW.failed`.
    The `margins` are measured after the flight, so their `results` here are NaN.
    """

    def __init__(self, loop: Loop, trace: Trace = lambda *_: None) -> None:
        self.notes, self._loop = notes_on(loop), loop
        self._own = _Card(loop, loop.parts.driver, trace)
        self.margins = plan_of(loop)
        self._shadows = [
            (seat, _Card(loop, seat, partial(_traced_as, seat.shadow, trace)))
            for seat in loop.parts.shadows
        ]

    def observe(self, frame: Frame) -> None:
        self._own.observe(frame)
        for seat, card in self._shadows:
            with concerning(seat.shadow):
                card.observe(self._loop.frame(seat))

    def results(self) -> dict[str, Array]:
        """Return each metric's value per run. A failed run has none."""
        results = self._own.results()
        for seat, card in self._shadows:
            with concerning(seat.shadow):
                results = _joined(results, seat.shadow, card.results())
        later = self.margins.metrics if self.margins else ()
        return results | {name: np.full(self._loop.parts.runs, np.nan) for name in later}

    def info(self) -> dict[str, MetricInfo]:
        info = self._own.info()
        for seat, card in self._shadows:
            info = _joined(info, seat.shadow, card.info())
        for name, (kind, _) in self.margins.metrics.items() if self.margins else ():
            unit, greatest = KINDS[kind]
            info[name] = MetricInfo(unit, "lower", lower=0.0, upper=greatest, no_value=_NO_MARGIN)
        return info


def _traced_as(shadow: str, trace: Trace, name: str, times: Sequence[float], values: Array) -> None:
    trace(f"{shadow}.{name}", times, values)


def _joined(own: dict[str, _Item], shadow: str, more: Mapping[str, _Item]) -> dict[str, _Item]:
    named = {f"{shadow}.{name}": each for name, each in more.items()}
    for name in named.keys() & own.keys():
        raise KeyedError(f"shadows.{shadow}", f'there is a metric "{name}" already')
    return own | named


class _Card:
    """The metrics as one estimator has them."""

    def __init__(self, loop: Loop, seat: Seat, trace: Trace) -> None:
        parts, spec = loop.parts, loop.parts.specification
        self._status, self._seat, self._events = parts.status, seat, loop.events
        self._sensors = tuple(parts.instruments)
        self._entries: dict[str, _Entry] = {}
        standard = {
            n: parse_options(MetricTable, t) for n, t in standard_metrics(parts, seat).items()
        }
        for name, table in (standard | spec.metrics).items():
            with at_key(f"metrics.{name}" if name in spec.metrics else "score"):
                factory = parts.builder.factory("metrics", table.kind)
                if not seat.shadow or _depends_on_estimate(factory, table):
                    self._entries[name] = _entry(loop, table, seat=seat, trace=trace)
        self._lookout = Lookout(parts, seat)
        self._previous = -math.inf

    def observe(self, frame: Frame) -> None:
        live = self._status.live
        if self._seat.shadow:
            live = live & self._seat.status.live
        previous, self._previous = self._previous, frame.time
        if frame.times is not None:
            # A run that ended on the previous tick has had its last instant as that sample.
            ended = self._events.just_ended & (frame.times > previous + SAME_INSTANT)
            self._observe_last_instants(frame, live, ended)
            return
        self._lookout.observe(frame, live)
        for entry in self._entries.values():
            if not entry.start <= frame.time <= entry.end:
                if entry.metric.from_start:
                    entry.metric.observe(frame, np.zeros_like(live))
            elif entry.ticks_only is None:
                self._show(entry, frame, live)
            else:
                entry.metric.observe(frame, live)

    def _observe_last_instants(self, frame: Frame, live: Mask, ended: Mask) -> None:
        """Take in a frame in which each run has its own time."""
        assert frame.times is not None
        assert frame.between_ticks is not None
        is_tick = not (frame.between_ticks & self._status.live).any()
        if is_tick:
            self._lookout.observe(frame, live)
        for entry in self._entries.values():
            counted = (live | ended) & (frame.times >= entry.start) & (frame.times <= entry.end)
            if entry.ticks_only is None and (counted & frame.between_ticks).any():
                nothing_new = replace(frame, updates=(), alarms=(), fed=())
                self._show(entry, nothing_new, np.zeros_like(counted))  # to see what it reads
            if entry.ticks_only:
                if not is_tick:
                    continue
                counted &= ~frame.between_ticks
            if counted.any() or entry.metric.from_start or entry.start <= frame.time <= entry.end:
                self._show(entry, frame, counted)

    def _show(self, entry: _Entry, frame: Frame, counted: Mask) -> None:
        if entry.ticks_only is None:
            entry.ticks_only = observe_and_tell(entry.metric, frame, counted, self._sensors)
        else:
            entry.metric.observe(frame, counted)

    def results(self) -> dict[str, Array]:
        lost, failed = self._status.failed, self._seat.status.failed
        self._lookout.conclude(~(lost | failed))
        results = {}
        for name, entry in self._entries.items():
            values = np.array(entry.metric.result(), dtype=float)
            check_shape(values, lost.shape, entry.metric, "result")
            if entry.above is not None:
                values = np.where(np.isnan(values), np.nan, values > entry.above)
            kept = isinstance(entry.metric, ModeDetection)
            results[name] = values if kept else np.where(lost | failed, np.nan, values)
        if self._seat.shadow:
            results["failed"] = np.where(lost, np.nan, failed)
        return results

    def info(self) -> dict[str, MetricInfo]:
        info = {name: each.info() for name, each in self._entries.items()}
        return info | {"failed": SHARE} if self._seat.shadow else info


def _entry(loop: Loop, table: MetricTable, *, seat: Seat, trace: Trace) -> _Entry:
    """Build the metric of a table, with the window in which it counts."""
    parts = loop.parts
    spec, period = parts.specification, float(parts.period)
    start, end = table.window or spec.score.window or (0.0, spec.duration)
    if start > min(end, spec.duration):
        raise KeyedError("window", f"{start:g} to {end:g} s is no part of 0 to {spec.duration:g} s")
    metric: Metric = parts.builder.component(
        "metrics",
        table,
        signals=seat.signals.variables,
        trace=trace,
        runs=parts.runs,
        model=parts.model,
        period=period,
        oracle=parts.oracle,
        flight_events=loop.events.log(seat),
    )
    if table.window and isinstance(metric, OfEvent):
        raise KeyedError("window", "an event has its own time; use `after` to choose a later one")
    if metric.is_span:  # a metric may count each instant for one period
        metric.upper = min(end, spec.duration) - start + period
    above = None if table.above is None else to_si(table.above, metric.unit)
    return _Entry(metric, start=start - SAME_INSTANT, end=end + SAME_INSTANT, above=above)


def _depends_on_estimate(factory: object, table: MetricTable) -> bool:
    given = [table.options.get(key) or () for key in ("of", "against")]
    names = [name for each in given for name in ([each] if isinstance(each, str) else each)]
    named = any(str(name).startswith(("estimate.", "dropped_readings")) for name in names)
    return named or not sees_signals_only(factory)
