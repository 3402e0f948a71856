"""Split a text file into cells, at the separator that it evidently uses."""

import csv
import io
import re
from collections import Counter
from itertools import islice, pairwise

import pandas as pd

from cpxr.labelled.reading.disk.encodings import decoded
from cpxr.labelled.reading.disk.grids import grid
from cpxr.labelled.reading.disk.spaced import with_empty_cells
from cpxr.labelled.reading.disk.spellings import as_number, is_value

_SEPARATORS = "\t;|, "  # in the order of preference
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 2000, 1_000_000
# A cell that needs no more splitting: it has no separator, or its commas are a number's.
_WHOLE = re.compile(r"[^;\t|,]*|[^;\t|\d]{0,4}\d[\d.,' \xa0\u202f]*([eE][-+]\d+)?[^;\t|,\d]{0,6}")
_ONE_NUMBER = re.compile(r"\W?\d+([., ]\d{3})*([.,]\d+)?\W?")
_QUOTED = re.compile(r'(?<![^\t;|, \r\n])"(?:[^"]|"")*+"(?![^\t;|, \r\n])')


def cells(data: bytes) -> tuple[pd.DataFrame, str]:
    """Return the cells by line number, with None beyond each line's end, and the separator."""
    text = decoded(data)
    if re.match(r"\s*(<[!?a-zA-Z]|\{\s*\"|\[\s*[{\[])", text):
        raise ValueError("This is JSON, XML or HTML, and no table. Save its table as CSV.")
    if hint := re.match(r'"?sep=([^"\r\n])"?(?=[\r\n])', text):  # Excel's own first line
        text, separator = text[hint.end() :], hint[1]
    else:
        separator = _separator(text[:_SAMPLE_CHARACTERS])
    lines = io.StringIO(text, newline="").readlines()
    if separator != " ":
        return grid(_rows(lines, separator), None), separator
    # The padding at a line's end, and after the mark of a comment, would make cells.
    trimmed = [re.sub(r"^# +", "#", line.rstrip()) + "\n" for line in lines]
    return grid(with_empty_cells(_rows(trimmed, separator), lines), None), separator


def _rows(lines: list[str], separator: str) -> dict[int, list[str]]:
    """Return each row under the number of its first line."""
    # A quote in a comment ends with its line. One that takes in the extra line was never closed.
    closed = (line.replace('"', "") if _is_open_comment(line) else line for line in [*lines, "\n"])
    reader = csv.reader(closed, delimiter=separator, skipinitialspace=True)
    rows, line = {}, 1
    limit = csv.field_size_limit(2**31 - 1)
    try:
        for row in reader:
            rows[line], line = row, reader.line_num + 1
    finally:
        csv.field_size_limit(limit)
    [(width, _)] = Counter(len(row) for row in rows.values() if row).most_common(1) or [(0, 0)]
    for first, following in pairwise([*rows, line]):
        if following == first + 1:
            continue
        # A cell may hold line breaks. Whole rows in one are the work of a stray quote.
        held = (_is_row(text, separator, width) for text in lines[first - 1 : following - 1])
        if following == line or sum(held) > 1:
            raise ValueError(
                f"A quote in line {first} is not closed. Close or remove it. If it is a ditto "
                "mark, write out what it stands for."
            )
    return rows


def _is_open_comment(line: str) -> bool:
    return line.startswith("# ") and line.count('"') % 2 == 1


def _is_row(line: str, separator: str, width: int) -> bool:
    parts = line.replace('"', "").split(separator)
    bare = (p for p in parts if is_value(p) and not getattr(as_number(p), "unit", "").isalpha())
    return len(parts) >= width and any(bare)


def _separator(sample: str) -> str:
    # What stands in quotes is one cell, and says nothing of the separator.
    sample = _QUOTED.sub(lambda cell: re.sub(r"[\t;|, \r\n]", "", cell[0]), sample)
    lines = (line.strip() for line in io.StringIO(sample, newline=""))
    kept = list(islice((line for line in lines if line and line[0] != "#"), _SAMPLE_ROWS))
    scores = {mark: float(_digits_set_free(kept, mark)) for mark in _SEPARATORS}
    scores[" "] /= 2  # Spaces also pad the cells between other separators.
    best = max(scores, key=scores.__getitem__)
    if len(kept) > 2 and best not in kept[0] and best in kept[1] and re.search(r"\d", kept[1]):
        # A mark that the header lacks is within the cells, if another splits all lines alike.
        counts = {mark: {line.count(mark) for line in kept[:-1]} for mark in _SEPARATORS[:-1]}
        best = next((mark for mark, n in counts.items() if len(n) == 1 and 0 not in n), best)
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
