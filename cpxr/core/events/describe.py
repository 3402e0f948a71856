"""A block at its solutions, in the user's units and in the terms of a regression."""

from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.events import errors as e
from cpxr.core.events import expected as ex
from cpxr.core.events import layout as at
from cpxr.core.events.counted import slope_of, unlinked
from cpxr.core.events.layout import N_CYCLE_STATES
from cpxr.core.events.packing import Solutions
from cpxr.core.events.problem import Block
from cpxr.core.events.working import regimes_of
from cpxr.core.models.model import Terms

_FAR = 3.5  # standard deviations: a nearer row is no outlier, whichever part of the noise made it
CYCLE_ROWS = 10_000  # are enough for the mean of a cycle


class Description(NamedTuple):
    """The first three are on (member, row)."""

    fitted: Floats
    sigma: Floats
    is_outlier: Flags
    coef: Floats  # (regime, term): each has the line that is nearest to its level, and its waves
    member: Ints  # of each regime


def described(block: Block, solutions: Solutions, terms: Terms) -> Description:
    """Describe a block. That of counts has been settled."""
    stack, tables, unit = block.stack, block.problems.tables, block.unit[:, None]
    found = ex.expected(block.problems, solutions, np.ones(len(tables), np.bool_))
    deviation, weights = np.sqrt(found[:, ex.VARIANCE] * found[:, ex.USUAL]), tables[..., at.WEIGHT]
    fitted = unlinked(block.link, block.centre[:, None] + unit * found[:, ex.PREDICTED])
    sigma = deviation * unit * slope_of(block.link, fitted)
    if counted := block.counted:
        exposure = counted.exposure.mean(axis=1, keepdims=True, where=counted.exposure > 0)
        rates = fitted.clip(1e-100, 1 - 1e-12 if counted.link == at.LOGIT else None)
        precision = counted._replace(exposure=exposure).precision(rates)
        sigma = deviation * unit * slope_of(block.link, rates) * np.sqrt(counted.usual / precision)
    distance = np.abs(tables[..., at.REST] - found[:, ex.PREDICTED]) * np.sqrt(weights)
    is_far = (distance > _FAR * deviation) & (solutions.rungs[:, [e.SHARE]] > 0)
    is_outlier = is_far | (stack.used & (weights == 0))
    return Description(fitted, sigma, is_outlier, *_regressions(block, solutions, found, terms))


def _regressions(
    block: Block, solutions: Solutions, found: Floats, terms: Terms
) -> tuple[Floats, Ints]:
    assert terms.elapsed is not None
    stack, (regimes, starts) = block.stack, regimes_of(block, solutions)
    member, first = np.divmod(starts, regimes.shape[1])
    is_row = np.arange(regimes.shape[1]) < stack.lengths[stack.group, None]
    waves = (
        block.problems.waves[stack.group]
        if len(is_row) > len(stack.cells)
        else block.problems.waves
    )
    cycle = np.einsum("mrw,mw->mr", waves, solutions.coef)
    level = block.centre[:, None] + block.unit[:, None] * found[:, ex.LEVEL]
    if block.counted and block.link == at.LOG:  # A rate's level is its mean over the cycles.
        rates = np.exp((block.unit[:, None] * cycle[:, :CYCLE_ROWS]).clip(-300, 300))
        level += np.log(rates.mean(axis=1, keepdims=True, where=is_row[:, :CYCLE_ROWS]))
    level, time = unlinked(block.link, level), terms.elapsed[stack.times[stack.group]]
    time = time - np.take_along_axis(time, stack.used.argmax(axis=1)[:, None], axis=1)

    def mean(values: Floats) -> Floats:
        return np.add.reduceat((values * is_row).ravel(), starts) / np.bincount(regimes[is_row])

    middle, height, coef = mean(time), mean(level), np.zeros((len(starts), terms.size))
    since, rise = time - middle[regimes], level - level[member, first][regimes]
    coef[:, 1] = mean(since * rise) / np.maximum(mean(since**2), 1e-300)
    states = found[member, ex.STATES :, first]
    stretch = (block.unit[member] * slope_of(block.link, height))[:, None]
    coef[:, block.regressors] = stretch * states[:, :-N_CYCLE_STATES] / block.sizes[member]
    if len(block.waves):
        size = np.sqrt((cycle**2).mean(axis=1, where=is_row)).clip(1e-300)[member, None]
        own = solutions.coef[member] * (1 + states[:, [-N_CYCLE_STATES]] / size)
        edges = block.problems.cycles[0, :-1, 0]
        leading = edges[np.add.reduceat(solutions.coef**2, edges, axis=1).argmax(axis=1)]
        own[np.arange(len(own))[:, None], leading[member, None] + [0, 1]] += states[:, -2:]
        coef[:, block.waves] = stretch * own
    coef[:, 0] = height - coef[:, 1] * middle
    coef[:, 0] -= (block.means[member] * coef[:, block.regressors]).sum(axis=1)
    return coef, member
