"""A sensor's mounting by roll, pitch and yaw, against SciPy's rotations."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import simcore
from simcore import InputError, Variable

SPIN = [0.1, 0.2, 0.3]
RATES = dict(zip("pqr", SPIN, strict=True))
ANGLES = [2.5, -0.7, 1.1]
MOUNTED = Rotation.from_euler("ZYX", ANGLES[::-1])


class Spinning(simcore.Plant):
    states = tuple(Variable(name, "rad/s", value=v, sigma=0.1) for name, v in RATES.items())

    def step(self, state, at, interval):
        return state


def spun(**gyro):
    return simcore.Scenario(
        duration=0.1,
        runs=2,
        plant=Spinning,
        sensors={"gyro": {"kind": "gyro", "sigma": 1e-6} | gyro},
        controller={"kind": "open-loop", "rate": 10},
        score={"estimation": ["p", "q", "r"]},
    )


@pytest.mark.parametrize(
    ("mounting", "read"),
    [
        ({"roll": "180 deg", "yaw": "90 deg"}, [0.2, 0.1, -0.3]),
        ({"roll": "180 deg"}, [0.1, -0.2, -0.3]),
        (["0 deg", "90 deg", "0 deg"], [-0.3, 0.2, 0.1]),
        (ANGLES, MOUNTED.inv().apply(SPIN)),
    ],
)
def test_a_mounted_gyro_reads_the_rates_in_its_own_axes(bench, mounting, read):
    assert bench({"kind": "gyro", "mounting": mounting}, RATES)[0, :, 0] == pytest.approx(read)


def test_a_misalignment_turns_the_mounted_axes(bench):
    both = MOUNTED * Rotation.from_rotvec([0.05, 0.0, 0.02])
    gyro = {"kind": "gyro", "mounting": ANGLES, "misalignment": [0.05, 0.0, 0.02]}
    assert bench(gyro, RATES)[0, :, 0] == pytest.approx(both.inv().apply(SPIN))


def test_a_mounted_attitude_sensor_reads_its_own_attitude(bench):
    attitude = {"roll": 0.2, "pitch": -0.3, "heading": 0.9}
    own = Rotation.from_euler("ZYX", [0.9, -0.3, 0.2]) * MOUNTED
    read = bench({"kind": "output", "of": list(attitude), "mounting": ANGLES}, attitude)
    assert read[0, ::-1, 0] == pytest.approx(own.as_euler("ZYX"))


def test_only_a_model_that_is_told_of_the_mounting_finds_the_rates():
    told, ignorant = (simcore.run(spun(mounting=ANGLES, told=v)) for v in (["mounting"], False))
    assert told.values["estimation_rmse"].max() < 1e-5
    assert ignorant.values["estimation_rmse"].min() > 0.1


def test_a_known_signal_is_turned_back_into_body_axes(model_of):
    gyro = {"mounting": ANGLES, "misalignment": [0.05, 0, 0], "told": ["mounting", "misalignment"]}
    model, _ = model_of(
        simcore.Scenario.load("attitude-hold").with_settings({"sensors.gyro": gyro})
    )
    read = (MOUNTED * Rotation.from_rotvec([0.05, 0, 0])).inv().apply(SPIN)
    step = simcore.Step(0.0, 0.02, np.zeros((3, 1)), read[:, None])
    signals = model.signals(model.prior()[0], step)
    assert [signals[name].item() for name in "pqr"] == pytest.approx(SPIN)


@pytest.mark.parametrize("misalignment", ["8 deg", ["0 deg", "0 deg", "170 deg"]])
def test_a_small_misalignment_or_one_about_one_axis_draws_no_warning(misalignment):
    assert not simcore.run(spun(misalignment=misalignment, told=True)).warnings


def test_a_large_misalignment_about_two_axes_names_the_equal_mounting():
    with pytest.warns(simcore.DoubtWarning, match=r"sensors\.gyro\.misalignment is a rotation"):
        (warning,) = simcore.run(spun(misalignment=[0.3, 0.0, 0.4], told=True)).warnings
    offered = [float(each) for each in re.findall(r'"(\S+) deg"', warning.message)]
    equal = Rotation.from_rotvec([0.3, 0.0, 0.4]).as_euler("ZYX", degrees=True)[::-1]
    assert offered == pytest.approx(equal, abs=1e-3)


@pytest.mark.parametrize(
    ("sensor", "problem"),
    [
        ({"kind": "gyro", "mounting": "90 deg"}, "mounting: expected a list of roll"),
        ({"kind": "gnss", "mounting": {"yaw": 1}}, "mounting: expected three channels"),
    ],
)
def test_a_mounting_needs_named_angles_and_three_axes(bench, sensor, problem):
    with pytest.raises(InputError, match=problem):
        bench(sensor)
