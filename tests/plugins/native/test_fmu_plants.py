"""A pendulum as an FMU, against the same pendulum in Python."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

import simcore
from plugins.fmi.units import Scale, scale_of
from simcore import Variable

ANY_STEP = 'canHandleVariableCommunicationStepSize="true"'
VARIABLES = {
    "torque": {"causality": "input", "start": 0, "unit": "N.m", "min": -6, "max": 6},
    "arm.angle": {"causality": "output", "start": 30, "unit": "deg"},
    "rate": {"causality": "output", "start": 0, "unit": "rad/s"},
    "height": {"causality": "output", "unit": "ft"},
    "mass": {"causality": "parameter", "start": 1, "unit": "kg"},
    "friction": {"causality": "parameter", "start": 0.3, "variability": "tunable"},
}
STEP = """const double degree = M_PI / 180;
    const int n = (int)ceil(h / 2e-4); const double d = h / n;
    for (int i = 0; i < n; i++) {
        ARM_ANGLE += d / 2 * RATE / degree;
        const double push = TORQUE / MASS - 9.81 * sin(ARM_ANGLE * degree);
        RATE += d * (push - FRICTION * RATE) / (1 + d / 2 * FRICTION);
        ARM_ANGLE += d / 2 * RATE / degree;
    }"""
OUTPUT = "HEIGHT = -cos(ARM_ANGLE * M_PI / 180) / 0.3048"
METRICS = ("tracking_rmse", "estimation_rmse", "control_effort", "time_saturated", "anees", "top")


class Pendulum(simcore.Plant):
    states = (Variable("angle", "rad", np.radians(30)), Variable("rate", "rad/s"))
    inputs = (Variable("torque", "N*m", lower=-6, upper=6),)
    outputs = (Variable("height", "m"),)
    parameters = (Variable("mass", "kg", 1.0), Variable("friction", "", 0.3))

    def derivative(self, state, at):
        push = at["torque"] / at["mass"] - 9.81 * np.sin(state[0]) - at["friction"] * state[1]
        return np.array([state[1], push])

    def output(self, state, at):
        return {"height": -np.cos(state[0])}


def swing(plant, **changes):
    scenario = simcore.Scenario(
        duration=2,
        runs=3,
        plant={"spread": {"angle": "5 deg", "rate": 0.1}, "parameters": {"mass": "2 lb"}, **plant},
        sensors={"eye": {"kind": "output", "of": ["angle", "height"], "sigma": 0.02, "rate": 7}},
        model={"drift": {"rate": 0.3}},
        controller={"kind": "lqr", "rate": 20, "state_weights": {"angle": 300, "rate": 1}},
        reference={"kind": "schedule", "of": {"angle": {"steps": [[0.5, "20 deg"]]}}},
        dispersions={"plant.mass": {"sigma": 0.1}},
        score={"tracking": ["angle"], "estimation": ["angle"]},
        metrics={"top": {"kind": "rms", "of": ["height"]}},
    )
    return scenario.with_settings({key.replace("__", "."): v for key, v in changes.items()})


def as_unit(file, **options):
    return {"kind": "fmu", "file": str(file), "names": {"arm.angle": "angle"}, **options}


def assert_twins(unit, metrics=METRICS, **changes):
    ours, twin = (simcore.run(swing(each, **changes)) for each in (unit, {"kind": Pendulum}))
    assert not ours.failures
    for name in metrics:
        assert ours.values[name] == pytest.approx(twin.values[name], rel=1e-4), name


@pytest.fixture(scope="module")
def pendulum(build_unit):
    def build(changes=None, step=STEP, flags=ANY_STEP, **options):
        return build_unit(VARIABLES | (changes or {}), step, OUTPUT, flags=flags, **options)

    return build


@pytest.mark.parametrize("version", [2, 3])
def test_it_equals_its_twin_with_dispersions_and_faults(pendulum, version):
    on_a_tick = {"choice": [1.1, 1.25, 1.4]}  # a unit cannot stop within a step for one run
    faults = {
        "rust": {"kind": "step", "target": "plant.friction", "to": 2, "onset": 0.6},
        "load": {"kind": "step", "target": "plant.mass", "to": 2, "onset": on_a_tick},
        "weak": {"kind": "effectiveness", "target": "actuators.torque", "factor": 0.7, "onset": 1},
    }
    assert_twins(as_unit(pendulum(version=version)), faults=faults)


@pytest.mark.parametrize(
    "macros",
    [
        ["IN_GLOBALS"],
        ['ON_INSTANTIATE=if (getenv("IN_USE")) return NULL; setenv("IN_USE", "1", 1)'],
    ],
    ids=["undeclared globals", "a lock on the process"],
)
def test_a_unit_that_allows_one_instance_flies_many_runs(pendulum, macros):
    assert_twins(as_unit(pendulum(macros=macros)))


class Damper:
    needs, commands = ("rate",), ("torque",)

    def command(self, estimate, reference, time):
        return {"torque": -2 * estimate["rate"]}


SEALED = {
    "arm.angle": {"causality": "output", "unit": "deg"},
    "rate": {"causality": "output", "unit": "rad/s"},
    "from_angle": {"causality": "parameter", "start": 30, "unit": "deg"},
    "from_rate": {"causality": "parameter", "start": 0},
    "begun": {},
}
BEGIN = "if (!BEGUN) { BEGUN = 1; ARM_ANGLE = FROM_ANGLE; RATE = FROM_RATE; }"


def test_a_sealed_unit_is_flown_but_predicts_only_once_its_starts_are_named(build_unit, tmp_path):
    file = build_unit(VARIABLES | SEALED, BEGIN + STEP, BEGIN + OUTPUT, flags=ANY_STEP)
    with pytest.raises(simcore.InputError, match="takes a start value"):
        simcore.run(swing(as_unit(file)))
    with pytest.raises(simcore.InputError, match=r"cannot serve as a model.*model\.kind"):
        simcore.run(swing(as_unit(file), plant__spread="none"))
    plain = {"plant__spread": "none", "controller": Damper, "estimator": "truth"}
    assert_twins(as_unit(file), ("tracking_rmse", "top"), **plain)
    saved = simcore.Execution(out=tmp_path / "out")
    assert not simcore.run(swing(as_unit(file), **plain), execution=saved).failures
    assert_twins(
        as_unit(file),
        METRICS,
        plant__spread="none",
        model={
            "kind": Pendulum,
            "drift": {"rate": 0.3},
            "parameters": {"mass": 1},
            "initial": {"rate": 0},
        },
    )
    assert_twins(as_unit(file, start={"angle": "from_angle", "rate": "from_rate"}))


def test_a_hidden_state_keeps_a_unit_from_being_a_model(pendulum):
    lagging = "FELT += (TORQUE - FELT) * (1 - exp(-h / 0.5));" + STEP.replace("TORQUE", "FELT")
    with pytest.raises(simcore.InputError, match="depends on states that cannot be set"):
        simcore.run(swing(as_unit(pendulum({"felt": {}}, lagging))))


def test_a_drift_walks_a_state(build_unit):
    file = build_unit({"x": {"causality": "output", "start": 0}}, "", flags=ANY_STEP)
    scenario = simcore.Scenario(
        duration=1,
        runs=5,
        plant={"kind": "fmu", "file": file, "drift": {"x": 2.0}},
        estimator="truth",
        controller={"kind": "open-loop", "rate": 10},
        metrics={"far": {"kind": "rms", "of": ["x"]}},
    )
    twin = {"kind": "linear", "states": {"x": ""}, "a": [[0]], "noise": [[4.0]]}
    expected = simcore.run(simcore.Scenario(**{**scenario.tables, "plant": twin}))
    assert simcore.run(scenario).values["far"] == pytest.approx(expected.values["far"])


def test_a_fixed_step_is_kept_or_refused(pendulum):
    exact = 'if (fabs(h - 0.01) > 1e-12) return refuse(unit, "wrong step");' + STEP
    unit = as_unit(pendulum(step=exact, flags='fixedInternalStepSize="0.01"', version=3))
    assert_twins(unit, sensors__eye__rate=10)
    with pytest.raises(simcore.InputError, match=r"takes only steps of 0\.01 s"):
        simcore.run(swing(unit))


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [('return refuse(unit, "too heavy")', "too heavy"), ("abort()", "crashed in `step`")],
)
def test_a_failing_instance_costs_its_own_run(pendulum, mishap, cause):
    changes = {"runs": 5, "estimator": "truth", "controller": Damper}
    twin = simcore.run(swing({"kind": Pendulum}, **changes), histories=5)
    heavy = [run for run, each in twin.histories.items() if each["mass"][0] > 0.9]
    file = pendulum(step=f"if (MASS > 0.9 && t > 1) {mishap};" + STEP)
    result = simcore.run(swing(as_unit(file), **changes))
    assert 0 < len(heavy) < 5
    assert [(each.run, each.component) for each in result.failures] == [(n, "plant") for n in heavy]
    assert cause in result.failures[0].cause
    ours, theirs = (np.delete(each.values["top"], heavy) for each in (result, twin))
    assert ours == pytest.approx(theirs, rel=1e-4)


def test_loading_a_scenario_or_a_result_runs_no_code(pendulum, tmp_path):
    mark = tmp_path / "mark"
    file = pendulum(macros=[f'ON_INSTANTIATE=system("touch {mark}")'])
    simcore.run(swing(as_unit(file), runs=1)).save(tmp_path / "out")
    mark.unlink()
    assert simcore.load(tmp_path / "out").runs == 1
    assert simcore.Scenario.load(tmp_path / "out" / "scenario.toml").specification.runs == 1
    assert not mark.exists()


def test_what_is_no_unit_for_this_machine_is_refused(pendulum, tmp_path):
    (tmp_path / "words.fmu").write_text("words")
    with zipfile.ZipFile(pendulum()) as source:
        text = source.read("modelDescription.xml").decode()
    for name, description in {
        "bare": text,
        "me": text.replace("CoSimulation", "ModelExchange"),
    }.items():
        with zipfile.ZipFile(tmp_path / f"{name}.fmu", "w") as archive:
            archive.writestr("modelDescription.xml", description)
    problems = {"words": "not a readable", "bare": "this platform", "me": "co-sim", "no": "no file"}
    for name, problem in problems.items():
        with pytest.raises(simcore.InputError, match=rf"plant\.file: .*{problem}"):
            simcore.run(swing(as_unit(tmp_path / f"{name}.fmu")))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("kg.m2", Scale("kg*m^2")),
        ("m.s-2", Scale("m/s^2")),
        ("J/(kg.K)", Scale("J/(kg*K)")),
        ("km/h", Scale("m/s", 1 / 3.6)),
        ("rpm", Scale("rad/s", np.pi / 30)),
        ("degC", Scale("K", 1.0, 273.15)),
        ("1", Scale("")),
    ],
)
def test_a_unit_without_a_definition_is_read_by_its_name(name, expected):
    found = scale_of(name)
    assert found.unit == expected.unit
    assert (found.factor, found.offset) == pytest.approx((expected.factor, expected.offset))


@pytest.mark.parametrize("name", ["g", "widgets"])
def test_a_doubtful_unit_is_refused(name):
    with pytest.raises(simcore.InputError, match=name):
        scale_of(name)


def test_the_manuals_scenario_flies(pendulum):
    page = Path(__file__).parents[3] / "docs" / "how-to" / "fmi.md"
    file = pendulum()
    scenario = file.rename(file.with_name("pendulum.fmu")).with_name("swing.toml")
    scenario.write_text(page.read_text(encoding="utf-8").split("```ini\n")[1].split("```")[0])
    result = simcore.run(scenario, runs=2)
    assert (result.failed, result.warnings) == (0, ())


def test_an_angle_wraps_and_feedthrough_shows_an_input_at_once(build_unit):
    variables = {
        "spin": {"causality": "input", "start": 0},
        "heading": {"causality": "output", "start": 170, "unit": "deg"},
        "echo": {"causality": "output"},
    }
    file = build_unit(variables, "HEADING += 20 * h", "ECHO = SPIN", flags=ANY_STEP)

    class Ramp:
        needs, commands = (), ("spin",)

        def command(self, estimate, reference, time):
            return {"spin": time}

    for feedthrough, latest in ((False, 0.9), (True, 1.0)):
        plant = {"kind": "fmu", "file": file, "angles": ["heading"], "feedthrough": feedthrough}
        scenario = simcore.Scenario(
            duration=1, runs=1, plant=plant, controller={"kind": Ramp, "rate": 10}
        )
        history = simcore.run(scenario).histories[0]
        assert history["echo"][-1] == pytest.approx(latest)
        assert np.degrees(history["heading"][-1]) == pytest.approx(-170)
        assert np.degrees(history["estimate.heading"][-1]) == pytest.approx(-170)
