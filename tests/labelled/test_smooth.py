"""Series whose slope wanders, and walks with heavy tails, through the bare call and its answers."""

import numpy as np
import pytest
import xarray as xr

import cpxr

ROWS = np.arange(360)
JUMP = 2.5 * (ROWS >= 170)


def curves(count, turn=0.02, noise=0.1):
    rng = np.random.default_rng(4)
    slopes = turn * rng.normal(size=(count, len(ROWS))).cumsum(axis=1)
    y = slopes.cumsum(axis=1) + noise * rng.normal(size=slopes.shape)
    return xr.DataArray(y, {"time": ROWS}, ("series", "time"))


@pytest.fixture(scope="module")
def fit():
    return curves(20)[:, :300].cp.detect()


def test_a_curve_has_no_break_and_says_why(fit):
    assert (fit.n_breaks == 0).sum() >= 17
    words = " ".join(str(fit.isel(series=int(fit.n_breaks.argmin())).cp.summary()).split())
    assert "slope changes smoothly" in words
    assert "Autocorrelation" not in words


def test_a_jump_in_a_curve_is_dated_and_measured():
    table = (curves(10) + JUMP).cp.detect().cp.breaks()
    jumps = table[table["position"] == 170]
    assert len(jumps) == 10
    assert len(table) <= 13
    assert jumps["magnitude"].mean() == pytest.approx(2.5, abs=0.2)


@pytest.mark.parametrize("rows", [6, 20, 60])
def test_a_long_ramp_is_no_wandering_slope(rows):
    y = np.random.default_rng(1).normal(size=(5, 240)) + 40 * ((ROWS[:240] - 99) / rows).clip(0, 1)
    assert xr.DataArray(y, dims=("series", "time")).cp.detect().n_breaks.isin([1, 2]).all()


def test_a_forecast_allows_for_the_slope_to_turn(fit):
    found, later = fit.cp.forecast(60), curves(20).values[:, 300:]
    assert ((found.lower.values < later) & (later < found.upper.values)).mean() > 0.8


def test_a_watch_follows_the_curve_and_rings_at_a_jump(fit):
    later = curves(20)[:, 300:]
    assert fit.cp.monitor(later).alarm.any("time").sum() <= 2
    watch = fit.cp.monitor(later[:, :40] + 2.5 * (later.time[:40] >= 330))
    assert watch.alarm.sel(time=slice(330, 334)).any("time").sum() >= 18
    assert watch.magnitude.median() == pytest.approx(2.5, rel=0.3)


def test_bad_ticks_in_a_walk_with_heavy_tails_are_no_breaks():
    rng = np.random.default_rng(0)
    y = rng.standard_t(2.5, (6, 600)).cumsum(axis=1)
    y += (rng.random(y.shape) < 0.02) * rng.normal(0, 60, y.shape)
    assert cpxr.detect(xr.DataArray(y, dims=("series", "time"))).n_breaks.median() == 0
