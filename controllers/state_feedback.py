"""Linear state feedback, designed on the model at the controller's own rate."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from controllers.rest import rest_of
from simcore import Estimate, Model, Refusal, Variable, doubt
from simcore.toolkit.arrays import Array, Signals
from simcore.toolkit.design import LinearSystem, optimal_regulator, place_poles
from simcore.toolkit.options import KeyedError, PerSignal, Seconds, at_key
from simcore.toolkit.rotations import wrap_rows
from simcore.toolkit.variables import (
    SignalRows,
    angle_rows,
    column,
    names_of,
    per_variable,
    stack_signals,
)

_CLOCK_ERROR = 1e-9
"""A share of the period, by which no sound design notices it change."""
_RUNAWAY = 1.001
"""A growth per period that the rounding of a pole at 1 does not explain."""
_MOST_PERIODS = 10_000
"""The longest delay, which bounds the memory for the commands that are on their way."""


def sampled_matrices(model: Model, period: float, commands: tuple[str, ...]) -> tuple[Array, Array]:
    """Return A and B of x+ = A x + B u for these commands, with the unknowns held."""
    linear, size = model.linearise(period), len(model.states) - len(model.unknowns)
    columns = [names_of(model.commands).index(name) for name in commands]
    return linear.transition[:size, :size], linear.input[:size, columns]


def require_reach(model: Model, gain: Array, *, period: float, commands: tuple[str, ...]) -> None:
    """Refuse a stabilising gain that acts through the rounding errors of the sampled matrices.

    Those look like a coupling in a small unit, but the slightest change of period undoes them.
    """
    nudged = sampled_matrices(model, period * (1.0 + _CLOCK_ERROR), commands)
    closed = LinearSystem.sampled(*nudged).closed(gain)
    if (np.abs(1.0 + closed.poles) > _RUNAWAY).any():
        raise Refusal(
            "the model is not controllable at this rate, as happens when it oscillates at a "
            "multiple of half the rate; change the rate"
        )


class _Predictor:
    """Predicts the state at which a command will arrive, from the commands that are on their way.

        x(t + delay) = A(delay) x(t) + sum over j of A(period)^(j-1) B(L_j) u(t - j period)

    A and B are the matrices of a step. Each L_j is a period, but for the oldest command, which acts
    only for what is left of the delay. States and commands count from the model's `rest`.
    """

    def __init__(
        self, model: Model, period: float, *, delay: float, inputs: Sequence[Variable], rest: Array
    ) -> None:
        commands, count = names_of(inputs), max(1, math.ceil(delay / period - _CLOCK_ERROR))
        if count > _MOST_PERIODS:
            raise KeyedError("delay", f"expected at most {_MOST_PERIODS} periods, found {count}")
        whole = sampled_matrices(model, period, commands)
        oldest = sampled_matrices(model, delay - (count - 1) * period, commands)
        size = len(whole[0])
        transition, effects = np.eye(size), []
        for a, b in [*[whole] * (count - 1), oldest]:
            effects.append(transition @ b)
            transition = transition @ a
        self._change, self._effects = transition - np.eye(size), np.hstack(effects)
        self._state_rest, self._command_rest = rest[:size], rest[size:]
        self._angles = angle_rows(model.states[:size])
        self._lower = column(each.lower for each in inputs)
        self._upper = column(each.upper for each in inputs)
        nominal = column(each.value for each in inputs) - self._command_rest
        self._sent = np.tile(nominal, (count, model.runs))  # the latest first

    def predicted(self, state: Array) -> Array:
        away = wrap_rows(state - self._state_rest, self._angles)
        return np.asarray(state + self._change @ away + self._effects @ self._sent)

    def record(self, command: Array) -> None:
        sent = np.clip(command, self._lower, self._upper) - self._command_rest
        self._sent = np.concatenate([sent, self._sent[: -len(sent)]])


class _StateFeedback:
    """u = u_ref - K (x - x_ref). What the reference does not name is held at the model's rest.

    With a delay, x is the state that is predicted for the time at which u arrives.
    """

    batched = True

    def __init__(self, model: Model, period: float) -> None:
        size = len(model.states) - len(model.unknowns)
        self._states = model.states[:size]
        self._inputs = [
            each for each in model.commands if each.name in names_of(model.dynamics.inputs)
        ]
        if not self._inputs:
            raise Refusal("state feedback needs a model with inputs")
        self.needs, self.commands = names_of(self._states), names_of(self._inputs)
        matrices = sampled_matrices(model, period, self.commands)
        self._system = LinearSystem.sampled(*matrices, period=period, names=self.needs)
        self._angles = angle_rows(self._states)

    def _adopt(self, gain: Array, model: Model, delay: float = 0.0) -> None:
        self.gain = gain
        rest = rest_of(model, self._system, gain=gain, commands=self.commands)
        self._rest = np.zeros((sum(gain.shape), 1)) if rest is None else rest[:, None]
        self._trimmed, self._restless = bool(self._rest.any()), rest is None
        self._predictor = None
        if delay:
            period = self._system.period
            self._predictor = _Predictor(
                model, period, delay=delay, inputs=self._inputs, rest=self._rest
            )

    def command(self, estimate: Estimate, reference: Signals, time: float) -> Signals:
        state = estimate.vector(self.needs)
        if self._predictor is None:
            return SignalRows(self.commands, self._feedback(state, reference))
        command = self._feedback(self._predictor.predicted(state), reference)
        self._predictor.record(command)
        return SignalRows(self.commands, command)

    def _feedback(self, state: Array, reference: Signals) -> Array:
        names = reference.names if type(reference) is SignalRows else tuple(reference)
        if self._restless and not set(self.commands) <= set(names):
            doubt(
                "assumed",
                "the model has no rest, so state feedback aims at zero states and commands, far "
                "from its trim; name them in the reference, or give no weight to states that move",
            )
        if not (names or self._trimmed):
            return np.asarray(-self.gain.dot(wrap_rows(state.copy(), self._angles)))
        selection = _selection(self.needs + self.commands, names)
        wanted = (
            selection.dot(stack_signals(reference, names)) if names else np.zeros(self._rest.shape)
        )
        if self._trimmed:
            wanted = np.where(selection.any(axis=1, keepdims=True), wanted, self._rest)
        error = wrap_rows(state - wanted[: len(state)], self._angles)
        return np.asarray(wanted[len(state) :] - self.gain.dot(error))


@cache
def _selection(wanted: tuple[str, ...], given: tuple[str, ...]) -> Array:
    """Return the matrix that picks the `wanted` signals from those `given`, or else zeros."""
    return np.array([[name == other for other in given] for name in wanted], dtype=float)


class Lqr(_StateFeedback):
    """The linear-quadratic regulator, with diagonal weights on states and inputs in SI.

    `state_weights` and `input_weights` are each one number for all, a list in order, or a table by
    name. A state that a table leaves out has the weight 0, and an input has 1.

    `delay` is the known time from the estimate's instant until the command acts on the plant. The
    gain is then applied to the state that the model predicts for that time.
    """

    def __init__(
        self,
        model: Model,
        period: float,
        state_weights: PerSignal = 1.0,
        input_weights: PerSignal = 1.0,
        delay: Seconds = 0.0,
    ) -> None:
        super().__init__(model, period)
        with at_key("state_weights"):
            state_cost = np.diag(per_variable(state_weights, self._states, signed=False))
        with at_key("input_weights"):
            weights = per_variable(input_weights, self._inputs, default=1.0, signed=False)
        design = optimal_regulator(self._system, state_cost, np.diag(weights))
        require_reach(model, design.gain, period=period, commands=self.commands)
        self._adopt(design.gain, model, delay)
        free = self._system.part(~design.weighed)
        if (free.growth(free.poles) == 0).any():
            doubt(
                "assumed",
                f"the regulator leaves {', '.join(free.names)} to drift, since no weight depends "
                "on them; give them `state_weights` to hold them",
            )


class PolePlacement(_StateFeedback):
    """State feedback with continuous-time `poles` in 1/s; [real, imaginary] gives a pair.

    `delay` is a known delay to allow for, as in `lqr`.
    """

    def __init__(
        self,
        model: Model,
        period: float,
        poles: Sequence[float | tuple[float, float]],
        delay: Seconds = 0.0,
    ) -> None:
        super().__init__(model, period)
        wanted: list[complex] = []
        for pole in poles:
            if isinstance(pole, Sequence):
                wanted += [complex(*pole), complex(*pole).conjugate()]
            else:
                wanted.append(complex(pole))
        if len(wanted) != len(self.needs):
            raise KeyedError("poles", f"expected {len(self.needs)} poles, found {len(wanted)}")
        if (fastest := max(pole.imag for pole in wanted)) * period >= np.pi:
            raise KeyedError(
                "poles",
                f"an oscillation at {fastest:g} rad/s needs a rate above {fastest / np.pi:g} Hz",
            )
        self._poles = np.asarray(np.expm1(np.array(wanted) * period) / period, dtype=complex)
        gain = place_poles(self._system, self._poles)
        if max(pole.real for pole in wanted) < 0:
            require_reach(model, gain, period=period, commands=self.commands)
        self._adopt(gain, model, delay)
