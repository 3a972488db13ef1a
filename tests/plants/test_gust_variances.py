"""A Gauss-Markov gust gains sigma^2 (1 - exp(-2 t / T)) in a step, and so stays as strong."""

import numpy as np
import pytest

import simcore
from plants.aircraft.turbulence import Dryden
from plants.aircraft.wind import Wind
from plants.b737 import B737


@pytest.mark.parametrize(
    ("scenario", "settings", "gust", "time"),
    [
        ("f16-navigation", {"model.gust": 3, "model.gust_time": 2}, "gust_u", 2.0),
        (
            "quadrotor-navigation",
            {"model": None, "plant.wind": {"steady": [10, 0, 0], "turbulence": 3, "scale": 40}},
            "gust_north",
            4.0,
        ),
    ],
    ids=["inertial-navigation", "multirotor"],
)
def test_a_gust_gains_the_variance_that_it_loses(model_of, scenario, settings, gust, time):
    model, _ = model_of(simcore.Scenario.load(scenario).with_settings(settings))
    plant, step = model.dynamics, 0.5
    row = [each.name for each in plant.states].index(gust)
    noise = plant.process_noise(np.zeros((len(plant.states), 1)), None, step)
    assert noise[row, row] == pytest.approx(3.0**2 * (1.0 - np.exp(-2.0 * step / time)))


def test_dryden_turbulence_gains_the_variance_that_it_loses():
    _, noise = Dryden(Wind(turbulence=3.0, scale=500.0), speed=100.0).over(0.5)
    assert noise[0, 0] == pytest.approx(3.0**2 * (1.0 - np.exp(-2.0 * 0.5 * 100.0 / 500.0)))


def test_the_b737s_gusts_are_white_noise_with_their_deviation_over_a_fifth_of_a_second():
    plant, step = B737(height=60.0, gusts=0.01), 1e-5
    noise = plant.process_noise(np.zeros((9, 1)), plant.nominal_conditions(1), step)
    pitching = 0.142**2 + 1.07**2 + 0.434**2  # a31, a32 and c33 of the lowest region
    assert noise[2, 2, 0] == pytest.approx(0.01**2 * 0.2 * pitching * step, rel=1e-3, abs=0)
