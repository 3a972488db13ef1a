"""Options that do not reach a user's constructor, and how `show` lists those that do."""

import sys
from dataclasses import dataclass

import numpy as np
import pytest

import simcore
from estimators.kalman import ExtendedKalmanFilter
from simcore.errors import optional_module
from simcore.options.listing import listed_tables
from simcore.toolkit.options import Metres


class Slip:
    points = ("reading",)

    def __init__(self, duration=2.0):
        pass

    def apply(self, values, active, elapsed, time):
        return values


class Tape(simcore.Sensor):
    channels, needs = (simcore.Variable("east", "m"),), ("east",)

    def __init__(self, sigma=2.0):
        pass

    def measure(self, signals):
        return np.array([signals["east"]])


class Idle:
    needs = commands = ()

    def __init__(self, rate=5.0):
        pass

    def command(self, estimate, reference, time):
        return {}


class Filter(ExtendedKalmanFilter):
    def __init__(self, model, latency=1.0, **kwargs):
        super().__init__(model, **kwargs)


class Zero(simcore.Metric):
    def __init__(self, runs, window=3):
        self.runs = runs

    def observe(self, frame, counted):
        pass

    def result(self):
        return np.zeros(self.runs)


class Rail(simcore.Plant):
    states = (simcore.Variable("east", "m", sigma=1.0),)

    def __init__(self, rate=1.0):
        pass

    def derivative(self, state, at):
        return -state


SLIP = {"kind": Slip, "target": "sensors.fix"}
SPREAD = {"dispersions.faults.slip.duration": {"low": 0.5, "high": 1.0}}
ON_RAIL = {"plant": {"kind": Rail, "rate": 10}, "controller": "open-loop"}


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"faults.slip": SLIP | {"duration": 1}}, "`duration` of Slip"),
        ({"faults.slip": SLIP} | SPREAD, "`duration` of Slip"),
        ({"sensors.fix": {"kind": Tape}}, "`sigma` of Tape"),
        ({"controller": Idle}, "`rate` of Idle"),
        ({"estimator": {"kind": Filter, "latency": 0.1}}, "`latency` of Filter"),
        ({"metrics.zero": {"kind": Zero, "window": [0, 1]}}, "`window` of Zero"),
        (ON_RAIL, "`rate` of Rail"),
    ],
)
def test_an_argument_whose_key_the_loop_takes_draws_a_warning(cart, settings, named):
    with pytest.warns(simcore.DoubtWarning):
        (warning,) = simcore.run(cart, runs=1, settings=settings).warnings
    assert warning.kind == "assumed"
    assert f"{named} keeps its default" in warning.message


def test_no_warning_if_the_key_is_unset_or_the_argument_has_its_value(cart):
    settings = {"faults.slip": SLIP, "controller": {"kind": Idle, "rate": "5 Hz"}}
    preset = {"estimators.mine": {"kind": Filter, "latency": 0.1}}
    late = {"estimator": {"kind": "mine", "latency": 0.1}}
    assert not simcore.run(cart, runs=1, settings=settings | preset | late).warnings


def test_a_required_argument_whose_key_the_loop_takes_is_explained(cart):
    class Needy(Slip):
        def __init__(self, onset):
            pass

    with pytest.raises(simcore.InputError, match=r"faults\.slip\.onset: .* rename the argument"):
        simcore.run(cart, settings={"faults.slip": SLIP | {"kind": Needy, "onset": 1}})


def test_an_option_of_the_parent_says_how_to_pass_it_on(cart):
    with pytest.raises(simcore.InputError, match=r"gate: .* option of ExtendedKalmanFilter"):
        simcore.run(cart, estimator={"kind": Filter, "gate": 0.99})


def test_show_lists_the_fields_of_nested_tables(command):
    lines = [" ".join(line.split()) for line in command("show", "pid")[1].splitlines()]
    assert "table loops.NAME" in lines
    assert "filter s 0.0 The time constant that smooths the difference, in seconds." in lines
    (multirotor,) = simcore.describe("multirotor")
    assert [each["key"] for each in multirotor["tables"]] == ["wind", "wind.gusts[N]", "ground"]
    assert "[-, rad/s, rad]" in command("show", "schedule")[1]


def test_a_dataclass_is_a_table_too():
    @dataclass
    class Buoy:
        depth: Metres = 2.0
        """How deep it lies."""

    def course(buoys: list[Buoy] | None = None):
        pass

    (table,) = listed_tables(course)
    depth = {"name": "depth", "unit": "m", "default": "2.0", "meaning": "How deep it lies."}
    assert (table["key"], table["options"]) == ("buoys[N]", [depth])


def test_a_missing_extra_names_its_packages(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(simcore.Refusal, match=r'pip install "pandas>=[\d.]+" "xarray>=[\d.]+"$'):
        optional_module("xarray", "tables")
