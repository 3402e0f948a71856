"""`regimes(cov="hac")` against dense matrices and statsmodels, and its intervals' coverage."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

import cpxr
from cpxr.core.testing.standarderrors import _Blocks
from tests.partial_oracle import dummies


def test_influences_are_the_pseudo_inverse_of_the_dummies():
    X = np.random.default_rng(0).normal(size=(50, 4))
    whole = dummies(X[:, :2], X[:, 2:], [20, 35])
    inverse = np.linalg.pinv(whole)
    blocks = _Blocks(X.T, 2, np.array([0, 20, 35, 50]), np.ones((3, 4), bool))
    np.testing.assert_allclose(blocks.leverage, np.diag(whole @ inverse))
    found = dict(blocks.influences())
    for at in range(3):
        np.testing.assert_allclose(found[at], inverse[[2 * at, 2 * at + 1, 6, 7]], atol=1e-12)


def test_long_regimes_agree_with_newey_and_west():
    rng = np.random.default_rng(0)
    x, shocks = lfilter([1], [1, -0.5], rng.normal(size=(2, 12000)))
    y = x + shocks * np.sqrt(0.5 + x**2) * np.repeat([1, 4], 6000)
    table = cpxr.detect(y, exog=x, known_breaks=6000, posterior=None).cp.regimes(cov="hac")
    for at, rows in enumerate(np.split(np.arange(12000), 2)):
        theirs = sm.OLS(y[rows], sm.add_constant(x[rows])).fit("pinv", "HAC", {"maxlags": 30}).bse
        np.testing.assert_allclose(table.filter(like="_se").iloc[at], theirs, rtol=0.12)


@pytest.mark.parametrize("options", [{}, {"fixed": "exog"}, {"fixed": "sigma"}, {"noise": "t"}])
def test_intervals_cover_under_autocorrelation(options):
    rng = np.random.default_rng(0)
    y = lfilter([1], [1, -0.5], rng.normal(size=(200, 120)))
    fit = cpxr.detect(y, exog=rng.normal(size=120), known_breaks=60, posterior=None, **options)
    usual, robust = fit.cp.regimes(), fit.cp.regimes(cov="hac")
    assert (usual.const.abs() < 1.96 * usual.const_se).mean() < 0.85
    assert 0.9 < (robust.const.abs() < 1.96 * robust.const_se).mean() < 0.99
    np.testing.assert_array_equal(robust.const, usual.const)


def test_terms_without_an_estimate_gaps_and_exact_regimes():
    rng, rows = np.random.default_rng(0), np.arange(90)
    y = np.where(rows < 30, 2.0, rng.normal(size=90))
    y[[40, 41, 70]] = np.nan
    X = np.column_stack([rng.normal(size=90), rows >= 75])
    fit = cpxr.detect(y, exog=X, known_breaks=[30, 60])
    usual, robust = (fit.cp.regimes(cov).filter(like="_se") for cov in (None, "hac"))
    assert usual.isna().to_numpy().sum() == 2
    np.testing.assert_array_equal(robust.isna(), usual.isna())
    assert (robust / usual).stack().dropna().between(0.4, 2.5).all()


def test_an_unknown_covariance():
    with pytest.raises(ValueError, match=r"cov='HAC' is unknown. Did you mean 'hac'"):
        cpxr.datasets.nile().cp.detect("volume", trend="c").cp.regimes("HAC")
