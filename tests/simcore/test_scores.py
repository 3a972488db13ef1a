"""Statistics, requirements and what the standard scores cover."""

import numpy as np
import pytest
from scipy import stats

import simcore
from simcore.flights.scorecard import SHARE, MetricInfo
from simcore.reports.plots import loop_figures
from simcore.reports.tables import tables, verdict
from simcore.results import statistics
from simcore.results.requirements import judge
from simcore.scenarios.schema import Requirement

VALUES = np.random.default_rng(5).permutation(np.arange(101.0) ** 2)


def judged(values=VALUES, info=None, **wanted):
    infos = {"x": info or MetricInfo("m")}
    return judge({"x": Requirement(**wanted)}, {"x": values}, infos, np.zeros(3))[1]


@pytest.mark.parametrize(
    ("statistic", "value"),
    [("mean", 3350), ("median", 2500), ("p95", 9025), ("max", 1e4), ("min", 0)],
)
def test_each_statistic_is_judged_against_both_limits(statistic, value):
    values = np.r_[VALUES, np.nan]
    assert judged(values, statistic=statistic, min=value, max=f"{value / 1e3} km").met
    assert not judged(values, statistic=statistic, max=value - 0.5).met
    assert not judged(values, statistic=statistic, min=value + 0.5).met


def test_a_metric_without_values_meets_nothing():
    assert not judged(np.full(3, np.nan), max=1).met
    assert not judged(np.full(3, np.nan), max=1, confidence=0.9).met


def test_a_confidence_moves_the_limit_to_the_bound():
    high = stats.ttest_1samp(VALUES, 0, alternative="less").confidence_interval(0.9).high
    assert judged(max=high + 1, confidence=0.9).met
    assert not judged(max=high - 1, confidence=0.9).met
    assert not judged(min=2 * 3350 - high + 1, confidence="90 %").met


@pytest.mark.parametrize(("statistic", "share"), [("median", 0.5), ("p95", 0.95)])
def test_a_quantile_is_bounded_by_order_statistics(statistic, share):
    expected = stats.quantile_test(VALUES, p=share).confidence_interval(0.9)
    assert judged(max=1, statistic=statistic, confidence=0.95).bounds == tuple(expected)


def test_it_takes_59_runs_to_bound_the_95th_percentile():
    wanted = {"max": 1e9, "statistic": "p95", "confidence": 0.95}
    assert judged(VALUES[:59], **wanted).met
    assert not judged(VALUES[:58], **wanted).met


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_a_share_has_exact_bounds_and_wilsons_interval(hits):
    values, test = 1.0 * (np.arange(20) < hits), stats.binomtest(hits, 20)
    found = judged(values, SHARE, max=0.5, confidence=0.95)
    assert found.bounds == pytest.approx(tuple(test.proportion_ci(0.9)))
    summary = statistics.summarise(values, SHARE)
    assert summary.ci95 == pytest.approx(tuple(test.proportion_ci(method="wilson")))


def test_no_failure_in_20_runs_is_shown_with_its_bound(cart):
    wanted = {"requirements.failed_share": {"max": "10 %", "confidence": 0.95}}
    few, enough = (simcore.run(cart, runs=runs, settings=wanted) for runs in (20, 29))
    assert few.failed_share_bound95 == pytest.approx(1 - 0.05 ** (1 / 20))
    assert "0 of 20 runs failed, which bounds the share at 13.9 %" in verdict(few)
    assert "below 13.91 % with 95 % confidence" in tables(few)[2].rows[0][2]
    assert (few.passed, enough.passed) == (False, True)


@pytest.mark.parametrize("wanted", [{"max": 0}, {"max": 0.1, "statistic": "max"}])
def test_a_confidence_that_no_runs_can_give_is_refused(cart, wanted):
    settings = {"requirements.failed_share": wanted | {"confidence": 0.9}}
    with pytest.raises(simcore.InputError, match="no number of runs"):
        simcore.run(cart, settings=settings)


def test_a_summary_has_students_interval_within_the_metrics_range():
    values = np.array([0.0, 0.0, 1.0, 3.0, np.nan])
    low, high = stats.ttest_1samp(values[:4], 0).confidence_interval()
    free = statistics.summarise(values, MetricInfo())
    assert (free.mean, free.median, free.count, free.ci95) == (
        1,
        0.5,
        4,
        pytest.approx((low, high)),
    )
    assert statistics.summarise(values, MetricInfo(lower=0.0, upper=3.0)).ci95 == (0.0, 3.0)
    assert np.isnan(statistics.summarise(values[:1], MetricInfo()).ci95).all()
    assert statistics.summarise(1e200 * values, MetricInfo()).ci95[1] == pytest.approx(1e200 * high)


def test_the_consistency_band_is_that_of_chi_square():
    low, high = stats.chi2.ppf([0.025, 0.975], 12) / 12
    info = MetricInfo(freedom=3)
    means = [0.999 * low, 1.001 * low, 0.999 * high, 1.001 * high]
    found = [statistics.summarise(np.full(4, mean), info).verdict for mean in means]
    assert found == ["underconfident", "consistent", "consistent", "overconfident"]


def test_the_standard_metrics_declare_their_ranges(cart):
    info = simcore.run(cart, settings={"metrics.signed": {"kind": "mean", "of": ["east"]}}).info
    ranges = {name: (each.lower, each.upper) for name, each in info.items()}
    assert ranges["estimation_rmse"] == ranges["anees"] == (0, np.inf)
    assert ranges["time_saturated"] == (0, pytest.approx(2.1))
    assert ranges["signed"] == (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("state", "biases"), [("a_bias", {}), ("offset", {"offset": "imu.a_east"})]
)
def test_an_estimated_bias_is_scored_and_plotted_against_the_true_one(cart, state, biases):
    states = {"east": "m", "v_east": "m/s", state: "m/s^2"}
    model = {"kind": "linear", "states": states, "inputs": {"a": "m/s^2"}, "spread": {state: 0.5}}
    model |= {"a": [[0, 1, 0], [0, 0, -1], [0, 0, 0]], "b": [[0], [1], [0]]}
    settings = {
        "plant.noise": 0,
        "controller": "open-loop",
        "model": model | {"known": {"a": "imu.a_east"}},
        "sensors.imu": {"kind": "output", "of": ["a_east"], "bias_sigma": 0.5},
        "score": {"biases": biases, "estimation": [state]},
    }
    result = simcore.run(cart, runs=400, settings=settings)
    assert result.metrics["anees"].covers == tuple(states)
    assert result.metrics["anees"].mean == pytest.approx(1, abs=0.15)
    assert "Sensor biases" in loop_figures(result)
    settings["faults.jump"] = {"kind": "bias", "target": "sensors.imu", "size": 2, "onset": 1}
    history = simcore.run(cart, runs=1, settings=settings).histories[0]
    assert history[state] == pytest.approx(history["bias.imu.a_east"] + 2 * (history.time >= 1))
