import numpy as np
import pytest
from numpy.testing import assert_allclose

import simcore
from plants.motion import ConstantAcceleration, PlanarTurn, Singer
from plants.sensors.direct import AirData, Gnss, Imu
from plants.sensors.radar import Radar
from plants.servo import Servo
from simcore import Variable
from simcore.numerics.differences import jacobian


def errors(cart, **options):
    settings = {"sensors.fix.sigma": 0, "estimator": "truth", "duration": 4.0}
    settings |= {f"sensors.fix.{key}": value for key, value in options.items()}
    histories = simcore.run(cart, runs=400, histories=400, settings=settings).histories.values()
    return (np.array([each[name] for each in histories]) for name in ("fix.east", "east"))


def test_sensor_errors_have_their_stated_sizes(cart):
    assert np.subtract(*errors(cart, density=0.5)).std() == pytest.approx(0.5 * 10**0.5, rel=0.03)
    assert np.subtract(*errors(cart, drift=0.5))[:, -1].std() == pytest.approx(1.0, rel=0.15)
    assert np.subtract(*errors(cart, bias_sigma=2))[:, 0].std() == pytest.approx(2.0, rel=0.15)
    read, true = errors(cart, bias="-50 cm", scale_error=0.1, quantum=0.25)
    assert_allclose(read, 0.25 * np.rint((1.1 * true - 0.5) / 0.25))
    assert np.isnan(next(errors(cart, dropout=0.3))).mean() == pytest.approx(0.3, abs=0.02)


def test_radar_geometry_and_its_jacobian():
    radar = Radar(site=(1.0, 1.0, 1.0), range_rate=True)
    point = np.array([[4.0], [5.0], [13.0], [3.0], [4.0], [12.0]])

    def named(state):
        return dict(zip(radar.needs, state, strict=True))

    expected = [13, np.arctan2(3, 4), np.arcsin(12 / 13), 13]
    assert_allclose(radar.measure(named(point))[:, 0], expected)
    point[3] = -7.0
    numerical = jacobian(lambda state: radar.measure(named(state)), point)
    assert_allclose(radar.jacobian(named(point)), numerical, atol=1e-8)


def test_named_sensors_read_their_signals():
    names = "east north up v_east v_north v_up force_x force_y force_z p q r airspeed alpha beta"
    signals = {name: Variable(name) for name in names.split()}
    values = {name: np.array([float(index)]) for index, name in enumerate(signals)}
    sensors = (Gnss(signals, velocity=True), Imu(signals), AirData(signals, vanes=True))
    read = np.concatenate([each.measure(values)[:, 0] for each in sensors])
    assert read.tolist() == [*range(13), 2, 13, 14]


def test_a_servo_slews_then_settles_within_its_limit():
    servo = Servo(Variable("u"), lag=0.5, rate_limit=2.0, upper=3.0)
    end, mean = servo.advance(np.zeros(1), np.array([9.0]), np.array([2.0]), 2.0)
    assert end[0] == pytest.approx(3 - np.exp(-2))  # 1 s at the rate limit, then the lag
    assert mean[0] == pytest.approx((1 + 3 - 0.5 * (1 - np.exp(-2))) / 2)


def test_an_actuator_delays_its_command(cart):
    history = simcore.run(cart, settings={"actuators.a_east.delay": 0.3}).histories[0]
    assert_allclose(history["a_east"][3:], history["command.a_east"][:-3])


def test_motion_models_follow_their_closed_forms():
    def step(plant, state, interval):
        return plant.step(np.array(state, float)[:, None], plant.nominal_conditions(), interval)[
            :, 0
        ]

    assert_allclose(step(ConstantAcceleration(axes=["east"]), [1, 2, 3], 2.0), [11, 8, 3])
    singer = Singer(manoeuvre=4.0, time_constant=2.0, axes=["east"])
    assert step(singer, [0, 0, 1], 2.0)[2] == pytest.approx(np.exp(-1))
    assert singer.process_noise(None, None, 100.0)[2, 2] == pytest.approx(16.0)
    quarter = step(PlanarTurn(), [0, 0, 0, 10, 0, 1, 0.1], 5 * np.pi)
    assert_allclose(quarter, [100, 100, 5 * np.pi, 0, 10, 1, 0.1], atol=1e-12)
    assert_allclose(step(PlanarTurn(), [0, 0, 0, 10, 0, 0, 0], 2.0)[:2], [20, 0])
