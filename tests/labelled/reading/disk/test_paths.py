"""Cubes are opened lazily, and every call on data takes a path."""

import numpy as np
import pytest
import xarray as xr

import cpxr
from tests.panel_data import on_axis, panel, series, time_axes

SAVERS = {
    "netcdf 4": lambda data, path: data.to_netcdf(path),
    "netcdf 3": lambda data, path: data.to_netcdf(path, format="NETCDF3_64BIT"),
    "zarr 2": lambda data, path: data.to_zarr(path, zarr_format=2),
    "zarr 3": lambda data, path: data.to_zarr(path, consolidated=False),
}


@pytest.mark.parametrize("kind", SAVERS)
def test_a_cube_is_lazy(tmp_path, never_computes, kind):
    data = on_axis(panel(), time_axes()["360_day"]).assign_attrs(units="days").to_dataset()
    SAVERS[kind](data, tmp_path / "cube")
    with never_computes():
        found = cpxr.read(tmp_path / "cube")
        assert cpxr.detect(tmp_path / "cube", trend="c").n_breaks.chunks
    xr.testing.assert_equal(found, data)


def test_a_time_that_xarray_cannot_decode_stays_numbers(tmp_path):
    months = ("time", np.arange(120), {"units": "months since 1960-01-01"})
    on_axis(series(), months).to_netcdf(tmp_path / "cube.nc")
    with pytest.warns(UserWarning, match="stays numbers"):
        assert cpxr.read(tmp_path / "cube.nc").time[-1] == 119


def test_what_is_no_cube(tmp_path):
    series().to_netcdf(tmp_path / "groups.nc", group="a")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "groups.nc").read_bytes()[:600])
    for name, cause in {"groups.nc": "group=", "cut.nc": "cut short", "": "no Zarr store"}.items():
        with pytest.raises(ValueError, match=cause):
            cpxr.read(tmp_path / name)
    with pytest.raises(FileNotFoundError, match="There is no file"):
        cpxr.detect(tmp_path / "absent.csv")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["y.csv", "y.nc"])
def test_every_call_takes_a_path(tmp_path, name):
    data, path = series(), tmp_path / name
    data.to_netcdf(path) if name == "y.nc" else data.to_series().to_csv(path, sep=";", decimal=",")
    xr.testing.assert_equal(cpxr.detect(str(path), "y", trend="c"), data.cp.detect(trend="c"))
    options = {"trend": "c", "start": 0.98, "horizons": 1}
    xr.testing.assert_equal(cpxr.backtest(path, "y", **options), data.cp.backtest(**options))
    fit = data[:110].cp.detect(trend="c")
    xr.testing.assert_equal(fit.cp.monitor(path), fit.cp.monitor(data))
    explorer = cpxr.explore(path, trend="c")
    assert explorer.fit.n_breaks == 3
    xr.testing.assert_equal(eval(explorer.code, {"cpxr": cpxr}), explorer.fit)
