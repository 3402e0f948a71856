"""The exact optimum of the MDL criterion."""

from cpxr.core.compiled import Ints
from cpxr.core.optimum import best_among, every_node
from cpxr.core.searches.problem import Problem


def gmdl(problem: Problem) -> Ints:
    """Search every segmentation."""
    segments, model = problem.segments, problem.model
    return best_among(segments, every_node(segments), model.fewest, model.most)
