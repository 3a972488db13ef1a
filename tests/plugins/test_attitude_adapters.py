"""The adapters of vqf, imufusion and smsfusion."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import simcore
from plugins.adapters.even_samples import EvenSamples
from simcore import Step

SHORT = {"duration": 6, "faults": None, "score.window": [5, 6]}
PERFECT = {
    "plant.sway": 0,
    "sensors.gyro": {"density": 1e-6, "bias_sigma": 0},
    "sensors.accelerometer.sigma": 1e-3,
    "sensors.compass": {"sigma": 1e-9, "field_sigma": None, "disturbance": None},
}


def error(estimator, settings):
    pytest.importorskip(estimator)
    scenario = simcore.Scenario.load("attitude-hold").with_settings(SHORT).with_settings(PERFECT)
    result = simcore.run(scenario.with_settings(settings), estimator=estimator, runs=2)
    return np.degrees(result.values["estimation_rmse"]).max()


@pytest.mark.parametrize("estimator", ["vqf", "imufusion"])
@pytest.mark.parametrize(
    "settings",
    [
        {"sensors.compass": {"rate": 7, "field": ["8 uT", "25 uT", "30 uT"], "dropout": 0.1}},
        {"sensors.compass": None, "plant.initial.heading": 1, "plant.spread": None},
        {
            "sensors": {"accelerometer": None, "gyro": {"kind": "imu", "rate": 100}},
            "model.known": {f"force_{axis}": f"gyro.force_{axis}" for axis in "xyz"},
        },
    ],
    ids=["slow compass with declination", "no compass", "one fast imu"],
)
def test_perfect_sensors_give_the_true_attitude(estimator, settings):
    assert error(estimator, settings) < 0.5


@pytest.mark.parametrize("estimator", ["vqf", "imufusion"])
@pytest.mark.parametrize("accelerometer", [{}, {"phase": 0.3}], ids=["at once", "late"])
def test_without_a_compass_a_tilted_start_keeps_the_priors_heading(estimator, accelerometer):
    settings = {
        "duration": 2,
        "reference": None,
        "controller": {"kind": "open-loop"},
        "plant.spread": None,
        "plant.initial": {"roll": -0.9, "pitch": 0.7, "heading": 2.0},
        "sensors.compass": None,
        "sensors.accelerometer": accelerometer,
        "score": {"tracking": None, "window": [1, 2], "estimation": ["heading"]},
    }
    assert error(estimator, settings) < 0.1


def test_vqf_goes_back_for_late_readings_and_imufusion_says_that_it_cannot():
    late = {"sensors.compass.latency": 0.2}
    assert error("vqf", late) < 0.5 < error("vqf", late | {"estimator.late": "deliver"})
    with pytest.raises(simcore.InputError, match=r"estimator\.late"):
        error("imufusion", late)


def test_vqf_gives_what_the_library_gives_on_the_same_samples(model_of):
    library = pytest.importorskip("vqf")
    model, builder = model_of(simcore.Scenario.load("attitude-hold"))
    adapter = builder.factory("estimators", "vqf")(model, period=0.02, settings={"tauAcc": 1.0})
    noise = np.random.default_rng(0).normal(size=(3, 200, 3))
    rates, force, field = 0.3 * noise[0], noise[1] + [1, 2, -9], noise[2] + [15, -9, 40]
    rates[-1], none = 0.0, np.zeros((3, 1))
    for index in range(199):
        for sensor, values in (("accelerometer", force), ("compass", 1e-6 * field)):
            channels = tuple(each.name for each in model.sensors[sensor])
            adapter.update(simcore.Reading(sensor, 0, channels, values[index, :, None], none, none))
        adapter.predict(Step(0.02 * index, 0.02, none, rates[index + 1, :, None]))
    rates[0] = 0.0
    peer = library.VQF(0.02, tauAcc=1.0)
    upright = [np.ascontiguousarray(each[:199] * [1, -1, -1]) for each in (rates, force, field)]
    to_enu = Rotation.from_quat(peer.updateBatch(*upright)["quat9D"][-1], scalar_first=True)
    to_ned = Rotation.from_quat([1, 1, 0, 0]) * to_enu * Rotation.from_quat([1, 0, 0, 0])
    found = adapter.estimate().mean[:3, 0]
    np.testing.assert_allclose(found, to_ned.as_euler("ZYX")[::-1], atol=1e-4)


def test_uneven_steps_are_averaged_over_even_periods(model_of):
    model, _ = model_of(simcore.Scenario.load("attitude-hold"))
    samples, means = EvenSamples(model, ["q"], period=1.0, owner="test"), []
    for interval, value in [(0.25, 4.0), (2.0, 8.0), (0.75, 0.0)]:
        step = Step(0.0, interval, np.zeros((3, 1)), np.array([[9.0], [value], [9.0]]))
        means += [each.item() for each in samples.completed(step)]
    assert means == [7.0, 8.0, 2.0]


def test_the_filters_are_ranked_in_the_disturbed_loop():
    for name in ("vqf", "imufusion"):
        pytest.importorskip(name)
    study = simcore.compare("attitude-hold", ["ekf", "vqf", "imufusion"], runs=4)
    errors = {name: each.values["estimation_rmse"].mean() for name, each in study.results.items()}
    assert all(each.passed and not each.warnings for each in study.results.values())
    assert errors["ekf"] < min(errors["vqf"], errors["imufusion"])


@pytest.mark.parametrize("scenario", ["f16-navigation", "quadrotor-navigation"])
def test_smsfusion_navigates_with_an_honest_covariance(scenario):
    pytest.importorskip("smsfusion")
    settings = {"duration": 6, "faults": None, "score.window": [3, 6]}
    if scenario == "quadrotor-navigation":
        settings["sensors.gnss"] = {"coloured_noise": None, "lever_arm": [0, 0, 0]}
    short = simcore.Scenario.load(scenario).with_settings(settings)
    ours, theirs = (simcore.run(short, estimator=each, runs=3) for each in ("ekf", "smsfusion"))
    means = [each.values["estimation_rmse"].mean() for each in (ours, theirs)]
    assert means[1] == pytest.approx(means[0], rel=0.25)
    assert theirs.values["anees"].mean() == pytest.approx(ours.values["anees"].mean(), abs=0.35)
