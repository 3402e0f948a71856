"""What the steps between a series' values say: whether it counts, and its least variance.

Each function takes many series, packed on (series, row).
"""

import numpy as np

from cpxr.core.compute.compiled import Floats
from cpxr.core.models.ragged import at_rank, moves, quantiles

_LARGEST_COUNT = 1e8  # Beyond it, counts are Gaussian and their log probabilities lose digits.
_LARGEST_SCALED_COUNT = 30  # Beyond it, multiples of a step are readings that were rounded.
_SHORT_RUN, _COUNTED_TIES = 3, 6
_TIED_SHARE = 0.3
OF_A_STEP = 0.45  # A density this wide sums to within 4% of 1 over the levels.
_NEAR = 0.2  # of a step, from a level
_FLICKER, _IN_PHASE = 0.1, 0.85  # the least share of rows that move a level; how near to it


def count_unit(y: Floats, step: Floats, only_whole: bool) -> Floats:
    """Return the size of one count: 1, or the smallest step if all are multiples of it; or 0."""
    result, [middle] = np.zeros(len(y)), quantiles(y, 0.5)
    units = [(step, _LARGEST_SCALED_COUNT), (np.ones(len(y)), _LARGEST_COUNT)]
    for unit, largest in [(units[1][0], np.inf)] if only_whole else units:
        counts = y / unit[:, None]
        is_whole = np.fmax.reduce(np.abs(counts - counts.round()), axis=1) < 1e-5
        is_whole &= np.fmax.reduce(counts, axis=1) > 0.5
        result = np.where(is_whole & (middle / unit < largest), unit, result)
    return result * (np.fmin.reduce(y, axis=1) >= 0)


def coarse_deviation(y: Floats) -> Floats:
    """Return the least deviation of readings that flicker among three or more levels, or 0.

    A little jitter around each level would otherwise pass for the noise.
    """
    n = np.count_nonzero(y == y, axis=1)
    sizes = np.sort(np.where(y == y, np.nan_to_num(np.abs(moves(y))), np.nan), axis=1)
    n_large = np.count_nonzero(sizes > at_rank(sizes, n * (1 - _FLICKER))[:, None] / 4, axis=1)
    step = at_rank(sizes, n - n_large + n_large // 2)[:, None]
    step = np.where(step > 0, step, np.inf)
    in_phase = np.cos(2 * np.pi * sizes / step).sum(axis=1, where=sizes > 0)
    is_coarse = (n_large >= _FLICKER * n) & (in_phase >= _IN_PHASE * (sizes > 0).sum(axis=1))
    levels = (y[is_coarse] - y[is_coarse, :1]) / step[is_coarse]
    levels = np.sort(np.where(abs(levels - levels.round()) < _NEAR, levels.round(), np.nan), axis=1)
    is_common = (np.diff(levels, prepend=np.nan)[:, :-2] != 0) & (levels[:, :-2] == levels[:, 2:])
    is_coarse[is_coarse] = is_common.sum(axis=1) > 2
    return np.where(is_coarse, OF_A_STEP * step[:, 0], 0.0)


def least_deviation(y: Floats, step: Floats) -> Floats:
    """Return the smallest standard deviation at which noises can be compared fairly.

    At half a step, a density summed over the values that can occur is about 1, like a count's
    probability. Repeated values among continuous ones, such as dry days, are no exact fit either.
    """
    result, has_ties = step / 2, (moves(y) == 0).any(axis=1)
    sizes, rows = np.abs(moves(y[has_ties])), np.arange(y.shape[1])
    is_change = sizes > 0
    latest = np.maximum.accumulate(np.where(is_change, rows, -1), axis=1)
    # One long flat stretch is a regime. It is the many short ones that chance makes.
    tied = ((sizes == 0) & (rows - latest <= _COUNTED_TIES)).sum(axis=1) / (sizes >= 0).sum(axis=1)
    # Where every value persists, the steps are the signal, and not the data's rounding.
    is_soon = is_change[:, 1:] & (latest[:, :-1] >= 0) & (rows[1:] - latest[:, :-1] < _SHORT_RUN)
    fleeting = np.clip(4 * (is_soon.sum(axis=1) / is_change.sum(axis=1)), 0.01, 1.0)
    [usual] = quantiles(np.where(is_change, sizes, np.nan), 0.5)
    ties = _TIED_SHARE * 4 * tied * (1 - tied) * usual
    result[has_ties] = np.maximum(result[has_ties], ties) * fleeting
    return result
