"""Linear state feedback, designed on the model at the controller's own rate."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from simcore.arrays import Array, Signals
from simcore.contracts.estimate import Estimate
from simcore.contracts.signals import Names, Rows, stacked
from simcore.contracts.variable import angle_rows, names_of, per_variable
from simcore.errors import Refusal
from simcore.modelling.model import Model
from simcore.numerics.angles import wrap_rows
from simcore.options.checking import KeyedError, at_key
from simcore.options.units import PerSignal


def lqr_gain(transition: Array, gain: Array, state_cost: Array, input_cost: Array) -> Array:
    """Return the K of u = -K x that minimises the sum of x' Q x + u' R u."""
    from scipy.linalg import solve_discrete_are

    try:
        cost = solve_discrete_are(transition, gain, state_cost, input_cost)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise Refusal(f"no stabilising LQR gain exists for this model: {error}") from None
    return np.linalg.solve(input_cost + gain.T @ cost @ gain, gain.T @ cost @ transition)


def placement_gain(transition: Array, gain: Array, poles: Sequence[complex]) -> Array:
    """Return the K of u = -K x that gives the closed loop these discrete poles."""
    from scipy.signal import place_poles

    size = len(transition)
    try:
        if gain.shape[1] > 1:
            return place_poles(transition, gain, poles).gain_matrix  # type: ignore[no-any-return]
        # Ackermann's formula, which unlike the robust method allows repeated poles.
        powers = [np.linalg.matrix_power(transition, power) for power in range(size + 1)]
        coefficients = np.real_if_close(np.poly(poles))[::-1]
        if np.iscomplexobj(coefficients):
            raise ValueError("complex poles must come in conjugate pairs")
        reach = np.hstack([power @ gain for power in powers[:size]])
        return np.linalg.solve(reach, np.tensordot(coefficients, powers, axes=1))[-1:]
    except (np.linalg.LinAlgError, ValueError) as error:
        raise Refusal(f"these poles cannot be placed: {error}") from None


class _StateFeedback:
    """u = u_ref - K (x - x_ref). What the reference does not name is held at zero."""

    batched = True
    gain: Array

    def __init__(self, model: Model, period: float) -> None:
        size = len(model.states) - len(model.unknowns)
        self._states = model.states[:size]
        self._inputs = [
            each for each in model.commands if each.name in names_of(model.dynamics.inputs)
        ]
        if not self._inputs:
            raise Refusal("state feedback needs a model with inputs")
        self.needs, self.commands = names_of(self._states), names_of(self._inputs)
        columns = [names_of(model.commands).index(name) for name in self.commands]
        linear = model.linearise(period)
        self._transition, self._input = (
            linear.transition[:size, :size],
            linear.input[:size, columns],
        )
        self._angles = angle_rows(self._states)

    def command(self, estimate: Estimate, reference: Signals, time: float) -> Signals:
        names = reference.names if type(reference) is Rows else tuple(reference)
        state = estimate.vector(self.needs)
        if not names:
            return Rows(self.commands, -self.gain.dot(wrap_rows(state.copy(), self._angles)))
        wanted = _selection(self.needs + self.commands, names).dot(stacked(reference, names))
        error = wrap_rows(state - wanted[: len(state)], self._angles)
        return Rows(self.commands, wanted[len(state) :] - self.gain.dot(error))


@cache
def _selection(wanted: Names, given: Names) -> Array:
    """Return the matrix that picks the `wanted` signals from those `given`, or else zeros."""
    return np.array([[name == other for other in given] for name in wanted], dtype=float)


class Lqr(_StateFeedback):
    """The linear-quadratic regulator, with diagonal weights on states and inputs in SI."""

    def __init__(
        self,
        model: Model,
        period: float,
        state_weights: PerSignal = 1.0,
        input_weights: PerSignal = 1.0,
    ) -> None:
        super().__init__(model, period)
        with at_key("state_weights"):
            state_cost = np.diag(per_variable(state_weights, self._states, signed=False))
        with at_key("input_weights"):
            weights = per_variable(input_weights, self._inputs, default=1.0, signed=False)
        self.gain = lqr_gain(self._transition, self._input, state_cost, np.diag(weights))


class PolePlacement(_StateFeedback):
    """State feedback with continuous-time `poles` in 1/s; [real, imaginary] gives a pair."""

    def __init__(
        self, model: Model, period: float, poles: Sequence[float | tuple[float, float]]
    ) -> None:
        super().__init__(model, period)
        wanted: list[complex] = []
        for pole in poles:
            pair = isinstance(pole, tuple)
            wanted += [complex(*pole), complex(*pole).conjugate()] if pair else [pole]  # type: ignore[misc,list-item]
        if len(wanted) != len(self.needs):
            raise KeyedError("poles", f"expected {len(self.needs)} poles, found {len(wanted)}")
        discrete = np.exp(np.array(wanted) * period)
        self.gain = placement_gain(self._transition, self._input, discrete.tolist())
