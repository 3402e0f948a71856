"""One sweep along a series under given errors: improve each break, and weigh what is near it."""

import math
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, routine, shared, step
from cpxr.core.events.filter import copy_breaks
from cpxr.core.events.layout import WIDTH, Problem, Solution
from cpxr.core.events.search import plans as p
from cpxr.core.events.search.dates import try_dates
from cpxr.core.events.search.moves import (
    offer_finds,
    offer_kin,
    offer_rewrites,
    offer_without,
    rows_for,
)
from cpxr.core.events.search.plans import DEPTH, Plans, gain_of, look_ahead, size_of
from cpxr.core.events.search.scan import N_PROBES, OF_RUN
from cpxr.core.events.search.window import Window, judge, open_window, pass_break, recount
from cpxr.core.events.shapes import BEND, DURATION, HOLDS, N_FIELDS, ROW

_WORTH = 0.02  # of a change
_MOST_TURNS = 12
KINDS = 3  # Bends, and fades or ramps, suit other errors than the remaining shapes do.
_PASSED, _HEAD, _FEWEST, _MOST, _MAY_MOVE, _CHANGES = range(6)


class Swept(NamedTuple):
    """Breaks, and the posterior near them."""

    breaks: Ints
    changes: int  # that the sweep made
    width: float  # The log of the mass of their other dates, sizes and shapes.
    gone: Floats  # (break,): the log odds of doing without it, against that mass
    # (3, row): the chance of each date for the even and the odd breaks, and the odds of one more
    by_row: Floats
    # (kind, break, field): the likeliest addition of each of the KINDS
    more: Ints
    more_odds: Floats


class _Queue(NamedTuple):
    """The breaks that were passed stand at the front of `breaks`, and those to come at its end."""

    breaks: Ints
    marks: Ints
    odds: Floats  # (probe, row), for work
    finds: Floats


@step
def _take(window: Window, plans: Plans, queue: _Queue, breaks: Ints) -> None:
    """Put other breaks in place of those ahead."""
    recount(window, plans, plans.ahead[: plans.marks[p.AHEAD]], -1)
    recount(window, plans, breaks, 1)
    queue.marks[_HEAD] += plans.marks[p.AHEAD] - len(breaks)
    queue.marks[_CHANGES] += 1
    copy_breaks(breaks, queue.breaks[queue.marks[_HEAD] :])


@step
def _best_plan(plans: Plans, queue: _Queue, first: int, width: float) -> int:
    """Return the allowed plan with the most mass, or 0. `width` is the present's."""
    marks, ahead = queue.marks, plans.ahead[: plans.marks[p.AHEAD]]
    others = marks[_PASSED] + len(queue.breaks) - marks[_HEAD] - len(ahead)
    best, top = 0, width + _WORTH
    for plan in range(first, plans.marks[p.OFFERED] if marks[_MAY_MOVE] else 0):
        own = plans.offered[plan, : size_of(plans, plan)]
        gain = gain_of(plans, plan) + plans.facts[plan, p.WIDTH]
        if gain > top and (
            len(own) == len(ahead) or marks[_FEWEST] <= others + len(own) <= marks[_MOST]
        ):
            best, top = plan, gain + 1e-9
    return best


@step
def _trust_the_filter(plans: Plans, finds: Floats, base: int) -> None:
    """Give a find the scan's sum over rows only as far as the filter agrees on its best row."""
    for probe in range(OF_RUN):
        plan = int(finds[probe, 0])
        if plan >= 0:
            unforeseen = plans.facts[plan, p.FIT] - plans.facts[base, p.FIT] - finds[probe, 1]
            finds[probe, 1] = plans.facts[plan, p.WIDTH]
            plans.facts[plan, p.WIDTH] = max(finds[probe, 1] - max(unforeseen, 0.0), 0.0)


@routine
def _weigh_first(window: Window, plans: Plans, queue: _Queue, width: float) -> tuple[float, float]:
    """Judge all else that the first break could be, once its dates have given it a width.

    Return its width with its other sizes and shapes, and the log odds of doing without it.
    """
    marks, dropped = plans.marks, 1 + (plans.ahead[0, DURATION] == HOLDS)
    without = offer_without(plans, dropped)
    first = marks[p.OFFERED]
    offer_kin(plans, width)
    stop = marks[p.OFFERED]
    scans = without >= 0 and queue.marks[_MAY_MOVE] > 0
    judge(window, plans, plans.ahead[dropped, ROW] * scans)
    if queue.marks[_MAY_MOVE]:
        offer_rewrites(plans, width)
    if scans:
        offer_finds(window, plans, dropped, queue.odds, queue.finds)
    judge(window, plans, 0)
    if scans:
        _trust_the_filter(plans, queue.finds, without)
    total = 1.0
    for plan in range(first, stop):
        total += math.exp(min(gain_of(plans, plan), 60.0))
    kin = math.log(total)
    # Whatever stays in the break's place has about as many kin.
    for plan in range(first, marks[p.OFFERED]):
        if size_of(plans, plan) > marks[p.AHEAD] - dropped or plan < stop:
            plans.facts[plan, p.WIDTH] += kin
    return width + kin, gain_of(plans, without) - width - kin if without >= 0 else -np.inf


@routine
def _visit(window: Window, plans: Plans, queue: _Queue, dates: Floats) -> tuple[float, float]:
    """Improve the first break, and return what `_weigh_first` does.

    The width is NaN if the number of breaks has changed, so that another one is now the first.
    """
    marks, kept = plans.marks, np.empty((DEPTH, N_FIELDS), np.int64)
    turns, kept_mass, kept_changes = _MOST_TURNS, -np.inf, 0
    while True:
        look_ahead(plans, queue.breaks[queue.marks[_HEAD] :])
        width, n_ahead, turns = try_dates(window, plans, dates), marks[p.AHEAD], turns - 1
        best, mass = _best_plan(plans, queue, 1, 0.0), plans.facts[0, p.FIT] + width
        mass += plans.facts[0, p.PRIOR]
        if best and turns > 0:
            _take(window, plans, queue, plans.offered[best, : size_of(plans, best)])
        elif mass < kept_mass + _WORTH:  # The last change rested on a guess of its width.
            _take(window, plans, queue, kept[:n_ahead])
            turns, kept_mass, queue.marks[_CHANGES] = 0, -np.inf, kept_changes
        else:
            first = marks[p.OFFERED]
            width, gone = _weigh_first(window, plans, queue, width)
            best = _best_plan(plans, queue, first, width)
            is_recount = size_of(plans, best) != n_ahead
            if not best or not (is_recount or turns > 0):
                return width, gone
            copy_breaks(plans.ahead, kept)
            kept_mass, kept_changes = mass, queue.marks[_CHANGES]
            _take(window, plans, queue, plans.offered[best, : size_of(plans, best)])
            if is_recount:
                return np.nan, gone


@routine
def _try_more(window: Window, plans: Plans, queue: _Queue, added: Floats) -> None:
    """Judge additions before the first break, and write the odds of one at each row."""
    look_ahead(plans, queue.breaks[queue.marks[_HEAD] :])
    offer_without(plans, 0)
    judge(window, plans, plans.ahead[0, ROW])
    offer_finds(window, plans, 0, queue.odds, queue.finds)
    judge(window, plans, 0)
    _trust_the_filter(plans, queue.finds, 0)
    for row in range(plans.marks[p.START], plans.ahead[0, ROW]):
        added[row] = 0.0
    for probe in range(OF_RUN):
        plan = int(queue.finds[probe, 0])
        if plan >= 0:
            gain = gain_of(plans, plan) + plans.facts[plan, p.WIDTH]
            each, (low, high) = (
                math.exp(min(gain, 60.0) - queue.finds[probe, 1]),
                rows_for(plans, probe, 0),
            )
            for row in range(low, high):
                added[row] += each * queue.odds[probe, row]


@shared
def sweep(problem: Problem, solution: Solution, counts: tuple[int, int], may_move: bool) -> Swept:
    """Visit each break and the rows before it. The number of breaks stays within `counts`."""
    (window, plans), length, rules = (
        open_window(problem, solution),
        problem.tables.shape[1],
        problem.rules,
    )
    size = max(length // rules.min_size, len(solution.breaks)) + DEPTH
    queue = _Queue(
        np.empty((size, N_FIELDS), np.int64),
        np.array([0, size - len(solution.breaks), counts[0], counts[1], int(may_move), 0]),
        np.zeros((N_PROBES, length + WIDTH)),
        np.empty((N_PROBES, 2)),
    )
    marks, gone, by_row = queue.marks, np.empty(size), np.zeros((3, length))
    copy_breaks(solution.breaks, queue.breaks[marks[_HEAD] :])
    more, more_odds, total = np.zeros((KINDS, 2, N_FIELDS), np.int64), np.full(KINDS, -np.inf), 0.0
    dates, recounts, tried = np.empty(length), 0, -1
    while not problem.stop[0]:
        j, width, may_move_now = marks[_PASSED], 0.0, may_move and recounts < 4 * _MOST_TURNS
        marks[_MAY_MOVE] = may_move_now
        if marks[_HEAD] < size:
            width, gone[j] = _visit(window, plans, queue, dates)
            if math.isnan(width):
                recounts += 1
                continue
        look_ahead(plans, queue.breaks[marks[_HEAD] :])
        count = j + size - marks[_HEAD]
        if count < rules.most and not (rules.is_known or plans.marks[p.IS_HELD]):
            _try_more(window, plans, queue, by_row[2])
            best = _best_plan(plans, queue, 1, 0.0)
            # An addition that its visit undid would be found again.
            if best and plans.offered[best, 0, ROW] != tried:
                tried, recounts = plans.offered[best, 0, ROW], recounts + 1
                _take(window, plans, queue, plans.offered[best, : size_of(plans, best)])
                continue
            for plan in range(1, plans.marks[p.OFFERED]):
                odds, own = (
                    gain_of(plans, plan) + plans.facts[plan, p.WIDTH],
                    plans.offered[plan, : size_of(plans, plan)],
                )
                added = len(own) - plans.marks[p.AHEAD]
                kind = 1 if own[0, BEND] else 2 if own[0, DURATION] > 0 else 0
                if odds > more_odds[kind] + 1e-9 and count + added <= rules.most:
                    more_odds[kind], more[kind, 1, ROW] = odds, 0
                    copy_breaks(own[:added], more[kind])
        if marks[_HEAD] == size:
            break
        rows, whole = range(plans.marks[p.START], plans.ahead[1, ROW]), 0.0
        for row in rows:
            whole += dates[row]
        for row in rows:
            by_row[j % 2, row] = dates[row] / whole
        pass_break(window, plans)
        copy_breaks(plans.ahead[:1], queue.breaks[j:])
        marks[_PASSED], marks[_HEAD], recounts, total = j + 1, marks[_HEAD] + 1, 0, total + width
    if problem.stop[0]:  # The breaks that were passed may end with half an episode.
        return Swept(
            solution.breaks, 0, 0.0, np.full(size, -np.inf), by_row, more, np.full(2, -np.inf)
        )
    count = marks[_PASSED]
    breaks = queue.breaks[:count].copy()
    return Swept(breaks, marks[_CHANGES], total, gone[:count].copy(), by_row, more, more_odds)
