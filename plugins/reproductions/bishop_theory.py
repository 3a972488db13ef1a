"""Bishop (1990): the gains, the transformation and the stability bounds, without sampling."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from estimators.geometric import gains
from estimators.geometric.normal_form import NormalForm, rough_velocity_error, stability
from simcore.arrays import Array
from simcore.contracts.reproduction import Finding, Reproduction, listed
from simcore.numerics.turns import GRAVITY, body_axes, turn_slope, turn_step

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DECAY = 5.0
TRUTH = np.array([-3800, -3700, 1000, 300, 0, 0, 0, 2 * GRAVITY, 0, 0, 0, 0])
"""Equation 8.1."""
STRESS = np.array([-4400, -3690, 1030, 275, 0, -1, 0, GRAVITY, 0, 0, 0, 0])
"""Equation 8.6."""
_TIMES = np.linspace(0.0, 20.0, 201)


def reproduce(data: Path | None = None) -> Reproduction:
    errors = _continuous_stress()
    findings = [*_design(), *_geometry(), *_bounds(errors)]
    return Reproduction(findings, {"continuous stress start": partial(_draw, errors)})


def continuous_gain(state: Array) -> Array:
    """Return the published gain at one state, (12, 3), with the jerk's rows in body axes."""
    factors = gains.continuous_gains(gains.PUBLISHED)[:, :, None, None]
    gain = gains.geometric_gain(factors, gains.coupling(state[:, None]), np.eye(3)[:, :, None])
    return np.vstack([gain[:9, :, 0], body_axes(state[:, None])[:, :, 0].T @ gain[9:, :, 0]])


def _design() -> Iterator[Finding]:
    closed = gains.chain(DECAY, gains.PUBLISHED)
    yield Finding.near("Characteristic polynomial", np.poly(closed), [1, 6.6, 9.6, 8.5, 2.5], 0.002)
    poles = np.sort_complex(np.linalg.eigvals(closed))
    yield Finding.near(
        "Poles: real, complex pair (real, imaginary), real",
        [poles[0].real, poles[2].real, poles[2].imag, poles[3].real],
        [-5, -0.5664, 0.866, -0.4672],
        2e-4,
    )
    lyapunov = gains.lyapunov_matrix(DECAY, gains.PUBLISHED)
    printed = [1.265, -0.5, -1.447, -0.259, 1.447, -0.5, -0.152, 5.228, 1.015, 0.303]
    yield Finding.near(
        "Lyapunov matrix P0, upper rows", lyapunov[np.triu_indices(4)], printed, 1e-3
    )
    size = float(np.linalg.norm(lyapunov, 2))
    yield Finding.near("Norm of P0", size, 5.9, 0.05)
    divisor = 300.0 / rough_velocity_error(TRUTH, size)
    yield Finding.near("Divisor of the speed in (8.5)", divisor, 12.8, 0.02 * 12.8)
    kalman = gains.kalman_gains(DECAY, 10.0, 1.0)
    check = [1.7127, 1.4667, 0.6313, 0.0057]
    yield Finding.near("Kalman gain before tuning", kalman, check, 1e-3, published="near (8.3)")
    best = gains.lyapunov_gains(DECAY, 5.0)
    least = np.linalg.norm(gains.lyapunov_matrix(DECAY, best), 2)
    yield Finding.judged(
        "Gains that minimise the norm of P0",
        None,
        f"{listed(best)}, with a norm of {least:.3g}",
        least < size,
        "The source sets no limit on the gains, so no minimum exists. The limit of 5 is ours.",
    )


def _geometry() -> Iterator[Finding]:
    form = NormalForm(TRUTH, DECAY)
    z = form.origin + np.linspace(-9.0, 9.0, 12)
    back = form.similarity(z)
    determinants = np.abs([np.linalg.det(form.observability(z)), np.linalg.det(back)])
    yield Finding.near(
        "Determinants of the observability matrix and of Q", determinants, [1, 1], 1e-9
    )
    closed = form.linearised(z) - form.gain(z, gains.PUBLISHED) @ np.eye(3, 12)
    wanted = np.kron(gains.chain(DECAY, gains.PUBLISHED), np.eye(3))
    miss = np.abs(closed @ back - back @ wanted).max()
    yield Finding.judged(
        "Error dynamics similar to the constant chains",
        "exactly",
        "within 1e-9" if miss < 1e-9 else f"off by {miss:.1g}",
        miss < 1e-9,
        "With the sign of the decay corrected in theorem 5.2.",
    )
    start = TRUTH + np.array([0, 0, 0, 0, 20, 50, 3, 0, 12, 0, 0, 0])
    normal = np.cross(start[3:6], start[6:9])
    moved = turn_step(start[:, None], 10.0, DECAY)[:3, 0] - start[:3]
    off = abs(moved @ normal) / np.linalg.norm(normal)
    shown = "within 1e-6 m" if off < 1e-6 else f"off by {off:.1g} m"
    yield Finding.judged(
        "A climbing turn stays in its plane for 10 s", "exactly", shown, off < 1e-6
    )
    end = turn_step(TRUTH[:, None], 30.0, DECAY)[:3, 0]
    yield Finding.near(
        "Position after 30 s, m", end, [443.728, 2635.435, 1000], 0.01, published=None
    )
    entries = continuous_gain(TRUTH)[[0, 3, 6], 1]
    check = [-0.06537, -0.1046, -0.1046]
    yield Finding.near("Gains from north to east at (8.1)", entries, check, 1e-4, published=None)


def _bounds(errors: Array) -> Iterator[Finding]:
    found = stability(TRUTH, gains.PUBLISHED, DECAY)
    sizes = [found.norm, found.least]
    yield Finding.near("Norm and least eigenvalue of Q", sizes, [1.033, 0.937], 0.005, "about 1")
    yield Finding.disputed(
        "Rate of change of Q",
        "negligible",
        f"{found.rate:.4f}, which lowers the least eigenvalue to {found.least_while_turning:.3f}",
        2 * found.norm * found.lyapunov_norm * found.rate < 0.1 * found.least,
        f"It takes most of the margin of (6.4a); (6.4b) allows {found.velocity_error:.0f} m/s.",
    )
    yield Finding.near(
        "Stress start in continuous time: position error at 5, 10, 15 and 20 s, m",
        errors[0, 50::50],
        check := np.array([44.0, 2.49, 0.204, 0.011]),
        0.05 * check,
        "converges",
    )
    allowed = rough_velocity_error(STRESS, found.lyapunov_norm)
    yield Finding.disputed(
        "The stress start lies within the guarantee (8.5)",
        "yes",
        f"{errors[1, 0]:.1f} m/s off against {allowed:.1f} allowed; later {errors[1].max():.0f}",
        errors[1].max() <= allowed,
        "The filter converges, but theorem 6.1 does not prove it.",
    )
    yield Finding.disputed(
        "Bound (8.8) on the mean squared error",
        "1.75",
        f"{mean_square_bound() / 2:.2f} as printed, {mean_square_bound():.1f} corrected",
        abs(mean_square_bound() / 2 - 1.75) < 0.2,
        "The printed factor of one half is wrong, since the Hessian of V is 2 P.",
    )


def mean_square_bound() -> float:
    """Return tr[(K K' R + noise) P0] for three axes, with R = 1 and a jerk density of 10."""
    drive = np.outer(gains.PUBLISHED, gains.PUBLISHED) + np.diag([0, 0, 0, 10.0])
    return 3.0 * float(np.trace(drive @ gains.lyapunov_matrix(DECAY, gains.PUBLISHED)))


def _continuous_stress() -> Array:
    """Return the errors in position and velocity over time, without noise or sampling."""
    from scipy.integrate import solve_ivp

    def slope(time: float, both: Array) -> Array:
        pair = both.reshape(12, 2)
        rates = turn_slope(pair, DECAY)
        rates[:, 1] += continuous_gain(pair[:, 1]) @ (pair[:3, 0] - pair[:3, 1])
        return rates.ravel()

    start = np.stack([TRUTH, STRESS], axis=1).ravel()
    path = solve_ivp(slope, (0, _TIMES[-1]), start, t_eval=_TIMES, rtol=1e-9, atol=1e-9).y
    return np.linalg.norm((path[1:12:2] - path[0:12:2]).reshape(2, 3, -1), axis=1)  # type: ignore[no-any-return]


def _draw(errors: Array, figure: "Figure") -> None:
    axes = figure.subplots()
    axes.semilogy(_TIMES, errors.T, label=["position (m)", "velocity (m/s)"])
    axes.set(xlabel="time (s)", ylabel="estimation error")
    axes.legend()
