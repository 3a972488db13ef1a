"""Runs that end early do not win a study in silence."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomli_w

import simcore
from simcore import Variable
from simcore.studies.differences import differences

pytestmark = pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")


class Glider(simcore.Plant):
    """Drifts off its course at 1 m/s, and faster with any `dive`, until it hits the ground."""

    states = (Variable("up", "m", value=10.0), Variable("off", "m", sigma=0.01))
    inputs = (Variable("dive", "m/s"),)

    def derivative(self, state, at):
        return np.array([-at["dive"], 1.0 + 0.01 * at["dive"]])

    def terminal(self, state, at):
        return state[0]


class Diving:
    needs, commands = (), ("dive",)

    def __init__(self, speed: float = 0.0):
        self.speed = speed

    def command(self, estimate, reference, time):
        return {"dive": self.speed}


GLIDE = simcore.Scenario(
    duration=4,
    runs=6,
    plant=Glider,
    estimator="truth",
    controller={"kind": Diving, "rate": 5},
    metrics={"error": {"kind": "rms", "of": ["off"]}},
    requirements={"error": {"max": 3}},
    dispersions={"plant.up": {"low": 9.9, "high": 10.1}},
)


def kinds(outcome):
    return {each.kind for each in outcome.warnings}


@pytest.mark.parametrize("order", [("level", "crash"), ("crash", "level")])
def test_a_crash_wins_no_comparison(order):
    laws = {"level": {"kind": Diving}, "crash": {"kind": Diving, "speed": 50}}
    study = simcore.compare(GLIDE, {name: laws[name] for name in order}, controllers=True)
    (row,) = [each for each in study.findings["differences"] if each["metric"] == "error"]
    assert row["verdict"] == "undecided: the better scores come from shorter runs"
    assert "on error: undecided" in study.verdict
    assert re.search(r"0\.2\d* s on average with crash, and 4 s with level", study.verdict)
    assert [kinds(study.results[name]) for name in laws] == [set(), {"unequal-length"}]


@pytest.mark.parametrize(
    ("ended", "window", "verdict"),
    [
        ([9.5] * 20, [0, 10], "better"),
        ([7, 11] * 10, [0, 12], "better"),
        ([5] * 20, [0, 4], "better"),
        ([5] * 20, [0, 10], "undecided"),
        ([0.2] + [9] * 19, [0, 10], "undecided"),
    ],
)
def test_only_lost_time_in_the_window_denies_a_win(made, ended, window, verdict):
    def case(level, ends):
        result = made(level + 0.001 * np.arange(20))
        scenario = result.scenario.with_settings({"duration": 12, "score.window": window})
        ends = np.array(ends, dtype=float)
        return replace(result, scenario=scenario, ended=ends, events={"terminal": ends})

    (row,) = differences({"new": case(1, ended), "old": case(2, [9] * 20)}, "new", "old")
    assert row["verdict"].startswith(verdict)


def test_runs_without_a_value_win_nothing(made):
    quick = replace(made(np.ones(20)), values={"error": np.array([1.0, 1.1, 1.2] + [np.nan] * 17)})
    (row,) = differences({"new": quick, "old": made(np.full(20, 2.0))}, "new", "old")
    assert row["verdict"] == "undecided: the better scores come with fewer values"


def test_a_lower_limit_turns_a_comparison_round(made):
    def case(level):
        result = made(level + 0.001 * np.arange(20))
        settings = {"requirements.error.min": 0.5}
        return replace(result, scenario=result.scenario.with_settings(settings))

    (row,) = differences({"new": case(1), "old": case(2)}, "new", "old")
    assert row["verdict"] == "worse"


def test_a_sweep_warns_of_runs_that_survive_by_crashing():
    study = simcore.sweep(GLIDE, {"controller.speed": [0, 1, 50]})
    assert [kinds(each) for each in study.results.values()] == [set(), set(), {"unequal-length"}]
    assert [each["length"] for each in study.findings["points"]] == pytest.approx([4, 4, 0.2], 0.01)


def test_a_sweep_of_whole_flights_only_gives_their_lengths():
    study = simcore.sweep(GLIDE, {"controller.speed": [5, 50]})
    assert "unequal length" in study.verdict
    assert not study.warnings


def test_a_stress_test_warns_of_runs_that_survive_by_crashing():
    study = simcore.stress(GLIDE, "controller.speed", (0, 50), runs=2)
    assert study.findings["threshold"] is None
    assert kinds(study) == {"unequal-length"}


def test_tuning_does_not_dive_for_a_small_error():
    study = simcore.tune(GLIDE, {"controller.speed": (0, 50)}, metric="error", runs=2)
    assert study.findings["best"]["controller.speed"] < 10 / 3.6
    assert not study.warnings


def test_tuning_warns_if_the_start_crashes_too():
    settings = {"controller.speed": 50}
    study = simcore.tune(
        GLIDE, {"controller.speed": (0, 50)}, metric="error", runs=2, settings=settings
    )
    assert kinds(study) == {"unequal-length"}


@pytest.fixture
def checked(tmp_path):
    """Return a function that checks a glide against a gentle one, `without` some metrics."""

    def check(settings, without=(), scenario=GLIDE):
        file = tmp_path / "baseline.toml"
        simcore.baseline(scenario, file, settings={"controller.speed": 1})
        content = tomllib.loads(file.read_text())
        content["metrics"] = {k: v for k, v in content["metrics"].items() if k not in without}
        file.write_text(tomli_w.dumps(content | {"warnings": {}}))
        return simcore.check(
            file, settings={"plant.kind": Glider, "controller.kind": Diving} | settings
        )

    return check


def test_a_gate_fails_on_shorter_runs(checked):
    study = checked({"controller.speed": 50}, without=["control_effort"])
    assert study.findings["metrics"]["error"]["verdict"] == "improved"
    assert study.verdict.startswith("Worse than baseline.toml: length of a run.")


def test_a_gate_without_the_length_doubts_an_improvement(checked):
    study = checked({"controller.speed": 50}, without=["control_effort", "length of a run"])
    assert "may come from shorter runs" in study.verdict


def test_a_gate_is_not_failed_by_values_that_were_always_missing(checked):
    scenario = GLIDE.with_settings(
        {"metrics.back": {"kind": "recovery-time", "of": ["off"], "within": 1}}
    )
    study = checked({"controller.speed": 1}, scenario=scenario)
    assert (study.passed, kinds(study)) == (True, {"no-value"})
