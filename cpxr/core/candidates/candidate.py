"""What searches, posteriors and answers may ask of a candidate, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.joint.criterion import spaced
from cpxr.core.joint.series import Members
from cpxr.core.models.model import Method, Model, Spec
from cpxr.core.posteriors.paths import Posterior
from cpxr.core.searches import search_for


class Chains(NamedTuple):
    """How to draw break places."""

    sampler: str
    chains: int
    tune: int
    draws: int


class Candidate(ABC):
    """One spec on one group of series. Breaks are ascending positions among the rows used."""

    def __init__(self, members: Members, spec: Spec, model: Model) -> None:
        self.members, self.design, self.spec, self.model = members, members.design, spec, model
        self.length = len(self.design.rows)
        self.min_size = int(min(model.shortest_regime(spec, self.length), self.length))

    @abstractmethod
    def mdl(self, breaks: Ints) -> float:
        """Return the criterion."""

    @abstractmethod
    def search(self, method: Method, starts: Sequence[Ints] = (), bar: float = -np.inf) -> Ints:
        """Return a method's breaks. A local search tries `starts`, and may stop below `bar`."""

    @abstractmethod
    def posterior(self, breaks: Ints, method: Method, kind: str, share: float) -> Posterior:
        """Return a posterior of this kind, for a method's breaks and their share of the mixture."""

    @abstractmethod
    def draw_places(
        self, breaks: Ints, how: Chains, rng: np.random.Generator
    ) -> tuple[Ints, Floats, Floats]:
        """Return as many breaks a row, their log density, and the acceptance rate."""

    @abstractmethod
    def at(self, breaks: Ints) -> Estimate:
        """Return the fit at these breaks."""

    def without_breaks(self) -> Estimate:
        """Return the regression that a test of no break starts from."""
        return self.at(np.empty(0, np.int64))

    def posterior_kind(self, method: Method) -> str:
        """Say which posterior a method's breaks get: "full", "conditional" or "local"."""
        if self.model.posterior in ("full", "conditional"):
            return self.model.posterior
        return search_for(method).posterior if self.model.prior == "uniform" else "conditional"

    def nearest(self, breaks: Ints) -> Ints:
        """Return an allowed segmentation that is like another candidate's."""
        kept, fewest = spaced(breaks, self.length, self.min_size), self.model.fewest
        if len(kept) < fewest:
            return np.arange(1, fewest + 1) * self.length // (fewest + 1)
        return kept[: self.model.most]

    @property
    def counts(self) -> range:
        """The numbers of breaks that are allowed."""
        most = self.length if self.model.most is None else self.model.most
        return range(self.model.fewest, most + 1)
