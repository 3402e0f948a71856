"""The table of noises. A new noise is one file, named here.

Kernels cannot look a function up, so `row` and `settle` call each noise by its code.
"""

from cpxr.core.compute.compiled import inline_step, step
from cpxr.core.noises import normal, poisson, student
from cpxr.core.noises.noise import Noise, Sample, Spread

NOISES: dict[str, Noise] = {"normal": normal.NOISE, "t": student.NOISE, "poisson": poisson.NOISE}


@inline_step
def row(
    code: int, y: float, mean: float, weight: float, variance: float, shape: float
) -> tuple[float, float]:
    """Return how far a row's log density is below its peak, and its weight in least squares."""
    if code == student.CODE:
        return student.row(y, mean, weight, variance, shape)
    if code == poisson.CODE:
        return poisson.row(y, mean, weight, variance, shape)
    return normal.row(y, mean, weight, variance, shape)


@step
def settle(code: int, sample: Sample, spread: Spread) -> float:
    """Move the variances and the shape towards their best, and return the log likelihood."""
    if code == student.CODE:
        return student.settle(sample, spread)
    if code == poisson.CODE:
        return poisson.settle(sample, spread)
    return normal.settle(sample, spread)
