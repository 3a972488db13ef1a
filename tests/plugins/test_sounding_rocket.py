"""The bundled rocket's flight computer, with working and with stuck sensors."""

import numpy as np
import pytest

import simcore

ONSETS = [0.0, 2.0, 8.0, 40.0, 1000.0]  # the pad, the boost, the coast, the descent, and never


@pytest.fixture(scope="module")
def result():
    """All cases share one batch, which costs little more than one run."""
    stuck = {"kind": "stuck", "target": "sensors.baro", "onset": {"choice": ONSETS}}
    with pytest.warns(simcore.DoubtWarning):
        return simcore.run(
            "sounding-rocket",
            estimator="ukf",
            runs=20,
            histories=20,
            settings={"faults.baro": stuck},
        )


@pytest.fixture
def working(result):
    assert set(result.draws["faults.baro.onset"]) == set(ONSETS)
    return result.draws["faults.baro.onset"] == ONSETS[-1]


def test_the_ukf_deploys_in_time_although_both_sensors_are_wrong_in_the_boost(result, working):
    assert result.survived[working].all()
    assert not working[[run for each in result.warnings for run in each.runs]].any()
    history = result.histories[int(working.argmax())]
    assert history["force_x"].max() > 1.1 * np.nanmax(history["accelerometer.force_x"])
    misread = history["baro.altitude"] - history["up"]
    assert misread.max() > 50.0
    assert history["mach"][misread.argmax()] == pytest.approx(1.0, abs=0.05)


def test_a_barometer_that_sticks_before_the_main_parachute_loses_the_run(result, working):
    assert not result.passed
    assert not (np.abs(result.values["main_height"][~working] - 120.0) < 10.0).any()
    assert not np.isnan(result.values["apogee"]).any()
