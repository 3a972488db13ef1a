"""Flying a failed or diverged run alone, so that the plugin's own exception reaches a debugger."""

import inspect

import numpy as np

from simcore.batching.ledger import Ledger
from simcore.errors import BrokenComponent, with_place
from simcore.flights.batch import Batch
from simcore.flights.flying import Flight
from simcore.instants import SAME_INSTANT
from simcore.kernel.clock import nanoseconds
from simcore.outcomes.result import Result
from simcore.studies.setup import Setup
from simcore.tracebacks import is_users, raising_errors


def build(setup: Setup) -> None:
    """Raise what a component's constructor raises."""
    try:
        setup.check()
    except BrokenComponent as error:
        cause: BaseException = error
        while isinstance(cause, BrokenComponent) and cause.__context__ is not None:
            cause = cause.__context__
        raise with_place(cause, "while the loop was built") from None


def run_to_debug(result: Result) -> int | None:
    """Return the first run that failed, or else that diverged, or else in which a shadow failed."""
    kinds = [result.lost if result.failures else result.diverged]
    kinds += [result.values[f"{name}.failed"] > 0 for name in result.scenario.specification.shadows]
    return next((int(result.indices[bad.argmax()]) for bad in kinds if bad.any()), None)


def fly_alone(setup: Setup, result: Result, run: int) -> Batch:
    """Raise the run's exception; or, where it failed by a NaN, one at the line that made it."""
    failed_at = next((each.time for each in result.failures if each.run == run), np.inf)
    ledger = Ledger(enabled=False)
    flight = Flight(setup.scenario, [run], plugins=setup.plugins, keep=[run], ledger=ledger)
    status = flight.loop.parts.status

    def on_floating_point_error(problem: str, _: int) -> None:
        here = inspect.currentframe()
        due = status.time >= failed_at - SAME_INSTANT and problem != "underflow"
        if due and here and here.f_back and is_users(here.f_back):
            raise FloatingPointError(f"{problem} encountered")

    try:
        with (
            raising_errors(),
            flight.flying(),
            np.errstate(all="call", call=on_floating_point_error),
        ):
            flight.loop.advance(nanoseconds(setup.scenario.specification.duration))
    except Exception as error:
        with_place(error, f"in run {run} at {status.time:g} s, by the {status.component}")
        raise
    return flight.outcome()
