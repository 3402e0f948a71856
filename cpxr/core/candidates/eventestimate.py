"""The event model at its breaks, described in the user's units and in the terms of a regression."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.events import layout as at
from cpxr.core.events.counted import slope_of, unlinked
from cpxr.core.events.describe import described
from cpxr.core.events.doubt import cautious_drift, likely_drifts
from cpxr.core.events.layout import LOG, LOGIT, N_CORE, N_CYCLE_STATES, Solution
from cpxr.core.events.packing import Solutions, solution_at
from cpxr.core.events.paths import Paths, Smoothed
from cpxr.core.events.problem import Block
from cpxr.core.events.search.neighbourhood import Neighbourhood
from cpxr.core.events.shapes import ROW
from cpxr.core.events.working import settled
from cpxr.core.models.design import Design
from cpxr.core.models.model import Model, Spec
from cpxr.core.models.regression import Fits
from cpxr.core.noises import NOISES

_NUMBERS_AT_ONCE = 2**22
_ROWS_DRAWN, _FEWEST_DRAWS, _N_DRAWS = 20_000_000, 100, 1000
_DISTINCT_DRIFTS = 20


class Batch(NamedTuple):
    """Some draws of one series that share their breaks."""

    draws: Ints  # their numbers
    member: int  # among the series that have rows
    smoothed: Smoothed
    paths: Paths


class EventEstimate(Estimate):
    """Each regime has the line that is nearest to its level, and its waves."""

    def __init__(
        self,
        design: Design,
        spec: Spec,
        model: Model,
        block: Block,
        solutions: Solutions,
        was_searched: bool,
    ) -> None:
        """The block of amounts only describes them, as does that of counts in format 3."""
        self.design, self.spec, self.terms, self.seed = design, spec, model.terms, model.seed
        self._settled, self._solutions = settled(block, solutions), solutions
        self._dated = block if was_searched else self._settled
        self.scaled = self._settled.alone()
        self.solution = solution = solution_at(block.problems, solutions, 0)
        self.breaks, self.length = solution.breaks[:, ROW].copy(), len(design.rows)
        self.bounds = np.array([0, *self.breaks, self.length], np.int64)
        self.noise, self.columns = NOISES[spec.noise], list(range(model.terms.size))
        self.shape = np.full(len(design.used), np.nan)
        self._time = design.trend(model.terms, design.rows)

    @cached_property
    def expected(self) -> list[Batch]:
        """The posterior means of each series that has rows."""
        each = (self._smoothed(self.solution, s) for s in self._members)
        return [Batch(np.zeros(1, np.int64), s, own, own.expected) for s, own in enumerate(each)]

    def _smoothed(self, solution: Solution, member: int) -> Smoothed:
        smoothed = Smoothed(self.scaled.problem, solution, member)
        if self.scaled.counted and self.scaled.link == LOG:
            smoothed.rate_unit = self.scaled.unit[member]
        return smoothed

    @property
    def _members(self) -> range:
        return range(len(self.scaled.members))

    @property
    def n_draws(self) -> int:
        """How many paths an interval rests on. A very long series gets fewer."""
        return min(max(_ROWS_DRAWN // self.length, _FEWEST_DRAWS), _N_DRAWS)

    def with_cautious_drift(self) -> "EventEstimate":
        """Return the same breaks, in errors that drift as far as the data make plausible."""
        rungs = [cautious_drift(self.scaled.problem, self.solution, s) for s in self._members]
        other = copy(self)
        other.solution = self.solution._replace(rungs=np.array(rungs))
        other.__dict__.pop("expected", None)
        return other

    @cached_property
    def _neighbourhood(self) -> Neighbourhood:
        return Neighbourhood(self._dated.problem(0), self.solution)

    def plans(self, size: int, distinct: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Draw the breaks, on (draw, break, field), as a few plans repeated; and their log odds."""
        if not len(self.breaks):
            return np.tile(self.solution.breaks, (size, 1, 1)), np.zeros(size)
        plans, logs = self._neighbourhood.draw(min(size, distinct), rng)
        index = rng.permutation(size) % len(plans)
        return plans[index], logs[index]

    def batches(
        self,
        plans: Ints,
        rng: np.random.Generator,
        members: Sequence[int] = (),
        is_drift_known: bool = False,
        n_drifts: int = _DISTINCT_DRIFTS,
    ) -> Iterator[Batch]:
        """Draw the paths of some series, or of all, once for each plan."""
        problem, numbers = self.scaled.problem, defaultdict(list)
        for number, plan in enumerate(plans):
            numbers[plan.tobytes()].append(number)
        most = max(_NUMBERS_AT_ONCE // problem.tables[0].size, 1)
        # Each drift takes a run of the filter, so some draws share one.
        size = -(-len(plans) // n_drifts)
        shares = [own[i : i + size] for own in numbers.values() for i in range(0, len(own), size)]
        for member in members or self._members:
            rungs, chances = self.solution.rungs[member, None], np.ones(1)
            if not is_drift_known:
                rungs, chances = likely_drifts(problem, self.solution, member)
            alike: dict[tuple[bytes, int], list[int]] = defaultdict(list)
            # Even quantiles: among so few, one strong drift that chance drew would set the bounds.
            drifts = chances.cumsum().searchsorted(
                (rng.permutation(len(shares)) + 0.5) / len(shares)
            )
            for own, drift in zip(shares, drifts.tolist(), strict=True):
                alike[plans[own[0]].tobytes(), drift] += own
            for (_, drift), own in alike.items():
                solution = self.solution._replace(
                    breaks=plans[own[0]].copy(), rungs=self.solution.rungs.copy()
                )
                solution.rungs[member] = rungs[drift]
                smoothed = self._smoothed(solution, member)
                for first in range(0, len(own), most):
                    draws = np.array(own[first : first + most])
                    yield Batch(draws, member, smoothed, smoothed.draw(len(draws), rng))

    def in_units(self, member: int, values: Floats) -> Floats:
        """Return levels in the user's units."""
        values = self.scaled.centre[member] + self.scaled.unit[member] * values
        return unlinked(self.scaled.link, values)

    def stretch(self, member: int, levels: Floats) -> Floats:
        """Return how far the user's values move with the problem's, at levels in the user's."""
        return self.scaled.unit[member] * slope_of(self.scaled.link, levels)

    def noise_unit(self, member: int, levels: Floats) -> Floats:
        """Return what the problem's noise is worth at some levels, in a row of the mean weight."""
        if (counted := self.scaled.counted) is None:
            return self.stretch(member, levels)
        own = counted.of(member)
        own = own._replace(exposure=own.exposure[own.exposure > 0].mean())
        levels = levels.clip(1e-100, 1 - 1e-12 if own.link == LOGIT else None)
        return self.stretch(member, levels) * np.sqrt(own.usual / own.precision(levels))

    def regressions(self, batch: Batch) -> tuple[Floats, Floats]:
        """Return coefficients on (draw, regime, term), and sigma on (draw, regime)."""
        _, member, smoothed, paths = batch
        scaled, time = self.scaled, self._time[self.scaled.members[member]]
        bounds = np.array([0, *smoothed.breaks[:, ROW], self.length])
        level = self.in_units(member, smoothed.level(paths))
        coef = np.zeros((len(bounds) - 1, self.terms.size, level.shape[1]))
        sigma, waves = np.empty(coef[:, 0].shape), smoothed.waves_at(paths, bounds[:-1])
        effects = paths.states[N_CORE:-N_CYCLE_STATES, 0] / scaled.sizes[member, :, None]
        for j, (start, stop) in enumerate(pairwise(bounds.tolist())):
            own, since = level[start:stop], time[start:stop] - time[start:stop].mean()
            mean, usual = own.mean(axis=0), smoothed.track[start:stop, at.USUAL]
            stretch = self.stretch(member, mean)
            coef[j, 1] = since @ (own - own[0]) / ((since @ since) or 1.0)
            coef[j, scaled.waves], coef[j, scaled.regressors] = (
                stretch * waves[j],
                stretch * effects,
            )
            coef[j, 0] = mean - coef[j, 1] * time[start:stop].mean()
            coef[j, 0] -= scaled.means[member] @ coef[j, scaled.regressors]
            variance = usual @ paths.deviation[start:stop] ** 2 / len(usual)
            sigma[j] = self.noise_unit(member, mean) * np.sqrt(variance)
        return coef.transpose(2, 0, 1), sigma.T

    def draw_regimes(self, plans: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return coefficients and variances on (draw, regime, series), once for each plan."""
        variance = np.zeros((len(plans), len(self.bounds) - 1, len(self.design.used)))
        coef = np.zeros((*variance.shape, self.terms.size))
        for batch in self.batches(plans, rng):
            series = self.scaled.members[batch.member]
            coef[batch.draws, :, series], sigma = self.regressions(batch)
            variance[batch.draws, :, series] = sigma**2
        return coef, variance

    def means(self) -> tuple[Floats, Floats]:
        """Return coefficients and sigma on (regime, series)."""
        sigma = np.ones((len(self.bounds) - 1, len(self.design.used)))
        coef = np.zeros((*sigma.shape, self.terms.size))
        for series, batch in zip(self.scaled.members, self.expected, strict=True):
            coef[:, series], sigma[:, series] = (own[0] for own in self.regressions(batch))
        return coef, sigma

    def regimes(self) -> Fits:
        """Describe the regimes, with standard errors that take the breaks as known."""
        (coef, sigma), plans = self.means(), np.tile(self.solution.breaks, (self.n_draws, 1, 1))
        errors = self.draw_regimes(plans, np.random.default_rng(self.seed))[0].std(axis=0)
        errors *= coef != 0
        root = (errors / sigma[..., None])[..., None] * np.eye(self.terms.size)
        n = np.add.reduceat(self.design.used, self.bounds[:-1], axis=1, dtype=float).T.clip(1)
        return Fits(coef, root, root[..., :0], sigma, n, n)

    def by_row(self) -> tuple[Floats, Floats]:
        """Return the fitted values and sigma, on (series, row)."""
        result = np.zeros((2, *self.design.used.shape))
        result[:, self.scaled.members] = described(self._settled, self._solutions, self.terms)[:2]
        return result[0], result[1]
