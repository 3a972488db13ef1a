import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import expm

from simcore.numerics import matrices
from simcore.numerics.integration import discretise_noise, linear_step
from simcore.numerics.random import Random


@pytest.mark.parametrize("seed", range(10))
def test_stacked_algebra_matches_numpy(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 7, size=2)
    a = rng.normal(size=(n, m, rng.choice([1, 5]))) * (rng.random((n, m, 1)) < 0.7)
    b, plus = rng.normal(size=(m, n, rng.choice([1, 5]))), rng.normal(size=(n, n, 5))
    product = np.moveaxis(np.moveaxis(a, 2, 0) @ np.moveaxis(b, 2, 0), 0, 2)
    assert_allclose(matrices.multiply(a, b, plus=plus, scale=-2), plus - 2 * product, atol=1e-12)
    wide = rng.normal(size=(n, n + m, 5))
    square = np.einsum("ikr,jkr->ijr", wide, wide)
    factor = np.moveaxis(np.linalg.cholesky(np.moveaxis(square, 2, 0)), 0, 2)
    assert_allclose(matrices.cholesky(square), factor, atol=1e-10)
    assert_allclose(matrices.triangularise(wide), factor, atol=1e-10)
    solved = matrices.solve_factored(factor, plus)
    assert_allclose(np.einsum("ikr,kjr->ijr", square, solved), plus, atol=1e-8)


def test_a_singular_matrix_is_factored_and_an_indefinite_one_is_marked():
    factor = matrices.cholesky(np.dstack([np.ones((2, 2)), [[1, 2], [2, 1]]]))
    assert_array_equal(factor[:, :, 0], [[1, 0], [1, 0]])
    assert np.isnan(factor[1, 1, 1])


def test_draws_are_normal_to_the_tails_and_independent():
    draws = Random(0, range(1000), "a").normal(2000)
    assert stats.kstest(draws.ravel()[:400_000], "norm").pvalue > 1e-3
    beyond = 2 * stats.norm.sf(3.8) * draws.size
    assert abs((np.abs(draws) > 3.8).sum() - beyond) < 4 * np.sqrt(beyond)
    other = Random(0, range(1000), "b").normal(2000)
    for first, second in ((draws[1:], draws[:-1]), (draws[:, 1:], draws[:, :-1]), (draws, other)):
        assert abs(np.mean(first * second)) < 4 / np.sqrt(first.size)
    assert stats.kstest(Random(1, range(100)).uniform(1000).ravel(), "uniform").pvalue > 1e-3


def test_a_linear_step_with_its_own_matrix_per_run_is_exact():
    rng = np.random.default_rng(0)
    a, forcing, state = 5 * rng.normal(size=(3, 3, 4)), rng.normal(size=(3, 4)), np.ones((3, 4))
    for run, ours in enumerate(linear_step(a, forcing, state, 0.3).T):
        joint = np.block([[a[:, :, run], forcing[:, [run]]], [np.zeros((1, 4))]])
        assert_allclose(ours, (expm(0.3 * joint) @ np.ones(4))[:3], rtol=1e-11)


def test_the_noise_of_a_very_fast_mode_reaches_its_steady_variance():
    assert discretise_noise(np.array([[-900.0]]), np.array([[18.0]]), 2.0) == pytest.approx(0.01)
