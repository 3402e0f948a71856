"""The criterion of a spec that is no sum of least-squares fits, on a group of series."""

import math
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.joint.bending import straightening
from cpxr.core.joint.fit import Solution, solve
from cpxr.core.joint.scan import add_series, new_scan, profiles
from cpxr.core.joint.series import Member, Members
from cpxr.core.models.model import Spec
from cpxr.core.models.prices import borrowing, break_surcharge, crowding, regime_prices
from cpxr.core.noises import NOISES

_LONGEST_REMEMBERED = 5000
_KEPT_NUMBERS = 2**19  # in the fits that one criterion remembers


class JointFit(NamedTuple):
    """A segmentation, its criterion, and each series' fit."""

    mdl: float
    breaks: Ints
    solutions: list[Solution]


def spaced(breaks: Ints, length: int, min_size: int) -> Ints:
    """Return the breaks without those that would end or begin too short a regime."""
    kept = [0]
    for position in breaks.tolist():
        if kept[-1] + min_size <= position <= length - min_size:
            kept.append(position)
    return np.array(kept[1:], np.int64)


class Criterion:
    """The paper's MDL, with each fixed parameter charged once, for the whole length."""

    def __init__(self, members: Members, spec: Spec, min_size: int) -> None:
        self.design, self.spec, self.min_size = members.design, spec, min_size
        self.terms, self.members = members.terms, members.of(spec)
        self.length, self.noise = len(self.design.rows), NOISES[spec.noise]
        self._n_breaking = len(spec.columns) - len(spec.fixed)
        table = _remembered_prices if self.length <= _LONGEST_REMEMBERED else _prices_by_rows
        n_borrowed = len(spec.fixed) * (not spec.one_variance)
        self._price_table = table(self._n_breaking, spec.one_variance, n_borrowed, self.length)
        surcharge = break_surcharge(len(self.members), self.length, min_size)
        self._surcharge = 0.0 if spec.is_exact else surcharge
        self._fits: dict[bytes, JointFit] = {}
        self._scanned: tuple[list[int], Any] = [], None

    @cached_property
    def bending(self) -> list[int]:
        """The fixed columns, in a fit's order, that can take up a shift of level."""
        if not self.terms.has_const or self.spec.breaking[:1] != (0,):
            return []
        waves = range(self.terms.size)[self.terms.wave_columns]
        return [j for j, c in enumerate(self.spec.fixed, self._n_breaking) if c not in waves]

    def count_price(self, n_breaks: int) -> float:
        """Return what a group pays for its number of breaks and their places."""
        surcharge = n_breaks * self._surcharge
        return (n_breaks + 1) * math.log(self.length) + math.log(max(n_breaks, 1)) + surcharge

    def fit(self, breaks: Ints) -> JointFit:
        """Fit every series. One that has too few rows in a regime joins it to the next."""
        if (key := breaks.tobytes()) not in self._fits:
            if len(self._fits) * self.design.values.size > _KEPT_NUMBERS and len(self._fits) > 1:
                del self._fits[next(iter(self._fits))]
            mdl, solutions = -self.count_price(len(breaks)), []
            for member in self.members:
                n = len(member.series.y)
                own = breaks if n == self.length else spaced(member.rank[breaks], n, self.min_size)
                solutions.append(solve(member.series, np.array([0, *own.tolist(), n], np.int64)))
                mdl += solutions[-1].likelihood + member.offset - self._price(member, solutions[-1])
            self._fits[key] = JointFit(mdl if math.isfinite(mdl) else -np.inf, breaks, solutions)
        return self._fits[key]

    def profiles(self, fit: JointFit) -> tuple[Floats, Ints, Floats]:
        """Score the segmentations near a fit's, as `scan.profiles` lays them out."""
        bounds = [0, *fit.breaks.tolist(), self.length]
        if self._scanned[0] != bounds:
            scan = new_scan(np.array(bounds, np.int64), self.min_size)
            extra = np.zeros(self.length + 1)
            for member, solution in zip(self.members, fit.solutions, strict=True):
                add_series(scan, member.series, solution, member.rank, self._price_table)
                if self.bending:
                    extra += straightening(solution, member.series.y, self.bending)[member.rank]
            self._scanned = bounds, profiles(scan, extra)
        return self._scanned[1]

    def _price(self, member: Member, solution: Solution) -> float:
        spec, bounds, n = self.spec, solution.bounds.tolist(), len(member.series.y)
        price = sum(self._price_table[stop - start] for start, stop in pairwise(bounds))
        has_shape = self.noise.shape_name is not None and not self.noise.is_counts
        price += (len(spec.fixed) + spec.one_variance + has_shape) * math.log(n) / 2
        # Under heavy tails a fit can pass through some rows and call all the others stray.
        worth = n * self.noise.efficiency(float(solution.spread.shape[0]))
        n_coefficients = (len(bounds) - 1) * self._n_breaking + len(spec.fixed)
        price += crowding(n_coefficients, worth)
        if not (spec.one_variance or spec.fixed):  # Its regimes have each paid for being short.
            price -= crowding(n_coefficients, n)
        return float(price)


def _prices_by_rows(n_breaking: int, one_variance: bool, n_borrowed: int, length: int) -> Floats:
    rows = np.arange(length + 1)
    return regime_prices(n_breaking, one_variance).of(rows) + borrowing(n_borrowed, rows, length)


_remembered_prices = lru_cache(maxsize=1024)(_prices_by_rows)
