"""The stability margins of a running loop, with its estimator and with the truth."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from simcore.errors import InputError
from simcore.flights.margins.measurement import Measurement, required_margins
from simcore.outcomes.result import Result
from simcore.outcomes.study import Study
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.execution import Execution
from simcore.studies.fleet import launch
from simcore.studies.setup import Setup

_RUNS = 10
"""Enough to show a spread, and few enough for a quick answer."""
_SPREAD = ("gain_up_db", "gain_down_db", "phase_deg", "delay_s", "disk")
_ALL, _NOMINAL, _TRUTH = "estimator", "nominal", "truth"


def margins(
    scenario: ScenarioSource,
    *,
    at: float | str | None = None,
    loops: Sequence[str] | str = (),
    window: float | str | None = None,
    amplitude: float | str | None = None,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    execution: Execution | None = None,
) -> Study:
    """Measure the gain, phase, delay and disk margins of the running loop, one loop at a time.

    A small pulse is added at each break point, and the same run without it is subtracted. The
    first four arguments replace the keys of the scenario's `[margins]`. The others are those of
    `run`. Unless `runs` is given or a requirement names a margin, at most 10 runs are flown, and
    only one if there are no dispersions.

    Args:
        at: The time of the pulse, or the name of an event. By default, it is the middle of each
            run's longest stretch in which no event happens and no fault begins.
        loops: Where to break the loop: actuators, sensors, or channels such as "gnss.up". By
            default, it is broken at each actuator that a controller drives.
        window: For how long the response is followed. By default, that is until the next event
            or fault, or the end.
        amplitude: The size of the pulse. By default, it is chosen for each loop.

    Returns:
        A study that has `passed` unless the loop is unstable or misses a requirement on a margin.
            In its `findings`, "loops" has for each break point "gain_up_db", "gain_down_db"
            (negative), "phase_deg", "delay_s", "disk" and the open loop's "curve", in run 0 without
            the dispersions. A margin is infinite if none was found, 0 if the loop is unstable, and
            NaN if it could not be measured. "truth" has the same for the actuators with the truth
            in place of the estimator. "spread" has each margin's "worst", "median" and "best" over
            the runs with the "worst_run", and "curves" the open loops of the first runs.
    """
    names = [loops] if isinstance(loops, str) else list(loops)
    given = {"at": at, "loops": names or None, "window": window, "amplitude": amplitude}
    table = {key: value for key, value in given.items() if value is not None}
    setup = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
    )
    setup = setup.changed({"margins": table})
    spec = setup.scenario.specification
    required = required_margins(spec)
    if runs is None and "runs" not in (settings or {}) and not required:
        setup = setup.choosing(runs=min(spec.runs, _RUNS if spec.dispersions else 1))
    setup.check()
    cases, remarks = _cases(setup)
    results: dict[str, Result] = {}
    found: dict[str, Sequence[Measurement]] = {}
    with launch(execution, many=True) as fleet:
        fleet.expect(sum(each.scenario.specification.runs for each in cases.values()))
        for name, each in cases.items():
            batch = fleet.batch(each, keep=[0])
            results[name], found[name] = fleet.result(each, batch), batch.margins
        nominal = _of_first_run(found.get(_NOMINAL, found[_ALL]))
        missed = [
            each.metric
            for each in results[_ALL].requirements
            if each.metric in required and not each.met
        ]
        findings = {
            "loops": nominal,
            "truth": _of_first_run(found.get(_TRUTH, ())),
            "runs": results[_ALL].runs,
            "spread": _spread(found[_ALL]),
            "curves": _curves(found[_ALL]),
            "required": required,
            "featured": _ALL,
        }
        flown = [each for name in (_ALL, _NOMINAL) for each in found.get(name, ())]
        unstable = any(each.margins.disk == 0.0 for each in flown)
        sentences = [*_conclusions(findings, found[_ALL]), *remarks]
        if required:
            met = "The requirements on margins are met."
            sentences.append(f"Not met: {', '.join(missed)}." if missed else met)
        kinds = dict.fromkeys(each.kind for case in results.values() for each in case.warnings)
        if kinds:
            sentences.append(f"Mind the warnings: {', '.join(kinds)}.")
        passed = bool(nominal) and not (missed or unstable)
        study = Study("margins", passed, " ".join(sentences), findings=findings, results=results)
        return fleet.finish(study)


def _cases(setup: Setup) -> tuple[dict[str, Setup], list[str]]:
    """Return what to fly, and a sentence on each case that this scenario does not allow."""
    spec = setup.scenario.specification
    assert spec.margins is not None
    cases, remarks = {_ALL: setup}, []
    single = setup.changed({"runs": 1, "requirements": None, "shadows": None})
    if spec.dispersions:
        nominal = single.changed({"dispersions": None})
        if problem := _problem_of(nominal):
            remarks.append(f"Run 0 stands for the nominal loop, which cannot fly: {problem}.")
        else:
            single = cases[_NOMINAL] = nominal
    of_sensors = [each for each in spec.margins.loops if each.partition(".")[0] in spec.sensors]
    actuators = [each for each in spec.margins.loops if each not in of_sensors]
    if of_sensors:  # the truth reads no sensor
        single = single.changed({"margins.loops": actuators, "margins.amplitude": None})
    if actuators or not of_sensors:
        truth = single.changed({"estimator": "truth", "metrics": None})
        if problem := _problem_of(truth):
            remarks.append(f"The loop cannot fly on the truth: {problem}.")
        else:
            cases[_TRUTH] = truth
    return cases, remarks


def _problem_of(setup: Setup) -> str:
    try:
        setup.check()
    except InputError as error:
        return str(error)
    return ""


def _of_first_run(measurements: Sequence[Measurement]) -> dict[str, dict[str, Any]]:
    return {
        each.loop: asdict(each.margins)
        | {"time_s": each.time, "window_s": each.window, "amplitude": each.amplitude}
        | {"curve": each.curve}
        for each in measurements
        if each.run == 0
    }


def _spread(measurements: Sequence[Measurement]) -> dict[str, dict[str, dict[str, float]]]:
    spread: dict[str, dict[str, dict[str, float]]] = {}
    for loop in dict.fromkeys(each.loop for each in measurements):
        own = [m for m in measurements if m.loop == loop and not math.isnan(m.margins.disk)]
        for key in _SPREAD if own else ():
            values = [getattr(each.margins, key) for each in own]
            order = np.argsort(np.abs(values), kind="stable")
            spread.setdefault(loop, {})[key] = {
                "worst": values[order[0]],
                "median": values[order[(len(own) - 1) // 2]],
                "best": values[order[-1]],
                "worst_run": own[order[0]].run,
                "count": len(own),
            }
    return spread


def _curves(measurements: Sequence[Measurement]) -> dict[str, list[Mapping[str, Sequence[float]]]]:
    curves: dict[str, list[Mapping[str, Sequence[float]]]] = {}
    for each in measurements:
        if each.curve:
            curves.setdefault(each.loop, []).append(each.curve)
    return curves


def _conclusions(findings: Mapping[str, Any], measurements: Sequence[Measurement]) -> list[str]:
    loops, runs = findings["loops"], findings["runs"]
    if not loops:
        return ["No margins were measured: the run failed, or its event did not happen."]
    time = min(each["time_s"] for each in loops.values())
    sentences = [f"At {time:.4g} s, the loop {_in_words(list(loops.values()))}."]
    if findings["truth"]:
        sentences.append(f"On the truth, it {_in_words(list(findings['truth'].values()))}.")
    if unstable := {each.run for each in measurements if each.margins.disk == 0.0}:
        sentences.append(f"It is unstable in {len(unstable)} of {runs} runs.")
    elif runs > 1:
        worst = _in_words([asdict(each.margins) for each in measurements])
        sentences.append(f"At the worst of {runs} runs, it {worst}.")
    known = {each.run for each in measurements if not math.isnan(each.margins.disk)}
    if 0 < len(known) < runs:
        sentences.append(f"{runs - len(known)} of {runs} runs have no margins.")
    return sentences


def _in_words(loops: Sequence[Mapping[str, float]]) -> str:
    """Return the least margins of some loops, as the end of a sentence."""
    known = [each for each in loops if not math.isnan(each["disk"])]
    if not known:
        return "shows no margins"
    if any(each["disk"] == 0.0 for each in known):
        return "is unstable"
    up, down, phase, delay = (min(abs(each[key]) for each in known) for key in _SPREAD[:4])
    parts = [f"{up:+.1f} dB", f"{-down:+.1f} dB", f"{phase:.1f} deg", f"{delay:.3g} s of delay"]
    sizes = zip(parts, (up, down, phase, delay), strict=True)
    finite = [text for text, size in sizes if math.isfinite(size)]
    return f"has margins of {', '.join(finite)}" if finite else "has no finite margin"
