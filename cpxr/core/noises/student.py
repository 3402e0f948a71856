"""Student's t noise. Its "variance" is the squared scale, and its shape the degrees of freedom."""

import math
from typing import Any

import numpy as np

from cpxr.core.compute.compiled import Floats, inline_step, step
from cpxr.core.noises.noise import Noise, Sample, Spread, vertex

CODE = 1
_FEWEST_FREEDOM, _FIRST_FREEDOM, _MOST_FREEDOM = 1.0, 4.0, 30.0
_STRIDE = 1.3  # between the degrees of freedom that one step compares
_LARGE_PRODUCT = 1e60


@inline_step
def row(y: float, mean: float, weight: float, variance: float, shape: float) -> tuple[float, float]:
    """Return the fall of the log density, and the row's expected precision, as in EM."""
    squared = weight * (y - mean) ** 2
    loss = (shape + 1) / 2 * math.log(1 + squared / (shape * variance))
    return loss, weight * (shape + 1) / (shape * variance + squared)


@step
def settle(sample: Sample, spread: Spread) -> float:
    """Take one step of EM for the scales, then one of Newton for the degrees of freedom."""
    freedom = spread.shape[0] or _FIRST_FREEDOM
    for i in range(len(sample.bounds) - 1):
        squares, total, variance = 0.0, 0.0, spread.variance[i]
        for t in range(sample.bounds[i], sample.bounds[i + 1]):
            squared = sample.weights[t] * (sample.y[t] - sample.mean[t]) ** 2
            trust = (sample.weights[t] > 0) / (freedom * variance + squared)
            squares += trust * squared
            total += trust
        spread.variance[i] = max(squares / (total or 1.0), sample.least[i])

    below = _likelihood(sample, spread, freedom, freedom / _STRIDE)
    here = _likelihood(sample, spread, freedom, freedom)
    above = _likelihood(sample, spread, freedom, freedom * _STRIDE)
    better = freedom * _STRIDE ** vertex(below, here, above)
    spread.shape[0] = better = min(max(better, _FEWEST_FREEDOM), _MOST_FREEDOM)
    likelihood = _likelihood(sample, spread, freedom, better)
    for i in range(len(sample.bounds) - 1):
        spread.variance[i] = _matching(spread.variance[i], freedom, better, sample.least[i])
        spread.peak[i] = _constant(better) - math.log(spread.variance[i]) / 2
    return likelihood


@step
def _matching(variance: float, freedom: float, other: float, least: float) -> float:
    """Keep the scale times (1 + 1 / freedom), whose estimate hardly depends on the freedom."""
    return max(variance * ((1 + 1 / freedom) / (1 + 1 / other)) ** 2, least)


@step
def _constant(freedom: float) -> float:
    gammas = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)
    return gammas - math.log(freedom * math.pi) / 2


@step
def _likelihood(sample: Sample, spread: Spread, freedom: float, other: float) -> float:
    """Return the log likelihood under other degrees of freedom, with the matching scales."""
    likelihood, constant = 0.0, _constant(other)
    for i in range(len(sample.bounds) - 1):
        variance = _matching(spread.variance[i], freedom, other, sample.least[i])
        rate, product, logs, count = 1 / (other * variance), 1.0, 0.0, 0
        for t in range(sample.bounds[i], sample.bounds[i + 1]):
            product *= 1 + rate * sample.weights[t] * (sample.y[t] - sample.mean[t]) ** 2
            count += sample.weights[t] > 0
            if product > _LARGE_PRODUCT:  # One logarithm serves many rows.
                product, logs = 1.0, logs + math.log(product)
        likelihood += count * (constant - math.log(variance) / 2)
        likelihood -= (other + 1) / 2 * (logs + math.log(product))
    return likelihood


def _log_density(y: Any, mean: Any, weight: Any, variance: Any, shape: Any) -> Floats:
    from scipy.special import betaln

    squared_width = shape * variance / weight
    fall = (shape + 1) * np.log1p((y - mean) ** 2 / squared_width)
    return -(fall + np.log(squared_width)) / 2 - betaln(shape / 2, 0.5)


def _draw(rng: np.random.Generator, mean: Floats, weight: Any, variance: Any, shape: Any) -> Floats:
    return mean + np.sqrt(variance / weight) * rng.standard_t(shape, mean.shape)


def _efficiency(freedom: Any) -> Any:
    return (freedom + 1) / (freedom + 3)


NOISE = Noise(CODE, _log_density, _draw, _efficiency, "degrees of freedom", has_outliers=True)
