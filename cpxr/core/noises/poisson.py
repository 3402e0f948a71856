"""Counts: negative binomial, of variance mean + shape * mean**2, and so Poisson at shape 0.

A weight multiplies a row's deviance, as in Efron's double exponential families. The "variance"
that the kernels carry is the least mean: a count above 0 must never be impossible.
"""

import math
from typing import Any

import numpy as np

from cpxr.core.compute.compiled import Floats, inline_step, step
from cpxr.core.noises.noise import Noise, Sample, Spread, vertex

CODE = 2
_STRIDE = 1.3  # between the dispersions that one step compares
_LEAST_EXCESS = 0.01  # Less overdispersion than this share of the variance counts as none.
_LEAST_MEAN = 1e-4


@inline_step
def row(y: float, mean: float, weight: float, variance: float, shape: float) -> tuple[float, float]:
    """Return half the weighted deviance, and the precision."""
    mean = max(mean, variance)
    loss = y * math.log(y / mean) if y > 0 else 0.0
    if shape > 0:
        loss -= (y + 1 / shape) * math.log1p(shape * (y - mean) / (1 + shape * mean))
    else:
        loss -= y - mean
    return weight * loss, weight / (mean + shape * mean * mean)


@step
def settle(sample: Sample, spread: Spread) -> float:
    """Take one Newton step for the dispersion, from its estimate by moments at first."""
    excess = squares = total = 0.0
    for t in range(len(sample.y)):
        mean = max(sample.mean[t], sample.least[0])
        excess += sample.weights[t] * (sample.y[t] - mean) ** 2 - sample.y[t]
        squares += mean * mean
        total += mean
    shape = spread.shape[0] or excess / squares
    if shape * squares > _LEAST_EXCESS * total:
        below, above = _likelihood(sample, shape / _STRIDE), _likelihood(sample, shape * _STRIDE)
        shape *= _STRIDE ** vertex(below, _likelihood(sample, shape), above)
    spread.shape[0] = shape if shape * squares > _LEAST_EXCESS * total else 0.0
    spread.variance[0], spread.peak[0] = sample.least[0], 0.0
    return _likelihood(sample, spread.shape[0])


@step
def _likelihood(sample: Sample, shape: float) -> float:
    likelihood, base = 0.0, math.lgamma(1 / shape) if shape > 0 else 0.0
    for t in range(len(sample.y)):
        y = sample.y[t]
        likelihood -= row(y, sample.mean[t], sample.weights[t], sample.least[0], shape)[0]
        # The log probability of a count whose mean it is.
        if y > 0 and shape > 0:
            likelihood += math.lgamma(y + 1 / shape) - base - math.lgamma(y + 1)
            likelihood -= y * math.log1p(1 / (shape * y)) + math.log1p(shape * y) / shape
        elif y > 0:
            likelihood += y * math.log(y) - y - math.lgamma(y + 1)
    return likelihood


def _log_density(y: Any, mean: Any, weight: Any, variance: Any, shape: Any) -> Floats:
    from scipy.special import gammaln, xlog1py, xlogy

    y, size = np.maximum(np.round(y), 0), 1 / np.where(shape > 0, shape, 1.0)
    ways = np.where(shape > 0, gammaln(y + size) - gammaln(size) - y * np.log(size), 0.0)

    def at(mean: Any) -> Floats:
        decay = np.where(shape > 0, xlog1py(y + size, mean / size), mean)
        return ways - gammaln(y + 1) + xlogy(y, mean) - decay

    return weight * at(np.maximum(mean, _LEAST_MEAN)) + (1 - weight) * at(y) + np.log(weight) / 2


def _draw(rng: np.random.Generator, mean: Floats, weight: Any, variance: Any, shape: Any) -> Floats:
    mean = np.clip(mean, 1e-12, 1e15)
    # No count is steadier than Poisson's, whatever its weight.
    excess = np.maximum(((1 + shape * mean) / weight - 1) / mean, 1e-30)
    return rng.poisson(np.minimum(rng.gamma(1 / excess, excess * mean), 1e18)).astype(float)


NOISE = Noise(CODE, _log_density, _draw, shape_name="overdispersion", is_counts=True)
