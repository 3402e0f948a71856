"""Breaks that a group of series share."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import logsumexp

import cpxr
from tests.oracles import price
from tests.panel_data import answers, assert_same, panel, selected, series, troubled

OPTIONS = {"trend": "c", "common": "site"}


@pytest.fixture(scope="module")
def fit():
    return troubled().cp.detect(**OPTIONS)


@pytest.fixture(scope="module")
def whole(fit):
    return answers(fit)


def criterion(values, breaks, min_size):
    """The criterion as docs/panels.md states it, for an intercept alone."""
    bounds = [0, *breaks, values.shape[1]]
    total = -np.log(max(len(breaks), 1)) - (len(bounds) - 1) * np.log(values.shape[1])
    for row, (start, stop) in itertools.product(values, itertools.pairwise(bounds)):
        part = row[start:stop][~np.isnan(row[start:stop])]
        basis = part if len(part) >= min_size else row[~np.isnan(row)]
        squares = (part - basis.mean()) ** 2 / basis.var()
        total -= (np.log(2 * np.pi * basis.var()) + squares).sum() / 2
        total -= price(1, len(basis)) * len(part) / len(basis)
    return total


@pytest.mark.parametrize("gaps", [False, True])
def test_the_optimum_and_the_posterior_equal_an_enumeration(gaps):
    values = np.random.default_rng(0).normal(size=(3, 26)) + 1.2 * (np.arange(26) >= 11)
    if gaps:
        values[0, :8] = values[1, [5, 17, 18]] = np.nan
    fit = cpxr.detect(values, trend="c", common="dim_0", min_size=6, correlated=False).isel(dim_0=0)
    every = [
        breaks
        for m in range(4)
        for breaks in itertools.combinations(range(6, 21), m)
        if np.diff([0, *breaks, 26]).min() >= 6
    ]
    scores = np.array([criterion(values, breaks, 6) for breaks in every])
    probability = np.zeros(26)
    for breaks, weight in zip(every, np.exp(scores - logsumexp(scores)), strict=True):
        probability[list(breaks)] += weight
    assert tuple(np.flatnonzero(fit.is_break)) == every[scores.argmax()]
    assert fit.mdl == pytest.approx(scores.max())
    np.testing.assert_allclose(fit.break_probability, probability, atol=1e-7)


def study(replications):
    """Return the rates of detection together and alone, and of false alarms together."""
    noise = np.random.default_rng(0).normal(size=(2, replications, 50, 200))
    shifted, level = noise[0] + 0.45 * (np.arange(200) >= 100), noise[1]
    options = {"trend": "c", "posterior": None}

    def found(fit):
        return float(((fit.n_breaks == 1) & fit.is_break[..., 97:104].any("time")).mean())

    together = found(cpxr.detect(shifted, common="dim_1", **options))
    alone = found(cpxr.detect(shifted[:, :5], **options))
    alarms = float((cpxr.detect(level, common="dim_1", **options).n_breaks > 0).mean())
    return together, alone, alarms


@pytest.mark.parametrize("replications", [100, pytest.param(1000, marks=pytest.mark.slow)])
def test_power_and_false_alarms(replications):
    together, alone, alarms = study(replications)
    print(f"found together {together:.1%}, alone {alone:.1%}; false alarms {alarms:.1%}")
    assert together >= 0.95
    assert alone < 0.10
    assert alarms <= 0.03


@pytest.mark.parametrize("method", ["gmdl", "seeded", "pgmdl", "bsmdl", "wbsmdl"])
def test_series_without_an_answer_leave_the_group(method):
    good = ["s0", "s1", "s6"]
    fit = troubled().cp.detect(method=method, **OPTIONS)
    assert list(fit.status) == [0, 0, 1, 2, 3, 4, 0]
    assert fit.n_breaks.drop_sel(site=good).isnull().all()
    assert not fit.is_break.drop_sel(site=good).any()
    alone = troubled().sel(site=good).cp.detect(method=method, **OPTIONS)
    for name in ("break_probability", "coef", "mdl"):
        np.testing.assert_allclose(fit[name].sel(site=good), alone[name])
    assert list(alone.cp.breaks().position) == [30, 60, 90] * 3


def test_what_follows_is_missing_only_without_an_answer(fit, whole):
    backtest = troubled().drop_sel(site="s3").cp.backtest(start=0.9, horizons=1, **OPTIONS)
    results = [whole["parameters"].upper, whole["forecast"].lower, whole["next_regime"].estimate]
    for result in [*results, backtest.rmsfe]:
        assert (np.isfinite(result) == (fit.status == 0)).all()


def test_a_group_without_any_answer_stops_no_other():
    data = xr.concat([panel(2), panel(2) * np.nan], "run")
    fit = data.cp.detect(**OPTIONS)
    assert fit.status.values.tolist() == [[0, 0], [1, 1]]
    assert set(answers(fit)["regimes"].run) == {0}


def test_a_series_that_misses_a_regime_keeps_its_overall_fit_there():
    data = panel()
    data[0, :30] = np.nan
    fit = data.cp.detect(**OPTIONS)
    first = fit.sel(site="s0").cp.regimes()
    assert list(first.n) == [0, 30, 30, 30]
    assert first.const[0] == pytest.approx(float(data[0].mean()))
    assert first.const[1] == pytest.approx(float(data[0, 30:60].mean()))


def test_a_group_of_one_is_that_series():
    found = answers(panel(1).cp.detect(**OPTIONS).squeeze())
    assert_same(found, answers(panel(1).cp.detect(trend="c").squeeze()))


def test_each_series_has_its_own_units():
    scale = xr.DataArray([1e-6, 1, 1e6], dims="site")
    plain, scaled = (data.cp.detect(**OPTIONS) for data in (panel(), panel() * scale))
    xr.testing.assert_allclose(scaled.break_probability, plain.break_probability, atol=1e-8)
    xr.testing.assert_allclose(scaled.sigma / scale, plain.sigma)


@pytest.mark.parametrize("sites", ["s1", "s4", ["s6", "s2", "s0"]])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_slice_still_rests_on_the_whole_group(fit, whole, sites, lazy):
    part = (fit.chunk(site=2) if lazy else fit).sel(site=sites)
    assert_same(answers(part), selected(whole, site=sites))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda fit: fit.where(fit.status == 0),
        lambda fit: fit.where(fit.site != "s0", drop=True),
        lambda fit: fit.transpose(*list(fit.dims)[::-1]),
        lambda fit: xr.concat([fit.sel(site=[s]) for s in ("s6", "s1")], "site", "all"),
    ],
)
def test_a_group_after_where_transpose_and_concat(fit, whole, change, lazy):
    found = answers(change(fit.chunk(site=4) if lazy else fit))
    assert_same(selected(found, site=["s1", "s6"]), selected(whole, site=["s1", "s6"]))


def test_a_series_added_by_reindex_has_no_answer(fit, whole):
    found = answers(fit.reindex(site=["new", "s1"]))
    assert_same(selected(found, site="s1"), selected(whole, site="s1"))
    assert found["forecast"].forecast.sel(site="new").isnull().all()
    assert "new" not in set(found["regimes"].site)


def test_two_groups_joined_keep_their_own_breaks():
    fits = [data.cp.detect(**OPTIONS) for data in (panel(4)[:2], panel(4)[2:].roll(time=7))]
    found = answers(xr.concat(fits, "site", data_vars="all"))
    for one in fits:
        assert_same(selected(found, site=list(one.site.values)), answers(one))
    with pytest.raises(ValueError, match="several groups"):
        xr.concat(fits, "site", "minimal", "minimal", compat="override").cp.regimes()


@pytest.mark.parametrize("lazy", [False, True])
def test_regressors_for_each_series(lazy):
    x = panel().copy(data=np.random.default_rng(9).normal(size=(3, 120)))
    x[1, 7] = np.nan
    slope = xr.DataArray([1.0, -2.0, 4.0], {"site": x.site})
    data = xr.Dataset({"y": panel() + slope * x.fillna(0), "x": x, "shared": series(8) % 1})
    fit = (data.chunk(site=1) if lazy else data).cp.detect("y", exog=["x", "shared"], common="site")
    future = {"x": slope[::-1], "shared": 0.0}
    whole = answers(fit, future)
    last = whole["regimes"].query("regime == 3").set_index("site")
    for site in x.site.values:
        rows = data.sel(site=site).isel(time=slice(90, None))
        design = np.column_stack([np.ones(30), rows.x, rows.shared])
        coef = np.linalg.lstsq(design, rows.y)[0]
        np.testing.assert_allclose(last.loc[site, ["const", "x", "shared"]].astype(float), coef)
        ahead = fit.cp.forecast(1, future).forecast.sel(site=site)
        np.testing.assert_allclose(ahead, coef[0] + coef[1] * slope.sel(site=site).item())
    for sites in ("s2", ["s2", "s0"]):
        assert_same(answers(fit.sel(site=sites), future), selected(whole, site=sites))
    masked = answers(fit.where(fit.site != "s0"), future)
    assert_same(selected(masked, site="s2"), selected(whole, site="s2"))


def test_the_49_industries(data_dir):
    returns = cpxr.datasets.industries(data_dir, start="2015")
    fit = returns.cp.detect("excess_return", exog="mkt", common="industry")
    assert (fit.status == 0).sum() == 49
    assert (fit.is_break == fit.is_break[0]).all()
    dates = fit.sel(industry="Banks").cp.breaks().time
    assert dates.between(pd.Timestamp("2020-02-20"), pd.Timestamp("2020-03-16")).any()
    beta = fit.coef.sel(term="mkt").mean("time")
    assert beta.sel(industry="Util") < 0.8 < 1 < beta.sel(industry="Chips")


@pytest.mark.slow
def test_industries_that_begin_late(data_dir):
    returns = cpxr.datasets.industries(data_dir, end="1971")
    assert returns.excess_return.isnull().any()
    fit = returns.cp.detect("excess_return", exog="mkt", common="industry")
    assert (fit.fitted.notnull() == returns.excess_return.notnull()).all()
    assert np.isfinite(fit.cp.forecast(1, {"mkt": 0}).upper).all()
