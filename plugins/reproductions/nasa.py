"""NASA's six-degree-of-freedom check cases (NASA/TM-2015-218675), and the F-16 trims and modes
of Stevens, Lewis and Johnson, Aircraft Control and Simulation, 3rd edition, 2015."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from plants.aircraft.attitude import from_euler, to_body
from plants.aircraft.equations import Earth
from plants.daveml.reader import DaveFile
from plants.daveml.vehicle import Control, DaveVehicle
from simcore.arrays import Array
from simcore.contracts.reproduction import Finding, Reproduction
from simcore.contracts.variable import column, names_of
from simcore.errors import InputError
from simcore.modelling.trimming import Steadiness, Trim, trim

FOOT = 0.3048
_AXES = ("Roll", "Pitch", "Yaw")
_QUANTITIES = {
    "altitude": (["altitudeMsl_ft"], slice(2, 3), 1 / FOOT, "ft"),
    "attitude": ([f"eulerAngle_deg_{axis}" for axis in _AXES], slice(6, 9), 180 / np.pi, "deg"),
    "rates": (
        [f"bodyAngularRateWrtEi_deg_s_{axis}" for axis in _AXES],
        slice(9, 12),
        180 / np.pi,
        "deg/s",
    ),
}
CASES = {
    2: ("brick_tumbling", {"altitude": 0.01, "rates": 0.003}),
    3: ("brick_damped", {"attitude": 0.7}),
    4: ("sphere_round_fixed_earth", {"altitude": 0.011}),
    6: ("sphere_wgs84", {"altitude": 0.9}),
    9: ("cannonball_east", {"altitude": 4.3}),
    10: ("cannonball_north", {"altitude": 4.3}),
    11: ("f16_trim", {"altitude": 1.0}),
}
"""Each case's file, and the spread of NASA's simulators (at least 0.01 ft; 1 ft in case 11)."""


def reproduce(data: Path | None) -> Reproduction:
    if data is None:
        note = "not run: give --data, a folder with nesc/ and f16_stevens_lewis/"
        return Reproduction([Finding("all", "NASA/TM-2015-218675", "none", "not-reproduced", note)])
    findings = []
    for part in ("aero", "prop"):
        cases = DaveFile(data / f"nesc/models/F16_{part}.dml").check()
        passed = sum(not misses for _, misses in cases)
        published, ours = f"{len(cases)} cases", f"{passed} pass"
        findings.append(
            Finding.judged(f"F16_{part}.dml", published, ours, 0 < passed == len(cases))
        )
    for case in CASES:
        findings += fly_case(data, case)
    return Reproduction([*findings, *textbook(data)])


def tabulated_f16(data: Path, centre: float, book: bool = False, **options: Any) -> DaveVehicle:
    """Return NASA's F-16, with its centre of mass at a fraction of the chord.

    `book` selects the textbook's gravity, weight, engine momentum and sea-level density (which
    enters through the wing area), and extrapolates the tables as it does.
    """
    controls = {
        name: Control(variable=f"{name}Deflection", lower=f"-{most} deg", upper=f"{most} deg")
        for name, most in (("elevator", 25), ("aileron", 21.5), ("rudder", 30))
    }
    controls["throttle"] = Control(variable="powerLeverAngle", unit="", lower=0.0, upper=1.0)
    files = [data / f"nesc/models/F16_{part}.dml" for part in ("aero", "prop", "inertia")]
    constants = {"vrsPositionOfCM": 100 * centre}
    if book:
        constants["totalMass"] = 20500 / 32.17
        constants["referenceWingArea"] = 300 * 2.377e-3 / 2.376892e-3
        options |= {"gravity": 32.17 * FOOT, "engine_momentum": 216.93, "extrapolate": True}
    return DaveVehicle(files, controls, constants, **options)


def fly_case(data: Path, case: int) -> Iterator[Finding]:
    """Fly from the record's first row, and compare once a second."""
    name, spreads = CASES[case]
    record = _table(data / f"nesc/trajectories/case{case:02}_{name}.csv")
    record = record[np.abs(record["time"] - np.rint(record["time"])) < 1e-6]
    state = _first_state(record[0])
    if case == 11:
        plant = tabulated_f16(data, 0.25, earth="wgs84", max_step=0.125)
        state = _trim_in_pitch(plant, state)
    else:
        body = "brick" if case < 4 else "cannonball"
        parts = ("inertia",) if case == 2 else ("aero", "inertia")
        plant = DaveVehicle(
            [data / f"nesc/models/{body}_{part}.dml" for part in parts],
            constants={"totalCoefficientOfDrag": 0.0} if case == 3 else {},
            earth="wgs84",
            max_step=0.05,
        )
    if case == 4:
        plant.earth = Earth(radius=20902255.199 * FOOT)
    states, at = [state], plant.nominal_conditions()
    for interval in np.diff(record["time"]):
        states.append(plant.step(states[-1], at, interval))
    for quantity, spread in spreads.items():
        columns, rows, factor, unit = _QUANTITIES[quantity]
        misses = np.hstack(states)[rows] * factor - [record[each] for each in columns]
        worst = np.abs((misses + 180) % 360 - 180 if unit == "deg" else misses).max()
        experiment = f"case {case}, {name.replace('_', ' ')}: {quantity}"
        yield _within(experiment, worst, spread, unit)


def textbook(data: Path) -> Iterator[Finding]:
    """Compare trims and modes, with the book's gravity, weight, engine and throttle gearing."""
    folder = data / "f16_stevens_lewis"
    plants = {x: tabulated_f16(data, x, book=True) for x in (0.3, 0.35, 0.38)}
    level = _table(folder / "trim_level.csv")
    trims = [trim(plants[0.35], {"airspeed": speed * FOOT}) for speed in level["tas_ft_s"]]
    worst = np.abs(_throttles(trims) - level["throttle"]).max()
    yield _within("Table 3.6-2: throttle", worst, 0.001)
    alpha, elevator = (
        np.abs(np.degrees([each.values[name] for each in trims]) - level[f"{name}_deg"])
        for name in ("alpha", "elevator")
    )
    yield _within("Table 3.6-2: alpha", alpha.max(), 0.03, "deg")
    yield _within("Table 3.6-2: elevator from 140 ft/s", elevator[1:].max(), 0.04, "deg")
    yield _within("Table 3.6-2: elevator at 130 ft/s", elevator[0], 0.13, "deg")
    cases, hold = _table(folder / "trim_502.csv"), {"airspeed": 502 * FOOT}
    rates = [{"heading": c["turn_rate_rad_s"], "pitch": c["pull_up_rate_rad_s"]} for c in cases]
    trims = [trim(plants[x], hold, rate) for x, rate in zip(cases["xcg"], rates, strict=True)]
    yield _within(
        "Table 3.6-3: throttle", np.abs(_throttles(trims) - cases["throttle"]).max(), 3e-4
    )
    for name, unit, factor, most in (
        ("alpha", "rad", 1, 1.1e-4),
        ("elevator", "deg", 180 / np.pi, 1e-3),
    ):
        ours = np.array([each.values[name] * factor for each in trims])
        yield _within(
            f"Table 3.6-3: {name}", np.abs(ours - cases[f"{name}_{unit}"]).max(), most, unit
        )
    modes = {each.name.lower(): each.eigenvalue for each in trim(plants[0.3], hold).modes}
    for name, real, imaginary in _table(folder / "modes_502.csv"):
        value, published = modes[name.replace("_", " ")], complex(real, imaginary)
        miss = max(abs(value.real - real), abs(value.imag - imaginary))
        note = f"Off by {miss:.5f}; allowed are 0.001 and half the book's last digit."
        rounding = 0.5 * 10.0 ** -len(str(real).partition(".")[2])
        yield Finding.judged(
            f"{name.replace('_', ' ')} mode",
            f"{published:.4f}",
            f"{value:.4f}",
            miss <= 0.001 + rounding,
            note,
        )


def _within(experiment: str, worst: float, most: float, unit: str = "") -> Finding:
    published, ours = f"within {most:g} {unit}", f"off by {worst:.2g} {unit}"
    return Finding.judged(experiment, published.strip(), ours.strip(), worst <= most)


def _throttles(trims: list[Trim]) -> Array:
    lever = np.array([100 * each.values["throttle"] for each in trims])
    return np.where(lever <= 64.94 * 0.77, lever / 64.94, (lever + 117.38) / 217.38)


def _table(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"--data: there is no file {path}")
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def _first_state(row: Any) -> Array:
    attitude, rates = (
        np.radians([row[name] for name in _QUANTITIES[each][0]]) for each in ("attitude", "rates")
    )
    north, east, down = (FOOT * float(row[f"feVelocity_ft_s_{axis}"]) for axis in "XYZ")
    velocity = to_body(from_euler(*attitude), (north, east, down))
    place = np.radians([row["longitude_deg"], row["latitude_deg"]])
    return column([*place, FOOT * row["altitudeMsl_ft"], *velocity, *attitude, *rates])


def _trim_in_pitch(plant: DaveVehicle, state: Array) -> Array:
    """Trim elevator, throttle and pitch, with wings level and the lateral controls centred."""
    names = names_of(plant.states)
    given = dict(zip(names, state[:, 0].tolist(), strict=True))
    hold = {name: value for name, value in given.items() if name not in ("u", "w", "pitch")}
    hold |= {"aileron": 0.0, "rudder": 0.0, "airspeed": float(np.linalg.norm(state[3:6]))}
    drifting = tuple(name for name in names if name not in ("u", "w", "q", "up"))
    values = trim(plant, steady=Steadiness(hold, drifting, guess=given)).values
    plant.inputs = tuple(replace(each, value=values[each.name]) for each in plant.inputs)
    return column(values[name] for name in names)
