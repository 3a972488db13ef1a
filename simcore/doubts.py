"""Warnings that travel with a result: reasons not to take its numbers at face value."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from simcore.arrays import Mask

Kind = Literal[
    "diverged",
    "inconsistent",
    "covariance",
    "locked-out",
    "oracle",
    "known-fault",
    "integration",
    "assumed",
    "no-value",
    "unequal-length",
    "rare-event",
    "unstable",
    "saturated",
    "nonlinear",
    "unsettled",
]
_SHADOW = "for the shadow "


class DoubtWarning(UserWarning):
    """The category under which a `Doubt` is raised through Python's `warnings`."""


@dataclass(frozen=True)
class Doubt:
    """One of a result's `warnings`: a reason not to take its numbers at face value.

    Attributes:
        kind: One of "diverged", "inconsistent", "covariance", "locked-out", "oracle",
            "known-fault", "integration", "assumed", "no-value", "unequal-length" and "rare-event".
            Those of margins are "unstable", "saturated", "nonlinear" and "unsettled".
        message: The cause and the remedy.
        runs: The indices of the runs that it concerns.
        time: The first time that it concerns, in seconds.
    """

    kind: Kind
    message: str
    runs: tuple[int, ...] = ()
    time: float = 0.0

    @property
    def of_shadow(self) -> bool:
        """Whether it concerns a shadow estimator, and so leaves the loop's own metrics sound."""
        return self.message.startswith(_SHADOW)

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


def merged(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """Join the doubts that say the same, in an order that does not depend on the batches."""
    groups: dict[tuple[Kind, str], list[Doubt]] = {}
    for each in doubts:
        groups.setdefault((each.kind, each.message), []).append(each)
    return tuple(
        Doubt(
            kind,
            message,
            runs=tuple(sorted({run for each in group for run in each.runs})),
            time=min(each.time for each in group),
        )
        for (kind, message), group in sorted(groups.items())
    )


def diverged_runs(doubts: Iterable[Doubt]) -> list[int]:
    """Return the runs in which the loop itself ran away, and not merely a shadow."""
    found = [each for each in doubts if each.kind == "diverged" and not each.of_shadow]
    return [run for each in found for run in each.runs]


class Doubts:
    """The doubts about one batch of runs. `clock` gives the time of a doubt that names none."""

    def __init__(self, indices: Sequence[int]) -> None:
        self.clock: Callable[[], float] = lambda: 0.0
        self._indices = np.asarray(indices)
        self._found: dict[tuple[Kind, str], tuple[Mask, float]] = {}

    def add(self, kind: Kind, message: str, runs: Mask | None, time: float | None) -> None:
        count = len(self._indices)
        if runs is None or len(runs) % count:
            concerned = np.full(count, runs is None or runs.any())
        else:
            concerned = np.any(runs.reshape(-1, count), axis=0)
        if concerned.any():
            time = self.clock() if time is None else time
            before, first = self._found.get((kind, message), (concerned, time))
            self._found[kind, message] = before | concerned, min(first, time)

    def __contains__(self, said: tuple[Kind, str]) -> bool:
        return said in self._found

    @contextmanager
    def collecting(self) -> Iterator[Self]:
        """Gather what `doubt` is told inside the block."""
        token = _collector.set(self)
        try:
            yield self
        finally:
            _collector.reset(token)

    def found(self) -> tuple[Doubt, ...]:
        return merged(
            Doubt(kind, message, runs=tuple(self._indices[runs].tolist()), time=time)
            for (kind, message), (runs, time) in self._found.items()
        )


_collector: ContextVar[Doubts | None] = ContextVar("doubts", default=None)
_subject = ContextVar("subject", default="")


def collecting(indices: Sequence[int]) -> AbstractContextManager[Doubts]:
    """Gather what `doubt` is told inside the block, as concerning the runs `indices`."""
    return Doubts(indices).collecting()


@contextmanager
def concerning(shadow: str) -> Iterator[None]:
    """Lay the doubts inside the block at this shadow's door. An empty name means the loop's."""
    token = _subject.set(shadow and f'{_SHADOW}"{shadow}", ')
    try:
        yield
    finally:
        _subject.reset(token)


def doubt(kind: Kind, message: str, runs: Mask | None = None, time: float | None = None) -> None:
    """Attach a warning to the flight under way, or raise it at once if there is none.

    Args:
        kind: One of the kinds that `Doubt` lists.
        message: The cause and the remedy. Equal messages are joined, so keep out any number that
            differs between runs or instants.
        runs: The columns that it concerns, as booleans; by default all. Copies of the batch side by
            side count for their runs.
        time: The time that it concerns in seconds; by default the present.
    """
    collector, message = _collector.get(), _subject.get() + message
    if collector is not None:
        collector.add(kind, message, runs, time)
    elif runs is None or runs.any():
        announce([Doubt(kind, message)])


def is_doubted(kind: Kind, message: str) -> bool:
    """Return whether the flight under way has this warning already."""
    collector = _collector.get()
    return collector is not None and (kind, _subject.get() + message) in collector


def announce(doubts: Iterable[Doubt]) -> None:
    """Raise each doubt through Python's `warnings`."""
    for each in doubts:
        warnings.warn(str(each), DoubtWarning, stacklevel=3)


def doubt_covariance(of: str, runs: Mask, time: float) -> None:
    """Warn that the covariance `of` the estimate or the innovation is none in these runs."""
    doubt(
        "covariance",
        f"the {of}'s covariance is not symmetric positive semidefinite, so its sigmas mean "
        "nothing and a run may lack `anees` or `anis`; update it in Joseph or square-root form",
        runs,
        time,
    )
