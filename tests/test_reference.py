"""Every public name has an entry in the manual, and its docstring leaves nothing unexplained."""

import importlib
import re
import runpy
from pathlib import Path

import griffe
import pytest

from plugins import catalogue

ROOT = Path(__file__).parents[1]
MANUAL_HOOKS = runpy.run_path(str(ROOT / "scripts" / "manual_hooks.py"))
TOOLKIT = sorted(f"simcore.toolkit.{file.stem}" for file in ROOT.glob("simcore/toolkit/[!_]*.py"))
PUBLIC_MODULES = ["simcore", "plugins", *TOOLKIT]
BUILT_INS = ["plants", "estimators", "controllers"]
HOOKS = "simcore.registry.hooks.Hooks"
STUDIES = {
    "fmea",
    "budget",
    "compare",
    "rare",
    "margins",
    "sweep",
    "sensitivity",
    "stress",
    "tune",
    "baseline",
    "check",
    "Simulation",
}


def public_names(module):
    return [f"{module}.{name}" for name in importlib.import_module(module).__all__]


@pytest.fixture(scope="module")
def entries():
    """The manual's entries, each as its path and the text of its options."""
    pages = ROOT.glob("docs/reference/api/**/*.md")
    text = MANUAL_HOOKS["expanded"]("".join(page.read_text(encoding="utf-8") for page in pages))
    return re.findall(r"^::: (\S+)\n((?: .*\n)*)", text, re.MULTILINE)


@pytest.fixture(scope="module")
def source():
    """The packages as the manual's generator reads them, by import path."""
    loader = griffe.GriffeLoader(search_paths=[ROOT], docstring_parser="google")
    for package in ("simcore", "plugins", *BUILT_INS):
        loader.load(package)
    return loader.modules_collection


def explained_by(*documented):
    """Return the names that these objects' docstrings list in a section or put in backticks."""
    names = set()
    for docstring in (each.docstring for each in documented if each and each.docstring):
        names |= set(re.findall(r"`\**(\w+)", docstring.value))
        for section in docstring.parse(warnings=False):
            if section.kind.value in ("parameters", "other parameters", "attributes"):
                names |= {item.name.lstrip("*") for item in section.value if item.description}
    return names


def arguments(function):
    names = {each.name for each in function.parameters} if function else set()
    return {name for name in names if name not in ("self", "cls") and not name.startswith("_")}


def gaps(path, item, *, explained_elsewhere=frozenset(), listed=None):
    """Return what the docstrings of a public name leave unexplained.

    `listed` names the members of a class whose entry shows only some, and no constructor.
    """
    found = [] if item.docstring else [f"{path} has no docstring"]
    unexplained = arguments(item) - explained_by(item) if item.is_function else set()
    if item.is_class:
        shown = listed or [name for name in item.all_members if not name.startswith("_")]
        members = {name: documented_member(item, name) for name in shown}
        constructor = None if listed else item.all_members.get("__init__")
        fields = {name for name, member in members.items() if is_field(member)}
        described = {name for name, member in members.items() if member.docstring}
        unexplained = (arguments(constructor) | fields) - described
        unexplained -= explained_by(item, constructor, *item.mro())
        for name in members.keys() - fields:
            found += gaps(f"{path}.{name}", members[name])
    if unexplained := unexplained - explained_elsewhere:
        found.append(f"{path} does not explain {', '.join(sorted(unexplained))}")
    return found


def documented_member(owner, name):
    """Return a class's member, or the one that it overrides if only that has a docstring."""
    versions = [each.members[name] for each in (owner, *owner.mro()) if name in each.members]
    return next((each for each in versions if each.docstring), versions[0])


def is_field(member):
    return member.is_attribute and "property" not in member.labels


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_every_public_name_has_one_entry(module, entries):
    paths = sorted(path for path, _ in entries if module in (path, path.rpartition(".")[0]))
    assert paths in ([module], sorted(public_names(module)))


@pytest.mark.parametrize("module", PUBLIC_MODULES)
def test_every_argument_and_field_is_explained(module, entries, source):
    found = []
    for path in public_names(module):
        is_study = path.removeprefix("simcore.") in STUDIES
        shared = arguments(source["simcore.run"]) if is_study else set()
        members = re.search(r" members: \[(.*)\]", dict(entries).get(path, ""))
        listed = members and members[1].split(", ")
        found += gaps(path, source[path], explained_elsewhere=shared, listed=listed)
    assert not found, "\n".join(sorted(found))


def test_every_hook_is_explained(entries, source):
    assert HOOKS in dict(entries)
    assert gaps(HOOKS, source[HOOKS]) == []


def test_every_built_in_class_has_an_entry_and_a_docstring(entries, source):
    modules = [source[package] for package in BUILT_INS]
    classes = []
    for module in modules:
        modules += [each for each in module.modules.values() if not each.is_alias]
        classes += [each for each in module.classes.values() if not each.is_alias]
    public = [each for each in classes if not each.name.startswith("_")]
    assert public
    assert [each.path for each in public if each.path not in dict(entries)] == []
    assert [each.path for each in public if not each.docstring] == []


def test_the_page_of_flags_has_every_command():
    page = MANUAL_HOOKS["expanded"]((ROOT / "docs/reference/flags.md").read_text(encoding="utf-8"))
    assert set(re.findall(r"^## (\w+)", page, re.MULTILINE)) == set(catalogue.simcore_commands())
    assert "| `--set KEY=VALUE` |" in page


def test_the_check_finds_each_kind_of_gap():
    code = '''
class Gauge:
    """A gauge with a `name`."""
    name: str
    unit: str
    def __init__(self, limit): ...
    @property
    def full(self): ...
    def read(self, time, noise):
        """Read it.

        Args:
            time: When.
        """
'''
    with griffe.temporary_visited_module(code, docstring_parser="google") as module:
        assert sorted(gaps("Gauge", module["Gauge"])) == [
            "Gauge does not explain limit, unit",
            "Gauge.full has no docstring",
            "Gauge.read does not explain noise",
        ]
