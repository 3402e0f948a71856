"""A test of no break in the variance, which heavy tails and clustered volatility do not fool.

It looks for a shift in the mean size of the residuals. Sizes grow only as a logarithm in the tails,
and their long-run variance comes from the slowest cosines, which are slower than the clusters.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.detection.contest import Contest
from cpxr.core.detection.stored import Stored, restore
from cpxr.core.models.model import Model
from cpxr.core.testing.bootstrap import Bootstrap
from cpxr.core.testing.null import Null, nulls, own_rows
from cpxr.core.testing.wald import TRIMMING, shortest_regime

_FEWEST_COSINES, _MOST_COSINES = 8, 100
_LONGEST_DRAWN = 4000  # The statistic of a longer series is distributed as at this length.


def variance_tests(model: Model, is_robust: bool, *arrays: Any) -> dict[str, Floats]:
    """Return the statistic and its p-value on (group, series), from the best fit's residuals."""
    stored = Stored(*arrays)
    result = np.full((2, *stored.y.shape[:2]), np.nan)
    for group, contest in restore(stored, model):
        if contest.spec.is_counts:
            continue
        for series, fit, errors in _residuals(contest):
            known = contest.group.known
            dates = None if known is None else own_rows(contest, series, known)
            result[:, group, series] = variance_test(fit, errors, dates, is_robust, model.seed)
    return {"statistic": result[0], "pvalue": result[1]}


def _residuals(contest: Contest) -> Iterator[tuple[int, Null, Floats]]:
    """Yield each series that has noise, its regression with the best breaks, and its residuals."""
    breaks, own = contest.breaks[contest.best], None
    if not contest.spec.is_events:  # For that model, a regression stands in.
        # The fit's own residuals, which an outlier spoils less than those of least squares.
        estimate = contest.estimate()
        own = estimate.values[:, -1] - estimate.fitted(estimate.regimes().coef)
        own *= np.sqrt(estimate.design.weights)
    for series, null, errors in nulls(contest):
        fit = null.broken_at(own_rows(contest, series, breaks))
        rest = fit.residuals(errors)
        if rest @ rest > 1e-20 * errors @ errors:
            yield (
                series,
                fit,
                rest if own is None else own[series, contest.group.design.used[series]],
            )


def variance_test(
    fit: Null, errors: Floats, dates: Ints | None, is_robust: bool, seed: int
) -> tuple[float, float]:
    """Test a fit's residuals, at known dates or else at the least favourable one."""
    if dates is not None:
        dates = np.setdiff1d(dates, [0, fit.length])
    n_tested = 1 if dates is None else len(dates)
    if not n_tested or fit.freedom < n_tested + _FEWEST_COSINES:
        return np.nan, np.nan
    slow = min(max(round(0.6 * math.sqrt(fit.length)), _FEWEST_COSINES), _MOST_COSINES)
    # Each further break that is fitted takes about one cosine out of the residuals.
    n_cosines = slow + n_tested - 1 if is_robust else None
    [statistic] = _statistics(fit, dates, n_cosines)(errors[None])
    if dates is None and fit.length > _LONGEST_DRAWN:
        fit = Null(np.full((1, _LONGEST_DRAWN), _LONGEST_DRAWN**-0.5), 1, False)
    name = "variance", n_cosines, None if dates is None else tuple(dates.tolist())
    bootstrap = Bootstrap(fit, _statistics(fit, dates, n_cosines), name, 0.0, seed)
    return statistic, bootstrap.pvalue(statistic, n_tested, slow if is_robust else fit.freedom)


def _statistics(fit: Null, dates: Ints | None, n_cosines: int | None) -> Callable[[Floats], Floats]:
    """Return the Wald statistic as a function of residuals on (draw, row)."""
    from scipy.fft import dct

    unit = np.sqrt(np.maximum(1 - fit.leverage, 0.05))
    freedom = fit.length - (2 if dates is None else len(dates) + 1)

    def statistics(errors: Floats) -> Floats:
        sizes = _sizes(errors / unit)
        shifts = _best_shift(sizes) if dates is None else _regime_means(sizes, dates)
        if n_cosines is None:
            variance = np.square(sizes - shifts).sum(axis=1) / freedom
        else:
            variance = np.square(dct(sizes - shifts, norm="ortho")[:, 1 : n_cosines + 1]).mean(1)
        return np.square(shifts).sum(axis=1) / np.maximum(variance, 1e-20)

    return statistics


def _sizes(errors: Floats) -> Floats:
    """Return centred sizes. Ranks would not do: a new level reorders the ties of rounded data."""
    sizes = np.abs(errors)
    large = np.quantile(sizes, 0.9, axis=1, keepdims=True)
    sizes = np.log1p((sizes / np.maximum(large, 1e-9 * sizes.max(axis=1, keepdims=True))) ** 2)
    return sizes - sizes.mean(axis=1, keepdims=True)


def _best_shift(sizes: Floats) -> Floats:
    """Return the means before and after the least-squares date, row by row."""
    length = sizes.shape[1]
    edge = max(shortest_regime(length, TRIMMING), 2)
    dates = np.arange(edge, length - edge + 1)
    before = sizes.cumsum(axis=1)[:, dates - 1]
    best = (before**2 / dates / (length - dates)).argmax(axis=1, keepdims=True)
    date, total = dates[best], np.take_along_axis(before, best, axis=1)
    return np.where(np.arange(length) < date, total / date, -total / (length - date))


def _regime_means(sizes: Floats, dates: Ints) -> Floats:
    counts = np.diff([0, *dates, sizes.shape[1]])
    return (np.add.reduceat(sizes, [0, *dates], axis=1) / counts).repeat(counts, axis=1)
