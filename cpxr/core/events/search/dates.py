"""The odds of each date of one break, with the other breaks and the errors as they are."""

import math

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, routine, step
from cpxr.core.events.search import plans as p
from cpxr.core.events.search.moves import offer_durations, offer_shift, offer_without
from cpxr.core.events.search.plans import Plans, gain_of
from cpxr.core.events.search.window import Window, judge
from cpxr.core.events.shapes import DURATION, RAMP, ROW

_NEAR, _FAR = 5, 16  # How many rows on each side are all tried, and how many beyond those.
_RULED_OUT = -9.0


@step
def _offer_side(plans: Plans, way: int, first: int, stop: int, numbers: Ints) -> None:
    """Offer some of the shifts in one direction. The far ones grow by a constant ratio."""
    marks, row, shift = plans.marks, plans.ahead[0, ROW], first - 1
    edge = plans.ahead[1, ROW] if way > 0 else max(marks[p.START] - 1, 0)
    reach = abs(edge - row) - marks[p.MIN_SIZE]
    growth = (max(reach, 1) / _NEAR) ** (1 / _FAR)
    for k in range(first, stop):
        shift = max(shift + 1, int(_NEAR * growth ** (k - _NEAR) + 1e-6) if k > _NEAR else 0)
        numbers[k] = offer_shift(plans, way * shift) if shift <= reach else -1


@routine
def try_dates(window: Window, plans: Plans, odds: Floats) -> float:
    """Judge the breaks as they are, and the first at other rows and with other durations.

    Write the odds of its rows against its own, interpolated between those that were tried, and
    return the log of their sum.
    """
    marks, row = plans.marks, plans.ahead[0, ROW]
    numbers = np.full((2, _NEAR + _FAR + 1), -1)
    offer_without(plans, 0)
    for side in range(0 if marks[p.IS_KNOWN] else 2):
        _offer_side(plans, 2 * side - 1, 1, _NEAR + 1, numbers[side])
    first_duration = marks[p.OFFERED]
    offer_durations(plans)
    last_duration = marks[p.OFFERED]
    judge(window, plans, 0)
    for side in range(2):
        edge, inner = numbers[side, _NEAR], numbers[side, _NEAR - 1]
        if edge >= 0 and max(gain_of(plans, edge), gain_of(plans, max(inner, 0))) > _RULED_OUT:
            _offer_side(plans, 2 * side - 1, _NEAR + 1, _NEAR + _FAR + 1, numbers[side])
    judge(window, plans, 0)
    for place in range(marks[p.START], plans.ahead[1, ROW]):
        odds[place] = 0.0
    odds[row], total = 1.0, 1.0
    for side in range(2):
        way, last, last_gain = 2 * side - 1, row, 0.0
        for number in numbers[side]:
            if number < 0:
                continue
            place, gain = plans.offered[number, 0, ROW], max(gain_of(plans, number), -60.0)
            gain = min(gain, 60.0)
            ratio, own = math.exp((gain - last_gain) / abs(place - last)), math.exp(last_gain)
            for between in range(last + way, place + way, way):
                own *= ratio
                odds[between], total = own, total + own
            last, last_gain = place, gain
    ends = 1.0
    for plan in range(first_duration, last_duration if plans.ahead[0, RAMP] else 0):
        # A ramp has an end too. Each one that was tried stands for half the rows up to it.
        rows = abs(plans.offered[plan, 0, DURATION] - plans.ahead[0, DURATION])
        ends += max(rows / 2, 1) * math.exp(min(gain_of(plans, plan), 60.0))
    return math.log(total * ends)
