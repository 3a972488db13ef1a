"""A new plugin package, from the template."""

import re
from pathlib import Path
from string import Template

from simcore.errors import InputError
from simcore.registry.registry import registry


def new(name: str, folder: Path = Path()) -> Path:
    """Create the installable package `folder/name`, which offers the estimator `name`."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise InputError(f'expected a name of letters, digits and single hyphens, found "{name}"')
    if name in registry().names("estimators") or name.lower() == "simcore":
        raise InputError(f'the name "{name}" is taken')
    package = folder / name
    if package.exists():
        raise InputError(f"{package} exists")
    module = "simcore_" + name.lower().replace("-", "_")
    package.mkdir(parents=True)
    for source in (Path(__file__).parent / "template").glob("*.txt"):
        text = Template(source.read_text(encoding="utf-8")).substitute(name=name, module=module)
        (package / source.stem.replace("module", module)).write_text(text, encoding="utf-8")
    return package
