"""An experiment: how slow may the radar be, and does a better filter help?"""

import simcore

rates = {"sensors.radar.rate": ["1 Hz", "2 Hz", "10 Hz"]}
for estimator in ("ekf", "imm"):
    study = simcore.sweep("radar-tracking", rates, estimator=estimator, runs=20)
    for case, result in study.results.items():
        error = result.metrics["estimation_rmse"]
        low, high = error.ci95
        print(f"{estimator}, {case}: {error.mean:.1f} m ({low:.1f} to {high:.1f})")
