"""The error ellipse of a point that follows from the estimate."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simcore.arrays import Array, Mask
from simcore.contracts.metric import Frame, Metric, Trace
from simcore.contracts.variable import Variable, find_variable, scales_of
from simcore.instants import SECOND
from simcore.modelling.model import Model
from simcore.numerics.differences import jacobian
from simcore.numerics.matrices import sandwich
from simcore.options.units import Seconds

PARTS = ("x", "y", "major", "minor", "angle")
"""Histories keep these as `ellipse.A,B.PART`: the errors of the centre, and the shape."""


class Ellipse(Metric):
    """The latest ellipse that should hold the two signals `of` with this `probability`.

    They are states or outputs of the model, and their covariance is carried over from the
    estimate's, once `every` so often. The value is whether it "covers" the truth, or its "major"
    or "minor" semi-axis.
    """

    lower = 0.0
    no_value = "the estimator gives no covariance of all the model's states"

    def __init__(
        self,
        model: Model,
        signals: Mapping[str, Variable],
        trace: Trace,
        of: tuple[str, str],
        value: Literal["covers", "major", "minor"] = "covers",
        probability: Annotated[float, Field(gt=0, lt=1)] = 0.95,
        every: Seconds = 1.0,
    ) -> None:
        for name in of:
            find_variable(
                name, (*model.states, *model.dynamics.outputs), "state or output of the model"
            )
            self.unit = find_variable(name, signals.values(), "true signal").unit
        if value == "covers":
            self.unit, self.worse, self.share = "", "either", True
        self._model, self._of, self._value, self._every = model, of, value, every
        self._reach = math.sqrt(-2.0 * math.log1p(-probability))  # in standard deviations
        self._trace, self._due = trace, -math.inf
        self._latest = np.full((len(PARTS), model.runs), np.nan)

    def observe(self, frame: Frame, counted: Mask) -> None:
        model, estimate = self._model, frame.estimate
        whole = set(model.names) <= set(estimate.names)
        if frame.time < self._due or estimate.covariance is None or not whole:
            return
        self._due = frame.time + self._every - 1 / SECOND  # allow for the rounding of the clock
        moment = model.nominal_step(0.0, model.runs, estimate.time)

        def point(state: Array) -> Array:
            signals = model.signals(state, moment)
            return np.array([signals[name] for name in self._of])

        mean = estimate.vector(model.names)
        rows = [estimate.names.index(name) for name in model.names]
        spread = sandwich(
            jacobian(point, mean, model.add, scale=scales_of(model.states)),
            estimate.covariance[np.ix_(rows, rows)],
        )
        middle, half = (spread[0, 0] + spread[1, 1]) / 2, (spread[0, 0] - spread[1, 1]) / 2
        radius = np.hypot(half, spread[0, 1])
        axes = self._reach * np.sqrt([middle + radius, np.maximum(middle - radius, 0.0)])
        angle = 0.5 * np.arctan2(spread[0, 1], half)
        latest = [*(point(mean) - [frame[name] for name in self._of]), *axes, angle]
        self._latest = np.where(counted, latest, self._latest)
        for name, row in zip(PARTS, self._latest, strict=True):
            self._trace(f"ellipse.{','.join(self._of)}.{name}", [frame.time], row)

    def result(self) -> Array:
        x, y, major, minor, angle = self._latest
        if self._value != "covers":
            axis: Array = major if self._value == "major" else minor
            return axis
        miss = (x + 1j * y) * np.exp(-1j * angle)
        inside = np.hypot(miss.real / major, miss.imag / minor) <= 1.0
        return np.where(np.isnan(major), np.nan, inside)
