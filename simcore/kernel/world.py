"""The truth: the plant and its actuators, advanced from one instant of the clock to the next."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simcore.arrays import Array, Indices, Mask, Signals
from simcore.contracts.abilities import PlantAbilities, longest_hold
from simcore.contracts.bounds import Bounds, truncated
from simcore.contracts.plant import Conditions, Plant, as_stack
from simcore.contracts.plant_signals import PlantSignals
from simcore.contracts.roles import Actuator
from simcore.contracts.signals import SignalRows
from simcore.contracts.variable import column, names_of
from simcore.dispersions.draws import Dispersed, Draws
from simcore.doubts import doubt
from simcore.errors import check_shape
from simcore.events.location import Step, resolution
from simcore.events.monitor import EventMonitor, Margins
from simcore.events.points import PlantPoints, step_each
from simcore.faults.schedule import ScheduledFault, act
from simcore.instants import SAME_INSTANT, SECOND
from simcore.kernel.actuation import Actuation, for_all_runs
from simcore.kernel.clock import nanoseconds
from simcore.kernel.deliveries import Delivery
from simcore.kernel.status import Status
from simcore.numerics.integration import ACTUATOR_STEP, step_count
from simcore.numerics.matrices import apply, cholesky

Listener = Callable[[Mask, float | Array], None]
"""Hears which events happen for the first time, (guards, runs), and each run's time."""


class _Checkpoint(NamedTuple):
    """The truth at the start of a step. `own_times` are given if some runs stand later."""

    time: float
    own_times: Array | None
    state: Array
    position: Array
    margins: Margins | None

    @property
    def times(self) -> float | Array:
        return self.time if self.own_times is None else self.own_times

    def with_runs_of(self, other: "_Checkpoint", runs: Mask) -> "_Checkpoint":
        """Return this checkpoint with some `runs` taken from another."""
        margins = self.margins
        if margins is not None and other.margins is not None:
            pairs = zip(other.margins, margins, strict=True)
            margins = Margins(*(np.where(runs, theirs, own) for theirs, own in pairs))
        return _Checkpoint(
            self.time,
            np.where(runs, other.times, self.times),
            np.where(runs, other.state, self.state),
            np.where(runs, other.position, self.position),
            margins,
        )


class World:
    """All runs take each step together, and those that it has carried past something take it again.

    That is an event, or a fault's start or end. Such a run goes from one of these to the next, at
    its own time, until it has caught up.

    Process noise enters on the plant's own grid, so that nothing else that ticks can change it.
    The same holds for the steps over which the plant feels the mean of a moving actuator or of a
    changing fault: an instant that only looks at the truth is reached by a step that is undone.

    `faults` holds those on the plant and its actuators, by the point at which they act. `_schedule`
    holds all faults, and `_timed` those at whose starts and ends a step is cut.
    """

    def __init__(
        self,
        plant: Plant,
        actuators: Sequence[Actuator],
        draws: Draws,
        status: Status,
        *,
        period: float,
    ) -> None:
        self.plant, self.abilities = plant, PlantAbilities.of(plant)
        self._status, self._period = status, period
        self._random, self._runs = draws.random.child("plant"), len(draws.random)
        self.faults: dict[str, list[ScheduledFault]] = defaultdict(list)
        self._schedule: list[ScheduledFault] = []
        self._timed: list[ScheduledFault] = []
        self.actuation = Actuation(actuators, draws, self.faults)
        self._now = self._disturbed_at = 0
        self._time = 0.0
        self._own_times: Array | None = None
        self._noise: Array | None = None
        self._noise_factor: Array = np.zeros(0)
        self._state_bounds = Bounds(plant.states) or None

        self._monitor: EventMonitor | None = None
        self._listener: Listener = lambda *_: None
        self._longest_step, self._holds_means, self._faults_change = math.inf, False, False
        if any(row < len(plant.inputs) for row in self.actuation.moving):
            self._hold_means(ACTUATOR_STEP)
        self._undo: _Checkpoint | None = None

        dispersed = Dispersed(draws, "plant")
        self._healthy = for_all_runs([dispersed.value(v) for v in plant.parameters], self._runs)
        self.parameters = SignalRows(names_of(plant.parameters), self._healthy)
        self._by_name = dict(self.parameters)
        self._input_names, self._input_count = names_of(plant.inputs), len(plant.inputs)
        self.state = self._initial_state(draws)
        self._truth: Signals | None = None

    def add_fault(self, fault: ScheduledFault, point: str) -> None:
        """Keep the schedule of a fault, and apply it unless it acts on a reading."""
        self._schedule.append(fault)
        if point == "reading":
            return
        self.faults[point].append(fault)
        self._timed.append(fault)
        if (longest := longest_hold(fault.fault, self.plant.max_step)) < math.inf:
            self._faults_change = True
            if not self.abilities.simulator:
                self._hold_means(longest)

    def stop_for(self, fault: ScheduledFault) -> None:
        """Stop at each start and end of a fault, even if the plant does not feel it."""
        if fault not in self._timed:
            self._timed.append(fault)

    def watch(self, monitor: EventMonitor, listener: Listener) -> None:
        """Look for the events of this monitor from now on."""
        self._monitor, self._listener = monitor, listener
        if self.abilities.continuous and not all(each.sampled for each in monitor.guards):
            self._longest_step = min(self._longest_step, self.plant.max_step)

    def _hold_means(self, longest: float) -> None:
        self._longest_step = min(self._longest_step, longest)
        self._holds_means = not self.abilities.simulator

    @property
    def truth(self) -> Signals:
        if self._truth is None:
            positions = SignalRows(self.actuation.names, self.actuation.position)
            at = self._at(self._time)
            if self._own_times is None:
                self._truth = PlantSignals(self.plant, self.state, at, positions)
            else:
                self._truth = PlantPoints(
                    self.plant, self.state, at, positions=positions, times=self._own_times
                )
        return self._truth

    @property
    def points(self) -> PlantPoints:
        """The truth, as guards read it."""
        truth, at = self.truth, self._at(self._time)
        if self._own_times is not None:
            assert isinstance(truth, PlantPoints)
            return truth
        positions = SignalRows(self.actuation.names, self.actuation.position)
        return PlantPoints(
            self.plant, self.state, at, positions=positions, times=self._time, signals=truth
        )

    @property
    def conditions(self) -> Conditions:
        """The time, inputs and parameters that act on the plant now."""
        return self._at(self._time)

    @property
    def _times(self) -> float | Array:
        return self._time if self._own_times is None else self._own_times

    def advance(self, now: int) -> None:
        """Move to this nanosecond, and switch the faults that are due there."""
        while self._now < now:
            due = math.inf
            for fault in self._timed:
                if fault.shared:
                    due = min(due, fault.next_switch)
            if due > now / SECOND + SAME_INSTANT:
                self._fly_to(now)
                break
            self._fly_to(min(max(nanoseconds(due), self._now + 1), now))
            self._undo = None
            if self._now < now:
                self._switch_faults()
                self.react(self._status.live)
        if self._schedule:
            self._switch_faults()

    def react(self, runs: Mask, crossings: Mask | None = None) -> None:
        """Let the events of the present instant happen in some `runs`, and all that they set off.

        `runs` may have a row for each guard. `crossings` are those that have been located there.
        """
        monitor, status = self._monitor, self._status
        if monitor is None:
            return
        status.component = "events"
        if crossings is None:
            crossings = monitor.jumped(self.points, runs & status.live)
        while crossings is not None:
            self._listener(monitor.happen(crossings, self._times), self._times)
            status.component = "plant"
            self.state = self._bounded(monitor.after_jumps(self.points, crossings & status.live))
            status.require_finite(self.state, "the true state")
            self._truth = None
            self._switch_faults()
            status.component = "events"
            happened, crossings = crossings, monitor.jumped(self.points, runs & status.live)
            self._let_stand(np.asarray(happened.any(axis=0)))

    def _fly_to(self, stop: int) -> None:
        interval, end = (stop - self._now) / SECOND, stop / SECOND
        if self._holds_means:
            self._fly_on_grid(interval, end)
        elif interval <= self._longest_step:
            self._step(interval, end)
        else:
            count = step_count(interval, self._longest_step)
            for time in np.linspace(self._time, end, count + 1).tolist()[1:]:
                self._step(interval / count, time)
        self._now = stop
        if self.actuation.moving:
            self.actuation.settle()
        self._truth = None

    def _fly_on_grid(self, interval: float, end: float) -> None:
        """Take whole steps of the plant's grid, and then a part of one that can be undone."""
        if self._undo is not None:
            interval = round((end - self._undo.time) * SECOND) / SECOND
            self._restore(self._undo, self._status.live)
            if self._undo.own_times is None:
                self._own_times = None
        length = self._period / step_count(self._period, self._longest_step)
        while interval > length + 2 * SAME_INSTANT:
            self._step(length, self._time + length)
            interval -= length
        self._undo = self._checkpoint() if interval < length - 2 * SAME_INSTANT else None
        self._step(interval, end)

    def _checkpoint(self) -> _Checkpoint:
        margins = None if self._monitor is None else self._monitor.margins
        return _Checkpoint(
            self._time, self._own_times, self.state, self.actuation.position, margins
        )

    def _restore(self, earlier: _Checkpoint, runs: Mask) -> None:
        """Take some `runs` back, and leave the others at their own time."""
        mixed = self._checkpoint().with_runs_of(earlier, runs)
        self._time, self._own_times, self.state = earlier.time, mixed.own_times, mixed.state
        self.actuation.position, self._truth = mixed.position, None
        if self._monitor is not None and mixed.margins is not None:
            self._monitor.rewind(mixed.margins)

    def _let_stand(self, runs: Mask) -> None:
        """Keep what has happened in some `runs` from being undone with the latest step."""
        if self._undo is not None:
            self._undo = self._undo.with_runs_of(self._checkpoint(), runs)

    def _step(self, interval: float, end: float) -> None:
        """Move all runs to the time `end`, which is `interval` after the time that they share."""
        status, abilities = self._status, self.abilities
        status.component = "plant"
        watched = self._monitor is not None or self._timed or self._own_times is not None
        before = self._checkpoint() if watched else None
        for fault in self._timed:
            fault.begin_step(self._time)
        if self._faults_change:
            self._apply_faults(self._time + 0.5 * interval)
        if self.actuation.moving:
            self.actuation.move(interval)
        at, state = self._at(self._time), self.state
        if abilities.integrated and not status.all_live:  # an ended run must draw no warning
            state = np.where(status.live, state, np.nan)
        moved = check_shape(self.plant.step(state, at, interval), state.shape, self.plant, "step")
        moved = self._bounded(moved)
        if not status.all_live:
            moved = np.where(status.live, moved, self.state)
        self.state, self._time, self._own_times = moved, end, None
        if before is not None:
            self._review_step(before, interval)
            status.component = "plant"
        if abilities.fails:
            status.fail_each(self.plant.failed_runs())
        status.require_finite(self.state, "the true state")

    def _review_step(self, before: _Checkpoint, interval: float) -> None:
        """Take the latest step again in the runs in which something may have happened within it."""
        monitor, live, end = self._monitor, self._status.live, self._time
        again = np.zeros_like(live) if before.own_times is None else before.own_times > before.time
        switches = self._next_switches(before.time, end)
        if switches is not None:
            again = again | (switches < end - SAME_INSTANT)
        if self.abilities.simulator:
            self.doubt_lateness(again & live, interval)
            return
        if monitor is not None:
            self._settle()
            again = again | monitor.suspects(self.points, interval, live)
        if (again := again & live).any():
            self._restore(before, again)
            self._catch_up(end)
            self._time, self._own_times, self._truth = end, None, None
        if switches is not None and end < self._status.time:  # one may be due at the step's end
            self._switch_faults()
            self.react(self._status.live & (switches <= end + SAME_INSTANT))

    def doubt_lateness(self, runs: Mask, interval: float) -> None:
        """Warn if a simulator has taken a long step past what should have happened in some runs."""
        if interval > self.plant.max_step + SAME_INSTANT:
            doubt(
                "integration",
                f"{type(self.plant).__name__} cannot take a step again, as if a simulator stood "
                "behind it, so an event or a fault within a step takes effect only at its end; "
                f"raise `plant.rate` to {1 / self.plant.max_step:g} Hz or more",
                runs=runs,
            )

    def _next_switches(self, start: float, end: float) -> Array | None:
        """Return when each run's next fault or condition is due, or None if none is by `end`."""
        due = [f.switches for f in self._timed if f.next_switch <= end + SAME_INSTANT]
        monitor = self._monitor
        if monitor is not None and monitor.last_opening > start + SAME_INSTANT:
            due.append(monitor.openings(start if self._own_times is None else self._own_times))
        return np.min(due, axis=0) if due else None

    def _catch_up(self, end: float) -> None:
        """Fly the runs that are behind from one switch or crossing to the next, up to `end`."""
        self._settle()
        while (runs := self._status.live & (self._times < end)).any():
            switches = self._next_switches(self._time, end)
            stops = np.full(self._runs, end) if switches is None else switches
            stops = np.where(stops < end - SAME_INSTANT, stops, end)
            before = self._checkpoint()
            crossings = self._step_own(runs, stops)
            if crossings is not None and self._holds_means:
                crossings = self._step_to_crossings(before, crossings)
            cut = runs & (self._times < end)
            if crossings is not None:
                self.react(np.asarray(crossings.any(axis=0)), crossings)
            if cut.any():
                self._switch_faults()
                self.react(cut)
                self._let_stand(cut)

    def _step_to_crossings(self, before: _Checkpoint, crossings: Mask) -> Mask | None:
        """Take the step again up to each crossing, since its means were those of a longer one."""
        stops = np.asarray(self._times)
        runs = crossings.any(axis=0) & (stops - before.times > resolution(self.plant))
        if runs.any():
            self._restore(before, runs)
            self._settle()
            again = self._step_own(runs, stops)
            crossings = np.where(runs, False if again is None else again, crossings)
        return crossings if crossings.any() else None

    def _step_own(self, runs: Mask, stops: Array) -> Mask | None:
        """Move `runs` to their own `stops`, or to a crossing before it. Return the crossings."""
        self._status.component = "plant"
        starts, columns = np.asarray(self._times), np.flatnonzero(runs)
        first, position = self.points.of(columns), self.actuation.position
        stops = np.where(runs, stops, starts)
        lengths = stops - starts
        if self._faults_change:
            self._apply_faults(starts + 0.5 * lengths)
        mean = self.actuation.move(lengths) if self.actuation.moving else position
        held = self._at(self._time).of(columns, self._time)
        moved = step_each(
            self.plant, first.state, held, start=starts[columns], length=lengths[columns]
        )
        self._arrive(columns, moved, stops)
        if self._monitor is None:
            return None
        step = Step(columns, first, self.points.of(columns), held, mean_position=mean[:, columns])
        found = self._monitor.locate(step)
        if not found.guards.any():
            return None
        stops, crossings = stops.copy(), np.zeros(self._monitor.times.shape, dtype=bool)
        stops[columns], crossings[:, columns] = found.time, found.guards
        if self.actuation.moving:
            self.actuation.position = position
            if self._faults_change:
                self._apply_faults(0.5 * (starts + stops))
            self.actuation.move(stops - starts)
        self._arrive(columns, found.state, stops)
        self._monitor.arrive(self.points, crossings)
        return crossings

    def _arrive(self, columns: Indices, state: Array, times: Array) -> None:
        whole = self.state.copy()
        whole[:, columns] = state
        self.state, self._own_times = self._bounded(whole), times
        self._settle()

    def _settle(self) -> None:
        """Give the parameters and the actuators their values of the present instant."""
        if self._faults_change:
            self._apply_faults(self._times)
        elif self.actuation.moving:
            self.actuation.settle()
        self._truth = None

    def _switch_faults(self) -> None:
        self._status.component = "faults"
        times = self._times
        latest = times if isinstance(times, float) else float(np.max(times))
        for fault in self._schedule:
            if fault.next_switch <= latest + SAME_INSTANT:
                switched = fault.switch(times, self._status.live)
                if fault in self._timed:
                    self._let_stand(switched)
            fault.count_to(times, self._time)
        if self._timed:
            self._apply_faults()

    def _apply_faults(self, times: float | Array | None = None) -> None:
        """Let the faults act, with their values at other `times` if those are given."""
        if times is not None:
            for fault in self._timed:
                fault.count_to(times, times if isinstance(times, float) else self._time)
        if self.faults["parameter"]:
            values = act(self.faults["parameter"], self._healthy)
            self.parameters = SignalRows(self.parameters.names, values)
            self._by_name = dict(zip(self.parameters.names, values, strict=True))
        self.actuation.apply_faults()
        self._truth = None

    def _bounded(self, state: Array) -> Array:
        return state if self._state_bounds is None else self._state_bounds.hold(state)

    def _initial_state(self, draws: Draws) -> Array:
        plant, scatter = self.plant, self._random.child("initial")
        shape = (len(plant.states), self._runs)
        mean = check_shape(plant.initial_state(self._at(0.0)), shape, plant, "initial_state")
        spread = column(each.sigma for each in plant.states)
        state = plant.add(mean, spread * scatter.normal(len(mean)))
        for row, each in enumerate(plant.states):
            drawn = draws.take(f"plant.{each.name}", each)
            if drawn is None:
                drawn = truncated(state[row], each, mean=mean[row], random=scatter.child(each.name))
                if each.sigma:
                    draws.record(f"plant.initial.{each.name}", drawn, unit=each.unit)
            state[row] = drawn
        return state

    def disturb(self) -> None:
        """Add the process noise that has built up since the last time."""
        interval = (self._now - self._disturbed_at) / SECOND
        self._disturbed_at, self._undo = self._now, None
        noise = self.plant.process_noise(self.state, self._at(self._time), interval)
        if noise is None or not interval:
            return
        size = len(self.state)
        if noise is not self._noise:
            shape = (size, size, self._runs)
            stack = as_stack(noise, shape, owner=self.plant, method="process_noise")
            self._noise, self._noise_factor = noise, cholesky(stack)
        change = apply(self._noise_factor, self._random.normal(size))
        if not self._status.all_live:
            change = np.where(self._status.live, change, 0.0)
        self.state = self._bounded(self.plant.add(self.state, change))
        self._truth = None

    def set_demand(self, delivery: Delivery, command: Array) -> None:
        self.actuation.set_demand(delivery, command)
        self._truth = self._undo = None

    def outside_envelope(self) -> Array:
        """Return 1 in the runs where the plant is beyond what its description covers, else 0."""
        truth, outside = self.truth, np.zeros(self._runs, dtype=bool)
        for name, (low, high) in self.plant.envelope.items():
            outside |= (truth[name] < low) | (truth[name] > high)
        return outside.astype(float)

    def _at(self, time: float) -> Conditions:
        inputs = self.actuation.effect[: self._input_count]
        # By position, since this is made several times at every event.
        return Conditions(time, inputs, self._by_name, self._input_names)
