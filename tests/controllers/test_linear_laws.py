import numpy as np
import pytest
from numpy.testing import assert_allclose

import simcore
from controllers.state_feedback import PolePlacement


@pytest.mark.parametrize(
    ("poles", "expected"), [([-2.0, -2.0], [-2, -2]), ([(-1.0, 3.0)], [-1 + 3j, -1 - 3j])]
)
def test_poles_are_placed(cart, model_of, poles, expected):
    gain = PolePlacement(model_of(cart)[0], 0.1, poles).gain
    closed = np.array([[1, 0.1], [0, 1]]) - np.array([[0.005], [0.1]]) @ gain
    assert_allclose(np.poly(closed), np.poly(np.exp(0.1 * np.array(expected))), atol=1e-8)


def test_pid_removes_an_offset_and_does_not_wind_up():
    plant = {"kind": "linear", "states": {"x": ""}, "inputs": {"u": ""}, "a": [[-1]], "b": [[1]]}
    scenario = simcore.Scenario(
        duration=30.0,
        plant=plant,
        actuators={"u": {"lower": -1, "upper": 1}},
        estimator="truth",
        controller={"kind": "pid", "rate": 20},
        reference={"kind": "schedule", "of": {"x": {"value": 5, "steps": [[20, 0.5]]}}},
    )
    gains = {"signal": "x", "kp": 2, "ki": 2, "kd": 0.1, "filter": 0.1}
    result = simcore.run(scenario, runs=1, settings={"controller.loops.u": gains})
    history = result.histories[0]
    assert history["u"][401] < 0  # a wound-up integral would hold it at +1 for minutes
    assert history["x"][-1] == pytest.approx(0.5, abs=1e-3)
    assert result.metrics["time_saturated"].mean == pytest.approx(20, abs=0.5)
