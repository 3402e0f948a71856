"""Named calls across the public interface, whose answers at commit 405f251 are on record.

Run as a script with that release on the path, this writes the record. Never write it with another.
"""

import json
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import cpxr

RECORD = Path(__file__).parents[1] / "fixtures" / "answers_405f251.json"
METHODS = [
    *("gmdl", "seeded", "pgmdl", "bsmdl", "wbsmdl", "bs", "wbs", "lrsm", "cusum", "wcusum"),
    *("sel", "local"),
]
_KEPT = 12  # numbers of each array, beside its sum


def data():
    rng = np.random.default_rng(405)
    x, month = rng.normal(size=320), np.arange(320) % 12
    y = np.repeat([0.0, 3, -1, 2], 80) + x + np.sin(month * np.pi / 6) + rng.normal(size=(3, 320))
    gappy = np.where(rng.random(y.shape) < 0.05, np.nan, y)
    dims, time = ("site", "time"), pd.date_range("1990", periods=320, freq="MS")
    variables = {"y": (dims, y), "gappy": (dims, gappy), "x": ("time", x)}
    return xr.Dataset(variables, {"time": time, "site": ["a", "b", "c"]})


def everything(y="gappy", **options):
    fit, exog = data().cp.detect(y, **options), {"x": 0.5} if "exog" in options else None
    draws = fit.isel(site=0).cp.sample(20, 20, 3, log_likelihood=True, posterior_predictive=True)
    return {
        "fit": fit,
        "breaks": fit.cp.breaks(),
        "regimes": fit.cp.regimes(),
        "parameters": fit.cp.parameters(),
        "forecast": fit.cp.forecast(4, exog, future_breaks=True),
        "next_regime": fit.cp.next_regime(),
        "posterior": draws.posterior,
        "exact": fit.isel(site=0).cp.sample(20, sampler="exact").posterior,
        "log_likelihood": draws.log_likelihood,
        "posterior_predictive": draws.posterior_predictive,
    }


def searched(**options):
    return {"fit": data().cp.detect("gappy", **options)}


def functions():
    series = data().y[0]
    runs = {str(n): series.cp.backtest(lags=n, horizons=[1, 3], start=0.8) for n in (0, 1)}
    return {
        "backtest": runs["1"],
        "confidence_set": cpxr.confidence_set(runs),
        "simulate": cpxr.simulate("C", length=200, replications=2),
        "marginal": {"value": cpxr.log_marginal_likelihood(series, breaks=[80])},
        "pandas": cpxr.detect(series.to_series(), trend="c"),
        "numpy": cpxr.detect(series.values, lags=1),
        "explore": series.cp.explore(trend="c").fit,
    }


CALLS = {
    "mean": partial(everything, trend="c"),
    "lists": partial(everything, lags=[0, 1], trend=["c", "ct"]),
    "season": partial(everything, season="year", harmonics=1, exog="x", subsets=True),
    "binomial": partial(everything, lags=1, prior="binomial"),
    "common": partial(everything, "y", exog="x", season="year", common="site"),
    "n_breaks": partial(searched, trend="c", n_breaks=2),
    "max_breaks": partial(searched, trend="n", max_breaks=1, min_size=0.2),
    "default specs": partial(searched, method="gmdl"),
    "baiperron": partial(searched, trend="c", method="baiperron", posterior=None),
    **{method: partial(searched, lags=1, method=method) for method in METHODS},
    "functions": functions,
}


def digest(name):
    """Return some numbers of every array and column that a call gives."""
    with warnings.catch_warnings(action="ignore"):
        results = CALLS[name]()
    found = {}
    for part, result in results.items():
        for key in getattr(result, "data_vars", result):
            values = np.ravel(result[key])
            if values.dtype.kind == "M":
                values = values.astype("datetime64[D]").astype(float)
            if values.dtype.kind in "biuf" and values.size:
                some = values[np.linspace(0, values.size - 1, _KEPT).astype(int)]
                numbers = [values.size, np.nansum(np.abs(values.astype(float))), *some]
                found[f"{part}.{key}"] = [float(f"{float(n):.9g}") for n in numbers]
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(digest(name))}" for name in CALLS)
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
