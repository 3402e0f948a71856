"""Take the cells of the sheet that holds a workbook's table."""

import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from cpxr.labelled import checks
from cpxr.labelled.reading.disk.grids import grid
from cpxr.labelled.reading.disk.spellings import Days, is_value

_FEWEST_ROWS = 10  # A sheet with fewer rows of values is taken for notes.
_UNSAVED = "=formula without a saved value"
# What openpyxl does not know, and what it takes in its place: Strict's names, and an empty fill.
_REPAIRS = {
    rb"purl\.oclc\.org/ooxml/(\w+)/": rb"schemas.openxmlformats.org/\1/2006/",
    rb"<(\w+:|)fill ?/>": rb"<\1fill><\1patternFill/></\1fill>",
}
# A cell of a formula that is not text, up to its saved value.
_FORMULA = rb'<(\w+:|)c(?![^>]* t="str")((?: r="\w+")?)(?: [^>]*)?><\1f\b[^>]*?(?:/>|>[^<]*</\1f>)'
_NO_VALUE, _ZERO = rb"(?:<\1v ?/>|<\1v></\1v>)?</\1c>", rb"<\1v>0</\1v></\1c>"
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')

_Rows = dict[int, list[Any]]


def cells(path: Path) -> pd.DataFrame:
    """Return the first visible table's cells by row number: numbers, or else text."""
    try:
        sheets = _sheets(path)
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # openpyxl fails on a damaged file in any way at all.
        cause = str(error).partition("\n")[0]
        raise ValueError(f"This workbook cannot be read ({cause}). Save it as xlsx.") from None
    if not sheets:
        raise ValueError("This workbook has no visible sheet of cells. Unhide the table.")
    sizes = {name: _rows_of_values(rows) for name, rows in sheets.items()}
    name = max(sizes, key=sizes.__getitem__)
    if others := [other for other, rows in sheets.items() if rows and other != name]:
        checks.warn(
            f"Read the sheet {name!r}, and skipped {others}. To read another, move it to the front."
        )
    _check_formulas(sheets[name])
    return grid(sheets[name], "")


def _sheets(path: Path) -> dict[str, _Rows]:
    import openpyxl

    # openpyxl warns of the styles and charts that it would not keep, were it to save the file.
    with (
        zipfile.ZipFile(file := _repaired(path)) as parts,
        warnings.catch_warnings(action="ignore"),
    ):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        return {
            sheet.title: _unmerged(_rows(sheet), parts.read(sheet._worksheet_path))
            for sheet in book.worksheets
            if sheet.sheet_state == "visible"
        }


def _repaired(path: Path) -> io.BytesIO:
    """Return a copy that openpyxl reads, in which a formula without a value says so."""
    with zipfile.ZipFile(path) as given, zipfile.ZipFile(copy := io.BytesIO(), "w") as parts:
        contents = {name: given.read(name) for name in given.namelist()}
        is_stale = b'fullCalcOnLoad="1"' in contents.get("xl/workbook.xml", b"")
        for name, xml in contents.items():
            for old, new in _REPAIRS.items():
                xml = re.sub(old, new, xml)
            if re.search(rb"[<:]f[ >/]", xml):
                # XlsxWriter saves 0 for every formula, and asks that they be computed on opening.
                is_zeroed = is_stale and not re.search(_FORMULA + rb"<\1v>(?!0?<)", xml)
                mark = rb'<\1c\2 t="str"><\1v>%b</\1v></\1c>' % _UNSAVED.encode()
                for value in (_NO_VALUE, _ZERO)[: 1 + is_zeroed]:
                    xml = re.sub(_FORMULA + value, mark, xml)
            parts.writestr(name, xml)
    return copy


def _rows(sheet: Any) -> _Rows:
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
        return Days(cell.total_seconds() / 86_400)
    return "" if cell is None else cell if type(cell) in (int, float) else str(cell)


def _unmerged(rows: _Rows, xml: bytes) -> _Rows:
    """Give a cell that is merged down several rows of values to each of them."""
    from openpyxl.utils import column_index_from_string

    for letters, first, last in _MERGED.findall(xml):
        at, top = column_index_from_string(letters.decode()) - 1, rows.get(int(first), [])
        for number in range(int(first) + 1, int(last) + 1) if at < len(top) else ():
            if any(map(is_value, row := rows.get(number, []))):
                row += [""] * (at + 1 - len(row))
                row[at] = top[at]
    return rows


def _check_formulas(rows: _Rows) -> None:
    """Refuse formulas without values, unless the table has a time and a series without them."""
    unsaved = [(n, k) for n, row in rows.items() for k, cell in enumerate(row) if cell == _UNSAVED]
    if not unsaved:
        return
    problem = (
        f"{len(unsaved):,} formula(s), the first in row {unsaved[0][0]}, have no saved value. Open "
        "the workbook in a spreadsheet program, and save it again."
    )
    spoiled = {k for number, k in unsaved if number < max(rows)}  # The last row may be totals.
    sound = {k for row in rows.values() for k, cell in enumerate(row) if is_value(cell)} - spoiled
    if spoiled and (len(sound) < 2 or min(spoiled) < min(sound)):
        raise ValueError(problem)
    checks.warn(problem)


def _rows_of_values(rows: _Rows) -> int:
    first = list(rows.values())[:2000]
    return min(sum(_UNSAVED in row or any(map(is_value, row)) for row in first), _FEWEST_ROWS)
