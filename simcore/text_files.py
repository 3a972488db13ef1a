"""Reading a text file as people's editors save it."""

import codecs
from pathlib import Path

from simcore.doubts import doubt
from simcore.errors import InputError

BLOCK_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(start: bytes) -> str:
    """Return the encoding that a file's first bytes declare, or else UTF-8."""
    return next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8-sig")


def read_text(path: Path, limit: int) -> str:
    """Return the text of the file `path` of at most `limit` bytes, with plain line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > limit:
        raise InputError(f"{path} is over the limit of {limit:,} bytes")
    try:
        text = raw.decode(marked_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode(code_page(path), errors="replace")
    require_text(text, path)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def code_page(path: Path) -> str:
    """Return the encoding to assume of a file that is not Unicode, and warn of it."""
    doubt("assumed", f"{path} is not Unicode, and was read as Windows-1252; save it as UTF-8")
    return "cp1252"


def require_text(text: str, path: Path) -> None:
    if "\0" in text:
        raise InputError(f"{path} is binary, or UTF-16 without its mark; save it as UTF-8")
