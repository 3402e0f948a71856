"""The starts that have the best steps, or lines, in independent errors.

Many events pay only together, and one at a time the errors would explain them all away.
"""

import math

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, inline_step, routine, step
from cpxr.core.events import layout as at
from cpxr.core.events.layout import Problem
from cpxr.core.events.shapes import (
    BEND,
    DURATION,
    N_FIELDS,
    RAMP,
    ROW,
    SHORTEST,
    STEP,
    USUAL_CLASS,
    class_of,
)

_RECENT, _LIVE = 8, 32  # The last regime may begin at so many recent rows, and so many in all.
_CLIP = 3.0  # standard deviations
_ONE, _T, _TT, _Y, _TY = range(5)  # a regime's weighted sums


@step
def _median_of_five(a: float, b: float, c: float, d: float, e: float) -> float:
    low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    return max(min(low, high), min(max(low, high), e))


@routine
def _clean(problem: Problem, s: int, coef: Floats, out: Floats) -> None:
    """Write a series' weights and its values over the noise, without its calendar and outliers."""
    table, cycles, n = problem.tables[s], problem.cycles, 0
    n_waves = cycles[-2, 0] if len(cycles) > 1 and cycles[-2, 1] < 0 else cycles[-1, 0]
    y, floor = np.empty(len(table)), 0.0
    for row in range(len(table)):
        if table[row, at.WEIGHT] > 0:
            y[n], floor = table[row, at.REST], floor + table[row, at.FLOOR] / len(table)
            for wave in range(n_waves):
                y[n] -= problem.waves[row, wave] * coef[wave]
            n += 1
    variance = 1.0
    for _ in range(4):
        total = 0.0
        for i in range(1, n):
            total += min((y[i] - y[i - 1]) ** 2 / 2, _CLIP**2 * variance)
        variance = max(total / n, floor)
    i, reach = 0, _CLIP * math.sqrt(variance)
    for row in range(len(table)):
        weight, value = table[row, at.WEIGHT], 0.0
        if weight > 0:
            k = max(min(i, n - 3), 2)
            middle = (
                _median_of_five(y[k - 2], y[k - 1], y[k], y[k + 1], y[k + 2]) if n > 4 else y[i]
            )
            value, i = min(max(y[i], middle - reach), middle + reach), i + 1
        out[row, s, 0], out[row, s, 1] = weight, value / math.sqrt(variance)


@routine
def cleaned(problem: Problem, coef: Floats) -> Floats:
    """Return the weights and the values that `partition` takes, on (row, series, 2)."""
    out = np.empty((problem.tables.shape[1], len(coef), 2))
    for s in range(len(coef)):
        _clean(problem, s, coef[s], out)
    return out


@inline_step
def _line(sums: Floats, k: int, has_slope: bool) -> tuple[float, float, float]:
    """Return a regime's level at its last row, its slope, and log likelihood less a constant."""
    weight = 1 / (sums[_ONE, k] + 1e-300)
    level, since, slope = sums[_Y, k] * weight, sums[_T, k] * weight, 0.0
    product = sums[_TY, k] - since * sums[_Y, k]
    if has_slope:
        slope = product / (sums[_TT, k] - since * sums[_T, k] + 1e-6)
    return level - slope * since, slope, (level * sums[_Y, k] + slope * product) / 2


@step
def _add_row(sums: Floats, elapsed: float, weight: float, y: float) -> None:
    """Add a row to each regime. Times are counted from the last row, so they keep their digits."""
    for k in range(_LIVE):
        sums[_TT, k] += elapsed * (elapsed * sums[_ONE, k] - 2 * sums[_T, k])
        sums[_T, k] -= elapsed * sums[_ONE, k]
        sums[_TY, k] -= elapsed * sums[_Y, k]
        sums[_ONE, k] += weight
        sums[_Y, k] += weight * y


@routine
def partition(problem: Problem, values: Floats, has_slopes: bool) -> Ints:
    """Return the breaks between levels or lines, by optimal partitioning with a penalty for each.

    Of the older rows where the last regime might begin it keeps only the best few, so that the time
    is linear.
    """
    (length, n_series, _), size = values.shape, problem.rules.min_size
    penalty = (1 + n_series) / 2 * (1 + has_slopes) * math.log(length)
    best, before = np.full(length + 1, -np.inf), np.full(length + 1, 0)
    live, scores, sums = np.full(_LIVE, 0), np.full(_LIVE, -np.inf), np.zeros((n_series, 5, _LIVE))
    ends, time = np.zeros((length + 1, n_series, 2)), np.zeros(length + 1)
    best[0], worst, stride = 0.0, 0, 1 + size // _RECENT
    for row in range(length):
        if row % stride == 0:
            live[worst] = row
            for own in sums:
                for i in range(len(own)):
                    own[i, worst] = 0.0
        for k in range(_LIVE):
            scores[k] = best[live[k]] - penalty
        time[row + 1] = time[row] + problem.tables[0, row, at.ELAPSED]
        for s in range(n_series):
            _add_row(sums[s], time[row + 1] - time[row], values[row, s, 0], values[row, s, 1])
            for k in range(_LIVE):
                scores[k] += _line(sums[s], k, has_slopes)[2]
        least, chosen = np.inf, 0
        for k in range(_LIVE):
            if scores[k] > best[row + 1] + 1e-9 and row + 1 - live[k] >= size:
                best[row + 1], chosen = scores[k], k
            is_old = row - live[k] > size + _RECENT
            if scores[k] < least - 1e-9 and is_old:
                worst, least = k, scores[k]
        worst = row // stride + 1 if row // stride + 1 < _LIVE else worst
        before[row + 1] = live[chosen]
        for s in range(n_series):
            ends[row + 1, s, 0], ends[row + 1, s, 1], _ = _line(sums[s], chosen, has_slopes)
    return _breaks(problem, before, ends, time, has_slopes)


@routine
def _breaks(problem: Problem, before: Ints, ends: Floats, time: Floats, has_slopes: bool) -> Ints:
    """Return the best partition, with its sizes' classes. Lines that nearly meet only bend."""
    count, row, unit = 0, before[-1], problem.constants[0, at.SIZE] * math.sqrt(ends.shape[1])
    while row:
        count, row = count + 1, before[row]
    breaks, stop = np.zeros((count, N_FIELDS), np.int64), len(before) - 1
    for j in range(count - 1, -1, -1):
        row, jump, turn = before[stop], 0.0, 0.0
        for s in range(ends.shape[1]):
            level, slope = ends[stop, s, 0], ends[stop, s, 1]
            jump += (level - slope * (time[stop] - time[row]) - ends[row, s, 0]) ** 2
            turn += (slope - ends[row, s, 1]) ** 2
        jump, turn = math.sqrt(jump) / unit, math.sqrt(turn) / unit
        if has_slopes:
            breaks[j, BEND] = class_of(BEND, turn * len(time))
        if problem.rules.shapes[STEP] and (not has_slopes or jump > _CLIP):
            breaks[j, STEP] = class_of(STEP, jump)
        breaks[j, ROW], stop = row, row
    return breaks


@routine
def as_ramps(bends: Ints) -> Ints:
    """Return a large ramp between each pair of breaks."""
    ramps = np.zeros((len(bends) // 2, N_FIELDS), np.int64)
    for j in range(len(ramps)):
        ramps[j, ROW], ramps[j, RAMP] = bends[2 * j, ROW], USUAL_CLASS + 2
        ramps[j, DURATION] = max(bends[2 * j + 1, ROW] - bends[2 * j, ROW], SHORTEST)
    return ramps
