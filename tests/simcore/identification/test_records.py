import json

import numpy as np
import pytest
from scipy.signal import lfilter

import simcore
from simcore.cli.main import main
from simcore.recordings.table import read_table


@pytest.fixture
def identify(tmp_path, capsys, monkeypatch):
    """Run the command on a record whose first 5 s lack an output and follow a gap in time."""
    monkeypatch.chdir(tmp_path)
    time, u = np.arange(200) / 10, np.random.default_rng(0).normal(size=200)
    y = lfilter([0, 1], [1, 0, 0.81], u)
    y[:50], time[0] = np.nan, -1
    np.savetxt("log.csv", np.c_[time, u, y], delimiter=",", header="t_s,Drive,y", comments="")

    def call(options):
        with pytest.raises(SystemExit) as stop:
            main(f"identify log.csv --input drive --output y --orders 2,1,1 {options}".split())
        return stop.value.code, capsys.readouterr()

    return call


def test_the_window_selects_rows_and_periods_are_in_seconds(identify, tmp_path):
    status, printed = identify("--window 5,20 --keep-means --json --plot fit.png")
    found = json.loads(printed.out)
    assert status == 0
    assert found["a"] + found["b"] == pytest.approx([1, 0, 0.81, 1])
    assert found["oscillations"][0]["period"] == pytest.approx(0.4)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "period 0.4 s" in identify("--window 5,20 --keep-means")[1].out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--input drve", 'did you mean "Drive"'),
        ("--input Y", "more than once"),
        ("--window 50,60", "0 of 200 rows"),
        ("--window 1,20", "no finite value"),
        ("--orders 2,x", "NA,NB,DELAY"),
        ("--plot log.csv --overwrite", "exists"),
        ("", "even steps"),
    ],
)
def test_bad_input_is_named(identify, options, message):
    status, printed = identify(options)
    assert status == 2
    assert message in printed.err


def test_a_respelled_record_gives_the_clean_result(identify, tmp_path):
    clean = identify("--window 5,20 --json")[1].out
    header, *rows = (tmp_path / "log.csv").read_text().splitlines()
    lines = ["Flight 7", "", "Time (s),DRIVE,y", *rows[::-1]]
    text = "\r\n".join(lines).replace(",", ";").replace(".", ",")
    (tmp_path / "log.csv").write_text(text, encoding="utf-16")
    assert header == "t_s,Drive,y"
    assert identify("--window 5,20 --json")[1].out == clean


def test_ulog_fields_are_read_by_topic_and_only_where_valid(reference_data):
    path = reference_data / "px4" / "sample_log_small.ulg"
    height, climb = "vehicle_local_position.z", "vehicle_local_position.vz"
    table = read_table(path, [height, climb, "sensor_combined.accelerometer_m_s2[2]"])
    assert np.nanmedian(table.column("sensor_combined.accelerometer_m_s2[2]")) == pytest.approx(
        -9.7, abs=0.3
    )
    assert simcore.identify(path, [climb], height, (1, 1, 1), window=(21, 26)).a[
        1
    ] == pytest.approx(-1, abs=0.05)
    with pytest.raises(simcore.InputError, match="flagged invalid"):
        simcore.identify(path, ["vehicle_local_position.x"], height, (1, 1, 1))
