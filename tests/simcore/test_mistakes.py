"""Ordinary slips get a message that names them."""

import numpy as np
import pytest

import simcore

PLUGIN = """
import simcore
from beside import START

class Slip:
    def __init__(self, model):
        self.mean = model.prior()[0]
    def predict(self, step):
        return START[1]
    def update(self, reading):
        pass

class Whole(Slip):
    def estimate(self):
        return simcore.Estimate(self.mean)

class Typo(simcore.Metric):
    def observe(self, frame, counted):
        return frame["estimate.esat"]

class Scalar(simcore.Metric):
    def observe(self, frame, counted):
        pass
    def result(self):
        return 1.0

class Raising(Scalar):
    def __init__(self, runs):
        self.result = lambda: [0.0] * runs
    def observe(self, frame, counted):
        raise ArithmeticError("mine")
"""


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--estimator=slip"], 2, "no `estimate` method"),
        (["--estimator=whole"], 1, "(mine.py, line 9, in predict)"),
        (["--set=metrics.m.kind=typo"], 2, 'did you mean "estimate.east"'),
        (["--set=metrics.m.kind=scalar"], 2, "Scalar.result returned shape ()"),
        (["--set=metrics.m.kind=raising"], 1, "ArithmeticError: mine"),
        (["--set=sensors.radr.latency=1"], 2, 'did you mean "sensors.radar"'),
        (["--set=faults.nope=none"], 2, "no such table to remove"),
        (["--set=estimators.ukff.alpha=1"], 0, 'nothing uses these options; did you mean "ukf"'),
        (['--set=metrics.m={kind="prediction", of=["up"], horizon=30}'], 0, "no run has a value"),
        (["--estimator=gnf"], 2, "this one is commanded"),
        (["--out=mine.py"], 2, "is a file"),
    ],
)
def test_a_slip_is_named(command, tmp_path, monkeypatch, arguments, status, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "beside.py").write_text("START = []")
    (tmp_path / "mine.py").write_text(PLUGIN)
    found, out, err = command("run", "path-following", "--runs=4", "--plugin=mine.py", *arguments)
    assert found == status
    assert message in " ".join((out + err).split())


def test_controllers_in_place_of_estimators_get_a_hint():
    with pytest.raises(simcore.InputError, match="--controllers"):
        simcore.compare("f16-tail-loss", ["pi", "pitch-adaptive"])


def test_a_trim_respects_the_actuators():
    with pytest.raises(simcore.InputError, match=r"throttle is at its upper limit of 0\.01"):
        simcore.trim("f16-navigation", settings={"actuators.throttle.upper": 0.01})


def test_two_ellipses_keep_their_own_shapes(tmp_path):
    second = {"kind": "ellipse", "of": ["v_east", "v_up"], "value": "major"}
    result = simcore.run("projectile-launch-point", runs=1, settings={"metrics.v": second})
    for metric, pair in (("v", "v_east,v_up"), ("launch_ellipse", "launch_east,launch_north")):
        np.testing.assert_allclose(
            result.histories[0][f"ellipse.{pair}.major"][-1], result.values[metric]
        )
    result.save(tmp_path / "out")
    assert len(list(tmp_path.glob("out/error-ellipse*.png"))) == 2
