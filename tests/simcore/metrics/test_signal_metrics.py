"""Metrics of signals, against numpy on the whole record."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simcore import InputError, Variable
from simcore.metrics import signals as metrics
from simcore.metrics.backlog import Backlog

SIGNALS = {name: Variable(name, "m") for name in "abcd"}
ANGLES = {name: Variable(name, "rad", angle=True) for name in "ab"}
REDUCTIONS = {
    metrics.RootMeanSquare: lambda errors: np.sqrt(np.mean(np.hypot(*errors.T) ** 2)),
    metrics.Peak: lambda errors: np.hypot(*errors.T).max(),
    metrics.Final: lambda errors: np.hypot(*errors[-1]),
    metrics.Mean: np.mean,
}


@pytest.mark.parametrize("runs", [4, 300, 600])
@pytest.mark.parametrize("against", [(), ("c", "d")])
@pytest.mark.parametrize("kind", REDUCTIONS)
def test_each_run_is_reduced_over_its_own_counted_instants(show, kind, against, runs):
    record = np.random.default_rng(0).normal(scale=0.2, size=(8, 4, runs))
    counted = np.ones((8, runs), dtype=bool)
    counted[:, 0], counted[1:, 1], counted[[0, 1, 4, 7], 2] = False, False, False
    metric = kind(SIGNALS, runs, of=("a", "b"), against=against)
    for time, (mask, values) in enumerate(zip(counted, record, strict=True)):
        show(metric, time, mask, SIGNALS, np.where(mask, values, 1e9))
    errors = record[:, :2] - record[:, 2:] if against else record[:, :2]
    expected = [REDUCTIONS[kind](errors[counted[:, run], :, run]) for run in (1, 2, 3)]
    assert_allclose(metric.result()[:4], [np.nan, *expected])
    signed = kind is metrics.Mean
    assert (metric.lower, metric.worse) == ((-np.inf, "either") if signed else (0, "higher"))
    assert metric.unit == "m"


def test_a_difference_of_angles_goes_the_short_way(show):
    metric = metrics.Mean(ANGLES, 1, of=["a"], against=["b"])
    show(metric, 0.0, [True], ANGLES, np.radians([[179], [-177]]))
    assert_allclose(np.degrees(metric.result()), -4)


def test_different_angles_of_two_attitudes_are_plainly_subtracted(show):
    names = [group + name for group in ("", "other.") for name in ("roll", "pitch", "heading")]
    signals = {name: Variable(name, "rad", angle=True) for name in names}
    for of, against, error in [("roll", "other.pitch", -1.3), ("heading", "other.roll", -0.1)]:
        metric = metrics.Mean(signals, 1, of=[of], against=[against])
        show(metric, 0.0, [True], signals, [[0.1], [1.5], [0.3], [0.4], [1.4], [0.9]])
        assert_allclose(metric.result(), error)


@pytest.mark.parametrize(
    ("of", "against", "message"),
    [
        ([], [], "at least one signal"),
        (["a"], ["b", "c"], "as many"),
        (["a", "b"], ["c"], "as many"),
        (["a"], ["ratio"], r"one unit, found a \(m\), ratio \(no unit\)"),
    ],
)
def test_signals_that_cannot_be_subtracted_are_refused(of, against, message):
    with pytest.raises(InputError, match=message):
        metrics.Peak(SIGNALS | {"ratio": Variable("ratio")}, 1, of=of, against=against)


def test_time_is_active_while_any_signal_is_not_zero(show):
    metric = metrics.TimeActive(SIGNALS, 4, period=0.25, of=["a", "b"])
    show(metric, 0.0, [1, 1, 1, 0], SIGNALS, [[1, 0, 0, 1], [1, 0, 0, 1]])
    show(metric, 0.25, [1, 1, 1, 0], SIGNALS, [[0, 0, 0, 0], [0, 0, 0, 0]])
    show(metric, 0.5, [1, 1, 1, 0], SIGNALS, [[-2, 0, 0, 1], [0, 0.1, 0, 1]])
    show(metric, 0.75, [1, 1, 1, 0], SIGNALS, [[1, 1, 1, 1], [1, 1, 1, 1]])
    assert_array_equal(metric.result(), [0.5, 0.25, 0, 0])
    assert (metric.unit, metric.lower, metric.is_span) == ("s", 0, True)


def test_an_outage_is_the_longest_gap_and_not_their_sum(show):
    metric = metrics.Outage(SIGNALS, 3, period=0.25, of="a")
    for tick, value in enumerate([np.nan, 1, np.nan, np.nan, np.nan, 1, np.nan, np.nan]):
        show(metric, 0.25 * tick, [1, 1, 0], SIGNALS, [[value, 1, value]])
    assert_array_equal(metric.result(), [0.75, 0, 0])
    assert (metric.unit, metric.lower, metric.is_span) == ("s", 0, True)


@pytest.mark.parametrize("runs", [1, 300, 500, 600, 5000])
def test_a_backlog_hands_on_each_instant_once_and_holds_few(runs):
    handed = []
    backlog = Backlog(runs, lambda times, counted, values: handed.append(list(times)))
    for time in range(1100):
        backlog.add(time, np.ones(runs, dtype=bool), np.empty((0, runs)))
    backlog.flush()
    backlog.flush()
    assert [time for times in handed for time in times] == list(range(1100))
    assert len(handed[0]) == max(1, 1024 // runs)
