"""How often the gate is wrong: python benchmarks/gate.py [LOOP ...].

Each loop flies one pool of runs. A trial draws the runs of a baseline from it, and other runs that
stand for another seed, and applies the gate's own rule to them, without files in between.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import simcore
from estimators.kalman import ExtendedKalmanFilter
from simcore.studies.baselines import recorded
from simcore.studies.gate_verdict import fails
from simcore.studies.regression import judge
from simcore.studies.setup import Setup

POOL, TRIALS, BROKEN = 1000, 200, 100
BUNDLED = ("path-following", "emitter-location", "f16-tail-loss", "projectile-launch-point")
HARMLESS = {"model.noise_scale": 1.01}


def cart(**tables):
    plant = {"kind": "point-mass", "axes": ["east"], "noise": 0.01, "spread": {"east": 0.1}}
    usual = {
        "sensors": {"fix": {"kind": "output", "of": ["east"], "sigma": 0.1}},
        "controller": {"kind": "lqr", "rate": 5},
        "score": {"estimation": ["east"]},
    }
    return simcore.Scenario(duration=4, plant=plant, **usual | tables)


def spikes(size, probability):
    fault = {"kind": "spikes", "target": "sensors.fix", "size": size, "probability": probability}
    return {"glitch": fault}


OUTLIERS = {
    "spikes": cart(faults=spikes(10, 0.0035)),  # in 7 % of the runs
    "bad-sensor": cart(  # in 3 % of the runs, which then draw a warning
        dispersions={"sensors.fix.bias": {"choice": [0, 5], "weights": [97, 3]}}
    ),
    "aborts": cart(  # 2 % of the runs fail
        faults=spikes(100, 0.001), abort={"far": {"signal": "east", "above": 3, "below": -3}}
    ),
}


class WrongSign(ExtendedKalmanFilter):
    def update(self, reading):
        before = self.mean
        super().update(reading)
        self.mean = self.model.add(before, self.model.subtract(before, self.mean))


def drawn(pool, runs, seed):
    """Return these `runs` of a pool as a result of their own, on this `seed`."""
    places = {run: place for place, run in enumerate(runs.tolist())}
    doubts = [
        replace(each, runs=tuple(places[run] for run in each.runs if run in places))
        for each in pool.warnings
    ]
    return replace(
        pool,
        scenario=pool.scenario.with_settings({"seed": seed}),
        indices=np.arange(len(runs)),
        values={name: each[runs] for name, each in pool.values.items()},
        events={name: each[runs] for name, each in pool.events.items()},
        ended=pool.lengths[runs],
        failures=[replace(e, run=places[e.run]) for e in pool.failures if e.run in places],
        warnings=[each for each in doubts if each.runs],
    )


def joined(pool, more):
    """Return one pool with the runs of `more` after its own."""
    shift = pool.runs
    doubts = [replace(each, runs=tuple(r + shift for r in each.runs)) for each in more.warnings]
    return replace(
        pool,
        indices=np.arange(shift + more.runs),
        values={name: np.r_[each, more.values[name]] for name, each in pool.values.items()},
        events={name: np.r_[each, more.events[name]] for name, each in pool.events.items()},
        ended=np.r_[pool.lengths, more.lengths],
        failures=[*pool.failures, *(replace(e, run=e.run + shift) for e in more.failures)],
        warnings=[*pool.warnings, *doubts],
    )


def alarms(before, now, repeated=None, *, version=3, edited=False):
    """Return the rows that fail. The scenario or a plugin file has been `edited`, or not."""
    baseline = recorded(before, Setup(before.scenario), folder=Path(), tolerances={})
    digest = "another" if edited else baseline.digest
    if version == 1:
        metrics = {k: v.model_copy(update={"values": None}) for k, v in baseline.metrics.items()}
        changes = {"format": 1, "digest": None, "seed": None, "metrics": metrics}
        baseline, repeated = baseline.model_copy(update=changes), None
    found = judge(baseline, now, repeated, digest=digest)
    return [name for name, row in (found.metrics | found.warned).items() if fails(row)]


def fly(loop, runs=POOL, **choices):
    execution = simcore.Execution(workers=1)
    return simcore.run(loop, runs=runs, histories=0, execution=execution, **choices)


def report(label, trials):
    print(f"  {label}: {np.mean([bool(each) for each in trials]):.2%} of {len(trials)}", flush=True)


def false_alarms(name, pool, random):
    harmless = fly(OUTLIERS[name], settings=HARMLESS) if name in OUTLIERS else None
    for runs in (20, 100):
        draws = [random.choice(POOL, (2, runs), replace=False) for _ in range(TRIALS)]
        pairs = [(drawn(pool, old, 0), drawn(pool, new, 1)) for old, new in draws]
        for version in (3,) if harmless is None else (3, 1):
            found = [alarms(old, new, old, version=version) for old, new in pairs]
            report(f"false alarms, {runs} runs, format {version}", found)
        if harmless is not None:
            found = [
                alarms(before, drawn(harmless, new, 1), drawn(harmless, old, 0), edited=True)
                for (before, _), (old, new) in zip(pairs, draws, strict=True)
            ]
            report(f"false alarms, {runs} runs, after a harmless change", found)


def detections(name, pool, random):
    worse = []
    for each in (drawn(pool, random.choice(POOL, 20, replace=False), 0) for _ in range(BROKEN)):
        values = each.values | {"estimation_rmse": 1.1 * each.values["estimation_rmse"]}
        worse.append(alarms(each, replace(each, values=values)) == ["estimation_rmse"])
    report("caught, 10 % worse in each of 20 paired runs", worse)
    sound = 400
    pool = joined(fly(name, sound, estimator="ekf"), fly(name, BROKEN, estimator=WrongSign))
    own, other, other_format_1 = [], [], []
    for run in range(sound, sound + BROKEN):
        old, new = random.choice(sound, (2, 100), replace=False)
        before, now = drawn(pool, old, 0), drawn(pool, np.r_[run, new[1:]], 1)
        own.append(alarms(before, drawn(pool, new, 1), drawn(pool, np.r_[run, old[1:]], 0)))
        other.append(alarms(before, now, before, edited=True))
        other_format_1.append(alarms(before, now, version=1))
    report("caught, a wrong sign in 1 of 100 runs, of the baseline's seed only", own)
    report("the same, of the other seed only", other)
    report("the same, in format 1", other_format_1)


def measure(name):
    pool, random = fly(OUTLIERS.get(name, name)), np.random.default_rng(0)
    warned = {each.kind: len(each.runs) for each in pool.warnings}
    print(f"{name}: of {POOL} runs, {pool.failed} failed, and these drew warnings: {warned}")
    false_alarms(name, pool, random)
    if name in BUNDLED:
        detections(name, pool, random)


if __name__ == "__main__":
    warnings.simplefilter("ignore", simcore.DoubtWarning)
    for name in sys.argv[1:] or (*OUTLIERS, *BUNDLED):
        measure(name)
