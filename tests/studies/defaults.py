"""What `detect()` does with no arguments, and how often `seeded` finds the exact optimum."""

import numpy as np
import pandas as pd
import xarray as xr

import cpxr
from tests.studies.processes import LAGS, exact_rate, panel
from tests.studies.report import main

REPLICATIONS, BARE = 1000, 100  # series for a named call, and for the bare call
QUIET_LENGTH = 400


def study(replications=REPLICATIONS, bare=BARE):
    rows = {}
    for process in LAGS:
        fit = panel(process, bare).cp.detect(posterior=None)
        rows[process] = {"exact": exact_rate(fit.is_break), **_usual_spec(fit)}
    yield "rates", "Exact rates (%) with no arguments", pd.DataFrame.from_dict(rows, "index")

    rows = {}
    for name, y in _without_breaks(bare).items():
        fit = y.cp.detect(posterior=None)
        rows[name] = {"alarms": 100 * (fit.n_breaks != 0).mean().item(), **_usual_spec(fit)}
    title = f"False alarms (%) with no arguments, T = {QUIET_LENGTH}"
    yield "alarms", title, pd.DataFrame.from_dict(rows, "index")

    rows = {}
    for process, lags in LAGS.items():
        y = panel(process, replications)
        seeded, gmdl = (
            y.cp.detect(lags=lags, method=method, posterior=None) for method in ("seeded", "gmdl")
        )
        gap = (gmdl.mdl - seeded.mdl).values
        rows[process] = {
            "reaches gmdl (%)": 100 * (gap <= 1e-6).mean(),
            "least gap": gap.min(),
            "largest gap": gap.max(),
            "exact (%)": exact_rate(seeded.is_break),
        }
    yield "seeded", "seeded against gmdl, by MDL", pd.DataFrame(rows).T


def _usual_spec(fit):
    winners = np.bincount(fit.best_spec.values)
    return {
        "usual spec": fit.spec.values[winners.argmax()],
        "its share": 100 * winners.max() / winners.sum(),
    }


def _without_breaks(replications):
    def noise(seed, **regime):
        return cpxr.simulate([regime], length=QUIET_LENGTH, replications=replications, seed=seed).y

    months = pd.date_range("1990-01-01", periods=QUIET_LENGTH, freq="MS")
    cycle = xr.DataArray(3 * np.sin(2 * np.pi * months.month / 12), {"time": months})
    heavy = np.random.default_rng(15).standard_t(5, (replications, QUIET_LENGTH))
    return {
        "white noise": noise(10),
        "AR(0.9)": noise(11, ar=[0.9]),
        "linear trend": noise(12, trend=0.05),
        "yearly cycle": noise(13).assign_coords(time=months) + cycle,
        "random walk": noise(14, ar=[1]),
        "Student-t(5)": xr.DataArray(heavy, dims=("replication", "time")),
    }


if __name__ == "__main__":
    main(study, __doc__, replications=REPLICATIONS, bare=BARE)
