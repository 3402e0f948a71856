"""How sure the data are of the drift. Intervals that take its best fit as known are too narrow."""

from itertools import product

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.events import errors as e
from cpxr.core.events.bank import likelihoods
from cpxr.core.events.layout import Problem, Solution
from cpxr.core.events.waves import table_of

# The prior share of the random walk among persistent errors, and the odds of white ones against all
# of those. They lean to the walk, since events take up some of a series' wandering.
_WALK, _WHITE_ODDS = 0.8, 0.25
_ROWS_ON, _CAUTION = 50, 0.8


def likely_drifts(problem: Problem, solution: Solution, series: int) -> tuple[Ints, Floats]:
    """Return a series' rungs with each allowed drift, the faintest first, and their chances."""
    own, (low, high) = solution.rungs[series], problem.limits
    if own[e.CARRY] or own[e.WANDER] or not high[e.PERSISTENCE]:
        return own[None], np.ones(1)
    drifts = list(product(range(1, high[e.PERSISTENCE] + 1), range(high[e.GAIN] + 1)))
    shares = [_WALK if rung == e.WALK else (1 - _WALK) / (e.WALK - 1) for rung, _ in drifts]
    prior = [share / (high[e.GAIN] + 1) for share in shares]
    if not low[e.PERSISTENCE]:
        drifts, prior = [*drifts, (0, 0)], [*prior, _WHITE_ODDS]
    rungs = np.tile(own, (len(drifts), 1))
    rungs[:, [e.PERSISTENCE, e.GAIN]] = drifts
    persists, gained = e.over_gaps(np.transpose([e.values_of(own) for own in rungs]), np.ones(1))
    # The variance of the errors' sum over some rows, apart from the measurement noise.
    reach = gained * ((persists ** np.arange(_ROWS_ON)[:, None]).cumsum(axis=0) ** 2).sum(axis=0)
    table = table_of(problem, series, solution.coef[series])
    scores = likelihoods((table, problem.constants[series]), solution.breaks, rungs)
    weights, order = prior * np.exp(scores - scores.max()), reach.argsort(kind="stable")
    return rungs[order], weights[order] / weights.sum()


def cautious_drift(problem: Problem, solution: Solution, series: int) -> Ints:
    """Return the rungs of a drift that goes further, some rows on, than most of the likely ones."""
    rungs, chances = likely_drifts(problem, solution, series)
    return rungs[chances.cumsum().searchsorted(_CAUTION)]
