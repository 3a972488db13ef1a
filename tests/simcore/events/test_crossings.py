"""A scenario's events: when they happen, what they set off, and what is refused."""

import numpy as np
import pytest

import simcore
from simcore import DoubtWarning, InputError, Variable

APOGEE = {"signal": "climb", "below": 0}


def passing(height, side=1):
    """Return when the ball passes a height, on its way down or with a `side` of -1 up."""
    return 2 + side * np.sqrt((21 - height) / 5)


def test_each_run_crosses_its_own_drawn_limit(fly, ball):
    result = fly(
        ball,
        4,
        runs=12,
        events={"high": {"signal": "up", "above": "2000 cm"}},
        dispersions={"events.high.above": {"low": 5, "high": 25}},
    )
    limits = result.draws["events.high.above"]
    assert (limits > 21).any()
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(result.events["high"], passing(limits, -1), rtol=1e-9)


@pytest.mark.parametrize(
    ("event", "time"),
    [
        ({"signal": "up", "below": 16}, 3),
        ({"signal": "up", "above": 1}, 0),
        ({"signal": "up", "above": 20.9999}, passing(20.9999, -1)),
        ({"signal": "time", "above": 1.5}, 1.5),
        ({"signal": "time", "above": "1234 ms"}, 1.234),
        ({"signal": "climb", "above": 30, "below": -5}, 2.5),
        ({"signal": "estimate.climb", "below": 1}, 2),
        ({"signal": "gravity", "above": 10}, np.nan),
    ],
)
def test_an_event_is_the_first_crossing(fly, ball, event, time):
    found = fly(ball, 4, events={"it": event}).events["it"][0]
    assert found == pytest.approx(time, abs=1e-9, nan_ok=True)


class Swing(simcore.LinearPlant):
    states = (Variable("x", value=1.0), Variable("v"))
    a = ((0.0, 1.0), (-(np.pi**2), 0.0))


def test_an_event_after_its_like_is_the_next_crossing(fly):
    down = {"signal": "x", "below": 0}
    events = {"third": down | {"after": "second"}, "second": down | {"after": "first"}}
    events |= {"first": down, "back": {"signal": "x", "above": 0, "after": "first"}}
    found = fly(Swing, 5, rate=0.25, events=events).events
    assert {name: times[0] for name, times in found.items()} == pytest.approx(
        {"first": 0.5, "back": 1.5, "second": 2.5, "third": 4.5}
    )


def test_a_dip_between_ticks_is_seen_in_a_plant_that_only_steps(fly):
    class Circling(simcore.Plant):
        states = (Variable("x"),)

        def step(self, state, at, interval):
            return state + np.sin(8 * np.pi * (at.time + interval)) - np.sin(8 * np.pi * at.time)

    result = fly(Circling, 1, rate=1, events={"low": {"signal": "x", "below": -0.5}})
    assert result.events["low"][0] == pytest.approx(7 / 48)


def test_events_at_one_instant_all_happen_although_one_ends_the_run(fly, ball):
    ground = {"signal": "up", "below": 0}
    result = fly(
        ball, 5, events={"last": ground | {"end": True}, "also": ground | {"required": True}}
    )
    assert result.failed == 0
    assert result.events["also"] == result.events["last"] == pytest.approx(passing(0))


def test_a_run_fails_at_its_end_if_it_misses_a_required_event(fly, ball):
    events = {"space": {"signal": "up", "above": 1e5, "required": True}}
    (failure,) = fly(ball, 3, events=events).failures
    assert (failure.component, failure.time) == ("events.space", 3)


def test_an_abort_between_ticks_fails_the_run_at_its_crossing(fly, ball):
    result = fly(ball, 4, rate=0.25, abort={"ceiling": {"signal": "up", "above": 16}})
    assert (result.failures[0].component, result.failures[0].time) == (
        "abort.ceiling",
        pytest.approx(1),
    )
    assert result.histories[0].time == pytest.approx([0, 1])


def test_an_abort_holds_from_the_start_but_not_on_its_limit(fly, ball):
    assert fly(ball, 1, abort={"low": {"signal": "up", "below": 2}}).failures[0].time == 0
    assert not fly(ball, 1, abort={"heavy": {"signal": "gravity", "above": 10}}).failures


@pytest.mark.parametrize(
    ("timing", "onset"),
    [
        ({"when": {"event": "apogee"}}, 2),
        ({"when": {"event": "apogee", "delay": "310 ms"}}, 2.31),
        ({"when": {"event": "apogee"}, "onset": 2.77}, 2.77),
        ({"when": {"signal": "climb", "below": 7}}, 1.3),
        ({"when": {"signal": "climb", "below": 7}, "onset": 1.71}, 1.71),
        ({"when": {"signal": "climb", "below": 30}}, 0),
        ({"when": {"signal": "estimate.climb", "below": 7}}, 1.5),
    ],
)
def test_a_fault_acts_from_the_instant_of_its_trigger(fly, ball, timing, onset):
    fault = {"kind": "step", "target": "plant.lift", "to": 10, **timing}
    history = fly(ball, 4, events={"apogee": APOGEE}, faults={"wing": fault}).histories[0]
    assert history["climb"][-1] == pytest.approx(20 - 10 * onset, abs=1e-8)


def test_a_run_is_the_same_alone_as_among_others_that_cross_at_other_times(fly, ball):
    tables = {
        "events": {"apogee": APOGEE, "ground": {"signal": "up", "below": 0, "end": True}},
        "faults": {
            "wing": {"kind": "ramp", "target": "plant.lift", "rate": 1, "when": {"event": "apogee"}}
        },
        "dispersions": {
            "plant.climb": {"sigma": 0.1},
            "faults.wing.when.delay": {"low": 0, "high": 0.1},
        },
    }
    together = fly(ball, 5, runs=8, **tables).events["ground"]
    assert fly(ball, 5, runs=8, index=5, **tables).events["ground"] == pytest.approx(
        together[5], rel=1e-12
    )


def test_a_signal_that_never_comes_inside_its_limit_is_reported(fly, ball):
    with pytest.warns(DoubtWarning, match='"low" never happened'):
        fly(ball, 4, events={"low": {"signal": "up", "below": 50}})


def test_a_run_that_ends_at_its_start_is_reported(fly, ball):
    class Buried(ball):
        def terminal(self, state, at):
            return state[0] - 2

    with pytest.warns(DoubtWarning, match="ended a run at its start"):
        result = fly(Buried, 4)
    assert result.events["terminal"] == result.histories[0].time == [0]


def test_a_fault_that_no_run_meets_draws_a_warning_and_one_that_some_miss_a_note(fly, ball):
    fault = {"kind": "step", "target": "plant.lift", "to": 1}
    landing = {"ground": {"signal": "up", "below": 0, "end": True}}
    with pytest.warns(DoubtWarning, match='"wing" never began'):
        fly(ball, 6, events=landing, faults={"wing": fault | {"onset": 5}})
    drawn = {"wing": fault | {"onset": {"low": 3, "high": 5}}}
    result = fly(ball, 6, runs=10, events=landing, faults=drawn)
    late = np.sum(result.draws["faults.wing.onset"] > passing(0))
    assert f'The fault "wing" never began in {late} of 10 runs.' in result.notes
    assert not result.warnings


def test_a_simulator_is_never_stepped_twice_and_says_that_its_events_are_late(fly):
    class Counter(simcore.Plant):
        states = (Variable("flown", "s"),)

        def initial_state(self, at):
            self.flown = np.zeros_like(at.inputs, shape=(1, at.inputs.shape[1]))
            return self.flown

        def step(self, state, at, interval):
            self.flown = self.flown + interval
            return self.flown

    with pytest.warns(DoubtWarning, match="raise `plant.rate` to 50 Hz"):
        result = fly(Counter, 2, events={"it": {"signal": "flown", "above": 0.7}})
    assert (result.events["it"][0], result.histories[0]["flown"][-1]) == (1, 2)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"events": {"a": {"signal": "upp", "above": 1}}}, r'events.a.signal: .*"up"'),
        ({"events": {"a": {"signal": "up"}}}, "give `above`, `below` or both"),
        ({"events": {"a": {"signal": "up", "above": "3 s"}}}, "events.a.above"),
        ({"events": {"a": {"signal": "up", "above": 1, "below": 2}}}, "always beyond"),
        ({"events": {"a": APOGEE | {"after": "b"}}}, 'events.a.after: there is no event "b"'),
        ({"events": {"a": APOGEE | {"after": "a"}}}, 'circle: "a" after "a"'),
        ({"events": {"a": APOGEE | {"after": "b"}, "b": APOGEE | {"after": "a"}}}, "circle"),
        ({"events": {"a": APOGEE | {"end": True}, "b": APOGEE | {"after": "a"}}}, "ends the run"),
        ({"events": {"terminal": APOGEE}}, "choose another"),
        ({"events": {"a": APOGEE}, "dispersions": {"events.a.above": {"sigma": 1}}}, "a.below"),
        ({"metrics": {"m": {"kind": "event-time", "event": "terminal"}}}, "has no `terminal`"),
        (
            {
                "faults": {
                    "f": {"kind": "scale", "target": "plant", "factor": 2, "when": {"event": "x"}}
                }
            },
            "when.event",
        ),
    ],
)
def test_an_event_that_cannot_work_is_refused(fly, ball, tables, message):
    with pytest.raises(InputError, match=message):
        fly(ball, 1, **tables)


def test_a_terminal_value_that_applies_only_later_ends_the_run(fly, ball):
    class Lofted(ball):
        def terminal(self, state, at):
            return None if at.time < 1 else state[0]

    class Endless(ball):
        def terminal(self, state, at):
            return None

    assert fly(Lofted, 5).events == {"terminal": pytest.approx([passing(0)])}
    assert fly(Endless, 1).events == {}


def test_an_actuator_that_jumps_to_its_stop_has_reached_it(fly, ball):
    class Steered(ball):
        inputs = (Variable("fin", lower=-1.0, upper=1.0),)

    result = fly(
        Steered,
        1,
        controller={"kind": "open-loop", "rate": 2, "commands": ["fin"]},
        reference={"kind": "schedule", "of": {"fin": {"steps": [[0.5, 3]]}}},
        events={"stop": {"signal": "fin", "above": 1}},
    )
    assert result.events["stop"] == pytest.approx([0.5])


def test_noise_that_carries_a_state_to_its_bound_is_a_crossing(fly):
    class Wandering(simcore.Plant):
        states = (Variable("level", value=0.1, lower=0.0, drift=1.0),)

        def step(self, state, at, interval):
            return state

    result = fly(Wandering, 1, rate=10, events={"dry": {"signal": "level", "below": 0}}, runs=3)
    for run, history in result.histories.items():
        dry = history.time[history["level"] == 0]
        assert result.events["dry"][run] == pytest.approx([*dry, np.nan][0], nan_ok=True)
    assert np.isfinite(result.events["dry"][list(result.histories)]).any()


def test_a_parameter_may_put_a_limit_on_the_bound(fly, ball):
    class Floored(ball):
        states = (Variable("up", "m", value=1.0, lower=0.0), ball.states[1])
        parameters = (*ball.parameters, Variable("floor", "m"))
        events = (simcore.Event("ground", "up", below="floor", end=True),)

    assert fly(Floored, 5).events["ground"] == pytest.approx([passing(0)])


def test_an_event_leaves_the_turns_of_an_angle_alone(fly):
    class Wheel(simcore.Plant):
        states = (Variable("turn", "rad", angle=True),)

        def derivative(self, state, at):
            return np.full_like(state, 10.0)

    events = {
        "far": {"signal": "turn", "above": "7 rad"},
        "other": {"signal": "time", "above": 0.413},
    }
    assert fly(Wheel, 1, events=events).events["far"] == pytest.approx([0.7])


@pytest.mark.parametrize("onset", [0.13, {"low": 0.1, "high": 0.4}])
def test_one_fault_sets_off_another_at_its_onset_and_not_at_a_tick(fly, ball, onset):
    when = {"signal": "fault.gap", "above": 0.5}
    faults = {
        "gap": {"kind": "dropout", "target": "sensors.log", "onset": onset},
        "hover": {"kind": "step", "target": "plant.lift", "to": 10, "when": when},
    }
    sensors = {"log": {"kind": "output", "of": ["up"]}}
    speed = {"speed": {"kind": "final", "of": ["climb"]}}
    result = fly(ball, 1, runs=3, sensors=sensors, faults=faults, metrics=speed)
    onsets = result.draws.get("faults.gap.onset", 0.13)
    assert result.values["speed"] == pytest.approx(20 - 10 * onsets)


def test_a_plant_that_fails_in_a_step_with_a_fault_takes_the_blame(fly, ball):
    class Fragile(ball):
        def derivative(self, state, at):
            return super().derivative(state, at) * np.sqrt(1 - at["lift"])

    crack = {"kind": "step", "target": "plant.lift", "to": 2, "onset": {"low": 0.3, "high": 0.4}}
    events = {"high": {"signal": "up", "above": 5}}
    result = fly(Fragile, 1, events=events, faults={"crack": crack})
    assert [each.component for each in result.failures] == ["plant"]
