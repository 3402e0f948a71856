"""The time coordinate gives the trend, the season and the future labels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from cpxr.labelled.reading.inputs import gather
from cpxr.labelled.time.timeaxis import TimeAxis

AMBIGUOUS = ["3/4/2001", "1/2/2001", "5/9/2001"]


def axis_of(obj):
    inputs = gather(obj)
    return TimeAxis.of(inputs.y[inputs.dim])


def axis(labels):
    return axis_of(pd.Series(0.0, pd.Index(labels)))


def dates(freq, periods=100, **options):
    return pd.date_range("2019-01-01", periods=periods, freq=freq, **options)


@pytest.mark.parametrize(
    ("labels", "kind", "unit", "elapsed"),
    [
        (["2000-01-01", "2001-01-01", "2004-01-01"], "dates", "years", [0, 1, 4]),
        (pd.DatetimeIndex(["1700", "2200"]).as_unit("ns"), "dates", "years", [0, 500]),
        (
            xr.date_range("0001", periods=2, freq="6MS", calendar="360_day"),
            "cftime",
            "years",
            [0, 0.5],
        ),
        (pd.to_timedelta([12, 24, 72], "h"), "timedeltas", "days", [0, 0.5, 2.5]),
        ([2000.25, 2000.5, 2002], "years", "years", [0, 0.25, 1.75]),
        ([2**60, 2**60 + 1, 2**60 + 7], "numbers", "units of time", [0, 1, 7]),
        ([*"cab"], "text", "rows", [0, 1, 2]),
    ],
)
def test_the_trend_follows_the_coordinate(labels, kind, unit, elapsed):
    time = axis(labels)
    assert (time.kind, time.trend_unit) == (kind, unit)
    assert_allclose(time.elapsed(), elapsed, atol=1 / 365)


@pytest.mark.parametrize("unit", ["s", "ms", "us"])
def test_the_unit_of_dates_does_not_matter(unit):
    time, fine = axis(dates("7h", unit=unit)), axis(dates("7h", unit="ns"))
    assert_allclose(time.elapsed(), fine.elapsed())
    for season in "year", "week", "day":
        assert_allclose(time.cycles(season), fine.cycles(season))


@pytest.mark.parametrize(
    ("labels", "yearly"),
    [
        (dates("MS", 36), True),
        (dates("MS", 35), False),
        (dates("QE", 12), True),
        (dates("YS"), False),
        (dates("D", 1096), True),
        (2000 + np.arange(36) / 12, True),
        (np.arange(1900, 2000), False),
        (np.arange(100) / 12, False),
    ],
)
def test_yearly_needs_three_years_of_finer_dates(labels, yearly):
    assert axis(labels).yearly is yearly


@pytest.mark.parametrize(
    ("labels", "season", "phases"),
    [
        (dates("D", 3), "week", [1 / 7, 2 / 7, 3 / 7]),
        (dates("6h", 5), "day", [0, 0.25, 0.5, 0.75, 0]),
        (dates("6h", 3), "12h", [0, 0.5, 0]),
        (dates("6h", 3), np.timedelta64(12, "h"), [0, 0.5, 0]),
        (xr.date_range("2000", periods=3, freq="QS", calendar="360_day"), "year", [0, 0.25, 0.5]),
        ([2000.75, 2001, 2001.25], "year", [0.75, 0, 0.25]),
        ([3, 4, 6], 4, [0.75, 0, 0.5]),
        ([*"cab"], 4, [0, 0.25, 0.5]),
    ],
)
def test_phases(labels, season, phases):
    assert_allclose(axis(labels).cycles(season), phases, atol=1e-12)


def test_the_year_follows_leap_days():
    days = dates("D", 1000)
    assert_allclose(axis(days).cycles("year"), (days.day_of_year - 1) / (365 + days.is_leap_year))


def test_the_day_follows_the_local_clock():
    hours = dates("h", 24 * 120, tz="Europe/Paris")
    assert_allclose(axis(hours).cycles("day"), hours.hour / 24)
    assert axis(hours).labels.equals(hours)


@pytest.mark.parametrize(
    ("labels", "season", "cause"),
    [
        (dates("MS"), 12, "has no unit"),
        (dates("MS"), "12", "not a period"),
        (dates("MS"), "annual", "not a period"),
        (dates("MS"), "week", "not longer than the typical step"),
        (dates("YS"), "year", "not longer than the typical step"),
        (np.arange(9), "year", "needs dates"),
        (np.arange(9), 0, "not a period"),
        (np.arange(9), True, "not a period"),
        (AMBIGUOUS, "year", "day or month first"),
    ],
)
def test_seasons_that_cannot_be_right(labels, season, cause):
    with pytest.raises(ValueError, match=cause):
        axis(labels).cycles(season)


def assert_continues(labels, missing=()):
    past = labels[:-30].delete(list(missing))
    assert axis(past).extended(30).labels.tolist() == [*past, *labels[-30:]]


@pytest.mark.parametrize("missing", [(), (50, 51, 63)])
@pytest.mark.parametrize(
    "freq",
    [
        "YS",
        "YE",
        "QS",
        "QE",
        "MS",
        "ME",
        "BME",
        "BMS",
        "SMS",
        "SME",
        "W-FRI",
        "2W",
        "28D",
        "30D",
        "D",
        "B",
        "h",
        "bh",
        "15min",
    ],
)
def test_future_dates_keep_the_frequency(freq, missing):
    assert_continues(dates(freq, 130), missing)


@pytest.mark.parametrize("step", [8, 16])
def test_future_composites_restart_each_year(step):
    days = dates("D", 365 * 7)
    assert_continues(days[days.day_of_year % step == 1])


def test_future_dates_keep_the_day_of_the_month():
    assert_continues(dates("MS") + pd.Timedelta(days=14))


@pytest.mark.parametrize("freq", ["MS", "D", "B", "h"])
def test_future_dates_cross_daylight_saving(freq):
    end = "2021-03-28 12:00" if freq == "h" else "2021-04-10"
    assert_continues(pd.date_range(end=end, periods=100, freq=freq, tz="Europe/Paris"))


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "standard"])
@pytest.mark.parametrize("freq", ["YS", "MS", "ME", "D", "6h"])
def test_future_cftime(calendar, freq):
    assert_continues(
        xr.date_range("2300", periods=70, freq=freq, calendar=calendar, use_cftime=True)
    )


@pytest.mark.parametrize(
    "labels", [pd.Index(np.arange(1900, 2200, 5)), pd.to_timedelta(np.arange(60), "h")]
)
def test_future_numbers_and_timedeltas(labels):
    assert_continues(labels, missing=[7])


def test_future_decimal_years_average_out_rounding():
    years = 2000 + np.arange(120) / 12
    assert_allclose(
        axis(years[:96].round(2)).extended(24).values[96:], years[96:], atol=0.01, rtol=0
    )


def test_the_future_of_ambiguous_dates_says_so():
    with pytest.warns(UserWarning, match="day or month first"):
        assert axis(AMBIGUOUS).extended(2).labels.tolist() == [*AMBIGUOUS, "+1", "+2"]


@pytest.mark.parametrize("labels", [dates("MS"), 2000 + np.arange(100) / 12])
def test_parts_and_extensions_mean_the_same_as_the_whole(labels):
    whole = axis(labels)
    again = whole.head(40).extended(60)
    assert (len(again), whole.head(1).kind) == (100, whole.kind)
    assert_allclose(again.elapsed(), whole.elapsed())
    assert_allclose(*(np.exp(2j * np.pi * a.cycles("year")) for a in (again, whole)), atol=1e-9)


def test_a_reopened_coordinate_reads_the_same(tmp_path):
    labels = dates("D", tz="America/New_York")
    gather(pd.Series(0.0, labels)).y.to_netcdf(tmp_path / "y.nc")
    assert TimeAxis.of(xr.load_dataarray(tmp_path / "y.nc").time).labels.tolist() == list(labels)


@pytest.mark.parametrize(
    ("file", "yearly", "future"),
    [
        ("CPIAUCSL.csv", True, ["2022-10-01 00", "2022-11-01 00"]),
        ("RealInt.csv", True, ["1986-10-01 00", "1987-01-01 00"]),
        ("ostia_monthly.nc", True, ["2010-10-16 12", "2010-11-16 00"]),
        ("A1B_north_america.nc", False, ["2100-06-01 00", "2101-06-01 00"]),
    ],
)
def test_real_files_continue(data_dir, file, yearly, future):
    time = axis_of((pd.read_csv if file.endswith("csv") else xr.load_dataset)(data_dir / file))
    assert time.yearly is yearly
    assert time.extended(2).labels[-2:].strftime("%Y-%m-%d %H").tolist() == future


def test_trading_days_continue_as_business_days(data_dir):
    time = axis_of(pd.read_csv(data_dir / "banks_ff5_daily_1963_2022.csv"))
    assert_array_equal(time.extended(20).labels[-21:], pd.bdate_range(time.labels[-1], periods=21))


def test_satellite_times(data_dir):
    harvest = axis_of(pd.read_csv(data_dir / "harvest.csv"))
    assert (harvest.kind, harvest.yearly) == ("years", True)
    assert_allclose(np.diff(harvest.extended(5).values[-6:]), 1 / 23)
    landsat = axis_of(xr.load_dataset(data_dir / "ohio_landsat_ndvi.nc"))
    assert landsat.yearly
    assert (np.diff(landsat.extended(10).elapsed()) > 0).all()
