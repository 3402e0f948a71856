"""The likelihood ratio scan method for piecewise autoregressions (Yau and Zhao 2016).

The settings are those of Ardia, Dufays and Ordás Criado. Cross-products are only ever added, and
about a nearby level, so that a large shift costs no precision elsewhere in the series.
"""

from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints, kernel

_MAX_ORDER = 10
_ORDERS = np.arange(1, _MAX_ORDER + 1)
_MIN_RADIUS = 50
_MIN_SPACING, _MIN_RELATIVE_SPACING = 50, 0.01
_MIN_SIDE = 2 * _MAX_ORDER + 5
_CONSTANT, _LEVEL, _WIDTH = 0, 1, _MAX_ORDER + 2
# A column is explained by earlier ones when no more than this share of its square is left.
_EXPLAINED = 1e-11
# Scores are rounded before they compete, or ties would fall differently in other units.
_DECIMALS = 8


class _Regression(NamedTuple):
    rows: Floats  # 1, y[t - 1], the earlier differences, then the response y[t] - y[t - 1]
    min_variance: float

    def log_likelihoods(self, products: Floats) -> Floats:
        """Map cross-products to the maximised log likelihood of each order, less constants."""
        sizes = products[:, _CONSTANT, _CONSTANT, None]
        variances = np.maximum(_residual_squares(products) / sizes, self.min_variance)
        return -sizes / 2 * np.log(variances)


def lrsm_breaks(y: Floats) -> Ints:
    """Scan for candidates, keep the subset with the shortest description, and refine each."""
    if y.size < 2 * _MIN_RADIUS or np.ptp(y) == 0:
        return np.empty(0, np.int64)
    radius = max(_MIN_RADIUS, int(2 * np.log(y.size) ** 2))
    regression = _autoregression(y)
    is_peak = np.zeros(y.size + 1, np.bool_)
    _flag_peaks(_scan(regression, radius), radius, is_peak)
    bounds, orders = _select(regression, np.array([0, *np.flatnonzero(is_peak), y.size]))
    for j in range(1, len(bounds) - 1):
        bounds[j] = _refine(regression, bounds[j - 1 : j + 2], orders[j - 1 : j + 1], radius)
    return bounds[1:-1]


def _autoregression(y: Floats) -> _Regression:
    """A level and p - 1 differences span the same space as p lags, and are far less collinear."""
    padded = np.concatenate([np.zeros(_MAX_ORDER), (y - y[0]) / np.ptp(y)])
    steps = np.diff(padded)
    lagged = [steps[_MAX_ORDER - 1 - lag :][: y.size] for lag in (*range(1, _MAX_ORDER), 0)]
    rows = np.column_stack([np.ones(y.size), padded[_MAX_ORDER - 1 : -1], *lagged])
    # An exact fit is credited with the error of rounding to the data's own resolution.
    resolution = max(np.abs(steps[steps != 0]).min(), np.finfo(float).eps)
    return _Regression(rows, resolution**2 / 12)


def _scan(regression: _Regression, radius: int) -> Floats:
    """Return the likelihood ratio for a break at each position from 0 to T."""
    halves = _sliding_log_likelihoods(regression, radius)
    wholes = _sliding_log_likelihoods(regression, 2 * radius)
    orders = np.argmax(wholes - _ORDERS / 2 * np.log(2 * radius), axis=1)
    gains = halves[:-radius] + halves[radius:] - wholes
    return np.pad(gains[np.arange(len(gains)), orders] / radius, radius).round(_DECIMALS)


def _sliding_log_likelihoods(regression: _Regression, width: int) -> Floats:
    """Score every window: those that hold one anchor row share sums running out from it."""
    rows = regression.rows
    result = np.empty((len(rows) - width + 1, _MAX_ORDER))
    for first in range(0, len(result), width):
        anchor = first + width - 1
        level = rows[anchor, _LEVEL]
        onward = _running_products(rows, anchor, min(anchor + width, len(rows)), level)[1:]
        onward += _running_products(rows, anchor, first, level)[::-1][: len(onward)]
        result[first : first + width] = regression.log_likelihoods(onward)
    return result


@kernel
def _flag_peaks(scan: Floats, radius: int, is_peak: Flags) -> None:
    for t in range(radius, scan.size - radius):
        reach = 1
        while reach < radius and scan[t - reach] < scan[t] >= scan[t + reach]:
            reach += 1
        is_peak[t] = reach == radius and scan[t] >= scan[t + radius]


def _select(regression: _Regression, bounds: Ints) -> tuple[Ints, Ints]:
    """Return the best subset of `bounds`, both ends included, and each segment's order."""
    costs, orders = _segment_costs(regression, bounds)
    length = bounds[-1]
    too_close = bounds[1:-1] - bounds[1:-1, None] < max(
        _MIN_SPACING, _MIN_RELATIVE_SPACING * length
    )
    costs[1:-1, 1:-1][too_close] = np.inf

    # After m rounds, `shortest[j]` describes the series up to bounds[j] with m breaks.
    shortest, totals = costs[0], list[float]()
    previous = []
    while np.isfinite(shortest[-1]):
        n_breaks = len(totals)
        totals.append(shortest[-1] + np.log(max(n_breaks, 1)) + (n_breaks + 1) * np.log(length))
        extended = (shortest[:, None] + costs).round(_DECIMALS)
        previous.append(extended.argmin(axis=0))
        shortest = extended.min(axis=0)

    path = [len(bounds) - 1]
    for links in reversed(previous[: np.argmin(totals)]):
        path.append(links[path[-1]])
    chosen = np.array([0, *reversed(path)])
    return bounds[chosen], orders[chosen[:-1], chosen[1:]]


def _segment_costs(regression: _Regression, bounds: Ints) -> tuple[Floats, Ints]:
    """Return the description length, and its order, of the segment between each two bounds."""
    levels = regression.rows[bounds[:-1], _LEVEL]
    pieces = np.empty((len(levels), _WIDTH, _WIDTH))
    for i, level in enumerate(levels):
        pieces[i] = _running_products(regression.rows, bounds[i], bounds[i + 1], level)[-1]

    costs = np.full((len(bounds), len(bounds)), np.inf)
    orders = np.zeros(costs.shape, np.int64)
    for i, level in enumerate(levels):
        # Pieces can be added once they are measured from the same level.
        products, shifts = pieces[i:].copy(), levels[i:, None] - level
        products[:, _LEVEL, :] += shifts * products[:, _CONSTANT, :]
        products[:, :, _LEVEL] += shifts * products[:, :, _CONSTANT]
        sizes = bounds[i + 1 :, None] - bounds[i]
        by_order = np.log(_ORDERS) + (_ORDERS + 2) / 2 * np.log(sizes)
        by_order -= regression.log_likelihoods(products.cumsum(axis=0))
        costs[i, i + 1 :] = by_order.min(axis=1)
        orders[i, i + 1 :] = _ORDERS[by_order.argmin(axis=1)]
    return costs, orders


def _refine(regression: _Regression, bounds: Ints, orders: Ints, radius: int) -> int:
    """Return the likeliest place near the middle one of three bounds."""
    before, position, after = bounds
    start, stop = max(position - 2 * radius, before), min(position + 2 * radius, after)
    splits = np.arange(
        max(position - radius + 1, start + _MIN_SIDE), min(position + radius, stop - _MIN_SIDE) + 1
    )
    rows = regression.rows
    left = _running_products(rows, start, stop, rows[start, _LEVEL])[splits - start]
    right = _running_products(rows, stop, start, rows[stop - 1, _LEVEL])[stop - splits]
    scores = (
        regression.log_likelihoods(left)[:, orders[0] - 1]
        + regression.log_likelihoods(right)[:, orders[1] - 1]
    )
    return int(splits[scores.round(_DECIMALS).argmax()])


@kernel
def _running_products(rows: Floats, origin: int, end: int, level: float) -> Floats:
    """Entry k sums the outer products of the k rows next to `origin`, on the side of `end`."""
    products = np.zeros((abs(end - origin) + 1, _WIDTH, _WIDTH))
    row = np.empty(_WIDTH)
    for k in range(len(products) - 1):
        t = origin + k if end > origin else origin - 1 - k
        for i in range(_WIDTH):
            row[i] = rows[t, i]
        row[_LEVEL] -= level
        for i in range(_WIDTH):
            for j in range(_WIDTH):
                products[k + 1, i, j] = products[k, i, j] + row[i] * row[j]
    return products


@kernel
def _residual_squares(products: Floats) -> Floats:
    """Eliminate the regressors in turn, which leaves the sum of squares of every order."""
    squares = np.empty((len(products), _MAX_ORDER))
    left = np.empty((_WIDTH, _WIDTH))
    response = _WIDTH - 1
    for k in range(len(products)):
        for i in range(_WIDTH):
            for j in range(_WIDTH):
                left[i, j] = products[k, i, j]
        exact_fit = _EXPLAINED * products[k, response, response]
        for column in range(response):
            if left[column, column] > _EXPLAINED * products[k, column, column]:
                inverse = 1 / left[column, column]
                for i in range(column + 1, _WIDTH):
                    factor = left[column, i] * inverse
                    for j in range(i, _WIDTH):
                        left[i, j] -= factor * left[column, j]
            if column != _CONSTANT:
                squares[k, column - 1] = max(left[response, response], exact_fit)
    return squares
