"""A twin gives each run what numpy and Python give it, in value, type and error."""

import numpy as np
import pytest

from simcore.batching import looping

RULED = """
x + 1; 2 - x; A * x; A / x[:, None]; x ** 2; 2 ** x; x // 0.3; x % 0.7; -x; abs(A); x > 0
x + [1, 2, 3]; (x > 0) & (A[0] < 1); ~(x > 0); (x > 0) * 2; x[0] * x[1]; x[0] > x[1]
A @ P; A.T @ P.T; A @ x; x @ A; x @ x; np.eye(3) @ A.T; A.T @ np.tri(3); A.dot(x); np.dot(2, x)
A[:2, :1] @ P[:1]; np.array([A, P]) @ P; np.linalg.multi_dot([A, P, x]); np.inner(x, x)
np.outer(x, A[0]); np.cross(x, A[0]); np.kron(A, np.eye(2)); np.einsum("ij,j", A, x)
np.einsum("i,ij,ik->jk", x, A, P); np.trace(A); A[1]; A[:, 1]; A[::-1, 1:]; A[..., None]; A[-1, 0]
A[[0, 2]]; A[[0, 2], [1, 1]]; A[np.ix_([0, 2], [1])]; A[:, np.array([True, False, True])]
x[np.argmax(x)]; A[np.array([np.argmax(x), 0])]; A[:, np.array([np.argmin(x)])]
np.array([x[0], 1, 2.5]); np.array([[x[0], 0], [1, x[1]]]); np.array([x, x]); np.array(x[0])
np.asarray(x, dtype=float); x.astype(int); x.copy(); x.tolist(); x[:1].item(); list(A)
np.concatenate([x, [1.0], A[0]]); np.vstack([x, A]); np.hstack((x[0], x)); np.stack([x, x], axis=1)
np.block([[A, np.zeros((3, 1))], [x, 1]]); np.column_stack([x, A]); np.r_[x, 1, x[0]]; np.c_[x, A]
np.append(x, x[0]); np.delete(x, 1); np.roll(A, 1, axis=0); np.tile(x, (2, 1)); np.repeat(x, 2)
np.diag(x); np.diag(A); np.diag([x[0], 2]); np.triu(A); A.T.ravel(); A.flatten(); x.reshape(-1, 1)
np.atleast_2d(x); np.squeeze(x[:1]); np.split(x, [1]); np.full(2, x[0]); sl.block_diag(A, x[0], P)
A.sum(); A.sum(axis=0); np.mean([x, A[0]], axis=0); A.max(-1); np.std(x, ddof=1); np.median(x)
np.cumsum(A); np.sort(x); np.diff(x); (x > 0).any(); np.all(A < 2, axis=1); np.cov(A)
np.average(A, axis=0, weights=P[0] ** 2); np.linalg.norm(x); np.linalg.norm(A, axis=1)
np.linalg.norm(x, np.inf); np.allclose(x, 0, atol=1); np.isclose(x, 0, atol=1); np.round(x, 1)
np.where(x > 0, x, 0); np.clip(x, -0.5, None); x.clip(0, 1); np.maximum(x, 0); np.sign(x[0])
np.interp(x, [-1, 0, 1], [2, 0, 3]); np.nan_to_num(np.sqrt(x)); scipy.special.erf(x)
np.argsort(x); np.digitize(x, [-1, 0, 1]); np.count_nonzero(x > 0); np.array_equal(A, A.T)
np.linalg.solve(A, x); np.linalg.solve(A, P); np.linalg.solve(np.tri(3), x); np.linalg.inv(A)
np.linalg.det(A); np.linalg.slogdet(A); np.linalg.cholesky(P + np.triu(A, 1)); np.linalg.eigh(P)
np.linalg.svd(A); np.linalg.qr(A); np.linalg.pinv(A[:2]); np.linalg.lstsq(A[:, :2], x, rcond=None)
sl.solve(A, x); sl.solve(P + np.tril(A, -1), x, assume_a="pos"); sl.solve(A, P, assume_a="sym")
sl.inv(A); sl.det(A); sl.cholesky(P + np.tril(A, -1)); sl.cholesky(P, lower=True)
sl.cho_solve(sl.cho_factor(P), x); sl.cho_solve(sl.cho_factor(P, lower=True), A)
sl.solve_triangular(A, x); sl.solve_triangular(A, P, lower=True)
sl.solve_triangular(A, x, trans="T")
sl.solve_triangular(A, x, lower=True, trans=1); float(x[0]); int(3 * x[0]); round(x[0])
math.atan2(x[0], 1); math.hypot(*x); math.floor(x[0]); math.isnan(x[0]); math.exp(x[0]) // 0.5
max(0, x[0]); min(float(x[0]), 0.5, x[1]); max(x); max(0, x[0]) * 2; max(0, x[0]) / 2
sorted(x); sum(x); int(3 * x[0]) % 2; int(3 * x[0]) / 2; float(x[0]) < 0; max(0, x[0]) < 1
(float(x[0]) < 0) + True; np.array([max(0, x[0]), 1.0]); np.isscalar(x[0]); len(A); x[0].item()
sl.qr(A[:, :2]); sl.qr(A[:, :2], mode="economic"); sl.qr(A, mode="r"); scipy.special.logsumexp(x)
scipy.stats.norm(0, 2).logpdf(x); scipy.stats.chi2.sf(x[0], df=3); np.searchsorted(np.sort(x), A[0])
scipy.stats.multivariate_normal.logpdf(x, cov=P); scipy.stats.multivariate_normal.pdf(x, A[0], P)
Rotation.from_rotvec(x).as_matrix(); Rotation.from_euler("z", x[0]).inv().apply(A[0])
(Rotation.from_euler("ZYX", x) * Rotation.from_quat([*A[0], 1])).as_euler("xyz", degrees=True)
"""
OTHERS = """
sl.expm(A); sl.sqrtm(P); sl.lu_solve(sl.lu_factor(A), x); np.linalg.eigvals(A); np.unique(x)
scipy.stats.chi2.ppf(0.9, df=3); np.polyval([1, 2], x)
scipy.signal.place_poles(np.eye(2, k=1), np.eye(2)[:, 1:], [-1, -2]).gain_matrix
np.zeros_like(x); np.shape(A); x[x > 0]
np.flatnonzero(x > 0); A[np.argmax(x)]; x[: int(x[0] > 0)]; [1, 2][int(x[0] > 0)]; round(x[0], 1)
{True: 1, False: 2}[x[0] > 0]; list(range(int(abs(x[0])))); divmod(x[0], 0.3); 0.0 in x.round()
math.sqrt(x[0]); math.log(x[0], 2); math.fsum(v for v in x); 1 / int(x[0]); 1.0 / max(0, x[0])
float(x[0]) % max(0.0, x[1]); math.exp(900 * x[0]); 10.0 ** float(400 * x[0]); 2 ** int(2 * x[0])
np.array([2]) ** int(2 * x[0]); ~(float(x[0]) > 0); -(x > 0); np.array([max(0, x[0]), 1])
np.abs(max(0, x[0])); isinstance(max(0, x[0]), float); type(x[0]) is np.float64; bool(x)
isinstance(x, np.ndarray); isinstance(x[0], int | float); x.dtype == float; hasattr(x[0], "__len__")
x[3]; x[0, 0]; x[int(3 * x[0])]; x[x[0]]; A @ x[:2]; x + A[0, :2]; A.sum(axis=2); x.nothing
x.reshape(2, 2); float(x); np.linalg.cholesky(P - 2 * np.eye(3)); np.linalg.inv(np.round(A / 2))
np.linalg.solve(np.outer(x, x) * (x[0] > 0) * np.eye(3), x); sl.solve(A, np.sqrt(x)); x == None
np.apply_along_axis(lambda v: v[:2] * v[2], 0, A); (x + 1j).imag; np.add.reduce(x); max(A, key=sum)
"""
ENDLESS = ("svd", "pinv", "lstsq")  # LAPACK itself may loop for ever on an infinity
CHANGES = [
    "self.y = np.divide(1, x, out=np.full(3, 7.0), where=x > 0); np.sqrt(A, out=A, where=x > 0)",
    "y = x[:2]; np.exp(A[0], out=x, where=A[1] > 0); self.y = y",
    "y = x[:2]; x += 1; self.y = y",
    "y = x[0]; x[0] = 5; self.y = y",
    "y = x.copy(); x[0] = 1; z = x.copy(); x[1] = 2; self.y = x, y, z",
    "M = np.zeros((3, 3)); row = M[1]; T = M.T; row[:] = x; self.y = M, T",
    "M = np.zeros(4); v = M.reshape(2, 2)[::-1]; v[0] += x[:2]; self.y = M",
    "v = A.T.ravel(); v[0] = 1; w = A.ravel(); w[1] = 2; self.y = A, v",
    "v = A[[0, 1]]; v[0] = 1; d = np.diag(A); A[0, 0] = 7; self.y = A, v, d",
    "n = np.array([0, 0, 0]); n[0] = 3 * x[0]; n[1:] = 3 * x[1:]; self.y = n",
    "n = np.array([0, 0, 0]); n += x",
    "n = np.zeros(3, dtype=int); n[0] = np.sqrt(x[0]); self.y = n",
    "x += A",
    "x[:2] = A[0]",
    "x[0] = A[0, :1]; self.y = x",
    "x[1:] = x[:-1]; A += A.T; self.y = x, A",
    "x[x > 0] = 0; A[A[:, 0] > 0] = 1; P[P > 2] -= 2; self.y = x, A, P",
    "x[[0, 0, 1]] += 1; A[np.argmax(x), 0] = 9; self.y = x, A",
    "np.fill_diagonal(A, x); P.flat[::4] += 1; x.sort(); self.y = A, P, x",
    "np.add(x, 1, out=x); np.copyto(A, P); P.fill(x[0]); self.y = x, A, P",
    "y = np.asarray(x); y[0] = 1; z = np.array(x); z[1] = 2; self.y = x",
    "y = np.atleast_1d(x); y *= 2; z = np.ascontiguousarray(x); z += 1; self.y = x",
    "y = x[0]; y += 1; z = np.array(2.0); z += x[1]; self.y = x, y, z",
    "try:\n    self.y = math.sqrt(x[0])\nexcept ValueError:\n    self.y = None",
    "try:\n    self.y = np.linalg.cholesky(P - 1.2 * np.eye(3))\n"
    "except np.linalg.LinAlgError as error:\n    self.y = str(error)",
]


def listed(text):
    return [each for line in text.strip().splitlines() for each in line.split("; ")]


@pytest.mark.parametrize("expression", listed(RULED))
def test_a_common_expression_takes_one_pass_and_no_loop_over_runs(follow, monkeypatch, expression):
    form = looping._Arguments.form
    looped = []
    monkeypatch.setattr(looping._Arguments, "form", lambda *a: looped.append(1) or form(*a))
    assert follow(f"self.y = {expression}") == 1
    assert not looped


def spoil(x, a, p):
    x[0, 3], x[1, 4], x[:, 5], a[0, 1, 6], a[..., 7], p[..., 8] = np.nan, np.inf, 0, np.inf, 1, 0
    p[2, 0, 9] = np.nan


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "expression", [e for e in listed(RULED) if not any(n in e for n in ENDLESS)]
)
def test_nan_infinity_and_singular_matrices_touch_only_their_runs(follow, expression):
    follow(f"self.y = {expression}", spoil=spoil)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("program", [f"self.y = {each}" for each in listed(OTHERS)] + CHANGES)
def test_views_changes_in_place_integers_and_errors_are_numpys(follow, program):
    follow(program)


def test_views_and_second_names_outlast_branches(follow):
    start = "self.x = np.zeros(3); self.head = self.x[:2]; self.same = self.x; self.old = x"
    body = (
        "if x[0] > 0:\n    self.head += x[:2]\nelse:\n    self.same[2] -= 1\n    self.old = self.x"
    )
    assert follow(body, calls=5, start=start) > 1


def test_runs_with_states_of_other_forms_fly_apart_and_join_again(follow):
    body = (
        "self.n += 1\nif x[0] > 0 or self.n > 3:\n    self.recent.append(x)\n    self.mode = 'on'"
    )
    start = "self.n = 0; self.recent = deque(maxlen=2); self.mode = None"
    assert follow(body, calls=7, start=start) > 2
