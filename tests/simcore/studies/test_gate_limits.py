"""Each limit of the gate, approached from both sides."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import simcore
from simcore.studies import evidence

pytestmark = pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")
LEVEL = 0.005 / 2  # shared between the one metric and the failures


def around(mean, sigma, runs):
    return mean + sigma * stats.zscore(np.arange(runs), ddof=1)


def first(count, value, values):
    return np.where(np.arange(len(values)) < count, value, values)


@pytest.mark.parametrize(
    ("worse", "expected"), [("higher", -3), ("lower", 3), ("either", 3), ("further from 1", -2)]
)
def test_worsening_follows_the_metrics_direction(worse, expected):
    assert evidence.worsening(0.5, 3.5, worse) == expected


def test_percent_is_of_the_old_size():
    assert evidence.percent(-3, -4) == 25
    assert np.isnan(evidence.percent(1, 0))


@pytest.mark.parametrize(("hits", "old_hits"), [(9, 2), (30, 11), (2, 1)])
def test_a_rise_is_held_to_the_hypergeometric_tail(hits, old_hits):
    chance = stats.hypergeom.sf(hits - 1, 30 + 50, hits + old_hits, 30)
    assert evidence.share_has_risen(hits, 30, (old_hits, 50), 1.001 * chance)
    assert not evidence.share_has_risen(hits, 30, (old_hits, 50), 0.999 * chance)
    assert not evidence.share_has_risen(old_hits, 50, (hits, 30), 0.5)


@pytest.mark.parametrize("sigma", [0.02, 3.0])
def test_welchs_margin_is_scipys(sigma):
    test = stats.ttest_ind(around(0, sigma, 4), around(0, 0.5, 9), equal_var=False)
    margin = evidence.welch_margin((sigma, 4), (0.5, 9), 0.05)
    assert margin == pytest.approx(test.confidence_interval(0.9).high)
    assert evidence.welch_margin((np.inf, 4), (sigma, 9), 0.05) == np.inf


@pytest.mark.parametrize("sigma", [0.01, 0.3, 1.0, 1.7, 4.0, 11.0])
def test_the_runs_needed_are_the_fewest_that_see_the_change(sigma):
    runs = np.arange(2, 1000)
    seen = stats.t.ppf(0.99, runs - 1) * sigma / np.sqrt(runs) <= 2.0
    assert evidence.runs_to_see(2.0, sigma, 0.01) == runs[seen][0]


@pytest.mark.parametrize(
    ("usual", "worse", "limit"),
    [
        ([0.0] + [0.2] * 39, "higher", 0.6),
        ([-5.0, -4, -3] * 10, "higher", -1),
        ([4.0, 6, 8] * 10, "lower", 0),
        ([4.0, 6, 8] * 10, "either", 12),
        ([2.0] * 30, "further from 1", 6),
    ],
)
def test_a_run_is_wild_at_three_times_the_worst_from_zero_or_from_the_centre(usual, worse, limit):
    step = -0.01 if worse == "lower" else 0.01
    wild = evidence.wild_runs(np.array([limit - step, limit + step]), np.array(usual), worse)
    assert wild.tolist() == [False, True]


@pytest.mark.parametrize(
    ("worse", "mean", "limit"),
    [("higher", 10, 16 * 1.6**3), ("higher", -10, 152), ("either", 10, 172)],
)
def test_format_1_takes_its_worst_run_to_be_three_sigmas_out(gate, made, worse, mean, limit):
    before = around(mean, 2, 20)
    for factor, reason in [(0.99, "within chance"), (1.01, "1 of 20 runs are wild")]:
        results = made(before, worse=worse), made(first(1, factor * limit, before), worse=worse)
        assert gate(*results, version=1)[1]["reason"] == reason


def test_wild_runs_pull_the_mean_by_their_distance_from_it(gate, made):
    before = around(10, 1, 20)
    now = made(first(2, 110.0, before), seed=1)
    assert gate(before, now, tolerance=9.9)[1]["reason"] == "2 of 20 runs are wild"
    assert gate(before, now, tolerance=10.1)[1]["reason"] == "within chance"


def test_an_infinite_run_is_wild_even_where_nothing_gives_a_scale(gate, made):
    now = made(first(1, np.inf, np.zeros(20)), seed=1)
    assert gate(np.zeros(20), now)[1]["reason"] == "1 of 20 runs are wild"


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("mean", "verdict"),
    [(-0.189, "WORSE"), (-0.191, "holds"), (-0.209, "holds"), (-0.211, "improved")],
)
def test_a_sure_change_must_also_exceed_the_tolerance(gate, made, seed, mean, verdict):
    _, row = gate(np.full(12, -0.2), made(np.full(12, mean), seed=seed))
    assert (row["verdict"], row["runs_needed"]) == (verdict, None)
    assert (row["baseline"], row["mean"], row["tolerance"]) == pytest.approx((-0.2, mean, 0.01))


@pytest.mark.parametrize(("seed", "ignored", "seen"), [(0, 5e-7, 2e-6), (1, 5e-10, 2e-9)])
@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_a_tolerance_of_zero_ignores_only_rounding(gate, made, seed, ignored, seen, size):
    before = size * (np.ones(12) if seed else np.arange(1.0, 13.0))
    for share, verdict in [(ignored, "holds"), (seen, "WORSE")]:
        now = made(before * (1 + share), seed=seed)
        assert gate(before, now, tolerance=0)[1]["verdict"] == verdict


@pytest.mark.parametrize("seed", [0, 1])
def test_no_number_of_runs_is_asked_for_a_tolerance_of_zero(gate, made, seed):
    before = around(5, 1, 12)
    assert gate(before, made(before[::-1], seed=seed), tolerance=0)[1]["runs_needed"] is None


def test_noisy_pairs_ask_for_the_runs_that_students_test_needs(gate):
    before, runs = around(5, 1, 12), np.arange(2, 1000)
    study, row = gate(before, before + around(0, 0.3, 12))
    needed = runs[stats.t.ppf(1 - LEVEL / 2, runs - 1) * 0.3 / np.sqrt(runs) <= 0.25][0]
    assert row["runs_needed"] == study.findings["runs_needed"] == needed


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("against", "sure"), [(0, True), (1, False)])
def test_the_sign_test_counts_runs_for_and_against_but_no_ties(gate, sign, against, sure):
    before = around(5, 1, 20)
    changes = sign * np.array([3, *[0.01] * 9, -0.01 * against, *[0] * 9])
    _, row = gate(before, before + changes, tolerance=0.1)
    assert row["verdict"] == ({1: "WORSE", -1: "improved"}[sign] if sure else "holds")
    unsure = {1: "within chance", -1: ""}[sign]
    assert row["reason"] == ("in 10 of 20 runs" if sure else unsure)


@pytest.mark.parametrize("runs", [12, 40])
def test_the_runs_that_both_have_are_paired(gate, runs):
    values = 5 + np.sin(np.arange(40))
    assert gate(values[:20], 1.1 * values[:runs])[1]["reason"] == "in {0} of {0} runs".format(
        min(runs, 20)
    )


def test_unpaired_runs_can_still_fail_a_check_on_the_same_seed(gate):
    before = around(5, 0.1, 12)
    assert gate(before, np.r_[before, before + 2, before + 2])[1]["verdict"] == "WORSE"


def test_one_pair_decides_nothing(gate):
    _, row = gate(np.array([1, 2, np.nan]), np.array([np.nan, 3, 1]))
    assert (row["verdict"], row["runs_needed"]) == ("holds", 10)


def test_a_metric_that_is_gone_or_in_another_unit_is_missing(gate, made):
    usual = made(around(5, 1, 4))
    for change in (
        {"values": {}, "info": {}},
        {"values": {"error": first(3, np.nan, np.ones(4))}},
        {"info": {"error": replace(usual.info["error"], unit="ft")}},
        {"info": {"error": replace(usual.info["error"], unit="s")}},
    ):
        study, row = gate(usual, replace(usual, **change))
        assert (study.verdict, row["verdict"]) == ("Worse than baseline.toml: error.", "MISSING")


@pytest.mark.parametrize(("mended", "passed"), [(0, False), (1, True)])
def test_runs_that_no_longer_fail_count_against_those_that_newly_do(gate, mended, passed):
    before, now = (first(count, np.nan, np.ones(60)) for count in (10, 19))
    assert gate(before, first(mended, 1.0, now))[0].passed == passed


def test_a_share_is_reported_with_its_interval_and_its_change(gate, made):
    before = made(first(2, np.nan, np.ones(20)), diverged=[5, 6], kind="covariance")
    now = made(first(6, np.nan, np.ones(40)), seed=1, diverged=range(9, 15), kind="covariance")
    findings = gate(before, now)[0].findings
    interval = stats.binomtest(6, 40).proportion_ci(method="wilson")
    for row in (findings["metrics"]["failed_share"], findings["warned"]["covariance"]):
        found = [row[key] for key in ("baseline", "mean", "percent", "tolerance")]
        assert [*found, *row["ci95"]] == pytest.approx([0.1, 0.15, 50, 0, *interval])
        assert (row["verdict"], row["reason"]) == ("holds", "6 of 40 runs")


@pytest.mark.parametrize(("version", "reason"), [(1, ""), (2, "in 12 of 12 runs")])
def test_only_format_2_knows_each_run_of_a_constant_metric(gate, tmp_path, version, reason):
    gate(np.ones(12), np.full(12, 1.1))
    file = tmp_path / "baseline.toml"
    file.write_text(file.read_text().replace("format = 3", f"format = {version}"))
    row = simcore.check(file).findings["metrics"]["error"]
    assert (row["verdict"], row["reason"]) == ("WORSE", reason)


@pytest.mark.parametrize(("lacking", "verdict"), [(17, "holds"), (18, "MISSING")])
def test_runs_without_a_value_are_counted_among_those_that_finished(gate, made, lacking, verdict):
    def result(failed, without, **options):
        values = first(failed + without, np.nan, np.ones(60))
        return replace(
            made(first(failed, np.nan, np.ones(60)), **options), values={"error": values}
        )

    chance = stats.hypergeom.sf(lacking - 1, 40 + 30, lacking + 3, 40)
    assert (chance < LEVEL) == (verdict == "MISSING")
    before = result(18, 3, diverged=range(48, 60))
    assert gate(before, result(20, lacking, seed=1))[1]["verdict"] == verdict


@pytest.mark.parametrize(("lacking", "verdict"), [(6, "holds"), (7, "MISSING")])
def test_a_sound_baseline_has_all_its_runs_to_be_counted(gate, made, lacking, verdict):
    def result(without, **options):
        return replace(made(first(without, np.nan, np.ones(12)), **options), failures=[])

    chance = stats.hypergeom.sf(lacking - 1, 24, lacking, 12)
    assert (chance < LEVEL) == (verdict == "MISSING")
    assert gate(result(0), result(lacking, seed=1))[1]["verdict"] == verdict
    assert gate(result(1), result(7, seed=1))[1]["verdict"] == "holds"
