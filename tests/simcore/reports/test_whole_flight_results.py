"""Events, landing points and missing values in a result, its files and its plots."""

import csv
import math

import numpy as np
import pytest
from scipy.io import loadmat

import simcore
from simcore import Variable
from simcore.flights.flying import fly_batch
from simcore.reports.run_charts import RunCharts
from simcore.results import storage
from simcore.results.landing import fit_landing

G = 9.81


class Ball(simcore.Plant):
    states = (
        Variable("east", "m"),
        Variable("north", "m", sigma=1.0),
        Variable("up", "m", value=1.0),
        Variable("climb", "m/s", value=10.0, sigma=1.0),
    )

    def derivative(self, state, at):
        one = np.ones_like(state[0])
        return np.array([4 * one, 0 * one, state[3], -G * one])


THROW = simcore.Scenario(
    duration=5,
    runs=12,
    plant=Ball,
    estimator="truth",
    controller={"kind": "open-loop", "rate": 4},
    events={
        "apogee": {"signal": "climb", "below": 0},
        "touchdown": {"signal": "up", "below": 0, "end": True},
        "space": {"signal": "up", "above": 1e5},
    },
    metrics={"height": {"kind": "at-event", "event": "apogee", "of": ["up"]}},
    requirements={"height": {"min": 2, "statistic": "every"}},
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("throw") / "out"
    simcore.run(THROW).save(path)
    return path


@pytest.fixture(scope="module")
def result(folder):
    return simcore.load(folder)


@pytest.fixture(scope="module")
def landed(result):
    climb = result.draws["plant.initial.climb"]
    return (climb + np.sqrt(climb**2 + 2 * G)) / G


def test_events_are_stored_and_summarised(result, landed):
    assert not result.warnings
    assert result.events["touchdown"] == pytest.approx(landed)
    assert result.ended == pytest.approx(landed)
    assert result.histories[1].events["touchdown"] == pytest.approx(landed[1])
    summary = result.to_json()["events"]
    assert summary["touchdown"]["max"] == pytest.approx(landed.max())
    assert (summary["space"]["count"], summary["space"]["mean"]) == (0, None)


def test_events_are_in_every_export(folder, result, landed, tmp_path):
    with (folder / "runs.csv").open() as file:
        assert [float(row["events.touchdown"]) for row in csv.DictReader(file)] == pytest.approx(
            landed
        )
    result.to_mat(tmp_path / "throw.mat")
    mat = loadmat(tmp_path / "throw.mat", simplify_cells=True)
    assert mat["events"]["touchdown"] == pytest.approx(landed)
    assert mat["history_0"]["events"]["touchdown"] == pytest.approx(landed[0])
    pytest.importorskip("xarray")
    assert result.to_pandas()["events.touchdown.east"].to_numpy() == pytest.approx(4 * landed)
    dataset = result.to_xarray()
    assert dataset["events.apogee"].attrs["units"] == "s"
    own = dataset["history.up"].sel(recorded_run=2).dropna("time")
    assert (own.time[-1], own[-1]) == pytest.approx((landed[2], 0), abs=1e-6)


def test_a_checkpoint_keeps_the_events_and_the_onsets(tmp_path):
    fault = {"kind": "stuck", "target": "sensors.baro", "onset": 4}
    scenario = THROW.with_settings(
        {"sensors.baro": {"kind": "output", "of": ["up"]}, "faults.late": fault}
    )
    batch = fly_batch(scenario, range(3))
    storage.write_batch(tmp_path / "runs.npz", batch)
    read = storage.read_batch(tmp_path / "runs.npz")
    for name in ("events", "event_positions", "ended", "onsets"):
        np.testing.assert_equal(getattr(read, name), getattr(batch, name))
    assert np.isinf(read.onsets["late"]).all()


def test_only_the_ending_event_has_landing_points(result, landed):
    assert list(result.landings) == ["touchdown"]
    points = [4 * landed, result.draws["plant.initial.north"]]
    np.testing.assert_allclose(result.landings["touchdown"].points, points, atol=1e-6)


def test_a_pair_of_metrics_gives_points_at_any_event():
    pair = {
        f"metrics.{n}": {"kind": "at-event", "event": "apogee", "of": [n]}
        for n in ("east", "north")
    }
    assert set(simcore.run(THROW, runs=4, settings=pair).landings) == {"apogee", "touchdown"}


def test_the_ellipse_of_a_normal_scatter_holds_its_share():
    along, across = np.random.default_rng(0).normal(size=(2, 40_000)) * [[30], [10]]
    sine, cosine = math.sin(math.radians(30)), math.cos(math.radians(30))
    points = np.array([500 + along * sine + across * cosine, along * cosine - across * sine])
    found = fit_landing(("east", "north"), points)
    reach = math.sqrt(-2 * math.log(0.05))
    assert (found.major, found.minor) == pytest.approx((30 * reach, 10 * reach), rel=0.015)
    assert math.degrees(found.azimuth) == pytest.approx(30, abs=0.5)
    assert found.inside / found.count == pytest.approx(0.95, abs=0.004)


def test_points_on_a_line_have_an_interval_and_equal_ones_nothing():
    line = fit_landing(("east", "north"), np.array([[1.0, 2, 3, np.nan], [5, 5, 5, 5]]))
    assert (line.count, line.inside, line.minor, line.major) == (3, 3, 0, pytest.approx(1.96, 1e-3))
    assert fit_landing(("east", "north"), np.full((2, 9), 0.1)) is None


def test_the_report_opens_with_the_trajectory(folder):
    page = (folder / "report.html").read_text()
    parts = [
        "<h2>Trajectory",
        "<h2>Positions at touchdown",
        "<h3>Metrics",
        "<h3>Events",
        "<h2>Over time",
    ]
    assert sorted(parts, key=page.index) == parts


def test_plots_mark_events_and_limits(result, landed):
    (panel,) = result.plot("up", run=0).axes
    marks = {each.get_text(): each.get_position()[0] for each in panel.texts}
    assert marks == pytest.approx({"apogee": result.events["apogee"][0], "touchdown": landed[0]})
    assert [2, 2] in [list(line.get_xdata()) for line in result.plot("height").axes[0].lines]
    (mark,) = [x for x in result.plot("trajectory").axes[0].lines if "touchdown" in x.get_label()]
    assert mark.get_xdata() == pytest.approx([4 * landed[0]])
    (rim,) = [x for x in result.plot("landing").axes[0].lines if "ellipse" in x.get_label()]
    assert np.ptp(rim.get_xdata()) == pytest.approx(2 * 2.448 * np.std(4 * landed, ddof=1), 1e-3)


def test_events_that_nearly_coincide_share_a_label():
    close = {"events.falling": {"signal": "climb", "below": -0.01}}
    (panel,) = simcore.run(THROW, runs=1, settings=close).plot("up").axes
    assert [each.get_text() for each in panel.texts] == ["apogee, falling", "touchdown"]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"controller.rate": 0.25},
        {"duration": 1.1},
        {"events.stop": {"signal": "east", "above": 4, "end": True}},
    ],
    ids=["between ticks", "before the second tick", "at the duration", "on a tick"],
)
def test_the_last_instant_shows_no_error_of_a_perfect_estimate(settings):
    result = simcore.run(THROW, runs=1, settings=settings)
    (curve,) = RunCharts.of(result, 0, result.histories[0]).chart("error.east").curves
    assert np.nanmax(np.abs(curve.values)) == 0


@pytest.mark.parametrize(
    ("metric", "reason", "warns"),
    [
        ({"kind": "rms", "of": ["up"], "window": [4, 5]}, "ended before its window", True),
        ({"kind": "recovery-time", "of": ["up"], "within": 1}, "has no fault", True),
        ({"kind": "detection-delay"}, "has no fault", False),
        ({"kind": "event-time", "event": "space"}, '"space" did not happen', False),
        ({"kind": "settling-time", "of": "up", "to": 50}, "has not settled", False),
    ],
)
def test_a_metric_without_any_value_says_why(metric, reason, warns, recwarn):
    found = simcore.run(THROW, runs=2, settings={"metrics.m": metric})
    assert reason in found.to_json()["no_value"]["m"]
    assert reason in " ".join([*found.notes, *map(str, found.warnings)])
    assert [each.kind for each in found.warnings] == ["no-value"] * warns


def test_some_missing_values_warn_only_under_a_requirement(landed):
    late = {"metrics.late": {"kind": "rms", "of": ["up"], "window": [2.2, 5]}}
    assert not simcore.run(THROW, settings=late).warnings
    with pytest.warns(simcore.DoubtWarning, match="requirement on late"):
        found = simcore.run(THROW, settings=late | {"requirements.late.max": 100})
    early = np.flatnonzero(landed < 2.2).tolist()
    assert 0 < len(early) < 12
    assert (found.requirements[-1].missing, list(found.warnings[0].runs)) == (len(early), early)
