import numpy as np
import pytest
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

import simcore
from simcore import Execution, InputError, Variable

PERIOD, GAIN, DRIFT, SIGMAS = 0.1, 6.0, 0.5, {"a": 0.2, "b": 0.3}


class Walk(simcore.LinearPlant):
    states = (Variable("x", "m", sigma=0.1, drift=DRIFT),)
    inputs = (Variable("u", "m/s"),)
    a, b = [[0.0]], [[1.0]]


class Feedback:
    batched, needs, commands = True, ("x",), ("u",)

    def command(self, estimate, reference, time):
        return {"u": -GAIN * estimate["x"]}


class Ramp(simcore.Plant):
    states = (Variable("x", "m", value=3.0, sigma=0.5),)
    parameters = (Variable("speed", "m/s", value=1.0), Variable("factor", value=1.0))

    def step(self, state, at, interval):
        return state + at["speed"] * at["factor"] * interval


class Latest:
    batched = True

    def __init__(self, runs):
        self.x = np.zeros((1, runs))

    def predict(self, step):
        pass

    def update(self, reading):
        self.x = reading.values

    def estimate(self):
        return simcore.Estimate(self.x, names=("x",))


def ramp(**settings):
    return simcore.Scenario(
        duration=1,
        runs=30,
        plant=Ramp,
        estimator=Latest,
        sensors={"ruler": {"kind": "output", "of": ["x"]}},
        controller={"kind": "open-loop", "rate": 4},
        score={"estimation": ["x"]},
        metrics={"end": {"kind": "final", "of": ["x"]}},
    ).with_settings(settings)


def lyapunov():
    """Return the steady variance of x from each source, with the gain of the nominal filter."""
    q, r = DRIFT**2 * PERIOD, np.square(list(SIGMAS.values()))
    prior = solve_discrete_are([[1.0]], np.ones((1, 2)), [[q]], np.diag(r))[0, 0]
    gains = 1 / (1 / prior + np.sum(1 / r)) / r
    kept, pull = 1 - gains.sum(), GAIN * PERIOD
    loop = np.array([[1 - pull, -pull], [0.0, kept]])  # of x and the estimate's error
    inputs = {"process_noise": np.sqrt(q) * np.array([1.0, -kept])}
    inputs |= {
        f"sensors.{n}": np.array([0.0, k * SIGMAS[n]]) for n, k in zip("ab", gains, strict=True)
    }
    return {n: solve_discrete_lyapunov(loop, np.outer(b, b))[0, 0] for n, b in inputs.items()}


def test_a_linear_loop_matches_the_lyapunov_solution():
    """The 45,000 samples, correlated over about three, give each part a sigma below 1 %."""
    scenario = simcore.Scenario(
        duration=17,
        runs=300,
        plant=Walk,
        estimator="kf",
        sensors={n: {"kind": "output", "of": ["x"], "sigma": s} for n, s in SIGMAS.items()},
        controller={"kind": Feedback, "period": PERIOD},
        metrics={"rms": {"kind": "rms", "of": ["x"], "window": [2, 17]}},
    )
    study = simcore.budget(scenario, metric="rms")
    found = {row["name"]: row["mean_square"] for row in study.findings["sources"]}
    assert {name: found[name] for name in lyapunov()} == pytest.approx(lyapunov(), rel=0.03)
    assert study.findings["shares"]["interaction"] == pytest.approx(0, abs=1e-9)
    history = study.findings["over_time"]["sources"]
    assert np.mean(history["sensors.a"][10:]) == pytest.approx(lyapunov()["sensors.a"], rel=0.03)
    assert history["initial_spread"][0] > 1e6 * abs(history["initial_spread"][10])
    assert not study.warnings


def test_a_sensor_is_divided_among_its_kinds_of_error():
    errors = {"sigma": 0.2, "bias": 0.3, "bias_sigma": 0.1, "drift": 0.4}
    scenario = ramp(**{"sensors.ruler": errors, "runs": 400})
    ruler = simcore.budget(scenario, metric="estimation_rmse").findings["sources"][0]
    kinds = {each["name"]: each["mean_square"] for each in ruler["kinds"]}
    assert kinds.pop("bias") == pytest.approx(0.3**2)
    right = {"noise": 0.2**2, "bias_sigma": 0.1**2, "drift": 0.4**2 / 2}
    assert kinds == pytest.approx(right, rel=0.25)  # 3.5 sigma of 400 draws


def test_an_error_that_the_model_undoes_is_no_source():
    scenario = ramp(
        **{"estimator": "ekf", "sensors.ruler": {"sigma": 0.1, "bias": 2, "told": True}}
    )
    found = simcore.budget(scenario, metric="estimation_rmse", runs=2).findings
    assert found["shares"]["deterministic"] == pytest.approx(0, abs=1e-9)


def test_what_is_not_random_and_what_does_not_add_up_stand_apart():
    """The end is x + speed factor: the product of the two deviations belongs to neither."""
    dispersions = {"plant.speed": {"sigma": 0.5}, "plant.factor": {"sigma": 0.4}}
    study = simcore.budget(ramp(**{"dispersions": dispersions, "plant.spread.x": 0}), metric="end")
    draws = study.results["all sources"].draws
    speed, factor = draws["plant.speed"] - 1, draws["plant.factor"] - 1
    rows = {row["name"]: row for row in study.findings["sources"]}
    kinds = {each["name"]: each["mean_square"] for each in rows["dispersions"]["kinds"]}
    assert rows["deterministic"]["mean_square"] == pytest.approx(4.0**2)
    assert kinds["plant.speed"] == pytest.approx(np.mean(speed**2))
    assert rows["interaction"]["mean_square"] == pytest.approx(np.mean((speed * factor) ** 2))
    assert rows["dispersions"]["saving"]["mean_square"] == pytest.approx(
        np.mean((1 + speed) ** 2 * (1 + factor) ** 2 + (1 - speed) ** 2 * (1 - factor) ** 2) / 2
        + 6 * np.mean(speed * factor)
        - 1
    )
    assert sum(study.findings["shares"].values()) == pytest.approx(1.0)


def test_tied_dispersions_are_one_source():
    dispersions = {
        "plant.speed": {"sigma": 0.1},
        "plant.factor": {"sigma": 0.1, "tied_to": "plant.speed"},
    }
    study = simcore.budget(ramp(dispersions=dispersions), metric="end", runs=3)
    (row,) = (each for each in study.findings["sources"] if each["name"] == "dispersions")
    assert [each["name"] for each in row["kinds"]] == ["plant.factor & plant.speed"]
    assert study.findings["mean_square"] * study.findings["shares"][
        "deterministic"
    ] == pytest.approx(16)


def test_runs_that_fail_are_left_out_with_a_warning(tmp_path):
    scenario = ramp(**{"abort.far": {"signal": "x", "above": 4.6}})
    with pytest.warns(simcore.DoubtWarning, match="initial_spread alone"):
        study = simcore.budget(scenario, metric="end", execution=Execution(out=tmp_path / "out"))
    start = study.results["all sources"].draws["plant.initial.x"]
    assert study.findings["runs"] == np.sum(np.abs(start - 3) < 0.6) < 30
    assert simcore.load(tmp_path / "out").to_json() == study.to_json()
    assert (tmp_path / "out" / "error-budget-over-time.png").is_file()


def test_process_noise_that_begins_later_is_a_source():
    class LateGust(Ramp):
        def process_noise(self, state, at, interval):
            return None if at.time < 0.4 else np.full((1, 1, 1), interval)

    found = simcore.budget(ramp(plant=LateGust), metric="end", runs=4).findings
    squares = {row["name"]: row["mean_square"] for row in found["sources"]}
    assert squares["deterministic"] == pytest.approx(4.0**2)
    assert squares["process_noise"] > 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"plant.spread.x": 0}, "no noise, spread or dispersion"),
        ({"metrics.end.above": 4}, "0 or 1 in each run"),
        ({"runs": 1}, "at least two"),
    ],
)
def test_what_has_no_budget_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        simcore.budget(ramp(**settings), metric="end")
