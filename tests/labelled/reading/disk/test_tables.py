"""One small table, saved in many ways, gives the same Dataset or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

DATES = pd.date_range("2020-01-13", periods=24)
SALES = np.tile([1200.5, 980.25, -1034.75], 8)
VISITS = 1001 + np.arange(24) ** 2
TABLE = pd.DataFrame({"date": DATES, "sales": SALES, "visits": VISITS})
CSV = TABLE.to_csv(index=False)
HEADER, _, BODY = CSV.partition("\n")
SKIPPED = "Skipped what is not data: line"


def written(form, sep=",", marks=",."):
    """Write the numbers in a format, with these marks for thousands and decimals."""
    text = TABLE[["sales", "visits"]].map(lambda x: form(x).translate(str.maketrans(",.", marks)))
    return TABLE.assign(**text).to_csv(index=False, sep=sep)


def assert_clean(data):
    assert_array_equal(data["date"], DATES)
    assert list(data) == ["sales", "visits"]
    assert_array_equal(data.to_dataarray(), [SALES, VISITS])


WAYS = {
    "plain": (CSV, None),
    **{repr(end): (CSV.replace("\n", end), None) for end in ("\r\n", "\r", "\n\n", ",,\n")},
    **{repr(mark): (CSV.replace(",", mark), None) for mark in (";", "\t", "|", ",   ", "  ")},
    **{code: (CSV.encode(code), None) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "quotes": (TABLE.to_csv(index=False, quoting=1), None),
    "sep line": ("sep=;\n" + CSV.replace(",", ";"), None),
    "newest first": (TABLE[::-1].to_csv(index=False), None),
    "pandas' index": (TABLE.to_csv(), None),
    "R's index": (HEADER + "\n" + TABLE.set_axis(range(1, 25)).to_csv(header=False), None),
    "empty rows": (CSV.replace("\n2020-01-20", "\n,,\n2020-01-20") + ",,\n,,\n", None),
    "decimal comma": (TABLE.to_csv(index=False, sep=";", decimal=","), None),
    "quoted decimal comma": (TABLE.to_csv(index=False, decimal=","), None),
    "thousands commas": (written("{:,.2f}".format), None),
    "thousands points": (written("{:,.2f}".format, ";", ".,"), None),
    "thousands spaces": (written("{:,.2f}".format, ";", "\u202f,"), None),
    "thousands apostrophes": (written("{:,.2f}".format, ";", "'."), None),
    "thousands by another column": (written("{:,g}".format), "'1,001' in line 2, ',' marks thou"),
    "exponents": (written("{:.6E}".format, ";", ".,"), None),
    "brackets": (written(lambda x: f"(${-x})" if x < 0 else f"${x}"), None),
    "minus signs": (written(lambda x: f"{x}".replace("-", "\u2212")), None),
    "trailing minus": (written(lambda x: f"{-x}-" if x < 0 else f"{x}"), None),
    "title": ("Sales, 2020\nShop 7\n\n" + CSV, rf"{SKIPPED} 1 \('Sales, 2020'\), line 2"),
    "numbers above": ("lat,lon,height\n52.5,13.4,30\n\n" + CSV, f"{SKIPPED} 1 .*line 2"),
    "settings above": ("Exported,2020-03-01\nRows,24\n" + CSV, SKIPPED),
    "commented header": ("# Made by hand\n# " + CSV, f"{SKIPPED} 1"),
    "commented header and spaces": ("#  " + CSV.replace(",", "  "), None),
    "groups": ("When,What,\n" + CSV, f"{SKIPPED} 1"),
    "units": (f"{HEADER}\n,EUR,-\n{BODY}", "Line 2 was read as the columns' units"),
    "index name below": (f",sales,visits\ndate,,\n{BODY}", None),
    "total": (CSV + "Total,9168,28348\n", rf"{SKIPPED} 26 \('Total, 9168"),
    "subtotal": (CSV.replace("2020-02-01", "Subtotal,1,2\n2020-02-01"), f"{SKIPPED} 21"),
    "notes": (CSV + "\nSource: the till, 2020\n* provisional\n", f"{SKIPPED} 27 .*line 28"),
    "header twice": (CSV.replace("2020-02-01", f"{HEADER}\n2020-02-01"), f"{SKIPPED} 21"),
    "empty column": (TABLE.assign(note="").to_csv(index=False), r"empty column\(s\) \['note'\]"),
    "day first": (TABLE.to_csv(index=False, date_format="%d.%m.%Y"), None),
    "year first": (TABLE.to_csv(index=False, date_format="%Y %b %d"), None),
    "month names": (TABLE.to_csv(index=False, date_format="%b %d, %Y"), None),
    "formats": (f"{HEADER}\n10d,8n,8s\n{BODY}", rf"{SKIPPED} 2 \('10d"),
    "types": (f"{HEADER}\n<date>,<dbl>,<int>\n{BODY}", f"{SKIPPED} 2"),
    "quote in a comment": ('# Sizes,"in\n' + CSV, f"{SKIPPED} 1"),
    "serial dates": (TABLE.assign(date=range(43843, 43867)).to_csv(), "43843 is 2020-01-13"),
    "Unix time": (TABLE.assign(date=DATES.as_unit("s").asi8).to_csv(), "read as Unix time"),
}
ROWS = [list(TABLE.columns), *TABLE.to_numpy().tolist()]
WORKBOOKS = {
    "plain": ({"Data": ROWS}, None),
    "as text": ({"Data": [line.split(",") for line in CSV.splitlines()]}, None),
    "offset": ({"Data": [["Sales"], [], *([None, *row] for row in ROWS)]}, SKIPPED),
    "total": ({"Data": [*ROWS, ["Total", 9168, "=SUM(C2:C25)"]]}, f"{SKIPPED} 26"),
    "notes first": ({"Notes": [["Made", 2020]], "Data": ROWS}, r"'Data', and skipped \['Notes'\]"),
    "two tables": ({"Data": ROWS, "Old": ROWS[:20]}, r"'Data', and skipped \['Old'\]"),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_text_file(read, way):
    assert_clean(read(*WAYS[way]))


@pytest.mark.parametrize("way", WORKBOOKS)
def test_a_workbook(read, way):
    assert_clean(read(*WORKBOOKS[way]))


def test_units_become_attributes(read):
    assert read(f"{HEADER}\n,[EUR],-\n{BODY}", "units").sales.attrs == {"units": "EUR"}
    data = read(written("{} %".format))
    assert (data.sales.attrs, data.sales[0]) == ({"units": "%"}, 1200.5)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Größe in €", "cp1252"), ("Объём продаж в рублях", "cp1251"), ("今月の売上の合計", "cp932")],
)
def test_a_code_page_is_guessed_aloud(read, name, encoding):
    data = read(CSV.replace("sales", name).encode(encoding), f"read as {encoding}")
    assert_array_equal(data[name], SALES)


def test_marks_for_gaps(read):
    text = CSV.replace("1200.5,1001", "..,#N/A").replace("980.25,1002", ",NA")
    data = read(text, r"'sales' has \['..'\].*'visits' has \['#N/A'\]")
    assert data.to_dataarray().isnull().sum("variable").values.tolist() == [2, 2] + [0] * 22
    assert read(CSV.replace("1002", "-999"), "have -999, which is taken as data").visits[1] == -999


@pytest.mark.parametrize(
    ("cells", "sep", "values"),
    [
        (["1.200", "3.400"], ",", [1.2, 3.4]),
        (["1,200", "0,400"], ";", [1.2, 0.4]),
        (["1,200", "987"], "\t", [1200, 987]),
        (["1.200", "1.200.300"], ";", [1200, 1200300]),
        (["1,00,200", "5"], ";", [100200, 5]),
    ],
)
def test_the_column_shows_its_decimal_mark(read, cells, sep, values):
    text = f"year{sep}y\n2001{sep}{cells[0]}\n2002{sep}{cells[1]}\n"
    assert read(text, "|thousands").y.values.tolist() == values


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("y\n1,5\n12,25\n\n3\n", [1.5, 12.25, np.nan, 3]),
        ("y\nNA\n1\n2\nNA\n", [np.nan, 1, 2, np.nan]),
        ("sales\n1 200\n3 400\n", [1200, 3400]),
    ],
)
def test_a_lone_column(read, text, values):
    assert_array_equal(*read(text).values(), values)


def test_a_table_without_a_header(read):
    data = read(BODY, "no header")
    assert_array_equal(data["column 2"], SALES)
    assert_array_equal(data.time, DATES)


def test_columns_that_are_numbered(read):
    assert_array_equal(read(pd.DataFrame(np.c_[SALES, VISITS], DATES).to_csv())["1"], VISITS)


def test_names_under_groups(read):
    data = read(f"date,sales,\n,low,high\n{BODY}")
    assert_array_equal(data.high, VISITS)
    text = TABLE.assign(a=1, b=2).to_csv(index=False, header=False)
    data = read(f",North,,South,\ndate,low,high,low,high\n{text}")
    assert list(data) == ["North low", "North high", "South low", "South high"]


def test_labels_stay_text(read):
    long = pd.concat([TABLE.assign(site=name) for name in ("NA", "007", "Total")])
    data = read(long.to_csv(index=False), "each 'site' was read as a series")
    assert data.site.values.tolist() == ["NA", "007", "Total"]
    assert_array_equal(data.sales.sel(site="Total"), SALES)


def test_labels_that_begin_with_digits_stay_text(read):
    long = pd.concat([TABLE.assign(site=name) for name in ("1A", "2A")])
    assert read(long.to_csv(index=False), "each 'site'").site.values.tolist() == ["1A", "2A"]


def test_a_ticker_under_each_name(read):
    data = read(f"Price,Close,Volume\nTicker,X,X\nDate,,\n{BODY}")
    assert (list(data), list(data.dims)) == (["Close X", "Volume X"], ["Date"])


@pytest.mark.parametrize("quoting", [0, 2])
@pytest.mark.parametrize(
    "note",
    ["1;2;3;4;5;6;7;8;9;10", "11|22|33|44|55|66", "Causes:\n1. rain, wind, hail, snow\n2. strike"],
)
def test_a_cell_may_hold_other_separators_and_lines(read, note, quoting):
    table = TABLE.assign(note=note)[["date", "visits", "note"]]
    data = read(table.to_csv(index=False, quoting=quoting))
    assert_array_equal(data.visits, VISITS)
    assert_array_equal(data.note, note)


def test_a_very_long_cell(read):
    table = TABLE.assign(note=["a, b " * 30_000, *["ok"] * 23])
    assert_array_equal(read(table.to_csv(index=False)).visits, VISITS)


@pytest.mark.parametrize(
    "save",
    [
        lambda table: table.to_csv(sep=" ", index=False),
        lambda t: t.to_string(index=False, na_rep=""),
    ],
    ids=["one space", "in line"],
)
def test_an_empty_cell_between_spaces(read, save):
    table = TABLE.assign(sales=TABLE.sales.mask(TABLE.index.isin([0, 5, 23])))
    assert_array_equal(read(save(table)).to_dataarray(), [table.sales, VISITS])


def test_limits_among_numbers(read):
    data = read("year,y\n2001,<1\n2002,3\n2003,< 0.5\n2004,>90\n", "'<1'.*half of it")
    assert data.y.values.tolist() == [0.5, 3, 0.25, 90]
    long = pd.concat([TABLE.assign(age=name) for name in ("<5", ">=5")])
    assert read(long.to_csv(index=False), "each 'age'").age.values.tolist() == ["<5", ">=5"]


@pytest.mark.parametrize(("form", "sep"), [('"{},{}"', ","), ("{}.{}", ";"), ("{} {}", "\t")])
def test_years_with_a_thousands_separator(read, form, sep):
    rows = [f"{form.format(2, f'{k:03}')}{sep}{k}\n" for k in range(12)]
    assert_array_equal(read(f"Year{sep}y\n" + "".join(rows)).Year, range(2000, 2012))


@pytest.mark.parametrize("zone", ["+01:00", "Europe/Berlin", "UTC"])
@pytest.mark.parametrize(
    "form",
    ["%d.%m.%Y %H:%M%z", "%Y.%m.%d %H:%M:%S.%f GMT%z", "%m/%d/%Y %I:%M %p %z", "%Y.%m.%dT%H:%M%z"],
)
def test_dates_with_an_offset(read, form, zone):
    times = pd.date_range("2020-03-20", periods=24, freq="17h", tz=zone)
    data = read(TABLE.assign(date=times.strftime(form)).to_csv(index=False))
    assert_array_equal(data.date, times.tz_convert(None))


def test_a_short_row_is_pointed_out(read):
    assert read(CSV.replace(",1002", ""), "first in line 3, have too few").visits[1].isnull()


def test_dates_in_another_language_are_pointed_out(read):
    data = read("Monat;y\nMär 2020;1\nMai 2020;2\n", "'Mär 2020', which were not read as dates")
    assert data.y.values.tolist() == [1, 2]


def test_years_along_the_header(read):
    wide = pd.DataFrame([SALES, VISITS], pd.Index(["a", "b"], name="shop"), range(1990, 2014))
    data = read("Sales by shop\n" + wide.to_csv(), "each row was read as a series")
    xr.testing.assert_equal(data.b, xr.DataArray(VISITS, {"year": range(1990, 2014)}))


def test_what_is_not_data_in_a_wide_table(read):
    wide = pd.DataFrame([SALES, VISITS], pd.Index(["a", "b"], name="shop"), range(1990, 2014))
    text = wide[:1].to_csv() + wide[1:].to_csv() + "\nSource: the till\nTotal" + ",1" * 24
    assert list(read(text, rf"{SKIPPED} 3 .*line 6 .*line 7")) == ["a", "b"]


def test_serial_dates_under_the_name_of_their_step(read):
    text = TABLE.assign(date=range(43843, 43867)).to_csv(index=False).replace("date", "Week")
    assert_array_equal(read(text, "43843 is 2020-01-13").Week, DATES)


def test_a_day_beside_its_time(read):
    hours = pd.date_range("2020-01-13", periods=24, freq="5h")
    table = TABLE.assign(date=hours.date, time=[f"{hour}:00" for hour in hours.hour])
    assert_array_equal(read(table.to_csv(index=False)).date, hours)


def test_dates_with_no_single_reading_stay_text_aloud(read):
    data = read("date,y\n1/2/2020,1\n3/4/2020,2\n9/9/2020,4\n", "either the day or the month")
    assert data.date.values.tolist() == ["1/2/2020", "3/4/2020", "9/9/2020"]


@pytest.mark.parametrize("cell", ["about 980", "0.98k"])
def test_text_among_numbers_stops_only_its_own_column(read, cell):
    data = read(CSV.replace("980.25", cell, 1), f"'sales' has text .* '{cell}' in line 3")
    with pytest.raises(ValueError, match=f"'sales' has text among its numbers: '{cell}'"):
        data.cp.detect()
    assert_array_equal(data.visits, VISITS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('year,y\n2001,"1,200"\n2002,"1,300"\n', "'1,200' in line 2, and nothing shows whether"),
        ("year;y\n2001;1.200\n2002;1.300\n", "whether '.' marks decimals or thousands"),
        ("year;y\n2001;1,5\n2002;1.5\n", "both decimal marks: '1,5' in line 2 and '1.5' in line 3"),
        ("Net sales\n1 200\n3 400\n2 500\n", "one number or two columns"),
        ("12,5\n9,25\n11,5\n", "one number or two columns"),
        (CSV.replace("1200.5,1001", "1,200.5,1001"), "Line 2 has 4 cells, and the header has 3"),
        (CSV.replace("980.25", '"980.25', 1), "quote in line 3 is not closed"),
        (CSV.replace(",1530", ',"1530'), "quote in line 25 is not closed"),
        (CSV.replace(",1485", ',"1485'), "quote in line 24 is not closed"),
        (CSV.replace(",1002", ',"').replace(",1005", ',"'), "line 3 is not closed.*ditto"),
        (CSV.replace(",", "  ").replace("980.25", "", 1), "Line 3 has 2 of 3 cells"),
        (CSV.replace("visits", "sales"), "names two columns 'sales'"),
        (f"{CSV}\nday,costs,staff\n{BODY}", r"Line 27 \('day, costs, staff'\).*another table"),
        (CSV + "2020-02-31,1,2\n", "'2020-02-31'"),
        (CSV + "Later,1,2\n", "'Later'"),
        ("", "empty"),
        (HEADER, "no rows of numbers"),
        ('{"a": [1, 2]}', "JSON"),
        (bytes(range(256)) * 9, "no text, xlsx, NetCDF or Zarr"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "",
)
def test_what_is_ambiguous_or_broken_names_its_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "content", [CSV, "1\n" * 20, {"Data": ROWS}], ids=["text", "rows", "workbook"]
)
def test_a_table_too_large_for_memory(read, monkeypatch, content):
    monkeypatch.setattr("cpxr.labelled.reading.disk.paths.memory_bytes", lambda: 10_000)
    with pytest.raises(MemoryError, match=r"the limit .* NetCDF or Zarr"):
        read(content)


def test_a_long_table_whose_cube_is_too_large(read, monkeypatch):
    monkeypatch.setattr("cpxr.labelled.reading.frames.memory_bytes", lambda: 1000)
    with pytest.raises(MemoryError, match="24 by 2 labels"):
        read(pd.concat([TABLE.assign(site="a"), TABLE.assign(site="b")]).to_csv(index=False))
