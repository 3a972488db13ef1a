import pytest
from matplotlib.figure import Figure

import simcore
from plugins.reproductions import zwicke_oscillators, zwicke_switches


@pytest.mark.parametrize("part", [zwicke_oscillators, zwicke_switches])
def test_no_finding_fails_and_plots_draw(part):
    result = part.reproduce()
    assert [each for each in result.findings if each.verdict == "failed"] == []
    for draw in result.plots.values():
        draw(figure := Figure())
        assert figure.axes[0].lines


@pytest.mark.parametrize("estimator", ["pae", "imm", "swde", "ekf"])
def test_partitioned_control_flies_with_any_estimator(estimator):
    result = simcore.run("oscillator-setpoint", estimator=estimator, runs=8)
    assert not result.failures
    assert result.metrics["tracking_rmse"].median < 0.5


def test_gain_scheduling_interpolates():
    settings = {"controllers.gain-scheduling.schedule.interpolate": True}
    result = simcore.run(
        "oscillator-setpoint", controller="gain-scheduling", runs=4, settings=settings
    )
    assert result.passed


@pytest.mark.parametrize("estimator", ["pae", "imm"])
def test_banks_find_the_tail_loss(estimator):
    result = simcore.run("f16-tail-loss", estimator=estimator, runs=3)
    assert result.passed
    assert result.histories[0]["mode.damaged"][-20:].mean() > 0.5


def test_imm_beats_the_tuned_ekf_on_the_radar_with_modes_of_different_states():
    single, bank = (simcore.run("radar-tracking", estimator=e, runs=4) for e in ("ekf", "imm"))
    assert bank.metrics["estimation_rmse"].mean < 0.9 * single.metrics["estimation_rmse"].mean


def test_imm_mixes_a_turn_by_name_and_predicts_a_glider_better(reference_data):
    def error(estimator, **model):
        settings = {"sensors.fix.sigma": [0.6, 0.6, 2], "model": model}
        path = reference_data / "tracks" / "glider_thermals.csv"
        summary = simcore.replay(path, estimator=estimator, settings=settings).summary
        return summary["rms_prediction_error_m"]

    modes = {
        "straight": {"kind": "constant-velocity", "noise": 1},
        "turn": {"kind": "planar-turn", "noise": 1, "turn_drift": 0.1},
    }
    assert error("imm", modes=modes) < min(error("ekf", noise=noise) for noise in (3, 10, 30))
