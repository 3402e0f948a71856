"""The bare call on ordinary series: outliers, counts, cycles, fades, drift, bends and growth."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

import cpxr
from tests import partial_oracle as oracle
from tests.studies import kinds
from tests.studies.kinds import EVENT_KINDS, KINDS, Kind
from tests.studies.report import main

REPLICATIONS, BARE = 400, 50  # series for a named call, and for the bare call
DATED = {
    "Gaussian": Kind(lambda r, t: kinds.normal(r, t) + 1.5 * (t >= 180), 300, (180,)),
    "t(3)": Kind(lambda r, t: r.standard_t(3, len(t)) + 2 * (t >= 180), 300, (180,)),
    "spikes": Kind(
        lambda r, t: kinds.normal(r, t) + kinds.spiked(r, t) + 2 * (t >= 180), 300, (180,)
    ),
    "counts": Kind(lambda r, t: r.poisson(1 + 1.5 * (t >= 180)), 300, (180,)),
    "rare counts": Kind(lambda r, t: r.poisson(0.2 + 0.8 * (t >= 180)), 300, (180,)),
    "months": KINDS["season"]["months, shift"],
}
SMALL = [
    (20, 1, 2),
    (20, 1, 4),
    (30, 1, 8),
    (60, 1, 5),
    (40, 2, 4),
    (48, 3, 5),
    (40, 4, 6),
    (200, 3, 4),
]


def right(kind, fit):
    return 100 * np.mean([kind.is_right(np.flatnonzero(row)) for row in fit.is_break.values])


def study(replications=REPLICATIONS, bare=BARE):
    warnings.simplefilter("ignore", UserWarning)
    rows = {
        (family, name): right(kind, kind.panel(bare).cp.detect(posterior=None))
        for family, members in (KINDS | EVENT_KINDS).items()
        for name, kind in members.items()
    }
    yield "rates", "Series with exactly the right breaks (%)", pd.Series(rows).to_frame("right")

    rows = {
        (length, phi, cycle): _wandering(length, phi, cycle, bare)
        for length in (30, 54, 96)
        for phi in (0.5, 0.8)
        for cycle in (0, 3)
    }
    table = pd.DataFrame(rows).T.rename_axis(["months", "AR(1)", "cycle"])
    yield "wandering", "False alarms (%) on short autocorrelated series", table

    rows = {name: _coverage(kind, bare) for name, kind in DATED.items()}
    yield "dates", "Coverage (%) of 95% intervals for the date", pd.DataFrame(rows).T.round(1)

    rows = {case: _false_alarms(*case, replications) for case in SMALL}
    table = pd.DataFrame(rows).T.rename_axis(["rows", "terms", "min_size"])
    yield "short", "False alarms (%) on noise with a small min_size", table

    title = f"The local search against every segmentation, {replications} series of 32 rows"
    yield "local", title, _local_search(replications).to_frame("fixed=['x', 'sigma']")


def _wandering(length, phi, cycle, replications):
    def draw(rng, t):
        noise = kinds.lagged(rng.normal(size=length + 50), phi)[50:]
        return noise + cycle * np.sin(2 * np.pi * t / 12)

    fit = Kind(draw, kinds.dates("2000", length, "MS")).panel(replications).cp.detect()
    is_sure = fit.n_breaks_probability.sel(m=0) < 0.05
    return {"any": 100 * (fit.n_breaks > 0).mean().item(), "sure": 100 * is_sure.mean().item()}


def _local_search(replications):
    gaps, errors = [], []
    for seed in range(replications):
        y, x = oracle.small_problem(1000 + seed)
        fit = cpxr.detect(y, exog={"x": x}, fixed=["x", "sigma"], min_size=4, max_breaks=3)
        scores = oracle.every_segmentation(y, np.ones((len(y), 1)), x[:, None], 4)
        gaps.append(max(scores.values()) - fit.mdl.item())
        none = softmax(list(scores.values()))[0]
        errors.append(abs(fit.n_breaks_probability[0].item() - none))
    return pd.Series(
        {
            "misses the optimum (%)": 100 * np.mean(np.array(gaps) > 1e-6),
            "largest shortfall": max(gaps),
            "mean error in P(no break)": np.mean(errors),
            "largest error in P(no break)": max(errors),
        }
    )


def _coverage(kind, replications):
    [truth], fit = kind.labels[list(kind.breaks)], kind.panel(replications, seed=1).cp.detect()
    table = fit.cp.breaks()
    holds = (table["lower"] <= truth) & (truth <= table["upper"])
    is_alone = ~table["series"].duplicated(keep=False)
    return {"one break found": 100 * holds[is_alone].mean(), "all intervals": 100 * holds.mean()}


def _false_alarms(length, n_terms, min_size, replications):
    rng = np.random.default_rng([length, n_terms, min_size])
    y = xr.DataArray(rng.normal(size=(replications, 10, length)), dims=("trial", "series", "time"))
    exog = rng.normal(size=(length, n_terms - 1)) if n_terms > 1 else None
    calls = {
        "paper's model": (y[:, :4], {}),
        "t noise": (y[:, :2], {"noise": "t"}),
        "one variance": (y[:, :2], {"fixed": "sigma"}),
        "ten in common": (y, {"common": "series"}),
        "both": (y, {"common": "series", "fixed": "sigma"}),
    }
    shared = {"trend": "c", "exog": exog, "min_size": min_size, "posterior": None}
    fits = {name: cpxr.detect(data, **shared, **own) for name, (data, own) in calls.items()}
    return {name: round(100 * (fit.n_breaks > 0).mean().item(), 1) for name, fit in fits.items()}


if __name__ == "__main__":
    main(study, __doc__, replications=REPLICATIONS, bare=BARE)
