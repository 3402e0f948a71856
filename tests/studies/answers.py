"""Magnitudes, tests and the summary's doubts: how often each is right."""

import warnings

import numpy as np
import pandas as pd

import cpxr  # noqa: F401
from tests.studies import kinds
from tests.studies.kinds import MONTHS, RETAIL, Kind, lagged, normal
from tests.studies.report import main

REPLICATIONS, BARE = 400, 100  # series for a named call, and for the bare call
# A series, the true change of level, and the call.
SIZED = {
    "shift": (Kind(lambda r, t: normal(r, t) + 1.5 * (t >= 120), 200, (120,)), 1.5, {"trend": "c"}),
    "shift, bare": (Kind(lambda r, t: normal(r, t) + 1.5 * (t >= 120), 200, (120,)), 1.5, {}),
    "20 rows, bare": (Kind(lambda r, t: normal(r, t) + 5 * (t >= 12), 20, (12,)), 5, {}),
    "AR(0.6) around a trend": (
        Kind(lambda r, t: lagged(normal(r, t), 0.6) + t / 20 - 8 * (t >= 150), 300, (150,)),
        -8,
        {"trend": "ct", "lags": 1},
    ),
    "the same, bare": (
        Kind(lambda r, t: lagged(normal(r, t), 0.6) + t / 20 - 8 * (t >= 150), 300, (150,)),
        -8,
        {},
    ),
    "t(3), bare": (Kind(lambda r, t: r.standard_t(3, len(t)) + 2 * (t >= 90), 200, (90,)), 2, {}),
    "counts, bare": (Kind(lambda r, t: r.poisson(2 + 3 * (t >= 90)), 200, (90,)), 3, {}),
    "fixed cycle": (
        Kind(
            lambda r, t: 4 * np.sin(t * np.pi / 6) + normal(r, t) - 2.5 * (t >= 160), MONTHS, (160,)
        ),
        -2.5,
        {"season": "year", "fixed": ["season", "sigma"]},
    ),
}
QUIET = {
    "white noise": (Kind(normal, 300), {"trend": "c"}),
    "AR(0.5)": (Kind(lambda r, t: lagged(normal(r, t), 0.5), 300), {"trend": "c"}),
    "AR(0.5), with a trend": (Kind(lambda r, t: lagged(normal(r, t), 0.5), 300), {"trend": "ct"}),
    "AR(0.5), with its lag": (Kind(lambda r, t: lagged(normal(r, t), 0.5), 300), {"lags": 1}),
    "t(3)": (Kind(lambda r, t: r.standard_t(3, len(t)), 300), {"trend": "c", "noise": "t"}),
    "counts": (Kind(lambda r, t: r.poisson(2, len(t)), 300), {"trend": "c", "noise": "poisson"}),
}


def _garch(rng, t):
    shocks, variance = normal(rng, t), 1.0
    for row in t:
        shocks[row] *= variance**0.5
        variance = 0.1 + 0.3 * shocks[row] ** 2 + 0.6 * variance
    return shocks


WELL_SPECIFIED = {
    "white noise": (Kind(normal, 200), {}),
    "shift": (SIZED["shift"][0], {}),
    "AR(0.7)": (kinds.KINDS["gaussian"]["AR(0.7), no break"], {}),
    "trend, then flat": (kinds.KINDS["gaussian"]["trend, then flat"], {}),
    "t(3)": (SIZED["t(3), bare"][0], {}),
    "counts": (SIZED["counts, bare"][0], {}),
    "months, shift": (kinds.KINDS["season"]["months, shift"], {}),
}
MISSPECIFIED = {
    "Autocorrelation": (QUIET["AR(0.5)"][0], {"trend": "c"}),
    "clustering": (Kind(_garch, 600), {"trend": "c", "max_breaks": 0}),
    "tails": (QUIET["t(3)"][0], {"trend": "c", "max_breaks": 0}),
    "cycle": (Kind(lambda r, t: RETAIL[t % 12] + normal(r, t), MONTHS), {"trend": "c"}),
    "gradual": (Kind(lambda r, t: normal(r, t) + t / 40, 300), {"trend": "c"}),
}


def study(replications=REPLICATIONS, bare=BARE):
    warnings.simplefilter("ignore", UserWarning)
    rows = {
        name: _magnitudes(kind, truth, options, replications if options else bare)
        for name, (kind, truth, options) in SIZED.items()
    }
    yield "magnitudes", "Magnitudes and their 95% intervals", pd.DataFrame(rows).T.round(2)

    rows = {name: _rejections(*case, 5 * replications) for name, case in QUIET.items()}
    title = f"Rejections (%) at the 5% level with no break, {5 * replications} series"
    yield "sizes", title, pd.DataFrame(rows).T.round(1)

    rows = {
        ("right", n): _doubted(*case, "Doubts", bare // 2) for n, case in WELL_SPECIFIED.items()
    }
    rows |= {
        ("wrong", n): _doubted(*case, n, replications // 4) for n, case in MISSPECIFIED.items()
    }
    yield "doubts", "Summaries (%) that raise a doubt", pd.Series(rows).to_frame("doubted")


def _magnitudes(kind, truth, options, replications):
    table = kind.panel(replications).cp.detect(**options).cp.breaks()
    table = table[~table["series"].duplicated(keep=False)]
    covers = (table["magnitude_lower"] <= truth) & (truth <= table["magnitude_upper"])
    return {"truth": truth, "median": table["magnitude"].median(), "coverage": 100 * covers.mean()}


def _rejections(kind, options, replications):
    y = kind.panel(replications)
    fits = {
        "sup-Wald": y.cp.detect(**options, max_breaks=0, posterior=None),
        "Chow": y.cp.detect(**options, known_breaks=[120], posterior=None),
    }
    return {
        (name, cov): 100 * (fit.cp.test(cov).pvalue < 0.05).mean().item()
        for name, fit in fits.items()
        for cov in ("hac", "classical")
    }


def _doubted(kind, options, word, replications):
    fit = kind.panel(replications).cp.detect(**options)
    texts = (fit.isel(series=k).cp.summary() for k in range(replications))
    return 100 * np.mean([word in text[text.find("Doubts") :] for text in texts])


if __name__ == "__main__":
    main(study, __doc__, replications=REPLICATIONS, bare=BARE)
