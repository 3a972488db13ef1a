"""Failure modes and effects analysis: which faults, alone or in pairs, lose runs."""

import math
import shlex
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from pathlib import Path
from typing import Any

import numpy as np

from simcore.arrays import Array
from simcore.errors import InputError, suggest
from simcore.flights.batch import Batch
from simcore.flights.flying import prepare
from simcore.metrics.failure_modes import EarlyAlarm, ModeDetection, ModeIsolation
from simcore.numerics.random import Random
from simcore.options.checking import KeyedError
from simcore.outcomes.result import Result
from simcore.outcomes.study import Study
from simcore.reports.fmea_tables import write_modes
from simcore.results.fmea import (
    FAILING,
    FAILING_PAIR,
    FAULT_FREE,
    NEVER_BEGAN,
    SINGLE_POINT,
    SURVIVED,
    UNCLEAR,
    FmeaFindings,
    Losses,
    ModeRow,
    margins,
    verdict_on,
    what_broke,
)
from simcore.results.statistics import share_bounds, wilson
from simcore.scenarios.cases import Cases
from simcore.scenarios.scenario import Scenario
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.execution import Execution
from simcore.studies.failure_modes import FailureMode, failure_modes
from simcore.studies.fleet import Fleet, launch, saving
from simcore.studies.joint_flight import by_case, fly_jointly
from simcore.studies.setup import Setup, inline
from simcore.tenancy import tenancy

_DELAY, _ISOLATED, _ALARMED = "<detection>", "<isolation>", "<alarm>"
_MOST_NAMED, _MOST_COMMANDS = 8, 3
_DEFAULT_TICKS, _FEWEST_RUNS = 1.5e6, 5
"""Our choice: the controller's ticks in all runs of all modes, unless `runs` are asked for."""
_WORTH_ALL_CORES = 1e6
"""Such ticks. They may all lie in one batch, which the fleet would otherwise not divide."""
_RANKS = {SINGLE_POINT: 0, FAILING_PAIR: 1, UNCLEAR: 2, NEVER_BEGAN: 3, SURVIVED: 4}

Case = tuple[FailureMode, ...]
"""One mode, or a pair."""


def fmea(
    scenario: ScenarioSource,
    *,
    pairs: bool = False,
    csv: str | Path | None = None,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    execution: Execution | None = None,
) -> Study:
    """Try each failure mode of the sensors and actuators, and rank the modes by the runs they lose.

    The scenario's table `fmea` adds, resizes and leaves out modes. Every mode flies the same runs
    as the fault-free loop, and begins at a random time of each. The other arguments are those of
    `run`.

    Args:
        pairs: Whether to try also each pair of modes on different targets, of those that are no
            single point of failure.
        csv: A file for the table of modes. It is replaced only if the execution has `overwrite`.
        runs: The number of runs of each mode. By default it is the scenario's, or fewer, but at
            least five, if all modes would take over 1.5 million ticks of the controller.

    Returns:
        A study with the case "fault-free", and one for each mode and each failing pair. In its
            `findings`, "modes" has the ranked rows, "single_points" names the single points of
            failure, and "unsized" the standard modes for which the loop declares no size.
            A row has its "name", its "faults" as tables, and the "verdict": "single point of
            failure", "failing pair", "unclear", "never began" or "survived". "lost" is the share
            of lost runs, with "lost_ci95"; "added" counts those that survive without the fault,
            and "broke" those lost to each cause. If none is lost, "margin_left" is the share of
            the fault-free margin that remains to the "nearest" requirement. Of the runs in which
            the fault "began", "detected" and "isolated" are shares, and "detection_delay" is the
            median in seconds; they are None without a detector. "command" repeats the run
            "worst", and so does `run` with that `index` and the row's "settings". "fault_free" has
            "lost", "lost_ci95", "broke", and the share of runs that "alarmed". "runs" counts
            those of one mode, and "commands" has the commands of the first few rows.
    """
    if csv is not None and Path(csv).exists() and not (execution and execution.overwrite):
        raise InputError(f"{csv} exists; name a new file, or pass --overwrite")
    setup = Setup(scenario, plugins).choosing(
        estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
    )
    with launch(execution, many=True) as fleet:
        study = analyse(fleet, setup, pairs=bool(pairs))
        fleet.finish(study)
    if csv is not None:
        with saving(study, Path(csv)):
            write_modes(Path(csv), study.to_json())
    return study


def analyse(fleet: Fleet, setup: Setup, *, pairs: bool | Collection[str]) -> Study:
    """Fly the fault-free loop, each mode, and either the `pairs` that matter or those named."""
    setup.check()
    _require_events(setup)
    spec = setup.scenario.specification
    count = len(failure_modes(setup, spec.duration)[0])
    ticks = count * spec.duration * (spec.controller.rate or 1.0 / (spec.controller.period or 1.0))
    affordable = max(int(_DEFAULT_TICKS / ticks), _FEWEST_RUNS)
    if affordable < spec.runs and all(key != "runs" for key, _ in setup.changes):
        setup = setup.changed({"runs": affordable})
        spec = setup.scenario.specification
    fleet.expect(spec.runs * (1 + count))
    batch = fleet.batch(setup.changed(_alarm_metrics(setup, {_ALARMED: EarlyAlarm}, ())))
    reference = fleet.result(setup, _with_own_metrics(batch, setup))
    modes, unsized = failure_modes(setup, _usual_length(reference))
    trial = _Trial(setup, reference, {each.name: _timed(each, reference) for each in modes})

    if spec.runs * ticks > _WORTH_ALL_CORES:
        fleet.use_all_cores()
    rows, results = [], {FAULT_FREE: reference}
    for row, result in trial.fly(fleet, [(each,) for each in modes]):
        rows.append(row)
        results[row["name"]] = result
    single_points = {row["name"] for row in rows if row["verdict"] == SINGLE_POINT}
    chosen = _pairs(modes, pairs, single_points)
    fleet.expect(spec.runs * (1 + len(modes) + len(chosen)))
    for row, result in trial.fly(fleet, chosen):
        rows.append(row)
        if row["verdict"] == FAILING_PAIR:
            results[row["name"]] = result

    rows.sort(key=_rank)
    first = next(row["name"] for row in rows if row["name"] in results)
    results[first] = fleet.with_worst(Setup(results[first].scenario, setup.plugins), results[first])
    alarmed = float(np.nanmean(batch.values[_ALARMED])) if spec.detector else None
    leading = [row for row in rows[:_MOST_COMMANDS] if row["verdict"] in FAILING] or rows[:1]
    findings: FmeaFindings = {
        "runs": spec.runs,
        "fault_free": {**_losses(reference), "alarmed": alarmed},
        "modes": rows,
        "single_points": [row["name"] for row in rows if row["verdict"] == SINGLE_POINT],
        "unsized": unsized,
        "commands": {f"Repeat the worst run of {r['name']}": r["command"] for r in leading},
        "featured": first,
    }
    verdict = " ".join(_sentences(findings, reference, pairs=bool(pairs)))
    return Study("fmea", passed=True, verdict=verdict, findings=findings, results=results)


@dataclass(frozen=True)
class _Trial:
    """The fault-free runs, and each mode's table with its onset in each of them."""

    setup: Setup
    reference: Result
    tables: Mapping[str, Mapping[str, Any]]

    def fly(self, fleet: Fleet, cases: Sequence[Case]) -> Iterator[tuple[ModeRow, Result]]:
        """Yield the row and the result of each case.

        A fault that shortens the plant's steps flies apart, so that it changes no other run.
        """
        groups: dict[float, list[Case]] = defaultdict(list)
        for case in cases:
            groups[min(each.max_step for each in case)].append(case)
        runs = self.reference.runs
        for group in groups.values():
            having: dict[str, list[int]] = defaultdict(list)
            for number, case in enumerate(group):
                for mode in case:
                    having[mode.name].append(number)
            modes = [mode for case in group for mode in case]
            metrics = {_DELAY: ModeDetection, _ISOLATED: ModeIsolation}
            settings = {
                "faults": {name: each for name, each in self.tables.items() if name in having}
            }
            joint = fly_jointly(
                fleet,
                self.setup,
                {**settings, **_alarm_metrics(self.setup, metrics, modes)},
                Cases(runs, faults=dict(having)),
                len(group),
            )
            for case, batch in zip(group, by_case(joint, runs), strict=True):
                result = self._result(case, batch)
                yield self._row(case, batch, result), result

    def _result(self, case: Case, batch: Batch) -> Result:
        """Return what flying the scenario with only these faults added would."""
        faults = {f"faults.{each.name}": self.tables[each.name] for each in case}
        others = self.tables.keys() - {each.name for each in case}

        foreign = tuple(f"faults.{name}." for name in others)

        def own(table: Mapping[str, Any]) -> dict[str, Any]:
            return {key: each for key, each in table.items() if not key.startswith(foreign)}

        batch = replace(
            _with_own_metrics(batch, self.setup),
            notes=[note for note in batch.notes if note in self.reference.notes],
            draws=own(batch.draws),
            draw_units=own(batch.draw_units),
            events=own(batch.events),
            event_positions=own(batch.event_positions),
            onsets={name: each for name, each in batch.onsets.items() if name not in others},
        )
        return Result.of(
            self.setup.scenario.with_settings(faults),
            batch,
            versions=self.reference.versions,
            arguments=self.setup.changed(faults).arguments(),
        )

    def _row(self, case: Case, batch: Batch, result: Result) -> ModeRow:
        lost, lost_anyway = ~result.survived, ~self.reference.survived
        added, runs = lost & ~lost_anyway, result.runs
        onsets = [batch.onsets.get(each.name, np.full(runs, np.nan)) for each in case]
        began = np.isfinite(onsets).any(axis=0)
        verdict = verdict_on(lost, lost_anyway, pair=len(case) > 1)
        if verdict == SURVIVED and not began.any():
            verdict = NEVER_BEGAN
        worst = result.worst if added[result.worst] or not added.any() else int(added.argmax())
        settings = {f"faults.{each.name}": _in_run(self.tables[each.name], worst) for each in case}
        left = {} if lost.any() else _margins_left(result, self.reference)
        nearest = min(left, key=left.__getitem__, default=None)
        detected = delay = isolated = None
        if _DELAY in batch.values and began.any():
            delays = batch.values[_DELAY][began]
            alarmed = ~np.isnan(delays)
            detected = float(alarmed.mean())
            delay = float(np.median(delays[alarmed])) if alarmed.any() else None
            isolated = float(np.mean(batch.values[_ISOLATED][began] == 1.0))
        return {
            "name": name_of(case),
            "faults": [{"name": each.name, **_plain(each.table)} for each in case],
            "verdict": verdict,
            **_losses(result),
            "added": int(added.sum()),
            "began": int(began.sum()),
            "nearest": nearest,
            "margin_left": None if nearest is None else left[nearest],
            "detected": detected,
            "detection_delay": delay,
            "isolated": isolated,
            "worst": worst,
            "settings": {key: _plain(table) for key, table in settings.items()},
            "command": _command(self.setup, settings, worst),
        }


def name_of(case: Case) -> str:
    return " + ".join(each.name for each in case)


def _require_events(setup: Setup) -> None:
    table = setup.scenario.specification.fmea
    for key, event in (("since", table.since), ("until", table.until)):
        if event is not None:
            with tenancy():
                known = prepare(setup.scenario, [0], setup.plugins)[0].events.times
            if event not in known:
                raise KeyedError(f"fmea.{key}", f'no event is "{event}"; {suggest(event, known)}')


def _alarm_metrics(
    setup: Setup, kinds: Mapping[str, type], modes: Sequence[FailureMode]
) -> dict[str, object]:
    """Return the settings that add these metrics, if the loop has a detector."""
    spec = setup.scenario.specification
    causes = {each.name: list(each.causes) for each in modes}
    options = {"causes": causes, "window": [0.0, spec.duration]}
    return {f"metrics.{n}": {"kind": k, **options} for n, k in kinds.items() if spec.detector}


def _with_own_metrics(batch: Batch, setup: Setup) -> Batch:
    values = {name: each for name, each in batch.values.items() if name in setup.info}
    return replace(batch, values=values, info={name: batch.info[name] for name in values})


def _ends(result: Result) -> Array:
    duration = result.scenario.specification.duration
    ended = np.full(result.runs, np.nan) if result.ended is None else result.ended
    return np.where(np.isnan(ended), duration, ended)


def _usual_length(result: Result) -> float:
    """One digit, so that the sizes that follow from it seldom change with the seed."""
    return float(f"{np.median(_ends(result)):.1g}") or result.scenario.specification.duration


def _timed(mode: FailureMode, reference: Result) -> Mapping[str, Any]:
    """Return a mode's table with an onset in each run's fault-free flight, unless it has one."""
    if "onset" in mode.table or "when" in mode.table:
        return mode.table
    spec = reference.scenario.specification

    def time_of(event: str | None, otherwise: Array | float) -> Array:
        times = np.nan if event is None else reference.events.get(event, np.nan)
        return np.where(np.isnan(times), otherwise, times)

    start, end = time_of(spec.fmea.since, 0.0), time_of(spec.fmea.until, _ends(reference))
    if np.all(start > end):
        raise KeyedError("fmea.until", f'it comes before "{spec.fmea.since}" in every run')
    low, high = spec.fmea.onset
    shares = (
        low + (high - low) * Random(spec.seed, reference.indices, f"fmea/{mode.name}").uniform()
    )
    onsets = start + shares * (end - start)
    digits = 4 - math.floor(math.log10(spec.duration))  # five digits keep a command short
    onsets = np.minimum(np.floor(onsets * 10.0**digits), spec.duration * 10.0**digits - 1.0)
    return {**mode.table, "onset": [round(each / 10.0**digits, digits) for each in onsets.tolist()]}


def _in_run(table: Mapping[str, Any], run: int) -> Mapping[str, Any]:
    """Return a fault's table with the onset of one run.

    The plant steps to a stated onset in another way than to a drawn one, so a fault that it feels
    keeps its onset as a draw.
    """
    if not isinstance(table.get("onset"), list):
        return table
    onset = table["onset"][run]
    return {
        **table,
        "onset": onset if table["target"].startswith("sensors.") else {"choice": [onset]},
    }


def _plain(table: Mapping[str, Any]) -> dict[str, Any]:
    return dict(Scenario(table=table).to_plain()["table"])


def _command(setup: Setup, settings: Settings, run: int) -> str:
    """A scenario that was built in Python has a file only in the study's folder."""
    source, *arguments = setup.arguments()
    if isinstance(setup.source, Scenario):
        source = f"case-0/{source}"
    faults = [
        part for key, table in settings.items() for part in ("--set", f"{key}={inline(table)}")
    ]
    return shlex.join(["simcore", "run", source, *arguments, *faults, "--index", str(run)])


def _pairs(
    modes: Sequence[FailureMode], wanted: bool | Collection[str], single_points: Collection[str]
) -> list[Case]:
    """A pair with a single point of failure is no minimal cut set, and says nothing new."""
    if not isinstance(wanted, bool):
        return [pair for pair in permutations(modes, 2) if name_of(pair) in wanted]
    tolerated = [each for each in modes if wanted and each.name not in single_points]
    return [pair for pair in combinations(tolerated, 2) if not _overlap(*pair)]


def _overlap(first: FailureMode, second: FailureMode) -> bool:
    shorter, longer = sorted((f"{first.target}.", f"{second.target}."), key=len)
    return longer.startswith(shorter)


def _losses(result: Result) -> Losses:
    share = float(np.mean(~result.survived))
    return {"lost": share, "lost_ci95": wilson(share, result.runs), "broke": what_broke(result)}


def _margins_left(result: Result, reference: Result) -> dict[str, float]:
    whole = margins(reference)
    return {k: left / whole[k] for k, left in margins(result).items() if whole.get(k, 0.0) > 0.0}


def _rank(row: ModeRow) -> tuple[float, ...]:
    """Of two modes that lose as many runs, the one that is noticed less often comes first."""
    left = math.inf if row["margin_left"] is None else row["margin_left"]
    return _RANKS[row["verdict"]], -row["added"], -row["lost"], left, row["detected"] or 0.0


def _sentences(found: FmeaFindings, reference: Result, *, pairs: bool) -> Iterator[str]:
    runs, spec = found["runs"], reference.scenario.specification
    singles = [row for row in found["modes"] if len(row["faults"]) == 1]
    doubles = [row for row in found["modes"] if len(row["faults"]) > 1]
    if names := found["single_points"]:
        yield f"Single points of failure, {len(names)} of {len(singles)} modes: {_listed(names)}."
    else:
        yield f"None of the {len(singles)} modes is shown to be a single point of failure."
    if pairs:
        names = [row["name"] for row in doubles if row["verdict"] in FAILING]
        listed = f": {_listed(names)}" if names else ""
        yield f"Of {len(doubles)} pairs of the other modes, {len(names)} fail{listed}."
    if lost := int((~reference.survived).sum()):
        unclear = sum(row["verdict"] == UNCLEAR for row in found["modes"])
        yield (
            f"The fault-free loop loses {lost} of {runs} runs itself, so only further losses "
            f"count against a mode, and {unclear} remain unclear."
        )
    elif any(row["verdict"] == SURVIVED for row in found["modes"]):
        yield (
            f"A mode that survived its {runs} runs loses less than "
            f"{100 * share_bounds(0, runs, 0.95)[1]:.2g} % with 95 % confidence."
        )
    if names := [row["name"] for row in singles if row["verdict"] == NEVER_BEGAN]:
        yield f"These never began: {_listed(names)}."
    if found["unsized"]:
        yield (
            "Not tried, for want of a noise or a limit to size them (give a size under "
            f"`fmea.modes`): {_listed(found['unsized'])}."
        )
    if alarmed := found["fault_free"]["alarmed"]:
        yield f"The detector alarms in {alarmed:.0%} of the fault-free runs, which flatters it."
    if spec.faults:
        yield f"The scenario's own faults act in every case: {_listed(list(spec.faults))}."
    if not margins(reference) and not reference.outside.any():
        yield "No requirement limits a run, so a run is lost only if it fails or diverges."


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
