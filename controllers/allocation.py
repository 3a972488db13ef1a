"""Moving the work of damaged control surfaces to the others.

Each function takes the healthy control matrix B (axes, surfaces), the effectiveness e and the
commands u meant for a healthy aircraft (surfaces, runs). It returns u' with B E u' = B u.
"""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from controllers.derivatives import continuous_matrices
from controllers.inner_law import build_law
from simcore import Estimate, Model, Variable, doubt
from simcore.toolkit.algebra import apply, diagonal, solve_factored, transpose, triangularise
from simcore.toolkit.arrays import Array, Mask, Signals
from simcore.toolkit.building import Builder, ComponentTable
from simcore.toolkit.options import KeyedError, at_key, parse_options
from simcore.toolkit.roles import is_batched
from simcore.toolkit.variables import column, find_variable, names_of

_PRIORITY = 1e4
"""The weight of the relative error in acceleration against that of the change in deflection."""
_WEAKEST = 0.01
"""An axis counts at least this much beside the strongest, however small its unit makes it."""
_INDEPENDENT = 1e-7
"""An axis that differs from a combination of the others by less than this share is not its own."""
_STEPS_PER_SURFACE = 20
_ROUNDING = 4.0 * float(np.finfo(float).eps)
"""A gradient below this share of the terms in its sum may have either sign."""


def redistribute(control: Array, effectiveness: Array, command: Array) -> Array:
    """Return u' = (B E)+ B u (Laufenberg 1989, equation 1-6).

    It drops the part of u that makes no acceleration, and so moves even healthy surfaces.
    """
    return _least_deflection(control, effectiveness, control @ command)


def redistribute_increment(control: Array, effectiveness: Array, command: Array) -> Array:
    """Return u' = u + (B E)+ B (I - E) u, the least change that makes up for the loss."""
    lost = control @ ((1.0 - effectiveness) * command)
    return command + _least_deflection(control, effectiveness, lost)


def redistribute_within(
    control: Array, effectiveness: Array, command: Array, lower: Array, upper: Array
) -> Array:
    """Return the incremental form where it fits the limits, else the best that does.

    The best comes closest to B u and, among equals, stays closest to u: weighted least squares
    with bounds, as in Härkegård (2002). The limits are (surfaces,) or (surfaces, runs).
    """
    moved = redistribute_increment(control, effectiveness, command)
    lower, upper = (np.broadcast_to(each.T, moved.T.shape) for each in (lower, upper))
    beyond = np.asarray(((lower > moved.T) | (upper < moved.T)).any(axis=1))
    if not beyond.any():
        return moved
    weighted, asked = _PRIORITY * _axis_weights(control) * control, command.T[beyond]
    best, found = _bounded_least_squares(
        weighted * effectiveness.T[beyond, None],
        (weighted * asked[:, None]).sum(axis=2),
        asked,
        start=moved.T[beyond],
        limits=(lower[beyond], upper[beyond]),
    )
    moved[:, beyond] = best.T
    beyond[beyond] = ~found
    doubt(
        "diverged",
        'the "limited" allocation did not converge, so a command was not the best within '
        'the limits; try the method "incremental"',
        runs=beyond,
    )
    return moved


def _bounded_least_squares(
    matrix: Array, target: Array, preferred: Array, *, start: Array, limits: tuple[Array, Array]
) -> tuple[Array, Mask]:
    """Return the x within limits with the least |M x - t|^2 + |x - p|^2, and whether it was found.

    Runs are the first axis here. This is Härkegård's active-set method, for all runs at once,
    since SciPy's solver takes one problem a call. A step goes towards the optimum of the free
    surfaces. It holds the first that meets a limit, or else frees the one that pulls inwards most.
    """
    runs, axes, size = matrix.shape
    best, found = np.clip(start, *limits), np.zeros(runs, dtype=bool)
    held = best != start
    for _ in range(_STEPS_PER_SURFACE * size):
        if not len(left := np.flatnonzero(~found)):
            break
        x, free, m, t, p = best[left], ~held[left], matrix[left], target[left], preferred[left]
        lower, upper, rows = limits[0][left], limits[1][left], np.arange(len(left))

        system = np.empty((len(left), axes + size, size + 1))
        system[:, :axes, :size], system[:, axes:, :size] = m * free[:, None], np.eye(size)
        system[:, :axes, size], system[:, axes:, size] = t - (m * x[:, None]).sum(axis=2), p - x
        root = np.asarray(np.linalg.qr(system, mode="r"))[:, :size]
        step = np.linalg.solve(root[:, :, :size], root[:, :, size:])[:, :, 0] * free

        ahead = np.where(step > 0.0, upper, lower)
        room = np.divide(ahead - x, step, out=np.full_like(x, np.inf), where=step != 0.0)
        first = room.argmin(axis=1)
        share = np.minimum(room[rows, first], 1.0)
        blocked = share < 1.0
        x = np.clip(x + share[:, None] * step, lower, upper)
        x[blocked, first[blocked]] = ahead[blocked, first[blocked]]

        terms = m * x[:, None]
        descent = (m * (t - terms.sum(axis=2))[:, :, None]).sum(axis=1) + p - x
        sizes = (np.abs(m) * (np.abs(t) + np.abs(terms).sum(axis=2))[:, :, None]).sum(axis=1)
        can_move = ~free & np.where(descent > 0.0, x < upper, x > lower)
        pull = (np.abs(descent) - _ROUNDING * (sizes + np.abs(p) + np.abs(x))) * can_move
        freed = ~blocked & (pull.max(axis=1) > 0.0)

        best[left], found[left] = x, ~(blocked | freed)
        held[left[blocked], first[blocked]] = True
        held[left[freed], pull.argmax(axis=1)[freed]] = False
    return best, found


def _least_deflection(control: Array, effectiveness: Array, acceleration: Array) -> Array:
    """Return M' (M M')^-1 a for M = B E, or the closest fit where an axis has been lost."""
    damaged = control[:, :, None] * effectiveness
    root = triangularise(damaged)
    sound = (diagonal(root) ** 2 > _INDEPENDENT**2 * (damaged**2).sum(axis=1)).all(axis=0)
    moved = apply(transpose(damaged), solve_factored(root, acceleration[:, None])[:, 0])
    if not sound.all():
        lost = ~sound & np.isfinite(effectiveness).all(axis=0)
        weights = _axis_weights(control)
        inverse = np.linalg.pinv(
            weights * np.moveaxis(damaged[:, :, lost], 2, 0), rtol=_INDEPENDENT
        )
        moved[:, lost] = np.einsum("rsa,ar->sr", inverse, weights * acceleration[:, lost])
    return moved


def _axis_weights(control: Array) -> Array:
    """Return a column of weights that bring the strongest axis to 1, and none below `_WEAKEST`."""
    strengths = np.abs(control).max(axis=1, keepdims=True)
    strengths = np.where(strengths > 0.0, strengths, strengths.max() or 1.0)
    weights: Array = np.maximum(1.0 / strengths.max(), _WEAKEST / strengths)
    return weights


class Reallocation:
    """Flies any `law` as if healthy, then restores the rates of change of the states in `axes`.

    The effectiveness of an input NAME is the estimate of the parameter NAME_effectiveness,
    clipped to 0..1, or 1 if the model has no such unknown. `method` is "published", "incremental",
    "limited" (within the actuators' travel), "rate-limited" (also within what their rate limits
    allow from the last command) or "none".
    """

    batched = True

    def __init__(
        self,
        model: Model,
        period: float,
        builder: Builder,
        signals: Mapping[str, Variable],
        law: Mapping[str, object],
        axes: Sequence[str],
        method: Literal["limited", "rate-limited", "incremental", "published", "none"] = "limited",
    ) -> None:
        plant = model.dynamics
        with at_key("law"):
            table = parse_options(ComponentTable, dict(law))
            if not is_batched(builder.factory("controllers", table.kind)):
                raise KeyedError("kind", "expected a controller with `batched = True`")
            self._law = build_law(builder, table, model=model, period=period, signals=signals)
            self.commands = tuple(self._law.commands)
            columns = [
                plant.inputs.index(find_variable(n, plant.inputs, "input")) for n in self.commands
            ]
        if not axes:
            raise KeyedError("axes", "expected at least one state")
        with at_key("axes"):
            rows = [plant.states.index(find_variable(name, plant.states, "state")) for name in axes]
        _, by_input = continuous_matrices(plant)
        self._control, self._method = by_input[np.ix_(rows, columns)], method
        idle = [name for name, row in zip(axes, self._control, strict=True) if not row.any()]
        if idle and method != "none":
            problem = (
                f"no command acts directly on {', '.join(idle)}; name the rates that they drive"
            )
            if len(idle) == len(axes):
                raise KeyedError("axes", problem)
            doubt("assumed", f"the allocation leaves out some of its `axes`: {problem}")
        surfaces = [find_variable(name, model.commands) for name in self.commands]
        self._limits = np.array([(each.lower, each.upper) for each in surfaces]).T
        self._reach = period * column(model.rate_limits.get(n, np.inf) for n in self.commands)
        self._last = column(each.value for each in surfaces)
        factors = [f"{name}_effectiveness" for name in self.commands]
        self._factors = {
            row: name
            for row, name in enumerate(factors)
            if name in names_of(model.unknowns) and method != "none"
        }
        if method != "none" and not self._factors:
            raise KeyedError("method", f"model.unknown has none of {', '.join(factors)}")
        self.needs = (*self._law.needs, *self._factors.values())

    def command(self, estimate: Estimate, reference: Signals, time: float) -> Signals:
        wanted = self._law.command(estimate, reference, time)
        command = np.array([wanted[name] for name in self.commands])
        effectiveness = np.ones_like(command)
        for row, name in self._factors.items():  # a run that has already failed may hold NaN
            effectiveness[row] = np.clip(np.nan_to_num(estimate[name], nan=1.0), 0.0, 1.0)
        if self._method == "published":
            command = redistribute(self._control, effectiveness, command)
        elif self._method == "incremental":
            command = redistribute_increment(self._control, effectiveness, command)
        elif self._method == "limited":
            command = redistribute_within(self._control, effectiveness, command, *self._limits)
        elif self._method == "rate-limited":
            lower = np.fmax(self._limits[0, :, None], self._last - self._reach)
            upper = np.fmin(self._limits[1, :, None], self._last + self._reach)
            command = redistribute_within(self._control, effectiveness, command, lower, upper)
            self._last = command
        return dict(zip(self.commands, command, strict=True))
