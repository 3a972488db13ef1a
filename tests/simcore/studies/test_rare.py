"""The probability of a rare failure, on flights with known answers."""

import json
import shlex

import numpy as np
import pytest
from scipy import stats

import simcore
from simcore import Execution, Variable

PLUGIN = """
import simcore
from simcore import Variable


class Drifter(simcore.Plant):
    states = (Variable("x", "m", drift=0.6),)
    outputs = (Variable("y", "m"),)
    parameters = (Variable("offset", "m"), Variable("other", "m"))

    def step(self, state, at, interval):
        return state

    def output(self, state, at):
        return {"y": state[0] + at["offset"]}
"""
SCENARIO = """
duration = 1
plant.kind = "drifter"
estimator.kind = "truth"
controller = { kind = "open-loop", rate = 2 }
dispersions = { "plant.offset" = { sigma = 0.8 }, "plant.other" = { sigma = 1 } }
metrics.end = { kind = "mean", of = ["y"], window = [0.9, 1] }
"""
pytestmark = pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")


@pytest.fixture
def rare(tmp_path, monkeypatch):
    """Return the study of a metric `end` that is standard normal, 64 % of it from a dispersion."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drifter.py").write_text(PLUGIN)
    (tmp_path / "drift.toml").write_text(SCENARIO)
    return lambda **keywords: simcore.rare("drift.toml", plugins=["drifter.py"], **keywords)


def messages(study):
    return " ".join(each.message for each in study.warnings if each.kind == "rare-event")


def test_the_tail_and_its_causes_are_those_of_the_normal_distribution(rare):
    study = rare(metric="end", below="-350 cm", runs=40_000)
    found = study.findings
    assert found["probability"] == pytest.approx(stats.norm.cdf(-3.5), rel=0.4)
    assert found["runs"] <= 40_000
    assert not study.warnings
    values, shares = np.transpose([(p["value"], p["probability"]) for p in found["curve"]])
    np.testing.assert_allclose(stats.norm.ppf(shares[1:]), values[1:], atol=0.25)
    assert [each["source"] for each in found["sources"]] == ["plant.offset", "process noise"]
    assert [each["share"] for each in found["sources"]] == pytest.approx([0.64, 0.36], abs=0.15)
    mean_beyond = -stats.norm.pdf(3.5) / stats.norm.sf(3.5)
    shifts = {each["draw"]: each["shift"] for each in found["draws"]}
    assert shifts == pytest.approx({"plant.offset": 0.8 * mean_beyond, "plant.other": 0}, abs=0.4)


def test_the_printed_command_repeats_the_failing_run_of_the_saved_study(rare, command):
    flags = "drift.toml --plugin drifter.py --metric end --above 3 --runs 2000 --out saved --json"
    status, printed, _ = command("rare", *flags.split())
    found, study = json.loads(printed), simcore.load("saved")
    assert (status, study.findings["probability"]) == (0, found["probability"])
    assert study.plot().axes[0].get_yscale() == "log"
    again = command(*shlex.split(found["commands"]["Debug it"])[1:], "--json")[1]
    (stored,) = study.results["the failing run"].values["end"]
    assert json.loads(again)["metrics"]["end"]["mean"] == pytest.approx(stored)
    assert stored > 3


def test_a_study_that_is_resumed_on_a_worker_finds_the_same(rare):
    def interrupt(done, total):
        if done > 700:
            raise KeyboardInterrupt

    asked = {"metric": "end", "above": 2.2, "runs": 2000}
    with pytest.raises(KeyboardInterrupt):
        rare(**asked, execution=Execution(out="saved", progress=interrupt))
    resumed = rare(**asked, execution=Execution(out="saved", resume=True, timeout=100))
    assert resumed.to_json() == rare(**asked).to_json()


def test_a_run_is_lost_at_a_requirement_or_an_abort(rare):
    settings = {
        "requirements.end": {"min": -3.3},
        "abort.far": {"signal": "other", "above": "3.3 m"},
    }
    study = rare(settings=settings, runs=40_000)
    assert study.findings["probability"] == pytest.approx(2 * stats.norm.sf(3.3), rel=0.3)
    assert study.findings["levels"] > 0
    assert not study.warnings


def test_a_metric_of_0_or_1_gives_a_bound_and_a_warning(rare):
    study = rare(metric="end", above=0.5, settings={"metrics.end.above": 6}, runs=2000)
    assert "plateau" in messages(study)
    assert not study.findings["reached"]
    assert study.findings["probability"] == pytest.approx(1 - 0.025 ** (1 / 1979))


def test_failed_runs_count_as_beyond_the_limit_with_a_warning(rare):
    settings = {"abort.far": {"signal": "other", "above": 0}}
    study = rare(metric="end", above=9, settings=settings, runs=2000)
    assert study.findings["probability"] == pytest.approx(0.5, abs=0.07)
    assert "100% of the probability is that of runs that failed" in messages(study)


def test_randomness_that_is_not_keyed_draws_a_warning():
    generator = np.random.default_rng(0)

    class Unkeyed(simcore.Metric):
        def __init__(self, runs):
            self.values = generator.normal(size=runs)

        def observe(self, frame, counted):
            pass

        def result(self):
            return self.values

    class Still(simcore.LinearPlant):
        states, a = (Variable("x"),), [[0.0]]

    scenario = simcore.Scenario(
        duration=1,
        plant=Still,
        estimator="truth",
        controller={"kind": "open-loop", "rate": 1},
        metrics={"luck": {"kind": Unkeyed}},
    )
    assert "not keyed" in messages(simcore.rare(scenario, metric="luck", above=2, runs=2000))


@pytest.mark.parametrize("runs", [2e3, np.int64(2000)])
def test_the_runs_may_be_any_kind_of_number(rare, runs):
    assert rare(metric="end", above=0, runs=runs).findings["runs"] <= 2000


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"metric": "ned", "above": 1}, 'no metric "ned"'),
        ({"metric": "end"}, "give either `above` or `below`"),
        ({"metric": "end", "above": 1, "below": 0}, "give either `above` or `below`"),
        ({"metric": "end", "above": "1 kg"}, 'above: cannot use "1 kg"'),
        ({"above": 1}, "limits of a `metric`"),
        ({"runs": 100}, "runs: expected 2,000 to"),
    ],
)
def test_a_wrong_question_is_refused(rare, keywords, message):
    with pytest.raises(simcore.InputError, match=message):
        rare(**keywords)
