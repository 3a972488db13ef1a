"""Each kind of fault, on values that the tests choose."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from simcore import InputError, Variable
from simcore.contracts.roles import Target
from simcore.dispersions.distribution_table import Distribution
from simcore.faults import kinds
from simcore.faults.oscillation import Oscillation
from simcore.numerics.random import Random

RUNS = 4000
FREE = Target((Variable("height", "m"), Variable("width", "m")), "reading", {})
STOPPED = Target(
    (Variable("flap", "m", lower=-1.0, upper=2.0), Variable("slat", "m", lower=0.0, upper=5.0)),
    "effect",
    {"bent": {"flap": 1.5}},
)
HEALTHY = np.array([[0.5, -0.25, 1.5], [3.0, 4.0, 0.5]])
MANY = np.full((2, RUNS), 7.0)


def faulty(fault, values=HEALTHY, active=True, elapsed=0.0, time=0.0):
    runs = values.shape[1]
    return fault.apply(values, np.broadcast_to(active, runs), np.broadcast_to(elapsed, runs), time)


def random():
    return Random(0, range(RUNS))


def test_a_bias_is_added_by_name_and_in_its_unit():
    assert_allclose(faulty(kinds.Bias(FREE, {"width": "-30 cm"})) - HEALTHY, [[0] * 3, [-0.3] * 3])
    with pytest.raises(InputError, match=r"size\.depth"):
        kinds.Bias(FREE, {"depth": 1})


@pytest.mark.parametrize("kind", [kinds.Drift, kinds.Ramp])
def test_a_drift_grows_with_each_runs_own_time_since_the_onset(kind):
    found = faulty(kind(FREE, ["36 km/h", -3]), elapsed=[0.0, 0.5, 4.0], time=9.0)
    assert_allclose(found - HEALTHY, [[0, 5, 40], [0, -1.5, -12]])


def test_factors_multiply():
    assert_allclose(faulty(kinds.Scale(-3.0)), -3 * HEALTHY)
    assert_allclose(faulty(kinds.Effectiveness(0.25)), HEALTHY / 4)
    assert_array_equal(faulty(kinds.Floating()), 0)


def test_a_trim_ends_at_the_stops_but_pulls_nothing_back_to_them():
    assert_allclose(faulty(kinds.Trim(STOPPED, [1, -1])), [[1.5, 0.75, 2], [2, 3, 0]])
    outside = np.array([[3.0], [-2.0]])
    assert_allclose(faulty(kinds.Trim(STOPPED, [1, -1]), outside), outside)


def test_a_rate_limit_is_only_ever_lowered():
    limits = np.array([[4.0, 0.25], [np.inf, 6.0]])
    lowered = kinds.RateLimit(FREE, to={"height": "50 cm/s"})
    assert_allclose(faulty(lowered, limits), [[0.5, 0.25], [np.inf, 6]])
    halved = kinds.RateLimit(FREE, factor=0.5)
    assert_allclose(faulty(halved, limits[:, 1:]), [[0.125], [3]])
    assert_allclose(faulty(kinds.RateLimit(FREE, factor=1.0)), HEALTHY)
    with pytest.raises(InputError, match="needs an actuator's `rate_limit`"):
        faulty(halved, limits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either"),
        ({"to": 1, "factor": 0.5}, "either"),
        ({"to": [1, 0]}, "positive"),
        ({"to": -0.5}, "positive"),
        ({"factor": 0.0}, "positive"),
    ],
)
def test_a_rate_limit_needs_one_positive_size(options, message):
    with pytest.raises(InputError, match=message):
        kinds.RateLimit(FREE, **options)


def test_each_run_sticks_at_its_own_last_healthy_value():
    stuck, actives = kinds.Stuck(), [[0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
    found = [faulty(stuck, np.full((1, 3), 10.0 + i), each)[0] for i, each in enumerate(actives)]
    assert_array_equal(found, [[10, 10, 10], [10, 11, 10], [10, 11, 10], [13, 11, 10]])


def test_a_dropout_loses_whole_readings_at_its_rate():
    found = faulty(kinds.Dropout(random(), 0.3), MANY)
    lost = np.isnan(found[0])
    assert stats.binomtest(lost.sum(), RUNS, 0.3).pvalue > 1e-3
    assert_array_equal(found, np.where(lost, np.nan, MANY))
    assert np.isnan(faulty(kinds.Dropout(random()), MANY)).all()


@pytest.mark.parametrize(("options", "rate"), [({}, 0.1), ({"probability": 0.6}, 0.6)])
def test_spikes_have_their_size_their_rate_and_either_sign(options, rate):
    errors = faulty(kinds.Spikes(FREE, random(), size=[3, 5], **options), MANY) - MANY
    for row, size in zip(errors, (3, 5), strict=True):
        sizes, counts = np.unique(row, return_counts=True)
        assert sizes.tolist() == [-size, 0, size]
        assert stats.chisquare(counts, RUNS * np.array([rate / 2, 1 - rate, rate / 2]))[1] > 1e-3


def test_noise_is_normal_white_and_of_its_sigma():
    noise = kinds.Noise(FREE, random(), sigma=[3, "20 cm"])
    first, second = (faulty(noise, MANY) - MANY for _ in range(2))
    for row, sigma in zip(first, (3, 0.2), strict=True):
        assert stats.kstest(row, stats.norm(scale=sigma).cdf).pvalue > 1e-3
    assert_allclose(np.corrcoef(first, second), np.eye(4), atol=4 / RUNS**0.5)


@pytest.mark.parametrize(("delay", "samples"), [(0.3, 3), (0.25, 3), (0.1, 1), (1e-12, 0)])
def test_a_delay_gives_the_latest_sample_that_is_old_enough(delay, samples):
    late = kinds.Delay(delay)
    found = [faulty(late, np.array([[i]]), time=i / 10).item() for i in range(30)]
    assert found == [max(i - samples, 0) for i in range(30)]


def test_a_hard_over_goes_to_the_upper_stop_or_where_it_is_told():
    assert_array_equal(faulty(kinds.HardOver(STOPPED)), [[2] * 3, [5] * 3])
    assert_array_equal(faulty(kinds.HardOver(STOPPED, {"slat": 1})), [HEALTHY[0], [1] * 3])
    assert_array_equal(faulty(kinds.HardOver(FREE, -4)), -4)
    with pytest.raises(InputError, match="no upper limit"):
        kinds.HardOver(FREE)


def test_a_step_sets_the_named_parameters_within_their_bounds():
    assert_array_equal(faulty(kinds.ParameterStep(STOPPED, {"slat": 4})), [HEALTHY[0], [4] * 3])
    with pytest.raises(InputError, match='to: "slat" is bounded to 0 to 5'):
        kinds.ParameterStep(STOPPED, [1, -1])


def test_a_mode_is_reached_to_its_extent():
    assert_allclose(faulty(kinds.ModeSwitch(STOPPED, "bent")), [[1.5] * 3, HEALTHY[1]])
    quarter = kinds.ModeSwitch(STOPPED, "bent", extent=0.25)
    assert_allclose(faulty(quarter), [[0.75, 0.1875, 1.5], HEALTHY[1]])
    with pytest.raises(InputError, match=r'mode: .*did you mean "bent"'):
        kinds.ModeSwitch(STOPPED, "bend")


def test_a_drawn_extent_stays_between_none_and_all_of_the_way():
    wide = Distribution(sigma=0.5)
    found = faulty(kinds.ModeSwitch(STOPPED, "bent", extent=wide, random=random()), 0 * MANY)
    assert stats.kstest(found[0] / 1.5, stats.truncnorm(-2, 0, 1, 0.5).cdf).pvalue > 1e-3
    with pytest.raises(InputError, match="needs `random`"):
        kinds.ModeSwitch(STOPPED, "bent", extent=wide)


def test_an_oscillation_swings_about_the_signal_or_about_its_last_healthy_value():
    swing = np.outer([3, 0], np.sin(np.pi * np.array([0, 0.25, 1.5])))
    elapsed, options = [0.0, 1.0, 6.0], {"size": {"height": 3}, "frequency": 0.125}
    liquid, solid = Oscillation(FREE, **options), Oscillation(FREE, **options, solid=True)
    for fault, centre in [(liquid, HEALTHY[0]), (solid, [7] * 3)]:
        faulty(fault, MANY[:, :3], active=False)
        assert_allclose(faulty(fault, elapsed=elapsed), swing + np.array([centre, HEALTHY[1]]))
    shifted = Oscillation(FREE, 1, 0.125, phase=0.5)
    assert_allclose(faulty(shifted, elapsed=2.0) - HEALTHY, np.cos(0.5))
