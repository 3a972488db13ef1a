"""An FMU as the true plant."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from plugins.fmi.description import Description
from plugins.fmi.instances import CALL_TIMEOUT, Instances
from plugins.fmi.model import FmuModel
from plugins.fmi.ports import Port, Ports
from simcore import Conditions, InputError, Plant
from simcore.toolkit.arrays import Array, Mask, Signals
from simcore.toolkit.options import Duration, Quantity, at_key
from simcore.toolkit.resources import tenancy
from simcore.toolkit.variables import find_variable, per_variable

_ROUNDING = 1e-14
"""The share of its value by which a state may differ from the unit's without having been moved."""
_found_at_start: dict[object, dict[str, float]] = {}


class FmuPlant(FmuModel):
    """An FMI 2 or 3 co-simulation unit, with one instance for each run.

    `start` names the parameter that holds an output's initial value. `drift` adds a random walk
    to states, and the outputs in `angles` wrap.
    """

    def __init__(
        self,
        file: Path,
        names: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        start: Mapping[str, str] | None = None,
        angles: Sequence[str] = (),
        drift: Mapping[str, Quantity] | None = None,
        step: Duration | None = None,
        feedthrough: bool = False,
        call_timeout: Duration = CALL_TIMEOUT,
    ) -> None:
        unit = Description(file, names=names, units=units, step=step)
        starters = unit.starters(start)
        with at_key("angles"):
            for name in angles:
                find_variable(name, unit.outputs.variables, "output")
        values = _start_values(unit, starters, timeout=call_timeout)
        signals = [
            replace(each, value=values.get(each.name, 0.0), angle=each.name in angles)
            for each in unit.outputs.variables
        ]
        super().__init__(unit, starters, signals=signals, timeout=call_timeout)
        with at_key("drift"):
            walks = per_variable(drift, self.states, signed=False).tolist()
        self.states = tuple(replace(v, drift=w) for v, w in zip(self.states, walks, strict=True))
        self._drifts = any(walks)
        self._feedthrough = feedthrough
        self._moved = False
        self._tunable = np.array([each.tunable for each in self._settings], dtype=bool)

    def nominal(self) -> Plant:
        model = FmuModel(self._unit, self._starters, signals=self._signals, timeout=self._timeout)
        model.states, model.parameters = self.states, self.parameters
        return model

    def prepare(self, initial: Mapping[str, float]) -> None:
        if initial and not self._starters:
            raise self._unsettable()

    def initial_state(self, at: Conditions) -> Array:
        if not self._starters and any(each.sigma for each in self.states):
            raise self._unsettable()
        self._instances = Instances(self._unit, at.inputs.shape[1], timeout=self._timeout)
        state = super().initial_state(at)
        self._start(state, at)
        return state if self._starters else self._state.copy()

    def step(self, state: Array, at: Conditions, interval: float) -> Array:
        self._follow(state, at, interval=interval)
        self._instances.set(self._unit.inputs, at.inputs)
        self._instances.step(at.time, *self._unit.steps(interval))
        self._moved = True
        self._read()
        return self._state.copy()

    def output(self, state: Array, at: Conditions) -> Signals:
        if not self._moved:
            self._follow(state, at, interval=0.0)
        if self._feedthrough:
            self._instances.set(self._unit.inputs, at.inputs)
            self._latest = self._wrapped(self._instances.read())
        return self._by_name(self._latest)

    def failed_runs(self) -> Mapping[int, str]:
        return self._instances.errors

    def _start(self, state: Array, at: Conditions, runs: Mask | None = None) -> None:
        self._instances.start(at.time, *self._beginning(state, at), runs=runs)
        self._in_force = self._parameter_values(at)
        self._read()
        if self._starters:
            self._state = state.copy()

    def _read(self) -> None:
        self._latest = self._wrapped(self._instances.read())
        self._state = self._latest[self._rows]

    def _follow(self, state: Array, at: Conditions, *, interval: float) -> None:
        """Pass on what the loop has changed: a spread, a random walk, or a parameter's fault."""
        parameters = self._parameter_values(at)
        changed = parameters != self._in_force
        shift = np.abs(self.subtract(state, self._state))
        displaced = (shift > _ROUNDING * np.abs(state)).any(axis=0)
        if not self._moved:
            if displaced.any() and not self._starters:
                raise self._unsettable()
            if displaced.any() or changed.any():
                self._start(state, at)
            return
        restarted = changed[~self._tunable].any(axis=0) | (displaced & self._drifts)
        tuned = np.flatnonzero(changed.any(axis=1) & self._tunable)
        if tuned.size:
            ports = Ports(self._settings[row] for row in tuned.tolist())
            self._instances.set(ports, parameters[tuned])
        if restarted.any():
            fixed = np.flatnonzero(changed.any(axis=1) & ~self._tunable)
            what = "its states"
            if fixed.size:
                what = f'"{self._settings.names[fixed[0]]}", which is not tunable,'
            self._require_restarts(f"change {what} in flight", interval=interval)
            self._instances.start(at.time, *self._beginning(state, at), runs=restarted)
        self._in_force = parameters

    def _unsettable(self) -> InputError:
        return InputError(
            f"no output of {self._unit.label} takes a start value, so none can be given one or a "
            "spread; name the parameter that holds it in `start`"
        )


def _start_values(
    unit: Description, starters: Mapping[str, Port], *, timeout: float
) -> dict[str, float]:
    """Return the states at time zero. Without starters, only the unit itself can tell."""
    if starters:
        return {name: port.variable.value for name, port in starters.items()}
    key = unit.file, unit.stamp, tuple(unit.outputs)
    if key not in _found_at_start:
        with tenancy():
            instance = Instances(unit, 1, timeout=timeout)
            instance.start(0.0, Ports(()), np.zeros((0, 1)))
            found = np.nan_to_num(instance.read()[:, 0])  # the flight will report a failure
        _found_at_start[key] = dict(zip(unit.outputs.names, found.tolist(), strict=True))
    return _found_at_start[key]
