"""The short form of `simcore matrix`: two runs, and for most estimators a few steps."""

import pytest

import plugins
import simcore
from estimators.kalman import ExtendedKalmanFilter
from simcore.flights.flying import prepare

SCENARIOS = simcore.components()["scenarios"]
GENERAL = {"ekf", "ukf", "ckf", "sqrt-ekf", "particle", "imm", "pae", "swde", "growing-tree"}
NOT_REQUIRED = {
    f"events.{name}.required": False for name in ("lift_off", "aloft", "touchdown", "rotors_off")
}
DECIDED = {
    "sounding-rocket": ({"duration": "18 s"}, "deployment_delay"),
    "quadrotor-mission": ({"duration": "19 s", **NOT_REQUIRED}, "peak_error"),
}
"""For the long flights, a time by which a blind filter has broken a requirement for good."""


class Blind(ExtendedKalmanFilter):
    def update(self, reading):
        pass


class Enough(Exception):
    pass


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_ekf_holds_and_an_estimator_that_ignores_its_readings_loses(scenario):
    runs = 10 if scenario == "f16-navigation" else 4  # its `anees` is a mean over runs
    held = simcore.run(scenario, estimator="ekf", runs=runs, histories=0)
    assert (held.passed, held.warnings) == (True, ())
    settings, metric = DECIDED.get(scenario, ({}, None))
    blind = simcore.run(scenario, estimator=Blind, runs=4, histories=0, settings=settings)
    broken = {each.metric: each for each in blind.requirements if not each.met}
    assert broken[metric].outside if metric else broken.keys() - {"anees"}


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_estimator_starts_without_an_error_or_is_refused(scenario, tmp_path):
    files = [plugins.new("newcomer", tmp_path) / "simcore_newcomer.py"]
    frames, refused = [], set()

    def record(frame):
        frames.append(frame)
        if len(frames) % 5 == 0:
            raise Enough

    for estimator in simcore.components(files)["estimators"]:
        chosen = simcore.Scenario.load(scenario).with_settings({"estimator": estimator})
        try:
            loop, _ = prepare(chosen, [0, 1], files)
        except simcore.Refusal:
            refused.add(estimator)
            continue
        with pytest.raises(Enough):
            loop.fly(record)
        assert not loop.parts.status.failures, estimator
    assert not refused & {*GENERAL, "newcomer"}
