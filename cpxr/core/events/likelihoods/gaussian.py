"""Measurements on their own scale, in Gaussian noise whose variance is learned along the way."""

import numpy as np

from cpxr.core.compute.compiled import Flags, inline_step
from cpxr.core.compute.lanes import Lanes, exp, log, sqrt
from cpxr.core.events.density import GAUSSIAN_PEAK
from cpxr.core.events.problem import Block, Scale, measured
from cpxr.core.models.stack import Stack


def applies(stack: Stack, scale: Scale) -> Flags:
    """Any series can be taken as measurements."""
    return np.ones(len(stack.times), np.bool_)


def block(stack: Stack, scale: Scale) -> Block:
    """Return the problems."""
    return measured(stack, scale, stack.y, stack.deviation[:, None])


@inline_step
def density(square: Lanes, precision: Lanes, rows: Lanes) -> Lanes:
    """Return Student's density of an innovation, from its square over the variance.

    A series stands for the ratio of gamma functions.
    """
    per_row = 1.0 / rows
    shape = per_row * (per_row * per_row * (1 / 24 - per_row * per_row * 0.05) - 0.25)
    shape -= 0.5 * (rows + 1.0) * log(1.0 + square * per_row)
    return GAUSSIAN_PEAK * exp(shape) * sqrt(precision)
