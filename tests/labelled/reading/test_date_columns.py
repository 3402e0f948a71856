"""A table's time in several columns, or as a spreadsheet left it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import cpxr
from cpxr.labelled.reading.inputs import gather
from tests.panel_data import MONTHS, series

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VALUES = series().values
QUARTERS = pd.date_range("1959", periods=120, freq="QS")
HALVES = pd.date_range("1959", periods=120, freq="6MS")
DAYS = pd.date_range("1999-11-20", periods=120)
HOURS = pd.date_range("1999-12-30", periods=120, freq="h")
HALF = HALVES.month // 7 + 1


def times(table, **options):
    y = gather(pd.DataFrame(table).assign(y=VALUES), "y", **options).y
    assert_array_equal(y, VALUES)
    return y[y.dims[-1]].to_index()


def serial(dates):
    return (dates - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


@pytest.mark.parametrize(
    ("dates", "parts"),
    [
        (QUARTERS, {"quarter": QUARTERS.quarter.astype(float)}),
        (QUARTERS, {"Qtr": [f"Q{q}" for q in QUARTERS.quarter]}),
        (HALVES, {"half": HALF}),
        (HALVES, {"period": [f"H{half}" for half in HALF]}),
        (MONTHS, {"Month": MONTHS.strftime("%b")}),
        (MONTHS, {"quarter": MONTHS.quarter, "month": MONTHS.month_name()}),
        (MONTHS, {"period": MONTHS.strftime("M%m")}),
        (DAYS, {"month": DAYS.month, "day": DAYS.day}),
        (DAYS, {"doy": DAYS.day_of_year}),
        (DAYS, {"week": DAYS.day_of_year // 7, "day": DAYS.day_of_year}),
        (HOURS, {"month": HOURS.month, "day": HOURS.day, "hour": HOURS.hour}),
    ],
)
def test_a_year_beside_its_parts(dates, parts):
    assert_array_equal(times({"year": dates.year.astype(float), **parts}), dates)


def test_a_year_that_is_printed_once():
    years = np.where(QUARTERS.quarter == 1, QUARTERS.year, np.nan)
    assert_array_equal(times({"year": years, "quarter": QUARTERS.quarter}), QUARTERS)


def test_a_part_that_is_a_regressor_still_dates_the_rows():
    table = {"year": QUARTERS.year, "quarter": QUARTERS.quarter}
    assert_array_equal(times(table, exog="quarter"), QUARTERS)


@pytest.mark.parametrize(
    "parts",
    [{"week": np.arange(120) % 52 + 1}, {"month": np.arange(120) % 52 // 5 + 1}],
    ids=["weeks", "too coarse"],
)
def test_parts_that_give_no_dates_say_so(parts):
    with pytest.warns(UserWarning, match="do not give each row a date"):
        assert_array_equal(times({"year": 2000 + np.arange(120) // 52, **parts}), range(120))


def test_a_watch_takes_one_more_quarter():
    table = pd.DataFrame({"year": QUARTERS.year, "quarter": QUARTERS.quarter, "y": VALUES})
    watch = cpxr.detect(table[:119], "y", trend="c").cp.monitor(table[119:])
    assert_array_equal(watch.date, QUARTERS[119:])


@pytest.mark.parametrize("form", ["{}-{}", "{}:{}", "{}.{}", "{}{}", "{}H{}", "{}-S{}", "H{1} {0}"])
def test_half_years(form):
    labels = [form.format(*pair) for pair in zip(HALVES.year, HALF, strict=True)]
    assert_array_equal(times({"when": labels}), HALVES)


def test_half_years_that_look_like_months_say_so():
    with pytest.warns(UserWarning, match="read as half-years. If 1959-02 is February"):
        assert_array_equal(times({"when": HALVES.strftime("%Y-0") + HALF.astype(str)}), HALVES)


def test_years_with_a_decimal_point_are_whole():
    years = times({"year": 1900.0 + np.arange(120)})
    assert (years.dtype.kind, years[0]) == ("i", 1900)


@pytest.mark.parametrize(("name", "dates"), [("date", DAYS), ("date", HOURS), ("time", QUARTERS)])
def test_serial_dates(name, dates):
    with pytest.warns(UserWarning, match=f"serial dates, so .* is {dates[0]:%Y-%m-%d}"):
        assert_array_equal(times({name: serial(dates)}), dates)


def test_a_count_of_days_with_no_evident_start_says_so():
    with pytest.warns(UserWarning, match="stays numbers.*a spreadsheet's days.*days since 1970"):
        assert times({"date": 15_000 + np.arange(120)})[0] == 15_000


def test_a_watch_on_serial_numbers_goes_on_in_them():
    numbers = serial(DAYS).astype(int)
    fit = xr.DataArray(VALUES, {"date": numbers}, name="y")[:110].cp.detect(trend="c")
    with pytest.warns(UserWarning, match="serial dates"):
        watch = fit.cp.monitor(pd.DataFrame({"date": numbers, "y": VALUES}))
    assert_array_equal(watch.date, numbers[110:])


def test_midnight_may_lack_its_time():
    text = HOURS.strftime("%d.%m.%Y %H:%M:%S").str.removesuffix(" 00:00:00")
    assert_array_equal(times({"when": text}), HOURS)
