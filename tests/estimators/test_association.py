from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import simcore
from estimators.association import ProbabilisticAssociation


def test_the_update_has_the_moments_of_the_mixture_of_hypotheses(cart, model_of):
    model, _ = model_of(cart)
    returns, density, detection, validation = np.array([0.4, -1.1, 40.0]), 0.3, 0.8, 0.9995
    tracker = ProbabilisticAssociation(model, detection, validation, density)
    rivals = np.array([[[-1.1], [np.nan], [40.0]]])
    tracker.update(replace(model.nominal_reading("fix"), values=np.array([[0.4]]), rivals=rivals))
    weights = [density * (1 - detection * validation), *detection * norm.pdf(returns, 0, 1.09**0.5)]
    weights = np.array(weights) / sum(weights)
    means, variances = np.array([0, *returns / 1.09]), np.array([1, *[0.09 / 1.09] * 3])
    mean = weights @ means
    assert tracker.mean[0, 0] == pytest.approx(mean)
    assert tracker.covariance[0, 0, 0] == pytest.approx(weights @ (variances + (means - mean) ** 2))


def test_association_keeps_a_track_that_clutter_takes_from_the_ekf():
    settings = {"sensors.radar.clutter": 4}
    pda, ekf = (
        simcore.run("radar-tracking", estimator=name, runs=20, settings=settings, histories=0)
        for name in ("pda", "ekf")
    )
    assert pda.passed
    assert pda.metrics["estimation_rmse"].median < 15 < 50 < ekf.metrics["estimation_rmse"].median


def test_a_one_run_estimator_sees_every_return_in_no_telling_order():
    counts, first_is_near = [], []

    class Counting:
        def __init__(self, model):
            self.model, self.mean = model, model.prior()[0]

        def predict(self, step):
            self.mean = self.model.transition(self.mean, step)

        def update(self, reading):
            ranges = np.array([reading.values[0], *reading.rivals[0]])
            counts.append(np.isfinite(ranges).sum())
            expected = self.model.measure(self.mean, reading)[0]
            first_is_near.append(np.nanargmin(np.abs(ranges - expected)) == 0)

        def estimate(self):
            return simcore.Estimate(self.mean)

    radar = {"clutter": 3, "detection_probability": 1, "beam_width": "30 deg"}
    settings = {"sensors.radar": radar, "duration": 6, "model.scatter": False}
    simcore.run("radar-tracking", estimator=Counting, runs=30, settings=settings)
    assert np.mean(counts) == pytest.approx(4, abs=0.15)
    assert np.var(counts) == pytest.approx(3, abs=0.4)
    assert np.mean(first_is_near) == pytest.approx(np.mean(1 / np.array(counts)), abs=0.04)
