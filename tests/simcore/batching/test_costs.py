"""Instances per run take over where they are faster, and the runs go on as if nothing happened."""

import numpy as np
import pytest

import simcore
from simcore.batching.components import BatchedEstimator

GAIN = np.array([0.3, 0.2])


class Sorting:
    """Starts to branch in many ways after 0.5 s."""

    def __init__(self, model, random):
        self.model, self.random, self.x = model, random, model.prior()[0]
        self.innovation, self.factor = None, 1.0

    def predict(self, step):
        self.x = self.model.transition(self.x, step)

    def update(self, reading):
        miss = self.model.residual(reading, self.model.measure(self.x, reading))[0]
        if reading.time < 0.1 and miss > 11:
            raise ValueError("far off")
        if reading.time > 0.5:
            self.factor = (0.6, 0.7, 0.8, 0.9, 1.0)[int(100 * miss) % 5] + self.random.random() / 9
        self.innovation = simcore.Innovation(reading.values * 0.0 + miss, np.eye(3))
        self.x[[0, 3]] += 1e-3 * self.factor * GAIN * np.tanh(miss)

    def estimate(self):
        return simcore.Estimate(self.x, np.eye(6), self.innovation)


class Ravelling(Sorting):
    """Depends on the order of a matrix in memory, which a rebuilt instance would not have."""

    def __init__(self, model, random):
        super().__init__(model, random)
        self.weights = np.array([[1.0, 2.0], [3.0, 4.0]]).T * 1.0

    def predict(self, step):
        super().predict(step)
        if step.time > 1.4:
            self.weights.ravel()[0] = 9.0
            self.x[4] += self.weights[0, 0]


class Stepping:
    needs, commands = ("east",), ("a_east",)

    def __init__(self):
        self.total = 0.0

    def command(self, estimate, reference, time):
        self.total += (0.1, 0.2, 0.3, 0.4)[int(estimate["east"] * 99) % 4]
        return {"a_east": self.total}


@pytest.fixture
def starts(monkeypatch):
    """Has an entry for each batched estimator that is built."""
    found, start = [], BatchedEstimator.__init__
    monkeypatch.setattr(
        BatchedEstimator, "__init__", lambda *a, **k: found.append(a[0]) or start(*a, **k)
    )
    return found


@pytest.mark.parametrize("settings", [{}, {"sensors.radar.latency": 0.1}], ids=["prompt", "late"])
def test_instances_take_over_in_flight(both_ways, starts, settings):
    batch = both_ways(duration=1.5, by_cost=True, estimator=Sorting, **settings)
    assert "one instance per run is faster for 12 runs" in batch.batching[0].obstacle
    assert "too many different ways" in batch.batching[0].obstacle
    assert starts[0]._lifted is not None


def test_the_flight_starts_again_if_the_state_does_not_tell_all(both_ways, starts):
    (flown,) = both_ways(duration=1.5, by_cost=True, estimator=Ravelling).batching
    assert "one instance per run is faster" in flown.obstacle
    assert starts[0]._lifted is None


@pytest.mark.parametrize(("runs", "batched"), [(8, False), (400, True)])
def test_the_same_controller_is_batched_only_in_a_large_batch(both_ways, runs, batched):
    controller = {"kind": Stepping, "rate": 20}
    (flown,) = both_ways(runs=runs, duration=1.5, by_cost=True, controller=controller).batching
    assert flown.batched is batched


def test_a_simulation_shows_the_instance_that_took_over():
    simulation = simcore.Simulation("path-following", estimator=Sorting, runs=8)
    simulation.advance(2.0)
    assert type(simulation.estimator) is Sorting
