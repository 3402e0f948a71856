"""The least squares of a given number of steps or bends, by trying every set of rows."""

import math
from itertools import combinations

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.events import layout as at
from cpxr.core.events.layout import N_CYCLE_STATES, Problem

_MOST_SETS, _MOST_ROWS, _SETS_AT_ONCE = 2_000_000, 2000, 50_000


def can_enumerate(problem: Problem) -> bool:
    """Say whether the sets of rows are few enough."""
    n_series, length, _ = problem.tables.shape
    return (
        length <= _MOST_ROWS and n_series * math.comb(length - 1, problem.rules.most) <= _MOST_SETS
    )


def least_squares_rows(problem: Problem, coef: Floats, is_bend: bool, has_trend: bool) -> Ints:
    """Return the best rows. `coef` says which waves each series has."""
    length, count, size = problem.tables.shape[1], problem.rules.most, problem.rules.min_size
    time = problem.tables[0, :, at.ELAPSED].cumsum()
    after = np.tri(length)
    events = after * (time[:, None] - np.append(0, time[:-1])) if is_bend else after
    products = []
    for table, waves in zip(problem.tables, coef, strict=True):
        roots = np.sqrt(table[:, at.WEIGHT, None])
        others = [time**0, time * has_trend, table[:, at.LOADS : -N_CYCLE_STATES]]
        base = roots * np.column_stack([*others, problem.waves[:, waves != 0]])
        rest = roots * np.column_stack([events, table[:, at.REST]])
        rest -= base @ np.linalg.lstsq(base, rest)[0]
        gram = rest.T @ rest
        products.append((np.count_nonzero(roots), gram + np.diag(1e-12 * gram.diagonal() + 1e-9)))

    # Spreading the sets of a shorter range apart gives every set that keeps the distance.
    first = max(size, 1 + (is_bend and has_trend))
    packed = combinations(range(first, length - size + 1 - (count - 1) * (size - 1)), count)
    best, least = np.empty(0, np.int64), np.inf
    while len(
        sets := np.array([rows for _, rows in zip(range(_SETS_AT_ONCE), packed, strict=False)])
    ):
        sets += np.arange(count) * (size - 1)
        cost = np.zeros(len(sets))
        for n, gram in products:
            shared = gram[sets, -1]
            sizes = np.linalg.solve(gram[sets[:, :, None], sets[:, None]], shared[..., None])
            cost += n * np.log((gram[-1, -1] - (shared * sizes[..., 0]).sum(axis=1)).clip(1e-300))
        if cost.min() < least:
            best, least = sets[cost.argmin()], cost.min()
    return best
