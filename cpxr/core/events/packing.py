"""Solutions as the two arrays that a fit stores. Their layout is part of the format."""

from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints, kernel
from cpxr.core.events.errors import N_FIRST_TRAITS, N_TRAITS, are_rungs
from cpxr.core.events.layout import Solution
from cpxr.core.events.problem import Block, Problems
from cpxr.core.events.shapes import (
    DURATION,
    FADE,
    LARGEST_CLASS,
    N_FIELDS,
    RAMP,
    ROW,
    SPREAD,
    STEP,
    USUAL_CLASS,
)

N_CODES = 2  # at a break's time: its classes, five bits a shape, and its duration
_BITS, _BASE = 5, 32


class Solutions(NamedTuple):
    """Those of a stack."""

    codes: Ints  # (group, code, row)
    rungs: Ints  # (member, trait)
    coef: Floats  # (member, wave)

    def where(self, kept: Flags, group: Ints) -> "Solutions":
        """Return some of the groups, given each member's."""
        return Solutions(self.codes[kept], self.rungs[kept[group]], self.coef[kept[group]])


def count_numbers(n_series: int, n_waves: int) -> int:
    """Return the size of the numbers: each series' rungs and waves, and a 0 that was a gain."""
    return n_series * (N_TRAITS + n_waves) + 1


def by_series(numbers: Floats, n_waves: int, priors: int) -> tuple[Floats, Floats]:
    """Return the rungs and the waves, on (series, number). Format 3 has no version of priors."""
    size = N_TRAITS if priors else N_FIRST_TRAITS
    each = numbers[:-1].reshape(-1, size + n_waves).astype(float)
    return np.pad(each[:, :size], [(0, 0), (0, N_TRAITS - size)]), each[:, size:]


def classes_in(codes: Ints) -> Ints:
    """Return each shape's class, on a first axis from STEP. A spread's is not signed."""
    return np.array([codes >> _BITS * k & _BASE - 1 for k in range(DURATION - STEP)])


def code_of(classes: Ints) -> Ints:
    """Undo `classes_in`."""
    return np.tensordot(_BASE ** np.arange(DURATION - STEP), classes, 1)


@kernel
def write_codes(breaks: Ints, codes: Ints) -> None:
    """Write breaks into zeros on (code, row)."""
    for event in breaks:
        codes[1, event[ROW]] = event[DURATION]
        for shape in range(STEP, DURATION):
            codes[0, event[ROW]] += event[shape] % _BASE << _BITS * (shape - STEP)


@kernel
def solution_at(block: Problems, solutions: Solutions, g: int) -> Solution:
    """Return one group's solution, without its score."""
    codes, members, count = solutions.codes[g], slice(block.first[g], block.first[g + 1]), 0
    for code in codes[0]:
        count += code > 0
    breaks, j = np.empty((count, N_FIELDS), np.int64), 0
    for row in range(codes.shape[1]):
        if codes[0, row] > 0:
            breaks[j, ROW], breaks[j, DURATION] = row, codes[1, row]
            for shape in range(STEP, DURATION):
                breaks[j, shape] = (codes[0, row] >> _BITS * (shape - STEP)) % _BASE
            breaks[j, SPREAD], j = (breaks[j, SPREAD] + _BASE // 2) % _BASE - _BASE // 2, j + 1
    coef = solutions.coef[members, : block.cycles[g, block.n_cycles[g], 0]]
    return Solution(breaks, solutions.rungs[members].copy(), coef.copy(), 0.0)


def unpack(
    codes: Floats, numbers: Floats, block: Block, n_waves: int, priors: int
) -> Solutions | None:
    """Return a lone group's stored solution, or None if it is not all there.

    The codes are on (code, time), and a masked fit has made them floats.
    """
    rungs, coef = (each[block.stack.series] for each in by_series(numbers, n_waves, priors))
    coef = coef[:, : len(block.waves)].copy()
    own = np.nan_to_num(codes[:, block.stack.times[0]]).astype(np.int64, order="C")
    classes = classes_in(own[0])
    means = classes[: SPREAD - STEP]
    if not priors:  # The classes of format 3 began with the usual one.
        means += (USUAL_CLASS - 1) * (means > 0)
    has_no_duration = classes[[RAMP - STEP, FADE - STEP]].any(axis=0) & (own[1] < 1)
    is_whole = means.max() <= LARGEST_CLASS and not has_no_duration.any()
    if not (is_whole and are_rungs(rungs) and np.isfinite(coef).all()):
        return None
    own[0] = code_of(classes)
    return Solutions(own[None], rungs.astype(np.int64, order="C"), coef)
