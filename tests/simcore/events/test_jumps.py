"""The events that a plant declares, and the jumps of its state."""

import numpy as np
import pytest

import simcore
from simcore import DoubtWarning, Event, InputError, Variable

FALL = np.sqrt(0.2)  # s, from 1 m


class Bouncing(simcore.Plant):
    states = (Variable("up", "m", value=1.0), Variable("climb", "m/s"))
    parameters = (Variable("restitution", value=0.5), Variable("floor", "m"))
    events = (Event("bounce", "up", below="floor", jump="rebound"),)

    def derivative(self, state, at):
        return np.array([state[1], np.full_like(state[1], -10.0)])

    def rebound(self, state, at):
        state[1] *= -at["restitution"]
        return state


def test_the_value_at_a_jump_is_that_before_it_and_a_parameter_disperses_the_limit(fly):
    result = fly(
        Bouncing,
        0.7,
        runs=6,
        dispersions={"plant.floor": {"low": -0.2, "high": 0.2}},
        metrics={"impact": {"kind": "at-event", "event": "bounce", "of": ["climb"]}},
    )
    impact = np.sqrt(20 * (1 - result.draws["plant.floor"]))
    assert result.values["impact"] == pytest.approx(-impact)
    assert result.events["bounce"] == pytest.approx(impact / 10)


def test_several_bounces_within_one_step_are_all_taken(fly):
    """The ball comes to rest at three times its first fall. Its tenth hop takes 0.9 ms."""
    top_of_tenth = FALL * (3 - 3 * 0.5**10)
    history = fly(Bouncing, top_of_tenth).histories[0]
    assert history["up"][-1] == pytest.approx(0.25**10, rel=1e-4)


@pytest.mark.parametrize(("restitution", "lower"), [(0.02, -np.inf), (0.8, -np.inf), (0.1, 0.0)])
def test_bounces_without_end_are_refused(fly, restitution, lower):
    class Floored(Bouncing):
        states = (Variable("up", "m", value=1.0, lower=lower), Bouncing.states[1])
        events = (Event("bounce", "up", below=0.0, jump="rebound"),)

    with pytest.raises(InputError, match='"bounce" jumps endlessly'):
        fly({"kind": Floored, "parameters": {"restitution": restitution}}, 5)


def test_jumps_that_set_each_other_off_are_refused(fly):
    class Flipping(simcore.LinearPlant):
        states, offset = (Variable("x"),), (1.0,)
        events = (
            Event("high", "x", above=1, jump="flip"),
            Event("low", "x", below=-1, jump="flip"),
        )

        def flip(self, state, at):
            return -2 * np.sign(state)

    with pytest.raises(InputError, match="jumps endlessly at 1 s"):
        fly(Flipping, 2)


@pytest.mark.parametrize("signal", ["time", "x", "cube"])
@pytest.mark.parametrize("limit", [0.3, 0.5, 1.0])
def test_a_jump_that_leaves_its_signal_on_the_limit_happens_once(fly, signal, limit):
    """So it does in the estimator's model, also where the limit falls on a tick."""

    class Counting(simcore.Plant):
        states, outputs = (Variable("x"), Variable("count")), (Variable("cube"),)
        events = (Event("it", signal, above=limit, jump="add_one"),)

        def derivative(self, state, at):
            return np.array([1 + 0 * state[0], 0 * state[0]])

        def output(self, state, at):
            return {"cube": state[0] ** 3}

        def add_one(self, state, at):
            return state + np.array([[0.0], [1.0]])

    history = fly(Counting, 1.2, rate=10, estimator="ukf").histories[0]
    assert (history["count"][-1], history["estimate.count"][-1]) == pytest.approx((1, 1))


def test_a_filter_follows_a_bounce_that_its_model_predicts(fly):
    plant = {"kind": Bouncing, "spread": {"up": 0.01}}
    history = fly(plant, 0.8, rate=5, estimator="ekf").histories[0]
    speed = np.sqrt(20.0)
    assert history["estimate.climb"][-1] == pytest.approx(0.5 * speed - 10 * (0.8 - FALL))
    assert history["sigma.climb"][-1] == pytest.approx(0.01 * 15 / speed, rel=1e-4)


class Parachute(Bouncing):
    inputs = (Variable("release"),)
    events = (Event("open", "release", above=0.5, jump="rebound"),)


def test_a_command_sets_off_a_jump_when_the_actuator_passes_its_limit(fly):
    tables = {
        "actuators": {"release": {"lag": 0.1}},
        "reference": {"kind": "schedule", "of": {"release": {"steps": [[0.5, 1]]}}},
        "controller": {"kind": "open-loop", "rate": 2, "commands": ["release"]},
    }
    result = fly(Parachute, 1, **tables)
    time = 0.5 + 0.1 * np.log(2)
    assert result.events["open"][0] == pytest.approx(time, abs=2e-5)
    assert result.histories[0]["climb"][-1] == pytest.approx(15 * time - 10, abs=1e-3)
    with pytest.warns(DoubtWarning, match="the model never takes the jump"):
        fly(Parachute, 0.5, estimator="ekf", **tables)


def test_an_attribute_called_events_that_holds_none_is_the_plants_own(fly, ball):
    class Logging(ball):
        def __init__(self):
            self.events = ["built"]

    assert fly(Logging, 1).events == {}


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (Event("a", "up", below=0), "expected a tuple"),
        ({"a": Event("a", "up", below=0)}, "expected a tuple"),
        ((Event("a", "upp", below=0),), '"a": there is no plant signal "upp"'),
        ((Event("a", "up"),), "give `above`"),
        ((Event("a", "up", below="3 m"),), 'no parameter "3 m"'),
        ((Event("a", "up", below=0, jump="missing"),), "name of a method"),
        ((Event("a", "up", below=0, jump="rebound", end=True),), "cannot have a `jump`"),
        ((Event("a", "up", below=0),) * 2, "taken"),
        ((Event("a", "up", below=0, jump="output"),), r"Wrong.output returned a dict"),
    ],
)
def test_a_wrong_declaration_is_refused(fly, events, message):
    with pytest.raises(InputError, match=message):
        fly(type("Wrong", (Bouncing,), {"events": events}), 1)
