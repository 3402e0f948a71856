"""How often the intervals and probabilities of a fit are right."""

import numpy as np
import pandas as pd
import xarray as xr

import cpxr
from tests.studies.processes import LAGS, panel
from tests.studies.report import main

REPLICATIONS = 1000
LENGTH, STEPS = 1024, 12
WINDOW = 16
BINS = [0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, np.inf]
# By regime, from the paper's table of processes. Every intercept is 0.
TRUTH = {
    "B": {"lag1": [0.9, 1.69, 1.32], "lag2": [0, -0.81, -0.81], "sigma2": [1, 1, 1]},
    "C": {"lag1": [0.4, -0.6, 0.5], "sigma2": [1, 1, 1]},
    "D": {"lag1": [0.75, -0.5], "sigma2": [1, 1]},
    "E": {"lag1": [0.999, 0.999, 0.999], "sigma2": [1, 2.25, 1]},
    "F": {"lag1": [1.399, 0.999, 0.699], "lag2": [-0.4, 0, 0.3], "sigma2": [1, 2.25, 1]},
}


def study(replications=REPLICATIONS):
    intervals, windows, fits = {}, {}, {}
    rng = np.random.default_rng(0)
    for process in TRUTH:
        y = panel(process, replications)
        fits[process] = fit = y.cp.detect(lags=LAGS[process])
        intervals["uniform", process] = _intervals(fit)
        intervals["binomial", process] = _intervals(
            y.cp.detect(lags=LAGS[process], prior="binomial")
        )
        windows[process] = _windows(fit, rng)
    table = pd.DataFrame(intervals).T.loc[["uniform", "binomial"]].round(1)
    yield "intervals", "Coverage (%) of 95% break intervals", table

    title = f"Break probability in windows of {WINDOW} rows, and how often a break is there"
    yield "windows", f"{title}: B to F", _reliability(pd.concat(windows))
    gaps = {process: _reliability(table)["gap"] for process, table in windows.items()}
    yield "gaps", "Frequency less probability, by process", pd.DataFrame(gaps)
    yield from _control(replications)

    few = max(2 * replications // 5, 1)  # A band costs several fits.
    rows = {p: _bands(fit.isel(replication=slice(few)), TRUTH[p]) for p, fit in fits.items()}
    title = f"Coverage (%) of 95% parameter bands, {few} replications"
    yield "bands", title, pd.DataFrame(rows).T.round(1)

    rows = {process: _forecasts(process, replications) for process in "ABC"}
    yield "forecasts", "Coverage (%) of 95% forecast intervals, by steps", pd.DataFrame(rows).T


def _control(replications):
    """Give E a lag coefficient of 0.5, to tell the unit root's part from the variance breaks'."""
    regimes = [{"ar": [0.5], "sigma": sigma} for sigma in (1, 1.5, 1)]
    y = cpxr.simulate(regimes, breaks=[400, 750], replications=replications, seed=6).y
    fit, title = y.cp.detect(lags=1), "E without its unit root"
    yield "control intervals", f"{title}: intervals", pd.DataFrame([_intervals(fit)]).round(1)
    windows = _windows(fit, np.random.default_rng(1))
    yield "control windows", f"{title}: windows", _reliability(windows)


def _intervals(fit):
    truth, table = np.flatnonzero(fit.true_break), fit.cp.breaks()
    lower, upper = (table[[edge]].to_numpy() for edge in ("lower", "upper"))
    holds = (lower <= truth) & (truth <= upper)  # (interval, true break)
    by_series = table.groupby("replication")
    is_right = (by_series["position"].transform("size") == truth.size).to_numpy()
    own = by_series.cumcount().to_numpy()[is_right]
    found = pd.DataFrame(holds).groupby(table["replication"]).any().to_numpy().sum()
    return {
        "right count": 100 * holds[is_right, own].mean(),
        "all intervals": 100 * holds.any(axis=1).mean(),
        "all true breaks": 100 * found / (truth.size * fit.sizes["replication"]),
        "median width": np.median(upper - lower + 1),
    }


def _windows(fit, rng):
    """Tile each series from a random offset, since the true breaks never move."""
    probability, has_break = [], []
    for series in fit.break_probability.values:
        window = (np.arange(series.size) + rng.integers(WINDOW)) // WINDOW
        probability.append(np.bincount(window, series))
        has_break.append(np.bincount(window, fit.true_break.values))
    return pd.DataFrame(
        {"probability": np.concatenate(probability), "frequency": np.concatenate(has_break)}
    )


def _reliability(windows):
    groups = windows.groupby(pd.cut(windows["probability"], BINS, right=False), observed=True)
    table = groups.mean().rename_axis(None).assign(windows=groups.size())
    return table.assign(gap=table["frequency"] - table["probability"])


def _bands(fit, truth):
    bands, regime = fit.cp.parameters(), fit.true_regime.values
    coverage = {}
    for term, values in ({"const": np.zeros(regime[-1] + 1)} | truth).items():
        path, band = xr.DataArray(np.take(values, regime), dims="time"), bands.sel(term=term)
        covered = (band.lower <= path) & (path <= band.upper)
        coverage[term] = 100 * covered.where(fit.fitted.notnull()).mean().item()
    return coverage


def _forecasts(process, replications):
    breaks = np.flatnonzero(panel(process, 1).true_break)
    y = panel(process, replications, length=LENGTH + STEPS, breaks=breaks)
    ahead = y.isel(time=slice(LENGTH)).cp.detect(lags=LAGS[process]).cp.forecast(STEPS)
    future = y.values[:, LENGTH:]
    return 100 * ((ahead.lower <= future) & (ahead.upper >= future)).mean("replication").to_series()


if __name__ == "__main__":
    main(study, __doc__, replications=REPLICATIONS)
