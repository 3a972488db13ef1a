import numpy as np
import pytest
from numpy.testing import assert_allclose

import simcore
from simcore import InputError, Plant, Scenario, Variable


class Amplifier(Plant):
    states = (Variable("x"),)
    inputs = (Variable("u"),)
    parameters = (Variable("gain", value=1.0),)
    outputs = (Variable("y"),)

    def __init__(self):
        self.modes = {"loud": {"gain": 3.0}}

    def derivative(self, state, at):
        return -state

    def output(self, state, at):
        return {"y": at["gain"] * at["u"]}


LOOP = Scenario(
    duration=6.0,
    runs=1,
    plant=Amplifier,
    actuators={"u": {"lag": 0.01, "rate_limit": 50, "upper": 5}},
    sensors={"meter": {"kind": "output", "of": ["y"]}},
    estimator="measured",
    controller={"kind": "open-loop", "commands": ["u"], "rate": 10},
    reference={"kind": "schedule", "of": {"u": {"sines": [[1.0, 2.0, 0.0]]}}},
)
SENSOR, ACTUATOR = "sensors.meter.y", "actuators.u"


def fly(runs=1, **fault):
    settings = {"faults.f": fault} if fault else {}
    return simcore.run(LOOP, settings=settings, runs=runs, histories=runs).histories


@pytest.mark.parametrize(
    ("kind", "target", "options", "expected"),
    [
        ("bias", SENSOR, {"size": 2}, lambda y, i: y[i] + 2),
        ("drift", SENSOR, {"rate": "3 1/s"}, lambda y, i: y[i] + 3 * (i - 20) / 10),
        ("scale", SENSOR, {"factor": 2}, lambda y, i: 2 * y[i]),
        ("stuck", SENSOR, {}, lambda y, i: y[19]),
        ("dropout", SENSOR, {}, lambda y, i: np.nan),
        ("delay", SENSOR, {"delay": "300 ms"}, lambda y, i: y[i - 3]),
        ("spikes", SENSOR, {"size": 9, "probability": 0.9}, None),
        ("noise", SENSOR, {"sigma": 2}, None),
        ("effectiveness", ACTUATOR, {"factor": 0.25}, lambda y, i: y[i] / 4),
        ("floating", ACTUATOR, {}, lambda y, i: 0.0),
        ("stuck", ACTUATOR, {}, lambda y, i: y[20]),
        ("hard-over", ACTUATOR, {}, lambda y, i: 5.0),
        ("rate-limit", ACTUATOR, {"to": 0.1}, None),
        ("rate-limit", ACTUATOR, {"factor": 0.002}, None),
        ("trim", ACTUATOR, {"size": -1}, lambda y, i: y[i] - 1),
        ("step", "plant.gain", {"to": 2}, lambda y, i: 2 * y[i]),
        ("scale", "plant.gain", {"factor": 4}, lambda y, i: 4 * y[i]),
        ("ramp", "plant.gain", {"rate": 1}, lambda y, i: y[i] * (1 + (i - 20) / 10)),
        ("mode", "plant", {"mode": "loud"}, lambda y, i: 3 * y[i]),
    ],
)
def test_each_kind_acts_and_clears(kind, target, options, expected):
    healthy = fly()[0]["meter.y"]
    faulty = fly(kind=kind, target=target, onset="2 s", duration="2 s", **options)[0]["meter.y"]
    during = np.arange(23, 40)
    assert_allclose(faulty[:20], healthy[:20])
    assert not np.allclose(faulty[during], healthy[during], atol=0.3)
    if expected:
        assert_allclose(faulty[during], expected(healthy, during), atol=1e-6)
    assert_allclose(faulty[44:], healthy[44:], atol=1e-6)


def test_onset_by_distribution_by_condition_and_intermittently():
    bias = {"kind": "bias", "target": SENSOR, "size": 1}
    drawn = fly(runs=30, onset={"low": 1, "high": 3}, **bias).values()
    onsets = [each.time[np.argmax(each["fault.f"])] for each in drawn]
    assert 1 <= min(onsets) < 1.5 < 2.5 < max(onsets) <= 3
    history = fly(when={"signal": "y", "below": -0.5}, **bias)[0]
    assert np.argmax(history["fault.f"]) == np.argmax(history["y"] < -0.5) > 0
    blinking = fly(onset=1, duration=0.2, every=1, **bias)[0]
    assert np.flatnonzero(blinking["fault.f"])[:5].tolist() == [10, 11, 20, 21, 30]


def test_several_faults_act_in_their_order():
    faults = {
        "first": {"kind": "bias", "target": SENSOR, "size": 1},
        "second": {"kind": "scale", "target": "sensors.meter", "factor": 2},
    }
    history = simcore.run(LOOP, settings={"faults": faults}).histories[0]
    assert_allclose(history["meter.y"], 2 * (history["y"] + 1))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (
            {"kind": "step", "target": "plant.gian", "to": 1},
            '"plant.gian"; did you mean "plant.gain"',
        ),
        ({"kind": "floating", "target": SENSOR}, "cannot act"),
        ({"kind": "stuck", "target": SENSOR, "onset": {"low": 7, "high": 8}}, "cannot act"),
        ({"kind": "stuck", "target": SENSOR, "onset": 7}, "faults.f.onset: the fault cannot act"),
        ({"kind": "mode", "target": "plant", "mode": "lound"}, 'did you mean "loud"'),
    ],
)
def test_a_fault_that_cannot_act_is_refused(fault, message):
    with pytest.raises(InputError, match=message):
        fly(**fault)
