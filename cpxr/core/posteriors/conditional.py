"""The paper's posterior of break places given their number. It is a chain, so sums are exact."""

from functools import partial
from itertools import pairwise

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, kernel
from cpxr.core.compute.lanes import WIDTH, add_exp, spread, store
from cpxr.core.posteriors.paths import Layer, Posterior, draw_by_layers
from cpxr.core.segments.scores import Segments, advance, clear, evaluate, new_state
from cpxr.core.segments.splits import split_profile

# Past this many segments, in all and for each row, windows keep only the places that are within
# so many nats of their best. That keeps the time near-linear.
_MOST_SEGMENTS, _MOST_PER_ROW = 10_000_000, 1000
_KEPT_NATS = 50.0


def log_prior(prior: str, points: Ints, estimate: int, high: int) -> Floats:
    """Return the log prior of a break's places, in a window that ends at `high`."""
    if prior == "uniform":
        return np.zeros(points.size)
    from scipy.stats import binom

    return binom.logpmf(points, high, estimate / high)


def windows(segments: Segments, breaks: Ints, prior: str) -> list[Layer]:
    """Return each break's places, halfway to its neighbours, with their log prior."""
    bounds, result = np.array([0, *breaks, segments.length]), []
    for before, estimate, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
        low, high = (before + estimate + 1) // 2, (estimate + after) // 2
        points = np.arange(
            max(low, segments.min_size), min(high, segments.length - segments.min_size) + 1
        )
        result.append(Layer(points, log_prior(prior, points, estimate, high)))
    n_segments = sum(a.points.size * b.points.size for a, b in pairwise(result))
    if n_segments > max(_MOST_SEGMENTS, _MOST_PER_ROW * segments.length):
        result = [_trimmed(segments, w, bounds[i], bounds[i + 2]) for i, w in enumerate(result)]
    return result


def _trimmed(segments: Segments, window: Layer, start: int, stop: int) -> Layer:
    profile = split_profile(segments, start, stop, window.points) + window.onward
    # Places too near a neighbour's estimate have no profile, but are possible once it moves.
    kept = np.flatnonzero(profile > profile.max() - _KEPT_NATS)
    span = slice(max(kept[0] - segments.min_size, 0), kept[-1] + segments.min_size + 1)
    return Layer(window.points[span], window.onward[span])


def conditional_posterior(segments: Segments, breaks: Ints, prior: str) -> Posterior:
    """Pass the weights along the chain from each end."""
    priors = windows(segments, breaks, prior)
    later = _pass(segments, priors[::-1], segments.length, 1)
    earlier = _pass(segments, [_reversed(window) for window in priors], 0, -1)
    probability, last = np.zeros((2, segments.length))
    points, weights = np.zeros(1, np.int64), np.ones(1)
    for window, left, right in zip(priors, earlier, later[::-1], strict=True):
        points, weights = window.points, left.onward[::-1] + right.onward - window.onward
        weights = np.exp(weights - weights.max())
        weights /= weights.sum()
        probability[points] += weights
    last[points] = weights
    counts = np.array([len(breaks)]), np.ones(1)
    draw = partial(draw_by_layers, segments, counts, lambda n: later[n - 1])
    return Posterior(probability, last, *counts, draw)


def _reversed(layer: Layer) -> Layer:
    return Layer(layer.points[::-1].copy(), layer.onward[::-1].copy())


def _pass(segments: Segments, priors: list[Layer], end: int, sign: int) -> list[Layer]:
    """Add to each window's prior the weight of all that lies between it and `end`."""
    layers = [Layer(np.array([end]), np.zeros(1))]
    for points, own in priors:
        layers.append(Layer(points, own + _propagate(segments, points, *layers[-1], sign)))
    return layers[1:]


@kernel
def _propagate(segments: Segments, starts: Ints, ends: Ints, onward: Floats, sign: int) -> Floats:
    """Return, for each start, the log of the sum over ends of exp(score + onward)."""
    result, state, out = np.empty(starts.size), new_state(segments), np.empty((2, WIDTH))
    for first in range(0, starts.size, WIDTH):
        tile = starts[first : first + WIDTH]
        clear(state)
        at, peak, total = tile[0], spread(-np.inf), spread(0.0)
        for j in range(ends.size):
            at = advance(segments, state, tile, at, ends[j], sign)
            peak, total = add_exp(peak, total, evaluate(segments, state)[0] + onward[j])
        store(out, 0, peak)
        store(out, 1, total)
        for lane in range(tile.size):
            result[first + lane] = out[0, lane] + np.log(out[1, lane])
    return result
