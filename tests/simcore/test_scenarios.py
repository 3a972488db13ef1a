import math
import re

import pytest

import simcore
from simcore import InputError, Scenario
from simcore.options.units import to_si


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("180 deg", "rad", math.pi),
        ("3 g", "m/s^2", 3 * 9.80665),
        ("3 g", "kg", 0.003),
        ("100 kt", "m/s", 185200 / 3600),
        ("2 m/sqrt(Hz)", "m*s^0.5", 2.0),
    ],
)
def test_units_are_converted(text, unit, value):
    assert to_si(text, unit) == pytest.approx(value)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("sensors.radar.sigmas", 1, 'sensors.radar.sigmas: unknown key; did you mean "sigma"?'),
        ("sensors.radar.sigma.range", "5 kg", 'sensors.radar.sigma.range: cannot use "5 kg"'),
        ("sensors.radar.sigma.range", -1, "sensors.radar.sigma.range: expected a value of at"),
        ("sensors.radar.rate", "5 rad/s", "sensors.radar.rate: cannot use"),
        ("sensors.radar.rate", "1e9 Hz", "over the limit"),
        ("duration", math.nan, "duration: expected a finite number"),
        ("duration", "2 s^9^9^9", "not a unit"),
        ("runs", 0, "runs: expected greater than or equal to 1"),
        ("durration", 1, 'did you mean "duration"?'),
        ("estimator.gates", 0.9, 'estimator.gates: unknown key; did you mean "gate"?'),
        ("estimator", "efk", 'there is no estimator "efk"'),
        ("dispersions.plant.mas", {"sigma": 1}, "dispersions.plant.mas: there is no parameter"),
        ("actuators.a_eats.lag", 1, 'did you mean "a_east"?'),
        ("requirements.tracking_rms.max", 1, 'did you mean "tracking_rmse"?'),
        ("score.tracking", ["east", "v_up"], "expected signals of one unit"),
        ("score.window", [30, 40], "score.window"),
    ],
)
def test_bad_input_names_its_key(key, value, message):
    with pytest.raises(InputError, match=re.escape(message)):
        simcore.run("path-following", settings={key: value})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_extends_another_however_it_was_saved(tmp_path, encoding):
    text = 'extends = "path-following"\r\n[sensors.radar]\r\nperiod = "0.2 s"\r\n'
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    spec = Scenario.load(tmp_path / "mine.toml").specification
    assert (spec.name, spec.duration, spec.sensors["radar"].period) == ("mine", 20.0, 0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('extends = "mine.toml"', "cycle"),
        ("format = 2", "this release reads format 1"),
        ("duration = ", "not valid TOML"),
        ("a = " + "[" * 5000, "nested too deeply|not valid TOML"),
        ("#" * 4_000_001, "over the limit"),
    ],
    ids=["cycle", "format", "syntax", "nesting", "size"],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Scenario.load(tmp_path / "mine.toml")


def test_another_kind_drops_the_old_options_but_keeps_the_timing(cart):
    changed = cart.with_settings({"estimator": {"kind": "ekf", "iterations": 3, "latency": 0.1}})
    swapped = changed.with_settings({"estimator": "ukf"})
    assert swapped.tables["estimator"] == {"kind": "ukf", "latency": 0.1}
