"""Thrust curves and drag tables, from lists and files."""

import numpy as np
import pytest

import simcore
from plants.rocket.curves import drag_curve
from plants.rocket.motor import load_motor

HEADER = "G40 29 124 4-7-10 0.05 0.12 Ours\n"
CURVE = "  0.5 80\n  1.5 40\n  2.0 0\n"
IMPULSE = 20 + 60 + 10
SECOND = "H100 38 200 P 0.1 0.3 Ours\n 1 100\n 2 0\n"


@pytest.fixture
def written(tmp_path):
    def write(text, name="motor.eng", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADER + CURVE, "utf-8"),
        ("; a comment of more than seven words in all\n\n" + HEADER + CURVE + ";\n\n", "utf-8"),
        (HEADER + "0 0\n" + CURVE, "utf-8"),
        (HEADER + CURVE.replace("80", "80 ; the peak").rstrip(), "utf-8"),
        (HEADER.replace("Ours", "Our own works") + CURVE, "utf-8"),
        ((HEADER + CURVE).replace(" ", "\t").replace("\n", "\r\n"), "utf-8-sig"),
        (HEADER + CURVE, "utf-16"),
    ],
)
def test_a_rasp_curve_starts_from_no_thrust_and_states_its_propellant(written, text, encoding):
    motor = load_motor(written(text, encoding=encoding))
    assert (motor.impulse, motor.burn_time, motor.propellant_mass) == (IMPULSE, 2.0, 0.05)


def test_a_motor_is_chosen_by_name_from_a_catalogue(written):
    path = written(HEADER + CURVE + ";\n" + SECOND, "MOTORS.ENG")
    assert [load_motor(path, name).impulse for name in ("G40", "H100")] == [IMPULSE, 100]
    with pytest.raises(simcore.InputError, match="holds 2 motors; choose one with `motor`"):
        load_motor(path)
    with pytest.raises(simcore.InputError, match='no motor "H10"; did you mean "H100"'):
        load_motor(path, "H10")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("; nothing\n", "holds no motor"),
        (CURVE, "line 1: expected the seven fields"),
        (HEADER, "line 1: no line of time and thrust"),
        (HEADER.replace("0.05", "50") + CURVE, "line 1: .* within the total mass of 0.12 kg"),
        (HEADER.replace("0.05", "0,05") + CURVE, 'line 1: .* propellant mass .* found "0,05"'),
        (HEADER + "0.5 80\n1.5 40\n", "line 3: a RASP curve ends with a thrust of 0"),
        (HEADER + "0.5 80\n0.4 40\n2 0\n", "line 3: expected a time after 0.5 s"),
        (HEADER + "0.5 -80\n2 0\n", "line 2: .* at least 0"),
        (HEADER + "0.5 nan\n2 0\n", "line 2: expected the thrust as a number"),
        (HEADER + "0.5,80\n2 0\n", "line 2: expected a time and a thrust"),
        (HEADER + "2 0\n", "without any impulse"),
    ],
)
def test_a_bad_rasp_file_is_refused_with_its_line(written, text, message):
    with pytest.raises(simcore.InputError, match=message):
        load_motor(written(text))


@pytest.mark.parametrize(
    ("text", "newtons"),
    [
        ("0.5,80\n1.5,40\n2,0\n", 1.0),
        ("Thrust (lbf),Time (ms)\n80,500\n40,1500\n0,2000\n", 4.4482216),
        ("time;pressure;thrust\n0,5;7;80\n1,5;6;40\n2;1;0\n", 1.0),
    ],
)
def test_a_table_of_thrust_is_read_in_its_units(written, text, newtons):
    assert load_motor(written(text, "thrust.csv")).impulse == pytest.approx(IMPULSE * newtons)


def test_a_repeated_time_is_a_step(written):
    motor = load_motor(written(HEADER + "0 0\n0 80\n1 80\n1 20\n2 20\n2 0\n"))
    assert (np.diff(motor.times) > 0).all()
    assert (motor.impulse, motor.burn_time) == pytest.approx((100, 2), rel=1e-5)


@pytest.mark.parametrize("order", [1, -1])
def test_a_repeated_mach_number_is_a_step(order):
    table = drag_curve([(0, 0.4), (1, 0.5), (1, 0.6), (1, 0.8), (2, 0.6)][::order], "off")
    assert (np.diff(table[0]) > 0).all()
    assert np.interp([0.5, 1.5], *table) == pytest.approx([0.45, 0.7], abs=1e-6)


@pytest.mark.parametrize(("power", "expected"), [("off", [0.5, 0.7]), ("on", [0.4, 0.6])])
def test_one_file_may_hold_the_drag_with_power_on_and_off(written, power, expected):
    path = written("Mach,CD,CD Power-Off,CD Power-On\n0,9,0.5,0.4\n1,9,0.7,0.6\n", "drag.csv")
    assert drag_curve(path, power).tolist() == [[0, 1], expected]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1,0.5\n0.9,0.6\n0.4,0.5\n", "line 3: expected Mach numbers that only rise or only"),
        ("0.1,0.5\n0.9,-0.6\n", "line 2: .* at least 0"),
        ("mach,cd\n0.1,0.5\n0.5,\n0.9,0.6\n", "line 3: expected numbers"),
        ("0.1,n/a\n0.5,0.5\n0.9,0.6\n", "line 1: expected numbers"),
        ("0.1,0,0.5\n0.9,0,0.6\n", "expected two columns"),
    ],
)
def test_a_bad_drag_table_is_refused(written, text, message):
    with pytest.raises(simcore.InputError, match=message):
        drag_curve(written(text, "drag.csv"), "off")
