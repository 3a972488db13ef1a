"""Optimal model following (Zwicke 1978, appendix C), and the linear model that it follows."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np

from controllers.derivatives import continuous_matrices
from controllers.state_feedback import lqr_gain
from simcore.arrays import Array, Signals
from simcore.contracts.estimate import Estimate
from simcore.contracts.variable import Variable, column, find, names_of, per_variable
from simcore.errors import InputError, Refusal, suggest
from simcore.modelling.model import Model
from simcore.numerics.differences import jacobian
from simcore.options.checking import KeyedError, at_key
from simcore.options.units import PerSignal, Quantity

Rates: TypeAlias = Mapping[str, Mapping[str, float]]
"""A linear system by name, in SI: {"x": {"v": 1}} is dx/dt = v. Other rates are zero."""


def _system(rates: Rates, names: Sequence[str]) -> Array:
    return np.array([[rates.get(row, {}).get(name, 0.0) for name in names] for row in names])


def _mentioned(rates: Rates) -> list[str]:
    return [name for row, terms in rates.items() for name in (row, *terms)]


class LinearModel:
    """The free response of a linear system from `initial`. `states` maps names to units."""

    def __init__(
        self, states: Mapping[str, str], rates: Rates, initial: Mapping[str, Quantity]
    ) -> None:
        self.variables = tuple(Variable(name, unit) for name, unit in states.items())
        with at_key("rates"):
            for name in _mentioned(rates):
                find(name, self.variables, "state")
        with at_key("initial"):
            self._initial = per_variable(initial, self.variables)
        self._system = _system(rates, list(states))

    def at(self, time: float) -> Array:
        from scipy.linalg import expm

        return expm(self._system * time) @ self._initial  # type: ignore[no-any-return]


def discrete_gains(
    a: Array, b: Array, a_model: Array, cost: Array, cross_cost: Array, input_cost: Array
) -> tuple[Array, Array]:
    """Return F and Fm for x+ = A x + B u and xm+ = Am xm, given H' Q H, H' Q Hm and R.

    F is the regulator's gain, with cost matrix P. The joint system is not stabilisable, so the
    rest is solved apart: S = (A - B F)' S Am - H' Q Hm and Fm = (R + B' P B)^-1 B' S Am.
    """
    from scipy.linalg import solve_discrete_lyapunov

    feedback = lqr_gain(a, b, cost, input_cost)
    closed = a - b @ feedback
    _require_finite_cost(
        np.abs(np.outer(np.linalg.eigvals(closed), np.linalg.eigvals(a_model))) - 1
    )
    own = solve_discrete_lyapunov(closed.T, cost + feedback.T @ input_cost @ feedback)
    stein = np.eye(cross_cost.size) - np.kron(closed.T, a_model.T)
    cross = np.linalg.solve(stein, -cross_cost.ravel()).reshape(cross_cost.shape)
    return feedback, np.linalg.solve(input_cost + b.T @ own @ b, b.T @ cross @ a_model)


def continuous_gains(
    a: Array, b: Array, a_model: Array, cost: Array, cross_cost: Array, input_cost: Array
) -> tuple[Array, Array]:
    """Return F and Fm for dx/dt = A x + B u and dxm/dt = Am xm, given H' Q H, H' Q Hm and R.

    F is the regulator's gain, (A - B F)' S + S Am = H' Q Hm and Fm = R^-1 B' S.
    """
    from scipy.linalg import solve_continuous_are, solve_sylvester

    try:
        feedback = np.linalg.solve(input_cost, b.T @ solve_continuous_are(a, b, cost, input_cost))
    except (np.linalg.LinAlgError, ValueError) as error:
        raise Refusal(f"no stabilising LQR gain exists for this model: {error}") from None
    closed = a - b @ feedback
    _require_finite_cost(np.add.outer(np.linalg.eigvals(closed), np.linalg.eigvals(a_model)).real)
    cross = solve_sylvester(closed.T, a_model, cross_cost)
    return feedback, np.linalg.solve(input_cost, b.T @ cross)


def _require_finite_cost(growth: Array) -> None:
    if growth.max() >= 0.0:
        raise Refusal("the reference model grows at least as fast as the closed loop decays")


class ModelFollowing:
    """u = -F x - Fm xm, which minimises the sum of (H x - Hm xm)' Q (H x - Hm xm) + u' R u.

    `weights` is Q, in SI, for the states or outputs that follow the reference signals of their
    names. `rates` says how the reference signals xm evolve. The "discrete" `design` is exact at
    the controller's rate; the "continuous" one ignores sampling and actuator lags.
    """

    batched = True

    def __init__(
        self,
        model: Model,
        period: float,
        weights: Mapping[str, float],
        rates: Rates | None = None,
        input_weights: PerSignal = 1.0,
        design: Literal["discrete", "continuous"] = "discrete",
    ) -> None:
        from scipy.linalg import expm

        plant = model.dynamics
        if not plant.inputs:
            raise Refusal("model following needs a model with inputs")
        if not weights or min(weights.values()) < 0:
            raise KeyedError("weights", "expected at least one weight, and none below 0")
        with at_key("weights"):
            for name in weights:
                find(name, (*plant.states, *plant.outputs), "state or output")
        with at_key("input_weights"):
            effort = per_variable(input_weights, plant.inputs, default=1.0, signed=False)
        self.commands = names_of(plant.inputs)
        self.follows = tuple(dict.fromkeys((*_mentioned(rates or {}), *weights)))
        a_model = _system(rates or {}, self.follows)
        if design == "continuous":
            (a, b), solve = continuous_matrices(plant), continuous_gains
        else:
            linear, size = model.linearise(period), len(model.states) - len(model.unknowns)
            columns = [names_of(model.commands).index(name) for name in self.commands]
            a, b = linear.transition[:size, :size], linear.input[:size, columns]
            a_model, solve = expm(a_model * period), discrete_gains
        self.needs = model.names[: len(a)]

        def followed(state: Array) -> Array:
            signals = model.signals(state, model.nominal_step(0.0))
            return np.array([signals[name] for name in weights])

        picks = jacobian(followed, column(each.value for each in model.states))[:, : len(a), 0]
        wanted = np.eye(len(a_model))[[self.follows.index(name) for name in weights]]
        weighted = picks.T * np.array(list(weights.values()))
        cost = weighted @ picks
        self.gain, self.model_gain = solve(
            a, b, a_model, 0.5 * (cost + cost.T), weighted @ wanted, np.diag(effort)
        )

    def command(self, estimate: Estimate, reference: Signals, time: float) -> Signals:
        for name in self.follows:
            if name not in reference:
                raise InputError(f'the reference has no "{name}"; {suggest(name, reference)}')
        followed = np.array([reference[name] for name in self.follows])
        command = -self.gain @ estimate.vector(self.needs) - self.model_gain @ followed
        return dict(zip(self.commands, command, strict=True))
