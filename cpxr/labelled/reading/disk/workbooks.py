"""Take the cells of the sheet that holds a workbook's table."""

import datetime
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import pandas as pd

from cpxr.labelled import checks
from cpxr.labelled.reading.disk.grids import grid
from cpxr.labelled.reading.disk.spellings import is_value

_FEWEST_ROWS = 10  # A sheet with fewer rows of values is taken for notes.


def cells(path: Path) -> pd.DataFrame:
    """Return the first visible table's cells by row number: numbers, or else text."""
    try:
        sheets = _sheets(path)
    except (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError, EOFError, OSError) as error:
        raise ValueError(f"This workbook cannot be read ({error}). Save it as xlsx.") from None
    if not sheets:
        raise ValueError("This workbook has no visible sheet of cells. Unhide the table.")
    sizes = {name: _rows_of_values(rows) for name, rows in sheets.items()}
    name = max(sizes, key=sizes.__getitem__)
    if others := [other for other, rows in sheets.items() if rows and other != name]:
        checks.warn(
            f"Read the sheet {name!r}, and skipped {others}. To read another, move it to the front."
        )
    return grid(sheets[name], "")


def _sheets(path: Path) -> dict[str, dict[int, list[Any]]]:
    import openpyxl

    # openpyxl warns of the styles and charts that it would not keep, were it to save the file.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        return {s.title: _rows(s) for s in book.worksheets if s.sheet_state == "visible"}


def _rows(sheet: Any) -> dict[int, list[Any]]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the table.
    rows = {}
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if filled := [k for k, cell in enumerate(row) if cell is not None]:
            rows[number] = [_plain(cell) for cell in row[: filled[-1] + 1]]
    return rows


def _plain(cell: Any) -> Any:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds() / 86_400
    return "" if cell is None else cell if type(cell) in (int, float) else str(cell)


def _rows_of_values(rows: dict[int, list[Any]]) -> int:
    return min(sum(any(map(is_value, row)) for row in list(rows.values())[:2000]), _FEWEST_ROWS)
