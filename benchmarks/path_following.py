"""The `path-following` loop in simcore, and written plainly with its peers.

    python benchmarks/path_following.py

Times are CPU microseconds per run and step on one core, the best of three, with compilation left
out. Every loop computes the tracking and estimation errors and NEES, and prints their means.
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[variable] = "1"
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import importlib.util
import time
from functools import cache, partial

import numpy as np
from filterpy import kalman
from scipy.linalg import solve_discrete_are

import simcore

DT, STEPS, SETTLED = 0.05, 401, 100
F = np.eye(6) + DT * np.eye(6, k=3)
B = np.kron([[DT**2 / 2], [DT]], np.eye(3))
Q = 0.5 * np.kron([[DT**3 / 3, DT**2 / 2], [DT**2 / 2, DT]], np.eye(3))
ROOT_Q, SIGMA = np.linalg.cholesky(Q), np.array([5.0, 3e-3, 3e-3])
START, SPREAD = np.array([1200.0, 1500, 500, 0, 40, 3]), np.array([10.0, 10, 10, 2, 2, 2])
COST = solve_discrete_are(F, B, np.eye(6), np.eye(3))
GAIN = np.linalg.solve(np.eye(3) + B.T @ COST @ B, B.T @ COST @ F)
TIMES = DT * np.arange(STEPS)
COS, SIN, ONE = np.cos(0.2 * TIMES), np.sin(0.2 * TIMES), np.ones(STEPS)
PATH = np.array(
    [1000 + 200 * COS, 1500 + 200 * SIN, 500 + 3 * TIMES, -40 * SIN, 40 * COS, 3 * ONE]
).T
PUSH = np.array([-8 * COS, -8 * SIN, 0 * ONE]).T


def radar(x, xp=np):
    ground = xp.hypot(x[0], x[1])
    return xp.array([xp.hypot(ground, x[2]), xp.arctan2(x[0], x[1]), xp.arctan2(x[2], ground)])


def radar_slope(x, xp=np):
    east, north, up = x[0], x[1], x[2]
    flat = east * east + north * north
    full = flat + up * up
    ground, distance = xp.sqrt(flat), xp.sqrt(full)
    tilt = -up / (full * ground)
    return xp.array(
        [
            [east / distance, north / distance, up / distance, 0, 0, 0],
            [north / flat, -east / flat, 0, 0, 0, 0],
            [east * tilt, north * tilt, ground / full, 0, 0, 0],
        ]
    )


def with_filterpy(name, runs):
    scores = []
    for run in range(runs):
        rng = np.random.default_rng(run)
        if name == "ekf":
            peer = kalman.ExtendedKalmanFilter(6, 3, 3)
            peer.F, peer.B = F, B
            update = partial(peer.update, HJacobian=radar_slope, Hx=radar)
        else:
            points = kalman.MerweScaledSigmaPoints(6, 1.0, 2.0, 0.0)
            peer = kalman.UnscentedKalmanFilter(
                6, 3, DT, radar, lambda x, _, u: F @ x + B @ u, points
            )
            peer.sigmas_f, update = points.sigma_points(START, np.diag(SPREAD**2)), peer.update
        peer.x, peer.P, peer.Q, peer.R = START.copy(), np.diag(SPREAD**2), Q, np.diag(SIGMA**2)
        truth, totals = START + SPREAD * rng.standard_normal(6), np.zeros(3)
        for step in range(STEPS):
            update(radar(truth) + SIGMA * rng.standard_normal(3))
            command = PUSH[step] - GAIN @ (peer.x - PATH[step])
            if step >= SETTLED:
                miss, error = truth[:3] - PATH[step, :3], truth - peer.x
                totals += miss @ miss, error[:3] @ error[:3], error @ np.linalg.solve(peer.P, error)
            truth = F @ truth + B @ command + ROOT_Q @ rng.standard_normal(6)
            peer.predict(u=command)
        scores.append(totals / (STEPS - SETTLED))
    return summary(np.array(scores))


@cache
def compiled_jax():
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def step(carry, given):
        (truth, mean, covariance), (noise, path, push) = carry, given
        slope = radar_slope(mean, jnp)
        spread = slope @ covariance @ slope.T + np.diag(SIGMA**2)
        gain = jnp.linalg.solve(spread, slope @ covariance).T
        mean = mean + gain @ (radar(truth, jnp) + SIGMA * noise[:3] - radar(mean, jnp))
        keep = jnp.eye(6) - gain @ slope
        covariance = keep @ covariance @ keep.T + (gain * SIGMA**2) @ gain.T
        command = push - GAIN @ (mean - path)
        miss, error = truth[:3] - path[:3], truth - mean
        nees = error @ jnp.linalg.solve(covariance, error)
        truth = F @ truth + B @ command + ROOT_Q @ noise[3:]
        carry = truth, F @ mean + B @ command, F @ covariance @ F.T + Q
        return carry, jnp.array([miss @ miss, error[:3] @ error[:3], nees])

    def one(key):
        first, rest = jax.random.split(key)
        start = START + SPREAD * jax.random.normal(first, (6,)), START, np.diag(SPREAD**2)
        given = jax.random.normal(rest, (STEPS, 9)), PATH, PUSH
        return jax.lax.scan(step, start, given)[1][SETTLED:].mean(axis=0)

    flown = jax.jit(jax.vmap(one))
    return lambda runs: np.asarray(flown(jax.random.split(jax.random.key(0), runs)))


def with_jax(runs):
    return summary(compiled_jax()(runs))


def with_simcore(name, runs):
    metrics = simcore.run("path-following", estimator=name, runs=runs).metrics
    return [metrics[each].mean for each in ("tracking_rmse", "estimation_rmse", "anees")]


def summary(scores):
    return [*np.sqrt(scores[:, :2]).mean(axis=0), scores[:, 2].mean() / 6]


def measure(label, fly, runs, ours=None):
    fly(runs)
    times = []
    for _ in range(3):
        start = time.process_time()
        tracking, estimation, anees = fly(runs)
        times.append(1e6 * (time.process_time() - start) / (runs * STEPS))
    ratio = f"{min(times) / ours:7.1f}" if ours else " " * 7
    print(
        f"{label:14}{runs:6}{min(times):9.2f}{ratio}{tracking:10.2f}{estimation:12.2f}{anees:7.2f}"
    )
    return min(times)


if __name__ == "__main__":
    print("loop            runs  us/step  ratio  tracking  estimation  anees")
    ekf = measure("simcore ekf", partial(with_simcore, "ekf"), 1000)
    measure("FilterPy ekf", partial(with_filterpy, "ekf"), 20, ekf)
    if importlib.util.find_spec("jax"):
        measure("JAX ekf", with_jax, 1000, ekf)
    ukf = measure("simcore ukf", partial(with_simcore, "ukf"), 1000)
    measure("FilterPy ukf", partial(with_filterpy, "ukf"), 10, ukf)
    for count in (1, 10, 100):
        measure("simcore ekf", partial(with_simcore, "ekf"), count)
