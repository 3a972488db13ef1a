"""Which loops are said to run away or to be inconsistent. Most are those of the benchmark."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import simcore
from simcore import Variable
from simcore.watches import growth

pytestmark = pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")
BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "divergence.py"))
scalar, kalman, observer, fault, hold, flight = (
    BENCHMARK[name] for name in ("scalar", "kalman", "observer", "fault", "hold", "flight")
)
LOOPS = {
    name: loop for both in BENCHMARK["SETS"].values() for s in both for name, loop in s.items()
}
TIME = np.linspace(0, 1, growth.SAMPLES)[:, None]


def warned(scenario, runs=10):
    failed, found = BENCHMARK["warned_runs"](scenario, runs)
    assert not failed
    return {kind: len(each) for kind, each in found.items()}


def still(**tables):
    """Return a state that stands still, and is read ten times."""
    return scalar(2.5, lambda x, u, t: 0 * x, **{"sees": {"x": 0.01}} | tables)


@pytest.mark.parametrize(
    "name",
    [
        "entry",
        "entry to the ground",
        "fast entry with an observer",
        "charge from an exponential source",
        "no reading at all",
        "gust in the last second",
        "smoother of a known start",
        "smoother that lags a launch",
        "limit cycle from near rest",
    ],
)
def test_a_sound_loop_draws_no_warning(name):
    assert warned(LOOPS[name]()) == {}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("unstable from 80 %", "diverged"),
        ("unstable from 80 %, untracked", "diverged"),
        ("wobble in a fall", "diverged"),
        ("unstable observer", "diverged"),
        ("certain of a dispersed start", "inconsistent"),
    ],
)
def test_each_run_of_an_unsound_loop_is_named(name, kind):
    assert warned(LOOPS[name]()) == {kind: 10}


@pytest.mark.parametrize(("pole", "expected"), [(1.0, {"diverged": 2}), (0.0, {})])
def test_a_plant_that_only_steps_is_asked_whether_it_amplifies_a_state(pole, expected):
    class Stepping(simcore.Plant):
        states = (Variable("x", value=1.0),)

        def step(self, state, at, interval):
            source = (1 - pole) * np.exp(at.time) * np.expm1(interval)
            return np.exp(pole * interval) * state + source  # either way it is exp(t)

    law = {"kind": "open-loop", "rate": 5}
    scenario = simcore.Scenario(duration=13, plant=Stepping, controller=law, estimator="truth")
    assert warned(scenario, runs=2) == expected


def test_an_unstable_mode_that_is_held_does_not_make_an_integral_a_runaway():
    states = (Variable("tilt", sigma=0.1), Variable("heat"))
    scenario = flight(
        16, states, lambda tilt, heat, u, t: (tilt + u, np.exp(t)), law=lambda x, *_: -2 * x
    )
    assert warned(scenario, runs=2) == {}


@pytest.mark.parametrize(("sigmas", "expected"), [(9, []), (11, ["inconsistent"])])
def test_an_error_of_ten_sigmas_is_inconsistent(sigmas, expected):
    scenario = still(
        sigma=1e-3, sees={"x": 100}, dispersions={"plant.x": {"choice": [1 + sigmas * 1e-3]}}
    )
    found = simcore.run(scenario, runs=1).warnings
    assert [each.kind for each in found] == expected
    assert all('"x"' in each.message and each.time == 0 for each in found)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (fault("bias", size=0.01), {}),
        (fault("bias", size=0.01, onset=1.5), {"inconsistent": 2}),
        (fault("dropout", onset=0.5), {"inconsistent": 2}),
        ({"sees": None, "estimator": "ekf"}, {}),
    ],
    ids=["after a fault", "before a fault", "in an outage", "with nothing to do"],
)
def test_overconfidence_counts_where_the_model_should_hold(tables, expected):
    assert warned(still(dispersions={"plant.x": {"choice": [5]}}, **tables), runs=2) == expected


@pytest.mark.parametrize(
    ("estimator", "named"),
    [
        (kalman(lambda t: 0, shrinks=False), True),
        (observer(0), True),
        (observer(0.1), False),
        (kalman(), False),
    ],
    ids=["honest covariance", "no covariance", "slow to converge", "sound"],
)
def test_a_filter_that_ignores_its_sensor_is_named(estimator, named):
    scenario = still(sigma=3, estimator=estimator, dispersions={"plant.x": {"choice": [5]}})
    found = simcore.run(scenario, runs=1).warnings
    assert [(each.kind, 'sensor "s"' in each.message) for each in found] == named * [
        ("inconsistent", True)
    ]


def test_an_estimate_that_is_only_held_between_its_ticks_is_not_inconsistent():
    slow = {"kind": "ekf", "rate": 1}
    scenario = scalar(8, lambda x, u, t: 200 + 0 * x, sigma=1, sees={"x": 0.1}, estimator=slow)
    assert warned(scenario, runs=2) == {}


@pytest.mark.parametrize(
    ("sizes", "exponential", "steady"),
    [
        (np.exp(8 * TIME), True, True),
        (1 + np.exp(60 * (TIME - 0.7)), True, False),
        (np.minimum(np.exp(40 * TIME), 1e6), True, False),
        (np.exp(5 * TIME), False, True),
        (1e-9 + TIME**3, False, True),
        (1e-9 + np.maximum(TIME - 0.8, 0) ** 2, False, True),
        (1e-9 + np.maximum(TIME - 0.9, 0) ** 2, False, False),
        (1e-6 + (TIME > 0.95), False, False),
        (1.6 ** np.maximum(64 * TIME - 60, 0) * (1 + 99 * (TIME == 1)), False, False),
        (1.001 - np.exp(-5 * TIME), False, False),
    ],
)
def test_the_shapes_of_growth_are_told_apart(sizes, exponential, steady):
    assert (growth.exponential_growth(sizes, np.array([True])).end[0] > 0) == exponential
    assert growth.grows_steadily(sizes)[0] == steady
