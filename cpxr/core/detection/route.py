"""The way of a block: the event model on all groups at once, then the regressions on a few."""

from collections.abc import Iterator

import numpy as np

from cpxr.core.candidates.group import Group
from cpxr.core.compute.compiled import Flags
from cpxr.core.detection.contest import Contest, Solved, contenders, hold_contest
from cpxr.core.detection.findings import Findings, search_events
from cpxr.core.detection.shortcuts import bar_of_lags
from cpxr.core.events.lags import WITHIN_REACH, are_smooth
from cpxr.core.models.design import designs
from cpxr.core.models.model import Model
from cpxr.core.models.stack import stacked
from cpxr.core.models.survey import Data, Survey, surveyed


class Route:
    """A block, and what the event model has found in it."""

    def __init__(self, data: Data, model: Model) -> None:
        self.data, self.model, self.survey = data, model, surveyed(data, model)
        used = self.survey.used(0)
        self.rows: Flags = used.max(axis=1)
        self.findings = Findings.none(model, *used.shape)
        self._is_smooth = np.zeros(len(used), np.bool_)
        self._may_correlate = (used.any(axis=2).sum(axis=1) > 1) & (model.correlated is not False)
        self._groups: dict[int, Group] = {}
        if model.event_specs and self.rows.any():
            self._search()

    def _search(self) -> None:
        model, stack = self.model, stacked(self.data, self.survey, self.model.terms)
        bars = np.full(len(self.rows), -np.inf)
        if model.regression_specs and not model.fewest and model.known is None:
            self._is_smooth[stack.cells] = are_smooth(stack)
        for g, group in self._each(self._is_smooth | self._may_correlate):
            self._groups[g] = group
            if self._is_smooth[g]:
                bars[g] = bar_of_lags(group, contenders(group))
            if group.n_factors:
                factors, self.findings.n_factors[g] = (
                    (group.design, group.n_factors),
                    group.n_factors,
                )
                search_events(self.findings, stack.where(stack.cells == g), model, bars, factors)
        if (is_plain := self.findings.n_factors[stack.cells] == 0).any():
            search_events(self.findings, stack.where(is_plain), model, bars)

    @property
    def has_rivals(self) -> Flags:
        """Where one of the regressions could win."""
        mdl = self.findings.scores()
        is_best = np.isfinite(mdl) & (mdl == mdl.max(axis=1, keepdims=True, initial=-np.inf))
        is_safe = (is_best & (self.findings.lag_gain < WITHIN_REACH)).any(axis=1)
        return (self._is_smooth | ~is_safe) & bool(self.model.regression_specs)

    def _each(self, wanted: Flags) -> Iterator[tuple[int, Group]]:
        """Yield some of the groups that can be fitted."""
        places = np.flatnonzero(wanted & self.rows.any(axis=1))
        new = [g for g in places.tolist() if g not in self._groups]
        data, survey = Data(*(a[new] for a in self.data)), Survey._make(a[new] for a in self.survey)
        each = designs(data, self.model, survey)
        for g in places.tolist():
            if not (group := self._groups.pop(g, None)):
                group = Group(next(each), self.model)
                if self._may_correlate[g]:
                    group.n_factors = max(group.comovement.n_factors(), bool(self.model.correlated))
            yield g, group

    def contests(self, wanted: Flags) -> Iterator[tuple[int, Contest | None]]:
        """Yield the contests of some groups. It is None where no candidate suits the group."""
        found, has_rivals = self.findings, self.has_rivals
        for g, group in self._each(wanted):
            group = group.with_period(float(found.period[g]))
            if np.isfinite(found.mdl[g]).any():
                group.use_terms(found.has_term[g])
            events = Solved(group, found.codes[g], found.numbers[g])
            yield (
                g,
                hold_contest(group, events, found.mdl[g], has_rivals[g], bool(self._is_smooth[g])),
            )
