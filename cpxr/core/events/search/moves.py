"""The changes that the search offers, to the first break in a window and the rows before it."""

import math

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, step
from cpxr.core.events.layout import SIZE
from cpxr.core.events.priors import which_urns
from cpxr.core.events.search import plans as p
from cpxr.core.events.search.plans import Plans, begin_draft, offer, room
from cpxr.core.events.search.scan import OF_RUN, PROBES, estimate, find, find_run, spread_class
from cpxr.core.events.search.window import Window
from cpxr.core.events.shapes import (
    BEND,
    CYCLE,
    DURATION,
    DURATIONS,
    FADE,
    HOLDS,
    LEAST_CLASSES,
    RAMP,
    RETURNS,
    ROW,
    SHORTEST,
    SIZES,
    SPREAD,
    STEP,
    USUAL_CLASS,
    class_of,
)

_EPISODES = np.array([1.0, 1.67, 2.67])  # in half-lives of a fade that is like it
_RECOVERIES = 2 ** np.arange(-1.5, 2.5, 0.5)  # half-lives, in lengths of a line that is like them
_PROMISING = 2.0  # A change of the cycle makes the filter slow, so it must first gain this much.

Event = tuple[int, int, int, int]  # a row, a shape, its class and its duration


@step
def _put(target: Ints, event: Event) -> None:
    target[ROW], target[event[1]], target[DURATION] = event[0], event[2], event[3]


@step
def _offer_one(plans: Plans, dropped: int, event: Event, width: float) -> int:
    """Offer an event in place of the first few. A lone break's spread stays with a new mean."""
    begin_draft(plans, dropped, 1)
    if dropped == 1 and abs(event[0] - plans.ahead[0, ROW]) <= event[3]:
        plans.draft[0, SPREAD] = plans.ahead[0, SPREAD]
    _put(plans.draft[0], event)
    return offer(plans, width)


@step
def _offer_two(plans: Plans, dropped: int, event: Event, width: float) -> None:
    """Offer an event, and another of its shape after its duration. Steps are an episode."""
    begin_draft(plans, dropped, 2)
    _put(plans.draft[0], (event[0], event[1], event[2], HOLDS))
    _put(plans.draft[1], (event[0] + event[3], event[1], event[2], RETURNS))
    offer(plans, width)


@step
def _offer_line(plans: Plans, dropped: int, size: int, slope: int, width: float) -> None:
    """Offer a step with a bend, at the row of the first break that is more than a bend."""
    event = plans.ahead[0]
    j = int(dropped > 1 and not (event[STEP] or event[RAMP] or event[FADE]))
    begin_draft(plans, dropped, 1)
    plans.draft[0, ROW], plans.draft[0, STEP], plans.draft[0, BEND] = (
        plans.ahead[j, ROW],
        size,
        slope,
    )
    offer(plans, width)


@step
def _offer_ramps(plans: Plans, dropped: int, row: int, size_class: int, width: float) -> None:
    """Offer ramps in place of a step at a row."""
    for rows in DURATIONS[RAMP]:
        start = row if plans.marks[p.IS_KNOWN] else row - (rows - 1) // 2
        _offer_one(plans, dropped, (start, RAMP, max(size_class, USUAL_CLASS), rows), width)


@step
def offer_without(plans: Plans, dropped: int) -> int:
    """Offer the breaks ahead without the first few."""
    begin_draft(plans, dropped, 0)
    return offer(plans, 0.0)


@step
def offer_edit(plans: Plans, field: int, value: int, duration: int, width: float) -> int:
    """Offer the first break with another value in one field, and this duration."""
    begin_draft(plans, 0, 0)
    plans.draft[0, DURATION], plans.draft[0, field] = duration, value
    return offer(plans, width)


@step
def offer_shift(plans: Plans, rows: int) -> int:
    """Offer the first break at another row. A ramp keeps its end, or else becomes a step."""
    begin_draft(plans, 0, 0)
    event = plans.draft[0]
    event[ROW] += rows
    if event[RAMP]:
        event[DURATION] -= rows
        if event[DURATION] < SHORTEST:
            event[STEP], event[RAMP] = max(event[STEP], event[RAMP]), 0
    return offer(plans, 0.0)


@step
def offer_durations(plans: Plans) -> None:
    """Offer the first break a little and much longer and shorter."""
    duration = plans.ahead[0, DURATION]
    for way in range(-1, 2 if duration > 0 else -1, 2):
        for parts in (2, 8):
            change = way * max(duration // (parts + (way < 0)), 1)
            offer_edit(plans, DURATION, duration + change, 0, 0.0)


@step
def offer_kin(plans: Plans, width: float) -> None:
    """Offer the first break with other sizes and shapes. These are the terms of one sum."""
    event = plans.ahead[0]
    row, duration = event[ROW], event[DURATION]
    size = max(event[STEP], event[RAMP], event[FADE], USUAL_CLASS - 1)
    for shape in range(STEP, DURATION):
        if event[shape] and (shape != STEP or duration != RETURNS):
            offer_edit(plans, shape, event[shape] + 1, duration, width)
            if abs(event[shape]) > 1:
                offer_edit(plans, shape, event[shape] - 1, duration, width)
            offer_edit(plans, shape, 0, duration, width)
        elif shape == SPREAD:
            offer_edit(plans, shape, 1, duration, width)
            offer_edit(plans, shape, -1, duration, width)
        elif shape == BEND:
            offer_edit(plans, shape, USUAL_CLASS, duration, width)
            offer_edit(plans, shape, size + 1 if size >= USUAL_CLASS else size, duration, width)
        elif shape == STEP and not event[STEP]:
            offer_edit(plans, shape, size, duration, width)
            _offer_one(plans, 1, (row, shape, size, 0), width)
        elif shape == FADE and duration >= 0:
            offer_edit(plans, shape, max(size, USUAL_CLASS), DURATIONS[FADE, 1], width)
            for half_life in DURATIONS[FADE]:
                _offer_one(plans, 1, (row, shape, max(size, USUAL_CLASS), half_life), width)
        elif shape == RAMP and duration >= 0:
            _offer_ramps(plans, 1, row, size, width)
            if event[SPREAD] and not event[STEP]:  # The noise may have grown as a ramp began.
                for rows in DURATIONS[RAMP]:
                    offer_edit(plans, shape, USUAL_CLASS + 1, rows, width)


@step
def offer_rewrites(plans: Plans, width: float) -> None:
    """Offer the first break as two, or the first few as one or none."""
    event, following, length = plans.ahead[0], plans.ahead[1], plans.marks[p.LENGTH]
    row, duration, size = event[ROW], event[DURATION], USUAL_CLASS
    for shape in (STEP, RAMP, FADE):
        size = max(size, event[shape])
    for share in _EPISODES:
        if event[FADE]:
            _offer_two(plans, 1, (row, STEP, size, int(share * duration)), width)
    if event[STEP] and event[BEND]:  # A large fade fits only near its own half-life.
        for share in _RECOVERIES:
            half_life = int(share * (following[ROW] - row))
            _offer_one(plans, 1, (row, FADE, size, half_life), width)
    if event[RAMP]:
        slope = class_of(BEND, SIZES[RAMP, size] * length / duration)
        _offer_two(plans, 1, (row, BEND, slope, duration), 2 * width)
        _offer_one(plans, 1, (row, BEND, slope, 0), width)
    if duration > 0:
        _offer_line(plans, 1, size, USUAL_CLASS, width)
    elif duration:  # Two steps that need not cancel.
        _offer_one(plans, 1, (row, STEP, size, 0), width)
    if plans.marks[p.AHEAD] < 2:
        return
    rows, size = following[ROW] - row, max(size, following[STEP], following[RAMP])
    if event[BEND] and following[BEND]:  # They may be the ends of a ramp.
        size = max(size, class_of(RAMP, SIZES[BEND, event[BEND]] * rows / length))
    whole = rows + (following[DURATION] if following[RAMP] else 1)
    _offer_line(plans, 2, size, max(event[BEND], following[BEND], USUAL_CLASS), width)
    if duration != HOLDS:
        offer_without(plans, 2)
        _offer_two(plans, 2, (row, STEP, size, rows), width)
    for larger in range(size, size + 2):
        _offer_one(plans, 2, (row, RAMP, larger, whole), width)
        _offer_one(plans, 2, (row - rows // 2, RAMP, larger, whole + rows), width)
    _offer_one(plans, 2, (row, RAMP, size, rows), width)
    _offer_one(plans, 2, (row, FADE, size, max(rows // 2, SHORTEST)), width)
    _offer_one(plans, 2, (row + rows // 2, BEND, max(event[BEND], USUAL_CLASS), 0), width)
    _offer_one(plans, 2, (row + rows // 2, STEP, size, 0), width)
    for count in range(3, plans.marks[p.AHEAD] + 1):  # A stair may be one gradual change.
        rows = plans.ahead[count - 1, ROW] - row
        tread = rows // (count - 1)
        _offer_one(plans, count, (row - tread // 2, RAMP, size, rows + tread), 2 * width + 1)
        _offer_one(plans, count, (row, FADE, size, max(rows // 2, SHORTEST)), width)


@step
def _opposite(probed: Floats, probe: int, row: int, rows: tuple[int, int], odds: Floats) -> int:
    """Return the likeliest row of an event that goes the other way, or the row itself."""
    other, most, sign = row, 0.0, estimate(probed, probe, row)
    for place in range(rows[0], rows[1]):
        if odds[place] > most * (1 + 1e-9) and sign * estimate(probed, probe, place) < 0:
            other, most = place, odds[place]
    return other


@step
def _offer_spell(plans: Plans, probed: Floats, first: int, second: int) -> None:
    """Offer two changes of variance, which may pay only together."""
    begin_draft(plans, 0, 2)
    _put(plans.draft[0], (first, SPREAD, spread_class(probed, first), 0))
    _put(plans.draft[1], (second, SPREAD, spread_class(probed, second), 0))
    offer(plans, 0.0)


@step
def _stand_in(plans: Plans, probe: int) -> tuple[int, int]:
    """Return a probe's shape and duration. Where steps are ruled out, theirs finds ramps."""
    if probe == 0 and not plans.marks[p.ALLOWS + STEP]:
        return RAMP, DURATIONS[RAMP, 1]
    return PROBES[probe, 0], PROBES[probe, 1]


@step
def rows_for(plans: Plans, probe: int, dropped: int) -> tuple[int, int]:
    """Return the rows that a probe's event may have, before the breaks that stay."""
    marks, (low, high) = plans.marks, room(plans.marks, _stand_in(plans, probe)[0])
    low = max(low, max(marks[p.START] - 1, 0) + marks[p.MIN_SIZE])
    return low, min(high, plans.ahead[dropped, ROW] - marks[p.MIN_SIZE] + 1)


@step
def offer_finds(window: Window, plans: Plans, dropped: int, odds: Floats, finds: Floats) -> None:
    """Offer the best events of a scan, in place of the first break or before it.

    Each probe's odds go to odds[probe], and its plan's number and its gain to finds[probe].
    """
    urns = window.odds.shapes[which_urns(window.tally)]
    prior, event = (urns, window.tally, window.constants[0, SIZE]), plans.ahead[0]
    for probe in range(OF_RUN):
        (shape, duration), rows = _stand_in(plans, probe), rows_for(plans, probe, dropped)
        if plans.marks[p.IS_KNOWN]:
            rows = max(rows[0], event[ROW]), min(rows[1], event[ROW] + 1)
        row, size, gain, width = find(window.probed, probe, prior, rows, odds[probe:])
        finds[probe, 0], finds[probe, 1] = -1.0, gain
        if row < 0 or (shape == CYCLE and gain < _PROMISING):
            continue
        size = size if shape == SPREAD else max(size, LEAST_CLASSES[shape])
        finds[probe, 0] = _offer_one(plans, dropped, (row, shape, size, duration), width)
        if dropped:
            if shape == CYCLE and not event[CYCLE]:
                offer_edit(plans, CYCLE, size, event[DURATION], 0.0)
        elif probe == 0 or shape == SPREAD:
            other = _opposite(window.probed, probe, row, rows, odds[probe])
            first, second = min(row, other), max(row, other)
            if shape == SPREAD:
                _offer_spell(plans, window.probed, first, second)
            else:
                _offer_two(plans, 0, (first, STEP, max(size, USUAL_CLASS), second - first), 1.0)
                _offer_ramps(plans, 0, row, size, min(width, math.log(4)))
        elif shape == FADE and duration == DURATIONS[FADE, 0]:
            for share in _EPISODES:
                _offer_two(plans, 0, (row, STEP, size, int(share * duration)), 0.0)
    row, size, length = find_run(window.probed, prior[2], rows_for(plans, OF_RUN, dropped))
    if row >= 0:
        _offer_one(plans, dropped, (row, STEP, size, 0), 0.0)
        _offer_one(plans, dropped, (row, FADE, size, max(length // 2, SHORTEST)), 0.0)
        _offer_one(plans, dropped, (row, RAMP, size + 1, length), 0.0)
        _offer_two(plans, dropped, (row, STEP, size, length), 0.0)
