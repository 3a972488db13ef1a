import numpy as np
import pytest
from scipy.integrate import solve_ivp

import simcore
from plants.projectile import Projectile


def conditions(plant, **parameters):
    at = plant.nominal_conditions()
    for name, value in parameters.items():
        at.parameters[name][:] = value
    return at


def test_a_parabola_ends_at_the_ground_where_it_should():
    scenario = simcore.Scenario(
        duration=30,
        plant={"kind": "projectile", "initial": {"v_east": 40, "v_up": 30}},
        estimator="truth",
        controller={"kind": "open-loop", "rate": 2},
    )
    history = simcore.run(scenario, runs=1).histories[0]
    assert history["east"][-1] == pytest.approx(2 * 40 * 30 / 9.80665, abs=1e-6)
    assert history["up"][-1] == pytest.approx(0, abs=1e-6)


def test_drag_and_wind_match_an_independent_integration_and_trace_back():
    def slope(time, state):
        height = 6356766 * state[2] / (6356766 + state[2])
        density = 1.225 * (1 - 0.0065 * height / 288.15) ** 4.25588
        air = state[3:] - [8, -5, 0]
        return [*state[3:], *(-0.5 * density * 6e-4 * np.linalg.norm(air) * air - [0, 0, 9.80665])]

    launch = [700.0, -300, 0, 120, 40, 260]
    plant = Projectile()
    at = conditions(plant, drag=6e-4, wind_east=8, wind_north=-5)
    for time in (3.0, 25.0):  # on the way up, and on the way down
        expected = solve_ivp(slope, (0, time), launch, rtol=1e-10, atol=1e-10).y[:, -1:]
        np.testing.assert_allclose(plant.step(np.c_[launch], at, time), expected, atol=5e-3)
        traced = [each[0] for each in plant.output(expected, at).values()]
        np.testing.assert_allclose(traced, [700, -300, np.linalg.norm(launch[3:]), time], atol=0.1)
