"""Wald tests of no break in the coefficients: at known dates, or at the least favourable one."""

import math
from functools import partial
from typing import Any

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.detection.stored import Stored, restore
from cpxr.core.models.model import Model
from cpxr.core.testing import supwald
from cpxr.core.testing.bootstrap import Bootstrap, is_long, persistence
from cpxr.core.testing.criteria import clear_fit
from cpxr.core.testing.null import Null, nulls, own_rows
from cpxr.core.testing.statistics import Robust, Splits, robust_wald

TRIMMING = 0.15
MOST_DATES = 5000  # In a longer series, evenly spaced dates are tried.
_WORK_A_DRAW, _FEWEST_DATES = 250_000, 30


def wald_tests(model: Model, is_robust: bool, *arrays: Any) -> dict[str, Floats]:
    """Return the statistic and its p-value on (group, series), under the best spec."""
    stored = Stored(*arrays)
    result = np.full((2, *stored.y.shape[:2]), np.nan)
    for group, contest in restore(stored, model):
        for series, null, errors in nulls(contest):
            if (known := contest.group.known) is None:
                found = sup_wald(null, errors, TRIMMING, is_robust, model.seed)
            else:
                found = chow(null, errors, own_rows(contest, series, known), is_robust, model.seed)
            result[:, group, series] = found
    return {"statistic": result[0], "pvalue": result[1]}


def trimmed_dates(length: int, edge: int) -> Ints:
    """Return the dates to try, which leave `edge` rows at each end."""
    return np.arange(edge, length - edge + 1, length // MOST_DATES + 1)


def chow(
    null: Null, errors: Floats, dates: Ints, is_robust: bool, seed: int
) -> tuple[float, float]:
    """Return the statistic of breaks at these dates, and its p-value."""
    from scipy.special import fdtrc

    broken = null.broken_at(dates)
    if broken.freedom < 1 or not (n_tested := null.freedom - broken.freedom):
        return np.nan, np.nan
    shortest = int(np.diff([0, *dates, null.length]).min())
    robust = Robust.of(null, 1, shortest)

    def statistics(drawn: Floats) -> Floats:
        return robust_wald(null, drawn, np.tile(dates, (len(drawn), 1)), robust)

    explained, left = (float(a @ a) for a in (broken.terms @ errors, broken.residuals(errors)))
    statistic = explained / max(left / broken.freedom, 1e-30 * explained, 1e-300)
    if is_robust := is_robust and left > 1e-20 * explained:
        [statistic] = statistics(errors[None])
    if not is_robust or is_long(null, shortest):
        return statistic, fdtrc(n_tested, broken.freedom, statistic / n_tested)
    memory = persistence(clear_fit(null, [dates], errors), errors)
    bootstrap = Bootstrap(null, statistics, ("Chow", *dates.tolist()), memory, seed)
    return statistic, bootstrap.pvalue(statistic, n_tested, broken.freedom)


def sup_wald(
    null: Null, errors: Floats, trim: float, is_robust: bool, seed: int
) -> tuple[float, float]:
    """Return the largest statistic of one break, and its p-value."""
    from scipy.special import fdtrc

    k = null.n_breaking
    edge = max(shortest_regime(null.length, trim), k + 1)
    if not k or null.freedom - k < 1 or 2 * edge > null.length:
        return np.nan, np.nan
    splits = Splits(null, trimmed_dates(null.length, edge))
    robust = Robust.of(null, 1, edge) if is_robust else None
    [statistic] = splits.largest(errors[None], robust)
    if is_long(null, edge):
        # A trend's information grows with the cube of the rows, so the process decorrelates sooner.
        duration = 2 * math.log((1 - trim) / trim) * (k + 2 * null.has_trend) / k
        return statistic, supwald.pvalue(statistic, k, duration)
    memory = 0.0
    if is_robust:
        memory = persistence(clear_fit(null, [splits.best(errors[None])[1]], errors), errors)
    drawn, compared = splits, statistic
    if (stride := len(splits.dates) * k * len(null.terms) ** 2 // _WORK_A_DRAW) > 1:
        # With many terms the draws try fewer dates, and so must the series that they judge.
        drawn = Splits(null, splits.dates[:: min(stride, len(splits.dates) // _FEWEST_DATES + 1)])
        [compared] = drawn.largest(errors[None], robust)
    statistics = partial(drawn.largest, robust=robust)
    bootstrap = Bootstrap(null, statistics, ("sup-Wald", edge, is_robust), memory, seed)
    pvalue = bootstrap.pvalue(compared, k, null.freedom - k)
    # Far out, the sum of every date's own p-value is a closer bound than the draws can give.
    bound = 1.0 if is_robust else len(splits.dates) * fdtrc(k, null.freedom - k, statistic / k)
    return statistic, min(pvalue, bound)


def shortest_regime(length: int, trim: float) -> int:
    """Return a share of the rows, rounded down."""
    return int(trim * length + 1e-9)
