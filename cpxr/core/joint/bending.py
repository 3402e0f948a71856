"""What a new break gains because fixed terms, which had bent to follow it, can straighten.

The scan holds fixed terms still. That is harmless for cycles, but a trend, a lag or a regressor
can take up most of a shift of level. The score test of such a shift gives the difference.
"""

import numpy as np

from cpxr.core.compute.compiled import Floats
from cpxr.core.joint.fit import Solution

_MOST_TAKEN_UP = 0.98


def straightening(solution: Solution, y: Floats, columns: list[int]) -> Floats:
    """Return the extra gain of a shift of level before each row, and at the end."""
    bounds, weights = solution.bounds, solution.precision
    sizes = bounds[1:] - bounds[:-1]
    totals = np.add.reduceat(weights, bounds[:-1]) + 1e-300
    values = np.vstack([solution.columns[columns], y - solution.mean])
    values -= (np.add.reduceat(values * weights, bounds[:-1], axis=1) / totals).repeat(
        sizes, axis=1
    )
    weighted = values * weights
    # These sums return to 0 at the end of each regime.
    sums = weighted.cumsum(axis=1)
    before = weights.cumsum() - (totals.cumsum() - totals).repeat(sizes)
    information = np.maximum(before * (1 - before / totals.repeat(sizes)), 1e-9 * totals.max())
    gram = weighted[:-1] @ values[:-1].T
    gram.flat[:: len(gram) + 1] += 1e-10 * gram.diagonal() + 1e-300
    taken_up = (sums[:-1] * np.linalg.solve(gram, sums[:-1])).sum(axis=0) / information
    share = np.minimum(taken_up, _MOST_TAKEN_UP)
    return np.append(0.0, sums[-1] ** 2 / information / 2 * share / (1 - share))
