"""Draw docs/tail-loss.png: one run of f16-tail-loss under the fixed and the adaptive law."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import simcore

figure = Figure(figsize=(8, 3), layout="constrained")
panel = figure.add_subplot(xlabel="time (s)", ylabel="pitch-rate error (deg/s)")
for controller, label in (("pi", "fixed PI"), ("pitch-adaptive", "adapting to the estimate")):
    history = simcore.run("f16-tail-loss", controller=controller, runs=1).histories[0]
    panel.plot(history.time, np.degrees(history["reference.q"] - history["q"]), label=label)
panel.axvline(5.0, color="tab:red", linestyle=":", label="half the tail is lost")
panel.grid(alpha=0.3)
figure.legend(loc="outside upper center", ncols=3, frameon=False)
figure.savefig(Path(__file__).parents[1] / "docs" / "tail-loss.png", dpi=100)
