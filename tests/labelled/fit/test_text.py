"""Text is saved as characters, which are safe to open twice, and comes back as it was."""

import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr

from cpxr.labelled.fit.saving import savable
from tests.panel_data import lazy_answers, panel

SITES = ["Zürich", "東京", "a longer name "]


def data():
    labels = {"site": SITES, "kind": ("site", np.array(["x", "", "yy"], object)), "model": "A1B"}
    return panel().assign_coords(labels).to_dataset()


@pytest.fixture(scope="module")
def results():
    fit = data().cp.detect(trend="c")
    backtest = data().cp.backtest(trend="c", start=0.97, horizons=1)
    return lazy_answers(fit) | {"fit": fit, "backtest": backtest}


def strings(path):
    with netCDF4.Dataset(path) as file:
        return [name for name, variable in file.variables.items() if variable.dtype is str]


def test_an_open_fit_can_be_opened_again(results, tmp_path):
    """With strings of variable length, netCDF4 1.7.6 ends this in a segmentation fault."""
    results["fit"].to_netcdf(tmp_path / "fit.nc")
    code = (
        "import xarray as xr\n"
        "held = xr.open_dataset('fit.nc')\n"
        "print(sum(xr.load_dataset('fit.nc').equals(held) for _ in range(6)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip() == b"6"


@pytest.mark.filterwarnings("ignore:.*Zarr (V3|format 3) specification")
@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf", "zarr"])
@pytest.mark.parametrize("name", ["fit", "parameters", "forecast", "next_regime", "backtest"])
def test_labels_come_back(results, tmp_path, name, engine):
    whole = results[name]
    joined = xr.concat([whole.isel(site=[1]), whole.isel(site=[2])], "site", data_vars="all")
    for k, part in enumerate([whole, whole.sel(site="東京"), whole.isel(site=[2, 0]), joined]):
        path, options = tmp_path / str(k), {"consolidated": False} if engine == "zarr" else {}
        if engine == "zarr":
            part.to_zarr(path, **options)
        else:
            part.to_netcdf(path, engine=engine)
            assert strings(path) == []
        xr.testing.assert_equal(xr.load_dataset(path, engine=engine, **options), part)


@pytest.mark.filterwarnings("ignore:.*dask array with dtype=object")
def test_what_comes_of_a_reopened_file_is_safe_too(results, tmp_path):
    results["fit"].to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc", chunks={}) as fit:
        again = {"forecast": fit.cp.forecast(2), "refit": fit.observed.cp.detect(trend="c")}
        for name, result in again.items():
            result.to_netcdf(tmp_path / name)
            assert strings(tmp_path / name) == []


def test_a_stacked_panel_is_safe(tmp_path):
    fit = data().drop_vars("kind").expand_dims(z=[1]).stack(cell=["z", "site"]).cp.detect(trend="c")
    fit.reset_index("cell").to_netcdf(tmp_path / "fit.nc")
    assert strings(tmp_path / "fit.nc") == []


def test_only_the_copy_and_only_its_text_is_marked():
    given = data().assign_coords(time=xr.date_range("2000", periods=120, calendar="noleap"))
    marked = savable(given)
    assert {k for k, v in marked.variables.items() if v.encoding} == {"site", "kind", "model"}
    assert not any(variable.encoding for variable in given.variables.values())
