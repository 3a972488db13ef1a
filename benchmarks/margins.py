"""Fly just inside and just outside the measured margins of bundled scenarios.

From the time of the measurement, copies of run 0 get more or less gain, or more delay, in what
their command differs by from that of the run itself. A small kick sets them off. The table gives
the factor by which that difference grows from the first third of the remaining flight to the last.
"""

import math
import sys
import time

import numpy as np

import simcore
from simcore.compiling.compiler import Compiler
from simcore.kernel.assembly import Assembly
from simcore.kernel.loop import Loop

SCENARIOS = ("f16-tail-loss", "quadrotor-navigation")
KICK = 1e-6


def changes(loops):
    """Yield the loop, a label, the gain in dB and the delay of each copy."""
    for name, found in loops.items():
        for step in (-3, -1, 1, 3):  # the negative ones lie inside
            yield name, f"gain up, {0.5 * step:+} dB", found["gain_up_db"] + 0.5 * step, 0.0
            yield name, f"delay, {5 * step:+} %", 0.0, found["delay_s"] * (1 + 0.05 * step)
            if math.isfinite(found["gain_down_db"]):
                yield name, f"gain down, {2 * step:+} dB", found["gain_down_db"] - 2 * step, 0.0
        if not math.isfinite(found["gain_down_db"]):
            yield name, "gain down, at the end of the search", found["gain_range_down_db"], 0.0


def confirm(name, loops, **settings):
    copies = list(changes(loops))
    scenario = simcore.Scenario.load(name).with_settings(settings)
    loop = Loop(Assembly(scenario, [0] * (1 + len(copies))))
    period, names = float(loop.parts.period), [each.name for each in loop.parts.commands]
    start, past = min(each["time_s"] for each in loops.values()), []

    def tap(rows, command):
        if loop.parts.status.time < start:
            return command
        changed = command.copy()
        past.append(command - command[:, :1])
        for column, (point, _, gain, delay) in enumerate(copies, 1):
            row, (whole, part) = names.index(point), divmod(delay / period, 1.0)
            new, old = (
                past[-back][row, column] if back <= len(past) else 0.0
                for back in (int(whole) + 1, int(whole) + 2)
            )
            late = (1 - part) * new + part * old + KICK * (len(past) <= 10)
            changed[row, column] = command[row, 0] + 10 ** (gain / 20) * late
        return changed

    loop.control.tap = tap
    with np.errstate(all="ignore"), Compiler(enabled=True).compiling():
        loop.fly(lambda frame: None)
    for column, (point, label, _, _) in enumerate(copies, 1):
        first, _, last = np.array_split(np.abs(np.array(past)[:, names.index(point), column]), 3)
        sizes = f"{first.max():.2g} to {last.max():.2g}"
        print(f"  {point}, {label}: {last.max() / first.max():.2g} ({sizes})", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or SCENARIOS:
        started = time.process_time()
        study = simcore.margins(name)
        print(f"{name}, {time.process_time() - started:.0f} s of CPU: {study.verdict}", flush=True)
        confirm(name, study.findings["loops"])
        print("on the truth:")
        confirm(name, study.findings["truth"], estimator="truth")
