"""Which one-run components of a flight are batched, and what stopped the others."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal

Role = Literal["estimator", "controller", "plant"]

FEWEST_RUNS = 8
"""Below this, batching hardly ever pays, and is not tried. From here on, `costs` decides."""


@dataclass(frozen=True)
class Flown:
    """How one component that was written for one run has flown.

    `obstacle` names the line that kept it from being batched. It is empty if the component was
    batched, or if that was not tried because the batch was small or batching was off.
    """

    role: Role
    name: str
    batched: bool
    obstacle: str = ""

    def __str__(self) -> str:
        how = "as one instance" if self.batched else "run by run"
        return f"the {self.role} {self.name} flew {how}" + (self.obstacle and f": {self.obstacle}")


def combined(records: Iterable[Flown]) -> tuple[Flown, ...]:
    """Return one record per component. An obstacle counts first, and a small batch last."""
    ranked = sorted(records, key=lambda each: (each.obstacle, each.batched))
    best = {(each.role, each.name): each for each in ranked}
    return tuple(best[key] for key in sorted(best))


def estimator_batched(records: Iterable[Flown]) -> bool:
    """Return whether the estimator, with all its members, flew as one instance."""
    return all(each.batched for each in records if each.role == "estimator")


class Ledger:
    """The records of one batch. They outlast a flight that has to start again.

    `remembered` has the entries to keep of each log, or None for all, where the usual are too few.
    """

    def __init__(self, *, enabled: bool) -> None:
        self.enabled = enabled
        self.remembered: dict[str, int | None] = {}
        self._records: list[Flown] = []

    def admits(self, role: Role, name: str, *, runs: int) -> bool:
        """Return whether to batch a component, and record the answer."""
        barred = any(
            each.obstacle and (each.role, each.name) == (role, name) for each in self._records
        )
        batched = self.enabled and runs >= FEWEST_RUNS and not barred
        self.record(Flown(role, name, batched=batched))
        return batched

    def record(self, flown: Flown) -> None:
        self._records.append(flown)

    def bar_all(self, cause: Flown) -> None:
        """Record an obstacle that keeps the other components from being batched as well."""
        self.enabled = False
        self._records = [each for each in self._records if not each.batched] + [cause]

    def records(self) -> tuple[Flown, ...]:
        return combined(self._records)


class StartAgain(BaseException):
    """A batched component met an obstacle. No handler of errors may take this for a failure."""


_open: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def keeping(ledger: Ledger) -> Iterator[None]:
    """Let the components built inside the block be batched. The caller handles `StartAgain`."""
    token = _open.set(ledger)
    try:
        yield
    finally:
        _open.reset(token)


def open_ledger() -> Ledger:
    """Return the ledger of the flight under way. Outside a flight, nothing is batched."""
    return _open.get() or Ledger(enabled=False)
