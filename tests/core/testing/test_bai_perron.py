"""Bai and Perron's table, against enumeration and published answers, and with bad input."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import cpxr
from cpxr.core.testing.null import Null
from cpxr.core.testing.partitions import Partitions
from tests.core.testing import oracles
from tests.fitting import fit_arrays
from tests.partial_oracle import dummies


def problem(seed, length=30, shift=1.0):
    """Return a series with two shifts, and a constant, a regressor and a trend."""
    rng, rows = np.random.default_rng(seed), np.arange(length)
    X = np.column_stack([np.ones(length), rng.normal(size=length), rows / length])
    shifts = shift * rng.normal(0, 2, 2) @ (rows >= rng.integers(3, length, (2, 1)))
    return X.sum(axis=1) + shifts + rng.normal(size=length), X


def null_of(X, k):
    return Null(np.ascontiguousarray(np.linalg.qr(X)[0].T), k, False)


def nile(**options):
    return cpxr.datasets.nile().cp.detect("volume", trend="c", **options)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_dates_are_those_of_enumeration(seed, k):
    y, X = problem(seed, 26, seed % 2)
    null = null_of(X, k)
    found = Partitions(null, 4, 4, 26).best(null.residuals(y))
    assert [tuple(at) for at in found] == [
        oracles.least_squares(y, X, k, 4, m)[1] for m in range(5)
    ]


@pytest.mark.parametrize("k", [1, 3])
def test_draws_are_searched_each_as_if_alone(k):
    X, errors = problem(0)[1], np.random.default_rng(1).normal(size=(6, 30))
    null = null_of(X, k)
    explained, dates = Partitions(null, 5, 3, 12).good(null.residuals(errors))
    for y, own, paths in zip(errors, explained, dates, strict=True):
        left = np.array([oracles.squares(y, X, k, paths[m, :m]) for m in range(4)])
        np.testing.assert_allclose(own, left[0] - left, atol=1e-9)
        assert np.diff([0, *paths[3, :3], 30]).min() >= 5


@pytest.mark.parametrize(("fixed", "k"), [(None, 3), ("x2", 2), (["exog", "sigma"], 1)])
def test_the_classical_table_is_that_of_enumeration(fixed, k):
    (y, X), weights = problem(3), np.random.default_rng(9).uniform(1, 5, 30)
    fit = fit_arrays(y, X, fixed=fixed, weights=weights, max_breaks=0)
    table = fit.cp.bai_perron(3, 0.15, "classical")
    y, X, m = y * weights**0.5, X * weights[:, None] ** 0.5, np.arange(4)
    rss, dates = zip(*(oracles.least_squares(y, X, k, 4, count) for count in m), strict=True)
    rss, size = np.array(rss), 3 + m * k
    np.testing.assert_allclose(table.rss, rss)
    likelihood = -15 * (np.log(2 * np.pi * rss / 30) + 1)
    np.testing.assert_allclose(table.bic, -2 * likelihood + (size + m + 1) * np.log(30))
    penalty = 0.299 * np.log(30) ** 2.1 * (size + m) / 30
    np.testing.assert_allclose(table.lwz, np.log(rss / (30 - size - m)) + penalty)
    sup_f = ((rss[0] - rss) / (rss / (30 - size)))[1:] / m[1:]
    np.testing.assert_allclose(table.sup_f, [np.nan, *sup_f])
    assert table.udmax == pytest.approx(sup_f.max())
    for count, at in enumerate(dates):
        more = (sorted([*at, new]) for new in range(30))
        least = min(oracles.squares(y, X, k, b) for b in more if np.diff([0, *b, 30]).min() >= 4)
        expected = (rss[count] - least) / (least / (30 - size[count] - k))
        assert table.sequential[count] == pytest.approx(expected)


@pytest.mark.parametrize(("fixed", "k"), [(None, 2), ("exog", 1)])
def test_the_robust_statistics_are_those_of_dense_matrices(fixed, k):
    y, X = problem(2, 50, 0)
    y, X, own = lfilter([1], [1, -0.4], y - X.sum(axis=1)), X[:, :2], 7 / (7 + 10 * k)
    table = fit_arrays(y, X, fixed=fixed, max_breaks=0).cp.bai_perron(2)
    assert table.sup_f[1] == pytest.approx(oracles.robust_sup_wald(y, X, k, 7))
    added = np.hstack(
        [oracles.from_date(X[:, :k], at) for at in oracles.least_squares(y, X, k, 7, 2)[1]]
    )
    assert table.sup_f[2] == pytest.approx(oracles.robust_wald(y, X, added, 3, own) / 2)
    [first] = oracles.least_squares(y, X, k, 7, 1)[1]
    free = [at for at in range(7, 44) if abs(at - first) >= 7]
    second = min(free, key=lambda at: oracles.squares(y, X, k, sorted([first, at])))
    one, added = dummies(X[:, :k], X[:, k:], [first]), oracles.from_date(X[:, :k], second)
    assert table.sequential[1] == pytest.approx(oracles.robust_wald(y, one, added, 3, own))


def test_the_nile_is_strucchanges():
    table = nile().cp.bai_perron(cov="classical")
    assert table.rss[1] == pytest.approx(1597457, abs=1)
    np.testing.assert_allclose(
        table.bic, [1318.242, 1270.084, 1276.467, 1284.718, 1291.944, 1310.765], atol=1e-3
    )


@pytest.mark.parametrize(
    ("file", "trim", "dates", "rss", "chosen"),
    [
        ("RealInt", 0.15, [47, 79], 456.0, 2),
        ("RealInt", 0.15, [24, 47, 79], 445.2, 2),
        ("seatbelt", 0.1, [46, 157], 0.2676, 0),
    ],
)
def test_published_answers(data_dir, file, trim, dates, rss, chosen):
    y, *regressors = pd.read_csv(data_dir / f"{file}.csv", index_col=0).to_numpy().T
    X, m = np.column_stack([np.ones(len(y)), *regressors]), len(dates)
    table = fit_arrays(y, X).cp.bai_perron(trim=trim, cov="classical")
    assert table.rss[m] == pytest.approx(rss, rel=2e-4)
    assert table.bic.idxmin() == chosen
    null = null_of(X, X.shape[1])
    assert (
        Partitions(null, int(trim * len(y)), m, len(y)).best(null.residuals(y))[m].tolist() == dates
    )


@pytest.mark.parametrize("cov", ["hac", "classical"])
@pytest.mark.parametrize("options", [{}, {"lags": 1, "fixed": "lags"}, {"noise": "t"}])
def test_one_break_is_the_sup_wald_test(cov, options):
    fit = nile(**options)
    table, one = fit.cp.bai_perron(2, cov=cov).sel(m=1), fit.cp.test(cov)
    np.testing.assert_allclose([table.sup_f, table.sup_f_pvalue], [one.statistic, one.pvalue])


def test_breaks_that_undo_each_other_do_not_blind_the_sequential_tests():
    y = np.random.default_rng(0).normal(size=120) + 5 * (np.arange(120) // 30 % 2)
    table = cpxr.detect(y, trend="c").cp.bai_perron()
    assert table.sup_f_pvalue[1] > 0.05
    assert (table.sequential_pvalue < 0.05).values.tolist() == [True] * 3 + [False] * 3
    assert table.udmax_pvalue < 1e-3


def test_exact_steps_and_a_regressor_that_is_constant_in_a_regime():
    rows = np.arange(60)
    steps = cpxr.detect(1.0 * (rows >= 25), trend="c").cp.bai_perron(2)
    assert steps.sup_f_pvalue[1] < 1e-10
    assert steps.sequential[1:].isnull().all()
    y, X = problem(0, 60)[0], np.column_stack([np.ones(60), rows >= 45])
    table = fit_arrays(y, X).cp.bai_perron(2)
    assert table.rss[2] == pytest.approx(oracles.least_squares(y, X, 2, 9, 2)[0])
    assert 0 < table.udmax_pvalue <= 1


def test_panels_are_lazy_and_the_seed_settles_the_values(never_computes, tmp_path):
    y = xr.DataArray([problem(seed, 40)[0] for seed in range(3)], dims=("site", "time"))
    y[1, ::5], y[2] = np.nan, np.nan
    with never_computes():
        lazy = y.chunk(site=1).cp.detect(trend="c").cp.bai_perron(2)
    table = y.cp.detect(trend="c").cp.bai_perron(2)
    xr.testing.assert_identical(lazy.compute(), table)
    xr.testing.assert_allclose(
        table.isel(site=1), y[1].dropna("time").cp.detect(trend="c").cp.bai_perron(2)
    )
    assert table.isel(site=2).to_dataarray().isnull().all()
    other = y.cp.detect(trend="c", seed=1).cp.bai_perron(2)
    xr.testing.assert_equal(other.sup_f, table.sup_f)
    assert 0 < abs(other.sequential_pvalue - table.sequential_pvalue).max() < 0.15
    table.to_netcdf(tmp_path / "table.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "table.nc"), table)


@pytest.mark.parametrize(
    ("length", "width", "options", "cause"),
    [
        (40, 1, {"trim": 0.25}, "10 of the 40 rows, which leaves no room for max_breaks=5"),
        (40, 1, {"max_breaks": 10**12}, "no room for max_breaks"),
        (30, 5, {}, "4 of the 30 rows, and 5 breaking coefficient.* at least 6"),
        (47, 2, {"trim": 0.01, "max_breaks": 2}, "0 of the 47 rows"),
    ],
)
@pytest.mark.parametrize("is_lazy", [False, True])
def test_every_call_that_a_refusal_offers_works(length, width, options, cause, is_lazy):
    rng = np.random.default_rng(7)
    fit = fit_arrays(rng.normal(size=length), rng.normal(size=(length, width)), max_breaks=0)
    with pytest.raises(ValueError, match=cause) as refusal:
        (fit.chunk() if is_lazy else fit).cp.bai_perron(**options)
    offers = re.findall(r"bai_perron\(max_breaks=(\d+), trim=([\d.]+)\)", str(refusal.value))
    assert offers
    for most, trim in offers:
        assert fit.cp.bai_perron(int(most), float(trim), "classical").sup_f[1:].notnull().all()


def test_a_series_that_gaps_leave_no_room_is_pointed_out():
    y = np.random.default_rng(0).normal(size=(2, 40))
    y[1, 12:] = np.nan
    with pytest.warns(UserWarning, match="1 of 2 series get NaN.*1 of the 12 rows"):
        table = cpxr.detect(y, trend="c", max_breaks=0).cp.bai_perron(2)
    assert table.udmax.isnull().values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("fitted", "options", "cause"),
    [
        *(({}, {"trim": trim}, "share of the rows") for trim in (0, 15, -0.1, np.nan, "5%", True)),
        *(({}, {"max_breaks": most}, "max_breaks must be") for most in (0, 2.5, None)),
        ({}, {"cov": "robust"}, "cov='robust' is unknown"),
        ({"fixed": "const"}, {}, "No coefficient.*quantity='variance'"),
    ],
)
def test_bad_arguments(fitted, options, cause):
    with pytest.raises(ValueError, match=cause):
        nile(**fitted).cp.bai_perron(**options)


def test_the_event_model_is_told_which_call_to_make():
    fit = cpxr.datasets.nile().cp.detect("volume", shapes="step")
    with pytest.raises(ValueError, match=r"event model.*detect\(\.\.\., trend='c'\)"):
        fit.cp.bai_perron()
    assert fit.cp.test().pvalue < 0.01
    assert fit.cp.test(quantity="variance").pvalue > 0.05
    assert "1899 &" in fit.cp.summary().as_latex()
    rows = np.arange(120)
    fire = np.random.default_rng(0).normal(size=120) - 12 * (rows >= 50) * 0.9 ** abs(rows - 50)
    with pytest.raises(ValueError, match="event model"):
        cpxr.detect(fire).cp.bai_perron()
