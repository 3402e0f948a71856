"""A ramp of D rows: h(u) = min((u + 1) / D, 1)."""

from cpxr.core.compute.compiled import step
from cpxr.core.events.shapes.shape import Impulse, Pace, Shape

SHAPE = Shape("ramp", least_class=2, durations=(2, 4, 10, 40))


@step
def impulse(duration: int) -> Impulse:
    """The first row has its share, and the rest is pending."""
    return 1 / duration, 0.0, 1 - 1 / duration


@step
def pace(duration: int) -> Pace:
    """The rest arrives evenly."""
    return 0.0, duration - 1.0
