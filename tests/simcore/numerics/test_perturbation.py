"""The streams of runs that are perturbed from others."""

import numpy as np
import pytest
from scipy import stats

import simcore
from simcore.doubts import collecting
from simcore.numerics.perturbation import root_streams
from simcore.numerics.random import Random

CHAINS = {"7": "run 1 2:0.6 7:0.28", "8": "run 1 2:0.6 anew sensors.a"}


def test_a_chain_is_its_steps_one_after_the_other():
    first, second, third = Random(3, [1, 2, 7]).child("x").normal(2000).T
    streams = root_streams(3, [7], CHAINS).child("x")
    found = np.vstack([streams.normal(20) for _ in range(100)])[:, 0]
    np.testing.assert_allclose(found, 0.96 * (0.8 * first + 0.6 * second) + 0.28 * third)


def test_uniform_values_stay_uniform_and_close():
    near = root_streams(3, [7], CHAINS).uniform(4000)[:, 0]
    start = Random(3, [1]).uniform(4000)[:, 0]
    assert stats.kstest(near, "uniform").pvalue > 1e-3
    assert np.corrcoef(stats.norm.ppf([near, start]))[0, 1] == pytest.approx(0.96 * 0.8, abs=0.03)


def test_a_run_draws_the_same_in_any_batch_and_ordinary_runs_are_untouched():
    batch = root_streams(3, [5, 7, 8], CHAINS).child("x").tiled(2).uniform(9)
    alone = root_streams(3, [7], CHAINS).child("x").uniform(9)
    np.testing.assert_array_equal(batch[:, [1, 4]], np.hstack([alone, alone]))
    np.testing.assert_array_equal(batch[:, :1], Random(3, [5]).child("x").uniform(9))


@pytest.mark.parametrize(
    ("stream", "anew"), [("sensors.a", True), ("sensors.a/noise", True), ("sensors.ab", False)]
)
def test_named_streams_are_drawn_anew(stream, anew):
    found = root_streams(3, [8], CHAINS).child(stream).normal(3)
    assert np.array_equal(found, Random(3, [8]).child(stream).normal(3)) == anew


def test_a_step_replaces_a_generator_with_the_square_of_its_size_and_warns():
    runs = range(1, 1001)
    streams = root_streams(0, runs, {str(run): f"run 0 {run}:0.6" for run in runs})
    with collecting(runs) as doubts:
        firsts = np.array([streams.generator(column).random() for column in range(1000)])
    assert np.mean(firsts != Random(0, [0]).generator(0).random()) == pytest.approx(0.36, abs=0.05)
    assert [each.kind for each in doubts.found()] == ["rare-event"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"perturbed.7": "run 1 2:1.5"}, "perturbed: expected a run and its steps of at most 1"),
        ({"perturbed.seven": "run 1"}, "perturbed.seven: expected the number of a run"),
        ({"perturbed.7": "run 1", "sampling": "saltelli"}, 'needs the `sampling` "random"'),
    ],
)
def test_a_wrong_chain_is_refused(settings, message):
    with pytest.raises(simcore.InputError, match=message):
        simcore.run("path-following", settings=settings)
