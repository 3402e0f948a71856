"""A change of the cycle: of its size, and of the first sine and cosine of its largest part."""

from cpxr.core.compute.compiled import step
from cpxr.core.events.shapes.shape import Shape

SHAPE = Shape("cycle", least_class=2, size=0.5)
_OF_FORM = 1 / 3


@step
def share(state: int) -> float:
    """Return the prior deviation of one of three states. Its form changes less than its size."""
    return _OF_FORM if state else 1.0
