"""Wald tests of no break in the coefficients: at known dates, or at the least favourable one."""

import math
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.detection.stored import Stored, restore
from cpxr.core.models.model import ROWS_PER_TERM, Model
from cpxr.core.testing.supwald import pvalue

TRIMMING = 0.15
_MOST_DATES = 5000  # In a longer series, evenly spaced dates are tried.
_LONGEST_FILTER, _MOST_PERSISTENT = 6, 0.97
_RANK = 1e-10


class _Null(NamedTuple):
    """One series' fit without a break, as an ordinary regression."""

    terms: Floats  # (row, term): orthonormal, and the first span those that may break
    n_breaking: int
    errors: Floats
    has_trend: bool  # among those that may break


def wald_tests(model: Model, is_robust: bool, *arrays: Any) -> dict[str, Floats]:
    """Return the statistic and its p-value on (group, series), under the best spec."""
    stored = Stored(*arrays)
    result = np.full((2, *stored.y.shape[:2]), np.nan)
    for group, contest in restore(stored, model):
        estimate, known = contest.winner.at(np.empty(0, np.int64)), contest.group.known
        fitted = estimate.fitted(estimate.regimes().coef)
        for series in estimate.design.counts.nonzero()[0].tolist():
            null = _null(estimate, series, fitted[series])
            if known is None:
                result[:, group, series] = _sup_wald(null, is_robust)
            else:
                dates = np.append(0, estimate.design.used[series].cumsum())[known]
                result[:, group, series] = _chow(null, dates, is_robust)
    return {"statistic": result[0], "pvalue": result[1]}


def _null(estimate: Estimate, series: int, fitted: Floats) -> _Null:
    """The errors are the likelihood's scores, so under t noise an outlier counts little."""
    design, used = estimate.design, estimate.design.used[series]
    working = estimate.regression.design.weights[series, used]
    roots = np.sqrt(working if estimate.noise.is_counts else design.weights[series, used])
    values = estimate.values[series][:, used]
    columns = values[estimate.columns]
    if estimate.regression.has_const:
        columns[1:] -= columns[1:].mean(axis=1, keepdims=True)
    basis, n_breaking = np.empty((len(roots), 0)), 0
    for j, column in enumerate(columns * roots):
        rest = column - basis @ (column @ basis)
        if (size := np.linalg.norm(rest)) > _RANK * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / size])
            n_breaking += j < len(estimate.spec.breaking)
    errors = (values[-1] - fitted[used]) * working / roots
    has_trend = estimate.terms.elapsed is not None and 1 in estimate.spec.breaking
    return _Null(basis, n_breaking, errors - basis @ (errors @ basis), has_trend)


def _alternative(null: _Null, dates: Ints) -> tuple[Floats, Floats]:
    """Return an orthonormal basis of what breaks at these dates add, and the errors beside it."""
    rows, breaking = np.arange(len(null.errors))[:, None], null.terms[:, : null.n_breaking]
    added = np.hstack([breaking * (rows >= date) for date in dates])
    vectors, sizes, _ = np.linalg.svd(added - null.terms @ (null.terms.T @ added), False)
    basis = vectors[:, sizes > 1e-7]
    return basis, null.errors - basis @ (null.errors @ basis)


def _chow(null: _Null, dates: Ints, is_robust: bool) -> tuple[float, float]:
    from scipy.special import fdtrc

    if not (null.n_breaking and len(dates)):
        return np.nan, np.nan
    basis, errors = _alternative(null, dates)
    n_tested, score = basis.shape[1], null.errors @ basis
    freedom = len(errors) - null.terms.shape[1] - n_tested
    if freedom < 1 or not n_tested:
        return np.nan, np.nan
    variance = np.eye(n_tested) * max(errors @ errors / freedom, 1e-30 * score @ score)
    if is_robust and errors @ errors > 1e-20 * score @ score:
        parts = _independent_parts(null, basis, dates, np.diff([0, *dates, len(errors)]).min())
        variance = parts.T @ parts
    statistic = score @ np.linalg.pinv(variance, hermitian=True) @ score
    return float(statistic), fdtrc(n_tested, freedom, statistic / n_tested)


def _sup_wald(null: _Null, is_robust: bool) -> tuple[float, float]:
    (length, n_terms), k = null.terms.shape, null.n_breaking
    edge, freedom = max(int(TRIMMING * length), k + 1), length - n_terms - k
    if not k or freedom < 1 or 2 * edge > length:
        return np.nan, np.nan
    dates = np.arange(edge, length - edge + 1, length // _MOST_DATES + 1)

    def from_each_date(left: Floats, right: Floats) -> Floats:
        pieces = zip(np.split(left, dates)[1:], np.split(right, dates)[1:], strict=True)
        return np.cumsum([a.T @ b for a, b in pieces][::-1], axis=0)[::-1]

    def wald(variance: Floats) -> Floats:
        inverse = np.linalg.pinv(variance, _RANK, hermitian=True)
        return np.einsum("di,dij,dj->d", score, inverse, score)

    score = from_each_date(null.terms[:, :k], null.errors[:, None])[..., 0]
    overlap = from_each_date(null.terms[:, :k], null.terms)
    explained = wald(overlap[..., :k] - overlap @ overlap.swapaxes(1, 2))
    best, total = int(explained.argmax()), null.errors @ null.errors
    statistic = explained[best] * freedom / max(total - explained[best], 1e-30 * total, 1e-300)
    if is_robust and explained[best] < total * (1 - 1e-12):
        parts = _independent_parts(null, null.terms, dates[best, None], edge)
        late = from_each_date(parts[:, :k], parts)
        mixed = late @ overlap.swapaxes(1, 2)
        whole = overlap @ (parts.T @ parts) @ overlap.swapaxes(1, 2)
        statistic = wald(late[..., :k] - mixed - mixed.swapaxes(1, 2) + whole).max()
    # A trend's information grows with the cube of the rows, so the process decorrelates sooner.
    duration = 2 * math.log((1 - TRIMMING) / TRIMMING) * (k + 2 * null.has_trend) / k
    return statistic, pvalue(statistic, k, duration)


def _independent_parts(null: _Null, terms: Floats, dates: Ints, shortest: int) -> Floats:
    """Return uncorrelated rows whose squares estimate the variance of terms.T @ errors.

    An autoregression prewhitens the errors, and its inverse recolours the terms.
    """
    from scipy.linalg import solve_toeplitz
    from scipy.signal import lfilter

    basis, errors = _alternative(null, dates)
    leverage, length = (null.terms**2).sum(axis=1) + (basis**2).sum(axis=1), len(errors)
    freedom = length - round(leverage.sum())
    most = max(min(_LONGEST_FILTER, round(length ** (1 / 3)), freedom // 4), 1)
    moments = np.array([errors[k:] @ errors[: length - k] for k in range(most + 1)])
    fits = [solve_toeplitz(moments[:p], moments[1 : p + 1]) for p in range(1, most + 1)]
    lags = min(
        fits, key=lambda a: length * math.log(moments[0] - a @ moments[1 : len(a) + 1]) + 3 * len(a)
    )
    # Residuals are less persistent than errors, by about this much, and more beside trends.
    lags[0] += (2 + 4 * max(lags.sum(), 0)) * (1 + 2 * null.has_trend) / length
    if lags.sum() > _MOST_PERSISTENT:
        lags *= _MOST_PERSISTENT / lags.sum()
    polynomial = np.append(1, -lags)
    recoloured = lfilter([1], polynomial, terms[::-1], axis=0)[::-1]
    squares = lfilter(polynomial, [1], errors) ** 2 / np.maximum(1 - leverage, 0.05)
    # A short regime's own residuals say too little of its variance.
    own = shortest / (shortest + ROWS_PER_TERM * null.n_breaking)
    return recoloured * np.sqrt(own * squares + (1 - own) * squares.mean())[:, None]
