"""How large a fit is on disk and on screen, and the guards that it carries."""

import json

import numpy as np
import pytest
import xarray as xr

from tests.panel_data import panel, series
from tests.studies.kinds import composites

pytestmark = pytest.mark.filterwarnings("ignore:.*Consolidated metadata")


@pytest.fixture(scope="module")
def greenness():
    dates, rng = composites(10, 16), np.random.default_rng(0)
    values = np.cos(2 * np.pi * dates.day_of_year.to_numpy() / 365) - (np.arange(230) >= 130)
    values = values + rng.normal(0, 0.2, (120, 230))
    return xr.DataArray(values, {"site": np.arange(120), "time": dates}, name="ndvi")


@pytest.fixture(scope="module")
def bare():
    return panel(2).cp.detect()


def size_on_disk(path):
    return sum(file.stat().st_size for file in [path, *path.rglob("*")] if file.is_file())


@pytest.mark.slow
@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_saved_bare_fit_is_at_most_four_times_its_data(tmp_path, greenness, is_lazy):
    fit = (greenness.chunk(site=50) if is_lazy else greenness).cp.detect().persist()
    fit.to_netcdf(tmp_path / "whole.nc")
    fit.isel(site=slice(100)).to_netcdf(tmp_path / "slice.nc")
    fit.isel(site=slice(50)).to_zarr(tmp_path / "appended.zarr")
    fit.isel(site=slice(50, None)).to_zarr(tmp_path / "appended.zarr", append_dim="site")
    xr.load_dataset(tmp_path / "whole.nc").to_netcdf(tmp_path / "copy.nc")
    for path in tmp_path.iterdir():
        saved = xr.load_dataset(path, engine="zarr" if path.is_dir() else None)
        xr.testing.assert_equal(saved, fit.sel(site=saved.site))
        assert size_on_disk(path) <= 4 * saved.observed.nbytes, path.name


@pytest.mark.parametrize("chunks", [None, 2])
def test_netcdf_is_compressed_in_tiles_of_whole_series(tmp_path, chunks):
    data = panel(4).chunk(site=chunks) if chunks else panel(4)
    data.cp.detect(trend="c").compute().to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc", chunks={}) as saved:
        assert all(variable.encoding["zlib"] for variable in saved.values())
        assert (saved.chunks["site"][0], saved.chunks["time"]) == (chunks or 4, (120,))


def test_the_display_is_short(bare):
    assert len(repr(bare).splitlines()) <= 31
    assert sum(len(str(value)) for value in bare.attrs.values()) < 600
    assert "cpxr_checksum" not in {*bare.dims, *bare.coords}


def test_short_settings_stay_in_one_attribute():
    fit = series().cp.detect(lags=[0, 1])
    assert list(json.loads(fit.cpxr_settings)["specs"]) == fit.spec.values.tolist()


def test_a_fit_without_its_specs_is_refused(bare):
    for lost in bare.drop_vars("spec"), bare.assign_coords(spec=bare.spec.values):
        with pytest.raises(ValueError, match="lost its coordinate 'spec'"):
            lost.cp.breaks()


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("common", [None, "member"])
def test_an_unlike_fit_between_alike_ones_is_refused(is_lazy, common):
    data = xr.concat([panel(3), panel(3) + series(5) / 9], "member")
    fits = [data[:, [k]].cp.detect(shapes="step", seed=k % 2, common=common) for k in range(3)]
    joined = xr.concat(fits, "site", data_vars="minimal", coords="minimal", compat="override")
    joined = joined.chunk(site=1) if is_lazy else joined
    for part in joined, joined.isel(site=1):
        for call in part.cp.breaks, lambda part=part: part.cp.forecast(1).forecast.values:
            with pytest.raises(ValueError, match="different settings"):
                call()
    assert joined.isel(site=[0, 2]).cp.forecast(1).forecast.notnull().all()


def test_weights_are_stored_as_given():
    weights = (series(1) % 1 + 1).rename("precision").assign_attrs(units="persons")
    fit = series().cp.detect(trend="c", weights=weights)
    np.testing.assert_array_equal(fit.row_weight, weights)
    assert json.loads(fit.cpxr_settings)["weights"] == "precision"
