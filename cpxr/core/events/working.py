"""Counts as the smoother sees them: working values about their predictions, as in a GLM."""

import numpy as np

from cpxr.core.compute.compiled import Floats
from cpxr.core.events import errors as e
from cpxr.core.events import expected as ex
from cpxr.core.events import layout as at
from cpxr.core.events.counted import Counted, slope_of
from cpxr.core.events.likelihoods.counts import WIDEST_NOISE
from cpxr.core.events.packing import Solutions
from cpxr.core.events.problem import Block

_MOST_ROUNDS, _LONGEST_MOVE, _SETTLED = 30, 1.5, 2e-3
_FULL_MOVES = 8  # After these, shorter ones end any swinging between two paths.


def regimes_of(block: Block, solutions: Solutions) -> tuple[np.ndarray, np.ndarray]:
    """Number the regimes of all members in turn. Return those on (member, row), and their starts.

    The starts are places among all members' rows, as `reduceat` takes them.
    """
    begins = solutions.codes[block.stack.group, 0] > 0
    begins[:, 0] = True
    return begins.cumsum().reshape(begins.shape) - 1, np.flatnonzero(begins)


def _about(block: Block, counted: Counted, predicted: Floats, drifting: Floats) -> Block:
    """Return the Gaussian problems whose values and weights stand for the counts."""
    means, used, unit = counted.means(predicted), counted.exposure > 0, block.unit[:, None]
    if counted.link == at.LOGIT:
        drifting = drifting * slope_of(at.LOGIT, means.mean(axis=1, keepdims=True, where=used))
    # The counts vary about their predictions by the drift too, which the filter adds by itself.
    own = counted._replace(growing=np.maximum(counted.growing - drifting, 0))
    precision = own.precision(means)
    usual = precision.mean(axis=1, keepdims=True, where=used)
    tables, constants = block.problems.tables.copy(), block.problems.constants.copy()
    values = predicted + counted.errors(means) - block.centre[:, None]
    tables[..., at.REST], tables[..., at.WEIGHT] = used * values / unit, precision / usual
    # No counts are steadier than independent events.
    share = (1 / (1 + own.excess(means))).mean(axis=1, keepdims=True, where=used)
    tables[..., at.FLOOR] = share / usual / unit**2
    constants[:, at.SIZE] = np.minimum(constants[:, at.SIZE], WIDEST_NOISE * np.sqrt(usual[:, 0]))
    constants[:, at.LINK] = at.LINEAR
    problems = block.problems._replace(tables=tables, constants=constants)
    return block._replace(problems=problems, counted=own._replace(usual=usual))


def settled(block: Block, solutions: Solutions) -> Block:
    """Return the working values that are about the solutions' own predictions."""
    if (counted := block.counted) is None:
        return block
    # As in Firth's correction, each regime has half an event more, so that no rate is ever 0.
    regimes, starts = regimes_of(block, solutions)
    totals, used = np.add.reduceat(counted.exposure.ravel(), starts), counted.exposure > 0
    drifting, unit = np.zeros((len(used), 1)), block.unit[:, None]
    padding = (0.5 / np.where(totals > 0, totals, np.inf))[regimes]
    counted = counted._replace(steady=drifting, growing=drifting, padding=padding)
    gain = e.VALUES[e.GAIN, solutions.rungs[:, [e.GAIN]]] * (
        solutions.rungs[:, [e.PERSISTENCE]] > 0
    )
    predicted, is_moving = (
        block.centre[:, None] * np.ones(used.shape),
        np.ones((len(used), 1), bool),
    )
    precision = counted.precision(counted.means(predicted))
    for turn in range(_MOST_ROUNDS):
        working = _about(block, counted, predicted, drifting)
        if not is_moving.any():
            break
        found = ex.expected(working.problems, solutions, is_moving[:, 0])
        move = block.centre[:, None] + unit * found[:, ex.PREDICTED] - predicted
        move = move.clip(-_LONGEST_MOVE, _LONGEST_MOVE) * is_moving
        predicted = predicted + move * (1.0 if turn < _FULL_MOVES else 0.5)
        means, before = counted.means(predicted), precision
        new = counted.dispersed(means, (1 - found[:, ex.STRAY]) * used)
        variance = found[:, ex.VARIANCE].mean(axis=1, keepdims=True, where=used)
        steady, growing, drifting = np.where(
            is_moving,
            [new.steady, new.growing, gain * variance * unit**2],
            [counted.steady, counted.growing, drifting],
        )
        counted = counted._replace(steady=steady, growing=growing)
        precision = counted.precision(means)
        is_moving = (precision * move**2).sum(axis=1, keepdims=True) >= _SETTLED
        is_moving |= (abs(precision - before) > 0.01 * precision + 1e-8).any(axis=1, keepdims=True)
    return working
