import pytest

import simcore
from simcore.reports.tables import tables
from simcore.reports.units import DisplayUnits

FOOT = 0.3048


def units(**settings):
    return DisplayUnits.of(simcore.Scenario.load("path-following").with_settings(settings))


def test_tables_show_a_limit_as_written_and_json_stays_si():
    settings = {"duration": "6 s", "requirements.tracking_rmse.max": "30 ft"}
    result = simcore.run("path-following", runs=2, settings=settings)
    metrics, _, requirements = tables(result)[:3]
    metres = result.to_json()["metrics"]["tracking_rmse"]["mean"]
    row = next(each for each in metrics.rows if each[0] == "tracking_rmse")
    assert (float(row[1]), row[4]) == (pytest.approx(metres / FOOT, rel=1e-3), "ft")
    assert requirements.rows[1][3] == "at most 30 ft"
    assert result.to_json()["requirements"][1]["upper"] == pytest.approx(30 * FOOT)


def test_a_signal_takes_its_own_unit_and_its_error_the_finer_one():
    found = units(**{"plant.initial.up": "2 km", "plant.spread.up": "30 ft"})
    assert found.signal("estimate.up", "m")(500.0) == pytest.approx(0.5)
    assert found.signal("error.up", "m").unit == "ft"
    assert found.signal("east", "m").unit == "m"
    assert found.signal("radar.azimuth", "rad").unit == "mrad"
    assert found.signal("heading", "rad").unit == "deg"


def test_a_lag_in_milliseconds_does_not_rename_other_times():
    assert units(**{"controller.latency": "20 ms"}).metric("delay", "s").unit == "s"
