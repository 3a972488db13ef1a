"""Many runs of an oscillator of Zwicke (1978), whose published figures are single runs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from simcore.arrays import Array
from simcore.studies.running import run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RUNS, PERIOD = 100, 0.07


class Flight:
    """The signals of all runs, each (runs, samples)."""

    def __init__(self, scenario: str, estimator: Any, settings: Mapping[str, Any]) -> None:
        result = run(scenario, estimator=estimator, runs=RUNS, histories=RUNS, settings=settings)
        self._histories = list(result.histories.values())
        self.time = self._histories[0].time

    def __getitem__(self, name: str) -> Array:
        return np.array([history[name] for history in self._histories])

    def error(self, start: float = 0.0) -> float:
        return median_rms((self["estimate.position"] - self["position"])[:, self.time >= start])

    def settled(self, start: float, end: float) -> float:
        within = (self.time >= start) & (self.time <= end)
        return float(np.median(self["position"][:, within].mean(axis=1)))

    def first(self, holds: Any) -> float:
        return float(np.median(np.where(holds, self.time, np.inf).min(axis=1)))


def median_rms(errors: Array) -> float:
    return float(np.median(np.sqrt(np.square(errors).mean(axis=1))))


def draw(flight: Flight, figure: "Figure") -> None:
    upper, lower = figure.subplots(2, sharex=True)
    for name in ("position", "estimate.position"):
        upper.plot(flight.time, flight[name][0], label=name)
    for name in ("s1", "s2", "s3"):
        lower.plot(flight.time, flight[f"mode.{name}"][0], label=name)
    upper.set(ylabel="position (m)")
    lower.set(xlabel="time (s)", ylabel="mode probability")
    upper.legend()
    lower.legend()
