"""Files written by each release keep opening. They must never be regenerated."""

import csv
import json
from pathlib import Path

import pytest

import simcore

STORED = Path(__file__).parent / "stored"


def assert_holds(opened, written):
    """Later releases may add keys. SciPy's quantiles differ in the last digits."""
    if isinstance(written, dict):
        for key, value in written.items():
            assert_holds(opened[key], value)
    elif isinstance(written, list):
        for pair in zip(opened, written, strict=True):
            assert_holds(*pair)
    elif isinstance(written, float):
        assert opened == pytest.approx(written, rel=1e-9, abs=0)
    else:
        assert opened == written


def test_a_scenario_of_format_1_still_flies():
    assert simcore.run(STORED / "scenario-format-1.toml", runs=3).passed


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_baseline_still_gates(version):
    baseline = STORED / f"baseline-format-{version}.toml"
    assert simcore.check(baseline).passed
    assert not simcore.check(baseline, settings={"sensors.radar.bias.range": 200}).passed


def test_a_study_and_its_results_of_format_1_open_whole():
    study = simcore.load(STORED / "study-format-1")
    assert (study.kind, list(study.results)) == ("compare", ["ekf", "truth"])
    result = simcore.load(STORED / "study-format-1" / "case-0")
    with (STORED / "study-format-1" / "case-0" / "runs.csv").open() as file:
        written = [float(row["tracking_rmse"]) for row in csv.DictReader(file)]
    assert result.values["tracking_rmse"] == pytest.approx(written)
    assert result.histories[result.worst].time == pytest.approx([0, 0.05, 0.1, 0.15, 0.2])
    assert simcore.run(result.scenario).values["tracking_rmse"] == pytest.approx(written)


def test_a_result_of_format_2_opens_with_its_warnings_and_notes():
    result = simcore.load(STORED / "result-format-2")
    written = json.loads((STORED / "result-format-2" / "manifest.json").read_text())["summary"]
    assert_holds(result.to_json(), written)
    assert ([each.kind for each in result.warnings], len(result.notes)) == (["known-fault"], 1)


def test_a_result_of_format_3_opens_with_its_events():
    folder = STORED / "result-format-3"
    result = simcore.load(folder)
    assert_holds(result.to_json(), json.loads((folder / "manifest.json").read_text())["summary"])
    with (folder / "runs.csv").open() as file:
        written = [float(row["events.finish"]) for row in csv.DictReader(file)]
    assert result.events["finish"] == pytest.approx(written)
    assert result.histories[0].events["finish"] == result.histories[0].time[-1] == written[0]
    assert result.landings["finish"].count == 4
