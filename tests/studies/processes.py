"""The paper's processes A to F, and its measure of success on them."""

import numpy as np

import cpxr

LAGS = {"A": 1, "B": 2, "C": 1, "D": 1, "E": 1, "F": 2}
TOLERANCE = 50


def panel(process, replications, **options):
    """Simulate a process from a seed of its own, so that no two share their noise."""
    seed = list(LAGS).index(process)
    return cpxr.simulate(process, replications=replications, seed=seed, **options).y


def errors(is_break):
    """Return each break's distance from the truth, on (replication, break).

    A series with the wrong number of breaks has no row.
    """
    truth = np.flatnonzero(is_break.true_break)
    flags = is_break.transpose("replication", "time").values
    flags = flags[flags.sum(axis=1) == truth.size]
    return np.abs(flags.nonzero()[1].reshape(len(flags), truth.size) - truth)


def exact_rate(is_break):
    """Return the percentage of series with the true number of breaks, each near its place."""
    return 100 * (errors(is_break) <= TOLERANCE).all(axis=1).sum() / is_break.sizes["replication"]
