"""Binary segmentation on the log Bayes factor, plain and wild."""

import numpy as np

from cpxr.core.compute.compiled import Ints
from cpxr.core.searches.problem import Problem
from cpxr.core.segments.optimum import first_best
from cpxr.core.segments.splits import best_splits

_WILD_INTERVALS = 200


def bsmdl(problem: Problem) -> Ints:
    """Split each interval at its best point, for as long as that passes the threshold."""
    return _recurse(problem, 0)


def wbsmdl(problem: Problem) -> Ints:
    """Look in random parts of each interval too, then keep the best subset of the breaks."""
    return problem.best_subset(_recurse(problem, _WILD_INTERVALS))


def _recurse(problem: Problem, n_random: int) -> Ints:
    # A lower threshold goes on from where a higher one stops, so they share their splits.
    known = problem.regression.splits.setdefault(n_random, {})
    breaks, intervals = [], [(0, problem.segments.length)]
    while intervals:
        start, stop = interval = intervals.pop()
        if stop - start >= 2 * problem.segments.min_size:
            if interval not in known:
                known[interval] = _split(problem, start, stop, n_random)
            split, gain = known[interval]
            if gain > problem.method.threshold:
                breaks.append(split)
                intervals += [(start, split), (split, stop)]
    return np.array(sorted(breaks), np.int64)


def _split(problem: Problem, start: int, stop: int, n_random: int) -> tuple[int, float]:
    shortest = 2 * problem.segments.min_size
    play = stop - start - shortest
    rng = np.random.default_rng([problem.model.seed, start, stop])
    pairs = np.sort(rng.integers(0, play + 1, (n_random, 2)), axis=1)
    firsts, lasts = np.vstack([(0, play), pairs[np.argsort(pairs[:, 0], kind="stable")]]).T.copy()
    points = np.arange(start, stop + 1)
    splits, gains = best_splits(problem.segments, points, firsts, lasts + shortest)
    best = first_best(gains)
    return int(splits[best]), float(gains[best])
