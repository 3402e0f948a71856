"""Small simulated panels, and everything that cpxr can say about one, for comparing two runs."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import cpxr  # noqa: F401

LENGTH = 120
MONTHS = pd.date_range("2000", periods=LENGTH, freq="MS")
METHODS = [
    *("gmdl", "seeded", "pgmdl", "bsmdl", "wbsmdl", "bs", "wbs", "lrsm", "cusum", "wcusum"),
    "baiperron",
]


def series(seed=0):
    """A monthly series with breaks at 30, 60 and 90: enough for `next_regime` to learn from."""
    level = np.repeat([0.0, 7.0, -3.0, 9.0], LENGTH // 4)
    values = level + np.random.default_rng(seed).normal(size=LENGTH)
    return xr.DataArray(values, {"time": MONTHS}, name="y")


def panel(n=3):
    """Such series along `site`."""
    sites = pd.Index([f"s{k}" for k in range(n)], name="site", dtype=object)
    return xr.concat([series(seed) for seed in range(n)], sites)


def troubled():
    """Two good series, one with gaps, and one for each status that is not ok."""
    data = panel(7)
    data[1, [0, 1, 44, 45, 119]] = np.nan
    data[2] = np.nan
    data[3, 12:] = np.nan
    data[4] = 5.0
    data[5, 70] = np.inf
    return data


def lazy_answers(fit, exog=None):
    """Call every method of a fit that returns a Dataset."""
    return {
        "parameters": fit.cp.parameters(),
        "forecast": fit.cp.forecast(3, exog, future_breaks=True),
        "next_regime": fit.cp.next_regime(),
    }


def answers(fit, exog=None):
    """Call every method of a fit but `sample`, and compute."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* series skipped")
        tables = {"breaks": fit.cp.breaks(), "regimes": fit.cp.regimes()}
    return tables | {name: result.compute() for name, result in lazy_answers(fit, exog).items()}


def draws(fit, sampler="exact"):
    """Return a few posterior draws, as a Dataset."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(series skipped|converge)")
        posterior = fit.cp.sample(draws=8, tune=8, chains=3, sampler=sampler).posterior
    return posterior if isinstance(posterior, xr.Dataset) else posterior.to_dataset()


def assert_same(found, expected):
    """Require the same labels, and the same numbers to the last bit."""
    assert found.keys() == expected.keys()
    for name, result in found.items():
        if isinstance(result, pd.DataFrame):
            pd.testing.assert_frame_equal(
                result, expected[name], check_exact=True, check_dtype=False, check_like=True
            )
        else:
            xr.testing.assert_equal(result, expected[name], check_dim_order=False)


def selected(results, **labels):
    """Keep some series of `answers`. A single label drops its dimension, as in `sel`."""
    kept = {}
    for name, result in results.items():
        if isinstance(result, pd.DataFrame):
            for dim, wanted in labels.items():
                rows = [result[result[dim] == label] for label in np.atleast_1d(wanted)]
                result = pd.concat(rows, ignore_index=True)
                result = result if np.ndim(wanted) else result.drop(columns=dim)
            kept[name] = result
        else:
            kept[name] = result.sel(labels)
    return kept


def time_axes():
    """Ascending labels of every kind, for a series of LENGTH rows."""
    rows = np.arange(LENGTH)
    return {
        **{f"datetime64[{unit}]": MONTHS.as_unit(unit) for unit in ("s", "ms", "ns")},
        "zone": MONTHS.tz_localize("America/New_York"),
        "summer time": pd.date_range("2021-03-25", periods=LENGTH, freq="h", tz="Europe/Paris"),
        "periods": MONTHS.to_period(),
        "360_day": xr.date_range("2000", periods=LENGTH, freq="MS", calendar="360_day"),
        "noleap": xr.date_range("0001", periods=LENGTH, freq="MS", calendar="noleap"),
        "cftime": xr.date_range("2000", periods=LENGTH, freq="MS", use_cftime=True),
        "before 1678": pd.date_range("1200", periods=LENGTH, freq="YS", unit="s"),
        "timedeltas": pd.to_timedelta(rows, unit="h"),
        "years": 1900 + rows,
        "decimal years": 2000 + rows / 12,
        "float32": (2000 + rows / 12).astype(np.float32),
        "unsigned": rows.astype(np.uint8) + 130,
        "dates as text": MONTHS.strftime("%Y-%m-%d"),
        "US text": [f"{date.month}/1/{date.year}" for date in MONTHS],
        "quarters": pd.period_range("1947Q1", periods=LENGTH, freq="Q").astype(str),
        "other text": [f"run {row}" for row in rows],
        "none": None,
    }


def on_axis(data, labels):
    """Replace the time labels, or drop them."""
    return data.drop_vars("time") if labels is None else data.assign_coords(time=labels)
