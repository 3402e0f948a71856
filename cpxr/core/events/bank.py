"""The errors at given breaks: banks of them run side by side, and their sum is the evidence.

The drifts, the outliers and the remaining traits are each summed with the others at their best.
"""

import math

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, kernel, routine, shared, step
from cpxr.core.events import errors as e
from cpxr.core.events.errors import N_TRAITS
from cpxr.core.events.filter import SCORE, copy_breaks, count_states, run_whole
from cpxr.core.events.layout import GAINS, N_CYCLE_STATES, WIDTH, Problem, Solution
from cpxr.core.events.priors import acts, errors_prior, events_prior, nature, when
from cpxr.core.events.shapes import BEND
from cpxr.core.events.waves import refit_waves, table_of

OUTLIERS, DRIFTS, DETAILS = range(3)
_SETTLED = 2.0  # A smaller gain in one part of the model leaves the others as good as they were.
_MOST_ROUNDS, _MOST_STEPS = 5, 12
_KEEP = -1
_DETAILS = np.array(
    [
        e.TREND,
        e.SIDE,
        e.RUN,
        e.MEMORY,
        e.BY_SINE,
        e.BY_COSINE,
        e.BY_TIME,
        e.ANCHOR,
        e.SCALE,
        e.REACH,
        e.WANDER,
        e.SPIKES,
    ]
)
_FIRST_WANDERS = np.array([2, 4])  # The lowest rung alone would gain too little to pay its price.


def _members(*each: dict[int, int]) -> Ints:
    return np.array([[one.get(trait, _KEEP) for trait in range(N_TRAITS)] for one in each])


_HEAVY_WALK = {e.PERSISTENCE: e.WALK, e.GAIN: e.PURE, e.CARRY: 1}
_HEAVY_WALK |= {e.SHARE: e.CARRIED_SHARE, e.REACH: 0}
_DRIFTS = _members(
    *(
        drift | {e.TREND: trend}
        for drift in [
            *(
                {e.PERSISTENCE: persistence, e.GAIN: gain, e.CARRY: 0}
                for family in e.DRIFTS.values()
                for persistence, gain in family
            ),
            _HEAVY_WALK,
        ]
        for trend in (0, 1)
    ),
    *(
        {e.PERSISTENCE: e.WALK, e.GAIN: gain, e.CARRY: 0, e.TREND: 1, e.WANDER: wander}
        for gain, wander in e.SLOPES
    ),
)
# Where so many rows are outliers, the first of them cannot be trusted with the level.
_OUTLIERS = _members(
    *(
        {
            e.SHARE: share,
            e.REACH: reach,
            e.CARRY: 0,
            e.ANCHOR: 1 if name == "second mode" else _KEEP,
        }
        for name, family in e.OUTLIERS.items()
        for share, reach in family
    )
)


@step
def _admit(limits: Ints, bank: Ints, count: int) -> int:
    """Return the bank's size with its next member, if that is allowed. Idle traits become plain."""
    for trait in range(N_TRAITS):
        if not acts(bank[count], trait):
            bank[count, trait] = e.PLAIN[trait]
        is_idle = trait == e.GAIN and not bank[count, e.PERSISTENCE]
        if not (is_idle or limits[0, trait] <= bank[count, trait] <= limits[1, trait]):
            return count
    return count + 1


@kernel
def bank_about(limits: Ints, rungs: Ints, which: int) -> Ints:
    """Return a bank about some rungs. That of the details has them first, then each a rung away."""
    bank, count = np.empty((len(_DRIFTS) + 1, N_TRAITS), np.int64), 0
    members = _DRIFTS if which == DRIFTS else _OUTLIERS
    for k in range(-1, 2 * len(_DETAILS)) if which == DETAILS else range(len(members)):
        for trait in range(N_TRAITS):
            is_kept = which == DETAILS or members[k, trait] == _KEEP
            bank[count, trait] = rungs[trait] if is_kept else members[k, trait]
        if which == DRIFTS and bank[count, e.CARRY] and rungs[e.CARRY]:
            bank[count, e.REACH] = rungs[e.REACH]
        elif which == DRIFTS and rungs[e.REACH] > e.PLAIN[e.REACH]:
            bank[count, e.SPIKES] = 1  # The far outliers stay.
        if which == DRIFTS and bank[count, e.TREND]:
            bank[count, e.TREND] = max(rungs[e.TREND], 1)
        if which == DETAILS and k >= 0:
            trait = _DETAILS[k // 2]
            bank[count, trait] += 2 * (k % 2) - 1
            if trait == e.WANDER and not rungs[trait]:
                bank[count, trait] = _FIRST_WANDERS[k % 2]
                bank[count, e.TREND] = max(rungs[e.TREND], 1)
            # Whether there is a trend at all belongs to the drifts.
            has_no_trend = trait == e.TREND and not rungs[trait] * bank[count, trait]
            may_reach = rungs[e.CARRY] and bank[count, trait] <= e.CARRIED_REACH
            is_listed = trait == e.REACH and not may_reach  # among the outliers
            if has_no_trend or is_listed or not acts(bank[count], trait):
                continue
        count = _admit(limits, bank, count)
    return bank[:count]


@kernel
def likelihoods(series: tuple[Floats, Floats], breaks: Ints, bank: Ints) -> Floats:
    """Return the log marginal likelihood under each of any number of sets of rungs."""
    result, no_track = np.empty(len(bank)), np.empty((0, 0))
    for low in range(0, len(bank), WIDTH):
        belief = run_whole(series, breaks, bank[low : low + WIDTH], no_track)[2]
        for i in range(low, min(low + WIDTH, len(bank))):
            result[i] = belief[SCORE, i - low]
    return result


@routine
def _choose(
    problem: Problem,
    series: tuple[Floats, Floats],
    breaks: Ints,
    rungs: Ints,
    of_events: Floats,
    which: int,
) -> tuple[float, float]:
    """Set the rungs to a bank's best. Return its score, and the log of the bank's sum over it."""
    own = nature(bool(series[0][:, -N_CYCLE_STATES].any()), series[1])
    has_bends = bool(breaks[:, BEND].any())
    bank = bank_about(problem.limits, rungs, which)
    scores, best = likelihoods(series, breaks, bank), 0
    for i in range(len(bank)):
        scores[i] += errors_prior(problem.odds, bank[i], own > 0, has_bends)
        scores[i] += of_events[when(own, bank[i])]
        best = i if scores[i] > scores[best] + 1e-9 else best
    total = 0.0
    for i in range(len(bank)):
        # The centre of the variance's prior is fitted, and has no prior of its own to sum over.
        if bank[i, e.SCALE] == bank[best, e.SCALE]:
            total += math.exp(scores[i] - scores[best])
    copy_breaks(bank[best : best + 1], rungs.reshape((1, N_TRAITS)))
    return scores[best], math.log(total)


@routine
def _sum_errors(
    problem: Problem, series: tuple[Floats, Floats], breaks: Ints, rungs: Ints, of_events: Floats
) -> tuple[float, float]:
    """Climb to the best errors. Return the log sum, and the later banks' gain."""
    first, over_outliers = _choose(problem, series, breaks, rungs, of_events, OUTLIERS)
    score, over_drifts = _choose(problem, series, breaks, rungs, of_events, DRIFTS)
    over_details = 0.0
    for _ in range(_MOST_STEPS):
        before = score
        score, over_details = _choose(problem, series, breaks, rungs, of_events, DETAILS)
        if score < before + _SETTLED / 4 or problem.stop[0]:
            break
    return score + over_outliers + over_drifts + over_details, score - first


@routine
def _better_waves(
    problem: Problem, s: int, table: Floats, breaks: Ints, rungs: Ints, coef: Floats
) -> tuple[float, float]:
    """Refit one series' waves in place. Return what that gains, and what they cost."""
    if not len(coef):
        return 0.0, 0.0
    track = np.empty((len(table), GAINS + count_states(table)))
    run_whole((table, problem.constants[s]), breaks, rungs.reshape((1, N_TRAITS)), track)
    better, gain, cost = refit_waves(problem, s, table, track, coef)
    for wave in range(len(coef)):
        coef[wave] = better[wave]
    return gain, cost


@kernel
def with_waves(problem: Problem, start: Solution) -> Solution:
    """Return a solution with its waves fitted again, and all else as it was."""
    coef = start.coef.copy()
    for s in range(len(coef)):
        for _ in range(_MOST_ROUNDS):
            table = table_of(problem, s, coef[s])
            gain, _ = _better_waves(problem, s, table, start.breaks, start.rungs[s], coef[s])
            if gain < len(table) / 10:
                break
    return Solution(start.breaks, start.rungs, coef, start.score)


@shared
def refit(problem: Problem, start: Solution, breaks: Ints) -> Solution:
    """Return the evidence for some breaks, with the errors and waves that suit them best."""
    rungs, coef = start.rungs.copy(), start.coef.copy()
    of_events = events_prior(problem.odds, breaks, problem.tables.shape[1], problem.rules.min_size)
    total = 0.0
    for k in range(len(of_events)):  # Each series bears its share.
        of_events[k] /= len(rungs)
    for s in range(len(rungs)):
        score = 0.0
        for _ in range(_MOST_ROUNDS):
            table = table_of(problem, s, coef[s])
            score, moved = _sum_errors(
                problem, (table, problem.constants[s]), breaks, rungs[s], of_events
            )
            gain, cost = _better_waves(problem, s, table, breaks, rungs[s], coef[s])
            score += min(gain, _SETTLED) - cost
            if max(abs(gain), moved / 4) < _SETTLED or problem.stop[0]:
                break
        total += score
    return Solution(breaks, rungs, coef, total)
