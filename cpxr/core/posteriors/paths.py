"""The form that every posterior takes, and independent draws from it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.compute.lanes import WIDTH
from cpxr.core.segments.scores import Segments, score_table


class Layer(NamedTuple):
    """The places of a break that a given number of regimes follow."""

    points: Ints
    onward: Floats  # The log weight of all that follows each point, its own prior included.


class Posterior(NamedTuple):
    """A distribution over segmentations."""

    probability: Floats  # (row,): that a regime begins here
    last: Floats  # (row,): that the last regime begins here
    counts: Ints  # The numbers of breaks that carry weight,
    count_probability: Floats  # and how much.
    # A segmentation a row: its breaks, after as many zeros as it lacks of the longest.
    draw: Callable[[int, np.random.Generator], Ints]


def certain(breaks: Ints, length: int) -> Posterior:
    """Return the posterior that has no doubt."""
    probability, last = np.zeros((2, length))
    probability[breaks] = last[breaks[-1] if len(breaks) else 0] = 1.0
    counts = np.array([len(breaks)])
    return Posterior(probability, last, counts, np.ones(1), lambda n, _: np.tile(breaks, (n, 1)))


def draw_by_layers(
    segments: Segments,
    count_weights: tuple[Ints, Floats],
    layer_of: Callable[[int], Layer],
    size: int,
    rng: np.random.Generator,
) -> Ints:
    """Draw the number of breaks, then each in turn. Layers go by the regimes that follow."""
    counts = count_weights[0][choose(count_weights[1], rng.random(size))]
    breaks = np.zeros((size, counts.max() + 1), np.int64)
    for column, remaining in enumerate(range(counts.max(), 0, -1), start=1):
        layer, uniform = layer_of(remaining), rng.random(size)
        origins = np.where(counts >= remaining, breaks[:, column - 1], -1)
        starts = np.unique(origins[origins >= 0])
        for first in range(0, len(starts), WIDTH):
            tile = starts[first : first + WIDTH]
            paths = score_table(segments, tile, layer.points, 1).T + layer.onward
            weights = np.exp(paths - paths.max(axis=1, keepdims=True))
            for start, row in zip(tile, weights, strict=True):
                here = origins == start
                breaks[here, column] = layer.points[choose(row, uniform[here])]
    return breaks[:, 1:]


def choose(weights: Floats, uniform: Floats) -> Ints:
    """Turn uniform numbers into indexes, in proportion to the weights."""
    cumulative = weights.cumsum()
    return cumulative.searchsorted(uniform * cumulative[-1], side="right")
