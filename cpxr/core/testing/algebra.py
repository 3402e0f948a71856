"""The small linear algebra that a simulated test repeats many thousand times."""

from cpxr.core.compute.compiled import Floats, summing_step


@summing_step
def dot(left: Floats, right: Floats) -> float:
    """Return the sum of products."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
