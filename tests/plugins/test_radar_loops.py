import pytest

import simcore
from simcore.reports.plots import loop_figures


def test_path_following_is_consistent():
    result = simcore.run("path-following", runs=500)
    assert result.passed
    assert 0.9 < result.metrics["anees"].mean < 1.1
    assert {"Trajectory", "Estimation errors", "Commands", "Consistency"} <= set(
        loop_figures(result)
    )


def test_a_poor_estimate_loses_the_track():
    assert simcore.run("radar-tracking", runs=20).passed
    stiff = simcore.run("radar-tracking", runs=20, settings={"model.noise": 0.01})
    assert stiff.metrics["track_lost"].mean == 1.0
    assert not stiff.passed


def test_the_pedestal_holds_a_whole_recorded_flight(reference_data):
    settings = {"plant.track": reference_data / "tracks" / "helicopter.csv", "duration": 1300}
    result = simcore.run("radar-tracking", runs=5, histories=1, settings=settings)
    assert result.passed
    assert result.histories[0].time[-1] == pytest.approx(1185.3, abs=0.2)
