"""When and where a fault acts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from simcore import InputError, Variable
from simcore.contracts.roles import Target
from simcore.dispersions.distribution_table import Distribution
from simcore.dispersions.distributions import draw
from simcore.doubts import collecting
from simcore.faults.schedule import ScheduledFault, act
from simcore.faults.targets import locate
from simcore.numerics.random import Random
from simcore.scenarios.schema import FaultTable

LENGTH = Variable("length", "m", value=3.0)
GROUPS = {
    "plant": [Variable("mass")],
    "actuators": [Variable("flap"), Variable("slat")],
    "sensors.vane": [Variable("alpha"), Variable("beta")],
    "sensors.blind": [],
}


class Stopwatch:
    """Adds 100, and the time since the onset."""

    def apply(self, values, active, elapsed, time):
        return values + 100 + elapsed


def scheduled(runs=1, rows=(0,), target=None, fault=None, **timing):
    table = FaultTable(kind="any", target="plant.mass", **timing)
    random = Random(0, range(runs))
    return ScheduledFault(fault or Stopwatch(), table, rows, end=10, random=random, target=target)


def advance(fault, time):
    with np.errstate(invalid="ignore"):  # as in a flight
        fault.switch(time, np.ones_like(fault.active))
    fault.count_to(time, time)


def active_tenths(fault):
    """Return the tenths of a second at which the fault acts."""
    return [tenth for tenth in range(100) if advance(fault, tenth / 10) or fault.active[0]]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"sigma": "50 cm"}, stats.norm(3, 0.5)),
        ({"mean": -4, "sigma": 3}, stats.norm(-4, 3)),
        ({"low": -7, "high": "-200 cm"}, stats.uniform(-7, 5)),
    ],
)
def test_draws_follow_their_distribution(given, expected):
    values = draw(Distribution(**given), LENGTH, Random(0, range(2000)))
    assert stats.kstest(values, expected.cdf).pvalue > 1e-3


@pytest.mark.parametrize("given", [{"sigma": 0}, {"low": 3, "high": 3}])
def test_a_distribution_may_have_no_width(given):
    assert_array_equal(draw(Distribution(**given), LENGTH, Random(0, range(3))), 3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sigma": -0.5}, "at least 0"),
        ({"low": 0.6, "high": 0.5}, "no greater"),
        ({"low": -1, "high": 0.5}, "low: .* bounded"),
        ({"low": 0, "high": 2}, "high: .* bounded"),
        ({"mean": 2, "sigma": 1}, "mean: .* bounded"),
    ],
)
def test_an_impossible_distribution_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        draw(Distribution(**given), Variable("share", lower=0.0, upper=1.0), Random(0, [0]))


@pytest.mark.parametrize(
    ("timing", "tenths"),
    [
        ({}, range(100)),
        ({"onset": 0.1 + 0.2}, range(3, 100)),
        ({"onset": 2.25, "duration": 0.5}, range(23, 28)),
        ({"onset": 0.1, "duration": 0.2}, [1, 2]),
        ({"onset": 0.7, "duration": 0.2, "every": 3.3}, [7, 8, 40, 41, 73, 74]),
    ],
)
def test_a_fault_acts_from_its_onset_until_just_before_its_end(timing, tenths):
    assert active_tenths(scheduled(**timing)) == list(tenths)


def test_the_next_switch_is_known_in_advance():
    fault = scheduled(onset=3, duration=0.5, every=2)
    switches = []
    for _ in range(4):
        switches.append(fault.next_switch)
        advance(fault, fault.next_switch)
    assert switches == [3, 3.5, 5, 5.5]


def test_a_drawn_onset_is_never_before_the_start_nor_known_before_it_comes():
    fault = scheduled(runs=1000, onset={"low": -2, "high": "6000 ms"})
    assert not fault.active.any()
    advance(fault, 2.0)
    assert np.isinf(fault.onset[~fault.active]).all()
    assert (fault.onset.min(), fault.onset[fault.active].max() <= 2) == (0, True)
    assert stats.binomtest(fault.active.sum(), 1000, 0.5).pvalue > 1e-3
    expected = np.where(fault.active, 102 - fault.onset, 0)
    assert_allclose(fault.act(np.zeros((1, 1000)))[0], expected)


def test_a_trigger_starts_the_fault_after_its_delay_and_not_before_the_onset():
    fault = scheduled(runs=3, onset=3, when={"event": "any", "delay": 0.5})
    fault.trigger(np.array([True, True, False]), np.array([1.0, 3.5, 4.0]))
    advance(fault, 5.0)
    assert_array_equal(fault.onset, [3, 4, np.inf])
    assert_array_equal(fault.act(np.zeros((1, 3))), [[102, 101, 0]])


@pytest.mark.parametrize(
    ("timing", "message"),
    [
        ({"onset": 10}, "onset: .* ends at 10 s"),
        ({"onset": {"low": 11, "high": 12}}, "onset: .* ends at 10 s"),
        ({"onset": {"mean": 13, "sigma": 0.6}}, "onset: .* ends at 10 s"),
        ({"every": 2}, "every: .* shorter"),
        ({"every": 2, "duration": 2}, "every: .* shorter"),
        ({"every": 2, "duration": 3}, "every: .* shorter"),
    ],
)
def test_an_impossible_timing_is_refused(timing, message):
    with pytest.raises(InputError, match=message):
        scheduled(**timing)


@pytest.mark.parametrize("onset", [{"mean": 13, "sigma": 0.61}, {"sigma": 1}])
def test_a_normal_onset_is_accepted_if_some_run_may_draw_it_in_time(onset):
    assert len(scheduled(runs=3, onset=onset).onset) == 3


def test_faults_change_their_own_rows_of_a_copy():
    faults, healthy = [scheduled(rows=[1, 2]), scheduled(rows=[2])], np.ones((3, 1))
    for each in faults:
        advance(each, 0.5)
    assert_array_equal(act(faults, healthy), [[1], [101.5], [202]])
    assert_array_equal(healthy, 1)


def test_a_fault_of_the_wrong_shape_is_named():
    class Flat:
        def apply(self, values, active, elapsed, time):
            return values.ravel()

    with pytest.raises(Exception, match=r"Flat.*apply.*\(4,\)"):
        scheduled(runs=2, rows=[0, 1], fault=Flat()).act(np.ones((2, 2)))


@pytest.mark.parametrize(
    ("point", "held", "warned"),
    [("parameter", 105, [(1,)]), ("position", 105, []), ("command", 110, []), ("reading", 110, [])],
)
def test_only_positions_and_parameters_are_held_within_bounds(point, held, warned):
    target = Target((Variable("mass", upper=105.0),), point, {})
    fault = scheduled(runs=3, target=target, when={"event": "any"})
    fault.trigger(np.array([True, True, False]), 0.0)
    advance(fault, 0.0)
    with collecting(range(3)) as doubts:
        assert_array_equal(fault.act(np.array([[1.0, 10.0, 10.0]])), [[101, held, 10]])
    assert [each.runs for each in doubts.found()] == warned


@pytest.mark.parametrize(
    ("path", "group", "rows", "point"),
    [
        ("sensors.vane", "sensors.vane", [0, 1], "reading"),
        ("sensors.vane.beta", "sensors.vane", [1], "reading"),
        ("actuators.slat", "actuators", [1], "effect"),
        ("plant", "plant", [0], "parameter"),
    ],
)
def test_a_path_gives_its_rows_and_the_first_point_that_fits(path, group, rows, point):
    found = locate(path, ("effect", "reading", "command", "parameter"), GROUPS, {"light": {}})
    variables = tuple(GROUPS[group][row] for row in rows)
    assert found == (group, rows, Target(variables, point, {"light": {}}))


@pytest.mark.parametrize(
    ("path", "message"), [("sensors.blind", "no fault target"), ("plant", "cannot act on")]
)
def test_a_path_that_does_not_fit_is_refused(path, message):
    with pytest.raises(InputError, match=message):
        locate(path, ("reading",), GROUPS, {})
