"""The true actuators, from the demands that reach them to what the plant feels."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array
from simcore.contracts.bounds import Bounds
from simcore.contracts.roles import Actuator
from simcore.contracts.variable import names_of
from simcore.dispersions.draws import Draws
from simcore.dispersions.limits import limits_of
from simcore.faults.schedule import ScheduledFault, act
from simcore.kernel.deliveries import Delivery, deliveries_to


class Actuation:
    """A demand becomes a command, a `position` and an `effect`; a fault may act on each.

    All are (actuators, runs). `moving` are the rows of the actuators that take time to follow.
    `drawn_stops` are the lower and upper stops, (2, actuators, runs), if any actuator is dispersed.
    """

    def __init__(
        self,
        actuators: Sequence[Actuator],
        draws: Draws,
        faults: Mapping[str, Sequence[ScheduledFault]],
    ) -> None:
        self.actuators, self._faults = actuators, faults
        self.names = names_of(each.variable for each in actuators)
        self.moving = [row for row, each in enumerate(actuators) if not each.instant]
        self.deliveries = deliveries_to(actuators, draws)
        limits, runs = [limits_of(each) for each in actuators], len(draws.random)
        self.drawn_stops: Array | None = None
        if any(key.startswith("actuators.") for key in draws.dispersions):
            lower = for_all_runs([each.lower for each in limits], runs)
            upper = for_all_runs([each.upper for each in limits], runs)
            self.drawn_stops = np.array([lower, upper])
        self._stops = Bounds([each.variable for each in actuators], self.drawn_stops) or None
        self._healthy_rate = for_all_runs([each.rate_limit for each in limits], runs)
        self._rate_limit = self._healthy_rate
        start = for_all_runs([each.start for each in limits], runs)
        self._demand = self._command = self.position = self.effect = start
        self._never = np.zeros_like(start)
        self._saturated: Array | None = None

    def set_demand(self, delivery: Delivery, command: Array) -> None:
        rows = delivery.rows
        if delivery.runs is not None:
            command = np.where(delivery.runs, command, self._demand)
        if len(rows) < len(command):
            demand = self._demand.copy()
            demand[rows] = command[rows]
            command = demand
        self._demand = command
        self.settle()

    def apply_faults(self) -> None:
        self._rate_limit = act(self._faults["rate_limit"], self._healthy_rate)
        self.settle()

    def move(self, interval: float | Array) -> Array:
        """Advance the moving actuators, and return their mean position over the `interval`.

        Until `settle`, `effect` is that of the mean. Each run may have its own interval.
        """
        if isinstance(interval, np.ndarray):
            position, mean = self.position.copy(), self.position.copy()
            for each in np.unique(interval[interval > 0.0]).tolist():
                runs = interval == each
                position[:, runs], mean[:, runs] = (part[:, runs] for part in self._moved(each))
        else:
            position, mean = self._moved(interval)
        mean = act(self._faults["position"], mean)
        self.position, self.effect = position, act(self._faults["effect"], mean)
        return mean

    def _moved(self, interval: float) -> tuple[Array, Array]:
        position, mean = self.position.copy(), self.position.copy()
        for row in self.moving:
            position[row], mean[row] = self.actuators[row].advance(
                position[row], self._command[row], self._rate_limit[row], interval
            )
        return position, mean

    def settle(self) -> None:
        """Work out the command, position and effect of this instant."""
        faults = self._faults
        position = self._command = act(faults["command"], self._demand)
        self._saturated = None
        if self._stops is not None:
            position = self._stops.hold(position, near=self.position)
        if self.moving:
            position = position.copy()
            position[self.moving] = self.position[self.moving]
        self.position = act(faults["position"], position)
        self.effect = act(faults["effect"], self.position)

    def saturated(self) -> Array:
        """Return 1 where a limit of an actuator binds, else 0."""
        if self._stops is None and not self.moving:
            return self._never
        if self._saturated is None:
            rows = zip(self.actuators, self.position, self._command, self._rate_limit, strict=True)
            self._saturated = np.array([each.saturated(*values) for each, *values in rows], float)
        return self._saturated


def for_all_runs(rows: Sequence[Array], runs: int) -> Array:
    """Return rows that have one value, or one for each run, as an array (rows, runs)."""
    values = np.empty((len(rows), runs))
    for row, each in enumerate(rows):
        values[row] = each
    return values
