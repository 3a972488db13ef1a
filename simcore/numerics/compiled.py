"""The one way in which simcore compiles a loop."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from simcore.numerics.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` with Numba on first use, and keep the result on disk.

    The function takes numbers, tuples and arrays, and may call other kernels. Pass arrays
    through `dense`, since each memory layout is compiled anew. Indices are not checked. Division
    by zero gives infinity, as in numpy, so that one bad run cannot stop its batch.

    The stored code is renewed when the function's file, a kernel that it calls or a constant that
    it reads changes. Where no cache folder can be written, each process compiles it anew.
    """
    compiled = numba.njit(error_model="numpy")(function)
    with suppress(RuntimeError):
        compiled._cache = KernelCache(function)  # where `cache=True` puts numba's own
    return cast(Function, compiled)


def traced_as(substitute: Callable[..., Any] | None) -> Callable[[Function], Function]:
    """Have `substitute` run in place of a function or a kernel whenever that is traced.

    It computes the same without what only serves speed, such as a cache or a shortcut at zero.
    None ends the trace, and draws no note.
    """

    def marked(function: Function) -> Function:
        vars(getattr(function, "py_func", function))["when_traced"] = substitute
        return function

    return marked


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None]) -> None:
        self._waiting = [announce]

    def on_start(self, _: object) -> None:
        if self._waiting:
            self._waiting.pop()()

    def on_end(self, _: object) -> None:
        """The end needs no word."""


def when_compiling(announce: Callable[[], None]) -> AbstractContextManager[object]:
    """Call `announce` once if, inside the block, a kernel is not found on disk."""
    return event.install_listener("numba:compile", _Announcer(announce))  # type: ignore[no-any-return]
