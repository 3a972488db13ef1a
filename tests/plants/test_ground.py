"""A multirotor on its feet, against statics and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp, trapezoid

import simcore
from plants.aircraft.wind import Wind
from plants.multirotor.ground import Ground
from plants.multirotor.vehicle import Multirotor

G = 9.80665
NO_AIR = {"drag": [0, 0, 0], "lift": 0}


def standing(airframe="hummingbird", constants=NO_AIR, wind=None, **ground):
    plant = Multirotor(airframe, constants, wind=wind, ground=Ground(**ground))
    at = plant.nominal_conditions()
    return plant, plant.initial_state(at), at


def forces(plant, state, at):
    return [plant.output(state, at)[f"force_{axis}"][0] for axis in "xyz"]


@pytest.mark.parametrize(("airframe", "load"), [("hummingbird", 1.0), ("crazyflie", 1.3)])
def test_at_rest_it_stays_put_and_reads_one_g(airframe, load):
    plant, _, at = standing(airframe, height=20.0)
    at.parameters["mass"] *= load
    state = plant.initial_state(at)
    assert state[2, 0] == pytest.approx(20.0, abs=1e-3)
    assert plant.step(state, at, 30.0) == pytest.approx(state, abs=1e-9)
    assert forces(plant, state, at) == pytest.approx([0, 0, -G], abs=1e-9)


def test_friction_holds_it_in_a_wind_without_creep():
    plant, state, at = standing(constants={}, wind=Wind(steady=(10, 5, 0)))
    settled = plant.step(state, at, 5.0)
    assert 1e-4 < settled[0, 0] < 1e-2
    assert plant.step(settled, at, 60.0) == pytest.approx(settled, abs=1e-9)
    assert np.linalg.norm(forces(plant, settled, at)) == pytest.approx(G)


@pytest.mark.parametrize(("share", "slides"), [(0.9, False), (1.1, True)])
def test_it_slides_once_the_drag_exceeds_the_friction(share, slides):
    holding = np.sqrt(0.1 * 0.5 * G / 0.005)  # the wind whose drag is mu m g
    wind = Wind(steady=(0, share * holding, 0))
    plant, state, at = standing(constants={"lift": 0}, wind=wind, friction=0.1)
    speed = plant.step(state, at, 40.0)[4, 0]
    assert speed == pytest.approx(0.1 * holding * slides, rel=0.02, abs=1e-9)


def test_it_skids_as_far_as_coulomb_says():
    plant, state, at = standing(friction=0.3)
    state[3:5, 0] = 3.0, 4.0
    skid = 5.0**2 / (2 * 0.3 * G)
    assert plant.step(state, at, 4.0)[:2, 0] == pytest.approx([0.6 * skid, 0.8 * skid], rel=0.005)


@pytest.mark.parametrize(("weights", "flies"), [(0.98, False), (1.02, True)])
def test_it_lifts_off_when_the_thrust_exceeds_the_weight(weights, flies):
    plant, state, at = standing(constants=NO_AIR | {"lag": 0.5})
    at.inputs[:] = np.sqrt(weights * 0.5 * G / (4 * 5.57e-6))
    assert (plant.output(plant.step(state, at, 5.0), at)["clearance"][0] > 0) == flies


def test_the_accelerometer_reads_the_whole_impulse_of_a_touchdown():
    plant, state, at = standing()
    state[2], state[5] = 0.1, -1.0
    readings = []
    for _ in range(1200):
        readings.append(-forces(plant, state, at)[2])
        state = plant.step(state, at, 2e-4)
    gained = state[5, 0] + 1.0
    assert readings[0] == 0.0
    assert max(readings) > 5 * G
    assert trapezoid(np.array(readings) - G, dx=2e-4) == pytest.approx(gained, rel=1e-3)
    assert plant.step(state, at, 2.0)[2, 0] == pytest.approx(0.0, abs=1e-6)


@pytest.fixture(scope="module")
def crooked_landing():
    plant, state, at = standing(constants={})
    state[2:9, 0] = 0.3, 0.8, -0.3, -0.5, 0.3, -0.2, 1.0

    def rate(time, point):
        return plant.derivative(point[:, None], at)[:, 0]

    return plant, state, at, solve_ivp(rate, (0, 1), state[:, 0], rtol=1e-8, atol=1e-10).y[:, -1]


@pytest.mark.parametrize("rate", [1, 7, 50, 1000])
def test_a_crooked_landing_is_the_same_at_any_rate(crooked_landing, rate):
    plant, state, at, expected = crooked_landing
    for _ in range(rate):
        state = plant.step(state, at, 1 / rate)
    assert state[:3, 0] == pytest.approx(expected[:3], abs=2e-5)
    assert state[6:9, 0] == pytest.approx(expected[6:9], abs=1e-4)


@pytest.mark.parametrize("airframe", ["hummingbird", "crazyflie"])
@pytest.mark.parametrize("roll", [0.2, 3.0])
def test_a_crash_comes_to_rest_on_the_ground(airframe, roll):
    plant, state, at = standing(airframe)
    state[2], state[5], state[6] = 1.0, -25.0, roll
    state = plant.step(state, at, 10.0)
    assert np.abs(state[3:6]).max() < 1e-3
    assert -0.02 < plant.output(state, at)["clearance"][0] < 0.0


def test_a_flight_above_the_ground_is_that_without_one():
    scenario = simcore.Scenario(
        duration="0.5 s",
        plant={"kind": "multirotor", "initial": {"up": "5 m", "v_up": "1 m/s"}},
        estimator={"kind": "truth"},
        controller={"kind": "open-loop", "rate": "10 Hz"},
    )
    without, over = (
        simcore.run(scenario, runs=1, settings=settings).histories[0]
        for settings in ({}, {"plant.ground": {"friction": 0.5}})
    )
    assert over["up"] == pytest.approx(without["up"], abs=1e-12)


def test_without_the_option_it_falls_through_zero_height():
    plant = Multirotor(constants=NO_AIR)
    at = plant.nominal_conditions()
    state = plant.initial_state(at)
    state[12:] = at.inputs[:] = 0.0
    assert plant.step(state, at, 2.0)[2, 0] == pytest.approx(-2 * G)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"plant.initial.up": "-1 m"}, "plant.initial.up: expected at least the ground's height"),
        ({"plant.ground.sag": "20 cm"}, "plant.ground.legs: .* off the ground"),
        ({"plant.ground.radius": "2 cm"}, "plant.ground.radius: the vehicle would topple"),
    ],
)
def test_a_vehicle_that_cannot_stand_is_refused(settings, message):
    with pytest.raises(simcore.InputError, match=message):
        simcore.run("quadrotor-mission", runs=1, settings=settings)
