"""Whether a plain instance and a twin have come to the same values, up to rounding."""

from collections import deque
from collections.abc import Hashable, Iterator
from types import SimpleNamespace

import numpy as np

from simcore.batching.logs import Forgotten
from simcore.batching.looping import NUMBERS
from simcore.batching.rotations import is_rotation_class
from simcore.batching.stacks import Data, Stack, Value
from simcore.batching.twins import Twins, attributes_of

_OF_ITS_OWN = 1e-6
"""The part of its own size by which an entry may be off, however large others are. Differences
for a Jacobian and narrow sigma points magnify rounding to about a tenth of this."""
_OF_THE_LARGEST = 1e-8
_NOISE, _MOST_NOISE = 1e-13, 1e-9
"""An entry that should be zero is left with the rounding of others, some hundred times the
precision. That excuses no more than `_MOST_NOISE`, so that no huge value hides a difference."""
_FADING = 0.8
"""An entry of an answer is as large as it has lately been, since it may just be crossing zero."""


def close(expected: Data, found: Data, sizes: Data | None = None, *, noise: float = _NOISE) -> Data:
    """Return which entries differ by no more than rounding, given their `sizes`."""
    sizes = _finite_sizes(expected) if sizes is None else sizes
    largest = float(sizes.max(initial=1.0))
    allowed = np.minimum(_OF_ITS_OWN * sizes, _OF_THE_LARGEST * largest)
    near: Data = np.abs(expected - found) <= allowed + min(noise * largest, _MOST_NOISE)
    if not near.all():
        near |= (expected == found) | (np.isnan(expected) & np.isnan(found))
    return near


def _finite_sizes(values: Data) -> Data:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


class Answers:
    """Compares the answers of plain instances with a twin's, and remembers their sizes."""

    def __init__(self) -> None:
        self._sizes: dict[Hashable, Data] = {}

    def disagreement(self, method: str, expected: Value, found: Value, column: int) -> str | None:
        """Return the name of a part in which a plain answer is not a run's part of a twin's."""
        parts: list[tuple[str, Data, Data]] = []
        if (name := _arrays("", expected, found, column=column, parts=parts)) is not None:
            return name
        if not parts:
            return None
        first = np.concatenate([each[1] for each in parts], axis=None)
        second = np.concatenate([each[2] for each in parts], axis=None)
        key, sizes = (method, len(first)), _finite_sizes(first)
        sizes = self._sizes[key] = np.maximum(sizes, _FADING * self._sizes.get(key, sizes))
        return _first_apart(parts, close(first, second, sizes))


def _arrays(
    name: str, plain: Value, twin: Value, *, column: int, parts: list[tuple[str, Data, Data]]
) -> str | None:
    """Add the arrays of two answers to `parts`, or return the name of a part of another form."""
    if type(twin) is Stack:
        data = twin.columns
        parts.append((name, plain, data[..., column % data.shape[-1]]))
        return None if type(plain) is np.ndarray and plain.shape == data.shape[:-1] else name
    if type(plain) is not type(twin) or not isinstance(plain, tuple | dict) or not plain:
        return None if type(plain) is type(twin) and plain == twin else name
    ours, theirs = _parts(plain), _parts(twin)
    if ours.keys() != theirs.keys():
        return name
    for key, each in ours.items():
        if each is not theirs[key]:
            inner = f"{name}.{key}" if isinstance(key, str) else name
            if (odd := _arrays(inner, each, theirs[key], column=column, parts=parts)) is not None:
                return odd
    return None


def _first_apart(parts: list[tuple[str, Data, Data]], near: Data) -> str | None:
    if near.all():
        return None
    ends = np.cumsum([each[1].size for each in parts])
    return parts[ends.searchsorted(near.argmin(), "right")][0]


def disagreement(expected: Value, found: Value, twins: Twins) -> str | None:
    """Return the name of the first part in which two plain values differ, if any does."""
    numbers = []
    for name, first, second in _pairs("", expected, found, twins=twins, seen=set()):
        if type(first) is not type(second):
            return name
        if isinstance(first, np.ndarray):
            if (first.shape, first.dtype) != (second.shape, second.dtype):
                return name
            if first.tobytes() == second.tobytes() or first.dtype.kind in "fcib":
                numbers.append((name, first.ravel(), second.ravel()))
            else:
                return name
        elif isinstance(first, NUMBERS):
            numbers.append((name, np.array([first]), np.array([second])))
        elif isinstance(first, str | list | tuple | dict | set | deque) and first != second:
            return name
    numbers = [each for each in numbers if each[1].dtype.kind in "fcib"]
    if not numbers:
        return None
    first, second = (np.concatenate([each[side] for each in numbers]) * 1.0 for side in (1, 2))
    return _first_apart(numbers, close(first, second))


def _pairs(
    name: str, first: Value, second: Value, *, twins: Twins, seen: set[int]
) -> Iterator[tuple[str, Value, Value]]:
    """Yield the parts of two values side by side. A container stands for its length or keys."""
    kind = type(first)
    if type(second) is Forgotten or (first is second and not isinstance(first, NUMBERS)):
        return
    if kind is np.random.Generator and type(second) is kind:
        yield name, str(first.bit_generator.state), str(second.bit_generator.state)
        return
    if is_rotation_class(kind) and type(second) is kind:
        yield name, first.as_quat(), second.as_quat()
        return
    is_object = kind is SimpleNamespace or twins.has_twin(kind)
    if type(second) is not kind or not (is_object or isinstance(first, _CONTAINERS)):
        yield name, first, second
        return
    if id(first) in seen:
        return
    seen.add(id(first))
    ours, theirs = _parts(first), _parts(second)
    yield name, set(ours), set(theirs)
    for key in ours.keys() & theirs.keys():
        inner = f"{name}.{key}" if isinstance(key, str) else name
        yield from _pairs(inner, ours[key], theirs[key], twins=twins, seen=seen)


_CONTAINERS = (list, tuple, deque, dict)


def _parts(value: Value) -> dict[Value, Value]:
    if isinstance(value, dict):
        return value
    if isinstance(value, list | tuple | deque):
        return dict(zip(getattr(value, "_fields", range(len(value))), value, strict=True))
    return attributes_of(value)
