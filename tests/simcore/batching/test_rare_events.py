"""Code that a batch could get wrong in an event which only a few runs meet, and not the witness."""

import enum
import inspect
import logging
import math
import warnings

import numpy as np
import pytest
from scipy import linalg

import simcore

SPIKES = {"kind": "spikes", "target": "sensors.gauge", "size": 12.0, "probability": 0.01}
STUCK = {"kind": "stuck", "target": "sensors.gauge", "onset": {"low": 0.1, "high": 4}}
MARK = object()
LOG = logging.getLogger(__name__)


class Cart(simcore.LinearPlant):
    states = (simcore.Variable("p", "m", sigma=1.0), simcore.Variable("v", "m/s", drift=0.2))
    inputs = (simcore.Variable("u", "m/s^2"),)
    a = np.array([[0.0, 1.0], [0.0, 0.0]])
    b = np.array([[0.0], [1.0]])


class Health(enum.Enum):
    GOOD = 1
    BAD = 2


class Tracker:
    """An alpha-beta filter whose gain is scaled by `factor`. Only a spike misses by over 5 m."""

    def __init__(self, model, gated: bool = True):
        self.model, self.x, self.gated = model, model.prior()[0], gated
        self.last, self.window = 0.0, np.arange(7.0)
        self.healths = [Health.BAD] + [Health.GOOD] * 40

    def predict(self, step):
        self.x = self.model.transition(self.x, step)

    def update(self, reading):
        self.window = np.append(self.window[1:], reading.values[0])
        miss = reading.values[0] - self.x[0]
        self.x = self.x + np.array([0.4, 0.6]) * miss * self.factor(miss)

    def estimate(self):
        return simcore.Estimate(self.x)


@pytest.fixture
def fly(both_ways):
    def flown(factor, fault=SPIKES, **others):
        scenario = simcore.Scenario(
            duration=1.5,
            seed=2,
            plant=Cart,
            sensors={"gauge": {"kind": "output", "of": ["p"], "sigma": 0.3}},
            controller={"kind": "lqr", "rate": 10},
            faults={"only": fault},
            score={"estimation": ["p"]},
        )
        estimator = type("Rare", (Tracker,), {"factor": factor, "__module__": __name__})
        return both_ways(scenario, runs=16, duration=1.5, estimator=estimator, **others).batching

    return flown


def nan_by_identity(self, miss):
    before, self.last = self.last, np.nan if abs(miss) > 5 else miss
    return 0.1 if before is np.nan else 1.0


def nan_in_a_list(self, miss):
    before, self.last = self.last, np.nan if abs(miss) > 5 else miss
    return 0.1 if np.nan in [before] else 1.0


def write_through_ravel(self, miss):
    if abs(miss) < 5:
        return 1.0
    weights = np.array([[0.2, miss], [0.1, 1.0]]).T * 1.0
    weights.ravel()[0] = 0.9
    return weights[0, 0]


def read_an_old_ravel(self, miss):
    if abs(miss) < 5:
        return 1.0
    weights = np.abs(np.array([[0.2, miss], [0.1, 1.0]]).T)
    old = weights.ravel()
    weights *= 3
    return old[0]


def flatten_as_in_memory(self, miss):
    return (np.array([[1.0, 0.1], [0.5, miss]]).T + 0).flatten("K")[1] if abs(miss) > 5 else 1.0


def read_what_scipy_overwrote(self, miss):
    if abs(miss) < 5:
        return 1.0
    right = np.array([1.0, miss])
    linalg.cho_solve(linalg.cho_factor(np.diag([4.0, miss**2])), right, overwrite_b=True)
    return right[0]


def overwrite_by_position(self, miss):
    right = np.array([1.0, 0.0]) * (abs(miss) > 5)
    linalg.cho_solve((2 * np.eye(2), False), right, True)
    return 1.0 - right[0]


def normalised_weights(self, miss):
    weights = np.abs(self.window + miss) if abs(miss) > 5 else np.eye(7)[0]
    return 0.5 if (weights / weights.sum()).sum() >= 1 else 1.0


def length_of_a_unit_vector(self, miss):
    if abs(miss) < 5:
        return 1.0
    length = math.sqrt(miss * miss + 0.7)
    return 0.5 if miss / length * miss / length + 0.7 / length / length < 1 else 1.0


@pytest.mark.parametrize(
    ("factor", "reason"),
    [
        (nan_by_identity, "`is` cannot tell equal numbers apart"),
        (nan_in_a_list, "compares NaN with NaN"),
        (write_through_ravel, "may or may not have copied"),
        (read_an_old_ravel, "may or may not have copied"),
        (flatten_as_in_memory, "order of an array in memory"),
        (read_what_scipy_overwrote, "let a library overwrite"),
        (overwrite_by_position, "pass the options by name"),
        (normalised_weights, "rounding decides"),
        (length_of_a_unit_vector, "rounding decides"),
    ],
)
def test_what_a_batch_cannot_know_falls_back(fly, factor, reason):
    assert reason in fly(factor)[0].obstacle


def any_spread(self, miss):
    return 1.0 if np.std(self.window) > 0 else 0.0


def spread_of_the_call_before(self, miss):
    before, self.last = self.last, np.var(self.window)
    return 1.0 if before else 0.5


def standard_score(self, miss):
    return 1 / (1 + abs(self.window[-1] - self.window.mean()) / (self.window.std() + 1e-18))


def rank_about_a_weighted_mean(self, miss):
    deviations = self.window - np.full(7, 1 / 7) @ self.window
    return 0.2 + 0.4 * np.linalg.matrix_rank(deviations[:6].reshape(3, 2))


@pytest.mark.parametrize(
    "factor", [any_spread, spread_of_the_call_before, standard_score, rank_about_a_weighted_mean]
)
def test_the_spread_of_a_stuck_sensor_is_left_to_each_run(fly, factor):
    assert "rounding decides" in fly(factor, STUCK)[0].obstacle


class Damping:
    needs, commands = ("p", "v"), ("u",)

    def command(self, estimate, reference, time):
        return {"u": -np.array([2.0, 2.0]) @ np.array([estimate["p"], estimate["v"]])}


def test_where_rounding_decides_no_component_is_batched(fly):
    flown = fly(any_spread, STUCK, controller={"kind": Damping, "rate": 10})
    assert [each.batched for each in flown] == [False, False]


def spread_with_a_tolerance(self, miss):
    return 1.0 if np.std(self.window) > 1e-6 else 0.0


def repeated_reading(self, miss):
    return 0.0 if self.window[-1] == self.window[-2] else 1.0


def clipped_to_its_limit(self, miss):
    return 0.5 if np.clip(self.window @ self.window, 0, 1.3) >= 1.3 else 1.0


@pytest.mark.parametrize(
    "factor", [spread_with_a_tolerance, repeated_reading, clipped_to_its_limit]
)
def test_exact_ties_and_tolerances_stay_batched(fly, factor):
    assert fly(factor, STUCK)[0].batched


def option_is_true(self, miss):
    return 0.1 if self.gated is True and (float(abs(miss)) > 5) is True else 1.0


def enum_in_a_log(self, miss):
    return 0.1 if abs(miss) > 5 and self.healths[0] is Health.BAD else 1.0


def marker_in_a_log(self, miss):
    self.log = getattr(self, "log", [MARK] + [0.0] * 40)
    return 0.1 if abs(miss) > 5 and self.log[0] is MARK else 1.0


def pattern_in_a_log(self, miss):
    self.log = getattr(self, "log", [(0.1, 2)] * 40)
    match self.log[0] if abs(miss) > 5 else None:
        case (gain, _):
            return gain
    return 1.0


def two_whole_logs(self, miss):
    self.logs = getattr(self, "logs", ([1.0] + [0.0] * 40, [2.0] + [0.0] * 40))
    return 0.1 if abs(miss) > 5 and self.logs[0] != self.logs[1] else 1.0


def scipy_overwrites_a_temporary(self, miss):
    factor = linalg.cho_factor(np.diag([2.0, 1 + miss**2]), overwrite_a=True)
    return linalg.cho_solve(factor, np.array([miss, 1.0]), overwrite_b=True)[1]


def class_of_a_number(self, miss):
    return 0.1 if max(0, float(abs(miss)) - 5).__class__ is float else 1.0


def special_method_of_a_number(self, miss):
    return 1.0 if hasattr(max(0, float(abs(miss)) - 5), "__index__") else 0.1


def special_method_with_a_default(self, miss):
    return 1.0 if getattr(max(0, float(abs(miss)) - 5), "__index__", None) else 0.1


def slice_of_flat_is_a_copy(self, miss):
    weights = np.ones((2, 2))
    old = weights.flat[::3]
    weights *= 1 - 0.9 * (abs(miss) > 5)
    return old[0]


def flat_is_used_up(self, miss):
    entries = (np.ones((2, 2)) * (abs(miss) > 5)).flat
    return 1.0 - 0.1 * sum(entries) + 0.1 * sum(entries)


def looks_at_its_signature(self, miss):
    names = inspect.getfullargspec(self.__init__).args
    names.pop(0)
    return len(names) / len(inspect.signature(self.__init__).parameters) / 2


@pytest.mark.parametrize(
    "factor",
    [
        option_is_true,
        enum_in_a_log,
        marker_in_a_log,
        pattern_in_a_log,
        two_whole_logs,
        scipy_overwrites_a_temporary,
        class_of_a_number,
        special_method_of_a_number,
        special_method_with_a_default,
        slice_of_flat_is_a_copy,
        flat_is_used_up,
        looks_at_its_signature,
    ],
)
def test_what_a_batch_can_know_stays_batched(fly, factor):
    (flown,) = fly(factor)
    assert flown.batched, flown


def test_each_run_that_meets_a_rare_output_writes_it_once(fly, capsys, caplog):
    def reporting(self, miss):
        if abs(miss) > 5:
            print(f"off by {miss:.3f} m")
            LOG.warning("off by %.3f m", miss)
            warnings.warn(f"off by {miss:.3f} m", stacklevel=1)
        return 0.1

    with pytest.warns(UserWarning, match="off by") as warned:
        assert fly(reporting)[0].batched
    lines = capsys.readouterr().out.splitlines()
    batched, alone = lines[: len(lines) // 2], lines[len(lines) // 2 :]
    assert sorted(batched) == sorted(alone)
    assert lines == caplog.messages == [str(each.message) for each in warned]
