"""The paper's simulation study: detection rates, posterior probabilities and long series."""

import time

import numpy as np
import pandas as pd
import xarray as xr

from tests.studies.processes import LAGS, errors, exact_rate, panel
from tests.studies.report import main

REPLICATIONS = 1000
LOCAL = ["bs", "wbs", "bsmdl", "wbsmdl", "lrsm", "pgmdl"]
METHODS = [*LOCAL, "gmdl", "sel", "cusum"]
LENGTHS = [2**power for power in range(10, 15)]
COUNTS = ["m=0", "m=1", "m=2", "m>=3"]


def study(replications=REPLICATIONS):
    rates, weights, order = {}, {}, {}
    for process, lags in LAGS.items():
        y = panel(process, replications)
        sel = y.cp.detect(lags=lags, method="sel", posterior=None)
        gmdl = y.cp.detect(lags=lags, method="gmdl")
        cusum = y.cp.detect(lags=lags, method="cusum", posterior=None)
        parts = sel.squeeze("spec")
        breaks = {method: parts.candidate_break.sel({"method": method}) for method in LOCAL}
        breaks |= {"gmdl": gmdl.is_break, "sel": sel.is_break, "cusum": cusum.is_break}
        rates |= {(method, process): _rates(flags) for method, flags in breaks.items()}
        weights[process] = _probabilities(parts.weight, gmdl.n_breaks_probability)
        best_part = parts.candidate_mdl.max("method")
        order[process] = {
            "above gmdl": int((np.maximum(best_part, cusum.mdl) > gmdl.mdl + 1e-6).sum()),
            "sel not its best part": int((abs(sel.mdl - best_part) > 1e-6).sum()),
            "sel equals gmdl": int((abs(sel.mdl - gmdl.mdl) <= 1e-6).sum()),
        }
    yield "rates", "Detection rates (%)", pd.DataFrame(rates).T.loc[METHODS]
    yield "weights", "Mean posterior probabilities (%)", pd.DataFrame(weights).T.round(1)
    yield "order", "Series, by how the methods' MDL compare", pd.DataFrame(order).T
    yield "variants", "bsmdl under other settings: exact rates (%)", _variants(replications)

    few = max(replications // 10, 1)
    rows = {
        (method, length): row for length in LENGTHS for method, row in _long(length, few).items()
    }
    table = pd.DataFrame(rows).T.loc[METHODS[:-1]].round(2)
    yield "long", f"Long series: process B, {few} replications", table


def _rates(is_break):
    counts = np.minimum(is_break.sum("time").values, 3)
    shares = 100 * np.bincount(counts, minlength=4) / counts.size
    return {"exact": exact_rate(is_break), **dict(zip(COUNTS, shares, strict=True))}


def _probabilities(weight, by_count):
    pooled = [*by_count.sel(m=[0, 1, 2]).mean("replication"), by_count[:, 3:].sum("m").mean()]
    shares = {
        "mix": ((weight > 0.1).sum("method") >= 2).mean(),
        **{method: weight.sel({"method": method}).mean() for method in LOCAL},
        "gmdl mix": ((by_count > 0.1).sum("m") >= 2).mean(),
        **dict(zip(COUNTS, pooled, strict=True)),
    }
    return {name: 100 * share.item() for name, share in shares.items()}


def _variants(replications):
    """Probe where bsmdl's rates differ from the paper's."""
    settings = {f"min_size={size}": {"min_size": size} for size in (90, 99)}
    settings["threshold=0"] = {"threshold": 0}
    table = pd.DataFrame(index=list(settings), columns=list("CDEF"), dtype=float)
    for process in table.columns:
        y = panel(process, replications)
        for name, options in settings.items():
            fit = y.cp.detect(lags=LAGS[process], method="bsmdl", posterior=None, **options)
            table.loc[name, process] = exact_rate(fit.is_break)
    return table


def _long(length, replications):
    y = panel("B", replications, length=length, breaks=[length // 2, 3 * length // 4])
    fits, milliseconds = {}, {"sel": np.nan}
    for method in [*LOCAL, "gmdl"]:
        start = time.process_time()
        fits[method] = y.cp.detect(lags=2, method=method, posterior=None)[["is_break", "mdl"]]
        milliseconds[method] = 1000 * (time.process_time() - start) / replications
    # Choosing among the fits at hand saves running all six again.
    parts = xr.concat([fits[method] for method in LOCAL], "method", coords="minimal")
    fits["sel"] = parts.isel(method=parts.mdl.argmax("method"))
    rows = {}
    for method, fit in fits.items():
        distance = pd.DataFrame(errors(fit.is_break), columns=["error 1", "error 2"])
        rows[method] = {
            "CPU ms": milliseconds[method],
            "m=2 (%)": 100 * len(distance) / replications,
            **distance.mean(),
            "mdl": fit.mdl.mean().item(),
            "above gmdl": int((fit.mdl > fits["gmdl"].mdl + 1e-6).sum()),
        }
    return rows


if __name__ == "__main__":
    main(study, __doc__, replications=REPLICATIONS)
