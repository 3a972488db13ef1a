"""Whether an estimator's errors are as large as it says they are."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame, Metric, Trace
from simcore.contracts.signals import Names, rows_of
from simcore.contracts.variable import Variable, find_variable, names_of
from simcore.doubts import doubt_covariance
from simcore.metrics.backlog import Backlog
from simcore.modelling.model import Model
from simcore.numerics.angles import wrap_rows
from simcore.numerics.matrices import normalised_square
from simcore.numerics.tallies import tally_rows


class _NormalisedSquare(Metric):
    worse = "further from 1"
    lower = 0.0
    _name = _owner = ""

    def __init__(self, runs: int, trace: Trace) -> None:
        self._totals, self._trace = np.zeros((2, runs)), trace
        self._backlogs: dict[str, Backlog] = defaultdict(lambda: Backlog(runs, self._score))

    def _score(self, times: Sequence[float], counted: Mask, *arrays: Array) -> None:
        squared, degrees = both = normalised_square(*arrays)
        if tally_rows(self._totals, both, counted):
            unusable = np.isnan(squared) & np.isfinite(arrays[0]).any(axis=0)
            unusable = unusable.reshape(counted.shape) & counted
            first = int(unusable.any(axis=1).argmax())
            doubt_covariance(self._owner, unusable.any(axis=0), times[first])
        self._trace(self._name, times, squared / degrees)

    def result(self) -> Array:
        for each in self._backlogs.values():
            each.flush()
        squared, degrees = self._totals
        return np.asarray(squared / degrees)


def scored_states(model: Model, signals: Mapping[str, Variable], of: Sequence[str] | None) -> Names:
    """Return the states that `Nees` covers."""
    parameters = names_of(model.dynamics.parameters)
    errors = [each for each in model.unknowns if each.name not in parameters]
    usual = names_of((*model.dynamics.states, *errors))
    return tuple(of or (name for name in usual if name in signals))


class Nees(_NormalisedSquare):
    """The mean of e' P^-1 e over the states `of`, divided by their number.

    By default these are all states of the model's dynamics that the truth has too, among them the
    biases of sensors. `of` may also name states that only the estimator has.
    """

    _name, _owner = "nees", "estimate"
    no_value = "the estimator gives no usable covariance of states that the truth has too"

    def __init__(
        self,
        model: Model,
        signals: Mapping[str, Variable],
        trace: Trace,
        of: Sequence[str] | None = None,
    ) -> None:
        super().__init__(model.runs, trace)
        for name in of or ():
            if f"estimate.{name}" not in signals:
                find_variable(name, model.states, "state of the model")
            find_variable(name, signals.values(), "true signal")
        self._of = scored_states(model, signals, of)
        self._own = tuple(name for name in self._of if name not in model.names)
        self._own_angles = [row for row, name in enumerate(self._own) if signals[name].angle]
        self._model, self._rows = model, rows_of((*model.names, *self._own), self._of)

    def observe(self, frame: Frame, counted: Mask) -> None:
        estimate, model = frame.estimate, self._model
        rows, covariance = rows_of(estimate.names, self._of), estimate.covariance
        if covariance is None or rows is None or not self._of:
            return
        mean = estimate.mean if estimate.names == model.names else estimate.state(model.states)
        if self._of != estimate.names:
            covariance = covariance[np.ix_(rows, rows) if isinstance(rows, list) else (rows, rows)]
        truth = frame.true_state(model)
        if self._own:
            truth = np.concatenate([truth, frame.signals.vector(self._own)])
            mean = np.concatenate([mean, estimate.vector(self._own)])
        self._backlogs[""].add(frame.time, counted, truth, mean, covariance)
        self.freedom, self.covers = len(self._of), self._of

    def _score(self, times: Sequence[float], counted: Mask, *arrays: Array) -> None:
        truth, mean, covariance = arrays
        size = len(self._model.names)
        error = self._model.subtract(truth[:size], mean[:size])
        if self._own:
            own = wrap_rows(truth[size:] - mean[size:], self._own_angles)
            error = np.concatenate([error, own])
        super()._score(times, counted, error[self._rows], covariance)


class Nis(_NormalisedSquare):
    """The mean of y' S^-1 y over all readings that passed the gate, per channel present."""

    _name, _owner = "nis", "innovation"
    no_value = "the estimator reports no innovation that passed its gate in the window"

    def observe(self, frame: Frame, counted: Mask) -> None:
        for reading, innovation in frame.updates:
            if innovation is not None:
                values, covariance = innovation.values.copy(), innovation.covariance.copy()
                if covariance.shape[2] < len(counted):
                    covariance = np.repeat(covariance, len(counted), axis=2)
                used = counted if innovation.rejected is None else counted & ~innovation.rejected
                self._backlogs[reading.sensor].add(frame.time, used, values, covariance)
                self.freedom = min(self.freedom or np.inf, len(values))
