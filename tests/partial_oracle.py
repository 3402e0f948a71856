"""Partial breaks under one Gaussian variance, by a regression on dummies for each segmentation."""

import itertools

import numpy as np


def dummies(breaking, fixed, breaks):
    regime = np.searchsorted(breaks, np.arange(len(breaking)), side="right")
    return np.hstack([*(breaking * (regime == i)[:, None] for i in range(len(breaks) + 1)), fixed])


def mdl(y, breaking, fixed, breaks):
    """The criterion as the mathematics page states it."""
    (length, K), X = breaking.shape, dummies(breaking, fixed, breaks)
    squares = np.sum((y - X @ np.linalg.lstsq(X, y)[0]) ** 2)
    sizes, m, P = np.diff([0, *breaks, length]), len(breaks), X.shape[1]
    own = K / 2 * np.log(sizes) + (2 * K + 30 * (K > 1)) * np.maximum(1 / sizes - 1 / (10 * K), 0)
    crowding = (P + 1) * (P + 2) * (1 / max(length - P - 2, 0.25) - 1 / (10 * P - P - 2))
    price = own.sum() + ((fixed.shape[1] + 1) / 2 + m + 1) * np.log(length)
    price += np.log(max(m, 1)) + m + max(crowding, 0)
    return -length / 2 * (np.log(2 * np.pi * squares / length) + 1) - price


def every_segmentation(y, breaking, fixed, min_size, most=3):
    """Return the criterion of each segmentation with up to `most` breaks."""
    places = range(min_size, len(y) - min_size + 1)
    return {
        breaks: mdl(y, breaking, fixed, breaks)
        for m in range(most + 1)
        for breaks in itertools.combinations(places, m)
        if np.diff([0, *breaks, len(y)]).min() >= min_size
    }


def small_problem(seed, length=32):
    """Return a series with up to two shifts, and a fixed trend or a fixed regressor."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 1, length) if seed % 2 else rng.normal(size=length)
    shifts = rng.normal(0, 3, (2, 1)) * (np.arange(length) >= rng.integers(3, length, (2, 1)))
    return 2 * x + shifts.sum(axis=0) + rng.normal(size=length), x
