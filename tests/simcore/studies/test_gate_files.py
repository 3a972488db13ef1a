"""What a baseline file holds, and which files are refused."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomli_w

import simcore
from simcore import InputError
from simcore.studies.fleet import Fleet

pytestmark = pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")
VALUES = [1.0, 2.0, 3.0, 6.0]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "baseline.toml"


@pytest.fixture
def record(cart, made, file, monkeypatch):
    """Return a function that records a result, or these values, and gives the file's content."""

    def write(result=VALUES, scenario=cart, **options):
        result = result if hasattr(result, "info") else made(np.array(result, dtype=float))
        monkeypatch.setattr(Fleet, "fly", lambda *_: result)
        simcore.baseline(scenario, file, **options)
        return tomllib.loads(file.read_text())

    return write


def test_a_baseline_holds_the_moments_and_values_of_its_sound_runs(record, made):
    content = record(made(np.array([1, np.nan, 2, 1e30, np.pi]), seed=7, diverged=[3]))
    metric, sound = content["metrics"]["error"], [1, 2, np.pi]
    np.testing.assert_array_equal(metric.pop("values"), [1, np.nan, 2, np.nan, 3.141593])
    assert metric == {
        "mean": pytest.approx(np.mean(sound)),
        "sigma": pytest.approx(np.std(sound, ddof=1)),
        "count": 3,
        "unit": "m",
        "worse": "higher",
        "tolerance": "5 %",
    }
    counts = [content[key] for key in ("format", "seed", "runs", "failed", "failed_runs")]
    assert (counts, content["warnings"]) == ([3, 7, 5, 1, [1]], {"diverged": 1})


def test_values_are_left_out_only_if_all_agree(record):
    alike = record([0.1] * 3)["metrics"]["error"]
    assert (alike["mean"], alike["sigma"], "values" in alike) == (0.1, 0, False)
    for values in ([1, 2], [2, 1]):
        assert record(values, overwrite=True)["metrics"]["error"]["values"] == values


def test_only_the_first_thousand_runs_are_kept_one_by_one(record):
    values = np.arange(1002.0)
    values[999:1001] = np.nan
    content = record(values)
    assert (content["failed"], content["failed_runs"]) == (2, [999])
    assert len(content["metrics"]["error"]["values"]) == 1000


@pytest.mark.parametrize("values", [[np.nan] * 3, [np.nan, np.nan, 1]])
def test_a_metric_of_under_two_runs_is_left_out(record, made, file, values):
    assert record(replace(made(np.array(values)), failures=[]))["metrics"] == {}
    assert list(simcore.check(file).findings["metrics"]) == ["failed_share"]


def test_it_takes_two_sound_runs_to_record_and_two_to_check(record, made, file):
    with pytest.raises(InputError, match="2 of 3 failed or diverged"):
        record(made(np.array([1, np.nan, 1e30]), diverged=[2]))
    assert record([1, np.nan, np.nan, np.nan, 2])["metrics"]["error"]["count"] == 2
    assert simcore.check(file, runs=2).passed
    with pytest.raises(InputError, match="at least two runs"):
        simcore.check(file, runs=1)


def test_overwriting_must_be_asked_for_and_keeps_tolerances_unless_given_anew(cart, file):
    simcore.baseline(cart, file, tolerances={"anees": 0.5, "estimation_rmse": "1 cm"})
    with pytest.raises(InputError, match="exists"):
        simcore.baseline(cart, file)
    with pytest.raises(InputError, match='no metric "anes"'):
        simcore.baseline(cart, file, overwrite=True, tolerances={"anes": 1})
    simcore.baseline(cart, file, overwrite=True, tolerances={"anees": "20 %"})
    metrics = tomllib.loads(file.read_text())["metrics"]
    kept = [metrics[name]["tolerance"] for name in ("anees", "estimation_rmse", "anis")]
    assert kept == ["20 %", "1 cm", "5 %"]


@pytest.mark.parametrize("name", ["cart.toml", "cart.scenario"])
def test_a_check_flies_the_recorded_files_and_settings_after_a_move(cart, tmp_path, name):
    folder = tmp_path / "here"
    (folder / "gates").mkdir(parents=True)
    (folder / name).write_text(tomli_w.dumps(cart.to_plain()))
    (folder / "extra.py").write_text("class Idle:\n    predict = update = estimate = print\n")
    options = {"settings": {"duration": 0.3, "score": None}, "plugins": [folder / "extra.py"]}
    simcore.baseline(folder / name, folder / "gates/base.toml", runs=3, seed=5, **options)
    file = folder.rename(tmp_path / "there") / "gates/base.toml"
    content = tomllib.loads(file.read_text())
    assert (content["scenario"], content["plugins"]) == (f"../{name}", ["../extra.py"])
    study = simcore.check(file)
    flown = study.results["now"].scenario.specification
    assert (flown.duration, flown.runs, flown.seed, flown.score.estimation) == (0.3, 3, 5, [])
    assert (study.passed, study.findings["paired"]) == (True, True)


def test_a_bundled_scenario_is_recorded_by_its_name(record, file):
    assert record(scenario="path-following")["scenario"] == "path-following"
    assert simcore.check(file).passed


@pytest.mark.parametrize(
    ("top", "metric", "message"),
    [
        ({"format": 0}, {}, "format is 0; this release reads up to 3"),
        ({"format": 4}, {}, "format is 4; this release reads up to 3"),
        ({"runs": 1}, {}, "runs"),
        ({"failed": -1}, {}, "failed"),
        ({"failed": 5}, {}, "than the 4 that there were"),
        ({"warnings": {"oracle": 5}}, {}, "than the 4 that there were"),
        ({}, {"sigma": -0.5}, "sigma"),
        ({}, {"count": 1}, "count"),
        ({}, {"mean": np.inf}, "finite"),
        ({}, {"tolerance": "-1 %"}, "zero or more"),
        ({}, {"tolerance": "1 kg"}, 'metrics.error: cannot use "1 kg"'),
        ({}, {"values": [1.0] * 3}, "for each run"),
        ({}, {"values": [1.0] * 5}, "for each run"),
    ],
)
def test_a_file_that_cannot_be_right_is_refused(record, file, top, metric, message):
    content = record() | top
    content["metrics"]["error"] |= metric
    file.write_text(tomli_w.dumps(content))
    with pytest.raises(InputError, match=f"is not a valid baseline: .*{message}"):
        simcore.check(file)


def test_a_file_that_is_no_toml_is_refused(file):
    file.write_text("<<<<<<< HEAD")
    with pytest.raises(InputError, match="is not a valid baseline"):
        simcore.check(file)
