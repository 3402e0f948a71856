"""Fiscal years, time zones, far dates, and attributes that look like ours."""

import datetime
import re

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cpxr
from cpxr.labelled.reading.inputs import gather
from cpxr.labelled.time.lookup import rows_of
from cpxr.labelled.time.timeaxis import TimeAxis
from tests.fitting import positions
from tests.panel_data import on_axis, series

HOURS = pd.date_range("2020", periods=120, freq="h")


def axis_of(labels):
    return TimeAxis.of(gather(on_axis(series(), labels)).y.time)


@pytest.mark.parametrize(
    ("freq", "label", "rows"),
    [
        ("Q-MAR", "2007Q3", (30, 31)),
        ("Q-MAR", "2007", (28, 32)),
        ("Q-MAR", "2006-10", (30, 31)),
        ("Q-MAR", pd.Period("2007Q3", "Q-MAR"), (30, 31)),
        ("Q-NOV", "2007Q3", (30, 31)),
        ("Q-DEC", "2007Q3", (30, 31)),
        ("Y-JUN", 2007, (7, 8)),
    ],
)
def test_a_fiscal_label_finds_its_own_row(freq, label, rows):
    start = pd.Period("2000Q1" if freq[0] == "Q" else "2000", freq)
    assert rows_of(axis_of(pd.period_range(start, periods=120)), label, "start") == rows


def test_a_saved_fit_keeps_its_fiscal_year(tmp_path):
    data = pd.Series(series().values, pd.period_range("2000Q1", periods=120, freq="Q-MAR"))
    assert positions(cpxr.detect(data, trend="c", known_breaks="2007Q3")) == [30]
    cpxr.detect(data, trend="c").to_netcdf(tmp_path / "fit.nc")
    assert (
        xr.load_dataset(tmp_path / "fit.nc").cp.event(start="2007Q3", end="2007Q3").position == 30
    )


@pytest.mark.parametrize("zone", ["EST", "LST", "UTC-5", "", 5])
def test_a_users_own_time_zone_attribute_moves_nothing(tmp_path, zone):
    data = on_axis(series(), ("time", HOURS, {"time_zone": zone}))
    regressor = on_axis(series(1) % 1, HOURS).rename("x")
    fit = data[:110].cp.detect(exog=regressor, known_breaks="2020-01-02 06:00")
    fit.to_netcdf(tmp_path / "fit.nc")
    saved = xr.load_dataset(tmp_path / "fit.nc")
    assert saved.time.attrs["time_zone"] == zone
    assert saved.cp.breaks().time.tolist() == [HOURS[30]]
    assert saved.cp.monitor(xr.Dataset({"y": data, "x": regressor})).time[0] == HOURS[110]


def test_an_attribute_that_names_a_place_is_pointed_out():
    with pytest.warns(UserWarning, match="taken as they stand") as said:
        axis = axis_of(("time", HOURS, {"time_zone": "Europe/Paris"}))
    assert axis.labels[0] == HOURS[0]
    [call] = re.findall(r"\.tz_localize\S+\)", str(said[0].message))
    assert str(axis_of(eval(f"HOURS{call}")).labels[0]) == "2020-01-01 01:00:00+01:00"


@pytest.mark.parametrize(("written", "zone"), [("Asia/Tokyo", "Asia/Tokyo"), ("LST", None)])
def test_a_fit_from_the_first_release_keeps_its_zone(written, zone):
    data = on_axis(series(), ("time", HOURS, {"time_zone": written, "cpxr_time_zone": "none"}))
    fit = data[:110].cp.detect(trend="c")
    del fit.time.attrs["cpxr_time_zone"]
    first = HOURS[30].tz_localize("UTC").tz_convert(zone) if zone else HOURS[30]
    assert str(fit.cp.breaks().time[0]) == str(first)
    assert fit.cp.monitor(data).sizes["time"] == 10


def test_a_fits_own_series_keeps_its_zone():
    dates = HOURS.tz_localize("Asia/Tokyo")
    again = on_axis(series(), dates).cp.detect(trend="c").observed.cp.detect(trend="c")
    assert str(again.cp.breaks().time[0]) == str(dates[30])


def test_a_fixed_offset_gets_no_summer_time():
    winter = datetime.timezone(datetime.timedelta(hours=1), "CET")
    axis = axis_of(pd.date_range("2020", periods=120, freq="MS", tz=winter))
    assert (axis.time_zone, str(axis.labels[6])) == ("UTC+01:00", "2020-07-01 00:00:00+01:00")


def test_periods_from_1500():
    axis = axis_of(pd.period_range("1500-01", periods=120, freq="M"))
    assert axis.values[0] == np.datetime64("1500-01-01")
    assert rows_of(axis, "1502-07", "start") == (30, 31)


@pytest.mark.filterwarnings("ignore:.*year zero")
@pytest.mark.parametrize("calendar", ["julian", "standard"])
def test_dates_that_cross_from_bc_to_ad(calendar):
    years = [year for year in range(-5, 6) if year]
    dates = [cftime.datetime(y, m, 1, calendar=calendar) for y in years for m in range(1, 13)]
    axis = axis_of(dates)
    np.testing.assert_allclose(axis.cycles("year"), np.arange(120) % 12 / 12, atol=0.01)
    assert rows_of(axis, "-1", "start") == (48, 60)
    assert axis.head(60).extended(1).labels[-1] == dates[60]
    fit = on_axis(series(), dates).cp.detect(trend="c", season="year", harmonics=1, min_size=20)
    assert positions(fit) == [30, 60, 90]
    assert "3 breaks" in fit.cp.summary()
    assert fit.cp.event(which="first").decimal_year == pytest.approx(-2.5, abs=0.01)


def test_a_ragged_attribute_is_left_behind():
    ragged = [[1, 2], [3]]
    data = on_axis(series(), ("time", HOURS, {"steps": ragged, "note": "kept"}))
    data = data.assign_coords(height=((), 2, {"levels": ragged})).assign_attrs(nodata=ragged)
    found = gather(data).y
    assert (found.time.attrs, found.height.attrs) == ({"note": "kept"}, {})
