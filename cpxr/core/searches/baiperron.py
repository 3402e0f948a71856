"""Least squares with one variance for all regimes (Bai and Perron 2003)."""

import math

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.searches.problem import Problem
from cpxr.core.segments.factors import total_score
from cpxr.core.segments.optimum import best_paths, every_node, first_best, path_with
from cpxr.core.segments.scores import Prices
from cpxr.core.segments.sweep import sweep
from cpxr.core.segments.tally import BEST, from_first_node


def baiperron(problem: Problem) -> Ints:
    """Minimise the sum of squares for each number of breaks, and choose the number by BIC."""
    model = problem.model
    segments = problem.segments._replace(known_variance=True, regime_price=0.0, prices=Prices(0.0))
    nodes, length = every_node(segments), segments.length
    # A break costs its coefficients and its date, as in strucchange.
    price = (len(problem.regression.columns) + 1) * math.log(length)

    def misfit(score: Floats | float) -> Floats:
        return length * np.log(np.maximum(-2 * score / length, 1.0))

    most = model.fewest
    if not most:
        # More breaks than this cost more than the least sum of squares could save.
        saved = misfit(total_score(segments, nodes[[0, -1]]))
        saved -= misfit(best_paths(segments, nodes).before[-1])
        most = min(int(saved / price), length // segments.min_size)
        most = most if model.most is None else min(most, model.most)
    *_, tally = sweep(segments, nodes, np.full(nodes.size, -np.inf), BEST, most + 1)
    counts, scores = from_first_node(tally)
    merit = np.where(counts >= model.fewest, -misfit(scores) - price * counts, -np.inf)
    return nodes[path_with(tally, counts[first_best(merit)])]
