"""How small an estimation error could be."""

from collections.abc import Sequence

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.estimator import Step
from simcore.contracts.metric import Frame, Metric, Trace
from simcore.contracts.variable import find_variable
from simcore.errors import InputError, Refusal
from simcore.metrics.backlog import Backlog, counted_sum
from simcore.modelling.model import Model
from simcore.numerics.kalman import linear_update
from simcore.numerics.matrices import diagonal, sandwich


class CramerRaoBound(Metric):
    """The RMS length of the posterior Cramér-Rao bound on the states `of`.

    For additive Gaussian noise, the recursion of Tichavsky, Muravchik and Nehorai (1998) is the
    Kalman filter's with Jacobians at the truth. Each run uses its own true path in place of their
    expectation, and a late reading counts when it arrives. It bounds the error only as far as the
    model is right. Histories keep `bound.X` for every state.
    """

    worse = "either"
    from_start = True
    no_value = "the model cannot predict, or its Jacobians are not finite"

    def __init__(self, model: Model, trace: Trace, of: Sequence[str] = ()) -> None:
        variables = [
            find_variable(name, model.states, "state of the model")
            for name in of or model.names[:1]
        ]
        if len({each.unit for each in variables}) > 1:
            raise InputError("`of` must name states of one unit")
        self.unit = variables[0].unit
        self._rows = [model.states.index(each) for each in variables]
        self._model, self._trace = model, trace
        self._truth, self._covariance = model.prior()
        self._backlog = Backlog(model.runs, self._score)
        self._total, self._count = np.zeros(model.runs), np.zeros(model.runs)

    def observe(self, frame: Frame, counted: Mask) -> None:
        model, before, covariance = self._model, self._truth, self._covariance
        truth = self._truth = frame.true_state(model).copy()
        for item in frame.fed:
            if isinstance(item, Step):
                try:
                    slope = model.transition_jacobian(before, item)
                except Refusal:  # a model that cannot predict gives no bound
                    slope = np.full_like(covariance, np.nan)
                covariance = sandwich(slope, covariance, plus=model.process_noise(before, item))
                continue
            slope, noise = model.measurement_jacobian(truth, item), model.measurement_noise(item)
            covariance = linear_update(covariance, slope, noise, item.values, item.values)[1]
        self._covariance = covariance
        self._backlog.add(frame.time, counted, diagonal(covariance))

    def _score(self, times: Sequence[float], counted: Mask, variances: Array) -> None:
        self._total += counted_sum(variances[self._rows].sum(axis=0), counted)
        self._count += counted.sum(axis=0)
        for name, sigma in zip(self._model.names, np.sqrt(np.abs(variances)), strict=True):
            self._trace(f"bound.{name}", times, sigma)

    def result(self) -> Array:
        self._backlog.flush()
        return np.sqrt(self._total / self._count)
