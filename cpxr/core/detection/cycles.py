"""How many harmonics of each cycle a group supports."""

import math

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.joint.criterion import Criterion
from cpxr.core.joint.series import Members
from cpxr.core.models.model import Spec
from cpxr.core.models.prices import crowding

_ROWS_A_WAVE = 2.5


def supported_terms(members: Members, breaks: Ints) -> Flags:
    """Return which terms to keep: all but the higher harmonics that do not pay their way.

    One robust fit with every wave, a trend and a lag holds each nested choice's sum of squares.
    """
    terms, design = members.terms, members.design
    shortest = min(filter(None, design.counts.tolist()))
    share = min(shortest / _ROWS_A_WAVE / max(sum(terms.cycles), 1), 1.0)
    cycles, first = [], terms.wave_columns.start
    for size in terms.cycles:
        cycles.append(range(first, first + max(2 * round(share * size / 2), 2)))
        first += size
    waves = [column for cycle in cycles for column in cycle]
    base = range(terms.lag_columns.start + (terms.n_lags > 0))
    fixed = (*base[terms.has_const :], *waves)
    spec = Spec((*base, *waves), "t", fixed, one_variance=True, jumps=True)
    criterion = Criterion(members, spec, 3)
    solutions = criterion.fit(breaks).solutions

    # What each wave takes from the sum of squares, as a share of it, on (series, wave).
    explained = np.empty((len(solutions), len(waves)))
    for shares, solution in zip(explained, solutions, strict=True):
        factor = solution.shared[-len(waves) - 1 : -1, -len(waves) - 1 : -1]
        coef = solution.coef[0, -len(waves) :]
        shares[:] = factor.diagonal() * (np.triu(factor, 1) @ coef + coef) ** 2
        shares *= criterion.noise.efficiency(solution.spread.shape[0]) / len(solution.mean)
    is_real = np.any([s.shared.diagonal()[-len(waves) - 1 : -1] > 0 for s in solutions], axis=0)
    is_kept, counts = is_real.copy(), design.counts[design.counts > 0].tolist()
    n_others, stop = len(base) + 2 * len(breaks), len(waves)
    for cycle in reversed(cycles):
        start, choices = stop - len(cycle), []
        for end in range(start, stop + 1, 2):
            choices.append(is_kept.copy())
            choices[-1][end:stop] = False
        is_kept = min(choices, key=lambda kept: _cost(explained, kept, counts, n_others))
        stop = start
    result = np.ones(terms.size, np.bool_)
    result[terms.wave_columns] = False
    result[waves] = is_kept
    return result


def _cost(explained: Floats, is_kept: Flags, counts: list[int], n_others: int) -> float:
    size, lost = int(np.count_nonzero(is_kept)), (explained @ ~is_kept).tolist()
    return sum(
        n / 2 * math.log1p(share) + size / 2 * math.log(n) + crowding(size + n_others, n)
        for n, share in zip(counts, lost, strict=True)
    )
