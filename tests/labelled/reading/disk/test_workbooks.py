"""What a workbook holds besides plain cells: formulas, merged cells, times and other dialects."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

DAYS = pd.date_range("2020-01-13", periods=12).to_pydatetime()
ROWS = [["date", "x"], *([day, k + 0.5] for k, day in enumerate(DAYS))]


def workbook(rows, merged=(), changes=None):
    """Return the file's bytes, with these changes to its XML."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode().replace(" />", "/>").replace("<v></v>", "<v/>")
            for pattern, text in (changes or {}).items():
                xml = re.sub(pattern, text, xml)
            new.writestr(name, xml)
    return changed.getvalue()


@pytest.mark.parametrize("value", ["<v/>", "", "<v>0</v>"])
@pytest.mark.parametrize("column", [0, 1])
def test_formulas_without_values(read, value, column):
    rows = [list(row) for row in ROWS]
    rows[5][column] = rows[6][column] = "=A2+1"
    with pytest.raises(ValueError, match=r"2 formula.*row 6, have no saved value.*save it again"):
        read(workbook(rows, changes={"<v/>": value}))


def test_formulas_without_values_stop_only_their_own_column(read):
    rows = [[*ROWS[0], "twice"], *([*row, "=2*B2"] for row in ROWS[1:])]
    assert_array_equal(read(workbook(rows), "12 formula").x, np.arange(12) + 0.5)


def test_formulas_with_values(read):
    rows = [*ROWS[:-3], [DAYS[-3], "=1+1"], [DAYS[-2], "=1-1"], [DAYS[-1], '=""']]
    changes = {r"(1\+1</f>)<v/>": r"\1<v>2</v>", "(1-1</f>)<v/>": r"\1<v>0</v>"}
    data = read(workbook(rows, changes=changes | {'r="B13"': 'r="B13" t="str"'}))
    assert_array_equal(data.x[-3:], [2, 0, np.nan])


def test_a_merged_label_belongs_to_each_of_its_rows(read):
    rows = [["site", *ROWS[0]], *([site, *row] for site in "ab" for row in ROWS[1:])]
    data = read(workbook(rows, ["A2:A13", "A14:A25"]), "each 'site'")
    assert_array_equal(data.x.sel(site="b"), np.arange(12) + 0.5)


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("at", lambda hour: datetime.timedelta(hours=hour)),
        ("at", lambda hour: datetime.time(hour) if hour < 24 else datetime.datetime(1900, 1, 1)),
        ("at", lambda hour: f"{hour}h00"),
        ("Time", lambda hour: hour / 24),
    ],
)
def test_a_time_of_day(read, name, form):
    rows = [["date", name, "x"], *([d, form(hour), 1.5] for d in DAYS for hour in (8, 16, 24))]
    expected = pd.date_range("2020-01-13 08:00", periods=36, freq="8h")
    assert_array_equal(read(workbook(rows)).date, expected)


@pytest.mark.parametrize(
    "changes",
    [
        {r"schemas.openxmlformats.org/(spread\w+|office\w+)/2006": r"purl.oclc.org/ooxml/\1"},
        {"<fill><patternFill/></fill>": "<fill/>"},
    ],
    ids=["Strict", "empty fill"],
)
def test_other_programs_workbooks(read, changes):
    assert_array_equal(read(workbook(ROWS, changes=changes)).date, pd.DatetimeIndex(DAYS))


def test_a_workbook_that_cannot_be_read(read):
    with pytest.raises(ValueError, match=r"cannot be read .* Save it as xlsx"):
        read(workbook(ROWS, changes={"<font>": '<font odd="1">'}))


def test_a_cell_that_is_formatted_as_a_percentage_keeps_its_number(read):
    data = read(workbook(ROWS, changes={'numFmtId="0"': 'numFmtId="9"'}))
    assert (data.x[0], data.x.attrs) == (0.5, {})
