"""`monitor` after 14 years of seasonal months, beside an OLS-MOSUM monitor."""

import numpy as np
import pandas as pd
import xarray as xr

import cpxr  # noqa: F401
from tests.studies.report import main

REPLICATIONS = 200
HISTORY, NEW, ONSET, SPIKE = 168, 100, 20, 40
SHIFTS = (1, 2, 3, 6)
WINDOW = HISTORY // 4  # bfastmonitor's default
MONTHS = pd.date_range("2000", periods=HISTORY + NEW, freq="MS")
ROWS = np.arange(HISTORY + NEW) - HISTORY


def study(replications=REPLICATIONS):
    angle = 2 * np.pi * MONTHS.month.to_numpy() / 12
    values = 3 * np.sin(angle) + np.cos(2 * angle)
    values = values + np.random.default_rng(16).normal(size=(replications, len(ROWS)))
    y = xr.DataArray(values, {"time": MONTHS}, ("series", "time"))
    fit = y[:, :HISTORY].cp.detect()
    quiet = {"false alarms (%)": y, "with a spike of 8 (%)": y + 8 * (ROWS == SPIKE)}
    changed = {f"delay, shift of {size}": y + size * (ROWS >= ONSET) for size in SHIFTS}
    changed["delay, sigma doubled"] = y + (y - y.mean("series")) * (ROWS >= ONSET)

    ours = {name: fit.cp.monitor(data).alarm.values for name, data in (quiet | changed).items()}
    rate = max(ours["false alarms (%)"].any(axis=1).mean(), 1 / replications)
    bound = np.quantile(_mosum(y.values).max(axis=1), 1 - rate)
    theirs = {name: _mosum(data.values) > bound for name, data in (quiet | changed).items()}
    table = {
        monitor: {name: 100 * alarms[name].any(axis=1).mean() for name in quiet}
        | {name: _median_delay(alarms[name]) for name in changed}
        for monitor, alarms in {"cpxr": ours, "OLS-MOSUM": theirs}.items()
    }
    yield "alarms", f"Alarms among {NEW} new rows; median delays in rows", pd.DataFrame(table)


def _median_delay(alarms):
    """Count the first changed row as 1. Series that rang before it are left out."""
    later = alarms[~alarms[:, :ONSET].any(axis=1), ONSET:]
    return np.median(np.where(later.any(axis=1), later.argmax(axis=1) + 1, np.inf))


def _mosum(y):
    """Return the size of the moving sum of residuals, given the true regression."""
    angles = np.outer(2 * np.pi * MONTHS.month.to_numpy() / 12, [1, 2])
    X = np.column_stack([np.ones(len(ROWS)), np.sin(angles), np.cos(angles)])
    errors = y - (X @ np.linalg.lstsq(X[:HISTORY], y[:, :HISTORY].T)[0]).T
    sums = errors.cumsum(axis=1) / errors[:, :HISTORY].std(axis=1, ddof=X.shape[1], keepdims=True)
    return np.abs(sums[:, HISTORY:] - sums[:, HISTORY - WINDOW : -WINDOW])


if __name__ == "__main__":
    main(study, __doc__, replications=REPLICATIONS)
