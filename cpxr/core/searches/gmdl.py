"""The exact optimum of the MDL criterion."""

from cpxr.core.compute.compiled import Ints
from cpxr.core.searches.problem import Problem
from cpxr.core.segments.optimum import optimum


def gmdl(problem: Problem) -> Ints:
    """Search every segmentation."""
    model = problem.model
    return optimum(problem.segments, problem.regression.best_paths, model.fewest, model.most)
