"""The probability that a new regime has begun since a fit ended, one row at a time.

It is Shiryaev's recursion over a grid of changes. Each is crossed with a grid of the errors that
the last regime's level and variance may have, since those errors last through all new rows.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.answers.forecast import recent_values
from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Floats
from cpxr.core.detection.stored import Stored, restore
from cpxr.core.models.model import ROWS_PER_TERM, Model, Status, Terms
from cpxr.core.noises import NOISES
from cpxr.core.noises.noise import Noise

# The hypotheses: no change; shifts, in standard deviations; ratios of sigma; anything at all.
# Saved watches hold a number for each, so these grids are part of their format.
_SIZES = np.array([0.7, 1.2, 2, 3, 4.5, 7, 11])
_SHIFTS = np.concatenate([[0], _SIZES, -_SIZES, [0, 0, 0, 0]])
_RATIOS = np.concatenate([np.ones(15), [0.4, 2, 4, 1]])
_PRIOR = np.concatenate([[0], np.tile([6, 8, 8, 7, 5, 3, 2], 2), [5, 8, 6, 3]]) / 100
# The errors of the level and of log sigma, in their standard errors, by Gauss-Hermite rules.
_LEVELS, _LEVEL_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_SCALES, _SCALE_WEIGHTS = np.polynomial.hermite_e.hermegauss(3)
_STRAY_SHARE, _STRAY_WIDTH, _STRAY = 0.01, 8.0, 3.5  # a Cauchy; widths in standard deviations
_LEAST_COUNT_DEVIATION = 0.3
_BAND = 0.95
# The prior chance of a break at each row. Together they keep false alarms under 5% in 100 rows.
_BREAKS_A_HISTORY, _MOST_HAZARD = 3.0, 1 / 55
_CARRY_ROWS = 8
_REHEARSED_ROWS, _CAUTION = 500, 0.75


class State(NamedTuple):
    """Views of the numbers that a block of series carries from row to row."""

    status: Floats
    noise: Floats  # code
    shape: Floats
    unit: Floats  # of a count, or 1
    sigma: Floats
    sigma_error: Floats  # of its logarithm
    hazard: Floats
    carry: Floats  # For about how many rows an error of the cycles or regressors lasts.
    weight_unit: Floats
    origin: Floats  # of the trend
    onset: Floats  # as of when the latest alarm began
    magnitude: Floats
    error_sum: Floats  # since that onset
    n_errors: Floats
    coef: Floats  # (series, term)
    centre: Floats  # the lags' and regressors' means in the last regime
    root: Floats  # (series, term, term), of the coefficients' covariance
    recent: Floats  # (series, lag)
    mended: Floats  # The same, with stray rows replaced by what was expected.
    odds: Floats  # (series, hypothesis, level error, sigma error): log probabilities
    handicap: Floats  # (series, hypothesis): taken from each row's log density
    # (series, hypothesis): the likeliest onset's log odds and stamp, and the errors since.
    run_odds: Floats
    run_onset: Floats
    run_sum: Floats
    run_length: Floats


def _shapes(terms: Terms) -> list[tuple[int, ...]]:
    size, grid = terms.size, (len(_SHIFTS), len(_LEVELS), len(_SCALES))
    lags = (terms.n_lags,)
    return [*[()] * 14, (size,), (size,), (size, size), lags, lags, grid, *[grid[:1]] * 5]


def state_size(terms: Terms) -> int:
    """Return how many numbers a series carries."""
    return sum(map(math.prod, _shapes(terms)))


def _views(packed: Floats, terms: Terms) -> State:
    shapes = _shapes(terms)
    parts = np.split(packed, np.cumsum([math.prod(shape) for shape in shapes])[:-1], axis=1)
    return State(*(p.reshape(len(packed), *shape) for p, shape in zip(parts, shapes, strict=True)))


def first_states(model: Model, *arrays: Any) -> dict[str, Floats]:
    """Return each series' state where its fit ends, on (group, series, number)."""
    stored = Stored(*arrays)
    packed = np.zeros((*stored.y.shape[:2], state_size(model.terms)))
    packed[..., 0] = Status.no_data
    for group, contest in restore(stored, model):
        _begin(_views(packed[group], model.terms), contest.estimate())
    return {"state": packed}


def _begin(state: State, estimate: Estimate) -> None:
    design, terms, start = estimate.design, estimate.terms, estimate.bounds[-2]
    fits, rows = estimate.regimes().take(-1), design.used[:, start:].sum(axis=1)
    needed = max(ROWS_PER_TERM, 3 * len(estimate.spec.breaking))
    state.status[:] = np.where(design.counts, Status.too_short * (rows < needed), design.status)
    state.noise[:], state.shape[:] = estimate.noise.code, np.nan_to_num(estimate.shape)
    state.unit[:], state.weight_unit[:] = estimate.unit, design.weight_unit
    state.sigma[:] = fits.sigma * np.sqrt(fits.n / fits.freedom)
    state.sigma_error[:] = (2 * fits.freedom * estimate.noise.efficiency(state.shape)) ** -0.5
    state.hazard[:] = np.minimum(_BREAKS_A_HISTORY / np.maximum(design.counts, 1), _MOST_HAZARD)
    if terms.elapsed is not None:
        state.origin[:] = terms.elapsed[design.present.argmax(axis=1)]
    state.onset[:] = state.magnitude[:] = np.nan
    state.coef[:] = estimate.on_all_terms(fits.coef)
    state.centre[:] = estimate.values[:, :-1, start:].sum(axis=-1) / np.maximum(rows, 1)[:, None]
    state.root[:, estimate.columns, : len(estimate.columns)] = fits.unbiased_root()
    fitted = estimate.fitted(estimate.regimes().coef)
    for series in design.counts.nonzero()[0].tolist():
        state.recent[series] = design.y[series, design.present[series]][::-1][: terms.n_lags]
        state.mended[series] = recent_values(estimate, series)
        own = slice(terms.lag_columns.start, terms.size)
        values = estimate.values[series, own][:, design.used[series]]
        errors = (values.T - values.mean(axis=1)) @ state.root[series, own]
        sums = np.add.reduceat(errors, np.arange(0, len(errors), _CARRY_ROWS))
        state.carry[series] = max((sums**2).sum() / ((errors**2).sum() or 1.0), 1.0)
        state.handicap[series] = _handicaps(state, estimate, series, fitted[series])
    weights = np.outer(_LEVEL_WEIGHTS, _SCALE_WEIGHTS)
    state.odds[:], state.run_odds[:] = -np.inf, -np.inf
    state.odds[:, 0] = np.log(weights / weights.sum())


def _handicaps(state: State, estimate: Estimate, series: int, fitted: Floats) -> Floats:
    """Return how much each hypothesis gains on the stable history itself, where the noise is wrong.

    A power below 1 of a likelihood ratio averages under 1 if the noise is right. On rainfall or a
    coarse sensor it does not, and that hypothesis would win without any change.
    """
    design, start = estimate.design, estimate.bounds[-2]
    rows = (
        start + np.flatnonzero((design.used & ~estimate.is_jump)[series, start:])[-_REHEARSED_ROWS:]
    )
    if state.status[series] != Status.ok:
        return np.zeros(len(_SHIFTS))
    y, mean, weights = design.values[series, -1, rows], fitted[rows], design.weights[series, rows]
    own = State(*(field[[series] * len(rows)] if field.ndim == 1 else field for field in state))
    sigma = _sigma(estimate.noise, own, mean)
    means, variances = mean[:, None] + np.outer(sigma, _SHIFTS), np.outer(sigma, _RATIOS) ** 2
    stray = _stray(own, y - mean, sigma / np.sqrt(weights))
    density = _density(estimate.noise, own, y, means, variances, weights, stray)
    ratios = _CAUTION * (density - density[:, :1])
    return np.maximum(_log_sum(ratios, (0,)) - math.log(len(rows)), 0) / _CAUTION


def _sigma(noise: Noise, state: State, mean: Floats) -> Floats:
    if not noise.is_counts:
        return state.sigma
    variance = mean * (state.unit + state.shape * mean)
    return np.maximum(np.sqrt(variance), _LEAST_COUNT_DEVIATION * state.unit)


def _stray(state: State, error: Floats, deviation: Floats) -> Floats:
    width = _STRAY_WIDTH * deviation
    return np.log(width * state.unit / np.pi / (width**2 + error**2))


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
    density = np.logaddexp(usual + math.log(1 - _STRAY_SHARE), stray + math.log(_STRAY_SHARE))
    density[:, -1:] = stray
    return density


ALONG_TIME = ("probability", "expected", "lower", "upper")


def watch(
    terms: Terms,
    stamps: Floats,
    level: float,
    packed: Floats,
    y: Floats,
    exog: Floats,
    weights: Floats,
) -> dict[str, Floats]:
    """Take in new rows, on (series, time). `terms` and `stamps` are those of the new times."""
    packed, y = packed.copy(), np.where(np.isfinite(y), y, np.nan)
    state, out = _views(packed, terms), np.full((len(ALONG_TIME), *y.shape), np.nan)
    exog, is_ok = exog[..., : terms.n_regressors], state.status == Status.ok
    for t, stamp in enumerate(stamps):
        is_there = is_ok & (weights[:, t] > 0) & np.isfinite(exog[:, t]).all(axis=-1)
        for noise in NOISES.values():
            if (at := np.flatnonzero(is_there & (state.noise == noise.code))).size:
                part = packed[at]
                own = _views(part, terms)
                row = _Row(terms, t, own, y[at, t], exog[at, t], weights[at, t], noise)
                out[1:, at, t] = row.band()
                row.update(stamp, level)
                is_seen = ~np.isnan(y[at, t])
                packed[at[is_seen]] = part[is_seen]
        out[0, is_ok, t] = _probability(state.odds[is_ok])
    found = dict(zip(ALONG_TIME, out, strict=True))
    onset, magnitude = (np.where(is_ok, a, np.nan) for a in (state.onset, state.magnitude))
    return found | {"onset": onset, "magnitude": magnitude, "state": packed}


def _probability(odds: Floats) -> Floats:
    return np.clip(1 - np.exp(odds[:, 0]).sum(axis=(1, 2)), 0.0, 1.0)


def _log_sum(values: Floats, axes: tuple[int, ...]) -> Floats:
    top = np.maximum(values.max(axis=axes, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(values - top).sum(axis=axes)) + top.squeeze(axes)


class _Row:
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
        lags, row = terms.lag_columns, np.ones(state.coef.shape)
        if terms.elapsed is not None:
            row[:, 1] = terms.elapsed[t] - state.origin
        row[:, terms.wave_columns], row[:, terms.wave_columns.stop :] = terms.waves[:, t], exog
        row[:, lags] = state.recent
        raw = (row * state.coef).sum(axis=1)
        mended = raw + ((state.mended - state.recent) * state.coef[:, lags]).sum(axis=1)
        # After a stray row, the next one shows whether the series went with it.
        follows = np.abs(y - raw) < np.abs(y - mended)
        state.mended[follows] = state.recent[follows]
        row[:, lags], self.mean = state.mended, np.where(follows, raw, mended)
        self.y = np.where(np.isnan(y), self.mean, y)
        self.persistence = state.coef[:, lags].sum(axis=1).clip(None, 1.0)

        lasting = row.copy()
        lasting[:, lags.start :] = state.centre[:, lags.start :]
        whole, self.lasting = (
            np.sqrt(((x[..., None] * state.root).sum(axis=1) ** 2).sum(axis=1))
            for x in (row, lasting)
        )
        self.mean = np.maximum(self.mean, 0) if noise.is_counts else self.mean
        self.sigma = _sigma(noise, state, self.mean)
        self.passing = np.maximum(whole**2 - self.lasting**2, 0) * state.carry
        self.deviation = np.sqrt(self.sigma**2 / self.weights + whole**2)

    def band(self) -> Floats:
        """Return the expected value and the bounds of 95% of rows, if nothing has changed."""
        from scipy.special import stdtrit

        freedom = self.state.shape if self.noise.has_outliers else 0.5 / self.state.sigma_error**2
        half = stdtrit(freedom, (1 + _BAND) / 2) * self.deviation
        lower = np.maximum(self.mean - half, 0 if self.noise.is_counts else -np.inf)
        return np.array([self.mean, lower, self.mean + half])

    def _log_density(self, gain: Any) -> Floats:
        """Return the row's density on the grid, with each shift multiplied by a series' gain."""
        state = self.state

        def each(values: Floats) -> Floats:
            return values[:, None, None, None]

        shifts = each(self.sigma * gain) * _SHIFTS[:, None, None]
        mean = each(self.mean) + shifts + each(self.lasting) * _LEVELS[:, None]
        sigma = (
            each(self.sigma) * _RATIOS[:, None, None] * np.exp(each(state.sigma_error) * _SCALES)
        )
        variance = sigma**2 + each(self.passing * self.weights)
        stray = _stray(state, self.y - self.mean, self.deviation)
        mean = np.broadcast_to(mean, state.odds.shape)
        density = _density(self.noise, state, self.y, mean, variance, self.weights, stray)
        return density - state.handicap[..., None, None]

    def update(self, stamp: float, level: float) -> None:
        """Take the row in."""
        state, error = self.state, self.y - self.mean
        density = first = self._log_density(1.0)
        if state.recent.size:
            # A new level may arrive at once, or through the lags.
            at_once = self._log_density(1 / np.maximum(1 - self.persistence, 0.1))
            first = np.logaddexp(density, at_once) - math.log(2)
        prior = _PRIOR * (_RATIOS == 1) if self.noise.is_counts else _PRIOR
        with np.errstate(divide="ignore"):
            entry = np.log(state.hazard[:, None] * prior / prior.sum())
        calm, was_ringing = state.odds[:, :1].copy(), _probability(state.odds) >= level
        state.odds[:, 0] += np.log1p(-state.hazard)[:, None, None]
        state.odds[:] = np.logaddexp(state.odds + density, calm + entry[..., None, None] + first)
        state.odds[:] -= _log_sum(state.odds, (1, 2, 3))[:, None, None, None]

        # The likeliest onset under each hypothesis, with the level and sigma as they were fitted.
        middle = (slice(None), slice(None), len(_LEVELS) // 2, len(_SCALES) // 2)
        going_on = state.run_odds + density[middle] - density[middle][:, :1]
        beginning = entry + first[middle] - density[middle][:, :1]
        is_new = beginning >= going_on
        state.run_odds[:] = np.maximum(beginning, going_on)
        state.run_onset[is_new], state.run_sum[is_new], state.run_length[is_new] = stamp, 0, 0
        state.run_sum[:] += error[:, None]
        state.run_length[:] += 1
        state.error_sum[:] += error
        state.n_errors[:] += 1
        rings = _probability(state.odds) >= level
        begins = np.flatnonzero(rings & (~was_ringing | np.isnan(state.onset)))
        best = begins, 1 + _log_sum(state.odds[begins, 1:], (2, 3)).argmax(axis=1)
        state.onset[begins] = state.run_onset[best]
        state.error_sum[begins], state.n_errors[begins] = (
            state.run_sum[best],
            state.run_length[best],
        )
        # After a step's first row, the lags explain a part of it.
        rows = 1 + (state.n_errors - 1) * (1 - self.persistence)
        state.magnitude[rings] = (state.error_sum / rows)[rings]

        mended = np.where(np.abs(error) > _STRAY * self.deviation, self.mean, self.y)
        for lags, value in ((state.recent, self.y), (state.mended, mended)):
            lags[:] = np.column_stack([value, lags])[:, :-1]
