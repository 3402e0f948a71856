"""The bare call: what it offers, what it finds in real series, and what it says it knows."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cpxr
from tests.fitting import positions
from tests.studies.kinds import KINDS, Kind, dates, lagged

EVERY_KIND = {f"{family}: {name}": k for family in KINDS for name, k in KINDS[family].items()}


@pytest.mark.parametrize("name", EVERY_KIND)
@pytest.mark.slow
def test_most_series_of_each_kind_are_right(name):
    fit = EVERY_KIND[name].panel(8, seed=7).cp.detect()
    assert sum(EVERY_KIND[name].is_right(np.flatnonzero(row)) for row in fit.is_break.values) >= 6
    np.testing.assert_allclose(fit.n_breaks_probability.sum("m"), 1)


def test_the_released_specs_are_still_offered():
    series = KINDS["season"]["months, shift"].panel(1)[0]
    bare, named = series.cp.detect(), series.cp.detect(method="gmdl")
    assert bare.spec.values[:12].tolist() == named.spec.values.tolist()
    assert set(named.term.values) <= set(bare.term.values)
    assert bare.candidate_mdl[:12].isnull().all()
    assert (bare.weight[:12] == 0).all()
    assert named.mdl < bare.mdl
    draws = bare.cp.sample(10, chains=2, sampler="exact", spec="const + AR(2)")
    assert draws.posterior["term"].values.tolist() == ["const", "lag1", "lag2"]


@pytest.mark.parametrize("options", [{}, {"common": "site"}, {"known_breaks": [60]}], ids=str)
def test_a_regression_that_was_left_out_is_searched_when_it_is_sampled(options):
    values = np.random.default_rng(0).normal(size=(3, 120)) + 6 * (np.arange(120) >= 60)
    values[2] = np.nan
    fit = xr.DataArray(values, dims=("site", "time")).chunk(site=2).cp.detect(**options)
    assert fit.candidate_mdl.sel(spec="const").isnull().all()
    with pytest.warns(UserWarning, match="1 no data"):
        draws = fit.cp.sample(10, chains=2, sampler="exact", spec="const")
    assert draws.constant_data.spec.values.tolist() == ["const", "const", ""]
    assert (draws.posterior.tau.isel(site=[0, 1]) == 60).all()
    alone = fit.isel(site=1).cp.sample(10, chains=2, sampler="exact", spec="const")
    np.testing.assert_array_equal(alone.posterior.beta, draws.posterior.beta.isel(site=1))


def test_each_series_of_a_panel_gets_its_own_model():
    rng, months = np.random.default_rng(0), pd.date_range("2000", periods=180, freq="MS")
    cycle = np.cos(months.month * np.pi / 6)
    values = [rng.poisson(0.5, 180), rng.standard_t(2, 180), 5 * cycle + rng.normal(size=180)]
    fit = xr.DataArray(values, {"time": months}, ("series", "time")).cp.detect()
    counts, tails, seasonal = fit.spec.values[fit.best_spec]
    assert counts == "events | counts"
    assert tails == seasonal == "events"
    assert fit.is_outlier[1].any()
    assert fit.term.values[fit.coef[2, 0] != 0].tolist() == ["const", "sin1", "cos1"]


def test_several_named_cycles():
    kind = KINDS["season"]["hours, shift"]
    fit = kind.panel(1)[0].cp.detect(
        season=["day", "week"], harmonics=[8, 6], fixed=["season", "sigma"]
    )
    assert kind.is_right(positions(fit))
    assert fit.term.values[[1, 16, 17, -1]].tolist() == [
        "day_sin1",
        "day_cos8",
        "week_sin1",
        "week_cos6",
    ]


def test_is_searched_follows_the_shortest_regime():
    y = np.random.default_rng(0).normal(size=100)
    y[50] = np.nan
    searched = [np.flatnonzero(cpxr.detect(y, **o).is_searched) for o in ({"trend": "c"}, {})]
    assert searched[0].tolist() == [*range(10, 50), *range(51, 91)]
    assert searched[1][[0, -1]].tolist() == [3, 97]
    assert not cpxr.detect(y, max_breaks=0).is_searched.any()


def test_a_spec_without_room_is_no_evidence_against_a_break():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 2))
    with pytest.warns(UserWarning, match="no room"):
        fit = cpxr.detect(x @ [5, 5] + rng.normal(size=50), exog=x, subsets=True)
    assert fit.spec[fit.best_spec] == "const + x1 + x2"
    assert not fit.is_searched.any()
    assert fit.n_breaks_probability[0] == 0.5
    assert "says nothing about whether there is a break" in " ".join(fit.cp.summary().split())


def months(length, draw, replications):
    def cycling(rng, t):
        return draw(rng, t) + 3 * np.sin(2 * np.pi * t / 12) + np.cos(4 * np.pi * t / 12)

    return Kind(cycling, dates("2000", length, "MS")).panel(replications)


def test_the_bare_call_is_never_won_by_a_spec_without_room():
    y = months(96, lambda r, t: lagged(r.normal(size=96), 0.8) + 6 * (t >= 50), 40)
    fit = y.cp.detect()
    assert fit.candidate_mdl.sel(spec="const + AR(1) + season").isnull().all()
    assert fit.is_searched.any("time").all()
    assert fit.is_break[:, 48:53].any("time").mean() > 0.6


def test_t_noise_does_not_fit_a_few_rows_and_call_the_rest_stray():
    fit = months(30, lambda r, t: r.normal(size=30), 150).cp.detect(posterior=None)
    assert fit.is_outlier.sum("time").max() <= 6


@pytest.mark.parametrize("method", ["baiperron", lambda y, X: [40]], ids=["baiperron", "own"])
@pytest.mark.parametrize("shift", [0.5, 30])
def test_other_searches_are_never_certain_of_the_count(method, shift):
    y = np.random.default_rng(1).normal(size=80) + shift * (np.arange(80) >= 40)
    by_count = cpxr.detect(y, trend="c", method=method).n_breaks_probability[:3]
    assert ((by_count > 0) & (by_count < 1)).all()


def test_baiperrons_interval_comes_from_one_variance():
    t = np.arange(300)
    y = np.random.default_rng(0).normal(size=300) * np.where(t < 110, 0.2, 1) + 1.5 * (t >= 150)
    [row] = cpxr.detect(y, trend="c", method="baiperron").cp.breaks().itertuples()
    assert 140 < row.lower <= row.position <= row.upper < 160


def test_the_fit_says_when_it_is_near_a_unit_root():
    walk, stable = (cpxr.simulate(process).y.cp.detect(lags=1) for process in "EC")
    assert walk.near_unit_root
    assert "unit root" in walk.cp.summary()
    assert not stable.near_unit_root


def test_the_seat_belt_law(data_dir):
    fit = cpxr.detect(pd.read_csv(data_dir / "seatbelt.csv"), "y")
    law = fit.cp.breaks().iloc[-1]
    assert law["date"] == pd.Timestamp("1983-02")
    assert law["magnitude_upper"] < 0


@pytest.mark.parametrize("end", [2005.16, 2009])
def test_the_harvest(data_dir, end):
    table = pd.read_csv(data_dir / "harvest.csv").query(f"time < {end}")
    first = cpxr.detect(table).cp.breaks().iloc[0]
    assert first["time"] == pytest.approx(2004.65, abs=0.01)
    assert first["magnitude"] < -0.1


@pytest.mark.parametrize("levels", [[2, 5, 2], [0, 1, 0, 1], [-0.3, 7e3], [1, 2, 4, 8]])
@pytest.mark.parametrize("rows", [8, 40, 300])
def test_a_staircase_without_noise(levels, rows):
    assert positions(cpxr.detect(np.repeat(levels, rows))) == [
        rows * k for k in range(1, len(levels))
    ]


@pytest.mark.parametrize("weeks", [4, 9])
def test_office_hours_are_a_cycle(weeks):
    hours = pd.date_range("2023-05-01", periods=168 * weeks, freq="h")
    is_open = (hours.hour >= 9) & (hours.hour < 17) & (hours.day_of_week < 5)
    y = pd.Series(100 * is_open + np.random.default_rng(0).normal(size=len(hours)), hours)
    assert positions(cpxr.detect(y)) == []
    assert positions(cpxr.detect(y + 4 * (np.arange(len(y)) >= 400))) == [400]


@pytest.mark.parametrize("name", ["inflation", "unemployment", "gdp_growth", "tbill", "real_rate"])
def test_lags_and_tails_do_not_hide_a_better_fit_of_the_papers(name):
    y = cpxr.datasets.us_macro()[name]
    assert y.cp.detect().mdl >= y.cp.detect(method="gmdl").mdl - 1e-6
