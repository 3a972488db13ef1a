import json

import numpy as np
import pytest
from scipy.signal import cont2discrete, lfilter

from simcore.errors import InputError
from simcore.identification.arx import identify_arx
from simcore.identification.forms import continuous_state_space


def record(root, name):
    return np.genfromtxt(root / "sysid" / f"{name}.csv", delimiter=",", names=True)


def test_a_noise_free_system_is_recovered():
    u = np.random.default_rng(0).normal(size=200)
    y = lfilter([0, 0, 0.5, 0.2], [1, -1.2, 0.6], u)
    found = identify_arx({"u": u}, y, (2, 2, 2), remove_means=False).summary()
    assert found["a"] == pytest.approx([1, -1.2, 0.6])
    assert found["b"] == pytest.approx([0.5, 0.2])
    assert json.loads(json.dumps(found, allow_nan=False))["fit_percent"] == pytest.approx(100)


def test_dryer(reference_data):
    data = record(reference_data, "daisy_dryer")
    found = identify_arx({"u": data["u"]}, data["y"], (2, 2, 3))
    assert found.fit_percent >= 85
    assert found.a == pytest.approx([1, -1.27654, 0.39671], abs=1e-4)


@pytest.mark.parametrize(
    ("u", "orders", "message"),
    [
        (np.ones(40), (1, 1, 1), "constant"),
        (np.full(40, np.nan), (1, 1, 1), '"u" has no finite value'),
        (np.arange(40.0), (20, 1, 1), "at least 84 rows"),
        (np.arange(40.0), (1, 0, 1), "NB >= 1"),
        (np.arange(9.0), (1, 1, 1), "shape"),
    ],
)
def test_bad_records_are_refused(u, orders, message):
    with pytest.raises(InputError, match=message):
        identify_arx({"u": u}, np.sin(np.arange(40.0)), orders)


def test_state_space_round_trip_with_an_integrator():
    a, b = np.array([[0, 1], [0, -1.0]]), np.array([[0], [2.0]])
    transition, gain, *_ = cont2discrete((a, b, np.eye(2), 0 * b), 0.1)
    found = np.hstack(continuous_state_space(transition, gain, 0.1))
    np.testing.assert_allclose(found, np.hstack([a, b]), atol=1e-10)


@pytest.mark.parametrize(
    ("drive", "output", "window", "period"),
    [("elevator_deg", "tas_kt", (3180, 3350), 45.8), ("rudder_deg", "r_deg_s", (3360, 3390), 3.29)],
)
def test_citation_modes(reference_data, drive, output, window, period):
    data = record(reference_data, "citation_flight_test")
    data = data[(data["t_s"] >= window[0]) & (data["t_s"] <= window[1])]
    found = identify_arx({drive: data[drive]}, data[output], (2, 2, 1), interval=0.1)
    assert found.oscillations[0]["period"] == pytest.approx(period, rel=0.1)


@pytest.mark.parametrize(("name", "plant"), [("first", [1, 0]), ("second", [1, 1, 0])])
def test_manual_tracking_plants(reference_data, name, plant):
    data, order = record(reference_data, f"manual_tracking_{name}_order"), len(plant) - 1
    inputs = {key: data[key] for key in ("stick", "disturbance")}
    found = identify_arx(inputs, data["y"], (order, order, 0), remove_means=False)
    b, a, _ = cont2discrete(([1], plant), 1 / 60)
    np.testing.assert_allclose(found.a, a, atol=1e-6)
    np.testing.assert_allclose(found.b, [b[0, 1:]] * 2, rtol=1e-4)
