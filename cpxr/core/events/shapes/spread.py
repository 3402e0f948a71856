"""A change of the noise. Its class is signed: the variance is expected to move by 4 ** class."""

import math

from cpxr.core.compute.compiled import step
from cpxr.core.events.shapes.shape import LARGEST_CLASS, Shape

SHAPE = Shape("spread", least_class=1)
FEWEST_ROWS = 10  # on each side, for a variance to show


@step
def factor(size_class: int) -> float:
    """Return what the variance is expected to be multiplied by."""
    return math.exp(size_class * math.log(4))


@step
def class_of(change: float) -> int:
    """Return the class that suits a change in the logarithm of the standard deviation."""
    size_class = min(max(int(abs(change) / math.log(2) + 0.5), 1), LARGEST_CLASS)
    return size_class if change > 0 else -size_class
