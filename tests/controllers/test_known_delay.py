"""State feedback that allows for a delay, against python-control and a closed form."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are

import simcore
from simcore import Variable

PERIOD = 0.1
A = np.array([[0.0, 1.0], [2.0, -0.3]])  # unstable
B = np.array([[0.0, 0.4], [1.0, 0.0]])
WEIGHTS = [30.0, 1.0]


class Pole(simcore.LinearPlant):
    states = (Variable("x", "m", value=1.0), Variable("v", "m/s"))
    inputs = (Variable("u"), Variable("w"))
    a, b = A, B


class Hover(simcore.Plant):
    states = (Variable("x", "m", value=3.0), Variable("v", "m/s"))
    inputs = (Variable("u", value=9.81, lower=7.0, upper=12.0),)

    def derivative(self, state, at):
        return np.array([state[1], at["u"] - 9.81])


def sampled(interval):
    both = expm(np.block([[A, B], [np.zeros((2, 4))]]) * interval)
    return both[:2, :2], both[:2, 2:]


def flown(plant=Pole, duration=2, **controller):
    scenario = simcore.Scenario(
        duration=duration,
        plant=plant,
        estimator={"kind": "truth"},
        controller={"kind": "lqr", "period": PERIOD, "state_weights": WEIGHTS} | controller,
    )
    return simcore.run(scenario, runs=1).histories[0]


def test_whole_periods_give_the_regulator_of_the_augmented_model():
    control = pytest.importorskip("control")
    a, b = sampled(PERIOD)
    waiting = np.eye(8, k=2)  # the state, and three commands with the oldest first
    waiting[:2, :2], waiting[:2, 2:4] = a, b
    entry = np.eye(8)[:, 6:]
    gain, *_ = control.dlqr(waiting, entry, np.diag([*WEIGHTS, *[0.0] * 6]), np.eye(2))
    closed = waiting - entry @ gain
    expected = [np.linalg.matrix_power(closed, step)[0, 0] for step in range(21)]
    np.testing.assert_allclose(flown(latency=0.3, delay=0.3)["x"], expected, atol=1e-7)


@pytest.mark.parametrize("delay", [0.04, 0.1, 0.27])
def test_any_delay_gives_the_undelayed_motion_from_the_first_arrival(delay):
    a, b = sampled(PERIOD)
    cost = solve_discrete_are(a, b, np.diag(WEIGHTS), np.eye(2))
    gain = np.linalg.solve(np.eye(2) + b.T @ cost @ b, b.T @ cost @ a)
    at_arrival = expm(A * delay)[:, 0]
    states = [np.linalg.matrix_power(a - b @ gain, step) @ at_arrival for step in range(21)]
    history = flown(latency=delay, delay=delay)
    np.testing.assert_allclose(history["command.u"], -(states @ gain.T)[:, 0], atol=1e-6)


def test_a_delay_that_upsets_the_plain_design_is_held_about_a_trim_and_within_bounds():
    plain, allowing = (flown(Hover, 12, latency=0.45, delay=each)["x"] for each in (0.0, 0.45))
    assert np.abs(plain[-30:]).max() > 0.5
    assert np.abs(allowing[-30:]).max() < 1e-4
    at_once = flown(Hover, 12)["x"]
    assert flown(Hover, 12, latency=0.4, delay=0.4)["x"][4:] == pytest.approx(
        at_once[:-4], abs=1e-6
    )


def test_pole_placement_allows_for_a_delay_too():
    poles = {"kind": "pole-placement", "poles": [-3, -4]}
    scenario = simcore.Scenario(
        duration=3, plant=Hover, estimator={"kind": "truth"}, controller=poles
    )
    at_once, late = (
        simcore.run(scenario, runs=1, settings={"controller": each}).histories[0]["x"]
        for each in ({"rate": 10}, {"rate": 10, "latency": 0.2, "delay": 0.2})
    )
    assert late[2:] == pytest.approx(at_once[:-2], abs=1e-6)


def test_a_delay_of_over_ten_thousand_periods_is_refused():
    class Still(Pole):
        a = -np.eye(2)

    assert len(flown(duration=0.1, plant=Still, delay=1000.0).time) == 2
    with pytest.raises(simcore.InputError, match="at most 10000 periods, found 10001"):
        flown(duration=0.1, plant=Still, delay=1000.05)
