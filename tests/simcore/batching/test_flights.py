"""Whole flights give the same with and without batching, failures and their causes included."""

import collections
import copy
import functools
import logging
import math
import math as m
import warnings
from collections import Counter, deque, namedtuple
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from numpy import eye
from numpy.linalg import inv
from scipy import linalg
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

import simcore
from simcore.batching.cohorts import Cohorts
from simcore.batching.ledger import estimator_batched
from simcore.batching.rules.table import RULES

EXAMPLE = Path(__file__).parents[3] / "examples" / "my_filter.py"
LOG = logging.getLogger(__name__)
SEEN = []
SCALE = np.ones(3)
COUNT = 0


class Plain:
    def __init__(self, model):
        self.model, self.innovation = model, None
        self.x, self.P = model.prior()

    def predict(self, step):
        F = self.model.transition_jacobian(self.x, step)
        self.P = F @ self.P @ F.T + self.model.process_noise(self.x, step)
        self.x = self.model.transition(self.x, step)

    def update(self, reading):
        H = self.model.measurement_jacobian(self.x, reading)
        S = H @ self.P @ H.T + self.model.measurement_noise(reading)
        y = self.model.residual(reading, self.model.measure(self.x, reading))
        self.innovation = simcore.Innovation(y, S)
        if self.accepts(y, S):
            K = self.P @ H.T @ inv(S)
            self.x = self.model.add(self.x, K @ y)
            self.P = (eye(len(self.x)) - K @ H) @ self.P

    def accepts(self, y, S):
        return True

    def estimate(self):
        return simcore.Estimate(self.x, self.P, self.innovation)

    def log_likelihood(self):
        y, S = self.innovation.values, self.innovation.covariance
        return -0.5 * (y @ np.linalg.solve(S, y) + np.linalg.slogdet(2 * np.pi * S)[1])

    def reset(self, mean, covariance):
        self.x, self.P = mean, covariance


def accepting(test):
    return type("Gated", (Plain,), {"accepts": test, "__module__": __name__})


class Gated(Plain):
    def accepts(self, y, S):
        passes = y @ linalg.cho_solve(linalg.cho_factor(S), y) < 5
        self.innovation.rejected = not passes
        LOG.debug(f"a residual of {y[0]:.1f} passes: %s", passes)
        return passes


class Unscented(Plain):
    def predict(self, step):
        root = np.linalg.cholesky(6 * self.P)
        points = [self.x + sign * column for sign in (1, -1) for column in root.T]
        moved = np.array([self.model.transition(each, step) for each in points])
        self.x = moved.mean(axis=0)
        self.P = sum(np.outer(each - self.x, each - self.x) for each in moved) / len(moved)
        self.P += self.model.process_noise(self.x, step)


class Mode(Enum):
    CALM = 1
    WILD = 2


Sample = namedtuple("Sample", "size mode")


@dataclass
class Memory:
    samples: deque = field(default_factory=lambda: deque(maxlen=3))
    level: float = 0

    @property
    def mean(self):
        return sum(each.size for each in self.samples) / len(self.samples)


@functools.lru_cache
def floor(size):
    return 1e-3 * np.eye(size)


class Nested(Plain):
    def __init__(self, model, gains: list[float] = [0.5, 2.0]):  # noqa: B006
        super().__init__(model)
        self.memory, self.gains, self.log = Memory(), gains, []
        self.inflate = lambda factor: factor * self.P + floor(len(self.x))

    def accepts(self, y, S):
        import numpy.linalg as la

        size = m.sqrt(y @ la.solve(S, y))
        self.memory.samples.append(Sample(size, None))
        self.memory = replace(copy.deepcopy(self.memory), level=max(0, self.memory.mean - 1.5))
        self.mode = Mode.WILD if self.memory.level else Mode.CALM
        if self.mode is Mode.WILD:
            self.P = self.inflate(1 + min(self.gains[0], self.memory.level))
        self.log.append(self.x)
        return size < 2.5

    def estimate(self):
        return simcore.Estimate(list(self.x), self.P, extras={"level": self.memory.level})


class Turning(Plain, simcore.Estimator):
    tilt = Rotation.from_euler("x", 0.01)

    def __init__(self, model):
        super().__init__(model)
        self.turn, self.counts = Rotation.identity(), Counter(far=0)
        self.scale = len([each for each in model.dynamics.states if each.unit == "m"])

    def accepts(self, y, S):
        if y[0] > 3:
            self.turn = self.turn * Rotation.from_rotvec(y / 50) * self.tilt
            self.counts["far"] += 1
        self.x[:3] += self.turn.apply([1, 0, self.counts["far"]]) / self.scale
        return isinstance(self.turn, Rotation) and isinstance(self.model, simcore.OneRunModel)


class Drawing(Plain):
    def __init__(self, model, random):
        super().__init__(model)
        self.random, self.own = random, np.random.default_rng(5)

    def accepts(self, y, S):
        self.x += 0.1 * self.random.standard_normal(6)
        if self.random.random() < 0.4:
            self.x[0] += self.random.normal(0, abs(y[0]) / 9) + self.own.uniform()
        return True


class Rewinding(Drawing):
    def snapshot(self):
        return self.x.copy(), self.P

    def restore(self, snapshot):
        self.x, self.P = snapshot[0].copy(), snapshot[1]


DROPOUT = {
    f"faults.{name}": {"kind": "dropout", "target": f"sensors.radar.{name}", "probability": 0.4}
    for name in ("range", "azimuth", "elevation")
}
LATE = {"sensors.radar.latency": 0.1, "sensors.radar.jitter": 1}
MODES = {"model.modes": {"quiet": {"noise_scale": 0.01}, "agile": {"noise_scale": 100.0}}}


@pytest.mark.parametrize(
    "estimator", [Plain, Gated, Unscented, Nested, Turning, Drawing, "filterpy-ekf"]
)
def test_a_filter_flies_as_one_instance(both_ways, estimator):
    (flown,) = both_ways(estimator=estimator).batching
    assert flown.batched, flown


@pytest.mark.parametrize(
    ("estimator", "settings"),
    [(Plain, DROPOUT), (Gated, LATE), (Drawing, LATE), (Rewinding, LATE)],
)
def test_missing_channels_and_late_readings(both_ways, estimator, settings):
    (flown,) = both_ways(runs=24, duration=0.6, estimator=estimator, **settings).batching
    assert flown.batched, flown


class Elsewhere(Plain):
    def predict(self, step):
        self.x = self.x + 1e-12  # so that the model is not asked about the reported mean
        super().predict(step)


def test_a_banks_member_gets_the_model_of_its_own_mode(both_ways):
    own = both_ways(estimator={"kind": "imm", "member": Elsewhere}, **MODES)
    built_in = both_ways(estimator={"kind": "imm", "member": "ekf"}, **MODES)
    assert [each.batched for each in own.batching] == [True]
    np.testing.assert_allclose(own.values["anees"], built_in.values["anees"], rtol=1e-6)


@pytest.fixture
def sizes(monkeypatch):
    """The number of values in the state at each pass."""
    found, count = [], Cohorts._count
    monkeypatch.setattr(
        Cohorts, "_count", lambda *a, **k: found.append(len(a[2].leaves)) or count(*a, **k)
    )
    return found


class Logging(Gated):
    def __init__(self, model, reach: int):
        super().__init__(model)
        self.log, self.reach = [], reach

    def predict(self, step):
        super().predict(step)
        self.log.append({"time": step.time, "mean": self.x.copy()})
        self.x[3] += 1e-3 * abs(self.log[-min(self.reach, len(self.log))]["mean"][3])


@pytest.mark.parametrize(("reach", "bounded"), [(2, True), (40, False)])
def test_a_growing_log_is_carried_only_if_it_is_read(both_ways, sizes, reach, bounded):
    (flown,) = both_ways(duration=3.0, estimator={"kind": Logging, "reach": reach}).batching
    assert flown.batched, flown
    assert (max(sizes) < 2 * 40) is bounded


def in_a_deque(log, entry):
    log.append(entry)
    return log[-min(2, len(log))]


def by_number(log, entry):
    log[len(log)] = entry
    return log[max(0, len(log) - 2)]


def far_back(log, entry):
    log.append(entry)
    return log[-min(20, len(log))]


@pytest.mark.parametrize(
    ("kind", "write", "steps", "most"),
    [
        (collections.deque, in_a_deque, 70, 50),
        (dict, by_number, 70, 50),
        (list, far_back, 290, 270),
    ],
)
def test_other_logs_are_bounded_too(both_ways, sizes, kind, write, steps, most):
    class Keeping:
        def __init__(self, model):
            self.x, self.log = model.prior()[0], kind()

        def predict(self, step):
            self.x[0] += 1e-3 * write(self.log, self.x[3] + self.x[0] % 1)

        def update(self, reading):
            self.x[1] += 1e-6 * reading.values[0]

        def estimate(self):
            return simcore.Estimate(self.x)

    slow_radar = {"sensors.radar.rate": 2, "controller.rate": 200}
    (flown,) = both_ways(runs=8, duration=steps / 200, estimator=Keeping, **slow_radar).batching
    assert flown.batched, flown
    assert max(sizes) < most


class Fragile(Gated):
    def update(self, reading):
        for remainder in (2, 0, 1):
            if int(reading.values[0]) % 3 == remainder:
                raise ValueError(remainder)


def test_runs_that_fail_at_one_instant_are_listed_in_order(both_ways):
    failed = [each.run for each in both_ways(duration=0.1, estimator=Fragile).failures]
    assert failed == list(range(len(failed)))


def singular(self, y, S):
    return np.linalg.solve(S * (y[0] < 11), y) is not None


def complaining(self, y, S):
    if y[0] > 9:
        raise RuntimeError(f"a residual of {y[0]:.3f} m")
    return True


def overflowing(self, y, S):
    if y[0] > 11:
        self.P[0, 0] = np.inf
    return True


@pytest.mark.parametrize(
    "test", [singular, complaining, overflowing, lambda self, y, S: math.sqrt(11 - y[0]) >= 0]
)
def test_a_run_fails_alone_and_for_its_own_cause(both_ways, test):
    batch = both_ways(estimator=accepting(test))
    assert estimator_batched(batch.batching), batch.batching
    assert 0 < len(batch.failures) < 12


def test_all_runs_may_fail_one_after_another(both_ways):
    batch = both_ways(estimator=accepting(lambda self, y, S: 1 / int(y[0] < 0)))
    assert estimator_batched(batch.batching)
    assert len(batch.failures) == 12


def swallowing(self, y, S):
    while True:
        try:
            return minimize_scalar(lambda v: (v - y[0]) ** 2).x < 5
        except:  # noqa: E722
            continue


def appending(self, y, S):
    SEEN.append(y[0])
    return len(SEEN) % 5


def scaling(self, y, S):
    scale = SCALE
    scale *= 1.01
    return y[0] < SCALE[0]


def counting(self, y, S):
    global COUNT
    COUNT += 1
    return COUNT % 5


def marking(self, y, S):
    marking.calls += 1
    return marking.calls % 5


class Tallying(Plain):
    calls = 0
    tally: ClassVar = {"calls": 0}

    def accepts(self, y, S):
        type(self).calls += 1
        return self.calls % 5


class Tabling(Tallying):
    def accepts(self, y, S):
        self.tally["calls"] += 1
        return self.tally["calls"] % 5


def warning(self, y, S):
    if y[0] < 14:
        warnings.warn("far off", stacklevel=1)
    return True


def flagging(self, y, S):
    size = abs(y[0])
    return min(size, 5.0) is size


def keeping_text(self, y, S):
    text = f"{y[0]:.0f}"
    LOG.debug(text)
    return len(text) < 2


def generating(self, y, S):
    self.source = (each for each in y)
    return True


def forget():
    global COUNT
    COUNT = marking.calls = Tallying.calls = Tallying.tally["calls"] = 0
    SEEN.clear()
    SCALE[:] = 1


@pytest.mark.filterwarnings("ignore:far off")
@pytest.mark.parametrize(
    ("estimator", "named"),
    [
        (accepting(swallowing), "`return minimize_scalar("),
        (accepting(appending), "`SEEN.append(y[0])`: it changes something that all runs share"),
        (accepting(scaling), "`scale *= 1.01`"),
        (accepting(counting), "`COUNT += 1`"),
        (accepting(marking), "`def marking("),
        (Tallying, "`type(self).calls += 1`"),
        (Tabling, '`self.tally["calls"] += 1`'),
        (accepting(warning), "`warnings.warn("),
        (accepting(flagging), "`is` cannot tell equal numbers apart"),
        (accepting(generating), "a generator from run to run, in `self.source`"),
        (accepting(keeping_text), "makes text"),
        (accepting(lambda self, y, S: y.astype(np.float32)[0] < 5), "float32"),
    ],
)
def test_what_cannot_be_followed_falls_back_and_is_named(both_ways, estimator, named):
    (flown,) = both_ways(runs=40, duration=0.6, estimator=estimator, before=forget).batching
    assert not flown.batched
    assert flown.obstacle.startswith("test_flights.py, line ")
    assert named in flown.obstacle


def test_code_chosen_by_an_index_is_checked_like_a_branch(both_ways, monkeypatch):
    def rarely(self, S):
        self.x[3] += np.trace(S) / 100

    def choosing(self, y, S):
        (lambda *_: None, rarely)[int(y[0] > 12)](self, S)
        return True

    monkeypatch.setitem(RULES, np.trace, lambda matrix: matrix[0, 0] * 2)
    (flown,) = both_ways(runs=60, duration=0.05, estimator=accepting(choosing)).batching
    assert "`self.x` came out otherwise" in flown.obstacle


@pytest.mark.parametrize("scale", [1.0, 1e-6])
def test_a_huge_variance_hides_no_wrong_rule(both_ways, monkeypatch, scale):
    class Diffuse(Plain):
        def accepts(self, y, S):
            self.level = scale * np.median(y)
            return True

        def estimate(self):
            P = np.diag([1, 1, 1, 1, 1, 1e12])
            return simcore.Estimate(self.x, P, extras={"level": getattr(self, "level", 0.0)})

    monkeypatch.setitem(RULES, np.median, lambda values: values[0])
    (flown,) = both_ways(duration=0.2, estimator=Diffuse).batching
    assert "came out otherwise" in flown.obstacle


def test_each_run_prints_for_itself_and_only_once(capsys):
    chatty = accepting(lambda self, y, S: print("tick") or True)
    settings = {"duration": 0.1, "score.window": [0, 0.1]}
    result = simcore.run("path-following", estimator=chatty, runs=9, settings=settings)
    assert not result.batched
    assert capsys.readouterr().out.count("tick") == 9 * 3


def test_a_wrong_rule_is_caught_even_in_a_branch_that_the_witness_never_takes(
    both_ways, monkeypatch
):
    def branching(self, y, S):
        if y[0] > 12:
            self.x[3] += np.trace(S) / 100
        return True

    taken = both_ways(runs=60, duration=0.05, estimator=accepting(branching))
    untaken = both_ways(runs=60, duration=0.05, estimator=Plain)
    assert not np.allclose(taken.values["anees"], untaken.values["anees"])
    assert taken.values["anees"][0] == pytest.approx(untaken.values["anees"][0])
    monkeypatch.setitem(RULES, np.trace, lambda matrix: matrix[0, 0] * 2)
    (flown,) = both_ways(runs=60, duration=0.05, estimator=accepting(branching)).batching
    assert "`self.x` came out otherwise" in flown.obstacle


def test_the_witness_catches_an_error_that_starts_late(both_ways, monkeypatch):
    solve, calls = RULES[np.linalg.inv], []
    monkeypatch.setitem(
        RULES, inv, lambda a: calls.append(1) or solve(a) * (1 + (len(calls) == 19))
    )
    (flown,) = both_ways(estimator=Plain).batching
    assert "the answer" in flown.obstacle


def test_a_class_without_a_source_file_or_a_module_is_batched(both_ways):
    scope = {}
    exec(EXAMPLE.read_text(), scope)
    assert estimator_batched(both_ways(duration=0.2, estimator=scope["MyFilter"]).batching)


def test_small_batches_and_the_switch_fly_plainly():
    def fly(runs, **execution):
        return simcore.run(
            "path-following",
            estimator="my-filter",
            plugins=[EXAMPLE],
            runs=runs,
            settings={"duration": 0.2, "score.window": [0, 0.2]},
            execution=simcore.Execution(**execution),
        )

    assert [fly(7).batched, fly(8).batched, fly(8, batching=False).batched] == [False, True, False]


class Limited:
    needs = ("east", "north", "up", "v_east", "v_north", "v_up")
    commands = ("a_east", "a_north", "a_up")

    def __init__(self, period):
        self.period, self.sums, self.last = period, dict.fromkeys(self.needs[:3], 0), None

    def command(self, estimate, reference, time):
        issued = {}
        for axis in self.sums:
            error = reference[axis] - estimate[axis]
            wanted = error + self.sums[axis] + 2 * (reference[f"v_{axis}"] - estimate[f"v_{axis}"])
            if abs(wanted) < 9:
                self.sums[axis] += 0.1 * error * self.period / estimate.sigma(axis)
            issued[f"a_{axis}"] = max(-9, min(9, wanted))
        self.last = estimate
        return issued


def test_a_controller_flies_as_one_instance_beside_an_estimator_that_cannot(both_ways):
    batch = both_ways(
        runs=30, controller={"kind": Limited, "rate": 20}, estimator=accepting(flagging)
    )
    assert [(each.role, each.batched) for each in batch.batching] == [
        ("controller", True),
        ("estimator", False),
    ], batch.batching
