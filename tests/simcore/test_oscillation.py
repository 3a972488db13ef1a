import numpy as np
import pytest

import simcore


def fly(cart, **fault):
    timing = {"kind": "oscillation", "size": 0.5, "frequency": 1, "onset": 0.5, "duration": 1}
    scenario = cart.with_settings({"sensors.fix.sigma": 1e-12, "faults.shake": timing | fault})
    result = simcore.run(scenario, runs=1)
    return result.histories[0], result.warnings


@pytest.mark.parametrize(
    ("target", "faulty", "healthy"),
    [("sensors.fix", "fix.east", "east"), ("actuators.a_east", "a_east", "command.a_east")],
)
def test_a_sine_is_added_while_the_fault_lasts(cart, target, faulty, healthy):
    history, _ = fly(cart, target=target, phase="30 deg")
    since = history.time - 0.5
    expected = 0.5 * np.sin(2 * np.pi * since + np.pi / 6) * ((since > -0.01) & (since < 0.99))
    np.testing.assert_allclose(history[faulty] - history[healthy], expected, atol=1e-9)


def test_a_solid_oscillation_replaces_the_reading(cart):
    history, _ = fly(cart, target="sensors.fix", solid=True)
    expected = history["fix.east"][4] + 0.5 * np.sin(2 * np.pi * (history.time[5:15] - 0.5))
    np.testing.assert_allclose(history["fix.east"][5:15], expected, atol=1e-9)


def test_an_actuators_oscillation_is_followed_between_the_ticks(cart):
    quiet = {"controller": {"kind": "open-loop", "rate": 1}, "plant.noise": 0, "plant.spread": None}
    history, warnings = fly(cart.with_settings(quiet), target="actuators.a_east", frequency=4.25)
    omega = 2 * np.pi * 4.25
    assert history["v_east"][-1] == pytest.approx(0.5 * (1 - np.cos(omega)) / omega, rel=1e-3)
    assert not warnings


def test_a_drawn_frequency_far_above_the_stated_one_draws_a_warning(cart):
    wide = cart.with_settings({'dispersions."faults.shake.frequency"': {"low": 9, "high": 10}})
    with pytest.warns(simcore.DoubtWarning, match="state the highest"):
        fly(wide, target="actuators.a_east")
