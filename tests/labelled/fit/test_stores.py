"""What a store does to results: appending, decoding, and a map's projection."""

import pickle
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cpxr
from tests.panel_data import MONTHS, answers, assert_same, on_axis, panel, series

pytestmark = pytest.mark.filterwarnings("ignore:.*(Consolidated metadata|Unable to decode time)")
DAYS = "days since 2000-01-01"


def appended(folder, *parts, **options):
    parts[0].to_zarr(folder / "store", **options)
    for part in parts[1:]:
        part.to_zarr(folder / "store", append_dim="site")
    return xr.open_zarr(folder / "store")


def reopened(dataset, folder, **options):
    dataset.to_netcdf(folder / "saved.nc")
    return xr.load_dataset(folder / "saved.nc", **options)


def at_site(name, data=None, **options):
    data = (series() if data is None else data).expand_dims(site=1)
    data = data.assign_coords(site=np.array([name]), town=("site", np.array([name * 2])))
    return data.cp.detect(trend="c", **options)


@pytest.mark.parametrize("zarr_format", [pytest.param(2, marks=pytest.mark.slow), 3])
def test_appended_labels_stay_whole(tmp_path, zarr_format):
    names = ["Stat", "Station12", "東"]
    parts = [pickle.loads(pickle.dumps(at_site(name).copy(deep=True))) for name in names]
    store = appended(tmp_path, *parts, zarr_format=zarr_format)
    assert store.town.values.tolist() == [name * 2 for name in names]
    assert store.cp.breaks().site.tolist() == np.repeat(names, 3).tolist()


@pytest.mark.parametrize(
    "other",
    [{"prior": "binomial"}, {"data": on_axis(series(), MONTHS + pd.DateOffset(years=1))}],
    ids=["settings", "times"],
)
def test_a_store_of_unlike_fits_is_refused(tmp_path, other):
    store = appended(tmp_path, at_site("a"), at_site("b", **other))
    for part in store, store.isel(site=0), store.drop_encoding():
        with pytest.raises(ValueError, match="different settings or times"):
            part.cp.event()


def test_a_new_fit_joins_one_of_format_2(tmp_path):
    path = Path(__file__).parents[2] / "fixtures" / "format_2_named.nc"
    old = xr.load_dataset(path, group="fit").drop_encoding()
    data = old[["observed", "exog", "row_weight"]].assign_coords(site=["new", "newer"])
    options = {"season": "year", "harmonics": 1, "fixed": ["season", "x"]}
    options |= {"exog": data.exog, "weights": data.row_weight.rename("w"), "noise": ["normal", "t"]}
    new = data.observed.cp.detect(**options)
    joined = (xr.concat(parts, "site", data_vars="minimal") for parts in ([old, new], [new, old]))
    for fit in *joined, appended(tmp_path, old, new):
        assert fit.cp.event().position.values.tolist() == [50] * 4
    other = data.observed.cp.detect(**options, prior="binomial")
    with pytest.raises(ValueError, match="different settings"):
        xr.concat([old, other], "site", data_vars="minimal", join="outer").cp.event()


def test_a_store_of_unlike_watches_is_refused(tmp_path):
    data = panel(2)
    first, second = (
        data[[k], :110].cp.detect(trend="c", seed=k).cp.monitor(data[[k], :115]) for k in (0, 1)
    )
    with pytest.raises(ValueError, match="different settings or times"):
        appended(tmp_path, first, second).cp.monitor(data)


@pytest.mark.parametrize(
    ("labels", "attrs"),
    [
        (np.arange(120.0) / 4, {"units": DAYS}),
        (np.arange(120, dtype="i4"), {"units": "hours since 1-1-1", "calendar": "360_day"}),
        (np.arange(120), {"units": "hours"}),
    ],
)
def test_a_time_of_numbers_stays_numbers(tmp_path, labels, attrs):
    fit = on_axis(series(), ("time", labels, attrs)).cp.detect(trend="ct")
    saved = reopened(fit, tmp_path, decode_timedelta=True)
    assert saved.time.dtype.kind in "MmO"
    assert_same(answers(saved), answers(fit))
    assert_same(answers(saved.drop_encoding()), answers(fit))


@pytest.mark.parametrize("options", [{"trend": "ct"}, {"trend": "c", "season": 12}])
def test_so_does_that_of_a_fit_from_the_first_release(tmp_path, options):
    fit = on_axis(series(), ("time", np.arange(120.0), {"units": DAYS})).cp.detect(**options)
    fit.time.attrs = {"units": DAYS}
    assert_same(answers(reopened(fit, tmp_path)), answers(fit))


@pytest.mark.parametrize("units", [DAYS, "days"])
def test_a_series_in_days_stays_numbers(tmp_path, units):
    data = series().assign_attrs(units=units)
    fit = data[:100].cp.detect(trend="c")
    saved = reopened(fit, tmp_path, decode_timedelta=True)
    pd.testing.assert_frame_equal(saved.cp.breaks(), fit.cp.breaks(), check_dtype=False)
    with pytest.raises(ValueError, match="'observed' was saved as numbers"):
        saved.drop_encoding().cp.breaks()
    watch = fit.cp.monitor(data[:110])
    saved = reopened(watch, tmp_path, decode_timedelta=True)
    xr.testing.assert_allclose(saved.cp.monitor(data), watch.cp.monitor(data))


FAR_DATES = {
    "cftime": xr.date_range("2001", periods=120, freq="MS", use_cftime=True),
    "cftime before the reform": xr.date_range("1575", periods=120, freq="MS", use_cftime=True),
    "proleptic": xr.date_range(
        "2001", periods=120, freq="MS", calendar="proleptic_gregorian", use_cftime=True
    ),
    **{
        year: pd.date_range(year, periods=120, freq="MS", unit="s")
        for year in ("1200", "1672", "2254")
    },
}


@pytest.mark.parametrize("kind", FAR_DATES)
@pytest.mark.parametrize("n_seen", [pytest.param(90, marks=pytest.mark.slow), 102])
def test_a_reopened_watch_goes_on_in_its_own_dates(tmp_path, kind, n_seen):
    data = on_axis(series()[:30].pad(time=(45, 45), mode="reflect"), FAR_DATES[kind])
    data = data + 8 * (np.arange(120) >= 110)
    fit = data[:90].cp.detect(trend="ct", max_breaks=0)
    watch = fit.cp.monitor(data[:n_seen])
    expected = watch.cp.monitor(data)
    assert expected.alarm[-1]
    xr.testing.assert_equal(reopened(watch, tmp_path).cp.monitor(data), expected)
    for rows in data, data[n_seen:]:
        found = watch.cp.monitor(reopened(rows.to_dataset(), tmp_path))
        assert list(found.indexes["time"]) == list(expected.indexes["time"])
        xr.testing.assert_equal(found.drop_vars("time"), expected.drop_vars("time"))
    found = reopened(fit, tmp_path).cp.monitor(data).probability[n_seen - 90 :]
    np.testing.assert_allclose(found, expected.probability, atol=1e-6)


def test_far_onsets_with_gaps_open_in_seconds(tmp_path):
    data = on_axis(panel(2), FAR_DATES["1200"])
    data[1, 90:] = data[1, 60:90].values
    watch = data[:, :85].cp.detect(trend="c").cp.monitor(data[:, :100])
    assert watch.onset.isnull().values.tolist() == [False, True]
    saved = reopened(watch, tmp_path, decode_times=xr.coders.CFDatetimeCoder(time_unit="s"))
    xr.testing.assert_equal(saved.cp.monitor(data), watch.cp.monitor(data))


def strings(path):
    with netCDF4.Dataset(path) as file:
        groups = [file, *file.groups.values()]
        return [k for group in groups for k, v in group.variables.items() if v.dtype is str]


@pytest.mark.slow
def test_draws_and_confidence_sets_are_saved_as_characters(tmp_path):
    data = panel(2)
    draws = data.cp.detect(trend="c").cp.sample(draws=4, chains=1, sampler="exact")
    tests = {f"AR({k})": data.cp.backtest(lags=k, start=0.9, horizons=1) for k in (0, 1)}
    for name, result in {"draws": draws, "set": cpxr.confidence_set(tests)}.items():
        result.to_netcdf(str(tmp_path / name))
        assert strings(tmp_path / name) == []
    assert xr.load_dataset(tmp_path / "set").model.values.tolist() == ["AR(0)", "AR(1)"]
    assert xr.load_dataset(tmp_path / "draws", group="posterior").site.values[1] == "s1"


def cube():
    data = series().expand_dims(y=[4_000_045.0, 4_000_015], x=[500_015.0, 500_045, 500_075])
    return data.rename("ndvi").copy()


@pytest.mark.slow
@pytest.mark.parametrize("mapping", ["crs", "crs: x y"])
def test_every_result_names_its_projection(tmp_path, mapping):
    data = cube().assign_attrs(grid_mapping=mapping).to_dataset().assign(crs=0)
    fit = reopened(data.cp.detect(trend="c").drop_encoding(), tmp_path)
    results = [fit, fit.cp.event(), fit.cp.test(), fit.cp.forecast(1), fit.cp.next_regime()]
    results += [data.isel(time=slice(110)).cp.detect(trend="c").cp.monitor(data)]
    results += [data.isel(x=[0]).cp.backtest(trend="c", start=0.98, horizons=1)]
    for result in results:
        assert "crs" in result.coords
        assert {variable.attrs["grid_mapping"] for variable in result.values()} == {mapping}


@pytest.mark.parametrize("decode_coords", [True, pytest.param("all", marks=pytest.mark.slow)])
def test_a_map_of_events_becomes_a_geotiff_in_the_right_place(tmp_path, decode_coords):
    rioxarray = pytest.importorskip("rioxarray")
    data = cube().rio.write_crs(32633, grid_mapping_name="utm")
    data[0, 2] *= -1
    data = reopened(data.to_dataset(), tmp_path, decode_coords=decode_coords)
    fit = reopened(data.cp.detect("ndvi", trend="c"), tmp_path, decode_coords=decode_coords)
    events = fit.cp.event()
    events.to_netcdf(tmp_path / "events.nc")
    events.magnitude.rio.to_raster(tmp_path / "map.tif")
    with rioxarray.open_rasterio(tmp_path / "map.tif") as found:
        assert found.rio.crs.to_epsg() == 32633
        assert found.rio.bounds() == (500_000, 4_000_000, 500_090, 4_000_060)
        assert found.sel(x=500_075, y=4_000_045) < 0 < found.sel(x=500_075, y=4_000_015)


@pytest.mark.parametrize(("version", "lost"), [(2, "*"), (3, "*"), (3, "is_break"), (3, "weight")])
def test_series_that_a_killed_write_never_reached_are_refused(tmp_path, version, lost):
    fit = panel(4).cp.detect(trend="c")
    fit.chunk(site=2).to_zarr(tmp_path, zarr_format=version)
    for chunk in tmp_path.glob(f"{lost}/1*" if version == 2 else f"{lost}/c/1"):
        shutil.rmtree(chunk) if chunk.is_dir() else chunk.unlink()
    store = xr.open_zarr(tmp_path)
    for method in store.cp.summary, store.cp.breaks, store.compute().cp.event:
        with pytest.raises(ValueError, match="never written"):
            method()
    finished = store.isel(site=[0, 1]).cp.breaks()
    pd.testing.assert_frame_equal(finished, fit.isel(site=[0, 1]).cp.breaks(), check_dtype=False)
