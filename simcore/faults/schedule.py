"""When a fault acts in each run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.bounds import Bounds
from simcore.contracts.roles import Fault, Target
from simcore.contracts.variable import Variable
from simcore.dispersions.distribution_table import Distribution
from simcore.dispersions.distributions import draw, least
from simcore.dispersions.draws import NOMINAL, POSITIVE, Dispersed
from simcore.doubts import doubt
from simcore.errors import check_shape
from simcore.instants import SAME_INSTANT
from simcore.numerics.random import Random
from simcore.options.checking import KeyedError, at_key
from simcore.scenarios.schema import FaultTable

_CLOCK = Variable("onset", "s")
_DRAWS_PER_MICROSECOND = 2**16
"""More numbers than a fault would draw for one run in one call, or in its constructor."""


class ScheduledFault:
    """A fault with its timing. `rows` are its targets within the values at its point.

    No fault takes an actuator's position or a parameter beyond the bounds of its `target`.
    `streams` are those from which the fault itself draws. It never begins in the `spared` runs.
    `numbers` are those of the runs, by which they find their onsets in a list.

    Attributes:
        onset: When it first acted in each run, or infinity.
        switches: When it next starts or stops in each run, as far as is known, or infinity.
        next_switch: The earliest of those.
        shared: Whether the scenario gives all runs the same times.
    """

    def __init__(
        self,
        fault: Fault,
        table: FaultTable,
        rows: Sequence[int],
        end: float,
        random: Random,
        target: Target | None = None,
        dispersed: Dispersed = NOMINAL,
        streams: Sequence[Random] = (),
        numbers: Sequence[int] = (0,),
        spared: Mask | None = None,
    ) -> None:
        self._streams, self._microsecond = streams, 0
        self._bounds = Bounds(())
        if target is not None and target.point in ("position", "parameter"):
            self._bounds = Bounds(target.variables, target.stops)
        self._on_plant = target is not None and target.point != "reading"
        self._of_parameter = target is not None and target.point == "parameter"
        self.fault, self._table, self._rows = fault, table, list(rows)
        earliest, first = _onsets(table, dispersed, random=random, numbers=numbers)
        if spared is not None:
            earliest = np.where(spared, np.inf, earliest)
        if first >= end:
            raise KeyedError("onset", f"the fault cannot act: the scenario ends at {end:g} s")
        self.earliest = np.broadcast_to(earliest, len(random))
        self._duration, self._every = _spans(table, dispersed)
        drawn = any(dispersed.covers(key) for key in ("onset", "duration", "every"))
        self.shared = not (drawn or isinstance(table.onset, Distribution | list) or table.when)
        self.shared &= spared is None
        self.onset = np.full(len(random), np.inf)
        self.active = np.zeros(len(random), dtype=bool)
        self._elapsed, self._time = np.zeros(len(random)), 0.0
        self._start = self.switches = self.earliest if table.when is None else self.onset
        self.next_switch = float(self.switches.min())
        if table.when is not None:
            delay = Variable("when.delay", "s", value=table.when.delay, lower=0.0)
            self._delay = dispersed.value(delay)

    def trigger(self, runs: Mask, times: float | Array) -> None:
        """Hear that what the fault waits for has happened in some `runs`, at their `times`."""
        self._start = np.where(runs, np.maximum(times + self._delay, self.earliest), self._start)
        self.switches = np.where(runs, self._start, self.switches)
        self.next_switch = float(self.switches.min())

    def switch(self, times: float | Array, live: Mask) -> Mask:
        """Start and stop the fault as is due at each run's time. Return where it has switched."""
        due = self.switches <= times + SAME_INSTANT
        switched = due & live
        self.onset = np.where(switched, self._start, self.onset)
        since = times + SAME_INSTANT - self.onset
        with np.errstate(invalid="ignore"):  # before its onset, and if it does not repeat
            cycle = np.nan_to_num(since // self._every * self._every)
        acts = since - cycle < self._duration
        self.active = np.where(switched, acts, self.active)
        following = self.onset + cycle + np.where(acts, self._duration, self._every)
        following = np.maximum(following, np.nextafter(times + SAME_INSTANT, np.inf))
        self.switches = np.where(live, np.where(due, following, self.switches), np.inf)
        self.next_switch = float(self.switches.min())
        return switched

    def count_to(self, times: float | Array, time: float) -> None:
        """Count the seconds from the onset to each run's `times`. `time` is the batch's."""
        self._elapsed, self._time = np.maximum(times - self.onset, 0.0), max(time, self._time)

    def begin_step(self, time: float) -> None:
        """Hear that the plant begins a step, throughout which the fault draws the same numbers.

        How often it is applied in a step depends on the other runs, so its draws must not.
        """
        self._microsecond = round(time * 1e6)

    def act(self, values: Array) -> Array:
        if self._on_plant:
            for stream in self._streams:
                stream.seek((self._microsecond + 1) * _DRAWS_PER_MICROSECOND)
        healthy = values[self._rows]
        faulty = self.fault.apply(healthy, self.active, self._elapsed, self._time)
        check_shape(faulty, healthy.shape, self.fault, "apply")
        if self._bounds:
            asked, faulty = faulty, self._bounds.hold(faulty)
            if self._of_parameter:
                doubt(
                    "assumed",
                    f'the fault on "{self._table.target}" asks for a value beyond the declared '
                    "bounds, and is held at them; make it smaller or shorter",
                    runs=self.active & (asked != faulty).any(axis=0),
                )
        values = values.copy()
        values[self._rows] = np.where(self.active, faulty, healthy)
        return values


def _onsets(
    table: FaultTable, dispersed: Dispersed, *, random: Random, numbers: Sequence[int]
) -> tuple[Array, float]:
    """Return each run's onset, and the earliest that any run can have."""
    if isinstance(table.onset, list):
        dispersed.refuse(("onset",), "the fault lists an onset for each run")
        if max(numbers) >= len(table.onset):
            problem = f"it lists {len(table.onset)} onsets, and so none for run {max(numbers)}"
            raise KeyedError("onset", problem)
        onsets = np.array(table.onset)[list(numbers)]
        dispersed.record("onset", onsets, unit="s")
        return onsets, min(table.onset)
    nominal = 0.0 if isinstance(table.onset, Distribution) else table.onset
    clock = replace(_CLOCK, value=nominal, lower=0.0)
    onsets = dispersed.value(clock)
    if "onset" in dispersed.distributions:
        return onsets, least(dispersed.distributions["onset"], clock)
    if not isinstance(table.onset, Distribution):
        return onsets, nominal
    with at_key("onset"):
        onsets = np.maximum(draw(table.onset, _CLOCK, random.child("onset")), 0.0)
        dispersed.record("onset", onsets, unit="s")
        return onsets, least(table.onset, _CLOCK)


def _spans(table: FaultTable, dispersed: Dispersed) -> tuple[Array, Array]:
    """Return each run's `duration` and `every`, which are infinite if they are not given."""
    duration, every = table.duration or np.inf, table.every or np.inf
    repeats = table.every is not None or dispersed.covers("every")
    if repeats and not (duration < every or dispersed.covers("duration")):
        raise KeyedError("every", "an intermittent fault needs a shorter `duration`")
    shortest = table.duration or POSITIVE
    return (
        dispersed.value(Variable("duration", "s", value=duration, lower=0.0, upper=every)),
        dispersed.value(Variable("every", "s", value=every, lower=shortest)),
    )


def act(faults: Sequence[ScheduledFault], values: Array) -> Array:
    for fault in faults:
        values = fault.act(values)
    return values
