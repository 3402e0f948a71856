"""Monitoring after the event model. Each hypothesis follows the drift with a filter of its own."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpxr.core.candidates.eventestimate import Batch, EventEstimate
from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.events import density
from cpxr.core.events import errors as e
from cpxr.core.events import layout as at
from cpxr.core.events.counted import Counted, slope_of, unlinked
from cpxr.core.events.layout import (
    DRIFT,
    LEVEL,
    LINEAR,
    LOG,
    LOGIT,
    N_CORE,
    N_CYCLE_STATES,
    PENDING,
    SLOPE,
)
from cpxr.core.events.paths import Pending
from cpxr.core.events.problem import rounded_gaps
from cpxr.core.events.shapes import ROW, SPREAD
from cpxr.core.models.model import Terms, fourier_waves
from cpxr.core.monitoring import recursion
from cpxr.core.monitoring.recursion import BAND, LEVELS, RATIOS, SCALES, SHIFTS, Row, State
from cpxr.core.monitoring.shift import LEAST_SEEN, Reading

CODE = -1  # in place of a noise's
_PENDING_ERROR = 0.25  # of the duration of a fade or a ramp, which is only roughly known
_NOT_POSITIVE = 1e3  # Such a value is this many units below the centre of the log scale.
_BAND_GRID = np.sinh(np.linspace(-6, 6, 241))


class Drift(NamedTuple):
    """More views of the numbers that series carry. `State` is then in the problem's units."""

    link: Floats
    centre: Floats
    unit: Floats
    step: Floats
    time: Floats  # of the last row, on the trend's scale
    since: Floats  # steps, since the fit ended
    pending: Floats
    rate: Floats
    left: Floats
    unsure: Floats  # The variance of the drift's estimate, as a multiple of sigma squared.
    usual: Floats  # what a variance with a memory reverts to
    was_stray: Floats
    exposure: Floats  # of a row of weight 1; 0 unless the series counts
    steady: Floats  # the counts' overdispersion
    growing: Floats
    n_seen: Floats
    period: Floats  # of a free cycle, or 0
    traits: Floats  # (series, trait)
    season: Floats  # (series, term): the coefficients of the variance's logarithm
    absorbed: Floats  # (series, term): how much of each coefficient's error is in the drift
    drifts: Floats  # (series, hypothesis)
    # The same, as forecast from before each onset, since the filters take up a part of any change.
    # The first is from before the latest alarm's.
    forecasts: Floats
    # Of a wandering slope: the variances of its step and its estimate, and the covariance with the
    # drift's estimate.
    turn: Floats
    unsure_slope: Floats
    shared: Floats

    def go_on(self, gap: Floats, persists: Floats, shock: Floats) -> None:
        """Let the variances grow until the next row."""
        self.unsure_slope[:] += self.turn * gap
        self.unsure[:] = persists**2 * self.unsure + shock
        self.unsure[:] += gap * (2 * self.shared + gap * self.unsure_slope)
        self.shared[:] += gap * self.unsure_slope

    def learn(self, precision: Floats) -> tuple[Floats, Floats]:
        """Let them shrink by a row, and return the gains of the drift and of the slope."""
        gain, of_slope = precision * self.unsure, precision * self.shared
        self.unsure_slope[:] -= of_slope * self.shared
        self.unsure[:] *= 1 - gain
        self.shared[:] *= 1 - gain
        return gain, of_slope


def drift_shapes(terms: Terms) -> list[tuple[int, ...]]:
    """Return the shape of each field for one series."""
    traits = (e.N_FIRST_TRAITS,)
    return [*[()] * 17, traits, *[(terms.size,)] * 2, *[SHIFTS.shape] * 2, *[()] * 3]


def _last_coefficients(estimate: EventEstimate, batch: Batch) -> Floats:
    """Return the regression that goes on from the last row, on (term, draw)."""
    scaled, member, last = estimate.scaled, batch.member, batch.paths.states[:, -1]
    time = estimate.design.trend(estimate.terms, estimate.design.rows[-1:])[scaled.members[member]]
    coef = np.zeros((estimate.terms.size, last.shape[1]))
    coef[1] = last[SLOPE] / scaled.step
    coef[scaled.waves] = batch.smoothed.waves_at(batch.paths, np.array([-1]))[0]
    coef[scaled.regressors] = last[N_CORE:-N_CYCLE_STATES] / scaled.sizes[member, :, None]
    coef[0] = last[LEVEL] - coef[1] * time - scaled.means[member] @ coef[scaled.regressors]
    return coef


def begin_events(state: State, drift: Drift, estimate: EventEstimate) -> None:
    """Write each series' state where the fit ends."""
    estimate = estimate.with_cautious_drift()
    design, scaled, rng = estimate.design, estimate.scaled, np.random.default_rng(estimate.seed)
    recursion.begin(state, estimate, 1)
    state.noise[:], drift.link[:], drift.step[:] = CODE, scaled.link, scaled.step
    drift.period[:] = np.nan_to_num(estimate.terms.period)
    drift.centre[scaled.members], drift.unit[scaled.members] = scaled.centre, scaled.unit
    drift.time[:] = design.trend(estimate.terms, design.rows[-1:])[:, 0]
    breaks = estimate.solution.breaks
    plans = np.tile(breaks, (estimate.n_draws, 1, 1))
    steady = max([0, *breaks[breaks[:, SPREAD] != 0, ROW]])
    for s, batch in zip(scaled.members, estimate.expected, strict=True):
        smoothed, paths, track = batch.smoothed, batch.paths, batch.smoothed.track
        state.coef[s] = _last_coefficients(estimate, batch)[:, 0]
        drawn = estimate.batches(plans, rng, [batch.member], is_drift_known=True)
        covariance = np.cov(np.hstack([_last_coefficients(estimate, own) for own in drawn]))
        sizes = np.sqrt(covariance.diagonal()).clip(1e-300)
        values, vectors = np.linalg.eigh(covariance / sizes / sizes[:, None])
        state.root[s] = sizes[:, None] * vectors * np.sqrt(values.clip(0))
        state.sigma[s] = paths.deviation[-1, 0]
        if scaled.counted:
            variance = (state.sigma[s] * drift.unit[s]) ** 2
            own = scaled.counted.of(batch.member).with_variance(variance)
            drift.exposure[s] = 1.0 if estimate.spec.per else own.exposure.max()
            drift.steady[s], drift.growing[s], state.weight_unit[s] = (
                own.steady[0],
                own.growing[0],
                own.usual,
            )
        n_rows = min(
            design.used[s, steady:].sum() - np.count_nonzero(state.coef[s]), smoothed.last_rows
        )
        state.sigma_error[s] = (2 * max(n_rows, 2)) ** -0.5
        drift.traits[s] = smoothed.traits[: e.N_FIRST_TRAITS]
        drift.usual[s], drift.turn[s] = smoothed.usual_variance, smoothed.traits[e.WANDER] ** 2
        drift.pending[s], (drift.rate[s], drift.left[s]) = (
            paths.states[PENDING, -1, 0],
            smoothed.pending,
        )
        drift.drifts[s], drift.was_stray[s] = paths.states[DRIFT, -1, 0], track[-1, at.STRAY]
        drift.season[s, scaled.waves] = smoothed.season_weights

        rows = np.flatnonzero(smoothed.table[:, at.WEIGHT])[-recursion.REHEARSED_ROWS :]
        terms = design.values[s, :-1, rows]
        terms[:, estimate.terms.lag_columns] = 0.0
        own_drift = Drift(*(field[s : s + 1] for field in drift))
        for row in range(rows[0], estimate.length):
            line = track[row]
            own_drift.go_on(smoothed.table[row, at.GAP], line[at.PERSISTS], line[at.SHOCK])
            gain, _ = own_drift.learn(1 / (own_drift.unsure + line[at.NOISE] + 1e-300))
            drift.absorbed[s] *= line[at.PERSISTS]
            drift.absorbed[s] += gain * (design.values[s, :-1, row] - drift.absorbed[s])
        state.carry[s] = recursion.carry_of(terms.T[2:], state.root[s, 2:])
        rows = rows[rows >= min(estimate.bounds[-2], rows[-1])]
        state.handicap[s] = _rehearse(estimate, batch, rows, 1 - drift.absorbed[s, 0])


def _rehearse(estimate: EventEstimate, batch: Batch, rows: np.ndarray, seen: float) -> Floats:
    """Return the handicaps. Of a lasting shift, the errors go on showing the share `seen`."""
    smoothed, y = batch.smoothed, estimate.scaled.problem.tables[batch.member, rows, :1]
    error, noise = y - smoothed.predicted(batch.paths)[rows], smoothed.noise(batch.paths)
    deviation = noise.deviation[rows]
    if counted := estimate.scaled.counted:
        means = estimate.in_units(batch.member, smoothed.predicted(batch.paths))
        turns = np.arange(len(means))[:, None]
        error = deviation * counted.of(batch.member).scores(means, turns)[rows]
    noise = noise._replace(deviation=deviation * RATIOS, width=noise.width[rows] * RATIOS)
    shifted = error - seen * batch.paths.deviation[rows] * SHIFTS
    stray = recursion.stray_density(error, deviation)
    return recursion.handicaps(recursion.with_strays(density.log_density(noise, shifted), stray))


class EventRow(Row):
    """One time's row of some series of the event model."""

    def __init__(
        self,
        terms: Terms,
        t: int,
        state: State,
        y: Floats,
        exog: Floats,
        weights: Floats,
        drift: Drift,
    ) -> None:
        self.state, self.drift, self.traits = state, drift, drift.traits.T
        traits, row = self.traits, recursion.terms_at(terms, t, state, exog)
        if terms.n_free and terms.elapsed is not None:
            phases = terms.elapsed[t] / np.where(drift.period > 0, drift.period, np.inf)
            row[:, terms.free_columns] = fourier_waves(phases, range(1, terms.n_free + 1), False).T
        gap = rounded_gaps((row[:, 1] - drift.time) / drift.step)
        (persists, shock), season = (
            e.over_gaps(traits, gap),
            np.exp((row * drift.season).sum(axis=1)),
        )
        drift.time[:], drift.since[:] = row[:, 1], drift.since + gap
        drift.drifts[:] *= persists[:, None]
        drift.forecasts[:] *= persists[:, None]
        drift.absorbed[:] *= persists[:, None]
        known = persists**2 * drift.unsure
        drift.go_on(gap, persists, shock * season)
        arrived = drift.pending * Pending(drift.rate, drift.left).arrived(drift.since)
        self.steady = (row * state.coef).sum(axis=1) + arrived
        self._cycles = (row * state.coef)[:, terms.wave_columns].sum(axis=1)
        self._persists, self._shock = persists, drift.unsure - known
        self.mean = self.steady + drift.drifts[:, 0]

        logs = np.log(y, out=drift.centre - _NOT_POSITIVE * drift.unit, where=y > 0)
        scaled = (np.where(drift.link == LINEAR, y, logs) - drift.centre) / drift.unit
        weights, self._counts = weights.copy(), list(self._counted(y, weights))
        drift.n_seen[:] += 1
        for own, counted, means in self._counts:
            weights[own] = precision = counted.precision(means)
            scores = counted.scores(means, drift.n_seen[own])
            scaled[own] = self.mean[own] + scores / np.sqrt(precision) / drift.unit[own]
        self.y = np.where(np.isnan(y), self.mean, scaled)
        # The filter has taken a part of each coefficient's error into the drift.
        self.unabsorbed = row - drift.absorbed
        whole = recursion.error_of(self.unabsorbed, state)
        lasting = recursion.error_of(self.unabsorbed * (np.arange(row.shape[1]) < 2), state)
        lasting = np.minimum(lasting, whole) if terms.n_regressors else lasting
        self.passing = np.maximum(whole**2 - lasting**2, 0) * state.carry
        faded = drift.rate * drift.since
        # A fade's error dies away with it, and a ramp's stays.
        moved = np.where(faded > 0, drift.pending * (0.5 + faded) * np.exp(-faded), arrived)
        self.lasting = np.hypot(lasting, _PENDING_ERROR * moved * self.unabsorbed[:, 0])
        self.multiple = drift.unsure + (1 - traits[e.GAIN]) * season * state.weight_unit / weights
        self.outer = self.multiple + traits[e.REACH] ** 2 * season
        self.share = traits[e.SHARE] + traits[e.RUN] * (drift.was_stray - traits[e.SHARE])
        self.unknown = self.lasting**2 + self.passing / state.carry

    def _counted(self, y: Floats, weights: Floats) -> Iterator[tuple[Flags, Counted, Floats]]:
        """Yield the series that count on each link, their counts, and the rates expected."""
        drift = self.drift
        for link in (LOG, LOGIT):
            if (own := (drift.exposure > 0) & (drift.link == link)).any():
                fields = np.nan_to_num(y), weights * drift.exposure, drift.steady, drift.growing
                rates, exposure, steady, growing = (field[own] for field in fields)
                rates = rates.clip(0, 1 if link == LOGIT else None)  # Rare counts began as 0 or 1.
                counted = Counted(rates, exposure, link, steady, growing)
                yield own, counted, counted.means((drift.centre + drift.unit * self.mean)[own])

    def _noise(self, ratios: Floats, added: Floats) -> density.Noise:
        """Return the noise on (series, ...), for ratios of sigma and with a variance added."""

        def each(values: Floats) -> Floats:
            return values.reshape(-1, *[1] * (ratios.ndim - 1))

        variance = (each(self.state.sigma) * ratios) ** 2
        usual, wide = (
            np.sqrt(variance * each(a) + each(added)) for a in (self.multiple, self.outer)
        )
        return density.Noise(usual, wide, each(self.share), each(self.traits[e.SIDE]))

    def _in_units(self, values: Floats) -> Floats:
        """Return levels on (..., series). Counts reach the filter as scores about their mean."""
        result = unlinked(self.drift.link, self.drift.centre + self.drift.unit * values).copy()
        for own, counted, means in self._counts:
            result[..., own] = counted.moved(means, self._scores(values, own, counted, means))
        return result

    def _scores(self, values: Floats, own: Flags, counted: Counted, means: Floats) -> Floats:
        shifts = (values - self.mean) * self.drift.unit
        return shifts[..., own] * np.sqrt(counted.precision(means))

    def band(self) -> Floats:
        noise = self._noise(1 + 2.5 * self.state.sigma_error[:, None] ** 2, self.unknown)
        errors = noise.deviation * _BAND_GRID
        mass = np.exp(density.log_density(noise, errors)) * np.gradient(errors, axis=1)
        below = (mass.cumsum(axis=1) - mass / 2) / mass.sum(axis=1, keepdims=True)
        edges = []
        for share in ((1 - BAND) / 2, (1 + BAND) / 2):
            passed = ((share - below[:, :-1]) / np.diff(below).clip(1e-300)).clip(0, 1)
            edges.append(self.mean + errors[:, 0] + (passed * np.diff(errors)).sum(axis=1))
        band = self._in_units(np.array([self.mean, *edges]))
        for own, counted, means in self._counts:
            scores = self._scores(np.array(edges), own, counted, means)
            band[1:, own] = counted.at_scores(means, scores)
        return band

    def log_densities(self) -> tuple[Floats, Floats]:
        state, drifts = self.state, self.drift.drifts
        ratios = RATIOS[:, None, None] * np.exp(state.sigma_error[:, None, None, None] * SCALES)
        noise, deviation = self._noise(ratios, self.passing), state.sigma * np.sqrt(self.multiple)
        stray = recursion.stray_density(self.y - self.mean, np.sqrt(deviation**2 + self.unknown))
        rest = (self.y - self.steady)[:, None] - np.outer(state.sigma, SHIFTS)
        going_on, first = (
            recursion.with_strays(
                density.log_density(
                    noise,
                    ((rest - own)[..., None] - np.outer(self.lasting, LEVELS)[:, None])[..., None],
                ),
                stray[:, None, None, None],
            )
            - state.handicap[..., None, None]
            for own in (drifts, drifts[:, :1])
        )
        return going_on, first

    def errors(self, is_new: Flags) -> Floats:
        """Those of counts are differences of rates, along the link's tangent at the centre."""
        drift = self.drift
        np.copyto(drift.forecasts[:, 1:], drift.drifts[:, :1], where=is_new[:, 1:])
        expected = self.steady + drift.forecasts.T
        errors = self.y - expected
        for own, counted, _ in self._counts:
            means = counted.means((drift.centre + drift.unit * expected)[:, own])
            errors[:, own] = (counted.rates - means) / self._tangent()[own]
        return errors.T

    def _tangent(self) -> Floats:
        drift = self.drift
        return drift.unit * slope_of(drift.link, unlinked(drift.link, drift.centre))

    def reading(self, offsets: Floats) -> Reading:
        drift, variance = self.drift, self.state.sigma**2
        return Reading(
            offset=self.y - self.steady,
            persists=self._persists,
            shock=variance * self._shock,
            noise=variance * (self.multiple - drift.unsure) + self.passing,
            drift=drift.drifts[:, 0].copy(),
            unsure=variance * drift.unsure,
            stray_share=np.maximum(self.share, recursion.STRAY_SHARE),
            level=self.steady - self._cycles,
            error=self.lasting / np.maximum(self.unabsorbed[:, 0], LEAST_SEEN),
            in_units=self._in_units,
        )

    def update(self, stamp: float, level: float) -> None:
        state, before = self.state, self.state.magnitude.copy()
        # A wandering slope soon takes up any jump, so that is measured when its alarm begins.
        is_kept = (self.drift.turn > 0) & (recursion.probability_of(state.odds) >= level)
        super().update(stamp, level)
        state.magnitude[is_kept] = before[is_kept]
        is_new = state.magnitude != before
        level = self.steady + self.drift.forecasts[:, 0]
        moved = self._in_units(level + state.magnitude) - self._in_units(level)
        moved = np.where(self.drift.exposure > 0, state.magnitude * self._tangent(), moved)
        state.magnitude[is_new] = moved[is_new]

    def remember(self, new_share: Floats, alarms: tuple[Ints, Ints]) -> None:
        state, drift, traits = self.state, self.drift, self.traits
        drift.forecasts[alarms[0], 0] = drift.forecasts[alarms]
        drift.drifts[:] += new_share * (drift.drifts[:, :1] - drift.drifts)
        errors = (self.y - self.steady)[:, None] - drift.drifts - np.outer(state.sigma, SHIFTS)
        noise = self._noise(RATIOS[None], self.unknown)
        usual, outlier = density.log_parts(noise, errors)
        stray = recursion.stray_density(errors, noise.deviation) + np.log(0.01)
        is_usual = np.exp(usual - np.logaddexp(np.logaddexp(usual, outlier), stray))
        drift.was_stray[:] = 1 - is_usual[:, 0]
        trust = np.maximum(is_usual, traits[e.CARRY, :, None])
        drift.drifts[:] += trust * (drift.unsure / self.multiple)[:, None] * errors
        gain, of_slope = drift.learn(trust[:, 0] / self.multiple)
        drift.absorbed[:] += gain[:, None] * self.unabsorbed
        # All hypotheses share the slope, so the line itself turns about the present.
        turned = of_slope * errors[:, 0] / drift.step
        state.coef[:, 0] -= turned * drift.time
        state.coef[:, 1] += turned
        variance = state.sigma**2
        square = variance + is_usual[:, 0] * (errors[:, 0] ** 2 / self.multiple - variance)
        state.sigma[:] = np.sqrt(e.recalled(traits, variance, drift.usual, square))
