import numpy as np
import pytest
from scipy.linalg import block_diag, expm, solve_continuous_are, solve_discrete_are

import simcore
from controllers.model_following import LinearModel, continuous_gains, discrete_gains

A, B = np.array([[0.0, 1], [2, -1]]), np.array([[0.0], [1]])
STABLE = np.array([[-0.1, 1], [-3, -0.2]])
PICK, R = np.array([[1.0, 0, -1, 0]]), np.array([[0.3]])
COST = PICK.T @ PICK
COSTS = (COST[:2, :2], -COST[:2, 2:], R)
JOINT_B = np.vstack([B, np.zeros((2, 1))])


def test_continuous_gains_are_the_joint_regulator_of_a_stable_model():
    cost = solve_continuous_are(block_diag(A, STABLE), JOINT_B, COST, R)
    gains = np.hstack(continuous_gains(A, B, STABLE, *COSTS))
    np.testing.assert_allclose(gains, JOINT_B.T @ cost / R, atol=1e-9)


def test_discrete_gains_are_the_joint_regulator_of_a_stable_model():
    joint = expm(0.1 * block_diag(A, STABLE))
    cost = solve_discrete_are(joint, JOINT_B, COST, R)
    expected = JOINT_B.T @ cost @ joint / (R + JOINT_B.T @ cost @ JOINT_B)
    gains = np.hstack(discrete_gains(joint[:2, :2], B, joint[2:, 2:], *COSTS))
    np.testing.assert_allclose(gains, expected, atol=1e-9)


@pytest.mark.parametrize("solve", [continuous_gains, discrete_gains])
def test_a_runaway_model_is_refused(solve):
    with pytest.raises(simcore.Refusal, match="grows"):
        solve(A, B, 100 * np.eye(2), *COSTS)


def test_the_reference_is_the_free_response():
    model = LinearModel({"x": "m", "v": "m/s"}, {"x": {"v": 1}, "v": {"x": -4}}, {"x": "100 cm"})
    np.testing.assert_allclose(model.at(0.7), [np.cos(1.4), -2 * np.sin(1.4)])


@pytest.mark.parametrize("design", ["discrete", "continuous"])
def test_both_designs_follow_the_approach(design):
    law = {"kind": "model-following", "design": design, "period": 0.05}
    result = simcore.run(
        "b737-approach", estimator="truth", controller=law, runs=2, settings={"duration": 30}
    )
    assert result.values["height_rmse"].max() < 1.0


def test_a_missing_reference_signal_is_named():
    law = {"kind": "model-following", "weights": {"theta": 1, "down": 1, "along": 1}}
    with pytest.raises(simcore.InputError, match='reference has no "theta"'):
        simcore.run("b737-glideslope", estimator="ekf", controller=law, runs=1)
