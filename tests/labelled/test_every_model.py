"""One suite of checks that every search, every noise and every fixed part passes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cpxr
from cpxr.core.noises import NOISES
from cpxr.core.searches import SEARCHES
from tests.panel_data import assert_same, draws, selected

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODELS = {
    **{name: {"trend": "c", "method": name} for name in SEARCHES},
    **{f"{name} noise": {"lags": 1, "noise": name, "weights": "w"} for name in NOISES},
    "fixed season": {"season": "year", "fixed": "season"},
    "fixed regressor": {"exog": "x", "trend": "ct", "fixed": ["x", "trend", "sigma"]},
    "t noise, other searches": {
        "trend": "c",
        "noise": "t",
        "method": ["bsmdl", "cusum", "baiperron"],
    },
    "known": {"trend": "c", "noise": "auto", "known_breaks": ["2003-05"]},
    "bare": {},
    "bare, weighted": {"weights": "w"},
    "events": {"shapes": ["step", "fade", "bend"], "exog": "x", "weights": "w"},
    "events, log scale": {"scale": "log", "season": "year"},
    "events, known": {"shapes": "auto", "known_breaks": ["2003-05"]},
}
SHARED = {
    "common": {"trend": "c", "common": "site", "correlated": False},
    "common, counts": {"trend": "c", "common": "site", "noise": "poisson", "weights": "w"},
    "common, correlated": {"exog": "x", "common": "site", "correlated": True},
    "common, bare": {"common": "site"},
    "common, correlated events": {"shapes": "step", "common": "site", "correlated": True},
}
ALL = MODELS | SHARED
LENGTH = 120
every_model = pytest.mark.parametrize("name", ALL)


def data(name, length=LENGTH):
    """Three monthly series with two shifts, a cycle and gaps: counts where the noise needs them."""
    rng, t = np.random.default_rng(11), np.arange(LENGTH + 12)
    mean = 20 + 25 * (t >= 40) - 15 * (t >= 85) + 4 * np.sin(t * np.pi / 6) + np.zeros((3, 1))
    is_counts = ALL[name].get("noise") == "poisson"
    y = rng.poisson(mean).astype(float) if is_counts else mean + 3 * rng.standard_t(5, mean.shape)
    y[1, [0, 17, 18, 60]] = np.nan
    dims, months = ("site", "time"), pd.date_range("2000", periods=len(t), freq="MS")
    variables = {"y": (dims, y), "x": ("time", rng.normal(size=len(t)))}
    variables["w"] = (dims, rng.uniform(0.7, 1.4, y.shape))
    return xr.Dataset(variables, {"site": ["a", "b", "c"], "time": months}).isel(time=slice(length))


def fitted(name, dataset=None):
    return (data(name) if dataset is None else dataset).cp.detect("y", **ALL[name])


def on_one_scale(name, dataset):
    """The log scale depends on where 0 is, and on the sign."""
    if ALL[name].get("scale") == "log":
        pytest.skip("logarithms need positive values")
    return dataset.cp.detect("y", **ALL[name], scale="linear")


def lazy_results(name, fit):
    new = data(name, None).sel(site=fit.site)
    return {
        "forecast": fit.cp.forecast(2, {"x": 0.5} if "exog" in ALL[name] else None),
        "parameters": fit.cp.parameters(),
        "event": fit.cp.event(),
        "test": fit.cp.test(),
        "monitor": fit.cp.monitor(new),
    }


def results(name, fit):
    tables = {method: getattr(fit.cp, method)() for method in ("breaks", "changes", "regimes")}
    return tables | {key: result.compute() for key, result in lazy_results(name, fit).items()}


def assert_same_breaks(found, expected):
    np.testing.assert_array_equal(found.is_break, expected.is_break)
    np.testing.assert_array_equal(found.is_outlier, expected.is_outlier)
    np.testing.assert_allclose(found.break_probability, expected.break_probability, atol=1e-3)


def skip_counts(name):
    if ALL[name].get("noise") == "poisson":
        pytest.skip("counts have no other units")


@every_model
@pytest.mark.parametrize("factor", [1e-7, -3e5])
def test_units(name, factor):
    skip_counts(name)
    dataset = data(name)
    fitted_so = fitted if factor > 0 else on_one_scale
    fit = fitted_so(name, dataset)
    found = fitted_so(
        name, dataset.assign(y=factor * dataset.y, x=1e3 * dataset.x, w=7 * dataset.w)
    )
    assert_same_breaks(found, fit)
    np.testing.assert_allclose(
        found.cp.event().magnitude / factor, fit.cp.event().magnitude, rtol=1e-3
    )
    np.testing.assert_allclose(found.cp.test().statistic, fit.cp.test().statistic, rtol=1e-3)


@every_model
def test_shifts(name):
    skip_counts(name)
    dataset = data(name)
    fit = on_one_scale(name, dataset)
    found = on_one_scale(name, dataset.assign(y=dataset.y + 1e7, x=dataset.x - 1e4))
    assert_same_breaks(found, fit)
    np.testing.assert_allclose(found.fitted - 1e7, fit.fitted, atol=1e-2)


@every_model
def test_gaps(name):
    dataset, hidden = data(name), np.isin(np.arange(LENGTH), [5, 39, 70, 71])
    fit = fitted(name, dataset.isel(time=~hidden))
    absent = "w" if "weights" in ALL[name] else "y"
    masked = dataset[absent].where(
        xr.DataArray(~hidden, dims="time"), 0 if absent == "w" else np.nan
    )
    assert_same_breaks(fitted(name, dataset.assign({absent: masked})).isel(time=~hidden), fit)


@every_model
def test_lazy_equals_eager(name, never_computes):
    with never_computes():
        lazy = fitted(name, data(name).chunk(site=2, time=50))
        later = lazy_results(name, lazy)
    fit = fitted(name)
    xr.testing.assert_identical(lazy.compute(), fit)
    assert_same({key: result.compute() for key, result in later.items()}, lazy_results(name, fit))


@every_model
@pytest.mark.slow
def test_alone_equals_in_a_panel(name):
    fit = fitted(name)
    alone = fit.sel(site="b") if name in SHARED else fitted(name, data(name).sel(site="b"))
    assert_same(results(name, alone), selected(results(name, fit), site="b"))


@every_model
@pytest.mark.slow
def test_saved_equals_fresh(name, tmp_path):
    fit = fitted(name)
    fit.to_netcdf(tmp_path / "fit.nc")
    saved = xr.load_dataset(tmp_path / "fit.nc")
    assert saved.cpxr_format == 4
    assert_same(results(name, saved), results(name, fit))
    xr.testing.assert_equal(draws(saved), draws(fit))
    assert saved.cp.summary() == fit.cp.summary()
    assert saved.sel(site="a").cp.summary() == fit.sel(site="a").cp.summary()


@every_model
def test_a_backtest_is_the_forecast_of_a_fit_to_its_window(name):
    dataset = data(name).isel(site=[0, 2])
    found = dataset.cp.backtest("y", **ALL[name], horizons=1, start=LENGTH - 1).forecast
    exog = {"x": dataset.x[-1].item()} if "exog" in ALL[name] else None
    expected = fitted(name, dataset.isel(time=slice(-1))).cp.forecast(1, exog).forecast
    np.testing.assert_allclose(found.isel(time=-1), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "label",
    [
        "magnitude",
        "kind",
        "quantity",
        "is_outlier",
        "has_term",
        "row_weight",
        "alarm",
        "pvalue",
        "shape",
    ],
)
def test_a_label_may_have_a_new_results_name(label):
    dataset = data("bare", None).rename(site=label, x="noise")
    for options in ({"weights": "w"}, {"exog": "noise"}):
        fit = cpxr.detect(dataset.isel(time=slice(LENGTH)), "y", **options)
        assert set(fit.cp.breaks()[label]) == set(fit.cp.changes()[label]) == {"a", "b", "c"}
        for result in (fit.cp.event(), fit.cp.test(), fit.cp.monitor(dataset)):
            assert result[label].values.tolist() == ["a", "b", "c"]
        assert "break" in fit.isel({label: 0}).cp.summary()
