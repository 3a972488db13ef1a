import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import simcore
from simcore.registry.registry import PluginWarning, registry

EXAMPLE = Path(__file__).parents[2] / "examples" / "my_filter.py"


@pytest.mark.parametrize("scenario", ["path-following", "radar-tracking"])
def test_a_users_own_file_flies_like_the_built_in_filter(tmp_path, scenario):
    own = shutil.copy(EXAMPLE, tmp_path / "estimators.py")
    theirs = simcore.run(scenario, estimator="my-filter", plugins=[own], runs=3)
    ours = simcore.run(scenario, estimator="ekf", runs=3)
    assert theirs.passed
    assert_allclose(theirs.values["tracking_rmse"], ours.values["tracking_rmse"], rtol=1e-7)


def test_a_broken_plugin_and_a_clash_are_named_and_spare_the_others(tmp_path):
    (tmp_path / "broken.py").write_text("import no_such_library")
    (tmp_path / "rival.py").write_text(
        "import simcore\n@simcore.hookimpl\ndef simcore_estimators(): return {'ekf': dict}"
    )
    with pytest.warns(PluginWarning):
        found = registry([tmp_path / "broken.py", tmp_path / "rival.py", EXAMPLE])
    assert 'plugin "broken" is broken: ModuleNotFoundError' in found.problems[0]
    assert '"ekf" of plugin "rival" clashes' in found.problems[1]
    assert found.get("estimators", "rival:ekf") is dict
    assert found.get("estimators", "ekf").__name__ == "ExtendedKalmanFilter"
    assert "my-filter" in found.names("estimators")


def test_a_file_that_shadows_a_package_is_named(tmp_path):
    (tmp_path / "plugins.py").write_text("")
    (tmp_path / "script.py").write_text("import simcore; simcore.components()")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert "plugins.py shadows" in done.stderr


def test_every_listed_name_can_be_shown(command):
    status, out, _ = command("list", "--json")
    listed = json.loads(out)
    assert status == 0
    assert {"scenarios", "estimators", "controllers", "plants", "faults"} <= set(listed)
    for name in (name for names in listed.values() for name in names):
        assert all(each.get("toml") or each["description"] for each in simcore.describe(name))
    assert "beam_width" in command("show", "radar")[1]


def test_a_shown_scenario_runs_and_requirements_set_the_status(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("copy.toml").write_text(command("show", "path-following")[1])
    status, out, _ = command("run", "copy.toml", "--runs", 5, "--json")
    assert (status, json.loads(out)["runs"]) == (0, 5)
    assert command("run", "copy.toml", "--set", "requirements.tracking_rmse.max=1 m")[0] == 1
    status, out, err = command(
        "run", "copy.toml", "--json", "--set", "dispersions.plant.mas.sigma=1"
    )
    assert (status, out) == (2, "")
    assert "plant.mas" in err


def test_every_public_name_exists():
    assert all(getattr(simcore, name) for name in simcore.__all__)


def test_a_constructor_that_raises_is_named(cart):
    class Stillborn:
        def __init__(self, model):
            raise KeyError("oops")

    with pytest.raises(simcore.InputError, match="Stillborn could not be built: KeyError"):
        simcore.run(cart, estimator=Stillborn)
