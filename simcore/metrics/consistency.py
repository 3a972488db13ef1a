"""Whether an estimator's errors are as large as it says they are."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame, Metric
from simcore.contracts.variable import Variable, find
from simcore.modelling.model import Model
from simcore.numerics.matrices import cholesky, diagonal, solve_lower


class _NormalisedSquare(Metric):
    worse = "further from 1"
    _trace = ""

    def __init__(self, runs: int) -> None:
        self._total, self._degrees = np.zeros(runs), np.zeros(runs)
        self._latest = self._nothing = np.full(runs, np.nan)

    def _add(self, squared: Array, degrees: Array, counted: Mask) -> None:
        np.add(self._total, squared, out=self._total, where=counted)
        np.add(self._degrees, degrees, out=self._degrees, where=counted)
        self._latest = squared / degrees

    def result(self) -> Array:
        return self._total / self._degrees

    def traces(self) -> Mapping[str, Array]:
        return {self._trace: self._latest}


class Nees(_NormalisedSquare):
    """The mean of e' P^-1 e over the states `of`, divided by their number.

    By default these are all states of the model's dynamics that the truth has too.
    """

    _trace = "nees"

    def __init__(
        self, model: Model, signals: Mapping[str, Variable], of: Sequence[str] | None = None
    ) -> None:
        super().__init__(model.runs)
        for name in of or ():
            find(name, model.states, "state of the model")
            find(name, signals.values(), "true signal")
        self._of = of or [each.name for each in model.dynamics.states if each.name in signals]
        self._model = model

    def observe(self, frame: Frame, counted: Mask) -> None:
        estimate, model = frame.estimate, self._model
        if estimate.covariance is None or not set(self._of) <= set(estimate.names) or not self._of:
            return
        error = model.subtract(frame.true_state(model.states), estimate.state(model.states))
        covariance = estimate.covariance
        if not tuple(self._of) == estimate.names == model.names:
            rows = [estimate.names.index(name) for name in self._of]
            error = error[[model.names.index(name) for name in self._of]]
            covariance = covariance[np.ix_(rows, rows)]
        factor = cholesky(covariance)
        squared = np.square(solve_lower(factor, error[:, None])[:, 0]).sum(axis=0)
        self._add(squared, (diagonal(factor) != 0.0).sum(axis=0), counted)
        self.freedom = len(self._of)


class Nis(_NormalisedSquare):
    """The mean of y' S^-1 y over all readings that passed the gate, per channel present."""

    _trace = "nis"

    def observe(self, frame: Frame, counted: Mask) -> None:
        self._latest = self._nothing
        for _, innovation in frame.updates:
            if innovation is not None:
                used = counted if innovation.rejected is None else counted & ~innovation.rejected
                self._add(innovation.squared, innovation.freedom * 1.0, used)
                self.freedom = min(self.freedom or np.inf, len(innovation.values))
