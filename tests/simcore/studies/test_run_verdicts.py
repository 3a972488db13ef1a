"""Requirements judged run by run, and the worst run and the causes that follow from them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

import simcore
from simcore.reports.tables import tables, verdict

NAN = np.nan


@pytest.fixture
def judged(made):
    """Return a function that makes a result from values and a requirement for each metric."""

    def make(failed=(), diverged=(), **metrics):
        count = len(next(iter(metrics.values()))[0])
        result = made(np.where(np.isin(range(count), failed), NAN, 0.0), diverged=diverged)
        wanted = {name: limits for name, (_, limits) in metrics.items() if limits}
        settings = {"requirements": {"failed_share": {"max": 1}, **wanted}}
        return replace(
            result,
            scenario=result.scenario.with_settings(settings),
            values={name: np.array(values, dtype=float) for name, (values, _) in metrics.items()},
            info=dict.fromkeys(metrics, result.info["error"]),
            draws={},
        )

    return make


@pytest.mark.parametrize(
    ("values", "met", "worst_value"),
    [
        ([2, 5, 10], True, 10),
        ([2, 5, 11], False, 11),
        ([-4, 5, 11], False, -4),
        ([2, NAN, 5], False, 2),
    ],
)
def test_every_holds_only_if_each_run_has_a_value_within(judged, values, met, worst_value):
    _, found = judged(miss=(values, {"min": 1, "max": 10, "statistic": "every"})).requirements
    assert (found.met, found.value) == (met, worst_value)


def test_every_is_not_met_by_a_failure_that_is_allowed(judged):
    result = judged(failed=[1], miss=([2, NAN], {"max": 10, "statistic": "every"}))
    assert [each.met for each in result.requirements] == [True, False]
    assert not result.outside.any()


@pytest.mark.parametrize(("statistic", "value"), [("p99.7", 997), ("p0.3", 3), ("p50", 500)])
def test_any_percentile_is_judged(judged, statistic, value):
    _, found = judged(miss=(range(1001), {"max": 600, "statistic": statistic})).requirements
    assert (found.value, found.met) == (pytest.approx(value), value < 600)
    assert (found.outside, found.missing, found.runs_needed) == (400, 0, None)


def test_a_percentile_beside_an_infinite_run_is_a_number(judged):
    values = [*range(20), np.inf]
    _, found = judged(miss=(values, {"max": 30, "statistic": "p95"})).requirements
    assert (found.value, found.met) == (19, True)


@pytest.mark.parametrize("statistic", ["p100", "p0", "p", "p-5", "p9e1", "P95", "all"])
def test_an_unknown_statistic_is_refused(cart, statistic):
    settings = {"requirements.estimation_rmse": {"max": 1, "statistic": statistic}}
    with pytest.raises(simcore.InputError, match=r"statistic: expected .* percentile"):
        simcore.run(cart, settings=settings)


def test_too_few_runs_for_a_percentile_are_named(judged):
    result = judged(miss=(range(40), {"max": 50, "statistic": "p99.7"}))
    assert result.passed
    assert "miss needs 334 runs to show its p99.7" in verdict(result)


@pytest.mark.parametrize(
    "limits", [{"max": 1e4, "statistic": "p99.7"}, {"min": 0.5, "statistic": "p0.3"}]
)
def test_a_percentile_is_bounded_once_the_extreme_run_bounds_it(judged, limits):
    assert binom.cdf(997, 998, 0.997) >= 0.95 > binom.cdf(996, 997, 0.997)
    short, enough = (
        judged(miss=(range(1, n + 1), limits | {"confidence": 0.95})) for n in (997, 998)
    )
    assert (short.passed, short.requirements[1].runs_needed) == (False, 998)
    assert (enough.passed, enough.requirements[1].runs_needed) == (True, None)


def test_a_met_mean_does_not_hide_a_run_far_outside(judged):
    result = judged(miss=([1] * 7 + [96] + [1] * 32, {"max": 10}))
    assert result.passed
    assert "All requirements" not in verdict(result)
    assert "outside in 1 of 40 runs (run 7 has 96 m for at most 10 m)" in verdict(result)
    assert "1 outside" in repr(result)
    assert result.to_json()["requirements"][1]["outside"] == 1


@pytest.mark.parametrize(
    ("metrics", "worst"),
    [
        ({"height": ([5, 3, 9], {"min": 1})}, 1),
        ({"apogee": ([99, 80, 111], {"min": 90, "max": 110})}, 1),
        ({"a": ([1, 1, 9], None), "b": ([1, 7, 2], {"max": 5, "statistic": "max"})}, 1),
        ({"a": ([1, 1, 99], {"max": 50}), "b": ([5.1, 5.2, 4.9], {"max": 5})}, 1),
        ({"a": ([1, 1, 9], None), "b": ([1, NAN, 2], {"max": 5, "statistic": "every"})}, 1),
        ({"a": ([1, 9, 1], None), "b": ([0, 0, 0], {"max": 0})}, 1),
        ({"a": ([1, 2, 9], {"max": 5}), "diverged": [1]}, 1),
        ({"a": ([1, NAN, 9], {"max": 5}), "failed": [1]}, 1),
    ],
)
def test_the_worst_run_follows_the_requirements(judged, metrics, worst):
    assert judged(**metrics).worst == worst


def test_the_causes_of_a_lower_limit_lie_at_the_low_end(judged):
    thrust = np.linspace(0, 1, 100)
    result = judged(effort=(np.cos(99 * thrust), None), apogee=(thrust, {"min": -1}))
    result = replace(result, draws={"thrust": thrust}, draw_units={"thrust": ""})
    (cause,) = result.causes["apogee"]
    assert cause.named
    assert cause.between[1] < 0.15
    assert "Causes of apogee" in [each.title for each in tables(result)]


def test_a_share_between_two_limits_loses_no_run(judged):
    result = judged(covers=([1] * 19 + [0], {"min": 0.9, "max": 0.99}))
    result = replace(result, info={"covers": replace(result.info["covers"], share=True)})
    assert result.passed
    assert result.survived.all()


def test_a_summary_has_sigma_extremes_and_percentiles(judged):
    result = judged(miss=([NAN, *range(101)], None))
    found = result.to_json()["metrics"]["miss"]
    assert found["sigma"] == pytest.approx(np.sqrt(101 * 102 / 12))
    assert [found[key] for key in ("min", "p1", "p5", "p95", "p99", "max")] == [
        0,
        1,
        5,
        95,
        99,
        100,
    ]
    assert tables(result)[1].rows == [["miss", "29.3", "0", "1", "5", "95", "99", "100", "m"]]
