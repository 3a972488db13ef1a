"""Flying batches in child processes, which may hang or die without harm to the study.

A child is a fresh interpreter that talks over its standard streams, so a user's script needs no
main guard. A Dask worker keeps such children too, and so gives the same protection.
"""

import faulthandler
import hashlib
import math
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import IO

import numpy as np

from simcore.errors import InputError
from simcore.flights.batch import Batch
from simcore.flights.flying import fly_batch
from simcore.kernel.status import Failure
from simcore.registry.plugin_folder import recall
from simcore.registry.registry import frozen_plugins, registry
from simcore.studies.fingerprint import is_own
from simcore.studies.setup import Setup
from simcore.tracebacks import describe

_START = "import sys; sys.path[:] = sys.argv[1:]; import simcore.studies.workers as w; w.serve()"
_READY, _ANSWER = b"R", b"A"


@dataclass(frozen=True)
class Job:
    """What a worker needs to fly any runs of a simulation. `packed` comes from `pack`.

    A child serves one `study` only, since it keeps every module that it has imported.
    """

    packed: bytes
    keep: Sequence[int]
    study: str
    timeout: float
    batching: bool
    envelopes: bool
    compiling: bool = True


def pack(setup: Setup) -> bytes:
    """Return the scenario and the user's code: plugins as their files, and classes by value."""
    plugins = [Path(each).resolve() for each in setup.plugins]
    sources = registry(plugins).sources()
    sources |= {each: each.read_bytes() for each in plugins if each not in sources}
    recall()
    contents, modules = (setup.scenario, plugins, sources), set(_modules_of(setup.scenario.tables))
    # A module beside the user's classes may hold what cannot be pickled. A worker then imports it.
    with suppress(Exception):
        return _pickled(contents, by_value=modules | _modules_beside(modules))
    try:
        return _pickled(contents, by_value=modules)
    except (pickle.PicklingError, TypeError) as error:
        problem = f"the scenario cannot be sent to a worker ({error}); use one worker"
        raise InputError(problem) from error


def _pickled(contents: object, *, by_value: set[ModuleType]) -> bytes:
    import cloudpickle

    with ExitStack() as stack:
        for module in by_value:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(contents))


def _modules_of(value: object) -> Iterator[ModuleType]:
    """Yield the user's own modules that define the classes, functions and objects in a table."""
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _modules_of(each)
    elif (name := getattr(value, "__module__", "")) in sys.modules and is_own(name):
        yield sys.modules[name]


def _modules_beside(modules: set[ModuleType]) -> set[ModuleType]:
    """Return the user's Python modules that were imported from the same folders as `modules`."""
    roots = set(map(_import_root, modules))
    return {
        module
        for name, module in list(sys.modules.items())
        if is_own(name) and _file_of(module).endswith(".py") and module.__name__ == name
        if _import_root(module) in roots
    }


def _import_root(module: ModuleType) -> Path:
    """Return the folder that holds a module's top package. A notebook's is the working folder."""
    file = Path(_file_of(module) or "notebook").resolve()
    depth = module.__name__.count(".") + (file.stem == "__init__")
    return file.parents[min(depth, len(file.parents) - 1)]


def _file_of(module: object) -> str:
    return str(getattr(module, "__dict__", {}).get("__file__") or "")


class Children:
    """Child processes, started as threads need them."""

    def __init__(self) -> None:
        self._idle: queue.SimpleQueue[tuple[str, subprocess.Popen[bytes]]] = queue.SimpleQueue()
        self._all: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def fly(self, job: Job, runs: Sequence[int]) -> Batch:
        """A batch whose child is lost is halved until a run loses a child on its own."""
        answer = self._ask(job, runs)
        if isinstance(answer, Batch):
            return answer
        if isinstance(answer, Exception):
            raise answer
        if len(runs) > 1:
            halves = runs[: len(runs) // 2], runs[len(runs) // 2 :]
            return Batch.joined([self.fly(job, each) for each in halves])
        lost = Failure(runs[0], math.nan, component="worker", cause=answer)
        return Batch(np.array(runs), values={}, info={}, failures=[lost])

    def close(self) -> None:
        self._closed = True
        for child in self._all:
            _end(child)

    def _ask(self, job: Job, runs: Sequence[int]) -> Batch | InputError | str:
        """Return a child's answer, or else how the child was lost."""
        child = self._child_for(job.study)
        assert child.stdin
        assert child.stdout
        mark = b""
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump((job, runs), child.stdin)
            child.stdin.flush()
            if (mark := child.stdout.read(1)) == _ANSWER:
                answer: Batch | InputError = pickle.load(child.stdout)
                self._idle.put((job.study, child))
                return answer
        _end(child)
        if self._closed:
            raise InterruptedError("the study was stopped")
        if mark not in (b"", _ANSWER):  # the watchdog's last words
            return f"timed out: no step forward in {job.timeout:g} s"
        return f"the process died with status {child.returncode}"

    def _child_for(self, study: str) -> "subprocess.Popen[bytes]":
        with suppress(queue.Empty):
            while True:
                served, child = self._idle.get_nowait()
                if served == study:
                    return child
                _end(child)
                self._all.remove(child)
        return self._start()

    def _start(self) -> "subprocess.Popen[bytes]":
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        child = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=threads | dict(os.environ),
            start_new_session=True,  # Ctrl-C is for the parent, and must not look like a failed run
        )
        self._all.append(child)
        if not child.stdout or child.stdout.read(1) != _READY or self._closed:
            _end(child)
            raise OSError("a worker process did not start")
        return child


def _end(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    child.wait()
    for stream in filter(None, (child.stdin, child.stdout)):
        with suppress(OSError):
            stream.close()


_ON_THIS_NODE = Children()


def fly_on_node(job: Job, runs: Sequence[int]) -> Batch:
    """The task that a Dask worker runs. Its children end when it does."""
    return _ON_THIS_NODE.fly(job, runs)


class _Watchdog:
    """Ends this process, even inside compiled code, when `beat` is not called in time."""

    def __init__(self, timeout: float, channel: IO[bytes]) -> None:
        self._timeout, self._channel, self._due = timeout, channel, -math.inf

    def beat(self) -> None:
        if (now := time.monotonic()) > self._due:
            self._due = now + 0.1 * self._timeout
            faulthandler.dump_traceback_later(1.1 * self._timeout, file=self._channel, exit=True)


def serve() -> None:
    """The main function of a child. What plugins print goes to standard error."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[tuple[Job, Sequence[int]]] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    channel.write(_READY)
    while True:
        channel.flush()
        job, runs = jobs.get()
        answer: Batch | InputError
        try:
            scenario, plugins, sources = pickle.loads(job.packed)
            with frozen_plugins():
                answer = fly_batch(
                    scenario,
                    runs,
                    _at_hand(plugins, sources),
                    job.keep,
                    _Watchdog(job.timeout, channel).beat,
                    batching=job.batching,
                    compiling=job.compiling,
                    envelopes=job.envelopes,
                )
        except InputError as error:
            answer = InputError(str(error))
        except Exception as error:
            answer = InputError(f"a worker cannot build the scenario: {describe(error)}")
        faulthandler.cancel_dump_traceback_later()
        channel.write(_ANSWER + pickle.dumps(answer))


_COPIES: dict[bytes, Path] = {}


def _at_hand(plugins: Sequence[Path], sources: Mapping[Path, bytes]) -> list[Path]:
    """Return the plugins' paths, or those of copies unless this machine has all their sources."""
    if all(path.is_file() and path.read_bytes() == content for path, content in sources.items()):
        return list(plugins)
    key = hashlib.sha256(pickle.dumps(sources)).digest()
    if key not in _COPIES:
        _COPIES[key] = Path(tempfile.mkdtemp(prefix="simcore-"))
        for path, content in sources.items():
            copy = _COPIES[key].joinpath(*path.resolve().parts[1:])
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
    return [_COPIES[key].joinpath(*each.parts[1:]) for each in plugins]
