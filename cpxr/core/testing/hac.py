"""The variance of a sum of terms times errors that are autocorrelated and of changing variance.

An autoregression prewhitens the errors, and its inverse recolours the terms. The sum is then one of
uncorrelated parts, whose squares estimate its variance.
"""

import math

import numpy as np

from cpxr.core.compute.compiled import Floats, kernel
from cpxr.core.joint.leastsquares import dot

MOST_PERSISTENT = 0.97
_LONGEST_FILTER = 6


@kernel
def autoregression(errors: Floats, freedom: int, n_levels: float) -> Floats:
    """Return the coefficients that whiten residuals, by Durbin and Levinson's recursion.

    `n_levels` is how many levels were fitted, where a trend counts as two more.
    """
    length = len(errors)
    most = max(min(_LONGEST_FILTER, round(length ** (1 / 3)), freedom // 4), 1)
    moments, fits = np.empty(most + 1), np.zeros((most + 1, most))
    for lag in range(most + 1):
        moments[lag] = dot(errors[lag:], errors[: length - lag])
    variance, least, order = moments[0], np.inf, 1
    for p in range(1, most + 1):
        unexplained = moments[p]
        for j in range(p - 1):
            unexplained -= fits[p - 1, j] * moments[p - 1 - j]
        fits[p, p - 1] = last = unexplained / variance if variance > 0 else 0.0
        for j in range(p - 1):
            fits[p, j] = fits[p - 1, j] - last * fits[p - 1, p - 2 - j]
        variance *= 1 - last * last
        criterion = length * np.log(variance) + 3 * p
        if criterion < least:
            least, order = criterion, p
    lags, total = fits[order, :order], 0.0
    for j in range(order):
        total += lags[j]
    # Residuals are less persistent than errors, by about this much.
    bias = (1 + 2 * max(total, 0.0)) * n_levels / length
    lags[0] += bias
    if total + bias > MOST_PERSISTENT:
        for j in range(order):
            lags[j] *= MOST_PERSISTENT / (total + bias)
    return lags


@kernel
def shock_sizes(errors: Floats, lags: Floats, leverage: Floats, own: float) -> Floats:
    """Return each shock's size. Its own square counts for `own`, their mean for the rest."""
    sizes, mean = np.empty(len(errors)), 0.0
    for row in range(len(errors)):
        shock = errors[row]
        for j in range(min(len(lags), row)):
            shock -= lags[j] * errors[row - 1 - j]
        sizes[row] = shock * shock / max(1 - leverage[row], 0.05)
        mean += sizes[row] / len(errors)
    for row in range(len(errors)):
        sizes[row] = math.sqrt(own * sizes[row] + (1 - own) * mean)
    return sizes


@kernel
def independent_parts(terms: Floats, lags: Floats, sizes: Floats) -> Floats:
    """Return parts on (term, row) whose products estimate the variance of terms @ errors."""
    parts, length = terms.copy(), terms.shape[1]
    for row in range(length - 2, -1, -1):
        for j in range(min(len(lags), length - 1 - row)):
            for term in range(len(terms)):
                parts[term, row] += lags[j] * parts[term, row + 1 + j]
    for term in range(len(terms)):
        for row in range(length):
            parts[term, row] *= sizes[row]
    return parts
