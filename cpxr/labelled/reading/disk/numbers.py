"""Read columns of text as numbers, without ever guessing between 1,200 and 1.2."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from cpxr.labelled import checks
from cpxr.labelled.reading.disk.spellings import CURRENCIES, Number, as_number, is_gap, is_limit
from cpxr.labelled.reading.keys import is_year_name
from cpxr.labelled.time.textdates import are_years

_OTHER = {".": ",", ",": "."}
# A mark between thousands has one to three digits before it, and three after.
_EVIDENT_DECIMALS = re.compile(r"[.,](?!\d{3}(?!\d))|(?<!\d)0?[.,]|\d{4}[.,]")
_QUIET_GAPS = ("", "NA", "NaN", "nan")
_SAMPLE, _MOST_SLIPS = 200, 0.2


class Numbers:
    """A column of numbers, read under each decimal mark that all of its cells allow."""

    def __init__(self, column: pd.Series) -> None:
        self._column, self.unit = column, ""
        self.gaps: tuple[str, ...] = ()  # the marks for them that are worth a warning
        self.limits: tuple[str, ...] = ()
        self._strays = np.zeros(len(column), bool)
        self._readings = _plain_readings(column)
        if self._readings:
            return
        codes, cells = pd.factorize(column.fillna("").to_numpy())
        gaps = [cell for cell in cells if is_gap(cell)]
        numbers = [None if is_gap(cell) else as_number(cell) for cell in cells]
        self.unit = _common_unit(numbers, np.bincount(codes))
        # "950" beside "1.2k" is in another unit, but "0" beside "$5" is not.
        allowed = {self.unit, ""} if {*self.unit} & {*CURRENCIES} else {self.unit}
        numbers = [number if number and number.unit in allowed else None for number in numbers]
        is_stray = [n is None and not is_gap(c) for n, c in zip(numbers, cells, strict=True)]
        self._strays = np.array(is_stray)[codes]
        self._readings = {
            mark: np.array([n.values[mark] if n else np.nan for n in numbers])[codes]
            for mark in _OTHER
            if all(mark in number.values for number in numbers if number)
        }
        if not self._readings:
            comma = self._first(lambda number: "." not in number.values)
            point = self._first(lambda number: "," not in number.values)
            raise ValueError(
                f"{column.name!r} has both decimal marks: {comma} and {point}. Use one of them."
            )
        self.gaps = tuple(sorted({gap.strip() for gap in gaps} - {*_QUIET_GAPS}))
        self.limits = tuple(c for c, n in zip(cells, numbers, strict=True) if n and is_limit(c))

    @property
    def evident_mark(self) -> str | None:
        """The decimal mark, if the column's cells allow only one."""
        return next(iter(self._readings)) if len(self._readings) == 1 else None

    def values(self, marks: set[str], separator: str | None) -> pd.Series:
        """Return the column. `marks` are the decimal marks that other columns show."""
        values = pd.Series(self._readings[self._mark(marks, separator)], self._column.index)
        if self._strays.any():
            line, cell = next(iter(self._column[self._strays].items()))
            checks.warn(
                f"{self._column.name!r} has text among its numbers: {cell!r} in line {line} "
                f"({self._strays.sum():,} in all). Correct it if you want to fit that column."
            )
            may_be_labels = self._strays.mean() > _MOST_SLIPS
            return values.astype(object).where(~(self._strays | may_be_labels), self._column)
        is_whole = (values.abs() < 2**53).all() and not (values % 1).any()
        return values.astype(np.int64) if is_whole else values

    def _mark(self, marks: set[str], separator: str | None) -> str:
        if self.evident_mark:
            return self.evident_mark
        point, comma = self._readings["."], self._readings[","]
        differs = (point != comma) & ~np.isnan(point)
        if not differs.any():
            return "."
        cell = self._first(lambda number: number.values["."] != number.values[","])
        written = "," if abs(point[differs][0]) > abs(comma[differs][0]) else "."
        small, others = abs(self._readings[written][differs]), abs(point[~differs])
        large = self._readings[_OTHER[written]]
        are_all_years = are_years(large[~np.isnan(large)])
        is_yearly = written == "," and len(large) > 2 and (abs(np.diff(large)) == 1).all()
        if are_all_years and (
            is_year_name(str(self._column.name)) or (is_yearly and marks != {","})
        ):
            return _OTHER[written]
        if len(marks) == 1:
            [mark] = marks
        elif np.count_nonzero(others >= 100) > np.count_nonzero(others < 100) and max(small) < 10:
            mark = _OTHER[written]  # 987 is followed by a thousand, and not by one.
        elif written == "." and separator != ";" and not marks:
            mark = "."
        else:
            raise ValueError(
                f"{self._column.name!r} has {cell}, and nothing shows whether {written!r} marks "
                "decimals or thousands. Save the numbers without thousands separators and with "
                "a decimal point, or pass pd.read_csv(path, thousands=..., decimal=...) to "
                "cpxr.detect."
            )
        if mark != written:
            checks.warn(f"In {self._column.name!r}, as in {cell}, {written!r} marks thousands.")
        return mark

    def _first(self, is_wanted: Callable[[Number], bool]) -> str:
        return next(
            f"{cell!r} in line {line}"
            for line, cell in self._column[~self._strays].items()
            if not is_gap(cell) and (number := as_number(cell)) and is_wanted(number)
        )


def warn_of_marks(columns: dict[str, Numbers]) -> None:
    """Say how gaps and limits were read, once for all the columns that have the same."""
    said: dict[str, list[str]] = {}
    for name, column in columns.items():
        if column.gaps:
            how = f"{list(column.gaps)} among its numbers, which count as missing"
            said.setdefault(how, []).append(name)
        if column.limits:
            how = f"limits such as {column.limits[0]!r}. A value below a limit counts as half of "
            said.setdefault(f"{how}it, and one above a limit as the limit", []).append(name)
    for how, (name, *others) in said.items():
        more = f", like {len(others):,} other column(s)," * bool(others)
        checks.warn(f"{name!r}{more} has {how}.")


def are_numbers(column: pd.Series) -> bool:
    """Say whether most of a column's cells are numbers, and not codes such as 007."""
    cells = [cell for cell in column.dropna().unique()[:_SAMPLE] if not is_gap(cell)]
    if any(isinstance(cell, str) and re.fullmatch(r"0\d+|\d{16,}", cell.strip()) for cell in cells):
        return False
    plain = [cell for cell in cells if not is_limit(cell)]  # <5 may as well name a group.
    is_most = 2 * sum(as_number(cell) is not None for cell in plain) >= len(plain)
    return is_most and bool(plain or not cells)


def _plain_readings(column: pd.Series) -> dict[str, np.ndarray]:
    """Read the usual column quickly: bare numbers, with an evident decimal mark or with none."""
    cells = column.where(~column.isin(_QUIET_GAPS) & column.notna(), "nan").tolist()
    if not all(type(cell) is str for cell in cells):
        return {}
    text = "\0".join(cells)
    marks = [mark for mark in _OTHER if mark in text]
    if "_" in text or len(marks) > 1 or (marks and not _EVIDENT_DECIMALS.search(text)):
        return {}
    try:
        values = np.array(text.replace(",", ".").split("\0"), object).astype(float)
    except ValueError:
        return {}
    return dict.fromkeys(marks or _OTHER, values)


def _common_unit(numbers: list[Number | None], counts: np.ndarray) -> str:
    units: Counter[str] = Counter()
    for number, count in zip(numbers, counts, strict=True):
        if number:
            units[number.unit] += count
    return max(units, key=units.__getitem__, default="")
