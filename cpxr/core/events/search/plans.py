"""Plans: the sets of breaks that may replace those in a window, and the rules that they obey."""

from typing import NamedTuple

from cpxr.core.compute.compiled import Floats, Ints, step
from cpxr.core.events.filter import copy_breaks
from cpxr.core.events.shapes import (
    CYCLE,
    DURATION,
    FADE,
    HOLDS,
    LARGEST_CLASS,
    LEAST_CLASSES,
    N_FIELDS,
    RAMP,
    RETURNS,
    ROW,
    SHORTEST,
    SPREAD,
    STEP,
    spread,
)

_FEWEST_AHEAD, _MOST_AHEAD, _ROWS_BEYOND = 3, 7, 40
DEPTH, MOST_PLANS = _MOST_AHEAD + 4, 128
# The marks: the window's rows, the breaks in it, the plans offered and judged, the row that the
# trunk has reached, the last row at which the variance changed, and whether an episode is open.
# Then come the rules, which end with a flag for each shape.
START, STOP, AHEAD, OFFERED, JUDGED, REACHED, LAST_SPREAD, IS_HELD = range(8)
LENGTH, PERIOD, MIN_SIZE, IS_KNOWN, ALLOWS = range(8, 13)
# What is known of a plan, in logs: its likelihood, its prior, and the mass of its other dates.
FIT, PRIOR, WIDTH, N_FACTS = range(4)


class Plans(NamedTuple):
    """Each set of breaks is filled up with blank ones at the window's end."""

    marks: Ints
    ahead: Ints  # (break, field): the breaks that are in the window now
    draft: Ints  # the plan that is being edited
    offered: Ints  # (plan, break, field)
    facts: Floats  # (plan, fact)


@step
def look_ahead(plans: Plans, breaks: Ints) -> None:
    """Take in the first of the breaks that are left, and forget all plans."""
    n, marks = 0, plans.marks
    while n < len(breaks):
        is_far = n >= _FEWEST_AHEAD and breaks[n, ROW] > breaks[1, ROW] + _ROWS_BEYOND
        if (is_far or n >= _MOST_AHEAD) and breaks[n, DURATION] != RETURNS:
            break
        n += 1
    marks[STOP] = breaks[n, ROW] if n < len(breaks) else marks[LENGTH]
    marks[AHEAD], marks[OFFERED], marks[JUDGED] = n, 0, 0
    for j in range(DEPTH):
        for field in range(N_FIELDS):
            plans.ahead[j, field] = breaks[j, field] if j < n else 0
        if j >= n:
            plans.ahead[j, ROW] = marks[STOP]


@step
def begin_draft(plans: Plans, dropped: int, added: int) -> None:
    """Draft the breaks ahead, with blank ones in place of the first few."""
    for j in range(DEPTH):
        for field in range(N_FIELDS):
            source = min(j - added + dropped, DEPTH - 1)
            plans.draft[j, field] = plans.ahead[source, field] if j >= added else 0


@step
def room(marks: Ints, shape: int) -> tuple[int, int]:
    """Return the range of rows with enough rows on each side for an event of a shape to show."""
    if not marks[ALLOWS + shape] or (shape == CYCLE and not marks[PERIOD]):
        return 0, 0
    if shape == SPREAD and not marks[IS_KNOWN]:
        return marks[LAST_SPREAD] + spread.FEWEST_ROWS, marks[LENGTH] - spread.FEWEST_ROWS + 1
    edge = marks[PERIOD] if shape == CYCLE and not marks[IS_KNOWN] else 0
    return edge, marks[LENGTH] - edge + 1


@step
def _is_allowed(marks: Ints, event: Ints) -> bool:
    n_changes = 0
    for shape in range(STEP, DURATION):
        if event[shape]:
            n_changes, (low, high) = n_changes + 1, room(marks, shape)
            size_class = abs(event[shape]) if shape == SPREAD else event[shape]
            kind = ROW if shape == STEP and event[DURATION] < 0 else shape
            if not (
                low <= event[ROW] < high and LEAST_CLASSES[kind] <= size_class <= LARGEST_CLASS
            ):
                return False
    if event[RAMP] or event[FADE]:
        longest = marks[LENGTH] - event[ROW] + 1 if event[RAMP] else marks[LENGTH]
        return SHORTEST <= event[DURATION] <= longest and not (event[RAMP] and event[FADE])
    # At a date that was given, the level's change is estimated and never taken to be 0.
    return event[STEP] > 0 if marks[IS_KNOWN] and marks[ALLOWS + STEP] else n_changes > 0


@step
def offer(plans: Plans, width: float) -> int:
    """Keep the draft if it is allowed, and return its number or -1.

    The first plan is what there is now, and always kept. Half an episode becomes a plain step.
    """
    marks, draft, number = plans.marks, plans.draft, plans.marks[OFFERED]
    previous, is_held = max(marks[START] - 1, 0), marks[IS_HELD] > 0
    if number == MOST_PLANS or (is_held and not (draft[0, DURATION] == RETURNS and draft[0, STEP])):
        return -1
    for j in range(DEPTH - 1):
        event, following = draft[j], draft[j + 1]
        is_paired = is_held
        is_held = event[DURATION] == HOLDS and following[DURATION] == RETURNS
        is_held &= event[STEP] > 0 and following[STEP] > 0
        if not (event[RAMP] or event[FADE] or is_held or is_paired):
            event[DURATION] = 0
        is_blank = event[ROW] == marks[STOP]
        for shape in range(STEP, DURATION):
            is_blank &= event[shape] == 0
        if is_blank:
            break
        is_spaced = previous + marks[MIN_SIZE] <= event[ROW] <= marks[STOP] - marks[MIN_SIZE]
        if marks[IS_KNOWN]:
            is_spaced = event[ROW] == plans.ahead[j, ROW]
        if number and not (is_spaced and (j > 1 or _is_allowed(marks, event))):
            return -1
        previous = event[ROW]
    copy_breaks(draft, plans.offered[number])
    plans.facts[number, WIDTH], marks[OFFERED] = width, number + 1
    return int(number)


@step
def size_of(plans: Plans, plan: int) -> int:
    """Return the number of a plan's breaks, without the blank ones."""
    count = 0
    while plans.offered[plan, count, ROW] < plans.marks[STOP]:
        count += 1
    return count


@step
def gain_of(plans: Plans, plan: int) -> float:
    """Return a plan's log odds against what there is now."""
    facts = plans.facts
    return float(facts[plan, FIT] + facts[plan, PRIOR] - facts[0, FIT] - facts[0, PRIOR])
