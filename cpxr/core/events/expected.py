"""The expected states of a block at its solutions, in one compiled call."""

import math

import numpy as np
from numpy.typing import NDArray

from cpxr.core.compute.compiled import Flags, Floats, Ints, kernel
from cpxr.core.compute.interrupt import raise_if_abandoned, stop_flag
from cpxr.core.events import errors as e
from cpxr.core.events import layout as at
from cpxr.core.events import smoother
from cpxr.core.events.filter import count_states, run_whole
from cpxr.core.events.layout import DRIFT, N_CORE, Odds, Problem
from cpxr.core.events.packing import Solutions, solution_at
from cpxr.core.events.priors import ODDS
from cpxr.core.events.problem import Problems, problem_at
from cpxr.core.events.waves import table_of

# Of each row: its mean given the drift that earlier rows foresee, its level, its variance, the
# season of that, and its chance of being an outlier. The states beyond the core follow.
PREDICTED, LEVEL, VARIANCE, USUAL, STRAY, STATES = range(6)
_HORIZON, _LASTING = 12, 0.3  # Drift belongs to the level if this much is left so many rows on.


@kernel
def lasting_share(rungs: Ints) -> float:
    """Return the share of the drift that counts as level."""
    share = math.pow(e.VALUES[e.PERSISTENCE, rungs[e.PERSISTENCE]], _HORIZON)
    return share if share > _LASTING else 0.0


@kernel
def _expect(problem: Problem, s: int, breaks: Ints, rungs: Ints, coef: Floats, out: Floats) -> None:
    table, constants = table_of(problem, s, coef), problem.constants[s]
    track, y = np.empty((len(table), at.GAINS + count_states(table))), np.empty((len(table), 1))
    start, first, _ = run_whole((table, constants), breaks, rungs.reshape((1, -1)), track)
    impulses = smoother.impulses_of(
        table, track, breaks, first, constants[at.SIZE], smoother.WIDENING
    )
    smoother.make_gaussian(table, track, impulses)
    for row in range(len(table)):
        y[row, 0] = table[row, at.REST] - start
    sizes, steps = np.zeros((len(impulses.rows), 1)), np.zeros((2, len(table), 1))
    smoother.add_expected(table, track, impulses, y, sizes, steps)
    states, shown = smoother.states_of(table, track, impulses, sizes, steps)
    for row in range(len(table)):
        y[row, 0] -= shown[row, 0] - states[DRIFT, row, 0]
    drift = smoother.foreseen_drift(track, y.reshape(-1), first[DRIFT] * track[0, at.VARIANCE])
    lasting = lasting_share(rungs)
    for row in range(len(table)):
        out[PREDICTED, row] = problem.tables[s, row, at.REST] - y[row, 0] + drift[row]
        out[LEVEL, row] = start + states[at.LEVEL, row, 0] + lasting * states[DRIFT, row, 0]
        out[VARIANCE, row], out[USUAL, row] = track[row, at.VARIANCE], track[row, at.USUAL]
        out[STRAY, row] = track[row, at.STRAY]
        for i in range(N_CORE, len(states)):
            out[STATES + i - N_CORE, row] = states[i, row, 0]


@kernel
def _expect_block(
    block: Problems,
    odds: Odds,
    stop: NDArray[np.int8],
    solutions: Solutions,
    wanted: Flags,
    out: Floats,
) -> None:
    for g in range(len(block.lengths)):
        if wanted[block.first[g] : block.first[g + 1]].any() and not stop[0]:
            problem, own = problem_at(block, g, odds, stop), solution_at(block, solutions, g)
            for s in range(len(own.rungs)):
                member = block.first[g] + s
                if wanted[member]:
                    _expect(problem, s, own.breaks, own.rungs[s], own.coef[s], out[member])


def expected(block: Problems, solutions: Solutions, wanted: Flags) -> Floats:
    """Return what is expected of some members on (member, quantity, row), and zeros elsewhere."""
    n, length, width = block.tables.shape
    out = np.zeros((n, STATES + width - at.LOADS, length))
    _expect_block(block, ODDS, stop_flag(), solutions, wanted, out)
    raise_if_abandoned()
    return out
