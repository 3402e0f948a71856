"""Ordinary input gives the same arrays as clean input; what cannot be right gets a message."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from cpxr.labelled.reading.futureregressors import future_regressors
from cpxr.labelled.reading.inputs import gather

T = 36
DATES = pd.date_range("1947-01-01", periods=T, freq="MS", name="time")
VALUES = np.arange(T) ** 2.0
X = -np.arange(T, dtype=float)
SHUFFLE = np.random.default_rng(0).permutation(T)


def series(labels=DATES, values=VALUES, dim="time", name="y"):
    return xr.DataArray(values, {dim: (dim, labels)}, [dim], name=name)


def panel():
    return series() + xr.DataArray([0.0, 1, 2], {"site": ["b", "a", "c"]})


def assert_clean(inputs, labels=DATES):
    assert inputs.y.dtype == np.float64
    assert_array_equal(inputs.y.values, VALUES)
    assert_array_equal(inputs.y[inputs.dim].values, np.asarray(labels))


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), SHUFFLE])
@pytest.mark.parametrize(
    "labels",
    [
        *(DATES.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
        DATES.to_period("M"),
        pd.Index(DATES.date),
        *(DATES.strftime(f).astype(int) for f in ("%Y%m", "%Y%m%d")),
        *(DATES.strftime(f) for f in ("%Y-%m-%d", "%Y-%m", "%Y%m%d", "%b %Y", "%YM%m")),
        *(DATES.strftime(f) for f in ("%m/%d/%Y", "%d.%m.%Y", "%d %B %Y", "%m/%d/%Y %H:%M")),
        pd.Index([f"{date.month}/1/{date.year}" for date in DATES]),
        pd.CategoricalIndex(DATES.strftime("%Y-%m-%d")),
    ],
    ids=lambda labels: f"{labels.dtype} {labels[1]}",
)
def test_dates_in_any_form_and_order(labels, rows):
    given = pd.Series(VALUES, labels).iloc[rows]
    assert_clean(gather(given))
    assert_clean(gather(series(given.index, given.to_numpy())))
    assert_clean(gather(pd.DataFrame({"when": given.index, "y": given.to_numpy()}), "y"))


@pytest.mark.parametrize(
    "labels",
    [
        np.arange(1871, 1871 + T),
        2000 + np.arange(T) / 23,
        np.arange(200_001, 200_001 + 5 * T, 5),
        pd.to_timedelta(np.arange(T), "h"),
        xr.date_range("2000", periods=T, freq="MS", calendar="360_day"),
    ],
    ids=["integers", "decimal years", "six digits", "timedeltas", "cftime"],
)
def test_other_labels_are_sorted(labels):
    assert_clean(gather(series(labels)[SHUFFLE]), labels)


@pytest.mark.parametrize("pattern", ["{0}Q{1}", "{0}-Q{1}", "Q{1} {0}", "{0}q{1}"])
def test_quarters_as_text(pattern):
    dates = pd.date_range("1947", periods=T, freq="QS")
    text = [pattern.format(date.year, date.quarter) for date in dates]
    assert_clean(gather(series(text)[SHUFFLE]), dates)


def test_two_digit_years_cross_the_century():
    dates = pd.date_range("1980-01-15", periods=T, freq="500D")
    assert_clean(gather(series(dates.strftime("%d-%b-%y"))), dates)


def test_numbers_as_text_are_sorted_as_numbers():
    assert_clean(gather(series(np.arange(T).astype(str))[SHUFFLE]), np.arange(T))


@pytest.mark.filterwarnings("ignore:.*keep their order")
@pytest.mark.parametrize("text", [["3/4/2001", "1/2/2001", "5/9/2001"], ["w9", "w10", "a"]])
def test_ambiguous_dates_and_other_text_keep_their_order(text):
    y = gather(series(text, [1, 2, 3])).y
    assert (y.time.values.tolist(), y.values.tolist()) == (text, [1, 2, 3])


def test_time_zone_is_stored_beside_utc():
    dates = DATES.tz_localize("America/New_York")
    for given in pd.Series(VALUES, dates), series(dates):
        inputs = gather(given)
        assert_clean(inputs, dates.tz_convert(None))
        assert inputs.y.time.attrs["time_zone"] == "America/New_York"


def test_text_with_offsets_that_change_in_summer():
    dates = pd.date_range("2020", periods=T, freq="MS", tz="Europe/Paris")
    assert_clean(gather(pd.Series(VALUES, dates.astype(str))), dates.tz_convert(None))


@pytest.mark.parametrize(
    "given", [VALUES, list(VALUES), pd.Series(VALUES), xr.DataArray(VALUES, dims="step")]
)
def test_rows_without_labels_are_numbered(given):
    assert_clean(gather(given), np.arange(T))


def test_time_is_an_arrays_last_axis_unless_told():
    rows = np.stack([VALUES, X])
    assert_array_equal(gather(rows).y, rows)
    assert_array_equal(gather(rows.T, dim=0).y, rows)


@pytest.mark.parametrize(
    ("dim", "labels"), [("Time", X), ("year", X), ("date", DATES), ("valid", DATES)]
)
def test_time_is_found_in_any_position(dim, labels):
    cube = series(labels, dim=dim).expand_dims(a=2).expand_dims(b=3, axis=2)
    inputs = gather(cube)
    assert (inputs.dim, inputs.y.dims) == (dim, ("a", "b", dim))


def test_a_variable_can_serve_as_the_time():
    ds = xr.Dataset({"y": ("row", VALUES), "when": ("row", DATES)}).isel(row=SHUFFLE)
    assert_clean(gather(ds, "y", dim="when"))


@pytest.mark.parametrize(
    "dtype", ["int16", "uint32", "float32", "Int64", "Float32", object, str, "category"]
)
def test_values_of_any_type(dtype):
    given = pd.Series(VALUES, DATES).astype(dtype)
    assert_clean(gather(given))
    assert_clean(gather(given.to_xarray()))
    assert_array_equal(gather(given.to_frame("y")).y, [VALUES])


@pytest.mark.parametrize(
    "given",
    [
        pd.Series([1, None, 0], dtype="Int64"),
        pd.Series([True, None, False], dtype="boolean"),
        pd.Series([True, None, False], dtype="boolean").to_xarray(),
        np.array([1, None, 0], dtype=object),
        np.array([1, pd.NA, 0], dtype=object),
        np.ma.masked_equal([1, -99, 0], -99),
        ["1", "", "0"],
    ],
)
def test_missing_values_become_nan(given):
    assert_array_equal(gather(given).y, [1, np.nan, 0])


def test_series_of_different_spans_are_stacked():
    ds = xr.merge([series()[:20].rename("a"), series()[10:].rename("b")], join="outer")
    ds.a.attrs["units"] = "K"
    y = gather(ds).y
    assert y.dims == ("variable", "time")
    assert y.count("time").values.tolist() == [20, 26]
    assert y.units.values.tolist() == ["K", ""]
    assert gather(ds, ["b"]).y.dims == ("variable", "time")
    assert (gather(ds, "a").y.dims, gather(ds, "a").y.attrs) == (("time",), {"units": "K"})


def test_variables_may_order_their_dimensions_differently():
    cube = panel().expand_dims(level=3).copy()
    y = gather(xr.Dataset({"a": cube, "b": cube.T})).y
    assert_array_equal(y[0], y[1])


def test_bounds_text_grid_mappings_and_regressors_are_not_series():
    ds = xr.Dataset({"y": panel(), "x": series(values=X), "crs": 0, "area": ("site", [1, 2, 3])})
    ds["edges"] = ("time", "nv"), np.zeros((T, 2))
    ds["note"] = "time", ["cloudy"] * T
    ds.time.attrs["bounds"] = "edges"
    y = gather(ds, exog="x").y
    assert y["variable"].values.tolist() == ["y"]
    assert "bounds" not in y.time.attrs


def test_a_stacked_panel_keeps_its_index():
    cube = panel().expand_dims(level=[5, 7])
    cube.level.attrs["units"] = "m"
    stacked = cube.stack(cell=["level", "site"])
    inputs = gather(stacked, exog=(-stacked).rename("x").isel(cell=slice(None, None, -1)))
    xr.testing.assert_equal(inputs.y, stacked.transpose("cell", "time"))
    assert inputs.y.level.attrs == {"units": "m"}
    assert_array_equal(inputs.exog[..., 0], -inputs.y)


def test_a_long_table_is_a_panel():
    table = panel().to_dataframe("y").reset_index().drop(index=[4]).sample(frac=1, random_state=0)
    expected = panel().T.copy()
    expected[1, 1] = np.nan
    for given in table.set_index(["site", "time"]), table.set_index(["time", "site"]):
        xr.testing.assert_equal(gather(given, "y").y.sel(site=expected.site), expected)


def test_a_table_with_year_and_quarter_has_dates():
    table = pd.DataFrame({"year": 1959 + np.arange(T) // 4, "quarter": np.arange(T) % 4 + 1})
    quarters = pd.date_range("1959", periods=T, freq="QS")
    assert_clean(gather(table.assign(y=VALUES), "y"), quarters)
    assert_clean(gather(table.assign(y=VALUES), "y", dim="time"), np.arange(T))


def test_other_coordinates_follow_the_rows_and_yield_their_names():
    y = gather(series().assign_coords(weight=("time", X), height=2)[SHUFFLE]).y
    assert_array_equal(y.weight_, X)
    assert y.height == 2


def test_the_input_is_left_as_it_was():
    given = series(DATES.strftime("%Y-%m"))[SHUFFLE].assign_attrs(units="K")
    before = given.copy(deep=True)
    gather(given, exog=X)
    xr.testing.assert_identical(given, before)


@pytest.mark.parametrize(
    "labels", [DATES.tz_localize("Asia/Tokyo"), DATES.to_period("M"), list(map("w{}".format, X))]
)
def test_labels_survive_netcdf(labels, tmp_path):
    groups = xr.DataArray([0, 1], {"bin": pd.interval_range(0, 2)})
    y = gather((series(labels) + groups).to_dataset(name="y")).y
    y.to_netcdf(tmp_path / "y.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "y.nc"), y)


# Regressors


@pytest.mark.parametrize(
    "exog",
    [
        "x",
        ["x"],
        series(values=X, name="x"),
        series(values=X, name="x").to_dataset(),
        series(DATES.strftime("%Y-%m"), X, name="x")[::-1],
        pd.Series(X, DATES, name="x"),
        pd.DataFrame({"DATE": DATES.astype(str), "x": X}),
        {"x": X[SHUFFLE]},
        pd.Series(X[SHUFFLE], name="x"),
    ],
)
def test_regressors_in_any_form_meet_their_rows(exog):
    ds = xr.Dataset({"y": series(), "x": series(values=X)}).isel(time=SHUFFLE)
    for given in ds, ds.to_pandas(), ds.to_pandas().reset_index():
        inputs = gather(given, "y", exog=exog)
        assert_clean(inputs)
        assert inputs.exog.regressor.values.tolist() == ["x"]
        assert_array_equal(inputs.exog, X[:, None])


def test_columns_of_a_filtered_table_meet_their_rows():
    table = pd.DataFrame({"date": DATES, "y": VALUES, "x": X}).iloc[SHUFFLE[:20]]
    for given, y in (table, "y"), (table.y, None):
        inputs = gather(given, y, exog=table[["x"]])
        assert_array_equal(inputs.exog[:, 0] ** 2, inputs.y)


def test_columns_named_by_numbers():
    inputs = gather(pd.DataFrame(np.c_[VALUES, X]), 0, exog=[1])
    assert_array_equal(inputs.y, VALUES)
    assert_array_equal(inputs.exog.sel(regressor="1"), X)


def test_an_array_is_rows_by_regressors():
    exog = gather(VALUES, exog=np.c_[X, 2 * X]).exog
    assert exog.regressor.values.tolist() == ["x1", "x2"]
    assert_array_equal(exog, np.c_[X, 2 * X])


def test_regressors_with_gaps_or_a_longer_span():
    exog = gather(series()[5:30], exog=series(values=X, name="x").drop_isel(time=[7])).exog
    assert_array_equal(exog[:, 0], np.where(np.arange(T) == 7, np.nan, X)[5:30])


def test_decimal_years_match_despite_rounding():
    years = 2000 + np.arange(T) / 12
    exog = gather(series(years), exog=series(years.round(4), X, name="x")).exog
    assert_array_equal(exog[:, 0], X)


def test_regressors_broadcast_by_name():
    shared, own = series(values=X, name="shared"), (-panel()).sortby("site").rename("own")
    assert gather(panel(), exog=shared).exog.dims == ("time", "regressor")
    inputs = gather(panel(), exog=[shared, own])
    assert inputs.exog.dims == ("site", "time", "regressor")
    assert_array_equal(inputs.exog.sel(regressor="own"), -inputs.y)
    assert_array_equal(inputs.exog.sel(regressor="shared"), [X] * 3)


# Lazy input


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), SHUFFLE])
@pytest.mark.parametrize("dtype", ["float32", "int64", object])
def test_lazy_input_computes_nothing(never_computes, rows, dtype):
    ds = xr.Dataset({"a": panel().astype(dtype), "b": -panel()}, {"flag": ("time", X)})
    ds, exog = ds.isel(time=rows), series(values=X, name="x")[3:]
    with never_computes():
        lazy = gather(ds.chunk(time=7, site=1), ["a", "b"], exog=exog.chunk(5))
    assert lazy.y.chunks
    assert lazy.exog.chunks
    eager = gather(ds, exog=exog)
    xr.testing.assert_identical(lazy.y.compute(), eager.y)
    xr.testing.assert_identical(lazy.exog.compute(), eager.exog)


def test_lazy_text_is_skipped_with_a_warning(never_computes):
    ds = xr.Dataset({"y": series(), "note": ("time", np.full(T, "cloudy", dtype=object))})
    lazy = ds.chunk(time=9)
    with never_computes(), pytest.warns(UserWarning, match=r"Skipped \['note'\]"):
        assert gather(lazy).y["variable"].values.tolist() == ["y"]


def test_an_infinity_does_not_stop_a_panel():
    assert np.isinf(gather(panel().where(panel() != 1225, np.inf)).y).sum() == 1


# Refusals


def spoiled(value):
    values = VALUES.astype(type(value) if isinstance(value, float) else object)
    values[2] = value
    return series(values=values)


def other(labels):
    return {"exog": series(labels, np.arange(len(labels)), name="x")}


REFUSED = [
    (series()[[0, 1, 1]], {}, "repeated timestamp.*1947-02-01"),
    (pd.concat([pd.DataFrame({"y": X})] * 2), {}, "repeated timestamp.*set_index"),
    (series(DATES.where(X != -4)), {}, "missing timestamp.*row 4"),
    (spoiled(np.inf), {}, "infinite at time=1947-03-01"),
    (series(), {"exog": spoiled(-np.inf).rename("x")}, "exog is infinite"),
    (spoiled("n/a"), {}, "text among its numbers: 'n/a' at time=1947-03-01"),
    (spoiled(".").to_dataset().assign(z=series()), {}, "text among its numbers: '.'"),
    (pd.DataFrame({"y": ["1,200", "1,300"], "z": [1, 2]}), {}, "text among its numbers"),
    (pd.DataFrame({"y": ["0,25", "1,5"], "z": [1, 2]}), {}, "text among its numbers"),
    (series()[:0], {}, "no rows"),
    (pd.read_csv(io.StringIO("date,y\n")), {}, "no rows"),
    ([], {}, "no rows"),
    (panel()[:, :0], {}, "'site' is empty"),
    (series() * 1j, {}, "complex"),
    (3.5, {}, "type float"),
    ([[1, 2], [3]], {}, "differ in length"),
    (xr.DataArray(np.ones((2, 3)), dims=["a", "b"]), {}, "dim="),
    (series(), {"dim": "tme"}, r"Choose from \['time'\]"),
    (panel().stack(z=["site", "time"]), {}, "unstack"),
    (series().to_dataset(), {"y": "z"}, r"Choose from \['y'\]"),
    (series().to_dataset(), {"y": series()}, "names, not data"),
    (series().to_dataset(), {"y": "y", "exog": "y"}, "both y and a regressor"),
    (xr.Dataset({"a": series(), "b": panel()}), {}, r"y=\['a'\]"),
    (series(), other(DATES + pd.Timedelta(days=14)), "other dates"),
    (series(), other(DATES[::3]), "other dates"),
    (series(), other(np.arange(T)), "other dates"),
    (series(), other(DATES.tz_localize("Asia/Tokyo")), "time zone"),
    (series(), {"exog": X[1:]}, "35 rows and y has 36"),
    (series(), {"exog": panel().rename("x")}, "dimension 'site'"),
    (series(), {"exog": {"trend": X}}, "own terms"),
    (panel(), {"exog": panel().rename("x").assign_coords(site=[*"xyz"])}, "shares no label"),
]


@pytest.mark.parametrize(("obj", "arguments", "cause"), REFUSED, ids=[r[2] for r in REFUSED])
def test_what_cannot_be_right_is_refused(obj, arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        gather(obj, **arguments)


@pytest.mark.parametrize("name", ["m", "term", "method", "position", "lower", "error", "start"])
def test_a_panel_dimension_named_like_ours_is_refused(name):
    with pytest.raises(ValueError, match=rf"rename\({name}="):
        gather(panel().rename(site=name))


# Future regressors

FUTURE = pd.date_range("1950-01-01", periods=3, freq="MS", name="time")
AHEAD = pd.DataFrame({"a": [1.0, 2, 3], "b": [4.0, 5, 6]}, FUTURE)


@pytest.mark.parametrize(
    "exog",
    [
        AHEAD[["b", "a"]].iloc[::-1],
        AHEAD.reset_index(),
        AHEAD.reset_index(drop=True),
        AHEAD.reindex(DATES.append(FUTURE)),
        AHEAD.to_xarray(),
        AHEAD.to_numpy(),
        AHEAD.to_dict("list"),
    ],
)
def test_future_regressors_in_any_form(exog):
    found = future_regressors(exog, ["a", "b"], "time", FUTURE, 3)
    assert found.dims == ("horizon", "regressor")
    assert found.horizon.values.tolist() == [1, 2, 3]
    assert_array_equal(found, AHEAD)


def test_future_regressors_per_series_stay_lazy(never_computes):
    own = AHEAD.a.to_xarray() * xr.DataArray([1, 10], {"site": ["p", "q"]})
    with never_computes():
        found = future_regressors({"a": own.chunk(), "b": 7}, ["a", "b"], "time", FUTURE, 3)
    assert_array_equal(found.sel(site="q"), [[10, 7], [20, 7], [30, 7]])


@pytest.mark.parametrize(
    ("exog", "cause"),
    [
        (None, "Pass their next 3"),
        (AHEAD[["a"]], r"lacks the regressor\(s\) \['b'\]"),
        (AHEAD[:2], "2 row"),
        (AHEAD.set_axis(DATES[:3]), "lacks 1950-01-01"),
        (AHEAD.where(AHEAD != 5), "NaN or infinite at horizon=2, regressor=b"),
        (np.ones(3), "1 unnamed column"),
    ],
)
def test_future_regressors_that_cannot_be_right(exog, cause):
    with pytest.raises(ValueError, match=cause):
        future_regressors(exog, ["a", "b"], "time", FUTURE, 3)


# Real files


@pytest.mark.parametrize(
    ("file", "sizes"),
    [
        ("ostia_monthly.nc", [1, 18, 432, 54]),
        ("A1B_north_america.nc", [1, 37, 49, 240]),
        ("ohio_landsat_ndvi.nc", None),
    ],
)
def test_cubes_as_opened(data_dir, never_computes, tmp_path, file, sizes):
    with xr.open_dataset(data_dir / file) as ds, xr.open_dataset(data_dir / file, chunks={}) as dd:
        y = gather(ds).y
        with never_computes():
            lazy = gather(dd).y
        [name] = y["variable"].values
        assert sizes in (None, list(y.shape))
        assert_array_equal(y[0], ds[name].sortby("time").transpose(..., "time"))
        xr.testing.assert_identical(lazy.compute(), y)
        y.to_netcdf(tmp_path / "y.nc")
        xr.testing.assert_equal(xr.load_dataarray(tmp_path / "y.nc"), y)


@pytest.mark.parametrize(
    ("file", "y", "dim"),
    [
        ("CPIAUCSL.csv", "CPIAUCSL", "DATE"),
        ("CPIAUCSL_2023-03_us_dates.csv", "CPIAUCSL", "DATE"),
        ("RealInt.csv", "RealInt", "date"),
        ("seatbelt.csv", "y", "date"),
        ("banks_ff5_daily_1963_2022.csv", "Banks", "date"),
        ("harvest.csv", "ndvi", "time"),
        ("ohio.csv", "ndvi", "time"),
    ],
)
def test_tables_as_read(data_dir, file, y, dim):
    table = pd.read_csv(data_dir / file)
    expected = pd.read_csv(data_dir / file, parse_dates=dim != "time" and [dim]).sort_values(dim)
    for given in table, table.set_index(dim), table.set_index(dim).to_xarray():
        inputs = gather(given)
        assert inputs.dim == dim
        assert_array_equal(inputs.y[dim], expected[dim])
        assert_array_equal(inputs.y.sel(variable=y), expected[y])


def test_a_dask_token_is_no_name():
    lazy = xr.DataArray(xr.DataArray(np.arange(5.0)).chunk().data, dims="time")
    assert lazy.name is not None
    assert gather(lazy).y.name is None
