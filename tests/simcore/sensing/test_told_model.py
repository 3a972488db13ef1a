"""A model that is told of an error is consistent, and one that is not is overconfident."""

import numpy as np
import pytest

import simcore
from simcore import InputError, Reading
from simcore.modelling.model import Model

pytestmark = pytest.mark.filterwarnings("ignore:diverged")  # as an ignorant model may
MARKOV = {"sigma": 1.0, "time": 2.0}


def told_and_ignorant(scenario, sensor, told, **arguments):
    knowing, ignorant = (
        simcore.run(
            scenario.with_settings({f"sensors.{sensor}.told": each}), histories=0, **arguments
        )
        for each in told
    )
    assert not knowing.warnings
    return knowing, ignorant


def anees(result):
    return np.mean(result.values["anees"])


@pytest.mark.parametrize(
    ("errors", "told"),
    [
        ({"markov_bias": MARKOV}, ["markov_bias"]),
        ({"coloured_noise": MARKOV}, ["coloured_noise"]),
        ({"bias": 2.0, "scale_error": 0.5}, ["bias", "scale_error"]),
        ({"bias": 1.0, "bias_sigma": 0.5, "drift": 0.3, "markov_bias": MARKOV}, True),
    ],
)
def test_errors_of_a_measurement(cart, errors, told):
    scenario = cart.with_settings({"sensors.fix": errors | {"sigma": 0.1}})
    knowing, ignorant = told_and_ignorant(scenario, "fix", [told, False], runs=1000)
    assert anees(knowing) == pytest.approx(1.0, abs=0.12)
    assert anees(ignorant) > 2.0


def test_a_model_that_is_told_of_limits_leaves_saturated_readings_out(cart):
    scenario = cart.with_settings({"sensors.fix": {"full_scale": 1.2, "sigma": 0.1}})
    knowing, ignorant = told_and_ignorant(scenario, "fix", [["limits"], False], runs=1000)
    assert anees(knowing) < 1.5 < 5 < anees(ignorant)  # that a reading is missing is itself news


@pytest.mark.parametrize(("offset", "latency"), [(0.25, 0.0), (0.13, 0.3), (-0.2, 0.0)])
def test_a_clock_offset_shifts_a_moving_estimate_by_the_distance_covered(offset, latency):
    scenario = simcore.Scenario(
        duration=6,
        plant={"kind": "point-mass", "axes": ["east"], "noise": 0.1, "initial": {"v_east": 50}},
        sensors={"fix": {"kind": "output", "of": ["east"], "sigma": 0.1, "latency": latency}},
        controller={"kind": "open-loop", "rate": 10},
        model={"spread": {"east": 20}},
        score={"window": [5, 6]},
        metrics={"shift": {"kind": "mean", "of": ["estimate.east"], "against": ["east"]}},
    ).with_settings({"sensors.fix.clock_offset": offset})
    results = told_and_ignorant(scenario, "fix", [["clock_offset"], False], runs=20)
    shifts = [np.mean(each.values["shift"]) for each in results]
    assert shifts == pytest.approx([0.0, -50 * offset], abs=0.1)


@pytest.fixture
def aerobatics():
    """An F-16 that rolls to and fro on inertial navigation, with no errors but white ones."""
    return simcore.Scenario.load("f16-navigation").with_settings(
        {
            "duration": 5,
            "faults": None,
            "requirements": None,
            "plant.wind": None,
            "sensors.air": None,
            "sensors.gnss": {"rate": 5, "latency": 0, "sigma": [0.3] * 3 + [0.05] * 3},
            "controller.waypoints": [],
            "reference.of.heading": {"sines": [[0.3, 1.5, 0]]},
            "score.window": [1, 5],
        }
    )


@pytest.mark.parametrize(
    ("sensor", "errors"),
    [
        ("gnss", {"lever_arm": [-3, 1, -2]}),
        ("imu", {"lever_arm": [3, 1, -1]}),
        ("imu", {"misalignment": ["1 deg", "-2 deg", "2 deg"], "scale_error": 0.02}),
        ("imu", {"misalignment_sigma": "1.5 deg"}),
        ("imu", {"markov_bias": {"sigma": [0.3] * 3 + [0.005] * 3, "time": 2}}),
        ("imu", {"coloured_noise": {"sigma": [0.5] * 3 + [0.01] * 3, "time": 0.5}}),
    ],
)
def test_errors_in_inertial_navigation(aerobatics, sensor, errors):
    scenario = aerobatics.with_settings({f"sensors.{sensor}": errors})
    knowing, ignorant = told_and_ignorant(scenario, sensor, [True, False], runs=20)
    assert anees(knowing) == pytest.approx(1.0, abs=0.25)
    assert anees(ignorant) > 2.0


def test_a_model_that_is_told_of_a_saturated_gyro_stops_trusting_it():
    scenario = simcore.Scenario.load("attitude-hold").with_settings(
        {"duration": 4, "faults": None, "score.window": [0, 4], "sensors.gyro.full_scale": 0.3}
    )
    told = [True, ["bias_sigma"]]
    knowing, ignorant = told_and_ignorant(scenario, "gyro", told, runs=10)
    assert anees(knowing) < 1.25 < 10 < anees(ignorant)


def test_saturation_adds_noise_to_its_own_runs_only(model_of):
    settings = {"sensors.gyro.full_scale": 0.3, "sensors.gyro.told": ["limits"]}
    model, _ = model_of(simcore.Scenario.load("attitude-hold").with_settings(settings))
    state, rates = np.repeat(model.prior()[0][:, :1], 6, axis=1), np.zeros((3, 6))
    rates[0, [1, 2, 4]] = 0.3

    def roll_variance(known):
        noise = model.process_noise(state, simcore.Step(0.0, 0.02, np.zeros((3, 6)), known))
        return noise[model.names.index("roll"), model.names.index("roll")]

    added = roll_variance(rates) - roll_variance(0.999999 * rates)
    assert added == pytest.approx((0.5 * rates[0]) ** 2 * 1.0 * 0.02, rel=1e-3)  # half, for 1 s


def test_the_added_biases_are_scored_and_no_regulator_steers_them(cart):
    errors = {"markov_bias": MARKOV, "bias_sigma": 0.5, "told": True}
    result = simcore.run(cart.with_settings({"sensors.fix": errors}), estimator="kf")
    assert result.info["anees"].covers == ("east", "v_east", "fix_east_bias")


def test_the_signals_hold_the_added_states_and_the_corrected_known_ones(model_of):
    settings = {"sensors.gyro.scale_error": 0.25}
    model, _ = model_of(simcore.Scenario.load("attitude-hold").with_settings(settings))
    step = simcore.Step(0.0, 0.02, np.zeros((3, 1)), np.full((3, 1), 5.0))
    signals = model.signals(model.prior()[0], step)
    found = [signals[name].item() for name in ("q", "compass_field_up", "force_z")]
    assert found == pytest.approx([4.0, -44e-6, -9.80665])


def test_the_jacobians_agree_with_differences(model_of):
    settings = {"sensors.gyro.markov_bias": {"sigma": 0.01, "time": 0.5}}
    model, _ = model_of(simcore.Scenario.load("attitude-hold").with_settings(settings))
    mean, covariance = model.prior()
    sigmas = np.sqrt(np.diagonal(covariance[:, :, 0]))
    state = model.add(mean, 3 * sigmas[:, None])
    step = simcore.Step(0.0, 0.02, np.zeros((3, 1)), np.array([[1.0], [-2.0], [0.5]]))
    gap = model.transition_jacobian(state, step) - Model.transition_jacobian(model, state, step)
    assert np.abs(gap[:, :, 0] * sigmas / sigmas[:, None]).max() < 1e-5


def test_a_field_of_the_wrong_or_unknown_strength_gets_no_weight(model_of):
    model, _ = model_of(simcore.Scenario.load("attitude-hold"), runs=3)
    values = 1e-6 * np.array([[20, 20, 20], [0, 30, np.nan], [44, 44, 44]])
    channels, none = ("field_x", "field_y", "field_z"), np.zeros((3, 3))
    reading = Reading("compass", 0.0, channels, values, none, none)
    sound, *doubtful = np.sqrt(model.measurement_noise(reading)[0, 0])
    assert sound == pytest.approx(0.3e-6)
    assert min(doubtful) > 100 * 50e-6


def test_the_modes_of_a_bank_are_told_too(cart):
    settings = {
        "sensors.fix": {"markov_bias": MARKOV, "told": True},
        "model.modes": {"calm": {}, "wild": {"noise_scale": 2}},
    }
    result = simcore.run(cart.with_settings(settings), estimator="imm", runs=500)
    assert anees(result) == pytest.approx(1.0, abs=0.15)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sensors.gyro.clock_offset": -0.1, "sensors.gyro.told": False}, "stamped earlier"),
        (
            {"sensors.accelerometer": {"lever_arm": [1, 0, 0], "told": True}},
            "accelerometer.told: .*derivatives of p, q and r",
        ),
        ({"sensors.gyro.misalignment": 0.1, "model.known.r": None}, "needs all of p, q, r"),
    ],
)
def test_what_a_model_cannot_account_for_is_refused(model_of, settings, message):
    with pytest.raises(InputError, match=message):
        model_of(simcore.Scenario.load("attitude-hold").with_settings(settings))
