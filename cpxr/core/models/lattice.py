"""What the steps between a series' values say: whether it counts, and its least variance."""

import numpy as np

from cpxr.core.compute.compiled import Floats

_LARGEST_COUNT = 1e8  # Beyond it, counts are Gaussian and their log probabilities lose digits.
_LARGEST_SCALED_COUNT = 30  # Beyond it, multiples of a step are readings that were rounded.
_SHORT_RUN, _COUNTED_TIES = 3, 6
_TIED_SHARE = 0.3
_JITTER, _FLICKER, _IN_PHASE = 0.1, 0.1, 0.9


def count_unit(y: Floats, step: float, only_whole: bool) -> float:
    """Return the size of one count: 1, or the smallest step if all are multiples of it; or 0."""
    if y.min() < 0:
        return 0.0
    units = {1.0: np.inf} if only_whole else {step: _LARGEST_SCALED_COUNT, 1.0: _LARGEST_COUNT}
    for unit, largest in sorted(units.items(), key=lambda item: item[0] != 1):
        counts = y / unit
        if np.abs(counts - counts.round()).max() < 1e-5 and np.median(counts) < largest:
            return unit
    return 0.0


def coarse_step(y: Floats) -> float:
    """Return the step of readings that flicker among three or more levels, or else 0.

    A little jitter around each level would otherwise pass for the noise.
    """
    moves = np.sort(np.abs(np.diff(y)))
    small = moves[len(moves) // 4]
    large = moves[moves.searchsorted(3 * small / _JITTER, side="right") :]
    if not small or len(large) < _FLICKER * len(y):
        return 0.0
    step = float(large[len(large) // 2])
    levels = (y - y[0]) / step
    is_lattice = abs(np.exp(2j * np.pi * levels).mean()) > _IN_PHASE
    _, counts = np.unique(levels.round(), return_counts=True)
    return step if is_lattice and np.count_nonzero(counts > 2) > 2 else 0.0


def least_deviation(y: Floats, step: float) -> float:
    """Return the smallest standard deviation at which noises can be compared fairly.

    At half a step, a density summed over the values that can occur is about 1, like a count's
    probability. Repeated values among continuous ones, such as dry days, are no exact fit either.
    """
    moves = np.diff(y)
    changes = np.flatnonzero(moves)
    if len(changes) == len(moves):
        return step / 2
    # One long flat stretch is a regime. It is the many short ones that chance makes.
    runs = np.diff(changes, prepend=-1, append=len(moves)) - 1
    tied = np.minimum(runs, _COUNTED_TIES).sum() / len(moves)
    # Where every value persists, the steps are the signal, and not the data's rounding.
    fleeting = min(4 * np.mean(np.diff(changes, prepend=-_SHORT_RUN) < _SHORT_RUN), 1.0)
    ties = _TIED_SHARE * 4 * tied * (1 - tied) * np.median(np.abs(moves[changes]))
    return max(step / 2, ties) * max(fleeting, 0.01)
