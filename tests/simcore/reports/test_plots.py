import json
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import simcore
from simcore.reports.curves import Curve
from simcore.reports.packing import MOST_BYTES, pack
from simcore.reports.run_charts import RunCharts
from simcore.reports.units import DisplayUnits

ENVELOPES = simcore.Execution(envelopes=True)
FOOT = 0.3048


def lines(figure, panel=0):
    return {line.get_label().strip(): line.get_ydata() for line in figure.axes[panel].lines}


def page_data(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def test_a_history_is_a_mapping_that_converts(cart, tmp_path):
    history = simcore.run(cart).histories[0]
    assert isinstance(history, Mapping)
    assert list(history) == list(history.units)
    assert ("east" in history, "west" in history, history.get("west")) == (True, False, None)
    with pytest.raises(
        simcore.InputError, match=r'^there is no signal "eastt"; did you mean "east'
    ):
        history["eastt"]
    history.to_csv(tmp_path / "run.csv")
    frame = history.to_pandas()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "run.csv", index_col="time"), frame)
    assert frame["east"].loc[2.0] == history["east"][-1]
    with pytest.raises(simcore.InputError, match="exists"):
        history.to_csv(tmp_path / "run.csv")


def test_a_faster_record_sees_between_the_ticks_and_changes_no_score(cart):
    lagging = cart.with_settings({"actuators.a_east.lag": "0.2 s"})
    fast = lagging.with_settings({"history_rate": "50 Hz"})
    plain, result = simcore.run(lagging), simcore.run(fast)
    np.testing.assert_equal(dict(result.values), dict(plain.values))
    history = result.histories[1]
    np.testing.assert_allclose(history.time, np.arange(101) / 50)
    np.testing.assert_allclose(history["east"][::5], plain.histories[1]["east"], atol=1e-3)
    np.testing.assert_allclose(history["nees"][::5], plain.histories[1]["nees"], atol=1e-2)
    rise = history["command.a_east"][0] * (1 - np.exp(-history.time[:5] / 0.2))
    np.testing.assert_allclose(history["a_east"][:5], rise, atol=1e-12)
    stepped = simcore.Simulation(fast).result().histories[1]
    np.testing.assert_equal(dict(stepped), dict(history))


def test_an_alarm_follows_the_fault_on_the_time_axis():
    result = simcore.run("f16-tail-loss", runs=1, settings={"duration": "5.5 s"})
    fault, *alarms = RunCharts.of(result, 0, result.histories[0]).events
    assert (fault.text, fault.time, fault.end) == ("tail_loss", 5.0, 5.5)
    first = next(each for each in alarms if each.kind == "alarm" and each.time >= 5.0)
    assert first.time == pytest.approx(5.0 + result.values["detection_delay"][0])


def test_plot_draws_a_run_in_the_written_unit_even_if_it_was_not_kept(cart):
    feet = cart.with_settings({"plant.spread.east": "3 ft"})
    result, every = simcore.run(feet, histories=0), simcore.run(feet, histories=4)
    figure = result.plot("east", "error.east", run=3)
    history = every.histories[3]
    assert figure.axes[0].get_ylabel() == "east (ft)"
    np.testing.assert_allclose(lines(figure)["truth"], history["east"] / FOOT)
    error = history["estimate.east"] - history["east"]
    np.testing.assert_allclose(lines(figure, 1)["estimate - truth"], error / FOOT)
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("names", "run", "said"),
    [
        (["eastt"], None, 'did you mean "east"'),
        (["east"], 9, "expected 0 to 3"),
        (["spread.east"], None, "envelopes=True"),
        (["east", "anees"], None, "is a metric"),
    ],
)
def test_plot_refuses_with_the_cause(cart, names, run, said):
    with pytest.raises(simcore.InputError, match=said):
        simcore.run(cart).plot(*names, run=run)


def test_a_run_that_cannot_be_repeated_is_not_drawn(cart):
    simulation = simcore.Simulation(cart, histories=0)
    simulation.override("a_east", 1.0)
    with pytest.raises(simcore.InputError, match="does not score the same"):
        simulation.result().plot("east")


def test_a_comparison_overlays_its_cases(cart):
    study = simcore.compare(cart, ["ekf", "ukf"], execution=ENVELOPES)
    envelope = study.results["ukf"].envelopes["error.east"]
    drawn = lines(study.plot("spread.east"))
    assert list(drawn) == ["ekf: true RMS", "ekf: claimed", "ukf: true RMS", "ukf: claimed"]
    np.testing.assert_array_equal(drawn["ukf: claimed"], envelope.claimed)
    true = simcore.run(cart, estimator="truth").histories[0]["east"]
    np.testing.assert_allclose(lines(study.plot("east"))["truth"], true)
    assert list(lines(study.plot("control_effort"))) == ["ekf", "ukf", "truth"]


@pytest.fixture
def fickle(textbook):
    """A filter that runs away in the runs whose first reading is above `beyond`."""

    class Fickle(textbook):
        growth = 0.0

        def __init__(self, model, beyond: float = 1.3):
            super().__init__(model)
            self.beyond = beyond

        def update(self, reading):
            self.growth = self.growth or (2.0 if abs(reading.values[0]) > self.beyond else 1.0)
            super().update(reading)
            self.mean = self.growth * self.mean

    return Fickle


@pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")
def test_a_few_diverged_runs_do_not_flatten_a_plot(cart, fickle, monkeypatch, tmp_path):
    monkeypatch.setattr("simcore.studies.fleet.BATCH", 8)
    monkeypatch.setattr("simcore.reports.html.write_report", lambda *_: None)
    long = cart.with_settings({"duration": 5, "runs": 24, "estimator": fickle})
    execution = simcore.Execution(envelopes=True, workers=1)
    simcore.run(long, histories=24, execution=execution).save(tmp_path / "out")
    result = simcore.load(tmp_path / "out")
    sound = [result.histories[run] for run in result.indices[~result.diverged]]
    assert 16 < len(sound) < 24
    assert result.envelopes["error.east"].rms[-1] > 1e6
    errors = [each["estimate.east"] - each["east"] for each in sound]
    figure = result.plot("spread.east", "error.east", "command.a_east", "nees")
    drawn = lines(figure)[f"true RMS without {24 - len(sound)} failed or diverged of 24 runs"]
    np.testing.assert_allclose(drawn, np.sqrt(np.mean(np.square(errors), axis=0)))
    assert all(panel.get_ylim()[1] < 50 for panel in figure.axes)
    assert result.plot("estimation_rmse").axes[0].get_xlim()[1] < 1


@pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")
def test_a_case_that_always_diverges_does_not_flatten_its_rivals(cart, fickle):
    rivals = {"ekf": "ekf", "wild": {"kind": fickle, "beyond": -99.0}}
    study = simcore.compare(cart, rivals, settings={"duration": 5}, execution=ENVELOPES)
    assert study.results["wild"].diverged.all()
    figure = study.plot("spread.east", "error.east", "command.a_east", "nees")
    assert all(panel.get_ylim()[1] < 50 for panel in figure.axes)


def test_a_sweep_plots_a_metric_against_its_key(cart):
    study = simcore.sweep(cart, {"sensors.fix.sigma": [0.1, 1.0]})
    means = [each.metrics["control_effort"].mean for each in study.results.values()]
    panel = study.plot("control_effort").axes[-1]
    np.testing.assert_allclose(panel.lines[0].get_xydata(), np.c_[[0.1, 1.0], means])


def test_reprs_are_short_and_tables_keep_text_as_text(cart):
    study = simcore.compare(cart, {"<b>": "ekf"}, execution=ENVELOPES)
    result = study.results["<b>"]
    for each in (study, result, simcore.run(cart).histories[0], result.envelopes["nees"]):
        assert len(repr(each)) < 200
    assert "<th>&lt;b&gt;</th>" in study._repr_html_()
    assert f"<td>{result.metrics['anees'].mean:.4g}</td>" in result._repr_html_()


def test_thinning_keeps_a_spike():
    values = np.sin(np.arange(100_000.0))
    values[[12_345, 54_321, 7]] = 9.0, -7.0, np.nan
    kept = Curve("", np.arange(100_000.0), values).kept(500)
    assert len(kept) <= 502
    assert {0, 12_345, 54_321, 99_999} <= set(kept)
    assert 7 not in kept


def test_long_and_many_runs_stay_within_the_size():
    random, names = np.random.default_rng(0), [f"x{number}" for number in range(150)]
    signals = {name: random.normal(size=30_000) for name in names}
    history = simcore.History(np.arange(30_000.0), signals, dict.fromkeys(names, "m"))
    runs = {
        f"run {number}": RunCharts(
            replace(
                history, signals={n: np.roll(each, number * 99) for n, each in signals.items()}
            ),
            DisplayUnits.of(None),
        )
        for number in range(13)
    }
    packed = pack(runs, {}, [])
    assert len(json.dumps(packed.data)) < 1.1 * MOST_BYTES
    assert f"holds {len(packed.data['runs'])} of the 13 kept runs" in packed.remarks[-1]


def test_a_replay_has_the_same_report_and_plots(cart, command, tmp_path):
    scenario, log, out = tmp_path / "cart.toml", tmp_path / "log.csv", tmp_path / "out"
    scenario.write_text(cart.to_toml())
    simcore.record(scenario, log)
    assert command("replay", log, "--scenario", scenario, "--report", out)[0] == 0
    names = {each["name"] for each in page_data(out)["runs"][0]["charts"]}
    assert {"east", "error.east", "nis.fix"} <= names
    assert "<h3>Innovations</h3>" in (out / "report.html").read_text(encoding="utf-8")
    status, _, said = command("replay", log, "--scenario", scenario, "--report", out)
    assert (status, "--overwrite" in said) == (2, True)
    replay = simcore.replay(log, scenario=scenario)
    np.testing.assert_array_equal(lines(replay.plot("east"))["estimate"], replay.columns["east_m"])
    assert len(repr(replay)) < 100
    assert "Differences from the reference" in replay._repr_html_()


def test_a_sensitivity_study_plots_its_indices(cart):
    drawn = {"dispersions": {"plant.east": {"sigma": 3.0}}}
    study = simcore.sensitivity(cart, metric="control_effort", runs=32, settings=drawn)
    rows = study.findings["indices"]["control_effort"]
    widths = [bar.get_width() for bar in study.plot().axes[0].patches]
    assert widths == [row[key] for key in ("first_order", "total") for row in rows]


def test_the_demo_is_whole_under_8_megabytes_and_in_its_own_units(command, tmp_path):
    out = tmp_path / "demo"
    _, printed, _ = command("run", "f16-tail-loss", "--runs", 20, "--out", out)
    assert "at most 1 deg/s" in printed
    assert (out / "report.html").stat().st_size < 8_000_000
    assert len(page_data(out)["runs"]) >= 3
    assert "Long signals are cut" not in (out / "report.html").read_text(encoding="utf-8")
    assert {"tracking", "true-spread-and-claimed-sigma"} <= {p.stem for p in out.glob("*.png")}
