"""The plots show the fit's own numbers, on any time axis and any panel."""

import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import dates
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import cpxr
from cpxr.labelled.fit.reopened import Fit
from cpxr.views.plots.series import noise_band

T = 80
PLOTS = {
    "series": lambda fit, **more: fit.cp.plot(**more),
    "heatmap": lambda fit, **more: fit.cp.plot(kind="heatmap", **more),
    "parameters": lambda fit, **more: fit.cp.plot.parameters(**more),
    "methods": lambda fit, **more: fit.cp.plot.methods(**more),
    "n_breaks": lambda fit, **more: fit.cp.plot.n_breaks(**more),
    "forecast": lambda fit, **more: fit.cp.plot.forecast(5, **more),
}
every_plot = pytest.mark.parametrize("plot", PLOTS.values(), ids=PLOTS)


def shifted(time=None, at=T // 2, **sizes):
    """Noise whose mean rises by 8 at the rows `at`, which broadcast over the panel."""
    noise = np.random.default_rng(0).normal(size=(*sizes.values(), T))
    values = noise + 8 * (np.arange(T) >= np.asarray(at)[..., None])
    time = np.arange(T) if time is None else time
    return xr.DataArray(values, {"time": time}, (*sizes, "time"), name="level")


def detect(data, **options):
    return data.cp.detect(**{"trend": "c", **options})


def blank():
    return Figure(figsize=(8, 4), dpi=50).subplots()


def words(axes):
    texts = np.ravel(axes)[0].figure.findobj(Text)
    return " ".join(" ".join(text.get_text() for text in texts).split())


def render(axes):
    """Render the figure, and return the text that it shows."""
    FigureCanvasAgg(np.ravel(axes)[0].figure).draw()
    return words(axes)


def drawn(ax, label):
    [artist] = [child for child in ax.get_children() if child.get_label() == label]
    return artist


def break_places(ax):
    return [segment[0, 0] for segment in drawn(ax, "breaks").get_segments()]


def outline(band):
    return np.concatenate([path.vertices for path in band.get_paths()])


def ticks(axis):
    low, high = sorted(axis.get_view_interval())
    pairs = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    return {label.get_text(): place for place, label in pairs if low <= place <= high}


@pytest.fixture(scope="module")
def nile():
    return cpxr.datasets.nile().cp.detect("volume", trend="c")


def test_a_series_shows_its_data_fit_interval_and_probability(nile):
    top, strip = nile.cp.plot(prob=0.8, ax=blank())
    [row] = nile.cp.breaks(0.8).itertuples()
    np.testing.assert_array_equal(drawn(top, "observed").get_data(), [nile.year, nile.observed])
    fitted = drawn(top, "fitted").get_ydata()
    assert np.flatnonzero(np.isnan(fitted)).tolist() == [row.position]
    np.testing.assert_array_equal(np.delete(fitted, row.position), nile.fitted)
    assert break_places(top) == [1899]
    assert set(outline(drawn(top, "intervals"))[:, 0]) == {row.lower - 0.5, row.upper + 0.5}
    bars = outline(drawn(strip, "probability"))
    assert bars[:, 1].max() == nile.break_probability.max()
    assert set(bars[bars[:, 1] == bars[:, 1].max(), 0]) == {1898.5, 1899.5}
    assert (top.get_title("left"), top.get_ylabel()) == ("Flow of the Nile at Aswan", "1e8 m3")
    assert "80% interval" in render(top)
    assert top.get_xlim() == strip.get_xlim()


def test_small_multiples_take_names_and_units_from_each_variable():
    fit = cpxr.datasets.us_macro().cp.detect(["inflation", "unemployment"], lags=1)
    tops = fit.cp.plot(ax=blank())[::2]
    assert [ax.get_title("left") for ax in tops] == ["CPI inflation", "Unemployment rate"]
    assert [ax.get_ylabel() for ax in tops] == ["% a year", "%"]
    for ax, flags in zip(tops, fit.is_break.values, strict=True):
        np.testing.assert_array_equal(break_places(ax), dates.date2num(fit.time.values[flags]))
    top, _ = fit.sel(variable="unemployment").cp.plot(ax=blank())
    assert top.get_title("left") == "Unemployment rate"


def cf(start, freq, calendar):
    return xr.date_range(start, periods=T, freq=freq, calendar=calendar, use_cftime=True)


# The labels, and the tick that must stand at the break, in row 40.
TIMES = {
    "dates": (pd.date_range("1960", periods=T, freq="YS"), "2000"),
    "seconds": (np.arange("1060", "1140", dtype="datetime64[Y]").astype("datetime64[s]"), "1100"),
    "zone": (pd.date_range("2021-06-01 11:20", periods=T, freq="min", tz="Asia/Tokyo"), "12:00"),
    "cftime years": (cf("0060", "YS", "noleap"), "100"),
    "cftime days": (cf("2001-02-21", "D", "360_day"), "2001-04-01"),
    "timedeltas": (pd.to_timedelta(np.arange(T) * 15, unit="min"), "10"),
    "decimal years": (1990 + np.arange(T) / 4, "2000"),
    "text": ([f"lot {chr(65 + k // 26)}{chr(65 + k % 26)}" for k in range(T)], "lot BO"),
}


@pytest.mark.parametrize(("time", "tick"), TIMES.values(), ids=TIMES)
def test_the_break_stands_at_its_own_label(time, tick):
    fit = detect(shifted(time))
    top, strip = fit.cp.plot(ax=blank())
    assert break_places(top) == pytest.approx([ticks(strip.xaxis)[tick]], rel=1e-12)
    ax = fit.cp.plot.forecast(5, prob=0.9, ax=blank())
    future = drawn(ax, "forecast").get_xdata()
    assert future[0] == drawn(ax, "observed").get_xdata()[-1]
    assert (np.diff(future) > 0).all()
    assert future[-1] < ax.get_xlim()[1]


def test_a_user_can_add_dates_to_the_axes():
    top, strip = detect(shifted(TIMES["dates"][0])).cp.plot(ax=blank())
    top.set_xlim(pd.Timestamp("1990"), pd.Timestamp("2010"))
    assert strip.get_xlim() == tuple(dates.date2num(pd.to_datetime(["1990", "2010"])))


def test_gaps_stay_open_and_lone_values_stay_visible():
    data = shifted()
    data[10:15] = data[16:25] = np.nan
    top, _ = detect(data).cp.plot(ax=blank())
    np.testing.assert_array_equal(drawn(top, "observed").get_ydata(), data)
    assert [list(line.get_xdata()) for line in top.lines if line.get_marker() == "o"] == [[15]]
    x, y = drawn(top, "fitted").get_data()
    assert np.isnan(np.interp([12, 20], x, y)).all()
    top, _ = detect(shifted().where(np.arange(T) % 2 == 0)).cp.plot(ax=blank())
    assert drawn(top, "observed").get_marker() == "o"
    assert np.isnan(drawn(top, "fitted").get_ydata()).sum() == 1


@pytest.mark.parametrize("length", [20_000, pytest.param(1_000_000, marks=pytest.mark.slow)])
def test_a_long_series_is_thinned_but_keeps_its_extremes_and_gaps(length):
    values = np.random.default_rng(0).normal(size=length) + 5 * (np.arange(length) >= length // 2)
    values[1234], values[length // 5 : length // 4] = 11, np.nan
    fit = cpxr.detect(values, trend="c", method="seeded")
    top, strip = fit.cp.plot(ax=blank())
    x, y = drawn(top, "observed").get_data()
    assert len(x) <= 8000
    assert (np.nanmin(y), np.nanmax(y)) == (np.nanmin(values), 11)
    for name in ("observed", "fitted"):
        assert np.isnan(np.interp(0.22 * length, *drawn(top, name).get_data()))
    assert outline(drawn(strip, "probability"))[:, 1].max() == fit.break_probability.max()
    assert break_places(top) == np.flatnonzero(fit.is_break).tolist()


@every_plot
def test_without_a_posterior_and_with_skipped_series(plot):
    data = shifted(site=3)
    data[0], data[2] = np.nan, 1
    fit = detect(data, posterior=None)
    assert "2 of 3 series skipped: 1 no data, 1 constant." in words(plot(fit, ax=blank()))
    assert "constant" in words(plot(fit.isel(site=2), ax=blank()))


@every_plot
def test_dollar_signs_stay_text(plot):
    bad = r"$\nonsense{$"
    data = shifted([bad + label for label in TIMES["text"][0]], site=2)
    data = data.assign_coords(site=[bad, "b"]).assign_attrs(long_name=bad, units=bad)
    data.time.attrs["long_name"] = bad
    options = {}
    if plot is not PLOTS["forecast"]:
        regressor = xr.DataArray(np.cos(np.arange(T)), {"time": data.time}, name=bad)
        options = {"exog": regressor, "subsets": True, "method": ["gmdl", "bsmdl"]}
    # Read as mathematics, the label would raise.
    assert r"\$\nonsense{\$" in render(plot(detect(data, **options).isel(site=[0]), ax=blank()))


@pytest.mark.parametrize("name", [*PLOTS, "maps", "histogram"])
def test_a_lazy_fit_is_computed_once(name, never_computes):
    calls = []

    def middle(y, X):
        calls.append(len(y))
        return [T // 2]

    sizes = {"y": 4, "x": 4} if name in ("maps", "histogram") else {"x": 2}
    with never_computes():
        fit = detect(shifted(**sizes).chunk(x=sizes["x"] // 2, time=40), method=middle)
        assert callable(fit.cp.plot)
    PLOTS[{"maps": "series", "histogram": "n_breaks"}.get(name, name)](fit, ax=blank())
    assert len(calls) == fit.status.size
    assert fit.is_break.chunks


@every_plot
def test_only_what_is_needed_is_computed_and_pyplot_is_left_alone(plot, nile, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # Importing it would raise.

    def refuse(block):
        raise AssertionError("coef was computed")

    fit = nile.chunk()
    fit["coef"] = fit.coef.copy(data=fit.coef.data.map_blocks(refuse, meta=np.empty((0, 0))))
    assert np.ravel(plot(fit, ax=blank()))[0].has_data()


def test_a_request_that_is_too_large_is_refused_before_computing(never_computes):
    fit = detect(shifted(site=13).chunk())
    for name in ("parameters", "methods", "forecast"):
        with never_computes(), pytest.raises(ValueError, match=r"has 13.*isel\(\{'site': 0\}\)"):
            PLOTS[name](fit, ax=blank())


def test_a_large_panel_is_a_heat_map():
    fit = detect(shifted(at=20 + 2 * np.arange(13), site=13).assign_coords(site=[*"abcdefghijklm"]))
    ax = fit.cp.plot(ax=blank())
    np.testing.assert_allclose(ax.collections[0].get_array(), fit.break_probability)
    assert ticks(ax.yaxis) == {name: row for row, name in enumerate("abcdefghijklm")}


def test_a_heat_map_pools_series_and_dates_without_losing_probability():
    data = cpxr.simulate([{}, {"const": 9}], breaks=[301], length=480, replications=302).y
    fit = detect(data.where(data.replication > data.replication[0]), posterior=None, max_breaks=1)
    ax = fit.chunk(replication=100).cp.plot(ax=blank())
    cells = ax.collections[0].get_array()
    assert cells.shape == (151, 240)
    np.testing.assert_allclose(cells[:, 150], 1)
    np.testing.assert_allclose(cells.sum(axis=1), 1)
    assert "summed over 2 dates (mean of 2 series)" in render(ax)


@pytest.fixture(scope="module")
def cube():
    data = shifted(TIMES["dates"][0], at=20 + np.arange(20).reshape(5, 4), lon=5, lat=4)
    data[0, 0], data[1, 1] = np.nan, np.resize([0.0, 1.0], T)
    return data.assign_coords(lon=[0, 10, 20, 30, 40], lat=[30.0, 20, 10, 0])


@pytest.mark.parametrize("posterior", ["auto", None])
def test_a_cube_is_two_maps(cube, posterior):
    fit = detect(cube.to_dataset(), posterior=posterior)
    counts, when = fit.cp.plot(ax=blank())
    fit = fit.squeeze().sortby("lat").transpose("lat", "lon", ...)
    np.testing.assert_array_equal(counts.collections[0].get_array().filled(np.nan), fit.n_breaks)
    shown, has_break = when.collections[0].get_array(), fit.n_breaks.values > 0
    score = fit.is_break * fit.get("break_probability", 1)
    expected = dates.date2num(fit.time.values[score.fillna(0).argmax("time")])
    np.testing.assert_array_equal(shown[has_break], expected[has_break])
    assert (shown[fit.n_breaks.values == 0] < when.collections[0].norm.vmin).tolist() == [True]
    assert (counts.get_xlabel(), counts.get_ylabel()) == ("lon", "lat")
    assert "1 of 20 series skipped: 1 no data." in render(counts)


def test_masked_series_are_counted(cube):
    fit = detect(cube)
    assert "Grey: 4 series masked." in words(fit.where(fit.lon > 0).cp.plot(ax=blank()))


def test_the_map_dates_the_sharper_of_two_breaks():
    # Row 25 lies halfway between its neighbours' levels, so that break could be at 25 or 26.
    means = np.select([np.arange(T) < 25, np.arange(T) == 25, np.arange(T) < 60], [0, 2, 4], 20)
    values = np.tile(means + np.resize([-1.0, 1.0], T) * (np.arange(T) != 25), (2, 2, 1))
    fit = detect(xr.DataArray(values, dims=("y", "x", "time")))
    assert (fit.n_breaks == 2).all()
    _, when = fit.cp.plot(kind="maps", ax=blank())
    assert (when.collections[0].get_array() == 60).all()


def test_each_variable_of_a_cube_has_its_own_maps(cube):
    axes = detect(xr.Dataset({"a": cube, "b": -cube})).cp.plot(ax=blank())
    assert [ax.get_title("left").splitlines()[0] for ax in axes[::2]] == ["a", "b"]


def test_a_stacked_panel_is_named_by_its_levels(cube):
    fit = detect(cube.stack(cell=("lon", "lat")))
    assert "10, 30" in ticks(fit.cp.plot(ax=Figure().subplots()).yaxis)
    for part in (fit.isel(cell=4), fit.isel(cell=[4, 6])):
        assert part.cp.plot(ax=blank())[0].get_title("left") == "level, lon 10, lat 30"
    with pytest.raises(ValueError, match="unstack"):
        fit.cp.plot(kind="maps", ax=blank())


@every_plot
def test_common_breaks_whole_and_sliced(plot):
    fit = detect(shifted(site=2).assign_coords(site=["north", "south"]), common="site")
    for part in (fit, fit.sel(site="south")):
        axes = np.ravel(plot(part, ax=blank()))
        assert all(ax.has_data() for ax in axes)
        assert "south" in [ax.get_title("left").split(", ")[-1] for ax in axes] + [
            *ticks(axes[0].yaxis)
        ]


def test_parameters_show_the_paths(nile):
    paths = nile.cp.parameters(0.8)
    for ax, term in zip(nile.cp.plot.parameters(0.8, ax=blank()), paths.term, strict=True):
        path, band = paths.sel(term=term), outline(drawn(ax, "band"))[:, 1]
        np.testing.assert_array_equal(drawn(ax, "estimate").get_ydata(), path.estimate)
        assert (band.min(), band.max()) == (path.lower.min(), path.upper.max())


def test_parameters_leave_out_unused_terms_unless_asked():
    fit = detect(shifted(), lags=[0, 6], min_size=20)
    assert [ax.get_ylabel() for ax in fit.cp.plot.parameters(ax=blank())] == ["const", "variance"]
    assert fit.cp.plot.parameters(terms="lag6", ax=blank()).get_ylabel() == "lag6"


def test_methods_list_only_what_the_bare_call_compared():
    fit = cpxr.datasets.nile().cp.detect("volume")
    left, _ = fit.cp.plot.methods(ax=blank())
    compared = fit.spec.values[fit.candidate_mdl.notnull().any("method")]
    assert {label.get_text() for label in left.get_yticklabels()} == set(compared)


def test_methods_stay_readable_with_352_candidates():
    factors = np.random.default_rng(1).normal(size=(5, T))
    exog = xr.Dataset({f"f{k}": ("time", row) for k, row in enumerate(factors)})
    fit = detect(shifted(), exog=exog, subsets=True, method="local", min_size=15, posterior=None)
    left, right = fit.cp.plot.methods(ax=Figure(figsize=(9, 6)).subplots())
    render(left)
    labels = left.get_yticklabels()
    assert (len(labels), labels[-1].get_text()) == (21, "332 more")
    assert labels[0].get_text() == fit.method[fit.best_method]
    assert left.texts[0].get_text() == fit.spec[fit.best_spec]
    boxes = [label.get_window_extent() for label in labels]
    assert all(box.count_overlaps(boxes) == 1 and box.x0 >= 0 for box in boxes)
    weights = [bar.get_width() for bar in right.patches]
    assert (weights[0], sum(weights)) == pytest.approx((fit.weight.max().item(), 1))
    assert [mark[0, 0] for mark in left.collections[0].get_segments()] == [T // 2]


def test_n_breaks_shows_the_posterior_or_a_histogram(nile, cube):
    bars = {
        round(bar.get_center()[0]): bar.get_height()
        for bar in nile.cp.plot.n_breaks(ax=blank()).patches
    }
    assert bars == {m: nile.n_breaks_probability.sel(m=m) for m in bars}
    assert sum(bars.values()) > 0.99
    ax = detect(cube, max_breaks=1).cp.plot.n_breaks(ax=blank())
    assert [bar.get_height() for bar in ax.patches] == [1, 18]
    assert ax.lines[0].get_ydata().sum() == pytest.approx(19)


def test_the_fan_is_the_forecast(nile):
    ax = nile.cp.plot.forecast(
        7, future_breaks=True, prob=[0.5, 0.9], seed=3, history=9, ax=blank()
    )
    bands = [each for each in ax.collections if each.get_label() == "band"]
    for band, prob in zip(bands, [0.9, 0.5], strict=True):
        ahead = nile.cp.forecast(7, future_breaks=True, prob=prob, seed=3)
        x, y = outline(band).T
        assert set(y[x > 1970]) == {*ahead.lower.values, *ahead.upper.values}
    line = drawn(ax, "forecast").get_xydata()[1:]
    np.testing.assert_array_equal(line.T, [ahead.year, ahead.forecast])
    assert len(drawn(ax, "observed").get_xdata()) == 9
    assert "too few breaks" in ax.get_title("right")


def test_the_fan_takes_future_regressors():
    data = shifted().to_dataset().assign(x=("time", np.cos(np.arange(T))))
    fit, future = detect(data, exog="x"), {"x": [0.0, 5.0]}
    line = drawn(fit.cp.plot.forecast(2, future, ax=blank()), "forecast")
    np.testing.assert_array_equal(line.get_ydata()[1:], fit.cp.forecast(2, future).forecast[0])


def test_given_axes_are_used_and_their_neighbours_left_alone(nile):
    pair = Figure().subplots(2, sharex=True)
    assert list(nile.cp.plot(ax=pair)) == list(pair)
    figure = Figure()
    for ax in (figure.add_subplot(2, 2, 1), figure.add_axes((0.6, 0.1, 0.3, 0.3))):
        before = ax.get_position().frozen()
        top, strip = nile.cp.plot(ax=ax)
        assert top is ax
        both = before.union([top.get_position(), strip.get_position()])
        np.testing.assert_allclose(both.extents, before.extents)


def test_without_axes_pyplot_makes_one_figure(nile):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    settings, before = dict(mpl.rcParams), plt.get_fignums()
    figure = nile.cp.plot()[0].figure
    assert plt.get_fignums() == [*before, figure.number]
    plt.close(figure)
    assert dict(mpl.rcParams) == settings


@pytest.mark.slow
def test_given_axes_pyplot_is_never_imported():
    script = """
import io, sys, numpy as np, xarray as xr, cpxr
assert "matplotlib" not in sys.modules
from matplotlib.figure import Figure
data = xr.DataArray(np.random.default_rng(0).normal(size=(4, 4, 40)), dims=("y", "x", "time"))
fit, new = data.cp.detect(trend="c"), lambda: Figure().subplots()
one = fit.isel(x=0, y=0).cp.plot
for plot in (fit.cp.plot, one.parameters, one.methods, one.n_breaks):
    plot(ax=new())
one.forecast(2, ax=new()), one(kind="heatmap", ax=new())
one(ax=new())[0].figure.savefig(io.BytesIO())
print("matplotlib.pyplot" in sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.strip() == "False", run.stderr


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.cp.plot(kind="pie"), "Choose from"),
        (lambda fit: fit.cp.plot(prob=95), "prob"),
        (lambda fit: fit.cp.plot(ax=Figure().subplots(3)), "takes 1 or 2"),
        (lambda fit: fit.cp.plot(ax=Figure()), r"figure.subplots\(\)"),
        (lambda fit: fit.cp.plot.parameters(terms=["slope"]), "'const', 'sigma2'"),
        (lambda fit: fit.cp.plot.methods(top=0), "1 or more"),
        (lambda fit: fit.cp.plot.forecast(0), "steps"),
        (lambda fit: fit.cp.plot.forecast(3, prob=[]), "prob is empty"),
        (lambda fit: fit.cp.plot.forecast(3, history=0), "1 or more"),
        (lambda fit: fit.observed.cp.plot(), "not a fit"),
        (lambda fit: fit.expand_dims(site=[]).cp.plot(), "no series"),
    ],
)
def test_bad_arguments_say_what_to_change(nile, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(nile)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With 52 rows")
@pytest.mark.parametrize("name", ["ostia_monthly", "A1B_north_america", "ohio_landsat_ndvi"])
def test_the_real_cubes_give_maps(name, data_dir):
    with xr.open_dataset(data_dir / f"{name}.nc") as data:
        thin = {dim: slice(None, None, 3) for dim in ("latitude", "longitude") if dim in data.dims}
        fit = data.isel(thin).cp.detect()
    counts, _ = fit.cp.plot(ax=blank())
    np.testing.assert_array_equal(counts.collections[0].get_array().filled(np.nan), fit.n_breaks[0])
    assert ("of 864 series skipped" in render(counts)) == (name == "ostia_monthly")


def test_the_band_of_a_share_follows_the_trials_and_stays_possible():
    trials = np.tile([4, 400], 20)
    table = pd.DataFrame({"won": np.random.default_rng(0).binomial(trials, 0.4), "n": trials})
    fit = cpxr.detect(table, "won", trials="n", max_breaks=0)
    lower, upper = noise_band(Fit(fit))
    np.testing.assert_allclose((upper - lower)[1::2], 4 * np.sqrt(0.4 * 0.6 / 400), rtol=0.2)
    assert (lower[::2] == 0).all()
