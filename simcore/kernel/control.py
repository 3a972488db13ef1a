"""From the reference, through the controllers, to the actuators' demands."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from simcore.arrays import Array
from simcore.contracts.signals import SignalRows
from simcore.contracts.variable import Variable, find_variable, names_of
from simcore.doubts import doubt
from simcore.errors import InputError
from simcore.kernel.assembly import Assembly
from simcore.kernel.clock import Clock, Stage, nanoseconds
from simcore.kernel.law import Law


class Control:
    """`command` is the latest that was issued, and `reference` the scenario's own.

    What a controller of the cascade feeds takes the place of that reference for the later ones.
    Until it arrives, they see the scenario's reference, or zero.

    A `tap` is given the rows that are issued and the whole command, and returns what the actuators
    get. The estimators are not told of it.
    """

    def __init__(self, parts: Assembly, clock: Clock) -> None:
        self._parts, self._clock, self._status = parts, clock, parts.status
        self.command = self._computed = parts.driver.feed.command
        self._names = names_of(parts.reference.variables) if parts.reference else ()
        self.reference = SignalRows((), np.zeros((0, parts.runs)))
        if parts.reference is not None:
            first = parts.reference.at(0.0)
            _check_reference(first, type(parts.reference).__name__, count=len(self._names))
            self._take_reference(first)
        self._fed: dict[Law, dict[str, Array]] = {law: {} for law in parts.laws if law.feeds}
        self._all_rows = list(range(len(parts.commands)))
        self._overrides: dict[int, Array] = {}
        self.tap: Callable[[Sequence[int], Array], Array] | None = None

    def start(self) -> None:
        for law in self._parts.laws:
            act = partial(self._act, law, nanoseconds(law.table.latency))
            self._clock.every(law.period, law.table.phase, Stage.CONTROLLER, act)

    def follow_reference(self, time: float) -> None:
        if self._parts.reference is not None:
            self._take_reference(self._parts.reference.at(time))

    def override(self, name: str, values: Array | None) -> None:
        """Issue `values` now and in place of the controller's from now on; None hands it back."""
        commands: Sequence[Variable] = self._parts.commands
        row = commands.index(find_variable(name, commands, "command"))
        self._overrides.pop(row, None)
        if values is not None:
            self._overrides[row] = values
        self.command = self._overridden(self._computed)
        self._issue([row], self.command)

    def _take_reference(self, given: Array) -> None:
        values = np.empty((len(self._names), self._parts.runs))
        values[...] = given[:, None] if given.ndim == 1 else given
        self.reference = SignalRows(self._names, values)

    def _act(self, law: Law, delay: int) -> None:
        status = self._status
        status.component = law.key
        self.follow_reference(status.time)
        reference = self._reference_of(law) if self._fed else self.reference
        command = given = law.act(self._parts.driver.estimate, reference)
        if law.feeds:
            self._clock.after(delay, Stage.ESTIMATE_ARRIVAL, self._fed[law].update, law.fed())
            if not law.drives:
                return
        if law.rows != self._all_rows:
            command = self._computed.copy()
            command[law.rows] = given
        if not status.all_live:
            command = np.where(status.live, command, self._computed)
        self._computed = command
        self.command = self._overridden(command) if self._overrides else command
        self._clock.after(delay, Stage.COMMAND, self._issue, law.rows, self.command)

    def _reference_of(self, reader: Law) -> SignalRows:
        signals, laws = dict(self.reference), self._parts.laws
        for law in laws[: laws.index(reader)]:
            signals = dict.fromkeys(law.feeds, np.zeros(self._parts.runs)) | signals
            signals |= self._fed.get(law, {})
        values = np.array(list(signals.values())).reshape(len(signals), self._parts.runs)
        return SignalRows(tuple(signals), values)

    def _overridden(self, command: Array) -> Array:
        command = command.copy()
        for row, values in self._overrides.items():
            command[row] = values
        return command

    def _issue(self, rows: list[int], command: Array) -> None:
        parts, clock = self._parts, self._clock
        if rows != self._all_rows:
            given = command
            command = parts.driver.feed.command.copy()
            command[rows] = given[rows]
        if self._overrides:  # one that came while this command was on its way
            command = self._overridden(command)
        for seat in parts.seats:
            seat.feed.close_step(clock.now)
            seat.feed.command = command
        if self.tap is not None:
            command = self.tap(rows, command)
        for each in parts.world.actuation.deliveries:
            clock.after(each.delay, Stage.ACTUATOR, parts.world.set_demand, each, command)


def _check_reference(given: Array, label: str, *, count: int) -> None:
    """Refuse, or warn of, an answer of a reference's `at` that does not fit its variables."""
    expected = f"expected an array with a row for each of its {count} variables"
    try:
        rows = len(given) if given.ndim else 1
    except AttributeError:
        raise InputError(f"{label}.at returned a {type(given).__name__}; {expected}") from None
    if rows not in (count, 1):
        raise InputError(f"{label}.at returned shape {given.shape}; {expected}")
    if rows < count:
        doubt("assumed", f"{label}.at returns one value, which all variables take; {expected}")
