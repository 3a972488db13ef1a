"""Measure the studies on path-following: python benchmarks/studies.py gate|tune|scale|workers."""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import simcore

SCENARIO, METRIC, SEEDS = "path-following", "tracking_rmse", 200
ALONE = simcore.Execution(workers=1)


def gate() -> None:
    """Each trial has a baseline of its own. The regression is too small a process noise."""

    def mean(scale: float, runs: int) -> float:
        settings = {"model.noise_scale": scale}
        result = simcore.run(SCENARIO, runs=runs, seed=10**6, settings=settings, execution=ALONE)
        return result.metrics[METRIC].mean

    paired = mean(1.0, 2000)
    scale = brentq(lambda scale: mean(scale, 2000) / paired - 1.15, 0.1, 1.0, xtol=2e-3)
    known, trials = mean(1.0, 30_000), []
    with tempfile.TemporaryDirectory() as folder:
        for trial in range(SEEDS):
            file = Path(folder) / f"{trial}.toml"
            low, high = simcore.baseline(SCENARIO, file, seed=trial).metrics[METRIC].ci95
            same = simcore.check(file, seed=SEEDS + trial)
            worse = simcore.check(file, seed=SEEDS + trial, settings={"model.noise_scale": scale})
            caught = worse.findings["metrics"][METRIC]["verdict"] == "WORSE"
            trials.append((not same.passed, caught, low <= known <= high))
    alarms, catches, covered = np.mean(trials, axis=0)
    print(f"false alarms {alarms:.1%}; 15 % worse (noise_scale {scale:.3f}) caught {catches:.1%}")
    print(f"intervals cover the mean of 30,000 runs, {known:.4f} m, in {covered:.1%}")


def tune() -> None:
    for start in (100.0, 0.01):
        study = simcore.tune(
            SCENARIO,
            {"model.noise_scale": (start / 1000, start * 1000)},
            metric="estimation_rmse",
            settings={"model.noise_scale": start},
        )
        print(f"from {start:g}: {study.verdict}")


def scale() -> None:
    simcore.run(SCENARIO, runs=2)
    for runs in (10_000, 100_000):
        start = time.process_time()
        simcore.run(SCENARIO, runs=runs, execution=ALONE)
        each = (time.process_time() - start) / runs
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6  # KiB on Linux
        print(f"{runs} runs: {1e3 * each:.3f} ms of CPU per run, peak memory {peak:.0f} MB")


def workers() -> None:
    """Needs two idle cores. Starting the workers is part of the time."""
    simcore.run(SCENARIO, runs=2)
    seconds = []
    for count in (1, 2):
        start = time.perf_counter()
        simcore.run(SCENARIO, runs=100_000, execution=simcore.Execution(workers=count))
        seconds.append(time.perf_counter() - start)
    print(f"one worker {seconds[0]:.1f} s, two {seconds[1]:.1f} s: {seconds[0] / seconds[1]:.2f} x")


if __name__ == "__main__":
    measurements = {each.__name__: each for each in (gate, tune, scale, workers)}
    for name in sys.argv[1:] or measurements:
        measurements[name]()
