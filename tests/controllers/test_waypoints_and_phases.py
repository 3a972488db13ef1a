"""The path through waypoints, a multirotor's take-off and landing, and a rocket's parachutes."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import simcore
from controllers.flight_phases import Phase
from controllers.parachute_release import ParachuteRelease
from controllers.references import Waypoint, WaypointPath


def test_a_path_stops_at_its_points_and_keeps_within_its_limits():
    points = [
        Waypoint(position=(1, 2, 0), wait=1),
        Waypoint(position=(1, 2, 0.1)),
        Waypoint(position=(1, 2, 0.1), wait=1),
        Waypoint(position=(7, 10, 0.1)),
        Waypoint(position=(7, 10, 3), speed=1),
    ]
    path, time = WaypointPath(points, speed=2.5, acceleration=4.0), np.arange(0, 12, 2e-3)
    position, velocity, acceleration = np.split(np.array([path.at(each) for each in time]), 3, 1)
    assert position[time <= 1] == pytest.approx(np.tile([1, 2, 0], (501, 1)))
    assert position[-1].tolist() == [7, 10, 3]
    for value, rate in ((position, velocity), (velocity, acceleration)):
        gained = cumulative_trapezoid(rate, time, axis=0, initial=0)
        assert np.abs(value - value[0] - gained).max() < 1e-3
    assert np.linalg.norm(velocity, axis=1).max() == pytest.approx(2.5)
    assert velocity[:, 2].max() == pytest.approx(1.0)
    assert np.linalg.norm(acceleration, axis=1).max() == pytest.approx(4.0, rel=1e-3)


def hop(steps, duration, start=0, **settings):
    """Fly a schedule of heights on the true state, with a heading that is not the reference's."""
    scenario = simcore.Scenario(
        duration=duration,
        plant={"kind": "multirotor", "ground": {}, "initial": {"up": start, "heading": 1.0}},
        estimator={"kind": "truth"},
        controller={"kind": "multirotor-cascade", "rate": "50 Hz", "ground": {}},
        reference={"kind": "schedule", "of": {"up": {"value": start, "steps": steps}}},
    )
    return simcore.run(scenario, runs=1, settings=settings).histories[0]


def phases(history):
    phase = history["controller.phase"]
    return [Phase(each) for each in phase[np.diff(phase, prepend=-1) != 0]]


def test_a_long_wait_away_from_the_reference_winds_nothing_up():
    offset = {"plant.initial.east": "3 m"}
    soon, late = (hop([(wait, 2)], wait + 2, **offset) for wait in (0.1, 3))
    assert late["rotor_1"][late.time < 3].max() == 0.0
    assert late["up"][-1] > 1.0
    assert late["up"][-100:] == pytest.approx(soon["up"][-100:], abs=1e-9)
    assert late["east"][-100:] == pytest.approx(soon["east"][-100:], abs=1e-9)


@pytest.mark.parametrize("ground", [-1.0, 0.0])
def test_it_finds_the_ground_wherever_that_is_and_can_take_off_again(ground):
    history = hop([(0.1, 0), (9, 1)], 11, start=2.5, **{"plant.ground.height": ground})
    assert phases(history) == [2, 3, 0, 1, 2]
    resting = history["controller.phase"] == Phase.RESTING
    assert history["clearance"][resting].max() < 0.0
    last_in_the_air = np.argmax(history["clearance"] < 0) - 1
    assert history["v_up"][last_in_the_air] == pytest.approx(-0.6, abs=0.05)


def test_an_updraught_that_stops_the_descent_is_not_taken_for_the_ground():
    gust = {"onset": 1.5, "duration": 2, "peak": [0, 0, 8]}
    history = hop([(0.1, 0)], 4, start=10, **{"plant.wind.gusts": [gust]})
    assert history["v_up"][history.time > 1.5].max() > -0.3
    assert phases(history) == [Phase.FLYING, Phase.LANDING]


def test_a_landing_can_be_called_off():
    history = hop([(0.1, 0), (2, 3)], 5, start=3)
    assert phases(history) == [Phase.FLYING, Phase.LANDING, Phase.FLYING]
    assert history["up"][-1] == pytest.approx(3.0, abs=0.05)


@pytest.mark.parametrize(
    ("options", "drogue", "main"),
    [({}, 4, 4), ({"main_height": 100}, 4, 6), ({"main_height": 100, "delay": 1}, 5, 6)],
)
def test_parachutes_wait_for_the_flight_and_stay_released(options, drogue, main):
    flight = [(0, -1), (5, 30), (5, -1), (80, 90), (300, -1), (200, 5), (90, -20), (110, 3)]
    release = ParachuteRelease(1, **options)
    for time, (up, climb) in enumerate(flight):
        commands = release.command({"up": np.array([up]), "v_up": np.array([climb])}, {}, time)
        assert (commands["drogue"][0], commands["main"][0]) == (time >= drogue, time >= main)
