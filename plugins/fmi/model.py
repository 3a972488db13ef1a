"""An FMU as the dynamics of a model: a function from any state to the next."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from plugins.fmi.description import Description
from plugins.fmi.instances import Trials
from plugins.fmi.ports import Port, Ports
from simcore import Conditions, Plant, Refusal, Variable
from simcore.toolkit.arrays import Array, Signals
from simcore.toolkit.rotations import wrap_rows
from simcore.toolkit.variables import angle_rows, within_bounds

_STATE_NUDGES, _INPUT_NUDGES = np.array([[0.01, 0.0, 0.01], [0.01, 1.0, -1.0]])
"""How far from nominal, relative to a value or to 1, a unit is tried for hidden states."""
_TRIAL_TIME = 0.25  # seconds
_MOST_TRIAL_STEPS = 1000
_SHARE_OF_MOVEMENT = 1e-3
"""A restart may change a signal by this share of how far the signal has moved."""
_SINGLE_ROUNDING = 1e-6
"""It may also change it by this share of its value, as rounding to single precision does."""


class FmuModel(Plant):
    """Each step starts the unit afresh at the given state, through the ports in `starters`.

    The states are the outputs that have a starter. If none has, all are, and it cannot predict.
    """

    def __init__(
        self,
        unit: Description,
        starters: Mapping[str, Port],
        *,
        signals: Sequence[Variable],
        timeout: float,
    ) -> None:
        self._unit = unit
        self._starters = starters
        self._signals = signals
        self._timeout = timeout
        self._rows = [row for row, v in enumerate(signals) if v.name in starters or not starters]
        self.states = tuple(signals[row] for row in self._rows)
        self.outputs = tuple(each for each in signals if starters and each.name not in starters)
        starting = {each.name for each in starters.values()}
        self._settings = Ports(each for each in unit.parameters if each.name not in starting)
        self.inputs, self.parameters = unit.inputs.variables, self._settings.variables
        self._restartable = False

    def step(self, state: Array, at: Conditions, interval: float) -> Array:
        if not interval:
            return state
        self._require_restarts("serve as a model", interval=interval)
        return self._tried(state, at, steps=self._unit.steps(interval))[self._rows]

    def output(self, state: Array, at: Conditions) -> Signals:
        return self._by_name(self._tried(state, at, steps=(0, 0.0)))

    @cached_property
    def _trials(self) -> Trials:
        return Trials(self._unit, timeout=self._timeout)

    def _tried(self, state: Array, at: Conditions, *, steps: tuple[int, float]) -> Array:
        ports, values = self._beginning(state, at)
        return self._wrapped(self._trials.outputs(ports, values, steps=(at.time, *steps)))

    def _by_name(self, signals: Array) -> Signals:
        return dict(zip(self._unit.outputs.names, signals, strict=True))

    def _wrapped(self, signals: Array) -> Array:
        return wrap_rows(signals, angle_rows(self._signals))

    def _parameter_values(self, at: Conditions) -> Array:
        values = [at.parameters[name] for name in self._settings.names]
        return np.array(values, dtype=float).reshape(-1, at.inputs.shape[1])

    def _beginning(self, state: Array, at: Conditions) -> tuple[Ports, Array]:
        """Return all that is set when the unit starts. Parameters at their default are not."""
        parameters = self._parameter_values(at)
        changed = np.flatnonzero((parameters != self._settings.defaults).any(axis=1)).tolist()
        starters = [self._starters[each.name] for each in self.states if self._starters]
        ports = Ports([*(self._settings[row] for row in changed), *starters, *self._unit.inputs])
        return ports, np.concatenate([parameters[changed], state[: len(starters)], at.inputs])

    def _require_restarts(self, purpose: str, *, interval: float) -> None:
        """Refuse a unit that does not carry on as before when it is started again on its way."""
        if self._restartable:
            return
        if not self._starters:
            problem = "none of its outputs takes a start value"
        elif drifted := self._changed_by_restart(interval):
            problem = f'"{drifted}" depends on states that cannot be set'
        else:
            self._restartable = True
            return
        remedy = ", or name a model in `model.kind`" if purpose.endswith("model") else ""
        raise Refusal(
            f"{self._unit.label} cannot {purpose}: {problem}; give each state's parameter in "
            f"`start`{remedy}"
        )

    def _changed_by_restart(self, interval: float) -> str:
        """Return a signal that differs between one flight and the same in two legs, if any."""
        _, step = self._unit.steps(interval)
        count = min(math.ceil(_TRIAL_TIME / step), _MOST_TRIAL_STEPS)
        state = _nudged(self.states, _STATE_NUDGES)
        nominal = self.nominal_conditions(state.shape[1])
        at = replace(nominal, inputs=_nudged(self.inputs, _INPUT_NUDGES))
        start, halfway, whole = (
            self._tried(state, at, steps=(legs * count, step)) for legs in range(3)
        )
        later = at.moved_to(count * step)
        in_legs = self._tried(halfway[self._rows], later, steps=(count, step))
        movement = np.abs(halfway - start) + np.abs(whole - halfway)
        allowed = _SHARE_OF_MOVEMENT * movement + _SINGLE_ROUNDING * np.abs(whole)
        differs = (np.abs(self._wrapped(in_legs - whole)) > allowed).any(axis=1)
        return next((self._signals[row].name for row in np.flatnonzero(differs).tolist()), "")


def _nudged(variables: Sequence[Variable], nudges: Array) -> Array:
    """Return a column for each nudge, in which each variable is moved by another amount."""
    moved = [
        within_bounds(each.value + nudges * max(abs(each.value), 1.0) / (row + 1), each)
        for row, each in enumerate(variables)
    ]
    return np.array(moved).reshape(-1, len(nudges))
