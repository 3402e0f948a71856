"""What cannot be right is refused at once, with its cause and its fix."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.panel_data import METHODS, MONTHS, on_axis, panel, series

Y = series()
DATA = xr.Dataset({"y": panel(2), "x": series(9)})
BAD_DATA = [
    (on_axis(Y, MONTHS[[0, *range(119)]]), {}, "repeated timestamp.*2000-01-01.*groupby"),
    (Y.where(Y.time != MONTHS[3], np.inf), {}, "infinite at time=2000-04-01"),
    (Y.astype(object).where(Y.time != MONTHS[3], "n/a"), {}, "text among.*'n/a'.*2000-04-01"),
    (Y, {"exog": on_axis(Y, MONTHS + pd.Timedelta("14D")).rename("x")}, "on other dates"),
    (panel().rename(site="term"), {}, "'term' has a name that the fit uses.*rename"),
    (panel().rename(site="learned"), {}, "'learned' has a name that the fit uses"),
    (Y[:0], {}, "no rows"),
    (panel()[:0], {}, "'site' is empty"),
    (xr.DataArray(np.zeros((50, 50)), dims=("a", "b")), {}, r"which of \['a', 'b'\].*dim="),
    (Y[:15], {"trend": "c"}, "15 usable row.*too short for 2 regimes.*min_size=7"),
    (Y[:1], {}, "too short"),
]
BAD_ARGUMENTS = [
    ({"y": "z"}, r"'z'.*Choose from \['y', 'x'\]"),
    ({"exog": "z"}, "exog names 'z'"),
    ({"exog": "y"}, "both y and a regressor"),
    ({"dim": "day"}, "dim='day'.*Choose from"),
    ({"method": "GMDL"}, "Did you mean 'gmdl'"),
    ({"method": []}, "method is empty"),
    ({"method": None}, "method=None is unknown"),
    ({"trend": "t"}, "trend='t' is unknown"),
    ({"trend": True}, "trend=True is unknown"),
    *(({"lags": lags}, "lags must be a whole number") for lags in (-1, 1.5, "2", True, [1, None])),
    ({"season": "month"}, "season='month' is not a period"),
    ({"season": ["year", "month"]}, "is not a period"),
    ({"season": ["year", "year"]}, "lists a cycle twice"),
    ({"season": "year", "harmonics": [1, 2]}, "one for each"),
    ({"noise": "student"}, "noise='student' is unknown"),
    ({"trend": "c", "fixed": "season"}, "no such term"),
    ({"trend": "c", "fixed": "cosnt"}, "Did you mean 'const'"),
    ({"trend": "c", "fixed": ["const", "sigma"]}, "nothing that could break"),
    ({"correlated": True}, "Name common="),
    ({"weights": "w"}, "weights names 'w'"),
    ({"known_breaks": "1850"}, "outside the data"),
    ({"known_breaks": "soon"}, "no label along"),
    ({"known_breaks": ["2003-02", "2003-03"]}, "too short"),
    ({"known_breaks": "2003", "n_breaks": 2}, "gives the number of breaks"),
    ({"season": 12}, "season=12 has no unit"),
    ({"season": "week"}, "not longer than the typical step"),
    ({"season": "year", "harmonics": 0}, "harmonics must be"),
    ({"subsets": True}, "Name them with exog="),
    ({"threshold": np.nan}, "threshold must be"),
    *(({"min_size": size}, "min_size must be") for size in (0, -3, 0.7, 2.5, "5", np.nan, np.inf)),
    ({"min_size": 2, "lags": 2}, "min_size=2 is too small.*at least 4"),
    ({"min_size": 10**30, "trend": "c"}, "too short.*min_size=60"),
    ({"n_breaks": 40, "trend": "c"}, "too short for 41 regimes.*fewer n_breaks"),
    ({"n_breaks": 10**30, "trend": "c"}, "too short"),
    ({"n_breaks": 3, "max_breaks": 2}, "n_breaks is above max_breaks"),
    ({"n_breaks": 2, "method": "bsmdl"}, "cannot take n_breaks=.*gmdl"),
    ({"max_breaks": -1}, "max_breaks must be"),
    ({"posterior": "exact"}, "posterior='exact' is unknown"),
    ({"posterior": "full", "prior": "binomial"}, "posterior='conditional'"),
    ({"prior": "flat"}, "prior='flat' is unknown"),
    ({"common": "time"}, r"not a panel dimension.*\['site'\]"),
    ({"common": "site", "method": "sel"}, "cannot take common=.*gmdl"),
    ({"seed": None}, "seed must be"),
]
BOTH = pytest.mark.parametrize("call", ["detect", "backtest"])


@BOTH
@pytest.mark.parametrize(("data", "options", "cause"), BAD_DATA)
def test_data_that_cannot_be_right(call, data, options, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(data.cp, call)(**options)


@BOTH
@pytest.mark.parametrize(("options", "cause"), BAD_ARGUMENTS)
def test_wrong_arguments_are_refused_before_any_work(never_computes, call, options, cause):
    with never_computes(), pytest.raises(ValueError, match=cause):
        getattr(DATA.chunk(site=1).cp, call)(**{"y": "y", **options})


def test_a_single_series_that_is_mostly_nan_is_too_short():
    with pytest.raises(ValueError, match="12 usable row"):
        Y.where(Y.time.dt.year == 2000).cp.detect(trend="c")


@pytest.mark.parametrize("answer", [None, [2.5], [-1], [500], "30", [[30]]])
def test_a_function_that_returns_no_positions(answer):
    with pytest.raises(ValueError, match="must return a list of whole numbers from 0 to 120"):
        Y.cp.detect(trend="c", method=lambda y, X: answer)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.cp.breaks(95), "prob must lie between 0 and 1"),
        (lambda fit: fit.cp.parameters(0), "prob must lie"),
        (lambda fit: fit.cp.next_regime("0.9"), "prob must lie"),
        (lambda fit: fit.cp.forecast(0), "steps must be"),
        (lambda fit: fit.cp.forecast(10**6), "limit of 10,000"),
        (lambda fit: fit.cp.forecast(2), r"regressors \['x'\].*exog="),
        (lambda fit: fit.cp.forecast(2, [1, 2, 3]), "has 3 row.*exactly 2"),
        (lambda fit: fit.cp.forecast(2, [1, np.nan]), "NaN or infinite"),
        (lambda fit: fit.cp.forecast(1, [1], future_breaks="yes"), "True or False"),
        (lambda fit: fit.cp.detect(), "already a fit"),
        (lambda fit: fit.cp.backtest(), "already a fit"),
        (lambda fit: DATA.cp.breaks(), r"not a fit. Call .cp.detect\(\)"),
        (lambda fit: Y.cp.backtest(lag=1), "Did you mean 'lags'"),
        (lambda fit: Y.cp.backtest(lags=1, horizons=0), "horizons must be"),
        (lambda fit: Y.cp.backtest(lags=1, start=1.5), "start must be"),
        (lambda fit: Y.cp.backtest(lags=1, start=115), "earlier start or shorter horizons"),
    ],
)
def test_wrong_arguments_after_a_fit(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(DATA.cp.detect("y", exog="x"))


@pytest.mark.parametrize("options", [{"seed": 2**80}, {"max_breaks": 10**30}])
def test_huge_but_valid_numbers(options):
    fit = Y.cp.detect(trend="c", method=METHODS, **options)
    assert len(fit.cp.regimes()) == 4
    assert np.isfinite(fit.cp.forecast(1).upper).all()


def zeros(length):
    return xr.DataArray(dask.array.zeros(length), dims="time")


@pytest.mark.parametrize(
    ("method", "limit"),
    {
        **dict.fromkeys(("pgmdl", "wbsmdl", "bs", "cusum", "wcusum"), 1_000_000),
        **{"gmdl": 500_000, "bsmdl": 2_000_000, "wbs": 50_000, "lrsm": 200_000},
        "baiperron": 20_000,
    }.items(),
)
def test_the_longest_series_of_each_method(never_computes, method, limit):
    with never_computes():
        assert zeros(limit).cp.detect(trend="c", method=method).sizes["time"] == limit
        with pytest.raises(ValueError, match=f"up to {limit:,} rows.*Use method='seeded'"):
            zeros(limit + 1).cp.detect(trend="c", method=method)


@pytest.mark.parametrize(
    ("length", "options", "cause"),
    [
        (10_000_001, {"trend": "c"}, "up to 10,000,000 rows.*Split or resample"),
        (500_001, {"trend": "c", "posterior": "full"}, "posterior='conditional'"),
        (5000, {"lags": 100}, "101 terms, and the limit is 100"),
        (5000, {"exog": np.ones((5000, 13)), "subsets": True}, "8,192 subsets.*4,096"),
        (5000, {"exog": np.ones((5000, 9)), "subsets": True, "method": "local"}, "5,632 .*'gmdl'"),
    ],
)
def test_other_limits(never_computes, length, options, cause):
    with never_computes(), pytest.raises(ValueError, match=cause):
        zeros(length).cp.detect(**options)
