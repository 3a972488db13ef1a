"""What one-run plugins cost: python benchmarks/batching.py [--sizes] [--against CHECKOUT]

Times are CPU microseconds per run and step, on one core, with compilation left out. The sides take
turns, and the best time of each counts. The last column is the largest relative difference in any
metric between a batched run and the same run flown alone, over a sample of the runs.

With `--sizes`, the table is of the cost with batching on over the cost with it off, for batches
of several sizes. It should never be above 1.2.
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[variable] = "1"
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import argparse
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from f16_loops import enter

HERE = Path(__file__).resolve().parent
FILTERS, EXAMPLE = HERE / "one_run_filters.py", HERE.parent / "examples" / "my_filter.py"
ROUNDS, SAMPLE = 3, 4
SIZES = (8, 20, 100, 1000)
# The settings and the steps. The F-16 flies its first 10 s, with the outage moved into them.
SCENARIOS = {
    "path-following": ({}, 401),
    "f16-navigation": (
        {"duration": 10, "score.window": [5, 10], "faults.outage.onset": 6},
        501,
    ),
}


def fly(estimator, scenario="path-following", runs=1000, plugins=(), **choices):
    """Return the time, whether the estimator was batched, and the metrics of each run."""
    import simcore

    settings, steps = SCENARIOS[scenario]
    execution = simcore.Execution(workers=1, **choices.pop("execution", {}))
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        result = simcore.run(
            scenario,
            estimator=estimator,
            runs=runs,
            plugins=plugins,
            settings=settings,
            execution=execution,
            **choices,
        )
    cost = 1e6 * (time.process_time() - start) / ((runs or 1) * steps)
    return cost, getattr(result, "batched", False), result.values


def best(*sides, rounds=ROUNDS):
    turns = [[side()[0] for side in sides] for _ in range(rounds)]
    return np.min(turns, axis=0)


def row(name, plugin, against, scenario="path-following", runs=1000):
    ours = partial(fly, name, scenario, runs, [plugin])
    _, batched, values = ours()
    gaps = [
        abs(values[metric][run] / alone[0] - 1)
        for run in np.linspace(1, runs - 1, SAMPLE, dtype=int).tolist()
        for metric, alone in ours(index=run)[2].items()
        if np.isfinite(alone[0]) and alone[0]
    ]
    theirs = partial(fly, "ekf", scenario, runs)
    if against != "`ekf`":  # a tenth of the runs, beyond which the cost of each hardly falls
        theirs = partial(fly, name, scenario, runs // 10, [plugin], execution={"batching": False})
    here, there = best(ours, theirs)
    ratio = (
        f"{here / there:.2f} times the cost" if here > there else f"{there / here:.1f} times faster"
    )
    work = f"`{name}`, `{scenario}`, {runs:,} runs" + ("" if batched else ", not batched")
    print(
        f"| {work} | {here:.3g} | {against} | {there:.3g} | {ratio} | {max(gaps):.0e} |", flush=True
    )


def by_size(name, plugin, sizes, rounds):
    """Print a row of ratios. A star marks a batch in which instances per run took over."""
    cells = []
    fly(name, runs=8, plugins=[plugin])
    for runs in sizes:
        ours = partial(fly, name, runs=runs, plugins=[plugin])
        turns = [(ours(), ours(execution={"batching": False})) for _ in range(rounds)]
        here, there = (min(each[0] for each in side) for side in zip(*turns, strict=True))
        cells.append(f"{here / there:.2f}" + ("" if turns[0][0][1] else " *"))
    print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


def against_checkout(name, plugin, checkout, runs):
    sides = [
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), enter, (each.resolve(),))
        for each in (HERE.parent, checkout)
    ]
    with sides[0], sides[1]:
        flights = [partial(side.submit, fly, name, runs=runs, plugins=[plugin]) for side in sides]
        here, there = best(*(lambda flight=flight: flight().result() for flight in flights))
    work, ratio = f"`{name}`, `path-following`, {runs:,} runs", here / there
    print(f"| {work} | {here:.3g} | the checkout | {there:.3g} | {ratio:.2f} times the cost | |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="another checkout, to time the same there")
    parser.add_argument("--sizes", nargs="*", type=int, help=f"numbers of runs; by default {SIZES}")
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="turns for each of the sizes")
    parser.add_argument("--also", nargs=2, metavar=("NAME", "FILE"), help="a plugin of your own")
    arguments = parser.parse_args()
    plugins = [("my-filter", EXAMPLE)]
    plugins += [(name, FILTERS) for name in ("own-equations", "adaptive", "unscented")]
    if arguments.sizes is not None:
        sizes = arguments.sizes or SIZES
        print(f"| Plugin | {' | '.join(f'{runs:,} runs' for runs in sizes)} |")
        print("|---" * (1 + len(sizes)) + "|")
        plugins += [("screening", FILTERS), ("late-screening", FILTERS)]
        for each in [arguments.also] if arguments.also else plugins:
            by_size(*each, sizes, arguments.rounds)
        return
    print("| Plugin | µs | Against | µs | Ratio | Largest difference |\n" + "|---" * 6 + "|")
    for name, plugin in plugins:
        row(name, plugin, "`ekf`" if plugin == EXAMPLE else "run by run")
    if arguments.also:
        row(*arguments.also, "run by run")
    row("my-filter", EXAMPLE, "`ekf`", "f16-navigation", 500)
    if arguments.against:
        for each in plugins:
            against_checkout(*each, arguments.against, 1000)
        against_checkout("optimising", FILTERS, arguments.against, 10)


if __name__ == "__main__":
    main()
