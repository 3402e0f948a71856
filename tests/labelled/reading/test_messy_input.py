"""Ordinary input gives the same answer as clean input, in `detect` and in all that follows."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cpxr
from tests.panel_data import (
    LENGTH,
    METHODS,
    MONTHS,
    answers,
    assert_same,
    draws,
    on_axis,
    panel,
    series,
    time_axes,
)

AXES = time_axes()
SHUFFLED = np.random.default_rng(0).permutation(LENGTH)
EVERY_METHOD = {"lags": 1, "trend": "ct", "method": METHODS, "min_size": 12}
TIMELESS = {"trend": "c", "method": ["gmdl", "wbsmdl"]}


def everything(data, future=None, **options):
    """Detect with every method, and call all that follows."""
    options = EVERY_METHOD | options
    fit = cpxr.detect(data, **options)
    found = answers(fit, future) | {"fit": fit, "sample": draws(fit)}
    if not isinstance(data, xr.DataArray | xr.Dataset):
        return found
    return found | {"backtest": data.cp.backtest(**options, start=0.97, horizons=(1, 2))}


def assert_same_on_rows(found, expected):
    """Compare on the dates that `expected` has. Positions and future dates count absent rows."""
    for name, result in found.items():
        wanted = expected[name]
        if isinstance(result, pd.DataFrame):
            result, wanted = (t.drop(columns="position", errors="ignore") for t in (result, wanted))
            pd.testing.assert_frame_equal(result, wanted, check_dtype=False)
        else:
            shared = {dim: wanted[dim] for dim in ("time", "m") if dim in wanted.dims}
            result = result.sel(shared).reset_coords(drop=True)
            wanted = wanted.reset_coords(drop=True)
            names = list(set(wanted.data_vars) - {"observed", "exog", "tau"})
            xr.testing.assert_allclose(result[names], wanted[names], rtol=1e-7, atol=1e-9)


@pytest.fixture(scope="module")
def clean():
    return everything(series())


@pytest.mark.parametrize("rows", [slice(5), slice(-4, None), [17, 18, 59, 60, 118]])
def test_nan_rows_are_absent(rows):
    data = series()
    data[rows] = np.nan
    assert_same_on_rows(everything(data, trend="c"), everything(data.dropna("time"), trend="c"))


@pytest.mark.parametrize("sampler", ["dream", "exact"])
def test_drawn_breaks_fall_on_the_same_dates_with_nan_rows(sampler):
    data = series() % 3 + (np.arange(LENGTH) >= 60)
    data[[0, 57, 58, 61]] = np.nan
    found, expected = (
        y.time.values[draws(y.cp.detect(trend="c", n_breaks=1), sampler).tau]
        for y in (data, data.dropna("time"))
    )
    np.testing.assert_array_equal(found, expected)


def test_the_trend_begins_at_a_series_own_first_row():
    late = series()[9:]
    both = xr.Dataset({"early": series()[:100], "late": late.reindex(time=MONTHS)})
    found = everything(both, y="late")
    assert_same_on_rows(found, everything(late))
    together = both.cp.detect(**EVERY_METHOD).sel(variable="late", drop=True)
    xr.testing.assert_equal(together, found["fit"])


def test_weekends_as_nan_rows():
    data = on_axis(series(), pd.bdate_range("2021-01-04", periods=LENGTH))
    found = everything(data.resample(time="D").asfreq(), trend="c")
    assert_same_on_rows(found, everything(data, trend="c"))


@pytest.mark.parametrize(
    "messy",
    [
        lambda y: y[SHUFFLED],
        lambda y: y[::-1].chunk(time=7),
        lambda y: on_axis(y, AXES["datetime64[s]"]),
        lambda y: on_axis(y, AXES["periods"])[SHUFFLED],
        lambda y: on_axis(y, AXES["US text"])[SHUFFLED],
        lambda y: y.astype(object),
        lambda y: y.to_series().astype("Float64"),
    ],
)
def test_the_same_series_in_another_form(clean, messy):
    found = everything(messy(series()))
    assert_same(found, {name: clean[name] for name in found})


@pytest.fixture(scope="module")
def timeless():
    return everything(series(), **TIMELESS)


@pytest.mark.parametrize("kind", AXES)
def test_any_time_axis_gives_the_same_numbers(timeless, kind):
    data, expected = on_axis(series(), AXES[kind]), timeless
    found = everything(data if kind in ("none", "other text") else data[SHUFFLED], **TIMELESS)
    for name in ("fit", "parameters", "forecast", "next_regime", "backtest", "sample"):
        xr.testing.assert_equal(
            found[name].drop_vars("time", errors="ignore"),
            expected[name].drop_vars("time", errors="ignore"),
        )
    labels = pd.Index(found["fit"].time.values).append(pd.Index(found["forecast"].time.values))
    assert labels.is_unique
    assert kind == "other text" or labels.is_monotonic_increasing
    assert list(found["breaks"].position) == list(expected["breaks"].position)
    assert list(found["regimes"].start[1:]) == list(found["breaks"].time)


def test_tables_show_dates_in_their_zone():
    table = on_axis(series(), AXES["zone"]).cp.detect(trend="c").cp.breaks()
    assert list(table.time) == list(table.lower) == list(AXES["zone"][[30, 60, 90]])


@pytest.mark.parametrize("name", ["date", "Time", "year"])
def test_time_by_another_name_and_in_the_middle(name):
    data = on_axis(panel(2), AXES["years"]).expand_dims(depth=1)
    found = answers(data.rename(time=name).transpose("depth", name, "site").cp.detect(trend="c"))
    expected = answers(data.cp.detect(trend="c"))
    found["breaks"] = found["breaks"].rename(columns={name: "time"})
    for result in ("parameters", "forecast"):
        found[result] = found[result].rename({name: "time"})
    assert_same(found, expected)


@pytest.mark.parametrize("dtype", ["int8", "uint16", "float32", "bool", "Int64", "boolean"])
def test_values_of_any_type(dtype):
    values = series().to_series()
    values = (values > 1 if "bool" in dtype else (5 * values).round() + 40).astype(dtype)
    found, expected = (cpxr.detect(v, **EVERY_METHOD) for v in (values, values.astype(float)))
    xr.testing.assert_identical(found, expected)
    assert np.isfinite(found.cp.forecast(1).upper).all()


def test_variables_that_are_not_series_are_passed_over(clean):
    data = series().to_dataset()
    data["time_bnds"] = ("time", "nv"), np.zeros((LENGTH, 2))
    data["note"] = "time", ["cloudy"] * LENGTH
    data["crs"] = (), 0, {"grid_mapping_name": "latitude_longitude"}
    fit = data.cp.detect(**EVERY_METHOD)
    assert list(fit["variable"]) == ["y"]
    np.testing.assert_array_equal(fit.candidate_mdl[0], clean["fit"].candidate_mdl)


def test_a_regressor_with_gaps_and_a_longer_span():
    months = pd.date_range("1999", periods=LENGTH + 24, freq="MS")
    x = xr.DataArray(np.random.default_rng(1).normal(size=len(months)), {"time": months}, name="x")
    x[[20, 70]] = np.nan
    kept = x.sel(time=MONTHS).dropna("time")
    found = everything(series(), x, exog=x[::-1])
    ahead = x.sel(time=slice("2010", None))[:3].values
    assert_same_on_rows(found, everything(series().sel(time=kept.time), ahead, exog=kept))


def test_ambiguous_dates_speak_up_only_when_the_answer_needs_them(recwarn):
    days = [
        f"{a}/{b}/{year}" for year in range(2001, 2031) for a, b in [(1, 2), (3, 4), (5, 6), (9, 9)]
    ]
    data = on_axis(series(), days)
    fit = data.cp.detect(trend="c")
    assert list(fit.cp.breaks().time) == [days[30], days[60], days[90]]
    assert not recwarn
    with pytest.raises(ValueError, match="day or month first"):
        data.cp.detect(season="year")
    with pytest.warns(UserWarning, match="day or month first"):
        fit.cp.forecast(1)


def csv_text():
    return series().round(2).to_dataframe().rename_axis("date").to_csv()


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text + ",\n,\n",
        lambda text: text.replace("\n", "\n,\n", 1),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace(",", " , "),
    ],
)
def test_files_as_spreadsheets_save_them(saved):
    found, expected = (
        cpxr.detect(pd.read_csv(io.StringIO(text)), trend="ct")
        for text in (saved(csv_text()), csv_text())
    )
    np.testing.assert_array_equal(found.coef, expected.coef)


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (lambda text: text + "Total,99\n", "'Total' in row 120 of 'date'"),
        (lambda text: text.replace("\n", "\nunit,1\n", 1), "'unit' in row 0"),
        (lambda text: text.replace("2001-02-01", "2001-02-31"), "'2001-02-31' in row 13"),
        (lambda text: text.replace("2001-02-01", "2/1/2001"), "'2/1/2001' in row 13"),
        (lambda text: text.replace("-01,", ",").replace("-", "") + "Mean,1\n", "'Mean' in row 120"),
        (lambda text: text.replace(",", ";"), r"read_csv\(sep=';'\)"),
        (lambda text: text + ",4\n", "missing timestamp"),
    ],
)
def test_files_that_cannot_be_right(saved, cause):
    with pytest.raises(ValueError, match=cause):
        cpxr.detect(pd.read_csv(io.StringIO(saved(csv_text()))), trend="c")


@pytest.mark.parametrize("cell", ["1.205,66", "1 205,66", "\u22120.13", "(0.13)", "0.13-", "5 €"])
def test_a_column_of_numbers_in_a_local_style_is_not_silently_skipped(cell):
    with pytest.raises(ValueError, match="'cost' has text among its numbers"):
        cpxr.detect(series().to_dataframe().assign(cost=cell))
