"""Flying copies of runs that meet the same noise, and differ by one pulse at a break point."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simcore.arrays import Array, Mask
from simcore.batching.ledger import Ledger, StartAgain, keeping
from simcore.compiling.compiler import Compiler
from simcore.contracts.metric import Frame
from simcore.doubts import collecting
from simcore.errors import InputError
from simcore.flights.margins.break_points import BreakPoint
from simcore.flights.margins.measurement import margins_table
from simcore.flights.margins.plan import Plan, plan_of
from simcore.kernel.assembly import Assembly
from simcore.kernel.clock import nanoseconds
from simcore.kernel.loop import Loop
from simcore.numerics.angles import wrap_rows
from simcore.scenarios.scenario import Scenario
from simcore.tenancy import TooManyRuns, tenancy

_MOST_COPIES = 500
_SHARE_OF_PEAK = 1e-3
"""A pulse is this share of the greatest value so far: the geometric mean of 1 and the integrator's
default tolerance, which keeps curvature and the integrator's errors equally small."""
_SHARE_OF_NOISE = 0.1
"""In a noisy reading it is this share of a sigma, so that it seldom decides an innovation gate."""


class Pulse(NamedTuple):
    """A pulse at one `tick` of a break point in one run, `factor` times the usual size.

    The response is recorded for `length` ticks from the tick `start`.
    """

    run: int
    point: BreakPoint
    start: int
    length: int
    tick: int
    factor: float

    @property
    def end(self) -> float:
        return self.point.first + (self.start + self.length - 1) * self.point.period


class Response(NamedTuple):
    """What comes back to a break point, with its sign turned, per unit of the pulse's `size`.

    It is shorter than was asked for if a copy ended sooner. `saturated` gives the first time from
    the pulse's `start` at which each actuator was at a limit in the run itself, if it was.
    """

    values: Array
    size: float
    saturated: dict[str, float]


class _Record(NamedTuple):
    """What passed a break point in one copy. The other fields are as in a `Response`."""

    values: Array
    size: float
    saturated: dict[str, float]


@dataclass(frozen=True)
class Copies:
    """Flies copies of a scenario's runs. The arguments are those of `fly_batch`."""

    scenario: Scenario
    plugins: Sequence[str | Path]
    batching: bool
    compiling: bool
    beat: Callable[[], None] = lambda: None

    def plan(self) -> Plan | None:
        """Return None if the scenario asks for no margins."""
        if margins_table(self.scenario.specification) is None:
            return None
        with tenancy(), np.errstate(all="ignore"), collecting([0]):
            return plan_of(Loop(Assembly(self.scenario, [0], self.plugins)))

    def responses(self, pulses: Sequence[Pulse]) -> dict[Pulse, Response]:
        """Fly a copy for each pulse, and subtract one without any."""
        plain = {each: each._replace(tick=each.start, factor=0.0) for each in pulses}
        columns: dict[object, list[Pulse]] = {}
        for each in dict.fromkeys(each for pulse in pulses for each in (plain[pulse], pulse)):
            columns.setdefault(each if each.factor else each.run, []).append(each)
        copies = list(columns.values())
        records: dict[Pulse, _Record] = {}
        ledger = Ledger(enabled=self.batching)
        for first in range(0, len(copies), _MOST_COPIES):
            records |= self._records(copies[first : first + _MOST_COPIES], ledger)
        return {each: _response(each, records[each], records[plain[each]]) for each in pulses}

    def _records(self, copies: Sequence[Sequence[Pulse]], ledger: Ledger) -> dict[Pulse, _Record]:
        """As in `fly_batch`, a batch that raises is halved until the copy at fault stands alone."""
        parts = [copies[: len(copies) // 2], copies[len(copies) // 2 :]]
        runs = [each[0].run for each in copies]
        try:
            with (
                tenancy(),
                suppress(TooManyRuns),
                np.errstate(all="ignore"),
                collecting(runs),  # the runs themselves have given these warnings
                keeping(ledger),
            ):
                flight = _Flight(Loop(Assembly(self.scenario, runs, self.plugins)), copies)
                try:
                    with Compiler(enabled=self.compiling).compiling():
                        flight.fly(self.beat)
                except InputError:
                    raise
                except Exception:
                    if len(copies) > 1:
                        raise TooManyRuns from None
                return flight.records()
        except StartAgain:
            parts = [copies]
        return {key: each for part in parts for key, each in self._records(part, ledger).items()}


def _response(pulse: Pulse, pulsed: _Record, plain: _Record) -> Response:
    count = min(len(pulsed.values), len(plain.values))
    with np.errstate(all="ignore"):
        change: Array = (plain.values[:count] - pulsed.values[:count])[None]
        if pulse.point.variable.angle:
            change = wrap_rows(change, [0])
        values = change[0] / pulsed.size
    values = np.where(np.isfinite(values), values, 0.0)  # a lost sample brings nothing back
    return Response(values, abs(pulsed.size), plain.saturated)


class _Tap:
    """Records what arrives at a break point in some `columns`, and adds their pulses to it."""

    def __init__(self, point: BreakPoint, columns: dict[Pulse, int], runs: int) -> None:
        self.point, self.pulses = point, list(columns)
        self._columns = np.array(list(columns.values()))
        self._ticks = np.array([each.tick for each in columns])
        self._starts = np.array([each.start for each in columns])
        self._factors = np.array([each.factor for each in columns])
        self._first = int(self._starts.min())
        last = max(each.start + each.length for each in columns)
        self._values = np.empty((last - self._first, len(columns)))
        self._peaks, self._added = np.zeros(len(columns)), np.zeros(runs)
        self._passed = 0
        self.sizes = np.zeros(len(columns))

    def take(self, values: Array) -> None:
        """Take in the next tick, (rows, runs)."""
        tick, own = self._passed, values[self.point.row, self._columns]
        self._passed += 1
        if 0 <= tick - self._first < len(self._values):
            self._values[tick - self._first] = own
        self._peaks = np.where(tick <= self._starts, np.fmax(self._peaks, np.abs(own)), self._peaks)
        due = self._ticks == tick
        if due.any():
            self.sizes = np.where(due, self._factors * self._usual_sizes(), self.sizes)
        self._added[self._columns] = self.sizes * due

    def add_to(self, values: Array) -> None:
        values[self.point.row] += self._added

    def recorded(self, place: int, ended: float) -> Array:
        """Return the record for one of the `pulses`, up to the time at which its copy `ended`."""
        pulse = self.pulses[place]
        stop = min(pulse.start + pulse.length, self._passed)
        if not np.isnan(ended):
            stop = min(stop, self.point.ticks_before(ended))
        return self._values[pulse.start - self._first : max(stop - self._first, 0), place]

    def _usual_sizes(self) -> Array:
        point = self.point
        if point.amplitude:
            return np.full_like(self._peaks, point.amplitude)
        if point.noise:  # but not so small that it is lost in rounding
            return np.maximum(_SHARE_OF_NOISE * point.noise, _SHARE_OF_PEAK**3 * self._peaks)
        travel = point.variable.upper - point.variable.lower
        scale = np.minimum(np.where(self._peaks > 0.0, self._peaks, 1.0), travel or np.inf)
        return np.asarray(_SHARE_OF_PEAK * scale)


class _Flight:
    """A batch of copies. Each column has its pulse, or stands for a run at all its break points."""

    def __init__(self, loop: Loop, copies: Sequence[Sequence[Pulse]]) -> None:
        self._loop, parts = loop, loop.parts
        self._columns = {pulse: column for column, each in enumerate(copies) for pulse in each}
        self._taps = [
            _Tap(point, {p: c for p, c in self._columns.items() if p.point == point}, parts.runs)
            for point in dict.fromkeys(each.point for each in self._columns)
        ]
        self._times: list[float] = []
        self._saturated: list[Mask] = []
        loop.control.tap = self._tap_commands
        for name, each in parts.instruments.items():
            each.quantised = False  # on average, rounding passes a small change on
            if taps := [tap for tap in self._taps if tap.point.sensor == name]:
                each.tap = _reading_tap(taps)

    def fly(self, beat: Callable[[], None]) -> None:
        actuation = self._loop.parts.world.actuation

        def record(frame: Frame) -> None:
            beat()
            self._times.append(frame.time)
            self._saturated.append(actuation.saturated() > 0.0)

        self._loop.start(record)
        self._loop.advance(nanoseconds(max(each.end for each in self._columns)) + 1)

    def records(self) -> dict[Pulse, _Record]:
        ended, found = self._loop.parts.status.ended, {}
        times, saturated = np.array(self._times), np.array(self._saturated)
        for tap in self._taps:
            for place, pulse in enumerate(tap.pulses):
                column, firsts = self._columns[pulse], {}
                if not pulse.factor and len(times):
                    later = times >= pulse.point.first + (pulse.start - 0.5) * pulse.point.period
                    names = self._loop.parts.world.actuation.names
                    for name, flags in zip(names, saturated[later, :, column].T, strict=True):
                        if flags.any():
                            firsts[name] = float(times[later][flags.argmax()])
                values = tap.recorded(place, ended[column])
                found[pulse] = _Record(values, float(tap.sizes[place]), firsts)
        return found

    def _tap_commands(self, rows: Sequence[int], command: Array) -> Array:
        """A pulse lasts until its own controller's next command, whatever others issue."""
        pulsed = command.copy()
        for tap in self._taps:
            if not tap.point.sensor:
                if tap.point.row in rows:
                    tap.take(command)
                tap.add_to(pulsed)
        return pulsed


def _reading_tap(taps: Sequence[_Tap]) -> Callable[[Array], Array]:
    def pass_on(values: Array) -> Array:
        pulsed = values.copy()
        for tap in taps:
            tap.take(values)
            tap.add_to(pulsed)
        return pulsed

    return pass_on
