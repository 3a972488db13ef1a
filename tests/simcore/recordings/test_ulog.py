"""A ULog file that the test writes by PX4's description of the format."""

import struct

import numpy as np
import pytest

import simcore

pytest.importorskip("pyulog")
CODES = {"uint64_t": "Q", "float": "f", "bool": "?"}


def message(kind, payload):
    return struct.pack("<HB", len(payload), ord(kind)) + payload


def write_ulog(path, time, topics, **parameters):
    """`topics` has, for each declaration such as "float[3] gyro_rad", a row of values per time."""
    definitions, data = [], []
    for number, (name, fields) in enumerate(topics.items()):
        fields = {"uint64_t timestamp": np.rint(1e6 * (time + 20)).astype(int), **fields}
        definitions.append(message("F", f"{name}:{';'.join(fields)};".encode()))
        data.append(message("A", struct.pack("<BH", 0, number) + name.encode()))
        for row in range(len(time)):
            payload = struct.pack("<H", number)
            for declared, values in fields.items():
                cells, code = (
                    np.ravel(values[row]).tolist(),
                    CODES[declared.split()[0].split("[")[0]],
                )
                payload += struct.pack(f"<{len(cells)}{code}", *cells)
            data.append(message("D", payload))
    for name, value in parameters.items():
        key = f"float {name}".encode()
        definitions.append(message("P", bytes([len(key)]) + key + struct.pack("<f", value)))
    path.write_bytes(b"".join([b"ULog\x01\x12\x35\x01", bytes(8), *definitions, *data]))
    return path


def test_a_local_position_becomes_a_track_east_north_and_up(tmp_path, quietly):
    time = np.arange(30) / 10
    local = {"float x": 7 * time, "float y": -24 * time, "float z": -100 - time}
    local["bool xy_valid"] = time >= 0
    track = quietly(write_ulog(tmp_path / "a.ulg", time, {"vehicle_local_position": local}))
    assert track.time - track.time[0] == pytest.approx(time)
    np.testing.assert_allclose(track.position, [-24 * time, 7 * time, 100 + time], atol=1e-4)


def test_the_logs_declination_turns_the_magnetic_heading_into_the_true_one(tmp_path):
    """A level vehicle at rest points 30 deg east of magnetic north, which is 12 deg east."""
    time, magnetic = np.arange(60) / 100, np.radians(30.0)

    def held(*values):
        return np.tile(values, (len(time), 1))

    field = held(0.2 * np.cos(magnetic), -0.2 * np.sin(magnetic), 0.44)
    topics = {
        "sensor_combined": {
            "float[3] gyro_rad": held(0.0, 0.0, 0.0),
            "float[3] accelerometer_m_s2": held(0.0, 0.0, -9.80665),
        },
        "vehicle_magnetometer": {"float[3] magnetometer_ga": field},
        "vehicle_air_data": {"float baro_alt_meter": held(400.0)},
    }
    log = write_ulog(tmp_path / "a.ulg", time, topics, EKF2_MAG_DECL=12.0)
    settings = {"sensors.gnss": None, "log.sensors.gnss": None}
    scenario = simcore.Scenario.load("px4-log").with_settings(settings)
    heading = simcore.replay(log, scenario=scenario).columns["heading_rad"]
    assert np.degrees(heading[-1]) == pytest.approx(42.0, abs=0.1)
