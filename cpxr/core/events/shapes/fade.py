"""A fade with the half-life D: h(u) = 2 ** (-u / D)."""

import math

from cpxr.core.compute.compiled import step
from cpxr.core.events.shapes.shape import Impulse, Pace, Shape

SHAPE = Shape("fade", least_class=3, durations=(3, 12, 48))
_HALF_LIVES = 40.0  # A fade then ends, before its numbers become subnormal and slow.


@step
def impulse() -> Impulse:
    """The level jumps, and the way back is pending."""
    return 1.0, 0.0, -1.0


@step
def pace(duration: int) -> Pace:
    """Half of what is left arrives in each half-life."""
    return math.log(2) / duration, _HALF_LIVES * duration
