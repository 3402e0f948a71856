"""`plot.event` draws what `event` and `significant` give, in the right place on the Earth."""

import sys
from urllib.error import URLError

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.colors import ListedColormap, to_hex
from matplotlib.figure import Figure

import cpxr  # noqa: F401
from cpxr.views.plots import maps, style
from tests.views.test_plots import blank, drawn, render, words


@pytest.fixture(scope="module")
def fit():
    """The three eastern columns of a grid across the date line begin to warm in 2030."""
    time = xr.date_range("2000", periods=60, freq="YS", calendar="360_day", use_cftime=True)
    coords = {"lat": [30.0, 20, 10], "lon": [160.0, 170, 180, 190, 200], "time": time}
    bend = np.array([0, 0, 1, 2, 3])[:, None] * (np.arange(60) - 30).clip(0)
    values = bend + np.random.default_rng(0).normal(size=(3, 5, 60))
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"}).cp.detect(trend="ct")


@pytest.fixture
def crs(monkeypatch, tmp_path):
    """Cartopy's projections, with one short line as all of the coastlines."""
    cartopy = pytest.importorskip("cartopy")
    import shapefile
    from cartopy.io import shapereader

    with shapefile.Writer(str(tmp_path / "coast")) as file:
        file.field("name")
        file.line([[[150, 15], [175, 15]]])
        file.record("coast")
    monkeypatch.setattr(shapereader, "natural_earth", lambda *a, **k: tmp_path / "coast.shp")
    return cartopy.crs


def pixel(ax, mesh, row, column):
    """Return where the middle of a cell is drawn, in the axes' own coordinates."""
    corners = mesh.get_coordinates()[row : row + 2, column : column + 2].reshape(4, 2)
    return (mesh.get_transform() - ax.transData).transform(corners.mean(axis=0)[None])[0]


def test_warming_is_red_with_its_units_and_its_significant_cells(fit):
    date, size = fit.cp.plot.event(quantity="trend", ax=blank())
    mesh, expected = size.collections[0], fit.sortby("lat").cp.event(quantity="trend").magnitude
    np.testing.assert_array_equal(mesh.get_array().filled(np.nan), expected)
    red, _, blue, _ = mesh.to_rgba(float(expected.max()))
    assert red > 2 * blue
    assert mesh.colorbar.ax.get_ylabel() == "K per year"
    assert date.collections[0].colorbar.ax.get_ylabel() == ""
    kept = fit.cp.significant().to_series()
    assert kept.sum() == 9
    dots = drawn(size, "significant").get_offsets().tolist()
    assert {(y, x) for x, y in dots} == set(kept.index[kept])
    assert "false discovery rate of 5%" in words(size)
    for shade, dot in (("black", "#ffffff"), ("yellow", style.COAST)):
        _, flat = fit.cp.plot.event(quantity="trend", cmap=ListedColormap([shade]), ax=blank())
        assert set(map(to_hex, drawn(flat, "significant").get_facecolor())) == {dot}
    assert "Dots" not in words(fit.cp.plot.event(fdr=None, ax=blank()))


def test_small_cells_are_faded_unless_significant(fit, monkeypatch):
    monkeypatch.setattr(maps, "_MOST_DOTS", 4)
    _, size = fit.sortby("lat").cp.plot.event(fdr=1e-300, ax=blank())
    veiled = ~size.collections[-2].get_array().mask
    np.testing.assert_array_equal(veiled, (fit.n_breaks > 0) & ~fit.cp.significant(1e-300))
    assert "Full colour" in words(size)


def test_a_fit_without_a_posterior_says_that_significance_is_unknown(fit):
    plain = fit.observed.cp.detect(trend="ct", posterior=None)
    assert "unknown, as this fit has no posterior." in words(plain.cp.plot.event(ax=blank()))


@pytest.mark.parametrize(
    "options",
    [{"direction": "up"}, {"vmin": 0, "vmax": 9}, {"levels": [0, 1, 2, 4]}, {"levels": 5}],
)
def test_a_small_rise_is_never_blue(fit, options):
    _, size = fit.cp.plot.event(quantity="trend", ax=blank(), **options)
    red, _, blue, _ = size.collections[0].to_rgba(0.5)
    assert red > blue


def test_xarrays_options_apply(fit):
    import matplotlib.pyplot as plt

    options = {"cmap": "PuOr", "vmin": -1, "vmax": 2, "cbar_kwargs": {"label": "mine"}}
    axes = fit.cp.plot.event(quantity="trend", figsize=(6, 2), x="lat", xlim=(0, 50), **options)
    plt.close(axes[0].figure)
    mesh = axes[1].collections[0]
    assert (mesh.cmap.name, mesh.get_clim(), mesh.colorbar.extend) == ("PuOr", (-1, 2), "max")
    assert mesh.colorbar.ax.get_ylabel() == "mine"
    assert axes[0].figure.get_size_inches().tolist() == [6, 2]
    for ax in axes:
        assert (ax.get_xlabel(), ax.get_xlim()) == ("lat", (0, 50))
        assert ax.collections[0].get_array().shape == (5, 3)


@pytest.mark.parametrize("grid", ["degrees", "curvilinear", "utm"])
def test_cells_lie_in_their_place_on_any_projection(fit, crs, grid):
    own, place = crs.PlateCarree(), (190, 20)
    if grid == "curvilinear":
        north, east = (own.variable for own in xr.broadcast(fit.lat, fit.lon))
        fit = fit.assign_coords(latitude=north, longitude=east.T).drop_vars(["lat", "lon"])
        fit = fit.rename(lat="j", lon="i")
    elif grid == "utm":
        own, place = crs.UTM(2), (190e3, 20e3)
        reference = xr.Variable((), 0, {"crs_wkt": own.to_wkt()})
        fit = fit.assign_coords(lat=fit.lat * 1e3, lon=fit.lon * 1e3, spatial_ref=reference)
        fit = fit.rename(lat="y", lon="x")
    shown = crs.Orthographic(180, 10)
    axes = fit.cp.plot.event(ax=Figure().subplots(subplot_kw={"projection": shown}))
    for ax in axes:
        expected = shown.transform_point(*place, own)
        np.testing.assert_allclose(pixel(ax, ax.collections[0], 1, 3), expected, atol=1)


def test_coastlines_make_a_map_in_one_piece(fit, crs):
    import matplotlib.pyplot as plt

    axes = fit.cp.plot.event(coastlines=True)
    assert "Dots" in render(axes)
    plt.close(axes[0].figure)
    for ax in axes:
        assert np.ptp(ax.get_xlim()) == pytest.approx(50)
        assert "FeatureArtist" in [type(child).__name__ for child in ax.get_children()]


def test_what_cannot_be_had_is_said_before_computing(fit, crs, monkeypatch, never_computes):
    def offline(*args):
        raise URLError("no route")

    lazy = fit.observed.chunk().cp.detect(trend="ct")
    with never_computes():
        with pytest.raises(ValueError, match="Nothing says where 'x' and 'y' lie"):
            lazy.rename(lat="y", lon="x").cp.plot.event(coastlines=True)
        with pytest.raises(ValueError, match="need cartopy's axes"):
            lazy.cp.plot.event(coastlines=True, ax=blank())
        with pytest.raises(ValueError, match="do not go with ax"):
            lazy.cp.plot.event(figsize=(4, 4), ax=blank())
        with pytest.raises(ValueError, match="110m"):
            lazy.cp.plot.event(coastlines="fine")
        monkeypatch.setattr("cartopy.io.shapereader.natural_earth", offline)
        with pytest.raises(OSError, match=r"could not download.*cartopy_offlinedata"):
            lazy.cp.plot.event(coastlines=True)
        monkeypatch.setitem(sys.modules, "cartopy", None)
        with pytest.raises(ImportError, match="pip install cartopy"):
            lazy.cp.plot.event(coastlines=True)


def placed(mapping=None, **coords):
    """Fit a small cube on these coordinates, and with this grid mapping."""
    dims = [name for name, own in coords.items() if own[0] == name]
    values = np.random.default_rng(0).normal(size=(*(len(coords[d][1]) for d in dims), 40))
    coords |= {} if mapping is None else {"crs": ((), 0, mapping)}
    cube = xr.DataArray(values + 9 * (np.arange(40) > 20), coords, [*dims, "time"])
    return cube.cp.detect(trend="c")


@pytest.mark.parametrize(
    ("lon", "edges"),
    [
        ([350, 355, 0, 5], (-12.5, 7.5)),
        ([170, 175, -180, -175], (167.5, 187.5)),
        ([0, 90, 180, 270], (-45, 315)),
    ],
)
def test_a_region_across_the_seam_is_in_one_piece(lon, edges):
    fit = placed(lat=("lat", [40, 45]), lon=("lon", lon))
    for ax in fit.cp.plot.event(fdr=None, ax=blank()):
        drawn_edges = ax.collections[0].get_coordinates()[0, :, 0]
        np.testing.assert_allclose(drawn_edges, np.linspace(*edges, 5))


POLAR = {
    "grid_mapping_name": "polar_stereographic",
    "straight_vertical_longitude_from_pole": -45.0,
    "standard_parallel": 70.0,
    "latitude_of_projection_origin": 90.0,
}
ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_longitude": -162.0,
    "grid_north_pole_latitude": 39.25,
}


@pytest.mark.parametrize(
    ("mapping", "units", "y", "place"),
    [
        (POLAR, "m", -2e6, (-45, 71.69)),
        (POLAR, "km", -2e3, (-45, 71.69)),
        (ROTATED, "degrees", -10, (18, 40.75)),
    ],
)
def test_a_grid_mapping_places_the_cells_by_its_numbers(crs, mapping, units, y, place):
    attrs = {"units": units}
    fit = placed(mapping, y=("y", [y, 0.9 * y], attrs), x=("x", [0, -0.1 * y], attrs))
    for options in {"subplot_kws": {"projection": crs.PlateCarree()}}, {"coastlines": True}:
        ax, _ = fit.cp.plot.event(fdr=None, **options)
        found = crs.PlateCarree().transform_point(
            *pixel(ax, ax.collections[0], 0, 0), ax.projection
        )
        np.testing.assert_allclose(found, place, atol=0.15)
        pyplot.close(ax.figure)


def test_gaps_in_the_latitudes_are_named(crs):
    grid = ("y", "x"), [[np.nan, 1], [2, 3]]
    fit = placed(y=("y", [0, 1]), x=("x", [0, 1]), lat=grid, lon=grid)
    with pytest.raises(ValueError, match=r"\['lat', 'lon'\] have gaps"):
        fit.cp.plot.event(subplot_kws={"projection": crs.PlateCarree()})
