"""The rocket against closed forms, RocketPy and a recorded flight."""

import numpy as np
import pytest

import simcore
from plants.rocket.vehicle import PointMassRocket

G = 9.80665
STEADY = {"thrust": [(0, 200), (1, 200)], "propellant_mass": 0.2, "dry_mass": 1.8, "diameter": 0.1}


def launched(parameters=None, **options):
    plant = PointMassRocket(**STEADY | {"drag": 0.0} | options)
    at = plant.nominal_conditions()
    for name, value in (parameters or {}).items():
        at.parameters[name][:] = value
    return plant, plant.initial_state(at), at


def signals(plant, state, at):
    names = [each.name for each in plant.states]
    values = dict(zip(names, state, strict=True)) | dict(plant.output(state, at))
    return {name: value[0] for name, value in values.items()}


def test_without_drag_it_follows_the_rocket_equation():
    plant, state, at = launched(ignition=0.5)
    waiting = signals(plant, plant.step(state, at, 0.4), at)
    assert (waiting["up"], waiting["mass"], waiting["force_x"]) == pytest.approx((0, 2, G))
    spent = signals(plant, plant.step(state, at, 2.5), at)
    assert spent["v_up"] == pytest.approx(1000 * np.log(2 / 1.8) - 2 * G, rel=2e-5)
    assert (spent["mass"], spent["force_x"]) == pytest.approx((1.8, 0.0), abs=1e-5)


def test_a_motor_weaker_than_the_weight_leaves_it_on_the_pad():
    plant, state, at = launched(dry_mass=30.0)
    assert not plant.step(state, at, 2.0)[:6].any()


def test_the_rail_holds_its_direction_and_then_it_turns_into_the_wind():
    aim = {"rail_elevation": np.radians(60), "rail_azimuth": np.pi / 2, "wind_north": 8.0}
    plant, state, at = launched(aim, drag=0.5, rail_length=5.0)
    east, north, up = plant.step(state, at, 0.3)[:3, 0]
    assert (north, up) == pytest.approx((0.0, east * np.sqrt(3)), abs=1e-9)
    assert 3.0 < np.hypot(east, up) < 5.0
    assert plant.step(state, at, 1.0)[1, 0] < -1.0


@pytest.mark.parametrize(("since_ignition", "thrust", "drag"), [(0.5, 200, 0.3), (1.5, 0, 0.6)])
def test_drag_follows_the_mach_number_and_the_power(since_ignition, thrust, drag):
    tables = {"drag": [(0, 0.4), (2, 0.8)], "drag_power_on": [(0, 0.2), (2, 0.4)]}
    plant, state, at = launched({"port_suction": 0.02}, elevation=4000.0, **tables)
    density, sound = 0.73643, 320.55  # the U.S. Standard Atmosphere, 1976, at 5 km
    state[[2, 5, 7, 8], 0] = 1000, sound, since_ignition, 1000
    now, pressure = signals(plant, state, at), density * sound**2 / 2
    assert now["mach"] == pytest.approx(1.0, abs=1e-4)
    assert 2 * now["force_x"] == pytest.approx(thrust - pressure * drag * np.pi / 400, rel=1e-3)
    assert now["port_error"] * density * G == pytest.approx(0.02 * pressure, rel=1e-4)


def test_a_parachute_stays_open_and_drifts_with_the_wind_of_its_height():
    profile = [(-200, 2.0), (200, 2.0), (900, 5.0)]
    plant, state, at = launched({"wind_east": 3.0}, main_area=0.8, wind_profile=profile)
    state[[2, 6, 7, 8], 0] = 60, 0, 20, 1000
    at.inputs[1] = 1.0
    state = plant.step(state, at, 0.05)
    at.inputs[1] = 0.0
    now = signals(plant, plant.step(state, at, 9.0), at)
    assert now["v_up"] == pytest.approx(-np.sqrt(2 * 1.8 * G / (1.225 * 0.8)), rel=1e-3)
    assert (now["v_east"], now["force_x"]) == pytest.approx((6.0, G), rel=1e-3)


def test_a_propellant_mass_in_the_wrong_unit_draws_a_warning():
    scenario = simcore.Scenario(
        duration=0.1,
        plant={"kind": "point-mass-rocket", "drag": 0.5, **STEADY, "propellant_mass": 200},
        estimator={"kind": "truth"},
        controller={"kind": "open-loop", "rate": 10},
    )
    with pytest.warns(simcore.DoubtWarning, match="exhaust speed of 1 m/s"):
        simcore.run(scenario, runs=1)


def test_data_files_are_found_beside_the_scenario(tmp_path):
    (tmp_path / "motor.eng").write_text("G80 29 124 P 0.1 0.2 Ours\n0.1 100\n1 0\n")
    (tmp_path / "drag.csv").write_text("0,0.5\n2,0.5\n")
    (tmp_path / "flight.toml").write_text(
        'duration = 2\nestimator.kind = "truth"\ncontroller = { kind = "open-loop", rate = 2 }\n'
        '[plant]\nkind = "point-mass-rocket"\nthrust = "motor.eng"\ndrag = "drag.csv"\n'
        "dry_mass = 1\ndiameter = 0.05\n"
    )
    mass = simcore.run(tmp_path / "flight.toml", runs=1).histories[0]["mass"]
    assert (mass[0], mass[-1]) == pytest.approx((1.1, 1.0), abs=1e-6)


def test_cavour_reaches_the_apogee_of_rocketpy_and_of_its_flight(reference_data):
    folder = reference_data / "rocket"
    plant = {
        "kind": "point-mass-rocket",
        "thrust": str(folder / "Cesaroni_3618L995-P.eng"),
        "drag": str(folder / "drag_coefficient_power_off.csv"),
        "drag_power_on": str(folder / "drag_coefficient_power_on.csv"),
        "propellant_mass": "1.913 kg",
        "dry_mass": "8.219 kg",
        "diameter": "104 mm",
        "rail_length": "12 m",
        "elevation": "150 m",
        "parameters": {"rail_elevation": "84 deg"},
    }
    scenario = simcore.Scenario(
        duration="24 s",
        plant=plant,
        estimator={"kind": "truth"},
        controller={"kind": "open-loop", "rate": "10 Hz"},
    )
    apogee = simcore.run(scenario, runs=1).histories[0]["up"].max()
    recorded = np.loadtxt(folder / "altimeter_cavour.csv", delimiter=",", skiprows=1)[:, 1].max()
    assert apogee == pytest.approx(2812.6, rel=0.01)  # RocketPy 1.13.0, in the same still air
    assert apogee == pytest.approx(recorded, rel=0.03)
