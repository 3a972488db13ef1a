"""The states with which a model estimates wandering errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcore.arrays import Array
from simcore.contracts.variable import Variable, column, names_of
from simcore.errors import InputError
from simcore.numerics.compiled import traced_as
from simcore.sensing.wander import Wander, markov_step


class ErrorStates:
    """A model's `states`, and after them those that its sensors' errors need.

    An error's state b is its whole value, so that it can be scored. If that has both a lasting and
    a Gauss-Markov part, a second state m holds the latter. With k = exp(-dt / time),

        b+ = b - (1 - k) m + w + walk        m+ = k m + w

    Without a lasting part, b less its nominal value is m.
    """

    def __init__(self, states: Sequence[Variable]) -> None:
        self.states = list(states)
        self._errors: list[tuple[Wander, int, int]] = []

    def append(self, variable: Variable) -> int:
        """Add a state, and return its row."""
        if variable.name in names_of(self.states):
            raise InputError(f'the model has a state "{variable.name}" already')
        self.states.append(variable)
        return len(self.states) - 1

    def estimate(self, error: Wander, name: str, *, row: int | None = None) -> int:
        """Return the row of a new state for `error`; or describe it by the existing `row`.

        An existing state keeps its own `sigma` unless the error has one.
        """
        if row is None:
            row = self.append(Variable(name, error.unit))
        error = replace(error, sigma=error.sigma or self.states[row].sigma)
        sigma = float(np.hypot(error.sigma, error.markov))
        self.states[row] = replace(self.states[row], value=error.value, sigma=sigma)
        passing = row
        if error.markov and (error.sigma or error.drift):
            passing = self.append(Variable(f"{name}_markov", error.unit, sigma=error.markov))
        self._errors.append((error, row, passing))
        return row

    def close(self) -> "ErrorDynamics":
        return ErrorDynamics(self.states, self._errors)


class ErrorDynamics:
    """The linear equations of errors, each given with the rows of its whole and passing part."""

    def __init__(
        self, states: Sequence[Variable], errors: Sequence[tuple[Wander, int, int]]
    ) -> None:
        self.rows = [row for _, row, _ in errors]
        self._passing = [row for _, _, row in errors]
        self._centre = column(states[row].value for row in self._passing)
        self._sigma = np.array([each.markov for each, _, _ in errors])
        self._time = np.array([each.time for each, _, _ in errors])
        self._holding = np.zeros((len(states), len(errors)))
        """1 where a state holds an error's Gauss-Markov part."""
        self._walk = np.zeros((len(states), len(states)))
        self._latest: tuple[float, Array, Array] | None = None
        for index, (error, whole, passing) in enumerate(errors):
            self._holding[[whole, passing], index] = 1.0
            self._walk[whole, whole] = error.drift**2

    def prior(self, variances: Array) -> Array:
        """Return the covariance of states with these `variances`, given the parts they share."""
        covariance: Array = self._holding * self._sigma**2 @ self._holding.T
        np.fill_diagonal(covariance, variances)
        return covariance

    def faded(self, state: Array, interval: float) -> Array:
        faded: Array = state - self._over(interval)[0] @ (state[self._passing] - self._centre)
        return faded

    def faded_slopes(self, slopes: Array, interval: float) -> Array:
        """Return the Jacobian of `faded` times `slopes`, (states, states, columns)."""
        lost = self._over(interval)[0] @ slopes.reshape(len(slopes), -1)[self._passing]
        faded: Array = slopes - lost.reshape(slopes.shape)
        return faded

    def noise(self, interval: float) -> Array:
        return self._over(interval)[1]

    def _discretised(self, interval: float) -> tuple[Array, Array]:
        """Return what each state loses of each passing part, and the covariance that is added."""
        kept, added = markov_step(self._sigma, self._time, interval)
        loss = self._holding * np.where(self._sigma, 1.0 - kept, 0.0)
        return loss, self._holding * added @ self._holding.T + self._walk * interval

    @traced_as(_discretised)
    def _over(self, interval: float) -> tuple[Array, Array]:
        latest = self._latest
        if latest is None or latest[0] != interval:
            latest = self._latest = (interval, *self._discretised(interval))
        return latest[1:]
