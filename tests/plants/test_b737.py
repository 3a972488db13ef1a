import numpy as np
import pytest

import simcore
from plants.b737 import B737, FOOT


def test_the_region_is_the_one_nearest_in_height():
    plant, state = B737(), np.zeros((9, 4))
    state[4] = (10_200 - np.array([10_200, 5200, 860, 840])) * FOOT
    regions = plant.output(state, plant.nominal_conditions(4))["mode"]
    assert regions.tolist() == [10, 5, 2, 1]


def test_an_impossible_region_is_named():
    with pytest.raises(simcore.InputError, match="1 to 10"):
        simcore.run("b737-glideslope", runs=1, settings={"plant.parameters.region": 11})


def test_the_prefilter_has_the_errors_of_equation_6_5_6():
    settings = {"duration": 0.4, "score.window": [0, 1]}
    settings |= {
        f"metrics.{name}": {"kind": "final", "of": [f"landing.{name}"], "against": [name]}
        for name in ("along", "down", "speed")
    }
    values = simcore.run("b737-glideslope", estimator="truth", runs=1000, settings=settings).values
    angle = np.radians(0.031)
    expected = {"along": np.hypot(0.98, 10_200 * angle), "down": 50_000 * angle, "speed": 8}
    for name, feet in expected.items():
        assert np.sqrt(np.mean(values[name] ** 2)) == pytest.approx(feet * FOOT, rel=0.08)


@pytest.mark.parametrize("estimator", ["ekf", "ukf"])
def test_single_filters_hold_the_glideslope(estimator):
    assert simcore.run("b737-glideslope", estimator=estimator, runs=3).passed


def test_the_glideslope_fails_without_readings():
    settings = {"model.sensors": []}
    assert not simcore.run("b737-glideslope", estimator="ekf", runs=5, settings=settings).passed
