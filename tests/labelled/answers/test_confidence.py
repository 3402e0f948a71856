import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arch.bootstrap import MCS

from cpxr.labelled.answers.confidence import confidence_set

DATES = pd.date_range("2000-01-01", periods=120, freq="MS")


def backtest(seed, spread=1.0):
    errors = spread * np.random.default_rng(seed).normal(size=(2, 2, DATES.size))
    coords = {"site": ["a", "b"], "horizon": [1, 3], "date": DATES, "height": ("site", [5, 9])}
    error = ("site", "horizon", "date"), errors, {"units": "m"}
    return xr.Dataset({"error": error}, coords, attrs={"dim": "date"})


@pytest.fixture
def models():
    return {"poor": backtest(0, 3), "good": backtest(1), "close": backtest(2, 1.1)}


def each(models, change):
    return {name: change(model) for name, model in models.items()}


@pytest.mark.parametrize(("loss", "power"), [("squared", 2), ("absolute", 1)])
def test_matches_arch_on_the_dates_that_all_models_forecast(models, loss, power):
    models["good"].error[1, 1, :30] = np.nan
    models["close"] = models["close"].isel(date=slice(None, -5))
    result = confidence_set(models, loss=loss, prob=0.8, seed=3)
    assert result.included.dims == ("site", "model", "horizon")
    assert result.included.dtype == bool
    assert result.model.values.tolist() == list(models)
    assert result.height.values.tolist() == [5, 9]
    assert "units" not in result.pvalue.attrs
    for cell in ({"site": "a", "horizon": 1}, {"site": "b", "horizon": 3}):
        errors = pd.DataFrame({name: m.error.sel(cell).to_series() for name, m in models.items()})
        losses = errors.dropna().abs() ** power
        expected = MCS(losses, size=0.2, seed=3)
        expected.compute()
        found = result.sel(cell)
        np.testing.assert_allclose(found.pvalue, expected.pvalues.Pvalue[list(models)])
        np.testing.assert_allclose(found.loss, losses.mean())
        assert set(found.model.values[found.included]) == set(expected.included)
    assert not result.included.sel(model="poor").any()


def test_a_pvalue_equal_to_the_level_is_included(models):
    one = each(models, lambda m: m.sel(site="a", horizon=1))
    pvalue = confidence_set(one).pvalue.sel(model="close").item()
    assert 0 < pvalue < 1
    assert confidence_set(one, prob=1 - pvalue).included.sel(model="close")
    assert not confidence_set(one, prob=0.999 - pvalue).included.sel(model="close")


@pytest.mark.parametrize("factor", [1, -1, 1 + 1e-14])
def test_twins_get_the_same_answer_and_change_no_other(models, factor):
    twin = models["close"].assign(error=models["close"].error * factor)
    result = confidence_set({"twin": twin, **models})
    np.testing.assert_array_equal(result.pvalue.sel(model="twin"), result.pvalue.sel(model="close"))
    xr.testing.assert_equal(result.drop_sel(model="twin"), confidence_set(models))


@pytest.mark.parametrize("spread", [0, 1])
def test_models_that_are_all_alike_are_all_included(spread):
    result = confidence_set({"a": backtest(0, spread), "b": backtest(0, spread)})
    assert result.included.all()
    assert (result.pvalue == 1).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("error", [1.0, np.inf])
def test_a_model_that_is_always_worse_is_excluded(error):
    exact = backtest(0, 0)
    result = confidence_set({"off": exact.assign(error=exact.error + error), "exact": exact})
    assert (result.pvalue.sel(model="off") == 0).all()
    assert result.included.sel(model="exact").all()


@pytest.mark.filterwarnings("error")
def test_a_series_with_too_few_forecasts_has_no_answer(models):
    expected = confidence_set(models).sel(site="b")
    models["good"].error[0, 0] = np.nan
    models["good"].error[0, 1, 9:] = np.nan
    result = confidence_set(models)
    assert result.pvalue.sel(site="a").isnull().all()
    assert not result.included.sel(site="a").any()
    xr.testing.assert_identical(result.sel(site="b"), expected)


@pytest.mark.parametrize("chunks", [{"site": 1}, {"date": 7, "horizon": 1}])
def test_lazy_backtests_stay_lazy_and_agree(models, never_computes, chunks):
    with never_computes():
        lazy = confidence_set(models | {"good": models["good"].chunk(chunks)})
    assert lazy.included.chunks
    xr.testing.assert_identical(lazy.compute(), confidence_set(models))


def test_order_units_and_slicing_do_not_matter(models):
    expected = confidence_set(models)
    shuffled = models["good"].isel(site=[1, 0], horizon=[1, 0]).transpose("date", ...)
    xr.testing.assert_allclose(confidence_set(models | {"good": shuffled}), expected)
    small = confidence_set(each(models, lambda m: m.assign(error=m.error * 1e-9)))
    xr.testing.assert_equal(small.pvalue, expected.pvalue)
    sliced = confidence_set(each(models, lambda m: m.sel(site="b", horizon=3)))
    xr.testing.assert_allclose(sliced, expected.sel(site="b", horizon=[3]))


def test_the_seed_changes_the_bootstrap(models):
    assert not confidence_set(models, seed=1).pvalue.equals(confidence_set(models).pvalue)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.sel(horizon=[1]), r"'poor' and 'good' differ along 'horizon'.*\[3\]"),
        (lambda m: m.assign_coords(site=["a", "c"]), "differ along 'site'"),
        (lambda m: m.sel(site="a"), "different dimensions"),
        (lambda m: m.rename(date="day").assign_attrs(dim="day"), "different dimensions"),
        (lambda m: m.assign_coords(date=DATES + pd.Timedelta(days=1)), "share 0 dates"),
        (lambda m: m.assign_coords(date=np.arange(120)), "share 0 dates"),
        (lambda m: m.isel(date=slice(5)), "share 5 dates"),
        (lambda m: m.drop_attrs(), "attribute `dim`"),
        (lambda m: m.rename(site="model"), "Rename"),
        (lambda m: m.error, "'good' is not a backtest"),
        (lambda m: m.drop_vars("error"), "'good' is not a backtest"),
    ],
)
def test_mismatched_backtests_are_refused(models, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        confidence_set(models | {"good": change(models["good"])})


@pytest.mark.parametrize("bad", [{"loss": "mse"}, {"prob": 95}, {"seed": None}, {"seed": -1}])
def test_bad_settings_are_named(models, bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))}[ =]"):
        confidence_set(models, **bad)


def test_needs_a_dict_of_two():
    with pytest.raises(ValueError, match="at least two"):
        confidence_set({"only": backtest(0)})
    for wrong in ([backtest(0), backtest(1)], backtest(0)):
        with pytest.raises(TypeError, match="must be a dict"):
            confidence_set(wrong)


def test_says_how_to_install_arch(models, monkeypatch):
    monkeypatch.setitem(sys.modules, "arch.bootstrap", None)
    with pytest.raises(ImportError, match="pip install arch"):
        confidence_set(each(models, xr.Dataset.chunk))
