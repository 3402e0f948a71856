"""A bend: h(u) is the time since the row before it."""

from cpxr.core.compute.compiled import step
from cpxr.core.events.shapes.shape import Impulse, Shape

# A size of 1 moves the level by 1 over the whole series.
SHAPE = Shape("bend", least_class=1, size=8.0)


@step
def impulse(elapsed: float, length: int) -> Impulse:
    """The new slope has already acted since the row before."""
    return elapsed / length, 1 / length, 0.0
