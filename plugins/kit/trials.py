"""The short flights on which an estimator's conformance is judged."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from simcore.arrays import Array
from simcore.contracts.estimator import Step
from simcore.contracts.metric import Frame
from simcore.doubts import collecting
from simcore.errors import InputError, Refusal
from simcore.flights.batch import Batch
from simcore.flights.flying import fly_batch, prepare
from simcore.kernel.clock import nanoseconds
from simcore.kernel.flight_errors import EstimationErrors
from simcore.registry.registry import registry
from simcore.scenarios.scenario import Scenario
from simcore.scenarios.schema import Timed
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource
from simcore.tenancy import tenancy

AXES = ("east", "north", "up")
_STATES = (*AXES, *(f"v_{axis}" for axis in AXES))
START, SPREAD = np.array([0.0, 500, 900, 100, 20, 0]), np.array([3.0, 3, 3, 1, 1, 1])
NOISE = 0.1
"""In m^2/s^3: the density of the straight flight's random acceleration."""
STRAIGHT = Scenario(
    duration=4.0,
    plant={
        "kind": "constant-velocity",
        "noise": NOISE,
        "initial": dict(zip(_STATES, START.tolist(), strict=True)),
        "spread": dict(zip(_STATES, SPREAD.tolist(), strict=True)),
    },
    sensors={"fix": {"kind": "gnss", "sigma": 1.0}},
    controller={"kind": "open-loop", "rate": 10},
)
HEADING = Scenario(
    duration=4.0,
    plant={
        "kind": "linear",
        "states": {"heading": "rad"},
        "angles": ["heading"],
        "a": [[0.0]],
        "noise": [[1e-4]],
        "initial": {"heading": "179.5 deg"},
        "spread": {"heading": "1 deg"},
    },
    sensors={"compass": {"kind": "output", "of": ["heading"], "sigma": "2 deg"}},
    controller={"kind": "open-loop", "rate": 10},
)
_MODES = {"model.modes": {"quiet": {"noise_scale": 0.5}, "agile": {"noise_scale": 2.0}}}
"""Offered to an estimator, such as a bank, that refuses a single model."""
_TICKS = 100
_BEFORE_COASTING = 0.2
"""The share of a flight after which an estimator has had time to start."""


class RunFailed(Exception):
    """A run of a trial failed. The message gives the time and the cause."""


@dataclass(frozen=True)
class Trial:
    """Arrays with time first and runs last. `errors` and `truths` are by the state's name."""

    means: Array
    covariances: Array | None
    fixes: Mapping[str, Array]
    errors: Mapping[str, Array]
    truths: Mapping[str, Array]
    anees: float
    diverged: bool

    def worst_error(self, *names: str, after: float = 0.0) -> float:
        """Return the greatest error of these states, `after` this share of the flight."""
        if not names or any(name not in self.errors for name in names):
            raise Refusal(f"it does not estimate {', '.join(names) or 'any true state'}")
        start = int(after * len(self.means))
        return max(float(np.abs(self.errors[name][start:]).max()) for name in names)

    def fastest_change(self, *names: str) -> float:
        """Return the most by which one of these states moves in a tick."""
        return max(float(np.abs(np.diff(self.truths[n], axis=0)).max(initial=0.0)) for n in names)


class Subject:
    """An estimator, and the `scenario` that it belongs in if it does not take any model."""

    def __init__(
        self, estimator: Choice, plugins: PluginFiles, scenario: ScenarioSource | None
    ) -> None:
        self._estimator, self._plugins = estimator, plugins
        self.factory: object = estimator
        if isinstance(estimator, str):
            self.factory = registry(plugins).get("estimators", estimator)
        self.scenario = None if scenario is None else _shortened(Scenario.load(scenario, plugins))

    @cached_property
    def home(self) -> Scenario:
        """The given scenario; or a straight flight, or else the first that accepts it."""
        if self.scenario is not None:
            return self.scenario
        for home in chain([STRAIGHT, HEADING], self._installed()):
            with suppress(Refusal):
                self._accepted(home)
                return home
        return STRAIGHT

    @cached_property
    def at_home(self) -> Trial:
        return self.fly(self.home)

    def fly(self, scenario: Scenario, runs: Sequence[int] = (0, 1, 2)) -> Trial:
        frames: list[tuple[Array, Array | None, dict[str, Array], Array]] = []
        with np.errstate(all="ignore"), collecting(runs) as doubts:
            loop, scorecard = prepare(self._accepted(scenario), runs, self._plugins)
            errors = EstimationErrors(loop.parts, loop.parts.driver)
            fixes = loop.signals.among(tuple(f"fix.{axis}" for axis in AXES))

            def record(frame: Frame) -> None:
                scorecard.observe(frame)
                signals = {name: frame[name].copy() for name in (*fixes, *errors.names)}
                estimate = frame.estimate
                frames.append((estimate.mean, estimate.covariance, signals, errors(frame)[0]))

            loop.fly(record)
            anees = float(scorecard.results()["anees"].mean())
        for failure in loop.parts.status.failures.values():
            raise RunFailed(f"at {failure.time:g} s, {failure.cause}")
        means, covariances, signals, missed = zip(*frames, strict=True)
        given = [each for each in covariances if each is not None]
        return Trial(
            np.array(means),
            covariances=np.array(given) if given else None,
            fixes={name: np.array([each[name] for each in signals]) for name in fixes},
            truths={name: np.array([each[name] for each in signals]) for name in errors.names},
            errors=dict(zip(errors.names, np.array(missed).swapaxes(0, 1), strict=True)),
            anees=anees,
            diverged=any(each.kind == "diverged" for each in doubts.found()),
        )

    def coasted(self, share: float) -> list[Array]:
        """Fly the start of the flight at home, and then two steps without readings.

        Each lasts this `share` of the longest step so far. Return the mean after each.
        """
        steps: list[Step] = []
        means = []
        with np.errstate(all="ignore"), collecting([0]), tenancy():
            loop = prepare(self._accepted(self.home), [0], self._plugins)[0]
            loop.start(lambda frame: steps.extend(s for s in frame.fed if isinstance(s, Step)))
            duration = self.home.specification.duration
            loop.advance(nanoseconds(_BEFORE_COASTING * duration))
            if not steps:
                loop.advance(nanoseconds(duration))
            if not steps:
                raise Refusal("it takes no step in this flight")
            estimator, step = loop.parts.driver.estimation.estimator, steps[-1]
            interval = share * max(each.interval for each in steps)
            for _ in range(2):
                step = replace(step, time=step.time + step.interval, interval=interval)
                estimator.predict(step)
                means.append(estimator.estimate().mean.copy())
        return means

    def in_a_batch(self, runs: int) -> Batch:
        return fly_batch(self._accepted(self.home), range(runs), self._plugins)

    def measured_channels(self) -> dict[str, tuple[str, ...]]:
        """Return the channels of each sensor at home whose readings reach `update`."""
        with tenancy():
            sensors = prepare(self._accepted(self.home), [0], self._plugins)[0].parts.model.sensors
        return {name: tuple(each.name for each in channels) for name, channels in sensors.items()}

    def _installed(self) -> Iterator[Scenario]:
        """Yield the installed scenarios, those that name the estimator first."""
        names = registry(self._plugins).names("scenarios")
        scenarios = [Scenario.load(name, self._plugins) for name in names]

        def is_foreign(scenario: Scenario) -> bool:
            spec = scenario.specification
            presets = [each.get("kind", key) for key, each in spec.estimators.items()]
            return self._estimator not in (spec.estimator.kind, *presets)

        return map(_shortened, sorted(scenarios, key=is_foreign))

    def _accepted(self, scenario: Scenario) -> Scenario:
        """Put the estimator into a scenario, with modes if it refuses a single model."""
        scenario = scenario.with_settings({"estimator": self._estimator})
        try:
            with tenancy():
                prepare(scenario, [0], self._plugins)
        except Refusal:
            scenario = scenario.with_settings(_MODES)
            with tenancy():
                prepare(scenario, [0], self._plugins)
        except InputError:
            pass  # no matter of acceptance: the trial will show it
        return scenario


def period_of(table: Timed) -> float:
    """Return the seconds between the ticks of a table that has a rate or a period."""
    return table.period or 1.0 / (table.rate or 1.0)


def _shortened(scenario: Scenario) -> Scenario:
    """Return the start of a scenario, without its faults and all that it asks."""
    spec = scenario.specification
    dropped = ("faults", "detector", "metrics", "requirements", "shadows", "score.window")
    kept = {key: each for key, each in spec.dispersions.items() if not key.startswith("faults.")}
    settings: dict[str, object] = dict.fromkeys((*dropped, "dispersions"))
    settings["duration"] = min(spec.duration, _TICKS * period_of(spec.controller))
    tables = {key: each.shape for key, each in kept.items()}
    return scenario.with_settings(settings).with_settings({"dispersions": tables})
