"""Nelson (2005): the tone with an offset (chapter 3) and bearings-only location (chapter 6)."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from estimators.triangulation import locate_by_angles, locate_by_phasors
from simcore.arrays import Array
from simcore.contracts.reproduction import Finding, Reproduction
from simcore.numerics.least_squares import Fit, fit_linear, fit_nonlinear

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUNS = 2000
_NOISE_DEGREES = (5, 10, 12, 15, 20)
_TEN_MILES = 16093.0


def reproduce(data: Path | None = None) -> Reproduction:
    """Return the findings, and the location error against bearing noise as a plot."""
    errors = np.array([[fit.parameters[1] for fit in _locate(50, n)] for n in _NOISE_DEGREES])
    rms = np.sqrt(np.mean(errors**2, axis=2))
    findings = [*_tones(), *_bearings(rms, errors[-1, 1])]
    return Reproduction(findings, {"bearings": partial(_draw, rms)})


def _tone(rate: float, offset: float, noise: float, samples: int) -> tuple[Fit, Fit, Array]:
    """Fit x'' = -ω² x + c with and without c. Also return the measured acceleration."""
    random = np.random.default_rng(0)
    wave = np.cos(rate * 0.1 * np.arange(samples))[:, None]
    position = wave + offset / rate**2 + 0.1 * random.normal(size=(samples, _RUNS))
    acceleration = -(rate**2) * wave + noise * random.normal(size=(samples, _RUNS))
    fit = partial(fit_linear, -position[:, None], acceleration, sigma=np.hypot(noise, rate**2 / 10))
    return fit(intercept="augmented"), fit(), acceleration


def _tones() -> Iterator[Finding]:
    cases = (
        (0.5, 2, 1, 100, (0.241, 1.93), (0.03, 0.25)),
        (1, 4, 0.5, 200, (0.98, 3.92), (0.02, 0.08)),
    )
    for rate, offset, noise, samples, expected, tolerance in cases:
        full, plain, _ = _tone(rate, offset, noise, samples)
        mean, without = full.parameters.mean(axis=1), plain.parameters.mean()
        ratio = full.parameters[0].std() / np.sqrt(full.covariance[0, 0].mean())
        close = np.all(np.abs(mean - expected) < tolerance)
        yield Finding.judged(
            f"Tone of {rate} rad/s with an offset: squared frequency and intercept",
            f"{rate**2}, {offset}; the plain fit fails",
            f"{mean[0]:.3f}, {mean[1]:.2f}; plain {without:.3f}; spread {ratio:.2f} of predicted",
            close and abs(without) < 0.12 * rate**2 and abs(ratio - 1) < 0.15,
            "Noise in the regressor shrinks the estimates by a few percent.",
        )
    both, _, acceleration = _tone(1, 4, 0.5, 100)
    time = 0.1 * np.arange(100)[:, None]

    def evaluate(square: Array) -> tuple[Array, Array]:
        phase = np.sqrt(square) * time
        slope = phase * np.sin(phase) / 2 - np.cos(phase)
        return acceleration + square * np.cos(phase), slope[:, None]

    alone = fit_nonlinear(evaluate, both.parameters[:1], tolerance=1e-6).parameters.std()
    spread = both.parameters[0].std()
    yield Finding(
        "Tone from acceleration alone",
        "worse than with both signals",
        f"spread {alone:.3f} against {spread:.3f}",
        "not-reproduced" if alone < spread else "reproduced",
        "A direct fit with known amplitude, started from the two-signal estimate.",
    )


def _locate(count: int, degrees: float) -> tuple[Fit, Fit]:
    """Locate an emitter at the origin by phasors and by angles, from the same noisy readings."""
    random = np.random.default_rng(0)
    bearing = random.uniform(-np.pi, np.pi, (count, _RUNS))
    direction = np.stack([np.cos(bearing), np.sin(bearing)], axis=1)
    receivers = -_TEN_MILES * np.sqrt(random.random((count, 1, _RUNS))) * direction
    sigma = np.radians(degrees)
    cosine, sine = (direction + sigma * random.normal(size=direction.shape)).swapaxes(0, 1)
    return (
        locate_by_phasors(receivers, cosine, sine, sigma),
        locate_by_angles(receivers, np.arctan2(sine, cosine), sigma),
    )


def _bearings(rms: Array, worst: Array) -> Iterator[Finding]:
    published = [21.179, 15.162, 13.580, 12.883, 11.640, 9.141]
    ratios = -20 * np.log10(np.radians([5, 10, 12, 13, 15, 20]))
    yield Finding.judged(
        "Signal-to-noise ratios of Table 6.1, dB",
        ", ".join(f"{each:.3f}" for each in published),
        ", ".join(f"{each:.3f}" for each in ratios),
        np.allclose(ratios, published, rtol=0, atol=0.01),
    )
    low, high = (np.sqrt(_locate(12, n)[0].covariance[1, 1]).mean() for n in (5, 20))
    yield Finding.judged(
        "Predicted error from 12 bearings at 5 and 20 degrees of noise",
        "over 300 m; over 1000 m",
        f"{low:.0f} m; {high:.0f} m",
        np.allclose([low, high], [312, 1092], rtol=0.08),
        "Receivers are placed uniformly by area, which the source leaves open.",
    )
    ratio = rms[:, 1] / rms[:, 0]
    yield Finding.judged(
        "Phasor / angle RMS error from 50 bearings at 5, 10, 12, 15 and 20 degrees",
        "equal to 10 degrees, then phasors are better",
        ", ".join(f"{phasor:.0f}/{angle:.0f}" for phasor, angle in rms) + " m",
        abs(ratio[0] - 1) < 0.05 and ratio[-1] > 1.5,
    )
    yield Finding(
        "Bias of the angle form at 20 degrees",
        "500 to 1000 m",
        f"{worst.mean():.0f} m",
        "not-reproduced" if abs(worst.mean()) < 500 else "reproduced",
        "The errors have heavy tails, and the source averages only 10 runs.",
    )


def _draw(rms: Array, figure: "Figure") -> None:
    axes = figure.subplots()
    axes.plot(_NOISE_DEGREES, rms, "o-", label=["phasors", "angles"])
    axes.set(xlabel="bearing noise (deg)", ylabel="RMS error along one axis (m)")
    axes.legend()
