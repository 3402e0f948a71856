"""The season that a summary suggests is the right one, on any kind of time, and its call runs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cpxr

ROWS = np.arange(300)
NOISE = np.random.default_rng(0).normal(size=300)
SLOW = pytest.mark.slow


def followed(y, **options):
    """Run the call that answers the doubt of a cycle. Return it, and the doubts that remain."""
    doubts = y.cp.detect(**options).cp.summary().partition("Doubts")[2]
    call = doubts.partition("A cycle")[2].partition("Try:")[2].strip().splitlines()[0]
    better = eval(call.replace("...", "y"), {"detect": cpxr.detect, "y": y})
    return call, better.cp.summary().partition("Doubts")[2]


@pytest.mark.parametrize(
    ("labels", "season"),
    [
        (xr.date_range("2000", periods=300, calendar="360_day"), "'10D'"),
        (pd.date_range("2000", periods=300, freq="600ms"), "'6s'"),
        (pd.bdate_range("2000", periods=300), "'14D'"),
        (pd.date_range("2000", periods=300, freq="MS"), "'304.3"),
        pytest.param(xr.date_range("2000", periods=300, calendar="noleap"), "'10D'", marks=SLOW),
        pytest.param(pd.date_range("2000", periods=300, freq="7h"), "'70h'", marks=SLOW),
        pytest.param(pd.date_range("2000", periods=300, freq="5ns"), "'50ns'", marks=SLOW),
        pytest.param(pd.date_range("1700", periods=300, freq="YS"), "'3652.4D'", marks=SLOW),
        pytest.param(pd.to_timedelta(ROWS, unit="min"), "'10min'", marks=SLOW),
        pytest.param(ROWS * 1e-6, "1e-05", marks=SLOW),
    ],
)
def test_a_cycle_of_ten_rows(labels, season):
    y = xr.DataArray(2 * np.sin(ROWS * np.pi / 5) + NOISE, {"time": labels})
    call, left = followed(y, trend="c")
    assert f"season={season}" in call
    assert "10 rows" not in left


@SLOW
def test_the_seasons_of_the_model_are_kept():
    waves = sum(2 * np.sin(ROWS * 2 * np.pi / period) for period in (7, 10, 25))
    call, left = followed(xr.DataArray(waves + NOISE, dims="time"), season=[7, 25], harmonics=1)
    assert "season=[7.0, 25.0, 10.0], harmonics=[1, 1, 2]" in call
    assert "cycle" not in left


def suggested(fit, word):
    """Return the call that follows a word of the summary, with nothing for its dots."""
    lines = fit.cp.summary().partition(word)[2].splitlines()
    call = next(line.strip() for line in lines if "detect(" in line or "summary()" in line)
    return call.replace("(..., ", "(data, ").replace("...", "")


@SLOW
@pytest.mark.parametrize(
    ("values", "options", "word"),
    [
        (np.exp(ROWS / 100 + 0.05 * NOISE), {"trend": "c"}, "percentages"),
        (9 * (ROWS % 40 < 15) + NOISE, {"trend": "c"}, "come back"),
        (NOISE.cumsum() * np.where(ROWS < 150, 1, 5), {"lags": 1}, "unit root"),
    ],
    ids=["growth", "rhythm", "unit root"],
)
def test_the_other_calls_run(values, options, word):
    data = xr.DataArray(values, {"time": xr.date_range("2000", periods=300, calendar="360_day")})
    call = suggested(data.cp.detect(**options), word)
    better = eval(call, {"detect": cpxr.detect, "data": data, "np": np})
    assert better.status == 0
    assert word not in better.cp.summary()


def test_the_call_for_one_series_of_a_panel_runs():
    fit = xr.DataArray([NOISE, -NOISE], dims=("the site", "time")).cp.detect(trend="c")
    assert "Checks" in eval(suggested(fit, "Next"), {"fit": fit})
