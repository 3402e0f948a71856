"""The shapes of events: what each adds to the state, and its prior."""

import math

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, step
from cpxr.core.events.layout import ELAPSED, LEVEL, N_CYCLE_STATES, PENDING, SIZE, SLOPE

# The fields of a break, which saved fits hold. A shape's field is 0 if the break lacks it, and
# else the class of its size. A spread's class is negative for a fall.
ROW, STEP, RAMP, BEND, FADE, CYCLE, SPREAD, DURATION, N_FIELDS = range(9)
SHAPES = {"step": STEP, "ramp": RAMP, "bend": BEND, "fade": FADE, "cycle": CYCLE, "spread": SPREAD}
# An episode is two steps, of which the second undoes the first. These stand for their durations.
HOLDS, RETURNS = -1, -2

# Minus the log prior of each shape, by field. That of a fade includes its half-life.
_PRICES = np.array([0.0, 0.5, 1.0, 1.5, 2.0, 2.0, 1.2])
# A bend without a jump fits about as well at several rows, and a line that bent may bend again.
VAGUE_PLACE, _BENDS_RECUR = 1.5, 2.5
_CLASS_PRICE = math.log(2)
LARGEST_CLASS = 10
SHORTEST = 2  # rows of a ramp, or of a half-life
_SMALLEST_SIZE = 3.0  # standard deviations of the noise
_BEND_SPANS = 8.0  # A bend of a class moves the level by that size in this part of the series.
# A short series has far fewer places where a break could show than it has rows.
_END_ROWS, _FEWEST_PLACES = 10, 8
_OF_FORM = 1 / 3  # A cycle changes its form by less than its size.
N_IMPULSES = FADE + N_CYCLE_STATES


@step
def size_of(shape: int, size_class: int, length: int) -> float:
    """Return the prior's standard deviation, in those of the noise. Each class is 4 times wider."""
    size = _SMALLEST_SIZE * 4.0 ** (size_class - 1)
    return size * _BEND_SPANS / length if shape == BEND else size / 2 if shape == CYCLE else size


@step
def class_of(shape: int, size: float, length: int) -> int:
    """Return the class that suits an event of this size."""
    size_class, limit = 1, 2.2 * size_of(shape, 1, length)
    while size > limit and size_class < LARGEST_CLASS:
        size_class, limit = size_class + 1, 4 * limit
    return size_class


@step
def shape_price(shape: int, size_class: int) -> float:
    """Return minus the log prior of one event's shape and class."""
    return _PRICES[shape] + _CLASS_PRICE * (abs(size_class) - 1) if size_class else 0.0


@step
def shapes_price(breaks: Ints, previous: int, was_bend: int, length: int) -> float:
    """Return minus the log prior of all shapes and classes, after a break at row `previous`."""
    total = 0.0
    for j in range(len(breaks)):
        event, count = breaks[j], 0
        for shape in range(STEP, DURATION):
            count += event[shape] != 0
            if shape == STEP and event[DURATION] == RETURNS:
                # An episode's length is uniform in its logarithm, and its end has no size to pay.
                total += math.log(min((event[ROW] - previous) * math.log(length) / length, 1.0))
            else:
                total += shape_price(shape, event[shape])
        if event[RAMP]:  # Its end is a second place.
            total += math.log(event[DURATION])
        if event[BEND] and count == 1:
            total -= VAGUE_PLACE + _BENDS_RECUR * was_bend
        previous, was_bend = event[ROW], int(event[BEND] > 0)
    return total


@step
def places_price(count: int, length: int) -> float:
    """Return minus the log prior of this many breaks at given rows, as the paper has it."""
    places = max(length - _END_ROWS, _FEWEST_PLACES)
    return math.log(length) + count * math.log(places) + math.log(max(count, 1))


@step
def impulse(event: Ints, number: int, table: Floats, out: Floats) -> bool:
    """Write what one of a break's N_IMPULSES unknown sizes adds to the state, at one deviation.

    Say whether the break has it.
    """
    shape = min(STEP + number, CYCLE)
    if not event[shape] or (shape == STEP and event[DURATION] == RETURNS):
        return False
    size = size_of(shape, event[shape], len(table)) * table[event[ROW], SIZE]
    for i in range(len(out)):
        out[i] = 0.0
    if shape == STEP:
        out[LEVEL], out[PENDING] = size, -size * (event[DURATION] == HOLDS)
    elif shape == RAMP:
        out[LEVEL], out[PENDING] = size / event[DURATION], size - size / event[DURATION]
    elif shape == BEND:
        out[LEVEL], out[SLOPE] = size * table[event[ROW], ELAPSED], size
    elif shape == FADE:
        out[LEVEL], out[PENDING] = size, -size
    else:
        out[len(out) - N_IMPULSES + number] = size if number == FADE else size * _OF_FORM
    return True
