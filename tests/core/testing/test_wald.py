"""Wald tests, against statsmodels, brute force and a simulation of their limit."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import chi2

import cpxr
from cpxr.core.testing.supwald import pvalue
from tests.partial_oracle import dummies

RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(120), RNG.normal(size=(120, 2))])
Y = X @ [1, 2, 3] + 0.5 * (np.arange(120) >= 70) + RNG.normal(size=120)
WEIGHTS = RNG.uniform(0.5, 2, 120)


def wald(breaks, n_breaking, weights=1.0):
    result = sm.WLS(Y, dummies(X[:, :n_breaking], X[:, n_breaking:], breaks), weights).fit()
    same = np.eye(len(result.params))
    same = (same[n_breaking:] - same[:-n_breaking])[: n_breaking * len(breaks)]
    test = result.wald_test(same, scalar=True)
    return test.statistic * len(same), test.pvalue


@pytest.mark.parametrize("breaks", [[70], [30, 70]])
@pytest.mark.parametrize(("fixed", "n_breaking"), [(None, 3), ("x2", 2), (["exog", "sigma"], 1)])
def test_chow_is_statsmodels_wald_test(breaks, fixed, n_breaking):
    fit = cpxr.detect(Y, exog=X[:, 1:], fixed=fixed, weights=WEIGHTS, known_breaks=breaks)
    found = fit.cp.test(cov="classical")
    np.testing.assert_allclose([found.statistic, found.pvalue], wald(breaks, n_breaking, WEIGHTS))


@pytest.mark.parametrize(("fixed", "n_breaking"), [(None, 3), ("exog", 1)])
def test_sup_wald_is_the_largest_of_them(fixed, n_breaking):
    found = cpxr.detect(Y, exog=X[:, 1:], fixed=fixed).cp.test(cov="classical").statistic
    assert found == pytest.approx(max(wald([at], n_breaking)[0] for at in range(18, 103)))


def test_the_nile():
    found = cpxr.datasets.nile().cp.detect("volume", trend="c").cp.test(cov="classical")
    assert found.statistic == pytest.approx(75.93, abs=0.005)


@pytest.mark.parametrize("n_tested", [1, 3])
def test_the_limit_is_that_of_a_simulated_bridge(n_tested):
    rng, share = np.random.default_rng(0), np.arange(1, 2001) / 2000
    walk = rng.normal(size=(2500, n_tested, 2000)).cumsum(axis=-1) / np.sqrt(2000)
    squares = ((walk - share * walk[..., -1:]) ** 2).sum(axis=1)[:, 300:1700]
    largest = (squares / (share * (1 - share))[300:1700]).max(axis=1)
    for level in (0.5, 0.1, 0.02):
        found = pvalue(np.quantile(largest, 1 - level), n_tested, 2 * np.log(0.85 / 0.15))
        assert found == pytest.approx(level, rel=0.15, abs=0.008)


def test_p_values_fall_smoothly_into_the_far_tail():
    logs = np.log([pvalue(statistic, 2, 3.47) for statistic in range(20, 90)])
    assert ((np.diff(logs) > -0.52) & (np.diff(logs) < -0.42)).all()


def test_hac_keeps_its_size_with_a_short_regime():
    rng = np.random.default_rng(1)
    fit = cpxr.detect(rng.normal(size=(300, 160)), exog=rng.normal(size=(160, 4)), known_breaks=148)
    assert 0.01 < (fit.cp.test().pvalue < 0.05).mean() < 0.1


@pytest.mark.parametrize("n_tested", [36, 37, 45, 53, 120])
def test_the_limit_holds_for_many_coefficients(n_tested):
    duration = 2 * np.log(0.85 / 0.15)
    for tail in (1e-4, 1e-6):
        c = chi2.isf(tail, n_tested)
        # DeLong's expansion for a high boundary.
        expected = c * chi2.pdf(c, n_tested) * ((1 - n_tested / c) * duration + 4 / c)
        assert pvalue(c, n_tested, duration) == pytest.approx(expected, rel=0.1)
