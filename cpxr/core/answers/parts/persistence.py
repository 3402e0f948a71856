"""How much wider a regression's intervals must be if its errors persist."""

from itertools import pairwise

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Floats
from cpxr.core.events.search.neighbourhood import evenly

_RHOS = np.arange(20) / 20
_PRIOR = np.append(0.5, np.full(len(_RHOS) - 1, 0.5 / (len(_RHOS) - 1)))


def widenings(estimate: Estimate, series: int, size: int, rng: np.random.Generator) -> Floats:
    """Draw the error of each regime's mean over its classical value, on (draw, regime).

    The errors are taken as AR(1), with the autocorrelation drawn from its restricted likelihood.
    A regression with lags has allowed for that already.
    """
    design, terms, n_regimes = estimate.design, estimate.terms, len(estimate.bounds) - 1
    if terms.lag_columns.start in estimate.columns and terms.n_lags:
        return np.ones((size, n_regimes))
    coef, sigma = estimate.means()
    errors = design.values[series, -1] - estimate.fitted(coef)[series]
    used = design.used[series] & ~estimate.is_outlier[series]
    logs, squares = np.log(_PRIOR), np.zeros(len(_RHOS))
    sizes, freedom = np.ones(n_regimes), 0
    for j, (start, stop) in enumerate(pairwise(estimate.bounds.tolist())):
        rows = start + np.flatnonzero(used[start:stop])
        roots = np.sqrt(design.weights[series, rows])
        x = design.values[series, list(estimate.spec.breaking)][:, rows].T * roots[:, None]
        basis, values, _ = np.linalg.svd(x / np.abs(x).max(0, initial=1e-300), full_matrices=False)
        basis, sizes[j] = basis[:, values > 1e-8], max(len(rows), 1)
        if len(rows) > basis.shape[1]:
            log_determinant, square = _restricted(basis, errors[rows] * roots / sigma[j, series])
            logs, squares = logs - log_determinant / 2, squares + square
            freedom += len(rows) - basis.shape[1]
    squares = squares.clip(1e-12)
    logs -= freedom / 2 * np.log(squares)
    chances = np.exp(logs - logs.max())
    rho, n = _RHOS[:, None], sizes
    of_mean = (1 + rho) / (1 - rho) - 2 * rho * (1 - rho**n) / (n * (1 - rho) ** 2)
    ratios = of_mean * (squares / squares[0] / (1 - _RHOS**2))[:, None]
    return np.sqrt(ratios[evenly(chances / chances.sum(), size, rng)])


def _restricted(basis: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Return the log determinant and the sum of squares of generalised least squares, by rho."""
    z, rho = np.column_stack([basis, errors]), _RHOS[:, None, None]
    cross = z[1:].T @ z[:-1]
    gram = z.T @ z - rho * (cross + cross.T) + rho**2 * (z[1:-1].T @ z[1:-1])
    own, whole = (np.linalg.slogdet(part)[1] for part in (gram[:, :-1, :-1], gram))
    return own - np.log(1 - _RHOS**2), np.exp(whole - own)
