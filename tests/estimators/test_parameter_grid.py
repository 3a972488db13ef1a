import numpy as np
import pytest

import simcore

NAME = "estimate.right_stabilator_effectiveness"
SHORT = {"duration": 3.3}


def test_a_run_does_not_depend_on_its_batch():
    one, many = (
        simcore.run("surface-damage", estimator="cycling", runs=runs, settings=SHORT).histories[0]
        for runs in (1, 4)
    )
    np.testing.assert_allclose(one[NAME], many[NAME], atol=1e-9)


def test_cycling_finds_two_damaged_surfaces_with_unlike_effects():
    choice = {"kind": "cycling", "of": ["right_stabilator_effectiveness", "rudder_effectiveness"]}
    rudder = {"kind": "step", "target": "plant.rudder_effectiveness", "to": 0.5, "onset": 0.5}
    result = simcore.run(
        "surface-damage", estimator=choice, runs=3, settings={"faults.rudder": rudder}
    )
    for history in result.histories.values():
        assert history[NAME][-1] == pytest.approx(0.2, abs=0.01)
        assert history["estimate.rudder_effectiveness"][-1] == pytest.approx(0.5, abs=0.01)


def test_missing_readings_hold_the_estimate():
    gap = {"kind": "dropout", "target": "sensors.accelerations", "onset": 1.0}
    result = simcore.run(
        "surface-damage", estimator="eleven-models", runs=1, settings={"faults.gap": gap, **SHORT}
    )
    assert result.histories[0][NAME][-1] == pytest.approx(1.0, abs=0.01)


def test_damage_to_another_surface_raises_the_flag():
    rudder = {"kind": "step", "target": "plant.rudder_effectiveness", "to": 0, "onset": 0.5}
    settings = {"faults.rudder": rudder, "duration": 3.3}
    result = simcore.run("surface-damage", estimator="eleven-models", runs=1, settings=settings)
    flag = result.histories[0]["estimate.no_model_fits"]
    assert not flag[:25].any()
    assert flag[25]


def test_an_unbounded_parameter_is_refused():
    with pytest.raises(simcore.Refusal, match="bound"):
        simcore.run(
            "surface-damage",
            estimator="cycling",
            settings={"model.unknown.rudder_effectiveness.upper": None},
        )
