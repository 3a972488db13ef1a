"""Traces of code in many styles, against that code itself and against differences of it."""

import bisect
import contextlib
import functools
import math
import random
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from numpy import cos, zeros
from scipy import interpolate, special
from scipy.spatial.transform import Rotation

from plants.atmosphere import standard_air
from simcore.compiling.machine_code import program_of
from simcore.compiling.obstacles import Untraceable
from simcore.compiling.tracing import trace
from simcore.toolkit.algebra import apply
from simcore.toolkit.arrays import Array
from simcore.toolkit.kernels import dense
from simcore.toolkit.rotations import add_turning, in_body_axes, in_turned_axes, wrap

KNOTS, HEIGHTS = np.array([-1.5, -0.4, 0.1, 0.9, 1.6]), np.array([2.0, -1.0, 0.5, 3.0, 1.0])
MATRIX = np.array([[4.0, 1.0, 0.0], [1.0, 3.0, -1.0], [0.0, -1.0, 5.0]])
GRID = np.outer(HEIGHTS, KNOTS**2)
SETTINGS = {"gains": [0.5, 2.0], "limit": 0.7}
SPLINE = interpolate.CubicSpline(KNOTS, HEIGHTS)
PCHIP = interpolate.PchipInterpolator(KNOTS, GRID[:, :2])
LINES = interpolate.interp1d(KNOTS, HEIGHTS, bounds_error=False, fill_value=(7.0, 8.0))
CUBIC = interpolate.interp1d(KNOTS, HEIGHTS, kind="cubic", fill_value="extrapolate")
STAIRS = interpolate.interp1d(KNOTS, HEIGHTS, kind="previous", bounds_error=False, fill_value=1.0)
SMOOTH = interpolate.UnivariateSpline(KNOTS, HEIGHTS, s=0, k=2, ext=3)
HUMP = interpolate.UnivariateSpline(KNOTS, HEIGHTS, s=0, ext="zeros")
SURFACE = interpolate.RegularGridInterpolator(
    (KNOTS, KNOTS), GRID, bounds_error=False, fill_value=None
)
SHEET = interpolate.RectBivariateSpline(KNOTS, KNOTS, GRID, kx=3, ky=1)
MOUNT = Rotation.from_rotvec([0.1, -0.4, 0.3])
POLYNOMIAL = np.polynomial.Polynomial.fit(KNOTS, HEIGHTS, 2)


class Force(NamedTuple):
    along: float
    across: float

    @property
    def size(self):
        return np.hypot(self.along, self.across)


@dataclass(frozen=True)
class Pair:
    first: float
    second: float

    def __add__(self, other):
        return Pair(self.first + other.first, np.maximum(self.second, other.second))


class Spring:
    stiffness = 3.0

    def force(self, x):
        return -self.stiffness * x

    @staticmethod
    def limited(x):
        return np.clip(x, -1.0, 1.0)


class HardSpring(Spring):
    @functools.cached_property
    def hardening(self):
        return 0.1 * self.stiffness

    def __call__(self, x):
        return self.limited(super().force(x) - self.hardening * x**3)


SPRING = HardSpring()


@functools.cache
def inverse():
    return np.linalg.inv(MATRIX)


def stages(x, t):
    if t < 0.5:
        thrust = 3.0
    elif t <= 1.5:
        thrust = 3.0 * math.exp(0.5 - t)
    else:
        return -x
    return thrust * x


def pulses(x, t):
    total = 0.0
    for start in np.arange(0.0, 3.0, 0.1):
        if start <= t < start + 0.05:
            total += start
    return x + total


def filled(x, t):
    rate = zeros((3, x.shape[1]))
    rate[0] = cos(x[1])
    view = rate[1:]
    view += x[:2] ** 2
    rate[2, :] *= t
    return rate


def masked(x, t):
    density, low = np.empty_like(x[0]), x[0] < 0.2
    density[low] = np.exp(-x[0, low])
    density[~low] = 1.0 / x[0][~low]
    capped = x[1].copy()
    capped[capped > 1.0] = 1.0
    return np.array([density, capped])


def column_by_column(x, t):
    rate = np.zeros_like(x)
    for column in range(x.shape[1]):
        a, b, c = x[:, column]
        rate[:, column] = [math.atan2(a, b), max(a, c, 0.0), float(a if b > c else -a)]
    return rate


def kepler(x, t):
    anomaly = x[0].copy()
    while np.any((miss := anomaly - 0.3 * np.sin(anomaly) - x[0]) ** 2 > 1e-28):
        anomaly -= miss / (1.0 - 0.3 * np.cos(anomaly))
    return anomaly[None]


def by_hand(x, t):
    cell = np.clip(np.searchsorted(KNOTS, x[:2]) - 1, 0, len(KNOTS) - 2)
    share = (x[:2] - KNOTS[cell]) / (KNOTS[cell + 1] - KNOTS[cell])
    return np.array([GRID[cell[0], cell[1]] * share[0], GRID[:, cell[1]].sum(axis=0) * share[1]])


def mass_matrix(x, t):
    matrix = np.zeros((x.shape[1], 2, 2))
    matrix[:, 0, 0], matrix[:, 1, 1] = np.sin(x[0]), 0.1
    matrix[:, 0, 1] = matrix[:, 1, 0] = 2.0 + np.cos(x[1])
    solved = np.linalg.solve(matrix, x[:2].T[..., None])[..., 0].T
    return np.vstack([solved, np.linalg.det(matrix), np.linalg.inv(matrix)[:, 0, 1]])


def imports_inside(x, t):
    from math import pi

    import numpy

    with numpy.errstate(all="ignore"):
        return numpy.divide(pi, x, out=numpy.zeros_like(x), where=x > 0)


def scipys_rotations(x, t):
    def about(axes: str, angles: Array | float) -> tuple[Rotation, Rotation]:
        return Rotation.from_euler(axes, angles), Rotation.from_euler(axes.upper(), angles)

    fixed, moving = about("zyx", x.T)
    turn = Rotation.from_quat(np.vstack([x, x[0] + t]).T, scalar_first=True) * MOUNT.inv()
    turned = (fixed * turn).apply(x.T, inverse=True) + Rotation.from_rotvec(x.T).apply([0, 0, 1])
    return np.vstack([turned.T, moving.as_matrix()[:, 0].T])


def throttled(force, t):
    if t < 1.0:
        force *= 0.5
        return force
    return force[::-1]


def after(t, start, value):
    return value if t > start else 0.0


def counted(x, t):
    return ((x[:1] > 0).sum(axis=0) + (x[1:2] > 0).sum(axis=0) + (x > -1).prod(axis=0)) * x


STYLES = {
    "a helper returns its changed argument": lambda x, t: throttled(2.0 * x, t),
    "a helper joins at one call only": lambda x, t: x * after(t, 1.0, 5.0) + after(t, 2.0, x),
    "counts of one row": counted,
    "a key made of a count": lambda x, t: x * {"stage 1": 2.0}.get(f"stage {int(t)}", 3.0),
    "a spline that is zero outside": lambda x, t: np.where(HUMP(x) < 0.3, x, 2.0 * x),
    "stages": stages,
    "pulses": pulses,
    "filled": filled,
    "masked": masked,
    "column by column": column_by_column,
    "iteration": kepler,
    "table by hand": by_hand,
    "mass matrix": mass_matrix,
    "imports inside": imports_inside,
    "products": lambda x, t: MATRIX @ x + np.einsum("ij,jc->ic", MATRIX, x) * MATRIX.T.dot(x),
    "stacked product": lambda x, t: apply(x[:, None] * x, x),
    "cross": lambda x, t: np.cross(x.T, (inverse() @ x).T).T / np.linalg.norm(x, axis=0),
    "constant solve": lambda x, t: np.linalg.solve(MATRIX, x),
    "reductions": lambda x, t: np.stack([x.sum(0), np.max(x, axis=0), x.mean(0), x.prod(axis=0)]),
    "running sum": lambda x, t: np.diff(np.cumsum(x * x, axis=0), axis=0),
    "truths": lambda x, t: x * ((x > 0) + (x > -1)) + (x > 0).sum(0) + (~(x > 1)).astype(float),
    "select": lambda x, t: np.select([x < -1, (x < 1) & (t > 1)], [x * x, np.sign(x)], 2.0),
    "piecewise": lambda x, t: np.piecewise(x, [x < 0, x > 1], [np.sin, 2.0, lambda y: y**3]),
    "remainders": lambda x, t: x % 0.7 + x // -0.3 + np.fmod(x, 0.4) + np.ceil(x) + np.round(x, 1),
    "circle": lambda x, t: np.arcsin(x / 9) + np.arccos(x / 8) * np.arctan(x) + np.tan(x / 4),
    "hyperbola": lambda x, t: np.sinh(x) * np.arcsinh(x) + np.arccosh(2 + x * x) / np.cosh(x),
    "sigmoids": lambda x, t: np.tanh(x) + np.arctanh(x / 9) + special.erf(x) * special.expit(x),
    "powers": lambda x, t: np.abs(x) ** 1.7 + 2.0**x + np.cbrt(x) + np.log10(x * x) + np.expm1(x),
    "signs": lambda x, t: np.copysign(x, x[::-1]) + np.heaviside(x, 0.5) + np.sinc(x),
    "interp": lambda x, t: np.interp(x, KNOTS, HEIGHTS) * np.interp(t, [1, 2], [3, 4], 0.0, 9.0),
    "periodic interp": lambda x, t: np.interp(3.0 * x, KNOTS, HEIGHTS, period=4.0),
    "polynomials": lambda x, t: np.polyval(HEIGHTS, x) + POLYNOMIAL(x) + np.poly1d(KNOTS)(t),
    "splines": lambda x, t: SPLINE(x) + SPLINE(t, 1) + PCHIP(x)[..., 1] + SMOOTH(x),
    "interp1d": lambda x, t: LINES(x) + CUBIC(x) * STAIRS(t),
    "grid": lambda x, t: np.array([SURFACE((x[0], x[1])), SURFACE(x[1:].T)]),
    "sheet": lambda x, t: np.array([SHEET.ev(x[0], x[1]), SHEET(x[2], t, grid=False)]),
    "derived spline": lambda x, t: (
        SPLINE.derivative()(x) + interpolate.CubicSpline(KNOTS, KNOTS)(x)
    ),
    "scipy's rotations": scipys_rotations,
    "list by time": lambda x, t: x * [1.0, 2.0, 4.0][int(t)] + bisect.bisect([1.0, 2.0], t),
    "settings": lambda x, t: np.minimum(sum(k * x for k in SETTINGS["gains"]), SETTINGS["limit"]),
    "objects": lambda x, t: SPRING(x) + Force(x, t).size + (Pair(x, x) + Pair(t, t)).second,
    "vectorised": lambda x, t: np.vectorize(lambda y: y if y > 0 else math.sin(y))(x),
    "joined": lambda x, t: np.r_[x[:1], np.tile(x[1], (2, 1)), np.full((1, x.shape[1]), t)],
    "rotations": lambda x, t: in_body_axes(x / 2, in_turned_axes(x, x[::-1])) + wrap(4.0 * x),
    "turning": lambda x, t: add_turning(x / 3, x[::-1] / 9, 0),
    "atmosphere": lambda x, t: np.log(standard_air(dense(4e4 + 2e4 * x[0]))),
}


def traced(function):
    return trace(lambda own, x, t: own(x, t), function, rows=3, shared=1)


@pytest.mark.parametrize("style", STYLES)
def test_compiled_code_gives_the_values_and_slopes_of_its_python(style):
    function, points = STYLES[style], np.random.default_rng(1).uniform(-2.0, 2.0, (3, 20))
    program = program_of(traced(function).tape)
    for moment in (0.31, 1.5, 2.77):
        values = np.vstack([points, np.full(20, moment)])
        steps = 1e-6 * np.eye(3)[:, :, None]
        slopes = [function(points + h, moment) - function(points - h, moment) for h in steps]
        exact, failed = program.jacobian((0, 1, 2))(values)
        assert program(values)[0] == pytest.approx(function(points, moment), rel=1e-11, abs=1e-12)
        assert failed is None
        assert exact == pytest.approx(np.stack(slopes, axis=1) / 2e-6, rel=1e-5, abs=1e-6)


def test_entries_that_are_zero_everywhere_are_known():
    jacobian = program_of(traced(lambda x, t: MATRIX @ np.sin(x)).tape).jacobian((0, 1, 2))
    assert (jacobian.rows.tolist(), jacobian.columns.tolist()) == tuple(
        each.tolist() for each in np.nonzero(MATRIX)
    )


@pytest.mark.parametrize(
    "function",
    [
        lambda x, t: np.where(x != 0.0, np.sin(x), 0.0),
        lambda x, t: np.maximum(x, 0.0),
        lambda x, t: np.where(np.linalg.norm(x, axis=0) > 1e-9, x, 0.0),
    ],
)
def test_a_branch_taken_at_a_single_point_gives_no_slope(function):
    values = np.array([[0.0, 1.0]] * 4)
    _, failed = program_of(traced(function).tape).jacobian((0, 1, 2))(values)
    assert failed.tolist() == [True, False]


def test_an_add_that_divides_by_the_size_of_its_change_gives_no_slope():
    def add(rows):
        size = np.linalg.norm(rows[3:], axis=0)
        return rows[:3] + np.where(size > 0.0, rows[3:] / size, 0.0) * np.sin(size)

    operator = program_of(trace(lambda own, x: own(x), add, rows=6, shared=0).tape)
    jacobian = program_of(traced(lambda x, t: x * x).tape).jacobian((0, 1, 2), operator)
    assert jacobian(np.ones((4, 1)))[1].all()


def test_a_way_that_raises_gives_nan():
    def picky(x, t):
        if (x < 0.0).any():
            raise ValueError(f"negative at {t:.1f} s")
        return x

    results, finite = program_of(traced(picky).tape)(np.array([[1.0, -1.0]] * 4))
    assert not finite
    assert results[0] == pytest.approx([1.0, np.nan], nan_ok=True)


def test_a_way_that_is_left_to_python_gives_no_slope():
    def late(x, t):
        return x * t.as_integer_ratio()[1] if t > 0.0 else x

    _, failed = program_of(traced(late).tape).jacobian((0, 1, 2))(np.array([[1.0, -1.0]] * 4))
    assert failed.tolist() == [True, False]


CALLS, BUFFER, GENERATOR, COUNT = [], np.zeros((3, 1)), np.random.default_rng(0), 0
TERRAIN = np.broadcast_to(1.0, (2000, 2000))


def counts(x, t):
    global COUNT
    COUNT += 1
    return x


def remembers(x, t):
    SPRING.stiffness = t
    return x


def hides(x, t):
    try:
        return x * random.random()
    finally:
        return x  # noqa: B012, SIM107


def scheduled(x, t):
    try:
        return x * list(range(100))[int(10.0 * t)]
    except IndexError:
        return 0.0 * x


def rooted(x, t):
    try:
        root = math.sqrt(t)
    except:  # noqa: E722
        root = 0.0
    return x * (root < 1.0)


def suppressing(x, t):
    with contextlib.suppress(ValueError):
        x = x * (math.sqrt(t) < 1.0)
    return x


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (counts, "assigns a global"),
        (remembers, r"test_tracing.py, line \d+, `SPRING.stiffness = t`: it assigns `stiffness`"),
        (hides, "random numbers"),
        (scheduled, r"`scheduled` catches an exception \(test_tracing.py, line \d+"),
        (rooted, "catches an exception"),
        (suppressing, "`suppress` is not traced"),
        (lambda x, t: x * ((np.sin(t) > 0) + (np.cos(t) > 0)), "two truth values"),
        (lambda x, t: x * TERRAIN[0, 0], "array of more than"),
        (lambda x, t: CALLS.append(t) or x, "changes a list"),
        (lambda x, t: np.add(x, 1.0, out=BUFFER), "outlasts the call"),
        (lambda x, t: x + GENERATOR.normal(), "random numbers"),
        (lambda x, t: x + np.random.default_rng().normal(), "random numbers"),
        (lambda x, t: x + np.random.randn(), "random numbers"),  # noqa: NPY002
        (lambda x, t: x * time.time(), "`time` is not traced"),
        (lambda x, t: print(t) or x, "`print` is not traced"),
        (lambda x, t: breakpoint() or x, "`breakpoint` is not traced"),
        (lambda x, t: x * {1.0: 2.0}.get(t, 3.0), "used as a key"),
        (lambda x, t: x.astype(np.float32), "float32"),
        (lambda x, t: special.j0(x), "`j0` is not traced"),
    ],
)
def test_what_a_graph_cannot_hold_is_refused_and_changes_nothing(function, reason):
    with pytest.raises(Untraceable, match=reason):
        traced(function)
    assert (COUNT, CALLS, SPRING.stiffness, BUFFER.any()) == (0, [], 3.0, False)


@pytest.mark.parametrize(
    "edit",
    [
        lambda patch, table, gains: patch.setattr(Spring, "stiffness", 4.0),
        lambda patch, table, gains: patch.setattr(SPRING, "stiffness", 4.0, raising=False),
        lambda patch, table, gains: patch.setattr(Spring, "force", lambda self, x: x),
        lambda patch, table, gains: patch.setitem(SETTINGS, "limit", 0.8),
        lambda patch, table, gains: patch.setitem(globals(), "KNOTS", KNOTS + 0.1),
        lambda patch, table, gains: table.__setitem__(2, 9.0),
        lambda patch, table, gains: gains.append(2.0),
    ],
)
def test_an_edit_trips_the_guard_and_gives_another_tape(edit, monkeypatch):
    table, gains = HEIGHTS.copy(), [1.0]

    def function(x, t):
        return SPRING.force(np.interp(x, KNOTS, table)) * sum(gains) + SETTINGS["limit"]

    before = traced(function)
    assert before.guard.holds()
    assert traced(function).tape == before.tape
    edit(monkeypatch, table, gains)
    assert not before.guard.holds()
    assert traced(function).tape != before.tape
