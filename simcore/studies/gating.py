"""The statistical gate that holds later code to a baseline."""

from collections.abc import Mapping
from pathlib import Path

from simcore.errors import InputError
from simcore.outcomes.study import Study
from simcore.scenarios.scenario import Scenario
from simcore.studies import baseline_file, fmea_gate, replay_gate
from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
from simcore.studies.baseline_file import Baseline
from simcore.studies.execution import Execution
from simcore.studies.fleet import launch
from simcore.studies.gate_verdict import gate_study
from simcore.studies.regression import judge, left_out
from simcore.studies.setup import Setup


def check(
    file: str | Path,
    *,
    estimator: Choice | None = None,
    controller: Choice | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Settings | None = None,
    plugins: PluginFiles = (),
    execution: Execution | None = None,
) -> Study:
    """Fly a baseline's scenario again, or replay its log, and fail if it has become worse.

    The other arguments are those of `run`, and change what the baseline recorded. On the
    baseline's seed the runs are paired, which shows smaller changes, so a check on another seed
    flies the baseline's as well.

    Args:
        file: A file that `baseline` wrote.

    Returns:
        A study with the case "now", which has `passed` if nothing is worse. If a regression shows
            only "on the baseline's seed", that is a second case. In the study's `findings`,
            "metrics" has a row for each metric and for "failed_share", and "warned" has one for
            each kind of warning. A row has the "baseline", the new "mean" with its "ci95", their
            "unit", the change in "percent", the "tolerance", a "reason", and the "verdict":
            "holds", "improved", "WORSE" or "MISSING". "runs_needed", in a row and overall, is None
            unless the gate needs that many runs to see a tolerance. "paired" says whether the
            runs were paired. For a baseline of failure modes, "metrics" has the share of lost runs
            of each mode and of the case "fault-free", and "replay" is a command that repeats one.
    """
    file = Path(file)
    stored = replay_gate.read(file) or fmea_gate.read(file) or baseline_file.read(file)
    source = _source(stored.scenario, file.parent)
    files = [*(file.parent / each for each in stored.plugins), *plugins]
    count = [] if isinstance(stored, replay_gate.ReplayBaseline) else [("runs", stored.runs)]
    setup = Setup(source, files, changes=(*stored.settings, *count)).choosing(
        estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
    )
    if isinstance(stored, Baseline):
        return gate(file, setup, execution)
    if isinstance(stored, fmea_gate.FmeaBaseline):
        return fmea_gate.hold(file, stored, setup, execution)
    return replay_gate.hold(file, stored, setup, execution)


def _source(stored: str | Mapping[str, object], folder: Path) -> ScenarioSource:
    """Return the scenario of a baseline in `folder`, which keeps its tables, path or name."""
    if not isinstance(stored, str):
        return Scenario(**stored)
    return folder / stored if stored.endswith(".toml") or (folder / stored).is_file() else stored


def gate(file: Path, setup: Setup, execution: Execution | None = None) -> Study:
    """Fly `setup`, and hold it to the baseline in `file`. On another seed, fly that one's too."""
    stored, spec = baseline_file.read(file), setup.scenario.specification
    if spec.runs < 2:
        raise InputError("a gate needs at least two runs")
    runs = 0 if stored.seed in (None, spec.seed) else min(stored.runs, spec.runs)
    own_seed = setup.choosing(seed=stored.seed, runs=runs)
    with launch(execution) as fleet:
        fleet.expect(spec.runs + runs)
        result = fleet.with_worst(setup, fleet.fly(setup))
        repeated = fleet.fly(own_seed) if runs else None
        ruling = judge(stored, result, repeated, digest=baseline_file.digest_of(setup))
        shown = None
        if repeated is not None and ruling.only_on_own_seed:
            shown = fleet.with_worst(own_seed, repeated)
        study = gate_study(
            file,
            result,
            metrics=ruling.metrics,
            warned=ruling.warned,
            paired=stored.seed == result.scenario.specification.seed,
            caveat=" ".join(filter(None, [ruling.remark, left_out(stored)])),
            repeated=shown,
        )
        return fleet.finish(study)
