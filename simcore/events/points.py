"""Evaluating and stepping a plant whose columns stand at different times."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from simcore.arrays import Array, Indices, Signals
from simcore.contracts.compiled_methods import compiled_result, terminal_level
from simcore.contracts.plant import Conditions, Plant, compiled_step
from simcore.contracts.plant_signals import PlantSignals
from simcore.contracts.signals import SignalRows
from simcore.errors import check_shape
from simcore.numerics.equation import TimeNeeded
from simcore.numerics.matrices import dense


class PlantPoints(Mapping[str, Array]):
    """The signals of a plant at one state for each column, each at its own time in `times`.

    `times` is one number if all columns share it, and is then the time of `at`. `positions` are
    the actuators', which the inputs of `at` need not equal. `signals` spares their evaluation
    if the caller has them already.
    """

    def __init__(
        self,
        plant: Plant,
        state: Array,
        at: Conditions,
        *,
        positions: SignalRows,
        times: float | Array,
        signals: Signals | None = None,
    ) -> None:
        self.plant, self.state, self.at = plant, state, at
        self.positions, self.times = positions, times
        if isinstance(times, np.ndarray):
            at = at.of(None, float(times[0]) if times.min() == times.max() else None)
        self._shared = at
        self._signals = PlantSignals(plant, state, at, positions) if signals is None else signals

    def __getitem__(self, name: str) -> Array:
        try:
            return self._signals[name]
        except TimeNeeded:
            if self._compiled_outputs is not None:
                return self._compiled_outputs[name]
            return self._gathered(lambda part: part[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._signals)

    def __len__(self) -> int:
        return len(self._signals)

    def __contains__(self, name: object) -> bool:
        return name in self._signals

    def evaluate(self, method: Callable[[Array, Conditions], Array]) -> Array:
        """Return `method(state, at)`, in one call unless it reads the time."""
        try:
            return method(self.state, self._shared)
        except TimeNeeded:
            return self._gathered(lambda part: part.evaluate(method))

    def terminal(self) -> Array:
        """Return the plant's `terminal` value, which is infinite while it does not apply."""
        try:
            return terminal_level(self.plant, self.state, self._shared)
        except TimeNeeded:
            found = compiled_result(self.plant, "terminal", self.state, _at(self.at, self.times))
            return self._gathered(PlantPoints.terminal) if found is None else found[0]

    def of(self, columns: Indices) -> "PlantPoints":
        """Return the points in these columns."""
        times = np.broadcast_to(self.times, self.state.shape[1])
        return PlantPoints(
            self.plant,
            self.state.take(columns, axis=1),
            self.at.of(columns, 0.0),
            positions=SignalRows(self.positions.names, self.positions.array[:, columns]),
            times=times[columns],
        )

    def _gathered(self, read: Callable[["PlantPoints"], Array]) -> Array:
        order = np.argsort(np.concatenate([columns for columns, _ in self._by_time]))
        return np.concatenate([read(part) for _, part in self._by_time], axis=-1)[..., order]

    @cached_property
    def _compiled_outputs(self) -> Signals | None:
        rows = compiled_result(self.plant, "output", self.state, _at(self.at, self.times))
        return None if rows is None else SignalRows(self.plant._declared_output_names, rows)

    @cached_property
    def _by_time(self) -> list[tuple[Indices, "PlantPoints"]]:
        return [(columns, self.of(columns)) for columns in alike(np.asarray(self.times))]


def _at(at: Conditions, times: Any) -> Conditions:
    """Return conditions with a time for each column, which only compiled methods can take."""
    return at.moved_to(times)


def alike(*values: Array) -> list[Indices]:
    """Return the groups of columns in which each of `values` is the same."""
    order = np.lexsort(values)
    differs = np.diff(np.array(values)[:, order]).any(axis=0)
    return np.split(order, np.flatnonzero(differs) + 1)


def step_each(plant: Plant, state: Array, at: Conditions, *, start: Array, length: Array) -> Array:
    """Return the state after each column has stepped from its own `start` for its own `length`.

    A compiled plant takes one call for all columns, and any other one for each pair of times.
    """
    moved, left = np.empty_like(state), np.arange(len(start))
    if plant._has_default_step and (
        each := compiled_step(plant, state, _at(at, start), dense(length))
    ):
        if each.left is None:
            return each.state
        moved, left = each.state, np.flatnonzero(each.left)
    for group in alike(start[left], length[left]):
        columns = left[group]
        part, first = state.take(columns, axis=1), columns[0]
        stepped = plant.step(part, at.of(columns, float(start[first])), float(length[first]))
        moved[:, columns] = check_shape(stepped, part.shape, plant, "step")
    return moved
