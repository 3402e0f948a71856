"""Find the table among a file's cells: below its titles, and above its totals and notes."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpxr.labelled import checks
from cpxr.labelled.reading.disk.headers import find_header, text_of
from cpxr.labelled.reading.disk.spellings import is_gap, is_value
from cpxr.labelled.reading.files import SUMMARY
from cpxr.labelled.reading.widetables import times_among

_SAMPLE, _MOST_COLUMNS = 100, 4  # rows and columns that tell which rows are data
_NEARBY, _MOST_TITLES = 5, 100  # rows
_NO_NUMBERS = "There are no rows of numbers. Check that this is the right file."


class Table(NamedTuple):
    """The rows of data by line number, under their names, and any units by name."""

    cells: pd.DataFrame
    units: dict[str, str]


class _Rows:
    """What each row holds in the columns that are mostly numbers or dates."""

    def __init__(self, cells: pd.DataFrame, times: list[int]) -> None:
        self.cells = cells
        # Under times, a row may have its only values in any column.
        columns = times or _columns_of_values(cells)[:_MOST_COLUMNS]
        self.key = columns[0]  # the time, as a rule
        kinds = np.column_stack([_kinds(cells[k]) for k in columns])
        self.has_key, self.has_values = kinds[:, 0] > 0, kinds.max(axis=1) > 0
        self.n_words = (kinds < 0).sum(axis=1)
        self.is_data = self.has_key | (self.has_values & (self.n_words == 0))
        for at in np.flatnonzero(~self.has_values & (self.n_words == 0)):
            # A row of NA is data, but one of dashes is a rule or says "no unit".
            self.is_data[at] = bool(re.search(r"\w|^\.$", text_of(cells[self.key].iloc[at])))

        if not times:
            self._drop_stubs()

    def _drop_stubs(self) -> None:
        """Take a line of one or two numbers above a wide table, or of one below it, for a note."""
        if len(data := np.flatnonzero(self.is_data)) > _NEARBY:
            for at, beside, most in (data[0], data[1], 2), (data[-1], data[-2], 1):
                own, usual = self.cells.iloc[[at, beside]].count(axis="columns")
                if own <= most and usual > 2 * _NEARBY:
                    self.is_data[at] = self.has_key[at] = self.has_values[at] = False

    def first(self) -> int:
        """Return the first row of data. A few numbers may stand above the header."""
        is_heading = (self.n_words > 1) & ~self.has_values
        data = np.flatnonzero(self.is_data)
        first, headings = int(data[0]), np.flatnonzero(is_heading)
        for at in headings[(first < headings) & (headings < data[-1])]:
            if self.is_data[:at].sum() < _NEARBY < self.is_data[at:].sum():
                first = int(data[data > at][0])
        return first


def find_table(cells: pd.DataFrame) -> Table:
    """Return the table, and warn of each line that is not part of it."""
    is_blank = _blank_rows(cells)
    if is_blank.all():
        raise ValueError("The file is empty. Save or export it again.")
    filled = cells[~is_blank]
    at, times = _header_of_times(filled)
    rows = _Rows(filled, times)
    if times:
        first = at + 1
        while first < len(filled) and rows.n_words[first] and not rows.has_values[first]:
            first += 1
    else:
        first = rows.first()
        first += _is_header_of_numbers(rows, first)
    if not rows.is_data[first:].any():
        raise ValueError(_NO_NUMBERS)
    above, below = filled.iloc[:first], filled.iloc[first:]
    is_extra = _extra_rows(rows, first, above)
    if is_extra.all():
        raise ValueError(_NO_NUMBERS)
    body = below[~is_extra]
    header = find_header(above.iloc[at : at + 1] if times else above, body, rows.key)
    _say_skipped(pd.concat([above.drop(index=header.lines), below[is_extra]]))
    _check_one_table(rows, body)
    # An empty row of the table's own width is a missing value, if there is no time to say so.
    within = is_blank & (cells.index > body.index[0]) & (cells.index < body.index[-1])
    if len(header.names) > 1:
        within &= cells[max(header.names)].notna().to_numpy()
    body = pd.concat([body, cells[within]]).sort_index() if within.any() else body
    body = body[list(header.names)].set_axis(list(header.names.values()), axis="columns")
    return Table(body, header.units)


def _columns_of_values(cells: pd.DataFrame) -> list[int]:
    sample = cells.iloc[np.unique(np.linspace(0, len(cells) - 1, _SAMPLE).astype(int))]
    kinds = sample.map(_kind).to_numpy()
    kinds = kinds[(kinds > 0).any(axis=1)]
    # Notes may outnumber a short table's rows, but they are narrower.
    widths = (kinds != 0).sum(axis=1)
    kinds = kinds[2 * widths >= np.median(widths)] if len(kinds) else kinds
    if not (columns := np.flatnonzero(kinds.sum(axis=0) > 0).tolist()):
        raise ValueError(_NO_NUMBERS)
    return columns


def _header_of_times(cells: pd.DataFrame) -> tuple[int, list[int]]:
    """Return the row and the columns of the times, if they are in the first row that is wide."""
    widest = 0
    for at, row in enumerate(cells.iloc[:_MOST_TITLES].to_numpy()[: len(cells) - 1]):
        names = list(map(text_of, row))
        if 2 * widest < len(names) and 2 * widest < len(times := times_among(names)):
            return at, [k for k, name in enumerate(names) if name in times]
        if not names[0].startswith("#"):
            widest = max(widest, sum(map(bool, names)))
    return 0, []


def _kind(cell: Any) -> int:
    """Return 1 for a value, -1 for a word and 0 for a gap."""
    return 0 if is_gap(cell) else 1 if is_value(cell) else -1


def _kinds(column: pd.Series) -> np.ndarray:
    plain = re.compile(r"-?\d+(\.\d+)?|\d{4}-\d\d-\d\d[\d :T]*").fullmatch  # Most cells, quickly.
    return np.array([1 if type(c) is str and plain(c) else _kind(c) for c in column.to_numpy()])


def _blank_rows(cells: pd.DataFrame) -> np.ndarray:
    return np.array([not any(map(text_of, row)) for row in cells.to_numpy()], bool)


def _is_header_of_numbers(rows: _Rows, first: int) -> bool:
    """Say whether the first row of values names the columns, as 0, 1, 2 or 1 to 12 do."""
    if first + 1 == len(rows.cells) or (first and rows.n_words[first - 1] > 1):
        return False
    row = rows.cells.iloc[first]
    names = [text for cell in row.loc[rows.key :] if (text := text_of(cell))]
    has_no_words_above = not (first and rows.n_words[first - 1])
    is_counted = names == [str(k) for k in range(len(names))] and has_no_words_above
    is_index = not rows.has_key[first] and rows.has_key[first + 1] and not first
    return is_counted or is_index or bool(times_among(names))


def _extra_rows(rows: _Rows, first: int, above: pd.DataFrame) -> np.ndarray:
    """Flag the totals, comments, repeated headers and closing notes among the rows of data."""
    cells, is_data = rows.cells.iloc[first:].to_numpy(), rows.is_data[first:]
    has_key, has_values = rows.has_key[first:], rows.has_values[first:]
    is_extra = np.zeros(len(cells), bool)
    headers = {tuple(map(text_of, row)) for row in above.to_numpy()}
    data, lines = np.flatnonzero(is_data), rows.cells.index[first:]
    ends_in_total = len(data) > 1 and any(SUMMARY.fullmatch(text_of(c)) for c in cells[data[-1]])
    last = data[-1 - ends_in_total]
    is_again = rows.cells[rows.key].iloc[first:].isin(above[rows.key]).to_numpy()
    for at in {*np.flatnonzero(~has_key | is_again), data[-1]}:
        row = tuple(map(text_of, cells[at]))
        totals = [k for k, text in enumerate(row) if SUMMARY.fullmatch(text)]
        if has_key[at]:  # A label that other rows have too is the name of a series.
            is_total = any((cells[:, k] == cells[at, k]).sum() == 1 for k in totals)
            is_extra[at] = is_total or row in headers
        else:
            is_comment = row[0].startswith("#") and not is_gap(row[0])
            is_apart = at > last and lines[at] - lines[last] > at - last  # by an empty line
            is_words = not has_values[at] and not _is_gap_row(row, cells[last])
            is_note = is_apart or (at > last and is_words)
            is_extra[at] = bool(totals) or is_comment or is_note or row in headers
    return is_extra


def _is_gap_row(row: tuple[str, ...], last: np.ndarray) -> bool:
    """Say whether a row after the last value is as wide as the data, with marks for gaps."""
    is_wide = sum(map(bool, row)) >= sum(bool(text_of(cell)) for cell in last)
    return is_wide and any(text and is_gap(text) for text in row)


def _check_one_table(rows: _Rows, body: pd.DataFrame) -> None:
    is_heading = (rows.n_words > 0) & ~rows.has_values & rows.cells.index.isin(body.index)
    for at in np.flatnonzero(is_heading):
        line, row = rows.cells.index[at], rows.cells.iloc[at]
        is_title = sum(bool(text_of(cell)) for cell in row) == 1 < len(row)
        if rows.n_words[at] > 1 or is_title:
            raise ValueError(
                f"Line {line} ({_quoted(row)}) has words where the table has numbers. If another "
                "table begins there, save each in a file of its own. Otherwise remove the line."
            )


def _say_skipped(rows: pd.DataFrame) -> None:
    if len(rows):
        named = [f"line {line} ({_quoted(row)})" for line, row in rows.iloc[:3].iterrows()]
        if len(rows) > 3:
            named[-1] = f"{len(rows) - 3:,} more, and line {rows.index[-1]}"
            named[-1] += f" ({_quoted(rows.iloc[-1])})"
        checks.warn(f"Skipped what is not data: {', '.join(named)}.")


def _quoted(row: pd.Series) -> str:
    text = ", ".join(filter(None, map(text_of, row)))
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
