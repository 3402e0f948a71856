"""Tables with their time, or the months of each year, along the header."""

import calendar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import cpxr
from cpxr.labelled.reading.inputs import gather

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VALUES = np.random.default_rng(0).normal(size=(4, 12)).round(2)
YEARS, MONTHS = range(2000, 2012), calendar.month_abbr[1:]
BY_MONTH = pd.DataFrame(VALUES, pd.Index(YEARS[:4], name="Year"), MONTHS)
DATES = pd.date_range("2000", periods=48, freq="MS")


def by_year(names=YEARS, **labels):
    return pd.concat([pd.DataFrame(labels), pd.DataFrame(VALUES, columns=names)], axis="columns")


@pytest.mark.parametrize("form", [int, str, "X{}".format, "{0} [YR{0}]".format, "{:,}".format])
@pytest.mark.parametrize("index", [[], ["land"], ["iso3", "land"]])
def test_years_along_the_header(form, index):
    table = by_year(list(map(form, YEARS)), land=list("abcd"), iso3="X", lat=[1.5, 2, 3, 4])
    with pytest.warns(UserWarning, match="each row was read as a series"):
        y = gather(table.set_index(index) if index else table).y
    assert_array_equal(y.sel(variable=list("abcd"), year=YEARS), VALUES)


def test_several_columns_name_the_rows():
    table = by_year(land=list("aabb"), code=list("AABB"), what=["x", None, "x", "y"])
    with pytest.warns(UserWarning, match="each row"):
        assert gather(table).y["variable"].values.tolist() == ["a, x", "a", "b, x", "b, y"]
    with pytest.raises(ValueError, match="do not tell the rows apart: two are called 'a'"):
        gather(table.drop(columns="what"))


def test_a_named_column_or_a_time_of_its_own_keeps_a_table_as_it_is():
    assert_array_equal(gather(by_year(land=list("abcd")), 2001).y, VALUES[:, 1])
    assert_array_equal(gather(by_year(date=DATES[:4])).y, VALUES.T)
    assert_array_equal(gather(by_year().set_axis(DATES[:4])).y, VALUES.T)
    assert_array_equal(gather(by_year().rename_axis("doy")).y, VALUES.T)
    assert_array_equal(gather(BY_MONTH, "Feb").y, VALUES[:, 1])
    assert_array_equal(gather(BY_MONTH, common="variable").y, VALUES.T)


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: table.reset_index()[::-1],
        lambda table: table.rename_axis(None),
        lambda table: table.sort_index(axis="columns"),
        lambda table: table.set_axis(range(1, 13), axis="columns"),
        lambda table: table.set_axis(calendar.month_name[1:], axis="columns").assign(Decade=1),
        lambda table: table.rename(columns={"Mar": "Mär", "May": "Mai", "Dec": "Dez"}),
        lambda table: table.to_xarray(),
    ],
)
def test_years_by_months_are_one_series(form):
    with pytest.warns(UserWarning, match="joined as the months of one series"):
        y = gather(form(BY_MONTH)).y
    assert_array_equal(y, [VALUES.ravel()])
    assert_array_equal(y.date, DATES)


def test_quarters_and_stations():
    table = BY_MONTH.iloc[:, :4].set_axis(["Q1", "Q2", "Q3", "Q4"], axis="columns")
    table = pd.concat([table.assign(site="a", Annual=0.5), (-table).assign(site="b")])
    with pytest.warns(UserWarning, match=r"quarters of one series. Skipped \['Annual'\]"):
        y = gather(table, common="site").y
    assert_array_equal(y.sel(site="b", date=DATES[::3]), [-VALUES[:, :4].ravel()])


def test_a_year_that_begins_in_october_is_ambiguous():
    with pytest.raises(ValueError, match=r"from 'Oct' to 'Sep'.*begins or ends"):
        gather(BY_MONTH[MONTHS[9:] + MONTHS[:9]])


def test_read_keeps_the_months_apart_and_a_watch_takes_the_next_ones(tmp_path):
    BY_MONTH.to_csv(path := tmp_path / "months.csv")
    assert_array_equal(cpxr.read(path).to_dataarray(), VALUES.T)
    early = BY_MONTH.copy()
    early.loc[2003, "Oct":] = np.nan
    with pytest.warns(UserWarning, match="joined"):
        watch = cpxr.detect(early, trend="c").cp.monitor(path)
    assert_array_equal(watch.date, DATES[-3:])
