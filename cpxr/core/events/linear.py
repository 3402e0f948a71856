"""The linear filter that a track describes, applied to several columns at once."""

import numpy as np

from cpxr.core.compute.compiled import Floats, inline_step, routine
from cpxr.core.events import layout as at
from cpxr.core.events.layout import DRIFT, LEVEL, LOADS, N_CORE, PENDING, SLOPE


@inline_step
def loading(table: Floats, row: int, state: int) -> float:
    """Return how much of a state a row shows."""
    return table[row, LOADS + state - N_CORE] if state >= N_CORE else 1.0 * (state <= DRIFT)


@inline_step
def forward(table: Floats, track: Floats, row: int, x: Floats) -> None:
    """Carry states on (state, column) from the row before to this one."""
    elapsed, arrives = table[row, at.ELAPSED], track[row, at.ARRIVES]
    persists, remains = track[row, at.PERSISTS], track[row, at.REMAINS]
    for k in range(x.shape[1]):
        x[LEVEL, k] += elapsed * x[SLOPE, k] + arrives * x[PENDING, k]
        x[DRIFT, k] *= persists
        x[PENDING, k] *= remains


@inline_step
def backward(table: Floats, track: Floats, row: int, x: Floats) -> None:
    """Apply the transpose of `forward`."""
    elapsed, arrives = table[row, at.ELAPSED], track[row, at.ARRIVES]
    persists, remains = track[row, at.PERSISTS], track[row, at.REMAINS]
    for k in range(x.shape[1]):
        x[SLOPE, k] += elapsed * x[LEVEL, k]
        x[DRIFT, k] *= persists
        x[PENDING, k] = remains * x[PENDING, k] + arrives * x[LEVEL, k]


@routine
def surprises(table: Floats, track: Floats, columns: Floats) -> Floats:
    """Return what the filter does not foresee of each column, on (row, column)."""
    result = columns.copy()
    x = np.zeros((track.shape[1] - at.GAINS, columns.shape[1]))
    for row in range(len(table)):
        forward(table, track, row, x)
        for i in range(len(x)):
            shown = loading(table, row, i)
            if shown:
                for k in range(x.shape[1]):
                    result[row, k] -= shown * x[i, k]
        for i in range(len(x)):
            gain = track[row, at.GAINS + i]
            if gain:
                for k in range(x.shape[1]):
                    x[i, k] += gain * result[row, k]
    return result
