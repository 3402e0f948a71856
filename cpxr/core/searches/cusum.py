"""Plain and wild binary segmentation for shifts in the mean (Fryzlewicz 2014)."""

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints, kernel, step

_N_INTERVALS = 5000
_THRESHOLD_CONSTANT = 1.3
_MAD_TO_SIGMA = 1.4826
# A later split must win by more than rounding, or ties would fall differently in other units.
_CLEARLY = 1 + 1e-9


def cusum_breaks(y: Floats, wild: bool, seed: int) -> Ints:
    """Return the breaks whose CUSUM statistic exceeds 1.3 sigma sqrt(2 ln T)."""
    if y.size < 3 or np.ptp(y) == 0:
        return np.empty(0, np.int64)
    rng = np.random.default_rng(seed)
    starts = rng.integers(0, y.size - 1, _N_INTERVALS if wild else 0)
    stops = rng.integers(starts + 2, y.size + 1)
    sums = np.concatenate(([0.0], np.cumsum((y - np.median(y)) / _noise_level(y))))
    threshold = _THRESHOLD_CONSTANT**2 * 2 * np.log(y.size)
    is_bound = np.zeros(y.size + 1, np.bool_)
    is_bound[[0, -1]] = True
    _segment(sums, starts, stops, threshold, is_bound)
    return np.flatnonzero(is_bound)[1:-1]


def _noise_level(y: Floats) -> float:
    steps = np.diff(y)
    deviation = np.median(np.abs(steps - np.median(steps)))
    if deviation > 4 * np.spacing(np.abs(y).max()):
        return float(_MAD_TO_SIGMA * deviation / np.sqrt(2))
    # Most steps are equal, as in flat or binary data; a zero threshold would split everywhere.
    largest = np.abs(steps).max()
    return float(largest * np.sqrt(np.mean((steps / largest) ** 2) / 2))


@kernel
def _segment(sums: Floats, starts: Ints, stops: Ints, threshold: float, is_bound: Flags) -> None:
    """Flag breaks, always splitting the leftmost unfinished segment; statistics are squared."""
    length = sums.size - 1
    scores, splits = np.empty(starts.size), np.empty_like(starts)
    for i in range(starts.size):
        scores[i], splits[i] = _best_split(sums[starts[i] : stops[i] + 1], threshold)

    start = 0
    while start < length:
        stop = start + 1
        while not is_bound[stop]:
            stop += 1
        best, offset = _best_split(sums[start : stop + 1], threshold)
        for i in range(starts.size):
            if start <= starts[i] and stops[i] <= stop and scores[i] > best * _CLEARLY:
                best, offset = scores[i], starts[i] + splits[i] - start
        if offset:
            is_bound[start + offset] = True
        else:
            start = stop


@step
def _best_split(sums: Floats, threshold: float) -> tuple[float, int]:
    """Return the top squared statistic and the rows left of it, or (threshold, 0)."""
    size = sums.size - 1
    mean = (sums[size] - sums[0]) / size
    best, split = threshold, 0
    for left in range(1, size):
        # Comparing before dividing keeps the division out of nearly every pass.
        excess = size * (sums[left] - sums[0] - left * mean) ** 2
        if excess > best * _CLEARLY * (left * (size - left)):
            best, split = excess / (left * (size - left)), left
    return best, split
