"""From rows of text to a table: finding the header, and packing the cells as they come."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import TypeAlias

import numpy as np

from simcore.errors import InputError
from simcore.recordings.cells import MISSING, NUMBER, Cells, as_text, joined, packed
from simcore.recordings.columns import Table
from simcore.recordings.dates import MOMENT
from simcore.recordings.headers import are_units, name_and_unit, unit_in
from simcore.recordings.vehicles import names_vehicles

Row: TypeAlias = tuple[int, list[str]]
"""A line's number and its cells."""

SAMPLE_ROWS = 1000
_CELLS_AT_ONCE = 200_000
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$|#+$)|%|//")  # but not a spreadsheet's error value
_NO_NAME = re.compile(r"[-+.\d#?*]")  # how a number, a mistyped one or a placeholder starts
_SPACED_NAME = re.compile(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?")


def count_values(cells: Sequence[str]) -> int:
    """Return how many cells are numbers or times, or none if the row is a comment."""
    if not cells or _COMMENT.match(cells[0].strip()):
        return 0
    stripped = [cell.strip() for cell in cells]
    return sum(bool(NUMBER.fullmatch(cell) or MOMENT.fullmatch(cell)) for cell in stripped)


def table_from(rows: Iterable[Row], path: Path, *, layout: str, commas: bool) -> Table | None:
    """Return the table in `rows`, if any. With `commas`, a comma may be the decimal mark.

    Without a header, the columns are named "1", "2" and so on.
    """
    rows = (row for row in rows if any(map(str.strip, row[1])))
    sample = [(line, [each.strip() for each in cells]) for line, cells in islice(rows, SAMPLE_ROWS)]
    first = _first_data([cells for _, cells in sample])
    if first is None:
        return None
    above = [cells for _, cells in sample[:first]]
    full = (cells for _, cells in sample[first:] if count_values(cells) > 1)
    headers = _headers(above, next(full, sample[first][1]))
    decimal_comma = commas and any(
        "," in cell and NUMBER.fullmatch(cell) for _, cells in sample[first:] for cell in cells
    )
    data = _even(chain(sample[first:], rows), len(headers), path=path, headings=above[-2:])
    pieces: list[list[Cells]] = [[] for _ in headers]
    lines = []
    while block := list(islice(data, 1 + _CELLS_AT_ONCE // len(headers))):
        lines.append(np.array([line for line, _ in block]))
        columns = zip(*(cells for _, cells in block), strict=False)
        for header, own, cells in zip(headers, pieces, columns, strict=False):
            named = names_vehicles(header)
            own.append(np.strings.strip(as_text(cells)) if named else packed(cells, decimal_comma))
    whole = [joined(pieces.pop(0), decimal_comma) for _ in headers]
    return Table(
        path,
        headers,
        cells=whole,
        rows=np.concatenate(lines),
        layout=layout,
        decimal_comma=decimal_comma,
    )


def _first_data(rows: Sequence[Sequence[str]]) -> int | None:
    """Return the first row of values, passing over titles that have numbers in them."""
    counts = [count_values(cells) for cells in rows]
    widths = [len(cells) for cells, count in zip(rows, counts, strict=True) if count > 1]
    if not widths:
        return None
    width = int(np.median(widths))
    end = next(i for i, cells in enumerate(rows) if counts[i] > 1 and len(cells) >= width)
    # A full line of names just below shows that those values belonged to the title.
    for index in range(end, min(end + 20, len(rows) - 1)):
        names = [cell for cell in rows[index] if cell.lower() not in MISSING]
        if not counts[index] and len(names) >= width and rows[index] not in rows[:end]:
            end = index + 1 if counts[index + 1] and not _COMMENT.match(names[0]) else end
    while end and _is_data(rows[end - 1], width, above=rows[end - 2] if end > 1 else None):
        end -= 1
    return end


def _is_data(cells: Sequence[str], width: int, *, above: Sequence[str] | None) -> bool:
    """Return whether a row with missing or bad cells is data all the same, and not a heading."""
    if all(cell.lower() in MISSING for cell in cells):
        return len(cells) >= width
    if not count_values(cells):
        return False
    # The first rows of a log may have a time and nothing else.
    if above is not None and count_values(cells[:1]) and 2 * len(cells) > width:
        return True
    under_names = above is not None and len(above) >= width and all(map(_is_name, above))
    if any(map(_is_name, cells)):
        return under_names and len(cells) >= width and not are_units(cells)
    return under_names or len(cells) >= width


def _is_name(cell: str) -> bool:
    return cell.lower() not in MISSING and not _NO_NAME.match(cell)


def _headers(above: Sequence[list[str]], data: Sequence[str]) -> list[str]:
    """Return the last line of names above the data, with the units of a line below it."""
    filled = max(index + 1 for index, cell in enumerate(data) if cell)
    plain = [cells for cells in above if not _COMMENT.match(cells[0])]
    comments = [
        [cells[0].lstrip("#%/ "), *cells[1:]] for cells in above if _COMMENT.match(cells[0])
    ]
    candidates = [_names(cells, filled, len(data)) for cells in (*comments, *plain)]
    fitting = [names for names in candidates if filled <= len(names) <= len(data)]
    if plain and len(plain[-1]) > 1 and not filled <= len(candidates[-1]) <= len(data):
        fitting = fitting or [plain[-1]]  # so that the rows are refused with both widths
    if not fitting:
        return [str(index + 1) for index in range(len(data))]
    names, units = fitting[-1], [unit_in(cell) for cell in fitting[-1]]
    if len(fitting) > 1 and len(fitting[-2]) == len(units) and are_units(units):
        names = [
            f"{name} ({unit})" if unit and not name_and_unit(name)[1] else name
            for name, unit in zip(fitting[-2], units, strict=True)
        ]
    while len(names) > filled and not names[-1]:
        names = names[:-1]
    return [name or str(index + 1) for index, name in enumerate(names)]


def _names(cells: list[str], fewest: int, most: int) -> list[str]:
    """Split a line of names, which numpy.savetxt lets people separate otherwise than the data."""
    if fewest <= len(cells) <= most and not (len(cells) > 1 and cells[0].endswith(",")):
        return cells
    line = " ".join(cells).strip()
    for names in (re.split(r"\s*[,;]\s*", line), _SPACED_NAME.findall(line)):
        if len(names) == most:
            return names
    return cells


def _even(
    rows: Iterable[Row], width: int, *, path: Path, headings: Sequence[list[str]]
) -> Iterator[Row]:
    """Yield the rows of data, without comments and repeated headers."""
    starts = {cells[0] for cells in headings}
    for row in rows:
        line, cells = row
        start = cells[0].strip()
        if _COMMENT.match(start) or (start in starts and list(map(str.strip, cells)) in headings):
            continue
        if len(cells) != width and (len(cells) < width or any(map(str.strip, cells[width:]))):
            raise InputError(f"{path}, line {line}: expected {width} cells, found {len(cells)}")
        yield row
