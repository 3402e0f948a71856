"""Forecasts, future breaks, backtests and parameter paths."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

import cpxr
from tests.fitting import fit_arrays
from tests.oracles import Oracle, awkward_series


def monthly(values):
    time = pd.date_range("2000-01-01", periods=len(values), freq="MS")
    return xr.DataArray(values, {"time": time})


@pytest.fixture(scope="module")
def many_levels():
    rng = np.random.default_rng(0)
    return monthly(rng.normal(np.repeat([0, 6, -4, 3, -7, 8], 50))).cp.detect(trend="c")


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
@pytest.mark.parametrize("with_exog", [False, True])
def test_without_breaks_forecasts_agree_with_autoreg(trend, with_exog):
    y = cpxr.simulate("A").y.values.ravel() + 0.002 * np.arange(1024) + 3
    x = np.random.default_rng(1).normal(size=(1032, 2))
    past, future = (x[:1024], x[1024:]) if with_exog else (None, None)
    ours = cpxr.detect(y, lags=2, trend=trend, exog=past, max_breaks=0).cp.forecast(8, future)
    theirs = AutoReg(y, 2, trend, exog=past).fit().get_prediction(1024, 1031, exog_oos=future)
    np.testing.assert_allclose(ours.forecast, theirs.predicted_mean, rtol=1e-9)
    np.testing.assert_allclose(
        ours.upper - ours.lower, np.ptp(theirs.conf_int(), axis=1), rtol=0.06
    )


def test_the_forecast_is_averaged_over_every_segmentation():
    y, X = awkward_series(4, 26, 1, 4)
    expected = sum(p * y[max(b, default=0) :].mean() for b, p in Oracle(y, X, 4).full().items())
    assert fit_arrays(y, X, min_size=4).cp.forecast(1).forecast == pytest.approx(expected, abs=1e-6)


def test_trend_and_season_go_on():
    months = np.arange(132)
    truth = 0.05 * months + 3 * np.sin(2 * np.pi * months / 12)
    y = monthly(truth[:120] + np.random.default_rng(0).normal(0, 0.1, 120))
    ahead = y.cp.detect(trend="ct", season="year").cp.forecast(12)
    np.testing.assert_allclose(ahead.forecast, truth[120:], atol=0.15)
    np.testing.assert_array_equal(ahead.time, pd.date_range("2010", periods=12, freq="MS"))


def test_regressors_need_their_future():
    with pytest.raises(ValueError, match="Pass their next 3"):
        fit_arrays(*awkward_series(0, 100, 2, 20)).cp.forecast(3)


def test_next_regime_is_learned_from_the_regimes(many_levels):
    regimes, found = many_levels.cp.regimes(), many_levels.cp.next_regime(prob=0.9)
    level = stats.norm(regimes.const.mean(), regimes.const.std())
    squares = (regimes.n * regimes.sigma**2).mean()
    variance = stats.invgamma(regimes.n.mean() / 2, scale=squares / 2)
    for term, exact in {"const": level, "sigma2": variance}.items():
        bands = found[["lower", "estimate", "upper"]].sel(term=term).to_array()
        expected = [exact.ppf(0.05), exact.mean(), exact.ppf(0.95)]
        np.testing.assert_allclose(bands, expected, atol=0.07 * exact.std())


def test_future_breaks_come_at_the_past_rate(many_levels):
    levels, ahead = many_levels.cp.regimes().const, many_levels.cp.forecast(150, future_breaks=True)
    survives = (1 - many_levels.n_breaks.item() / 300) ** ahead.horizon
    expected = survives * levels.iloc[-1] + (1 - survives) * levels.mean()
    np.testing.assert_allclose(ahead.forecast, expected, atol=0.35)
    assert ahead.future_breaks
    assert (ahead.upper - ahead.lower)[-1] > 18


def test_with_few_breaks_there_is_no_future_break():
    fit = cpxr.datasets.nile().volume.cp.detect(trend="c")
    ahead = fit.cp.forecast(5, future_breaks=True)
    assert not ahead.future_breaks
    xr.testing.assert_identical(ahead, fit.cp.forecast(5))
    assert fit.cp.next_regime().estimate.isnull().all()


def test_future_regimes_are_stationary():
    rng, y = np.random.default_rng(0), np.zeros(1000)
    for t, slope in enumerate(np.repeat([0.95, -0.9, 0.9, -0.8, 0.97], 200)):
        y[t] = slope * y[t - 1] + rng.normal()
    lag = cpxr.detect(y, lags=1).cp.next_regime(prob=0.999).sel(term="lag1")
    assert -1 < lag.lower < -0.9
    assert 0.9 < lag.upper < 1


@pytest.mark.parametrize(
    "options", [{}, {"lags": 1, "method": "local", "future_breaks": True}], ids=str
)
def test_a_backtest_does_not_look_ahead(options):
    y = xr.DataArray(awkward_series(2, 190, 1, 20)[0], dims="time")
    changed = y.where(y.time < 170, 1e3 * y + 50)
    a, b = (v.cp.backtest(horizons=(1, 4), start=160, **options).forecast for v in (y, changed))
    known = a.time - a.horizon < 170
    xr.testing.assert_identical(a.where(known), b.where(known))
    assert a.where(known).count() == 22
    assert ((a != b) | known).all()


@pytest.mark.parametrize("future_breaks", [False, True])
def test_a_backtest_is_detect_and_forecast_at_each_origin(many_levels, future_breaks):
    y = many_levels.observed
    result = y.cp.backtest(lags=1, horizons=[1, 5], start=280, future_breaks=future_breaks)
    ahead = y[:285].cp.detect(lags=1).cp.forecast(5, future_breaks=future_breaks)
    for h in (1, 5):
        expected = ahead.sel(horizon=h)
        found = result.sel(horizon=h, time=expected.time)
        assert found.forecast == pytest.approx(expected.forecast.item())
    np.testing.assert_allclose(result.error.T, y - result.forecast)
    np.testing.assert_allclose(result.rmsfe, np.sqrt((result.error**2).mean("time")))
    np.testing.assert_allclose(result.mafe, abs(result.error).mean("time"))
    assert result.error.count("time").values.tolist() == [20, 16]


def test_a_window_too_short_for_a_break_forecasts_its_mean():
    y = xr.DataArray(np.random.default_rng(0).normal(size=40), dims="time")
    forecast = y.cp.backtest(trend="c", horizons=1, start=5).forecast.squeeze()
    np.testing.assert_allclose(forecast[5:20], [y[:n].mean() for n in range(5, 20)])


def test_backtests_feed_the_confidence_set(many_levels):
    backtests = {
        cap: many_levels.observed.cp.backtest(trend="c", max_breaks=cap, horizons=1)
        for cap in (0, 9)
    }
    assert cpxr.confidence_set(backtests).included.values.ravel().tolist() == [False, True]


def test_parameter_bands_match_the_closed_form_when_breaks_are_certain():
    y = np.random.default_rng(0).normal(np.repeat([0.0, 40.0], 25))
    paths = cpxr.detect(y, trend="c", n_breaks=1).cp.parameters(prob=0.9)
    for time, rows in {3: y[:25], 25: y[25:]}.items():
        level = stats.t(30, rows.mean(), rows.std() / 5)
        variance = stats.invgamma(15, scale=15 * rows.var())
        for term, exact in {"const": level, "sigma2": variance}.items():
            found = paths.sel(term=term).isel({paths.estimate.dims[0]: time})
            assert found.estimate == pytest.approx(exact.mean())
            np.testing.assert_allclose(
                exact.cdf([found.lower, found.upper]), [0.05, 0.95], atol=0.012
            )


def test_parameter_paths_are_averaged_over_every_segmentation():
    y, X = awkward_series(4, 26, 1, 4)
    expected = sum(
        p * np.concatenate([np.full(len(part), part.mean()) for part in np.split(y, breaks)])
        for breaks, p in Oracle(y, X, 4).full().items()
    )
    paths = fit_arrays(y, X, min_size=4).cp.parameters()
    np.testing.assert_allclose(paths.estimate.sel(term="const"), expected, atol=0.03)


def test_all_are_lazy_on_a_lazy_panel(never_computes):
    y = cpxr.simulate("C", length=150, replications=3).y

    def results(y):
        fit = y.cp.detect(lags=1)
        backtest = y.cp.backtest(lags=1, start=0.9)
        return fit.cp.forecast(3), fit.cp.parameters(), fit.cp.next_regime(), backtest

    with never_computes():
        lazy = results(y.chunk(replication=2, time=40))
    for found, expected in zip(lazy, results(y), strict=True):
        assert found.chunks
        xr.testing.assert_identical(found.compute(), expected)
