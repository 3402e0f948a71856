"""A near-linear search: candidates from seeded intervals (Kovács et al. 2023), then refinement."""

import numpy as np

from cpxr.core.compute.compiled import Ints
from cpxr.core.searches.problem import Problem
from cpxr.core.segments.scores import Segments
from cpxr.core.segments.splits import best_splits
from cpxr.core.segments.tally import TIE

# Each layer doubles the step of its grid. Its intervals are this many steps long, a decay of
# about sqrt(2), and overlap by half.
_WIDTHS = (16, 24)
_NEIGHBOURS = np.arange(-8, 9)
_COARSE_POINTS = 128
_MOST_ROUNDS = 10


def seeded(problem: Problem) -> Ints:
    """Take the best subset of the candidates, then add better places until none helps."""
    segments = problem.segments
    coarse = np.arange(_COARSE_POINTS) * segments.length // _COARSE_POINTS
    pool = np.union1d(_candidates(segments), coarse)
    breaks, mdl = problem.best_subset(pool), -np.inf
    for _ in range(_MOST_ROUNDS):
        previous, mdl = mdl, problem.regression.mdl(breaks)
        if mdl <= previous + TIE:
            break
        pool = np.union1d(pool, _better_places(segments, problem.regression.bounds(breaks)))
        breaks = problem.best_subset(pool)
    return breaks


def _candidates(segments: Segments) -> Ints:
    """Return the best grid point of each seeded interval that shows some sign of a break."""
    found = []
    spacing = 2 ** max(segments.min_size.bit_length() - 3, 0)
    while True:
        points = np.append(np.arange(0, segments.length, spacing), segments.length)
        for width in _WIDTHS:
            firsts = np.arange(0, max(len(points) - 1 - width // 2, 1), width // 2)
            lasts = np.minimum(firsts + width, len(points) - 1)
            splits, gains = best_splits(segments, points, firsts, lasts)
            found.append(splits[gains > -segments.regime_price / 2])
        if len(points) <= _WIDTHS[-1]:
            return np.concatenate(found)
        spacing *= 2


def _better_places(segments: Segments, bounds: Ints) -> Ints:
    """Return each break's best place between its neighbours, and each regime's best split."""
    firsts = np.repeat(bounds[:-1], 2)[:-1]
    lasts = np.repeat(bounds[1:], 2)[1:]
    splits, _ = best_splits(segments, np.arange(segments.length + 1), firsts, lasts)
    return np.clip(np.union1d(splits, bounds)[:, None] + _NEIGHBOURS, 0, segments.length).ravel()
