"""What every noise provides, and the records that its kernels work on."""

from collections.abc import Callable
from typing import Any, NamedTuple

from cpxr.core.compute.compiled import Floats, Ints, step


class Noise(NamedTuple):
    """A distribution of a row around its mean. The functions take arrays that broadcast."""

    code: int
    log_density: Callable[..., Floats]  # (y, mean, weight, variance, shape)
    draw: Callable[..., Floats]  # (rng, mean, weight, variance, shape)
    # The share of least squares' information about the mean that is really there, from the shape.
    efficiency: Callable[[Any], Any] = lambda shape: 1.0
    shape_name: str | None = None
    has_outliers: bool = False
    is_counts: bool = False  # Then the variance follows from the mean, and has no regimes.


class Sample(NamedTuple):
    """One series around its current mean. A row of weight 0 is left out."""

    y: Floats
    mean: Floats
    weights: Floats
    bounds: Ints  # of the stretches that have a variance each
    least: Floats  # (stretch,): the least variance


class Spread(NamedTuple):
    """What `settle` updates."""

    variance: Floats  # (stretch,)
    peak: Floats  # (stretch,): the log density at the mean
    shape: Floats  # (1,); 0 before the first call


@step
def vertex(below: float, here: float, above: float) -> float:
    """Return where a parabola through values at -1, 0 and 1 peaks, within 3 of the middle."""
    curvature = 2 * here - below - above
    if curvature <= 0:
        return 3.0 if above > below else -3.0
    return min(max((above - below) / (2 * curvature), -3.0), 3.0)
