"""A simulated run as a log, which replays to the same estimates."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from simcore.arrays import Array
from simcore.contracts.estimator import Step
from simcore.contracts.metric import Frame
from simcore.contracts.variable import Variable
from simcore.doubts import announce, collecting
from simcore.errors import InputError
from simcore.files import new_file, write_csv
from simcore.instants import SECOND
from simcore.kernel.assembly import Assembly
from simcore.kernel.clock import nanoseconds
from simcore.kernel.dispatch import Sample
from simcore.kernel.loop import Loop
from simcore.replaying.signal_source import SAVED_END, SAVED_RUN, SAVED_SEED
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.setup import Setup
from simcore.tenancy import tenancy

_Row = dict[str, float]


def record(
    scenario: ScenarioSource,
    file: str | Path,
    *,
    index: int = 0,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    overwrite: bool = False,
) -> None:
    """Fly one run, and save its readings, commands and true states as a sensor log.

    `replay` with the same scenario turns the log into the same estimates.
    `scenario`, `estimator`, `controller`, `seed`, `settings` and `plugins` are as for `run`.

    Args:
        file: The CSV file to write.
        index: The number of the run.
        overwrite: Whether to replace a file that exists.
    """
    if Path(file).exists() and not overwrite:
        raise InputError(f"{file} exists; name a new file, or pass --overwrite")
    setup = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, seed=seed, settings=settings
    )
    with collecting([index]) as doubts, tenancy(), np.errstate(all="ignore"):
        loop = Loop(Assembly(setup.scenario, setup.only(index), plugins))
        with new_file(Path(file)) as draft:
            write_csv(draft, _Logger(loop, index).lines())
    announce(doubts.found())


class _Logger:
    """Has a row for each instant, and more where a sensor's readings arrive together."""

    def __init__(self, loop: Loop, index: int) -> None:
        self._loop, self._parts = loop, loop.parts
        self._rows: dict[int, list[_Row]] = defaultdict(list)
        self._command: Array | None = None
        self._settled = 0
        self._true = loop.signals.among(loop.parts.driver.estimate.names)
        self._put(0, {SAVED_RUN: index, SAVED_SEED: loop.parts.specification.seed})
        loop.dispatcher.listeners.append(self._sampled)

    def lines(self) -> Iterator[Sequence[object]]:
        loop, end = self._loop, nanoseconds(self._parts.specification.duration)
        loop.start(self._observe)
        loop.advance(min(end, SECOND + max(self._phases())))  # so that clutter has shown its size
        units = self._units()
        yield ["t_s", *(f"{name} ({unit})" if unit else name for name, unit in units.items())]
        for until in (*range(loop.clock.now + SECOND, end, SECOND), end):
            yield from self._finished(units, self._settled)
            loop.advance(until)
        self._put(loop.clock.now, {SAVED_END: loop.clock.now / SECOND})
        yield from self._finished(units, math.inf)

    def _phases(self) -> list[int]:
        each = self._parts.instruments.values()
        return [0, *(nanoseconds(one.table.phase) for one in each)]

    def _units(self) -> dict[str, str]:
        units = {SAVED_RUN: "", SAVED_SEED: "", SAVED_END: "s"}

        def add(prefix: str, variables: Sequence[Variable]) -> None:
            units.update({f"{prefix}.{each.name}": each.unit for each in variables})

        for name, each in self._parts.instruments.items():
            units[f"{name}.sampled"] = "s"
            add(name, each.sensor.channels)
            for number in range(0 if each.rivals is None else each.rivals.shape[1]):
                add(f"{name}.rival{number}", each.sensor.channels)
        add("command", self._parts.commands)
        add("true", [self._loop.signals.variables[name] for name in self._true])
        return units

    def _finished(self, names: Mapping[str, str], before: float) -> Iterator[Sequence[object]]:
        for time in sorted(each for each in self._rows if each < before):
            for row in self._rows.pop(time):
                if any(name not in names and not math.isnan(row[name]) for name in row):
                    raise InputError("a sensor's number of returns grows, which a log cannot hold")
                yield [time / SECOND, *(row.get(name, math.nan) for name in names)]

    def _put(self, time: int, values: _Row) -> None:
        rows = self._rows[time]
        if not rows or rows[-1].keys() & values.keys():
            rows.append({})
        rows[-1] |= values

    def _sampled(self, sample: Sample) -> None:
        now, name = self._loop.clock.now, sample.sensor
        instrument = self._parts.instruments[name]
        channels = instrument.channels
        for index, (delay, part) in enumerate(sample.arrivals):
            if not instrument.serves(index, 0):
                continue
            row = {f"{name}.sampled": now / SECOND} | _named(name, channels, part[:, 0])
            rivals = () if sample.rivals is None else sample.rivals[..., 0].T
            for number, rival in enumerate(rivals):
                row |= _named(f"{name}.rival{number}", channels, rival)
            self._put(now + delay, row)

    def _observe(self, frame: Frame) -> None:
        for step in (each for each in frame.fed if isinstance(each, Step)):
            if step.command is not self._command:
                names = [each.name for each in self._parts.commands]
                self._put(nanoseconds(step.time), _named("command", names, step.command[:, 0]))
            self._command, self._settled = step.command, nanoseconds(step.time + step.interval)
        if self._true:
            truth = _named("true", self._true, frame.signals.vector(self._true)[:, 0])
            self._put(self._loop.clock.now, truth)


def _named(prefix: str, names: Sequence[str], values: Array) -> _Row:
    return {f"{prefix}.{name}": each for name, each in zip(names, values.tolist(), strict=True)}
