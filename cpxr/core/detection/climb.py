"""The automatic call's way through its specs, which searches only those that could lead.

It searches the simplest specs first. Then it scores the leader's neighbours at the leader's
breaks, and searches those that come near, until no neighbour is left.
"""

import math

import numpy as np

from cpxr.core.candidates.group import Group
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.detection.cycles import supported_terms
from cpxr.core.detection.kinship import kinship
from cpxr.core.models.model import Spec

_NEAR = 6.0  # below the leader, at the leader's breaks or at none
_NOISE_NEAR = 1.5  # A noise that gains nothing at those breaks would find no others.
_FEWEST_TO_TELL = 400
_MANY = 3  # breaks
_TIE = 1e-6


def _is_coloured(errors: Floats) -> bool:
    """Say whether errors are no white noise around steps, nor around straight pieces.

    Its first and second differences would have autocorrelations of -1/2 and -2/3.
    """
    for expected in (-1 / 2, -2 / 3):
        errors = np.diff(errors)
        if len(errors) < _FEWEST_TO_TELL // 2:
            return False
        limit = 4 * np.partition(np.abs(errors), len(errors) // 2)[len(errors) // 2]
        clipped = errors.clip(-limit, limit)
        margin = 0.03 + 2.5 / len(errors) ** 0.5
        if not limit or abs(clipped[1:] @ clipped[:-1] / (clipped @ clipped) - expected) < margin:
            return False
    return True


def _freedom(spec: Spec) -> set[int]:
    """Return the columns that break, and -1 if the variance does."""
    return {*spec.breaking, *[-1] * (not spec.one_variance)}


class Climb:
    """Each spec's best breaks so far, and their criterion."""

    def __init__(self, group: Group) -> None:
        self._group, self._model, self._kin = group, group.model, kinship(group.model)
        self.breaks: dict[int, Ints] = {}
        self.mdl: dict[int, float] = {}
        self._searched: set[int] = set()
        self._tried: set[tuple[int, bytes]] = set()
        self._suits: dict[int, bool] = {}
        self._origin = np.empty(0, np.int64) if group.known is None else group.known

    def run(self) -> None:
        """Search until the leader's neighbours are all searched or far behind."""
        group, model = self._group, self._model
        adapts = any(spec.adapts for spec in model.specs)
        if adapts:
            self._restart(self._origin)
        self._seed()
        # Breaks that were not yet known may have hidden a harmonic, or passed for one.
        breaks = self.breaks[self._leader()] if self.mdl else self._origin
        if adapts and len(breaks) and self._restart(breaks):
            self._seed(breaks)
        while self.mdl and (i := self._next()) is not None:
            self._search(i)
        for i, spec in enumerate(model.specs):
            # The paper's regressions always get a criterion, if only at the leader's breaks.
            if self.mdl and spec.is_exact and not spec.adapts and i not in self.mdl:
                self._offer(i, self.breaks[self._leader()])
        if not self.mdl:
            for i in filter(group.competes, range(len(model.specs))):
                self._search(i)

    def _restart(self, breaks: Ints) -> bool:
        has_term = supported_terms(self._group.members, breaks)
        if self.mdl and np.array_equal(has_term, self._group.has_term):
            return False
        self._group.use_terms(has_term)
        for known in (self.breaks, self.mdl, self._searched, self._tried, self._suits):
            known.clear()
        return True

    def _seed(self, hint: Ints | None = None) -> None:
        """Search the specs whose regimes can be shortest, in the noises that suit no break."""
        ranked = self._kin.seeds(self._model.is_bare, self._group.has_waves)
        firsts = (next(filter(self._competes, alike), None) for alike in ranked)
        seeds = [i for i in firsts if i is not None]
        if not seeds:
            return
        for i in (seeds[0], *self._kin.of(seeds[0]).noises):
            self._offer(i, self._origin if hint is None else hint)
        first = self._leader()
        # The best spec without a break may be so far ahead that the seeds can give up early.
        sceptic, lags = -1, set(range(self._model.terms.size)[self._model.terms.lag_columns])
        while self.mdl and sceptic != (sceptic := self._leader()):
            kin, columns = self._kin.of(sceptic), set(self._model.specs[sceptic].columns)
            for i in (*kin.regressions, *kin.noises):
                if columns <= set(self._model.specs[i].columns) <= columns | lags:
                    self._offer(i, self._origin)
        if self._model.is_bare and self._group.known is None and self._needs_lags(first, sceptic):
            return
        noises, searched = {self._model.specs[i].noise for i in (first, sceptic)}, []
        for seed in seeds:
            for i in (seed, *self._kin.of(seed).noises):
                if self._model.specs[i].noise in noises and self._competes(i):
                    self._search(i)
                    searched.append(i)
        # Its breaks may suit another noise much better than no break did.
        if (best := max(searched, key=self.mdl.__getitem__, default=None)) is not None:
            for i in self._kin.of(best).noises:
                self._offer(i, self.breaks[best])

    def _needs_lags(self, simple: int, sceptic: int) -> bool:
        """Say whether the series is plainly autocorrelated, however many breaks it has."""
        has_lags = self._model.terms.lag_columns.start in self._model.specs[sceptic].columns
        if not has_lags or len(self._group.design.rows) < _FEWEST_TO_TELL:
            return False
        design, estimate = self._group.design, self._group.candidate(simple).at(self._origin)
        errors = design.values[:, -1] - estimate.fitted(estimate.regimes().coef)
        return all(_is_coloured(errors[s, design.used[s]]) for s in design.counts.nonzero()[0])

    def _competes(self, i: int) -> bool:
        if i not in self._suits:
            self._suits[i] = self._group.competes(i)
        return self._suits[i]

    def _leader(self) -> int:
        best = max(self.mdl.values())
        return min(i for i, mdl in self.mdl.items() if mdl >= best - _TIE)

    def _next(self) -> int | None:
        """Score the leader's neighbours, and return the most promising one to search."""
        while True:
            leader = self._leader()
            if leader not in self._searched:
                # Without a break it ties with the paper's spec, whose search may settle both.
                for i in self._kin.of(leader).styles if not len(self.breaks[leader]) else ():
                    if self._model.specs[i].is_exact:
                        self._offer(i, self._origin)
                return self._leader()
            kin, breaks = self._kin.of(leader), self.breaks[leader]
            for i in (*kin.styles, *kin.noises, *kin.regressions):
                self._offer(i, breaks)
            for i in (*kin.noises, *kin.regressions):
                if self.mdl.get(i, -np.inf) > self.mdl[leader] - self._could_save(leader):
                    self._offer(i, self._origin)
            if self._leader() == leader:
                break
        margins = dict.fromkeys(kin.regressions, _NEAR)
        for i in kin.styles:
            # One that frees more may find a kind of break that the leader cannot see.
            is_freer = _freedom(self._group.spec(i)) - _freedom(self._group.spec(leader))
            margins[i] = np.inf if is_freer else self._could_save(leader)
        for i in kin.noises:
            has_shape = self._model.specs[i].noise != "normal"
            margins[i] = _NOISE_NEAR if has_shape else _NEAR
        if self._is_tangled(leader):
            margins = {i: max(margin, self._could_save(leader)) for i, margin in margins.items()}
            for i, spec in enumerate(self._model.specs):
                if spec.is_exact and not self._group.has_waves:
                    self._offer(i, breaks)
                    margins[i] = np.inf
        near = [
            i
            for i, margin in margins.items()
            if i in self.mdl and i not in self._searched and self.mdl[i] > self.mdl[leader] - margin
        ]
        return max(near, key=lambda i: round(self.mdl[i], 6), default=None)

    def _is_tangled(self, leader: int) -> bool:
        """Say whether a spec that is far behind at the leader's breaks may well lead at its own.

        Lags can stand in for shifts of level, and heavy tails for regimes of variance.
        """
        spec = self._model.specs[leader]
        has_lags = self._model.terms.lag_columns.start in spec.columns and self._model.terms.n_lags
        return len(self.breaks[leader]) >= _MANY or bool(has_lags and spec.noise != "normal")

    def _could_save(self, leader: int) -> float:
        """Return about what a spec would gain if all of the leader's breaks were idle in it."""
        return _NEAR + 3 * len(self.breaks[leader]) * math.log(len(self._group.design.rows))

    def _offer(self, i: int, breaks: Ints) -> None:
        """Score a spec at some breaks. If they beat its own, its search may go on from there."""
        if (key := (i, breaks.tobytes())) in self._tried or not self._competes(i):
            return
        self._tried.add(key)
        if not (self._model.specs[i].is_exact and i in self._searched):
            breaks = (
                self._group.candidate(i).nearest(breaks) if self._group.has_room(i) else breaks[:0]
            )
            if self._note(i, breaks):
                self._searched.discard(i)

    def _search(self, i: int) -> None:
        candidate, breaks = self._group.candidate(i), self._origin
        if self._group.known is None:
            starts = [self.breaks[i]] if i in self.breaks else []
            bar = max(self.mdl.values(), default=-np.inf)
            breaks = candidate.search(self._model.methods[0], starts, bar)
        self._note(i, breaks)
        self._searched.add(i)

    def _note(self, i: int, breaks: Ints) -> bool:
        if i in self.breaks and np.array_equal(breaks, self.breaks[i]):
            return False
        mdl = self._group.candidate(i).mdl(breaks)
        mdl = mdl if math.isfinite(mdl) else -np.inf
        if is_better := i not in self.mdl or mdl > self.mdl[i] + _TIE:
            self.breaks[i], self.mdl[i] = breaks, mdl
        return is_better
