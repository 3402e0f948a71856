"""Any other model: t noise, counts, or something fixed. It is searched and summed locally."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cpxr.core.candidates.candidate import Candidate, Chains
from cpxr.core.candidates.estimate import Estimate
from cpxr.core.candidates.jointestimate import JointEstimate
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.joint.criterion import Criterion
from cpxr.core.joint.moves import moves_from
from cpxr.core.joint.working import for_searching
from cpxr.core.models.model import Method
from cpxr.core.posteriors.local import local_posterior, places
from cpxr.core.posteriors.paths import Posterior, choose
from cpxr.core.searches import find_breaks, search_for
from cpxr.core.searches.local import local_optimum
from cpxr.core.searches.problem import Problem


class Iterated(Candidate):
    """A joint fit of all regimes."""

    @cached_property
    def criterion(self) -> Criterion:
        """The fits and their criterion."""
        return Criterion(self.members, self.spec, self.min_size)

    def mdl(self, breaks: Ints) -> float:
        return self.criterion.fit(breaks).mdl

    def search(self, method: Method, starts: Sequence[Ints] = (), bar: float = -np.inf) -> Ints:
        none = np.empty(0, np.int64)
        if self.model.most == 0 or not self.model.has_room(self.spec, self.length):
            return none
        breaks = local_optimum(self.criterion, self.model, starts or [self.nearest(none)], bar)
        if search_for(method).optimises:
            return breaks
        # Any other method searches what the best fit's fixed terms and outliers leave.
        regression = for_searching(self.criterion, self.criterion.fit(breaks), is_rough=False)
        return find_breaks(Problem(regression, self.model, method, self.members.memo))

    def posterior_kind(self, method: Method) -> str:
        # Near-linear time needs no fixed number of breaks here.
        is_free = self.model.posterior != "conditional" and self.model.prior == "uniform"
        return "local" if is_free else "conditional"

    def posterior(self, breaks: Ints, method: Method, kind: str, share: float) -> Posterior:
        counts = range(len(breaks), len(breaks) + 1) if kind == "conditional" else self.counts
        return local_posterior(self.criterion, self.criterion.fit(breaks), counts, self.model.prior)

    def draw_places(
        self, breaks: Ints, how: Chains, rng: np.random.Generator
    ) -> tuple[Ints, Floats, Floats]:
        """The places are independent here, so neither sampler needs a chain."""
        fit, size = self.criterion.fit(breaks), how.chains * how.draws
        drawn, lp = np.empty((size, len(breaks)), np.int64), np.full(size, fit.mdl)
        sites = places(self.criterion, fit, self.model.prior, moves_from(self.criterion, fit))
        for j, site in enumerate(sites):
            chosen = choose(site.probability, rng.random(size))
            drawn[:, j] = site.points[chosen]
            lp += np.log(site.probability[chosen]) + site.log_width
        return drawn, lp, np.ones(size)

    def at(self, breaks: Ints) -> Estimate:
        return JointEstimate(self.criterion, self.criterion.fit(breaks))
