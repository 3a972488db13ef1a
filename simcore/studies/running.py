"""Running a scenario many times."""

from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simcore.kernel.batch import Batch, fly_batch, prepare
from simcore.registry.registry import registry
from simcore.results.requirements import judge
from simcore.results.result import Result
from simcore.scenarios.scenario import Scenario

BATCH = 1000


def configure(
    scenario: str | Path | Scenario,
    *,
    estimator: Any = None,
    controller: Any = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    plugins: Sequence[str | Path] = (),
) -> Scenario:
    """Return the scenario with these choices, after checking that its loop can be built."""
    chosen = {"estimator": estimator, "controller": controller, "runs": runs, "seed": seed}
    given = {key: value for key, value in chosen.items() if value is not None}
    resolved = Scenario.load(scenario, plugins).with_settings(given).with_settings(settings or {})
    _, scorecard = prepare(resolved, [0], plugins)
    judge(resolved.specification.requirements, {}, scorecard.info(), 0.0)
    return resolved


def run(
    scenario: str | Path | Scenario,
    *,
    estimator: Any = None,
    controller: Any = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    plugins: Sequence[str | Path] = (),
    histories: int = 3,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Fly a scenario. An estimator or controller is a name, a class or a table with a `kind`.

    `settings` changes dotted keys, `plugins` lists plugin files, and the first `histories` runs
    are recorded in full. `progress` is told the number of finished runs and the total.
    """
    resolved = configure(
        scenario,
        estimator=estimator,
        controller=controller,
        runs=runs,
        seed=seed,
        settings=settings,
        plugins=plugins,
    )
    indices = range(resolved.specification.runs)
    batches = []
    for start in indices[::BATCH]:
        own = indices[start : start + BATCH]
        batches.append(fly_batch(resolved, own, plugins, range(histories)))
        if progress is not None:
            progress(own.stop, len(indices))
    whole = Batch.joined(batches)
    versions = {name: version(name) for name in ("simcore", "numpy", "scipy", "numba")}
    versions |= registry(plugins).versions
    return Result(
        resolved, whole.indices, whole.values, whole.info, whole.failures, whole.histories, versions
    )
