"""Shared breaks in panels with gaps, entries and exits, and with errors that move together."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import cpxr
from tests.studies.report import main

REPLICATIONS, BARE = 200, 32  # panels for a named call, and for the bare call
TOLERANCE = 5


def gappy(rng, values):
    return np.where(rng.random(values.shape) < 0.25, np.nan, values)


def staggered(rng, values):
    share = np.linspace(0, 1, values.shape[-1])
    shape = (*values.shape[:-1], 1)
    entry, exit_ = rng.uniform(-0.3, 0.45, shape), rng.uniform(0.6, 1.3, shape)
    return np.where((entry <= share) & (share <= exit_), values, np.nan)


# Series, rows, the factor's size, what is missing, the shift, and every how many series have it.
PANELS = {
    "30 x 90, a quarter missing": (30, 90, 0, gappy, 0.7, 1),
    "30 x 90, entries and exits": (30, 90, 0, staggered, 0.7, 1),
    "12 x 180, a factor; a third shift": (12, 180, 1.5, None, 1.5, 3),
    "12 x 180, a factor; all shift": (12, 180, 1.5, None, 2.5, 1),
    "12 x 180, a factor, entries and exits": (12, 180, 1.5, staggered, 1.5, 3),
    "200 x 120, a factor; a third shift": (200, 120, 1.5, None, 1.5, 3),
}


def study(replications=REPLICATIONS, bare=BARE):
    warnings.simplefilter("ignore", UserWarning)
    rows = {}
    for name, panel in PANELS.items():
        rows["trend='c'", name] = _rates(*panel, replications, trend="c")
        rows["bare", name] = _rates(*panel, bare // (1 if panel[0] < 100 else 4))
    rows["correlated=False", "12 x 180, a factor; a third shift"] = _rates(
        *PANELS["12 x 180, a factor; a third shift"], replications, trend="c", correlated=False
    )
    yield (
        "rates",
        "Groups (%)",
        pd.DataFrame(rows).T.sort_index(level=0, sort_remaining=False).round(1),
    )


def _rates(n_series, length, factor, hide, shift, every, replications, **options):
    rng, at = np.random.default_rng([n_series, length]), 5 * length // 9
    noise = rng.normal(size=(replications, n_series, length))
    noise += factor * rng.normal(size=(replications, 1, length))
    noise = hide(rng, noise) if hide else noise
    y = xr.DataArray(noise, dims=("group", "series", "time"))
    change = shift * np.outer(np.arange(n_series) % every == 0, np.arange(length) >= at)
    quiet, fit = (cpxr.detect(data, common="series", **options) for data in (y, y + change))
    table = fit.isel(series=0).cp.breaks()
    alone = table[~table["group"].duplicated(keep=False)]
    return {
        "no break, right": 100 * (quiet.n_breaks.max("series") == 0).mean().item(),
        "shift, right": 100 * (abs(alone["position"] - at) <= TOLERANCE).sum() / replications,
        "intervals cover": 100 * ((table["lower"] <= at) & (at <= table["upper"])).mean(),
    }


if __name__ == "__main__":
    main(study, __doc__, replications=REPLICATIONS, bare=BARE)
