"""Plain and wild binary segmentation of Haar periodograms (Korkas and Fryzlewicz 2017).

The constants are the defaults of the R package wbsts 2.1.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, kernel, step

_MIN_LENGTH = 12  # The shortest series that has two scales.
# One row a scale: the threshold's coefficients on 1, x, 1 / x and x ** 2, for a length x.
_THRESHOLD_CURVES = np.array(
    [
        [0.9795793, -1.084024e-4, 31.12115, 1.131661e-8],
        [1.132108, -1.110789e-4, 32.86444, 1.093054e-8],
        [1.518703, -1.585613e-4, 21.18412, 1.773870e-8],
        [2.059255, -1.798321e-4, 7.827924, 1.632834e-8],
        [1.867909, 1.633426e-4, 486.7038, -2.425376e-8],
        [2.5, 0.0, 0.0, 0.0],
    ]
)
_LONGEST_ON_CURVE = 6000
# The largest percentage of an interval that one side of a split may take.
_NODE_BALANCE, _RANDOM_BALANCE = 95, 75
# A later split must win by more than rounding, or ties would fall differently in other units.
_CLEARLY = 1 + 1e-9


class _Periodogram(NamedTuple):
    power: Floats  # (scale, time)
    margins: Ints  # rows that each scale ignores at the ends of a segment

    def thresholds(self, length: int) -> Floats:
        n_scales, n_times = self.power.shape
        x = min(length, _LONGEST_ON_CURVE)
        return _THRESHOLD_CURVES[:n_scales] @ np.array([1, x, 1 / x, x * x]) * np.log(n_times)


def wavelet_breaks(y: Floats, wild: bool, seed: int) -> Ints:
    """Return the breaks in the autocovariance of `y`."""
    if y.size < _MIN_LENGTH or np.ptp(y) == 0:
        return np.empty(0, np.int64)
    periodogram = _haar_periodogram(y)
    thresholds = periodogram.thresholds(y.size)
    spacing = _spacing(y.size)
    rng = np.random.default_rng(seed) if wild else None

    breaks: list[int] = []
    nodes = deque([(0, periodogram.power.shape[1])])
    shortest_node = max(periodogram.margins[0], spacing) + 2
    while nodes:
        start, stop = nodes.popleft()
        score, split = _search_node(periodogram, start, stop, rng)
        if score <= thresholds[0]:
            continue
        if all(abs(split - other) > spacing for other in breaks):
            breaks.append(split)
        if split - start > shortest_node:
            nodes.append((start, split))
        if stop - split >= shortest_node:
            nodes.append((split, stop))

    breaks = [position for position in sorted(breaks) if position >= spacing]
    return _confirmed(periodogram, breaks, thresholds)


def _spacing(length: int) -> int:
    return int(np.log(length) ** 2 / 3)


def _haar_periodogram(y: Floats) -> _Periodogram:
    levels = y.size.bit_length() - 1
    n_scales = int(2.25 * np.log(np.log(y.size)))
    n_times = y.size - (y.size >> (levels - n_scales))
    power = np.empty((n_scales, n_times))
    window_sums = (y - np.median(y)) / np.ptp(y)
    for scale in range(n_scales):
        earlier, later = window_sums[: -(2**scale)], window_sums[2**scale :]
        power[scale] = (earlier - later)[:n_times] ** 2
        window_sums = earlier + later
    supports = 2 * y.size / 2.0 ** (levels - np.arange(1, n_scales + 1))
    margins = np.round(np.round(np.maximum(supports, np.ceil(np.sqrt(y.size) / 2))) / 2)
    return _Periodogram(power, margins.astype(np.int64))


def _search_node(
    periodogram: _Periodogram, start: int, stop: int, rng: np.random.Generator | None
) -> tuple[float, int]:
    """Return the best score and split over the node itself and, if wild, random intervals."""
    power, margins = periodogram
    size = stop - start
    intervals = np.array([[1 + margins[-1], size - margins[-1], _NODE_BALANCE]])
    if rng is not None:
        first = rng.integers(2, size, size - 1)
        last = np.minimum(rng.integers(first + 1, size + 1), size - 1)
        drawn = np.column_stack([first, last, np.full(size - 1, _RANDOM_BALANCE)])
        intervals = np.concatenate([intervals, drawn])
    intervals = intervals[intervals[:, 1] - intervals[:, 0] >= _spacing(power.shape[1])]

    # As in wbsts, the coarsest scale confirms breaks but takes no part in the search.
    sums = np.zeros((len(power) - 1, size + 1))
    np.cumsum(power[:-1, start:stop], axis=1, out=sums[:, 1:])
    score, split = _best_split(sums, intervals, margins, periodogram.thresholds(size))
    return score, start + split


@kernel
def _best_split(
    sums: Floats, intervals: Ints, margins: Ints, thresholds: Floats
) -> tuple[float, int]:
    """Maximise the thresholded statistics, added over scales; a row is (first, last, balance)."""
    lefts, weights, scores = np.empty((3, sums.shape[1]))
    best, split = 0.0, 0
    for i in range(len(intervals)):
        first, last, balance = intervals[i, 0], intervals[i, 1], intervals[i, 2]
        size = last - first + 1
        fewest = max(1, (100 - balance) * size // 100)
        count = (balance * size + 99) // 100 - fewest
        for k in range(count):
            lefts[k] = np.int32(fewest + k)  # AVX2 converts only 32-bit integers to floats.
            weights[k] = np.sqrt(size / (lefts[k] * (size - lefts[k])))
            scores[k] = 0.0
        for scale in range(len(sums)):
            before = sums[scale, first]
            mean = (sums[scale, last + 1] - before) / size
            if first >= margins[scale] and mean > 0:
                at_splits = sums[scale, first + fewest : first + fewest + count]
                _add_scale(at_splits, before, mean, thresholds[scale], lefts, weights, scores)
        for k in range(count):
            if scores[k] > best * _CLEARLY:
                best, split = scores[k], first + fewest + k
    return best, split


@step
def _add_scale(
    sums: Floats,
    before: float,
    mean: float,
    threshold: float,
    lefts: Floats,
    weights: Floats,
    scores: Floats,
) -> None:
    inverse_mean = 1 / mean
    for k in range(sums.size):
        statistic = weights[k] * abs((sums[k] - before) * inverse_mean - lefts[k])
        scores[k] += statistic if statistic > threshold else 0.0


def _confirmed(periodogram: _Periodogram, breaks: list[int], thresholds: Floats) -> Ints:
    """Keep each break that some scale still shows between its neighbours."""
    kept = [0]
    for split, stop in zip(breaks, [*breaks[1:], periodogram.power.shape[1]], strict=False):
        if any(
            _statistic(power[kept[-1] + margin : split], power[split : stop - margin]) > threshold
            for power, margin, threshold in zip(*periodogram, thresholds, strict=True)
            if kept[-1] + margin < split < stop - margin
        ):
            kept.append(split)
    return np.array(kept[1:], np.int64)


def _statistic(left: Floats, right: Floats) -> float:
    total = left.sum() + right.sum()
    if total == 0:
        return 0.0
    weight = np.sqrt(left.size * right.size * float(left.size + right.size))
    return float(weight * abs(left.mean() - right.mean()) / total)
