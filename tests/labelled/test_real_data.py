"""Known answers on real series."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import cpxr
from tests.fitting import positions

FACTORS = ["mkt", "smb", "hml", "rmw", "cma"]


@pytest.mark.parametrize("options", [{"trend": "c"}, {}], ids=str)
def test_nile(options):
    table = cpxr.datasets.nile().cp.detect(**options).cp.breaks()
    assert table[["year", "position"]].values.tolist() == [[1899, 28]]


def test_regimes_agree_with_statsmodels():
    macro = cpxr.datasets.us_macro()
    y = macro["inflation"]
    table = y.cp.detect(lags=1, exog=macro["unemployment"]).cp.regimes()
    assert len(table) > 1
    frame = pd.DataFrame(
        {"const": 1, "lag1": y.to_series().shift(), "unemployment": macro["unemployment"]}
    )
    for row in table.to_dict("records"):
        rows = slice(row["start"], row["end"])
        ols = sm.OLS(y.to_series()[rows], frame[rows]).fit()
        np.testing.assert_allclose([row[term] for term in frame], ols.params)
        np.testing.assert_allclose([row[f"{term}_se"] for term in frame], ols.bse)
        assert (row["n"], row["sigma"]) == (ols.nobs, pytest.approx(np.sqrt(ols.ssr / ols.nobs)))


def test_inflation(data_dir):
    assert cpxr.datasets.us_inflation(data_dir).cp.detect(lags=2).mdl >= -2260.824


def test_banks(data_dir):
    fit = cpxr.datasets.banks(data_dir).cp.detect("banks", exog=FACTORS)
    assert (fit.n_breaks, fit.mdl) == (37, pytest.approx(-10500.171, abs=1e-3))
    expected_number = (fit.n_breaks_probability * fit.m).sum().item()
    assert fit.break_probability.sum() == pytest.approx(expected_number)


def test_harvest(data_dir):
    table = pd.read_csv(data_dir / "harvest.csv", index_col=0)
    dates = cpxr.detect(table).cp.breaks()[table.index.name]
    assert dates.between(2004.5, 2005).any()


@pytest.mark.parametrize(
    ("name", "options", "expected", "squares"),
    [
        ("RealInt", {"min_size": 15}, [47, 79], "456.0"),
        ("RealInt", {"min_size": 15, "n_breaks": 2}, [47, 79], "456.0"),
        ("RealInt", {"min_size": 15, "n_breaks": 3}, [24, 47, 79], "445.2"),
        ("seatbelt", {"min_size": 18, "n_breaks": 2}, [46, 157], "0.2676"),
        ("seatbelt", {"min_size": 18}, [], None),
        ("nile", {"min_size": 15}, [28], "1597457"),
    ],
)
def test_baiperron_gives_strucchanges_answers(data_dir, name, options, expected, squares):
    if name == "nile":
        data, y, exog = cpxr.datasets.nile(), "volume", None
    else:
        data = pd.read_csv(data_dir / f"{name}.csv")
        y, exog = ("y", ["ylag1", "ylag12"]) if name == "seatbelt" else (data.columns[-1], None)
    fit = cpxr.detect(data, y, exog=exog, trend="c", method="baiperron", **options)
    assert positions(fit) == expected
    if squares:
        found = ((fit.observed - fit.fitted) ** 2).sum().item()
        assert f"{found:.{len(squares.partition('.')[2])}f}" == squares
