"""How well the estimate foretells the truth."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.estimator import Step
from simcore.contracts.metric import Frame, Metric
from simcore.contracts.variable import Variable, find_variable
from simcore.errors import InputError
from simcore.metrics.differences import Difference
from simcore.modelling.model import Model
from simcore.options.checking import KeyedError, at_key
from simcore.options.units import Duration, Quantity

_ROUNDING = 1e-6
"""As a share of the horizon."""


class PredictionError(Metric):
    """The RMS error of the states `of`, when the model carries each estimate `horizon` ahead.

    With `within`, it is the share of the predictions that miss by less. Inputs are held, and
    states that the estimator lacks take their nominal values.
    """

    no_value = "less than one `horizon` was flown within the window"

    def __init__(
        self,
        model: Model,
        signals: Mapping[str, Variable],
        period: float,
        of: Sequence[str],
        horizon: Duration = 1.0,
        within: Quantity | None = None,
    ) -> None:
        variables = [find_variable(name, signals.values(), "true signal") for name in of]
        for name in of:
            find_variable(name, model.states, "state of the model")
        if len({each.unit for each in variables}) != 1:
            raise InputError("`of` must name one or more states of one unit")
        self._ticks = round(horizon / period)
        if abs(self._ticks * period - horizon) > _ROUNDING * horizon:
            raise KeyedError("horizon", f"expected a multiple of the controller's {period:g} s")
        with at_key("within"):
            self._within = None if within is None else variables[0].convert(within)
        self.lower = 0.0
        if within is None:
            self.unit = variables[0].unit
        else:
            self.worse, self.upper = "lower", 1.0
        self._model, self._horizon = model, horizon
        shared = {name: signals[name] for name in model.names if name in signals}
        self._difference = Difference(shared, of, of)
        self._rows = [model.names.index(name) for name in self._difference.of]
        self._waiting: deque[Array] = deque()
        self._step = model.nominal_step(0.0, model.runs)
        self._total, self._count = np.zeros(model.runs), np.zeros(model.runs)

    def observe(self, frame: Frame, counted: Mask) -> None:
        model, estimate = self._model, frame.estimate
        self._step = next((s for s in reversed(frame.fed) if isinstance(s, Step)), self._step)
        ahead = frame.time + self._horizon - estimate.time
        step = Step(estimate.time, ahead, command=self._step.command, known=self._step.known)
        self._waiting.append(model.transition(estimate.state(model.states), step)[self._rows])
        if len(self._waiting) > self._ticks:
            truth = frame.signals.vector(self._difference.against)
            squared = np.square(self._difference(self._waiting.popleft(), truth)).sum(axis=0)
            score = squared if self._within is None else squared < self._within**2
            self._total += np.where(counted, score, 0.0)
            self._count += counted

    def result(self) -> Array:
        mean = self._total / self._count
        return np.sqrt(mean) if self._within is None else mean
