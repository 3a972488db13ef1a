from dataclasses import replace

import numpy as np
import pytest

from controllers.display_gain import DisplayGain
from controllers.standoff_orbit import StandoffOrbit
from estimators.bearings_only import BearingsOnly
from estimators.recursive_least_squares import RecursiveLeastSquares
from plants.emitter import EmitterBearing, EmitterSearch
from plants.manual_tracking import WEAVE_RATES, ManualTracking
from simcore.contracts.estimator import Reading, Step
from simcore.contracts.sensor import Sensor
from simcore.contracts.variable import Variable
from simcore.errors import Refusal
from simcore.modelling.plant_model import PlantModel, SensorModel


class Recorder(Sensor):
    needs = ("shown", "correction")
    channels = tuple(Variable(name, "rad") for name in needs)


def track(self_tuning, operator_gains):
    runs, plant = len(operator_gains), ManualTracking(fly_by="none", weave=1)
    model = PlantModel(plant, {"log": SensorModel(Recorder(), np.zeros(2))}, runs=runs)
    rls = RecursiveLeastSquares(model, "correction", ("shown",), (2, 3, 3))
    display, at = DisplayGain(self_tuning=self_tuning), plant.nominal_conditions(runs)
    at = replace(at, parameters={**at.parameters, "operator_gain": np.array(operator_gains)})
    state, errors = plant.initial_state(at), []
    for time in np.arange(600) * 0.05:
        at = at.moved_to(time)
        seen = plant.output(state, at)
        values = np.array([seen[name] for name in Recorder.needs])
        rls.update(Reading("log", time, Recorder.needs, values, at.inputs, np.zeros((0, runs))))
        at.inputs[0] = display.command(rls.estimate(), {}, time)["display_gain"]
        state = plant.step(state, at, 0.05)
        errors.append(seen["error"])
    return rls.estimate(), np.std(errors[-200:], axis=0)


def test_the_operator_is_identified_inside_the_loop():
    found, _ = track(False, [1.0])
    a1, a2, b1, b2, b3 = found.vector(("a1", "a2", "b1", "b2", "b3"))
    s = 1j * WEAVE_RATES
    q = np.exp(-0.05 * s)
    response = q**3 * (b1 + b2 * q + b3 * q**2) / (1 + a1 * q + a2 * q**2)
    truth = 6.97 * (1 + 0.0672 * s) * np.exp(-0.15 * s) / (s + 10)
    np.testing.assert_allclose(response, truth, rtol=0.01)


def test_self_tuning_holds_an_operator_who_is_unstable_at_the_fixed_gain():
    fixed, tuned = (track(tuning, [1.0, 1.7])[1] for tuning in (False, True))
    assert fixed[1] > 100 * fixed[0]
    assert tuned == pytest.approx(fixed[0], rel=0.1)


def search(form, radius, receivers=(), seconds=80, runs=40):
    rng, plant, sigma = np.random.default_rng(0), EmitterSearch(), np.radians(1)
    sensor = EmitterBearing(receivers)
    noise = np.full(len(sensor.channels), sigma)
    model = PlantModel(plant, {"df": SensorModel(sensor, noise)}, runs=runs)
    estimator, truth = BearingsOnly(model, form), model.prior()[0]
    truth[:2] += 2000 * rng.normal(size=(2, runs))
    for time in range(seconds):
        blank = model.nominal_reading("df", runs, time)
        values = model.measure(truth, blank) + sigma * rng.normal(size=blank.values.shape)
        estimator.update(replace(blank, values=values))
        estimate = replace(estimator.estimate(), names=model.names)
        turn = StandoffOrbit().command(estimate, {"distance": radius}, time)["turn_rate"]
        step = Step(time, 1.0, turn[None], blank.known)
        estimator.predict(step)
        truth = model.transition(truth, step)
    return np.sqrt(np.mean(np.sum((estimate.mean - truth)[:2] ** 2, axis=0))), estimate


@pytest.mark.parametrize("form", ["phasor", "angle"])
def test_steering_aside_locates_the_emitter_better_than_flying_at_it(form):
    aside, straight = search(form, 4000)[0], search(form, 0)[0]
    assert aside < straight / 3


def test_fixed_receivers_give_the_error_that_they_predict():
    error, estimate = search("phasor", 0, ((0, 0), (9e3, 9e3), (2e4, -7e3)), seconds=5, runs=400)
    assert error == pytest.approx(np.sqrt(np.trace(estimate.covariance).mean()), rel=0.15)


def test_impossible_pairings_are_refused_by_name():
    model = PlantModel(ManualTracking(), {"log": SensorModel(Recorder(), np.zeros(2))})
    with pytest.raises(Refusal, match="emitter_east"):
        BearingsOnly(model)
    with pytest.raises(Refusal, match='did you mean "shown"'):
        RecursiveLeastSquares(model, "correction", ("shwon",))
