import numpy as np
import pytest

import simcore
from simcore import Variable


class Ball(simcore.Plant):
    """Thrown upwards at 20 m/s from 1 m, under a gravity of 10 m/s^2."""

    states = (Variable("up", "m", value=1.0), Variable("climb", "m/s", value=20.0))
    parameters = (Variable("gravity", "m/s^2", value=10.0), Variable("lift", "m/s^2"))

    def derivative(self, state, at):
        return np.array([state[1], at["lift"] - at["gravity"]])


@pytest.fixture
def ball():
    return Ball


@pytest.fixture
def fly():
    """Return a function that flies a plant open-loop on the truth, with further tables."""

    def call(plant, duration, *, rate=2, runs=1, index=None, envelopes=False, **tables):
        tables = {"estimator": "truth", "controller": {"kind": "open-loop", "rate": rate}} | tables
        scenario = simcore.Scenario(duration=duration, plant=plant, runs=runs, **tables)
        execution = simcore.Execution(workers=1, envelopes=envelopes)
        return simcore.run(scenario, index=index, execution=execution)

    return call
