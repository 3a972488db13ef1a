"""Flying one batch of runs, and keeping a run that raises from harming its batch mates."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from simcore.arrays import Mask
from simcore.batching.ledger import Ledger, StartAgain, keeping
from simcore.compiling.compiler import Compiler
from simcore.contracts.metric import Frame
from simcore.doubts import Doubts, collecting, diverged_runs
from simcore.envelopes.gathering import Gatherer
from simcore.errors import InputError
from simcore.flights.batch import Batch
from simcore.flights.margin_metrics import with_margins
from simcore.flights.margins.copies import Copies
from simcore.flights.mishaps import Mishaps
from simcore.flights.scorecard import Scorecard
from simcore.kernel.assembly import Assembly
from simcore.kernel.clock import nanoseconds
from simcore.kernel.loop import Loop
from simcore.kernel.recorder import Recorder
from simcore.options.bare_angles import doubting_bare_angles
from simcore.options.checking import at_key
from simcore.options.units import to_si
from simcore.registry.registry import registry
from simcore.scenarios.clashes import naming_clashes
from simcore.scenarios.scenario import Scenario
from simcore.tenancy import TooManyRuns, processor_time, tenancy
from simcore.tracebacks import describe

_LARGE_BLOCK = 30_000_000
"""Bytes: just under the size up to which glibc adapts its thresholds."""


def prepare(
    scenario: Scenario, indices: Sequence[int], plugins: Iterable[str | Path] = ()
) -> tuple[Loop, Scorecard]:
    """Build a loop without flying it. Whatever is wrong with the scenario is raised here."""
    plugins = list(plugins)
    with (
        np.errstate(all="ignore"),
        collecting(indices),  # the flight will find them again
        naming_clashes(scenario.tables, registry(plugins)),
    ):
        loop = Loop(Assembly(scenario, indices, plugins))
        return loop, Scorecard(loop)


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from returning each step's arrays to the system, and faulting them in again.

    Freeing one large block raises its thresholds for good; see M_MMAP_THRESHOLD in mallopt(3).
    """
    np.empty(_LARGE_BLOCK, dtype=np.uint8)


class Flight:
    """A batch in the air, with its scores, its histories and its warnings."""

    def __init__(
        self,
        scenario: Scenario,
        indices: Sequence[int],
        *,
        plugins: Sequence[str | Path],
        keep: Sequence[int],
        ledger: Ledger,
        envelopes: bool = False,
        beat: Callable[[], None] = lambda: None,
        history_rate: float | None = None,
        compiling: bool = True,
    ) -> None:
        _keep_freed_memory()
        self._compiler = Compiler(enabled=compiling)
        self._indices, self._ledger, self._doubts = indices, ledger, Doubts(indices)
        self._kept = {run: column for column, run in enumerate(indices) if run in keep}
        self._beat, self._seconds = beat, 0.0
        with (
            self.flying(),
            naming_clashes(scenario.tables, registry(plugins)),
            doubting_bare_angles(scenario.tables),
        ):
            self.loop = Loop(Assembly(scenario, indices, plugins))
            self._recorder = Recorder(self.loop, self._kept, history_rate)
            self._scorecard = Scorecard(self.loop, self._recorder.trace)
            self._convert_requirements()
            self._gatherer = Gatherer(self.loop) if envelopes else None
            self.loop.start(self._record)
        self._doubts.clock = lambda: self.loop.parts.status.time
        beat()

    @contextmanager
    def flying(self) -> Iterator[None]:
        """A diverging run is caught by its values, not by numpy's warning."""
        with np.errstate(all="ignore"), self._doubts.collecting(), keeping(self._ledger):
            yield

    def advance(self, until: int) -> None:
        """Fly up to and including this nanosecond."""
        started = processor_time()
        with self.flying(), self._compiler.compiling():
            self.loop.advance(until)
        self._seconds += processor_time() - started

    def outcome(self) -> Batch:
        started = processor_time()
        with self.flying():
            ended = self.loop.events.conclude()
            values = self._scorecard.results()
            moments = None if self._gatherer is None else self._gatherer.moments(self._wild())
        return Batch(
            np.array(self._indices),
            values,
            info=self._scorecard.info(),
            failures=list(self.loop.parts.status.failures.values()),
            histories=self._recorder.histories(),
            cpu_seconds=self._seconds + processor_time() - started,
            warnings=self._doubts.found(),
            batching=self._ledger.records(),
            notes=[*self._scorecard.notes, *self._compiler.notes()],
            moments=moments,
            draws=self.loop.parts.draws.values,
            draw_units=self.loop.parts.draws.units,
            events=self.loop.events.times,
            event_positions=self.loop.events.positions,
            ended=ended,
            onsets={name: each.onset for name, each in self.loop.parts.faults.items()},
        )

    def _convert_requirements(self) -> None:
        """They are judged after the flight, too late for a doubt about a limit's unit."""
        info = self._scorecard.info()
        for name, each in self.loop.parts.specification.requirements.items():
            for key, limit in (("min", each.min), ("max", each.max)):
                if limit is not None and name in info:
                    with at_key(f"requirements.{name}.{key}"):
                        to_si(limit, info[name].unit)

    def _wild(self) -> Mask:
        diverged = np.isin(self._indices, diverged_runs(self._doubts.found()))
        return diverged | self.loop.parts.status.failed

    def _record(self, frame: Frame) -> None:
        self._beat()
        self._scorecard.observe(frame)
        if self._gatherer is not None:
            self._gatherer.observe(frame)
        if self._kept:
            self._recorder.record(frame)


def fly_batch(
    scenario: Scenario,
    indices: Sequence[int],
    plugins: Sequence[str | Path] = (),
    keep: Sequence[int] = (),
    beat: Callable[[], None] = lambda: None,
    batching: bool = True,
    envelopes: bool = False,
    history_rate: float | None = None,
    compiling: bool = True,
) -> Batch:
    """Fly the runs `indices`, with histories for those in `keep`. Every tick calls `beat`.

    A batch that raises is halved and flown again until the runs at fault stand alone. With
    `batching`, one-run components fly as one instance; if one cannot, the flight starts again.
    """
    ledger = Ledger(enabled=batching)
    mishaps = Mishaps()

    def fly(runs: Sequence[int]) -> Batch:
        flown, parts = None, [runs[: len(runs) // 2], runs[len(runs) // 2 :]]
        try:
            with tenancy(), suppress(TooManyRuns):
                flight = Flight(
                    scenario,
                    runs,
                    plugins=plugins,
                    keep=keep,
                    ledger=ledger,
                    envelopes=envelopes,
                    beat=beat,
                    history_rate=history_rate,
                    compiling=compiling,
                )
                flown = _to_the_end(flight, runs, mishaps)
        except StartAgain:
            parts = [runs]
        return flown or Batch.joined([fly(part) for part in parts])

    batch = fly(indices)
    batch = replace(batch, batching=ledger.records(), notes=[*batch.notes, *mishaps.notes()])
    if history_rate:
        return batch
    batch = with_margins(batch, Copies(scenario, plugins, batching, compiling, beat), keep)
    return with_finer_histories(
        batch, scenario, plugins=plugins, batching=batching, compiling=compiling, beat=beat
    )


def with_finer_histories(
    batch: Batch,
    scenario: Scenario,
    *,
    plugins: Sequence[str | Path],
    batching: bool,
    compiling: bool = True,
    beat: Callable[[], None] = lambda: None,
) -> Batch:
    """Record the kept runs again at the scenario's `history_rate`, if it has one.

    They fly apart, since more events would change the integrator's steps and so the scores.
    """
    rate, runs = scenario.specification.history_rate, list(batch.histories)
    if rate is None or not runs:
        return batch
    again = fly_batch(
        scenario,
        runs,
        plugins=plugins,
        keep=runs,
        beat=beat,
        batching=batching,
        compiling=compiling,
        history_rate=rate,
    )
    return replace(batch, histories={**batch.histories, **again.histories})


def _to_the_end(flight: Flight, runs: Sequence[int], mishaps: Mishaps) -> Batch | None:
    """Return None if a component raised for a batch of several runs."""
    parts = flight.loop.parts
    try:
        flight.advance(nanoseconds(parts.specification.duration))
    except InputError:
        raise
    except Exception as error:
        mishaps.add(runs, parts.status.component, describe(error))
        if parts.runs > 1:
            return None
        parts.status.fail_one(0, describe(error))
    return flight.outcome()
