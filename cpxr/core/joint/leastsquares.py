"""Weighted least squares in which the first columns break and the rest are fixed.

Each regime's own columns are projected out by Gram-Schmidt. That leaves one small system for the
fixed columns, so the time is linear in the rows however many regimes there are.
"""

from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, routine, step, summing_step

_CHUNK = 512  # rows of cross-products at a time, to stay in the processor's cache
# A column that the earlier ones explain to these shares of its square stays out of the fit.
_EXPLAINED_IN_REGIME, _EXPLAINED_IN_ALL = 1e-24, 1e-11


class Factors(NamedTuple):
    """The work of one solution. The response is the last column."""

    columns: Floats  # (column, row): scaled by the roots of the weights, then projected
    own: Floats  # (regime, breaking column, column): the multipliers of the later columns
    shared: Floats  # (fixed column + response,) * 2: pivots on the diagonal, multipliers above
    squares: Floats  # (column,): before any projection


@routine
def new_factors(n_columns: int, n_breaking: int, n_regimes: int, length: int) -> Factors:
    """Allocate the work for these numbers of columns, the response included."""
    n_shared = n_columns - n_breaking
    return Factors(
        np.empty((n_columns, length)),
        np.empty((n_regimes, n_breaking, n_columns)),
        np.empty((n_shared, n_shared)),
        np.empty(n_columns),
    )


@summing_step
def dot(left: Floats, right: Floats) -> float:
    """Return the sum of products."""
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total


@summing_step
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    """Add a multiple of one array to another."""
    for t in range(len(target)):
        target[t] += factor * source[t]


@step
def least_squares(work: Factors, bounds: Ints, coef: Floats) -> None:
    """Write the coefficients on (regime, column), from `work.columns`, which it overwrites."""
    columns, n_breaking, last = work.columns, work.own.shape[1], len(work.columns) - 1
    for j in range(n_breaking, last + 1):
        work.squares[j] = dot(columns[j], columns[j])
    for regime in range(len(bounds) - 1):
        _project(work, regime, bounds[regime], bounds[regime + 1])
    _factorise_shared(work)
    for j in range(last - 1, -1, -1):
        for regime in range(len(bounds) - 1):
            if j >= n_breaking and regime:
                coef[regime, j] = coef[0, j]
                continue
            first = n_breaking if j >= n_breaking else 0
            multipliers = work.shared[j - first] if j >= n_breaking else work.own[regime, j]
            coef[regime, j] = multipliers[last - first]
            for k in range(j + 1, last):
                coef[regime, j] -= multipliers[k - first] * coef[regime, k]


@step
def _project(work: Factors, regime: int, start: int, stop: int) -> None:
    columns, n_breaking = work.columns, work.own.shape[1]
    for j in range(n_breaking):
        work.squares[j] = dot(columns[j, start:stop], columns[j, start:stop])
    for j in range(n_breaking):
        column = columns[j, start:stop]
        pivot = dot(column, column)
        is_used = pivot > _EXPLAINED_IN_REGIME * work.squares[j]
        for k in range(j + 1, len(columns)):
            multiplier = dot(column, columns[k, start:stop]) / pivot if is_used else 0.0
            work.own[regime, j, k] = multiplier
            add_multiple(columns[k, start:stop], -multiplier, column)


@step
def _factorise_shared(work: Factors) -> None:
    shared, first, length = work.shared, work.own.shape[1], work.columns.shape[1]
    size = len(shared)
    for j in range(size):
        for k in range(size):
            shared[j, k] = 0.0
    for start in range(0, length, _CHUNK):
        stop = min(start + _CHUNK, length)
        for j in range(size):
            column = work.columns[first + j, start:stop]
            for k in range(j, size):
                shared[j, k] += dot(column, work.columns[first + k, start:stop])
    for j in range(size):
        # The diagonal is still what the regimes' own columns left.
        rounding = _EXPLAINED_IN_REGIME * work.squares[first + j]
        work.squares[first + j] = max(_EXPLAINED_IN_ALL * shared[j, j], rounding)
    for j in range(size - 1):
        is_used = shared[j, j] > work.squares[first + j]
        for k in range(j + 1, size):
            multiplier = shared[j, k] / shared[j, j] if is_used else 0.0
            for later in range(k, size):
                shared[k, later] -= multiplier * shared[j, later]
            shared[j, k] = multiplier
        shared[j, j] *= is_used
