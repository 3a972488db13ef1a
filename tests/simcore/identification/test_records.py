import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter

from simcore.errors import InputError
from simcore.identification.records import identify_columns


@pytest.fixture
def columns():
    u = np.random.default_rng(0).normal(size=200)
    return {"t_s": np.arange(200) / 10, "u": u, "y": lfilter([0, 1], [1, 0, 0.81], u)}


def test_the_window_selects_rows_and_periods_are_in_seconds(columns):
    columns["y"][:50] = np.nan
    found = identify_columns(columns, ["u"], "y", (2, 1, 1), window=(5, 20), remove_means=False)
    assert found.oscillations[0]["period"] == pytest.approx(0.4)
    found.draw(figure := Figure())
    np.testing.assert_allclose(figure.axes[0].lines[1].get_ydata(), columns["y"][50:])


@pytest.mark.parametrize(
    ("drive", "window", "message"),
    [
        ("U", None, 'did you mean "u"'),
        ("y", None, "more than once"),
        ("u", (50, 60), "0 of 200 rows"),
        ("u", None, "even steps"),
    ],
)
def test_bad_selections_are_refused(columns, drive, window, message):
    columns["t_s"][100:] += 1
    with pytest.raises(InputError, match=message):
        identify_columns(columns, [drive], "y", (2, 1, 1), window=window)
