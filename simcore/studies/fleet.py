"""Where the batches of a study fly, and how finished ones are kept for a resume."""

import math
import os
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import numpy as np

from simcore.doubts import announce
from simcore.errors import InputError, NotSaved
from simcore.flights.batch import Batch
from simcore.flights.flying import fly_batch
from simcore.outcomes import folder
from simcore.outcomes.result import Result
from simcore.outcomes.study import Study
from simcore.registry.registry import frozen_plugins, registry
from simcore.results.missing_values import with_remarks_on_values
from simcore.results.out_folder import OutFolder
from simcore.studies.checkpoints import Checkpoints
from simcore.studies.cluster import Cluster
from simcore.studies.execution import Execution
from simcore.studies.setup import Setup
from simcore.studies.workers import Children, Job, pack

BATCH = 1000
DEFAULT_TIMEOUT = 300.0
WORTH_PROCESSES = 20.0  # seconds of work left
_CHEAP_TO_KEEP = 70_000  # runs times ticks
_WITH_BOUND = {"metrics.<bound>": {"kind": "cramer-rao", "window": [0, 1e9]}}
_Outcome = TypeVar("_Outcome", Result, Study)


class Fleet:
    """Flies the simulations of one study."""

    def __init__(self, execution: Execution, stack: ExitStack, *, many: bool) -> None:
        self._envelopes = execution.envelopes or (execution.out is not None and not many)
        self._execution, self._stack = execution, stack
        self._workers = execution.workers or 1
        self._threads: ThreadPoolExecutor | None = None
        self._children = Children()
        self._cluster: Cluster | None = None
        self._saved: Checkpoints | None = None
        self._done = self._total = 0
        self._study = uuid.uuid4().hex
        if execution.out is not None:
            out = OutFolder(Path(execution.out), execution.overwrite)
            stack.enter_context(out.claimed())
            self._saved = Checkpoints(out, resume=execution.resume, overwrite=execution.overwrite)

    def expect(self, runs: int) -> None:
        """Tell the progress report how many runs the whole study will take."""
        self._total = runs

    def use_all_cores(self) -> None:
        """Divide the runs to come among the cores, unless the execution says where they fly."""
        if self._execution.workers is None and self._threads is None:
            self._workers = _cores()

    def fly(self, setup: Setup, runs: range | None = None, keep: Sequence[int] = ()) -> Result:
        return self.result(setup, self.batch(setup, runs, keep))

    def result(self, setup: Setup, batch: Batch) -> Result:
        versions = _package_versions() | registry(setup.plugins).versions
        result = Result.of(setup.scenario, batch, versions=versions, arguments=setup.arguments())
        return with_remarks_on_values(result)

    def batch(self, setup: Setup, runs: range | None = None, keep: Sequence[int] = ()) -> Batch:
        runs = range(setup.scenario.specification.runs) if runs is None else runs
        if len(runs) == 1 and self._execution in (Execution(), Execution(workers=1)):
            return fly_batch(setup.scenario, runs, setup.plugins, keep)  # it is its own check
        empty = Batch(np.zeros(0, dtype=np.int64), values={}, info=setup.info)
        done = self._saved.restored(setup.fingerprint(), runs) if self._saved else []
        left = np.setdiff1d(runs, [run for each in done for run in each.indices]).tolist()
        self._total = max(self._total, self._done + len(runs))
        self._advance(len(runs) - len(left))
        size = min(BATCH, math.ceil(len(runs) / self._workers))
        parts = [left[start : start + size] for start in range(0, len(left), size)]
        for batch in self._flown(setup, parts, keep, envelopes=self._envelopes):
            if self._saved is not None:
                self._saved.keep(batch)
            done.append(batch)
            if batch.moments is not None:  # so that they take the room of one batch only
                done = [Batch.joined(done)]
            self._advance(len(batch.indices))
        return Batch.joined([empty, *done])

    def warm(self, setup: Setup) -> None:
        """Fly a first run on each worker, so that compiling is not counted as computing."""
        list(self._flown(setup, [[0] for _ in range(self._workers)], ()))

    def fly_for_report(self, setup: Setup, keep: Sequence[int]) -> Result:
        """Fly as `fly` and `with_worst` do, but only once if every history is cheap to keep."""
        spec = setup.scenario.specification
        ticks = spec.duration * (spec.controller.rate or 1.0 / (spec.controller.period or 1.0))
        ticks = max(ticks, spec.duration * (spec.history_rate or 0.0))
        if self._saved is None or spec.runs * ticks > _CHEAP_TO_KEEP or spec.runs > BATCH:
            return self.with_worst(setup, self.fly(setup, keep=keep))
        setup.check()
        batch = self.batch(setup.changed(_WITH_BOUND), keep=range(spec.runs))
        values = {name: each for name, each in batch.values.items() if name in setup.info}
        info = {name: batch.info[name] for name in values}
        result = self.result(setup, replace(batch, values=values, info=info))
        kept = {run: each for run, each in batch.histories.items() if run in (*keep, result.worst)}
        return replace(result, histories=kept)

    def with_worst(self, setup: Setup, result: Result) -> Result:
        """Record the worst run with its Cramér-Rao bound, if there will be a report to show it."""
        lost = any(each.component == "worker" for each in result.failures[:1])
        if self._saved is None or lost:
            return result
        (again,) = self._flown(setup.changed(_WITH_BOUND), [[result.worst]], [result.worst])
        return replace(result, histories={**result.histories, **again.histories})

    def finish(self, outcome: _Outcome) -> _Outcome:
        """Save an outcome, and then raise its warnings, which the caller may have made errors."""
        if self._saved is not None:
            with saving(outcome, self._saved.out.path):
                self._saved.require_kept()
                folder.write(outcome, self._saved.out)
                self._saved.out.drop_batches()
        announce(outcome.warnings)
        return outcome

    def _advance(self, runs: int) -> None:
        self._done += runs
        if runs and self._execution.progress is not None:
            self._execution.progress(self._done, self._total)

    def _flown(
        self, setup: Setup, parts: list[list[int]], keep: Sequence[int], envelopes: bool = False
    ) -> Iterator[Batch]:
        execution = self._execution
        while parts and self._workers == 1 and not (execution.cluster or execution.timeout):
            batch = fly_batch(
                setup.scenario,
                parts.pop(0),
                setup.plugins,
                keep,
                batching=execution.batching,
                compiling=execution.compiling,
                envelopes=envelopes,
            )
            if execution.workers is None and batch.cpu_seconds * len(parts) > WORTH_PROCESSES:
                self._workers = min(_cores(), len(parts))
            yield batch
        if not parts:
            return
        job = Job(
            pack(setup),
            keep,
            study=self._study,
            timeout=execution.timeout or DEFAULT_TIMEOUT,
            batching=execution.batching,
            compiling=execution.compiling,
            envelopes=envelopes,
        )
        if execution.cluster:
            if self._cluster is None:
                self._cluster = Cluster(execution.cluster, resumable=self._saved is not None)
                self._stack.callback(self._cluster.close)
            yield from self._cluster.fly(job, parts)
            return
        if self._threads is None:
            self._threads = ThreadPoolExecutor(self._workers)
            self._stack.callback(self._children.close)
            self._stack.callback(self._threads.shutdown, wait=False, cancel_futures=True)
        tasks = [self._threads.submit(self._children.fly, job, each) for each in parts]
        yield from (task.result() for task in as_completed(tasks))


@contextmanager
def saving(outcome: Result | Study, path: Path) -> Iterator[None]:
    """Hand the outcome on with any error in the block, so that the flying was not in vain."""
    try:
        yield
    except (OSError, InputError) as error:
        raise NotSaved(f"{path} could not be written: {error}", outcome) from error


@cache
def _package_versions() -> dict[str, str]:
    return {name: version(name) for name in ("simcore", "numpy", "scipy", "numba")}


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def launch(execution: Execution | None, *, many: bool = False) -> Iterator[Fleet]:
    """Yield a fleet for a few simulations or for `many`, and end its processes afterwards."""
    with frozen_plugins(), ExitStack() as stack:
        yield Fleet(execution or Execution(), stack, many=many)
