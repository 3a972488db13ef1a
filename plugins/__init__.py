"""What ships with simcore, registered through the same hooks as any other plugin.

The functions behind its commands are public, and are imported on first use.
"""

from pkgutil import resolve_name
from typing import Any

_HOMES = {
    "conform": "kit.conformance",
    "matrix": "kit.matrix",
    "new": "kit.scaffold",
    "reproduce": "reproductions.command",
    "to_python_control": "adapters.python_control",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'plugins' has no attribute {name!r}")
    return resolve_name(f"plugins.{_HOMES[name]}:{name}")
