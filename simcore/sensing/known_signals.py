"""Taking the told errors out of the readings that a model uses as known signals."""

from collections.abc import Mapping

import numpy as np

from simcore.arrays import Array
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.variable import Variable, names_of
from simcore.errors import InputError
from simcore.numerics.differences import tile
from simcore.options.checking import KeyedError, at_key
from simcore.sensing.error_states import ErrorStates
from simcore.sensing.mounting import FORCES, RATES, LeverArm
from simcore.sensing.told_errors import ToldErrors

_EXCESS = 0.5
"""The assumed deviation of a saturated signal from its limit, as a share of that limit."""
_EXCESS_TIME = 1.0
"""The seconds over which that deviation is assumed to last."""


class KnownSignals:
    """`sources` gives the sensor and the channel of each known signal, in the model's order.

    The force at a lever arm depends on the angular acceleration, for which three further states
    remember the turn rates of the previous step.
    """

    def __init__(
        self,
        sources: Mapping[str, tuple[str, str]],
        errors: Mapping[str, ToldErrors],
        states: ErrorStates,
    ) -> None:
        self._names, self._given = tuple(sources), list(sources.values())
        self._sensors: list[tuple[ToldErrors, list[int], list[int]]] = []
        self._arms: list[tuple[LeverArm, list[int], list[int]]] = []
        self._limited: list[tuple[int, Variable]] = []
        for name, told in errors.items():
            used = {row: each[1] for row, each in enumerate(self._given) if each[0] == name}
            if used:
                with at_key(f"sensors.{name}"):
                    self._take(told, used)
        self.rates_before = [
            states.append(Variable(f"{rate}_before", "rad/s")) for rate in RATES if self._arms
        ]
        self.are_corrected = bool(self._sensors)

    def corrected(self, state: Array, moment: Step | Reading) -> Array:
        """Return the known signals, (signals, columns), as ideal sensors would give them."""
        known = tile(moment.known, state.shape[1]).copy()
        for told, rows, channels in self._sensors:
            values = np.zeros((len(told.sheet.bias), state.shape[1]))
            values[channels] = known[rows]
            known[rows] = told.calibrated(values, state)[channels]
        for arm, rows, axes in self._arms:
            rates = self.rates(known)
            acceleration = np.zeros_like(rates)
            if isinstance(moment, Step) and moment.time and moment.interval:
                acceleration = (rates - state[self.rates_before]) / moment.interval
            known[rows] -= arm.force(rates, acceleration)[axes]
        return known

    def rates(self, known: Array) -> Array:
        return known[[self._names.index(name) for name in RATES]]

    def excess(self, step: Step) -> Array | None:
        """Return the deviation of white noise that covers saturated signals, if there are any."""
        if not (self._limited and step.interval):
            return None
        excess = np.zeros_like(step.known)
        for row, limits in self._limited:
            values = step.known[row]
            saturated = (values <= limits.lower) | (values >= limits.upper)
            excess[row] = np.where(saturated, _EXCESS * np.abs(values), 0.0)
        return excess * (_EXCESS_TIME / step.interval) ** 0.5 if excess.any() else None

    def _take(self, told: ToldErrors, used: Mapping[int, str]) -> None:
        sheet = told.sheet
        channels = [names_of(sheet.bias).index(name) for name in used.values()]
        for row, channel in zip(used, channels, strict=True):
            limits = sheet.limits[channel]
            if np.isfinite([limits.lower, limits.upper]).any():
                self._limited.append((row, limits))
        if any(each.is_random for each in sheet.surroundings):
            raise KeyedError("told", "a known signal cannot be corrected for its surroundings")
        if not all(sheet.gain):
            raise KeyedError("scale_error", "a gain of zero cannot be undone")
        for triple in sheet.axes.triples if sheet.axes else ():
            if 0 < len(set(triple) & set(used.values())) < len(triple):
                problem = f"to turn them back, model.known needs all of {', '.join(triple)}"
                raise KeyedError("told", problem)
        if told.changes_readings:
            self._sensors.append((told, list(used), channels))
        if sheet.lever_arm is not None:
            with at_key("told"):
                self._take_arm(sheet.lever_arm, used)

    def _take_arm(self, arm: LeverArm, used: Mapping[int, str]) -> None:
        moved = {row: name for row, name in used.items() if name not in RATES}
        if not (moved and arm.moves):
            return
        if not set(moved.values()) <= set(FORCES):
            raise InputError("of the known signals, only a specific force can lose its lever arm")
        arm.require(self._names, "model.known")
        self._arms.append((arm, list(moved), [FORCES.index(name) for name in moved.values()]))
