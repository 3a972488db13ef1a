"""The `simcore_gate` fixture. Nothing heavy is imported until a test uses it."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import pytest

if TYPE_CHECKING:
    from simcore.outcomes.study import Study
    from simcore.studies.arguments import Choice, PluginFiles, ScenarioSource, Settings
    from simcore.studies.execution import Execution

_Source = TypeVar("_Source")


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("simcore").addoption(
        "--simcore-update", action="store_true", help="Record the baselines of simcore_gate."
    )


@pytest.fixture
def simcore_gate(request: pytest.FixtureRequest) -> Callable[..., None]:
    """Fly a scenario, and fail if it is worse than baselines/MODULE/TEST.toml beside the test.

    With `fmea`, fail if a failure mode that the baseline survived loses runs; `pairs` adds pairs.
    """
    calls = 0

    def gate(
        scenario: "ScenarioSource",
        *,
        estimator: "Choice | None" = None,
        controller: "Choice | None" = None,
        runs: int | None = None,
        seed: int | None = None,
        settings: "Settings | None" = None,
        plugins: "PluginFiles" = (),
        execution: "Execution | None" = None,
        fmea: bool = False,
        pairs: bool = False,
    ) -> None:
        from simcore.studies import baselines, fmea_gate, gating
        from simcore.studies.setup import Setup

        nonlocal calls
        calls += 1
        test = request.node.nodeid.partition("::")[2] + (f"-call{calls}" if calls > 1 else "")
        name = re.sub(r"[^\w.\[\]-]", lambda match: f"%{ord(match[0]):02x}", test)
        folder = request.path.parent
        file = folder / "baselines" / request.path.stem / f"{name}.toml"
        files = [_located(each, folder) for each in plugins]
        setup = Setup(_located(scenario, folder), files).choosing(
            estimator=estimator, controller=controller, runs=runs, seed=seed, settings=settings
        )
        fmea_gate.require_options(fmea=fmea, pairs=pairs)
        if request.config.getoption("--simcore-update"):
            if fmea:
                fmea_gate.write_baseline(file, setup, pairs=pairs, execution=execution)
            else:
                baselines.write_baseline(file, setup, tolerances={}, execution=execution)
            return
        if not file.exists():
            pytest.fail(f"there is no baseline {file}; run pytest --simcore-update", pytrace=False)
        modes = fmea_gate.read(file)
        if (modes is not None, modes is not None and modes.pairs is not None) != (fmea, pairs):
            problem = f"{file} was recorded with another `fmea` or `pairs`; record it again"
            pytest.fail(problem, pytrace=False)
        if modes is None:
            study = gating.gate(file, setup, execution)
        else:
            study = fmea_gate.hold(file, modes, setup, execution)
        if not study.passed:
            pytest.fail(_account(study), pytrace=False)
        if study.findings["runs_needed"] or "diverged" in study.findings["warned"]:
            warnings.warn(study.verdict, stacklevel=2)

    return gate


def _located(source: _Source, folder: Path) -> _Source | Path:
    """Return the file in the test's `folder` for a path that the working folder does not have."""
    if not isinstance(source, str | Path):
        return source
    path = Path(source)
    beside_test = path.suffix and not path.exists() and (folder / path).is_file()
    return folder / path if beside_test else source


def _account(study: "Study") -> str:
    """Return what the command `check` would print, as plain text."""
    from simcore.reports.tables import commands, remarks, tables

    lines = [study.verdict, *remarks(study)]
    for table in tables(study):
        rows = [table.headers, *table.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += [f"{purpose}: {command}" for purpose, command in commands(study).items()]
    return "\n".join(lines)
