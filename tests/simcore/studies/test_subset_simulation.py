"""The sampler of rare events, on functions of two standard normal values."""

import numpy as np
import pytest
from scipy import stats

from simcore.studies.subset_simulation import subset_simulation


def sampled(function, limit, runs, seed=0):
    normals, random = np.empty((2, runs)), np.random.default_rng([1, seed])

    def score(new, lineage):
        new = slice(new.start, new.stop)
        fresh, step = random.normal(size=(2, new.stop - new.start)), lineage.steps[new]
        if lineage.parents[new.start] >= 0:
            fresh = np.sqrt(1 - step**2) * normals[:, lineage.parents[new]] + step * fresh
        normals[:, new] = fresh
        return function(*fresh)

    return subset_simulation(score, limit, runs=runs, seed=seed)


def test_one_in_ten_million_is_reached_within_the_runs():
    tail = sampled(lambda a, b: a, stats.norm.isf(1e-7), 200_000)
    probability, low, high = tail.estimate()
    assert probability == pytest.approx(1e-7, rel=0.3)
    assert low < probability < high < 2 * low
    assert (tail.runs <= 200_000, tail.warnings()) == (True, [])


def test_the_intervals_are_as_wide_as_the_estimates_scatter():
    found = [sampled(lambda a, b: a, 3.5, 10_000, seed).estimate() for seed in range(40)]
    estimates, low, high = np.log(found).T
    assert np.mean(estimates) == pytest.approx(stats.norm.logsf(3.5), abs=0.12)
    assert np.mean(high - low) / (2 * 1.96) == pytest.approx(np.std(estimates), rel=0.35)


def test_a_second_mode_of_another_steepness_draws_a_warning():
    def two_modes(a, b):
        return np.maximum(a - 5.2, 3 * (b - 5))

    said = [" ".join(sampled(two_modes, 0, 200_000, seed).warnings()) for seed in range(4)]
    assert sum("another steepness" in each for each in said) >= 3


def test_a_limit_out_of_reach_gives_a_bound_above_the_truth():
    tail = sampled(lambda a, b: a, 7.0, 20_000)
    probability, low, high = tail.estimate()
    assert (low, high) == (0.0, probability)
    assert stats.norm.sf(7.0) < probability < 1e-5
    assert "only an upper bound" in tail.warnings()[-1]


def test_a_plateau_on_the_way_draws_a_warning():
    tail = sampled(lambda a, b: np.where(a > 4.5, a, np.minimum(a, 2.0)), 4.6, 20_000)
    assert "plateau" in tail.warnings()[0]
    assert tail.estimate()[0] > 0


def test_a_common_failure_takes_only_the_first_plain_runs():
    tail = sampled(lambda a, b: 1.0 * (a > 0), 0.5, 200_000)
    assert (tail.runs, tail.warnings()) == (2000, [])
    assert tail.estimate()[1:] == pytest.approx(
        stats.binomtest(int(tail.hits.sum()), 2000).proportion_ci()
    )
