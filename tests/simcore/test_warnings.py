"""Each kind of warning: when it is drawn, when it is not, and where it is shown."""

import json
import warnings

import numpy as np
import pytest

import simcore
from estimators.kalman import ExtendedKalmanFilter

pytestmark = pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")


def wrong_from(onset, columns):
    class WrongSign(ExtendedKalmanFilter):
        def update(self, reading):
            before = self.mean
            super().update(reading)
            wrong = np.isin(np.arange(self.model.runs), columns) & (reading.time >= onset)
            self.mean = np.where(wrong, 2 * before - self.mean, self.mean)

    return WrongSign


def scalar(a, duration=10, **tables):
    plant = {"kind": "linear", "states": {"x": "m"}, "a": [[a]], "initial": {"x": 1}}
    tables = {"controller": {"kind": "open-loop", "rate": 10}} | tables
    return simcore.Scenario(duration=duration, runs=2, plant=plant, **tables)


def test_a_diverged_estimate_is_named_with_its_runs_and_onset(cart):
    result = simcore.run(cart, estimator=wrong_from(10, [1, 3]), settings={"duration": 20})
    (found,) = result.warnings
    assert (found.kind, found.runs, result.failed) == ("diverged", (1, 3), 0)
    assert "estimate" in found.message
    assert 9 <= found.time <= 11.5
    assert result.passed


def test_an_error_that_wandered_within_its_sigma_began_to_diverge_when_it_left_it():
    class Wandering:
        def __init__(self, model):
            self.time = 0.0

        def predict(self, step):
            self.time += step.interval

        def update(self, reading):
            pass

        def estimate(self):
            error = 0.1 * self.time + 20 * max(self.time - 5, 0)  # leaves 4 sigma at 5.2 s
            return simcore.Estimate(np.array([1 + error / 10]), np.array([[0.01]]))

    sensors = {"gauge": {"kind": "output", "of": ["x"], "sigma": 1}}
    faults = {"late": {"kind": "bias", "target": "sensors.gauge", "size": 1, "onset": 5}}
    for tables in ({}, {"faults": faults}):
        scenario = scalar(0, sensors=sensors, **tables).with_settings({"plant.spread.x": 0.001})
        (found,) = simcore.run(scenario, estimator=Wandering).warnings
        assert 4 <= found.time <= 5.2
        assert ("that fault" in found.message) == bool(tables)


def test_divergence_is_seen_without_a_covariance(cart, textbook, kinds):
    class Bare(textbook):
        sign = -1.0

        def estimate(self):
            return simcore.Estimate(self.mean)

    assert kinds(simcore.run(cart, estimator=Bare, settings={"duration": 10})) == {"diverged"}


def test_an_error_that_grows_within_a_vague_prior_has_diverged():
    result = simcore.run("emitter-location", estimator=wrong_from(0, [1]), runs=2)
    assert result.diverged.tolist() == [False, True]


def test_a_steady_offset_and_an_error_that_is_admitted_are_no_divergence(cart):
    offset = {"faults.b": {"kind": "bias", "target": "sensors.fix", "size": 100, "onset": 5}}
    assert not simcore.run(cart, settings=offset | {"duration": 30}).warnings
    assert not simcore.run(cart, settings={"sensors.fix.dropout": 1, "duration": 200}).warnings


@pytest.mark.parametrize(("pole", "away"), [(1.5, True), (8.0, True), (0.1, False), (-1, False)])
def test_an_unstable_loop_runs_away_even_on_the_truth(pole, away):
    found = simcore.run(scalar(pole), estimator="truth").warnings
    assert [(each.kind, each.time, "loop" in each.message) for each in found] == away * [
        ("diverged", 0.0, True)
    ]


def test_a_tracking_error_that_keeps_growing_runs_away(cart, kinds):
    settings = {"duration": 40, "score.tracking": ["east"], "reference.kind": "schedule"}
    settings |= {"reference.of.east.value": 0, "actuators.a_east": {"lower": -1, "upper": 1}}
    assert not simcore.run(cart, estimator="truth", settings=settings).warnings
    settings["faults.jam"] = {"kind": "hard-over", "target": "actuators.a_east", "onset": 15}
    (found,) = simcore.run(cart, estimator="truth", settings=settings).warnings
    assert (found.kind, 14 <= found.time <= 19) == ("diverged", True)


def test_a_run_that_ends_early_is_judged_on_its_own_life():
    class Falling(simcore.Plant):
        states = (simcore.Variable("height", "m", 5.0), simcore.Variable("wobble", "m", 1.0))

        def derivative(self, state, at):
            return np.array([-np.ones_like(state[0]), 3 * state[1]])

        def terminal(self, state, at):
            return state[0]

    scenario = simcore.Scenario(
        duration=1000, runs=2, plant=Falling, controller={"kind": "open-loop", "rate": 20}
    )
    assert [each.kind for each in simcore.run(scenario, estimator="truth").warnings] == ["diverged"]


@pytest.mark.parametrize(
    ("matrix", "sound"),
    [
        ([[1, 3], [3, 1]], False),
        ([[1, 0.5], [-0.5, 1]], False),
        ([[0, 0.5], [0.5, 1]], False),
        ([[1e-12, 1.1], [1.1, 1e12]], False),
        ([[1, 1], [1, 1]], True),
        ([[0, 0], [0, 1]], True),
        ([[1e-12, 0.9], [0.9, 1e12]], True),
    ],
)
def test_a_matrix_that_is_no_covariance_is_named(cart, textbook, kinds, matrix, sound):
    class Claims(textbook):
        def estimate(self):
            return simcore.Estimate(self.mean, np.array(matrix, dtype=float))

    found = kinds(simcore.run(cart, estimator=Claims)) - {"inconsistent"}  # as a sigma of 0 is
    assert found == (set() if sound else {"covariance"})


@pytest.mark.parametrize("part", ["estimate", "innovation"])
def test_a_covariance_that_is_indefinite_for_one_instant_is_named(cart, textbook, part):
    class Once(textbook):
        def update(self, reading):
            super().update(reading)
            self.bad = abs(reading.time - 10.1) < 0.01

        def estimate(self):
            if not getattr(self, "bad", False):
                return super().estimate()
            if part == "estimate":
                return simcore.Estimate(self.mean, np.array([[1.0, 2.0], [2.0, 1.0]]))
            innovation = simcore.Innovation(self.innovation.values, -self.innovation.covariance)
            return simcore.Estimate(self.mean, self.covariance, innovation)

    (found,) = simcore.run(cart, estimator=Once, runs=1, settings={"duration": 20}).warnings
    assert (found.kind, found.time, part in found.message) == ("covariance", 10.1, True)


@pytest.mark.parametrize(("lasting", "locked"), [(0.85, False), (1.05, True)])
def test_ten_rejections_in_a_row_are_a_lock_out(cart, lasting, locked):
    fault = {"kind": "bias", "target": "sensors.fix", "size": 500, "onset": 2, "duration": lasting}
    gated = {"kind": "ekf", "gate": 1 - 1e-9}
    result = simcore.run(cart, estimator=gated, settings={"faults.b": fault, "duration": 4.9})
    assert [(each.kind, each.time) for each in result.warnings] == locked * [("locked-out", 2.0)]
    assert result.values["rejected_share"] == pytest.approx(round(lasting * 10 + 0.5) / 50)


def test_every_way_to_the_truth_but_choosing_it_is_marked(cart, kinds):
    def peeking(model, builder):
        return builder.estimator("truth", model)

    peeking.batched = True

    class Cheats:
        batched = oracle = True
        needs, commands = (), ("a_east",)

        def __init__(self, oracle):
            self.source = oracle

        def command(self, estimate, reference, time):
            return {"a_east": -self.source.truth["east"]}

    assert not simcore.run(cart, estimator="truth").warnings
    for settings in (
        {"estimator": peeking},
        {"estimators.mine.kind": "truth", "estimator": "mine"},
        {"controller": Cheats},
        {"controller": Cheats, "estimator": "truth"},
    ):
        assert kinds(simcore.run(cart, settings=settings)) == {"oracle"}


def test_a_bank_is_marked_only_if_it_holds_the_fault():
    short = {"duration": 1, "score.window": [0, 1], "faults.tail_loss.onset": 0.5, "runs": 2}

    def found(estimator, extent=1):
        settings = short | {"faults.tail_loss.extent": extent}
        result = simcore.run("f16-tail-loss", estimator=estimator, settings=settings)
        return [(each.kind, each.time) for each in result.warnings]

    assert found("imm") == [("known-fault", 0.5)]
    assert found("imm", extent=0.6) == found("ekf") == []


@pytest.mark.parametrize(("factor", "known"), [(0.5, True), (0.7, False)])
def test_a_mode_can_equal_an_actuators_fault(kinds, factor, known):
    fault = {"kind": "effectiveness", "target": "actuators.elevator", "factor": factor}
    settings = {"duration": 1, "score.window": [0, 1], "faults": None, "faults.weak": fault}
    halved = {"z_delta": -0.177 / 2, "m_delta": -19.5 / 2}
    settings["model.modes"] = {"whole": {}, "half": {"parameters": halved}}
    settings["model.modes.whole.parameters.m_delta"] = -19.5
    result = simcore.run("f16-tail-loss", estimator="imm", runs=2, settings=settings)
    assert ("known-fault" in kinds(result)) == known


@pytest.mark.parametrize(("to", "known"), [(0.6, True), (0.65, False)])
def test_a_grid_is_marked_if_a_level_is_the_fault(kinds, to, known):
    settings = {"duration": 2, "faults.first.to": to, "faults.second": None, "faults.third": None}
    result = simcore.run("surface-damage", estimator="eleven-models", runs=1, settings=settings)
    assert ("known-fault" in kinds(result)) == known


def test_a_warning_is_raised_once_stored_and_shown(tmp_path):
    execution = simcore.Execution(out=tmp_path / "out")
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = simcore.run(scalar(2.0), estimator="truth", execution=execution)
    assert [each.category for each in raised] == [simcore.DoubtWarning]
    assert simcore.load(execution.out).warnings == result.warnings
    page = (execution.out / "report.html").read_text()
    assert page.index("the loop ran away") < page.index("<table")


def test_strict_turns_a_warning_into_status_1(command, tmp_path):
    file = tmp_path / "unstable.toml"
    file.write_text(scalar(2.0, estimator="truth").to_toml())
    status, out, _ = command("run", file)
    assert (status, "warning: diverged" in out) == (0, True)
    status, out, _ = command("run", file, "--strict", "--json")
    assert (status, json.loads(out)["warnings"][0]["runs"]) == (1, [0, 1])
    assert command("run", file, "--strict", "--set", "plant.a=[[-1]]")[0] == 0


def test_a_study_names_the_cases_that_warn(cart):
    candidates = {"sound": "ekf", "broken": wrong_from(0, [2])}
    study = simcore.compare(cart, candidates, settings={"duration": 10})
    (found,) = study.to_json()["warnings"]
    assert (found["message"].startswith("with broken, "), found["runs"]) == (True, [2])


def test_notes_say_what_a_scenario_does_not_ask(cart):
    assert not simcore.run(cart).notes
    exact = {"plant.spread.east": 0, "model.spread.east": 1, "controller": "open-loop"}
    unused, prior = simcore.run(cart, settings=exact).notes
    assert "not fed back" in unused
    assert "equals the truth in east, so" in prior
    assert len(simcore.run(cart, settings=exact | {"model.scatter": True}).notes) == 1


@pytest.mark.parametrize(
    ("forcing", "longest", "exact"),
    [
        (lambda t: np.cos(2 * np.pi * 4500 * t), 0.02, 0.0),
        (lambda t: 1.0 * (t * 1000 % 1 < 0.3), 0.02, 0.06),
        (lambda t: 1.0 * (t * 1000 % 1 < 0.3), 2e-4, 0.06),
        (lambda t: np.cos(2 * np.pi * 5 * t), 0.02, 0.0),
    ],
)
def test_a_fast_forcing_is_integrated_rightly_or_named(kinds, forcing, longest, exact):
    class Forced(simcore.Plant):
        states, max_step = (simcore.Variable("x"),), longest

        def derivative(self, state, at):
            return forcing(at.time) + 0 * state

    law = {"kind": "open-loop", "rate": 50}
    result = simcore.run(
        simcore.Scenario(duration=0.2, plant=Forced, controller=law), estimator="truth", runs=1
    )
    right = result.histories[0]["x"][-1] == pytest.approx(exact, abs=1e-4)
    assert kinds(result) == (set() if right else {"integration"})
    assert right or longest == 0.02
