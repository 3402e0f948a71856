"""The fields of a break, and what a shape must declare."""

from typing import NamedTuple

# A shape's field is 0 if the break lacks it, and else the class of its size. Saved fits hold them.
ROW, STEP, RAMP, BEND, FADE, CYCLE, SPREAD, DURATION, N_FIELDS = range(9)
# A step of the usual class has a prior deviation of 3 times the noise. Each class is 4 times wider.
USUAL_CLASS, LARGEST_CLASS, USUAL_SIZE = 3, 12, 3.0
SHORTEST = 2  # rows of a duration

# What a size of 1 adds at once to the level and to the slope, and what it leaves pending.
Impulse = tuple[float, float, float]
# The rate at which what is pending arrives, or 0 for evenly; and the time until all of it has.
Pace = tuple[float, float]


class Shape(NamedTuple):
    """What the prior and the search need to know of a shape."""

    name: str
    least_class: int  # A smaller event of this shape could not be seen.
    size: float = 1.0  # of its classes, against those of a step
    durations: tuple[int, ...] = ()  # that the search tries first
