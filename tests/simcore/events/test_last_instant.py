"""A run's last instant is a sample, wherever it falls between the ticks."""

import numpy as np
import pytest

import simcore
from simcore import Variable

GROUND = {"ground": {"signal": "up", "below": 0, "end": True}}
LANDING = 2 + np.sqrt(4.2)


@pytest.mark.parametrize("rate", [0.1, 1, 7])
def test_metrics_and_the_history_end_at_the_landing(fly, ball, rate):
    metrics = {
        "speed": {"kind": "peak", "of": ["climb"]},
        "early": {"kind": "peak", "of": ["climb"], "window": [0, 4.04]},
        "late": {"kind": "final", "of": ["climb"], "window": [4.04, 4.06]},
        "aloft": {"kind": "time-active", "of": ["gravity"]},
    }
    result = fly(ball, 6, rate=rate, events=GROUND, metrics=metrics)
    values = {name: result.values[name][0] for name in metrics}
    speed = np.sqrt(420)
    assert values == pytest.approx({"speed": speed, "early": 20, "late": speed, "aloft": LANDING})
    history = result.histories[0]
    assert (history.time[-1], history["up"][-1]) == pytest.approx((LANDING, 0), abs=1e-9)
    assert history.events == pytest.approx({"ground": LANDING})


def test_a_duration_that_ends_between_ticks_is_a_sample(fly, ball):
    result = fly(ball, 1.3, metrics={"top": {"kind": "final", "of": ["up"]}})
    assert result.histories[0].time == pytest.approx([0, 0.5, 1, 1.3])
    assert result.values["top"][0] == pytest.approx(21 - 5 * 0.7**2)


def test_outputs_and_the_reference_are_those_of_each_runs_own_last_time(fly, ball):
    class Timed(ball):
        outputs = (Variable("clock", "m"),)

        def output(self, state, at):
            return {"clock": np.full_like(state[0], at.time)}

    result = fly(
        {"kind": Timed, "spread": {"climb": 0.3}},
        6,
        rate=1,
        runs=5,
        events=GROUND,
        reference={"kind": "schedule", "of": {"up": {"sines": [[1, 0.2, 0]]}}},
        metrics={
            "clock": {"kind": "final", "of": ["clock"]},
            "miss": {"kind": "final", "of": ["up"], "against": ["reference.up"]},
        },
    )
    assert result.values["clock"] == pytest.approx(result.events["ground"])
    assert result.values["miss"] == pytest.approx(np.sin(0.2 * result.events["ground"]))


class WorstError(simcore.Metric):
    worst = 0.0

    def observe(self, frame, counted):
        self.worst = np.maximum(self.worst, counted * np.abs(frame.estimate["up"] - frame["up"]))

    def result(self):
        return self.worst


@pytest.mark.parametrize(("duration", "events"), [(6, GROUND), (3.3, {})])
def test_an_estimate_is_not_scored_against_a_truth_that_has_moved_on(fly, ball, duration, events):
    plant = {"kind": ball, "spread": {"up": 1e-3, "climb": 1e-3}}
    tables = {"score": {"estimation": ["up"]}, "metrics": {"own": {"kind": WorstError}}}
    result = fly(plant, duration, events=events, estimator="ekf", **tables)
    assert result.values["own"][0] < 0.02
    assert result.values["estimation_rmse"][0] < 0.02
    assert result.values["anees"][0] < 10


def test_a_metric_of_ones_own_is_told_each_runs_time(fly, ball):
    class LastTime(simcore.Metric):
        def __init__(self, runs):
            self.time = np.zeros(runs)

        def observe(self, frame, counted):
            self.time = np.where(
                counted, frame.time if frame.times is None else frame.times, self.time
            )

        def result(self):
            return self.time

    plant = {"kind": ball, "spread": {"climb": 3}}
    result = fly(plant, 8, runs=6, events=GROUND, metrics={"last": {"kind": LastTime}})
    assert result.values["last"] == pytest.approx(result.events["ground"])


def test_an_envelope_holds_the_last_instant(fly, ball):
    reference = {"kind": "schedule", "of": {"climb": {"value": 0}}}
    tables = {"events": GROUND, "reference": reference, "score": {"tracking": ["climb"]}}
    envelope = fly(ball, 300, envelopes=True, **tables).envelopes["tracking.climb"]
    assert np.nanmin(envelope.least) == pytest.approx(-np.sqrt(420))


def test_a_height_that_stops_at_its_bound_ends_the_run_on_arrival(fly):
    class Hopper(simcore.Plant):
        states = (Variable("up", "m", lower=0.0), Variable("climb", "m/s"))

        def derivative(self, state, at):
            push = 0.0 if at.time < 1 else 10.0 if at.time < 2 else -10.0
            return np.array([state[1], np.full_like(state[1], push)])

        def terminal(self, state, at):
            return state[0]

    assert fly(Hopper, 6).events["terminal"][0] == pytest.approx(3 + np.sqrt(2), abs=1e-6)


def ending_at(time):
    return {"over": {"signal": "time", "above": time, "end": True}}


def test_an_end_on_a_tick_is_one_sample(fly, ball):
    mean = {"mean": {"kind": "mean", "of": ["climb"]}}
    result = fly(ball, 2, events=ending_at(0.5), metrics=mean)
    assert result.values["mean"] == pytest.approx([(20 + 15) / 2])


def test_no_recovery_lasts_beyond_the_end(fly, ball):
    table = {"kind": "recovery-time", "of": ["lift"], "against": ["gravity"], "within": 1}
    faults = {"gust": {"kind": "step", "target": "plant.lift", "to": 1, "onset": 0.1}}
    result = fly(ball, 2, events=ending_at(0.7), faults=faults, metrics={"outside": table})
    assert result.values["outside"] == pytest.approx([0.6])


def test_a_window_that_holds_only_the_last_instant_scores_no_stale_estimate(fly, ball):
    table = {"kind": "peak", "of": ["up"], "against": ["estimate.up"], "window": [0.6, 1]}
    result = fly(ball, 2, events=ending_at(0.9), metrics={"error": table})
    assert np.isnan(result.values["error"]).all()
