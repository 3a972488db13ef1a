"""Zwicke (1978), chapters 3 and 4: mode weights and set-point control."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from controllers.partitioned import SetPoint
from estimators.multiple_models import markov_matrix, reweighted
from plants.oscillator import Oscillator
from plugins.reproductions.zwicke_flights import PERIOD, Flight, draw, median_rms
from plugins.reproductions.zwicke_weights import TABLES
from simcore.contracts.reproduction import Finding, Reproduction
from simcore.kernel.assembly import Assembly
from simcore.scenarios.scenario import Scenario

_NOISY = {"plant.disturbance": 2.0, "sensors.motion.sigma": [3**0.5, 10**0.5]}


def _weights() -> Finding:
    errors = []
    for switching, densities, printed in TABLES:
        weights, chain = np.array(printed[0])[:, None], markov_matrix(switching, 3)
        for row in printed:
            errors += list(np.abs(weights[:, 0] / row - 1.0))
            weights = reweighted(chain.T @ weights, np.log(densities)[:, None])
    ours, published = f"all within {max(errors):.3%}", f"{len(errors)} weights"
    return Finding.judged("Tables 3.2.1-2", published, ours, max(errors) < 1e-3)


def _gains() -> Finding:
    modes = Assembly(Scenario.load("oscillator-setpoint"), [0]).model.modes
    outer, middle = (SetPoint(mode, PERIOD, [-10, -10], ["position"]) for mode in modes[:2])
    parts = (-outer.gain, -middle.gain, outer.input_gain, middle.input_gain, outer.offset)
    ours, printed = np.hstack(parts)[0], [-24.2, -11.2, -53.6, -12.0, 54.5, 53.6, 63.2]
    met = np.allclose(ours, printed, rtol=0.01)
    return Finding.judged("Table 4.3.1, F, G and H", str(printed), str(ours.round(1).tolist()), met)


def _set_points(flight: Flight) -> Iterator[Finding]:
    rise = flight.first(flight["position"] >= -4.8 + 0.9 * 8.8)
    yield Finding.judged("Set point 4, rise time", "0.4 s", f"{rise:.2f} s", 0.3 <= rise <= 0.55)
    tangents = Assembly(Scenario.load("oscillator-setpoint"), [0]).model.dynamics.modes
    chord = {f"model.modes.{name}.parameters": dict(each) for name, each in tangents.items()}
    chord["model.modes.s2.parameters"]["stiffness"] = 2.5
    for label, wanted, modes, published, low, high in (
        ("9", 9.0, {}, "7.0", 6.73, 7.13),
        ("2, chord", 2.0, chord, "1.8", 1.56, 1.86),
        ("2, tangent", 2.0, {}, "1.3", 0.9, 1.6),
    ):
        settings = {"reference.of.position.value": wanted, **modes}
        rest = Flight("oscillator-setpoint", "pae", settings).settled(2.8, 5.6)
        met = low <= rest <= high
        yield Finding.judged(f"Set point {label}, settles at", published, f"{rest:.2f}", met)
    five = Flight("oscillator-five-regions", "pae", {})
    up, down = five.settled(1.4, 2.8), five.settled(5.6, 7.7)
    met = abs(up - 7.56) < 0.2 and abs(down + 3.84) < 0.2
    yield Finding.judged("Five regions, 8 then -4", None, f"{up:.2f}, {down:.2f}", met)


def _one_switch() -> Iterator[Finding]:
    settings = {
        "duration": 2.66,
        "reference.of.force.value": 12.0,
        "plant.initial.position": -4.8,
        "model": {
            "initial": {"position": 0.0},
            "spread": {"position": 10**0.5, "velocity": 10**0.5},
        },
        **dict.fromkeys(("faults.second", "faults.third", "faults.fourth")),
    }
    fresh = Flight("switched-plant", "pae", settings)
    stale = Flight("switched-plant", "pae", {**settings, "estimators.pae": None})
    takeover = fresh.first((fresh["mode.s2"] > 0.5) & (fresh.time > 1.05))
    met = 1.26 <= round(takeover, 6) <= 1.47
    yield Finding.judged("Example 3-4, s2 takes over", "1.40 s", f"{takeover:.2f} s", met)
    errors = fresh.error(1.47), stale.error(1.47)
    ours = f"{errors[0]:.2f} m with it, {errors[1]:.2f} m without"
    yield Finding.judged("Example 3-4, re-initialising", "helps", ours, errors[0] < 0.3 * errors[1])


def _cubic() -> Iterator[Finding]:
    driven = {"kind": "open-loop", "commands": ["force"], "period": 0.05}
    reference: dict[str, Any] = {"reference.of.position": None, "reference.of.force.value": 12.0}
    # The model error of (3.4.15), which we put on the velocity.
    for (name, parameters), error in zip(Oscillator().modes.items(), (0.3, 1.5, 0.3), strict=True):
        drift = {"velocity": (error / 0.05) ** 0.5}
        reference[f"model.modes.{name}"] = {"parameters": dict(parameters), "drift": drift}
    flight = Flight(
        "oscillator-setpoint",
        "pae",
        {"controller": driven, "score.tracking": [], "requirements": None, **reference, **_NOISY},
    )
    resets = np.cumsum(np.isclose(flight["mode.s1"], 1 / 3, rtol=1e-12) & (flight.time > 0), axis=1)
    times = [flight.first(resets >= count) for count in (1, 2)]
    yield Finding.near("Section 3.4, the first two resets, s", times, [0.5, 1.4], 0.2 + 1e-9)
    yield Finding.judged(
        "Section 3.4, position error", None, f"{flight.error():.2f} m", flight.error() < 1
    )


def _reversal() -> Iterator[Finding]:
    settings = {"duration": 7.7, "reference.of.position.steps": [[2.8, -3.0]], **_NOISY}
    flight = Flight("oscillator-setpoint", {"kind": "pae", "switching": 0.005}, settings)
    learnt = flight.first((flight["mode.s1"] > 0.5) & (flight.time > 2.8)) - 2.8
    ours = f"{learnt:.2f} s; ends at {flight.settled(5.6, 7.7):.2f}"
    yield Finding.judged(
        "Set point 4 to -3, learning time",
        "about 0.8 s",
        ours,
        0.45 <= learnt <= 1,
        "We count until the new mode has half the weight.",
    )
    restless = Flight("oscillator-setpoint", {"kind": "pae", "switching": 0.1}, {})
    error = median_rms((restless["position"] - 4.0)[:, restless.time >= 2.8])
    yield Finding.disputed(
        "A switching probability of 0.1 loses control",
        "yes (figure 4.4.8)",
        f"the position stays within {error:.2f} m RMS",
        error > 2.0,
        "The settings of that run are incomplete.",
    )


def reproduce(data: Path | None = None) -> Reproduction:
    steered = Flight("oscillator-setpoint", "pae", {})
    findings = [
        _weights(),
        *_one_switch(),
        *_cubic(),
        _gains(),
        *_set_points(steered),
        *_reversal(),
    ]
    return Reproduction(findings, {"set-point": partial(draw, steered)})
