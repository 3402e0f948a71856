"""Shiryaev's recursion over a grid of changes.

Each is crossed with a grid of the errors that the last regime's level and variance may have, since
those errors last through all new rows.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.models.model import ROWS_PER_TERM, Status, Terms
from cpxr.core.monitoring.shift import Reading

# The hypotheses: no change; shifts, in standard deviations; ratios of sigma; anything at all.
# Saved watches hold a number for each, so these grids are part of their format.
_SIZES = np.array([0.7, 1.2, 2, 3, 4.5, 7, 11])
SHIFTS = np.concatenate([[0], _SIZES, -_SIZES, [0, 0, 0, 0]])
RATIOS = np.concatenate([np.ones(15), [0.4, 2, 4, 1]])
_PRIOR = np.concatenate([[0], np.tile([6, 8, 8, 7, 5, 3, 2], 2), [5, 8, 6, 3]]) / 100
# The errors of the level and of log sigma, in their standard errors, by Gauss-Hermite rules.
LEVELS, _LEVEL_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
SCALES, _SCALE_WEIGHTS = np.polynomial.hermite_e.hermegauss(3)
STRAY_SHARE, _STRAY_WIDTH = 0.01, 8.0  # a Cauchy; its width in standard deviations
BAND = 0.95
# The prior chance of a break at each row. Together they keep false alarms under 5% in 100 rows.
_BREAKS_A_HISTORY, _MOST_HAZARD = 3.0, 1 / 55
_CARRY_ROWS = 8
REHEARSED_ROWS, _CAUTION = 500, 0.75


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


def state_shapes(terms: Terms) -> list[tuple[int, ...]]:
    """Return the shape of each field for one series."""
    size, grid = terms.size, (len(SHIFTS), len(LEVELS), len(SCALES))
    lags = (terms.n_lags,)
    return [*[()] * 14, (size,), (size,), (size, size), lags, lags, grid, *[grid[:1]] * 5]


def views(packed: Floats, shapes: list[tuple[int, ...]]) -> list[Floats]:
    """Cut the first numbers of each series into fields."""
    parts = np.split(packed, np.cumsum([math.prod(shape) for shape in shapes]), axis=1)
    return [p.reshape(len(packed), *shape) for p, shape in zip(parts, shapes, strict=False)]


def begin(state: State, estimate: Estimate, n_breaking: int) -> None:
    """Write what every model starts from: no change so far."""
    design, terms = estimate.design, estimate.terms
    rows = design.used[:, estimate.bounds[-2] :].sum(axis=1)
    needed = max(ROWS_PER_TERM, 3 * n_breaking)
    state.status[:] = np.where(design.counts, Status.too_short * (rows < needed), design.status)
    state.weight_unit[:] = design.weight_unit
    state.hazard[:] = np.minimum(_BREAKS_A_HISTORY / np.maximum(design.counts, 1), _MOST_HAZARD)
    if terms.elapsed is not None:
        state.origin[:] = terms.elapsed[design.present.argmax(axis=1)]
    state.onset[:] = state.magnitude[:] = np.nan
    weights = np.outer(_LEVEL_WEIGHTS, _SCALE_WEIGHTS)
    state.odds[:], state.run_odds[:] = -np.inf, -np.inf
    state.odds[:, 0] = np.log(weights / weights.sum())


def carry_of(values: Floats, root: Floats) -> float:
    """Return for about how many rows an error in the coefficients of some terms lasts."""
    errors = (values.T - values.mean(axis=1)) @ root
    sums = np.add.reduceat(errors, np.arange(0, len(errors), _CARRY_ROWS))
    return float(max((sums**2).sum() / ((errors**2).sum() or 1.0), 1.0))


def handicaps(density: Floats) -> Floats:
    """Return what each hypothesis gains on the stable history, from its log densities there.

    A power below 1 of a likelihood ratio averages under 1 if the noise is right. On rainfall or a
    coarse sensor it does not, and that hypothesis would win without any change.
    """
    ratios = _CAUTION * (density - density[:, :1])
    return np.maximum(log_sum(ratios, (0,)) - math.log(len(density)), 0) / _CAUTION


def stray_density(error: Floats, deviation: Floats, unit: Floats | float = 1.0) -> Floats:
    """Return the log density of a row that the noise does not describe."""
    width = _STRAY_WIDTH * deviation
    return np.log(width * unit / np.pi / (width**2 + error**2))


def with_strays(usual: Floats, stray: Floats) -> Floats:
    """Mix log densities on (row, hypothesis, ...) with strays. The last hypothesis is those."""
    density = np.logaddexp(usual + math.log(1 - STRAY_SHARE), stray + math.log(STRAY_SHARE))
    density[:, -1:] = stray
    return density


def terms_at(terms: Terms, t: int, state: State, exog: Floats) -> Floats:
    """Return one time's terms on (series, term), with the lags as the state has them."""
    row = np.ones(state.coef.shape)
    if terms.elapsed is not None:
        row[:, 1] = terms.elapsed[t] - state.origin
    row[:, terms.wave_columns], row[:, terms.wave_columns.stop :] = terms.waves[:, t], exog
    row[:, terms.lag_columns] = state.recent
    return row


def error_of(row: Floats, state: State) -> Floats:
    """Return the standard error of a combination of the coefficients."""
    return np.sqrt(((row[..., None] * state.root).sum(axis=1) ** 2).sum(axis=1))


def probability_of(odds: Floats) -> Floats:
    """Return the probability of any change."""
    return np.clip(1 - np.exp(odds[:, 0]).sum(axis=(1, 2)), 0.0, 1.0)


def log_sum(values: Floats, axes: tuple[int, ...]) -> Floats:
    """Return the logarithm of a sum of exponentials."""
    top = np.maximum(values.max(axis=axes, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(values - top).sum(axis=axes)) + top.squeeze(axes)


class Row(ABC):
    """One time's row of some series that share a kind of model."""

    state: State
    prior: Floats = _PRIOR
    persistence: Floats | float = 0.0

    @abstractmethod
    def band(self) -> Floats:
        """Return the expected value and the bounds of 95% of rows, if nothing has changed."""

    @abstractmethod
    def log_densities(self) -> tuple[Floats, Floats]:
        """Return the row's density on the grid, after a change began and as its first row."""

    @abstractmethod
    def errors(self, is_new: Flags) -> Floats:
        """Return what the row says of the shift since each hypothesis' onset, which may be new.

        That is on (series, hypothesis or 1). The first is the shift since the latest alarm's onset.
        """

    @abstractmethod
    def reading(self, offsets: Floats) -> Reading:
        """Return what the row says of the level's place. The last rows' offsets are moved on."""

    @abstractmethod
    def remember(self, new_share: Floats, alarms: tuple[Ints, Ints]) -> None:
        """Keep what later rows need, given how much of each hypothesis began at this one.

        `alarms` are the series that began to ring, and their likeliest hypotheses.
        """

    def update(self, stamp: float, level: float) -> None:
        """Take the row in."""
        state, (density, first) = self.state, self.log_densities()
        with np.errstate(divide="ignore"):
            entry = np.log(state.hazard[:, None] * self.prior / self.prior.sum())
        calm, was_ringing = state.odds[:, :1].copy(), probability_of(state.odds) >= level
        state.odds[:, 0] += np.log1p(-state.hazard)[:, None, None]
        new = calm + entry[..., None, None] + first
        state.odds[:] = np.logaddexp(state.odds + density, new)
        new_share = np.exp(log_sum(new, (2, 3)) - log_sum(state.odds, (2, 3)).clip(-1e300))
        state.odds[:] -= log_sum(state.odds, (1, 2, 3))[:, None, None, None]

        # The likeliest onset under each hypothesis, with the level and sigma as they were fitted.
        middle = (slice(None), slice(None), len(LEVELS) // 2, len(SCALES) // 2)
        going_on = state.run_odds + density[middle] - density[middle][:, :1]
        beginning = entry + first[middle] - density[middle][:, :1]
        is_new = beginning >= going_on
        state.run_odds[:] = np.maximum(beginning, going_on)
        state.run_onset[is_new], state.run_sum[is_new], state.run_length[is_new] = stamp, 0, 0
        errors = self.errors(is_new)
        state.run_sum[:] += errors
        state.run_length[:] += 1
        likeliest = 1 + log_sum(state.odds[:, 1:], (2, 3)).argmax(axis=1)
        state.error_sum[:] += errors[:, 0]
        state.n_errors[:] += 1
        rings = probability_of(state.odds) >= level
        begins = np.flatnonzero(rings & (~was_ringing | np.isnan(state.onset)))
        best = begins, likeliest[begins]
        state.onset[begins] = state.run_onset[best]
        state.error_sum[begins], state.n_errors[begins] = (
            state.run_sum[best],
            state.run_length[best],
        )
        # After a step's first row, the lags explain a part of it.
        rows = 1 + (state.n_errors - 1) * (1 - self.persistence)
        state.magnitude[rings] = (state.error_sum / rows)[rings]
        self.remember(new_share, best)
