import json

import numpy as np
import pytest
from scipy.signal import lfilter

from simcore.cli.main import main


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
