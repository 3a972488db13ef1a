"""Which events can happen in each run of a batch, and which have."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simcore.arrays import Array, Indices, Mask
from simcore.errors import InputError
from simcore.events.guards import Guard
from simcore.events.location import Crossing, Node, Search, Step, crossed, longest_look, resolution
from simcore.events.points import PlantPoints
from simcore.instants import SAME_INSTANT

_CHATTER = 100
"""An event's jumps are endless if it repeats within this many times the resolution, or this often
at one instant. It is our own choice."""


class Margins(NamedTuple):
    """Each guard's latest margin, and its mean slope over the latest step, (guards, runs)."""

    values: Array
    slopes: Array


class EventMonitor:
    """Follows the margins of some guards through a flight. All tables are (guards, runs).

    A margin crosses either within a step, where `locate` finds the instant, or by a jump at an
    instant, which `jumped` sees. The owner then calls `happen`.

    Attributes:
        times: When each event first happened, or NaN.
        last_opening: The latest time from which a condition is looked at.
    """

    def __init__(self, guards: Sequence[Guard], points: PlantPoints) -> None:
        self.guards = sorted(guards, key=lambda each: each.sampled)
        self.names = [each.name for each in self.guards]
        self._located = [each for each in self.guards if not each.sampled]
        self._plant, self._resolution = points.plant, resolution(points.plant)
        self._longest_look = longest_look(points.plant)
        self._longest_echo = 10 * _CHATTER * self._resolution
        shape = (len(guards), points.state.shape[1])
        self.times, self._latest = np.full((2, *shape), np.nan)
        self._touches = np.array([[each.touches] for each in self.guards])
        self._holds = np.array([[each.holds_from is not None] for each in self.guards])
        self._repeats = np.array([[each.jump is not None] for each in self.guards])
        # A crossing counts from the time in `_opens`, which is infinite if it cannot happen. One
        # that is located must also wait for `_echoes_until`: a signal that still stands on the
        # limit which it has just crossed must not cross it again.
        self._opens = np.full(shape, np.inf)
        self._echoes_until = np.full(shape, -np.inf)
        self._at_crossing = np.full(shape, np.inf)
        self._at_one_instant = np.zeros(shape, dtype=int)
        for row, each in enumerate(self.guards):
            if each.after is None:
                self._opens[row] = -np.inf if each.holds_from is None else each.holds_from
        self.margins = Margins(self._margins(self.guards, points), np.full(shape, np.inf))
        self.last_opening = float(self._opens[self._opens < np.inf].max(initial=-np.inf))

    @property
    def stayed_beyond(self) -> Mask:
        """Where a signal has not crossed, since it lay beyond its limit all the time."""
        waiting = np.isnan(self.times) & (self._opens < np.inf) & ~self._holds
        return np.asarray(waiting & (self.margins.values < 0.0))

    def openings(self, times: float | Array) -> Array:
        """Return when, after these `times`, each run has a further condition to look at."""
        later = np.where(self._opens > times + SAME_INSTANT, self._opens, np.inf)
        return np.asarray(later.min(axis=0))

    def rewind(self, earlier: Margins) -> None:
        """Go back to `earlier` margins of the plant. A sampled signal does not go back with it."""
        count = len(self._located)
        values = np.concatenate([earlier.values[:count], self.margins.values[count:]])
        self.margins = Margins(values, earlier.slopes)

    def suspects(self, points: PlantPoints, length: float, live: Mask) -> Mask:
        """Take the margins after a step of the whole batch. Return where it may hold a crossing."""
        if not self._located:
            return np.zeros_like(live)
        before = self.margins.values[: len(self._located)]
        after = np.where(live, self._margins(self._located, points), before)
        return self._take_step(after, points, length, None) & live

    def locate(self, step: Step) -> Crossing:
        """Take the margins after a step of some runs, and return its first crossings."""
        first, last, columns, count = step.first, step.last, step.columns, len(self._located)
        start, end = np.asarray(first.times), np.asarray(last.times)
        guards = np.zeros((len(self.guards), len(columns)), dtype=bool)
        found = Crossing(end.copy(), last.state.copy(), guards[:count])
        if count:
            before = self.margins.values[:count, columns]
            after = self._margins(self._located, last, columns)
            picks = np.flatnonzero(self._take_step(after, last, end - start, columns))
            if picks.size:
                opens = np.maximum(self._opens, self._echoes_until)[:count, columns]
                ends = (Node(start, first.state, before), Node(end, last.state, after))
                nodes = (Node(*(part.take(picks, axis=-1) for part in each)) for each in ends)
                found.put(picks, Search(step, self._located, opens).first_crossing(picks, *nodes))
        return found._replace(guards=guards)

    def arrive(self, points: PlantPoints, crossings: Mask) -> None:
        """Take the margins of the runs that have been put back to their located `crossings`."""
        count, runs = len(self._located), crossings.any(axis=0)
        values = self.margins.values.copy()
        values[:count, runs] = self._margins(self._located, points)[:, runs]
        self.margins = self.margins._replace(values=values)
        chatter = crossings & (points.times - self._latest < _CHATTER * self._resolution)
        self._refuse_endless(chatter, points.times)

    def jumped(self, points: PlantPoints, runs: Mask) -> Mask | None:
        """Take the margins of some `runs` at an instant. Return the crossings since the latest."""
        before, values = self.margins.values, self._margins(self.guards, points)
        # A missing reading leaves the signal on the side where it was.
        after = np.where(runs & (values == values), values, before)
        self.margins = Margins(after, self.margins.slopes)
        left = after > self._at_crossing
        if left.any():
            self._echoes_until[left], self._at_crossing[left] = -np.inf, np.inf
        if not (after <= 0.0).any():
            return None
        passed = crossed(before, after, self._touches) | self._holds & (after < 0.0)
        echoes = np.where(self._repeats | (after == 0.0), self._echoes_until, -np.inf)
        due = np.maximum(self._opens - SAME_INSTANT, echoes)
        crossings = passed & runs & (points.times >= due)
        return crossings if crossings.any() else None

    def happen(self, crossings: Mask, times: float | Array) -> Mask:
        """Note these crossings, and open the events that follow them. Return which are firsts."""
        self._at_one_instant[crossings & (times != self._latest)] = 0
        self._at_one_instant += crossings
        self._refuse_endless(self._at_one_instant > _CHATTER, times)
        firsts = crossings & np.isnan(self.times)
        self.times[firsts] = np.broadcast_to(times, firsts.shape)[firsts]
        self._latest = np.where(crossings, times, self._latest)
        self._opens[crossings & ~self._repeats] = np.inf
        values, slopes = self.margins
        self._at_crossing = np.where(crossings, np.maximum(values, 0.0), self._at_crossing)
        opened = np.zeros_like(crossings)
        for row, each in enumerate(self.guards):
            if each.after is not None:
                opened[row] = firsts[self.names.index(each.after)]
        self._opens[opened] = -np.inf
        # Interpolation may leave a signal just short of its limit, which it then takes to reach.
        shortfall = 2.0 * np.where(values > 0.0, values / np.abs(slopes), 0.0)
        shortfall = np.fmin(shortfall, self._longest_echo)
        echo = times + self._resolution + np.where(crossings, shortfall, 0.0)
        self._echoes_until = np.where(crossings | opened, echo, self._echoes_until)
        self.margins = Margins(values, np.where(crossings.any(axis=0), np.inf, slopes))
        return np.asarray(firsts)

    def after_jumps(self, points: PlantPoints, crossings: Mask) -> Array:
        """Return the state after the jumps of these crossings, in the order of the guards."""
        state = points.state
        for guard, runs in zip(self.guards, crossings, strict=True):
            if guard.jump is not None and runs.any():
                columns, state = np.flatnonzero(runs), state.copy()
                before = PlantPoints(
                    self._plant, state, points.at, positions=points.positions, times=points.times
                )
                state[:, columns] = before.of(columns).evaluate(guard.jump)
        return state

    def _take_step(
        self, after: Array, points: PlantPoints, length: float | Array, columns: Indices | None
    ) -> Mask:
        """A margin may have dipped if it is nearer to zero than the change of its slope reaches."""
        index = (slice(len(after)), slice(None) if columns is None else columns)
        values, slopes = self.margins.values.copy(), self.margins.slopes.copy()
        before, slope = values[index], (after - values[index]) / length
        near = np.minimum(np.abs(before), np.abs(after)) < np.abs(slope - slopes[index]) * length
        passed = crossed(before, after, self._touches[: len(after)])
        suspect = near | passed | (length > self._longest_look)
        values[index], slopes[index] = after, slope
        self.margins = Margins(values, slopes)
        return np.asarray((suspect & (self._opens[index] <= points.times)).any(axis=0))

    def _margins(
        self, guards: Sequence[Guard], points: PlantPoints, columns: Indices | None = None
    ) -> Array:
        return np.array([each.margin(points, columns) for each in guards])

    def _refuse_endless(self, endless: Mask, times: float | Array) -> None:
        if endless.any():
            row, column = np.argwhere(endless)[0]
            time = np.broadcast_to(times, endless.shape[1])[column]
            raise InputError(
                f'{type(self._plant).__name__}: the event "{self.guards[row].name}" jumps '
                f"endlessly at {time:.6g} s, as a ball does whose bounces grow ever shorter; let "
                "its jump bring the plant to rest below some speed, or end the run before"
            )
