"""The paper's bank study: 352 candidates, the global optimum, and the regime after next."""

import numpy as np
import pandas as pd

import cpxr
from tests.studies.report import main

FACTORS = ["mkt", "smb", "hml", "rmw", "cma"]


def study():
    ds = cpxr.datasets.banks()
    local = ds.cp.detect("banks", exog=FACTORS, subsets=True, method="local")
    specs = {"probability": local.weight.sum("method"), "mdl": local.candidate_mdl.max("method")}
    specs = _frame(specs).assign(methods=local.candidate_mdl.count("method").values)
    yield "specs", "Factor models", specs.sort_values("mdl", ascending=False)

    best = local.isel(spec=local.best_spec.item())
    methods = {
        "probability": best.weight,
        "mdl": best.candidate_mdl,
        "breaks": best.candidate_break.sum("time"),
    }
    yield "methods", f"Local methods on {best.spec.item()}", _frame(methods)

    exact = ds.cp.detect("banks", exog=FACTORS, method="gmdl")
    counts = exact.n_breaks_probability.to_series()
    yield "counts", "gmdl: probability of each number of breaks", counts[counts > 1e-3].to_frame()

    fits = {"local": local, "gmdl": exact}
    rows = {"local": _summary(local, exact), "gmdl": _summary(exact, local)}
    yield "fits", "The best local candidate and gmdl, each against the other", pd.DataFrame(rows)

    exposures = {name: fit.cp.next_regime().sel(term="mkt") for name, fit in fits.items()}
    rows = {
        name: {edge: exposure[edge].item() for edge in ("estimate", "lower", "upper")}
        for name, exposure in exposures.items()
    }
    yield "exposure", "Market exposure after a future break, 95%", pd.DataFrame(rows).T


def _frame(arrays):
    return pd.DataFrame({name: array.to_series() for name, array in arrays.items()})


def _summary(fit, other):
    dates, others = (f.time.values[f.is_break.values] for f in (fit, other))
    days = np.abs(dates[:, None] - others).min(axis=1) / np.timedelta64(1, "D")
    return {
        "mdl": fit.mdl.item(),
        "breaks": dates.size,
        "on the same day": (days == 0).sum(),
        "within ten days": (days <= 10).sum(),
        "farthest, in days": days.max(),
    }


if __name__ == "__main__":
    main(study, __doc__)
