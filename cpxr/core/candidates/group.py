"""One group of series, and its regressions. This is the only place that tells their kinds apart."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from cpxr.core.candidates.candidate import Candidate
from cpxr.core.candidates.correlated import Correlated
from cpxr.core.candidates.exact import Exact
from cpxr.core.candidates.iterated import Iterated
from cpxr.core.compute.compiled import Flags, Ints
from cpxr.core.joint.series import Members
from cpxr.core.models.comovement import Comovement
from cpxr.core.models.design import Design
from cpxr.core.models.model import Model, Spec

_KEPT_NUMBERS = 2**22  # in the designs of the candidates that are remembered
_WIDEST_CYCLES = 30  # breaking terms, in a spec whose waves were chosen for it


class Group:
    """A design, with the waves that it supports and the number of factors in its errors."""

    def __init__(
        self, design: Design, model: Model, has_term: Flags | None = None, n_factors: int = 0
    ) -> None:
        self.design, self.model, self.n_factors = design, model, n_factors
        self.members = Members(design, model.terms)
        self.has_term = np.ones(model.terms.size, np.bool_) if has_term is None else has_term
        self.shortest = min(filter(None, design.counts.tolist()))
        self._is_counts = np.count_nonzero(design.count_unit) == np.count_nonzero(design.counts)
        self._candidates: dict[int, Candidate] = {}
        self._specs: dict[int, Spec] = {}
        self._rooms: dict[int, bool] = {}

    @cached_property
    def comovement(self) -> Comovement:
        """How the series' errors move together."""
        return Comovement(self.design, self.model.terms)

    @cached_property
    def known(self) -> Ints | None:
        """The breaks that were given, among the rows used."""
        known = self.model.known
        return None if known is None else self.design.rows.searchsorted(known).astype(np.int64)

    @cached_property
    def is_coarse(self) -> bool:
        """Whether every series is rounded more coarsely than its noise."""
        return bool(self.design.is_coarse[self.design.counts > 0].all())

    @property
    def has_waves(self) -> bool:
        """Whether the group supports any wave."""
        return any(self.has_term[self.model.terms.wave_columns].tolist())

    def with_period(self, period: float) -> "Group":
        """Return the group with a free cycle of this period, unless that is NaN."""
        if np.isnan(period):
            return self
        model = replace(self.model, terms=self.model.terms.with_period(period))
        return Group(self.design.with_waves(model.terms), model, self.has_term, self.n_factors)

    def use_terms(self, has_term: Flags) -> None:
        """Change the waves of the specs that adapt."""
        self.has_term, self._candidates, self._specs, self._rooms = has_term, {}, {}, {}

    def spec(self, i: int) -> Spec:
        """Return a spec with the waves that the group supports."""
        if i not in self._specs:
            spec = self.model.specs[i]
            self._specs[i] = spec if spec.is_events else spec.among(self.has_term.tolist())
        return self._specs[i]

    def competes(self, i: int) -> bool:
        """Say whether a regression suits the group."""
        spec = self.spec(i)
        if spec.is_counts and (self.n_factors or not self._is_counts):
            return False
        is_too_wide = len(spec.breaking) > _WIDEST_CYCLES
        if spec.adapts and (is_too_wide or not self.has_waves):
            return False
        if self.model.is_bare and self.known is None and not self.has_room(i):
            return False  # It could only ever say "no break", and nobody asked for it.
        if self.known is not None:
            sizes = np.diff([0, *self.known, len(self.design.rows)])
            if sizes.min() < self.model.shortest_regime(spec, len(self.design.rows)):
                return False
        return bool(self.model.competes(spec, self.shortest))

    def has_room(self, i: int) -> bool:
        """Say whether a spec could have a break."""
        if i not in self._rooms:
            is_whole = self.model.specs[i].is_events and self.design.whole
            rows = (self.design.whole if is_whole else self.design).rows
            self._rooms[i] = bool(self.model.has_room(self.spec(i), len(rows)))
        return self._rooms[i]

    def candidate(self, i: int) -> Candidate:
        """Return the candidate of a regression."""
        if i not in self._candidates:
            if (len(self._candidates) - 1) * self.design.values.size > _KEPT_NUMBERS:
                del self._candidates[next(iter(self._candidates))]
            self._candidates[i] = self._candidate(self.spec(i))
        return self._candidates[i]

    def _candidate(self, spec: Spec) -> Candidate:
        kind = Exact if spec.is_exact else Iterated
        own = kind(self.members, spec, self.model)
        if not self.n_factors:
            return own
        views = (Members(v, self.model.terms) for v in self.comovement.views(spec, self.n_factors))
        return Correlated(own, *(kind(view, spec, self.model) for view in views))
