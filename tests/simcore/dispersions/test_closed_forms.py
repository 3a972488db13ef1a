"""Sobol indices with lost runs, and the p-values of causes, against closed forms."""

import numpy as np
import pytest
from scipy.stats import chi2, spearmanr

import simcore
from simcore import Variable
from simcore.results.causes import rank


class Cliff(simcore.Plant):
    """Its cost is the fourth root of `a`, but a run fails if `b` is above 0.8."""

    states = (Variable("x"),)
    parameters = (Variable("a", value=0.5), Variable("b", value=0.5))
    outputs = (Variable("cost"),)

    def step(self, state, at, interval):
        return np.where(at["b"] > 0.8, np.nan, state)

    def output(self, state, at):
        return {"cost": at["a"] ** 0.25}


def test_lost_runs_count_as_the_worst_in_the_indices():
    """The worst cost, 1, lies 0.2 from the mean, and the best would lie 0.8 from it."""
    scenario = simcore.Scenario(
        duration=1,
        plant=Cliff,
        estimator={"kind": "truth"},
        controller={"kind": "open-loop", "rate": 1},
        dispersions={f"plant.{name}": {"low": 0, "high": 1} for name in "ab"},
        metrics={"cost": {"kind": "rms", "of": ["cost"]}},
    )
    with pytest.warns(simcore.DoubtWarning, match="count with the worst value"):
        study = simcore.sensitivity(scenario, metric="cost", runs=512)
    first = {row["factor"]: row["first_order"] for row in study.findings["indices"]["cost"]}
    mean, variance, lost = 4 / 5, 2 / 75, 0.2
    between = lost * (1 - lost) * (1.0 - mean) ** 2
    assert first["plant.b"] == pytest.approx(between / (between + (1 - lost) * variance), abs=0.04)


@pytest.mark.parametrize("draws", [1, 4])
def test_a_p_value_is_corrected_for_three_tests_of_each_draw(draws):
    """In a weak, even trend Spearman's test is the sharpest of the three."""
    values = np.arange(400.0)
    outcome = 0.25 * values + (values * 149) % 400
    spearman = chi2.sf(399 * spearmanr(values, outcome).statistic ** 2, 1)
    causes = rank({str(each): values for each in range(draws)}, outcome, bad=values % 10 == 0)
    assert causes[0].p_value == pytest.approx(3 * draws * spearman, rel=1e-9, abs=0)
