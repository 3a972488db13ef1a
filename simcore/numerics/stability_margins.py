"""The margins of a stable sampled loop, from its complementary sensitivity T = L / (1 + L).

T stays bounded and smooth where the open loop L has its poles, so crossings are found on T. The
gain k puts the loop on the edge where T is real and k = 1 - 1/T, and |L| = 1 where Re T = 1/2.

A loop that repeats only every N samples is lifted: T is then N by N, and the generalised Nyquist
criterion applies the same rules to each of its eigenvalues.
"""

import math
from dataclasses import dataclass

import numpy as np

from simcore.arrays import Array, Indices, Mask
from simcore.numerics.pulse_response import Complex

WIDEST_DB = 60.0
"""No gain margin is looked for beyond this. It is our own choice."""


@dataclass(frozen=True)
class Margins:
    """A loop's margins. One is infinite if no such change was found to make the loop unstable.

    `gain_range_down_db` is how far down the search could see. The frequencies are those at which
    the loop would oscillate, and `crossover_rad_s` belongs to the phase margin. `disk` is the size
    of the balanced disk (Seiler, Packard and Gahinet 2020).
    """

    gain_up_db: float
    gain_down_db: float
    phase_deg: float
    delay_s: float
    disk: float
    disk_gain_db: float
    disk_phase_deg: float
    gain_range_down_db: float = -WIDEST_DB
    gain_up_rad_s: float = math.nan
    gain_down_rad_s: float = math.nan
    crossover_rad_s: float = math.nan


UNSTABLE = Margins(*[0.0] * 7)
UNKNOWN = Margins(*[math.nan] * 7)


@dataclass(frozen=True)
class Loci:
    """The eigenvalues of T, (points, N), each column one unbroken curve.

    `frequencies` gives the frequency in rad/s that prevails in each, which may be negative.
    """

    values: Complex
    frequencies: Array

    @classmethod
    def of(cls, lifted: Complex, angles: Array, period: float) -> "Loci":
        """Take T, (points, N, N), at `angles` from 0 to pi per N samples of this `period`."""
        size = lifted.shape[1]
        if size == 1:
            return cls(lifted[:, 0], angles[:, None] / period)
        from scipy.optimize import linear_sum_assignment

        turns = np.fft.fftfreq(size, 1.0 / size)
        aliases = (angles[:, None] + 2.0 * math.pi * turns) / size
        waves = np.exp(1j * aliases[:, None, :] * np.arange(size)[:, None])
        of_waves = (waves.conj() * (lifted @ waves)).mean(axis=1)
        values, frequencies = np.linalg.eigvals(lifted), np.empty_like(aliases)

        def pairing(first: Complex, second: Complex) -> Indices:
            return np.asarray(linear_sum_assignment(np.abs(first[:, None] - second) ** 2)[1])

        for point in range(len(angles)):
            if point:
                values[point] = values[point, pairing(values[point - 1], values[point])]
            frequencies[point] = aliases[point, pairing(values[point], of_waves[point])]
        return cls(values.astype(complex), frequencies / period)

    def open_loop(self) -> tuple[Array, Complex]:
        """Return the frequencies above 0 in rising order, and L at each."""
        values = np.where(self.frequencies < 0.0, self.values.conj(), self.values).ravel()
        frequencies, places = np.unique(np.abs(self.frequencies), return_index=True)
        values = values[places[1:]]
        with np.errstate(all="ignore"):
            return frequencies[1:], np.asarray(values / (1.0 - values), dtype=complex)

    def margins(self, error: float) -> Margins:
        """Return the margins. A sensitivity 1 - T below `error` cannot be told from 0."""
        ends = self.values[[0, -1]]
        is_real = np.abs(ends.imag) <= 1e-9 * np.abs(ends)
        on_axis, where = self._zeros(self.values.imag)
        real = np.concatenate([on_axis, ends[is_real]]).real
        where = np.abs(np.concatenate([where, self.frequencies[[0, -1]][is_real]]))
        with np.errstate(all="ignore"):
            gains = 20.0 * np.log10(1.0 - 1.0 / real)
        lowest = max(20.0 * math.log10(min(error, 1.0) or 1e-300), -WIDEST_DB)
        up, up_at = _least(gains, where, (gains > 0.0) & (gains < WIDEST_DB))
        down, down_at = _least(-gains, where, (gains < 0.0) & (gains > lowest))

        unit, where = self._zeros(self.values.real - 0.5)
        lags = np.angle(unit / (unit - 1.0)) * np.where(where < 0.0, -1.0, 1.0)
        where = np.abs(where)
        phase, crossover = _least(np.abs(lags), where, where > 0.0)
        delay, _ = _least(lags % (2.0 * math.pi) / np.maximum(where, 1e-300), where, where > 0.0)

        disk = 1.0 / float(np.abs(0.5 - self.values).max())
        return Margins(
            gain_up_db=up,
            gain_down_db=-down,
            phase_deg=math.degrees(phase),
            delay_s=delay,
            disk=disk,
            disk_gain_db=20.0 * math.log10((2.0 + disk) / (2.0 - disk)) if disk < 2.0 else math.inf,
            disk_phase_deg=math.degrees(2.0 * math.atan(disk / 2.0)),
            gain_range_down_db=lowest,
            gain_up_rad_s=up_at,
            gain_down_rad_s=down_at,
            crossover_rad_s=crossover,
        )

    def _zeros(self, function: Array) -> tuple[Complex, Array]:
        """Return T and its frequency wherever a `function` of it changes sign."""
        point, curve = np.nonzero(function[:-1] * function[1:] < 0.0)
        before, after = (point, curve), (point + 1, curve)
        share = function[before] / (function[before] - function[after])
        values = self.values[before] + share * (self.values[after] - self.values[before])
        first, second = self.frequencies[before], self.frequencies[after]
        # Between two points, another alias may come to prevail.
        usual = np.median(np.abs(np.diff(self.frequencies, axis=0)), axis=1)[point]
        share = np.where(np.abs(second - first) > 2.0 * usual, np.rint(share), share)
        return values, first + share * (second - first)


def _least(values: Array, frequencies: Array, among: Mask) -> tuple[float, float]:
    """Return the least of some `values` with its frequency, or infinity if there are none."""
    if not among.any():
        return math.inf, math.nan
    place = values[among].argmin()
    return float(values[among][place]), float(frequencies[among][place])
