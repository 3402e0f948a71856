"""The paper's forecasts of US inflation: ten models, two losses, and their confidence sets."""

import pandas as pd

import cpxr
from tests.studies.report import main

HORIZONS = [1, 3, 6, 12]
FIRST_WINDOW = 90  # Leaves the paper's 817 months to forecast.
LOSSES = {"rmsfe": "squared", "mafe": "absolute"}
GLOBAL = {"method": "gmdl", "max_breaks": 9}
VARIANTS = {
    "": {"max_breaks": 0},
    " local": {"method": "local"},
    " local, future break": {"method": "local", "future_breaks": True},
    " global": GLOBAL,
    " global, future break": GLOBAL | {"future_breaks": True},
}
MODELS = {
    f"AR({lags}){name}": {"lags": lags, **options}
    for lags in (1, 2)
    for name, options in VARIANTS.items()
}
PAPER = pd.DataFrame(
    [
        [3.00, 3.60, 3.76, 3.81, 2.16, 2.55, 2.65, 2.68],
        [2.96, 3.27, 3.40, 3.57, 2.09, 2.31, 2.40, 2.55],
        [2.95, 3.27, 3.39, 3.55, 2.08, 2.31, 2.40, 2.54],
        [2.95, 3.24, 3.39, 3.54, 2.07, 2.29, 2.38, 2.51],
        [2.95, 3.24, 3.38, 3.52, 2.07, 2.29, 2.37, 2.49],
        [2.97, 3.45, 3.64, 3.79, 2.12, 2.45, 2.56, 2.67],
        [2.91, 3.28, 3.40, 3.56, 2.05, 2.32, 2.40, 2.55],
        [2.91, 3.28, 3.39, 3.53, 2.06, 2.31, 2.39, 2.52],
        [2.94, 3.28, 3.39, 3.55, 2.07, 2.31, 2.38, 2.53],
        [2.94, 3.28, 3.37, 3.51, 2.07, 2.30, 2.37, 2.50],
    ],
    list(MODELS),
    pd.MultiIndex.from_product([list(LOSSES), HORIZONS]),
)


def study():
    y = cpxr.datasets.us_inflation().inflation
    backtests = {
        name: y.cp.backtest(horizons=HORIZONS, start=FIRST_WINDOW, **options)
        for name, options in MODELS.items()
    }
    rows = [[*backtest.rmsfe.values, *backtest.mafe.values] for backtest in backtests.values()]
    errors = pd.DataFrame(rows, PAPER.index, PAPER.columns)
    yield "errors", "Forecast errors, by months ahead", errors
    yield "excess", "Ours less the paper's", errors - PAPER

    sets = _confidence_sets(backtests)
    yield "included", "In the 95% confidence set", sets["included"]
    yield "pvalue", "p-values", sets["pvalue"]
    title = "In the 95% confidence set, if months are resampled one by one"
    yield "independent", title, _confidence_sets(backtests, block_size=1)["included"]


def _confidence_sets(backtests, **options):
    sets = {k: cpxr.confidence_set(backtests, loss=loss, **options) for k, loss in LOSSES.items()}
    return {
        variable: pd.concat({k: found[variable].to_pandas() for k, found in sets.items()}, axis=1)
        for variable in ("included", "pvalue")
    }


if __name__ == "__main__":
    main(study, __doc__)
