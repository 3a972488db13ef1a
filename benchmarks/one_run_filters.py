"""Filters for one run, written as their textbooks give them, with no thought of batching."""

import math
from collections import deque

import numpy as np
from scipy.optimize import least_squares

import simcore


class OwnEquations:
    """For `path-following` alone: matrices filled in place, `math`, and a gate that returns."""

    def __init__(self, model):
        self.x, self.P = model.prior()
        self.R = np.diag([5.0, 3e-3, 3e-3]) ** 2
        self.outliers = 0

    def predict(self, step):
        dt = step.interval
        F, Q = np.eye(6), np.zeros((6, 6))
        for axis in range(3):
            speed = axis + 3
            F[axis, speed] = dt
            Q[axis, axis] = 0.5 * dt**3 / 3
            Q[axis, speed] = Q[speed, axis] = 0.5 * dt**2 / 2
            Q[speed, speed] = 0.5 * dt
        self.x = F @ self.x
        self.x[:3] += step.command * dt**2 / 2
        self.x[3:] += step.command * dt
        self.P = F @ self.P @ F.T + Q

    def update(self, reading):
        e, n, u = self.x[:3]
        flat = math.hypot(e, n)
        distance = math.sqrt(flat**2 + u**2)
        y = reading.values - np.array([distance, math.atan2(e, n), math.atan2(u, flat)])
        y[1] = (y[1] + math.pi) % math.tau - math.pi
        tilt = -u / (distance**2 * flat)
        H = np.zeros((3, 6))
        H[0, :3] = self.x[:3] / distance
        H[1, :2] = n / flat**2, -e / flat**2
        H[2, :3] = e * tilt, n * tilt, flat / distance**2
        weight = np.linalg.inv(H @ self.P @ H.T + self.R)
        if float(y @ weight @ y) > 11.3:
            self.outliers += 1
            return
        K = self.P @ H.T @ weight
        self.x = self.x + K @ y
        self.P = (np.eye(6) - K @ H) @ self.P

    def estimate(self):
        return simcore.Estimate(self.x, self.P)


class Adaptive:
    """Scales its process noise by the recent innovations, and passes over outliers."""

    def __init__(self, model, window: int = 10):
        self.model, self.scale = model, 1.0
        self.x, self.P = model.prior()
        self.recent = deque(maxlen=window)

    def predict(self, step):
        F = self.model.transition_jacobian(self.x, step)
        Q = self.model.process_noise(self.x, step)
        self.x = self.model.transition(self.x, step)
        self.P = F @ self.P @ F.T + self.scale * Q

    def update(self, reading):
        H = self.model.measurement_jacobian(self.x, reading)
        R = self.model.measurement_noise(reading)
        y = self.model.residual(reading, self.model.measure(self.x, reading))
        S = H @ self.P @ H.T + R
        nis = float(y @ np.linalg.solve(S, y)) / len(y)
        self.recent.append(nis)
        level = sum(self.recent) / len(self.recent)
        if level > 1.5:
            self.scale = min(1.2 * self.scale, 50.0)
        else:
            self.scale = max(0.9 * self.scale, 1.0)
        if nis > 5:
            return
        K = np.linalg.solve(S, H @ self.P).T
        keep = np.eye(len(self.x)) - K @ H
        self.x = self.model.add(self.x, K @ y)
        self.P = keep @ self.P @ keep.T + K @ R @ K.T

    def estimate(self):
        return simcore.Estimate(self.x, self.P)


class Screening(Adaptive):
    """Tests each channel by itself, and so takes up to 27 ways through one update."""

    def __init__(self, model, after: float = 0.0):
        super().__init__(model)
        self.after = after

    def update(self, reading):
        H = self.model.measurement_jacobian(self.x, reading)
        R = self.model.measurement_noise(reading).copy()
        y = self.model.residual(reading, self.model.measure(self.x, reading))
        for row, variance in enumerate(np.diag(H @ self.P @ H.T + R)):
            size = abs(y[row]) / math.sqrt(variance) if reading.time >= self.after else 0.0
            if size > 2.0:
                R[row, row] *= 9.0
            elif size > 1.0:
                R[row, row] *= size
        K = np.linalg.solve(H @ self.P @ H.T + R, H @ self.P).T
        self.x = self.model.add(self.x, K @ y)
        self.P = (np.eye(len(self.x)) - K @ H) @ self.P


class LateScreening(Screening):
    """Starts to branch only half way through `path-following`."""

    def __init__(self, model):
        super().__init__(model, after=10.0)


class Unscented:
    """The scaled unscented filter, with a loop over its sigma points."""

    def __init__(self, model, alpha: float = 0.5, beta: float = 2.0):
        self.model = model
        self.x, self.P = model.prior()
        n = len(self.x)
        self.spread = alpha**2 * n
        self.Wm = np.full(2 * n + 1, 0.5 / self.spread)
        self.Wm[0] = 1 - n / self.spread
        self.Wc = self.Wm.copy()
        self.Wc[0] += 1 - alpha**2 + beta

    def sigma_points(self):
        root = np.linalg.cholesky(self.spread * self.P)
        points = [self.x]
        for column in root.T:
            points += [self.x + column, self.x - column]
        return np.array(points)

    def predict(self, step):
        moved = np.array([self.model.transition(point, step) for point in self.sigma_points()])
        self.P = self.model.process_noise(self.x, step)
        self.x = self.Wm @ moved
        for weight, point in zip(self.Wc, moved, strict=True):
            self.P += weight * np.outer(point - self.x, point - self.x)

    def update(self, reading):
        points = self.sigma_points()
        seen = np.array([self.model.measure(point, reading) for point in points])
        expected = self.Wm @ seen
        S = self.model.measurement_noise(reading)
        cross = np.zeros((len(self.x), len(expected)))
        for i, weight in enumerate(self.Wc):
            miss = seen[i] - expected
            S += weight * np.outer(miss, miss)
            cross += weight * np.outer(points[i] - self.x, miss)
        K = cross @ np.linalg.inv(S)
        self.x = self.x + K @ self.model.residual(reading, expected)
        self.P = self.P - K @ S @ K.T

    def estimate(self):
        return simcore.Estimate(self.x, self.P)


class Optimising(Adaptive):
    """Finds each correction with one of scipy's optimisers, which batching cannot follow."""

    def update(self, reading):
        root = np.linalg.cholesky(self.P)
        R = self.model.measurement_noise(reading)

        def misfit(shift):
            seen = self.model.measure(self.x + root @ shift, reading)
            return np.r_[shift, self.model.residual(reading, seen) / np.sqrt(np.diag(R))]

        fit = least_squares(misfit, np.zeros(len(self.x)), method="lm", xtol=1e-3, ftol=1e-3)
        self.x = self.x + root @ fit.x
        self.P = root @ np.linalg.solve(fit.jac.T @ fit.jac, root.T)
