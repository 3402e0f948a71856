"""The distribution of a row about its prediction: Gaussian, with a share of Student's t(3)."""

import math
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats
from cpxr.core.events import errors as e

GAUSSIAN_PEAK, T3_PEAK = (2 * math.pi) ** -0.5, 2 / (math.pi * 3**0.5)


class Noise(NamedTuple):
    """Arrays that broadcast together."""

    deviation: Floats
    width: Floats  # of the outliers
    share: Any
    side: Any

    @classmethod
    def of(cls, traits: Floats, variance: Any, multiple: Any) -> "Noise":
        """Return the noise of some traits, where a prediction has a multiple of the variance."""
        width = np.sqrt(variance * (multiple + traits[e.REACH] ** 2))
        return cls(np.sqrt(variance * multiple), width, traits[e.SHARE], traits[e.SIDE])

    def tilt(self, error: Floats) -> Floats:
        """Return how much more often than its mirror image an outlier has this error."""
        return 1 + self.side * np.clip(error / self.deviation, -1, 1)


def log_parts(noise: Noise, error: Floats) -> tuple[Floats, Floats]:
    """Return the log densities of an ordinary row and of an outlier, each times its share."""
    with np.errstate(divide="ignore"):
        usual = np.log((1 - noise.share) * GAUSSIAN_PEAK / noise.deviation)
        stray = np.log(noise.share * noise.tilt(error) * T3_PEAK / noise.width)
    return (
        usual - (error / noise.deviation) ** 2 / 2,
        stray - 2 * np.log1p((error / noise.width) ** 2 / 3),
    )


def log_density(noise: Noise, error: Floats) -> Floats:
    """Return the log density of errors."""
    return np.logaddexp(*log_parts(noise, error))


def draw_outliers(noise: Noise, rng: np.random.Generator) -> Floats:
    """Draw the errors that rows have if they are outliers."""
    error = noise.width * rng.standard_t(3, noise.width.shape)
    return np.where(2 * rng.random(error.shape) < noise.tilt(error), error, -error)


def draw(noise: Noise, rng: np.random.Generator) -> Floats:
    """Draw errors."""
    usual = noise.deviation * rng.standard_normal(noise.deviation.shape)
    return np.where(rng.random(usual.shape) < noise.share, draw_outliers(noise, rng), usual)
