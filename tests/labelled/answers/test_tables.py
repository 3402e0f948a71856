"""What the table of breaks says, and when it warns."""

import warnings

import numpy as np
import pandas as pd
import pytest

import cpxr


def test_a_break_is_no_more_likely_than_any_break():
    noise = np.random.default_rng(1).standard_t(6, size=(300, 200))
    fit = cpxr.detect(pd.DataFrame(noise.T), trend="c", min_size=10)
    table = fit.cp.breaks()
    some = 1 - fit.n_breaks_probability.sel(m=0, variable=table["variable"].to_numpy()).values
    assert (table.probability <= some).all()
    assert ((table.probability == some) & (some < 0.99)).any()


def test_a_break_that_min_size_moved_is_pointed_out():
    y = np.random.default_rng(0).normal(size=300) + 9 * (np.arange(300) >= 285)
    with pytest.warns(UserWarning, match="1 of 1 breaks are as near to an end"):
        assert cpxr.detect(y, trend="ct").cp.breaks().position.tolist() != [285]
    with warnings.catch_warnings(action="error"):
        assert cpxr.detect(y, trend="ct", min_size=10).cp.breaks().position.tolist() == [285]


@pytest.mark.parametrize("frequency", ["QS", "QE", "QS-FEB", "BQE"])
def test_quarters_have_one_wave_of_the_second_harmonic(frequency):
    pattern = np.tile([2.0, -1, 1, -2], 31)
    y = pattern[:120] + np.random.default_rng(0).normal(0, 0.1, 120)
    series = pd.Series(y, pd.date_range("1990", periods=120, freq=frequency))
    fit = cpxr.detect(series, season="year", min_size=20)
    [row] = fit.cp.regimes()[["sin2", "cos2"]].to_numpy()
    assert np.count_nonzero(row) == 1
    np.testing.assert_allclose(fit.cp.forecast(4).forecast, pattern[120:], atol=0.1)


def test_an_unused_threshold_is_pointed_out():
    with pytest.warns(UserWarning, match="threshold has no effect"):
        cpxr.datasets.nile().cp.detect(threshold=100)
