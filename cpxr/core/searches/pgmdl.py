"""The optimum among the local maxima of the one-break statistic."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cpxr.core.compute.compiled import Ints
from cpxr.core.searches.problem import Problem
from cpxr.core.segments.optimum import every_node
from cpxr.core.segments.splits import split_profile
from cpxr.core.segments.tally import TIE


def pgmdl(problem: Problem) -> Ints:
    """Keep the points that beat all others less than ln T away, then take their best subset."""
    segments = problem.segments
    points = every_node(segments)[1:-1]
    profile = split_profile(segments, 0, segments.length, points)
    reach = round(math.log(segments.length)) - 1
    padded = np.pad(profile, reach, constant_values=-np.inf)
    nearby = sliding_window_view(padded, len(profile)).max(axis=0)
    return problem.best_subset(points[profile >= nearby - TIE])
