"""Zwicke (1978), chapter 5: detecting switches with the sliding window."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from plants.oscillator import Oscillator
from plugins.reproductions.zwicke_flights import PERIOD, RUNS, Flight, draw, median_rms
from simcore.arrays import Array
from simcore.contracts.reproduction import Finding, Reproduction, listed
from simcore.kernel.assembly import Assembly
from simcore.scenarios.scenario import Scenario

_ALONE = {"supervisor": False}
_DAMPERS = {"s1": (1.0, 2.0), "s2": (2.0, 3.0), "s3": (0.5, 4 / 3)}
"""Stiffness and damping in example 5-2."""


def _matched(flight: Flight, modes: Sequence[int]) -> float:
    """Return the error of an oracle: a Kalman filter that is told the mode at every sample."""
    models = Assembly(Scenario.load("switched-plant"), [0]).model.modes
    linear = [model.linearise(PERIOD) for model in models]
    noise = [m.process_noise(np.zeros((2, 1)), m.nominal_step(PERIOD))[:, :, 0] for m in models]
    readings = np.array([flight["motion.position"], flight["motion.velocity"]])
    mean, covariance = np.repeat([[-4.5], [0.0]], RUNS, axis=1), np.zeros((2, 2))
    positions, force = [mean[0]], flight["command.force"]
    for sample, mode in enumerate(modes[:-1]):
        step = linear[mode]
        mean = step.transition @ mean + step.input * force[:, sample] + step.offset[:, None]
        covariance = step.transition @ covariance @ step.transition.T + noise[mode]
        gain = np.linalg.solve(covariance + np.eye(2), covariance).T
        mean = mean + gain @ (readings[:, :, sample + 1] - mean)
        covariance = covariance - gain @ covariance
        positions.append(mean[0])
    return median_rms(np.transpose(positions) - flight["position"])


def _switches(flight: Flight) -> Iterator[Finding]:
    matched = _matched(flight, np.rint(flight["preload"][0] / 63.2 + 1).astype(int).tolist())
    delayed = median_rms(flight["estimate.delayed_position"][:, 6:] - flight["position"][:, :-6])
    for name, error in (("delayed", delayed), ("weighted", flight.error())):
        ours = f"{error:.3f} m, {error / matched:.2f} times the matched filter's"
        yield Finding.judged(f"Example 5-1, {name}", "near optimal", ours, error < 1.6 * matched)
    plain = Flight("switched-plant", {"kind": "swde", "output": "plain", **_ALONE}, {})
    found = plain.first(plain["mode.s2"] > 0.5)
    note = "a branch waits for all N = 7 residuals, as in (5.4.4); the text detects after 5"
    met = abs(found - 1.4) < PERIOD
    yield Finding.disputed("Example 5-1, first detection", "1.40 s", f"{found:.2f} s", met, note)
    partitioned = Flight("switched-plant", "pae", {})
    ours = f"{flight.error():.2f} m; plain {plain.error():.2f} m, pae {partitioned.error():.2f} m"
    met = flight.error() < min(plain.error(), partitioned.error())
    yield Finding.judged("Example 5-1, order", "weighted is best", ours, met)


def _schedule(
    start: Mapping[str, float], modes: Sequence[Mapping[str, float]], times: Sequence[float]
) -> dict[str, Any]:
    """Return settings that start the plant at some parameters, and step it through others."""
    faults = {
        f"faults.switch-{index}": {"kind": "step", "target": "plant", "to": dict(to), "onset": time}
        for index, (to, time) in enumerate(zip(modes, times, strict=True))
    }
    return {"faults": None, "plant.parameters": dict(start), **faults}


def _noisier() -> Iterator[Finding]:
    s1, s2, s3 = Oscillator().modes.values()
    noisy = {
        "reference.of.force.value": 2.0,
        "sensors.motion.sigma": [1.0, 10**0.5],
        "duration": 7.0,
    }
    window = {"kind": "swde", "window": 9, "start": "s3"}
    settings = noisy | _schedule(s3, [s2, s1, s2, s3], [1.05, 2.45, 3.85, 5.25])
    yield _against_pae("Example 5-1b", window, settings)
    settings = noisy | _schedule(s3, [s2, s1, s3], [1.75, 2.52, 2.87])
    watched, alone = (
        Flight("switched-plant", each, settings) for each in (window, window | _ALONE)
    )
    flagged = watched.first(watched["estimate.supervised"] > 0)
    ours = f"{flagged:.2f} s; then {watched.error(4.76):.2f} m, alone {alone.error(4.76):.2f} m"
    yield Finding.judged(
        "Example 5-1c, divergence flagged", "3.71 s", ours, abs(flagged - 3.71) <= 0.65
    )
    cubic = {"plant.parameters": {"cubic": 1, "stiffness": 0, "preload": 0}, "faults": None}
    settings = noisy | cubic | {"reference.of.force.value": 12.0, "plant.initial.position": -4.8}
    window |= {"start": "s1", **_ALONE}
    choices = (window, "pae", window | {"output": "plain"})
    errors = [Flight("switched-plant", each, settings).error() for each in choices]
    ours = f"{listed(errors, 2)} m"
    yield Finding.judged(
        "Example 5-3: weighted, pae, plain", "in this order", ours, errors == sorted(errors)
    )


def _against_pae(
    experiment: str, window: Mapping[str, Any], settings: Mapping[str, Any]
) -> Finding:
    weighted, pae = (
        Flight("switched-plant", e, settings).error() for e in ({**window, **_ALONE}, "pae")
    )
    ours = f"{weighted:.2f} m against {pae:.2f} m"
    return Finding.judged(experiment, "weighted beats pae", ours, weighted < 0.5 * pae)


def _dampers() -> Iterator[Finding]:
    modes = {n: {"stiffness": k, "damping": c, "preload": 0.0} for n, (k, c) in _DAMPERS.items()}
    order = [modes[name] for name in ("s1", "s3", "s2", "s1", "s2")]
    settings = _schedule(modes["s3"], order, [10.0, 20.0, 30.0, 40.0, 50.0]) | {
        "duration": 60.0,
        "controller.period": 0.5,
        "plant.disturbance": 1.0,
        "plant.initial": {"position": 6.0, "velocity": 1.0},
        "reference.of.force.value": 12.0,
        "sensors.motion.sigma": [2.0, 1.0],
        "model.modes": {name: {"parameters": each} for name, each in modes.items()},
    }
    yield _against_pae("Example 5-2", {"kind": "swde", "window": 9, "start": "s3"}, settings)
    note = "With the reading noise that fits the printed filters, which is not the printed one."
    springs = _determinants({}, PERIOD)[:2]
    yield Finding.near("Example 5-1, det V", springs, [1.09, 1.15], 0.01 * springs, note=note)
    dampers = _determinants(settings, 0.5)
    yield Finding.near(
        "Example 5-2, det V", dampers, [4.56, 4.31, 4.97], 0.005 * dampers, note=note
    )


def _determinants(settings: Mapping[str, Any], period: float) -> Array:
    """Return the determinant of each mode's steady innovation covariance."""
    from scipy.linalg import solve_discrete_are

    found = []
    for mode in Assembly(Scenario.load("switched-plant").with_settings(settings), [0]).model.modes:
        added = mode.process_noise(np.zeros((2, 1)), mode.nominal_step(period))[:, :, 0]
        noise = mode.measurement_noise(mode.nominal_reading("motion"))[:, :, 0]
        predicted = solve_discrete_are(mode.linearise(period).transition.T, np.eye(2), added, noise)
        found.append(np.linalg.det(predicted + noise))
    return np.array(found)


def _false_alarms() -> Finding:
    plain = {"kind": "swde", "output": "plain", **_ALONE}
    flight = Flight("switched-plant", plain, {"faults": None, "duration": 300 * PERIOD})
    alarmed = int((flight["mode.s1"] < 0.5).any(axis=1).sum())
    note = "Once the motion has decayed, the models differ too little."
    ours = f"{alarmed} of {RUNS} runs of 300 samples have one"
    return Finding.disputed("A window of 7 stops false alarms", "yes", ours, alarmed < 5, note)


def reproduce(data: Path | None = None) -> Reproduction:
    switched = Flight("switched-plant", {"kind": "swde", **_ALONE}, {})
    findings = [*_switches(switched), *_noisier(), *_dampers(), _false_alarms()]
    return Reproduction(findings, {"switches": partial(draw, switched)})
