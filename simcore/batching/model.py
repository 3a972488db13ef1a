"""The model as a twin sees it: `OneRunModel`, answered for all runs of a path at once."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from simcore.arrays import Array, Indices
from simcore.batching.costs import Work
from simcore.batching.looping import each_run
from simcore.batching.paths import current_path
from simcore.batching.rules.table import require
from simcore.batching.scalars import INTEGER, scalar
from simcore.batching.services import Service
from simcore.batching.stacks import FLOATS, Data, Stack, Value, widened
from simcore.batching.twins import Twins
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.variable import angle_rows, names_of
from simcore.modelling.foresight import Foresight
from simcore.modelling.model import Linearisation, Model
from simcore.modelling.one_run import OneRunModel
from simcore.numerics.angles import wrap_rows
from simcore.numerics.matrices import dense

_FORESEEN = 4
"""A Kalman filter asks this much about its own mean in one call: h, H, R and `add`."""


class TwinModel(Service):
    """Whatever the batched model cannot answer, each run's `OneRunModel` is asked."""

    def __init__(self, model: Model, twins: Twins) -> None:
        self._model, self._twins = model, twins
        self.foresight = Foresight(model)
        self._plain: dict[int, OneRunModel] = {}
        serving = [model.serving(run) for run in range(model.runs)]
        self._serving = list({id(each): each for each in serving}.values())
        self._server = np.array([self._serving.index(each) for each in serving])
        self._channels = {name: names_of(each) for name, each in model.sensors.items()}
        self._angles = {name: angle_rows(each) for name, each in model.sensors.items()}

    def plain(self, run: int) -> OneRunModel:
        if run not in self._plain:
            self._plain[run] = OneRunModel(self._model, run, self.foresight)
        return self._plain[run]

    def __getattr__(self, name: str) -> Value:
        return self._twins.of(getattr(self.plain(0), name))

    @cached_property
    def modes(self) -> tuple["TwinModel", ...]:
        return tuple(TwinModel(each, self._twins) for each in self._model.modes)

    def linearise(self, interval: Value, state: Value = None) -> Value:
        def parts(*given: Value) -> list[Array]:
            return list(vars(self._model.linearise(*given)).values())

        return self._twins.of(Linearisation)(*each_run(parts, (interval, state), {}))

    def prior(self) -> tuple[Stack, Stack]:
        runs = current_path().runs
        mean, covariance = (each.take(runs, axis=-1) for each in self.foresight.prior)
        return Stack(_shared_if_equal(mean)), Stack(_shared_if_equal(covariance), c_order=True)

    def transition(self, state: Value, step: Value) -> Value:
        return self._answer("transition", (state,), step)

    def transition_jacobian(self, state: Value, step: Value) -> Value:
        return self._answer("transition_jacobian", (state,), step)

    def process_noise(self, state: Value, step: Value) -> Value:
        return self._answer("process_noise", (state,), step)

    def measure(self, state: Value, reading: Value) -> Value:
        return self._answer("measure", (state,), reading)

    def measurement_jacobian(self, state: Value, reading: Value) -> Value:
        return self._answer("measurement_jacobian", (state,), reading)

    def measurement_noise(self, reading: Value) -> Value:
        return self._answer("measurement_noise", (), reading)

    def add(self, state: Value, change: Value) -> Value:
        return self._answer("add", (state, change))

    def subtract(self, state: Value, origin: Value) -> Value:
        return self._answer("subtract", (state, origin))

    def constrain(self, state: Value) -> Value:
        return state if self._model.limits is None else self._answer("constrain", (state,))

    def residual(self, reading: Value, predicted: Value) -> Value:
        return self.difference(reading, reading.values, predicted)

    def difference(self, reading: Value, values: Value, origin: Value) -> Value:
        change = values - origin if values.ndim == origin.ndim else (values.T - origin.T).T
        channels, angles = self._channels[reading.sensor], self._angles[reading.sensor]
        rows = [row for row, name in enumerate(reading.channels) if channels.index(name) in angles]
        if rows:
            wrap_rows(change.writable(1), rows)
        return change

    def _answer(self, method: str, states: tuple[Value, ...], moment: Value = None) -> Value:
        counts = current_path().counts
        counts[Work.MODEL if counts[Work.MODEL] < _FORESEEN else Work.MODEL_AGAIN] += 1
        try:
            return Stack(self._for_all(method, states, moment))
        except Exception:
            pass  # some run is at fault, or the arguments are unusual
        kind = self._twins.original(type(moment))
        parts = [] if moment is None else [getattr(moment, each.name) for each in fields(kind)]

        def ask(run: int, own: list[Value], given: list[Value]) -> Value:
            copies = [each.copy() if isinstance(each, np.ndarray) else each for each in own]
            return getattr(self.plain(run), method)(*copies, *([kind(*given)] if given else []))

        return each_run(ask, (scalar(current_path().runs, INTEGER), list(states), parts), {})

    def _for_all(self, method: str, states: tuple[Value, ...], moment: Value) -> Data:
        path, size = current_path(), len(self._model.states)
        points, count = [], 0
        for each in states:
            data = path.cleaned(each.lasting(each.columns))
            require(data.dtype == FLOATS and len(data) == size and data.ndim in (2, 3))
            count = max(count, data.shape[1] if data.ndim == 3 else 0)
            points.append(widened(data, path.width))
        if count:
            require(method in ("transition", "measure", "add", "subtract"))
            shape = size, count, path.width
            points = [np.broadcast_to(each.reshape(size, -1, path.width), shape) for each in points]
        when = None if moment is None else self._moment(moment)

        def evaluate(model: Model, columns: Indices | None) -> Data:
            given: list[Value] = [dense(_of(each, columns)).reshape(size, -1) for each in points]
            if when is not None:
                given.append(when if columns is None else _narrowed(when, columns))
            found: Data = getattr(model, method)(*given)
            return found.reshape(len(found), count, -1) if count else found

        found = self._served(evaluate)
        if not method.startswith("measure") or len(moment.channels) == len(found):
            return found
        rows = [self._channels[moment.sensor].index(name) for name in moment.channels]
        return found[rows][:, rows] if method == "measurement_noise" else found[rows]

    def _served(self, evaluate: Callable[[Model, Indices | None], Data]) -> Data:
        """Have each run answered by its own model, which in a bank is that of its mode."""
        if len(self._serving) == 1:
            return evaluate(self._serving[0], None)
        servers = self._server[current_path().runs]
        groups = [np.flatnonzero(servers == each) for each in np.unique(servers)]
        parts = [widened(evaluate(self._serving[servers[own[0]]], own), len(own)) for own in groups]
        return np.concatenate(parts, axis=-1).take(np.concatenate(groups).argsort(), axis=-1)

    def _moment(self, moment: Value) -> Step | Reading:
        """Return the batch's step or reading for one that a twin holds, and may have made."""
        path = current_path()

        def data(stack: Stack) -> Array:
            own = stack.lasting(stack.columns)
            require(own.ndim == 2 and own.dtype == FLOATS)
            return dense(widened(path.cleaned(own), path.width))

        require(isinstance(moment.time, float))
        command, known = data(moment.command), data(moment.known)
        if self._twins.original(type(moment)) is Step:
            require(isinstance(moment.interval, float))
            return Step(moment.time, moment.interval, command=command, known=known)
        channels, values = self._channels[moment.sensor], data(moment.values)
        if moment.channels != channels:
            present, values = values, np.full((len(channels), values.shape[1]), np.nan)
            values[[channels.index(name) for name in moment.channels]] = present
        return Reading(
            moment.sensor,
            moment.time,
            channels=channels,
            values=values,
            command=command,
            known=known,
        )


def _of(data: Data, columns: Indices | None) -> Data:
    return data if columns is None else data.take(columns, axis=-1)


def _narrowed(moment: Step | Reading, columns: Indices) -> Step | Reading:
    own = replace(moment, command=_of(moment.command, columns), known=_of(moment.known, columns))
    return replace(own, values=_of(own.values, columns)) if isinstance(own, Reading) else own


def _shared_if_equal(data: Data) -> Data:
    return data[..., :1] if (data == data[..., :1]).all() else data
