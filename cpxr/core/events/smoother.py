"""The states given all rows, with the outliers and the variances held as a track has them.

The model is then Gaussian. Its unknowns are the sizes of some impulses, which are the prior and the
events, and the steps of the drift and of the slope at each row. All are in units of their prior
deviations.
"""

import math
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, kernel
from cpxr.core.events import layout as at
from cpxr.core.events import shapes
from cpxr.core.events.layout import DRIFT, SLOPE
from cpxr.core.events.linear import backward, forward, loading, surprises
from cpxr.core.events.shapes import BEND, CYCLE, N_IMPULSES, ROW, STEP

# The sizes' prior is a mixture of classes, whose tails shrink far less than any one class does.
WIDENING = 4.0


class Impulses(NamedTuple):
    """What each unknown size adds to the state. Those of the prior come at row -1."""

    rows: Ints
    vectors: Floats  # (impulse, state)


@kernel
def impulses_of(
    table: Floats, track: Floats, breaks: Ints, first: Floats, size: float, widening: float
) -> Impulses:
    """Return the impulses of the first variances, and then N_IMPULSES for each break."""
    n = len(first)
    rows = np.full(n + N_IMPULSES * len(breaks), -1)
    vectors = np.zeros((len(rows), n))
    for i in range(n):
        vectors[i, i] = math.sqrt(first[i] * track[0, at.VARIANCE])
    if breaks[:, BEND].any():  # What is shrunk from the first slope would be missing from the bend.
        vectors[at.SLOPE, at.SLOPE] *= widening
    for i in range(n, len(rows)):
        event, number = breaks[(i - n) // N_IMPULSES], (i - n) % N_IMPULSES
        shape, rows[i] = min(STEP + number, CYCLE), event[ROW]
        own = size * widening * shapes.deviation(event, shape)
        own *= math.sqrt(track[event[ROW], at.VARIANCE])
        if shape == CYCLE:
            vectors[i, n - N_IMPULSES + number] = own * shapes.cycle.share(STEP + number - CYCLE)
        elif own:
            level, slope, pending = shapes.impulse(event, shape, table)
            vectors[i, at.LEVEL], vectors[i, at.SLOPE] = own * level, own * slope
            vectors[i, at.PENDING] = own * pending
    return Impulses(rows, vectors)


@kernel
def make_gaussian(table: Floats, track: Floats, impulses: Impulses) -> None:
    """Write the gains and precisions of the Gaussian model into the track."""
    size, passed = impulses.vectors.shape[1], 0
    covariance, shared = np.zeros((size, size)), np.empty(size)
    for row in range(-1, len(table)):
        if row >= 0:
            covariance[SLOPE, SLOPE] += track[row, at.TURN] * track[row, at.VARIANCE]
            forward(table, track, row, covariance)
            forward(table, track, row, covariance.T)
            covariance[DRIFT, DRIFT] += track[row, at.SHOCK] * track[row, at.VARIANCE]
        while passed < len(impulses.rows) and impulses.rows[passed] == row:
            for i in range(size):
                for j in range(size):
                    covariance[i, j] += impulses.vectors[passed, i] * impulses.vectors[passed, j]
            passed += 1
        if row >= 0 and table[row, at.WEIGHT] > 0:
            variance = max(track[row, at.NOISE], 1e-9) * track[row, at.VARIANCE]
            for i in range(size):
                shared[i] = 0.0
                for j in range(size):
                    shared[i] += covariance[i, j] * loading(table, row, j)
                variance += shared[i] * loading(table, row, i)
            track[row, at.PRECISION] = 1 / max(variance, 1e-9 * track[row, at.VARIANCE])
            for i in range(size):
                track[row, at.GAINS + i] = shared[i] * track[row, at.PRECISION]
                for j in range(i + 1):
                    covariance[i, j] -= track[row, at.GAINS + i] * shared[j]
                    covariance[j, i] = covariance[i, j]


@kernel
def add_expected(
    table: Floats, track: Floats, impulses: Impulses, y: Floats, sizes: Floats, steps: Floats
) -> None:
    """Add the expected sizes, and steps on (2, row, column), given each column of y."""
    errors, left = surprises(table, track, y), len(impulses.rows)
    score = np.zeros((impulses.vectors.shape[1], y.shape[1]))
    for row in range(len(table) - 1, -2, -1):
        if row >= 0:
            for k in range(y.shape[1]):
                errors[row, k] *= track[row, at.PRECISION]
            for i in range(len(score)):
                for k in range(y.shape[1]):
                    errors[row, k] -= track[row, at.GAINS + i] * score[i, k]
            for i in range(len(score)):
                shown = loading(table, row, i)
                for k in range(y.shape[1]):
                    score[i, k] += shown * errors[row, k]
            deviation = math.sqrt(track[row, at.SHOCK] * track[row, at.VARIANCE])
            for k in range(y.shape[1]):
                steps[0, row, k] += deviation * score[DRIFT, k]
        while left and impulses.rows[left - 1] == row:
            left -= 1
            for i in range(len(score)):
                for k in range(y.shape[1]):
                    sizes[left, k] += impulses.vectors[left, i] * score[i, k]
        if row >= 0:
            backward(table, track, row, score)
            deviation = math.sqrt(track[row, at.TURN] * track[row, at.VARIANCE])
            for k in range(y.shape[1]):
                steps[1, row, k] += deviation * score[SLOPE, k]


@kernel
def states_of(
    table: Floats, track: Floats, impulses: Impulses, sizes: Floats, steps: Floats
) -> tuple[Floats, Floats]:
    """Return the states on (state, row, column), and what the rows show of them."""
    x, passed = np.zeros((impulses.vectors.shape[1], steps.shape[2])), 0
    states, shown = np.empty((len(x), len(table), x.shape[1])), np.zeros(steps.shape[1:])
    for row in range(-1, len(table)):
        if row >= 0:
            deviation = math.sqrt(track[row, at.TURN] * track[row, at.VARIANCE])
            for k in range(x.shape[1]):
                x[SLOPE, k] += deviation * steps[1, row, k]
            forward(table, track, row, x)
            deviation = math.sqrt(track[row, at.SHOCK] * track[row, at.VARIANCE])
            for k in range(x.shape[1]):
                x[DRIFT, k] += deviation * steps[0, row, k]
        while passed < len(impulses.rows) and impulses.rows[passed] == row:
            for i in range(len(x)):
                for k in range(x.shape[1]):
                    x[i, k] += impulses.vectors[passed, i] * sizes[passed, k]
            passed += 1
        for i in range(len(x) if row >= 0 else 0):
            share = loading(table, row, i)
            for k in range(x.shape[1]):
                states[i, row, k] = x[i, k]
                shown[row, k] += share * x[i, k]
    return states, shown


@kernel
def foreseen_drift(track: Floats, errors: Floats, variance: float) -> Floats:
    """Return what earlier errors say of each row's drift, given its variance before the first."""
    result, drift = np.empty(len(errors)), 0.0
    for row in range(len(errors)):
        line = track[row]
        result[row] = drift = line[at.PERSISTS] * drift
        variance = line[at.PERSISTS] ** 2 * variance + line[at.SHOCK] * line[at.VARIANCE]
        gain = variance / max(variance + line[at.NOISE] * line[at.VARIANCE], 1e-300)
        drift, variance = drift + gain * (errors[row] - drift), variance * (1 - gain)
    return result
