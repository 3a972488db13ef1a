"""Random numbers keyed by seed, run index and component name.

Each number is a hash (the SplitMix64 finaliser) of its run's key and a counter, so a run draws
the same values alone, in any batch and on any worker. The ziggurat method makes normal values.
"""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from simcore.arrays import Array, Indices
from simcore.numerics.compiled import kernel

_TAIL = 3.6541528853610088
_LAYER_AREA = 0.00492867323399
_DRAWN_AHEAD = 1024
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def _layer_edges() -> Array:
    edges = [_LAYER_AREA / math.exp(-0.5 * _TAIL**2), _TAIL]
    while len(edges) < 256:
        height = _LAYER_AREA / edges[-1] + math.exp(-0.5 * edges[-1] ** 2)
        edges.append(math.sqrt(-2.0 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()


class Random:
    """One independent stream for each run of a batch. Every draw gains a last axis of runs.

    A batched component receives one as its argument `random`, and `len(random)` is the number of
    runs. A run draws the same values alone, in any batch and on any worker, provided that the
    number of draws does not depend on the other runs.

    Args:
        seed: The scenario's seed.
        indices: The index of each run.
        name: The name of the streams' owner. Different names give independent streams.
    """

    def __init__(self, seed: int, indices: Sequence[int] | Indices, name: str = "") -> None:
        self._seed, self._name = seed, name
        self._indices = np.asarray(indices, dtype=np.int64)
        digest = hashlib.blake2b(f"{seed}/{name}".encode(), digest_size=8).digest()
        base = np.uint64(int.from_bytes(digest, "little"))
        self._keys = _run_keys(base, self._indices.astype(np.uint64))
        self._counter = 0
        self._ahead: tuple[int, bool, Array] = (0, False, np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self._keys)

    def child(self, name: str) -> "Random":
        """Return streams for the same runs, independent of these and of those of another `name`."""
        return Random(self._seed, self._indices, f"{self._name}/{name}")

    def tiled(self, copies: int) -> "Random":
        """Return streams for `copies` of the batch side by side; the copies draw alike."""
        return self._of_columns(np.tile(np.arange(len(self)), copies))

    def _of_columns(self, columns: Indices) -> "Random":
        """Return new streams of this name for the runs in these columns."""
        return Random(self._seed, self._indices[columns], self._name)

    def generator(self, column: int) -> np.random.Generator:
        """Return a new numpy generator for the run in this `column`, at the start of its stream."""
        return np.random.default_rng(int(self._keys[column]))

    def seek(self, position: int) -> None:
        """Go on from this `position` in the streams, counted in values drawn for each run."""
        self._counter = position

    def normal(self, *shape: int) -> Array:
        """Draw standard normal values, with the axes in `shape` and then that of the runs."""
        return self._draw(shape, True)

    def uniform(self, *shape: int) -> Array:
        """Draw values between 0 and 1, with the axes in `shape` and then that of the runs."""
        return self._draw(shape, False)

    def _draw(self, shape: tuple[int, ...], normal: bool) -> Array:
        count, runs = math.prod(shape), len(self._keys)
        first, kind, block = self._ahead
        offset = self._counter - first
        if kind != normal or not 0 <= offset <= len(block) - count:
            offset, rows = 0, max(count, _DRAWN_AHEAD // runs)
            block = self._block(rows, normal)
            if rows > count:
                self._ahead = (self._counter, normal, block)
        self._counter += count
        values = block[offset : offset + count]
        return values if len(shape) == 1 else values.reshape((*shape, runs))

    def _block(self, rows: int, normal: bool) -> Array:
        """Return the next values, (rows, runs). A subclass that overrides this alters all draws."""
        return _fill(self._keys, self._counter, rows, normal, _EDGES)


@kernel
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _fraction(bits: np.uint64) -> float:
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def _run_keys(base: np.uint64, indices: Indices) -> Indices:
    keys = np.empty(len(indices), dtype=np.uint64)
    for r in range(len(indices)):
        keys[r] = _mix(base + indices[r] * _STRIDE)
    return keys


@kernel
def _fill(keys: Indices, first: int, count: int, normal: bool, edges: Array) -> Array:
    out = np.empty((count, len(keys)))
    for i in range(count):
        salt = _mix(np.uint64(first + i + 1) * _STRIDE)
        for r in range(len(keys)):
            bits = _mix(keys[r] ^ salt)
            if not normal:
                out[i, r] = _fraction(bits)
                continue
            while True:
                layer = np.int64(bits & np.uint64(255))
                value = (2.0 * _fraction(bits) - 1.0) * edges[layer]
                if abs(value) < edges[layer + 1]:
                    break
                bits = _mix(bits + _STRIDE)
                if layer == 0:
                    while True:
                        excess = -math.log(_fraction(bits)) / _TAIL
                        bits = _mix(bits + _STRIDE)
                        if -2.0 * math.log(_fraction(bits)) > excess * excess:
                            break
                        bits = _mix(bits + _STRIDE)
                    value = math.copysign(_TAIL + excess, value)
                    break
                low = math.exp(-0.5 * edges[layer] * edges[layer])
                high = math.exp(-0.5 * edges[layer + 1] * edges[layer + 1])
                if low + _fraction(bits) * (high - low) < math.exp(-0.5 * value * value):
                    break
                bits = _mix(bits + _STRIDE)
            out[i, r] = value
    return out
