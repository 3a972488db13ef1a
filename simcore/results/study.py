"""The outcome of a study: several simulations and what follows from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simcore.errors import optional_module
from simcore.results.result import Result
from simcore.results.storage import strict


@dataclass(frozen=True)
class Study:
    """`findings` depends on the `kind` of study; `results` holds its simulations by name."""

    kind: str
    passed: bool
    verdict: str
    findings: Mapping[str, Any]
    results: Mapping[str, Result]

    def to_json(self) -> dict[str, Any]:
        """Return what the command prints with `--json`."""
        return dict(strict({"passed": self.passed, "verdict": self.verdict, **self.findings}))

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write a result folder, which `simcore.load` reads."""
        from simcore.results.folder import save

        save(self, Path(folder), overwrite)

    def to_pandas(self) -> Any:
        """Return a DataFrame with one row per case and run."""
        frames = {name: each.to_pandas() for name, each in self.results.items()}
        return optional_module("pandas", "tables").concat(frames, names=["case"])

    def to_xarray(self) -> Any:
        """Return a Dataset of the metrics over `case` and `run`."""
        return optional_module("xarray", "tables").Dataset.from_dataframe(self.to_pandas())
