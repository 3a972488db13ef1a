from dataclasses import replace

import filterpy.kalman as fk
import numpy as np
import pytest
from numpy.testing import assert_allclose

import simcore
from simcore import Scenario
from simcore.kernel.rewind import Rewind

GAUSSIAN = ["kf", "ekf", "ukf", "ckf", "sqrt-ekf"]


def open_loop(plant, of, sigma):
    sensors = {"fix": {"kind": "output", "of": of, "sigma": sigma}}
    controller = {"kind": "open-loop", "rate": 10}
    return Scenario(duration=1.0, plant=plant, sensors=sensors, controller=controller)


def planar(sigma=1.0, spread=3.0, noise=2.0):
    plant = {"kind": "constant-velocity", "axes": ["east", "north"], "noise": noise}
    plant["spread"] = dict.fromkeys(["east", "north", "v_east", "v_north"], spread)
    return open_loop(plant, ["east", "north"], sigma)


def reading(model, values, time=0.0, sensor="fix"):
    values = np.array(values, dtype=float).reshape(len(values), -1)
    return replace(model.nominal_reading(sensor, values.shape[1], time), values=values)


@pytest.fixture
def build(model_of):
    def make(scenario, name, runs=1, **options):
        model, builder = model_of(scenario, runs)
        return model, builder.estimator(name, model, **options)

    return make


def assert_same(ours, mean, covariance, tolerance):
    estimate = ours.estimate()
    assert_allclose(estimate.mean[:, 0], np.ravel(mean), rtol=0, atol=tolerance)
    assert_allclose(estimate.covariance[:, :, 0], np.squeeze(covariance), rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", GAUSSIAN)
def test_linear_filters_match_filterpy_under_a_large_full_process_noise(build, name):
    rng = np.random.default_rng(1)
    root = 10 * rng.normal(size=(4, 4))
    plant = {
        "kind": "linear",
        "states": {"east": "m", "north": "m", "v_east": "m/s", "v_north": "m/s"},
        "a": np.eye(4, k=2).tolist(),
        "noise": (root @ root.T).tolist(),
        "spread": {"east": 2, "north": 2, "v_east": 2, "v_north": 2},
    }
    model, ours = build(open_loop(plant, ["east", "north"], 1.5), name)
    peer = fk.KalmanFilter(4, 2)
    a, density, dt = np.eye(4, k=2), root @ root.T, 0.5
    peer.F, peer.H, peer.P, peer.R = (
        np.eye(4) + dt * a,
        np.eye(2, 4),
        4 * np.eye(4),
        2.25 * np.eye(2),
    )
    peer.Q = (
        density * dt + (a @ density + density @ a.T) * dt**2 / 2 + a @ density @ a.T * dt**3 / 3
    )
    for values in rng.normal(size=(30, 2)):
        ours.predict(model.nominal_step(dt))
        ours.update(reading(model, values))
        peer.predict()
        peer.update(values)
        assert_same(ours, peer.x, peer.P, 1e-9)


def radar(x):
    east, north, up = np.ravel(x)[:3]
    ground = np.hypot(east, north)
    return np.array([np.hypot(ground, up), np.arctan2(east, north), np.arctan2(up, ground)])


def radar_slope(x):
    east, north, up = np.ravel(x)[:3]
    ground, distance = np.hypot(east, north), np.linalg.norm([east, north, up])
    tilt = np.array([-east * up / ground, -north * up / ground, ground]) / distance**2
    rows = [np.array([east, north, up]) / distance, np.array([north, -east, 0]) / ground**2, tilt]
    return np.hstack([rows, np.zeros((3, 3))])


@pytest.mark.parametrize("name", ["ekf", "sqrt-ekf", "ukf"])
def test_nonlinear_filters_match_filterpy_on_radar_readings(build, name):
    model, ours = build(Scenario.load("path-following"), name)
    dt, rng = 0.05, np.random.default_rng(2)
    transition = np.eye(6) + dt * np.eye(6, k=3)
    if name == "ukf":
        points = fk.MerweScaledSigmaPoints(6, alpha=1.0, beta=2.0, kappa=0.0)
        peer = fk.UnscentedKalmanFilter(6, 3, dt, radar, lambda x, _: transition @ x, points)
    else:
        peer = fk.ExtendedKalmanFilter(6, 3)
        peer.F = transition
    peer.x = truth = np.array([1200.0, 1500, 500, 0, 40, 3])
    peer.P, peer.R = np.diag([100.0, 100, 100, 4, 4, 4]), np.diag([25, 9e-6, 9e-6])
    peer.Q = 0.5 * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(3))
    for _ in range(50):
        truth = transition @ truth
        values = radar(truth) + np.sqrt(np.diag(peer.R)) * rng.normal(size=3)
        ours.predict(model.nominal_step(dt))
        ours.update(reading(model, values, sensor="radar"))
        peer.predict()
        if name == "ukf":
            peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # drawn afresh, as ours are
            peer.update(values)
        else:
            peer.update(values, radar_slope, radar)
        assert_same(ours, peer.x, peer.P, 1e-8)


def test_iterating_reaches_the_most_probable_position(build):
    from scipy.optimize import least_squares

    wide = {f"plant.spread.{axis}": 400 for axis in ("east", "north", "up")}
    model, ours = build(Scenario.load("path-following").with_settings(wide), "ekf", iterations=10)
    prior, values = np.array([1200.0, 1500, 500]), radar([700.0, 1900, 800])
    ours.update(reading(model, values, sensor="radar"))
    best = least_squares(
        lambda x: np.r_[(x - prior) / 400, (radar(x) - values) / [5, 3e-3, 3e-3]], prior, xtol=1e-14
    )
    assert_allclose(ours.estimate().mean[:3, 0], best.x, atol=1e-4)


@pytest.mark.parametrize("name", [*GAUSSIAN, "particle"])
def test_a_heading_is_averaged_across_the_wrap(build, name):
    plant = {"kind": "linear", "states": {"heading": "rad"}, "a": [[0]], "angles": ["heading"]}
    plant |= {"initial": {"heading": "179 deg"}, "spread": {"heading": "3 deg"}}
    model, ours = build(open_loop(plant, ["heading"], "3 deg"), name)
    ours.update(reading(model, [np.radians(-177)]))
    tolerance = 0.4 if name == "particle" else 1e-9  # four standard errors of 500 particles
    assert np.degrees(ours.estimate().mean[0, 0]) == pytest.approx(-179, abs=tolerance)


@pytest.mark.parametrize("name", GAUSSIAN)
def test_a_huge_prior_and_a_perfect_sensor_leave_a_sound_covariance(name):
    scenario = planar(sigma=1e-6, spread=1e6, noise=0.0).with_settings({"duration": 1000.0})
    result = simcore.run(scenario, estimator=name, runs=1, histories=0)
    assert all(
        each.component == "estimator" and "diverged" in each.cause for each in result.failures
    )
    assert name != "sqrt-ekf" or not result.failures


@pytest.mark.parametrize("name", GAUSSIAN)
def test_a_sensor_without_noise_is_believed(cart, name):
    result = simcore.run(cart, estimator=name, settings={"sensors.fix.sigma": 0})
    assert not result.failures
    assert result.metrics["estimation_rmse"].mean < 1e-9


def test_the_particle_filter_refuses_a_sensor_without_noise(cart):
    with pytest.raises(simcore.Refusal, match=r"sensors\.fix\.sigma"):
        simcore.run(cart, estimator="particle", settings={"sensors.fix.sigma": 0})


@pytest.mark.parametrize("name", GAUSSIAN)
def test_one_long_prediction_equals_ten_short_ones(build, name):
    scenario = planar().with_settings({"plant.initial.v_east": 7})
    (model, long), (_, short) = build(scenario, name), build(scenario, name)
    long.predict(model.nominal_step(1.0))
    for _ in range(10):
        short.predict(model.nominal_step(0.1))
    assert_same(short, long.estimate().mean, long.estimate().covariance, 1e-10)


@pytest.mark.parametrize("name", GAUSSIAN)
def test_a_missing_channel_is_left_out(build, name):
    model, ours = build(planar(sigma=1.0, spread=np.sqrt(3.0)), name)
    ours.update(reading(model, [2.0, np.nan]))
    assert_same(ours, [1.5, 0, 0, 0], np.diag([0.75, 3, 3, 3]), 1e-12)
    innovation = ours.estimate().innovation
    assert innovation.freedom[0] == 1
    assert innovation.squared[0] == pytest.approx(1.0)  # an innovation of 2, with S = 4
    assert ours.log_likelihood()[0] == pytest.approx(-0.5 - 0.5 * np.log(8 * np.pi))


@pytest.mark.parametrize("name", [*GAUSSIAN, "particle"])
def test_the_gate_keeps_an_outlier_from_its_own_run_only(build, name):
    model, ours = build(planar(), name, runs=2, gate=0.999)
    before = ours.estimate().mean.copy()
    ours.update(reading(model, [[500.0, 2.0], [0.0, 0.0]]))
    after = ours.estimate()
    assert after.innovation.rejected.tolist() == [True, False]
    assert_allclose(after.mean[:, 0], before[:, 0], atol=1e-12)
    assert after.mean[0, 1] == pytest.approx(1.8, abs=0.3)


@pytest.mark.parametrize("name", ["ekf", "sqrt-ekf", "ukf"])
def test_readings_out_of_order_equal_the_sorted_run(build, name):
    scenario = planar().with_settings({"plant.initial.v_east": 200})
    (model, ordered), (_, inner) = build(scenario, name), build(scenario, name)
    fixes = {t: reading(model, [200.0 * t + t**2, -t], time=t) for t in (1.0, 2.0, 3.0)}
    for time, fix in fixes.items():
        ordered.predict(model.nominal_step(1.0, time=time - 1))
        ordered.update(fix)
    late = Rewind(inner, horizon=1.5)
    late.predict(model.nominal_step(1.0))
    late.update(fixes[1.0])
    late.predict(model.nominal_step(2.0, time=1.0))
    late.update(fixes[3.0])
    late.update(fixes[2.0])
    late.update(fixes[1.0])
    assert late.dropped == 1
    assert_same(late, ordered.estimate().mean, ordered.estimate().covariance, 1e-9)


def test_the_particle_filter_nears_the_exact_answer(cart):
    exact, sampled = (simcore.run(cart, estimator=name) for name in ("kf", "particle"))
    assert_allclose(sampled.values["estimation_rmse"], exact.values["estimation_rmse"], rtol=0.15)


def test_the_linear_filter_refuses_a_radar():
    with pytest.raises(simcore.Refusal, match='sensor "radar" is not linear'):
        simcore.run("path-following", estimator="kf")


def test_measured_inverts_a_radar_and_truth_has_no_error():
    quiet = {"sensors.radar.sigma": 0, "duration": 6}
    for name in ("measured", "truth"):
        result = simcore.run("path-following", estimator=name, runs=2, settings=quiet)
        assert result.metrics["estimation_rmse"].mean < 1e-6
