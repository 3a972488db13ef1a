import csv
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest

import simcore
from simcore import Execution, InputError, Variable
from simcore.results.fmea import verdict_on
from simcore.scenarios.tables import parse_setting

pytest_plugins = ["pytester"]
STORED = Path(__file__).parents[1] / "stored"


class Still(simcore.LinearPlant):
    states = (Variable("up", "m", value=50.0),)
    a = np.zeros((1, 1))


class Tank(simcore.LinearPlant):
    """It fills at the rate `flow`, from a level that differs from run to run."""

    states = (Variable("level", "m", value=0.0, sigma=0.2),)
    inputs = (Variable("flow", "m/s", value=1.0, lower=0.0, upper=4.0),)
    a, b = [[0.0]], [[1.0]]


class Median:
    batched = True

    def __init__(self, runs):
        self.latest = {name: np.full(runs, 50.0) for name in "abc"}

    def predict(self, step):
        pass

    def update(self, reading):
        new = reading.values[0]
        self.latest[reading.sensor] = np.where(np.isnan(new), self.latest[reading.sensor], new)

    def estimate(self):
        return simcore.Estimate(np.median(list(self.latest.values()), axis=0)[None], names=("up",))


def voter(**tables):
    return simcore.Scenario(
        duration=2,
        runs=8,
        plant=Still,
        estimator=Median,
        sensors={name: {"kind": "output", "of": ["up"], "sigma": 0.1} for name in "abc"},
        controller={"kind": "open-loop", "rate": 5},
        score={"estimation": ["up"]},
        requirements={"peak": {"max": 0.5}},
        metrics={"peak": {"kind": "peak", "of": ["estimate.up"], "against": ["up"]}},
        fmea={"leave_out": ["*-[!b]*[!hw]", "*-drift-*"]},
    ).with_settings(tables)


def tank(**tables):
    """A run ends at the level 2 m, after about 2 s of its 5 s."""
    return simcore.Scenario(
        duration=5,
        runs=6,
        plant=Tank,
        estimator="truth",
        controller={"kind": "open-loop", "rate": 2},
        events={"full": {"signal": "level", "above": 2, "end": True, "required": True}},
        metrics={"time": {"kind": "event-time", "event": "full"}},
        requirements={"time": {"max": 4.9}},
        fmea={"leave_out": ["*-oscillation"]},
    ).with_settings(tables)


def by_name(study):
    return {row["name"]: row for row in study.findings["modes"]}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmea") / "out"
    return simcore.fmea(tank(), execution=Execution(out=folder)), folder


@pytest.mark.parametrize(
    ("mode", "flow"),
    [
        ("flow-hard-over-high", 4.0),
        ("flow-effectiveness", 0.5),
        ("flow-trim-high", 1.4),
        ("flow-stuck", 1.0),
    ],
)
def test_each_run_has_its_own_noise_and_only_its_own_fault(saved, mode, flow):
    results = saved[0].results
    healthy, onset = results["fault-free"].ended, results[mode].draws[f"faults.{mode}.onset"]
    assert ((onset >= 0) & (onset <= 0.9 * healthy)).all()
    assert len(set(onset)) == 6
    assert results[mode].ended == pytest.approx(np.minimum(onset + (healthy - onset) / flow, 5))


def test_the_single_points_come_first_with_what_broke(saved):
    found = saved[0].findings
    assert {"flow-floating", "flow-hard-over-low"} == set(found["single_points"][:2])
    first = found["modes"][0]
    assert (first["lost"], first["broke"]) == (1.0, {"failed: events.full": 6})
    assert first["lost_ci95"] == pytest.approx((6 / (6 + 1.96**2), 1.0), rel=1e-4)
    assert by_name(saved[0])["flow-stuck"]["margin_left"] == pytest.approx(1.0)
    assert not saved[0].warnings


def test_the_command_repeats_the_worst_run(saved):
    row = by_name(saved[0])["flow-trim-low"]
    _, _, source, _, setting, _, index = shlex.split(row["command"])
    assert (saved[1] / source).is_file()
    again = simcore.run(tank(), settings=dict([parse_setting(setting)]), index=int(index))
    assert again.values["time"][0] == pytest.approx(saved[0].results[row["name"]].ended.max())


def test_the_folder_opens_with_its_table_and_picture(saved):
    study, folder = saved
    assert simcore.load(folder).to_json() == study.to_json()
    with (folder / "modes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["mode"] for row in rows] == ["fault-free", *by_name(study)]
    assert rows[1]["command"] == study.findings["modes"][0]["command"]
    assert (folder / "failure-modes.png").is_file()


def test_a_voter_falls_only_to_two_biases_of_one_sign():
    study = simcore.fmea(voter(), pairs=True)
    failing = {name for name, row in by_name(study).items() if row["verdict"] != "survived"}
    pairs = [("a", "b"), ("a", "c"), ("b", "c")]
    assert len(study.findings["modes"]) == 6 + 12
    assert failing == {f"{a}-bias-{s} + {b}-bias-{s}" for a, b in pairs for s in ("high", "low")}


def test_a_scenario_adds_resizes_and_leaves_out_modes():
    modes = {
        "a-bias-high": {"size": "7 m"},
        "late": {"kind": "noise", "target": "sensors.b", "sigma": 1, "onset": 1.5},
        "idle": {"kind": "stuck", "target": "sensors.b", "when": {"signal": "up", "above": 60}},
    }
    scenario = voter(**{"fmea.modes": modes, "fmea.sigmas": 5, "fmea.leave_out": ["[bc]-*"]})
    with pytest.warns(simcore.DoubtWarning, match='"idle" never began'):
        rows = by_name(simcore.fmea(scenario, runs=2))
    assert rows["a-bias-high"]["faults"][0]["size"] == "7 m"
    assert rows["a-bias-low"]["faults"][0]["size"] == "-0.5 m"
    assert rows["late"]["settings"]["faults.late"]["onset"] == 1.5
    assert rows["idle"]["verdict"] == "never began"
    assert not [name for name in rows if name.startswith(("b-", "c-"))]


def test_a_sensor_without_noise_or_range_is_named_as_unsized():
    study = simcore.fmea(voter(**{"sensors.c.sigma": None}), runs=2)
    assert study.findings["unsized"] == ["c-bias-high", "c-bias-low"]
    assert "c-bias-high" in study.verdict


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("fmea.leave_out", ["d-*"], 'fmea.leave_out: "d-\\*" matches no mode'),
        ("fmea.modes.a-bias-hihg", {"size": 1}, 'did you mean "a-bias-high"'),
        ("fmea.modes.a-bias-high", {"size": "1 s"}, "fmea.modes.a-bias-high.size"),
        ("fmea.modes.fault-free", {"kind": "stuck", "target": "sensors.a"}, "has such a name"),
        ("fmea.until", "landing", "fmea.until"),
        ("fmea.onset", [0.5, 0.1], "the smaller first"),
    ],
)
def test_a_wrong_table_is_refused(key, value, message):
    with pytest.raises(InputError, match=message):
        simcore.fmea(voter(**{key: value}))


def test_any_true_value_asks_for_pairs():
    study = simcore.fmea(voter(fmea={"leave_out": ["*[!k]"]}), runs=1, pairs=np.True_)
    assert "a-stuck + b-stuck" in by_name(study)


def test_only_the_watched_sensor_is_isolated_even_in_runs_that_fail():
    changes = {
        "estimator": "kf",
        "plant.spread.up": 0.01,
        "detector": {"kind": "cusum", "sensor": "a"},
        "fmea.onset": [0.1, 0.2],
        "fmea.modes.a-bias-high.size": 20,
        "fmea.modes.b-bias-high.size": 500,
        "abort.late": {"signal": "time", "above": 1.9},
    }
    rows = by_name(simcore.fmea(voter(**changes), runs=3))
    watched, other = rows["a-bias-high"], rows["b-bias-high"]
    assert (watched["detected"], watched["isolated"]) == (1.0, 1.0)
    assert 0 <= watched["detection_delay"] <= 0.2
    assert (other["detected"], other["isolated"]) == (1.0, 0.0)
    assert watched["verdict"] == "unclear"


@pytest.mark.parametrize(
    ("lost", "lost_anyway", "verdict"),
    [
        (range(1), range(0), "single point of failure"),
        (range(3), range(3), "survived"),
        (range(9), range(3), "unclear"),  # six discordant runs: p = 1 / 64
        (range(10), range(3), "single point of failure"),  # seven: p = 1 / 128
        (range(10), range(10, 20), "unclear"),
    ],
)
def test_a_mode_is_set_against_the_fault_free_runs(lost, lost_anyway, verdict):
    masks = (np.isin(np.arange(20), each) for each in (lost, lost_anyway))
    assert verdict_on(*masks, pair=False) == verdict


def test_an_interrupted_study_resumes(tmp_path, monkeypatch):
    def stop(done, total):
        if done > 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simcore.fmea(voter(), execution=Execution(out=tmp_path / "out", progress=stop))
    whole = simcore.fmea(voter())
    monkeypatch.setattr("simcore.studies.fleet.fly_batch", None)
    monkeypatch.setattr("simcore.studies.fleet.Fleet.with_worst", lambda _, __, result: result)
    monkeypatch.setattr("simcore.outcomes.folder.write", lambda *_: None)
    resumed = simcore.fmea(voter(), execution=Execution(out=tmp_path / "out", resume=True))
    assert resumed.to_json() == whole.to_json()


def test_a_stored_baseline_gates():
    baseline = STORED / "fmea-baseline-format-1.toml"
    assert simcore.check(baseline).passed
    worse = simcore.check(baseline, settings={"fmea.modes.fix-bias-high.size": 50})
    assert worse.findings["metrics"]["fix-bias-high"]["verdict"] == "WORSE"
    assert "fix-bias-high" in worse.findings["replay"]
    gone = simcore.check(baseline, settings={"fmea.leave_out": ["*-[!b]*[!hw]", "*-low"]})
    assert (gone.passed, gone.findings["metrics"]["fix-bias-low"]["verdict"]) == (False, "MISSING")


def test_the_fixture_records_and_gates_the_modes(pytester):
    stored = tomllib.loads((STORED / "fmea-baseline-format-1.toml").read_text())
    test = """
        import simcore

        def test_modes(simcore_gate):
            simcore_gate(simcore.Scenario(**{tables}), fmea=True, settings={settings})
    """
    pytester.makepyfile(test_it=test.format(tables=stored["scenario"], settings={}))
    pytester.runpytest("--simcore-update").assert_outcomes(passed=1)
    larger = {"fmea.modes.fix-bias-low.size": -50}
    pytester.makepyfile(test_it=test.format(tables=stored["scenario"], settings=larger))
    outcome = pytester.runpytest()
    outcome.assert_outcomes(failed=1)
    outcome.stdout.fnmatch_lines(["*Worse than test_modes.toml: fix-bias-low*"])
