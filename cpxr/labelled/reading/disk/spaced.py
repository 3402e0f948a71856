"""Find the empty cells of a table that has only spaces between its columns."""

import re
from collections import Counter

import numpy as np

from cpxr.labelled.reading.disk.spellings import is_gap, is_value

_CELL = re.compile(r'"(?:[^"]|"")*"|[^ \r\n]+')
_SAMPLE = 2000  # rows that show where the columns lie


def with_empty_cells(rows: dict[int, list[str]], lines: list[str]) -> dict[int, list[str]]:
    """Put the cells of each short row under their own columns. `rows` are by line number."""
    rows_of = Counter(map(len, rows.values()))
    sample = list(rows.values())[:: len(rows) // _SAMPLE + 1]
    width = max((len(row) for row in sample if rows_of[len(row)] > 1 and _is_data(row)), default=0)
    short = [line for line, row in rows.items() if len(row) < width and _is_data(row)]
    if not short:
        return rows
    whole = [line for line, row in rows.items() if len(row) == width and _is_data(row)]
    texts = [lines[line - 1] for line in whole[:_SAMPLE]]
    is_padded = any("  " in _CELL.sub("x", text) or text[0] == " " for text in texts)
    columns = _columns(texts, width)
    for line in short:
        text = lines[line - 1]
        places = _by_position(text, columns) if is_padded else _by_count(text, width)
        if places is not None and len(places) == len(rows[line]):
            found = dict(zip(places, rows[line], strict=True))
            rows[line] = [found.get(k, "") for k in range(places[-1] + 1)]
        elif whole[0] < line <= whole[-1] + 1 and len(rows[line]) > 1:
            raise ValueError(
                f"Line {line} has {len(rows[line])} of {width} cells, and its spaces do not show "
                "which are empty. Write NA in those, or put commas between the columns."
            )
    return rows


def _is_data(row: list[str]) -> bool:
    values = sum(is_value(cell) or is_gap(cell) for cell in row)
    return bool(row) and not row[0].startswith("#") and 2 * values >= len(row) and values > 0


def _by_count(text: str, width: int) -> list[int] | None:
    """Place cells that have one space between them, so that two spaces hold an empty one."""
    places = [k for k, cell in enumerate(_CELL.sub("x", text).split(" ")) if cell.strip()]
    return places if places and places[-1] < width else None


def _columns(texts: list[str], width: int) -> np.ndarray:
    """Return where each column starts and stops, or -1 for an edge that is not in line."""
    spans = [[cell.span() for cell in _CELL.finditer(text)] for text in texts]
    found = np.array([row for row in spans if len(row) == width] or [[(-1, -1)]])
    return np.where(np.ptp(found, axis=0) == 0, found[0], -1)


def _by_position(text: str, columns: np.ndarray) -> list[int] | None:
    under = [np.flatnonzero((columns == cell.span()).any(axis=1)) for cell in _CELL.finditer(text)]
    places = [int(found[0]) for found in under if len(found) == 1]
    return places if len({*places}) == len(under) else None
