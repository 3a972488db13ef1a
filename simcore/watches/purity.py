"""Whether plants and sensors answer for each column from that column's arguments alone."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from simcore.arrays import Array, Mask, Signals
from simcore.contracts.abilities import PlantAbilities
from simcore.contracts.plant import Conditions, Plant
from simcore.contracts.sensor import Sensor
from simcore.contracts.signals import SignalRows, stack_signals
from simcore.contracts.variable import Variable, column, names_of
from simcore.doubts import collecting, doubt
from simcore.kernel.assembly import Assembly
from simcore.numerics.repeatability import doubt_random_slope
from simcore.watches.probing import Flaw, flaw_of
from simcore.watches.streams import streams_kept

_REMEDIES = {
    "output": "give noise to a state as its `drift`, or to a sensor as its `sigma`",
    "measure": "leave the noise to the sensor's `sigma`, and draw from `random` in `detect`",
}


class _Moment(NamedTuple):
    state: Array
    at: Conditions
    truth: Signals


class PurityWatch:
    """Notes the first and the latest moment, and makes its calls only when the result is due.

    Even a component that keeps something between calls therefore flies as it would unwatched.
    """

    def __init__(self, parts: Assembly) -> None:
        self._parts, self._plant = parts, parts.world.plant
        self._moments: list[_Moment] = []

    def observe(self, live: Mask) -> None:
        if live.any():
            self._moments[1:] = [self._now()]

    def conclude(self, *, over: bool) -> None:
        """A plant's `step` may drive something outside, so it is tried only if all is `over`."""
        plant, model = self._plant, self._parts.model_dynamics
        for moment in [self._now()] if PlantAbilities.of(plant).simulator else self._moments:
            self._try_plant(plant, moment.state, moment.at, over=over)
            for each in self._parts.instruments.values():
                _try(each.sensor, "measure", partial(self._sensor_flaw, each.sensor, moment.truth))
        if type(model) is not type(plant) and not PlantAbilities.of(plant).simulator:
            start = column(each.value for each in model.states)
            self._try_plant(model, start, model.nominal_conditions(), over=over)

    def _now(self) -> _Moment:
        world = self._parts.world
        return _Moment(world.state, world.conditions, truth=world.truth)

    def _try_plant(self, plant: Plant, state: Array, at: Conditions, *, over: bool) -> None:
        def output(state: Array, at: Conditions) -> Array:
            return stack_signals(plant.output(state, at), names_of(plant.outputs))

        if PlantAbilities.of(plant).simulator:
            return
        methods: dict[str, Callable[[Array, Conditions], Array]] = {}
        if plant.outputs:
            methods["output"] = output
        if PlantAbilities.of(plant).continuous:
            methods["derivative"] = plant.derivative
        elif over:
            methods["step"] = lambda x, at: plant.step(x, at, float(self._parts.plant_period))
        for name, method in methods.items():
            _try(plant, name, partial(_plant_flaw, plant, method, state=state, at=at))

    def _sensor_flaw(self, sensor: Sensor, truth: Signals) -> Flaw | None:
        plant, needs = self._plant, tuple(sensor.needs)
        moving = {each.name: each for each in (*plant.states, *plant.outputs, *plant.inputs)}
        return flaw_of(
            lambda values: sensor.measure(SignalRows(needs, values)),
            stack_signals(truth, needs),
            [moving.get(name) for name in needs],
        )


def _plant_flaw(
    plant: Plant, method: Callable[[Array, Conditions], Array], *, state: Array, at: Conditions
) -> Flaw | None:
    names = tuple(at.parameters)

    def function(values: Array) -> Array:
        points, inputs, parameters = np.split(values, [len(state), len(state) + len(at.inputs)])
        by_name = dict(zip(names, parameters, strict=True))
        return method(points, Conditions(at.time, inputs, by_name, input_names=at.input_names))

    variables: Sequence[Variable | None] = [*plant.states, *plant.inputs, *[None] * len(names)]
    return flaw_of(function, np.vstack([state, at.inputs, *at.parameters.values()]), variables)


def _try(component: object, method: str, probe: Callable[[], Flaw | None]) -> None:
    """A component may refuse a point that the flight never reached, which proves nothing."""
    flaw, owner = None, type(component).__name__
    with suppress(Exception), collecting([0]), streams_kept(component, method):
        flaw = probe()
    if flaw == "mixed":
        doubt(
            "assumed",
            f"{owner}.{method} mixes its columns, which are separate runs or a filter's trial "
            "points, so each one's answer depends on the others; give `axis=0` to any `np.sum`, "
            "`np.linalg.norm`, `np.max` or the like, and take `np.abs` for the size of one row",
        )
    elif flaw == "random" and method == "derivative":
        doubt_random_slope(owner)
    elif flaw == "random" and method in _REMEDIES:
        doubt(
            "assumed",
            f"{owner}.{method} answers differently to the same arguments, as when it draws random "
            f"numbers, which misleads any filter that calls it; {_REMEDIES[method]}",
        )
