"""Zwicke (1978), chapters 3 to 5: mode weights, set-point control and switch detection."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from controllers.partitioned import SetPoint
from estimators.multiple_models import markov_matrix, reweighted
from plugins.reproductions.zwicke_weights import TABLES
from simcore.arrays import Array
from simcore.contracts.reproduction import Finding, Reproduction
from simcore.kernel.assembly import Assembly
from simcore.scenarios.scenario import Scenario
from simcore.studies.running import run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUNS, _PERIOD = 100, 0.07
_ALONE = {"supervisor": False}


class _Flight:
    """The signals of all runs, each (runs, samples)."""

    def __init__(self, scenario: str, estimator: Any, settings: Mapping[str, Any]) -> None:
        result = run(scenario, estimator=estimator, runs=_RUNS, histories=_RUNS, settings=settings)
        self._histories = list(result.histories.values())
        self.time = self._histories[0].time

    def __getitem__(self, name: str) -> Array:
        return np.array([history[name] for history in self._histories])

    def error(self, start: float = 0.0) -> float:
        return _rms((self["estimate.position"] - self["position"])[:, self.time >= start])

    def settled(self, start: float, end: float) -> float:
        within = (self.time >= start) & (self.time <= end)
        return float(np.median(self["position"][:, within].mean(axis=1)))

    def first(self, holds: Any) -> float:
        return float(np.median(np.where(holds, self.time, np.inf).min(axis=1)))


def _rms(errors: Array) -> float:
    return float(np.median(np.sqrt(np.square(errors).mean(axis=1))))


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
    outer, middle = (SetPoint(mode, _PERIOD, [-10, -10], ["position"]) for mode in modes[:2])
    parts = (-outer.gain, -middle.gain, outer.input_gain, middle.input_gain, outer.offset)
    ours, printed = np.hstack(parts)[0], [-24.2, -11.2, -53.6, -12.0, 54.5, 53.6, 63.2]
    met = np.allclose(ours, printed, rtol=0.01)
    return Finding.judged("Table 4.3.1, F, G and H", str(printed), str(ours.round(1).tolist()), met)


def _set_points(flight: _Flight) -> Iterator[Finding]:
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
        rest = _Flight("oscillator-setpoint", "pae", settings).settled(2.8, 5.6)
        met = low <= rest <= high
        yield Finding.judged(f"Set point {label}, settles at", published, f"{rest:.2f}", met)
    five = _Flight("oscillator-five-regions", "pae", {})
    up, down = five.settled(1.4, 2.8), five.settled(5.6, 7.7)
    met = abs(up - 7.56) < 0.2 and abs(down + 3.84) < 0.2
    yield Finding.judged("Five regions, 8 then -4", None, f"{up:.2f}, {down:.2f}", met)


def _matched(flight: _Flight, modes: Sequence[int]) -> float:
    """Return the error of an oracle: a Kalman filter that is told the mode at every sample."""
    models = Assembly(Scenario.load("switched-plant"), [0]).model.modes
    linear = [model.linearise(_PERIOD) for model in models]
    noise = [m.process_noise(np.zeros((2, 1)), m.nominal_step(_PERIOD))[:, :, 0] for m in models]
    readings = np.array([flight["motion.position"], flight["motion.velocity"]])
    mean, covariance = np.repeat([[-4.5], [0.0]], _RUNS, axis=1), np.zeros((2, 2))
    positions, force = [mean[0]], flight["command.force"]
    for sample, mode in enumerate(modes[:-1]):
        step = linear[mode]
        mean = step.transition @ mean + step.input * force[:, sample] + step.offset[:, None]
        covariance = step.transition @ covariance @ step.transition.T + noise[mode]
        gain = np.linalg.solve(covariance + np.eye(2), covariance).T
        mean = mean + gain @ (readings[:, :, sample + 1] - mean)
        covariance = covariance - gain @ covariance
        positions.append(mean[0])
    return _rms(np.transpose(positions) - flight["position"])


def _switches(flight: _Flight) -> Iterator[Finding]:
    matched = _matched(flight, np.rint(flight["preload"][0] / 63.2 + 1).astype(int).tolist())
    delayed = _rms(flight["estimate.delayed_position"][:, 6:] - flight["position"][:, :-6])
    for name, error in (("delayed", delayed), ("weighted", flight.error())):
        ours = f"{error:.3f} m, {error / matched:.2f} times the matched filter's"
        yield Finding.judged(f"Example 5-1, {name}", "near optimal", ours, error < 1.6 * matched)
    plain = _Flight("switched-plant", {"kind": "swde", "output": "plain", **_ALONE}, {})
    found = plain.first(plain["mode.s2"] > 0.5)
    note = "a branch waits for all N = 7 residuals, as in (5.4.4); the text detects after 5"
    verdict: Any = "reproduced" if abs(found - 1.4) < _PERIOD else "not-reproduced"
    yield Finding("Example 5-1, first detection", "1.40 s", f"{found:.2f} s", verdict, note)
    partitioned = _Flight("switched-plant", "pae", {})
    ours = f"{flight.error():.2f} m; plain {plain.error():.2f} m, pae {partitioned.error():.2f} m"
    met = flight.error() < min(plain.error(), partitioned.error())
    yield Finding.judged("Example 5-1, order", "weighted is best", ours, met)


def _draw(flight: _Flight, figure: "Figure") -> None:
    upper, lower = figure.subplots(2, sharex=True)
    for name in ("position", "estimate.position"):
        upper.plot(flight.time, flight[name][0], label=name)
    for name in ("s1", "s2", "s3"):
        lower.plot(flight.time, flight[f"mode.{name}"][0], label=name)
    upper.set(ylabel="position (m)")
    lower.set(xlabel="time (s)", ylabel="mode probability")
    upper.legend()
    lower.legend()


def reproduce(data: Path | None = None) -> Reproduction:
    steered = _Flight("oscillator-setpoint", "pae", {})
    switched = _Flight("switched-plant", {"kind": "swde", **_ALONE}, {})
    return Reproduction(
        [_weights(), _gains(), *_set_points(steered), *_switches(switched)],
        {"set-point": partial(_draw, steered), "switches": partial(_draw, switched)},
    )
