"""The one way in which simcore compiles a loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use and keep the result on disk.

    Division by zero gives infinity, as in numpy, so that one bad run cannot stop its batch.
    Where no cache folder can be written, the function is compiled anew in each process.
    """
    try:
        compiled = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        compiled = numba.njit(error_model="numpy")(function)
    return cast(Function, compiled)
