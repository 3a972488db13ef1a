"""Lifting one-run estimators and controllers over a batch, with one instance per run."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from simcore.arrays import Array, Mask, Signals
from simcore.contracts.abilities import ControllerAbilities, OptionalMethods
from simcore.contracts.estimate import Estimate
from simcore.contracts.estimator import Estimator, Reading, Step
from simcore.contracts.roles import Controller
from simcore.errors import InputError, check_shape, wrong_state_count
from simcore.lifting.copying import Copier
from simcore.lifting.own_inputs import OwnSignals, own_estimate, own_reading, own_step
from simcore.modelling.foresight import Foresight
from simcore.modelling.model import Model
from simcore.modelling.one_run import OneRunModel
from simcore.numerics.innovation import Innovation
from simcore.numerics.random import Random
from simcore.options.construction import Factory, asks_for, name_of
from simcore.tenancy import after_flight
from simcore.tracebacks import debugging, describe


class Lifted:
    """A run whose instance raises is set aside in `errors`, and gives NaN from then on.

    `instances` that are already under way may be given, with the `foresight` of their models.
    """

    def __init__(
        self,
        factory: Factory,
        make: Factory,
        model: Model,
        random: Random,
        *,
        instances: Sequence[Any] = (),
        foresight: Foresight | None = None,
    ) -> None:
        self.label = name_of(factory)
        self.errors: dict[int, str] = {}
        self._foresight, draws = foresight or Foresight(model), asks_for(factory, "random")
        self.instances = list(instances) or [
            make(
                model=OneRunModel(model, run, self._foresight),
                random=random.generator(run) if draws else None,
            )
            for run in range(model.runs)
        ]
        after_flight(self._let_go)

    def _let_go(self) -> None:
        """Have Python close what the instances hold, such as a log with unwritten lines.

        A flight is full of cycles, so the collector would come late, or never in a command.
        """
        self.instances = []

    def _each(self, call: Callable[[int, Any], object]) -> list[Any]:
        """Return what `call` gives for each run and its instance, or `_FAILED`."""
        results = []
        for run, instance in enumerate(self.instances):
            try:
                results.append(_FAILED if run in self.errors else call(run, instance))
            except InputError:
                raise
            except Exception as error:
                if debugging():
                    raise
                self.errors[run] = describe(error)
                results.append(_FAILED)
        return results

    def _stack(self, values: Sequence[object], shape: tuple[int, ...], method: str) -> Array:
        with suppress(ValueError, TypeError):  # unless some run failed or is misshapen
            whole = np.array(values, dtype=float)
            if whole.shape[1:] == shape:
                return np.ascontiguousarray(np.moveaxis(whole, 0, -1))
        stacked = np.full((len(values), *shape), np.nan)
        for run, value in enumerate(values):
            if value is not None and value is not _FAILED:
                checked = check_shape(np.asarray(value), shape, self.label, method)
                try:
                    stacked[run] = checked
                except (ValueError, TypeError):
                    problem = f"{self.label}.{method} returned {value!r:.60}; expected numbers"
                    raise InputError(problem) from None
        return np.ascontiguousarray(np.moveaxis(stacked, 0, -1))


_FAILED = object()


class LiftedEstimator(Lifted):
    def __init__(
        self, factory: Factory, make: Factory, model: Model, random: Random, **under_way: Any
    ) -> None:
        super().__init__(factory, make, model, random, **under_way)
        self._methods = OptionalMethods.of(self.instances[0])
        self._names = model.names
        self._layout = Estimate(np.zeros(len(model.names)))
        self.present: list[list[bool]] = []
        self._copiers = [Copier(self.label) for _ in self.instances]

    def predict(self, step: Step) -> None:
        self._foresight.expect(step)

        def predict(run: int, instance: Estimator) -> None:
            own = own_step(step, run)
            self._foresight.hand_over(own)
            instance.predict(own)

        self._each(predict)

    def update(self, reading: Reading) -> None:
        self.present = reading.present.T.tolist()
        self._foresight.expect(reading)

        def update(run: int, instance: Estimator) -> None:
            own = own_reading(reading, run, present=self.present[run])
            if own is not None:
                self._foresight.hand_over(own)
                instance.update(own)

        self._each(update)

    def estimate(self) -> Estimate:
        reports = self._each(lambda _, each: each.estimate())
        for report in reports:
            if report is not _FAILED and not isinstance(report, Estimate):
                found = type(report).__name__
                raise InputError(f"{self.label}.estimate returned a {found}; expected an Estimate")
        first = self._layout = next((each for each in reports if each is not _FAILED), self._layout)
        names = tuple(first.names) or self._names
        size, modes = len(names), len(first.mode_names)
        if np.ndim(first.mean) == 1 and len(first.mean) != size:
            raise wrong_state_count(self.label, len(first.mean), self._names, first.names)

        def gather(field: str, *shape: int) -> Array:
            values = [getattr(each, field, None) for each in reports]
            return self._stack(values, shape, f"estimate().{field}")

        mean = gather("mean", size)
        self._foresight.guess(mean if names == self._names else None)
        return Estimate(
            mean,
            None if first.covariance is None else gather("covariance", size, size),
            innovation=self._innovation([getattr(each, "innovation", None) for each in reports]),
            names=names,
            mode_names=first.mode_names,
            mode_weights=None if first.mode_weights is None else gather("mode_weights", modes),
            mode_means=None if first.mode_means is None else gather("mode_means", size, modes),
            extras=self._extras([{} if each is _FAILED else each.extras for each in reports]),
            units={k: v for each in reports if each is not _FAILED for k, v in each.units.items()},
        )

    def _extras(self, tables: Sequence[Signals]) -> Signals:
        """Return every signal that some run gives, with NaN for the other runs."""
        extras = {}
        for name in dict.fromkeys(name for table in tables for name in table):
            values = [table.get(name) for table in tables]
            shape = next((np.shape(each) for each in values if each is not None), ())
            extras[name] = self._stack(values, shape, f'estimate().extras["{name}"]')
        return extras

    def log_likelihood(self) -> Array:
        if not self._methods.log_likelihood:
            raise self._methods.no_member("log_likelihood")
        given = self._each(lambda _, each: each.log_likelihood())
        values = self._stack(given, (), "log_likelihood")
        return np.where(np.any(self.present, axis=1), values, 0.0)

    def reset(self, mean: Array, covariance: Array) -> None:
        if not self._methods.reset:
            raise self._methods.no_member("reset")
        self._each(lambda run, each: each.reset(mean[:, run].copy(), covariance[:, :, run].copy()))

    def restart(self, alarmed: Mask) -> None:
        if self._methods.restart:
            self._each(lambda run, each: each.restart(True) if alarmed[run] else None)

    def isolate(self, cause: str, alarmed: Mask) -> None:
        if self._methods.isolate:
            self._each(lambda run, each: each.isolate(cause, True) if alarmed[run] else None)

    def snapshot(self) -> list[object]:
        if self._methods.snapshot:
            return self._each(lambda _, each: each.snapshot())
        return self._copies(self.instances)

    def restore(self, snapshot: Sequence[object]) -> None:
        if self._methods.snapshot:
            self._each(lambda run, each: each.restore(snapshot[run]))
        else:
            self.instances = self._copies(snapshot)

    def _copies(self, instances: Sequence[object]) -> list[object]:
        return [copier(each) for copier, each in zip(self._copiers, instances, strict=True)]

    def _innovation(self, reports: Sequence[Innovation | None]) -> Innovation | None:
        if not self.present or all(each is None for each in reports):
            return None
        size, runs = len(self.present[0]), len(reports)
        whole = [each for each in reports if each is not None and each.rejected is None]
        if len(whole) == runs and all(map(all, self.present)):
            method = "estimate().innovation"
            return Innovation(
                self._stack([each.values for each in whole], (size,), method),
                self._stack([each.covariance for each in whole], (size, size), method),
            )
        values, covariance = np.full((size, runs), np.nan), np.zeros((size, size, runs))
        rejected = np.zeros(runs, dtype=bool)
        for run, (each, present) in enumerate(zip(reports, self.present, strict=True)):
            count = sum(present)
            if each is None or not count:
                continue
            method = "estimate().innovation"
            own = check_shape(each.values, (count,), self.label, method)
            spread = check_shape(each.covariance, (count, count), self.label, method)
            if count == size:
                values[:, run], covariance[:, :, run] = own, spread
            else:
                rows = np.flatnonzero(present)
                values[rows, run], covariance[rows[:, None], rows, run] = own, spread
            rejected[run] = bool(each.rejected)
        return Innovation(values, covariance, rejected=rejected)


class LiftedController(Lifted):
    def __init__(
        self, factory: Factory, make: Factory, model: Model, random: Random, **under_way: Any
    ) -> None:
        super().__init__(factory, make, model, random, **under_way)
        declared = ControllerAbilities.of(self.instances[0])
        self.needs, self.needs_one_of = declared.needs, declared.needs_one_of
        self.commands, self.reports = declared.commands, declared.reports
        self._entries = declared.entries

    def command(self, estimate: Estimate, reference: Signals, time: float) -> Signals:
        names = self._entries

        def command(run: int, instance: Controller) -> list[object]:
            table = instance.command(own_estimate(estimate, run), OwnSignals(reference, run), time)
            return issued(table, names, self.label)

        values = self._stack(self._each(command), (len(names),), "command")
        return dict(zip(names, values, strict=True))


def issued(table: object, names: Sequence[str], label: str) -> list[object]:
    """Return the named entries of what a controller returned."""
    entries = table if isinstance(table, Mapping) else {}
    for name in names:
        if name not in entries:
            raise InputError(f'{label}.command must return a table with the entry "{name}"')
    return [entries[name] for name in names]
