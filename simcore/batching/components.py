"""One-run estimators and controllers as the loop sees them, flown as one instance if they can."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from weakref import WeakValueDictionary

import numpy as np

from simcore.arrays import Array, Indices, Mask, Signals
from simcore.batching import inputs
from simcore.batching.answers import Report, estimate_of, plain_floats, twin_floats
from simcore.batching.batched import Batched, while_it_pays
from simcore.batching.ensemble import Call
from simcore.batching.ledger import Role, open_ledger
from simcore.batching.paths import stop
from simcore.batching.scalars import Scalar
from simcore.batching.stacks import Value
from simcore.contracts.abilities import ControllerAbilities, OptionalMethods
from simcore.contracts.estimate import Estimate
from simcore.contracts.estimator import Estimator, Reading, Step
from simcore.contracts.roles import Controller
from simcore.lifting.copying import Copier
from simcore.lifting.own_inputs import OwnSignals, own_estimate, own_reading, own_step
from simcore.lifting.per_run import LiftedController, LiftedEstimator, issued
from simcore.modelling.model import Model
from simcore.numerics.random import Random
from simcore.options.construction import Factory, name_of


def lift_estimator(factory: Factory, make: Factory, *, model: Model, random: Random) -> Estimator:
    """Return an estimator for a batch. `make` builds an instance from its own services."""
    if open_ledger().admits("estimator", name_of(factory), runs=model.runs):
        return BatchedEstimator(factory, make, model=model, random=random)
    return LiftedEstimator(factory, make, model, random)


def lift_controller(factory: Factory, make: Factory, *, model: Model, random: Random) -> Controller:
    if open_ledger().admits("controller", name_of(factory), runs=model.runs):
        return BatchedController(factory, make, model=model, random=random)
    return LiftedController(factory, make, model, random)


@dataclass(frozen=True)
class _Snapshot:
    """Names a snapshot that the holders keep, so that it splits and merges with their twins."""

    key: int


class BatchedEstimator(Batched):
    _role: Role = "estimator"
    _lift = LiftedEstimator
    replaces_arrays = True

    def __init__(self, factory: Factory, make: Factory, *, model: Model, random: Random) -> None:
        super().__init__(factory, make, model=model, random=random)
        self._methods = OptionalMethods.of(self._example)
        self._present: Mask | None = None
        self._layout = Report.of(Estimate(np.zeros(0)), plain_floats)
        self._keys, self._copier = itertools.count(), Copier(self.label)
        self._wanted: WeakValueDictionary[int, _Snapshot] = WeakValueDictionary()

    @while_it_pays
    def predict(self, step: Step) -> None:
        self._tell(
            "predict",
            lambda: (inputs.twin_step(step, self._twins),),
            own=lambda run: (own_step(step, run),),
        )

    @while_it_pays
    def update(self, reading: Reading) -> None:
        present = self._present = reading.present
        gaps = None if present.all() else present
        self._tell(
            "update",
            lambda: _if_any(inputs.twin_reading(reading, self._twins, present=gaps)),
            own=lambda run: _if_any(own_reading(reading, run, present=present[:, run].tolist())),
        )

    @while_it_pays
    def estimate(self) -> Estimate:
        def report(holder: Value, floats: Callable[[Value], Value]) -> Report:
            given = holder.instance.estimate()
            if not issubclass(self._twins.original(type(given)), Estimate):
                stop("it does not return an Estimate")
            return Report.of(given, floats)

        passes = self._ask("estimate", report)
        if passes:
            self._layout = min(passes, key=lambda each: each.path.runs[each.path.active[0]]).answer
        return self._or_start_again(
            partial(estimate_of, passes, self._layout, model=self._model, present=self._present)
        )

    @while_it_pays
    def log_likelihood(self) -> Array:
        if not self._methods.log_likelihood:
            raise self._methods.no_member("log_likelihood")
        passes = self._ask(
            "log_likelihood", lambda holder, floats: floats(holder.instance.log_likelihood())
        )
        values = self._numbers(passes, lambda answer: answer)
        return np.where(self._present is not None and self._present.any(axis=0), values, 0.0)

    @while_it_pays
    def reset(self, mean: Array, covariance: Array) -> None:
        if not self._methods.reset:
            raise self._methods.no_member("reset")
        self._tell(
            "reset",
            lambda: (inputs.twin_array(mean.copy()), inputs.twin_array(covariance.copy())),
            own=lambda run: (mean[:, run].copy(), covariance[:, :, run].copy()),
        )

    @while_it_pays
    def restart(self, alarmed: Mask) -> None:
        if self._methods.restart:
            self._tell(
                "restart",
                lambda: (True,) if Scalar(inputs.on_path(alarmed)) else None,
                own=lambda run: (True,) if alarmed[run] else None,
            )

    @while_it_pays
    def isolate(self, cause: str, alarmed: Mask) -> None:
        if self._methods.isolate:
            self._tell(
                "isolate",
                lambda: (cause, True) if Scalar(inputs.on_path(alarmed)) else None,
                own=lambda run: (cause, True) if alarmed[run] else None,
            )

    @while_it_pays
    def snapshot(self) -> _Snapshot:
        snapshot = _Snapshot(next(self._keys))
        self._wanted[snapshot.key] = snapshot

        def keep(holder: Value, _: Value) -> None:
            kept = {key: each for key, each in holder.snapshots.items() if key in self._wanted}
            own, copied = holder.instance, self._copier_of(holder)
            kept[snapshot.key] = own.snapshot() if self._methods.snapshot else copied(own)
            holder.snapshots = kept

        self._ask("snapshot", keep)
        return snapshot

    def restore(self, snapshot: Value) -> None:
        if self._lifted is not None:
            if isinstance(snapshot, _Snapshot):
                snapshot = [each[snapshot.key] for each in self._snapshots]
            self._lifted.restore(snapshot)
            return

        def go_back(holder: Value, _: Value) -> None:
            if self._methods.snapshot:
                holder.instance.restore(holder.snapshots[snapshot.key])
            else:
                holder.instance = self._copier_of(holder)(holder.snapshots[snapshot.key])

        self._ask("restore", go_back)

    def _hand_over(self, method: str) -> None:
        super()._hand_over(method)
        if self._present is not None:
            self._lifted.present = self._present.T.tolist()

    def _copier_of(self, holder: Value) -> Callable[[Value], Value]:
        """Only the witness has whole logs. The old entries of all others' are forgotten."""
        if holder is self._ensemble.witness:
            return self._copier
        return self._twins.logs.copied


def _if_any(reading: Value) -> tuple[Value] | None:
    return None if reading is None else (reading,)


class BatchedController(Batched):
    _role: Role = "controller"
    _lift = LiftedController

    def __init__(self, factory: Factory, make: Factory, *, model: Model, random: Random) -> None:
        super().__init__(factory, make, model=model, random=random)
        declared = ControllerAbilities.of(self._example)
        self.needs, self.needs_one_of = declared.needs, declared.needs_one_of
        self.commands, self.reports = declared.commands, declared.reports
        self._entries = declared.entries

    @while_it_pays
    def command(self, estimate: Estimate, reference: Signals, time: float) -> Signals:
        names = self._entries
        extras, wanted = inputs.TwinSignals(estimate.extras), inputs.TwinSignals(reference)

        def batched(holder: Value, _: Indices) -> Value:
            own = inputs.twin_estimate(estimate, self._twins, extras=extras)
            table = holder.instance.command(own, wanted, time)
            return tuple(map(twin_floats, issued(table, names, self.label)))

        def alone(holder: Value, run: int) -> Value:
            given = own_estimate(estimate, run), OwnSignals(reference, run)
            table = holder.instance.command(*given, time)
            return tuple(map(plain_floats, issued(table, names, self.label)))

        passes = self._call(Call("command", batched, alone=alone))
        return {name: self._numbers(passes, itemgetter(row)) for row, name in enumerate(names)}
