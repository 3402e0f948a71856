"""A step: h(u) = 1. An episode is two steps, of which the second undoes the first."""

import math

from cpxr.core.compute.compiled import step
from cpxr.core.events.shapes.shape import Impulse, Pace, Shape

SHAPE = Shape("step", least_class=1)
EPISODE = Shape("episode", least_class=2)
HOLDS, RETURNS = -1, -2  # These stand for the durations of an episode's two steps.
_NEVER = 1e-30


@step
def impulse(duration: int) -> Impulse:
    """An episode keeps its own undoing pending."""
    return 1.0, 0.0, -1.0 if duration == HOLDS else 0.0


@step
def pace(duration: int) -> Pace:
    """Nothing of that arrives before the episode returns."""
    return (_NEVER, math.inf) if duration == HOLDS else (0.0, 0.0)
