"""No result moves with the rate or the phase of something that has no part in it."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import simcore
from simcore import Variable


class Sled(simcore.Plant):
    states = (Variable("x", "m"), Variable("v", "m/s"))
    inputs = (Variable("thrust", "m/s^2"),)
    parameters = (Variable("push", "m/s^2"), Variable("drag", "1/m"))

    def derivative(self, state, at):
        return np.array([state[1], at["thrust"] + at["push"] - at["drag"] * state[1] ** 2])


def fly(duration, rate, runs=1, **tables):
    loop = {"plant": Sled, "estimator": "truth", "controller": {"kind": "open-loop", "rate": rate}}
    speed = {"speed": {"kind": "final", "of": ["v"]}}
    return simcore.run(
        simcore.Scenario(duration=duration, **loop | {"metrics": speed} | tables), runs=runs
    )


@pytest.mark.parametrize("rate", [1, 7])
@pytest.mark.parametrize("onset", [0.5, 0.123, {"low": 0.1, "high": 0.9}])
@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "step", "target": "plant.push", "to": 10},
        {"kind": "hard-over", "target": "actuators.thrust", "to": 10},
        {"kind": "trim", "target": "actuators.thrust", "size": 10},
    ],
)
def test_each_pulse_lasts_its_duration(rate, onset, fault):
    pulses = {"pulse": fault | {"onset": onset, "duration": 0.03, "every": 1}}
    assert fly(3, rate, runs=3, faults=pulses).values["speed"] == pytest.approx(0.9)


def test_an_actuator_sticks_where_it_stands_at_a_drawn_onset():
    result = fly(
        1,
        1,
        runs=4,
        actuators={"thrust": {"rate_limit": 1, "initial": 2}},
        controller={"kind": "open-loop", "rate": 1, "commands": ["thrust"]},
        reference={"kind": "schedule", "of": {"thrust": {"value": 9}}},
        faults={"jam": {"kind": "stuck", "target": "actuators", "onset": {"low": 0, "high": 1}}},
    )
    onset = result.draws["faults.jam.onset"]
    assert result.values["speed"] == pytest.approx(2 + onset - onset**2 / 2)


@pytest.mark.parametrize("rate", [0.5, 7])
def test_a_ramp_is_no_staircase_of_the_ticks(rate):
    ramp = {"kind": "ramp", "target": "plant.push", "rate": 3, "onset": 0.3}
    assert fly(2, rate, faults={"ramp": ramp}).values["speed"] == pytest.approx(1.5 * 1.7**2)


def test_a_stuck_sensor_repeats_its_last_reading_and_not_a_gap():
    faults = {
        "gap": {"kind": "dropout", "target": "sensors.log", "onset": 0.25, "duration": 0.5},
        "ice": {"kind": "stuck", "target": "sensors.log", "onset": 0.55},
    }
    plant = {"kind": Sled, "initial": {"v": 1}}
    sensors = {"log": {"kind": "output", "of": ["x"]}}
    history = fly(1, 10, plant=plant, sensors=sensors, faults=faults).histories[0]
    assert history["log.x"][-1] == pytest.approx(0.2)


class Damper:
    needs, commands = ("x", "v"), ("thrust",)

    def command(self, estimate, reference, time):
        return {"thrust": 9 * (1 - estimate["x"]) - 2 * estimate["v"]}


def busy_loop(**sensors):
    """Return a loop with all that is held over a step: a lag, a ramp, pulses and events."""
    return fly(
        1.9,
        None,
        runs=3,
        plant={"kind": Sled, "parameters": {"drag": 0.1}, "spread": {"x": 0.1}},
        actuators={"thrust": {"lag": 0.08, "delay": 0.013, "rate_limit": 40}},
        sensors={"fix": {"kind": "output", "of": ["x"], "sigma": 0.02, "rate": 13}, **sensors},
        model={"sensors": ["fix"], "drift": {"v": 1}},
        estimator="ekf",
        controller={"kind": Damper, "rate": 10},
        events={
            "there": {"signal": "x", "above": 1},
            "turn": {"signal": "v", "above": 0, "after": "there", "end": True},
        },
        faults={
            "wind": {"kind": "ramp", "target": "plant.push", "rate": 1, "when": {"event": "there"}},
            "cough": {"kind": "floating", "target": "actuators", "duration": 0.03, "every": 0.41},
        },
        score={"estimation": ["x"]},
        metrics={
            "path": {"kind": "rms", "of": ["x"]},
            "time": {"kind": "event-time", "event": "there"},
        },
    ).values


def test_an_unused_sensor_at_any_rate_and_phase_changes_no_metric():
    alone, random = busy_loop(), np.random.default_rng(0)
    for rate, phase in zip(3 * 100 ** random.random(5), 0.3 * random.random(5), strict=True):
        idle = {"kind": "output", "of": ["v"], "rate": rate, "phase": phase, "latency": 0.004}
        for name, values in busy_loop(idle=idle).items():
            assert values == pytest.approx(alone[name], rel=1e-5), name


class Rocking(simcore.Plant):
    states = (Variable("angle", "rad"),)
    outputs = (Variable("spin", "rad/s"),)

    def derivative(self, state, at):
        return self.output(state, at)["spin"][None]

    def output(self, state, at):
        return {"spin": np.full_like(state[0], 3 * np.sin(5 * at.time))}


class Integrator(simcore.LinearPlant):
    states, inputs = (Variable("angle", "rad", sigma=0.1),), (Variable("spin", "rad/s"),)
    b = ((1.0,),)


@pytest.mark.parametrize(
    ("controller", "estimator", "fix"),
    [
        (20, 20, None),
        (100, 20, None),
        (100, 100, None),
        (400, 400, None),
        (20, 20, 33),
        (60, 60, 33),
    ],
)
def test_a_known_signal_integrates_by_the_trapezoid_rule(controller, estimator, fix):
    sensors = {"gyro": {"kind": "output", "of": ["spin"], "rate": 20}}
    if fix:
        sensors["fix"] = {
            "kind": "output",
            "of": ["angle"],
            "sigma": "1e9 rad",
            "rate": fix,
            "phase": 0.004,
        }
    history = fly(
        1,
        controller,
        plant=Rocking,
        model={"kind": Integrator, "known": {"spin": "gyro.spin"}},
        estimator={"kind": "ekf", "rate": estimator},
        sensors=sensors,
        metrics={},
    ).histories[0]
    time, angle = (each[:: controller // 20] for each in (history.time, history["estimate.angle"]))
    assert angle == pytest.approx(
        cumulative_trapezoid(3 * np.sin(5 * time), time, initial=0), abs=1e-7
    )


def test_what_a_sliver_of_a_step_cannot_make_up_follows_in_the_next():
    """The estimator ticks a microsecond before each sample, so it is one sample's share behind."""
    history = fly(
        1,
        20,
        plant=Rocking,
        model={"kind": Integrator, "known": {"spin": "gyro.spin"}},
        estimator="ekf",
        sensors={"gyro": {"kind": "output", "of": ["spin"], "rate": 20, "phase": 1e-6}},
        metrics={},
    ).histories[0]
    spin = 3 * np.sin(5 * history.time)
    expected = cumulative_trapezoid(spin, history.time) - 0.025 * np.diff(spin)
    assert history["estimate.angle"][1:] == pytest.approx(expected, abs=1e-4)


def test_a_known_signal_with_a_drawn_latency_integrates_as_if_that_were_stated(tmp_path):
    def scenario(latency, **tables):
        return simcore.Scenario(
            duration=0.5,
            plant=Rocking,
            model={"kind": Integrator, "known": {"spin": "gyro.spin"}},
            estimator="ekf",
            controller={"kind": "open-loop", "rate": 20},
            sensors={"gyro": {"kind": "output", "of": ["spin"], "rate": 20, "latency": latency}},
            metrics={"angle": {"kind": "final", "of": ["estimate.angle"]}},
            **tables,
        )

    drawn = scenario(0, dispersions={"sensors.gyro.latency": {"choice": [0.01, 0.048]}})
    result = simcore.run(drawn, runs=6)
    for latency in (0.01, 0.048):
        values = result.values["angle"][result.draws["sensors.gyro.latency"] == latency]
        stated = simcore.run(scenario(latency), runs=1).values["angle"]
        assert (values.min(), values.max()) == pytest.approx((stated[0], stated[0]))
    simcore.record(drawn, tmp_path / "log.csv")
    replayed = simcore.replay(tmp_path / "log.csv", scenario=drawn)
    assert replayed.columns["angle_rad"][-1] == pytest.approx(result.values["angle"][0])


class Buffet:
    points = ("effect",)

    def __init__(self, random):
        self.random = random

    def apply(self, values, active, elapsed, time):
        return values + self.random.normal(len(values))


def test_a_random_fault_on_an_actuator_depends_on_no_other_run_and_no_sensor():
    def speed(runs, **tables):
        fault = {"kind": Buffet, "target": "actuators", "onset": {"low": 0, "high": 0.2}}
        return fly(0.3, 10, runs=runs, faults={"buffet": fault}, **tables).values["speed"]

    idle = {"idle": {"kind": "output", "of": ["v"], "rate": 37}}
    assert speed(4)[0] == pytest.approx(speed(1)[0]) != 0
    assert speed(1, sensors=idle) == pytest.approx(speed(1))
