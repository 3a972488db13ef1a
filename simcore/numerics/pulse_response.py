"""The frequency response of a sampled system, from the part of its pulse response that was seen.

A response is (samples, outputs, inputs), and a frequency is in radians per sample.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from simcore.arrays import Array

Complex: TypeAlias = NDArray[np.complex128]

FEWEST_SAMPLES = 12
"""The half of a response to which modes are fitted then gives a Hankel matrix of three rows."""
_PADDING = 8
"""The frequencies per bin of the response's own transform, so that lines can join them."""
_FEWEST_BINS = 1024
_PER_DECADE = 40
_SLOWEST = 1e-3
"""The lowest frequency above 0, in radians per length of the response."""
_ROUNDING = 1e-10
"""The share of the greatest value below which a sample or a singular value is taken for noise."""
# The remaining thresholds are our own choices.
_HANKEL_ROWS = 24
_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16)
_USEFUL, _EXACT = 0.3, 1e-4
"""The errors of prediction up to which modes continue a response, and prove what it does."""
_LEAST_CHANGE = 0.01
"""The share by which a mode must shrink or grow over the whole response to count as doing so."""
_GROWTH = 2.0
"""Where no modes fit, a response grows if its last quarter is this many times its first half."""


@dataclass(frozen=True)
class Tail:
    """The modes that continue a response: sample k after its end is sum(residues * poles**k).

    `residual` is what they fail to predict of the response's last quarter, and `error` its share.
    """

    poles: Complex
    residues: Complex
    residual: Array
    error: float

    def transform(self, frequencies: Array) -> Complex:
        """Return the sum of the whole tail, with its first sample at time 0."""
        weights = 1.0 / (1.0 - np.exp(-1j * frequencies)[:, None] * self.poles)
        return np.tensordot(weights, self.residues, axes=1)


class PulseResponse:
    """A response, continued past its end by the slow modes that are left in it.

    The modes come from its middle half, by the eigensystem realisation algorithm (Juang and Pappa
    1985). They are used only if they predict its last quarter, whose size over the peak is `left`.
    """

    def __init__(self, samples: Array) -> None:
        self.samples = samples
        count, sizes = len(samples), np.abs(samples).max(axis=(1, 2))
        last = samples[3 * count // 4 :]
        late = sizes[-len(last) :].max()
        self.left = float(late / (sizes.max() or 1.0))
        tails = _tails(samples) if self.left > _ROUNDING else []
        decaying = [each for each in tails if (_growth(each, count) < -_LEAST_CHANGE).all()]
        nothing = Tail(np.zeros(0, complex), last[:0].astype(complex), residual=last, error=1.0)
        self.tail = min(decaying, key=lambda each: each.error, default=nothing)
        best = min(tails, key=lambda each: each.error, default=nothing)
        self.grows = bool(late > _GROWTH * sizes[: count // 2].max())
        if best.error < _EXACT:
            beyond_noise = np.abs(best.residues).max(axis=(1, 2)) > 100 * best.error * late
            self.grows = bool((beyond_noise & (_growth(best, count) > _LEAST_CHANGE)).any())

    def frequencies(self) -> Array:
        """Return frequencies from 0 to pi that resolve the response, and each mode of its tail."""
        size = self._transform_size()
        even = np.arange(size // 2 + 1) * (2.0 * math.pi / size)
        lowest = _SLOWEST / len(self.samples)
        highest = min(even[1] * _PER_DECADE / math.log(10.0), math.pi)  # from there, bins are finer
        low = np.geomspace(lowest, highest, round(_PER_DECADE * math.log10(highest / lowest)))
        poles = self.tail.poles[self.tail.poles.imag > 0.0]
        across = np.tan(np.linspace(-1.5, 1.5, 31))  # evenly around a mode's circle
        near = (np.angle(poles)[:, None] + (1.0 - np.abs(poles))[:, None] * across).ravel()
        return np.unique(np.concatenate([even, low, near[(near > 0.0) & (near < math.pi)]]))

    def transform(self, frequencies: Array) -> Complex:
        """Return the frequency response, (frequencies, outputs, inputs)."""
        shift = np.exp(-1j * frequencies * len(self.samples))[:, None, None]
        whole = self.summed(self.samples, frequencies) + shift * self.tail.transform(frequencies)
        ends = (frequencies == 0.0) | (frequencies == math.pi)
        whole[ends] = whole[ends].real  # close poles leave more than rounding of an imaginary part
        return whole

    def truncation_error(self, frequencies: Array) -> Array:
        """Return an estimate of what the response's end costs `transform`, (frequencies,)."""
        seen = np.abs(self.summed(self.tail.residual, frequencies))
        unseen = self.tail.error * np.abs(self.tail.transform(frequencies))
        return np.asarray((seen + unseen).max(axis=(1, 2)))

    def _transform_size(self) -> int:
        wanted = max(_PADDING * len(self.samples), _FEWEST_BINS // self.samples.shape[1], 2)
        return 1 << math.ceil(math.log2(wanted))

    def summed(self, samples: Array, frequencies: Array) -> Complex:
        """Return the Fourier sum of some `samples`, which are no more than the response has."""
        size = self._transform_size()
        places = frequencies * size / (2.0 * math.pi)
        bins = np.rint(places).astype(int)
        sums = np.fft.rfft(samples, size, axis=0)[bins]
        between = np.abs(places - bins) > 1e-9
        steps = np.ones((int(between.sum()), len(samples)), complex)
        steps[:, 1:] = np.exp(-1j * frequencies[between])[:, None]
        sums[between] = np.tensordot(steps.cumprod(axis=1), samples, axes=1)
        return np.asarray(sums)


def _growth(tail: Tail, count: int) -> Array:
    """Return the logarithm of the factor by which each mode grows in `count` samples."""
    return np.asarray(count * np.log(np.maximum(np.abs(tail.poles), np.finfo(float).tiny)))


def _tails(samples: Array) -> list[Tail]:
    """Return the realisations of several orders that predict the last quarter of a response."""
    count, outputs, inputs = samples.shape
    first, last = count // 4, 3 * count // 4
    # Uneven steps, since even ones would hide a mode whose period they divide.
    steps = np.linspace(0.0, 1.0, max(_HANKEL_ROWS // outputs, 4)) ** 2
    offsets = np.unique(np.rint(steps * ((last - first - 2) // 2)).astype(int))

    def hankel(start: int) -> Array:
        blocks = samples[start + offsets[:, None] + offsets]
        return np.reshape(blocks.transpose(0, 2, 1, 3), (len(offsets) * outputs, -1))

    left, singular, right = np.linalg.svd(hankel(first), full_matrices=False)
    rank = int((singular > _ROUNDING * singular[0]).sum())
    shifted, tails = left.T @ hankel(first + 1) @ right.T, []
    for order in sorted({min(each, rank) for each in _ORDERS} - {0}):
        root = np.sqrt(singular[:order])
        poles, vectors = np.linalg.eig(shifted[:order, :order] / np.outer(root, root))
        poles = poles.astype(complex)
        seen = (left[:outputs, :order] * root) @ vectors
        excited = np.linalg.lstsq(vectors, root[:, None] * right[:order, :inputs])[0]
        residues = np.einsum("om,mi->moi", seen, excited)
        with np.errstate(all="ignore"):  # a mode that fits noise may overflow
            powers = poles ** np.arange(last - first, count - first + 1)[:, None]
            residual = samples[last:] - np.tensordot(powers[:-1], residues, axes=1).real
            error = float(np.linalg.norm(residual) / np.linalg.norm(samples[last:]))
        if error < _USEFUL:
            tails.append(Tail(poles, residues * powers[-1][:, None, None], residual, error=error))
    return tails
