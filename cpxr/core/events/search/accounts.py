"""The search. An *account* of a series is a set of events, with its mass over all that is near it.

Errors can stand in for events, and events for errors. So the search climbs from several starts,
and then tries one event more and one fewer under the errors that suit each.
"""

from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Ints, kernel, routine, step
from cpxr.core.events import errors as e
from cpxr.core.events.bank import refit, with_waves
from cpxr.core.events.filter import copy_breaks
from cpxr.core.events.layout import Problem, Solution
from cpxr.core.events.priors import eager
from cpxr.core.events.search.starts import as_ramps, cleaned, partition
from cpxr.core.events.search.sweep import KINDS, Swept, sweep
from cpxr.core.events.shapes import BEND, DURATION, HOLDS, N_FIELDS, RAMP, ROW, STEP

_MOST_SWEEPS, _MOST_NEIGHBOURS = 6, 8
_WITHIN_REACH = 10.0  # Other errors, dates or shapes might make up for a loss of this much.
_SOME_WEIGHT = 5.0  # An account further behind adds nothing to the posterior.
_MANY = 30  # Among so many events, no single one changes the errors.
_FEW = 5
_VAGUE = 3.0  # about the width of a doubtful event
_IMITATORS = np.array([e.CARRY, e.RUN, e.MEMORY, e.WANDER])


class Account(NamedTuple):
    """A solution, and the posterior near it."""

    solution: Solution
    near: Swept
    mass: float  # in logs


@step
def _are_alike(one: Ints, other: Ints) -> bool:
    """Say whether two sets of breaks have the same rows and shapes."""
    if len(one) != len(other):
        return False
    for j in range(len(one)):
        for field in range(N_FIELDS):
            if one[j, ROW] != other[j, ROW] or (one[j, field] == 0) != (other[j, field] == 0):
                return False
    return True


@routine
def _is_known(accounts: list[Account], breaks: Ints, score: float) -> bool:
    """Say whether an account has these breaks already, and about this score or more."""
    for account in accounts:
        is_as_good = account.mass > -np.inf and account.solution.score > score - 1
        if is_as_good and _are_alike(account.solution.breaks, breaks):
            return True
    return False


@routine
def _climb(
    problem: Problem,
    accounts: list[Account],
    solution: Solution,
    counts: tuple[int, int],
    bar: float,
) -> None:
    """Sweep and refit in turn, and add the account at the top unless it is known or hopeless."""
    may_move = True
    for turn in range(_MOST_SWEEPS + 1):
        if not turn and _is_known(accounts, solution.breaks, solution.score):
            return
        near = sweep(problem, solution, counts, may_move)
        if not near.changes or problem.stop[0]:
            accounts.append(Account(solution, near, solution.score + near.width))
            return
        if _is_known(accounts, near.breaks, -np.inf):
            return
        before, solution = solution, refit(problem, solution, near.breaks)
        gain = solution.score - before.score
        if solution.score + near.width + 2 * max(gain, 0.0) < bar - 2 * _WITHIN_REACH:
            return
        is_recount = len(solution.breaks) != len(before.breaks) and len(near.breaks) < _MANY
        may_move = (is_recount or gain > 1 + len(near.breaks) / 10) and turn + 1 < _MOST_SWEEPS


@routine
def heaviest(accounts: list[Account], fewest: int) -> int:
    """Return the account with the most mass among those with enough breaks, or else the first."""
    best, most = 0, -np.inf
    for i in range(len(accounts)):
        if accounts[i].mass > most + 1e-9 and len(accounts[i].near.breaks) >= fewest:
            best, most = i, accounts[i].mass
    return best


@routine
def _bar(problem: Problem, accounts: list[Account]) -> float:
    return accounts[heaviest(accounts, problem.rules.fewest)].mass


@routine
def _edited(breaks: Ints, start: int, stop: int, new: Ints) -> Ints:
    result = np.empty((len(breaks) - (stop - start) + len(new), N_FIELDS), np.int64)
    copy_breaks(breaks[:start], result)
    copy_breaks(new, result[start:])
    copy_breaks(breaks[stop:], result[start + len(new) :])
    return result


@routine
def _with_more(near: Swept, kind: int) -> Ints:
    j, more = 0, near.more[kind]
    while j < len(near.breaks) and near.breaks[j, ROW] < more[0, ROW]:
        j += 1
    return _edited(near.breaks, j, j, more[: 1 + (more[1, ROW] > 0)])


@routine
def _without_bends(breaks: Ints) -> Ints:
    result, count = breaks.copy(), 0
    for j in range(len(breaks)):
        if breaks[j, STEP] or breaks[j, DURATION] or not breaks[j, BEND]:
            copy_breaks(breaks[j : j + 1], result[count:])
            count += 1
    return result[:count]


@routine
def _try_neighbour(
    problem: Problem, accounts: list[Account], account: Account, breaks: Ints, width: float
) -> None:
    """Weigh other breaks under their own errors, if those are not the account's."""
    solution, bar = refit(problem, account.solution, breaks), _bar(problem, accounts)
    if solution.score + width > bar - _SOME_WEIGHT:
        counts = problem.rules.fewest, problem.rules.most
        is_ahead = solution.score + width - _VAGUE > bar
        _climb(problem, accounts, solution, counts if is_ahead else (len(breaks), len(breaks)), bar)


@routine
def _try_neighbours(problem: Problem, accounts: list[Account], account: Account) -> None:
    """Try the likeliest addition, and doing without the weakest event."""
    near, rules, count = account.near, problem.rules, len(account.near.breaks)
    drifts = _has(account.solution, e.PERSISTENCE)
    for kind in range(KINDS):
        # A drift can hide any event, and a trend a step. Other errors would stay as they are.
        is_hidden = drifts or (not kind and _has(account.solution, e.TREND))
        if near.more_odds[kind] > (-_SOME_WEIGHT if is_hidden else -2):
            _try_neighbour(problem, accounts, account, _with_more(near, kind), near.width + _VAGUE)
    if count > max(rules.fewest, 1):
        j = int(near.gone.argmax())
        stop = j + 1 + (near.breaks[j, DURATION] == HOLDS)
        if near.gone[j] > -2 * _WITHIN_REACH and count - (stop - j) >= rules.fewest:
            _try_neighbour(
                problem,
                accounts,
                account,
                _edited(near.breaks, j, stop, near.breaks[:0]),
                near.width,
            )


@step
def _is_capped(problem: Problem) -> bool:
    return problem.rules.fewest > 0 or problem.rules.most < min(problem.tables.shape[1], _MANY)


@routine
def _without(problem: Problem, start: Solution, traits: Ints) -> Solution:
    """Return the breaks that some sweeps find in errors without these traits."""
    limits, rungs = problem.limits.copy(), start.rungs.copy()
    limits[1, e.WANDER] *= _has(start, e.WANDER)  # Or it would take their place.
    for trait in traits:
        limits[1, trait] = 0
        for s in range(len(rungs)):
            rungs[s, trait] = 0
    tables, constants, waves, cycles, adapts, _, rules, odds, stop = problem
    plain = Problem(tables, constants, waves, cycles, adapts, limits, rules, odds, stop)
    found, breaks = Solution(start.breaks, rungs, start.coef, 0.0), start.breaks
    if _is_capped(problem):
        found = _grown(plain, refit(plain, found, breaks))
        return refit(problem, found, found.breaks)
    for _ in range(_MOST_SWEEPS // 2):
        found = refit(plain, found, breaks)
        breaks = sweep(plain, found, (0, rules.most), True).breaks
        if len(breaks) <= len(found.breaks) + 2:
            break
    return refit(problem, found, breaks)


@step
def _has(solution: Solution, trait: int) -> bool:
    for rungs in solution.rungs:  # noqa: SIM110
        if rungs[trait]:
            return True
    return False


@routine
def _grown(problem: Problem, solution: Solution) -> Solution:
    """Add the best event again and again. Under a cap, the first that a sweep meets may not be."""
    while not problem.stop[0]:
        count = len(solution.breaks)
        near = sweep(problem, solution, (count, count), True)
        kind = int(near.more_odds.argmax())
        if not near.more_odds[kind] > (-np.inf if count < problem.rules.fewest else 0.0):
            break
        solution = refit(problem, solution, _with_more(near, kind))
    return solution


@routine
def _no_accounts(solution: Solution) -> list[Account]:
    """Return a list whose only account has no mass, and no posterior worked out."""
    more = np.zeros((KINDS, 2, N_FIELDS), np.int64)
    near = Swept(solution.breaks, 0, 0.0, np.empty(0), np.empty((0, 0)), more, np.empty(0))
    return [Account(solution, near, -np.inf)]


@routine
def _try_start(problem: Problem, accounts: list[Account], none: Solution, breaks: Ints) -> None:
    """Climb from some breaks, if they are within reach under the errors that suit them."""
    if 0 < len(breaks) <= problem.rules.most:
        start, bar = refit(problem, none, breaks), _bar(problem, accounts)
        if start.score + len(breaks) > max(none.score, bar) - _WITHIN_REACH:
            _climb(problem, accounts, start, (problem.rules.fewest, problem.rules.most), bar)


@routine
def _from_every_start(problem: Problem, accounts: list[Account], none: Solution) -> None:
    """Climb from the best steps and from no break, and further if the errors could hide events."""
    rules, values = problem.rules, cleaned(problem, none.coef)
    counts, steps = (rules.fewest, rules.most), partition(problem, values, False)
    if rules.shapes[STEP]:
        _try_start(problem, accounts, none, steps)
    best = accounts[heaviest(accounts, rules.fewest)]
    if len(best.near.breaks) < _MANY or none.score > best.mass - _MANY:
        _climb(
            problem,
            accounts,
            _grown(problem, none) if _is_capped(problem) else none,
            counts,
            best.mass,
        )
    best = accounts[heaviest(accounts, rules.fewest)]
    is_in_doubt = _has(best.solution, e.PERSISTENCE) or len(best.near.breaks) > 1
    if rules.shapes[BEND] and is_in_doubt:
        lines = partition(problem, values, True)
        if 3 * len(lines) <= 2 * len(steps):  # Or else steps describe the series as well.
            _try_start(problem, accounts, none, lines)
        best = accounts[heaviest(accounts, rules.fewest)]
        others = _without_bends(best.near.breaks)
        if len(others) + 2 < len(best.near.breaks):  # A wandering slope may stand for them all.
            _try_start(problem, accounts, none, others)
    if rules.shapes[RAMP] and not rules.shapes[BEND]:
        _try_start(problem, accounts, none, as_ramps(partition(problem, values, True)))
    # Each trait that imitates events is taken away, with those before it and with runs.
    for k in range(len(_IMITATORS)):
        best = accounts[heaviest(accounts, rules.fewest)]
        # Without its wandering slope, a series of many events would only gain as many bends.
        is_due = _IMITATORS[k] != e.WANDER or len(best.near.breaks) <= _FEW
        if is_due and _has(best.solution, _IMITATORS[k]):
            start = _without(problem, none, _IMITATORS[: max(k, 1) + 1])
            _climb(problem, accounts, start, counts, best.mass)
            if len(best.near.breaks) > _FEW:  # So many are not all found again from none.
                start = _without(problem, best.solution, _IMITATORS[k : k + 1])
                _climb(problem, accounts, start, counts, best.mass)


@routine
def _eagerly(problem: Problem, start: Solution) -> Solution:
    """Return the breaks that a sweep finds when each costs less. Many may pay only together."""
    tables, constants, waves, cycles, adapts, limits, rules, odds, stop = problem
    other = Problem(tables, constants, waves, cycles, adapts, limits, rules, eager(odds), stop)
    return refit(problem, start, sweep(other, start, (rules.fewest, rules.most), True).breaks)


@routine
def _recount_many(problem: Problem, accounts: list[Account], none: Solution) -> None:
    """Where a drift may stand for some of many events, try many fewer and many more at once."""
    counts, before = (problem.rules.fewest, problem.rules.most), -np.inf
    for turn in range(_MOST_SWEEPS // 2):
        best = accounts[heaviest(accounts, counts[0])]
        has_many = len(best.near.breaks) > _FEW and _has(best.solution, e.PERSISTENCE)
        if best.mass < before + _WITHIN_REACH or not (has_many or _has(best.solution, e.CARRY)):
            return
        if has_many and not turn:  # The errors that explain all keep only the plainest events.
            start = Solution(best.near.breaks, none.rungs, none.coef, 0.0)
            start = refit(problem, start, sweep(problem, start, counts, True).breaks)
            _climb(problem, accounts, start, counts, -np.inf)
        before, best = best.mass, accounts[heaviest(accounts, counts[0])]
        _climb(problem, accounts, _eagerly(problem, best.solution), counts, -np.inf)


@routine
def _most_promising(accounts: list[Account], is_tried: Flags, bar: float) -> int:
    """Return an untried account that reaches the bar, if only with one more event; or 0."""
    best = 0
    for i in range(1, len(accounts)):
        near = accounts[i].near
        promise = accounts[i].mass + max(near.more_odds.max(), 0.0)
        if promise >= bar and not is_tried[i] and len(near.breaks) < _MANY:
            best, bar = i, promise
    return best


@kernel
def search(problem: Problem, guess: Solution, bar: float) -> list[Account]:
    """Return the accounts that were found. The guess has the known breaks, or a hint at some.

    If those fall far below `bar`, the result is only a poor account of them.
    """
    rules, hint = problem.rules, guess.breaks
    first = refit(problem, with_waves(problem, guess), hint)
    accounts, counts = _no_accounts(first), (rules.fewest, rules.most)
    if first.score < bar - _WITHIN_REACH * (1 + len(hint) / 2):
        return [Account(first, accounts[0].near, first.score)]
    if len(hint):
        _climb(problem, accounts, first, counts, -np.inf)
    if rules.is_known and len(hint):
        return accounts[1:]
    none = refit(problem, first, hint[:0]) if len(hint) else first
    _from_every_start(problem, accounts, none)
    _recount_many(problem, accounts, none)
    if not rules.fewest and none.score > _bar(problem, accounts) - 2 * _WITHIN_REACH:
        _climb(problem, accounts, none, (0, 0), -np.inf)
        last, top = accounts[-1], accounts[heaviest(accounts, 0)]
        # The shape that was best in its errors need not be best in errors of its own.
        is_in_doubt = len(top.near.breaks) > (0 if _has(top.solution, e.PERSISTENCE) else 1)
        if is_in_doubt and not len(last.near.breaks) and _has(none, e.PERSISTENCE):
            _try_neighbours(problem, accounts, last)
    is_tried = np.zeros(len(accounts) + (KINDS + 1) * _MOST_NEIGHBOURS, np.bool_)
    for _ in range(_MOST_NEIGHBOURS):
        i = _most_promising(accounts, is_tried, _bar(problem, accounts))
        if not i:
            break
        _try_neighbours(problem, accounts, accounts[i])
        is_tried[i] = True
    return accounts[1:] if len(accounts) > 1 else accounts
