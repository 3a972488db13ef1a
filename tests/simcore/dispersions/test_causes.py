"""The ranking of draws, and Sobol indices."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simcore
from simcore.dispersions import saltelli
from simcore.reports.tables import tables
from simcore.results.causes import rank, worst_runs

FAILING = {
    "one tail": lambda x: x > 1,
    "both tails": lambda x: abs(x) > 1.5,
    "a band": lambda x: abs(x - 0.5) < 0.2,
    "stripes": lambda x: np.sin(6 * x) > 0.5,
    "five runs": lambda x: x >= np.sort(x)[-5],
}


def six_draws(rng, runs):
    draws = {name: rng.normal(size=runs) for name in "abcde"}
    return draws | {"f": rng.choice([1.0, 2.0, 3.0], runs, p=[0.6, 0.37, 0.03])}


@pytest.mark.parametrize("fails", FAILING.values(), ids=FAILING)
def test_the_cause_of_failures_comes_first_and_alone(fails):
    draws = six_draws(np.random.default_rng(0), 300)
    bad = fails(draws["d"])
    causes = rank(draws, bad * 1.0, bad=bad)
    assert causes[0].draw == "d"
    assert [each.named for each in causes] == [True] + [False] * 5


def test_shares_and_ranges_are_those_of_the_effect():
    draws = six_draws(np.random.default_rng(0), 4000)
    bad = draws["f"] == 2
    first = rank(draws, bad * 1.0, bad=bad)[0]
    assert (first.between, first.bad_inside, first.bad_outside) == ((2, 2), 1, 0)
    metric = 2 * draws["b"] + draws["e"]
    causes = rank(draws, metric, bad=worst_runs(metric))
    spearman = 6 / np.pi * np.arcsin(np.sqrt([0.8, 0.2]) / 2)
    assert [each.draw for each in causes if each.named] == ["b", "e"]
    assert_allclose([each.share for each in causes[:2]], spearman**2, atol=0.04)


def test_among_six_draws_chance_is_six_times_as_likely():
    draws = six_draws(np.random.default_rng(0), 40)
    bad = draws["a"] > 0
    alone, among = (rank(each, bad * 1.0, bad=bad)[0] for each in ({"a": draws["a"]}, draws))
    assert among.p_value / alone.p_value == pytest.approx(6)


def test_noise_has_no_cause():
    rng, named = np.random.default_rng(0), 0
    for share in [0.02, 0.1, 0.5, None] * 50:
        outcome = rng.standard_cauchy(200) if share is None else (rng.random(200) < share) * 1.0
        causes = rank(six_draws(rng, 200), outcome, bad=worst_runs(outcome))
        named += any(each.named for each in causes)
    assert named <= 6  # 200 trials at 1 % give more once in 230 times


@pytest.mark.parametrize(
    "limit",
    [{"abort.d": {"signal": "d", "above": 2.5, "below": -2.5}}, {"requirements.d.max": 2.5}],
)
def test_the_report_names_the_one_of_six_dispersions_that_fails_runs(formula, limit):
    scenario = formula("abcdef", **{"metrics.d": {"kind": "rms", "of": ["d"]}}, **limit)
    result = simcore.run(scenario, runs=100)
    assert result.to_json()["causes"]["failures"][0]["draw"] == "plant.d"
    (table,) = [each for each in tables(result) if each.title == "Causes of lost runs"]
    assert [row[0] for row in table.rows if "a cause" in row] == [table.rows[0][0]] == ["plant.d"]


def by_factor(study, outcome, key):
    return {row["factor"]: row[key] for row in study.findings["indices"][outcome]}


def test_the_ishigami_function_has_its_known_indices(formula):
    alone, second, mixed = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = alone + second + mixed
    study = simcore.sensitivity(formula("abc"), metric="y")
    known = {"first_order": [alone, second, 0, 0], "total": [alone + mixed, second, mixed, 0]}
    for key, parts in known.items():
        for name, part in zip(["plant.a", "plant.b", "plant.c", "noise"], parts, strict=True):
            assert by_factor(study, "y", key)[name] == pytest.approx(part / variance, abs=0.03)
            low, high = by_factor(study, "y", f"{key}_ci95")[name]
            assert low <= part / variance <= high < low + 0.15


def test_noise_is_a_factor_of_its_own(formula):
    scenario = formula("de", **{"plant.spread.offset": np.pi / 3})  # a third of d's variance
    total = by_factor(simcore.sensitivity(scenario, metric="y", runs=4000), "y", "total")
    assert total == pytest.approx({"plant.d": 0.75, "noise": 0.25, "plant.e": 0}, abs=0.04)
    assert total["plant.e"] == 0


def test_a_run_of_the_sample_is_the_same_in_any_batch():
    whole = saltelli.shares(range(200), range(3), seed=4)
    assert_allclose(saltelli.shares([77, 140], range(3), seed=4), whole[:, [77, 140]], rtol=0)


def test_lost_runs_count_as_the_worst_and_have_indices_of_their_own(formula):
    scenario = formula("de", **{"abort.e": {"signal": "e", "above": 2}})
    with pytest.warns(simcore.DoubtWarning, match="worst value"):
        study = simcore.sensitivity(scenario, metric="y", runs=256)
    assert study.findings["replaced"] == study.findings["failed"] > 0
    expected = {"plant.e": 1, "plant.d": 0, "noise": 0}
    assert by_factor(study, "failures", "total") == pytest.approx(expected, abs=0.1)
    assert by_factor(study, "y", "total")["plant.e"] > 0.2


def test_the_command_stores_its_study_and_report(command, cart, tmp_path):
    file, out = tmp_path / "cart.toml", tmp_path / "out"
    file.write_text(cart.to_toml())
    status, _, errors = command("sensitivity", file)
    assert (status, "has none to vary" in errors) == (2, True)
    fault = 'faults.f={kind="bias", target="sensors.fix", size=9, onset={low=0, high=2}}'
    flags = ["--set", fault, "--runs", 32, "--metric", "estimation_rmse", "--out", out, "--json"]
    status, printed, _ = command("sensitivity", file, *flags)
    found = json.loads(printed)
    assert (status, found["indices"]["estimation_rmse"][0]["factor"]) == (0, "faults.f.onset")
    assert simcore.load(out).to_json() == found
    assert "Sobol indices of estimation_rmse" in (out / "report.html").read_text()
