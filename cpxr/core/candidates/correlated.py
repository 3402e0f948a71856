"""A group whose errors move together. Its breaks are judged on its factors and what they leave."""

import math
from collections.abc import Sequence

import numpy as np

from cpxr.core.candidates.candidate import Candidate, Chains
from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.models.model import Method
from cpxr.core.posteriors.paths import Posterior


class Correlated(Candidate):
    """Either everything breaks, or the factors alone do.

    A shift that all series share lies along a factor. The other series would only pay for it.
    """

    def __init__(self, own: Candidate, whole: Candidate, factors: Candidate) -> None:
        super().__init__(own.members, own.spec, own.model)
        self._own, none = own, np.empty(0, np.int64)
        self._views = [(factors, whole.mdl(none) - factors.mdl(none)), (whole, 0.0)]

    def _best_view(self, breaks: Ints) -> tuple[Candidate, float]:
        (factors, rest), (whole, _) = self._views
        apart, together = factors.mdl(breaks) + rest, whole.mdl(breaks)
        if together > apart and not math.isclose(together, apart, abs_tol=1e-6):
            return whole, together
        return factors, apart

    def mdl(self, breaks: Ints) -> float:
        return self._best_view(breaks)[1]

    def search(self, method: Method, starts: Sequence[Ints] = (), bar: float = -np.inf) -> Ints:
        found = [view.search(method, starts, bar - rest) for view, rest in self._views]
        return max(found, key=self.mdl)

    def posterior_kind(self, method: Method) -> str:
        return self._own.posterior_kind(method)

    def posterior(self, breaks: Ints, method: Method, kind: str, share: float) -> Posterior:
        return self._best_view(breaks)[0].posterior(breaks, method, kind, share)

    def draw_places(
        self, breaks: Ints, how: Chains, rng: np.random.Generator
    ) -> tuple[Ints, Floats, Floats]:
        view, mdl = self._best_view(breaks)
        drawn, lp, acceptance = view.draw_places(breaks, how, rng)
        return drawn, lp + mdl - view.mdl(breaks), acceptance

    def at(self, breaks: Ints) -> Estimate:
        return self._own.at(breaks)
