"""What range spikes do to a loop, for a filter with and without an innovation gate."""

import simcore

spikes = {"kind": "spikes", "target": "sensors.radar.range", "size": "300 m", "onset": "8 s"}
for gate in (None, 0.999):
    estimator = {"kind": "ekf", "gate": gate}
    result = simcore.run("path-following", estimator=estimator, settings={"faults.radar": spikes})
    print(f"gate {gate}: tracking error {result.metrics['tracking_rmse'].mean:.1f} m")
