"""Each plugin flies the files beside it, as they are when its study starts, wherever it flies."""

import importlib
import os
import pickle
import shutil
import sys

import pytest

import simcore
from simcore.registry.registry import PluginWarning, registry
from simcore.studies import workers
from simcore.studies.setup import Setup

LAW = """
{top}
class {name}:
    needs, commands = (), ("a_east",)
    def command(self, estimate, reference, time):
        {inside}
        return {{"a_east": PUSH}}
"""
PACKAGE = {"tuned/__init__.py": "", "tuned/gains.py": "PUSH = {}"}
FILE = {"gains.py": "PUSH = {}"}
ADD_LIB = "import sys, pathlib; sys.path.insert(0, str(pathlib.Path(__file__).parent / 'lib'))\n"
BY_NAME = "PUSH = importlib.import_module('gai' + 'ns').PUSH"
LAYOUTS = {
    "file": ("from gains import PUSH", "", FILE),
    "inside-a-function": ("", "from gains import PUSH", FILE),
    "package": ("from tuned.gains import PUSH", "", PACKAGE),
    "package-inside-a-function": ("", "from tuned import gains; PUSH = gains.PUSH", PACKAGE),
    "bare-folder": ("from tuned.gains import PUSH", "", {"tuned/gains.py": "PUSH = {}"}),
    "relative-import": (
        "import tuned",
        "PUSH = tuned.push()",
        PACKAGE | {"tuned/__init__.py": "def push():\n from .gains import PUSH\n return PUSH"},
    ),
    "helper-of-a-helper": ("from law import PUSH", "", FILE | {"law.py": "from gains import *"}),
    "computed-name": ("import importlib", BY_NAME, FILE),
    "added-folder": (ADD_LIB + "from gains import PUSH", "", {"lib/gains.py": "PUSH = {}"}),
}


def write(folder, push, layout="file"):
    """Write a controller that commands `push`, and return its file. All keep one time stamp."""
    top, inside, helpers = LAYOUTS[layout] if isinstance(layout, str) else layout
    files = {name: text.format(push) for name, text in helpers.items()}
    files["plugin.py"] = LAW.format(top=top, inside=inside, name=folder.name.title())
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        os.utime(folder / name, (1e9, 1e9))
    return folder / "plugin.py"


@pytest.fixture
def flown(cart):
    def fly(controller, plugins=(), **execution):
        settings = {"duration": 0.3, "controller": {"kind": controller, "rate": 10}}
        execution = simcore.Execution(**execution)
        result = simcore.run(cart, plugins=plugins, runs=12, settings=settings, execution=execution)
        assert not result.failures
        return round(result.metrics["control_effort"].mean, 9)

    return fly


@pytest.fixture
def imported(monkeypatch):
    """Import a module of a folder, as the user's script would."""

    def load(folder, name):
        monkeypatch.syspath_prepend(folder)
        return importlib.import_module(name)

    yield load
    for name in ("gains", "plugin"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_two_plugins_fly_their_own_helpers_and_an_edit_counts(flown, tmp_path, layout):
    files = [write(tmp_path / "old", 1.0, layout), write(tmp_path / "new", 2.0, layout)]
    path = list(sys.path)
    assert [flown(name, files) for name in ("old", "new", "old")] == [1.0, 2.0, 1.0]
    write(tmp_path / "old", 3.0, layout)
    assert [flown(name, files) for name in ("old", "new")] == [3.0, 2.0]
    assert not {"gains", "tuned", "tuned.gains", "law"} & set(sys.modules)
    assert sys.path == path


@pytest.mark.parametrize("statement", ["from gains import PUSH", BY_NAME])
def test_two_plugins_in_one_flight_import_their_own_helpers(cart, tmp_path, statement):
    law = write(tmp_path / "law", 1.0, ("import importlib", statement, FILE))
    guess = write(tmp_path / "guess", 20.0)
    guess.write_text(
        "import importlib, numpy, simcore\nclass Guess:\n"
        " def predict(self, step): ...\n def update(self, reading): ...\n"
        f" def estimate(self):\n  {statement}\n  return simcore.Estimate(numpy.full(2, PUSH))"
    )
    settings = {"controller": "law", "estimator": "guess"}
    settings |= {"plant.spread": None, "plant.noise": 0, "duration": 0.1}
    result = simcore.run(cart, plugins=[law, guess], runs=12, settings=settings)
    assert result.metrics["control_effort"].mean == pytest.approx(1.0)
    assert result.values["estimation_rmse"] == pytest.approx(20.0, abs=0.01)


def test_a_helper_that_is_written_later_mends_the_plugin(flown, tmp_path):
    file = write(tmp_path / "law", 1.0)
    (file.parent / "gains.py").unlink()
    with pytest.warns(PluginWarning, match="No module named 'gains'"):
        registry([file])
    write(tmp_path / "law", 1.0)
    assert flown("law", [file]) == 1.0


def test_unchanged_files_are_loaded_once(tmp_path):
    file = write(tmp_path / "law", 1.0, "package")
    assert registry([file]) is registry([file])


def test_a_hook_may_offer_a_class_of_a_helper_by_name(flown, tmp_path):
    files = []
    for name, push in (("old", 1.0), ("new", 2.0)):
        file = write(tmp_path / name, push)
        file.rename(file.with_name("law.py"))
        offer = f"{{'{name}': 'law:{name.title()}'}}"
        file.write_text(f"import simcore\nsimcore_controllers = simcore.hookimpl(lambda: {offer})")
        files.append(file)
    assert [flown(name, files) for name in ("old", "new")] == [1.0, 2.0]


@pytest.mark.parametrize("loads", ["loads", "_loads"])  # in C, and in Python as joblib's is
def test_a_pickle_finds_the_class_of_the_right_helper(flown, tmp_path, loads):
    pickled = b"cgains\nTable\n)R."
    helpers = {"gains.py": "class Table:\n PUSH = {}"}
    layout = "import pickle", f"PUSH = pickle.{loads}({pickled!r}).PUSH", helpers
    files = [write(tmp_path / "old", 1.0, layout), write(tmp_path / "new", 2.0, layout)]
    assert [flown(name, files) for name in ("old", "new", "old")] == [1.0, 2.0, 1.0]


def test_the_scripts_module_of_the_same_name_is_neither_flown_nor_replaced(
    flown, imported, tmp_path
):
    own = imported(write(tmp_path / "script", 5.0).parent, "gains")
    assert flown("law", [write(tmp_path / "law", 1.0, "inside-a-function")]) == 1.0
    assert sys.modules["gains"] is own


def test_a_helper_that_the_script_has_imported_is_shared_until_it_is_edited(
    flown, imported, tmp_path
):
    file = write(tmp_path / "law", 1.0, "inside-a-function")
    assert flown("law", [file]) == 1.0
    imported(file.parent, "gains").PUSH = 4.0
    assert flown("law", [file]) == 4.0
    write(file.parent, 2.0, "inside-a-function")
    assert flown("law", [file]) == 2.0


def test_an_installed_package_that_hides_a_helper_is_named(tmp_path):
    file = write(tmp_path / "law", 1.0, ("import pluggy", "", {"pluggy.py": "PUSH = {}"}))
    with pytest.warns(PluginWarning, match=r'"pluggy" gets the installed .*law.pluggy\.py'):
        registry([file])


def test_an_edit_during_a_study_waits_for_the_next(cart, tmp_path):
    file = write(tmp_path / "law", 1.0, "inside-a-function")
    editing = simcore.Execution(progress=lambda *_: write(file.parent, 2.0, "inside-a-function"))
    study = simcore.sweep(
        cart, {"duration": [0.2, 0.3]}, controller="law", plugins=[file], execution=editing
    )
    efforts = [each["metrics"]["control_effort"]["mean"] for each in study.findings["points"]]
    assert efforts == pytest.approx([1.0, 1.0])


@pytest.mark.parametrize("layout", ["inside-a-function", "package-inside-a-function"])
def test_a_resume_notices_an_edited_helper_and_nothing_else(cart, flown, tmp_path, layout):
    file = write(tmp_path / "law", 1.0, layout)
    setup = Setup(cart, [file]).choosing(controller="law")
    before = setup.fingerprint()
    flown("law", [file])
    (file.parent / "unrelated.py").write_text("")
    assert setup.fingerprint() == before
    write(file.parent, 2.0, layout)
    assert setup.fingerprint() != before


@pytest.mark.parametrize("layout", ["relative-import", "added-folder"])
@pytest.mark.parametrize("fate", ["missing", "older"])
def test_a_worker_without_the_same_files_flies_copies(cart, flown, tmp_path, layout, fate):
    file = write(tmp_path / "law", 1.0, layout)
    _, plugins, sources = pickle.loads(workers.pack(Setup(cart, [file])))
    shutil.rmtree(file.parent)
    if fate == "older":
        write(file.parent, 9.0, layout)
    assert flown("law", workers._at_hand(plugins, sources)) == 1.0


def test_a_class_takes_the_scripts_helpers_to_a_worker(cart, imported, tmp_path):
    file = write(tmp_path / "law", 1.0, ("import gains", "PUSH = gains.PUSH", FILE))
    law = imported(file.parent, "plugin").Law
    packed = workers.pack(Setup(cart).choosing(controller=law))
    sys.modules["gains"].PUSH = 9.0  # stands for the other file that a worker has
    sent = pickle.loads(packed)[0].tables["controller"]["kind"]
    assert sent().command(None, None, 0.0) == {"a_east": 1.0}


def test_a_cluster_flies_the_helpers_of_the_present_study(flown, imported, tmp_path):
    """One plugin imports by a statement, and a class adds its folder to the worker's path."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path / "law"
    top = f"import sys; sys.path.append({str(folder)!r})"
    file = write(folder, 1.0, ("", f"{top}; from gains import PUSH", FILE))
    law = imported(folder, "plugin").Law
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        assert flown(law, cluster=cluster.scheduler_address) == 1.0
        (folder / "gains.py").write_text("PUSH = 20.0")
        assert flown(law, cluster=cluster.scheduler_address) == 20.0
        assert flown("law", [file], cluster=cluster.scheduler_address) == 20.0
