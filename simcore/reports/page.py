"""The report's one file, with the plotting script that plotly's Python package carries."""

import base64
import hashlib
import json
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata, resources
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from simcore.reports.packing import Packed
from simcore.reports.table import Table


@dataclass(frozen=True)
class Summary:
    """What comes first in a report, and all that a notebook shows."""

    title: str
    passed: bool
    verdict: str
    warnings: Sequence[str]
    tables: Sequence[Table]
    description: str = ""
    notes: Sequence[str] = ()
    commands: Mapping[str, str] = field(default_factory=dict)
    reserved: bool = False
    """Whether the verdict has reservations, which colour it as a warning does."""

    def to_html(self) -> str:
        return _templates().get_template("summary.html").render(summary=self)


def write_page(
    folder: Path,
    summary: Summary,
    *,
    packed: Packed,
    figures: Mapping[str, Figure],
    above: Sequence[str],
    below: Sequence[str],
    appendix: Sequence[str],
    first: Sequence[str] = (),
) -> None:
    """Write report.html, and each figure as a PNG file.

    The page holds the figures whose titles are to stand `first`, before its tables, or `above` or
    `below` its plots over time.
    """
    pictures = {title: _save(figure, title, folder) for title, figure in figures.items()}
    interactive = bool(packed.data["runs"] or packed.data["envelopes"])
    scripts = _scripts() if interactive else []
    page = (
        _templates()
        .get_template("report.html")
        .render(
            summary=summary,
            remarks=packed.remarks,
            data=json.dumps(packed.data, separators=(",", ":")).replace("<", "\\u003c"),
            scripts=scripts,
            digests=[_base64(hashlib.sha256(each.encode()).digest()) for each in scripts],
            images={title: _base64(pictures.get(title, b"")) for title in (*first, *above, *below)},
            first=first,
            above=above,
            below=below,
            appendix=appendix,
        )
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="xmlcharrefreplace")


def _save(figure: Figure, title: str, folder: Path) -> bytes:
    path = folder / (re.sub(r"\W+", "-", title.lower()) + ".png")
    try:
        with np.errstate(all="ignore"):
            figure.savefig(path, dpi=100, pil_kwargs={"compress_level": 2})
    except (ArithmeticError, ValueError) as error:  # values near the largest float
        warnings.warn(f'the plot "{title}" cannot be drawn: {error}', stacklevel=1)
        return b""
    return path.read_bytes()


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _scripts() -> list[str]:
    """Read plotly's script as a file: importing its package would take longer than the report."""
    theirs = metadata.distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    ours = resources.files("simcore.reports") / "templates"
    own = [(ours / name).read_text(encoding="utf-8") for name in ("plots.js", "path.js", "page.js")]
    return [Path(str(theirs)).read_text(encoding="utf-8"), "\n".join(own)]


@cache
def _templates() -> Environment:
    loader = PackageLoader("simcore.reports")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
