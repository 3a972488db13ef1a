"""The choices of how a study is carried out."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from simcore.errors import InputError

_LONGEST_TIMEOUT = 1e6  # seconds
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Execution:
    """How a study is carried out, given to it as `execution`. None of this changes a run's result.

    Attributes:
        workers: The number of local processes. By default, a short study stays in this process
            and a long one takes every core.
        cluster: The address of a Dask scheduler on which to fly. This needs the extra `cluster`.
        timeout: The seconds after which a run that takes no step fails. The default is 300 in a
            worker. This process has no such guard, so a timeout starts a worker.
        out: A folder for the outcome and its report. Batches are saved as they finish.
        overwrite: Whether to replace an earlier outcome in `out`.
        resume: Whether to continue an interrupted study from the batches that it saved for `out`.
        progress: A function that is called with the number of finished runs and their total.
        batching: Whether a component that is written for one run may fly as one instance for all.
            Otherwise each run has its own instance, in which `print` and breakpoints work.
        envelopes: Whether to gather `Result.envelopes`. With `out` they are gathered anyway,
            except by `sweep`, `stress`, `tune`, `sensitivity` and `rare`.
        compiling: Whether the equations of plants and sensors are compiled where they can be.
            Flights with and without it agree within the plant's `tolerance`.
    """

    workers: int | None = None
    cluster: str | None = None
    timeout: float | None = None
    out: str | Path | None = None
    overwrite: bool = False
    resume: bool = False
    progress: Progress | None = None
    batching: bool = True
    envelopes: bool = False
    compiling: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers: expected 1 or more, found {self.workers}")
        if self.timeout is not None and not 0 < self.timeout < _LONGEST_TIMEOUT:
            raise InputError(f"timeout: expected 0 to 1e6 seconds, found {self.timeout}")
        if self.resume and self.out is None:
            raise InputError("--resume needs the --out of the study to continue")
