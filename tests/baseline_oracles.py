"""Slow, obvious versions of the baseline detectors. Indices are 1-based, as in their papers."""

from fractions import Fraction
from functools import cache
from itertools import combinations, pairwise
from math import ceil, floor, log, log2, pi, sqrt

import numpy as np


def contrast(x, a, b, c):
    left, right = x[a - 1 : b], x[b:c]
    return sqrt(len(left) * len(right) / (c - a + 1)) * abs(left.mean() - right.mean())


def cusum(y, intervals=()):
    steps = np.diff(y) / sqrt(2)
    sigma = 1.4826 * np.median(abs(steps - np.median(steps)))

    @cache
    def best_split(a, c):
        return max((contrast(y, a, b, c), b) for b in range(a, c))

    def search(s, e):
        if s == e:
            return []
        statistic, b = max(best_split(a, c) for a, c in [(s, e), *intervals] if s <= a and c <= e)
        if statistic <= 1.3 * sigma * sqrt(2 * log(len(y))):
            return []
        return [*search(s, b), b, *search(b + 1, e)]

    return search(1, len(y))


def wavelet_constant(i, x):
    c0, c1, c2, c3 = {
        1: (0.9795793, -1.084024e-4, 31.12115, 1.131661e-8),
        2: (1.132108, -1.110789e-4, 32.86444, 1.093054e-8),
        3: (1.518703, -1.585613e-4, 21.18412, 1.773870e-8),
        4: (2.059255, -1.798321e-4, 7.827924, 1.632834e-8),
    }[i]
    return c0 + c1 * x + c2 / x + c3 * x**2


def wavelet(y, rng=None):
    T = len(y)
    J, L = floor(log2(T)), floor(2.25 * log(log(T)))
    n = T - floor(T / 2 ** (J - L))
    scales = range(1, L + 1)
    eps = {i: round(round(max(2 * T / 2 ** (J - i), ceil(sqrt(T) / 2))) / 2) for i in scales}
    delta = floor(log(T) ** 2 / 3)
    power = {}
    for i in scales:
        w = 2 ** (i - 1)
        power[i] = np.array([sum(y[t : t + w] - y[t + w : t + 2 * w]) ** 2 for t in range(n)])

    def significant(i, a, b, c, length):
        statistic = contrast(power[i], a, b, c) / power[i][a - 1 : c].mean()
        return statistic if statistic > wavelet_constant(i, length) * log(n) else 0

    def scored_splits(s, m):
        pairs = [(1 + eps[L], m - eps[L], Fraction(95, 100))]
        if rng:
            us = rng.integers(2, m, m - 1)
            vs = rng.integers(us + 1, m + 1)
            pairs += [(u, min(v, m - 1), Fraction(3, 4)) for u, v in zip(us, vs, strict=True)]
        for u, v, kappa in pairs:
            if v - u >= floor(log(n) ** 2 / 3):
                size = int(v - u + 1)
                for left in range(max(1, floor((1 - kappa) * size)), ceil(kappa * size)):
                    b = s + u + left - 1
                    used = [i for i in range(1, L) if u >= eps[i]]
                    yield sum(significant(i, s + u, b, s + v, m) for i in used), b

    found, queue = [], [(1, n)]
    while queue:
        s, e = queue.pop(0)
        score, b = max(scored_splits(s, e - s + 1), default=(0, 0))
        if score > wavelet_constant(1, T) * log(n):
            if all(abs(b - other) > delta for other in found):
                found.append(b)
            gap = max(eps[1], delta) + 1
            queue += [(s, b)] * int(b - s > gap) + [(b + 1, e)] * int(e - b > gap)

    found.sort()
    if found and found[0] < delta:
        found.pop(0)
    kept = []
    for b, e in pairwise([*found, n]):
        s = kept[-1] + 1 if kept else 1
        inside = [i for i in scales if s + eps[i] <= b < e - eps[i]]
        if any(significant(i, s + eps[i], b, e - eps[i], T) for i in inside):
            kept.append(b)
    return kept


def lrsm(y):
    T, orders = len(y), range(1, 11)
    h = max(50, floor(2 * log(T) ** 2))
    X = np.array([[1] + [y[max(t - lag, 0)] for lag in orders] for t in range(T)])

    @cache
    def loglik(p, a, b):
        beta = np.linalg.lstsq(X[a:b, : p + 1], y[a:b])[0]
        rss = np.sum((y[a:b] - X[a:b, : p + 1] @ beta) ** 2)
        return -(b - a) / 2 * (log(2 * pi * rss / (b - a)) + 1)

    scan = np.zeros(T + 1)
    for t in range(h, T - h + 1):
        _, p = max((loglik(p, t - h, t + h) - p / 2 * log(2 * h), p) for p in orders)
        scan[t] = (loglik(p, t - h, t) + loglik(p, t, t + h) - loglik(p, t - h, t + h)) / h
    candidates = [t for t in range(h, T - h + 1) if scan[t] == scan[t - h + 1 : t + h + 1].max()]

    def segment(a, b):
        return min((log(p) + (p + 2) / 2 * log(b - a) - loglik(p, a, b), p) for p in orders)

    def description_length(breaks):
        m = len(breaks)
        segments = sum(segment(a, b)[0] for a, b in pairwise([0, *breaks, T]))
        return log(max(m, 1)) + (m + 1) * log(T) + segments

    subsets = [
        subset
        for m in range(len(candidates) + 1)
        for subset in combinations(candidates, m)
        if all(b - a >= max(50, T / 100) for a, b in pairwise(subset))
    ]
    tau = [0, *min(subsets, key=description_length), T]
    p = [segment(a, b)[1] for a, b in pairwise(tau)]
    for j in range(1, len(tau) - 1):
        a, b = max(tau[j] - 2 * h, tau[j - 1]), min(tau[j] + 2 * h, tau[j + 1])
        places = [t for t in range(tau[j] - h + 1, tau[j] + h + 1) if min(t - a, b - t) >= 25]
        _, tau[j] = max((loglik(p[j - 1], a, t) + loglik(p[j], t, b), t) for t in places)
    return tau[1:-1]
