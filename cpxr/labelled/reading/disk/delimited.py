"""Split a text file into cells, at the separator that it evidently uses."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, pairwise

import pandas as pd

from cpxr.labelled.reading.disk.encodings import decoded
from cpxr.labelled.reading.disk.grids import grid

_SEPARATORS = "\t;|, "  # in the order of preference
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 2000, 1_000_000
# A cell that needs no more splitting: it has no separator, or its commas are a number's.
_WHOLE = re.compile(r"[^;\t|,]*|[^;\t|\d]{0,4}\d[\d.,' \xa0\u202f]*([eE][-+]\d+)?[^;\t|,\d]{0,6}")
_ONE_NUMBER = re.compile(r"\W?\d+([., ]\d{3})*([.,]\d+)?\W?")


def cells(data: bytes) -> tuple[pd.DataFrame, str]:
    """Return the cells by line number, with None beyond each line's end, and the separator."""
    text = decoded(data)
    if re.match(r"\s*(<[!?a-zA-Z]|\{\s*\"|\[\s*[{\[])", text):
        raise ValueError("This is JSON, XML or HTML, and no table. Save its table as CSV.")
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own first line
        text, separator = text[hint.end() :], hint[1]
    else:
        separator = _separator(text[:_SAMPLE_CHARACTERS])
    if separator == " ":
        # The padding at a line's end, and after the mark of a comment, would make cells.
        text = re.sub(r"(?m)[ \t]+(?=\r?$)|(?<=^#) +", "", text)
    return grid(dict(_rows(text, separator)), None), separator


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text, newline="")
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            # A line break in a cell is rare. Whole rows in one are the work of a stray quote.
            if reader.line_num > line + 1 and any(_holds_rows(c, separator) for c in row):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"A quote in line {line} is not closed. Close or remove it.") from None


def _holds_rows(cell: str, separator: str) -> bool:
    rest = cell.splitlines()[1:]
    return bool(rest) and all(re.search(rf"(^|{re.escape(separator)})-?\d", row) for row in rest)


def _separator(sample: str) -> str:
    lines = (line.strip() for line in io.StringIO(sample, newline=""))
    kept = list(islice((line for line in lines if line and line[0] != "#"), _SAMPLE_ROWS))
    scores = {mark: float(_digits_set_free(kept, mark)) for mark in _SEPARATORS}
    scores[" "] /= 2  # Spaces also pad the cells between other separators.
    best = max(scores, key=scores.__getitem__)
    return ";" if best in ", " and _is_one_column(kept, best) else best


def _digits_set_free(lines: list[str], mark: str) -> int:
    """Count the digits that splitting at a mark leaves in cells of their own."""
    split = (line[:2000].replace('"', "").split(mark) for line in lines if mark in line)
    whole = "".join(cell for row in split for cell in row if _WHOLE.fullmatch(cell))
    return sum(map(whole.count, "0123456789"))


def _is_one_column(lines: list[str], mark: str) -> bool:
    """Say whether the marks are those within numbers such as 12,5."""
    numbers = [k for k, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line)]
    if len(numbers) < 0.8 * (len(lines) - 3) or not any(mark in lines[k] for k in numbers):
        return False
    if numbers[0] > 0:
        if mark not in re.sub(r'".*"', "", lines[numbers[0] - 1]):
            return True
        if mark == ",":
            return False
    firsts = [re.sub(r"\D", "", lines[k].partition(mark)[0]) for k in numbers]
    if len({int(b) - int(a) for a, b in pairwise(firsts)}) > 1:
        raise ValueError(
            f"{lines[numbers[0]]!r} could be one number or two columns. Give each column a name "
            "without spaces in the first line, and put commas between the columns."
        )
    return False
