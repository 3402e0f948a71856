"""The shapes of events, one file each. This file hands a break's fields to them."""

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, step
from cpxr.core.events.layout import ELAPSED, N_CYCLE_STATES
from cpxr.core.events.shapes import bend, cycle, fade, ramp, spread, steps
from cpxr.core.events.shapes.shape import (
    BEND,
    CYCLE,
    DURATION,
    FADE,
    LARGEST_CLASS,
    N_FIELDS,
    RAMP,
    ROW,
    SHORTEST,
    SPREAD,
    STEP,
    USUAL_CLASS,
    USUAL_SIZE,
    Impulse,
    Pace,
)
from cpxr.core.events.shapes.steps import HOLDS, RETURNS

__all__ = ["CYCLE", "HOLDS", "N_FIELDS", "SHORTEST", "SPREAD"]

# The kinds of change, by field. An episode has no field, and takes the row's place here.
KINDS = (steps.EPISODE, steps.SHAPE, ramp.SHAPE, bend.SHAPE, fade.SHAPE, cycle.SHAPE, spread.SHAPE)
EPISODE = ROW
SHAPES = {KINDS[field].name: field for field in range(STEP, DURATION)}
LEAST_CLASSES = np.array([kind.least_class for kind in KINDS])
DURATIONS = np.array([(*kind.durations, 0, 0, 0, 0)[:4] for kind in KINDS])
# The prior deviations on (field, class), in those of the noise.
SIZES = np.outer(
    [kind.size for kind in KINDS], USUAL_SIZE * 4.0 ** (np.arange(LARGEST_CLASS + 1) - USUAL_CLASS)
)
N_IMPULSES = FADE + N_CYCLE_STATES  # a break's unknown sizes


@step
def class_of(shape: int, size: float) -> int:
    """Return the class that suits an event of this size."""
    size_class = LEAST_CLASSES[shape]
    while size > 2.2 * SIZES[shape, size_class] and size_class < LARGEST_CLASS:
        size_class += 1
    return int(size_class)


@step
def deviation(event: Ints, shape: int) -> float:
    """Return the prior deviation of one of a break's sizes, or 0 if it has no such size."""
    if not event[shape] or (shape == STEP and event[DURATION] == RETURNS):
        return 0.0
    return float(SIZES[shape, event[shape]])


@step
def impulse(event: Ints, shape: int, table: Floats) -> Impulse:
    """Return what a size of 1 does, for a shape that moves the level."""
    if shape == STEP:
        return steps.impulse(event[DURATION])
    if shape == RAMP:
        return ramp.impulse(event[DURATION])
    if shape == BEND:
        return bend.impulse(table[event[ROW], ELAPSED], len(table))
    return fade.impulse()


@step
def pace(event: Ints) -> Pace:
    """Return how what a break leaves pending arrives."""
    if event[FADE]:
        return fade.pace(event[DURATION])
    return ramp.pace(event[DURATION]) if event[RAMP] else steps.pace(event[DURATION])
