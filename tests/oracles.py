"""Slow and obvious versions of what the kernels compute."""

import functools
import itertools
import math
from collections import defaultdict

import numpy as np
from scipy import special, stats


def price(K, n):
    """What a regime pays for its parameters: the paper's term, and more under 10 rows a term."""

    def surcharge(n):
        return 3 * (K + 1) * (K + 2) / max(n - K - 2, 0.25)

    return (K + 1) / 2 * math.log(n) + max(surcharge(n) - surcharge(10 * max(K, 1)), 0)


class Oracle:
    """The paper's criterion for y on X, by one least-squares fit a segment."""

    def __init__(self, y, X, min_size):
        self.y, self.X, self.min_size, self.length = y, X, min_size, len(y)
        self.score = functools.cache(self._score)

    def fit(self, start, stop):
        y, X = self.y[start:stop], self.X[start:stop]
        coef = np.linalg.lstsq(X, y)[0]
        return coef, np.sum((y - X @ coef) ** 2)

    def _score(self, start, stop):
        n = stop - start
        if n < self.min_size:
            return -np.inf
        likelihood = -n / 2 * (math.log(2 * math.pi * self.fit(start, stop)[1] / n) + 1)
        return likelihood - price(self.X.shape[1], n) - math.log(self.length)

    def mdl(self, breaks):
        bounds = [0, *breaks, self.length]
        return sum(itertools.starmap(self.score, itertools.pairwise(bounds))) - math.log(
            max(len(breaks), 1)
        )

    def segmentations(self, start=0):
        yield ()
        for first in range(start + self.min_size, self.length - self.min_size + 1):
            for rest in self.segmentations(first):
                yield (first, *rest)

    def full(self, fewest=0, most=math.inf):
        """Return every allowed segmentation's probability."""
        allowed = [b for b in self.segmentations() if fewest <= len(b) <= most]
        return dict(zip(allowed, special.softmax([self.mdl(b) for b in allowed]), strict=True))

    def conditional(self, estimate, prior):
        """Return the paper's Section 5 target."""
        bounds, priors = [0, *estimate, self.length], []
        for before, here, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
            low, high = math.ceil((before + here) / 2), math.floor((here + after) / 2)
            density = stats.binom(high, here / high).logpmf if prior == "binomial" else lambda _: 0
            priors.append({t: density(t) for t in range(low, high + 1)})
        places = list(itertools.product(*priors))
        weights = [self.mdl(b) + sum(p[t] for p, t in zip(priors, b, strict=True)) for b in places]
        return dict(zip(places, special.softmax(weights), strict=True))

    def best_split(self, start, stop):
        gains = {
            t: self.score(start, t) + self.score(t, stop) - self.score(start, stop)
            for t in range(start + self.min_size, stop - self.min_size + 1)
        }
        return max(gains.items(), key=lambda item: item[1], default=(None, -np.inf))

    def binary_segmentation(self, threshold, start, stop):
        split, gain = self.best_split(start, stop)
        if gain <= threshold:
            return []
        left = self.binary_segmentation(threshold, start, split)
        return [*left, split, *self.binary_segmentation(threshold, split, stop)]


def marginals(distribution, length):
    """Return the probability of a break at each row, and of each number of breaks."""
    places, counts = np.zeros(length), defaultdict(float)
    for breaks, probability in distribution.items():
        places[list(breaks)] += probability
        counts[len(breaks)] += probability
    return places, counts


def all_scores(y, X, min_size):
    """Return every segment's score on (start, stop), from cross-products summed from its start."""
    length, n_terms = X.shape
    rows = np.column_stack([X, y])
    products = rows[:, :, None] * rows[:, None, :]
    prices = np.array([price(n_terms, max(n, 1)) for n in range(length + 1)])
    scores = np.full((length + 1, length + 1), -np.inf)
    for start in range(length - min_size + 1):
        sums = products[start:].cumsum(axis=0)[min_size - 1 :]
        n = np.arange(min_size, length - start + 1)
        squares = np.linalg.cholesky(sums)[:, -1, -1] ** 2
        likelihood = -n / 2 * (np.log(2 * np.pi * squares / n) + 1)
        scores[start, start + min_size :] = likelihood - prices[n]
    return scores - np.log(length)


def unpruned_optimum(scores, min_size, fewest=0, most=None):
    """Return the best breaks and their MDL, by Bai and Perron's recursion for each number."""
    length = len(scores) - 1
    best, links, answers = scores[0], [], []
    for m in range(length // min_size if most is None else most + 1):
        breaks = [length]
        for link in reversed(links):
            breaks.insert(0, link[breaks[0]])
        if m >= fewest:
            answers.append((best[length] - math.log(max(m, 1)), breaks[:-1]))
        paths = best[:, None] + scores
        best, links = paths.max(axis=0), [*links, paths.argmax(axis=0)]
    mdl, breaks = max(answers, key=lambda answer: answer[0])
    return breaks, mdl


def unpruned_posterior(scores, min_size):
    """Return the probability of a break at each row, and of each number of breaks."""
    length = len(scores) - 1
    most = length // min_size
    before, after = [scores[0]], [scores[:, length]]
    for _ in range(most - 1):
        before.append(special.logsumexp(before[-1][:, None] + scores, axis=0))
        after.append(special.logsumexp(scores + after[-1], axis=1))
    counts = np.array([before[m][length] - math.log(max(m, 1)) for m in range(most)])
    total, places = special.logsumexp(counts), np.zeros(length + 1)
    for i, j in itertools.product(range(most), repeat=2):
        places += np.exp(before[i] + after[j] - math.log(i + j + 1) - total)
    return places[:length], np.exp(counts - total)


def awkward_series(seed, length, n_terms, min_size):
    """Return y and X with no, weak, many or edge breaks, in the coefficients or the variance."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(length), rng.normal(size=(length, n_terms - 1))])
    breaks, size = [
        ([], 0),
        (rng.integers(1, length, 3), 0.45),
        (np.arange(min_size, length, min_size + rng.integers(3 * min_size)), 1.5),
        ([rng.integers(1, 2 * min_size), length - rng.integers(1, 2 * min_size)], 2),
        (rng.integers(1, length, 6), 0.8),
        (rng.integers(1, length, 2), 8),
    ][seed % 6]
    regime = np.searchsorted(np.sort(breaks), np.arange(length), side="right")
    coef = size * rng.normal(size=(len(breaks) + 1, n_terms))
    sigma = np.exp(min(size, 1) * rng.normal(size=len(breaks) + 1) / 2)
    return (X * coef[regime]).sum(axis=1) + sigma[regime] * rng.normal(size=length), X
