"""Find the columns' names, and their units, in the rows above a table's data."""

import re
import unicodedata
from collections import Counter
from typing import Any, NamedTuple

import pandas as pd

from cpxr.labelled import checks
from cpxr.labelled.reading.disk.spellings import CURRENCIES, is_gap
from cpxr.labelled.reading.frames import TIME_NAMES

UNNAMED = "Unnamed: 0"  # as pandas calls it, so that it is known for a saved index
_MOST_ROWS = 4  # of a header
# A column's format or type, as in USGS's 10d, Fortran's F8.2, C's %d and R's <dbl>.
_FORMAT = re.compile(
    r"(?i)\d*[sdn]|[aifeg]\d+(\.\d+)?|%[-\d.]*[a-z]+|<\w+>|:?-{3,}:?|(u?int|float|datetime)\d*"
    r"|str(ing)?|text|char(acter)?|integer|long|double|real|num(ber|eric)|date|bool(ean)?"
)
_UNIT = re.compile(
    rf"(?i)[(\[].*[)\]]|\W+|[%°{CURRENCIES}].{{0,4}}|\w{{1,3}}/\w{{1,3}}|[kmc]?[mgwl][23²³]?|[km]wh"
    r"|m?s|min|h|v|hz"
    r"|usd|eur|gbp|deg ?\w?|units?|count|percent|[hk]pa|pp[mb]|y{2,4}\W?.{0,16}|thousands|millions"
)


class Header(NamedTuple):
    """Names by position, units by name, and the lines that they came from."""

    names: dict[int, str]
    units: dict[str, str]
    lines: list[int]


def text_of(cell: Any) -> str:
    """Return a cell as text, without the spaces around it."""
    return cell.strip() if isinstance(cell, str) else "" if pd.isna(cell) else str(cell)


def find_header(above: pd.DataFrame, body: pd.DataFrame, key: int) -> Header:
    """Name each column of `body` that holds anything. `key` is its first column of values."""
    used = [k for k in body if any(map(text_of, body[k].to_numpy()))]
    rows = above.iloc[-_MOST_ROWS:].map(_name)
    rows[0] = [re.sub(r"^# ?(?=\w)", "", name) for name in rows[0]]  # a header in a comment
    key = key if key in used else used[0]
    is_format = rows[used].map(lambda name: bool(_FORMAT.fullmatch(name))).mean(axis=1) > 0.8
    is_under_names = (rows[used] != "").all(axis="columns").shift(fill_value=False)
    rows = rows[~(is_format & is_under_names & (len(used) > 1))]
    line = _line_of_names(rows[used], key)
    if line is None:
        checks.warn("The table has no header, so its columns are named by their numbers.")
        return Header({k: f"column {k + 1}" if k != key else UNNAMED for k in used}, {}, [])
    names, lines = _aligned(rows.loc[line], int(above.loc[line].count()), body, used), [line]
    if empty := [name for k, name in names.items() if name and k not in used]:
        checks.warn(f"Skipped the empty column(s) {empty}.")
    if len(short := body.index[body[used[-1]].isna() & body[key].notna()]):
        checks.warn(
            f"{len(short):,} row(s), the first in line {short[0]}, have too few cells. Their last "
            "columns count as missing."
        )
    names, units = names[used], pd.Series("", used)
    for other, row in rows.loc[line:, used].iloc[1:].iterrows():
        is_index_name = row[key].lower() in TIME_NAMES and (row != "").sum() == 1
        if is_index_name or names[row != ""].eq("").all():  # pandas gives it a line of its own.
            names, lines = row.where(row != "", names), [*lines, other]
        elif other == rows.index[rows.index.get_loc(line) + 1] and _are_units(row, key):
            checks.warn(f"Line {other} was read as the columns' units.")
            units, lines = row.str.strip("()[]"), [*lines, other]
    if line - 1 in rows.index and not _are_distinct(names):
        groups = rows.loc[line - 1, used]
        if (groups != "").sum() > 1:
            names, lines = _with_groups(names, groups), [*lines, line - 1]
    named = {k: name or f"Unnamed: {k - used[0]}" for k, name in names.items()}
    if repeated := [name for name, count in Counter(named.values()).items() if count > 1]:
        raise ValueError(f"Line {line} names two columns {repeated[0]!r}. Rename or drop one.")
    return Header(named, {named[k]: unit for k, unit in units.items() if not is_gap(unit)}, lines)


def _name(cell: Any) -> str:
    return " ".join(unicodedata.normalize("NFC", text_of(cell)).split())


def _line_of_names(rows: pd.DataFrame, key: int) -> int | None:
    """Return the nearest row that names most columns, and does not give their units."""
    filled = rows != ""
    is_full = filled.sum(axis="columns") >= max(rows.shape[1] / 2, min(rows.shape[1], 2))
    if rows.shape[1] > 1:
        is_full |= filled.drop(columns=key).all(axis="columns")
    lines = list(rows.index[is_full])[::-1]
    for line in lines:
        if rows.at[line, key].lower() in TIME_NAMES and filled.loc[line].all():
            return line
    while len(lines) > 1 and _are_units(rows.loc[lines[0]], key):
        if (filled.loc[lines[0]] & ~filled.loc[lines[1]]).any():
            break
        lines.pop(0)
    return lines[0] if lines else None


def _are_units(row: pd.Series, key: int) -> bool:
    given = [text for text in row if text]
    return not row[key] or 2 * sum(bool(_UNIT.fullmatch(text)) for text in given) > len(given)


def _aligned(names: pd.Series, width: int, body: pd.DataFrame, used: list[int]) -> pd.Series:
    """Refuse rows with more cells than the header, unless the first are R's row numbers."""
    if used[-1] < width:
        return names
    counted = [str(k + 1) for k in range(len(body))]
    if used[-1] == width and body[0].tolist() == counted and body[width].notna().all():
        return names.shift(1, fill_value="")
    line = next(line for line, cell in body[used[-1]].items() if text_of(cell))
    raise ValueError(
        f"Line {line} has {used[-1] + 1} cells, and the header has {width}. If a number or a "
        "text has the separator in it, put it in quotes. Otherwise name every column."
    )


def _are_distinct(names: pd.Series) -> bool:
    return names.is_unique and (names != "").all()


def _with_groups(names: pd.Series, groups: pd.Series) -> pd.Series:
    """Complete the names from the row above, whose merged cells span several columns."""
    if names[names != ""].is_unique:
        return names.where(names != "", groups)
    spread = groups.where(groups != "").ffill().fillna("")
    is_own = (names != "") & ~names.duplicated(keep=False)
    return names.where(is_own & (names.index == names.index[0]), (spread + " " + names).str.strip())
