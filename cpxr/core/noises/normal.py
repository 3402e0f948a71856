"""Gaussian noise."""

import math
from typing import Any

import numpy as np

from cpxr.core.compute.compiled import Floats, inline_step, step
from cpxr.core.noises.noise import Noise, Sample, Spread

CODE = 0


@inline_step
def row(y: float, mean: float, weight: float, variance: float, shape: float) -> tuple[float, float]:
    """Return half the squared standardised residual, and the precision."""
    precision = weight / variance
    return precision * (y - mean) ** 2 / 2, precision


@step
def settle(sample: Sample, spread: Spread) -> float:
    """Set each variance to its maximum-likelihood value."""
    likelihood = 0.0
    for i in range(len(sample.bounds) - 1):
        squares, count = 0.0, 0
        for t in range(sample.bounds[i], sample.bounds[i + 1]):
            squares += sample.weights[t] * (sample.y[t] - sample.mean[t]) ** 2
            count += sample.weights[t] > 0
        spread.variance[i] = variance = max(squares / max(count, 1), sample.least[i])
        spread.peak[i] = -math.log(2 * math.pi * variance) / 2
        likelihood += count * spread.peak[i] - squares / variance / 2
    return likelihood


def _log_density(y: Any, mean: Any, weight: Any, variance: Any, shape: Any) -> Floats:
    variance = variance / weight
    return -(np.log(2 * np.pi * variance) + (y - mean) ** 2 / variance) / 2


def _draw(rng: np.random.Generator, mean: Floats, weight: Any, variance: Any, shape: Any) -> Floats:
    return mean + np.sqrt(variance / weight) * rng.standard_normal(mean.shape)


NOISE = Noise(CODE, _log_density, _draw)
