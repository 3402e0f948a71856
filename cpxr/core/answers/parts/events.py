"""The components and the effects of the event model."""

from collections.abc import Callable

import numpy as np

from cpxr.core.answers.eventchanges import drawn_plans
from cpxr.core.answers.parts.parts import Components, Parts
from cpxr.core.candidates.eventestimate import Batch, EventEstimate
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.events import smoother
from cpxr.core.events.layout import (
    DRIFT,
    LEVEL,
    LINEAR,
    LOGIT,
    N_CORE,
    N_CYCLE_STATES,
    PENDING,
    SLOPE,
)
from cpxr.core.events.shapes import DURATION, RETURNS, ROW


class EventParts(Parts):
    """A time without a row takes the states of the row before it, or of the first."""

    def __init__(self, estimate: EventEstimate, series: int, exog: Floats, seed: int) -> None:
        super().__init__(estimate, series, exog, seed)
        self._estimate, self._member = estimate, estimate.scaled.members.tolist().index(series)
        design, scaled, terms = estimate.design, estimate.scaled, estimate.terms
        self._rows = (design.rows.searchsorted(self.times, "right") - 1).clip(0)
        now, then = (
            design.trend(terms, at)[series] for at in (self.times, design.rows[self._rows])
        )
        self._since = (now - then) / scaled.step
        self._waves = terms.waves[scaled.waves - terms.wave_columns.start, self.span].T
        x = self.exog[:, scaled.regressors - terms.wave_columns.stop]
        self._x = (x - scaled.means[self._member]) / scaled.sizes[self._member]
        self._mean = estimate.expected[self._member]

    def _in_units(self, values: Floats) -> Floats:
        return self._estimate.in_units(self._member, values)

    def _level(self, batch: Batch) -> Floats:
        level, slope = batch.smoothed.level(batch.paths), batch.paths.states[SLOPE]
        return level[self._rows].T + slope[self._rows].T * self._since

    def _sums(self) -> list[Floats]:
        """Return the level, that with the cycle, and that with the regressors too."""
        _, _, smoothed, paths = self._mean
        cycle = (smoothed.waves_at(paths, self._rows)[..., 0] * self._waves).sum(axis=1)
        cycle -= smoothed.lift(paths)
        regression = self._x @ paths.states[N_CORE:-N_CYCLE_STATES, 0, 0]
        return list(np.cumsum([self._level(self._mean)[0], cycle, regression], axis=0))

    def components(self) -> Components:
        _, member, smoothed, paths = self._mean
        foreseen = smoothed.predicted(paths) - paths.mean + paths.states[DRIFT]
        drift = (1 - smoothed.lasting) * foreseen[self._rows, 0] * (self._since == 0)
        sums = self._sums()
        each = self._in_units(np.array([*sums, sums[-1] + drift]))
        slope = paths.states[SLOPE, self._rows, 0] / self._estimate.scaled.step
        slope = slope * self._estimate.stretch(member, each[0])
        return Components(each[0], slope, *np.diff(each, axis=0))

    def levels(self) -> Floats:
        return self._in_units(self._drawn(self._level, self._plans()))

    def _plans(self) -> Ints:
        return drawn_plans(self._estimate, self.n_draws, self.rng, ("step",))

    def _drawn(self, read: Callable[[Batch], Floats], plans: Ints) -> Floats:
        result = np.empty((len(plans), len(self.times)))
        for batch in self._estimate.batches(plans, self.rng, [self._member]):
            result[batch.draws] = read(batch)
        return result

    def _added(self, batch: Batch, chosen: range) -> Floats:
        """Carry the impulses of some breaks forward by themselves."""
        _, _, smoothed, paths = batch
        rows, jumps = smoothed.breaks[chosen, ROW], paths.jumps[chosen].sum(axis=1)
        if smoothed.breaks[chosen[0], DURATION] == RETURNS:  # It has no impulse of its own.
            jumps[0, LEVEL] += paths.states[PENDING, rows[0] - 1]
        size, n_draws = jumps.shape[1:]
        impulses = smoother.Impulses(rows.repeat(size), np.tile(np.eye(size), (len(rows), 1)))
        steps = np.zeros((2, len(smoothed.table), n_draws))
        states, shown = smoother.states_of(
            smoothed.table, smoothed.track, impulses, jumps.reshape(-1, n_draws), steps
        )
        return shown[self._rows].T + states[SLOPE, self._rows].T * self._since

    def effects(self, chosen: range) -> tuple[Floats, Floats, Floats]:
        expected = self._sums()[-1]
        if not chosen:
            return self._in_units(expected), 0 * self.y, 0 * self.y[None]
        drawn = self._drawn(lambda batch: self._added(batch, chosen), self._plans())
        without = self._in_units(expected - np.vstack([self._added(self._mean, chosen), drawn]))
        effects = self._in_units(expected) - without
        scaled, mean = self._estimate.scaled, self._in_units(expected)
        if scaled.link != LINEAR and (scaled.counted or np.nanmin(self.y) > 0):
            # The break scaled each row with its noise, so the row without it stays possible.
            is_failures = (scaled.link == LOGIT) & (effects < 0)
            effects *= np.where(is_failures, (1 - self.y) / (1 - mean).clip(1e-300), self.y / mean)
        return without[0], effects[0], effects[1:]
