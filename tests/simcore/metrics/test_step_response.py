"""Rise time, overshoot and settling time, against closed forms and python-control."""

import math

import numpy as np
import pytest

import simcore
from simcore import Variable
from simcore.metrics.step_response import Overshoot, RiseTime, SettlingTime

SIGNALS = {
    "y": Variable("y", "m"),
    "wanted": Variable("wanted", "m"),
    "heading": Variable("heading", "rad", angle=True),
}
TIME = np.arange(0, 8.01, 0.05)


def ringing(time, damping=0.2, frequency=4.0):
    root = math.sqrt(1 - damping**2)
    decay = np.exp(-damping * frequency * time) / root
    return 1 - decay * np.sin(frequency * root * time + math.acos(damping))


def lagging(time):
    return 1 - np.exp(-np.maximum(time, 0) / 0.5)


@pytest.fixture
def score(show):
    def run(kind, values, wanted=0.0, time=TIME, of="y", **options):
        metric = kind(SIGNALS, 1, of, **options)
        for instant, value, target in np.broadcast(time, values, wanted):
            show(metric, instant, [True], SIGNALS, [[value], [target], [value]])
        return metric.result()[0]

    return run


@pytest.mark.parametrize(("start", "end"), [(0, 1), (0, -3), (100, 98), (-5, 5)])
def test_a_lag_has_its_closed_forms_for_any_sign_and_offset(score, start, end):
    values = start + (end - start) * lagging(TIME)
    assert score(RiseTime, values, to=end) == pytest.approx(0.5 * math.log(9), abs=1e-3)
    assert score(SettlingTime, values, to=end) == pytest.approx(0.5 * math.log(50), abs=1e-3)
    assert score(Overshoot, values, to=end) == 0


@pytest.mark.parametrize("damping", [0.1, 0.3, 0.7])
@pytest.mark.parametrize("period", [0.07, 0.11, 0.15])
def test_a_peak_between_ticks_is_found(score, damping, period):
    time = np.arange(0, 8, period)
    right = math.exp(-math.pi * damping / math.sqrt(1 - damping**2))
    found = score(Overshoot, 7 - 2 * ringing(time, damping), time=time, to=5)
    assert found == pytest.approx(right, abs=5e-4)  # the greatest sample is up to 0.02 short


@pytest.mark.parametrize("corner", [1.0, 1.01, 1.025, 1.04])
def test_a_corner_is_no_overshoot(score, corner):
    values = np.minimum(TIME / corner, 1 - 1e-6 * TIME)
    assert score(Overshoot, values, to=1) == 0


def test_times_count_from_the_step_of_the_reference(score):
    values, wanted = 3 + lagging(TIME - 2), 3.0 + (TIME >= 2)
    found = score(SettlingTime, values, wanted, against="wanted", within=0.05)
    assert found == pytest.approx(0.5 * math.log(20), abs=1e-3)


def test_an_onset_may_lie_between_ticks(score):
    found = score(SettlingTime, lagging(TIME - 1.02), to=1, onset=1.02)
    assert found == pytest.approx(0.5 * math.log(50), abs=1e-3)


def test_without_a_target_the_steady_value_is_taken(score):
    found = score(RiseTime, 4 * lagging(TIME), between=(0, 0.5))
    assert found == pytest.approx(0.5 * math.log(2), abs=1e-3)


def test_a_heading_steps_across_its_wrap(score):
    heading = np.angle(np.exp(1j * (3.0 + 0.4 * lagging(TIME))))
    found = score(RiseTime, heading, of="heading", to=3.4 - math.tau)
    assert found == pytest.approx(0.5 * math.log(9), abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "values", "options"),
    [
        (RiseTime, 0.8 * lagging(TIME), {"to": 1}),
        (SettlingTime, 0.9 * lagging(TIME), {"to": 1}),
        (SettlingTime, TIME, {}),
        (Overshoot, np.sin(3 * TIME), {}),
        (Overshoot, 0 * TIME + 2, {"to": 2}),
        (Overshoot, lagging(TIME), {"to": 1, "onset": 9}),
        (SettlingTime, lagging(TIME + 1), {"to": 1, "onset": -1}),
        (Overshoot, lagging(TIME), {"against": "wanted", "wanted": 1.0 + (abs(TIME - 3) < 1)}),
    ],
)
def test_what_is_undefined_has_no_value(score, kind, values, options):
    assert math.isnan(score(kind, values, **options))


class Spring(simcore.LinearPlant):
    states = (Variable("x", "m"), Variable("v", "m/s"))
    inputs = (Variable("u", "m"),)
    a, b = [[0.0, 1.0], [-16.0, -1.6]], [[0.0], [16.0]]


def spring(**metrics):
    return simcore.Scenario(
        duration=8,
        plant=Spring,
        estimator="truth",
        reference={"kind": "schedule", "of": {"u": {"value": -1}}},
        controller={"kind": "open-loop", "rate": 30, "commands": ["u"]},
        metrics=metrics,
    )


def test_a_flight_agrees_with_python_control():
    control = pytest.importorskip("control")
    right = control.step_info(control.tf([16], [1, 1.6, 16]), np.linspace(0, 8, 16001))
    kinds = ("rise-time", "overshoot", "settling-time")
    metrics = {kind: {"kind": kind, "of": ["x"], "against": "reference.u"} for kind in kinds}
    values = simcore.run(spring(**metrics), runs=1).values
    assert values["rise-time"][0] == pytest.approx(right["RiseTime"], abs=2e-3)
    assert values["settling-time"][0] == pytest.approx(right["SettlingTime"], abs=2e-3)
    assert 100 * values["overshoot"][0] == pytest.approx(right["Overshoot"], abs=0.01)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"of": "x", "to": 1, "against": "reference.u"}, "found both"),
        ({"of": "x", "against": "v"}, 'against: expected the unit "m"'),
        ({"of": "x", "between": ["90 %", "10 %"]}, "smaller share first"),
        ({"of": ["x", "v"]}, "expected one signal"),
        ({"of": "x", "to": "1 s"}, "metrics.rise.to"),
    ],
)
def test_bad_options_are_refused(options, problem):
    with pytest.raises(simcore.InputError, match=problem):
        simcore.run(spring(rise={"kind": "rise-time", **options}), runs=1)
