import numpy as np
from numpy.testing import assert_allclose

import simcore

A, B = [[0, 1], [-4, -1.2]], [[0], [2]]
SINES = [[1, 0.7, 0], [1, 1.9, 0], [1, 3.1, 0]]


def identified(names, inputs=("u",), **options):
    scenario = simcore.Scenario(
        duration=6.0,
        plant={"kind": "linear", "states": {"y": "", "v": ""}, "inputs": {"u": ""}, "a": A, "b": B},
        sensors={"meter": {"kind": "output", "of": ["y", "v"]}},
        estimator={"kind": "rls", "inputs": inputs, "adaptive": False, **options},
        controller={"kind": "open-loop", "commands": ["u"], "rate": 100},
        reference={"kind": "schedule", "of": {"u": {"sines": SINES}}},
    )
    history = simcore.run(scenario, runs=1).histories[0]
    return np.array([history[f"estimate.{name}"][-1] for name in names])


def test_the_state_space_form_gives_back_the_continuous_plant():
    names = [f"{m}{i}_{j}" for i in (1, 2) for m, j in (("phi", 1), ("phi", 2), ("gamma", 1))]
    found = identified(names, form="state-space", output=["y", "v"]).reshape(2, 3)
    a, b = simcore.continuous_state_space(found[:, :2], found[:, 2:], 0.01)
    assert_allclose(np.hstack([a, b]), np.hstack([A, B]), atol=1e-6)


def test_the_second_order_form_is_off_only_by_the_hold_of_half_a_sample():
    found = identified(
        ["damping", "stiffness", "gain"], form="second-order", output="y", weight=0.002
    )
    assert_allclose(found, [1.2, 4, 2], rtol=0.03)
