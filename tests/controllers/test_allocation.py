import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import lsq_linear, minimize

import simcore
from controllers.allocation import redistribute, redistribute_increment, redistribute_within
from plants.fighter import Fighter

CONTROL = Fighter.b[2:]
RANDOM = np.random.default_rng(0)
FACTORS, COMMAND = RANDOM.uniform(0.2, 1, (5, 20)), RANDOM.normal(0, 0.2, (5, 20))


@pytest.mark.parametrize("form", [redistribute, redistribute_increment])
def test_the_healthy_acceleration_is_restored(form):
    moved = form(CONTROL, FACTORS, COMMAND)
    np.testing.assert_allclose(CONTROL @ (FACTORS * moved), CONTROL @ COMMAND, atol=1e-12)


def test_only_the_published_form_moves_healthy_surfaces():
    healthy, idle = np.ones_like(COMMAND), null_space(CONTROL)
    np.testing.assert_array_equal(redistribute_increment(CONTROL, healthy, COMMAND), COMMAND)
    dropped = COMMAND - redistribute(CONTROL, healthy, COMMAND)
    np.testing.assert_allclose(dropped, idle @ idle.T @ COMMAND, atol=1e-12)


def test_limited_allocation_is_the_best_within_the_limits():
    limit = np.full(5, 0.3)
    moved = redistribute_within(CONTROL, FACTORS, COMMAND, -limit, limit)
    clipped = redistribute_increment(CONTROL, FACTORS, COMMAND).clip(-0.3, 0.3)
    assert np.abs(moved).max() <= 0.3 + 1e-12
    gains = []
    for run in range(20):

        def miss(u, run=run):
            return np.sum((CONTROL @ (FACTORS[:, run] * u - COMMAND[:, run])) ** 2)

        best = minimize(miss, np.zeros(5), bounds=[(-0.3, 0.3)] * 5, tol=1e-14).fun
        assert miss(moved[:, run]) <= best + 1e-6
        gains.append(miss(clipped[:, run]) - miss(moved[:, run]))
    assert max(gains) > 0.1


@pytest.mark.parametrize("size", [0.5, 3.0, 1e4])
def test_limited_allocation_agrees_with_scipy(size):
    random = np.random.default_rng(1)
    control = random.uniform(-1, 1, (3, 6))
    control[0, 0] = 1.0  # so that each axis has the weight of 1e4
    health, command = random.uniform(-0.3, 1, (6, 40)).clip(0), random.normal(0, size, (6, 40))
    lower, upper = -random.random((6, 40)), random.random((6, 40))
    moved = redistribute_within(control, health, command, lower, upper)
    for run in range(40):
        design = np.vstack([1e4 * control * health[:, run], np.eye(6)])
        wanted = np.concatenate([1e4 * control @ command[:, run], command[:, run]])
        limits = lower[:, run], upper[:, run]
        best = lsq_linear(design, wanted, limits, method="bvls", tol=1e-14, max_iter=100)
        assert moved[:, run] == pytest.approx(best.x, abs=1e-6)


def test_limited_allocation_flies_better_when_a_surface_runs_out_of_travel():
    def error(method):
        settings = {"controller.method": method, "actuators.left_stabilator.lower": "-3.5 deg"}
        return simcore.run("surface-damage-single", runs=2, settings=settings).values[
            "tracking_rmse"
        ]

    assert (error("limited") < 0.5 * error("incremental")).all()


@pytest.mark.parametrize("estimator", ["ekf", "ukf", "eleven-models"])
def test_the_scenario_holds(estimator):
    assert simcore.run("surface-damage", estimator=estimator, runs=3).passed


def test_the_scenario_fails_without_an_estimate_of_the_damage():
    settings = {"model.sensors": []}
    assert not simcore.run("surface-damage", runs=2, settings=settings).passed


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"controller.axes": ["roll"]}, 'no state "roll"'),
        ({"controller.axes": []}, "at least one"),
        ({"model.unknown": "none"}, "right_stabilator_effectiveness"),
    ],
)
def test_bad_options_are_named(settings, message):
    with pytest.raises(simcore.InputError, match=message):
        simcore.run("surface-damage", runs=1, settings=settings)
