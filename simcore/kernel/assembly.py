"""Building the parts of a loop from a scenario, and refusing what cannot work."""

import math
import warnings
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path

from simcore import limits
from simcore.contracts.abilities import declared_events
from simcore.contracts.roles import Actuator, Reference
from simcore.contracts.sensor import Sensor
from simcore.contracts.variable import Variable, names_of
from simcore.dispersions.draws import NOMINAL, Dispersed, Draws
from simcore.errors import InputError, suggest
from simcore.instants import SAME_INSTANT
from simcore.kernel.clock import exact_period
from simcore.kernel.dispersed_parts import build_actuator
from simcore.kernel.injection import inject_faults
from simcore.kernel.instrument import Instrument
from simcore.kernel.law import Law
from simcore.kernel.oracle import TruthOracle
from simcore.kernel.status import Status
from simcore.kernel.switched_draws import SwitchedDraws
from simcore.kernel.wiring import Wiring
from simcore.kernel.world import World
from simcore.modelling.model import Model
from simcore.modelling.plant_model import SensorModel
from simcore.modelling.told_model import told_of
from simcore.options.checking import KeyedError, at_key
from simcore.options.construction import declared_options
from simcore.registry.registry import registry
from simcore.scenarios.builder import Builder
from simcore.scenarios.cases import cases_of
from simcore.scenarios.models import ModelSource, build_plant
from simcore.scenarios.scenario import Scenario
from simcore.scenarios.schema import ActuatorTable, SensorTable, Timed
from simcore.scenarios.sensors import build_sensor, warn_of_large_misalignment

_SHORTEST_PERIOD = 1e-9
"""Seconds: one count of the clock."""


class Assembly:
    """The components of one loop for one batch of runs.

    `commands` are all that an actuator takes, and `driven` those that a controller drives. The
    `driver` is the estimator whose estimate the `laws` read; the `shadows` only listen.
    """

    def __init__(
        self, scenario: Scenario, indices: Sequence[int], plugins: Iterable[str | Path] = ()
    ) -> None:
        spec, cases, numbers = scenario.specification, cases_of(scenario), indices
        if cases is not None:
            spec, numbers = cases.narrowed(spec, indices), cases.split(indices)[1].tolist()
        self.specification = spec
        self.runs, self.status = len(indices), Status(indices)
        paired = spec.sampling == "saltelli"
        if cases is not None and (cases.streams or cases.errors):
            self.draws: Draws = SwitchedDraws(spec, cases, indices)
        else:
            self.draws = Draws(
                spec.dispersions,
                seed=spec.seed,
                indices=numbers,
                paired=paired,
                perturbed=spec.perturbed,
            )
        self._random = self.draws.random
        self.builder = Builder(
            registry(plugins), self._random, folders=scenario.folders, presets=spec.estimators
        )
        self._warn_of_unused_presets()

        if not (spec.controller.rate or spec.controller.period):
            raise KeyedError("controller.rate", "this key is required")
        self.period = exact_period(spec.controller.rate, spec.controller.period, Fraction(1))
        span = spec.duration - spec.controller.phase + SAME_INSTANT
        self.last_tick = math.floor(span / float(self.period))
        self.plant_period = exact_period(spec.plant.rate, None, self.period)

        with at_key("plant"):
            plant = build_plant(self.builder, spec.plant)
        inputs = names_of(plant.inputs)
        unfelt = [Variable(name) for name in spec.actuators if name not in inputs]
        pairs = [self._actuator(each) for each in (*plant.inputs, *unfelt)]
        actuators = [nominal for nominal, _ in pairs]
        self.commands = tuple(each.variable for each in actuators)
        self.world = World(
            plant,
            [true for _, true in pairs],
            self.draws,
            self.status,
            period=float(self.plant_period),
        )
        own = (*plant.states, *plant.outputs, *plant.parameters, *self.commands)
        # Only names and units: the values could tell a sensor or a model about the truth.
        self.true_signals = {v.name: Variable(v.name, v.unit, angle=v.angle) for v in own}
        self.instruments = {name: self._instrument(name, t) for name, t in spec.sensors.items()}
        self._refuse_too_many_events()
        self.faults = inject_faults(
            spec,
            self.builder,
            world=self.world,
            instruments=self.instruments,
            draws=self.draws,
            numbers=numbers,
            spared={} if cases is None else cases.spared(indices),
        )
        self.draws.offered |= (
            spec.event_limits
        )  # the loop draws them, once it has named its signals
        self.draws.require_all_taken()
        self.oracle = TruthOracle(self.world, self.faults)

        self.model = self._model(actuators)
        wiring = Wiring(
            spec,
            self.builder,
            model=self.model,
            world=self.world,
            faults=self.faults,
            instruments=self.instruments,
            signals=self.true_signals,
            period=self.period,
        )
        self.driver = wiring.seat(spec.estimator, self.status)
        self.shadows = [wiring.seat(t, Status(indices), name) for name, t in spec.shadows.items()]
        self.seats = (self.driver, *self.shadows)
        self.reference = self._reference()
        self.laws = [
            wiring.law(table, self.status, key=f"cascade.{name}", feeds=table.feeds)
            for name, table in spec.cascade.items()
        ]
        self.laws.append(wiring.law(spec.controller, self.status, key="controller"))
        self.driven = _driven_by(self.laws)
        for each in unfelt:
            if each.name not in self.driven:
                hint = suggest(each.name, [*inputs, *self.driven])
                raise KeyedError(f"actuators.{each.name}", f"nothing drives or feels it; {hint}")

    @property
    def may_end_early(self) -> bool:
        """Whether a run can end before the duration without failing."""
        own = any(each.end for each in declared_events(self.world.plant))
        added = any(each.end for each in self.specification.events.values())
        return self.world.abilities.ends or own or added

    def period_of(self, table: Timed) -> Fraction:
        return exact_period(table.rate, table.period, self.period)

    def _warn_of_unused_presets(self) -> None:
        """It is no error, since a scenario may hold options for a plugin that is not loaded."""
        spec = self.specification
        for kind, presets in (("estimators", spec.estimators), ("controllers", spec.controllers)):
            known = self.builder.registry.names(kind)
            for name, table in presets.items():
                if name not in known and "kind" not in table:
                    problem = f"{kind}.{name}: nothing uses these options; {suggest(name, known)}"
                    warnings.warn(problem, stacklevel=1)

    def _actuator(self, variable: Variable) -> tuple[Actuator, Actuator]:
        """Return the nominal actuator, which the model gets, and the true one."""
        table = self.specification.actuators.get(variable.name, ActuatorTable())
        path = f"actuators.{variable.name}"
        with at_key(path):
            nominal = self.builder.component("actuators", table, target=variable, dispersed=NOMINAL)
            dispersed = Dispersed(self.draws, path)
            true = build_actuator(
                self.builder, table, target=variable, nominal=nominal, dispersed=dispersed
            )
        return nominal, true

    def _sensor(self, table: SensorTable) -> Sensor:
        return build_sensor(self.builder, table, self.true_signals)[0]

    def _instrument(self, name: str, table: SensorTable) -> Instrument:
        with at_key(f"sensors.{name}"):
            if "." in name:
                raise InputError("a sensor's name cannot contain a dot")
            sources = self.specification.model.known.values()
            dispersed = Dispersed(self.draws, f"sensors.{name}")
            dispersed.refuse(
                list(declared_options(self.builder.factory("sensors", table.kind))),
                "it is an option of this kind of sensor, which is built once for all runs of a "
                "batch; disperse the sensor's errors, or vary it with `simcore sweep`",
            )
            sensor, sheet = build_sensor(self.builder, table, self.true_signals)
            warn_of_large_misalignment(sheet)
            return Instrument(
                sensor,
                sheet,
                table=table,
                period=self.period_of(table),
                random=self._random.child(f"sensors.{name}"),
                is_known=any(each.startswith(f"{name}.") for each in sources),
                dispersed=dispersed,
            )

    def _refuse_too_many_events(self) -> None:
        spec = self.specification
        timed = (spec.estimator, *spec.shadows.values(), *spec.cascade.values())
        periods = [self.period, self.plant_period, *map(self.period_of, timed)]
        periods += [each.period for each in self.instruments.values()]
        periods += [Fraction(each.every) for each in spec.faults.values() if each.every]
        shortest, duration = float(min(periods)), spec.duration
        too_short = shortest < _SHORTEST_PERIOD
        if too_short or sum(duration / float(each) for each in periods) > limits.EVENTS:
            raise KeyedError(
                "duration",
                f"{duration:g} s with periods down to {shortest:g} s is over the limit of "
                f"{limits.EVENTS:,} events",
            )

    def _model(self, actuators: Sequence[Actuator]) -> Model:
        """Return the estimators' model, which has the nominal `actuators`."""
        spec = self.specification
        sensors = {
            name: SensorModel(self._sensor(each.table), each.assumed_sigma)
            for name, each in self.instruments.items()
        }
        source = ModelSource(
            self.builder,
            spec.plant,
            sensors=sensors,
            actuators=actuators,
            actuator_step=float(self.plant_period),
        )
        with at_key("model"):
            ignorant = source.model(spec.model)
        self.model_dynamics = ignorant.dynamics
        if spec.model.scatter:
            for each, start in zip(ignorant.states, ignorant.prior()[0], strict=True):
                if each.sigma:
                    self.draws.record(f"model.initial.{each.name}", start, unit=each.unit)
        sheets = {name: each.sheet for name, each in self.instruments.items()}
        return told_of(ignorant, sheets, spec.model.known)

    def _reference(self) -> Reference | None:
        table = self.specification.reference
        if table is None:
            return None
        with at_key("reference"):
            random = self._random.child("reference")
            reference: Reference = self.builder.component(
                "references", table, signals=self.true_signals, random=random
            )
        return reference


def _driven_by(laws: Sequence[Law]) -> list[str]:
    """Return the commands that the controllers drive, and refuse one that two of them do."""
    driven: list[str] = []
    for law in laws:
        for name in law.drives:
            if name in driven:
                problem = f'an earlier controller drives "{name}" too; list it in its `feeds`'
                raise KeyedError(law.key, problem)
        driven += law.drives
    return driven
