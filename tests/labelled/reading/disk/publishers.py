"""Small tables in the layouts of their publishers, with invented values, and ways to save them."""

import calendar
import csv
import io
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd


class Sample(NamedTuple):
    """A file's rows, and the values and times that are right for the series `y`."""

    rows: list
    values: np.ndarray
    times: pd.Index
    y: str | None = None


def numbers(rng, *shape):
    return rng.normal(3, 1, shape).round(2)


def cells(values, gap=""):
    return [gap if np.isnan(value) else float(value) for value in values]


def world_bank(rng):
    values = numbers(rng, 5, 14)
    values[:, [0, -1]] = values[0, :8] = values[2] = values[-1, :9] = np.nan
    header = ["Country Name", "Country Code", "Indicator Name", "Indicator Code"]
    rows = [["Data Source", "Some Indicators"], [], ["Last Updated Date", "2021-05-04"], []]
    rows.append([*header, *range(1990, 2004)])
    for letter, own in zip("ABCDE", values, strict=True):
        rows.append([f"{letter}, Rep.", f"LA{letter}", "Growth (%)", "NY.X.ZG", *cells(own)])
    return Sample(rows, values[:, 1:-1], pd.Index(range(1991, 2003)))


def databank(rng):
    values, years = numbers(rng, 4, 10), range(1990, 2000)
    values[0, :6] = np.nan
    rows = [["Country Name", "Series Name", *(f"{year} [YR{year}]" for year in years)]]
    rows += [[f"Land {'AB'[k // 2]}", "xy"[k % 2], *cells(values[k], "..")] for k in range(4)]
    rows += [[], ["Data from database: Some Indicators"], ["Last Updated: 05/04/2021"]]
    return Sample(rows, values, pd.Index(years))


def days_along_the_header(rng):
    values, days = rng.poisson(30, (3, 12)).astype(float), pd.date_range("2020-01-25", periods=12)
    rows = [["Province/State", "Country/Region", "Lat", *(f"{d.month}/{d.day}/20" for d in days)]]
    labels = [["", "Land A", 1.5], ["North", "Land B", 2.5], ["South", "Land B", 3.5]]
    return Sample(
        [*rows, *(a + cells(b) for a, b in zip(labels, values, strict=True))], values, days
    )


def years_by_months(rng):
    values = numbers(rng, 6, 12)
    values[-1, 4:] = np.nan
    rows = [["Land-Ocean: Global Means"], ["Year", *calendar.month_abbr[1:], "J-D", "DJF"]]
    rows += [[2000 + k, *cells([*own, own[-1], own[0]], "***")] for k, own in enumerate(values)]
    return Sample(rows, values.ravel()[:64], pd.date_range("2000", periods=64, freq="MS"))


def earth_engine(rng):
    values, days = numbers(rng, 14, 2), pd.date_range("2015-01-05", periods=14, freq="16D")
    values[::3, 1] = np.nan
    rows = [["system:time_start", "NDVI"]]
    for day, own in zip(days, values, strict=True):
        rows += [[f"{day:%b} {day.day}, {day.year}", cell] for cell in cells(own)]
    return Sample(rows, np.nanmean(values, axis=1), days)


def earth_engine_by_year(rng):
    values, years = numbers(rng, 12), range(2001, 2013)
    rows = [[f"{year:,}", cell] for year, cell in zip(years, cells(values), strict=True)]
    return Sample([["year", "NDVI"], *rows], values, pd.Index(years))


def usgs_peaks(rng):
    values = rng.integers(900, 9000, 14).astype(float)
    days = pd.date_range("1941-03-01", periods=14, freq="371D")
    rows = [["#"], ["# U.S. Geological Survey"], ["#  peak_va    Annual peak, in cfs"], ["#"]]
    rows.append(["agency_cd", "site_no", "peak_dt", "peak_tm", "peak_va", "peak_cd", "ag_dt"])
    rows.append(["5s", "15s", "10d", "6s", "8s", "33s", "10d"])
    for k, day in enumerate(days.strftime("%Y-%m-%d").str.replace("-03-01", "-03-00")):
        remarks = ["", "6", "6,C"][k // 5], f"{day[:4]}-01-15" * (k in (3, 9))
        rows.append(["USGS", "09999999", day, "07:30" * (k > 8), int(values[k]), *remarks])
    return Sample(rows, values, days, "peak_va")


def google_trends(rng):
    values = np.r_[0.5, 0, 0.5, 0.5, 0.5, 1, rng.integers(2, 100, 8)]
    weeks = pd.date_range("2020-01-05", periods=14, freq="7D")
    rows = [["Category: All categories"], [], ["Week", "some game: (Worldwide)"]]
    for week, value in zip(weeks, values, strict=True):
        rows.append([f"{week:%Y-%m-%d}", "<1" if value == 0.5 else int(value)])
    return Sample(rows, values, weeks)


def fred(rng):
    values, days = numbers(rng, 14), pd.bdate_range("2020-01-01", periods=14)
    values[[0, 7]] = np.nan
    rows = zip(days.strftime("%Y-%m-%d"), cells(values, "."), strict=True)
    return Sample([["DATE", "DGS10"], *map(list, rows)], values, days)


LAYOUTS = [
    *(world_bank, databank, days_along_the_header, years_by_months),
    *(earth_engine, earth_engine_by_year, usgs_peaks, google_trends, fred),
]


def as_text(rows, encoding="utf-8", decimal=".", padded=False, last=(), **dialect):
    width = max(map(len, rows)) * padded
    writer = csv.writer(file := io.StringIO(), **dialect)
    for row in rows:
        own = [str(cell).replace(".", decimal) if type(cell) is float else cell for cell in row]
        writer.writerow([*own, *[""] * (width - len(row)), *(last if row else ())])
    return file.getvalue().encode(encoding)


def as_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(file := io.BytesIO())
    return file.getvalue()


SAVERS = {
    "commas": lambda rows: as_text(rows, lineterminator="\n"),
    "quotes": lambda rows: as_text(rows, "utf-8-sig", last=[""], quoting=csv.QUOTE_ALL),
    "spreadsheet": lambda rows: as_text(rows, padded=True),
    "semicolons": lambda rows: as_text(rows, "cp1252", ",", padded=True, delimiter=";"),
    "tabs": lambda rows: as_text(rows, "utf-16", delimiter="\t"),
    "workbook": as_workbook,
}
