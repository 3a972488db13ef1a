"""Which metrics a loop gets, and over which instants."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simcore
from simcore import InputError, Variable


class Conveyor(simcore.Plant):
    """Its position is the time, plus where it started."""

    states = (Variable("position", "m"), Variable("load", "kg"))
    inputs = (
        Variable("left", "N", upper=2.0),
        Variable("right", "N"),
        Variable("heat", "W"),
        Variable("fan", "A"),
    )

    def derivative(self, state, at):
        return np.array([np.ones_like(state[0]), np.zeros_like(state[1])])


class Counter(simcore.Metric):
    """100 for each instant shown, and 1 for each that counts."""

    from_start, total = True, 0

    def observe(self, frame, counted):
        self.total = self.total + 100 + counted

    def result(self):
        return self.total


def flown(runs=1, **settings):
    wanted = {"left": 3, "right": 4, "heat": 50, "fan": 9, "position": 1}
    scenario = simcore.Scenario(
        duration=1,
        plant={"kind": Conveyor},
        estimator="truth",
        controller={"kind": "open-loop", "rate": 10, "commands": ["left", "right", "heat", "fan"]},
        reference={"kind": "schedule", "of": {name: {"value": v} for name, v in wanted.items()}},
    )
    return simcore.run(scenario, runs=runs, settings=settings, histories=0)


def test_the_standard_metrics_cover_the_window_with_both_its_ends():
    result = flown(score={"tracking": ["position"], "window": [0.3, 0.7]})
    expected = {
        "tracking_rmse": np.sqrt(np.mean(np.square([0.7, 0.6, 0.5, 0.4, 0.3]))),
        "peak_error": 0.7,
        "control_effort": np.hypot(3, 4),
        "time_saturated": 0.4,
    }
    assert {name: result.metrics[name].mean for name in expected} == pytest.approx(expected)
    assert result.info["time_saturated"].upper == pytest.approx(0.5)
    assert not {"estimation_rmse", "dropped_readings", "time_outside_envelope"} & set(result.info)


def test_a_metric_may_have_its_own_window():
    metrics = {
        "instant": {"kind": "mean", "of": ["position"], "window": [1, 1]},
        "span": {"kind": "time-active", "of": ["position"], "window": [0.8, 5]},
        "shown": {"kind": Counter},
    }
    result = flown(metrics=metrics, score={"window": [0.2, 0.4]})
    assert [result.metrics[name].mean for name in metrics] == pytest.approx([1, 0.2, 1103])
    assert result.info["span"].upper == pytest.approx(0.3)


@pytest.mark.parametrize("window", [[0.6, 0.5], [1.5, 3]])
def test_a_window_outside_the_flight_is_refused_by_its_key(window):
    with pytest.raises(InputError, match=r"^score\.window: .* no part of 0 to 1 s"):
        flown(score={"window": window})
    with pytest.raises(InputError, match=r"^metrics\.late\.window"):
        flown(metrics={"late": {"kind": "mean", "of": ["position"], "window": window}})


def test_a_limit_turns_a_metric_into_a_share():
    metrics = {
        "passed": {"kind": "peak", "of": ["position"], "above": "90 cm"},
        "touched": {"kind": "peak", "of": ["command.left"], "above": 3},
        "short": {"kind": "peak", "of": ["position"], "above": 2},
        "undefined": {"kind": "detection-delay", "above": 1},
        "own": {"kind": "missed-detection"},
    }
    result = flown(metrics=metrics)
    assert_array_equal([result.values[name][0] for name in metrics], [1, 0, 0, np.nan, np.nan])
    for info in (result.info["passed"], result.info["own"]):
        assert (info.share, info.unit, info.lower, info.upper) == (True, "", 0, 1)


def test_a_share_is_worse_on_the_side_of_its_metric():
    metrics = {
        "low": {"kind": "right-isolation", "above": 0.5},
        "high": {"kind": "false-alarms", "above": 0.5},
        "signed": {"kind": "mean", "of": ["load"], "above": 0.5},
    }
    info = flown(metrics=metrics).info
    assert [info[name].worse for name in metrics] == ["lower", "higher", "higher"]


def test_a_failed_run_has_no_values():
    abort = {"heavy": {"signal": "load", "above": 0}}
    result = flown(runs=12, abort=abort, plant={"kind": Conveyor, "spread": {"load": 1}})
    assert 0 < result.failed < 12
    assert_allclose(result.values["control_effort"], np.where(result.lost, np.nan, 5))


def test_further_metrics_come_with_what_they_score(cart):
    settings = {"estimator.late": "drop", "score.consistency": ["v_east"]}
    result = simcore.run(cart, settings=settings, histories=0)
    assert {"estimation_rmse", "anis", "rejected_share", "dropped_readings"} <= set(result.metrics)
    assert result.metrics["anees"].covers == ("v_east",)
    assert not result.notes
    with pytest.raises(InputError, match=r'score\.estimation: .*did you mean "east"'):
        simcore.run(cart, settings={"score.estimation": ["eats"]})


def test_time_outside_the_envelope_covers_the_whole_flight():
    class Short(Conveyor):
        envelope = {"position": (0.19, 0.79)}  # noqa: RUF012

    result = flown(plant={"kind": Short}, score={"window": [0.3, 0.5]})
    assert result.metrics["time_outside_envelope"].mean == pytest.approx(0.2 + 0.2)


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        ({}, "position, load"),
        ({"spread": {"load": 0.5}}, "load"),
        ({"spread": {"load": 0.5, "position": 1}, "initial": {"load": 2}}, "position"),
        ({"initial": {"load": 2}}, None),
    ],
)
def test_notes_name_the_states_that_need_not_be_found(model, exact):
    open_loop, *others = flown(model=model).notes
    assert "not fed back" in open_loop
    assert [each.partition(", so")[0] for each in others] == (
        [f"The prior equals the truth in {exact}"] if exact else []
    )
