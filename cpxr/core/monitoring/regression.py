"""Monitoring after a regression: its last regime is the stable history."""

import math
from typing import Any

import numpy as np

from cpxr.core.answers.forecast import recent_values
from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.models.model import Status, Terms
from cpxr.core.monitoring import recursion
from cpxr.core.monitoring.recursion import BAND, LEVELS, RATIOS, SCALES, SHIFTS, Row, State
from cpxr.core.monitoring.shift import LEAST_SEEN, Reading
from cpxr.core.noises.noise import Noise

_STRAY = 3.5  # standard deviations
_LEAST_COUNT_DEVIATION = 0.3
_T_STRAYS = 0.1  # the share of strays that stands in for heavy tails


def begin_regression(state: State, estimate: Estimate) -> None:
    """Write each series' state where the fit ends."""
    design, terms, start = estimate.design, estimate.terms, estimate.bounds[-2]
    fits, rows = estimate.regimes().take(-1), design.used[:, start:].sum(axis=1)
    recursion.begin(state, estimate, len(estimate.spec.breaking))
    state.noise[:], state.shape[:] = estimate.noise.code, np.nan_to_num(estimate.shape)
    state.unit[:] = estimate.unit
    state.sigma[:] = fits.sigma * np.sqrt(fits.n / fits.freedom)
    state.sigma_error[:] = (2 * fits.freedom * estimate.noise.efficiency(state.shape)) ** -0.5
    state.coef[:] = estimate.on_all_terms(fits.coef)
    state.centre[:] = estimate.values[:, :-1, start:].sum(axis=-1) / np.maximum(rows, 1)[:, None]
    state.root[:, estimate.columns, : len(estimate.columns)] = fits.unbiased_root()
    fitted = estimate.fitted(estimate.regimes().coef)
    for series in design.counts.nonzero()[0].tolist():
        state.recent[series] = design.y[series, design.present[series]][::-1][: terms.n_lags]
        state.mended[series] = recent_values(estimate, series)
        own = slice(terms.lag_columns.start, terms.size)
        values = estimate.values[series, own][:, design.used[series]]
        state.carry[series] = recursion.carry_of(values, state.root[series, own])
        if state.status[series] == Status.ok:
            state.handicap[series] = _rehearse(state, estimate, series, fitted[series])


def _rehearse(state: State, estimate: Estimate, series: int, fitted: Floats) -> Floats:
    design, start = estimate.design, estimate.bounds[-2]
    rows = start + np.flatnonzero((design.used & ~estimate.is_jump)[series, start:])
    rows = rows[-recursion.REHEARSED_ROWS :]
    y, mean, weights = design.values[series, -1, rows], fitted[rows], design.weights[series, rows]
    own = State(*(field[[series] * len(rows)] if field.ndim == 1 else field for field in state))
    sigma = _sigma(estimate.noise, own, mean)
    means, variances = mean[:, None] + np.outer(sigma, SHIFTS), np.outer(sigma, RATIOS) ** 2
    stray = recursion.stray_density(y - mean, sigma / np.sqrt(weights), own.unit)
    return recursion.handicaps(_density(estimate.noise, own, y, means, variances, weights, stray))


def _sigma(noise: Noise, state: State, mean: Floats) -> Floats:
    if not noise.is_counts:
        return state.sigma
    variance = mean * (state.unit + state.shape * mean)
    return np.maximum(np.sqrt(variance), _LEAST_COUNT_DEVIATION * state.unit)


def _density(
    noise: Noise,
    state: State,
    y: Floats,
    mean: Floats,
    variance: Floats,
    weights: Floats,
    stray: Floats,
) -> Floats:
    """Return log densities on (row, hypothesis, ...), with some strays among the noise."""
    y, weights, stray, unit, shape = (
        values.reshape(-1, *[1] * (mean.ndim - 1))
        for values in (y, weights, stray, state.unit, state.shape)
    )
    usual = noise.log_density(y / unit, mean / unit, weights, variance, shape)
    return recursion.with_strays(usual, stray)


class RegressionRow(Row):
    """One time's row of some series that share a noise."""

    def __init__(
        self,
        terms: Terms,
        t: int,
        state: State,
        y: Floats,
        exog: Floats,
        weights: Floats,
        noise: Noise,
    ) -> None:
        self.state, self.noise, self.weights = state, noise, weights / state.weight_unit
        lags, row = terms.lag_columns, recursion.terms_at(terms, t, state, exog)
        if noise.is_counts:
            self.prior = self.prior * (RATIOS == 1)
        raw = (row * state.coef).sum(axis=1)
        mended = raw + ((state.mended - state.recent) * state.coef[:, lags]).sum(axis=1)
        # After a stray row, the next one shows whether the series went with it.
        follows = np.abs(y - raw) < np.abs(y - mended)
        state.mended[follows] = state.recent[follows]
        row[:, lags], self.mean = state.mended, np.where(follows, raw, mended)
        self.y = np.where(np.isnan(y), self.mean, y)
        self.persistence = state.coef[:, lags].sum(axis=1).clip(None, 1.0)

        self._raw, self._lags = raw, state.coef[:, lags]
        self._cycles = (row * state.coef)[:, terms.wave_columns].sum(axis=1)

        lasting = row.copy()
        lasting[:, lags.start :] = state.centre[:, lags.start :]
        whole, self.lasting = (recursion.error_of(x, state) for x in (row, lasting))
        self.mean = np.maximum(self.mean, 0) if noise.is_counts else self.mean
        self.sigma = _sigma(noise, state, self.mean)
        self.passing = np.maximum(whole**2 - self.lasting**2, 0) * state.carry
        self.deviation = np.sqrt(self.sigma**2 / self.weights + whole**2)

    def band(self) -> Floats:
        from scipy.special import stdtrit

        freedom = self.state.shape if self.noise.has_outliers else 0.5 / self.state.sigma_error**2
        half = stdtrit(freedom, (1 + BAND) / 2) * self.deviation
        lower = np.maximum(self.mean - half, 0 if self.noise.is_counts else -np.inf)
        return np.array([self.mean, lower, self.mean + half])

    def _log_density(self, gain: Any) -> Floats:
        """Return the row's density on the grid, with each shift multiplied by a series' gain."""
        state = self.state

        def each(values: Floats) -> Floats:
            return values[:, None, None, None]

        shifts = each(self.sigma * gain) * SHIFTS[:, None, None]
        mean = each(self.mean) + shifts + each(self.lasting) * LEVELS[:, None]
        sigma = each(self.sigma) * RATIOS[:, None, None] * np.exp(each(state.sigma_error) * SCALES)
        variance = sigma**2 + each(self.passing * self.weights)
        stray = recursion.stray_density(self.y - self.mean, self.deviation, state.unit)
        mean = np.broadcast_to(mean, state.odds.shape)
        density = _density(self.noise, state, self.y, mean, variance, self.weights, stray)
        return density - state.handicap[..., None, None]

    def log_densities(self) -> tuple[Floats, Floats]:
        density = self._log_density(1.0)
        if not self.state.recent.size:
            return density, density
        # A new level may arrive at once, or through the lags.
        at_once = self._log_density(1 / np.maximum(1 - self.persistence, 0.1))
        return density, np.logaddexp(density, at_once) - math.log(2)

    def errors(self, is_new: Flags) -> Floats:
        return (self.y - self.mean)[:, None]

    def reading(self, offsets: Floats) -> Reading:
        """The offset is from the path that the fit forecast, and the lags make its drift."""
        lags = self._lags / np.maximum(self._lags.sum(axis=1, keepdims=True), 1)
        offset = self.y - self._raw + (lags * offsets).sum(axis=1)
        offsets[:] = np.column_stack([offset, offsets])[:, :-1]
        variance, none = self.sigma**2 / self.weights + self.passing, np.zeros(len(offset))
        return Reading(
            offset=offset,
            persists=np.maximum(self.persistence, 0),
            shock=variance,
            noise=none,
            drift=none,
            unsure=variance,
            stray_share=none + (_T_STRAYS if self.noise.has_outliers else recursion.STRAY_SHARE),
            level=self.y - offset - self._cycles,
            error=self.lasting / np.maximum(1 - self.persistence, LEAST_SEEN),
            in_units=np.asarray,
        )

    def remember(self, new_share: Floats, alarms: tuple[Ints, Ints]) -> None:
        is_stray = np.abs(self.y - self.mean) > _STRAY * self.deviation
        mended = np.where(is_stray, self.mean, self.y)
        for lags, value in ((self.state.recent, self.y), (self.state.mended, mended)):
            lags[:] = np.column_stack([value, lags])[:, :-1]
