"""The closed loop: which component acts at which event."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from simcore.arrays import Array
from simcore.contracts.estimator import Reading
from simcore.contracts.metric import Frame
from simcore.contracts.variable import Variable, names_of
from simcore.errors import Refusal, check_shape, suggest
from simcore.faults.schedule import watch
from simcore.kernel.assembly import Assembly
from simcore.kernel.clock import SECOND, Clock, Stage, nanoseconds
from simcore.kernel.lifting import issued
from simcore.options.checking import at_key


class Loop:
    """Flies an assembly. `signals` and `getters` name and fetch all that can be recorded."""

    def __init__(self, parts: Assembly) -> None:
        self.parts, self._status, self._world = parts, parts.status, parts.world
        self._feed, self._spec = parts.feed, parts.specification
        self._clock = Clock(self._begin)
        self._reports: Sequence[Variable] = getattr(parts.controller, "reports", ())
        self._issues = (*parts.controller.commands, *names_of(self._reports))
        self._rows = [names_of(parts.commands).index(name) for name in parts.controller.commands]
        self._command = self._feed.command
        self._issued = np.full((len(self._issues), parts.runs), np.nan)
        self._reference_names = names_of(parts.reference.variables) if parts.reference else ()
        self._reference: dict[str, Array] = {}
        self._delays: dict[int, list[int]] = {}
        for row, actuator in enumerate(self._world.actuators):
            self._delays.setdefault(nanoseconds(actuator.delay), []).append(row)
        self._sampled: list[tuple[str, list[tuple[int, Array]]]] = []
        self._over = False

        self.estimate = self._feed.estimate(0)
        self.signals: dict[str, Variable] = {}
        self.getters: dict[str, Callable[[], Array]] = {}
        self._name_signals()
        self._follow_reference(0.0)
        for name, table in self._spec.faults.items():
            if table.when is not None:
                with at_key(f"faults.{name}.when"):
                    parts.faults[name].wait_for(watch(table.when, self.signals, self.getters))
        self._aborts = {}
        for name, condition in self._spec.abort.items():
            with at_key(f"abort.{name}"):
                self._aborts[name] = watch(condition, self.signals, self.getters)

    def fly(self, record: Callable[[Frame], None]) -> None:
        parts, spec, clock = self.parts, self._spec, self._clock
        for fault in parts.faults.values():
            for time in fault.switching_times():
                clock.at(nanoseconds(time), Stage.PLANT, lambda: None)
        clock.every(parts.plant_period, 0.0, Stage.PLANT, self._world.disturb)
        for name, each in parts.instruments.items():
            clock.every(each.period, each.table.phase, Stage.SAMPLING, partial(self._sample, name))
        clock.every(parts.estimator_period, spec.estimator.phase, Stage.ESTIMATOR, self._estimate)
        clock.every(parts.period, spec.controller.phase, Stage.CONTROLLER, self._control)
        clock.every(
            parts.period, spec.controller.phase, Stage.RECORDING, partial(self._show, record)
        )
        clock.run(nanoseconds(spec.duration), lambda: self._over)

    def _begin(self, now: int) -> None:
        self._status.time = now / SECOND
        self._world.advance(now)
        if self.parts.faults:
            self._status.component = "faults"
            for fault in self.parts.faults.values():
                fault.advance(now / SECOND)
            self._world.apply_faults()

    def _after(self, delay: int, stage: Stage, action: Callable[[], None]) -> None:
        if delay:
            self._clock.at(self._clock.now + delay, stage, action)
        else:
            action()

    def _sample(self, name: str) -> None:
        self._status.component = f"sensors.{name}"
        values = self.parts.instruments[name].sample(self._world.truth)
        if not self._status.all_live:
            values = np.where(self._status.live, values, np.nan)
        if not self._sampled:
            self._clock.at(self._clock.now, Stage.DELIVERY, self._dispatch, rank=1)
        self._sampled.append((name, self._arrivals(name, values)))

    def _dispatch(self) -> None:
        """Send off this instant's samples: known signals first, since readings carry them."""
        feed, now, instruments = self._feed, self._clock.now, self.parts.instruments
        sampled, self._sampled = self._sampled, []
        fresh = False
        for name, arrivals in sampled if self._spec.model.known else ():
            each = instruments[name]
            for delay, part in arrivals:
                if delay:
                    self._after(delay, Stage.DELIVERY, partial(self._late_known, name, part))
                else:
                    fresh |= feed.take_known(name, each.channels, part)
        if fresh:
            feed.close_step(now)
        for name, arrivals in sampled:
            if name not in self.parts.model.sensors:
                continue
            channels = instruments[name].channels
            for delay, part in arrivals:
                if delay:
                    feed.expect_late(now)
                rivals = instruments[name].rivals
                reading = Reading(
                    name, now / SECOND, channels, part, feed.command, feed.known, rivals
                )
                self._after(delay, Stage.DELIVERY, partial(feed.deliver, reading, now + delay))

    def _arrivals(self, name: str, values: Array) -> list[tuple[int, Array]]:
        each = self.parts.instruments[name]
        return [
            (nanoseconds(each.table.latency + (periods and float(periods * each.period))), part)
            for periods, part in enumerate(each.by_lateness(values))
        ]

    def _late_known(self, name: str, values: Array) -> None:
        if self._feed.take_known(name, self.parts.instruments[name].channels, values):
            self._feed.close_step(self._clock.now)

    def _estimate(self) -> None:
        estimate = self._feed.estimate(self._clock.now)
        latency = nanoseconds(self._spec.estimator.latency)
        if latency:
            covariance = None if estimate.covariance is None else estimate.covariance.copy()
            estimate = replace(estimate, mean=estimate.mean.copy(), covariance=covariance)
        self._after(latency, Stage.ESTIMATE_ARRIVAL, partial(setattr, self, "estimate", estimate))

    def _follow_reference(self, time: float) -> None:
        if self.parts.reference is not None:
            values = np.empty((len(self._reference_names), self.parts.runs))
            given = self.parts.reference.at(time)
            values[...] = given[:, None] if given.ndim == 1 else given
            self._reference = dict(zip(self._reference_names, values, strict=True))

    def _control(self) -> None:
        status, controller = self._status, self.parts.controller
        status.component = "controller"
        self._follow_reference(status.time)
        label = type(controller).__name__
        table = controller.command(self.estimate, self._reference, status.time)
        values = issued(table, self._issues, label)
        for value in values:
            check_shape(value, (self.parts.runs,), label, "command")
        for column, cause in getattr(controller, "errors", {}).items():
            if status.live[column]:
                status.fail_one(column, cause)
        self._issued = np.array(values, dtype=float).reshape(len(values), self.parts.runs)
        command = self._command.copy()
        command[self._rows] = self._issued[: len(self._rows)]
        status.require_finite(command, "the command")
        self._command = (
            command if status.all_live else np.where(status.live, command, self._command)
        )
        latency = nanoseconds(self._spec.controller.latency)
        self._after(latency, Stage.COMMAND, partial(self._issue, self._command))

    def _issue(self, command: Array) -> None:
        self._feed.close_step(self._clock.now)
        self._feed.command = command
        for delay, rows in self._delays.items():
            self._after(delay, Stage.ACTUATOR, partial(self._world.set_demand, rows, command))

    def _show(self, record: Callable[[Frame], None]) -> None:
        feed, status = self._feed, self._status
        for name, holds in self._aborts.items():
            status.component = f"abort.{name}"
            if (met := holds()).any():
                status.fail(met, f"{self._spec.abort[name].signal} passed its limit")
        status.component = "metrics"
        record(Frame(status.time, self.estimate, feed.updates, feed.alarms, self.getters, feed.fed))
        feed.updates, feed.alarms, feed.fed = [], [], []
        self._over = not status.any_live

    def _name_signals(self) -> None:
        parts, world = self.parts, self._world

        def add(prefix: str, variables: Sequence[Variable], get: Callable[..., Any]) -> None:
            for row, each in enumerate(variables):
                self.signals[prefix + each.name] = replace(each, name=prefix + each.name)
                self.getters[prefix + each.name] = partial(get, row, each.name)

        add("", list(parts.true_signals.values()), lambda _, name: world.truth[name])
        add("estimate.", self._estimated(), lambda _, name: self.estimate[name])
        add("command.", parts.commands, lambda row, _: self._command[row])
        flags = [Variable(each.name) for each in parts.commands]
        add("saturated.", flags, lambda row, _: world.saturated(row))
        add("controller.", self._reports, lambda row, _: self._issued[len(self._rows) + row])
        if parts.reference is not None:
            add("reference.", parts.reference.variables, lambda _, name: self._reference[name])
        for name, each in parts.instruments.items():
            channels = each.sensor.channels
            add(f"{name}.", channels, lambda row, _, each=each: each.values[row])
            add(f"ideal.{name}.", channels, lambda row, _, each=each: each.ideal[row])
            add(f"bias.{name}.", channels, lambda row, _, each=each: each.bias[row])
        flags = [Variable(name) for name in parts.faults]
        add("fault.", flags, lambda _, name: parts.faults[name].active * 1.0)
        if world.plant.envelope:
            add("", [Variable("outside_envelope")], lambda *_: world.outside_envelope())
        add("", [Variable("dropped_readings")], lambda *_: self._feed.dropped)

    def _estimated(self) -> list[Variable]:
        """Return what the estimate offers, and refuse a controller that needs more."""
        model, estimate = self.parts.model, self.estimate
        described = self.parts.true_signals | {each.name: each for each in model.states}
        offered = [*estimate.names, *estimate.extras]
        derived = [*model.known]
        if all(name in estimate for name in names_of(model.dynamics.states)):
            derived += model.dynamics.outputs
        wanted = {*self.parts.controller.needs, *self._spec.score.estimation}
        for table in self._spec.metrics.values():
            for names in table.options.values():
                if isinstance(names, list | tuple):
                    wanted |= {str(name).removeprefix("estimate.") for name in names}
        for each in derived:
            if each.name in wanted and each.name not in offered:
                offered.append(each.name)
                described[each.name] = each
                self._feed.derives = True
        for name in self.parts.controller.needs:
            if name not in offered:
                raise Refusal(
                    f'the controller needs "{name}", which the estimator does not give; '
                    + suggest(name, offered)
                )
        choices = getattr(self.parts.controller, "needs_one_of", ())
        if choices and not any(set(names) <= set(offered) for names in choices):
            wanted_text = " or ".join(", ".join(f'"{name}"' for name in names) for names in choices)
            raise Refusal(f"the controller needs {wanted_text}, which the estimator does not give")
        self.estimate = self._feed.estimate(0)
        return [described.get(name, Variable(name)) for name in offered]
