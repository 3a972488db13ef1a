"""The truth: the plant and its actuators, advanced between events."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from simcore.arrays import Array, Signals
from simcore.contracts.plant import Conditions, Plant, PlantSignals, as_stack
from simcore.contracts.roles import Actuator
from simcore.contracts.signals import Rows
from simcore.contracts.variable import column, find, names_of
from simcore.errors import check_shape
from simcore.faults.schedule import ScheduledFault, act, draw
from simcore.kernel.clock import SECOND
from simcore.kernel.status import Status
from simcore.numerics.matrices import apply, cholesky
from simcore.numerics.random import Random
from simcore.options.checking import at_key
from simcore.scenarios.schema import Distribution


class World:
    """Process noise enters on the plant's own grid, so that no other event can change it."""

    def __init__(
        self,
        plant: Plant,
        actuators: Sequence[Actuator],
        dispersions: Mapping[str, Distribution],
        random: Random,
        status: Status,
    ) -> None:
        self.plant, self.actuators, self._status = plant, actuators, status
        self._random, self._runs = random, len(random)
        self.faults: dict[str, list[ScheduledFault]] = defaultdict(list)
        self._now = self._disturbed_at = 0
        self._noise: tuple[Array | None, Array] = (None, np.zeros(0))
        self._names = names_of(each.variable for each in actuators)
        self._moving = [row for row, each in enumerate(actuators) if not each.instant]
        self._lower = column(each.variable.lower for each in actuators)
        self._upper = column(each.variable.upper for each in actuators)
        self._limited = bool(np.isfinite([self._lower, self._upper]).any())
        self._rate_limit = self._nominal_rate = self._full([each.rate_limit for each in actuators])
        self.demand = self.position = self._full([each.variable.value for each in actuators])
        self._command = self.demand
        self._never = np.zeros_like(self.demand)
        self._ends = type(plant).terminal is not Plant.terminal

        drawn = {}
        targets = [
            replace(each, name=f"plant.{each.name}") for each in (*plant.parameters, *plant.states)
        ]
        for key, distribution in dispersions.items():
            with at_key(f"dispersions.{key}"):
                variable = find(key, targets, "parameter or state")
                drawn[key.partition(".")[2]] = draw(distribution, variable, random.child(key))
        self._healthy = self._full([each.value for each in plant.parameters])
        for row, each in enumerate(plant.parameters):
            self._healthy[row] = drawn.get(each.name, self._healthy[row])
        self.parameters = Rows(names_of(plant.parameters), self._healthy)
        self._by_name = dict(self.parameters)
        self._input_names = names_of(plant.inputs)
        self._effect = self.position
        shape = (len(plant.states), self._runs)
        state = check_shape(plant.initial_state(self._at(0)), shape, plant, "initial_state")
        spread = column(each.sigma for each in plant.states)
        self.state = plant.add(state, spread * random.child("initial").normal(len(state)))
        for row, each in enumerate(plant.states):
            self.state[row] = drawn.get(each.name, self.state[row])
        self._truth: Signals | None = None

    @property
    def truth(self) -> Signals:
        if self._truth is None:
            positions = Rows(self._names, self.position)
            self._truth = PlantSignals(self.plant, self.state, self._at(self._now), positions)
        return self._truth

    def advance(self, now: int) -> None:
        if now == self._now:
            return
        self._status.component = "plant"
        interval = (now - self._now) / SECOND
        if self._moving:
            position, mean = self.position.copy(), self.position.copy()
            for row in self._moving:
                position[row], mean[row] = self.actuators[row].advance(
                    position[row], self._command[row], self._rate_limit[row], interval
                )
            self._effect = act(self.faults["effect"], act(self.faults["position"], mean))
            self.position = position
        at = self._at(self._now)
        moved = check_shape(
            self.plant.step(self.state, at, interval), self.state.shape, self.plant, "step"
        )
        live, all_live = self._status.live, self._status.all_live
        level = self.plant.terminal(moved, at.moved_to(now / SECOND)) if self._ends else None
        if level is not None and (landed := live & (level < 0.0)).any():
            moved = np.where(landed, self._crossing(at, interval, moved), moved)
            self._status.end(landed)
        self.state = moved if all_live else np.where(live, moved, self.state)
        self._now = now
        self._status.require_finite(self.state, "the true state")
        if self._moving:
            self._settle()
        self._truth = None

    def disturb(self) -> None:
        """Add the process noise that has built up since the last time."""
        interval, self._disturbed_at = (self._now - self._disturbed_at) / SECOND, self._now
        noise = self.plant.process_noise(self.state, self._at(self._now), interval)
        if noise is None or not interval:
            return
        size = len(self.state)
        if noise is not self._noise[0]:
            stack = as_stack(noise, size, size, self._runs, self.plant, "process_noise")
            self._noise = (noise, cholesky(stack))
        change = apply(self._noise[1], self._random.normal(size))
        if not self._status.all_live:
            change = np.where(self._status.live, change, 0.0)
        self.state, self._truth = self.plant.add(self.state, change), None

    def apply_faults(self) -> None:
        if self.faults["parameter"]:
            values = act(self.faults["parameter"], self._healthy)
            self.parameters = Rows(self.parameters.names, values)
            self._by_name = dict(zip(self.parameters.names, values, strict=True))
        self._rate_limit = act(self.faults["rate_limit"], self._nominal_rate)
        self._settle()

    def set_demand(self, rows: Sequence[int], command: Array) -> None:
        if len(rows) < len(command):
            partial = self.demand.copy()
            partial[rows] = command[rows]
            command = partial
        self.demand = command
        self._settle()

    def saturated(self) -> Array:
        """Return 1 where a limit of an actuator binds, else 0."""
        if not (self._limited or self._moving):
            return self._never
        each = zip(self.actuators, self.position, self._command, self._rate_limit, strict=True)
        return np.array([actuator.saturated(*values) for actuator, *values in each], dtype=float)

    def outside_envelope(self) -> Array:
        """Return 1 in the runs where the plant is beyond what its description covers, else 0."""
        truth, limits = self.truth, self.plant.envelope.items()
        return np.any([(truth[n] < low) | (truth[n] > high) for n, (low, high) in limits], 0) * 1.0  # type: ignore[no-any-return]

    def _settle(self) -> None:
        self._command = position = act(self.faults["command"], self.demand)
        if self._limited:
            position = np.minimum(np.maximum(position, self._lower), self._upper)
        if self._moving:
            position = position.copy()
            position[self._moving] = self.position[self._moving]
        self.position = act(self.faults["position"], position)
        self._effect, self._truth = act(self.faults["effect"], self.position), None

    def _at(self, now: int) -> Conditions:
        inputs = self._effect[: len(self._input_names)]
        return Conditions(now / SECOND, inputs, self._by_name, self._input_names)

    def _full(self, values: Sequence[float]) -> Array:
        return np.repeat(column(values), self._runs, axis=1)

    def _crossing(self, at: Conditions, interval: float, end: Array) -> Array:
        """Bisect a cubic through the step for the state at which the terminal value is zero."""
        plant, start = self.plant, self.state
        inner = [plant.step(start, at, interval * part / 3) for part in (1, 2)]
        one, two, three = (plant.subtract(each, start) for each in (*inner, end))
        low, high = np.zeros(self._runs), np.full(self._runs, 3.0)
        for _ in range(45):
            s = 0.5 * (low + high)
            cubic = one + (s - 1) / 2 * (two - 2 * one + (s - 2) / 3 * (three - 3 * two + 3 * one))
            state = plant.add(start, s * cubic)
            below = np.asarray(plant.terminal(state, at)) < 0.0
            low, high = np.where(below, low, s), np.where(below, s, high)
        return state
