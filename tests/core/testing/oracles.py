"""The tests' statistics from dense matrices, and least-squares dates by enumeration."""

import itertools

import numpy as np
from scipy.linalg import solve_toeplitz, toeplitz

from tests.partial_oracle import dummies


def residuals(y, X):
    return y - X @ np.linalg.lstsq(X, y)[0]


def squares(y, X, k, breaks):
    """The first k columns break."""
    return np.sum(residuals(y, dummies(X[:, :k], X[:, k:], breaks)) ** 2)


def least_squares(y, X, k, edge, n_breaks):
    """Return the least sum of squares, and its dates."""
    every = itertools.combinations(range(edge, len(y) - edge + 1), n_breaks)
    allowed = (at for at in every if np.diff([0, *at, len(y)]).min() >= edge)
    return min((squares(y, X, k, at), at) for at in allowed)


def error_root(y, X, n_levels, own):
    """Return a root of the errors' covariance, from the residuals of y on X."""
    errors, (length, width) = residuals(y, X), X.shape
    most = max(min(6, round(length ** (1 / 3)), (length - width) // 4), 1)
    moments = np.correlate(errors, errors, "full")[length - 1 :]
    lags = min(
        (solve_toeplitz(moments[:p], moments[1 : p + 1]) for p in range(1, most + 1)),
        key=lambda a: length * np.log(moments[0] - a @ moments[1 : len(a) + 1]) + 3 * len(a),
    )
    lags[0] += (1 + 2 * max(lags.sum(), 0)) * n_levels / length
    lags *= 0.97 / max(lags.sum(), 0.97)
    whitening = np.tril(toeplitz(np.r_[1, -lags, np.zeros(length - len(lags) - 1)]))
    shocks = (whitening @ errors) ** 2 / np.maximum(1 - np.diag(X @ np.linalg.pinv(X)), 0.05)
    return np.linalg.inv(whitening) * np.sqrt(own * shocks + (1 - own) * shocks.mean())


def from_date(X, date):
    return X * (np.arange(len(X)) >= date)[:, None]


def robust_wald(y, X, added, n_levels, own):
    """The HAC statistic of added columns."""
    parts = error_root(y, np.hstack([X, added]), n_levels, own).T @ residuals(added, X)
    score = residuals(y, X) @ added
    return score @ np.linalg.solve(parts.T @ parts, score)


def robust_sup_wald(y, X, k, edge, has_trend=False):
    """The terms are recoloured once, and then cut at each date."""
    [best] = least_squares(y, X, k, edge, 1)[1]
    wider = np.hstack([X, from_date(X[:, :k], best)])
    parts = error_root(y, wider, 2 + 4 * has_trend, edge / (edge + 10 * k)).T @ X
    walds = []
    for date in range(edge, len(y) - edge + 1):
        added = from_date(X[:, :k], date)
        own = from_date(parts[:, :k], date) - parts @ np.linalg.lstsq(X, added)[0]
        score = residuals(y, X) @ added
        walds.append(score @ np.linalg.solve(own.T @ own, score))
    return max(walds)
