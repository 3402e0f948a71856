"""What an event of each kind would gain at each row, from one pass back over a track.

This is the shock diagnostic of de Jong and Penzer (1998). It keeps the outliers and the variance
as they are, so it only proposes events and says how their odds vary. The filter judges them.
"""

import math
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, inline_step, routine, step
from cpxr.core.compute.lanes import exp, larger, log
from cpxr.core.events import layout as at
from cpxr.core.events import shapes
from cpxr.core.events.layout import (
    DRIFT,
    LEVEL,
    N_CORE,
    N_CYCLE_STATES,
    PENDING,
    SLOPE,
    WIDTH,
    load,
    spread,
    store,
)
from cpxr.core.events.linear import loading
from cpxr.core.events.shapes import BEND, CYCLE, FADE, HOLDS, LARGEST_CLASS, SIZES, SPREAD, STEP

# Each probe's shape and duration. The first two are states, and the last two need no smoother.
PROBES = np.array(
    [
        (STEP, 0),
        (BEND, 0),
        *((FADE, half_life) for half_life in shapes.fade.SHAPE.durations),
        *[(CYCLE, 0)] * N_CYCLE_STATES,
        (SPREAD, 0),
        (STEP, HOLDS),
    ]
)
N_PROBES = len(PROBES)
OF_SPREAD, OF_RUN = N_PROBES - 2, N_PROBES - 1
_FIRST_FADE, _FIRST_CYCLE = 2, OF_SPREAD - N_CYCLE_STATES
# At each row: the score and the information on a size of 1, in units of the noise. A run of
# outliers has its gain and its size there, and its length.
_SCORE, _INFORMATION, RUN_LENGTH = range(3)
_ROOT_INFORMATION = 1.4  # of the root of an error's size, on the log standard deviation
_SPREAD_VARIANCE = 0.6  # of a change in that, about
_NEGLIGIBLE = 4.0  # A class this far behind a smaller one ends the sum.


Span = tuple[int, int, int]  # the first row, the end of those probed, and the end of the track


class Find(NamedTuple):
    """The best event of a probe."""

    row: int  # -1 if there is none
    size_class: int
    gain: float  # its log Bayes factor
    width: float  # the log of the odds of all rows and classes, over its own


@inline_step
def _take_row(table: Floats, line: Floats, row: int, known: Floats, n: int) -> tuple[float, float]:
    """Add a row to the information on the state, and to its score in known[n].

    Return the row's smoothed precision and error. known[n + 1] keeps what the gains take away.
    """
    weight, error, taken = line[at.PRECISION], line[at.PRECISION] * line[at.ERROR], n + 1
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += line[at.GAINS + j] * known[j, i]
        known[taken, i] = total
        weight += line[at.GAINS + i] * total
        error -= line[at.GAINS + i] * known[n, i]
    for i in range(n):
        shown = loading(table, row, i)
        known[n, i] += shown * error
        for j in range(n):
            other = loading(table, row, j)
            known[i, j] += shown * (weight * other - known[taken, j]) - known[taken, i] * other
    return weight, error


@inline_step
def _step_back(known: Floats, n: int, elapsed: float, line: Floats) -> None:
    """Carry the information and the score back over the time since the row before."""
    arrives, persists, remains = line[at.ARRIVES], line[at.PERSISTS], line[at.REMAINS]
    for k in range(n + 1):
        known[k, SLOPE] += elapsed * known[k, LEVEL]
        known[k, DRIFT] *= persists
        known[k, PENDING] = remains * known[k, PENDING] + arrives * known[k, LEVEL]
    for k in range(n):
        known[SLOPE, k] += elapsed * known[LEVEL, k]
        known[DRIFT, k] *= persists
        known[PENDING, k] = remains * known[PENDING, k] + arrives * known[LEVEL, k]


@inline_step
def _look_back(
    table: Floats, track: Floats, span: Span, work: tuple[Floats, Floats], out: Floats, n: int
) -> None:
    """Write the probes that move the mean, for a filter of n states.

    The fades and the cycles have a lane each. `lanes` holds the products of their information with
    each state, and then their values at a row, their rates of decay, and room for two results.
    """
    (known, lanes), loads = work, table.shape[1] - N_CYCLE_STATES
    own, score, decay, gap = spread(0.0), spread(0.0), spread(1.0), 0.0
    for probe in range(_FIRST_FADE, _FIRST_CYCLE):
        lanes[n, probe], lanes[n + 1, probe] = 1.0, -math.log(2) / PROBES[probe, 1]
    for row in range(span[2] - 1, span[0] - 1, -1):
        line, elapsed = track[row], table[row, at.ELAPSED]
        weight, error = _take_row(table, line, row, known, n)
        for k in range(N_CYCLE_STATES):
            lanes[n, _FIRST_CYCLE + k] = table[row, loads + k]
        here, taken = load(lanes, n), spread(0.0)
        for i in range(n):
            taken += line[at.GAINS + i] * load(lanes, i)
        own, score = own + here * (here * weight - 2.0 * taken), score + here * error
        if row < span[1]:
            variance, deviation = line[at.VARIANCE], math.sqrt(line[at.VARIANCE])
            store(lanes, n + 2, score)
            store(lanes, n + 3, own)
            lanes[n + 2, 0], lanes[n + 3, 0] = known[n, LEVEL], known[LEVEL, LEVEL]
            level, slope, _ = shapes.bend.impulse(elapsed, len(table))
            both = level * (level * known[LEVEL, LEVEL] + 2 * slope * known[LEVEL, SLOPE])
            lanes[n + 2, 1] = level * known[n, LEVEL] + slope * known[n, SLOPE]
            lanes[n + 3, 1] = both + slope * slope * known[SLOPE, SLOPE]
            for probe in range(OF_SPREAD):
                out[probe, _SCORE, row] = lanes[n + 2, probe] * deviation
                out[probe, _INFORMATION, row] = lanes[n + 3, probe] * variance

        if gap != table[row, at.GAP]:
            gap = table[row, at.GAP]
            decay = exp(load(lanes, n + 1) * gap)
        for i in range(n):
            added = loading(table, row, i) * (here * weight - taken) - here * known[n + 1, i]
            store(lanes, i, (load(lanes, i) + added) * decay)
        store(lanes, SLOPE, load(lanes, SLOPE) + elapsed * load(lanes, LEVEL))
        store(lanes, DRIFT, line[at.PERSISTS] * load(lanes, DRIFT))
        pending = line[at.REMAINS] * load(lanes, PENDING) + line[at.ARRIVES] * load(lanes, LEVEL)
        store(lanes, PENDING, pending)
        own, score = own * decay * decay, score * decay
        _step_back(known, n, elapsed, line)


@step
def _look_for_runs(table: Floats, track: Floats, span: Span, out: Floats) -> None:
    """Write the gains of runs of outliers that lie close together, which the filter discounts."""
    start, latest, last = -1, 0.0, 0
    for row in range(span[0], span[1]):
        out[_SCORE, row] = 0.0
        if not track[row, at.PRECISION]:
            continue
        error, variance = track[row, at.ERROR], track[row, at.VARIANCE] * track[row, at.EXPECTED]
        if start >= 0 and abs(error) < abs(error - latest):  # It is nearer to where it came from.
            start = -1
        if start < 0 and track[row, at.STRAY] > 0.5:
            start, latest, last = row, error, row
            out[_INFORMATION, row] = abs(error) / math.sqrt(track[row, at.VARIANCE])
        if start >= 0:
            # The rows of a step are near each other, and so are the errors of a ramp in a walk.
            move = min(
                abs(table[row, at.REST] - table[last, at.REST]), abs(error - track[last, at.ERROR])
            )
            surprise = min(move * move / variance / 4, 6.0)
            gain = -surprise - math.log(track[row, at.DENSITY] * math.sqrt(2 * math.pi * variance))
            out[_SCORE, start] += gain
            out[RUN_LENGTH, start], last = row + 1 - start, row


@step
def _look_for_spread(track: Floats, span: Span, out: Floats) -> None:
    """Write the change in the size of the errors, between the rows before and after each."""
    total, count, before, seen = 1e-300, 0, 0.0, 0
    for row in range(span[0], span[1]):
        square = track[row, at.ERROR] ** 2 / track[row, at.EXPECTED]
        out[RUN_LENGTH, row] = math.sqrt(math.sqrt(square))
        total, count = total + out[RUN_LENGTH, row], count + (track[row, at.PRECISION] > 0)
    usual = total / max(count, 1)  # One row of it on each side keeps the ratio finite.
    for row in range(span[0], span[1]):
        ratio = (total - before + usual) / (count - seen + 1) / (before + usual) * (seen + 1)
        out[_INFORMATION, row] = _ROOT_INFORMATION * seen * (count - seen) / max(count, 1)
        out[_SCORE, row] = 2 * math.log(ratio) * out[_INFORMATION, row]
        before, seen = before + out[RUN_LENGTH, row], seen + (track[row, at.PRECISION] > 0)


@routine
def scan(series: tuple[Floats, Floats], track: Floats, span: Span, out: Floats) -> None:
    """Probe one series."""
    table, size = series[0], track.shape[1] - at.GAINS
    n = size if track[span[2] - 1, at.GAINS + size - 1] else size - N_CYCLE_STATES
    work = np.zeros((n + 2, n)), np.zeros((n + 4, WIDTH))
    if n == N_CORE:  # As a constant, it lets the compiler unroll the usual case.
        _look_back(table, track, span, work, out, N_CORE)
    else:
        _look_back(table, track, span, work, out, n)
    _look_for_spread(track, span, out[OF_SPREAD])
    _look_for_runs(table, track, span, out[OF_RUN])


@step
def _gains(probed: Floats, probe: int, variance: float, rows: tuple[int, int], out: Floats) -> int:
    """Write a group's log Bayes factors under one prior variance, and return the best row."""
    for chunk in range(rows[0] // WIDTH, (rows[1] - 1) // WIDTH + 1):
        total = spread(0.0)
        for s in range(len(probed)):
            score = load(probed[s, probe, _SCORE], chunk)
            ratio = 1.0 + variance * larger(load(probed[s, probe, _INFORMATION], chunk), 0.0)
            total += 0.5 * (variance * score * score / ratio - log(ratio))
        store(out, chunk, total)
    best = rows[0]
    for row in range(rows[0], rows[1]):
        best = row if out[row] > out[best] + 1e-9 else best
    return best


@step
def estimate(probed: Floats, probe: int, row: int) -> float:
    """Return the size of a probe's event at a row, pooled over the series."""
    score, information = 0.0, 1e-300
    for own in probed:
        score += own[probe, _SCORE, row]
        information += own[probe, _INFORMATION, row]
    return score / information


@step
def spread_class(probed: Floats, row: int) -> int:
    """Return the class of a spread at a row."""
    return shapes.spread.class_of(estimate(probed, OF_SPREAD, row))


@step
def find_run(probed: Floats, size: float, rows: tuple[int, int]) -> tuple[int, int, int]:
    """Return the row, the class and the length of the best run of outliers. The row may be -1."""
    best, top, size_class, length = -1, 0.0, 0, 0
    for row in range(rows[0], rows[1]):
        total, most = 0.0, 0
        for s in range(len(probed)):
            total += probed[s, OF_RUN, _SCORE, row]
            if probed[s, OF_RUN, _SCORE, row] > probed[most, OF_RUN, _SCORE, row]:
                most = s
        if total > top + 1e-9:
            best, top, length = row, total, int(probed[most, OF_RUN, RUN_LENGTH, row])
            size_class = shapes.class_of(FADE, probed[most, OF_RUN, _INFORMATION, row] / size)
    return best, size_class, length


@step
def find(
    probed: Floats,
    probe: int,
    prior: tuple[Floats, Floats, float],
    rows: tuple[int, int],
    out: Floats,
) -> Find:
    """Sum a probe's odds over its classes, into out[0], as multiples of those of its best event.

    `prior` holds the urns, the tally, and the multiple of the classes' sizes. out[1] is for work.
    """
    shape, (urns, tally, size), odds, logs = PROBES[probe, 0], prior, out[0], out[1]
    best, top = Find(-1, 0, -np.inf, 0.0), -np.inf
    if rows[0] >= rows[1]:
        return best
    if shape == CYCLE:
        size *= shapes.cycle.share(probe - _FIRST_CYCLE)
    for size_class in range(shapes.LEAST_CLASSES[shape], LARGEST_CLASS + 1):
        variance = _SPREAD_VARIANCE if shape == SPREAD else (size * SIZES[shape, size_class]) ** 2
        row = _gains(probed, probe, variance, rows, logs)
        chance = math.log(urns[shape, size_class] + tally[shape, size_class])
        peak = logs[row] + chance
        if not peak > top - _NEGLIGIBLE:
            break
        kept = math.exp(min(top - peak, 0.0))
        if peak > top:
            best, top = Find(row, size_class, logs[row], 0.0), peak
        for chunk in range(rows[0] // WIDTH, (rows[1] - 1) // WIDTH + 1):
            own = exp(load(logs, chunk) + (chance - top))
            store(odds, chunk, own + kept * load(odds, chunk) if kept else own)
        if shape == SPREAD:
            best = Find(row, spread_class(probed, row), logs[row], 0.0)
            break
    total = 0.0
    for row in range(rows[0], rows[1]):
        total += odds[row]
    return Find(best.row, best.size_class, best.gain, math.log(max(total, 1.0)))
