"""About what an event of each kind would gain at each row, from one pass back over a track.

This is the shock diagnostic of de Jong and Penzer (1998). It keeps the outliers and the variance
as they are, so it only proposes events, and the filter judges them.
"""

import math

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, inline_step, routine, step
from cpxr.core.events import layout as at
from cpxr.core.events.layout import LEVEL, N_CYCLE_STATES, SLOPE
from cpxr.core.events.linear import backward, loading
from cpxr.core.events.shapes import (
    BEND,
    CYCLE,
    FADE,
    HOLDS,
    LARGEST_CLASS,
    SPREAD,
    STEP,
    class_of,
    size_of,
)

# Each probe's shape and duration. The first two are states, and the last two need no smoother.
PROBES = np.array(
    [
        (STEP, 0),
        (BEND, 0),
        *((FADE, h) for h in (3, 12, 48)),
        *[(CYCLE, 0)] * N_CYCLE_STATES,
        (STEP, HOLDS),
        (SPREAD, 0),
    ]
)
N_PROBES = len(PROBES)
EPISODE = N_PROBES - 2  # Its length follows the probes' classes.
_FIRST_FADE, _FIRST_CYCLE = 2, EPISODE - N_CYCLE_STATES
_ROOT_EFFICIENCY = 0.7  # of the roots of the errors' sizes, in telling two variances apart


@inline_step
def _gain(
    shape: int, score: float, known: float, variance: float, length: int
) -> tuple[float, int]:
    """Return the log Bayes factor of an event and its class, from its score and information."""
    known = max(known, 1e-300)
    size_class = 1
    if score * score > 4 * known:
        size_class = class_of(shape, abs(score) / known / math.sqrt(variance), length)
    prior = size_of(shape, size_class, length) ** 2 * variance
    return (score * score / (known + 1 / prior) - math.log(1 + known * prior)) / 2, size_class


@routine
def scan(table: Floats, track: Floats, span: tuple[int, int], gains: Floats, classes: Ints) -> None:
    """Add one series' gains on (row, probe), and raise the classes to its own."""
    size = track.shape[1] - at.GAINS
    n = size if track[span[1] - 1, at.GAINS + size - 1] else size - N_CYCLE_STATES
    loads = table.shape[1] - N_CYCLE_STATES
    n_others = (EPISODE if table[span[0], loads] else _FIRST_CYCLE) - _FIRST_FADE
    # The information that later rows hold on the state, its products with each other probe, and
    # the state's score.
    known = np.zeros((n, n + n_others + 1))
    own, scores, decay = np.zeros(n_others), np.zeros(n_others), np.ones(n_others)
    taken, shown, gap = np.empty(n + n_others + 1), np.empty(n), 0.0
    for row in range(span[1] - 1, span[0] - 1, -1):
        precision = track[row, at.PRECISION]
        for k in range(len(taken)):
            taken[k] = 0.0
            for i in range(n):
                taken[k] += track[row, at.GAINS + i] * known[i, k]
        weight, error = precision, precision * track[row, at.ERROR] - taken[len(taken) - 1]
        for i in range(n):
            shown[i] = loading(table, row, i)
            weight += track[row, at.GAINS + i] * taken[i]
        for k in range(n_others):
            probe = _FIRST_FADE + k
            here = table[row, loads + probe - _FIRST_CYCLE] if probe >= _FIRST_CYCLE else 1.0
            own[k] += here * (here * weight - 2 * taken[n + k])
            scores[k] += here * error
            for i in range(n):
                known[i, n + k] += shown[i] * (here * weight - taken[n + k]) - here * taken[i]
        for i in range(n):
            known[i, len(taken) - 1] += shown[i] * error
            for j in range(n):
                known[i, j] += shown[i] * (weight * shown[j] - taken[j]) - taken[i] * shown[j]

        elapsed = table[row, at.ELAPSED]
        variance = track[row, at.VARIANCE] * table[row, at.SIZE] ** 2
        for probe in range(_FIRST_FADE + n_others):
            score, information = known[LEVEL, len(taken) - 1], known[LEVEL, LEVEL]
            if PROBES[probe, 0] == BEND:
                score = elapsed * score + known[SLOPE, len(taken) - 1]
                information = elapsed * (elapsed * information + 2 * known[LEVEL, SLOPE])
                information += known[SLOPE, SLOPE]
            elif probe >= _FIRST_FADE:
                score, information = scores[probe - _FIRST_FADE], own[probe - _FIRST_FADE]
            gain, size_class = _gain(PROBES[probe, 0], score, information, variance, len(table))
            gains[row, probe] += gain
            classes[row, probe] = max(classes[row, probe], size_class)

        if gap != table[row, at.GAP]:
            gap = table[row, at.GAP]
            for k in range(_FIRST_CYCLE - _FIRST_FADE):
                decay[k] = 0.5 ** (gap / PROBES[_FIRST_FADE + k, 1])
        backward(table, track, row, known)
        backward(table, track, row, known[:, :n].T)
        for k in range(n_others):
            own[k] *= decay[k] ** 2
            scores[k] *= decay[k]
            for i in range(n):
                known[i, n + k] *= decay[k]


@step
def scan_episodes(
    table: Floats, track: Floats, span: tuple[int, int], gains: Floats, classes: Ints
) -> None:
    """Add the gains of runs of outliers that lie close together, which `scan` would discount."""
    start, latest, last = -1, 0.0, 0
    for row in range(span[0], span[1]):
        if not track[row, at.PRECISION]:
            continue
        error, variance = track[row, at.ERROR], track[row, at.VARIANCE] * track[row, at.EXPECTED]
        if start >= 0 and abs(error) < abs(error - latest):  # It is nearer to where it came from.
            start = -1
        if start < 0 and track[row, at.STRAY] > 0.5:
            start, latest, last = row, error, row
            size = abs(error) / math.sqrt(track[row, at.VARIANCE]) / table[row, at.SIZE]
            size_class = class_of(PROBES[EPISODE, 0], size, len(table))
            classes[row, EPISODE] = max(classes[row, EPISODE], size_class)
        if start >= 0:
            surprise = min((table[row, at.REST] - table[last, at.REST]) ** 2 / variance / 4, 6.0)
            gain = -surprise - math.log(track[row, at.DENSITY] * math.sqrt(2 * math.pi * variance))
            gains[start, EPISODE] += gain
            classes[start, N_PROBES], last = row + 1 - start, row


@step
def scan_spread(track: Floats, span: tuple[int, int], gains: Floats, classes: Ints) -> None:
    """Add the gains of a change in variance, between the rows before and after it in a span."""
    total, count, before, seen = 0.0, 0, 0.0, 0
    for row in range(span[0], span[1]):
        if track[row, at.PRECISION]:
            total += math.sqrt(math.sqrt(track[row, at.ERROR] ** 2 / track[row, at.EXPECTED]))
            count += 1
    for row in range(span[0], span[1]):
        if 0 < seen < count and total:
            usual = total / count  # One row of it on each side keeps the ratio finite.
            ratio = (total - before + usual) / (count - seen + 1) / (before + usual) * (seen + 1)
            change, rows = 2 * math.log(ratio), seen * (count - seen) / count
            gains[row, N_PROBES - 1] += _ROOT_EFFICIENCY * rows * change * change - 1.5
            size_class = min(max(int(abs(change) / math.log(2) + 0.5), 1), LARGEST_CLASS)
            if size_class > abs(classes[row, N_PROBES - 1]):
                classes[row, N_PROBES - 1] = size_class if change > 0 else -size_class
        if track[row, at.PRECISION]:
            before += math.sqrt(math.sqrt(track[row, at.ERROR] ** 2 / track[row, at.EXPECTED]))
            seen += 1
