"""The score of a segment: its term in the MDL criterion. Nothing here knows of searches.

A *state* holds one least-squares fit in each of WIDTH lanes, as a triangular factor kept by
square-root-free Givens rotations. Unlike sums of cross-products, these lose nothing to a level
that is far from zero. All lanes take in the same rows, but each may begin at another one.
"""

from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, inline_step, kernel, routine, step
from cpxr.core.compute.lanes import (
    WIDTH,
    Lanes,
    allocate,
    larger,
    load,
    log,
    smaller,
    spread,
    store,
    where,
)

LEAF = 8  # Rows in the smallest block that is kept ready factorised.
COUNT, POOLED = 0, 1


class Prices(NamedTuple):
    """What a regime of n rows pays for its parameters: `per_log` ln n, and more if it is short.

    The surcharge is short / max(n - pole, 1/4), less its value at `settled` rows, where it ends.
    """

    per_log: float
    short: float = 0.0
    pole: float = 0.0
    settled: int = 0

    def surcharge(self, n: Any) -> Any:
        """Return the surcharge for one number of rows, or an array of them."""
        at_n, at_end = (1 / np.maximum(rows - self.pole, 0.25) for rows in (n, self.settled))
        return self.short * np.maximum(at_n - at_end, 0.0)

    def of(self, n: Any) -> Any:
        """Return the whole price."""
        return self.per_log * np.log(np.maximum(n, 1)) + self.surcharge(n)


class Segments(NamedTuple):
    """A regression on one series, or on several that share their breaks."""

    # (row, series, regressors + response + weight): the data, then the factors of its blocks.
    table: Floats
    # (position, series, 2): running sums of the rows present and of their pooled log density.
    totals: Floats
    # (series, regressors + response): the smallest pivot of each regressor; the least variance.
    limits: Floats
    length: int
    min_size: int
    regime_price: float  # ln T
    prices: Prices
    known_variance: bool  # If so, it is the least variance.


# A state's slots: the segment's size, the incoming row, then for each series its totals and factor.
_SIZE, INCOMING = 0, 1


@step
def totals_slot(n_columns: int, series: int) -> int:
    """Return where a series' part of a state begins."""
    return INCOMING + n_columns + series * (2 + n_columns * n_columns)


@step
def factor_slot(n_columns: int, series: int) -> int:
    """Return where a series' factor begins: pivots on its diagonal, multipliers above."""
    return totals_slot(n_columns, series) + 2


@step
def block_row(capacity: int, n_columns: int, start: int, size: int) -> int:
    """Return where the table keeps the factor of an aligned block of LEAF * 2**k rows."""
    return capacity + ((2 * start + size) // LEAF - 1) * n_columns


@step
def state_size(segments: Segments) -> int:
    """Return the number of slots in a state."""
    return totals_slot(segments.limits.shape[1], segments.limits.shape[0])


@routine
def new_state(segments: Segments) -> Floats:
    """Allocate a state."""
    return allocate(state_size(segments))


@step
def clear(state: Floats) -> None:
    """Leave no lane with a segment."""
    for slot in range(len(state)):
        store(state, slot, 0.0)
    store(state, _SIZE, -np.inf)


@step
def begin(state: Floats, lane: int) -> None:
    """Start an empty segment in one lane."""
    for slot in range(len(state)):
        state[slot, lane] = 0.0


@step
def absorb(state: Floats, limits: Floats, series: int, first: int, weight: Lanes) -> None:
    """Rotate the incoming row, which is zero before column `first`, into a series' factor."""
    n_columns = limits.shape[1]
    factor = factor_slot(n_columns, series)
    for j in range(first, n_columns - 1):
        row = factor + j * n_columns
        x, pivot = load(state, INCOMING + j), load(state, row + j)
        weighted = weight * x
        grown = pivot + weighted * x
        # A column that the earlier ones explain to rounding error stays out of the fit.
        is_used = grown > limits[series, j]
        inverse = 1.0 / grown
        keep, take = where(is_used, pivot * inverse, 1.0), where(is_used, weighted * inverse, 0.0)
        store(state, row + j, where(is_used, grown, pivot))
        weight = weight * keep
        for k in range(j + 1, n_columns):
            later, multiplier = load(state, INCOMING + k), load(state, row + k)
            store(state, INCOMING + k, later - x * multiplier)
            store(state, row + k, keep * multiplier + take * later)
    squares = factor + n_columns * n_columns - 1
    residual = load(state, INCOMING + n_columns - 1)
    store(state, squares, load(state, squares) + weight * residual * residual)


@inline_step
def extend(segments: Segments, state: Floats, here: int, there: int) -> None:
    """Add the rows between two positions to every lane, in logarithmic time."""
    table, totals, limits = segments.table, segments.totals, segments.limits
    n_series, n_columns = limits.shape
    start, stop = (here, there) if here < there else (there, here)
    store(state, _SIZE, load(state, _SIZE) + (stop - start))
    for series in range(n_series):
        for total in range(2):
            slot = totals_slot(n_columns, series) + total
            added = totals[stop, series, total] - totals[start, series, total]
            store(state, slot, load(state, slot) + added)
    while start < stop:
        size, row, n_rows = 1, start, 1
        if start % LEAF == 0 and start + LEAF <= stop:
            size = LEAF
            while start & size == 0 and start + 2 * size <= stop:
                size *= 2
            row, n_rows = block_row(len(totals) - 1, n_columns, start, size), n_columns
        for series in range(n_series):
            for i in range(n_rows):
                for column in range(i, n_columns):
                    store(state, INCOMING + column, table[row + i, series, column])
                absorb(state, limits, series, i, spread(table[row + i, series, n_columns]))
        start += size


@step
def _surcharges(state: Floats, prices: Prices, n_series: int, n_columns: int, fewest: int) -> Lanes:
    """Return what the series with at least `fewest` rows pay for having few."""
    total, at_end = spread(0.0), 1 / max(prices.settled - prices.pole, 0.25)
    for series in range(n_series):
        count = load(state, totals_slot(n_columns, series) + COUNT)
        excess = larger(1.0 / larger(count - prices.pole, 0.25) - at_end, 0.0)
        total = total + where(count >= fewest, prices.short * excess, 0.0)
    return total


@step
def evaluate(segments: Segments, state: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """Return each lane's score, its log likelihood, and its penalty for the parameters.

    The score is -inf for a segment that is too short. No segment's likelihood exceeds the sum of
    its parts', and no part has a larger penalty than the whole. The surcharge on short
    segments only lowers the score, and is not in that penalty.
    """
    n_series, n_columns = segments.limits.shape
    prices = segments.prices
    score, likelihood, penalty = spread(-segments.regime_price), spread(0.0), spread(0.0)
    for series in range(n_series):
        totals = totals_slot(n_columns, series)
        squares = load(state, totals_slot(n_columns, series + 1) - 1)
        count, least = load(state, totals + COUNT), segments.limits[series, n_columns - 1]
        some = larger(count, 1.0)
        log_count = log(some)
        price = prices.per_log * log_count
        if segments.known_variance:
            own = squares * (-0.5 / least)
        else:
            log_variance = log(larger(squares, least * some)) - log_count
            own = -0.5 * (count * log_variance + smaller(squares * (1 / least), count))
        if n_series == 1 or segments.known_variance:
            score = score + (own - price)
        else:  # In a group, a series with too few rows here keeps the fit to its whole length.
            has_own = count >= segments.min_size
            price = where(has_own, price, 0.0)
            score = score + where(has_own, own - price, load(state, totals + POOLED))
        likelihood, penalty = likelihood + own, penalty + price
    if prices.short:
        fewest = 1 if segments.known_variance else segments.min_size
        score = score - _surcharges(state, prices, n_series, n_columns, fewest)
    return where(load(state, _SIZE) >= segments.min_size, score, -np.inf), likelihood, penalty


@inline_step
def advance(segments: Segments, state: Floats, starts: Ints, at: int, to: int, sign: int) -> int:
    """Move a state on from `at`, beginning each start's lane on the way. Return where it stands.

    Positions ascend, or descend if `sign` is -1. A state never moves back.
    """
    # Starts are at least a row apart, so the lanes before this one have begun.
    lane = max(starts.size - 1 - (starts[-1] - at) * sign, 0)
    while (to - at) * sign > 0:
        while lane < starts.size and (starts[lane] - at) * sign <= 0:
            if starts[lane] == at:
                begin(state, lane)
            lane += 1
        stop = starts[lane] if lane < starts.size and (to - starts[lane]) * sign > 0 else to
        extend(segments, state, at, stop)
        at = stop
    return at


@kernel
def score_table(segments: Segments, starts: Ints, ends: Ints, sign: int) -> Floats:
    """Return the scores on (end, start), or -inf. Both ascend, or descend if `sign` is -1."""
    scores = np.empty((ends.size, starts.size))
    state, out = new_state(segments), np.empty(WIDTH)
    for first in range(0, starts.size, WIDTH):
        tile = starts[first : first + WIDTH]
        clear(state)
        at = tile[0]
        for j in range(ends.size):
            at = advance(segments, state, tile, at, ends[j], sign)
            store(out, 0, evaluate(segments, state)[0])
            for lane in range(tile.size):
                scores[j, first + lane] = out[lane]
    return scores
