"""The stand-in for SciPy's `Rotation`, whose own arithmetic is compiled and takes no symbols."""

from functools import reduce
from operator import mul

import numpy as np

from simcore.compiling.arrays import objects, symbolic
from simcore.compiling.graph import Value
from simcore.compiling.library import call
from simcore.compiling.obstacles import refuse


def _parts(array: Value) -> Value:
    return symbolic(np.moveaxis(objects(array), -1, 0)).astype(float)


def _joined(parts: Value) -> Value:
    return symbolic(np.stack(np.broadcast_arrays(*map(objects, parts)), axis=-1))


class Rotation:
    """One rotation or a stack of them, as a unit quaternion whose parts are arrays."""

    def __init__(self, x: Value, y: Value, z: Value, w: Value) -> None:
        self._quaternion = x, y, z, w

    def __getattr__(self, name: str) -> Value:
        refuse(f"`Rotation.{name}` is not traced")

    @classmethod
    def from_quat(cls, quat: Value, *, scalar_first: bool = False) -> "Rotation":
        parts = _parts(quat)
        a, b, c, d = parts / (parts * parts).sum(axis=0) ** 0.5
        return cls(b, c, d, a) if scalar_first else cls(a, b, c, d)

    @classmethod
    def from_rotvec(cls, rotvec: Value, degrees: bool = False) -> "Rotation":
        half = _parts(rotvec) * (np.pi / 360.0 if degrees else 0.5)
        angle = (half * half).sum(axis=0) ** 0.5
        x, y, z = half * call(np.sinc, angle / np.pi)
        return cls(x, y, z, call(np.cos, angle))

    @classmethod
    def from_euler(cls, seq: str, angles: Value, degrees: bool = False) -> "Rotation":
        angles = objects(angles)
        if len(seq) == 1 and angles.ndim < 2:
            angles = angles[..., None]
        turns = []
        for axis, half in zip(seq, _parts(angles) * (np.pi / 360 if degrees else 0.5), strict=True):
            x, y, z = (call(np.sin, half) * float(axis.lower() == each) for each in "xyz")
            turns.append(cls(x, y, z, call(np.cos, half)))
        return reduce(mul, turns if seq.isupper() else turns[::-1])

    def __mul__(self, other: "Rotation") -> "Rotation":
        (x, y, z, w), (a, b, c, d) = self._quaternion, other._quaternion
        return Rotation(
            w * a + x * d + y * c - z * b,
            w * b + y * d + z * a - x * c,
            w * c + z * d + x * b - y * a,
            w * d - x * a - y * b - z * c,
        )

    def inv(self) -> "Rotation":
        x, y, z, w = self._quaternion
        return Rotation(-x, -y, -z, w)

    def as_quat(self, *, scalar_first: bool = False) -> Value:
        x, y, z, w = self._quaternion
        return _joined((w, x, y, z) if scalar_first else (x, y, z, w))

    def as_matrix(self) -> Value:
        return _joined([self.apply(axis) for axis in np.eye(3)])

    def apply(self, vectors: Value, inverse: bool = False) -> Value:
        turn, (x, y, z) = self.inv() if inverse else self, _parts(vectors)
        return _joined((turn * Rotation(x, y, z, 0.0) * turn.inv())._quaternion[:3])
