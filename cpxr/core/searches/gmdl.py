"""The exact optimum of the MDL criterion."""

from cpxr.core.compiled import Ints
from cpxr.core.optimum import optimum
from cpxr.core.searches.problem import Problem


def gmdl(problem: Problem) -> Ints:
    """Search every segmentation."""
    model = problem.model
    return optimum(problem.segments, problem.regression.best_paths, model.fewest, model.most)
