"""The test of the variance: its statistic, what does not fool it, and what it finds."""

import numpy as np
import pytest
from scipy.stats import f_oneway

import cpxr

ROWS = np.arange(200)


def rejected(y, **options):
    fit = cpxr.detect(y, dim=1, trend="c", posterior=None, **options)
    return float((fit.cp.test(quantity="variance").pvalue < 0.05).mean())


def sizes(errors):
    return np.log1p((errors / np.quantile(np.abs(errors), 0.9)) ** 2)


def test_the_statistics_compare_the_residuals_sizes():
    y = np.random.default_rng(0).normal(size=200) * (1 + (ROWS >= 120))
    own, fit = sizes(y - y.mean()), cpxr.detect(y, trend="c", max_breaks=0)
    largest, date = max((f_oneway(own[:at], own[at:]).statistic, at) for at in range(30, 171))
    assert fit.cp.test("classical", "variance").statistic == pytest.approx(largest)
    means = np.where(date > ROWS, own[:date].mean(), own[date:].mean())
    cosines = np.cos(np.pi * np.outer(np.arange(1, 9), ROWS + 0.5) / 200) / 10
    expected = 200 * means.var() / np.mean((cosines @ (own - means)) ** 2)
    assert fit.cp.test(quantity="variance").statistic == pytest.approx(expected)


def test_known_dates_compare_their_regimes():
    y = np.random.default_rng(0).normal(size=(3, 50)) * [[1], [2], [1]] + [[0], [9], [3]]
    fit = cpxr.detect(y.ravel(), trend="c", known_breaks=[50, 100])
    expected = 2 * f_oneway(*sizes(y - y.mean(axis=1, keepdims=True))).statistic
    found = fit.cp.test("classical", "variance")
    assert found.statistic == pytest.approx(expected)
    assert found.pvalue < 0.01


@pytest.mark.parametrize("change", [np.positive, np.round], ids=["exact", "rounded"])
def test_a_new_level_is_no_new_variance(change):
    errors = np.random.default_rng(1).standard_t(5, (200, 200))
    assert 0.01 < rejected(change(errors + 8.3 * (ROWS >= 80))) < 0.1


def test_a_doubled_spread_is_found():
    assert rejected(np.random.default_rng(1).standard_t(5, (60, 200)) * (1 + (ROWS >= 80))) > 0.75


def test_series_without_a_variance_to_test():
    steps = cpxr.detect(1.0 * (ROWS >= 80), trend="c")
    assert steps.cp.test(quantity="variance").pvalue.isnull()
    counts = cpxr.detect(np.random.default_rng(0).poisson(3, 200), trend="c", noise="poisson")
    with pytest.raises(ValueError, match="variance of counts follows their mean"):
        counts.cp.test(quantity="variance")
    with pytest.raises(ValueError, match="quantity='sigma' is unknown"):
        steps.cp.test(quantity="sigma")
