"""An extended Kalman filter for one run, in plain numpy.

simcore run radar-tracking --plugin my_filter.py --estimator my-filter
"""

import numpy as np

import simcore


class MyFilter:
    def __init__(self, model, inflation: float = 1.0):
        self.model, self.inflation = model, inflation
        self.mean, self.covariance = model.prior()

    def predict(self, step):
        transition = self.model.transition_jacobian(self.mean, step)
        noise = self.inflation * self.model.process_noise(self.mean, step)
        self.mean = self.model.transition(self.mean, step)
        self.covariance = transition @ self.covariance @ transition.T + noise

    def update(self, reading):
        slope = self.model.measurement_jacobian(self.mean, reading)
        noise = self.model.measurement_noise(reading)
        residual = self.model.residual(reading, self.model.measure(self.mean, reading))
        spread = slope @ self.covariance @ slope.T + noise
        gain = np.linalg.solve(spread, slope @ self.covariance).T
        keep = np.eye(len(self.mean)) - gain @ slope
        self.mean = self.model.add(self.mean, gain @ residual)
        self.covariance = keep @ self.covariance @ keep.T + gain @ noise @ gain.T

    def estimate(self):
        return simcore.Estimate(self.mean, self.covariance)


if __name__ == "__main__":
    result = simcore.run("path-following", estimator=MyFilter, runs=5)
    print(result.metrics["tracking_rmse"])
