"""The posterior over every segmentation, each weighted by exp(MDL)."""

import math

import numpy as np

from cpxr.core.compiled import Floats, Ints, kernel
from cpxr.core.optimum import best_paths, every_node, floor_for, nodes_at
from cpxr.core.posteriors.paths import Layer, Posterior
from cpxr.core.regression import total_score
from cpxr.core.segments import Segments
from cpxr.core.sweep import sweep
from cpxr.core.tally import SUM, Tally, from_first_node

# A segment is left out if its best segmentation has under e**-MARGIN / T**2 of the optimum's
# weight. There are fewer than T**2 / 2 segments.
MARGIN = 16.0


def full_posterior(segments: Segments, known: Ints, fewest: int, most: int | None) -> Posterior:
    """Sum over segmentations in both directions. `known` is any one that is allowed."""
    nodes, room = every_node(segments), segments.length // segments.min_size - 1
    most = room if most is None else min(most, room)
    before, breaks = best_paths(segments, nodes[::-1].copy())
    if fewest <= len(breaks) <= most:
        target = before[0] - math.log(max(len(breaks), 1))
    else:
        target = total_score(segments, nodes_at(segments, known)) - math.log(max(len(known), 1))
    target -= 2 * math.log(segments.length) + MARGIN

    after, _, later = sweep(segments, nodes, floor_for(target, before[::-1]), SUM, most + 1)
    live = np.isfinite(after).nonzero()[0][::-1].copy()
    *_, earlier = sweep(segments, nodes[live], floor_for(target, after[live]), SUM, most + 1)

    log_prior = -np.log(np.maximum(np.arange(most + 1), 1))
    log_prior[:fewest] = -np.inf
    counts, weights = from_first_node(later)
    weights = weights + log_prior[counts]
    total = np.logaddexp.reduce(weights)
    probability, last = both = np.zeros((2, segments.length))
    both[:, nodes[live[1:]]] = _through(earlier, later, live, log_prior - total)[:, 1:]
    probability[0] = 0.0

    def layer(regimes: int) -> Layer:
        entries = later.offsets[1:] + regimes - later.fewest
        has = (regimes >= later.fewest) & (entries < later.offsets[:-1])
        return Layer(nodes[has], later.weights[entries[has]])

    return Posterior(probability, last, counts, np.exp(weights - total), layer)


@kernel
def _through(earlier: Tally, later: Tally, live: Ints, log_prior: Floats) -> Floats:
    """Return the probabilities that a regime, and that the last, begins at each live node.

    Node i of `earlier` is node `live[i]` of `later`.
    """
    probability = np.empty((2, live.size))
    for i, node in enumerate(live):
        some = last = 0.0
        for right in range(later.offsets[node + 1], later.offsets[node]):
            after = later.fewest[node] + right - later.offsets[node + 1]
            for left in range(earlier.offsets[i + 1], earlier.offsets[i]):
                n_breaks = earlier.fewest[i] + left - earlier.offsets[i + 1] + after - 1
                if n_breaks < log_prior.size:
                    weight = earlier.weights[left] + later.weights[right] + log_prior[n_breaks]
                    some += math.exp(weight) if weight > -50 else 0.0
            if after == 1:
                last = some
        probability[0, i], probability[1, i] = some, last
    return probability
