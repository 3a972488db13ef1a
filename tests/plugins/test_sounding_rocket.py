"""The bundled rocket's flight computer, with sound and with failed sensors."""

import numpy as np
import pytest

import simcore


def test_the_ukf_deploys_in_time_although_both_sensors_are_wrong_in_the_boost():
    result = simcore.run("sounding-rocket", estimator="ukf", runs=2)
    assert (result.passed, result.warnings) == (True, ())
    history = result.histories[0]
    assert history["force_x"].max() > 1.1 * np.nanmax(history["accelerometer.force_x"])
    misread = history["baro.altitude"] - history["up"]
    assert misread.max() > 50.0
    assert history["mach"][misread.argmax()] == pytest.approx(1.0, abs=0.05)


@pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")
def test_a_barometer_that_sticks_before_the_main_parachute_loses_the_run():
    onsets = [0.0, 2.0, 8.0, 40.0]  # the pad, the boost, the coast and the descent
    stuck = {"kind": "stuck", "target": "sensors.baro", "onset": {"choice": onsets}}
    result = simcore.run("sounding-rocket", runs=16, histories=0, settings={"faults.baro": stuck})
    assert set(result.draws["faults.baro.onset"]) == set(onsets)
    assert not result.passed
    assert not (np.abs(result.values["main_height"] - 120.0) < 10.0).any()
