"""Margins against the eigenvalues of the exact sampled loop, which use no frequency response."""

import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import linalg, optimize

import simcore
from simcore import Variable
from simcore.cli.main import main


@dataclass(frozen=True)
class Linear:
    """dx/dt = a x + b u, with u = -gain (estimate) - integral * (sum of the estimate's x0) dt.

    Sensor j reads the state `seen[j]` at each `every[j]`th tick, and a fixed-gain observer adds
    `correction[j]` times its residual. The actuators are late by `delay`.
    """

    a: list
    b: list
    gain: list
    correction: list
    seen: tuple = (0,)
    every: tuple = (1,)
    integral: float = 0.0
    delay: float = 0.0
    period: float = 0.05
    duration: float = 8.0

    def sampled(self, interval):
        size, inputs = np.shape(self.b)
        whole = linalg.expm(
            np.block([[np.c_[self.a, self.b]], [np.zeros((inputs, size + inputs))]]) * interval
        )
        return whole[:size, :size], whole[:size, size:]

    def scenario(self, shape=lambda command, time: command, **tables):
        loop, (a, b) = self, self.sampled(self.period)
        states = [f"x{row}" for row in range(len(a))]
        inputs = [f"u{row}" for row in range(b.shape[1])]

        class Body(simcore.LinearPlant):
            a, b = loop.a, loop.b

        Body.states = tuple(Variable(name, sigma=0.01) for name in states)
        Body.inputs = tuple(map(Variable, inputs))

        class Observer:
            def __init__(self, model):
                self.model, self.x = model, np.zeros(len(a))

            def predict(self, step):
                self.x = self.model.transition(self.x, step)

            def update(self, reading):
                j = int(reading.sensor[1:])
                residual = reading.values[0] - self.x[loop.seen[j]]
                self.x = self.x + np.array(loop.correction[j]) * residual

            def estimate(self):
                return simcore.Estimate(self.x)

        class Feedback:
            needs, commands, total = states, inputs, 0.0

            def command(self, estimate, reference, time):
                x = np.array([estimate[name] for name in states])
                self.total = self.total + loop.period * x[0]
                command = -np.array(loop.gain) @ x - loop.integral * self.total
                return dict(zip(inputs, shape(command, time), strict=True))

        sensors = {
            f"y{j}": {
                "kind": "output",
                "of": [states[row]],
                "sigma": 0.002,
                "period": n * self.period,
            }
            for j, (row, n) in enumerate(zip(self.seen, self.every, strict=True))
        }
        return simcore.Scenario(
            duration=self.duration,
            runs=1,
            plant=Body,
            estimator=Observer,
            sensors=sensors,
            actuators={name: {"delay": self.delay} for name in inputs},
            controller={"kind": Feedback, "period": self.period},
        ).with_settings(tables)

    def radius(self, point, factor=1.0, later=0.0, truth=False):
        """The spectral radius over a cycle, with a `factor` or more delay at a break point."""
        (a, b), period = self.sampled(self.period), self.period
        size, inputs = b.shape
        delays = [self.delay + later * (point == f"u{row}") for row in range(inputs)]
        kept = int(max(delays) / period + 1e-9) + 1
        rows = np.eye(2 * size + 1 + kept * inputs, dtype=complex)
        x, estimate, total = (
            rows[:size],
            rows[size : 2 * size],
            rows[2 * size] * bool(self.integral),
        )
        past = list(rows[2 * size + 1 :].reshape(kept, inputs, -1))
        for tick in range(math.lcm(*self.every)):
            for j, row in enumerate(self.seen):
                if tick % self.every[j] == 0:
                    reading = x[row] * (factor if point == f"y{j}" else 1.0)
                    estimate = estimate + np.outer(self.correction[j], reading - estimate[row])
            estimate = x if truth else estimate
            total = total + period * estimate[0] * bool(self.integral)
            past = [-np.array(self.gain) @ estimate - self.integral * total, *past]
            x, estimate = a @ x, a @ estimate + b @ past[0]
            for row, delay in enumerate(delays):
                whole = int(delay / period + 1e-9)
                new = self.sampled((whole + 1) * period - delay)[1][:, row]
                felt = np.outer(new, past[whole][row]) + np.outer(
                    b[:, row] - new, past[whole + 1][row]
                )
                x = x + felt * (factor if point == f"u{row}" else 1.0)
            past.pop()
        return np.abs(np.linalg.eigvals(np.vstack([x, estimate, total, *past]))).max()

    def exact(self, point, truth=False):
        def edge(changed, most):
            def excess(size):
                return self.radius(point, truth=truth, **changed(size)) - 1.0 - 1e-9

            steps = [0.0, *np.geomspace(most / 100, most, 16)]
            place = next((n for n, size in enumerate(steps) if excess(size) > 0), None)
            if place is None:
                return math.inf
            return optimize.brentq(excess, steps[place - 1], steps[place], rtol=1e-5)

        return {
            "gain_up_db": edge(lambda db: {"factor": 10 ** (db / 20)}, 60),
            "gain_down_db": -edge(lambda db: {"factor": 10 ** (-db / 20)}, 60),
            "phase_deg": edge(lambda deg: {"factor": np.exp(-1j * np.radians(deg))}, 180),
            "delay_s": edge(lambda s: {"later": s}, 60 * self.period) if "u" in point else None,
        }


MASS = Linear([[0, 1], [0, 0]], [[0], [1]], gain=[[4, 3]], correction=[[0.3, 1.0]])
PENDULUM = replace(MASS, a=[[0, 1], [3, 0]], gain=[[9, 4]], correction=[[0.5, 2.0]])
TWO_INPUTS = Linear(
    [[0, 1, 0], [1, 0, 1], [0, 0.5, -0.2]],
    [[0, 0], [1, 0.4], [0.3, 1]],
    gain=[[6, 4, 0.5], [-1, 0, 3]],
    correction=[[0.5, 2, 0], [0, 0.1, 0.4]],
    seen=(0, 2),
    every=(1, 1),
)
FLEXIBLE = Linear(
    [[0, 1, 0, 0], [0, 0, -40, 0], [0, 0, 0, 1], [0, 0, -144, -0.12]],
    [[0], [1], [0], [0.3]],
    gain=[[4, 3, 0, 0]],
    correction=[[0.4, 1.5, 0, 0]],
    delay=0.02,
)
LOOPS = {
    "double integrator": MASS,
    "first order": Linear([[-1]], [[1]], gain=[[4]], correction=[[0.5]]),
    "unstable": PENDULUM,
    "unstable and delayed": replace(PENDULUM, delay=0.05),
    "delayed by part of a tick": replace(MASS, delay=0.13),
    "slow integral": replace(MASS, integral=0.1),
    "lightly damped mode": FLEXIBLE,
    "slow sensor": replace(PENDULUM, every=(4,), correction=[[0.8, 2.5]]),
    "two sensor rates": replace(
        MASS, seen=(0, 1), every=(5, 2), correction=[[0.6, 0.3], [0.02, 0.5]], delay=0.05
    ),
    "two inputs": TWO_INPUTS,
    "two inputs and two rates": replace(TWO_INPUTS, every=(3, 1)),
}


def assert_same(found, right):
    """A tenth of the 0.2 dB and 1 degree that a review needs. A delay also shifts the aliases."""
    for key in ("gain_up_db", "gain_down_db"):
        assert found[key] == pytest.approx(right[key], abs=0.02), key
    assert found["phase_deg"] == pytest.approx(right["phase_deg"], abs=0.1)
    assert right["delay_s"] is None or found["delay_s"] == pytest.approx(right["delay_s"], rel=0.03)


def warned(scenario, **arguments):
    with pytest.warns(simcore.DoubtWarning):
        study = simcore.margins(scenario, **arguments)
    return study, {each.kind for each in study.results["estimator"].warnings}


@pytest.mark.parametrize("name", LOOPS)
def test_margins_are_those_of_the_exact_sampled_loop(name):
    loop = LOOPS[name]
    study = simcore.margins(loop.scenario(), at=0.2)
    assert len(study.findings["loops"]) == len(loop.gain)
    for point, found in study.findings["loops"].items():
        assert_same(found, loop.exact(point))
        assert_same(study.findings["truth"][point], loop.exact(point, truth=True))
    assert study.passed
    assert not study.warnings


def test_the_loop_can_be_broken_at_a_sensor():
    loop = LOOPS["two sensor rates"]
    found = simcore.margins(loop.scenario(), at=0.2, loops=["y0", "y1.x1"]).findings
    assert_same(found["loops"]["y0.x0"], loop.exact("y0"))
    assert_same(found["loops"]["y1.x1"], loop.exact("y1"))
    assert found["truth"] == {}


def test_the_disk_is_the_largest_of_factors_that_keep_the_loop_stable():
    found = simcore.margins(PENDULUM.scenario()).findings["loops"]["u0"]

    def worst(size):
        rim = size / 2 * np.exp(1j * np.linspace(0, np.pi, 60))
        return max(PENDULUM.radius("u0", factor) for factor in (1 + rim) / (1 - rim))

    assert worst(0.99 * found["disk"]) < 1 < worst(1.01 * found["disk"])


def doyle(weight, period=0.002):
    """Doyle (1978), with q = sigma = `weight`: both gains are 2 + sqrt(4 + weight) times [1, 1]."""
    gain = 2 + math.sqrt(4 + weight)
    loop = Linear([[1, 1], [0, 1]], [[0], [1]], [[gain] * 2], [[gain * period] * 2])
    return replace(loop, period=period, duration=3.0), gain


def test_an_optimal_filter_takes_away_the_margins_of_an_optimal_regulator():
    loop, gain = doyle(100)
    study, kinds = warned(loop.scenario(), at=0.02)
    assert kinds == {"unsettled"}  # its slowest mode outlasts this short flight
    found = study.findings
    lqg, lqr = found["loops"]["u0"], found["truth"]["u0"]
    # The paper's constant term of the characteristic polynomial is 1 + (1 - m) d f.
    assert lqg["gain_up_db"] == pytest.approx(20 * math.log10(1 + 1 / gain**2), rel=0.03)
    assert_same(lqg, loop.exact("u0") | {"delay_s": None})
    assert lqr["gain_down_db"] < -6
    assert lqr["phase_deg"] > 59  # 60, less the hold's half tick


@pytest.mark.parametrize(
    "change",
    [
        {"sensors.y0.quantum": 0.05},
        {"shape": lambda command, time: np.round(command / 2e-5) * 2e-5},
    ],
    ids=["in a sensor", "in the controller"],
)
def test_rounding_does_not_hide_the_loop(change):
    found = simcore.margins(MASS.scenario(**change)).findings["loops"]["u0"]
    right = MASS.exact("u0")
    assert found["gain_up_db"] == pytest.approx(right["gain_up_db"], abs=0.2)
    assert found["phase_deg"] == pytest.approx(right["phase_deg"], abs=1)


@pytest.mark.parametrize(("at", "lost_db"), [("1 s", 0.0), (None, 20 * math.log10(0.5))])
def test_margins_are_those_of_one_phase_of_the_flight(at, lost_db):
    fault = {"kind": "effectiveness", "target": "actuators.u0", "factor": 0.5, "onset": 3}
    found = simcore.margins(MASS.scenario(faults={"half": fault}), at=at).findings["loops"]["u0"]
    assert found["gain_up_db"] == pytest.approx(MASS.exact("u0")["gain_up_db"] - lost_db, abs=0.02)
    assert found["time_s"] == pytest.approx(1 if at else 5.5)


def test_each_run_is_measured_at_its_own_event():
    events = {"near": {"signal": "x0", "below": 0.5}}
    scenario = MASS.scenario(events=events, plant={"initial": {"x0": 1}, "spread": {"x0": 0.2}})
    study = simcore.margins(scenario, at="near", runs=2)
    result = study.results["estimator"]
    assert 0 <= study.findings["loops"]["u0"]["time_s"] - result.events["near"][0] < MASS.period
    assert result.values["gain_margin_up"] == pytest.approx(
        MASS.exact("u0")["gain_up_db"], abs=0.02
    )


@pytest.mark.parametrize("delay", [0.32, 0.8], ids=["barely", "wildly"])
def test_an_unstable_loop_has_no_margins(delay):
    loop = replace(MASS, delay=delay)
    assert loop.radius("u0") > 1
    study, kinds = warned(loop.scenario())
    assert "unstable" in kinds
    assert not study.passed
    assert study.findings["loops"]["u0"]["phase_deg"] == 0


def test_a_saturated_actuator_is_named():
    scenario = MASS.scenario(
        plant={"initial": {"x0": 50}}, actuators={"u0": {"lower": -0.1, "upper": 0.1}}
    )
    study, kinds = warned(scenario)
    assert "saturated" in kinds
    assert math.isnan(study.findings["loops"]["u0"]["phase_deg"])


def test_a_relay_is_too_nonlinear():
    _, kinds = warned(MASS.scenario(shape=lambda command, time: 0.1 * np.sign(command)))
    assert "nonlinear" in kinds


def test_a_reading_that_passes_only_at_times_is_too_nonlinear():
    gap = {"kind": "dropout", "target": "sensors.y0", "onset": 1.04, "duration": 0.02}
    _, kinds = warned(MASS.scenario(faults={"gap": gap}), loops="y0", at=1, window=6)
    assert "nonlinear" in kinds


def test_a_response_that_is_cut_short_draws_a_warning():
    _, kinds = warned(doyle(100)[0].scenario(duration=0.3), at=0.1)
    assert "unsettled" in kinds
    _, kinds = warned(MASS.scenario(), at="7.8 s")
    assert kinds == {"no-value"}


def dispersed(**tables):
    fault = {"kind": "effectiveness", "target": "actuators.u0", "factor": 1}
    spread = {"faults.power.factor": {"low": 0.7, "high": 2.0}}
    return MASS.scenario(faults={"power": fault}, dispersions=spread, runs=2, **tables)


def test_requirements_judge_the_margin_of_each_run():
    limits = {
        "gain_margin": {"min": "20 dB", "statistic": "every"},
        "u0.phase_margin": {"min": "10 deg"},
    }
    study = simcore.margins(dispersed(requirements=limits))
    result = study.results["estimator"]
    right = MASS.exact("u0")["gain_up_db"] - 20 * np.log10(result.draws["faults.power.factor"])
    assert result.values["gain_margin_up"] == pytest.approx(right, abs=0.02)
    assert result.outside.tolist() == (right < 20).tolist()
    assert [each.met for each in result.requirements] == [True, False, True]
    assert_same(study.findings["loops"]["u0"], MASS.exact("u0"))
    assert study.findings["spread"]["u0"]["gain_up_db"]["worst_run"] == right.argmin()
    assert not study.passed


def test_a_requirement_names_a_margin_unless_a_metric_has_that_name():
    alone = simcore.run(MASS.scenario(requirements={"phase_margin": {"min": "80 deg"}}))
    assert not alone.passed
    assert np.degrees(alone.values["phase_margin"]) == pytest.approx(
        MASS.exact("u0")["phase_deg"], abs=0.1
    )
    metrics = {"phase_margin": {"kind": "peak", "of": ["x0"]}}
    result = simcore.run(MASS.scenario(metrics=metrics, requirements={"phase_margin": {"max": 1}}))
    assert "gain_margin" not in result.values


def test_a_study_is_resumed_saved_and_opened(tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simcore.margins(dispersed(), execution=simcore.Execution(out=tmp_path, progress=interrupt))
    resumed = simcore.margins(dispersed(), execution=simcore.Execution(out=tmp_path, resume=True))
    restored = resumed.results["estimator"].values["gain_margin_up"]
    assert resumed.findings["spread"]["u0"]["gain_up_db"]["worst"] == restored.min()
    opened = simcore.load(tmp_path)
    assert opened.to_json() == resumed.to_json()
    assert len(opened.plot().axes) == 3
    assert (tmp_path / "bode-and-nichols-plots.png").exists()


SERVO = """
duration = 6
runs = 2
estimator = "truth"
plant = { kind = "linear", states = { x = "m" }, inputs = { u = "m/s" }, a = [[0]], b = [[1]] }
controller = { kind = "pid", rate = 20, loops.u = { signal = "x", kp = 4 } }
margins = {}
"""


def test_the_command_prints_json(tmp_path, capsys):
    (tmp_path / "servo.toml").write_text(SERVO)
    with pytest.raises(SystemExit, match="0"):
        main(["margins", str(tmp_path / "servo.toml"), "--at", "1 s", "--loop", "u", "--json"])
    found = json.loads(capsys.readouterr().out)["loops"]["u"]
    # L = 0.2 / (z - 1) is -0.1 at z = -1.
    assert found["gain_up_db"] == pytest.approx(20)
    assert found["gain_down_db"] is None


def test_a_gate_holds_a_margin(tmp_path):
    (tmp_path / "servo.toml").write_text(SERVO)
    simcore.baseline(tmp_path / "servo.toml", tmp_path / "gate.toml")
    assert simcore.check(tmp_path / "gate.toml").passed
    study = simcore.check(tmp_path / "gate.toml", settings={"actuators.u.delay": 0.05})
    assert study.findings["metrics"]["phase_margin"]["verdict"] == "WORSE"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"loops": "u9"}, 'margins.loops: there is no driven actuator, sensor or channel "u9"'),
        ({"at": "99 s"}, "margins.at: expected a time within the flight of 8 s"),
        ({"at": "apogee"}, "margins.at: expected a time or an event"),
        ({"amplitude": -1}, "margins.amplitude"),
        ({"window": 0}, "margins.window"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(simcore.InputError, match=message):
        simcore.margins(MASS.scenario(), **arguments)
