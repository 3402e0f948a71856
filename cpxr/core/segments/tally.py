"""A sweep's record of the paths from each node to the last, by their number of regimes."""

import math
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, routine, step
from cpxr.core.compute.lanes import WIDTH, Lanes, add_exp, allocate, any_lane, load, store, where

# What to keep for each number of regimes: nothing, the best score, or the log of the sum of exps.
NOTHING, BEST, SUM = 0, 1, 2
# A later path must win by more than rounding, or ties would fall differently in other units.
TIE = 1e-9


class Tally(NamedTuple):
    """Node i has the entries offsets[i + 1] to offsets[i], for fewest[i] regimes and upwards."""

    fewest: Ints
    offsets: Ints
    weights: Floats
    links: Ints  # Under BEST, the next node on the best path.
    excess: Floats  # How far a node's largest sum exceeds its best path.
    # The ends that were counted from tile t of starts are in counted[marks[t + 1] : marks[t]],
    # farthest first. Each number is a tile of ends, above WIDTH bits that flag ends in it.
    marks: Ints
    counted: Ints


class Counter(NamedTuple):
    """The paths from one tile of starts, a lane each, while they are being added up."""

    peaks: Floats  # (regimes, lane): the best score
    extras: Floats  # Under BEST its next node; under SUM the sum, relative to the peak.
    span: Ints  # The rows in use.
    mode: int


@routine
def new_tally(n_nodes: int, n_tiles: int) -> Tally:
    """Return a tally that knows only the last node, with its path of no regimes."""
    fewest, offsets = np.empty(n_nodes, np.int64), np.empty(n_nodes + 1, np.int64)
    weights, links, excess = np.empty(1), np.empty(1, np.int64), np.empty(n_nodes)
    marks = np.empty(n_tiles + 1, np.int64)
    fewest[-1] = offsets[-1] = weights[0] = links[0] = excess[-1] = marks[-1] = 0
    offsets[-2] = 1
    return Tally(fewest, offsets, weights, links, excess, marks, np.empty(1, np.int64))


@routine
def with_room(tally: Tally, tile: int, most_regimes: int) -> Tally:
    """Return a tally that can take all that one more tile of starts may add."""
    filled = tally.offsets[min(tile * WIDTH + WIDTH, tally.fewest.size - 1)]
    weights = _grown(tally.weights, filled, WIDTH * most_regimes)
    links = _grown(tally.links, filled, WIDTH * most_regimes)
    counted = _grown(tally.counted, tally.marks[tile + 1], tally.marks.size)
    return Tally(tally.fewest, tally.offsets, weights, links, tally.excess, tally.marks, counted)


@routine
def _grown(array: Any, filled: int, more: int) -> Any:
    if filled + more <= array.size:
        return array
    larger = np.empty(2 * filled + more, array.dtype)
    for i in range(filled):
        larger[i] = array[i]
    return larger


@routine
def new_counter(mode: int, most_regimes: int) -> Counter:
    """Allocate a counter; `reset` it before use."""
    span = np.empty(2, np.int64)
    span[0], span[1] = 0, most_regimes + 1
    return Counter(allocate(span[1]), allocate(span[1]), span, mode)


@step
def reset(counter: Counter) -> None:
    """Forget every path."""
    for regimes in range(counter.span[0], counter.span[1]):
        store(counter.peaks, regimes, -np.inf)
        store(counter.extras, regimes, 0.0)
    counter.span[0], counter.span[1] = len(counter.peaks), 0


@step
def add(counter: Counter, tally: Tally, end: int, score: Lanes, floor: Lanes) -> None:
    """Count the paths whose first segment has this score and runs to the node `end`."""
    peaks, extras, span = counter.peaks, counter.extras, counter.span
    first = tally.offsets[end + 1]
    for entry in range(first, tally.offsets[end]):
        regimes, path = tally.fewest[end] + entry - first + 1, score + tally.weights[entry]
        if regimes < len(peaks) and any_lane(path > floor + tally.excess[end]):
            span[0], span[1] = min(span[0], regimes), max(span[1], regimes + 1)
            peak, extra = load(peaks, regimes), load(extras, regimes)
            if counter.mode == BEST:
                wins = path > peak + TIE
                peak, extra = where(wins, path, peak), where(wins, end, extra)
            else:
                peak, extra = add_exp(peak, extra, path)
            store(peaks, regimes, peak)
            store(extras, regimes, extra)


@step
def close(counter: Counter, tally: Tally, node: int, best: float, floor: float) -> None:
    """Record a node whose paths are all counted, without the entries that fall below `floor`."""
    lane, first = node % WIDTH, tally.offsets[node + 1]
    low, high = counter.span[0], counter.span[1]
    if best == -np.inf:
        high = low
    top = best
    for regimes in range(low, high):
        if counter.mode == SUM and counter.extras[regimes, lane] > 0:
            counter.peaks[regimes, lane] += math.log(counter.extras[regimes, lane])
        top = max(top, counter.peaks[regimes, lane])
    tally.excess[node] = top - best if low < high else 0.0
    while low < high and counter.peaks[low, lane] <= floor + tally.excess[node]:
        low += 1
    while low < high and counter.peaks[high - 1, lane] <= floor + tally.excess[node]:
        high -= 1
    for regimes in range(low, high):
        tally.weights[first + regimes - low] = counter.peaks[regimes, lane]
        tally.links[first + regimes - low] = counter.extras[regimes, lane]
    tally.fewest[node], tally.offsets[node] = low, first + max(high - low, 0)


def from_first_node(tally: Tally) -> tuple[Ints, Floats]:
    """Return the numbers of breaks that the whole series can have, and their weights."""
    weights = tally.weights[tally.offsets[1] : tally.offsets[0]]
    return tally.fewest[0] - 1 + np.arange(len(weights)), weights
