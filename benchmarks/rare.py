"""How often the intervals of `simcore rare` hold a known probability.

    python benchmarks/rare.py [--repeats 100] [PROBLEM ...]
    python benchmarks/rare.py --rocket 100000

The repeats go through the study's own sampler, intervals and warnings, and draw from the streams
that a flight would. Only the flight is replaced, by the same equations in numpy. For each problem,
whole flights of some failing runs show that the two agree.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize, special, stats

import simcore
from simcore import Variable
from simcore.flights.flying import fly_batch
from simcore.numerics.random import Random
from simcore.results.statistics import share_bounds
from simcore.studies.rare import RUNS, sampling_runs
from simcore.studies.subset_simulation import subset_simulation

PERIOD, TICKS = 0.25, 4
NOISE, DRIFT = 0.3, 1.0


@dataclass(frozen=True)
class Problem:
    """`metric` takes standard normal values, (runs, draws), in the order of the `streams`."""

    scenario: simcore.Scenario
    streams: dict[str, int]
    metric: Callable[[np.ndarray], np.ndarray]
    limit: float
    truth: float
    uniform: bool = False


def formula(function, count, limit, truth, *, uniform=False):
    """A function of parameters that are standard normal, or uniform from 0 to 1."""
    names = "abcdef"[:count]

    class Formula(simcore.Plant):
        states, outputs = (Variable("x"),), (Variable("y"),)
        parameters = tuple(Variable(name) for name in names)

        def step(self, state, at, interval):
            return state

        def output(self, state, at):
            return {"y": function(*(at[name] for name in names)) + state[0]}

    table = {"low": 0, "high": 1} if uniform else {"sigma": 1}
    scenario = simcore.Scenario(
        duration=1,
        plant=Formula,
        estimator="truth",
        controller={"kind": "open-loop", "rate": 1},
        dispersions={f"plant.{name}": table for name in names},
        metrics={"y": {"kind": "mean", "of": ["y"]}},
    )
    streams = {f"plant/plant.{name}": 1 for name in names}
    values = special.ndtr if uniform else np.asarray
    return Problem(scenario, streams, lambda z: function(*values(z.T)), limit, truth, uniform)


def closed_loop(gain, correction, kind):
    """One or two integrators under feedback on a fixed-gain observer of a noisy position.

    Returns the scenario, its streams, and the position at each tick as a matrix on the draws.
    """
    size, gain, correction = len(gain), np.array(gain), np.array(correction)
    names = ("x", "v")[:size]

    def moved(state, command, interval):
        if size == 1:
            return state + interval * command
        position = state[0] + interval * state[1] + interval**2 / 2 * command
        return np.array([position, state[1] + interval * command])

    class Body(simcore.Plant):
        states = tuple(Variable(name, drift=DRIFT) for name in names)
        inputs = (Variable("u"),)

        def step(self, state, at, interval):
            return moved(state, at["u"], interval)

    class Observer:
        def __init__(self, model):
            self.model, self.x = model, np.zeros(size)

        def predict(self, step):
            self.x = self.model.transition(self.x, step)

        def update(self, reading):
            self.x = self.x + correction * (reading.values[0] - self.x[0])

        def estimate(self):
            return simcore.Estimate(self.x)

    class Feedback:
        needs, commands = names, ("u",)

        def command(self, estimate, reference, time):
            return {"u": -sum(k * estimate[name] for k, name in zip(gain, names, strict=True))}

    scenario = simcore.Scenario(
        duration=TICKS * PERIOD,
        plant=Body,
        estimator=Observer,
        sensors={"ruler": {"kind": "output", "of": ["x"], "sigma": NOISE}},
        controller={"kind": Feedback, "period": PERIOD},
        metrics={"y": {"kind": kind, "of": ["x"]}},
    )
    draws = np.eye((size + 1) * TICKS)
    state, estimate = np.zeros((2, size, len(draws)))
    positions = [state[0]]
    for tick in range(TICKS):
        reading = state[0] + NOISE * draws[size * TICKS + tick]
        estimate = estimate + np.outer(correction, reading - estimate[0])
        command = -gain @ estimate
        disturbance = DRIFT * np.sqrt(PERIOD) * draws[size * tick : size * (tick + 1)]
        state = moved(state, command, PERIOD) + disturbance
        estimate = moved(estimate, command, PERIOD)
        positions.append(state[0])
    return scenario, {"plant": size * TICKS, "sensors.ruler/noise": TICKS}, np.array(positions)


def final_position():
    scenario, streams, positions = closed_loop([2.0], [0.7], "final")
    limit = np.linalg.norm(positions[-1]) * stats.norm.isf(0.5e-7)
    return Problem(scenario, streams, lambda z: np.abs(z @ positions[-1]), limit, 1e-7)


def rms_position():
    """The mean square is a weighted sum of chi-squares, whose Laplace transform is inverted."""
    scenario, streams, positions = closed_loop([4.0, 3.0], [0.7, 0.8], "rms")
    weights = np.linalg.eigvalsh(positions @ positions.T / len(positions))

    def beyond(square):
        shift = 0.45 / weights.max()

        def transform(frequency):
            s = shift + 1j * frequency
            return np.prod((1 - 2 * weights * s) ** -0.5) / s

        cosine = integrate.quad(lambda f: transform(f).real, 0, np.inf, weight="cos", wvar=square)
        sine = integrate.quad(lambda f: transform(f).imag, 0, np.inf, weight="sin", wvar=square)
        return np.exp(-shift * square) * (cosine[0] + sine[0]) / np.pi

    square = optimize.brentq(lambda x: beyond(x) - 5e-6, 10 * weights.max(), 40 * weights.max())

    def metric(z):
        path = z @ positions.T
        return np.sqrt(np.einsum("rt,rt->r", path, path) / len(positions))

    return Problem(scenario, streams, metric, np.sqrt(square), 5e-6)


PROBLEMS = {
    "two-modes": lambda: formula(
        lambda a, b: np.maximum(a - 5.2, 3 * (b - 5)),
        2,
        0.0,
        1 - stats.norm.cdf(5.2) * stats.norm.cdf(5),
    ),
    "plane": lambda: formula(lambda a, b: 0.6 * a + 0.8 * b, 2, stats.norm.isf(1e-7), 1e-7),
    "sphere": lambda: formula(
        lambda a, b, c: a * a + b * b + c * c, 3, stats.chi2.isf(1e-6, 3), 1e-6
    ),
    "uniform-corner": lambda: formula(np.add, 2, 2 - np.sqrt(2e-5), 1e-5, uniform=True),
    "loop-final": final_position,
    "loop-rms": rms_position,
}


def sampled(problem, seed, normals):
    """Return the tail of one repeat. `normals` is room for every run's draws."""

    def score(runs, lineage):
        root, new = Random(seed, np.arange(runs.start, runs.stop)), slice(runs.start, runs.stop)
        draw = Random.uniform if problem.uniform else Random.normal
        fresh = np.vstack([draw(root.child(name), n) for name, n in problem.streams.items()]).T
        fresh = special.ndtri(fresh) if problem.uniform else fresh
        if lineage.parents[runs.start] >= 0:
            step = lineage.steps[new, None]
            fresh = np.sqrt(1 - step**2) * normals.take(lineage.parents[new], 0) + step * fresh
        normals[new] = fresh
        return problem.metric(fresh)

    return subset_simulation(score, problem.limit, runs=sampling_runs(RUNS), seed=seed)


def difference_from_flights(problem, tail, seed):
    """Return the greatest difference in the metric over 20 failing runs that are really flown."""
    last = tail.levels[-1]
    runs, places = (each[-20:] for each in np.unique(last.runs[tail.hits], return_index=True))
    chains = {str(run): str(tail.lineage.chain(run)) for run in runs.tolist()}
    scenario = problem.scenario.with_settings({"perturbed": chains, "seed": seed})
    flown = fly_batch(scenario, runs.tolist(), batching=False, compiling=False).values["y"]
    return np.abs(flown - last.scores[tail.hits][places]).max()


def coverage(names, seeds):
    print(
        "problem | truth | hold | warn | hold or warn | within 30 % | mean/truth | runs | flights"
    )
    for name in names:
        problem, rows, started = PROBLEMS[name](), [], time.process_time()
        normals = np.empty((RUNS, sum(problem.streams.values())))
        for seed in seeds:
            tail = sampled(problem, seed, normals)
            if seed == seeds[0]:
                difference = difference_from_flights(problem, tail, seed)
            probability, low, high = tail.estimate()
            holds, warns = low <= problem.truth <= high, bool(tail.warnings())
            ratio = probability / problem.truth
            rows.append((holds, warns, holds or warns, abs(ratio - 1) <= 0.3, ratio, tail.runs))
        *counts, ratios, runs = np.transpose(rows)
        cells = [f"{problem.truth:.3g}", *(f"{each.sum():.0f}" for each in counts)]
        cells += [f"{ratios.mean():.3f}", f"{runs.max():.0f}", f"{difference:.1e}"]
        print(name, *cells, f"{time.process_time() - started:.0f} s", sep=" | ", flush=True)


def rocket(plain_runs, rare_runs):
    """Compare with plain runs on another seed, at the apogee that a thousandth of those pass.

    Nothing steers the ascent, so it flies without the sensors and the filter, and ends at apogee.
    """
    unused = ("metrics", "requirements", "events", "score", "sensors", "model", "controller")
    scenario = simcore.Scenario.load("sounding-rocket").with_settings(dict.fromkeys(unused))
    scenario = scenario.with_settings(
        {
            "duration": "20 s",
            "estimator": "truth",
            "controller": {"kind": "open-loop", "rate": "1 Hz"},
            "metrics.apogee": {"kind": "at-event", "event": "apogee", "of": ["up"]},
            "events.over": {"signal": "v_up", "below": -1, "after": "apogee", "end": True},
        }
    )
    alone = simcore.Execution(workers=1)
    plain = simcore.run(scenario, runs=plain_runs, seed=1, histories=0, execution=alone)
    apogees = plain.values["apogee"]
    limit = float(np.quantile(apogees, 0.999))
    hits = int((apogees > limit).sum())
    low, high = share_bounds(hits, plain_runs, 0.975)
    print(f"{hits} of {plain_runs} plain runs pass {limit:.1f} m: {low:.3g} to {high:.3g}")
    print(f"{1e3 * plain.cpu_seconds / plain_runs:.2f} ms each; {plain}", flush=True)
    if rare_runs:
        study = simcore.rare(
            scenario, metric="apogee", above=limit, runs=rare_runs, execution=alone
        )
        print(study.verdict, *study.warnings, sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=30_000)  # lower ones served for tuning
    parser.add_argument("--rocket", type=int, metavar="PLAIN_RUNS")
    parser.add_argument("--rare-runs", type=int, default=20_000)
    given = parser.parse_args()
    if given.rocket:
        rocket(given.rocket, given.rare_runs)
    else:
        coverage(given.problems, range(given.first_seed, given.first_seed + given.repeats))
