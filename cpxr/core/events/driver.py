"""The event model on a block of problems, in one compiled call."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpxr.core.compute.compiled import Floats, kernel
from cpxr.core.compute.interrupt import raise_if_abandoned, stop_flag
from cpxr.core.events import errors as e
from cpxr.core.events import priors
from cpxr.core.events.filter import copy_breaks
from cpxr.core.events.lags import WITHIN_REACH, lag_gain, levels_mdl
from cpxr.core.events.layout import LINEAR, LINK, Odds
from cpxr.core.events.packing import N_CODES, Solutions, solution_at, write_codes
from cpxr.core.events.priors import REGRESSION
from cpxr.core.events.problem import Block, Problems, problem_at
from cpxr.core.events.search.accounts import heaviest, search
from cpxr.core.events.search.posterior import mix
from cpxr.core.models.model import Model

# Errors that let any series' waves be seen.
_FIRST_RUNGS = e.PLAIN.copy()
_FIRST_RUNGS[[e.PERSISTENCE, e.GAIN, e.SHARE, e.REACH, e.TREND]] = 8, 5, 3, 3, 1


class Found(NamedTuple):
    """What the search found in each group of a block."""

    solutions: Solutions
    mass: Floats  # The log of the marginal likelihood, over all accounts.
    by_row: Floats  # (group, row): the probability of a break
    by_count: Floats  # (group, number of breaks)
    lag_gain: Floats


@kernel
def _search_block(
    block: Problems,
    odds: Odds,
    stop: NDArray[np.int8],
    guesses: Solutions,
    bars: Floats,
    wanted: tuple[bool, bool],
    out: Found,
) -> None:
    is_fixed, has_rivals = wanted
    for g in range(len(bars)):
        problem = problem_at(block, g, odds, stop)
        accounts = search(problem, solution_at(block, guesses, g), bars[g])
        if stop[0]:
            return
        i, length = heaviest(accounts, block.fewest), block.lengths[g]
        mass, is_searched = accounts[i].mass, len(accounts[i].near.by_row) > 0
        if len(accounts[i].near.breaks) < block.fewest or not math.isfinite(mass):
            continue
        if is_searched:
            accounts = accounts[i : i + 1] if is_fixed else accounts
            mass, i = mix(
                accounts, problem.rules, is_fixed, out.by_row[g, :length], out.by_count[g]
            )
        best, out.mass[g] = accounts[i].solution, mass
        write_codes(best.breaks, out.solutions.codes[g])
        copy_breaks(best.rungs, out.solutions.rungs[block.first[g] :])
        for s in range(len(best.coef)):
            for wave in range(best.coef.shape[1]):
                out.solutions.coef[block.first[g] + s, wave] = best.coef[s, wave]
        if has_rivals and is_searched:
            out.lag_gain[g] = lag_gain(problem, best)
            is_plain = len(best.rungs) == 1 and problem.constants[0, LINK] == LINEAR
            if is_plain and not best.coef.any():
                lead = mass - math.log(length) - odds.numbers[REGRESSION]
                lead -= levels_mdl(problem.tables[0])
                out.lag_gain[g] = max(out.lag_gain[g], WITHIN_REACH - lead)


def first_guesses(block: Block) -> Solutions:
    """Return solutions without breaks or waves."""
    (n, length), limits = block.stack.times.shape, block.problems.limits[block.stack.group]
    rungs = _FIRST_RUNGS.clip(limits[:, 0], limits[:, 1])
    return Solutions(
        np.zeros((n, N_CODES, length), np.int64), rungs, np.zeros((len(rungs), len(block.waves)))
    )


def search_block(block: Block, model: Model, guesses: Solutions, bars: Floats) -> Found:
    """Search each group, unless its guess is far below its bar."""
    problems, stack, solutions = block.problems, block.stack, first_guesses(block)
    n, length = stack.times.shape
    by_count = np.zeros((n, model.most_breaks(model.terms.waves.shape[1]) + 1))
    out = Found(solutions, np.full(n, -np.inf), np.zeros((n, length)), by_count, np.zeros(n))
    offset = stack.over_groups(np.add, block.offset)
    is_fixed = model.posterior == "conditional" or model.fewest == model.most
    wanted = is_fixed, bool(model.regression_specs)

    _search_block(problems, priors.ODDS, stop_flag(), guesses, bars - offset, wanted, out)
    raise_if_abandoned()
    return out._replace(mass=out.mass + offset)
