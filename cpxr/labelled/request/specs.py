"""From the arguments that describe regressions to their terms, columns and labels."""

import datetime
import itertools
import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpxr.labelled import checks
from cpxr.labelled.request.arguments import Arguments
from cpxr.labelled.time.timeaxis import TimeAxis

MOST_CANDIDATES = 4096
MOST_REGRESSORS = 100
_TREND_TERMS = {"n": [], "c": ["const"], "ct": ["const", "trend"]}


class Specs(NamedTuple):
    """The regressions to compare."""

    terms: list[str]
    columns: dict[str, list[int]]  # by label
    n_lags: int
    season: str | float | None
    harmonics: int


def choose_specs(axis: TimeAxis, regressors: list[str], asked: Arguments) -> Specs:
    """Return every combination of what is named, or the default specs if nothing is."""
    lags, trend, season, harmonics = asked.lags, asked.trend, asked.season, asked.harmonics
    seasonal = [season is not None]
    if not regressors and lags is None and trend is None and season is None:
        lags, trend = [0, 1, 2], ["c", "ct"]
        if axis.yearly:
            season, seasonal = "year", [False, True]
    orders = [checks.whole_number("lags", n) for n in checks.listed("lags", _or(lags, 0))]
    trends = [
        checks.one_of("trend", t, _TREND_TERMS) for t in checks.listed("trend", _or(trend, "c"))
    ]
    if season is not None:
        axis.cycles(season)
    n_waves = 0 if season is None else 2 * harmonics
    trend_terms = max((_TREND_TERMS[t] for t in trends), key=len)
    _check_size(len(trend_terms) + max(orders) + n_waves + len(regressors))

    lag_terms = [f"lag{k + 1}" for k in range(max(orders))]
    waves = [f"{wave}{k + 1}" for k in range(n_waves // 2) for wave in ("sin", "cos")]
    terms = [*trend_terms, *lag_terms, *waves, *regressors]
    columns: dict[str, list[int]] = {}
    for has_season, kind, order, chosen in itertools.product(
        seasonal, trends, orders, _regressor_sets(regressors, asked.subsets)
    ):
        used = [*_TREND_TERMS[kind], *lag_terms[:order], *waves * has_season, *chosen]
        words = [*_TREND_TERMS[kind], *[f"AR({order})"] * (order > 0), *["season"] * has_season]
        label, spec = " + ".join([*words, *chosen]) or "noise", [terms.index(t) for t in used]
        while columns.setdefault(label, spec) != spec:  # A regressor's name can mimic a label.
            label += "'"
    return Specs(terms, columns, max(orders), _storable(season), harmonics)


def _or(value: Any, default: Any) -> Any:
    return default if value is None else value


def _check_size(n_terms: int) -> None:
    if n_terms > MOST_REGRESSORS:
        raise ValueError(
            f"The regression has {n_terms} terms, and the limit is {MOST_REGRESSORS}. "
            "Use fewer lags, harmonics or regressors."
        )


def _regressor_sets(regressors: list[str], subsets: bool) -> list[tuple[str, ...]]:
    if not subsets:
        return [tuple(regressors)]
    if not regressors:
        raise ValueError("subsets=True compares subsets of the regressors. Name them with exog=.")
    if 2 ** len(regressors) > MOST_CANDIDATES:
        raise ValueError(
            f"{len(regressors)} regressors have {2 ** len(regressors):,} subsets, and the limit is "
            f"{MOST_CANDIDATES:,} candidates. Use fewer regressors, or subsets=False."
        )
    sizes = range(len(regressors) + 1)
    return [chosen for n in sizes for chosen in itertools.combinations(regressors, n)]


def _storable(season: Any) -> str | float | None:
    if isinstance(season, datetime.timedelta | np.timedelta64):
        return str(pd.Timedelta(season))
    return float(season) if isinstance(season, numbers.Real) else season
