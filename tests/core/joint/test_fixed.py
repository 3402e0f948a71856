"""Partial breaks and weights, against brute force and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import optimize, special, stats

import cpxr
from tests import partial_oracle as oracle
from tests.fitting import positions
from tests.oracles import marginals

ONES = np.ones((32, 1))


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_and_the_posterior_against_every_segmentation(seed):
    y, x = oracle.small_problem(seed)
    fit = cpxr.detect(y, exog={"x": x}, fixed=["x", "sigma"], min_size=4, max_breaks=3)
    scores = oracle.every_segmentation(y, ONES, x[:, None], 4)
    assert tuple(positions(fit)) == max(scores, key=scores.get)
    assert fit.mdl == pytest.approx(max(scores.values()), abs=1e-8)
    exact = dict(zip(scores, special.softmax(list(scores.values())), strict=True))
    places, counts = marginals(exact, len(y))
    np.testing.assert_allclose(fit.n_breaks_probability, [counts[m] for m in range(4)], atol=0.15)
    np.testing.assert_allclose(fit.break_probability, places, atol=0.15)
    assert fit.break_probability.sum() == pytest.approx(float(fit.n_breaks_probability @ fit.m))


def test_moving_a_break_is_scored_as_a_refit_would():
    """With known dates as the oracle: the scan holds only the variance still."""
    y = np.random.default_rng(0).normal(size=600) + 0.8 * (np.arange(600) >= 350)
    options = {"trend": "c", "fixed": "sigma"}
    fit = cpxr.detect(y, **options, n_breaks=1)
    near = np.arange(335, 365)
    scores = [cpxr.detect(y, **options, known_breaks=[at]).mdl.item() for at in near]
    found = np.log(fit.break_probability.values[near])
    np.testing.assert_allclose(found - found.max(), scores - np.max(scores), rtol=0.02, atol=0.01)


@pytest.fixture(scope="module")
def data():
    rng, t = np.random.default_rng(5), np.arange(200)
    x, z, w = rng.normal(3, 2, 200), rng.normal(size=200), rng.uniform(0.3, 4, 200)
    y = 2 * x + np.where(t < 120, 1 + z, 6 - z) + rng.normal(size=200) / np.sqrt(w)
    return xr.Dataset({k: ("time", v) for k, v in {"y": y, "x": x, "z": z, "w": w}.items()})


@pytest.mark.parametrize(
    ("held", "free"), [(["x"], ["const", "z"]), (["const", "x"], ["z"]), (["x", "z"], ["const"])]
)
def test_coefficients_and_errors_are_weighted_least_squares(data, held, free):
    fit = data.cp.detect(
        "y", exog=["x", "z"], fixed=[*held, "sigma"], weights="w", known_breaks=120
    )
    frame, table = data.to_dataframe().assign(const=1.0), fit.cp.regimes()
    X = oracle.dummies(frame[free].to_numpy(), frame[held].to_numpy(), [120])
    expected = sm.WLS(frame["y"].to_numpy(), X, frame["w"]).fit()
    for suffix, values in {"": expected.params, "_se": expected.bse}.items():
        found = [*table[[k + suffix for k in free]].values.ravel()]
        found += [*table[[k + suffix for k in held]].iloc[1]]
        np.testing.assert_allclose(found, values, rtol=1e-7)
    np.testing.assert_allclose(fit.fitted, expected.fittedvalues)


def test_the_papers_model_under_weights(data):
    fit = data.cp.detect("y", exog=["x", "z"], weights="w")
    assert positions(fit) == [120]
    frame = data.to_dataframe().assign(const=1.0)
    for (_, row), part in zip(fit.cp.regimes().iterrows(), (frame[:120], frame[120:]), strict=True):
        expected = sm.WLS(part["y"], part[["const", "x", "z"]], part["w"]).fit()
        np.testing.assert_allclose(row[["const", "x", "z"]].astype(float), expected.params)
        np.testing.assert_allclose(row[["const_se", "x_se", "z_se"]].astype(float), expected.bse)
    density = stats.norm.logpdf(data.y, fit.fitted, fit.sigma / np.sqrt(data.w / data.w.mean()))
    assert fit.mdl == pytest.approx(density.sum() - 2 * np.log([120, 80, 200]).sum())


def test_a_fixed_term_with_a_variance_for_each_regime_is_at_the_maximum(data):
    y = data.y + np.where(np.arange(200) < 120, 0, np.random.default_rng(0).normal(0, 4, 200))
    fit = y.cp.detect(exog=data.x, fixed="x", known_breaks=120)
    later = np.arange(200) >= 120

    def loss(p):
        return -stats.norm.logpdf(
            y, p[0] + p[1] * later + p[2] * data.x, np.exp(p[3] + p[4] * later)
        ).sum()

    best = optimize.minimize(loss, [1, 5, 2, 0, 1])
    assert stats.norm.logpdf(y, fit.fitted, fit.sigma).sum() == pytest.approx(-best.fun, abs=0.01)


@pytest.mark.parametrize("bad", [-1, np.inf])
def test_a_bad_weight_is_refused(data, bad):
    weights = data.w.where(data.w.time != 9, bad)
    with pytest.raises(ValueError, match="negative or infinite at time=9"):
        data.y.cp.detect(weights=weights)
    with pytest.raises(ValueError, match="negative or infinite"):
        data.y.chunk().cp.detect(weights=weights.chunk()).compute()


def test_all_that_follows_keeps_fixed_terms_fixed():
    rng, t = np.random.default_rng(0), np.arange(240)
    x = rng.normal(size=240)
    y = xr.DataArray(5.0 * (t // 48 % 2) + 2 * x + rng.normal(size=240), dims="time")
    fit = y.cp.detect(exog={"x": x}, fixed=["exog", "sigma"])
    assert fit.n_breaks == 4
    draws = fit.cp.sample(200, chains=2).posterior
    slope = draws["beta"].sel(term="x")
    assert slope.std("regime").max() < 1e-12
    assert draws["sigma2"].std("regime").max() < 1e-12
    assert slope.std() == pytest.approx(fit.cp.regimes()["x_se"][0], rel=0.15)
    bands = fit.cp.parameters().sel(term=["x", "sigma2"])
    assert bands.std("time").to_array().max() < 1e-9
    coming = fit.cp.next_regime().sel(term="x")
    assert coming.lower == coming.upper == pytest.approx(fit.coef.sel(term="x")[0].item())


def test_a_faint_episode_lowers_the_probability_of_no_break():
    noise = np.random.default_rng(3).normal(size=300)
    noise[100:106] = 0
    fit = cpxr.detect(noise + 2.25 * (abs(np.arange(300) - 102.5) < 3), trend="c", fixed="sigma")
    assert fit.n_breaks == 0
    assert fit.n_breaks_probability[2] > 0.1
