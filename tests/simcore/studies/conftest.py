import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomli_w

import simcore
from simcore.kernel.status import Failure
from simcore.studies.fleet import Fleet

_FLOWN = []


@pytest.fixture
def made(cart):
    """Return a function that makes a result with these values of the one metric `error`."""
    if not _FLOWN:
        _FLOWN.append(simcore.run(cart, histories=0))
    (flown,) = _FLOWN

    def make(values, seed=0, worse="higher", diverged=(), kind="diverged"):
        failures = [Failure(int(run), 0.0, "plant", "") for run in np.flatnonzero(np.isnan(values))]
        return replace(
            flown,
            scenario=cart.with_settings({"seed": seed, "runs": len(values)}),
            indices=np.arange(len(values)),
            values={"error": np.array(values, dtype=float)},
            info={"error": replace(flown.info["estimation_rmse"], worse=worse)},
            failures=failures,
            warnings=[simcore.Doubt(kind, "", tuple(diverged))] if len(diverged) else [],
        )

    return make


@pytest.fixture
def gate(cart, made, tmp_path, monkeypatch):
    """Return a function that records one result and checks another against it."""
    file = tmp_path / "baseline.toml"

    def check(before, now, version=3, tolerance="5 %"):
        before, now = (each if hasattr(each, "info") else made(each) for each in (before, now))
        monkeypatch.setattr(Fleet, "fly", lambda *_: before)
        simcore.baseline(cart, file, overwrite=True)
        content = tomllib.loads(file.read_text())
        content["metrics"]["error"]["tolerance"] = tolerance
        if version == 1:
            content = {k: v for k, v in content.items() if k not in ("seed", "warnings")}
            content["metrics"]["error"].pop("values", None)
        file.write_text(tomli_w.dumps(content | {"format": version}))
        monkeypatch.setattr(Fleet, "fly", lambda *_: now)
        study = simcore.check(file)
        return study, study.findings["metrics"]["error"]

    return check
