"""What the loop does to any sensor's reading, sample by sample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import simcore
from simcore import InputError, Variable
from simcore.kernel.assembly import Assembly

RUNS = 2000


class Probe(simcore.Sensor):
    channels = (Variable("depth", "m", upper=50.0), Variable("bearing", "rad", angle=True))
    needs = ("east", "v_east")

    def measure(self, signals):
        return np.array([signals[name] for name in self.needs])


class Echoing(Probe):
    """Gives a false return of 1 and one of 2, and an empty place between them."""

    def clutter(self, ideal, truth, random):
        return np.ones((2, 3, len(random))) * np.array([1, np.nan, 2])[:, None]


@pytest.fixture
def probe(cart):
    """Return a function that builds a sensor of 4 Hz, with all its faults under way."""

    def build(runs=RUNS, faults=None, **options):
        sensor = {"kind": Probe, "rate": 4, "sigma": 0} | options
        settings = {"sensors.probe": sensor, "faults": faults or {}}
        parts = Assembly(cart.with_settings(settings), range(runs))
        for each in parts.faults.values():
            each.switch(1.0, parts.status.live)
        return parts.instruments["probe"]

    return build


def read(instrument, depth=0.0, bearing=0.0):
    runs = instrument.values.shape[1]
    return instrument.sample({"east": np.full(runs, depth), "v_east": np.full(runs, bearing)})


def assert_normal(values, sigma, mean=0.0):
    assert stats.kstest(values, stats.norm(mean, sigma).cdf).pvalue > 1e-3
    assert values.std() == pytest.approx(sigma, rel=4 / (2 * RUNS) ** 0.5)


def test_white_noise_adds_its_sigma_and_its_density_in_squares(probe):
    instrument = probe(sigma=[3, 0.1], density={"depth": "200 cm*s^0.5"})
    first, second = read(instrument, 7), read(instrument, 7)
    assert_normal(first[0], 5, mean=7)
    assert_normal(first[1], 0.1)
    assert_allclose(np.corrcoef(first, second), np.eye(4), atol=4 / RUNS**0.5)


def test_a_model_expects_the_noise_and_the_rounding(probe):
    rounding = stats.uniform(0, 7).std()
    found = probe(runs=1, sigma=[3, 0.1], density=[2, 0], quantum=[7, 0]).assumed_sigma
    assert_allclose(found, [np.hypot(5, rounding), 0.1])


def test_a_bias_is_drawn_once_around_its_stated_value(probe):
    instrument = probe(bias=[-4, 0], bias_sigma=[3, 0])
    first = read(instrument)
    assert_normal(first[0], 3, mean=-4)
    assert_array_equal(read(instrument), first)


def test_a_drift_is_a_random_walk_from_zero(probe):
    instrument = probe(drift=[3, 0])
    walk = [read(instrument)[0] for _ in range(17)]
    assert_array_equal(walk[0], 0)
    assert_normal(walk[16], 3 * 4**0.5)
    assert_array_equal(instrument.bias_of("depth"), [walk[16]])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [10.3, 3]),
        ({"scale_error": ["10 %", -0.5]}, [11.33, 1.5]),
        ({"scale_error": [0.1, 0], "bias": [2, 0]}, [13.33, 3]),
        ({"quantum": [4, 0]}, [12, 3]),
        ({"quantum": [0.25, 0.7], "bias": [-0.2, 0]}, [10, 2.8]),
        ({"bias": [45, 1]}, [50, 4 - 2 * np.pi]),
    ],
)
def test_fixed_errors_act_in_their_order_and_within_the_range(probe, options, expected):
    instrument = probe(runs=1, **options)
    assert np.isnan(instrument.values).all()
    with np.errstate(invalid="ignore", divide="ignore"):  # as in a flight
        assert_allclose(read(instrument, 10.3, 3.0)[:, 0], expected)
    assert_array_equal(instrument.ideal[:, 0], [10.3, 3])


def test_only_faults_that_add_a_bias_count_towards_the_true_one(probe):
    faults = {
        "gain": {"kind": "scale", "target": "sensors.probe.depth", "factor": 3},
        "jump": {"kind": "bias", "target": "sensors.probe", "size": [5, 0.25]},
    }
    instrument = probe(runs=1, bias=[2, 0], faults=faults)
    for _ in range(2):
        assert_array_equal(read(instrument, 10.0), [[41], [0.25]])
        assert [instrument.bias_of(name).item() for name in ("depth", "bearing")] == [7, 0.25]


def test_a_dropout_loses_whole_samples_at_its_rate(probe):
    lost = np.isnan(read(probe(dropout=0.3)))
    assert_array_equal(lost[0], lost[1])
    assert stats.binomtest(lost[0].sum(), RUNS, 0.3).pvalue > 1e-3


def test_the_real_return_hides_among_the_false_ones(probe):
    instrument = probe(kind=Echoing)
    depths = read(instrument, 3.0)[0]
    returns = np.vstack([depths, instrument.rivals[0]])
    assert_array_equal(np.sort(returns[:3], axis=0).T, [[1, 2, 3]] * RUNS)
    assert np.isnan(returns[3:]).all()
    assert stats.chisquare([(depths == each).sum() for each in (1, 2, 3)]).pvalue > 1e-3


@pytest.mark.parametrize("jitter", [0, 1, 3])
def test_each_sample_arrives_once_after_its_latency_and_whole_periods(probe, jitter):
    instrument = probe(latency="30 ms", jitter=jitter)
    delays, parts = zip(*instrument.arrivals(read(instrument, 6.0)), strict=True)
    assert delays == (30e6, 280e6, 530e6, 780e6)[: jitter + 1]
    depths = np.array(parts)[:, 0]
    assert_array_equal(np.nansum(depths, axis=0), 6)
    assert_allclose((depths == 6).mean(axis=1), 1 / (jitter + 1), atol=2 / RUNS**0.5)


@pytest.mark.parametrize("key", ["sigma", "density", "drift", "quantum", "bias_sigma"])
def test_a_negative_size_is_refused_by_its_key(probe, key):
    with pytest.raises(InputError, match=rf"sensors\.probe\.{key}\.depth: .*at least 0"):
        probe(runs=1, **{key: [-1, 0]})


@pytest.mark.parametrize(
    ("offset", "delays", "age"),
    [(0.1, (100e6, 280e6), 0.18), (-2, (30e6, 280e6), 2.28), (1, (1e9, 1e9), 0)],
)
def test_no_reading_arrives_before_its_stamp(probe, offset, delays, age):
    instrument = probe(runs=1, latency=0.03, jitter=1, clock_offset=offset)
    assert tuple(delay for delay, _ in instrument.arrivals(read(instrument))) == delays
    assert instrument.greatest_age == pytest.approx(age)


def test_a_model_that_knows_the_limits_gets_no_saturated_measurement(probe):
    instrument = probe(runs=1, upper={"depth": 5}, told=["limits"])
    ((_, values),) = instrument.arrivals(read(instrument, 6.0, 1.0))
    assert_array_equal(values, [[np.nan], [1]])


def test_a_known_signal_cannot_be_stamped_earlier(cart):
    settings = {"sensors.push": {"kind": "output", "of": ["a_east"]}}
    known = cart.with_settings(settings | {"model.known": {"a_east": "push.a_east"}})
    for offset in (0, 0.01):
        assert Assembly(known.with_settings({"sensors.push.clock_offset": offset}), [0]).model.known
    with pytest.raises(InputError, match=r"clock_offset: .* stamped earlier"):
        Assembly(known.with_settings({"sensors.push.clock_offset": -0.01}), [0])
