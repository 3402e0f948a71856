"""Tables, rasters and arrays as people have them give the clean data, or say what to do."""

import contextlib
import io
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import cpxr
from cpxr.labelled.reading.inputs import gather

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

T = 40
VALUES = (np.random.default_rng(0).normal(size=(3, T)) + 6 * (np.arange(T) >= 25)).round(2)
YEARS = np.arange(1980, 1980 + T)
MONTHS = pd.date_range("2000", periods=T, freq="MS")
FIRMS = [10001, 10002, 14593]
TABLE = pd.DataFrame({"date": MONTHS, "y": VALUES[0], "x": VALUES[1]})


def saved(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv(**options)))


def long_table():
    keys = {"permno": np.repeat(FIRMS, T), "fyear": np.tile(YEARS, 3)}
    return pd.DataFrame(keys | {"roa": VALUES.ravel()})


@pytest.mark.parametrize("columns", [["date", "y"], ["date", "y", "x"], ["y", "x"]])
@pytest.mark.parametrize("title", ["", "Sales\n"])
@pytest.mark.parametrize("mark", [";", "\t"])
def test_a_file_split_at_its_decimal_commas(columns, title, mark):
    text = TABLE[columns].to_csv(sep=mark, decimal=",", index=False)
    with pytest.raises(ValueError, match="not split") as caught:
        gather(pd.read_csv(io.StringIO(title + text.partition("\n")[2] if title else text)))
    assert f"sep={mark!r}, decimal=','" in str(caught.value)


@pytest.mark.parametrize(
    "again",
    [
        saved,
        lambda table: saved(saved(table)),
        lambda table: saved(table.set_axis(3 * np.arange(T) + 1)),
        lambda table: saved(table.set_axis(np.arange(T) % 20)),
        lambda table: table.reset_index(),
    ],
)
@pytest.mark.parametrize("columns", [["date", "y", "x"], ["y", "x"]])
def test_a_saved_row_counter_is_no_series_and_no_regressor(again, columns):
    table = TABLE[columns]
    xr.testing.assert_equal(gather(again(table)).y, gather(table).y)
    assert_array_equal(gather(again(table).rename_axis("row").to_xarray()).y, VALUES[:2])
    exog = gather(table, "y", exog=again(table.drop(columns="y"))).exog
    assert_array_equal(exog, VALUES[1][:, None])


@pytest.mark.parametrize("labels", [YEARS, MONTHS, 2000 + np.arange(T) / 4])
def test_a_saved_index_of_times_is_the_time(labels):
    y = gather(saved(pd.DataFrame({"y": VALUES[0]}, labels)[::-1])).y
    assert_array_equal(y, VALUES[:1])
    assert_array_equal(y[y.dims[-1]], labels)


def test_a_lone_column_with_decimal_commas():
    text = (1000 * TABLE.y + 20_000.25).to_csv(sep=";", decimal=",", index=False)
    with pytest.warns(UserWarning, match="decimal=','"), contextlib.suppress(ValueError):
        gather(pd.read_csv(io.StringIO(text)))


def test_trailing_commas_make_no_series():
    text = TABLE.to_csv(index=False).replace("\n", ",,\n")
    assert_array_equal(gather(pd.read_csv(io.StringIO(text))).y, VALUES[:2])


def test_a_row_of_totals():
    text = TABLE.rename(columns={"date": "when"}).to_csv(index=False) + "Total,9,9\n"
    table = pd.read_csv(io.StringIO(text))
    with pytest.raises(ValueError, match="'Total' in row 40 of 'when'"):
        gather(table)
    with pytest.warns(UserWarning, match="last row has 'Total'"):
        gather(table.assign(when=["a"] * T + ["Total"]))


def test_spaces_around_a_label_make_no_new_series():
    table = long_table().assign(permno=["a "] + ["a"] * (T - 1) + ["b"] * T + ["c"] * T)
    assert_array_equal(gather(table, "roa", common="permno").y, VALUES)


def test_a_price_index_is_a_series():
    table = pd.DataFrame({"index": 100 + np.arange(T) ** 2, "y": VALUES[0]})
    assert gather(table).y["variable"].values.tolist() == ["index", "y"]


def test_columns_that_count_or_date_the_rows_are_skipped_aloud():
    table = TABLE.assign(obs=np.arange(T) + 1, year=MONTHS.year, month=MONTHS.month)
    with pytest.warns(UserWarning, match=r"Skipped \['obs', 'year', 'month'\]"):
        assert_array_equal(gather(table).y, VALUES[:2])
    assert_array_equal(gather(table, "obs").y, table.obs)


@pytest.mark.parametrize("name", ["fyear", "Fiscal Year", "yr", "Jahr"])
def test_years_by_another_name(name):
    y = gather(pd.DataFrame({name: YEARS, "y": VALUES[0]})[::-1].reset_index(drop=True), "y").y
    assert_array_equal(y, VALUES[0])
    assert_array_equal(y[name], YEARS)


@pytest.mark.parametrize("name", ["t", "vuosi"])
def test_an_unknown_time_that_falls_warns(name):
    with pytest.warns(UserWarning, match=f"dim='{name}'"):
        gather(pd.DataFrame({name: YEARS[::-1], "y": VALUES[0]}), "y")


def test_year_and_month_newest_first():
    table = pd.DataFrame({"Year": MONTHS.year, "Month": MONTHS.month, "y": VALUES[0]})
    y = gather(saved(table[::-1], index=False)).y
    assert_array_equal(y, VALUES[:1])
    assert_array_equal(y.date, MONTHS)


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: table.sort_values(["fyear", "permno"]),
        lambda table: saved(table.sample(frac=1, random_state=0)),
        lambda table: table.set_index("fyear"),
        lambda table: table.assign(sic=table.permno % 2, ticker=table.permno.map("T{}".format)),
        lambda table: pd.read_csv(io.StringIO(table.to_csv(index=False) + ",,\n")),
    ],
)
def test_a_long_table_is_a_panel(form):
    table = form(long_table())
    with pytest.warns(UserWarning, match="each 'permno' was read as a series"):
        guessed = gather(table).y.squeeze("variable")
    for y in guessed, gather(table, "roa", "fyear", common="permno").y:
        assert_array_equal(y.sel(permno=FIRMS), VALUES)
        assert_array_equal(y.fyear, YEARS)


def test_common_names_a_column_of_a_long_table():
    table = long_table().assign(size=np.cos(np.arange(3 * T))).drop(index=[0, 1, 50])
    options = {"y": "roa", "common": "permno", "min_size": 8}
    expected = cpxr.detect(
        table.set_index(["permno", "fyear"]), exog="size", dim="fyear", **options
    )
    assert expected.fyear[expected.is_break[0]].values.tolist() == [2005]
    for exog, dim in ("size", "fyear"), (table["size"], None):
        xr.testing.assert_identical(cpxr.detect(table, exog=exog, dim=dim, **options), expected)


def test_a_long_table_by_year_and_quarter():
    steps = np.tile(np.arange(T), 3)
    table = long_table().assign(fyear=1980 + steps // 4, fqtr=steps % 4 + 1)
    y = gather(table.sort_values(["fyear", "fqtr"]), "roa", common="permno").y
    assert_array_equal(y, VALUES)
    assert_array_equal(y.date, pd.date_range("1980", periods=T, freq="QS"))


def test_a_long_table_with_no_evident_time():
    table = long_table().assign(fyear=np.tile(np.arange(T), 3)).rename(columns={"fyear": "round"})
    with pytest.warns(UserWarning, match="cross 'permno' with 'round'.*dim='round'"):
        gather(table, "roa")
    with pytest.raises(ValueError, match="Name it with dim="):
        gather(table, "roa", common="permno")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (long_table().assign(rank=(np.arange(3 * T) // T + np.arange(3 * T) % T) % 3), "any of"),
        (pd.concat([long_table(), long_table()[:1]]), "repeated timestamp"),
        (pd.DataFrame({"date": MONTHS.repeat(2), "hour": [0, 12] * T, "y": 0.5}), "repeated"),
        (
            pd.DataFrame({"date": MONTHS.repeat(2), "at": ["0:00", "9:30"] * T, "y": 0.5}),
            "repeated",
        ),
        (long_table().replace({"permno": {10002: np.nan}}), "missing in row 40"),
    ],
)
def test_a_long_table_that_is_ambiguous(table, cause):
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=cause):
        gather(table)


@pytest.mark.parametrize(
    ("dtype", "code", "attrs"),
    [
        *(("int16", -3000, {key: -3000}) for key in ("_FillValue", "missing_value", "nodata")),
        ("int16", -3000, {"nodatavals": (-3000.0, -3000.0)}),
        ("int16", -3000, {"missing_value": np.array([-1000, -3000])}),
        ("int16", -3000, {"NODATA_VALUE": "-3000", "nodata": None}),
        ("float32", -9999.9, {"_FillValue": -9999.9}),
        ("float32", -3.4028235e38, {"nodata": -3.4028235e38}),
        ("float64", -np.inf, {"nodata": -np.inf}),
    ],
)
def test_an_unmasked_raster(never_computes, dtype, code, attrs):
    clean = xr.DataArray((100 * VALUES).round(), dims=["x", "time"], name="ndvi")
    clean[:, ::7] = np.nan
    raw = clean.fillna(code).astype(dtype).assign_attrs(attrs)
    with never_computes():
        lazy = gather(raw.chunk(x=1), exog=raw.rename("z").chunk(x=1))
    for found in gather(raw).y, gather(raw.to_dataset()).y[0], lazy.y, lazy.exog[..., 0]:
        assert_array_equal(found, clean)
    assert raw.notnull().all()


def test_one_column_is_one_series():
    assert_array_equal(gather(VALUES[:1].T).y, VALUES[:1])


def test_rows_by_features_get_advice_that_works():
    advice = 'dim=0, and common="dim_1"'
    with pytest.warns(UserWarning, match=advice), pytest.raises(ValueError, match=advice):
        cpxr.detect(VALUES.T)
    fit = cpxr.detect(VALUES.T, dim=0, common="dim_1", trend="c")
    assert fit.time[fit.is_break[0]].values.tolist() == [25]


def test_many_features_warn_unless_the_axis_is_named():
    tall = np.tile(VALUES, (30, 1))
    with pytest.warns(UserWarning, match="90 series of 40 rows"):
        assert gather(tall).y.shape == gather(tall, dim=1).y.shape == (90, T)
