"""A flight that the caller steps, looks into and takes the controls of."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simcore.arrays import Array
from simcore.batching.components import BatchedEstimator
from simcore.batching.ledger import Ledger, StartAgain
from simcore.contracts.variable import Variable, find_variable
from simcore.errors import InputError
from simcore.flights.flying import Flight, with_finer_histories
from simcore.flights.margin_metrics import with_margins
from simcore.flights.margins.copies import Copies
from simcore.instants import SECOND
from simcore.kernel.clock import Stage, nanoseconds
from simcore.lifting.per_run import LiftedEstimator
from simcore.options.units import to_si
from simcore.outcomes.result import Result
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.execution import Execution
from simcore.studies.fleet import launch
from simcore.studies.setup import Setup


class Simulation:
    """A flight that the caller steps, looks into and takes the controls of.

    It takes the arguments of `run`, from `scenario` to `execution`, and flies all runs as one
    batch in this process. So it refuses a `width`, and an execution with several workers, a
    cluster, a timeout or `resume`.

    `simulation["east"]` is that signal at the present `time`, in SI units and with shape (runs,).
    `signals` lists the names, and `simulation["sigma.east"]` is the sigma of an estimated state.
    """

    def __init__(
        self,
        scenario: ScenarioSource,
        *,
        estimator: Choice | None = None,
        controller: Choice | None = None,
        runs: int | None = None,
        seed: int | None = None,
        settings: Settings | None = None,
        plugins: PluginFiles = (),
        histories: int = 3,
        index: int | None = None,
        width: Mapping[str, float | str] | None = None,
        execution: Execution | None = None,
    ) -> None:
        self._execution = execution or Execution()
        elsewhere = self._execution.cluster or (self._execution.workers or 1) > 1
        if width or elsewhere or self._execution.timeout or self._execution.resume:
            raise InputError("a Simulation has no width, workers, cluster, timeout or resume")
        self._setup = Setup(scenario, plugins).choosing(
            estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
        )
        spec = self._setup.scenario.specification
        self._runs = range(spec.runs) if index is None else self._setup.only(index)
        self._keep = range(histories) if index is None else self._runs
        self._setup.check()
        self._now, self._end = 0, nanoseconds(spec.duration)
        self._overrides: list[tuple[int, str, Array | None]] = []
        self._ledger = Ledger(enabled=self._execution.batching)
        self._result: Result | None = None
        self._catch_up()

    @property
    def time(self) -> float:
        """The seconds that have been flown."""
        return self._now / SECOND

    @property
    def finished(self) -> bool:
        """Whether the scenario's duration is over, or every run has ended."""
        return self._now >= self._end or self._flight.loop.over

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the loop's signals, each of which `simulation[name]` reads."""
        return tuple(self._flight.loop.signals.variables)

    @property
    def estimator(self) -> Any:
        """The estimator itself. Of one that is written for one run, this is the first run's.

        Rewinding may put a copy in its place, so ask again after each `advance`.
        """
        if any(each.batched and each.role == "estimator" for each in self._ledger.records()):
            self._ledger = Ledger(enabled=False)  # a batched instance holds stand-ins for arrays
            self._catch_up()
        found = self._flight.loop.parts.driver.estimation.estimator
        return (
            found.instances[0] if isinstance(found, LiftedEstimator | BatchedEstimator) else found
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self.signals)

    def __getitem__(self, name: str) -> Array:
        if not isinstance(name, str):
            raise InputError(f"expected the name of a signal, found {name!r}")
        with self._flight.flying():
            estimate = self._flight.loop.parts.driver.estimate
            prefix, _, rest = name.partition(".")
            if prefix == "sigma" and rest in estimate:
                return estimate.sigma(rest)
            if prefix == "estimate" and rest in estimate.extras and name not in self.signals:
                return np.array(estimate.extras[rest])  # a whole vector, or a key that came late
            return np.array(self._flight.loop.signals.vector((name,))[0])

    def advance(self, seconds: float | str) -> None:
        """Fly on for `seconds`, a number or a text such as "200 ms", but not beyond the end.

        The events that are due at the new `time` have then happened.
        """
        interval = to_si(seconds, "s")
        if not 0.0 <= interval < math.inf:
            raise InputError(f"expected a time of 0 s or more, found {seconds!r}")
        self._now = min(self._now + nanoseconds(interval), self._end)
        with self._or_from_the_start():
            self._flight.advance(self._now)

    def override(self, command: str, value: ArrayLike | None) -> None:
        """Hold the `command` of that name at a `value` from now on, in place of the controller's.

        The value is a number in SI units, a text such as "5 deg", or one of those for each run.
        None hands the command back to the controller.
        """
        if self.finished:
            raise InputError("the flight is over")
        variable = find_variable(command, self._flight.loop.parts.commands, "command")
        values = None if value is None else _for_each_run(value, variable, runs=len(self._runs))
        self._overrides.append((self._now, command, values))
        with self._or_from_the_start():
            self._apply(*self._overrides[-1])

    def result(self) -> Result:
        """Fly whatever is left, and return what `run` would."""
        if self._result is None:
            self.advance(self._end / SECOND)
            batch = self._flight.outcome()
            if self._overrides:
                note = "Commands were overridden, so no command line repeats these runs."
                batch = replace(batch, notes=[*batch.notes, note])
            else:
                setup, how = self._setup, self._execution
                copies = Copies(setup.scenario, setup.plugins, how.batching, how.compiling)
                batch = with_margins(batch, copies, self._keep)
                batch = with_finer_histories(
                    batch,
                    self._setup.scenario,
                    plugins=self._setup.plugins,
                    batching=self._execution.batching,
                    compiling=self._execution.compiling,
                )
            with launch(self._execution) as fleet:
                self._result = fleet.finish(fleet.result(self._setup, batch))
        return self._result

    def __repr__(self) -> str:
        name = self._setup.scenario.specification.name
        return f"<Simulation of {name}: {len(self._runs)} runs at {self.time:g} s>"

    def _apply(self, time: int, command: str, values: Array | None) -> None:
        loop = self._flight.loop
        self._flight.advance(time)
        loop.clock.at(time, Stage.COMMAND, partial(loop.control.override, command, values))
        self._flight.advance(time)

    def _catch_up(self) -> None:
        """Build the flight, and fly it up to now with the overrides so far."""
        with self._or_from_the_start():
            setup = self._setup
            self._flight = Flight(
                setup.scenario,
                self._runs,
                plugins=setup.plugins,
                keep=self._keep,
                ledger=self._ledger,
                compiling=self._execution.compiling,
                envelopes=self._execution.envelopes or self._execution.out is not None,
            )
            for each in self._overrides:
                self._apply(*each)
            self._flight.advance(self._now)

    @contextmanager
    def _or_from_the_start(self) -> Iterator[None]:
        try:
            yield
        except StartAgain:
            self._catch_up()


def _for_each_run(value: ArrayLike, command: Variable, *, runs: int) -> Array:
    given = value if isinstance(value, list | tuple) else [value]
    converted = [command.convert(each) if isinstance(each, str) else each for each in given]
    with suppress(TypeError, ValueError):
        values = np.array(converted, float).squeeze()
        if values.shape in ((), (runs,)) and np.isfinite(values).all():
            return values
    raise InputError(f"{command.name}: expected a finite number, or one for each run")
