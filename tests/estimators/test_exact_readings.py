"""The Kalman filters with a sensor that has no noise."""

import numpy as np
import pytest

import simcore
from simcore import Variable

pytestmark = pytest.mark.parametrize("estimator", ["ekf", "sqrt-ekf", "ukf"])


def exact(cart, **settings):
    return cart.with_settings({"sensors.fix.sigma": None, "runs": 10} | settings)


def test_two_exact_positions_give_the_velocity_for_good(cart, estimator):
    settings = {"plant.noise": 0, "score": {"estimation": ["v_east"], "window": [0.1, 2]}}
    result = simcore.run(exact(cart, **settings), estimator=estimator)
    assert (result.failed, result.warnings) == (0, ())
    assert result.values["estimation_rmse"].max() < 1e-9


def test_the_state_that_is_not_read_keeps_an_honest_variance(cart, estimator):
    result = simcore.run(exact(cart, runs=200), estimator=estimator)
    assert result.values["estimation_rmse"].max() < 1e-12
    assert result.metrics["anees"].mean == pytest.approx(1.0, abs=0.1)


@pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")
def test_a_model_without_process_noise_still_follows_the_sensor(cart, estimator):
    model = {"kind": "point-mass", "axes": ["east"], "noise": 0, "spread": {"east": 1, "v_east": 1}}
    result = simcore.run(exact(cart, model=model), estimator=estimator)
    assert result.values["estimation_rmse"].max() < 1e-4
    assert result.metrics["anis"].mean > 1e6  # and says that it is surprised


def test_exact_sums_of_states_of_very_different_spread_fix_them_all(estimator):
    rng = np.random.default_rng(0)
    coupling, sums = rng.normal(size=(4, 4)), rng.normal(size=(2, 4))

    class Ringing(simcore.LinearPlant):
        states = tuple(
            Variable(n, "m", sigma=v) for n, v in zip("abcd", (100, 0.01, 1, 10), strict=True)
        )
        outputs = (Variable("y", "m"), Variable("z", "m"))
        a = coupling - coupling.T - 0.1 * np.eye(4)

        def output(self, state, at):
            return dict(zip("yz", sums @ state, strict=True))

    scenario = simcore.Scenario(
        duration=3,
        plant=Ringing,
        sensors={"sums": {"kind": "output", "of": ["y", "z"]}},
        controller={"kind": "open-loop", "rate": 10},
        score={"estimation": list("abcd"), "window": [2, 3]},
    )
    result = simcore.run(scenario, estimator=estimator, runs=10)
    assert (result.failed, result.warnings) == (0, ())
    assert result.values["estimation_rmse"].max() < 1e-7


def test_a_noisy_channel_beside_an_exact_one_is_averaged_after_a_diffuse_prior(estimator):
    scenario = simcore.Scenario(
        duration=1,
        plant={"kind": "linear", "states": {"x": "m", "y": "m"}, "a": [[0, 0], [0, 0]]},
        model={"spread": {"x": 1e6, "y": 1e6}},
        sensors={"fix": {"kind": "output", "of": ["x", "y"], "sigma": {"y": 0.05}}},
        controller={"kind": "open-loop", "rate": 10},
    )
    history = simcore.run(scenario, estimator=estimator, runs=1).histories[0]
    # The allowance for rounding, 1 m^2 here, takes nearly all weight from the first reading.
    assert history["estimate.y"][-1] == pytest.approx(history["fix.y"][1:].mean(), abs=1e-4)
