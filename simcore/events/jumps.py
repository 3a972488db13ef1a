"""Stepping a plant through its own jumps, as a model has to."""

import numpy as np

from simcore.arrays import Array
from simcore.contracts.abilities import declared_events
from simcore.contracts.plant import Conditions, Plant
from simcore.contracts.signals import SignalRows
from simcore.contracts.variable import names_of
from simcore.doubts import doubt
from simcore.events.guards import declared_guards
from simcore.events.location import Step
from simcore.events.monitor import EventMonitor
from simcore.events.points import PlantPoints, step_each
from simcore.instants import SECOND
from simcore.numerics.compiled import traced_as
from simcore.numerics.integration import step_count


class Jumps:
    """The events of a plant that have a jump. It is false if there are none.

    Nothing is kept between two steps, so only a crossing within a step is seen.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._guards = [each for each in declared_guards(plant) if each.jump is not None]
        held = names_of((*plant.inputs, *plant.parameters))
        self._unseen = [
            each for each in declared_events(plant) if each.jump and each.signal in held
        ]

    def __bool__(self) -> bool:
        return bool(self._guards)

    @traced_as(None)
    def step(self, state: Array, at: Conditions, interval: float) -> Array:
        """Return `state` after `interval` seconds, with each jump taken at its crossing."""
        for each in self._unseen:
            doubt(
                "assumed",
                f'the model never takes the jump of the event "{each.name}", since "{each.signal}" '
                "is constant within each prediction; let `derivative` read that signal instead, "
                "or give `[model]` a `kind` of its own",
            )
        if interval <= 0.0:
            return self._plant.step(state, at, interval)
        count = step_count(interval, self._plant.max_step)
        # On whole nanoseconds, a crossing of the time falls into exactly one of two steps.
        stops = np.rint(np.linspace(at.time, at.time + interval, count + 1) * SECOND) / SECOND
        times = np.full(state.shape[1], stops[0])
        monitor = EventMonitor(self._guards, self._points(state, at, times))
        for stop in stops[1:].tolist():
            while (times < stop).any():
                state, times = self._to_first_jump(monitor, self._points(state, at, times), stop)
        return state

    def _to_first_jump(
        self, monitor: EventMonitor, points: PlantPoints, stop: float
    ) -> tuple[Array, Array]:
        """Return the state and the time of each column, at `stop` or just after a jump."""
        state, times, at = points.state.copy(), np.array(points.times), points.at
        columns = np.flatnonzero(times < stop)
        first, start = points.of(columns), times[columns]
        moved = step_each(self._plant, first.state, first.at, start=start, length=stop - start)
        last = self._points(moved, first.at, np.full(len(columns), stop))
        found = monitor.locate(Step(columns, first, last, held=first.at, mean_position=moved[:0]))
        state[:, columns], times[columns] = found.state, found.time
        if not found.guards.any():
            return state, times
        located = np.zeros(monitor.times.shape, dtype=bool)
        located[:, columns] = found.guards
        points, crossings = self._points(state, at, times), located
        monitor.arrive(points, located)
        while True:
            monitor.happen(crossings, times)
            points = self._points(monitor.after_jumps(points, crossings), at, times)
            if (more := monitor.jumped(points, np.asarray(located.any(axis=0)))) is None:
                return points.state, times
            crossings = more

    def _points(self, state: Array, at: Conditions, times: Array) -> PlantPoints:
        none = SignalRows((), state[:0])
        return PlantPoints(self._plant, state, at, positions=none, times=times)
