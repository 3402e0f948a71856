"""The cycles: how many harmonics a series supports, their coefficients, and what they cost.

Many waves would make the state slow. They are fitted by generalised least squares between runs of
the filter, and integrated out by Laplace's method.
"""

import math

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, kernel, routine, step, summing_step
from cpxr.core.events import layout as at
from cpxr.core.events.layout import N_CYCLE_STATES, Problem
from cpxr.core.events.linear import surprises
from cpxr.core.events.priors import CYCLE, FREE_CYCLE

_PRIOR_SHARE = 0.4  # of the series' extent: the first harmonic's prior deviation


@kernel
def leading_cycle(cycles: Ints, coef: Floats) -> int:
    """Return the cycle with the largest waves, or -1 if there are none."""
    best, most = -1, 0.0
    for cycle in range(len(cycles) - 1):
        power = 0.0
        for wave in range(cycles[cycle, 0], cycles[cycle + 1, 0]):
            power += coef[wave] ** 2
        if power > most:
            best, most = cycle, power
    return best


@kernel
def table_of(problem: Problem, series: int, coef: Floats) -> Floats:
    """Return a series' table without its waves. A cycle event scales them, and moves the first."""
    table, waves, power = problem.tables[series].copy(), problem.waves, 0.0
    if not len(coef):
        return table
    sine = problem.cycles[max(leading_cycle(problem.cycles, coef), 0), 0]
    loads = table.shape[1] - N_CYCLE_STATES
    for row in range(len(table)):
        total = 0.0
        for wave in range(len(coef)):
            total += waves[row, wave] * coef[wave]
        table[row, at.REST] -= total
        table[row, at.SINE], table[row, at.COSINE] = waves[row, sine], waves[row, sine + 1]
        table[row, loads] = total
        power += total * total / len(table)
    for row in range(len(table) if power else 0):
        table[row, loads] /= math.sqrt(power)
        table[row, loads + 1], table[row, loads + 2] = waves[row, sine], waves[row, sine + 1]
    return table


@summing_step
def _add_products(seen: Floats, track: Floats, coef: Floats, gram: Floats) -> None:
    """Sum the weighted products of the waves' surprises and, last, the series' own."""
    size = len(coef)
    for row in range(len(seen)):
        own = track[row, at.ERROR]
        for i in range(size):
            own += seen[row, i] * coef[i]
        for i in range(size):
            weighted = track[row, at.PRECISION] * seen[row, i]
            gram[size, i] += weighted * own
            for j in range(i + 1):
                gram[i, j] += weighted * seen[row, j]
        gram[size, size] += track[row, at.PRECISION] * own * own
    for i in range(size):
        for j in range(i):
            gram[j, i] = gram[i, j]


@routine
def _factor(gram: Floats, order: Ints, count: int) -> Floats:
    """Return the Cholesky factor of some waves, with the series as its last row."""
    root = np.zeros((count + 1, count + 1))
    for i in range(count + 1):
        for j in range(min(i + 1, count)):
            total = gram[order[i] if i < count else len(gram) - 1, order[j]]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            root[i, j] = math.sqrt(max(total, 1e-12)) if i == j else total / root[j, j]
    return root


@step
def _list_waves(cycles: Ints, kept: Ints, last: int, order: Ints) -> int:
    """List the waves that are kept, those of one cycle last, and return their number."""
    count = 0
    for turn in range(len(kept)):
        cycle = (last + 1 + turn) % len(kept)
        for wave in range(cycles[cycle, 0], cycles[cycle, 0] + kept[cycle]):
            order[count] = wave
            count += 1
    return count


@kernel
def information(
    problem: Problem, series: int, table: Floats, track: Floats, coef: Floats
) -> tuple[Floats, Floats]:
    """Return the waves' posterior precision, bordered by the series, and their prior deviations."""
    gram, prior = np.zeros((len(coef) + 1, len(coef) + 1)), np.empty(len(coef))
    _add_products(surprises(table, track, problem.waves), track, coef, gram)
    for cycle in range(len(problem.cycles) - 1):
        for wave in range(problem.cycles[cycle, 0], problem.cycles[cycle + 1, 0]):
            harmonic = 1 + (wave - problem.cycles[cycle, 0]) // 2
            prior[wave] = _PRIOR_SHARE * problem.constants[series, at.EXTENT] / harmonic
            gram[wave, wave] += prior[wave] ** -2
    return gram, prior


@step
def _misfit(squares: float, n: float, least: float) -> float:
    """Return minus the log likelihood at the best multiple of the variance, from `least` up."""
    ratio = max(squares / n, least)
    return (n * math.log(ratio) + squares / ratio) / 2


@step
def _cycle_prior(problem: Problem, cycle: int) -> float:
    """Return the log odds of keeping a cycle. A free one had about as many periods as rows."""
    numbers, is_free = problem.odds.numbers, problem.cycles[cycle, 1] < 0
    return float(numbers[FREE_CYCLE] - math.log(len(problem.waves)) if is_free else numbers[CYCLE])


@routine
def refit_waves(
    problem: Problem, series: int, table: Floats, track: Floats, coef: Floats
) -> tuple[Floats, float, float]:
    """Return better coefficients, what they gain on the track's, and what the waves then cost."""
    cycles, n_cycles = problem.cycles, len(problem.cycles) - 1
    gram, prior = information(problem, series, table, track, coef)
    order, kept = np.empty(len(coef), np.int64), np.empty(n_cycles, np.int64)
    n, before, least = 0, 0.0, 1e-6
    for row in range(len(table)):
        n += table[row, at.WEIGHT] > 0
        before += track[row, at.PRECISION] * track[row, at.ERROR] ** 2
        least += table[row, at.FLOOR] / track[row, at.VARIANCE] / len(table)
    for cycle in range(n_cycles):
        kept[cycle] = cycles[cycle + 1, 0] - cycles[cycle, 0]
    for cycle in range(n_cycles - 1, -1 if problem.adapts else n_cycles, -1):
        count = _list_waves(cycles, kept, cycle, order)
        root, others = _factor(gram, order, count), count - kept[cycle]
        squares, cost, best = gram[len(coef), len(coef)], 0.0, np.inf
        for i in range(count + 1):
            if i >= others and (i - others) % 2 == 0:
                total = _misfit(squares, n, least) + cost
                total -= _cycle_prior(problem, cycle) * (i > others)
                if total < best and (i == others or 2 * i < n):
                    best, kept[cycle] = total, i - others
            if i < count:
                squares -= root[count, i] ** 2
                cost += math.log(root[i, i] * prior[order[i]])
    count = _list_waves(cycles, kept, n_cycles - 1, order)
    root, better = _factor(gram, order, count), np.zeros(len(coef))
    squares, cost = gram[len(coef), len(coef)], 0.0
    for i in range(count - 1, -1, -1):
        total, wave = root[count, i], order[i]
        for j in range(i + 1, count):
            total -= root[j, i] * better[order[j]]
        better[wave] = total / root[i, i]
        squares -= root[count, i] ** 2 + (better[wave] / prior[wave]) ** 2
        cost += math.log(root[i, i] * prior[wave]) + (better[wave] / prior[wave]) ** 2 / 2
    for cycle in range(n_cycles):
        cost -= _cycle_prior(problem, cycle) * (kept[cycle] > 0)
    return better, _misfit(before, n, least) - _misfit(max(squares, 0.0), n, least), cost
