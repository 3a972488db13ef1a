"""The signal that a method cannot be traced, and the line that is the cause."""

import linecache
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import PurePath
from traceback import walk_stack, walk_tb
from types import FrameType
from typing import NoReturn

from simcore.tracebacks import is_users

TRACED_MARK = "__traced__"
"""A key in the globals of every function that runs on symbols."""

_raised: ContextVar[list["Untraceable"]] = ContextVar("raised")


class Untraceable(BaseException):
    """Code that cannot be traced. It is no `Exception`, so that the code's own `try` passes it on.

    `lines` are the frames that led to it with their line numbers, the innermost first. An empty
    `reason` means that nothing is lost, so that the user need not be told.
    """

    def __init__(self, reason: str, lines: Iterable[tuple[FrameType, int]] = ()) -> None:
        traced = [each for each in lines if TRACED_MARK in each[0].f_globals]
        users = [each for each in traced if is_users(each[0])]
        self.in_users_code = bool(users)
        if traced and reason:
            frame, number = (users or traced)[0]
            file = frame.f_code.co_filename
            source = linecache.getline(file, number).strip()
            quoted = f", `{source}`" if source else ""
            reason = f"{PurePath(file).name}, line {number}{quoted}: {reason}"
        super().__init__(reason)

    @classmethod
    def from_error(cls, error: Exception) -> "Untraceable":
        reason = f"tracing raised {type(error).__name__}: {error}"
        return cls(reason, reversed(list(walk_tb(error.__traceback__))))


class KeepsState(Untraceable):
    """Code that changes something which outlasts the call."""


def refuse(reason: str, kind: type[Untraceable] = Untraceable) -> NoReturn:
    """Give up the trace at the line that is running."""
    obstacle = kind(reason, walk_stack(sys._getframe(1)))
    _raised.get([]).append(obstacle)
    raise obstacle


@contextmanager
def binding_refusals() -> Iterator[None]:
    """Raise the block's first refusal at its end, even if a bare `except` has swallowed it."""
    raised: list[Untraceable] = []
    token = _raised.set(raised)
    try:
        yield
    finally:
        _raised.reset(token)
        if raised:
            raise raised[0]
