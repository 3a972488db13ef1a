import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from stonesoup.predictor.kalman import UnscentedKalmanPredictor
from stonesoup.updater.kalman import UnscentedKalmanUpdater

import plugins
import simcore

SOUP = {
    "kind": "stonesoup",
    "predictor": UnscentedKalmanPredictor,
    "updater": UnscentedKalmanUpdater,
}


@pytest.mark.parametrize(
    ("theirs", "ours", "tolerance"),
    [
        ("filterpy-ekf", "ekf", 1e-8),
        ("filterpy-ukf", "ukf", 1e-8),
        ("stonesoup", "ekf", 1e-8),
        (SOUP, "ukf", 1e-3),
    ],
)
def test_other_libraries_filters_fly_like_ours(theirs, ours, tolerance):
    short = {"duration": 2, "score.window": [0, 2]}
    results = [
        simcore.run("path-following", estimator=e, runs=1, settings=short) for e in (theirs, ours)
    ]
    assert not results[0].failures
    assert_allclose(*(each.values["estimation_rmse"] for each in results), rtol=tolerance)


@pytest.mark.parametrize("linear", [True, False])
def test_a_python_control_loop_matches_its_own_step_response(linear):
    labels = {"inputs": "u", "outputs": "y", "states": "x"}
    plant = control.ss([[-1.0]], [[1.0]], [[2.0]], 0, **labels)
    nonlinear = control.nlsys(lambda t, x, u, p: u - x, lambda t, x, u, p: 2 * x, **labels)
    law = control.ss(1, [[0.1, -0.1]], 1, [[2, -2]], 0.1, inputs=["reference_y", "y"], outputs="u")
    scenario = simcore.Scenario(
        duration=3.0,
        plant={"kind": "python-control", "system": plant if linear else nonlinear},
        estimator="truth",
        controller={"kind": "python-control", "system": law, "period": 0.1},
        reference={"kind": "schedule", "of": {"y": {"value": 1}}},
    )
    history = simcore.run(scenario, runs=1).histories[0]
    closed = control.feedback(plant.sample(0.1) * control.ss(1, 0.1, 1, 2, 0.1))
    assert_allclose(history["y"], control.step_response(closed, history.time).outputs, atol=1e-7)


def test_a_linearisation_goes_out_to_python_control(cart):
    system = plugins.to_python_control(cart)
    assert (system.dt, system.state_labels) == (0.1, ["east", "v_east"])
    assert_allclose(np.hstack([system.A, system.B]), [[1, 0.1, 0.005], [0, 1, 0.1]], atol=1e-9)


def test_a_plant_from_two_functions():
    plant = {
        "kind": "functions",
        "derivative": lambda x, u, t, p: [x[1], -p["gravity"]],
        "output": lambda x, u, t, p: [x[1] ** 2 / 2 + p["gravity"] * x[0]],
        "states": [simcore.Variable("up", "m", 100.0), "speed"],
        "outputs": ["energy"],
        "constants": {"gravity": 10.0},
    }
    controller = {"kind": "open-loop", "rate": 5}
    history = simcore.run(
        simcore.Scenario(duration=2, plant=plant, controller=controller)
    ).histories[0]
    assert history["up"][-1] == pytest.approx(80.0)
    assert_allclose(history["energy"], 1000.0)
