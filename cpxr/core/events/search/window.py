"""A stretch of the series in which plans are judged, one in each lane of the filter.

The window begins after one break, where the filter's belief is kept, and ends a few breaks later.
Trying a change then takes a time that does not grow with the series.
"""

from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, routine, step
from cpxr.core.events.errors import N_TRAITS
from cpxr.core.events.filter import SCORE, begin, count_states, new_belief, run, traits_of
from cpxr.core.events.layout import (
    GAINS,
    WIDTH,
    Odds,
    Problem,
    Solution,
    allocate,
    load,
    store,
)
from cpxr.core.events.priors import (
    count_in,
    count_prior,
    counts_of,
    nature,
    new_tally,
    places_prior,
    when,
)
from cpxr.core.events.search import plans as p
from cpxr.core.events.search.plans import DEPTH, MOST_PLANS, Plans, size_of
from cpxr.core.events.search.scan import N_PROBES, scan
from cpxr.core.events.shapes import DURATION, HOLDS, N_FIELDS, ROW, SPREAD
from cpxr.core.events.waves import leading_cycle, table_of

_FIRST, _TRUNK = range(2)


class Window(NamedTuple):
    """The filter's place in a group of series."""

    tables: Floats  # (series, row, column)
    constants: Floats
    traits: Floats  # (series, trait, lane)
    # (2, series, slot, lane): before the first row, and on the trunk, which goes on without breaks
    beliefs: Floats
    belief: Floats
    track: Floats
    probed: Floats  # (series, probe, 3, row): what `scan` writes
    tally: Floats  # of all breaks
    odds: Odds


@step
def _copy_lanes(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        store(target, i, load(source, i))


@routine
def open_window(problem: Problem, solution: Solution) -> tuple[Window, Plans]:
    """Return a window at the first row, and room for its plans."""
    (n_series, length, _), belief = problem.tables.shape, new_belief(problem.tables[0])
    places = np.empty(n_series, np.int64)
    for s in range(n_series):
        places[s] = when(nature(solution.coef[s].any(), problem.constants[s]), solution.rungs[s])
    window = Window(
        np.empty(problem.tables.shape),
        problem.constants,
        allocate(n_series * N_TRAITS).reshape((n_series, N_TRAITS, WIDTH)),
        allocate(2 * n_series * len(belief)).reshape((2, n_series, len(belief), WIDTH)),
        belief,
        np.empty((length, GAINS + count_states(problem.tables[0]))),
        np.zeros((n_series, N_PROBES, 3, length + WIDTH)),
        new_tally(places),
        problem.odds,
    )
    marks, rules = np.zeros(p.ALLOWS + N_FIELDS, np.int64), problem.rules
    marks[p.LENGTH], marks[p.MIN_SIZE], marks[p.IS_KNOWN] = length, rules.min_size, rules.is_known
    marks[p.REACHED] = -1
    for shape in range(len(rules.shapes)):
        marks[p.ALLOWS + shape] = rules.shapes[shape]
    count_in(window.tally, problem.odds, solution.breaks, (0, length, length, rules.min_size), 1)
    for s in range(n_series):
        table = table_of(problem, s, solution.coef[s])
        for row in range(length):
            for column in range(table.shape[1]):
                window.tables[s, row, column] = table[row, column]
        _copy_lanes(traits_of(solution.rungs[s : s + 1]), window.traits[s])
        begin(table, problem.constants[s], window.traits[s], window.beliefs[_FIRST, s])
        cycle = leading_cycle(problem.cycles, solution.coef[s])
        if cycle >= 0:
            marks[p.PERIOD] = max(marks[p.PERIOD], abs(problem.cycles[cycle, 1]))
    sets = np.zeros((MOST_PLANS + 2, DEPTH, N_FIELDS), np.int64)
    return window, Plans(marks, sets[0], sets[1], sets[2:], np.empty((MOST_PLANS, p.N_FACTS)))


@routine
def _advance(window: Window, which: int, plan: Ints, span: tuple[int, int]) -> None:
    plans = plan.reshape((1, len(plan), N_FIELDS))
    for s in range(len(window.tables)):
        series, belief = (window.tables[s], window.constants[s]), window.beliefs[which, s]
        run(series, plans, window.traits[s], belief, span, window.track[:0])


@routine
def _grow_trunk(window: Window, plans: Plans, row: int) -> None:
    """Take the trunk to a row, or leave it if it is there already. It never goes back."""
    marks = plans.marks
    if marks[p.REACHED] < marks[p.START]:
        marks[p.REACHED] = marks[p.START]
        for s in range(len(window.tables)):
            _copy_lanes(window.beliefs[_FIRST, s], window.beliefs[_TRUNK, s])
    if row > marks[p.REACHED]:
        _advance(window, _TRUNK, plans.ahead[DEPTH - 1 :], (marks[p.REACHED], row))
        marks[p.REACHED] = row


@routine
def pass_break(window: Window, plans: Plans) -> None:
    """Move the window's start to just after its first break."""
    marks, row = plans.marks, plans.ahead[0, ROW]
    _advance(window, _FIRST, plans.ahead, (marks[p.START], row + 1))
    marks[p.START], marks[p.REACHED] = row + 1, -1
    marks[p.IS_HELD] = plans.ahead[0, DURATION] == HOLDS
    if plans.ahead[0, SPREAD]:
        marks[p.LAST_SPREAD] = row


@step
def recount(window: Window, plans: Plans, breaks: Ints, sign: int) -> float:
    """Count breaks that fill the window into the tally or out of it, as `count_in` does."""
    marks = plans.marks
    rows = max(marks[p.START] - 1, 0), marks[p.STOP], marks[p.LENGTH], marks[p.MIN_SIZE]
    return count_in(window.tally, window.odds, breaks, rows, sign)


@step
def _weigh(window: Window, plans: Plans, first: int, last: int) -> None:
    """Write the priors of some plans."""
    marks, odds, tally, counts, counted = (
        plans.marks,
        window.odds,
        window.tally,
        (-1.0, -1.0),
        (0.0, 0.0),
    )
    recount(window, plans, plans.ahead[: marks[p.AHEAD]], -1)
    for i in range(first, last):
        own = plans.offered[i, : size_of(plans, i)]
        of_shapes = recount(window, plans, own, 1)
        if counts_of(tally) != counts:
            counts, counted = (
                counts_of(tally),
                count_prior(odds, tally, marks[p.LENGTH], marks[p.MIN_SIZE]),
            )
        plans.facts[i, p.PRIOR] = of_shapes + places_prior(odds, tally, counted)
        recount(window, plans, own, -1)
    recount(window, plans, plans.ahead[: marks[p.AHEAD]], 1)


@routine
def judge(window: Window, plans: Plans, scanned: int) -> None:
    """Score the plans not yet judged. Scan the rows before `scanned` under the first of them."""
    marks, facts = plans.marks, plans.facts
    start, stop, first, last = marks[p.START], marks[p.STOP], marks[p.JUDGED], marks[p.OFFERED]
    _weigh(window, plans, first, last)
    for low in range(first, last, WIDTH):
        high, row, scans = min(low + WIDTH, last), stop, scanned > 0 and low == first
        for i in range(low, high):
            facts[i, p.FIT], row = 0.0, min(row, plans.offered[i, 0, ROW])
        if not scans:  # It stops a little short, so that later plans can share it too.
            _grow_trunk(window, plans, min(row, plans.ahead[0, ROW]) - WIDTH)
        is_on_trunk = not scans and marks[p.REACHED] <= row
        span = marks[p.REACHED] if is_on_trunk else start, stop
        track = window.track if scans else window.track[:0]
        for s in range(len(window.tables)):
            series = window.tables[s], window.constants[s]
            _copy_lanes(window.beliefs[_TRUNK if is_on_trunk else _FIRST, s], window.belief)
            run(series, plans.offered[low:high], window.traits[s], window.belief, span, track)
            for i in range(low, high):
                facts[i, p.FIT] += window.belief[SCORE, i - low]
            if scans:
                scan(series, track, (start, scanned, stop), window.probed[s])
    marks[p.JUDGED] = last
