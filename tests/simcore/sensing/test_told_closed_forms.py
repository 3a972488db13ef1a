"""What a model makes of a sensor's told errors, against closed forms."""

import numpy as np
import pytest

import simcore

FIX = {"scale_error": 0.25, "bias": 2.0, "told": True}


def test_a_told_drift_adds_its_square_to_the_variance_in_each_second(cart, model_of):
    model, _ = model_of(cart.with_settings({"sensors.fix": {"drift": 0.3, "told": True}}))
    row = model.names.index("fix_east_bias")
    noise = model.process_noise(model.prior()[0], model.nominal_step(0.5))
    assert noise[row, row, 0] == pytest.approx(0.3**2 * 0.5)


def test_a_predicted_reading_is_scaled_and_then_biased(cart, model_of):
    model, _ = model_of(cart.with_settings({"sensors.fix": FIX}))
    predicted = model.measure(np.array([[8.0], [0.0]]), model.nominal_reading("fix"))
    assert predicted.item() == pytest.approx(1.25 * 8.0 + 2.0)


def test_a_known_signal_loses_its_bias_before_its_gain(cart, model_of):
    settings = {
        "sensors.push": {"kind": "output", "of": ["a_east"]} | FIX,
        "model.known": {"a_east": "push.a_east"},
    }
    model, _ = model_of(cart.with_settings(settings))
    step = simcore.Step(0.0, 1.0, np.zeros((len(model.commands), 1)), np.array([[12.0]]))
    velocity = model.transition(np.zeros((2, 1)), step)[1, 0]
    assert velocity == pytest.approx((12.0 - 2.0) / 1.25)
