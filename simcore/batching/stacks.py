"""The stand-in for an array: the arrays of all runs, along a hidden last axis."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simcore.batching.paths import stop

Value: TypeAlias = Any
"""Whatever a user's code can hold, stand-ins included."""
Data: TypeAlias = NDArray[Any]
"""An array of any type whose last axis is the runs, or has length 1 if all runs share it."""
FLOATS = np.dtype(np.float64)
VIEW_OR_COPY = (
    "it changes an array that numpy may or may not have copied, depending on its order in memory; "
    "use `flatten` or `copy` for a copy, and `flat` for a view"
)


class Layout(NamedTuple):
    """Where a view lies in its owner, counted in the entries of one run."""

    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]

    @classmethod
    def of(cls, view: Data, base: Data, *, width: int = 1) -> "Layout":
        """Locate `view`, the entries of one run, in a `base` that holds `width` runs."""
        unit = base.itemsize * width
        offset = view.__array_interface__["data"][0] - base.__array_interface__["data"][0]
        steps = zip(view.shape, view.strides, strict=True)
        strides = tuple(stride // unit if length > 1 else 0 for length, stride in steps)
        return cls(offset // unit if view.size else 0, view.shape, strides=strides)

    def within(self, base: Data) -> Data:
        """Return this view of the contiguous data `base`."""
        width = base.shape[-1]
        unit = base.itemsize * width
        strides = (*(stride * unit for stride in self.strides), base.itemsize)
        return np.ndarray(
            (*self.shape, width), base.dtype, base, offset=self.offset * unit, strides=strides
        )


class Stack:
    """An array, or a view into the array `owner`. `operators` gives it numpy's interface.

    Data are copied before the first write of each call, so whoever has kept them can rely on
    them, and views follow their owner to its new data. Writing to a `sealed` array is an obstacle,
    for the reason given there.

    The data are always in C order. Those of numpy follow the operands, so a run's own array is
    known to be in C order only if `c_order` says so.
    """

    __slots__ = ("_base", "_data", "_private", "c_order", "owner", "sealed")
    __array_ufunc__ = None

    def __init__(
        self, data: Data, owner: "Stack | None" = None, *, sealed: str = "", c_order: bool = False
    ) -> None:
        self.owner, self.sealed, self._private, self.c_order = owner, sealed, False, c_order
        if owner is None:
            self._data = self._base = np.ascontiguousarray(data)
        else:
            self._data, self._base = data, owner._data

    @property
    def columns(self) -> Data:
        """The data as they are now. A later write in this call may change them."""
        owner = self.owner
        if owner is not None and owner._data is not self._base:
            if self.sealed == VIEW_OR_COPY:
                stop(VIEW_OR_COPY)
            self._data, self._base = self.layout().within(owner._data), owner._data
        return self._data

    @property
    def root(self) -> "Stack":
        return self if self.owner is None else self.owner

    @property
    def shape(self) -> tuple[int, ...]:
        return self._data.shape[:-1]

    @property
    def ndim(self) -> int:
        return self._data.ndim - 1

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._data.dtype

    @property
    def order_unknown(self) -> bool:
        """Whether a run's own array may lie in memory otherwise than these data do."""
        root = self.root
        return not root.c_order and sum(length > 1 for length in root.shape) > 1

    def view_or_copy(self, made: "Stack") -> "Stack":
        """Return `made`, which stays right as long as neither it nor this array changes."""
        if made.root is not self.root:
            made.sealed = self.root.sealed = VIEW_OR_COPY
            return made
        self.released()  # so that the view notices the next write
        return self.viewed(made.columns, sealed=VIEW_OR_COPY)

    def spoil(self) -> None:
        """Drop the data, which a library was free to overwrite. Any later use is an obstacle."""
        root = self.root
        root.writable(1)
        del root._data

    def layout(self) -> Layout:
        return Layout.of(self._data[..., 0], self._base, width=self._base.shape[-1])

    def viewed(self, data: Data, *, sealed: str = "") -> "Stack":
        """Return a stand-in for `data`, which is a view of `columns`."""
        return Stack(data, self.root, sealed=sealed or self.sealed)

    def lasting(self, part: Data) -> Data:
        """Return `part`, a view of `columns`, in a form that no write will change."""
        return part.copy() if (self if self.owner is None else self.owner)._private else part

    def released(self) -> Data:
        """Return the data for keeping. The next write will go to a copy."""
        self.root._private = False
        return self.columns

    def writable(self, width: int) -> Data:
        """Return the data for writing, with a column per run if `width` asks for that."""
        root = self.root
        if self.sealed or root.sealed:
            stop(self.sealed or root.sealed)
        if width > root._data.shape[-1]:
            root._data = root._base = root._data.repeat(width, axis=-1)
        elif not root._private:
            root._data = root._base = root._data.copy()
        root._private = True
        return self.columns


def widened(data: Data, width: int) -> Data:
    return data if data.shape[-1] == width else data.repeat(width, axis=-1)
