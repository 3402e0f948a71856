"""Fits saved to NetCDF and Zarr."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import cpxr
from tests.panel_data import (
    answers,
    assert_same,
    draws,
    lazy_answers,
    on_axis,
    panel,
    series,
    time_axes,
    troubled,
)

SLOW = pytest.mark.slow
FIXTURES = Path(__file__).parents[2] / "fixtures"
FIXTURE_OPTIONS = {
    "panel": {"lags": [0, 1], "trend": ["c", "ct"], "method": ["gmdl", "bsmdl"], "min_size": 15},
    "common": {"season": "year", "harmonics": 1, "common": "site", "min_size": 0.125},
}
AXES = time_axes()
# xarray otherwise reads these dates back in the other of its two types.
DECODING = {"cftime": {"use_cftime": True}, "before 1678": {"time_unit": "s"}}


def reopened(dataset, folder, engine, **options):
    if engine == "zarr":
        dataset.to_zarr(folder / "saved", consolidated=False)
        options["consolidated"] = False
    else:
        dataset.to_netcdf(folder / "saved", engine=engine)
    return xr.open_dataset(folder / "saved", engine=engine, **options)


@pytest.mark.parametrize(
    ("engine", "chunks"),
    [
        ("netcdf4", None),
        *(
            pytest.param(*way, marks=SLOW)
            for way in [("netcdf4", {}), ("zarr", None), ("zarr", {})]
        ),
    ],
)
@pytest.mark.parametrize("kind", AXES)
def test_every_kind_of_time(tmp_path, kind, engine, chunks):
    fit = on_axis(series(), AXES[kind]).cp.detect(trend="ct")
    options = {"decode_times": xr.coders.CFDatetimeCoder(**DECODING.get(kind, {}))}
    with reopened(fit, tmp_path, engine, chunks=chunks, **options) as saved:
        assert_same(answers(saved), answers(fit))


CASES = {
    "default": {"y": "y", "min_size": 20},
    "variables": {"lags": 1},
    "candidates": {"y": "y", "exog": "x", "subsets": True, "method": "sel", "posterior": None},
    "common": {"y": "y", "exog": "x", "common": "site", "season": "year", "min_size": 0.2},
    "own method": {"y": "y", "trend": "c", "method": lambda y, X: [len(y) // 2]},
    "no terms": {"y": "y", "trend": "n"},
}


@pytest.mark.parametrize(
    "engine", ["zarr", *(pytest.param(e, marks=SLOW) for e in ("netcdf4", "h5netcdf"))]
)
@pytest.mark.parametrize("case", [pytest.param(c, marks=[SLOW] * (c != "common")) for c in CASES])
def test_a_lazy_fit_is_saved_and_reopened_lazily(tmp_path, never_computes, case, engine):
    options = CASES[case]
    data = xr.Dataset({"y": troubled()[:3], "x": troubled()[:3].roll(time=9) % 1})
    data = data.assign_coords(scene=("time", np.arange(120.0))).chunk(site=2, time=50)
    fit = data.isel(time=slice(None, None, -1)).cp.detect(**options)
    exog = {"x": 0.5} if "exog" in options else None
    with reopened(fit, tmp_path, engine, chunks={}) as saved:
        with never_computes():
            assert all(result.lower.chunks for result in lazy_answers(saved, exog).values())
        fit = fit.compute()
        xr.testing.assert_equal(saved, fit)
        assert_same(answers(saved, exog), answers(fit, exog))
        xr.testing.assert_equal(draws(saved), draws(fit))


@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
def test_a_stacked_panel_is_saved_without_its_index(tmp_path, engine):
    cube = xr.concat([panel(2), -panel(2)], pd.Index([10, 20], name="depth"))
    fit = cube.stack(cell=["depth", "site"])[:, :3].cp.detect(trend="c")
    with reopened(fit.reset_index("cell"), tmp_path, engine, chunks={}) as saved:
        assert_same(answers(saved.set_index(cell=["depth", "site"])), answers(fit))


@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
@pytest.mark.parametrize("name", ["parameters", "forecast", "next_regime", "backtest"])
@SLOW
def test_what_follows_a_fit_can_be_saved(tmp_path, engine, name):
    data = on_axis(panel(2), AXES["360_day"]).to_dataset().chunk(site=1, time=50)
    results = lazy_answers(data.cp.detect(trend="c"))
    results["backtest"] = data.cp.backtest(trend="c", start=0.95, horizons=1)
    with reopened(results[name], tmp_path, engine) as saved:
        xr.testing.assert_equal(saved, results[name])


@pytest.mark.parametrize("method", ["breaks", "regimes", "parameters", "next_regime", "sample"])
def test_a_newer_format_is_refused_by_name(tmp_path, method):
    newer = series().cp.detect(trend="c").assign_attrs(cpxr_format=5, cpxr_settings="<new/>")
    with (
        reopened(newer, tmp_path, "netcdf4") as saved,
        pytest.raises(ValueError, match=r"cpxr_format 5.* reads formats 1 to 4\. Upgrade cpxr"),
    ):
        getattr(saved.cp, method)()


def test_a_fit_saved_in_single_precision_still_serves(tmp_path):
    fit = series().cp.detect(lags=1)
    floats = [name for name, variable in fit.items() if variable.dtype == float]
    fit.to_netcdf(tmp_path / "fit.nc", encoding={name: {"dtype": "f4"} for name in floats})
    found = xr.load_dataset(tmp_path / "fit.nc").cp.forecast(2).forecast
    xr.testing.assert_allclose(found, fit.cp.forecast(2).forecast, rtol=1e-4)


@pytest.mark.parametrize("name", ["panel", "common"])
def test_format_1_is_still_read(name):
    """The files and their answers were written by cpxr 0.1.0. Never write them again."""
    with xr.open_datatree(FIXTURES / f"format_1_{name}.nc") as file:
        fit, forecast = (file[group].to_dataset().load() for group in ("fit", "forecast"))
    found = answers(fit, {"x": 0.5})
    assert fit.cpxr_format == 1
    assert list(found["breaks"].query("site == 's0'").position) == [30, 60, 90]
    starts = found["regimes"].query("site == 's0'")
    coef = fit.coef.sel(site="s0", term="const", time=starts.start.values)
    np.testing.assert_allclose(starts.const, coef)
    assert np.isfinite(found["parameters"].upper.sel(site="s0")).all()
    assert list(draws(fit).tau.sel(site="s0").median(["chain", "draw"])) == [30, 60, 90]
    assert list(found["next_regime"].learned) == [True, True, False]
    xr.testing.assert_allclose(fit.cp.forecast(3, {"x": 0.5}).forecast, forecast.forecast)
    assert (found["breaks"].query("site == 's0'").magnitude.abs() > 3).all()
    assert set(fit.cp.changes().site) == {"s0", "s1"}
    assert list(fit.cp.event(which="first").position[:2]) == [30, 30]
    assert (fit.cp.test().statistic[:2] > 0).all()
    assert "3 breaks" in fit.isel(site=0).cp.summary()
    new = xr.Dataset({"y": fit.observed, "x": fit.exog.sel(regressor="x", drop=True)})
    new = new.assign_coords(time=new.indexes["time"] + pd.DateOffset(years=10))
    assert fit.cp.monitor(new).alarm.any("time").values.tolist() == [True, True, False]
    assert len(fit.cp.plot(ax=Figure().subplots())) == 6
    again = cpxr.detect(fit.observed, exog=fit.exog, **FIXTURE_OPTIONS[name])
    assert set(fit.variables) <= set(again.variables)
    np.testing.assert_array_equal(again.is_break, fit.is_break)
    # Regimes under 10 rows a term now pay more, and these fits allow some.
    np.testing.assert_allclose(again.break_probability, fit.break_probability, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "shifts"), [("bare", [5, 5, 9]), ("named", [5, 5]), ("common", [8] * 5 + [-8])]
)
def test_format_2_is_still_read(name, shifts):
    """Each series shifts at row 50, and again in the new rows. Never write the files again."""
    with xr.open_datatree(FIXTURES / f"format_2_{name}.nc") as file:
        fit, forecast, watch, new = (
            file[group].to_dataset().load() for group in ("fit", "forecast", "watch", "new")
        )
    exog = {"x": 0.5} if name == "named" else None
    found = answers(fit, exog)
    assert (fit.cpxr_format, watch.cpxr_watch_format) == (2, 1)
    assert list(found["breaks"].position) == [50] * len(shifts)
    np.testing.assert_allclose(found["breaks"].magnitude, shifts, atol=1)
    np.testing.assert_allclose(fit.cp.event().magnitude, shifts, atol=1)
    assert set(fit.cp.changes().site) == set(fit.site.values)
    assert (draws(fit).tau.median(["chain", "draw"]) == 50).all()
    xr.testing.assert_allclose(fit.cp.forecast(3, exog).forecast, forecast.forecast)
    assert (fit.cp.test().pvalue < 0.05).all()
    assert "1 break" in fit.isel(site=0).cp.summary()
    later = watch.cp.monitor(new).probability
    xr.testing.assert_allclose(later, fit.cp.monitor(new).probability[:, 3:])
    assert (later[:, -1] > 0.95).all()


def test_format_3_is_still_read():
    """A step, a fade, a step on the log scale and an episode. Never write the file again."""
    with xr.open_datatree(FIXTURES / "format_3_bare.nc") as file:
        fit, forecast, watch, new = (
            file[group].to_dataset().load() for group in ("fit", "forecast", "watch", "new")
        )
    assert (fit.cpxr_format, watch.cpxr_watch_format) == (3, 2)
    table = answers(fit, None)["breaks"]
    assert list(table["position"]) == [50, 50, 50, 50, 56, 90]
    assert list(table["shape"]) == ["step", "fade", "step", "step", "step", "spread"]
    np.testing.assert_allclose(table["magnitude"], [5.18, -8.39, -0.885, 9.14, -9.14, 0], rtol=0.01)
    xr.testing.assert_allclose(fit.cp.forecast(3).forecast, forecast.forecast, rtol=1e-3)
    assert "on the log scale" in " ".join(fit.sel(site="c").cp.summary().split())
    later = watch.cp.monitor(new).probability
    xr.testing.assert_allclose(later, fit.cp.monitor(new).probability[:, 3:], atol=0.01)
    assert (later[:, -1] > 0.95).all()
