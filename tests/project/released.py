"""Named calls across the public interface, whose answers at two releases are on record.

Run as a script, with a release on the path and its commit as the argument, this writes that
release's record. Never write it with another.
"""

import json
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import cpxr

FIXTURES = Path(__file__).parents[1] / "fixtures"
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


def plain_data():
    """Two sites, with changes so plain at row 70 that any sound prior finds them alone."""
    rng, row = np.random.default_rng(2778), np.arange(144)
    after, since = row >= 70, (row - 70).clip(0)
    x, w = rng.normal(size=144), rng.choice([0.5, 1.0, 4.0], 144)
    size = rng.integers(200, 600, 144)
    # Signs that are shuffled in fours cannot stray far enough to suggest a second break.
    signs = rng.permuted(np.tile([1, 1, -1, -1], (2, 36, 1)), axis=-1).reshape(2, 144)
    noise = signs * rng.uniform(0, 1.7, (2, 144))
    variables = {
        "step": 20 * after + noise,
        "fade": -30 * after * np.exp(-since / 12) + noise,
        "seasonal": 20 * after + 6 * np.sin(row * np.pi / 6) + 3 * x + noise,
        "weighted": 20 * after + noise / np.sqrt(w),
        "stray": 20 * after + noise + 40 * np.isin(row, [20, 110]),
        "growing": np.exp(3 + 1.5 * after + 0.05 * noise),
        "counts": rng.poisson(np.where(after, 90, 15), (2, 144)),
        "cases": rng.poisson(size * np.where(after, 0.2, 0.04), (2, 144)),
        "successes": rng.binomial(size, np.where(after, 0.6, 0.2), (2, 144)),
    }
    variables = {name: (("site", "time"), values) for name, values in variables.items()}
    variables |= {"x": ("time", x), "w": ("time", w), "size": ("time", size)}
    time = pd.date_range("2005", periods=144, freq="MS")
    return xr.Dataset(variables, {"time": time, "site": ["a", "b"]})


def described(y, **options):
    fit, exog = plain_data().cp.detect(y, **options), {"x": 0.5} if "exog" in options else None
    return {
        "fit": fit,
        "breaks": fit.cp.breaks(),
        "changes": fit.cp.changes(),
        "regimes": fit.cp.regimes(),
        "event": fit.cp.event(),
        "components": fit.cp.components(),
        "parameters": fit.cp.parameters(),
        "forecast": fit.cp.forecast(4, exog),
    }


_SEASONAL = {"season": "year", "harmonics": 1, "exog": "x"}
REGRESSIONS = {
    "noise t": partial(described, "stray", trend="c", noise="t"),
    "noise poisson": partial(described, "counts", trend="c", noise="poisson"),
    "noises": partial(described, "stray", lags=[0, 1], noise=["normal", "t"]),
    "fixed terms": partial(described, "seasonal", **_SEASONAL, fixed=["season", "x"]),
    "fixed sigma": partial(described, "step", trend="ct", fixed="sigma"),
    "fixed lags": partial(described, "step", lags=1, fixed="lags"),
    "fixed in common": partial(described, "seasonal", **_SEASONAL, fixed="exog", common="site"),
    "weights": partial(described, "weighted", trend="c", weights="w"),
    "weights and t": partial(described, "weighted", trend="ct", weights="w", noise="t"),
}
# These may get better answers, so only their names, positions and sizes are on record.
EVENTS = {
    "step": partial(described, "step", shapes="step"),
    "white step": partial(described, "step", shapes="step", errors="white"),
    "one step": partial(described, "step", shapes="step", errors="white", n_breaks=1),
    "fade": partial(described, "fade", shapes=["step", "fade"]),
    "every shape": partial(described, "step", shapes="auto"),
    "log scale": partial(described, "growing", shapes="step", scale="log"),
    "step and season": partial(described, "seasonal", shapes="step", **_SEASONAL),
    "step and weights": partial(described, "weighted", shapes="step", weights="w"),
    "step and t": partial(described, "stray", shapes="step", noise="t"),
    "step and poisson": partial(described, "counts", shapes="step", noise="poisson"),
    "step in common": partial(described, "step", shapes="step", common="site"),
    "exposure": partial(described, "cases", exposure="size"),
    "trials": partial(described, "successes", trials="size"),
}


def outline(name):
    """Return the names in each result of an event model's call, and its breaks."""
    with warnings.catch_warnings(action="ignore"):
        results = EVENTS[name]()
    names = {part: sorted(getattr(own, "data_vars", own)) for part, own in results.items()}
    breaks = results["breaks"]
    sizes = [float(f"{size:.6g}") for size in breaks["magnitude"]]
    return {"names": names, "position": breaks["position"].tolist(), "magnitude": sizes}


def digest(name):
    """Return some numbers of every array and column that a call gives."""
    with warnings.catch_warnings(action="ignore"):
        results = (CALLS | REGRESSIONS)[name]()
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


RELEASES = {
    "405f251": dict.fromkeys(CALLS, digest),
    "2778564": dict.fromkeys(REGRESSIONS, digest) | dict.fromkeys(EVENTS, outline),
}


def recorded(name):
    """Return what is on record for a call."""
    [commit] = [commit for commit, calls in RELEASES.items() if name in calls]
    return json.loads((FIXTURES / f"answers_{commit}.json").read_text())[name]


if __name__ == "__main__":
    calls = RELEASES[sys.argv[1]]
    lines = (f"{json.dumps(name)}: {json.dumps(kept(name))}" for name, kept in calls.items())
    (FIXTURES / f"answers_{sys.argv[1]}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
