"""Every candidate on one group: their breaks and weights, and the mixture of their posteriors."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from cpxr.core.candidates.candidate import Candidate
from cpxr.core.candidates.estimate import Estimate
from cpxr.core.candidates.eventestimate import EventEstimate
from cpxr.core.candidates.events import event_estimate, regression_like
from cpxr.core.candidates.group import Group
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.detection.cycles import supported_terms
from cpxr.core.detection.shortcuts import far_behind
from cpxr.core.models.model import Spec
from cpxr.core.posteriors.paths import Posterior, certain

_NEGLIGIBLE = 1e-9  # A candidate with less weight is left out of the mixture.
# In an automatic call, a candidate with less weight stands for its own breaks alone.
_MINOR = 0.05
# There the full posterior leaves out more too: this much less weight would do as a share.
_LOOSER = math.exp(-10)
_SURE = 0.98
_SOME_ROOM = 0.01
_TIE, _LOOSE_TIE = 1e-9, 1e-6
CHANGED = (
    "The data in this fit are not those that it was made from, as after arithmetic, fillna or a "
    "change of its dates. Change the data before detect(), or the result of this method afterwards."
)


class Solved:
    """One group's solutions of the event model. Each becomes a fit when it is first asked for."""

    def __init__(self, group: Group, codes: Floats, numbers: Floats) -> None:
        """Both arrays have the scales first."""
        self._group, self._codes, self._numbers = group, codes, numbers
        self._estimates: dict[int, EventEstimate | None] = {}

    def times(self, i: int) -> Ints:
        """Return the positions in time of a spec's breaks."""
        return np.flatnonzero(self._codes[self._group.model.event_specs.index(i), 0] > 0)

    def estimate(self, i: int) -> EventEstimate | None:
        """Return a spec's fit, unless what is stored cannot belong to the data."""
        if i not in self._estimates:
            design, model = self._group.design, self._group.model
            number = model.event_specs.index(i)
            stored = self._codes[number], self._numbers[number]
            self._estimates[i] = event_estimate(design, model.specs[i], model, *stored)
        return self._estimates[i]


class Part(NamedTuple):
    """One posterior in the mixture. The event model's is in its estimate, and not here."""

    share: float
    contest: "Contest"
    spec: int
    breaks: Ints
    posterior: Posterior

    def estimate(self) -> Estimate:
        """Return its candidate's fit."""
        return self.contest.estimate_at(self.spec, self.breaks)


class Contest(NamedTuple):
    """What the searches found in one group."""

    group: Group
    events: Solved
    breaks: dict[tuple[int, int], Ints]  # by spec and method, among the rows of the regressions
    mdl: Floats  # (spec, method); NaN for a candidate that did not compete
    weight: Floats
    best: tuple[int, int]

    @property
    def spec(self) -> Spec:
        """The best candidate's."""
        return self.group.spec(self.best[0])

    @property
    def winner(self) -> Candidate:
        """The best candidate, if it is a regression."""
        return self.group.candidate(self.best[0])

    def estimate_at(self, i: int, breaks: Ints) -> Estimate:
        """Return a spec's fit."""
        if not self.group.model.specs[i].is_events:
            return self.group.candidate(i).at(breaks)
        if (estimate := self.events.estimate(i)) is None:
            raise ValueError(CHANGED)
        return estimate

    def estimate(self) -> Estimate:
        """Return the best candidate's fit."""
        return self.estimate_at(self.best[0], self.breaks[self.best])

    def without_breaks(self) -> Estimate:
        """Return the regression that a test of no break starts from."""
        if self.spec.is_events and isinstance(estimate := self.estimate(), EventEstimate):
            return regression_like(estimate, self.group.design, self.group.model)
        return self.winner.without_breaks()

    @property
    def has_room(self) -> bool:
        """Whether the candidates that could have a break carry any weight."""
        weights = (self.weight[at] for at in self.breaks if self.group.has_room(at[0]))
        return bool(sum(weights) > _SOME_ROOM)

    def mixture(self, least: float = _NEGLIGIBLE) -> Iterator[Part]:
        """Yield the distinct posteriors that carry weight."""
        group, has_room = self.group, self.has_room
        weights: dict[tuple[int, str, bytes], float] = {}
        found = {}
        for (i, j), breaks in self.breaks.items():
            # A spec with no room for a break is no evidence against one.
            if self.weight[i, j] > least and (group.has_room(i) or not has_room):
                kind = self._kind(i, j)
                key = (i, kind, b"" if kind == "full" else breaks.tobytes())
                weights[key], found[key] = weights.get(key, 0) + self.weight[i, j], (j, breaks)
        total = sum(weights.values())
        for key, weight in weights.items():
            (i, kind, _), (j, breaks), share = key, found[key], weight / total
            yield Part(share, self, i, breaks, self._posterior(i, j, breaks, kind, share))

    def _posterior(self, i: int, j: int, breaks: Ints, kind: str, share: float) -> Posterior:
        model = self.group.model
        if kind == "certain":
            return certain(breaks, len(self.group.design.rows))
        posterior = partial(self.group.candidate(i).posterior, breaks, model.methods[j])
        if kind == "full" and model.is_automatic and model.posterior == "auto":
            # Where the number of breaks is beyond doubt, the sum near the estimate is the same.
            if len(breaks) and (near := posterior("local", share)).count_probability.max() > _SURE:
                return near
            share *= _LOOSER
        return posterior(kind, share)

    def _kind(self, i: int, j: int) -> str:
        group, model = self.group, self.group.model
        is_minor = model.is_automatic and self.weight[i, j] < _MINOR * self.weight[self.best]
        if model.known is not None or is_minor or model.specs[i].is_events or not group.has_room(i):
            return "certain"
        kind = group.candidate(i).posterior_kind(model.methods[j])
        if model.is_automatic and model.posterior == "auto" and model.prior == "uniform":
            is_wide = len(group.spec(i).columns) > 8
            return kind if kind == "full" and (i, j) == self.best and not is_wide else "local"
        return kind


def contenders(group: Group) -> Iterator[int]:
    """Yield the regressions that compete. Lags of coarse readings would describe the rounding."""
    lag = group.model.terms.lag_columns.start
    for i in group.model.regression_specs:
        if not (group.is_coarse and lag in group.spec(i).columns) and group.competes(i):
            yield i


def hold_contest(
    group: Group, events: Solved, event_mdl: Floats, has_rivals: bool, is_smooth: bool
) -> Contest | None:
    """Search with the regressions that suit a group, beside what the event model has found."""
    model, rows = group.model, group.design.rows
    each = zip(model.event_specs, event_mdl.tolist(), strict=True)
    scores = {(i, 0): mdl for i, mdl in each if not math.isnan(mdl)}
    found = {at: rows.searchsorted(events.times(at[0])) for at in scores}
    if not found and any(spec.adapts and not spec.is_events for spec in model.specs):
        group.use_terms(supported_terms(group.members, np.empty(0, np.int64)))
    starts = [found[max(scores, key=scores.__getitem__)]] if scores else []
    rivals = list(contenders(group)) if has_rivals else []
    top = max(scores.values(), default=-np.inf)
    settled = far_behind(group, rivals, starts[0], top, is_smooth) if starts else {}
    for i in rivals:
        if i in settled:
            found[i, 0], scores[i, 0] = settled[i]
            continue
        candidate = group.candidate(i)
        own = [candidate.nearest(breaks) for breaks in starts]
        for j, method in enumerate(model.methods):
            # Where the specs were not named, a search may give up far behind the best so far.
            bar = max(scores.values(), default=-np.inf) if model.is_automatic else -np.inf
            found[i, j] = candidate.search(method, own, bar) if group.known is None else group.known
            scores[i, j] = candidate.mdl(found[i, j])
    scores = {at: score for at, score in scores.items() if math.isfinite(score)}
    if not scores:
        return None
    top, found = max(scores.values()), {at: found[at] for at in scores}
    # Without a break, what is fixed makes no difference, though two kinds of fit round otherwise.
    least = top - (_TIE if model.is_papers else _LOOSE_TIE)
    tied = [at for at, score in scores.items() if score >= least]
    best = next((at for at in tied if group.has_room(at[0])), tied[0])
    mdl, weight = np.zeros((2, len(model.specs), len(model.methods)))
    mdl[:], total = np.nan, math.fsum(math.exp(score - top) for score in scores.values())
    for at, score in scores.items():
        mdl[at], weight[at] = score, math.exp(score - top) / total
    return Contest(group, events, found, mdl, weight, best)
