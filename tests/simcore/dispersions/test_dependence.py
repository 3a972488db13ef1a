"""Correlated and tied dispersions."""

import numpy as np
import pytest
from scipy import stats

import simcore

NORMAL = {"sigma": 1.0}


def drawn(formula, dispersions, runs=4000, **keywords):
    tables = {f"plant.{name}": table for name, table in dispersions.items()}
    result = simcore.run(formula("", dispersions=tables), runs=runs, histories=0, **keywords)
    return {name.removeprefix("plant."): values for name, values in result.draws.items()}


def test_normal_dispersions_have_the_stated_correlations(formula):
    third = {"mean": 5, "sigma": 3, "correlation": {"plant.a": -0.5, "plant.b": 0.1}}
    tables = {"a": NORMAL, "b": {"sigma": 2, "correlation": {"plant.a": 0.7}}, "c": third}
    values = np.array(list(drawn(formula, tables).values()))
    right = [[1, 0.7, -0.5], [0.7, 1, 0.1], [-0.5, 0.1, 1]]
    np.testing.assert_allclose(np.corrcoef(values), right, atol=0.05)
    np.testing.assert_allclose(values.std(axis=1), [1, 2, 3], rtol=0.04)


def test_other_distributions_keep_their_shape_and_get_the_rank_correlation_of_the_copula(formula):
    skewed = {"median": 2, "log_sigma": 1, "correlation": {"plant.a": 0.8}}
    found = drawn(formula, {"a": {"low": 1, "high": 3}, "b": skewed})
    assert stats.kstest(found["a"], stats.uniform(1, 2).cdf).pvalue > 1e-3
    assert stats.kstest(found["b"], stats.lognorm(1, scale=2).cdf).pvalue > 1e-3
    right = 6 / np.pi * np.arcsin(0.8 / 2)
    assert stats.spearmanr(found["a"], found["b"]).statistic == pytest.approx(right, abs=0.025)


def test_tied_dispersions_share_their_quantile(formula):
    tables = {
        "a": {"tied_to": "plant.d"},
        "b": {"low": 0, "high": 1, "tied_to": "plant.a", "opposite": True},
        "c": {"choice": [7, 9], "tied_to": "plant.b", "opposite": True},
        "d": {"mean": 1, "sigma": 2},
    }
    found = drawn(formula, tables, runs=50)
    np.testing.assert_array_equal(found["a"], found["d"])
    np.testing.assert_allclose(found["b"], stats.norm(1, 2).sf(found["d"]))
    np.testing.assert_array_equal(found["c"], np.where(found["d"] > 1, 9, 7))
    np.testing.assert_allclose(found["d"], drawn(formula, {"d": tables["d"]}, runs=50)["d"])


def test_a_run_draws_the_same_alone_and_other_dispersions_are_untouched(formula):
    tables = {"a": NORMAL, "b": {"sigma": 1, "correlation": {"plant.a": 1}}, "c": NORMAL}
    found = drawn(formula, tables, runs=9)
    np.testing.assert_allclose(found["a"], found["b"])
    assert drawn(formula, tables, index=7)["b"] == pytest.approx(found["b"][7])
    np.testing.assert_array_equal(found["c"], drawn(formula, {"c": NORMAL}, runs=9)["c"])


def test_a_tie_reaches_from_the_plant_to_a_sensor(tank):
    tables = {
        "plant.leak": {"low": 0, "high": 1, "tied_to": "sensors.gauge.bias.level"},
        "sensors.gauge.bias.level": {"low": "0 cm", "high": "10 cm"},
    }
    draws = tank({"dispersions": tables}).draws
    np.testing.assert_allclose(draws["plant.leak"], 10 * draws["sensors.gauge.bias.level"])


def test_a_new_shape_keeps_the_correlation(formula):
    scenario = formula("ab").with_settings(
        {"dispersions.plant.b.correlation": {"plant.a": 0.5}, "dispersions.plant.b": NORMAL}
    )
    table = scenario.specification.dispersions["plant.b"]
    assert (table.shape, table.correlation) == (NORMAL, {"plant.a": 0.5})


def with_a(coefficient):
    return {"correlation": {"plant.a": coefficient}}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"b": with_a(0.9), "c": with_a(-0.9)}, "plant.a, plant.b, plant.c: .* not positive semi"),
        ({"a": {"tied_to": "plant.b"}, "b": {"tied_to": "plant.a"}}, "a -> plant.b -> plant.a"),
        ({"a": {"tied_to": "plant.a"}}, "dispersions.plant.a.tied_to: the ties form a circle"),
        ({"a": {"tied_to": "plant.bb"}}, 'no dispersion "plant.bb"; did you mean "plant.b"'),
        ({"b": with_a(1.2)}, "correlation.plant.a: expected less than or equal to 1"),
        ({"a": with_a(0.5)}, "found its own key"),
        ({"a": {"correlation": {"plant.b": 0.1}}, "b": with_a(0.2)}, "give each pair once"),
        ({"a": {"tied_to": "plant.c"}, "b": with_a(0.2)}, 'is tied to "plant.c"; name that one'),
        ({"b": {"tied_to": "plant.c", **with_a(0.2)}}, "a tied dispersion has none of its own"),
        ({"b": {"opposite": True}}, "opposite: it needs `tied_to`"),
    ],
)
def test_an_impossible_dependence_is_refused(formula, tables, message):
    settings = {f"dispersions.plant.{name}": table for name, table in tables.items()}
    with pytest.raises(simcore.InputError, match=message):
        simcore.run(formula("abc", **settings))


def test_sobol_indices_take_dependent_dispersions_as_one_factor(formula):
    """y = 20 + offset + d, and e only moves with d: the variances are 1 and 4."""
    tables = {
        "plant.offset": NORMAL,
        "plant.d": {"sigma": 2},
        "plant.e": {"sigma": 1, "correlation": {"plant.d": 0.9}},
    }
    study = simcore.sensitivity(formula("", dispersions=tables), metric="y", runs=512)
    totals = {row["factor"]: row["total"] for row in study.findings["indices"]["y"]}
    right = {"plant.d & plant.e": 0.8, "plant.offset": 0.2, "noise": 0.0}
    assert totals == pytest.approx(right, abs=0.03)
    causes = {each.draw: each for each in study.results["the sample"].causes["y"]}
    assert (causes["plant.e"].named, causes["plant.e"].moves_with) == (True, ("plant.d",))
    assert causes["plant.offset"].moves_with == ()
    assert "a cause, or moves with one: plant.d" in study.results["the sample"]._repr_html_()
