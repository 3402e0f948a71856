"""Each noise against scipy.stats: its density, its draws, and the likelihood that a fit reaches."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import optimize, special, stats

import cpxr
from cpxr.core.joint.series import _running_medians
from cpxr.core.noises import NOISES

ROWS = np.arange(240)
LATER = ROWS >= 140


def counts(mean, shape):
    return stats.nbinom(1 / shape, 1 / (1 + shape * mean)) if shape else stats.poisson(mean)


ORACLES = [
    ("normal", 0, stats.norm(3, 2)),
    ("t", 4.5, stats.t(4.5, 3, 2)),
    ("poisson", 0, counts(3, 0)),
    ("poisson", 0.4, counts(3, 0.4)),
]


@pytest.mark.parametrize(("name", "shape", "oracle"), ORACLES)
def test_density_and_draws(name, shape, oracle):
    noise, y = NOISES[name], np.arange(15.0)
    expected = oracle.logpmf(y) if noise.is_counts else oracle.logpdf(y)
    np.testing.assert_allclose(noise.log_density(y, 3.0, 1.0, 4.0, shape), expected, rtol=1e-10)
    draws = noise.draw(np.random.default_rng(0), np.full(40_000, 3.0), 1.0, 4.0, shape)
    np.testing.assert_allclose((draws[:, None] <= y).mean(axis=0), oracle.cdf(y), atol=0.01)


def prices(n_terms, has_own_variance, n_shared):
    """What the criterion charges a series of ROWS for its one break, as the manual states it."""
    own = (n_terms + has_own_variance) / 2 * np.log([140, 100]).sum()
    return own + (n_shared / 2 + 2) * np.log(len(ROWS)) + 1


@pytest.mark.parametrize("fixed", [None, "sigma"])
def test_the_t_fit_is_scipys_likelihood_at_its_maximum(fixed):
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.5, 2, len(ROWS))
    y = 3 * LATER + rng.standard_t(3, len(ROWS)) / np.sqrt(weights)
    fit = cpxr.detect(y, trend="c", noise="t", fixed=fixed, weights=weights, known_breaks=[140])
    roots = np.sqrt(weights / weights.mean())
    reached = stats.t.logpdf(y, fit.noise_shape, fit.fitted, fit.sigma / roots).sum()
    assert fit.mdl == pytest.approx(reached - prices(1, not fixed, 1 + bool(fixed)), abs=0.01)

    def loss(p):
        scale = np.exp(p[2] + p[3] * LATER * (not fixed)) / roots
        return -stats.t.logpdf(y, np.exp(p[4]), p[0] + p[1] * LATER, scale).sum()

    assert reached == pytest.approx(-optimize.minimize(loss, [0, 3, 0, 0, 1]).fun, abs=0.02)


@pytest.mark.parametrize(("level", "shape"), [(0.4, 0), (6, 0), (6, 0.5), (2e6, 0.01)])
def test_the_count_fit_is_scipys_likelihood_at_its_maximum(level, shape):
    x = np.sin(ROWS)
    y = counts(level * (1 + 2 * LATER + x / 3), shape).rvs(random_state=2)
    fit = cpxr.detect(y.astype(float), exog={"x": x}, noise="poisson", known_breaks=[140])
    reached = counts(fit.fitted.values, fit.noise_shape.item()).logpmf(y).sum()
    assert fit.mdl == pytest.approx(reached - prices(2, False, 1), abs=0.01)

    def loss(p):
        mean = level * (p[0] + p[1] * x + LATER * (p[2] + p[3] * x))
        return -counts(mean.clip(1e-9), np.exp(p[4]) + 1e-9).logpmf(y).sum()

    best = optimize.minimize(loss, [1, 0.3, 2, 0, np.log(shape + 0.01)], method="Nelder-Mead")
    assert reached > -best.fun - 0.05


def test_standard_errors_of_counts_are_the_glms():
    y = np.random.default_rng(3).binomial(40, (4 + 2 * np.sin(ROWS)) / 40)
    table = cpxr.detect(y, exog={"x": np.sin(ROWS)}, noise="poisson", max_breaks=0).cp.regimes()
    family = sm.families.Poisson(sm.families.links.Identity())
    expected = sm.GLM(y, sm.add_constant(np.sin(ROWS)), family).fit()
    np.testing.assert_allclose(table[["const", "x"]].iloc[0], expected.params, rtol=1e-3)
    np.testing.assert_allclose(table[["const_se", "x_se"]].iloc[0], expected.bse, rtol=1e-2)


@pytest.mark.parametrize("bad", [-1, 0.5])
def test_what_is_no_count_is_refused_or_flagged(bad):
    y = np.random.default_rng(0).poisson(3, (2, 60)).astype(float)
    y[1, 7] = bad
    with pytest.raises(ValueError, match=r"negative or fractional at time=7.*noise='t'"):
        cpxr.detect(y[1], noise="poisson")
    status = cpxr.detect(y, noise="poisson").status
    assert [status.flag_meanings.split()[code] for code in status.values] == ["ok", "not_counts"]


@pytest.mark.parametrize("lags", [0, 1, 2])
def test_outliers_spoil_neither_coefficients_nor_the_lags_that_follow(lags):
    clean = cpxr.simulate([{"ar": [0.6] * bool(lags), "const": 20}], length=400).y[50:]
    spiked = clean.copy()
    spiked[[40, 41, 200, -1]] = [0, 0, 1e4, -300]
    fit, expected = spiked.cp.detect(lags=lags, noise="t"), clean.cp.detect(lags=lags)
    assert fit.n_breaks == 0
    assert {40, 41, 200, 349} <= set(np.flatnonzero(fit.is_outlier))
    assert not fit.is_outlier[[42, 201]].any()
    np.testing.assert_allclose(fit.fitted[[42, 201]], expected.fitted[[42, 201]], atol=2)
    ahead, truth = (each.cp.forecast(1).forecast.item() for each in (fit, expected))
    assert ahead == pytest.approx(truth, abs=1.5)


def test_a_run_of_far_values_is_a_regime():
    y = np.random.default_rng(0).normal(size=200) + 12 * (abs(np.arange(200) - 92) < 3)
    y[30] = 15
    fit = cpxr.detect(y)
    assert np.flatnonzero(fit.is_break).tolist() == [90, 95]
    assert np.flatnonzero(fit.is_outlier).tolist() == [30]


def test_counts_are_forecast_and_replicated_as_counts():
    y = np.random.default_rng(0).poisson(np.linspace(6, 0.1, 120))
    fit = cpxr.detect(y, trend="ct", noise="poisson")
    ahead = fit.cp.forecast(60)
    assert ahead.forecast.min() == ahead.lower.min() == 0
    assert (ahead.upper % 1 == 0).all()
    draws = fit.cp.sample(50, chains=2, posterior_predictive=True).posterior_predictive["observed"]
    assert (draws % 1 == 0).all()
    assert draws.min() == 0


def test_the_log_likelihood_of_draws_is_the_noises():
    y = xr.DataArray(np.random.default_rng(0).standard_t(3, 150), dims="time")
    fit = y.cp.detect(trend="c", noise="t")
    draws = fit.cp.sample(20, chains=2, log_likelihood=True)
    mean, variance = (draws.posterior[name].values.reshape(2, 20, 1) for name in ("beta", "sigma2"))
    expected = stats.t.logpdf(y.values, fit.noise_shape.item(), mean, np.sqrt(variance))
    np.testing.assert_allclose(draws.log_likelihood["observed"], expected)


def test_running_medians():
    values = np.random.default_rng(0).normal(size=40)
    median, distance = _running_medians(values)
    for t, first in enumerate(np.clip(np.arange(40) - 2, 0, 35)):
        five = values[first : first + 5]
        assert median[t] == np.median(five)
        assert distance[t] == pytest.approx(abs(values[t] - np.median(np.delete(five, t - first))))


@pytest.mark.parametrize(("before", "after"), [(20, 0), (0, 3), (200, 5), (0, 1), (2e4, 0)])
def test_counts_that_start_or_stop_are_dated_surely(before, after):
    fit = cpxr.detect(np.random.default_rng(0).poisson(np.where(LATER, after, before)))
    [row] = fit.cp.breaks().itertuples()
    assert row.probability > 0.99
    assert 130 < row.lower <= 140 <= row.upper < 150
    assert abs(fit.cp.sample(50, chains=2).posterior["tau"].median() - 140) < 4


@pytest.mark.parametrize(("before", "after"), [(0, 1), (0.1, 0.7), (5, 2)])
def test_the_places_of_a_break_in_counts_are_scipys(before, after):
    y = np.random.default_rng(1).binomial(20, np.where(LATER, after, before) / 20)
    fit, places = cpxr.detect(y, trend="c", noise="poisson", n_breaks=1), ROWS[20:-20]
    scores = [
        sum(
            counts(max(part.mean(), 1e-3), fit.noise_shape.item()).logpmf(part).sum()
            - np.log(len(part)) / 2
            for part in np.split(y, [at])
        )
        for at in places
    ]
    np.testing.assert_allclose(fit.break_probability[places], special.softmax(scores), atol=0.02)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "mean",
    [
        np.where(ROWS < 25, 5 + 2.0 * ROWS, 60 - ROWS / 8),
        np.where(ROWS < 25, 900 - 20.0 * ROWS, 450),
        np.maximum(ROWS - 100, 0) / 2,
    ],
    ids=["steep rise", "steep fall", "from zero"],
)
def test_a_slope_in_counts_that_is_run_on_makes_no_far_place_likely(mean, seed):
    y, options = np.random.default_rng(seed).poisson(mean), {"trend": "ct", "noise": "poisson"}
    fit = cpxr.detect(y, **options, n_breaks=1)
    places = np.flatnonzero(fit.break_probability > 0.002)
    scores = [cpxr.detect(y, **options, known_breaks=[at]).mdl.item() for at in places]
    is_plausible = np.array(scores) > fit.mdl.item() - 5
    assert fit.break_probability[places[is_plausible]].sum() > 0.95
