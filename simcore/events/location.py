"""Locating the first crossing within a step, with nothing but the plant's own `step`.

The step is flown again in four parts. A crossing is found by bisection on the polynomial through
the five nodes. Where no polynomial fits the path, or a margin may dip between two nodes, the
search goes on within that part.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simcore.arrays import Array, Indices, Mask
from simcore.contracts.abilities import PlantAbilities
from simcore.contracts.plant import Conditions, Plant
from simcore.contracts.signals import SignalRows
from simcore.contracts.variable import angle_rows
from simcore.events.guards import Guard
from simcore.events.points import PlantPoints, step_each
from simcore.numerics.angles import nearest_branch
from simcore.numerics.differences import ROUNDING

_PARTS = 4
_SMOOTH = 1e-4
"""The highest difference, as a share of the movement, at which a polynomial fits the path. Its
error is then below the integrator's default tolerance."""
_BISECTIONS = 44
_NODES = np.arange(_PARTS + 1)[:, None] / _PARTS


def resolution(plant: Plant) -> float:
    """Return the seconds within which two crossings are one instant. It is our own choice."""
    return 5e-6 * min(plant.max_step, Plant.max_step)


def crossed(before: Array, after: Array, touches: Mask) -> Mask:
    """Return where a margin that goes from `before` to `after` has crossed."""
    return np.asarray((before >= 0.0) & (after < 0.0) | touches & (before > 0.0) & (after == 0.0))


def longest_look(plant: Plant) -> float:
    """Return the longest time between two looks at a plant whose steps the loop does not limit."""
    return math.inf if PlantAbilities.of(plant).continuous else plant.max_step * (1.0 + 1e-6)


@dataclass(frozen=True)
class Step:
    """One step of some `columns` of a batch, from the points `first` to the points `last`.

    `held` is what the plant felt throughout, and `mean_position` is the actuators'.
    """

    columns: Indices
    first: PlantPoints
    last: PlantPoints
    held: Conditions
    mean_position: Array

    def points(self, picks: Indices, state: Array, times: Array) -> PlantPoints:
        """Return points within the step, for the `picks` among its columns.

        What was held as a mean follows the parabola that has this mean between its two ends.
        """
        first, last, held = self.first, self.last, self.held
        start, end = np.asarray(first.times)[picks], np.asarray(last.times)[picks]
        share = (times - start) / (end - start)

        def between(before: Array, mean: Array, after: Array) -> Array:
            if np.array_equal(before, after):
                return mean[..., picks]
            before, mean, after = before[..., picks], mean[..., picks], after[..., picks]
            bulge = 6.0 * (mean - 0.5 * (before + after)) * (1.0 - share)
            values = before + share * (after - before + bulge)
            return np.asarray(values.clip(np.minimum(before, after), np.maximum(before, after)))

        inputs = between(first.at.inputs, held.inputs, last.at.inputs)
        parameters = {n: between(first.at[n], held[n], last.at[n]) for n in held.parameters}
        positions = between(first.positions.array, self.mean_position, last.positions.array)
        return PlantPoints(
            first.plant,
            state,
            replace(held, inputs=inputs, parameters=parameters),
            positions=SignalRows(first.positions.names, positions),
            times=times,
        )


class Node(NamedTuple):
    """A point of each column's path, with the margins there, (guards, columns)."""

    time: Array
    state: Array
    margins: Array


class Crossing(NamedTuple):
    """The first crossing in each column. Where none of the `guards` has one, the rest is void."""

    time: Array
    state: Array
    guards: Mask

    def put(self, columns: Indices, found: "Crossing") -> None:
        for mine, theirs in zip(self, found, strict=True):
            mine[..., columns] = theirs


class Search:
    """Finds the crossings of a step. None counts before its time in `opens`, (guards, columns)."""

    def __init__(self, step: Step, guards: Sequence[Guard], opens: Array) -> None:
        self._step, self._guards, self._opens = step, guards, opens
        self._plant = step.first.plant
        self._touches = np.array([[each.touches] for each in guards])
        self._resolution, self._longest_look = resolution(self._plant), longest_look(self._plant)

    def first_crossing(self, picks: Indices, start: Node, end: Node) -> Crossing:
        """Search the `picks` among the step's columns, between two of their nodes."""
        path = self._path(picks, start, end)
        length = (end.time - start.time) / _PARTS
        watched = self._opens[:, picks] <= path.time[1:, None]
        crossings = crossed(path.margins[:-1], path.margins[1:], self._touches) & watched
        curve = _Polynomial(self._plant, path)
        fits = curve.fits(crossings)
        finest = length <= self._resolution
        long = length > self._longest_look
        doubtful = _dips(path.margins, watched) | long
        doubtful &= ~finest
        waiting = crossings.any(axis=1) | doubtful

        found = Crossing(end.time.copy(), end.state.copy(), np.zeros(end.margins.shape, bool))
        while (columns := np.flatnonzero(waiting.any(axis=0))).size:
            part = waiting[:, columns].argmax(axis=0)
            waiting[part, columns] = False
            passing = crossings[part, :, columns].T
            # A dip of one guard may come before another's crossing in the same part.
            dips = _dips(path.margins, watched & ~crossings)[part, columns]
            located = finest[columns] | (fits & ~long)[columns] & passing.any(axis=0) & ~dips
            if located.any():
                own, at = columns[located], part[located]
                line = finest[own] & ~fits[own]
                roots = curve.roots(own, at, straight=line)
                found.put(own, self._earliest(curve, picks, own, roots, passing[:, located], line))
            if not located.all():
                own, at = columns[~located], part[~located]
                inner = self.first_crossing(picks[own], _at(path, at, own), _at(path, at + 1, own))
                found.put(own, inner)
            waiting &= ~found.guards.any(axis=0)
        return found

    def _path(self, picks: Indices, start: Node, end: Node) -> Node:
        """Return the five nodes, along a new first axis."""
        length = (end.time - start.time) / _PARTS
        times = start.time + (end.time - start.time) * _NODES
        times[-1] = end.time
        held, columns = self._step.held.of(picks, 0.0), self._step.columns[picks]
        states, margins = [start.state], [start.margins]
        for before, time in pairwise(times[:-1]):
            states.append(step_each(self._plant, states[-1], held, start=before, length=length))
            points = self._step.points(picks, states[-1], time)
            margins.append(np.array([each.margin(points, columns) for each in self._guards]))
        return Node(times, np.array([*states, end.state]), np.array([*margins, end.margins]))

    def _earliest(
        self,
        curve: "_Polynomial",
        picks: Indices,
        columns: Indices,
        roots: Array,
        passing: Mask,
        straight: Mask,
    ) -> Crossing:
        """Return the first of the `roots` that counts, and all guards that cross with it."""
        times = curve.time(columns, roots)
        counts = passing & (times >= self._opens[:, picks[columns]])
        place = np.where(counts, roots, _PARTS).min(axis=0)
        time = curve.time(columns, place)
        together = counts & (times <= time + self._resolution)
        return Crossing(time, curve.state(columns, place, straight=straight), together)


def _at(path: Node, node: Indices, columns: Indices) -> Node:
    return Node(*(np.ascontiguousarray(each[node, ..., columns].T) for each in path))


def _dips(margins: Array, watched: Mask) -> Mask:
    """Return, as (parts, columns), the part in which a margin comes closest, if it may cross there.

    A parabola sags by an eighth of its second difference. Four times that is allowed for. A
    margin that is zero at all nodes counts too: a state on its bound may hop between two.
    """
    bend = 0.5 * np.abs(np.diff(margins, 2, axis=0)).max(axis=0)
    gaps = np.where(watched, np.minimum(np.abs(margins[:-1]), np.abs(margins[1:])), np.inf)
    closest = np.arange(_PARTS)[:, None, None] == gaps.argmin(axis=0)
    return np.asarray((closest & (gaps <= bend) & (bend < np.inf)).any(axis=1))


class _Polynomial:
    """Newton's forward formula through a path. A place is counted in parts from its start."""

    def __init__(self, plant: Plant, path: Node) -> None:
        self._plant, self._path = plant, path
        self._movement = np.array([plant.subtract(each, path.state[0]) for each in path.state])

    def fits(self, crossings: Mask) -> Mask:
        """Return in which columns it follows the state, and the margins that have `crossings`."""
        path, guards = self._path, crossings.any(axis=0)

        def smooth(nodes: Array, size: Array) -> Mask:
            allowed = _SMOOTH * np.ptp(nodes, axis=0) + 2**_PARTS * ROUNDING * np.abs(size)
            return np.asarray(np.abs(np.diff(nodes, _PARTS, axis=0)[0]) <= allowed)

        of_margins = smooth(path.margins, path.margins[0]) & np.isfinite(path.margins).all(axis=0)
        of_state = smooth(self._movement, path.state[0])
        return np.asarray(of_state.all(axis=0) & (of_margins | ~guards).all(axis=0))

    def roots(self, columns: Indices, part: Indices, *, straight: Mask) -> Array:
        """Return the place just before each margin turns negative within `part`."""
        differences = _differences(self._path.margins[..., columns])
        low = np.broadcast_to(part * 1.0, differences.shape[1:])
        for halving in range(1, _BISECTIONS + 1):
            middle = low + 0.5**halving
            low = np.where(_evaluated(differences, middle) > 0.0, middle, low)
        # On a node, the state is the one that was flown, which no rounding takes back across.
        low = np.where(low > part + 1.0 - 1e-9, part + 1.0, low)
        before, after = (_at(self._path, node, columns).margins for node in (part, part + 1))
        on_line = part + np.nan_to_num(before / (before - after), nan=1.0)
        return np.asarray(np.where(straight, on_line, low))

    def time(self, columns: Indices, place: Array) -> Array:
        start, end = self._path.time[[0, -1]][:, columns]
        times: Array = np.where(place < _PARTS, start + (end - start) * (place / _PARTS), end)
        return times

    def state(self, columns: Indices, place: Array, *, straight: Mask) -> Array:
        plant, node = self._plant, place.astype(int)
        before = _at(self._path, node, columns).state
        after = _at(self._path, np.minimum(node + 1, _PARTS), columns).state
        on_line = plant.add(before, (place - node) * plant.subtract(after, before))
        movement = _evaluated(_differences(self._movement[..., columns]), place)
        on_curve = plant.add(self._path.state[0].take(columns, axis=1), movement)
        state = np.where(place == node, before, np.where(straight, on_line, on_curve))
        for row in angle_rows(plant.states):  # `add` wraps them, but a step may count the turns
            state[row] = nearest_branch(state[row], before[row])
        return state


def _differences(nodes: Array) -> Array:
    return np.array([np.diff(nodes, order, axis=0)[0] for order in range(_PARTS + 1)])


def _evaluated(differences: Array, place: Array) -> Array:
    value: Array = differences[-1]
    for order in range(_PARTS, 0, -1):
        value = differences[order - 1] + (place - order + 1) / order * value
    return value
