"""Whether one of the paper's regressions is within reach of the event model.

They can win by their lags, which may differ between regimes. So the test is what two lags would
gain on the event model's own innovations, less what that model gains by its outliers. They can also
win where the mean and the variance keep changing together, which costs the event model two shapes.
"""

import math

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, routine, step
from cpxr.core.events import layout as at
from cpxr.core.events.filter import count_states, run_whole
from cpxr.core.events.layout import Problem, Solution
from cpxr.core.events.waves import table_of
from cpxr.core.models.ragged import at_rank, packed
from cpxr.core.models.stack import Stack

WITHIN_REACH = 3.0  # the least gain
_CELLS, _FEWEST_ROWS, _STRETCH = 20, 10, 1024
_FINE_CELLS, _OFF_THE_GRID = 64, 2.0  # A break at a cell's edge may lose this much.
_FEWEST_TO_TELL, _SMOOTH, _CLIPPED = 200, -0.42, 4


def are_smooth(stack: Stack) -> Flags:
    """Say which groups are smoother than any of the event model's drifts.

    Their second differences have an autocorrelation from -2/3 to -1/2, which a few events hardly
    change once the largest are clipped.
    """
    n, bends = stack.used.sum(axis=1), np.diff(packed(stack.y, stack.used), 2, append=np.nan)
    limit = _CLIPPED * at_rank(np.sort(np.abs(bends), axis=1), (n - 2) // 2)[:, None]
    bends = np.nan_to_num(bends / np.where(limit > 0, limit, np.inf)).clip(-1, 1)
    products, squares = (bends[:, 1:] * bends[:, :-1]).sum(axis=1), (bends**2).sum(axis=1)
    is_smooth = (n >= _FEWEST_TO_TELL) & (products > (_SMOOTH + 0.5 / n**0.5) * squares)
    return stack.over_groups(np.logical_and, is_smooth)


@step
def _regime(sums: Floats, start: int, stop: int) -> tuple[float, float]:
    """Return a stretch's criterion without lags, and that with the best number of them."""
    n, squares = sums[stop, 0] - sums[start, 0], sums[stop, 1] - sums[start, 1] + 1e-12
    one = min(max((sums[stop, 2] - sums[start, 2]) / squares, -0.99), 0.99)
    two = ((sums[stop, 3] - sums[start, 3]) / squares - one * one) / (1 - one * one)
    price, plain = math.log(n) / 2, -n / 2 * (math.log(2 * math.pi * squares / n) + 1)
    first = -n / 2 * math.log(1 - one * one) - price
    second = first - n / 2 * math.log(max(1 - two * two, 0.02)) - price
    return plain, plain + max(first, second, 0.0)


@routine
def _gain(z: Floats, logs: Floats, price: float) -> float:
    """Return the gain on some innovations, with the best regimes that begin at a few even rows."""
    n_cells = min(_CELLS, max(len(z) // _FEWEST_ROWS, 1))
    sums, best, own = np.zeros((n_cells + 1, 4)), np.full((n_cells + 1, 2), -np.inf), 0.0
    for i in range(len(z)):
        cell, own = sums[1 + i * n_cells // len(z)], own + logs[i]
        cell[0] += 1
        for lag in range(min(i + 1, 3)):
            cell[1 + lag] += z[i] * z[i - lag]
    best[0, 0] = best[0, 1] = price
    for stop in range(1, n_cells + 1):
        for k in range(4):
            sums[stop, k] += sums[stop - 1, k]
        for start in range(stop):
            plain, lagged = _regime(sums, start, stop)
            best[stop, 0] = max(best[stop, 0], best[start, 0] + plain - price)
            best[stop, 1] = max(best[stop, 1], best[start, 1] + lagged - price)
    return float(best[-1, 1] - max(best[-1, 0], own))


@routine
def levels_mdl(table: Floats) -> float:
    """Return about the best criterion of regimes that each have a mean and a variance."""
    n_cells = min(_FINE_CELLS, len(table))
    sums, best = np.zeros((n_cells + 1, 3)), np.full(n_cells + 1, -np.inf)
    for row in range(len(table)):
        cell, y = sums[1 + row * n_cells // len(table)], table[row, at.REST]
        if table[row, at.WEIGHT] > 0:
            cell[0], cell[1], cell[2] = cell[0] + 1, cell[1] + y, cell[2] + y * y
    # One break or none would be the event model's own answer, so those get no allowance.
    best[0], price = -2 * _OFF_THE_GRID, math.log(len(table)) - _OFF_THE_GRID
    for stop in range(1, n_cells + 1):
        for k in range(3):
            sums[stop, k] += sums[stop - 1, k]
        for start in range(stop):
            n, total = sums[stop, 0] - sums[start, 0], sums[stop, 1] - sums[start, 1]
            if n >= _FEWEST_ROWS:
                variance = (sums[stop, 2] - sums[start, 2] - total * total / n) / n
                variance = max(variance, table[0, at.FLOOR], 1e-12)
                score = -n / 2 * (math.log(2 * math.pi * variance) + 1) - math.log(n)
                best[stop] = max(best[stop], best[start] + score - price)
    return float(best[-1])


@routine
def lag_gain(problem: Problem, solution: Solution) -> float:
    """Return the gain on a group. A long series may show it in any stretch."""
    length, total = problem.tables.shape[1], 0.0
    track = np.empty((length, at.GAINS + count_states(problem.tables[0])))
    z, logs, price = np.empty(length), np.empty(length), math.log(length)
    for s in range(len(problem.tables)):
        series, n = (table_of(problem, s, solution.coef[s]), problem.constants[s]), 0
        run_whole(series, solution.breaks, solution.rungs[s : s + 1], track)
        for line in track:
            if line[at.PRECISION]:
                deviation = math.sqrt(line[at.EXPECTED] * line[at.VARIANCE])
                z[n], logs[n] = line[at.ERROR] / deviation, math.log(line[at.DENSITY] * deviation)
                n += 1
        most = _gain(z[:n], logs[:n], price)
        for start in range(0, n - _STRETCH if n > 2 * _STRETCH else 0, _STRETCH):
            stretch = slice(start, start + _STRETCH)
            most = max(most, _gain(z[stretch], logs[stretch], price) - price)
        total += most
    return total
