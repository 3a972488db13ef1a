"""A window of readings, linearised along the model's path from one starting state."""

from dataclasses import dataclass, replace

import numpy as np

from estimators.gauss_newton.channels import SensorChannels
from simcore.arrays import Array
from simcore.contracts.estimator import Reading, Step
from simcore.modelling.model import Model
from simcore.numerics.matrices import apply, cholesky, diagonal, multiply, solve_lower, spread


@dataclass(frozen=True)
class Rows:
    """One reading's whitened regression rows, [slope, intercept columns, residual]."""

    table: Array
    variances: Array
    """What the reading adds to the variance of each intercept's channel, (intercepts, runs)."""


@dataclass(frozen=True)
class Design:
    """How a reading becomes rows. `intercepts` has a matrix (channels, intercepts) per sensor."""

    model: Model
    channels: SensorChannels
    intercepts: dict[str, Array]
    homogeneous: bool
    """Take h(x) to be its slope times x, as the "standard ILS" does."""

    def rows(self, window: "Window", reading: Reading) -> Rows:
        values, residual, slope, noise = self.channels.linearise(window.state, reading)
        slope, present = multiply(slope, window.sensitivity), ~np.isnan(values)
        if self.homogeneous:
            residual = values - apply(slope, window.start)
        marks = self.intercepts[reading.sensor]
        parts = [slope, spread(marks[:, :, None], self.model.runs), residual[:, None]]
        table = np.where(present[:, None], np.concatenate(parts, axis=1), 0.0)
        noise = np.where(present & present[:, None], noise, 0.0)
        return Rows(solve_lower(cholesky(noise), table), marks.T @ diagonal(noise))


@dataclass(frozen=True)
class Window:
    """The path from `start` has reached `state`, whose slope in `start` is `sensitivity`."""

    design: Design
    start: Array
    state: Array
    sensitivity: Array
    log: tuple[Step | Reading, ...] = ()
    rows: tuple[Rows, ...] = ()

    @classmethod
    def at(cls, design: Design, start: Array) -> "Window":
        return cls(design, start, start, spread(np.eye(len(start))[:, :, None], start.shape[1]))

    def after(self, item: Step | Reading) -> "Window":
        log, model = (*self.log, item), self.design.model
        if isinstance(item, Reading):
            return replace(self, log=log, rows=(*self.rows, self.design.rows(self, item)))
        sensitivity = multiply(model.transition_jacobian(self.state, item), self.sensitivity)
        return replace(
            self, log=log, state=model.transition(self.state, item), sensitivity=sensitivity
        )

    def relinearised(self, start: Array, dropped: int = 0) -> "Window":
        """Return the window along the path from another `start`, without its first readings."""
        first = 0
        while dropped or (first and isinstance(self.log[first], Step)):
            item = self.log[first]
            if isinstance(item, Step):
                start = self.design.model.transition(start, item)
            else:
                dropped -= 1
            first += 1
        window = Window.at(self.design, start)
        for item in self.log[first:]:
            window = window.after(item)
        return window
