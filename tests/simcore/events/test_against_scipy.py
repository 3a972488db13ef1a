"""The times and values of crossings, against `solve_ivp` on twenty plants."""

import numpy as np
import pytest
from numpy import abs, cos, exp, sign, sin, sqrt, tanh, where
from scipy.integrate import solve_ivp

import simcore
from simcore import Event, Variable

DURATION = 2.5
UP, DOWN = "above", "below"
# The derivative of (x, v), the start, the watched output, its direction and limit, and a jump.
PLANTS = {
    "drag": (lambda t, x, v: (v, -9.81 - 0.02 * v * abs(v)), (0, 15), lambda t, x, v: v, DOWN, 0),
    "pendulum": (lambda t, x, v: (v, -9 * sin(x)), (2.5, 0), lambda t, x, v: x, DOWN, -1),
    "van der Pol": (
        lambda t, x, v: (v, 3 * (1 - x * x) * v - x),
        (1, 0),
        lambda t, x, v: x,
        DOWN,
        0,
    ),
    "Duffing": (lambda t, x, v: (v, x - x**3 + cos(3 * t)), (0, 0), lambda t, x, v: x, UP, 0.2),
    "predators": (lambda t, x, v: (x * (3 - v), v * (x - 2)), (1, 1), lambda t, x, v: v - x, UP, 1),
    "logistic": (lambda t, x, v: (4 * x * (1 - x), x), (0.01, 0), lambda t, x, v: x, UP, 0.9),
    "stiff": (lambda t, x, v: (-900 * (x - v), -v), (0, 1), lambda t, x, v: x, DOWN, 0.3),
    "burn": (
        lambda t, x, v: (v, 30.0 * (t < 0.37) - 9.81 + 0 * v),
        (0, 0),
        lambda t, x, v: v,
        DOWN,
        -1,
    ),
    "graze": (lambda t, x, v: (v, -10 + 0 * x), (0, 10.13), lambda t, x, v: x, UP, 5.13084),
    "energy": (lambda t, x, v: (v, -x - v), (2, 0), lambda t, x, v: x * x + v * v, DOWN, 1),
    "moving deck": (lambda t, x, v: (v, -1 + 0 * x), (2, 0), lambda t, x, v: x - sin(t), DOWN, 0),
    "far origin": (lambda t, x, v: (v, -9.81 + 0 * x), (7e6, 3), lambda t, x, v: x, DOWN, 6999990),
    "tiny": (lambda t, x, v: (v, -16 * x), (1e-9, 0), lambda t, x, v: x, DOWN, -5e-10),
    "draining": (lambda t, x, v: (-sqrt(abs(x)), x), (4, 0), lambda t, x, v: x, DOWN, 1),
    "stop": (lambda t, x, v: (v, -where(x < 0, 400 * x, 9.81)), (1, 0), lambda t, x, v: v, UP, 1),
    "bounce": (
        *(lambda t, x, v: (v, -9.81 + 0 * x), (1, 0), lambda t, x, v: x, DOWN, 0),
        lambda x, v: (x, -0.8 * v),
    ),
    "neuron": (
        *(lambda t, x, v: (4 + exp(x) - v, -v), (0, 0), lambda t, x, v: x, UP, 1),
        lambda x, v: (0 * x, v + 1),
    ),
    "wall": (
        *(lambda t, x, v: (v, -25 * x), (1, 0), lambda t, x, v: x + 0.1 * tanh(x), DOWN, -0.3),
        lambda x, v: (x, -0.9 * v),
    ),
    "staging": (
        *(lambda t, x, v: (-2 + 0 * x, 20 / (1 + x)), (1.3, 0), lambda t, x, v: x, DOWN, 0),
        lambda x, v: (x + 0.9, v + 1),
    ),
    "relay": (
        *(lambda t, x, v: (v * 2 - x, 0 * v), (0, 1), lambda t, x, v: x * sign(v), UP, 0.7),
        lambda x, v: (x, -v),
    ),
}


def plant_of(rates, start, watched, side, limit, jump=None):
    class Made(simcore.Plant):
        states = (Variable("x", value=start[0]), Variable("v", value=start[1]))
        outputs = (Variable("watched"),)
        events = (Event("it", "watched", jump=jump and "reset", **{side: limit}),)

        def derivative(self, state, at):
            return np.array(rates(at.time, *state))

        def output(self, state, at):
            return {"watched": watched(at.time, *state)}

        def reset(self, state, at):
            return np.array(jump(*state))

    return Made


def solved(rates, start, watched, side, limit, jump=None, *, max_step):
    """Return the time and the state at the first crossing, and the state at the end."""

    def margin(time, state):
        return watched(time, *state) - limit

    margin.direction, margin.terminal = 1 if side == UP else -1, jump is not None
    time, state, firsts = 0.0, np.array(start, float), []
    accuracy = {
        "rtol": 1e-10,
        "atol": 1e-12 * min(max(map(abs, start)) or 1, 1),
        "max_step": max_step,
    }
    while time < DURATION:
        span = (time, DURATION)
        part = solve_ivp(lambda t, y: rates(t, *y), span, state, events=margin, **accuracy)
        firsts += zip(part.t_events[0], part.y_events[0], strict=True)
        time, state = part.t[-1], part.y[:, -1]
        if part.status == 1:
            state = np.array(jump(*state))
    return *firsts[0], state


@pytest.mark.parametrize("name", PLANTS)
def test_a_crossing_agrees_with_solve_ivp_at_any_rate(fly, name):
    time, state, end = solved(*PLANTS[name], max_step=1e-3 if name == "graze" else 0.05)
    metrics = {each: {"kind": "at-event", "event": "it", "of": [each]} for each in "xv"}
    close = {"rel": 1e-5, "abs": 1e-5 * min(np.abs(state).max(), 1.0)}
    for rate in (1, 7, 100):
        result = fly(plant_of(*PLANTS[name]), DURATION, rate=rate, metrics=metrics)
        assert result.events["it"][0] == pytest.approx(time, rel=1e-5)
        assert [result.values[each][0] for each in "xv"] == pytest.approx(state, **close)
        assert [result.histories[0][each][-1] for each in "xv"] == pytest.approx(end, **close)
